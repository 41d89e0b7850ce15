"""Best-first branch and bound, and the rule for branching on a closure."""

import math
import threading
from collections.abc import Callable, Iterable, Sequence
from typing import Generic, Protocol, TypeVar

import numpy as np

from pitstope._arrays import Floats, Integers, Mask
from pitstope._native import Graph

FRACTIONAL = 0.02  # a share this far from 0 and 1 is worth branching on


class Bounded(Protocol):
    """A part of the solutions."""

    @property
    def bound(self) -> float:
        """None of them is worth more."""


Node = TypeVar("Node", bound=Bounded)


class Tree(Generic[Node]):
    """Its leaves cover every solution that is worth more than `incumbent_value`.

    Several threads may `step` at once, and each then has a leaf of its own.

    Attributes:
        open: the leaves that more work could still improve, and `finished` the others.
    """

    def __init__(self, leaves: Iterable[Node] = (), incumbent_value: float = -math.inf) -> None:
        self.open, self.finished = list(leaves), list[Node]()
        self.incumbent_value = incumbent_value
        self._busy, self._change = set[int](), threading.Condition()  # leaves by their `id`

    @property
    def leaves(self) -> list[Node]:
        """Those that are not pruned."""
        return [x for x in (*self.open, *self.finished) if x.bound > self.incumbent_value]

    @property
    def bound(self) -> float:
        """No solution is worth more."""
        return max((leaf.bound for leaf in self.leaves), default=self.incumbent_value)

    def step(
        self,
        expand: Callable[[Node], Sequence[Node] | None],
        priority: Callable[[Node], float] = lambda leaf: leaf.bound,
    ) -> bool:
        """Replace the first leaf by what `expand` gives, or finish it if that is None.

        False if no leaf is open. A leaf whose priority is -inf waits. If `expand` raises, the leaf
        stays, so the bound is true at every moment.
        """
        leaf = None
        try:
            with self._change:
                while (leaf := self._first_idle(priority)) is None and self._busy:
                    self._change.wait()
                if leaf is None:
                    return False
                self._busy.add(id(leaf))
            parts = expand(leaf)
            with self._change:
                self.finished += [leaf] * (parts is None)  # first, as readers take no lock
                self.open = [*(other for other in self.open if other is not leaf), *(parts or ())]
            return True
        finally:
            with self._change:
                self._busy.discard(id(leaf))
                self._change.notify_all()

    def _first_idle(self, priority: Callable[[Node], float]) -> Node | None:
        """After pruning, the first of the leaves that no thread is expanding."""
        leaves = (x if id(x) in self._busy else self._trimmed(x) for x in self.open)
        self.open = [leaf for leaf in leaves if leaf.bound > self.incumbent_value]
        idle = (x for x in self.open if id(x) not in self._busy and priority(x) > -math.inf)
        return max(idle, key=priority, default=None)

    def _trimmed(self, leaf: Node) -> Node:
        """Without any part of it that is known not to beat the incumbent."""
        return leaf


def is_fractional(shares: Floats) -> Mask:
    """Neither nearly whole nor nearly nothing."""
    return (shares > FRACTIONAL) & (shares < 1 - FRACTIONAL)


def closure_split(
    graph: Graph, needed_by: Graph, shares: Floats, stake: Floats, candidates: Integers
) -> tuple[Mask, Mask]:
    """Branch on the candidate whose two sides move the most of `stake`, by the product rule.

    Returns all that it needs, which one side takes, and all that needs it, which the other leaves.
    """

    def sides(node: int) -> tuple[float, Mask, Mask]:
        single = np.arange(len(shares)) == node
        needs, dependants = graph.close(single), needed_by.close(single)
        up, down = stake @ ((1 - shares) * needs), stake @ (shares * dependants)
        return float(up * down), needs, dependants

    return max(map(sides, candidates), key=lambda split: split[0])[1:]
