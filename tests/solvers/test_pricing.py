"""One round of pricing, against each choice valued on its own and against enumeration."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from pitstope.runtime.control import Control
from pitstope.solvers.scheduling import Problem, Resource, Schedule, Stockpile
from pitstope.solvers.scheduling.decomposition import Decomposition
from pitstope.solvers.scheduling.kernel import compile_problem, pack
from pitstope.solvers.scheduling.relaxation import LinearBound
from pitstope.solvers.scheduling.tables import tabulate
from schedule_cases import random_problem

UNITS, PERIODS = 6, 3


def stocked_problem(seed):
    random, plain = np.random.default_rng(seed), random_problem(seed, "plain", UNITS, PERIODS)
    tonnes, gains = random.uniform(1, 3, UNITS), random.normal(4, 5, (UNITS, PERIODS))
    mill = Resource("mill", np.outer(tonnes, [0, 1, 0]), upper=1, reclaimed=tonnes)
    return Problem(
        gains[:, None] * np.array([0, 1, 0])[:, None] - 1,
        plain.discount,
        plain.tails,
        plain.heads,
        resources=[mill, Resource("stock", upper=1)],
        stockpile=Stockpile(1, "stock", tonnes, 2 * gains),
    )


def by_enumeration(tables, kernel, duals, charges):
    each = [Schedule(np.full(UNITS, at), np.zeros(UNITS, int)) for at in range(PERIODS)]
    net = [kernel.reduced_profits(pack(tables, x), duals) - charges for x in each]
    net = np.array([*net, np.zeros(UNITS)])
    periods = np.array(list(itertools.product(range(PERIODS + 1), repeat=UNITS)))
    closed = periods[(periods[:, tables.tails] >= periods[:, tables.heads]).all(axis=1)]
    return net[closed, np.arange(UNITS)].sum(axis=1).max()


@pytest.mark.parametrize(
    "feature", ["destinations", "side", "targets", "prices", "cutoff", "stock"]
)
def test_round_after_round_the_total_is_that_of_the_best_closure(feature):
    """Later rounds start warm, and the charges change which nodes the sweeps leave open."""
    for seed in range(5):
        random = np.random.default_rng(seed)
        if feature == "stock":
            tables = tabulate(stocked_problem(seed))
        else:
            tables = tabulate(random_problem(seed, feature, UNITS, PERIODS, simulations=3))
        kernel, rows = compile_problem(tables), len(LinearBound.trivial(tables).duals)
        classes = Decomposition(tables, kernel, 2, Control(threads=1)).classes
        for size in (0, 5, 5, 1, 0):
            duals, charges = random.uniform(-0.3, 1, rows), size * random.random(UNITS)
            if size == 1:
                charges[~np.isin(np.arange(UNITS), tables.heads)] = math.inf
            total, period, _ = classes.price(duals, charges, 1.0, math.inf)
            assert total == pytest.approx(by_enumeration(tables, kernel, duals, charges), abs=1e-9)
            assert (period[np.isinf(charges)] == PERIODS).all()


def test_a_unit_that_another_needs_cannot_be_barred_alone():
    problem = replace(random_problem(0, "plain", 2), tails=[1], heads=[0])
    tables = tabulate(problem)
    classes = Decomposition(tables, compile_problem(tables), 2, Control(threads=1)).classes
    with pytest.raises(ValueError, match="a barred unit is needed"):
        classes.price(LinearBound.trivial(tables).duals, np.array([math.inf, 0]), 1.0, math.inf)
