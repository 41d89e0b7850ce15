"""Branching on the start, on the ends of the runs and on the closure, to bring the bound down."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pitstope._arrays import Floats, Mask
from pitstope.runtime.control import Control
from pitstope.solvers.branch_and_bound import Tree, closure_split, is_fractional
from pitstope.solvers.packed_schedule.problem import PackedProblem
from pitstope.solvers.packed_schedule.relaxation import Branch, PackedRelaxation
from pitstope.solvers.packing.problem import Choice
from pitstope.solvers.scheduling.spans import doubtful_period, split_run

_SETTLED = 0.2  # branch once a relaxation is solved to within this part of its gap,
_PATIENCE = 8  # or else after this many rounds in a row that gained next to nothing
_USUAL_GAP = 0.06  # how far above its best plan a bound is taken to be, until one is nearer
_FRACTIONAL_ROUNDS = 5  # after which a blend of sequential starts is split: it lets both overlap
_RUNS_FIRST = 0.05  # of the gap: runs with this much of their cost in doubt are split before units
_CANDIDATES = 48
_TREE_BYTES, _BYTES_PER_ITEM = 1e9, 150
_MOST_PENALTY = 1e6  # times the first elastic penalty


@dataclass(frozen=True, eq=False)
class Scope:
    """What another search needs to know of a `Branch`, and the value that it must beat."""

    inner: Mask
    outer: Mask
    bounds: Floats
    incumbent_value: float


class StartTree(Tree[Branch]):
    """Its branches cover every plan with sets that is worth more than `incumbent_value`.

    Attributes:
        upper_bounds: a proved bound for each start, which the caller may lower.
        solved: the starts whose `upper_bounds` stand alone, as they come from a finished MILP.
        shortfall: the last master's misses of the minimums.
        rounds: how many have been finished, on all branches.
    """

    def __init__(self, problem: PackedProblem, seed: int, scope: Scope | None = None) -> None:
        """With a `scope`, the branches and bounds cover only the plans within that."""
        super().__init__()
        self.problem, self._scope, tables = problem, scope, problem.tables
        best = tables.value.max(axis=(1, 2)).clip(0).sum() + problem.values.clip(0).sum()
        self.upper_bounds: Floats = best * tables.discount.max() - problem.start_cost
        if scope:
            self.upper_bounds, self.incumbent_value = scope.bounds.copy(), scope.incumbent_value
        self.solved, self.shortfall = np.zeros(tables.periods, bool), np.zeros(tables.lower.size)
        self.relaxation: PackedRelaxation | None = None
        self.rounds, self._most_penalty = 0, math.inf
        self._random = np.random.default_rng(seed)

    @property
    def bounds(self) -> Floats:
        """For each start, the most that a plan can be worth, unless the incumbent is worth more."""
        if self.relaxation is None:
            return self.upper_bounds
        each = [np.where(self.solved, math.inf, -math.inf), *(x.bounds for x in self.leaves)]
        return np.asarray(np.minimum(np.max(each, axis=0), self.upper_bounds))

    @property
    def bound(self) -> float:
        """The same for all starts."""
        return float(self.bounds.max())

    def leaders(self) -> list[Branch]:
        """The branches that have been worked on, those of highest estimate first."""
        worked = [branch for branch in self.leaves if branch.solution]
        return sorted(worked, key=lambda branch: (not branch.rounds, -branch.estimate))

    def add_root(self, choice: Choice, control: Control) -> None:
        """With a choice to begin from."""
        relaxation = PackedRelaxation(self.problem, control)
        self._most_penalty = _MOST_PENALTY * relaxation.decomposition.elastic_penalty
        root = relaxation.root(self.upper_bounds.copy(), choice)
        if self._scope:
            root = relaxation.within(root, self._scope.inner, self._scope.outer)
        self.open, self.relaxation = [root], relaxation

    def divide(self, depths: int) -> list[Scope]:
        """Split the open branches at once, on their starts and so many times on their closures."""
        leaves = [self._trimmed(x) for x in self.open if x.bound > self.incumbent_value]
        leaves = [part for leaf in leaves for part in self._split_starts(leaf) or [leaf]]
        for _ in range(depths):
            leaves = [
                x for leaf in leaves for x in self._split_closure(self.kernels(), leaf) or [leaf]
            ]
        self.open = [leaf for leaf in leaves if leaf.bound > self.incumbent_value]
        return [Scope(x.inner, x.outer, x.bounds, self.incumbent_value) for x in self.open]

    def lower(self, bounds: Sequence[Floats]) -> None:
        """Take the bounds that have been proved for the scopes of `divide`, in their order."""
        pairs = zip(self.open, bounds, strict=True)
        self.open = [replace(leaf, bounds=np.minimum(leaf.bounds, own)) for leaf, own in pairs]

    def kernels(self, own: PackedRelaxation | None = None) -> PackedRelaxation:
        """The tree's, or another thread's `own` with the tree's elastic penalty."""
        assert self.relaxation
        if own:
            own.decomposition.elastic_penalty = self.relaxation.decomposition.elastic_penalty
        return own or self.relaxation

    def advance(self, control: Control, own: PackedRelaxation | None = None) -> bool:
        """One round on the branch of highest bound. False if there is nothing left to do.

        A second thread brings its `own` kernels.
        """
        return self.step(partial(self._expand, control, own))

    def _expand(
        self, control: Control, own: PackedRelaxation | None, branch: Branch
    ) -> list[Branch] | None:
        blended = branch.rounds >= _FRACTIONAL_ROUNDS and branch.is_fractional
        if blended and self.problem.is_sequential:
            return self._split_starts(branch)
        if self._is_settled(branch) and not self._raise_penalty(branch):
            if parts := self._split(self.kernels(own), branch):
                return parts
            if branch.stalls >= 2 * _PATIENCE or branch.bound <= branch.estimate:
                return None
        branch = self.kernels(own).step(branch, control)
        assert branch.solution
        self.shortfall, self.rounds = branch.solution.under, self.rounds + 1
        return [branch]

    def _trimmed(self, leaf: Branch) -> Branch:
        """Without the starts that cannot beat the incumbent."""
        bounds = np.minimum(leaf.bounds, self.upper_bounds)
        return replace(leaf, bounds=np.where(bounds > self.incumbent_value, bounds, -math.inf))

    def _gap_of(self, branch: Branch) -> float:
        return min(branch.bound - self.incumbent_value, _USUAL_GAP * abs(branch.bound))

    def _doubtful_cost(self, branch: Branch) -> float:
        """What the runs pay for periods that they have only in part."""
        assert branch.solution
        doubts = np.minimum(branch.solution.runs, 1 - branch.solution.runs)
        return float(sum(x.cost @ doubts[at] for at, x in enumerate(self.problem.tables.spans)))

    def _is_settled(self, branch: Branch) -> bool:
        near = branch.bound - branch.estimate < _SETTLED * self._gap_of(branch)
        return (near and branch.rounds >= 2) or branch.stalls >= _PATIENCE

    def _raise_penalty(self, branch: Branch) -> bool:
        """A missed minimum costs ever more, until it is met or the branch is pruned."""
        decomposition = self.kernels().decomposition
        missed = branch.solution and branch.solution.under.max(initial=0) > 1e-7
        if not missed or decomposition.elastic_penalty >= self._most_penalty:
            return False
        decomposition.elastic_penalty *= 10
        return True

    def _split(self, kernels: PackedRelaxation, branch: Branch) -> list[Branch]:
        first, second = self._split_closure, self._split_runs
        if self._doubtful_cost(branch) > _RUNS_FIRST * self._gap_of(branch):
            first, second = second, first
        by_starts = self._split_doubtful_starts(branch)
        return by_starts or first(kernels, branch) or second(kernels, branch)

    def _split_doubtful_starts(self, branch: Branch) -> list[Branch]:
        """Unless the branch's solution has one start, and no other has a higher bound."""
        leads = not branch.is_fractional and branch.bounds[branch.start] >= branch.bound
        return [] if leads else self._split_starts(branch)

    def _split_starts(self, branch: Branch) -> list[Branch]:
        starts, live = np.arange(len(branch.bounds)), np.flatnonzero(np.isfinite(branch.bounds))
        if len(live) < 2:
            return []
        early = starts <= np.clip(branch.mean_start, live[0], live[-1] - 1)
        return [
            replace(branch, bounds=np.where(side, branch.bounds, -math.inf), rounds=0, stalls=0)
            for side in (early, ~early)
        ]

    def _split_runs(self, kernels: PackedRelaxation, branch: Branch) -> list[Branch]:
        """On whether a run lasts to some period."""
        spans = self.problem.tables.spans
        place = doubtful_period(spans, branch.solution.runs) if spans and branch.solution else None
        if place is None:
            return []
        parts = split_run(branch.run_limits, *place)
        branch = kernels.ending(branch, place[1])
        return [replace(branch, run_limits=x, rounds=0, stalls=0) for x in parts]

    def _split_closure(self, kernels: PackedRelaxation, branch: Branch) -> list[Branch]:
        """On a unit that stands in the way of sets."""
        assert branch.elements
        problem, elements = self.problem, branch.elements
        shares = np.clip(branch.taken, branch.inner, branch.outer)
        free, stake = branch.outer & ~branch.inner, elements.rows.guard_sums(elements.duals)
        contested = problem.needed_by.close(free & (stake > 0))
        fractional = np.flatnonzero(free & contested & is_fractional(shares))
        size = _BYTES_PER_ITEM * (len(shares) + len(problem.values) + len(elements.duals))
        if not len(fractional) or size * len(self.open) > _TREE_BYTES:
            return []
        graphs = (problem.packing.graph, problem.needed_by)
        tried = self._random.choice(fractional, _CANDIDATES)
        needs, dependants = closure_split(*graphs, shares, stake, tried)
        return [
            kernels.within(branch, needs, branch.outer),
            kernels.within(branch, branch.inner, ~dependants),
        ]
