"""The large path: a bound by decomposition, a schedule by rounding, and then local search."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from pitstope import _native
from pitstope._arrays import Floats, Mask
from pitstope.errors import InfeasibleError
from pitstope.runtime.control import Control, Status, out_of_time, quiet, relative_gap
from pitstope.solvers.scheduling.evaluation import TOLERANCE, assess, complete, nothing
from pitstope.solvers.scheduling.exact import explain
from pitstope.solvers.scheduling.formulation import Formulation
from pitstope.solvers.scheduling.incumbent import Incumbent
from pitstope.solvers.scheduling.kernel import compile_problem, pack
from pitstope.solvers.scheduling.mixing import mixed
from pitstope.solvers.scheduling.problem import Result, Schedule
from pitstope.solvers.scheduling.relaxation import LinearBound, Relaxation
from pitstope.solvers.scheduling.restriction import crop, merge, select
from pitstope.solvers.scheduling.rounding import best_rounding, progress, repair
from pitstope.solvers.scheduling.search import LocalSearch
from pitstope.solvers.scheduling.spans import duals_for, rounded_runs, within_runs
from pitstope.solvers.scheduling.stepwise import build_by_period, has_blends
from pitstope.solvers.scheduling.tables import Tables

_BOUND_SHARE, _RUNS_SHARE = 0.5, 0.1  # of the time, at most: for LPs, and for that of chosen runs
_RUNS_GAP = 0.01  # which sets how nearly the latter is solved
_STUCK = 0.1  # a gap that shows that the search has not met the blends
_TRIAL_ITERATIONS = 50
_FOCUS = 0.6  # the share of the search that goes where the LP says that money is lost


def solve_large(tables: Tables, control: Control, starts: Sequence[Schedule]) -> Result:
    """The best schedule that the search finds, from complete starts that need not be feasible."""
    return LargeSearch(tables).run(control, starts)


class LargeSearch:
    """It may be run again, and then goes on with the bound where it left off."""

    def __init__(self, tables: Tables) -> None:
        self.tables = tables
        self._free, core = crop(tables)
        self._relaxation = Relaxation(core, compile_problem(core)) if core.units else None

    @property
    def bound(self) -> float:
        """Proved, even if no run has found a schedule."""
        return self._relaxation.known.bound if self._relaxation else math.inf

    def run(self, control: Control, starts: Sequence[Schedule]) -> Result:
        """With no iterations, it only rounds a rough LP."""
        tables, free, overall = self.tables, self._free, Incumbent(self.tables)
        for schedule in (*starts, nothing(tables)):
            overall.offer(mixed(tables, schedule), TOLERANCE)
        if not (relaxation := self._relaxation):  # no schedule beats taking nothing
            if overall.schedule is None:
                raise explain(Formulation(tables), control)
            value, objective = assess(tables, overall.schedule).value, overall.objective
            return Result(overall.schedule, value, objective, objective, "optimal", "large")
        core, kernel, known = relaxation.tables, relaxation.kernel, relaxation.known
        given = [repair(core, kernel, select(start, free), known.duals) for start in starts]
        relaxation.improve(control.share(_BOUND_SHARE - _RUNS_SHARE * bool(core.spans)), given)
        status: Status | None = None
        moves, seconds = 0, 0.0
        for within, limit in _runs_to_try(core, known, control):
            own = within_runs(core, within)
            incumbent = Incumbent(own)
            for start in (nothing(own), *given):
                incumbent.offer(start)
            search = LocalSearch(
                kernel if own is core else compile_problem(own), incumbent, known.bound, limit
            )
            with control.until_stopped():
                status = _search(search, core, known, given)
            moves, seconds = moves + search.moves, seconds + search.seconds
            for found in (incumbent.schedule, *given):
                whole = found and mixed(tables, merge(tables, free, nothing(tables), found))
                overall.offer(whole, TOLERANCE)
            if incumbent.schedule and (incumbent.schedule.period >= 0).any():
                break
        if overall.schedule is None:
            raise out_of_time(control)
        worth = assess(tables, overall.schedule)
        bound = max(known.bound, worth.objective)
        if status is None or tables.stock or tables.spans:
            status = control.last_status(worth.objective, bound)
        return Result(
            overall.schedule, worth.value, worth.objective, bound, status, "large", moves, seconds
        )


def _runs_to_try(
    tables: Tables, known: LinearBound, control: Control
) -> Iterator[tuple[Mask, Control]]:
    """The search cannot weigh the cost of a period, so it keeps within the LP's runs.

    Should it find nothing there, it is given every period.
    """
    everything = np.ones((len(tables.spans), tables.periods), bool)
    if known.runs is not None and tables.spans:
        within = rounded_runs(known.runs)
        has_minimums = bool((tables.lower > 0).any())
        yield within, control.share(0.7) if has_minimums and not within.all() else control
        if within.all() or not control.seconds:
            return
    yield everything, control


def _search(
    search: LocalSearch, whole: Tables, known: LinearBound, given: list[Schedule]
) -> Status:
    """`known` is of the whole problem, and the search of one within certain runs."""
    tables, kernel = search.tables, search.kernel
    if tables is not whole:
        known = replace(known, duals=duals_for(tables, whole, known.duals, soft=True))
        given = [repair(tables, kernel, complete(tables, start), known.duals) for start in given]
    rounded, objective = _rounded(search, known)
    if tables is not whole and (own := _within_runs(search, known, [rounded, *given])):
        other, own_objective = _rounded(search, own)
        known, rounded = (own, other) if own_objective >= objective else (known, rounded)
    if not search.control.is_open(search.incumbent.objective, search.bound):
        return search.control.last_status(search.incumbent.objective, search.bound)
    first, period_weights = _first_schedule(search, known, rounded, given)
    if search.control.seconds and has_blends(tables):
        first = _meet_blends(search, known, first, period_weights)
    return search.run(first, known.duals[: len(tables.typical)].copy(), period_weights)


def _within_runs(
    search: LocalSearch, known: LinearBound, starts: list[Schedule]
) -> LinearBound | None:
    """The search's own LP, in which no period is paid for in part."""
    control = search.control
    if control.iterations == 0 or not (control.seconds and known.parts):
        return None
    limit = replace(control.share(2 * _RUNS_SHARE), gap=_RUNS_GAP, progress=quiet)
    try:
        return Relaxation(search.tables, search.kernel).improve(limit, starts)
    except InfeasibleError:
        return None


def _rounded(search: LocalSearch, known: LinearBound) -> tuple[Schedule, float]:
    """The LP's answer made whole, and its objective. It is offered to the incumbent."""
    parts = known.parts or nothing(search.tables).in_parts()
    schedule, worth = best_rounding(search.tables, search.kernel, parts, known.duals)
    search.incumbent.offer(schedule)
    return schedule, worth.objective


def _meet_blends(
    search: LocalSearch, known: LinearBound, first: Schedule, period_weights: Floats
) -> Schedule:
    """A start that keeps the blends: from a brief search, or failing that a period at a time."""
    incumbent, control, tables = search.incumbent, search.control, search.tables
    enough = max(_STUCK, control.gap)
    if relative_gap(incumbent.objective, known.bound) <= enough:
        return first
    brief = replace(control.share(0.15), iterations=_TRIAL_ITERATIONS, gap=enough)
    duals = known.duals[: len(tables.typical)].copy()
    LocalSearch(search.kernel, incumbent, known.bound, brief).run(first, duals, period_weights)
    if relative_gap(incumbent.objective, known.bound) > enough and known.parts:
        built = build_by_period(tables, known.parts, control.share(0.6))
        return built if incumbent.offer(built) else first
    return incumbent.schedule or first


def _first_schedule(
    search: LocalSearch, known: LinearBound, rounded: Schedule, given: list[Schedule]
) -> tuple[Schedule, Floats]:
    """The start from which to search.

    Also gives each period's weight: most where the start is furthest from the LP's answer.
    """
    tables, kernel, incumbent = search.tables, search.kernel, search.incumbent
    parts = known.parts or nothing(tables).in_parts()
    duals = known.duals[: len(tables.typical)].copy()

    def lagrangian_value(schedule: Schedule) -> float:
        return _native.Chains(kernel, pack(tables, schedule), duals, [0]).scores()[0][1]

    def is_idle(start: Schedule) -> bool:
        """Its Lagrangian value is mostly that of the capacity it leaves, which is slow to fill."""
        few = 2 * (start.period >= 0).sum() < (rounded.period >= 0).sum()
        return bool(few) and assess(tables, start).objective < incumbent.objective

    # A start that only breaks rows is soon mended, so it may be better than a poor feasible one.
    rivals = [start for start in given if not is_idle(start)]
    first = max([*rivals, rounded], key=lagrangian_value) if rivals else rounded
    apart = np.abs(progress(tables, parts) - progress(tables, first.in_parts())).sum(axis=0)
    apart *= tables.discount
    return first, _FOCUS * apart / (apart.sum() or 1.0)
