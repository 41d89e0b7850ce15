import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import pitstope as ps
from joint_cases import ACCESS, NX, NZ, RULES, section, solved, uncertain_section
from pitstope.deposit.synthetic import uncertain_gold
from pitstope.errors import InfeasibleError, InputError
from pitstope.ingest.load import load_deposit
from pitstope.methods.catalogue import METHODS
from pitstope.methods.joint.mines import BothMines
from pitstope.runtime.control import Control
from pitstope.solvers.packed_schedule.relaxation import PackedRelaxation
from pitstope.solvers.packed_schedule.search import PackedSearch
from pitstope.solvers.scheduling.evaluation import assess


@pytest.fixture(scope="module")
def both_mines():
    study, _ = section(0, ACCESS | {"underground.capital_cost": 10.0})
    return study, solved(study)


@pytest.mark.parametrize("name", ["together", "access", "after-pit", "mill minimum"])
def test_the_large_path_is_near_the_optimum_and_bounds_it(name):
    seed, changes, best = RULES[name]
    plan = solved(section(seed, changes)[0])
    assert plan.method == "joint"
    assert 0.995 * best <= plan.value <= best + 0.01
    assert best - 0.01 <= plan.bound <= 1.2 * best


@pytest.mark.parametrize("name", ["together", "mill minimum", "underground minimum"])
def test_a_tree_that_two_threads_work_on_bounds_the_optimum(name):
    """The tree covers the plans with stopes, and these three optima have some."""
    seed, changes, best = RULES[name]
    deposit, control = load_deposit(section(seed, changes)[0]), Control(threads=1, iterations=1)
    search = PackedSearch(BothMines(deposit, METHODS["joint"].rules, control), 0)
    search.begin(control)
    tree = search.tree
    tree.add_root(search.problem.packing.nothing(), control)
    tree.incumbent_value = 0.99 * best  # so that only the leaves can hold the bound up
    with ThreadPoolExecutor(2) as pool:
        kernels = None, PackedRelaxation(search.problem, control, shells=1)
        list(pool.map(lambda own: [tree.advance(control, own) for _ in range(40)], kernels))
    assert best - 0.01 <= tree.bound <= 1.2 * best


def test_the_bound_recovers_from_the_penalty_of_a_minimum_missed_at_first():
    plan = solved(section(12, RULES["mill minimum"][1])[0])
    assert plan.gap < 0.15


def test_the_exact_path_proves_the_optimum():
    seed, changes, best = RULES["mill minimum"]
    plan = solved(section(seed, changes)[0], "exact", iterations=3)
    assert (plan.value, plan.bound) == pytest.approx((best, best), abs=0.01)


def test_with_simulations_the_gain_is_judged_on_those_held_out():
    study = uncertain_section()
    plan = solved(study, iterations=2)
    held_out = plan.summary["decision"]["gain_in_simulations"]["holdout"]
    assert held_out["simulations"] == plan.summary["risk"]["holdout"]["simulations"] == 1
    assert plan.summary["objective"] < plan.value


def test_stopes_that_lose_money_are_mined_to_fill_the_mill():
    changes = {"underground.mining_cost": 40.0, "underground.lead_time": 0}
    study, _ = section(0, changes | {"schedule.mill_capacity": {"min": 60.0}})
    plan = solved(study)
    assert plan.value < 0
    assert (plan.periods["underground_ore"] >= 20).all()
    assert plan.summary["decision"]["pit_only"] is None
    assert plan.summary["decision"]["proved"]


def test_under_after_pit_the_pits_minimum_ends_at_the_first_stope():
    changes = {"schedule.underground_start": "after-pit", "underground.capital_cost": 0.0}
    study, _ = section(0, changes | {"schedule.pit_capacity": {"min": [20.0, 20.0, 1e4]}})
    plan = solved(study, iterations=4)
    assert plan.summary["decision"]["go_underground"]
    assert plan.periods["pit_rock"][0] >= 20


def test_with_no_discount_capital_or_limits_it_equals_layout():
    free = {"economics.discount_rate": 0.0, "underground.capital_cost": 0.0}
    study, _ = section(6, free | {"schedule": {"periods": 2}, "pit.depth_cost": 0.2})
    layout = solved(study, "exact", "layout", None)
    assert layout.summary["mines"]["underground"]["stopes"]
    assert solved(study).value == pytest.approx(layout.value)


def test_with_underground_priced_out_it_equals_pit_schedule():
    study, _ = section(7, {"underground.capital_cost": 1e5})
    plan = solved(study)
    decision = plan.summary["decision"]
    assert plan.value == pytest.approx(solved(study, "exact", "pit-schedule", None).value)
    assert (decision["go_underground"], decision["proved"]) == (False, True)
    assert plan.summary["recommendation"].startswith("Stay in the pit")


def test_the_decision_states_the_dates_and_the_gain_over_the_pit(both_mines, tmp_path):
    study, plan = both_mines
    decision = plan.summary["decision"]
    first = plan.blocks.filter(mined_by="underground")["period"].min()
    alone = solved(study, "exact", "pit-schedule", None)
    assert (decision["first_stope_period"], decision["capital_period"]) == (first, first - 1)
    assert decision["gain"] == pytest.approx(plan.value - alone.value)
    assert decision["rival_bound"] >= alone.value - 1e-6
    plan.save(tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert '<section id="s0"><h2>Decision</h2>' in page
    assert f"first stope in period {first}" in page


@pytest.mark.parametrize(
    ("changes", "rule"),
    [
        ({"underground.access_rate": 10.0}, "access_rate"),
        ({"underground.access_cost": 1.3}, "value"),
        ({"underground.lead_time": 3}, "lead_time"),
    ],
)
def test_the_checker_holds_a_plan_to_the_access_and_its_cost(both_mines, changes, rule):
    study, plan = both_mines
    assert any(x.startswith(rule) for x in ps.check(study.replace(changes), plan).violations)


def test_the_same_seed_and_iterations_give_the_same_plan(both_mines):
    study, plan = both_mines
    assert solved(study).blocks.equals(plan.blocks)


@pytest.mark.parametrize("path", ["large", "exact"])
def test_a_minimum_that_both_mines_cannot_meet_is_refused(path):
    study, _ = section(0, {"schedule.mill_capacity": {"min": [0.0, 200.0, 0.0]}})
    with pytest.raises(InfeasibleError, match="mill_capacity in period 2"):
        solved(study, path, iterations=100)


def test_an_access_slower_than_a_level_a_period_is_refused():
    with pytest.raises(InputError, match="access_rate is 5, less than one block"):
        solved(section(0, {"underground.access_rate": 5.0})[0])


def test_ctrl_c_keeps_the_best_plan_so_far_with_a_true_bound(both_mines):
    def interrupt(message):
        if message.startswith("moving the boundary"):
            raise KeyboardInterrupt

    study, finished = both_mines
    plan = ps.solve(study, path="large", iterations=12, threads=1, progress=interrupt)
    assert plan.summary["status"] == "interrupted"
    assert 0 < plan.value < finished.value <= plan.bound


def test_designed_stopes_give_the_plan_of_the_boxes_they_spell_out_and_keep_their_needs():
    seed, _, best = RULES["together"]
    i, k = np.indices((NX, NZ)).reshape(2, -1)
    # A box is named by its column and its upper block. The names at the ends hold a single block.
    names = {f"box_{odd}": 100 * (i + 1) + k + (k + odd) % 2 for odd in (0, 1)}
    names = {key: x * (x % 100 > 0) * (x % 100 < NZ) for key, x in names.items()}

    def designed(**more):
        changes = {"underground.stope": None, "underground.designed": {"columns": [*names], **more}}
        return solved(section(seed, changes, columns=names)[0])

    free = designed()
    assert 0.995 * best <= free.value <= best + 0.01 <= free.bound + 0.02
    # Overlapping stopes that need each other can never be mined.
    mined = free.blocks["stope"].max()
    tied = designed(needs={str(mined): [str(mined + 1 if mined % 100 == 1 else mined - 1)]})
    assert mined not in tied.blocks["stope"]
    assert tied.value < free.value


def test_after_the_pit_a_mill_minimum_that_the_stopes_cannot_feed_keeps_the_mine_in_the_pit():
    changes = {"schedule.underground_start": "after-pit", "schedule.underground_capacity": 20.0}
    study, _ = section(2, changes | {"schedule.mill_capacity": {"min": 30.0, "max": 60.0}})
    decision = solved(study, iterations=20).summary["decision"]
    assert (decision["go_underground"], decision["proved"]) == (False, True)


@pytest.mark.parametrize(("simulations", "depth"), [(0, 20), (3, 20), (0, 0)])
def test_the_plan_of_candidates_keeps_its_worth_and_the_rules_as_a_start(simulations, depth):
    changes = {"underground.capital_cost": 0.0, "underground.stope": [[1, 1, 2], [1, 1, 1]]}
    changes |= {"pit.capital_cost": 5.0, "pillar.side": 5.0, "candidates.depths": [depth]}
    study, control = section(2, changes, simulations)[0], Control(iterations=4, threads=1)
    mines = BothMines(load_deposit(study), METHODS["joint"].rules, control)
    found = mines.warm_start(control)
    stopes = np.flatnonzero(found.sets >= 0)
    own = mines.subproblem(found.units.period >= 0, stopes, found.sets[stopes].min(), "ignored")
    listed = solved(study, "exact", "candidates", None).summary["candidates"][0]
    assert bool(listed["pit_blocks"]) == bool(depth)
    assert len(stopes) == listed["stopes"]
    assert not assess(own.tables, own.write(found)).violations
    assert mines.evaluate(found).objective == pytest.approx(listed["objective"], rel=0.02)


def test_ctrl_c_stops_the_bound_that_works_beside_the_search():
    columns, tables = uncertain_gold(2_000, simulations=2, holdout=1)  # enough to count as large

    def interrupt(message):
        if message.startswith("moving the boundary"):  # among the first plans, on any machine
            seen.update(thread.name for thread in threading.enumerate())
            raise KeyboardInterrupt

    seen, before = set(), {thread.name for thread in threading.enumerate()}
    plan = ps.solve(
        ps.Study(columns, **tables), time_limit=20, gap=0.0, threads=2, progress=interrupt
    )
    assert plan.summary["status"] == "interrupted"
    assert 0 < plan.summary["objective"] <= plan.bound
    helpers = {name for name in seen - before if name.startswith("ThreadPoolExecutor")}
    assert helpers
    assert helpers.isdisjoint(thread.name for thread in threading.enumerate())


def test_the_layouts_that_a_short_first_cycle_skips_are_sought_once_in_a_later_one(monkeypatch):
    columns, tables = uncertain_gold(2_000, simulations=2, holdout=1)
    deposit, messages = load_deposit(ps.Study(columns, **tables)), []
    control = Control(time.monotonic() + 1e4, 0.0, 1, 1, progress=messages.append)
    search = PackedSearch(BothMines(deposit, METHODS["joint"].rules, control), 0)
    search.begin(control)
    monkeypatch.setattr(BothMines, "warm_start", lambda *_: messages.append("warm start"))
    monkeypatch.setattr(PackedSearch, "_polish", lambda *_: None)  # only to save time
    counts, stages = [], ("warm start", "laying out both mines")
    for seconds in (1e4, 0, 0):
        search._setup_seconds = seconds
        search._cycle(control, False)
        counts.append([messages.count(x) for x in stages])
    assert counts == [[0, 0], [1, 1], [1, 1]]


@pytest.mark.parametrize("method", ["joint", "pit-schedule"])
def test_a_whole_program_too_large_for_memory_is_refused_before_any_search(method, monkeypatch):
    monkeypatch.setattr("pitstope.runtime.memory.memory_limit", lambda: 1e8)
    columns, tables = uncertain_gold(2_000, simulations=2, holdout=1)
    with pytest.raises(InputError, match=r"would need about .* GB .* Leave out --path exact"):
        solved(ps.Study(columns, **tables), "exact", method)
