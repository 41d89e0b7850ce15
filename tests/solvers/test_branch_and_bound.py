"""The tree, with one thread and with two."""

import math
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import pytest

from pitstope.solvers.branch_and_bound import Tree

PATIENCE = 60  # seconds, after which a thread that waits is taken to hang


@dataclass(eq=False)
class Leaf:
    bound: float


def halves(leaf):
    return [Leaf(leaf.bound - 1), Leaf(leaf.bound - 2)]


def bounds(tree):
    return sorted(leaf.bound for leaf in tree.leaves)


def test_two_threads_expand_different_leaves_and_the_bound_covers_both_meanwhile():
    tree, both, seen = Tree([Leaf(10), Leaf(30), Leaf(20)]), threading.Barrier(2), []

    def expand(leaf):
        both.wait(PATIENCE)
        seen.append((leaf.bound, bounds(tree)))
        both.wait(PATIENCE)
        return halves(leaf)

    with ThreadPoolExecutor(2) as pool:
        assert all(pool.map(tree.step, [expand] * 2))
    assert sorted(seen) == [(20, [10, 20, 30]), (30, [10, 20, 30])]
    assert bounds(tree) == [10, 18, 19, 28, 29]


def test_a_thread_waits_for_the_parts_of_the_only_leaf():
    tree, waiting = Tree([Leaf(10)]), []
    with ThreadPoolExecutor(1) as pool:

        def expand(leaf):
            waiting.append(pool.submit(tree.step, halves))
            with pytest.raises(TimeoutError):
                waiting[0].result(0.05)
            return halves(leaf)

        assert tree.step(expand)
        assert waiting[0].result(PATIENCE)
    assert bounds(tree) == [7, 8, 8]


def test_a_leaf_whose_expansion_fails_stays_and_is_expanded_again():
    def fail(leaf):
        raise TimeoutError

    tree = Tree([Leaf(10)], incumbent_value=8.5)
    with pytest.raises(TimeoutError):
        tree.step(fail)
    assert tree.bound == 10
    assert not tree.step(halves, priority=lambda leaf: -math.inf)
    assert [tree.step(halves) for _ in range(3)] == [True, True, False]
    assert tree.bound == 8.5
