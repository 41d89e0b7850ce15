"""A bound on closure and sets together, by Bienstock–Zuckerberg decomposition.

Give each element a dual. The closure then pays for the elements that it guards and each set for
its own, so the Lagrangian relaxation separates: the best closure, the sets' reduced profits and the
duals themselves add up to a bound, whatever the duals are. Good ones come from a master in which
nodes move in groups, and each closure splits the groups that it cuts through.
Clique rows tighten the relaxation, and enter it as further elements with guards.
"""

import copy
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pitstope._arrays import Floats, Indices, Integers, Mask
from pitstope.runtime.control import Control
from pitstope.solvers.closure import NONE, best_closure
from pitstope.solvers.packing.first_order import improve_relaxation
from pitstope.solvers.packing.matrices import beside, ones
from pitstope.solvers.packing.problem import PackingProblem

# Duals start near their optimum here, so they take shorter steps than for sets alone.
_DUAL_STEP = 0.4


class JointBound:
    """The relaxation for closures that hold `inner` and lie within `outer`."""

    def __init__(self, problem: PackingProblem, scales: Floats) -> None:
        nodes = len(problem.weights)
        self._original = problem
        self.problem, self.scales = problem, _DUAL_STEP * scales
        self.inner, self.outer = np.zeros(nodes, bool), np.ones(nodes, bool)
        self.groups = np.zeros(nodes, np.uint32)
        self.node_shares = np.zeros(nodes, np.float32)
        self.set_shares = np.zeros(len(problem.values), np.float32)
        self.duals = np.zeros(len(problem.guards))
        self.bound = np.inf
        self.estimate = -np.inf  # of the relaxation's value; no proof
        self.rounds = 0
        # The last master's arcs between groups, as sorted keys, their duals, and its groups.
        self._flows: tuple[Integers, Floats, Indices] | None = None

    def start(self, set_shares: NDArray[np.float32], duals: Floats, control: Control) -> None:
        """Begin from the relaxation of the sets alone."""
        self.set_shares, self.duals = set_shares, duals
        closure, self.bound = self._price(duals, np.ones(len(set_shares), bool), control)
        self.node_shares = closure.astype(np.float32)
        self._split(closure)

    def within(self, inner: Mask, outer: Mask) -> Self:
        """The same for fewer closures, warm from this one."""
        other = copy.copy(self)
        other.inner, other.outer, other.rounds = self.inner | inner, self.outer & outer, 0
        other.node_shares = np.clip(self.node_shares, other.inner, other.outer, dtype=np.float32)
        return other

    def step(self, steps: int, control: Control) -> None:
        """Improve the duals, and with them the bound."""
        if self._original.is_due_for_cliques(self.rounds):
            self._tighten(control)
        is_open = self.problem.open_beside(self.inner)
        self._solve_master(is_open, steps, control)
        closure, bound = self._price(self.duals, is_open, control)
        self.bound = min(self.bound, bound)
        self._split(closure)
        self.rounds += 1

    def _price(self, duals: Floats, is_open: Mask, control: Control) -> tuple[Mask, float]:
        """The best closure at these duals, and the bound that they prove."""
        problem, free = self.problem, self.outer & ~self.inner
        weights = problem.weights - problem.guard_sums(duals)
        # No free node needs one outside `outer`, so a weight of 0 is enough to keep those out.
        closure = best_closure(problem.graph, weights * free, control) | self.inner
        return closure, float(weights.sum(where=closure)) + problem.lagrangian_value(duals, is_open)

    def _tighten(self, control: Control) -> None:
        self.problem, self.duals, origins = self._original.tightened(
            self.problem, self.duals, self.node_shares, self.set_shares, control
        )
        self.scales = self.scales[origins]

    def _split(self, closure: Mask) -> None:
        """Let the relaxation take exactly this closure."""
        self.groups = _renumber(2 * self.groups + closure)[0]

    def _solve_master(self, is_open: Mask, steps: int, control: Control) -> None:
        """The relaxation in which the nodes of a group move together."""
        problem, free = self.problem, self.outer & ~self.inner
        of_free, count = _renumber(self.groups[free])
        group = np.full(len(free), NONE, np.uint32)
        group[free] = of_free
        tails, heads = problem.graph.contract(group, count).arcs()
        weights = np.bincount(of_free, problem.weights[free], count).astype(np.float64)
        node_of = np.zeros(count, np.intp)
        node_of[of_free] = np.flatnonzero(free)
        of_groups, self.set_shares, self.duals, flows = first_order_master(
            problem,
            is_open,
            self.scales,
            Groups(group, weights, tails, heads),
            (self.node_shares[node_of], self.set_shares, self.duals),
            partial(self._inherit, node_of[tails], node_of[heads]),
            steps,
            control,
        )
        self.node_shares = self.inner.astype(np.float32)
        self.node_shares[free] = of_groups[of_free]
        keys = _keys(tails, heads)
        order = np.argsort(keys)
        self._flows = keys[order], flows[order], group
        self.estimate = float(weights @ of_groups + problem.values @ self.set_shares)
        self.estimate += float(problem.weights.sum(where=self.inner))

    def _inherit(self, tails: Integers, heads: Integers, scales: Floats) -> Floats:
        """Share each old arc's dual among the arcs between the parts of its two groups."""
        if self._flows is None or not len(self._flows[0]):
            return np.zeros(len(tails))
        keys, flows, group = self._flows
        wanted = _keys(group[tails], group[heads])
        old = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
        scales = scales * (keys[old] == wanted)
        return np.asarray(flows[old] * scales / np.bincount(old, scales)[old].clip(1e-300))


class Groups(NamedTuple):
    """Nodes that move together: each node's group or NONE, and the groups' weights and arcs."""

    of_node: Indices
    weights: Floats
    tails: Indices
    heads: Indices


def first_order_master(
    problem: PackingProblem,
    is_open: Mask,
    scales: Floats,
    groups: Groups,
    start: tuple[NDArray[np.floating], NDArray[np.float32], Floats],
    first_flows: Callable[[Floats], Floats],
    steps: int,
    control: Control,
) -> tuple[NDArray[np.float32], NDArray[np.float32], Floats, Floats]:
    """Steps on `x[guard] + Σ y[sets] ≤ 1` for each element and `x[tail] ≤ x[head]` for each arc.

    From the groups' shares, the sets' shares and the elements' duals, it gives better ones, and the
    arcs' duals. `first_flows` gives those to start from, given the size that each should have.
    """
    of_node, weights, tails, heads = groups
    sets, used, holders, suppliers, limits = problem.rows_of(is_open)
    guards = np.append(of_node, np.uint32(NONE))[np.minimum(problem.guards[used], len(of_node))]
    guarded, arcs = np.flatnonzero(guards != NONE), len(used) + np.arange(len(tails))
    rows, count = len(used) + len(arcs), len(weights)
    on_groups = ones(np.append(guarded, arcs), np.append(guards[guarded], tails), (rows, count))
    arc_scales = _flow_scales(weights, guards, scales[used], tails, heads)
    shares, found = improve_relaxation(
        beside(on_groups, holders),
        beside(ones(arcs, heads, (rows, count)), suppliers),
        np.pad(limits, (0, len(arcs))),
        np.append(weights, problem.values[sets]),
        np.append(scales[used], arc_scales),
        (np.append(start[0], start[1][sets]), np.append(start[2][used], first_flows(arc_scales))),
        steps,
        control,
    )
    set_shares, duals = np.zeros_like(start[1]), np.zeros_like(start[2])
    set_shares[sets], duals[used] = shares[count:], found[: len(used)]
    return shares[:count], set_shares, duals, found[len(used) :]


def _flow_scales(
    weights: Floats, guards: Indices, scales: Floats, tails: Indices, heads: Indices
) -> Floats:
    """The flow to expect on an arc: its share of what is at stake in the smaller of its groups."""
    guarded = guards != NONE
    stake = np.abs(weights) + np.bincount(guards[guarded], scales[guarded], len(weights))
    share = stake / np.bincount(np.append(tails, heads), minlength=len(weights)).clip(1)
    least = 0.01 * float(np.median(share[share > 0])) if share.any() else 1.0
    return np.asarray(np.maximum(np.minimum(share[tails], share[heads]), least))


def _renumber(labels: Indices) -> tuple[Indices, int]:
    present = np.bincount(labels) > 0
    return (np.cumsum(present) - 1).astype(np.uint32)[labels], int(present.sum())


def _keys(tails: Indices, heads: Indices) -> Integers:
    return tails.astype(np.int64) << 32 | heads
