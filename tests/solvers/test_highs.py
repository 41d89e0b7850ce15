import _thread
import itertools
import threading
import time

import highspy
import numpy as np
import pytest

from pitstope.errors import InputError
from pitstope.runtime.control import Control
from pitstope.solvers import highs

EXACT = Control(gap=0, threads=1)


@pytest.fixture(params=["thread", "process"])
def either_runner(request, monkeypatch):
    if request.param == "process":
        monkeypatch.setattr(highs, "_THREAD_ENTRIES_MIXED", -1)
        monkeypatch.setattr(highs, "_THREAD_ENTRIES_LINEAR", -1)


def knapsack(items, rows):
    random = np.random.default_rng(1)
    weights = random.uniform(1, 9, (rows, items))
    model = highs.LinearModel()
    x = model.add_variables(items, 1e7 * (weights.sum(0) + random.random(items)), integer=True)
    model.add_rows(rows, np.arange(rows)[:, None], x, weights, upper=weights.sum(1) / 2)
    model.offset = 5e8
    return model, weights


@pytest.mark.usefixtures("either_runner")
def test_a_knapsack_equals_enumeration():
    model, weights = knapsack(10, 2)
    points = np.array(list(itertools.product([0, 1], repeat=10)))
    best = (points[(points @ weights.T <= model.row_upper).all(1)] @ model.cost).max() + 5e8
    solution = highs.solve(model, EXACT)
    assert solution.status == "optimal"
    assert (solution.objective, solution.bound) == pytest.approx((best, best))


def test_duals_are_the_worth_of_one_more_unit():
    model = highs.LinearModel()
    x = model.add_variables(3, [5e6, 3e6, -1e6], upper=10)
    model.add_rows(1, 0, x[:2], upper=12)
    model.add_terms([(x[2:], 1), (-1, 7)], lower=2)
    solution = highs.solve(model, EXACT)
    assert solution.values == pytest.approx([10, 2, 2])
    assert solution.duals == pytest.approx([3e6, -1e6])


def test_infeasibility_is_a_status():
    model = highs.LinearModel()
    model.add_rows(1, 0, model.add_variables(2, 1, integer=True), 2, lower=1, upper=1)
    assert highs.solve(model, EXACT).status == "infeasible"
    assert highs.solve(model, EXACT, relax=True).objective == pytest.approx(0.5)


def test_with_no_time_a_feasible_start_is_kept_and_any_other_is_not():
    model, _ = knapsack(10, 2)
    late = Control(deadline=0)
    kept = highs.solve(model, late, np.zeros(10))
    assert (kept.status, kept.objective) == ("time_limit", 5e8)
    assert kept.bound == pytest.approx(5e8 + model.cost.sum())
    assert highs.solve(model, late, np.ones(10)).values is None


@pytest.mark.usefixtures("either_runner")
def test_ctrl_c_returns_the_incumbent_and_a_true_bound():
    model, _ = knapsack(150, 20)
    relaxed = highs.solve(model, EXACT, relax=True).objective
    timer = threading.Timer(1.5, _thread.interrupt_main)
    timer.start()
    control = Control(deadline=time.monotonic() + 60, gap=0, threads=1)
    solution = highs.solve(model, control, np.zeros(150))
    assert solution.status == "interrupted"
    assert solution.bound > max(solution.objective, 0.99 * relaxed)


def test_another_solver_reads_the_mps_file(tmp_path):
    model, _ = knapsack(10, 2)
    highs.write_mps(model, tmp_path / "model.mps")
    other = highspy.Highs()
    other.silent()
    other.readModel(str(tmp_path / "model.mps"))
    other.run()
    assert other.getObjectiveValue() == pytest.approx(highs.solve(model, EXACT).objective, 1e-4)
    with pytest.raises(InputError, match="cannot be written"):
        highs.write_mps(model, tmp_path / "absent" / "model.mps")


@pytest.mark.parametrize("huge", [1e9, 1e12, 1e15])
@pytest.mark.parametrize("forced", [False, True])
def test_one_huge_cost_leaves_the_bound_true_whether_or_not_it_must_be_paid(huge, forced):
    values, sizes = np.array([31.0, 47, 14, 26, 9]), np.array([2, 4, 1, 3, 1])
    model = highs.LinearModel()
    model.add_rows(1, 0, model.add_variables(5, values, integer=True), sizes, upper=6)
    model.add_terms([(model.add_variables(1, -huge, integer=True), 1)], lower=forced)
    choices = np.indices((2,) * 5).reshape(5, -1).T
    best = (choices @ values)[choices @ sizes <= 6].max() - huge * forced
    solution = highs.solve(model, EXACT)
    assert solution.objective <= best <= solution.bound
    assert solution.objective == pytest.approx(best, rel=1e-12)


@pytest.mark.parametrize("failures", [1, 2])
def test_an_lp_that_the_simplex_method_gives_up_is_tried_once_more(failures, monkeypatch):
    model, listen, outcomes = knapsack(10, 2)[0], highs._listen, ["kUnknown"] * failures
    expected = highs.solve(model, EXACT, relax=True)
    monkeypatch.setattr(highs, "_listen", lambda *x: outcomes.pop() if outcomes else listen(*x))
    if failures == 2:
        with pytest.raises(highs.SolverError, match="Unknown"):
            highs.solve(model, EXACT, relax=True)
    else:
        assert highs.solve(model, EXACT, relax=True).duals == pytest.approx(expected.duals)
