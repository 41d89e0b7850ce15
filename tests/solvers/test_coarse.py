"""The guess from a coarser grid, which must save rounds and change no LP."""

from dataclasses import replace

import numpy as np
import pytest

from pitstope.runtime.control import Control
from pitstope.solvers.scheduling import Problem, Resource, SideRows, Target, coarse
from pitstope.solvers.scheduling.kernel import compile_problem
from pitstope.solvers.scheduling.relaxation import Relaxation
from pitstope.solvers.scheduling.tables import tabulate

SHAPE, PERIODS = (24, 24, 10), 4
STEPS = [(0, 0, 1), (1, 0, 1), (-1, 0, 1), (0, 1, 1), (0, -1, 1)]


@pytest.fixture(autouse=True)
def coarse_at_this_size(monkeypatch):
    monkeypatch.setattr(coarse, "_LEAST_UNITS", 2000)


def arcs_of(shape):
    cells, number = np.argwhere(np.ones(shape)), np.arange(np.prod(shape)).reshape(shape)
    arcs = []
    for step in STEPS:
        inside = ((cells + step >= 0) & (cells + step < shape)).all(axis=1)
        arcs += zip(np.flatnonzero(inside), number[tuple((cells + step)[inside].T)], strict=True)
    return cells.astype(np.int32), np.array(arcs).T


def buried_ore():
    cells, arcs = arcs_of(SHAPE)
    grade = 9 * np.exp(-(((cells - (11.5, 11.5, 4)) / (5, 6, 4)) ** 2).sum(axis=1))
    grade *= np.random.default_rng(0).uniform(0.8, 1.2, len(cells))
    ore = (grade > 1) * 1.0
    return Problem(
        grade * ore - 1,
        0.85 ** np.arange(PERIODS),
        *arcs,
        resources=[Resource("rock", 1, upper=480)],
        targets=[Target("ore", ore, 200, 0.1, 0.5)],
        cells=cells,
    )


def test_the_sample_is_the_same_grid_at_half_the_size_with_an_eighth_of_the_limits():
    whole = tabulate(buried_ore())
    small = coarse.coarsened(whole)
    cells, arcs = arcs_of(tuple(x // 2 for x in SHAPE))
    assert np.array_equal(small.tables.cells, cells)
    assert set(zip(small.tables.tails, small.tables.heads, strict=True)) == set(map(tuple, arcs.T))
    assert np.array_equal(cells[small.nearest], whole.cells // 2)
    assert (small.tables.upper == 60).all()
    assert (small.tables.goals[0].goal == 25).all()


def bounds_by_round(problem):
    tables, said = tabulate(problem), []
    control = Control(gap=0, threads=1, progress=said.append)
    return Relaxation(tables, compile_problem(tables)).improve(control).bound, said


def test_the_guess_leaves_the_lp_as_it_is():
    guessed, _ = bounds_by_round(buried_ore())
    plain, _ = bounds_by_round(replace(buried_ore(), cells=None))
    assert guessed == pytest.approx(plain, rel=3e-6)


def test_the_first_round_from_a_guess_proves_nearly_the_lp_and_no_less():
    lp, _ = bounds_by_round(replace(buried_ore(), cells=None))
    first = float(bounds_by_round(buried_ore())[1][0].removeprefix("bound: ").replace(",", ""))
    assert lp - 0.5 <= first <= 1.02 * lp  # it is reported in whole units


def test_a_sample_that_cannot_meet_a_minimum_does_not_make_the_whole_infeasible():
    problem = buried_ore()
    unsampled = (problem.cells[:, 0] % 2) * 1.0
    problem = replace(problem, resources=[*problem.resources, Resource("odd", unsampled, lower=9)])
    plain, _ = bounds_by_round(replace(problem, cells=None))
    assert bounds_by_round(problem)[0] == pytest.approx(plain, rel=3e-6)


def test_rows_that_name_units_are_not_sampled():
    rows = [SideRows("one unit", 0, 5, amount=1, upper=0)]
    assert coarse.coarsened(tabulate(replace(buried_ore(), rows=rows))) is None
