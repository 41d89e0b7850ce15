"""The dates for a layout: by rounding its relaxation, by the engine, and by polishing the best."""

import contextlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Generic

import numpy as np

from pitstope._arrays import Integers, Numbers
from pitstope._native import ScheduleProblem
from pitstope.errors import NoPlanError
from pitstope.runtime.control import Control, quiet
from pitstope.solvers.packed_schedule.incumbents import Incumbents
from pitstope.solvers.packed_schedule.layouts import sets_of
from pitstope.solvers.packed_schedule.relaxation import Branch
from pitstope.solvers.packed_schedule.subproblem import Active, Plan, Solution, Subproblem
from pitstope.solvers.scheduling.evaluation import assess, complete, runs
from pitstope.solvers.scheduling.incumbent import Incumbent
from pitstope.solvers.scheduling.kernel import compile_problem
from pitstope.solvers.scheduling.large import solve_large
from pitstope.solvers.scheduling.mixing import mixed
from pitstope.solvers.scheduling.order import as_precedence, is_ordered
from pitstope.solvers.scheduling.rounding import best_rounding
from pitstope.solvers.scheduling.search import LocalSearch
from pitstope.solvers.scheduling.spans import rounded_runs, within_runs

_ITERATIONS_PER_ROUND = 8
_WORKED = 0.15, 0.3, 0.6  # the shares of a period from which rounding tries it in a run


def for_engine(control: Control, what: str | None = "both mines") -> Control:
    """Its iterations are shorter than a round, and its figures are not the whole plan's."""
    if what:
        control.progress(f"scheduling {what}")
    iterations = control.iterations and _ITERATIONS_PER_ROUND * control.iterations
    return replace(control, iterations=iterations, progress=quiet)


class Dating(Generic[Plan]):
    """It offers all that it finds to the incumbents."""

    def __init__(
        self, incumbents: Incumbents[Plan], random: np.random.Generator, is_large: bool
    ) -> None:
        self._incumbents, self._random, self._is_large = incumbents, random, is_large
        self._formulator, self._problem = incumbents.formulator, incumbents.tree.problem

    def round(self, layout: Branch) -> Solution | None:
        """The layout's own relaxation made whole, at once. It may break a row."""
        if layout.parts is None or layout.solution is None or not layout.is_open.any():
            return None
        with contextlib.suppress(NoPlanError):
            part = self._within(layout, "ignored")
            is_set = np.arange(part.tables.units) >= len(part.units)  # units would take their room
            choices, found = [rounded_runs(layout.solution.runs, least) for least in _WORKED], []
            parts = None
            for within in {each.tobytes(): each for each in choices}.values():
                tables = within_runs(part.tables, within)
                kernel, duals = compile_problem(tables), part.duals(tables, layout.duals.rows, True)
                if parts is None:  # the order of the cones is the same in any runs
                    periods = self._set_periods(layout, self._cone_order(layout, part, kernel))
                    parts = part.in_parts(layout.parts, periods)
                schedule, worth = best_rounding(tables, kernel, parts, duals, is_set)
                worth = worth if tables is part.tables else assess(part.tables, schedule)
                found.append((not worth.violations, worth.objective, schedule))
            is_feasible, _, schedule = max(found, key=lambda each: each[:2])
            if is_feasible:
                self._incumbents.offer(part.read(mixed(part.tables, schedule)), layout)
            return part.read(schedule)
        return None

    def _cone_order(self, layout: Branch, part: Subproblem, kernel: ScheduleProblem) -> Integers:
        """The sets that the master takes, each after those that it needs, the best cone first."""
        assert layout.sizes is not None
        problem, places = self._problem, np.flatnonzero(self._set_periods(layout)[part.sets] >= 0)
        sets, units = part.sets[places], (len(part.units) + places).astype(np.uint32)
        worth, size = np.zeros((2, part.tables.units))
        worth[units], size[units] = problem.values[sets], problem.size[sets]
        steps = kernel.cone_order(units, [1.0], worth, size)
        return sets[np.lexsort((-problem.density[sets], steps))]

    def _set_periods(self, layout: Branch, sets: Integers | None = None) -> Numbers:
        """These sets in turn, or else the richest first, up to the master's size in each period."""
        problem = self._problem
        assert layout.sizes is not None
        if sets is None:
            sets = np.flatnonzero(layout.is_open[: problem.packing.clients])
            sets = sets[np.argsort(-problem.density[sets], kind="stable")]
        middles = problem.size[sets].cumsum() - problem.size[sets] / 2
        period = np.full(len(problem.values), -1, np.int32)
        period[sets] = np.searchsorted(layout.sizes.cumsum(), middles)
        period[period == problem.tables.periods] = -1
        return period

    def _within(self, layout: Branch, active: Active) -> Subproblem:
        """The sets of this layout, and the units near its closure.

        An LP cannot keep an order that holds only if both sets are taken. So in a large problem,
        those that the master takes are chained by their order, and the others wait for the polish.
        """
        problem = self._problem
        closure = problem.widened(problem.packing.graph.close(layout.taken > 1e-6), 2)
        part = self._formulator.subproblem(
            closure & layout.outer, sets_of(layout), layout.start, active
        )
        if not (self._is_large and isinstance(active, str) and len(part.tables.first)):
            return part
        dropped = is_ordered(part.tables)
        dropped[len(part.units) :][: len(part.sets)] &= self._set_periods(layout)[part.sets] < 0
        return replace(part, tables=as_precedence(part.tables, dropped))

    def schedule(self, layout: Branch, control: Control) -> None:
        """All the dates for a layout, from its rounded relaxation."""
        self.solve(partial(self._within, layout), self.round(layout), layout, control)

    def solve(
        self,
        state: Callable[[Active], Subproblem],
        start: Solution | None,
        layout: Branch | None,
        control: Control,
    ) -> None:
        """Schedule without the sets' minimum, then with it in the periods that come near it."""
        problem = self._problem

        def attempt(active: Active, start: Solution | None, limit: Control) -> Solution | None:
            with contextlib.suppress(NoPlanError):
                part = state(active)
                starts = [part.write(start)] if start else []
                solution = part.read(solve_large(part.tables, for_engine(limit), starts).schedule)
                self._incumbents.offer(solution, layout)
                self._incumbents.report("schedule", control)
                return solution
            return None

        loose = attempt("ignored", start, control.share(0.5) if problem.minimum.any() else control)
        if loose is None or not problem.misses_minimum(loose.sets):
            return
        loads = problem.loads(loose.sets)
        minimum = problem.minimum[problem.start_of(loose.sets) or 0]
        active = [loads >= 0.5 * minimum]
        if not self._is_large:
            chance = (self._random.random(len(loads)) < 0.7) & (loads.cumsum() > 0)
            active += [loads > 0, loads >= minimum, chance]
        choices = np.unique(active, axis=0)
        for done, periods in enumerate(choices):
            attempt(periods, loose, self.reseeded(control.share(1 / (len(choices) - done))))

    def polish(self, layout: Branch, heat: float, control: Control) -> None:
        """Let the leader's dates, closure and sets all move. `layout` serves if it has none.

        The search begins hot enough to go this share of the way from the leader to its LP.
        """
        problem, leader = self._problem, self._incumbents.leader
        assert leader
        solution, layout = leader.solution, leader.layout or layout
        closure = problem.widened(problem.packing.graph.close(solution.units.period >= 0), 2)
        sets = np.flatnonzero(layout.is_open | (solution.sets >= 0))
        start, active = problem.start_of(solution.sets), problem.loads(solution.sets) > 0
        assert start is not None
        part = self._formulator.subproblem(closure, sets, start, active)
        tables = within_runs(part.tables, runs(part.tables, first := part.write(solution)))
        incumbent = Incumbent(tables)
        if not incumbent.offer(first, 1e-6):
            return
        if first.piles:  # the search goes on from the schedule that was then mixed
            incumbent, first = Incumbent(tables), complete(tables, replace(first, piles=None))
            incumbent.offer(first, 1e-6)
        objective = incumbent.objective + part.constant if incumbent.schedule else leader.objective
        goal = objective + heat * max(layout.estimate - objective, 2e-3 * abs(objective))
        limit = self.reseeded(replace(for_engine(control), gap=0))
        with control.until_stopped():
            search = LocalSearch(compile_problem(tables), incumbent, goal - part.constant, limit)
            search.run(first, part.duals(tables, layout.duals.rows))
        if incumbent.schedule:
            self._incumbents.offer(part.read(mixed(tables, incumbent.schedule)), layout)
        self._incumbents.report("polish", control)

    def reseeded(self, control: Control) -> Control:
        """So that a search does not repeat an earlier one."""
        return replace(control, seed=int(self._random.integers(2**63)))
