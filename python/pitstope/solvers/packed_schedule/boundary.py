"""Moves the edge of the closure and repacks the sets, at their reduced profits."""

from dataclasses import replace

import numpy as np

from pitstope._arrays import Floats, Integers, Mask, Numbers
from pitstope.runtime.control import Control, quiet
from pitstope.solvers.closure import NONE
from pitstope.solvers.packed_schedule.problem import PackedProblem
from pitstope.solvers.packed_schedule.relaxation import Branch, PackedRelaxation
from pitstope.solvers.packing.joint import JointSearch
from pitstope.solvers.packing.problem import Choice

_MOST_ROUNDS, _FRACTIONAL_ROUNDS = 7, 3  # of the relaxation, for one choice
_REPACKING_SHARE = 0.08
_TOLERANCE, _SHARE_OF_GAP = 1.5e-3, 0.15  # of an appraisal: the larger of the two holds


def timeless(problem: PackedProblem, rounds: int, control: Control) -> Choice:
    """The best closure and sets that these rounds find, with no discounting and no rows."""
    possible = problem.soonest.period >= 0
    weights = np.where(possible, problem.tables.value.max(axis=(1, 2)), 0)
    between = np.zeros_like(possible), possible
    return _best_choice(problem, weights, problem.values, between, rounds, control)


def repacked(
    problem: PackedProblem, guide: Branch, share: float, layers: int, rounds: int, control: Control
) -> Integers:
    """Disjoint sets that suit the guide's duals.

    The closure may move by this many layers from the units that have this share in the guide.
    """
    middle = problem.packing.graph.close(guide.taken > share)
    inner, outer = problem.widened(middle, -layers), problem.widened(middle, layers)
    weights = problem.unit_worth(guide.duals.rows, _periods(problem, guide))
    worth = problem.set_worth(guide.duals.rows, guide.start)
    held = guide.is_open if guide.elements is None else None
    closure, sets = _best_choice(
        problem, weights, worth, (inner, outer), rounds, control, held, _REPACKING_SHARE
    )
    merit = np.where(np.isfinite(worth), problem.density, np.nan)
    filled = problem.packing.fill(Choice(closure, sets), merit)
    return np.sort(filled.sets).astype(np.int64)


def _best_choice(
    problem: PackedProblem,
    weights: Floats,
    worth: Floats,
    between: tuple[Mask, Mask],
    rounds: int,
    control: Control,
    held: Mask | None = None,
    part: float = 1.0,
) -> Choice:
    """Search for closure and sets of fixed worth, with the closure between two others.

    `held` are disjoint sets to improve on. The rounds get at most this `part` of the time.
    """
    whole, (inner, outer) = problem.packing, between
    units = np.flatnonzero(outer & ~inner)
    sets = np.flatnonzero(whole.with_needs(whole.open_beside(inner) & (worth > 0)))
    node = np.full(len(inner) + 1, NONE, np.uint32)
    node[units] = np.arange(len(units))
    own = replace(
        whole.subset(sets),
        graph=whole.graph.contract(node[:-1], len(units)),
        weights=weights[units],
        values=np.maximum(worth[sets], -worth.sum(where=worth > 0)),
        guards=node[np.minimum(whole.guards, len(inner))],
    )
    search = JointSearch(own, control.seed)
    search.start(control)
    if held is not None:
        none, kept = own.nothing().closure, np.flatnonzero(held[sets]).astype(np.uint32)
        merit = search.alone.merit()
        search.offer(own.fit_closure(kept, none, ~none, merit, control), control)
    brief = replace(control, iterations=rounds, path="large", progress=quiet)
    search.run(
        replace(brief, gap=min(control.gap, 1e-3), deadline=control.share(part).deadline), ""
    )
    closure = inner.copy()
    closure[units] = search.best.closure
    return Choice(closure, sets[search.best.sets].astype(np.uint32))


def appraised(
    relaxation: PackedRelaxation,
    branch: Branch,
    to_beat: float,
    control: Control,
    rounds: int = _MOST_ROUNDS,
) -> Branch:
    """A relaxation with fixed sets, solved until it is near its end or cannot win.

    A blend of starts would flatter the sets, so only the one in its middle is kept. If time
    runs out after the first round, what is known by then is returned.
    """
    starts, tolerance = np.isfinite(branch.bounds), max(_TOLERANCE, _SHARE_OF_GAP * control.gap)
    for _ in range(branch.rounds, rounds):
        try:
            branch = relaxation.step(branch, control)
        except TimeoutError:
            if branch.solution is None:
                raise
            break
        if branch.bound <= to_beat:
            break
        solved = branch.bound - branch.estimate <= tolerance * abs(branch.bound)
        is_late = branch.rounds >= _FRACTIONAL_ROUNDS and np.isfinite(branch.bounds).sum() > 1
        if branch.is_fractional if solved else is_late:
            away = np.abs(np.arange(len(starts)) - round(branch.mean_start))
            only = np.arange(len(starts)) == np.where(starts, away, np.inf).argmin()
            branch = replace(branch, bounds=np.where(only, branch.bounds, -np.inf))
        elif solved:
            break
    return branch


def _periods(problem: PackedProblem, guide: Branch) -> Numbers:
    """A unit that the guide leaves goes with the last that it needs, or else in mid-life."""
    taken, period = guide.taken > 1e-6, np.full(problem.tables.units, -1, np.int32)
    for at in np.unique(guide.period[taken]):
        period[problem.needed_by.close(taken & (guide.period == at))] = at
    usual = int(guide.period[taken].mean()) if taken.any() else 0
    return np.where(taken, guide.period, np.where(period < 0, usual, period))
