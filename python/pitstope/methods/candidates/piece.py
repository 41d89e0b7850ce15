"""The work on one candidate, which may be done on another machine."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pitstope._arrays import Floats, Integers, Mask, Numbers
from pitstope.deposit.deposit import Deposit
from pitstope.errors import InfeasibleError, NoPlanError
from pitstope.methods import timed
from pitstope.methods.candidates import programs
from pitstope.methods.candidates.offer import Candidate
from pitstope.model import capacities
from pitstope.model.pillar import packing_problem
from pitstope.model.pit import pit_units
from pitstope.model.rule import Rules
from pitstope.model.slopes import open_pit_graph
from pitstope.model.stopes import StopeSet
from pitstope.plan.ledger import Flows, period_count
from pitstope.runtime.control import Control, relative_gap
from pitstope.solvers import scheduling
from pitstope.solvers.packing.sets import SetSearch
from pitstope.solvers.scheduling.horizons import horizon_bounds
from pitstope.solvers.scheduling.order import solve_in_order

_PACKING_STEPS, _PACKING_ROUNDS, _PACKING_GAP = 60, 2, 2e-3
_STOPE_SHARES = 0.15, 0.4  # of the time that is left: the least and the most
_BLOCKS_PER_STOPE = 10  # that take as long to schedule
_RIVAL = 0.002  # a transition period whose bound is this near the highest is kept time for
_MOST_RIVALS = 2
_STEPS_TO_EVALUATE = 20  # for each block and simulation


@dataclass(frozen=True, eq=False)
class MineSchedule:
    """One mine's schedule: each unit's period from 0, or -1."""

    period: Numbers
    objective: float
    bound: float
    path: str = "exact"


@dataclass(frozen=True, eq=False)
class CandidatePlan:
    """A plan: each block's period and stope, and the programs' answers that it came from."""

    start: int | None
    pit: MineSchedule
    underground: MineSchedule | None
    period: Numbers
    stope: Numbers
    value: float
    objective: float


@dataclass(frozen=True, eq=False)
class Scheduled:
    """What is known of a candidate.

    Attributes:
        status: a plan's, or `infeasible` or `no_plan`, and then `reason` says why.
        bound: on the objective of every plan within its limit and stopes, whatever the start.
        stopes: those that it was given, of all the study's.
        pit_bounds: by the number of periods that the pit has.
        stope_bounds: by the period of the first stope, the most that the stopes add.
        starts: by the same, the bound on the whole, and the objective if it was scheduled.
    """

    status: str
    best: CandidatePlan | None
    bound: float
    stopes: Integers
    pit_bounds: Floats
    stope_bounds: dict[int, float]
    starts: dict[int, tuple[float, float | None]]
    moves: int
    reason: str

    @property
    def gap(self) -> float:
        """The candidate's own."""
        return relative_gap(self.best.objective, self.bound) if self.best else math.inf


def schedule(
    deposit: Deposit,
    rules: Rules,
    stopes: StopeSet,
    candidate: Candidate,
    earlier: Scheduled | None,
    control: Control,
) -> Scheduled:
    """Schedule a candidate, or improve an `earlier` result."""
    control = control.sparing_steps(
        _STEPS_TO_EVALUATE * len(deposit.blocks) * deposit.fitted_count, 0.1
    )
    work = _Work(deposit, rules, stopes, candidate, earlier, control)
    with control.until_stopped():
        if not work.starts:
            work.pit_alone()
        elif work.beside:
            work.pit_first()
        else:
            work.search_transition()
    if control.interrupt.pressed and work.best is None:
        raise KeyboardInterrupt
    return work.result()


def fixed_stopes(deposit: Deposit, stopes: StopeSet, is_open: Mask, control: Control) -> Integers:
    """All the open stopes if they share no block, and else a most profitable choice that do not."""
    if stopes.members[np.flatnonzero(is_open)].sum(axis=0).max(initial=0) <= 1:
        return np.flatnonzero(is_open)
    control.progress("choosing the stopes")
    search = SetSearch(packing_problem(deposit, stopes), is_open)
    search.sketch(_PACKING_STEPS, control)
    limit = replace(control.share(0.1), gap=_PACKING_GAP, iterations=_PACKING_ROUNDS)
    with control.until_stopped():
        while not limit.status(search.value, search.bound, search.rounds):
            search.refine(limit, limit.gap * search.value)
    return np.sort(search.best.sets).astype(np.int64)


class _Work:
    def __init__(
        self,
        deposit: Deposit,
        rules: Rules,
        stopes: StopeSet,
        candidate: Candidate,
        earlier: Scheduled | None,
        control: Control,
    ) -> None:
        self.deposit, self.rules, self.control = deposit, rules, control
        self.periods, self.beside = period_count(deposit.settings), programs.is_beside(deposit)
        self.life, self.timed_out = candidate.life, False
        self.allowed = control.seconds if control.iterations is None else 0.0
        self.pit = pit_units(deposit, open_pit_graph(deposit, candidate.limit, control))
        self.chosen = (
            earlier.stopes if earlier else fixed_stopes(deposit, stopes, candidate.is_open, control)
        )
        self.starts = candidate.starts if len(self.chosen) else ()
        self.stopes = stopes.subset(self.chosen).with_amounts(deposit)
        weight = _BLOCKS_PER_STOPE * len(self.stopes)
        self.stope_share = float(np.clip(weight / (weight + len(self.pit) + 1), *_STOPE_SHARES))
        self.program = programs.pit_program(
            deposit, rules, self.pit, min(self.starts, default=None), self.life
        )
        self.best = earlier.best if earlier else None
        self.moves, self.reason = earlier.moves if earlier else 0, ""
        self.objectives = {s: x for s, (_, x) in earlier.starts.items()} if earlier else {}
        if earlier:
            self.pit_bounds = earlier.pit_bounds.copy()
            self.stope_bounds = dict(earlier.stope_bounds)
        else:
            control.progress("bounding each transition period")
            self.pit_bounds = horizon_bounds(self.program.problem(), control)
            self.stope_bounds = {start: self._stope_bound(start) for start in self.starts}

    def pit_alone(self) -> None:
        """The pit has every period."""
        if pit := self._solve_pit(self.periods, self.control):
            self._keep(None, pit, None)

    def search_transition(self) -> None:
        """Schedule the transition periods in the order of their bounds, while those are higher."""
        waiting, proved = list(self.starts), -math.inf  # the highest bound of those scheduled
        stopes: dict[int, MineSchedule] = {}
        again = self.best.start if self.best else None
        while waiting and self.control.seconds:
            start = again if again in waiting else max(waiting, key=self._bound_at)
            bound = self._bound_at(start)
            if bound == -math.inf or (start != again and self._is_settled(bound, proved)):
                return
            waiting.remove(start)
            if start not in stopes:  # they are quick, and their bound may change the order
                if part := self._solve_stopes(start, None, self.control.share(self.stope_share)):
                    stopes[start] = part
                    hurried = not self.best and self.control.seconds < self.allowed / 2
                    waiting.append(start)
                    again = start if hurried else again
                continue
            rivals = sum(relative_gap(self._bound_at(other), bound) < _RIVAL for other in waiting)
            share = 1.0 if start == again else 1 / (1 + min(rivals, _MOST_RIVALS))
            if pit := self._solve_pit(start - 1, self.control.share(share)):
                self._keep(start, pit, stopes[start])
                proved = max(proved, self._bound_at(start))

    def pit_first(self) -> None:
        """The stopes get the mill that the pit leaves, from the first period that has room."""
        pit = self._solve_pit(self.periods, self.control.share(1 - self.stope_share))
        if pit is None:
            return
        fed = self._evaluate(pit, None).flows
        least = capacities.bounds_of(self.deposit.settings, "mill")[0]
        short = np.flatnonzero(fed.amount("ore").mean(axis=0) < least * (1 - 1e-6)) + 1
        for start in self.starts:
            if not self.control.seconds or (short < start).any():
                break
            if underground := self._solve_stopes(start, fed, self.control):
                self._keep(start, pit, underground)
                return
        if not len(short):
            self._keep(None, pit, None)

    def result(self) -> Scheduled:
        """All that is known by now."""
        bounds = {start: self._bound_at(start) for start in self.starts}
        alone = [self.pit_bounds[-1]] if self.beside or not self.starts else []
        bound = float(max([*bounds.values(), *alone]))
        status: str
        if self.best is None:
            status = "infeasible" if bound == -math.inf else "no_plan"
        else:
            bound = max(bound, self.best.objective)
            stopped = self.timed_out or not self.control.seconds
            status = replace(self.control, deadline=math.inf).status(
                self.best.objective, bound
            ) or ("time_limit" if stopped else "iteration_limit")
        return Scheduled(
            status,
            self.best,
            bound,
            self.chosen,
            self.pit_bounds,
            self.stope_bounds,
            {start: (each, self.objectives.get(start)) for start, each in bounds.items()},
            self.moves,
            self.reason,
        )

    def _is_settled(self, bound: float, proved: float) -> bool:
        """Whether scheduling a period with this bound could not narrow the gap, or need not."""
        if self.best is None:
            return False
        return bound <= proved or relative_gap(self.best.objective, bound) <= self.control.gap

    def _bound_at(self, start: int) -> float:
        return float(self.pit_bounds[-1 if self.beside else start - 1] + self.stope_bounds[start])

    def _stope_bound(self, start: int) -> float:
        program = programs.stope_program(self.deposit, self.rules, self.stopes, start, self.life)
        try:
            limit = replace(self.control.share(0.05), threads=1)
            return scheduling.bound(program.problem(), limit) + program.constant
        except InfeasibleError as error:
            self.reason = f"With a first stope in period {start}: {error}"
            return -math.inf

    def _solve_pit(self, periods: int, control: Control) -> MineSchedule | None:
        if not periods:
            return MineSchedule(np.full(len(self.program), -1, np.int32), 0.0, 0.0)
        known = [self.best.pit.period] if self.best else []
        starts = [scheduling.Schedule(np.where(x < periods, x, -1)) for x in known]
        try:
            problem = self.program.problem(periods)
            part = self._solve(problem, control, starts, self.pit_bounds[periods])
        except InfeasibleError as error:
            self.pit_bounds[periods:], self.reason = -math.inf, str(error)
            return None
        self.pit_bounds[periods] = part.bound if part else self.pit_bounds[periods]
        return part

    def _solve_stopes(self, start: int, fed: Flows | None, control: Control) -> MineSchedule | None:
        known = self.best.underground if self.best and self.best.start == start else None
        starts = [scheduling.Schedule(known.period)] if known else []
        program = programs.stope_program(
            self.deposit, self.rules, self.stopes, start, self.life, fed
        )
        bound = math.inf if fed else self.stope_bounds[start] - program.constant
        try:
            part = self._solve(program.problem(), control, starts, bound)
        except InfeasibleError as error:
            part, self.reason = None, f"With a first stope in period {start}: {error}"
            self.stope_bounds[start] = self.stope_bounds[start] if fed else -math.inf
        if part is None:
            return None
        objective, bound = part.objective + program.constant, part.bound + program.constant
        self.stope_bounds[start] = self.stope_bounds[start] if fed else bound
        return replace(part, objective=objective, bound=bound)

    def _solve(
        self,
        problem: scheduling.Problem,
        control: Control,
        starts: list[scheduling.Schedule],
        bound: float,
    ) -> MineSchedule | None:
        """None if the search ends with no schedule. `bound` is one that is already proved."""
        try:
            result = solve_in_order(problem, control, starts)
        except InfeasibleError:
            raise
        except NoPlanError as error:
            self.reason = str(error)
            return None
        self.moves += result.moves
        self.timed_out |= result.status == "time_limit"
        bound = max(min(result.bound, bound), result.objective)
        return MineSchedule(result.schedule.period, result.objective, float(bound), result.path)

    def _evaluate(self, pit: MineSchedule, underground: MineSchedule | None) -> timed.TimedPlan:
        period = self.pit.on_blocks(pit.period + 1)
        stope = np.zeros_like(period)
        if underground:
            stope, stoped = self.stopes.on_blocks(underground.period, len(period))
            period += stoped
        return timed.evaluate(self.deposit, self.rules, period, stope, life=self.life)

    def _keep(self, start: int | None, pit: MineSchedule, underground: MineSchedule | None) -> None:
        plan = self._evaluate(pit, underground)
        if start and ((known := self.objectives.get(start)) is None or plan.objective > known):
            self.objectives[start] = plan.objective
        if self.best is None or plan.objective >= self.best.objective:
            made = plan.decisions
            self.best = CandidatePlan(
                start, pit, underground, made.period, made.stope, plan.value, plan.objective
            )
