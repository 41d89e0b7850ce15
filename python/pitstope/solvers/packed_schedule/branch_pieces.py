"""The search as independent pieces: one for each branch, and one for the plans with no set."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from pitstope._arrays import Floats
from pitstope.runtime.control import Control, Status
from pitstope.runtime.pieces import Piece, run_pieces
from pitstope.solvers.packed_schedule.search import PackedSearch
from pitstope.solvers.packed_schedule.subproblem import Formulator, Plan, Solution, Valued
from pitstope.solvers.packed_schedule.tree import Scope
from pitstope.solvers.packed_schedule.without_sets import WithoutSets

_ROOT_ROUNDS = 6  # after which the root's blend shows where to split
_DEPTH_SPLITS = 2
_Recipe = Callable[[Control], Formulator[Valued]]


@dataclass(frozen=True, eq=False)
class Searched:
    """A piece's best solution, and its bounds: for each start, and for the plans with no set."""

    solution: Solution | None
    objective: float
    bounds: Floats
    bound_without_sets: float
    status: Status | Literal["no_plan"]


def run_search(search: PackedSearch[Plan], control: Control) -> tuple[Plan, Status]:
    """`search.run`, but in pieces if there is an executor and the problem is large."""
    recipe, is_shared = search.formulator.recipe, control.workers.executor is not None
    if not (recipe and is_shared and search.is_large and control.path != "exact"):
        return search.run(control)
    with control.until_stopped():
        # With a count, the clock has no say in the branches, so a later run can resume them.
        search.begin(replace(control, iterations=_ROOT_ROUNDS))
        if control.seconds and search.found.is_open(search.found.bound, control):
            _search_branches(search, recipe, control)
    return search.result(control)


def _search_branches(search: PackedSearch[Plan], recipe: _Recipe, control: Control) -> None:
    found, scopes = search.found, search.tree.divide(_DEPTH_SPLITS)
    pieces = [
        Piece(f"branch {number} of {len(scopes)}", _search_scope, (recipe, scope))
        for number, scope in enumerate(scopes, 1)
    ]
    if found.bound_without_sets > -math.inf:
        pieces.insert(0, Piece("the pit alone", _search_without_sets, (recipe,)))
    finished = run_pieces(pieces, control)
    control.interrupt.pressed |= finished.interrupted
    results, alone = finished.results, None
    if len(pieces) > len(scopes):
        alone, *results = results
    # A piece's bounds hold only beside its solution, so that is offered first.
    for result in filter(None, [alone, *results]):
        if result.solution and (result is alone or result.objective > found.objective):
            found.offer(result.solution)
    if alone:
        found.lower_without_sets(alone.bound_without_sets)
    search.tree.lower([x.bounds if x else np.array(math.inf) for x in results])


def _search_scope(recipe: _Recipe, scope: Scope, control: Control) -> Searched:
    search = PackedSearch(recipe(control), control.seed, scope)
    search.work(control)
    return _searched(search, search.tree.rounds > 0, control)


def _search_without_sets(recipe: _Recipe, control: Control) -> Searched:
    search = PackedSearch(recipe(control), control.seed)
    search.tree.upper_bounds[:] = -math.inf
    with control.until_stopped():
        WithoutSets(search.found).solve(control)
    return _searched(search, search.found.best is not None, control)


def _searched(search: PackedSearch[Valued], has_begun: bool, control: Control) -> Searched:
    found = search.found
    status = control.last_status(found.objective, found.bound)
    return Searched(
        found.solution,
        found.objective,
        search.tree.bounds,
        found.bound_without_sets,
        status if has_begun or status != "time_limit" else "no_plan",
    )
