"""The engine's front door."""

import os
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pitstope.errors import InfeasibleError, InputError, NoPlanError
from pitstope.runtime.control import Control, Path
from pitstope.solvers import highs
from pitstope.solvers.scheduling.evaluation import TOLERANCE, assess, complete
from pitstope.solvers.scheduling.exact import require_room, solve_exact
from pitstope.solvers.scheduling.formulation import Formulation
from pitstope.solvers.scheduling.incumbent import Incumbent
from pitstope.solvers.scheduling.kernel import compile_problem
from pitstope.solvers.scheduling.large import solve_large
from pitstope.solvers.scheduling.mixing import mixed
from pitstope.solvers.scheduling.problem import Evaluation, Problem, Result, Schedule
from pitstope.solvers.scheduling.relaxation import Relaxation
from pitstope.solvers.scheduling.restriction import crop
from pitstope.solvers.scheduling.tables import Tables, tabulate

_EXACT_SIZE = 2000  # binaries, up to which HiGHS usually proves the optimum in seconds
_COLD_SIZE = 200  # and up to which it needs no start
_WARM_ITERATIONS = 300


def solve(
    problem: Problem,
    control: Control | None = None,
    starts: Sequence[Schedule] = (),
    path: Path | None = None,
) -> Result:
    """The best schedule that can be found before `control` says to stop.

    Args:
        starts: schedules to begin from. The result is no worse than any feasible one.
        path: `exact` solves the whole MILP; `large` bounds by decomposition and searches.
            By default it is the control's.

    Raises:
        InfeasibleError: it is proved that no schedule meets the limits.
        NoPlanError: the search ended before it had a feasible schedule.
    """
    tables, control = tabulate(problem), control or Control()
    given = [complete(tables, start) for start in starts]
    control = replace(control, path=path or control.path)
    path = control.path
    divisible = bool(tables.divisible.any())
    if path == "large" and divisible:
        raise InputError("Divisible units need the exact path.")
    if path == "large" or (path == "auto" and not divisible and _size(tables) > _EXACT_SIZE):
        return solve_large(tables, control, given)
    require_room(tables)
    incumbent = Incumbent(tables)
    for start in given:
        incumbent.offer(mixed(tables, start), TOLERANCE)
    if divisible or _size(tables) < _COLD_SIZE:
        return solve_exact(tables, control, incumbent.schedule or next(iter(given), None))
    return _search_then_solve(tables, control, given)


def _search_then_solve(tables: Tables, control: Control, given: list[Schedule]) -> Result:
    """HiGHS is slow to find good schedules, so a brief search gives it one.

    Where the exact path was asked for, the answer is HiGHS's own unless a limit cuts it short.
    """
    brief = replace(control.share(0.25), iterations=_WARM_ITERATIONS)
    try:
        found = solve_large(tables, brief, given)
    except NoPlanError as error:
        if isinstance(error, InfeasibleError) and control.path != "exact":
            raise
        return solve_exact(tables, control, next(iter(given), None))
    if control.path != "exact" and not control.is_open(found.objective, found.bound):
        return found
    exact = solve_exact(tables, control, found.schedule)
    if exact.status in ("optimal", "within_gap"):
        return exact
    least = max(min(exact.bound, found.bound), exact.objective)
    status = control.status(exact.objective, least) or exact.status
    return replace(exact, bound=least, status=status)


def _size(tables: Tables) -> int:
    """About how many binaries the MILP has."""
    periods = np.maximum(tables.latest - tables.earliest + 1, 0)
    return int(periods @ np.isfinite(tables.value).any(axis=2).sum(axis=1))


def evaluate(problem: Problem, schedule: Schedule, tolerance: float = TOLERANCE) -> Evaluation:
    """Value any schedule, and list the rules that it breaks.

    A row may be missed by `tolerance` times its size, and a unit's parts may miss 1 by as much.
    """
    tables = tabulate(problem)
    return assess(tables, complete(tables, schedule), tolerance)


def formulate(problem: Problem) -> Formulation:
    """The exact path's MILP, for a method that adds rows of its own and calls HiGHS itself."""
    return Formulation(tabulate(problem))


def write_mps(problem: Problem, path: str | os.PathLike[str]) -> None:
    """Write the exact path's MILP for another solver."""
    highs.write_mps(formulate(problem).model, path)


def bound(problem: Problem, control: Control | None = None) -> float:
    """The large path's bound alone: the LP's value, or a weaker one if time runs out."""
    tables = tabulate(problem)
    _, core = crop(tables)
    return Relaxation(core, compile_problem(core)).improve(control or Control()).bound
