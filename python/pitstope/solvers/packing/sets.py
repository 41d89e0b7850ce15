"""The best disjoint sets among those that are open, with a proved bound.

Give each element a dual. No packing is worth more than the sum of the duals, plus each open set's
reduced profit where that is positive. That holds for any duals, and the linear relaxation is only
a way to find good ones.
"""

import copy
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pitstope._arrays import Floats, Mask
from pitstope.runtime.control import Control, relative_gap
from pitstope.solvers.packing import exact
from pitstope.solvers.packing.first_order import improve_relaxation
from pitstope.solvers.packing.problem import Choice, PackingProblem

# The size of a dual step, against the value per element of the sets that the dual falls on.
_DUAL_SCALE = 0.5
_USUAL_SIZE = 8  # of a set. Larger ones share each element with more sets, and need longer steps.
_FIRST_STEPS, _MOST_STEPS = 100, 800
_STALLED_ROUNDS = 3
_DIVE_STAGES, _DIVE_STEPS = 12, 80


def dual_scales(problem: PackingProblem, among: Mask | None = None) -> Floats:
    """The size that each element's dual can be expected to have, if only these sets are open."""
    density = np.abs(problem.values) / np.maximum(np.diff(problem.members.indptr), 1)
    if problem.facilities and problem.clients:  # more is at stake on one that serves more clients
        density += density[: problem.clients].mean() * np.sqrt(problem.facilities.served)
    weights = np.ones(len(density), np.float32) if among is None else among.astype(np.float32)
    total = (density * weights).astype(np.float32) @ problem.members
    local = total / np.maximum(weights @ problem.members, 1).astype(np.float64)
    density = density if among is None else density[among]
    typical = float(np.median(density)) if len(density) else 0.0
    return np.asarray(_DUAL_SCALE * (local + 0.1 * (typical or 1.0)))


def first_scales(problem: PackingProblem) -> Floats:
    """The scales for a search whose duals start from nothing."""
    return np.asarray(dual_scales(problem) * np.sqrt(max(problem.mean_size / _USUAL_SIZE, 1)))


def merits(
    problem: PackingProblem, shares: NDArray[np.float32], duals: NDArray[np.floating]
) -> Floats:
    """A set's share in the relaxation, less what it would lose at these duals."""
    cost = problem.charges(duals)
    loss = (cost - problem.values) / np.maximum(np.abs(cost), np.abs(problem.values)).clip(1e-300)
    return np.asarray(shares - np.clip(3 * loss, -0.1, 1.0))


class SetSearch:
    """The state of one packing: `best` is worth `value`, and none is worth more than `bound`."""

    def __init__(
        self, problem: PackingProblem, is_open: Mask | None = None, scales: Floats | None = None
    ) -> None:
        self.is_open = is_open = np.ones(len(problem.values), bool) if is_open is None else is_open
        self.problem, self.scales = problem, first_scales(problem) if scales is None else scales
        self.shares = np.zeros(len(problem.values), np.float32)
        self.duals = np.zeros(len(problem.guards), np.float32)
        self.best, self.value = problem.nothing(), 0.0
        self.bound = problem.lagrangian_value(np.zeros(len(problem.guards)), is_open)
        self.rounds = self._stalled = 0

    def warm_from(self, shares: NDArray[np.float32], duals: NDArray[np.floating]) -> None:
        """Start from the relaxation of a like problem."""
        self.shares, self.duals = shares * self.is_open, duals.astype(np.float32)

    def offer(self, choice: Choice, control: Control) -> None:
        """Take what is better in this choice of open sets."""
        self._accept(self.problem.crossover(self.best, choice, control))

    def relax(self, steps: int, control: Control) -> None:
        """Improve the duals, and with them the bound."""
        sets, used, holders, suppliers, limits = self.problem.rows_of(self.is_open)
        self.shares[sets], found = improve_relaxation(
            holders,
            suppliers,
            limits,
            self.problem.values[sets],
            self.scales[used],
            (self.shares[sets], self.duals[used]),
            steps,
            control,
        )
        duals = np.zeros(len(self.duals))
        duals[used] = found
        self.duals = duals.astype(np.float32)
        self.bound = min(self.bound, self.problem.lagrangian_value(duals, self.is_open))

    def merit(self) -> Floats:
        """The order in which to try the sets."""
        return np.where(self.is_open, merits(self.problem, self.shares, self.duals), np.nan)

    def sketch(self, steps: int, control: Control) -> None:
        """A quick bound and a quick packing."""
        self.relax(steps, control)
        merit = self.merit()
        self.offer(self.problem.fill(self.problem.nothing(), merit), control)
        self._accept(self.problem.repack(self.best, merit, 0, control.seed, control))

    def refine(self, control: Control, enough: float) -> None:
        """One round of work, aimed at a distance of `enough` between value and bound."""
        before = self.bound - self.value
        self.relax(min(_FIRST_STEPS << min(self.rounds, 10), _MOST_STEPS), control)
        rng = np.random.default_rng([control.seed, self.rounds])
        self.rounds += 1
        if self.bound - self.value > enough:
            self.offer(self.dive(rng, control), control)
        if self.bound - self.value > enough:
            generations, seed = min(self.rounds, 3), int(rng.integers(2**63))
            self._accept(self.problem.repack(self.best, self.merit(), generations, seed, control))
        distance = self.bound - self.value
        self._stalled = self._stalled + 1 if distance > 0.95 * before else 0
        if distance > enough and self._stalled >= _STALLED_ROUNDS and control.path != "large":
            self._stalled = 0
            self._finish(control, enough)

    def dive(self, rng: np.random.Generator, control: Control) -> Choice:
        """Round a little at a time: fix the surest sets, relax what is left, and go on."""
        problem, rest = self.problem, copy.copy(self)
        rest.warm_from(self.shares, self.duals)
        fixed, members = problem.nothing(), problem.members
        for _ in range(_DIVE_STAGES):
            merit = rest.shares + 0.2 * rng.random(len(rest.shares))
            doubtful = merit[rest.is_open & (rest.shares > 0.1) & (rest.shares < 0.9)]
            if not len(doubtful):
                break
            sure = rest.is_open & ((rest.shares >= 0.9) | (merit >= np.quantile(doubtful, 0.93)))
            sure[fixed.sets] = True
            fixed = problem.fill(fixed, np.where(sure, merit, np.nan))
            used = np.zeros(members.shape[1], np.float32)
            used[members[fixed.sets].indices] = 1
            is_free = members @ used == 0
            is_free[fixed.sets[fixed.sets >= problem.clients]] = True
            rest.is_open = rest.is_open & (
                problem.without_unmet(is_free) if problem.facilities else is_free
            )
            rest.relax(_DIVE_STEPS, control)
        return problem.fill(
            fixed, np.where(self.is_open, np.nan_to_num(rest.merit(), nan=-2), np.nan)
        )

    def _finish(self, control: Control, enough: float) -> None:
        """Hand HiGHS the sets that could still be in a better packing."""
        problem, duals = self.problem, self.duals.astype(np.float64)
        reduced_profit = np.where(self.is_open, problem.values - problem.charges(duals), -np.inf)
        lagrangian_value = duals.sum(where=problem.limits) + np.maximum(reduced_profit, 0).sum()
        hopeful = lagrangian_value + np.minimum(reduced_profit, 0) > self.value
        hopeful[self.best.sets] = True
        if exact.is_small(problem, hopeful):
            gap = relative_gap(self.bound - enough, self.bound)
            self.solve_exactly(hopeful, replace(control, gap=gap))

    def solve_exactly(self, sets: Mask, control: Control) -> None:
        """Let HiGHS choose among `sets`, which must hold every packing as good as the best."""
        choice, bound = exact.solve(self.problem, self.best, sets, control)
        self._accept(choice)
        self.bound = max(min(self.bound, bound), self.value)

    def _accept(self, choice: Choice) -> None:
        value = self.problem.value(choice)
        if value > self.value:
            self.best, self.value = choice, value
