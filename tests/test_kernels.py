import _thread
import itertools
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import pitstope as ps
from by_definition import closure_by_max_flow, cone_arcs, pit_by_max_flow
from pitstope.solvers.closure import graph_of


def random_graph(rng, nodes, arcs):
    return rng.integers(-4, 5, nodes), rng.integers(0, nodes, arcs), rng.integers(0, nodes, arcs)


def random_grid(rng):
    shape = tuple(rng.integers(1, [8, 7, 6]))
    values = rng.integers(-3, 2, shape) + (rng.random(shape) < 0.15) * rng.integers(0, 25, shape)
    return values * (np.arange(shape[2]) < shape[2] - rng.integers(0, 3, (*shape[:2], 1)))


@pytest.mark.parametrize("seed", range(40))
def test_a_closure_is_the_smallest_of_the_best_subsets(seed):
    rng = np.random.default_rng(seed)
    weights, tails, heads = random_graph(rng, 10, rng.integers(0, 22))
    subsets = np.array(list(itertools.product([False, True], repeat=10)))
    closed = subsets[(subsets[:, tails] <= subsets[:, heads]).all(axis=1)]
    best = max(closed, key=lambda mask: (weights[mask].sum(), -mask.sum()))
    for given in (weights, weights / 8):
        found = ps.max_closure(given, tails, heads)
        assert found.mask.tolist() == best.tolist()
        assert found.value == given[best].sum()


@pytest.mark.parametrize("seed", range(10))
def test_warm_closures_equal_scipys_minimum_cut(seed):
    rng = np.random.default_rng(seed)
    weights, tails, heads = random_graph(rng, 300, 200 + 60 * seed)
    graph = graph_of(300, tails, heads)
    for _ in range(4):
        expected = closure_by_max_flow(weights.tolist(), list(zip(tails, heads, strict=True)))
        assert graph.max_closure(weights, np.inf).tolist() == expected.tolist()
        weights = weights + rng.integers(-2, 3, 300)


def test_a_chain_longer_than_a_byte_of_labels_is_paid_for_exactly():
    weights, tails = np.full(3000, -1), np.arange(2999)
    for first, mined in ((3000, 3000), (2999, 0)):
        weights[0] = first
        assert ps.max_closure(weights, tails, tails + 1).mask.sum() == mined


@pytest.mark.parametrize("kind", ["one", "azimuth", "block"])
@pytest.mark.parametrize("seed", range(15))
def test_a_pit_equals_the_minimum_cut_of_its_full_cones(seed, kind):
    rng = np.random.default_rng(seed)
    values, size, benches = random_grid(rng), rng.choice([10, 15, 20], 3), int(rng.integers(1, 5))
    by_block = rng.choice([30, 45, 62.5], values.shape)
    rosette = [(20, 30), (100, 65), (200, 35), (290, 55)]
    slope, angle_at = {
        "one": (by_block.flat[0], lambda *_: by_block.flat[0]),
        "azimuth": (rosette, lambda _, at: np.interp(at, *np.transpose(rosette), period=360)),
        "block": (by_block, lambda cell, _: by_block[cell]),
    }[kind]
    expected = pit_by_max_flow(values, cone_arcs(values.shape, size, angle_at, benches))
    strided = np.repeat(values, 2, axis=1)[:, ::2]
    for given in (values, np.asfortranarray(values), strided, values.astype(np.float32) / 4):
        pit = ps.ultimate_pit(given, size, slope, benches)
        assert pit.mask.tolist() == expected.tolist()
        assert pit.value == given[expected].sum()


@pytest.mark.parametrize(("pattern", "angle"), [("1:5", 45), ("1:9", 35)])
@pytest.mark.parametrize("seed", range(4))
def test_the_fixed_patterns_are_cones_of_one_bench(seed, pattern, angle):
    values = random_grid(np.random.default_rng(seed))
    expected = pit_by_max_flow(values, cone_arcs(values.shape, 1, lambda *_: angle, 1))
    assert ps.ultimate_pit(values, pattern=pattern).mask.tolist() == expected.tolist()


@pytest.mark.parametrize("seed", range(4))
def test_a_larger_pit_equals_the_closure_of_its_listed_arcs(seed):
    rng = np.random.default_rng(seed)
    shape = (40, 30, 16)
    values = rng.integers(-9, 1, shape) + (rng.random(shape) < 0.03) * rng.integers(0, 330, shape)
    number, tails, heads = np.arange(values.size).reshape(shape), [], []
    padded = np.pad(number, 5, constant_values=-1)
    for di, dj, dk in itertools.product(range(-5, 6), range(-5, 6), range(1, 6)):
        if di * di + dj * dj <= dk * dk:
            above = padded[5 + di : 45 + di, 5 + dj : 35 + dj, 5 + dk : 21 + dk]
            tails.append(number[above >= 0])
            heads.append(above[above >= 0])
    expected = ps.max_closure(values.ravel(), np.concatenate(tails), np.concatenate(heads))
    assert 0 < expected.mask.sum() < values.size
    assert np.array_equal(ps.ultimate_pit(values, benches=5).mask.ravel(), expected.mask)


@pytest.mark.parametrize("seed", range(12))
def test_nested_pits_equal_one_minimum_cut_for_each_factor(seed):
    values = random_grid(np.random.default_rng(seed))
    arcs, percents = (
        list(cone_arcs(values.shape, 1, lambda *_: 45, 3)),
        [0, 7, 30, 30, 55, 100, 170],
    )
    first = ps.nested_pits(values, np.divide(percents, 100), benches=3)
    for number, percent in enumerate(percents, 1):
        expected = pit_by_max_flow(values * np.where(values > 0, percent, 100), arcs)
        assert ((first >= 1) & (first <= number)).tolist() == expected.tolist()


def test_a_tie_at_a_decimal_factor_gives_the_smaller_pit():
    assert ps.nested_pits([[[100, -7]]], [0.07, 0.08]).tolist() == [[[2, 2]]]


def test_a_forbidding_cost_takes_no_digits_from_the_other_blocks():
    values = np.array([[[1.001, -1.0]], [[5.0, -5e19]]])
    assert ps.ultimate_pit(values, slope=90).mask.tolist() == [[[True, True]], [[False, False]]]


GRID = np.ones((2, 2, 2))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ps.ultimate_pit(np.ones((3, 3))), r"shape \(3, 3\)"),
        (lambda: ps.ultimate_pit(np.ones((0, 3, 3))), "at least one block"),
        (
            lambda: ps.ultimate_pit(np.where(np.arange(2), np.nan, GRID)),
            r"values\[0, 0, 1\] is nan",
        ),
        (lambda: ps.ultimate_pit(-np.inf * GRID), "is -inf"),
        (lambda: ps.ultimate_pit(np.full((2, 2, 2), 2**62)), "overflow"),
        (lambda: ps.ultimate_pit(1e308 * GRID), "overflow"),
        (lambda: ps.ultimate_pit(GRID.astype(str)), "Give floats"),
        (lambda: ps.ultimate_pit(GRID, slope=0), "above 0"),
        (lambda: ps.ultimate_pit(GRID, slope=91), "at most 90"),
        (lambda: ps.ultimate_pit(GRID, slope=[(0, 40), (360, 50)]), "two angles"),
        (lambda: ps.ultimate_pit(GRID, slope=[40, 45, 50]), "slope has the shape"),
        (lambda: ps.ultimate_pit(GRID, block_size=(1, 0, 1)), "three positive"),
        (lambda: ps.ultimate_pit(GRID, benches=0), "benches is 0"),
        (lambda: ps.ultimate_pit(GRID, pattern="1:7"), "1:9"),
        (lambda: ps.ultimate_pit(GRID, threads=0), "threads is 0"),
        (lambda: ps.nested_pits(GRID, []), "one or more"),
        (lambda: ps.nested_pits(GRID, [1, 0.5]), r"factors\[1\]"),
        (lambda: ps.nested_pits(GRID, [1e305]), "overflow"),
        (lambda: ps.max_closure([1, 2], [0], [2]), r"heads\[0\] is 2"),
        (lambda: ps.max_closure([1, 2], [-1], [0]), r"tails\[0\] is -1"),
        (lambda: ps.max_closure([1, 2], [0, 1], [1]), "in pairs"),
        (lambda: ps.max_closure([1, 2], [0.5], [1]), "whole node numbers"),
        (lambda: ps.max_closure([2**62, 2**62], [], []), "overflow"),
        (lambda: ps.max_closure([np.nan], [], []), r"weights\[0\] is nan"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ps.InputError, match=message):
        call()


def test_nothing_is_taken_where_nothing_pays():
    assert ps.max_closure([], [], []).value == 0
    assert not ps.ultimate_pit(-GRID).mask.any()
    assert not ps.nested_pits(0 * GRID, [1]).any()


def test_ctrl_c_reaches_a_running_kernel():
    rng = np.random.default_rng(0)
    values = rng.normal(0, 1, (200, 200, 100))
    solve = ps.nested_pits
    timer = threading.Timer(0.2, _thread.interrupt_main)  # it can only fire if the GIL is free
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        solve(values, np.linspace(0.9, 1.1, 5000), slope=20, benches=20)
    timer.join()


def test_threads_may_share_a_graph():
    rng = np.random.default_rng(0)
    _, tails, heads = random_graph(rng, 20_000, 30_000)
    graph, weights = graph_of(20_000, tails, heads), rng.integers(-4, 5, (20, 20_000))
    with ThreadPoolExecutor(2) as pool:
        found = list(pool.map(lambda own: graph.close(graph.max_closure(own, np.inf)), weights))
    for own, closure in zip(weights, found, strict=True):
        assert np.array_equal(closure, ps.max_closure(own, tails, heads).mask)
