"""The search: a first plan at once, then ever longer cycles of bounding, laying out and dating."""

import contextlib
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Generic

import numpy as np

from pitstope.errors import InfeasibleError
from pitstope.runtime.control import Control, Status, out_of_time, relative_gap
from pitstope.solvers.packed_schedule import boundary
from pitstope.solvers.packed_schedule.bounding import Bounding
from pitstope.solvers.packed_schedule.dating import Dating, for_engine
from pitstope.solvers.packed_schedule.incumbents import Incumbents
from pitstope.solvers.packed_schedule.layouts import Layouts
from pitstope.solvers.packed_schedule.relaxation import Branch, PackedRelaxation
from pitstope.solvers.packed_schedule.subproblem import (
    Formulator,
    Plan,
)
from pitstope.solvers.packed_schedule.tree import Scope, StartTree
from pitstope.solvers.packed_schedule.whole import WholeProblem
from pitstope.solvers.packed_schedule.without_sets import WithoutSets
from pitstope.solvers.scheduling.exact import require_room, unmet
from pitstope.solvers.scheduling.incumbent import Incumbent

_FIRST_ROUNDS, _GROWTH = 24, 4  # of the bound in the first cycle, and from cycle to cycle
_MOST_ROUNDS, _ROUNDS_PER_LAYOUT = 400, 12
_MOST_IDLE_CYCLES = 3  # for a search with no limit
_EXACT_SIZE = 2000  # units and sets times periods, up to which HiGHS is tried
_SMALL_SIZE = 20_000  # and up to which one search can hold them all
_LEAST_LAYOUTS, _MOST_LAYOUTS = 3, 100  # in a cycle
_LAYOUT_ROUNDS = 1000
_ROUGH_GAP, _ROUGH_ROUNDS = 0.07, 3  # of the units' own LP, and of the bound, before a first plan
_ALONE_GAP = 3e-3  # for the units alone, while theirs is only the plan to compare with
# In set-ups of a schedule: the least that is of use to a whole cycle, to one of several searches,
# and to anything but the tree.
_CYCLE_SETUPS, _SEARCH_SETUPS, _LAST_SETUPS = 12, 8, 4
_ENGINE_SETUPS = 20  # for the engine, which solves an LP of its own before it searches
# For each: its heat, as a share of the way from the best plan to its LP, and its share of the time.
_POLISHES = (0.6, 0.45), (0.4, 0.6), (0.2, 1.0)
_ONLY_HEAT = 0.45  # if there is time for just one

_Stage = Callable[[Control], None]


class PackedSearch(Generic[Plan]):
    """`found` has the best plans, and `tree` the bounds on those with sets.

    With a clock and several threads, the tree of a large problem has half of them to itself.
    """

    def __init__(self, formulator: Formulator[Plan], seed: int, scope: Scope | None = None) -> None:
        """With a `scope`, it seeks and bounds only the plans with sets that lie within that."""
        self.formulator, self.problem = formulator, formulator.problem
        self.tree, tables = StartTree(self.problem, seed, scope), self.problem.tables
        self.found = Incumbents(formulator, self.tree)
        if scope:
            self.found.bound_without_sets = -math.inf
        self._size = (tables.units + len(self.problem.values)) * tables.periods
        self.is_large, random = self._size > _SMALL_SIZE, np.random.default_rng(seed)
        self._layouts = Layouts(self.tree, random, self.is_large)
        self._dating = Dating(self.found, random, self.is_large)
        self._without_sets, self._whole = (
            WithoutSets(self.found),
            WholeProblem(self.found, self._dating),
        )
        self._bounding, self._cycles = Bounding(self.found, self._layouts), 0
        self._is_warm_started = self._is_laid_out = False  # each waits for a long enough cycle
        self._setup_seconds = 0.0  # measured on the first plans, if clocked

    def run(self, control: Control) -> tuple[Plan, Status]:
        """Work until `control` says to stop, and give the `result`."""
        self.work(control)
        return self.result(control)

    def work(self, control: Control) -> None:
        """Improve `found` and `tree` until `control` says to stop."""
        if control.path == "exact":
            require_room(self.problem.tables)
        with control.until_stopped(), contextlib.ExitStack() as stack:
            if control.is_clocked and self.is_large and control.threads > 1:
                stack.enter_context(self._bounding.on_own_threads(control))
            self._run(control)

    def begin(self, control: Control) -> None:
        """In place of `work`: only the first plans, and a round of the bound for each iteration."""
        self._find_first_plans(control)
        self._bounding.until(control.iterations or 0, control)

    def result(self, control: Control) -> tuple[Plan, Status]:
        """The best plan so far. Raises NoPlanError, or InfeasibleError on a proof."""
        found = self.found
        if found.best is not None:
            return found.best, control.last_status(found.objective, found.bound)
        if found.bound > -math.inf:
            raise out_of_time(control)
        if self.tree.shortfall.any():
            raise unmet(self.problem.tables, self.tree.shortfall, 0 * self.tree.shortfall)
        raise found.refusal or InfeasibleError("No schedule can meet the limits. Loosen them.")

    def _run(self, control: Control) -> None:
        found, clocked, began = self.found, control.is_clocked, time.monotonic()
        self._find_first_plans(control)
        rounds, done, idle, spent = _FIRST_ROUNDS, 0, 0, time.monotonic() - began
        while self.found.is_open(found.bound, control) and control.seconds:
            if done == control.iterations or (idle == _MOST_IDLE_CYCLES and not clocked):
                return
            before, began = (found.objective, found.bound), time.monotonic()
            if control.iterations is not None:
                rounds = min(rounds, control.iterations - done)
            if not clocked or (not done and not self.is_large):
                self._cycle(replace(control, iterations=rounds), clocked)
            elif not done and control.path == "exact":
                self._cycle(control.share(0.3), clocked)
            elif control.seconds > 3 * _GROWTH * spent:
                self._cycle(replace(control, deadline=began + _GROWTH * spent), clocked)
            else:
                self._last_cycle(control)
                if self._is_short(control, _LAST_SETUPS):
                    self._stage(partial(self._bounding.until, math.inf), control, 1.0, clocked, 0)
                    return
            small = control.path == "auto" and self._size <= _EXACT_SIZE
            if not done and (small or control.path == "exact"):
                self._whole.solve_exactly(control)
            gained = relative_gap(before[0], found.objective) + relative_gap(found.bound, before[1])
            idle, done = 0 if gained > 1e-6 else idle + 1, done + rounds
            rounds, spent = min(rounds * _GROWTH, _MOST_ROUNDS), time.monotonic() - began

    def _stage(
        self, stage: _Stage, control: Control, share: float, clocked: bool, setups: int = 2
    ) -> None:
        """Each has a count if there are iterations, and a share of the time if clocked.

        One whose share is less than so many set-ups leaves it to the next.
        """
        seconds = share * control.seconds
        if seconds > setups * self._setup_seconds * (self.found.best is not None):
            deadline = time.monotonic() + seconds if clocked else control.deadline
            threads = self._bounding.threads_left(control)
            with control.until_stopped():
                stage(replace(control, deadline=deadline, threads=threads))
            self.found.report("search", control)

    def _last_cycle(self, control: Control) -> None:
        """If time is short and the sets are sure to win, one polish has it all."""
        found, is_short = self.found, self._is_short(control, _CYCLE_SETUPS)
        if is_short and found.leader and not self.found.is_open(found.bound_without_sets, control):
            self._stage(partial(self._polish, _ONLY_HEAT), control, 1.0, True, 1)
        else:
            self._cycle(control, True)

    def _is_short(self, control: Control, setups: int) -> bool:
        return control.seconds < setups * self._setup_seconds

    @contextlib.contextmanager
    def _setting_up(self, control: Control) -> Iterator[None]:
        began = time.monotonic()
        yield
        if control.is_clocked:
            self._setup_seconds = max(self._setup_seconds, time.monotonic() - began)

    def _find_first_plans(self, control: Control) -> None:
        """Of a large problem, the rounded LPs of the units alone and of one rough layout."""
        clocked = control.is_clocked
        alone = replace(control, gap=max(control.gap, _ALONE_GAP))
        if not self.is_large:
            brief = (
                replace(alone, iterations=_FIRST_ROUNDS) if control.iterations is None else alone
            )
            self._stage(self._without_sets.solve, brief, 0.1, clocked)
            return
        rough = replace(control, gap=max(control.gap, _ROUGH_GAP), iterations=0)
        if self.found.bound_without_sets > -math.inf:
            if control.path != "exact":
                with self._setting_up(control):
                    self._without_sets.take_large_path()
            self._stage(self._without_sets.solve, rough, 0.4, clocked)
        self._stage(self._bounding.add_root, control, 0.5, clocked, 0)
        # The first rounds are a poor guide to a layout.
        share = 0.12 if self._bounding.has_threads else 0.3
        self._stage(partial(self._bounding.until, _ROUGH_ROUNDS), control, share, clocked, 0)
        if self.found.is_open(self.tree.bound, control):
            self._stage(partial(self._mutate, 0), control, 0.5, clocked)

    def _cycle(self, control: Control, clocked: bool) -> None:
        self._find_layouts(control, clocked)
        bounding, dating = self._bounding, control
        if bounding.has_threads:
            dating = control.share(1 - bounding.share)
        self._find_dates(dating, clocked)
        if bounding.has_threads:  # a polish that ends early has reached its goal, and earns another
            control = control.sparing(dating.seconds)
        self._stage_for_sets(control, clocked, bounding.more, 1.0, 0)

    def _stage_for_sets(
        self, control: Control, clocked: bool, stage: _Stage, share: float, setups: int = 2
    ) -> None:
        """Only while a plan with sets could win."""
        if self.found.is_open(self.tree.bound, control):
            self._stage(stage, control, share, clocked, setups)

    def _find_layouts(self, control: Control, clocked: bool) -> None:
        run, is_shared = partial(self._stage_for_sets, control, clocked), self._bounding.has_threads
        run(self._bounding.add_root, 0.5, 0)
        if self.is_large and not self._is_warm_started:
            run(self._warm_start, 0.05, _LAST_SETUPS)
        if not (self._is_laid_out and self._layouts.kept):
            run(self._lay_out, 0.1, _SEARCH_SETUPS)
        if not self._cycles or not self._layouts.kept:
            if not is_shared:
                run(self._bounding.more, 0.22, 0)  # for the first duals
            run(partial(self._mutate, 0), 0.5)
        elif self.is_large and not is_shared:
            run(self._bounding.more, self._bounding.share, 0)
        self._cycles += 1
        run(self._move_boundary, 0.2)

    def _find_dates(self, control: Control, clocked: bool) -> None:
        run, is_shared = partial(self._stage_for_sets, control, clocked), self._bounding.has_threads
        found = self.found
        run(self._schedule, 0.4)
        if self.is_large:
            alone = replace(control, gap=max(control.gap, _ALONE_GAP))
            if alone.is_open(found.objective_without_sets, found.bound_without_sets):
                self._stage(self._without_sets.solve, alone, 0.25, clocked, _SEARCH_SETUPS)
        to_the_end = is_shared and not found.is_open(found.bound_without_sets, control)
        polishes = _POLISHES if self.is_large else _POLISHES[:1]
        if self._is_short(control, len(polishes) * _SEARCH_SETUPS):
            polishes = ((_ONLY_HEAT, 1.0),)
        for heat, share in polishes:
            polish = partial(self._polish, heat) if self.is_large else self._whole.search
            run(polish, share if to_the_end else 0.5 * share)
        if found.is_open(found.bound_without_sets, control):
            share = 0.6 if found.is_open(self.tree.bound, control) and not is_shared else 1
            self._stage(self._without_sets.solve, control, share, control.is_clocked)

    def _lay_out(self, control: Control) -> None:
        """The best layout without time, which is the next to be appraised."""
        control.progress("laying out both mines")
        rounds = _LAYOUT_ROUNDS if control.iterations is None else max(control.iterations // 4, 3)
        choice = boundary.timeless(self.problem, rounds, control)
        self._layouts.suggest(choice.sets.astype(np.int64))
        self._is_laid_out = True

    def _warm_start(self, control: Control) -> None:
        """Take the caller's solution if it keeps every rule, and its sets in any case."""
        self._is_warm_started = True
        solution = self.formulator.warm_start(replace(for_engine(control, None), path="large"))
        if solution is None or (start := self.problem.start_of(solution.sets)) is None:
            return
        sets = np.flatnonzero(solution.sets >= 0)
        self._layouts.suggest(sets, start)
        if np.isfinite(self.problem.start_cost[start]):
            part = self.formulator.subproblem(solution.units.period >= 0, sets, start, "ignored")
            if Incumbent(part.tables).offer(part.write(solution)):
                self.found.offer(solution)

    def _mutate(self, number: int, control: Control) -> None:
        if self.is_large and not self._layouts.relaxation:
            self._layouts.relaxation = PackedRelaxation(self.problem, control, shells=1)
        if self.tree.relaxation:
            before = self._layouts.kept[:1]
            if self.is_large and not self._cycles and not (before and self._layouts.suggested):
                self._layouts.begin(control)
            else:
                self._layouts.mutate(number, control)
            if self.is_large and (best := self._layouts.kept[:1]) != before:
                self._round_unless_ahead(best[0], control)

    def _round_unless_ahead(self, layout: Branch, control: Control) -> None:
        """Until a plan with sets leads, each new best layout gives one at once."""
        leader = self.found.leader
        if not leader or leader.objective < self.found.objective < layout.estimate:
            with self._setting_up(control):
                self._dating.round(layout)

    def _move_boundary(self, control: Control) -> None:
        count = math.inf if control.iterations is None else control.iterations // _ROUNDS_PER_LAYOUT
        for number in range(int(min(max(count, _LEAST_LAYOUTS), _MOST_LAYOUTS))):
            if control.seconds:
                self._mutate(1 + number, control)

    def _schedule(self, control: Control) -> None:
        """The most promising layout that has had no schedule."""
        leader = self.found.leader.objective if self.found.leader else -math.inf
        if layout := self._layouts.take_unscheduled(
            self.found.objective if self.is_large else leader
        ):
            if self._is_short(control, _ENGINE_SETUPS):
                self._dating.round(layout)
            else:
                self._dating.schedule(layout, control)

    def _polish(self, heat: float, control: Control) -> None:
        if self.found.leader and self._layouts.kept:
            self._dating.polish(self._layouts.kept[0], heat, control)
