import _thread
import math
import time
from dataclasses import replace

import numpy as np
import pytest

from pitstope import _native
from pitstope.errors import InfeasibleError, NoPlanError
from pitstope.runtime.control import Control
from pitstope.solvers import highs, scheduling
from pitstope.solvers.scheduling import relaxation
from pitstope.solvers.scheduling.cooling import CoolingSchedule
from pitstope.solvers.scheduling.evaluation import assess, complete
from pitstope.solvers.scheduling.incumbent import Incumbent
from pitstope.solvers.scheduling.kernel import compile_problem, pack, unpack
from pitstope.solvers.scheduling.relaxation import LinearBound
from pitstope.solvers.scheduling.rounding import round_parts
from pitstope.solvers.scheduling.search import LocalSearch
from pitstope.solvers.scheduling.tables import tabulate
from schedule_cases import FEATURES, optimum, random_problem, worth

BRIEF = Control(gap=0, iterations=100, threads=1)


def outside_worth(problem, schedule):
    destination = 0 * schedule.period if problem.cutoff else schedule.destination
    return worth(problem, schedule.period, destination, schedule.cutoff)


@pytest.mark.parametrize("feature", FEATURES)
def test_the_large_path_finds_and_bounds_the_optimum_of_brute_force(feature):
    for seed in range(10 if feature == "everything" else 3):
        problem = random_problem(seed, feature)
        best = optimum(problem)
        if best is None:
            with pytest.raises(NoPlanError):
                scheduling.solve(problem, BRIEF, path="large")
            continue
        result = scheduling.solve(problem, BRIEF, path="large")
        assert outside_worth(problem, result.schedule) == pytest.approx(result.objective)
        assert result.bound >= best - 1e-7
        assert result.objective == pytest.approx(best)


@pytest.mark.parametrize(
    "feature", [name for name in FEATURES if name not in ("cutoff", "everything")]
)
def test_the_bound_equals_the_whole_lp(feature):
    compared = 0
    for seed in range(4):
        problem = replace(random_problem(seed, feature, units=40, periods=4), order=((), ()))
        whole = highs.solve(scheduling.formulate(problem).model, BRIEF, relax=True)
        if whole.status == "optimal":
            compared += 1
            bound = scheduling.bound(problem, Control(gap=0, threads=1))
            assert bound == pytest.approx(whole.objective, rel=2e-6)
    assert compared


def test_groups_that_are_dualised_apart_give_nearly_the_lp_bound(monkeypatch):
    monkeypatch.setattr(relaxation, "MOST_GROUP_ROWS", 0)
    problem = random_problem(0, "exclusions", units=90, periods=3)
    whole = highs.solve(scheduling.formulate(problem).model, BRIEF, relax=True).objective
    assert whole <= scheduling.bound(problem, Control(threads=1)) <= 1.01 * whole


@pytest.mark.parametrize("feature", FEATURES)
@pytest.mark.parametrize("tabu", [False, True])
def test_incremental_evaluation_equals_a_full_one(feature, tabu):
    searched = 0
    for seed in range(8 if feature == "everything" else 2):
        tables = tabulate(random_problem(seed, feature, units=60, periods=5, simulations=3))
        try:
            kernel = compile_problem(tables)
        except NoPlanError:
            continue
        duals = LinearBound.trivial(tables).duals
        wish = complete(tables, scheduling.Schedule(np.arange(60) % 5))
        start = round_parts(tables, kernel, wish.in_parts(), duals)
        chains = _native.Chains(kernel, pack(tables, start), duals[: len(tables.typical)], [seed])
        is_stocked = np.arange(len(tables.resources)) % 2 == 1
        cooling = CoolingSchedule(np.ones(5), 0.1, np.zeros(5), is_stocked)
        chains.run(cooling.params(0.3, 3.0), 50_000, tabu, math.inf)
        now, _, best = chains.scores()[0]
        reached = unpack(tables, chains.current(0))
        assert (reached.period != start.period).any()
        assert kernel.allows(pack(tables, reached))
        assert assess(tables, complete(tables, reached)).objective == pytest.approx(now, abs=1e-7)
        if best > -math.inf:
            saved = assess(tables, complete(tables, unpack(tables, chains.best(0))))
            assert (saved.violations, saved.objective) == ((), pytest.approx(best, abs=1e-7))
        searched += 1
    assert searched


def test_the_same_seed_threads_and_iterations_give_the_same_schedule():
    problem = random_problem(0, "targets", units=400, periods=6)
    control = Control(gap=0, iterations=20, threads=2)
    first, again = (scheduling.solve(problem, control, path="large") for _ in range(2))
    assert first.schedule.period.tolist() == again.schedule.period.tolist()
    assert (first.status, first.moves) == ("iteration_limit", again.moves)


def test_ctrl_c_returns_the_best_schedule_so_far():
    def press(message):
        if message.startswith("search"):
            _thread.interrupt_main()

    problem = random_problem(0, "targets", units=400, periods=6)
    control = Control(deadline=time.monotonic() + 60, gap=0, threads=1, progress=press)
    result = scheduling.solve(problem, control, path="large")
    assert result.status == "interrupted"
    assert outside_worth(problem, result.schedule) == pytest.approx(result.objective)
    assert result.objective > 0.9 * result.bound


def test_a_problem_with_no_units_pays_its_targets_or_names_the_limit_it_misses():
    empty = scheduling.Problem([], [1, 0.5], targets=[scheduling.Target("ore", 0, 3, 2)])
    result = scheduling.solve(empty, BRIEF, path="large")
    assert (result.objective, result.bound, result.status) == (-12, -12, "optimal")
    with pytest.raises(InfeasibleError, match="minimum of 1 for rock in period 1"):
        scheduling.solve(
            replace(empty, resources=[scheduling.Resource("rock", lower=1)]), BRIEF, path="large"
        )


def test_a_start_that_takes_next_to_nothing_does_not_hold_the_search_back(monkeypatch):
    # Every tonne earns 1, so at the LP's duals every schedule promises as much as the best.
    rock = scheduling.Resource("rock", np.linspace(1, 2, 300), upper=90.5)
    problem, begun = scheduling.Problem(rock.amount, [1, 0.9], resources=[rock]), []
    monkeypatch.setattr(
        LocalSearch, "run", lambda _, start, *rest: begun.append(start) or "time_limit"
    )
    for count in (0, 3):
        start = scheduling.Schedule(np.where(np.arange(300) < count, 1, -1))
        scheduling.solve(problem, BRIEF, [start], "large")
        assert scheduling.evaluate(problem, begun[-1]).objective > 0.9 * 90.5 * 1.9


def test_a_limit_is_met_though_its_units_are_worth_far_more_than_the_rest():
    """Walls are sized by the usual unit, so cooling alone ends outside the limit."""
    rich, poor = 12, 100
    value = np.append(1e4 + np.arange(rich), np.full(poor, 1e-3))
    hoist = scheduling.Resource("hoist", 1.0 * (value > 1), upper=4.0)
    tables = tabulate(scheduling.Problem(value[:, None], [1, 0.5, 0.25], resources=[hoist]))
    incumbent, start = Incumbent(tables), scheduling.Schedule(np.zeros(rich + poor, np.int32))
    best = value[rich:].sum() + np.sort(value[:rich])[::-1] @ np.repeat([1, 0.5, 0.25], 4)
    control = Control(gap=0, iterations=1, threads=1)
    search = LocalSearch(compile_problem(tables), incumbent, best, control)
    search._cycle(
        complete(tables, start), np.zeros(3), CoolingSchedule.of(tables, start), 100, control
    )
    assert incumbent.objective > 0.999 * best
