"""A bound on MineLib's CPIT that is tighter than the LP's, and owes nothing to the scheduler.

With discount factors `d`, and 0 after the last, a schedule is worth `Σ (d[t] − d[t + 1]) V[t]`,
where `V[t]` is the value of all that is mined by period `t`. That is a closure which fits in the
mill's capacity so far. So the best such closure for each period alone bounds every schedule, and
branch and bound finds it.
"""

import heapq
import itertools
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pytest
from test_scheduling_speed import PUBLISHED, command

from pitstope.formats.minelib import read_instance
from pitstope.runtime.control import Control
from pitstope.solvers.closure import best_closure, graph_of
from shared_data import data_file

MILL = 1  # the resource's number
MOST_NODES, TOLERANCE, CANDIDATES = 2000, 2e-5, 200
CONTROL = Control(threads=1)


class Node(NamedTuple):
    """The closures from `inner` to `outer`. Their LP blends `fitting` with `too_large`."""

    bound: float
    inner: np.ndarray
    outer: np.ndarray
    fitting: np.ndarray
    too_large: np.ndarray


class Knapsack:
    """The blocks of the ultimate pit. A closure cut to that loses no value and gains no weight."""

    def __init__(self, instance):
        value, tails, heads = instance.value[:, 0], instance.tails, instance.heads
        pit = best_closure(graph_of(len(value), tails, heads), value, CONTROL)
        number, arcs, count = pit.cumsum() - 1, pit[tails], int(pit.sum())
        self.graph = graph_of(count, number[tails[arcs]], number[heads[arcs]])
        self.value, self.weight = value[pit], instance.usage[pit, 0, MILL]
        assert self.weight.min() >= 0
        cones = [self.graph.close(np.arange(count) == block) for block in range(count)]
        self.cones = np.array(cones, np.float32)

    def relaxed(self, inner, outer, limit):
        """Newton's method on the limit's dual. The Lagrangian is a bound at any dual."""
        fitting, too_large, dual = inner, outer, 0.0
        while True:
            reduced = self.value - dual * self.weight
            best = inner | best_closure(self.graph, reduced * (outer & ~inner), CONTROL)
            bound, fits = reduced @ best + dual * limit, self.weight @ best <= limit
            if (fits and not dual) or (dual and reduced @ best <= reduced @ fitting + 1):
                return Node(bound, inner, outer, best if fits else fitting, too_large)
            fitting, too_large = (best, too_large) if fits else (fitting, best)
            step = too_large.astype(float) - fitting
            dual = (self.value @ step) / (self.weight @ step)

    def parts(self, node, limit):
        """With and without the block that moves the most weight both ways."""
        split = node.too_large & ~node.fitting
        tried = np.flatnonzero(split)[:: max(split.sum() // CANDIDATES, 1)]
        moved = (self.weight * split).astype(np.float32)
        block = tried[((self.cones[tried] @ moved) * (moved @ self.cones[:, tried])).argmax()]
        yield self.relaxed(node.inner, node.outer & (self.cones[:, block] == 0), limit)
        inner = node.inner | (self.cones[block] > 0)
        if (room := limit - self.weight @ inner) >= 0:
            more = self.cones @ (self.weight * ~inner).astype(np.float32)
            tips = node.outer & (more <= room + 1e-4 * limit)  # which covers the rounding
            yield self.relaxed(inner, self.graph.close(tips), limit)

    def bounds(self, limit):
        """The LP's, and that of branch and bound."""
        nothing, order = np.zeros(len(self.value), bool), itertools.count(1)
        root = self.relaxed(nothing, ~nothing, limit)
        heap, incumbent = [(-root.bound, 0, root)], self.value @ root.fitting
        for _ in range(MOST_NODES // 2):
            if -heap[0][0] <= incumbent * (1 + TOLERANCE):
                break
            for part in self.parts(heapq.heappop(heap)[2], limit):
                heapq.heappush(heap, (-part.bound, next(order), part))
                incumbent = max(incumbent, self.value @ part.fitting)
        return root.bound, -heap[0][0]


@pytest.mark.parametrize("seed", range(50))
def test_branch_and_bound_ends_at_the_best_closure_that_enumeration_finds(seed):
    random = np.random.default_rng(seed)
    value, usage = 1e6 * random.normal(0.5, 1, (14, 1)), random.integers(0, 9, (14, 1, 2))
    tails = random.integers(1, 14, 18)
    heads, limit = random.integers(0, tails), random.uniform(5, 30)
    sets = np.array(list(itertools.product([False, True], repeat=14)))
    allowed = (sets[:, tails] <= sets[:, heads]).all(axis=1) & (sets @ usage[:, 0, MILL] <= limit)
    knapsack = Knapsack(SimpleNamespace(value=value, usage=usage, tails=tails, heads=heads))
    assert knapsack.bounds(limit)[1] == pytest.approx((sets[allowed] @ value).max(), TOLERANCE)


@pytest.mark.parametrize("name", ["zuck_small.cpit", "marvin.cpit"])
def test_a_schedule_lies_under_the_ceiling(name):
    instance = read_instance(data_file(f"minelib/{name}"))
    published_lp, reference, _ = PUBLISHED[name]
    knapsack, limits = Knapsack(instance), instance.limits[MILL, :, 1].cumsum()
    discount = (1 + instance.discount_rate) ** -np.arange(instance.periods)
    lp, ceiling = -np.diff(discount, append=0) @ [knapsack.bounds(limit) for limit in limits]
    value = command(name, 10)["value"]
    print(f"\n{name}: LP {lp:,.0f}, ceiling {ceiling:,.0f}, after 10 s {value:,.0f}")
    print(f"the ceiling against the reference: {ceiling / reference - 1:+.3%}")
    assert lp >= published_lp * (1 - 1e-7)  # it is the same LP without the other resource
    assert value <= ceiling <= lp
