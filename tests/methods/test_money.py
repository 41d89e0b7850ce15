"""Fixed costs, closure, ramp-up, prices by period and processes, on cases worked out by hand."""

import numpy as np
import pytest

import development_cases
import pitstope as ps
from money_cases import CASH, LEACH, NPV, column, every_rule, from_the_top, solved, two_mines
from pitstope.model import cropping
from pitstope.solvers.packed_schedule import search

PATHS = pytest.mark.parametrize("path", ["exact", "large"])
PRICE = "economics.products.au.price"


def best(study, path, value):
    """The plan of a path, which must have this value and a bound that is no lower."""
    plan = solved(study, path=path)
    assert plan.value == pytest.approx(value)
    assert plan.bound >= value - 1e-9
    return plan


@PATHS
@pytest.mark.parametrize("table", ["economics", "pit"])
def test_a_fixed_cost_ends_the_pit_earlier(table, path):
    # The blocks earn 150, 100 and 20, and a period digs one.
    study = column([20, 15, 7], {"schedule.pit_capacity": 10})
    assert best(study, path, 0.8 * 150 + 0.64 * 100 + 0.512 * 20).life == 3
    plan = best(study.replace({f"{table}.fixed_cost": 30}), path, 0.8 * 120 + 0.64 * 70)
    assert from_the_top(plan, "period") == [1, 2, None]


@PATHS
def test_a_fixed_cost_ends_the_underground_mine_earlier(path):
    # The pit's block earns 150, and the stopes 140 and 20.
    changes = {"schedule.underground_capacity": 10, "underground.fixed_cost": 30}
    plan = best(two_mines([20], [20, 8], changes), path, 0.8 * (150 + 140 - 30))
    assert plan.periods["underground_fixed_cost"].to_list() == [30, 0, 0]


@PATHS
def test_an_idle_period_pays_its_fixed_costs(path):
    changes = {"schedule.pit_capacity": [10, 0, 10], "economics.fixed_cost": 3, "pit.fixed_cost": 7}
    plan = best(column([20, 15], changes), path, 0.8 * 140 - 0.64 * 10 + 0.512 * 90)
    assert plan.periods["cash_flow"].to_list() == pytest.approx([140, -10, 90])


@PATHS
@pytest.mark.parametrize(
    ("closure", "cash"),
    [(20, [150, -20, 0]), (1000, [0, 0, 0])],
    ids=["paid at once", "not worth opening for"],
)
def test_closure_follows_the_last_period(closure, cash, path):
    study = column([20, 0, 0], {"economics.closure_cost": closure, "schedule.pit_capacity": 10})
    value = np.array(cash) @ 0.8 ** np.arange(1, len(cash) + 1)
    assert best(study, path, value).periods["cash_flow"].to_list() == pytest.approx(cash)


def test_mining_at_a_loss_may_put_off_the_closure():
    study = column([20, 0], {"economics.closure_cost": 180})
    plan = best(study, "exact", 0.8 * 150 - 0.512 * 10 - 0.4096 * 180)
    assert plan.periods["closure_cost"].to_list() == [0, 0, 0, 180]
    assert solved(study, path="large").bound >= plan.value
    assert any("Putting off the closure" in text for text in plan.warnings)
    dearer = solved(study.replace({"economics.fixed_cost": 37}))
    assert not any("closure" in text for text in dearer.warnings)


@PATHS
def test_ramp_up_counts_from_the_first_stope(path):
    # The stopes earn 240, 140 and 40.
    changes = {"schedule.underground_capacity": 20, "underground.lead_time": 1}
    study = two_mines([0], [30, 20, 10], changes | {"underground.ramp_up": [0.5]})
    plan = best(study, path, 0.64 * 240 + 0.512 * 180)
    assert from_the_top(plan, "period") == [None, 2, 3, 3]


def test_a_losing_stope_may_start_the_ramp_up():
    # Only the small stope, which loses 30, fits in the first period's capacity.
    changes = {"schedule.underground_capacity": 10, "underground.ramp_up": [0.5]}
    study = two_mines([0], [0, 30], changes, tonnes=[10, 5, 10])
    best(study, "auto", -0.8 * 30 + 0.64 * 240)


@pytest.mark.parametrize(
    ("changes", "optimum"),
    [
        ({"underground.access_rate": 20}, -0.64 * 3 + 0.512 * 240),
        (
            {"underground.access_cost": 3, "schedule.underground_capacity": [0, 10, 10]},
            -0.64 * (3 + 60) + 0.512 * (240 - 90),
        ),
    ],
    ids=["before the access reaches the ore", "before that access is paid for"],
)
def test_a_large_models_bound_allows_for_a_losing_first_stope(changes, optimum, monkeypatch):
    given = {"schedule.underground_capacity": 10, "underground.ramp_up": [0.05]}
    study = two_mines([0], [0, 0, 0, 30], given | changes, tonnes=[10, 0.5, 10, 10, 10])
    best(study, "exact", optimum)
    monkeypatch.setattr(cropping, "_LISTED_SIZE", 0)  # so that no losing stope is listed
    assert solved(study, iterations=20).bound >= optimum


def test_a_ramp_up_may_rule_out_a_start_between_two_others():
    # After the pit only stopes can meet the mill's minimum, which a first period has no room for.
    limits = {"mill_capacity": {"min": [0, 10, 0], "max": 10}, "underground_capacity": 10}
    changes = {"schedule": {"periods": 3, "underground_start": "after-pit", **limits}}
    study = two_mines([20], [30, 30], changes | {"underground.ramp_up": [0.5]}, tonnes=[10, 5, 10])
    best(study, "auto", 0.8 * 120 + 0.64 * 240)


def test_a_ramp_up_from_nothing_allows_no_stope_and_says_so():
    changes = {"schedule.underground_capacity": 10, "underground.ramp_up": [0, 1]}
    plan = best(two_mines([0], [30], changes), "auto", 0)
    assert any("ramp_up gives the period of the first stope no" in text for text in plan.warnings)


def test_a_large_model_with_no_paying_stope_gets_its_pit(monkeypatch):
    monkeypatch.setattr(search, "_SMALL_SIZE", 0)
    best(two_mines([20], [0], {"underground.fixed_cost": 1}), "large", 0.8 * 150)


def test_ramp_up_needs_a_capacity():
    with pytest.raises(ps.InputError, match=r"ramp_up gives shares.*underground_capacity"):
        solved(two_mines([0], [30], {"underground.ramp_up": [0.5]}))


@PATHS
def test_a_rising_price_holds_ore_back(path):
    # The lower block loses at the first price. The last price holds in period 3 too.
    study = column([20, 3], {PRICE: [1, 2], "schedule.pit_capacity": 10})
    plan = best(study, path, 0.64 * 350 + 0.512 * 10)
    assert from_the_top(plan, "period") == [2, 3]
    assert plan.periods["revenue"].to_list() == pytest.approx([0, 400, 60])


@PATHS
def test_a_block_that_pays_only_at_an_early_price_is_mined(path):
    study = two_mines([3], [3], {PRICE: [4, 1]})
    best(study, path, 0.8 * (70 + 60))


@PATHS
def test_each_period_has_its_own_cut_offs_for_the_mill_and_a_process(path):
    # A tonne earns au − 4 at the mill and au / 2 − 1 at the leach, and each takes one block.
    limits = {"periods": 2, "mill_capacity": 10}
    changes = {"schedule": limits, "economics.processes.leach": LEACH | {"capacity": 10}}
    study = column([20, 12, 12, 5], changes)
    plan = best(study, path, 0.8 * (160 + 50 - 20) + 0.64 * (80 + 15 - 20))
    assert from_the_top(plan, "destination") == ["mill", "leach", "mill", "leach"]
    assert plan.periods["process_leach_feed"].to_list() == [10, 10]
    assert plan.periods["process_leach_metal_au"].to_list() == [120, 50]
    assert plan.periods["cutoff"].to_list() == [16, 8]


@PATHS
def test_each_simulation_chooses_between_the_mill_and_the_process(path):
    # The leach earns 15 at a grade of 5, the mill 160 at 20, and neither pays at 1.
    changes = {"uncertainty.simulations": "model", "economics.processes.leach": LEACH}
    study = column([9], changes, au_1=[1], au_2=[5], au_3=[5], au_4=[20])
    plan = best(study, path, 0.8 * ((15 + 15 + 160) / 4 - 10))
    assert plan.periods.select("waste", "process_leach_feed", "ore").row(0) == (2.5, 5, 2.5)
    assert plan.blocks.select("destination", "process").row(0) == ("leach", "leach")


UNTIMED = {
    PRICE: [9, 9, 9, 9, 2.5],
    "economics.royalty": 0.2,
    "economics.processes.leach": LEACH | {"capacity": 1},
    "pit.revenue_factors": [0.4, 1],
}


@pytest.mark.parametrize("method", ["pit", "levels", "opportunity", "layout"])
def test_without_a_schedule_a_block_takes_its_best_route_at_the_last_price(method):
    # A unit of grade nets 2, so a tonne earns 2 au − 4 at the mill and au − 1 at the leach.
    plan = solved(two_mines([0.5, 10, 2.5], [1, 8], UNTIMED), method)
    stopes = 0 if method == "pit" else 10 * (16 - 4 - 2)
    assert plan.value == pytest.approx(10 * (0 + 16 + 1.5 - 3) + stopes)
    assert from_the_top(plan, "destination")[:3] == ["waste", "mill", "leach"]
    assert plan.mines.pit.ore_tonnes == 20
    unused = [x for x in plan.summary["unused_keys"] if x.startswith("economics.pro")]
    assert unused == ["economics.processes.leach.capacity"]


def test_stopes_alone_sell_at_the_last_price_and_know_no_process():
    plan = solved(two_mines([0], [2.5, 8], UNTIMED), "stopes")
    assert plan.value == pytest.approx(100)
    assert "economics.processes.leach.cost" in plan.summary["unused_keys"]


def test_a_shell_holds_what_pays_by_any_route():
    # At 40% of the price the top block pays only at the leach: 10 × (0.4 × 5.5 − 1 − 1).
    shells = solved(column([5.5, 2.5], UNTIMED), "pit").shells
    assert shells.select("blocks", "ore_tonnes", "value").rows() == [(1, 10, 60), (2, 20, 65)]


@pytest.mark.parametrize("method", ["candidates", "chance"])
def test_a_papers_method_keeps_one_mill_and_one_price_and_says_so(method):
    changes = UNTIMED | {"economics.fixed_cost": 1000, "stockpile.piles": 2}
    plan = solved(two_mines([10, 2.25], [0], changes), method)
    assert plan.value == pytest.approx(0.8 * 150)
    unused = {"economics.fixed_cost", "economics.processes.leach.cost", "stockpile.piles"}
    assert unused <= set(plan.summary["unused_keys"])
    assert any("only the last entry of the price of au" in text for text in plan.warnings)


def test_development_sells_at_each_periods_price():
    # Both the pit's block and the stope pay only in period 2. Two shafts cost 1.5 for each level.
    study = development_cases.study([[0, 1.5], [0, 0], [0, 10]], {PRICE: [1, 4, 1]})
    plan = development_cases.solve(study)
    assert plan.value == pytest.approx(((6 - 1 - 1) + (40 - 1 - 12) - 2 - 3 * 1.5) / 1.1**2)
    assert plan.periods["revenue"].to_list() == pytest.approx([0, 46, 0])
    assert not ps.check(study.replace({PRICE: [4, 1, 1]}), plan)


SIMULATED = {"au_1": [52, 9, 38, 20, 30, 40], "au_2": [48, 11, 42, 20, 30, 40], "au_3": [9] * 6}


@pytest.mark.parametrize(
    ("method", "path", "has_simulations", "has_pushbacks"),
    [
        ("pit-schedule", "exact", True, True),
        ("pit-schedule", "large", False, True),
        ("pit-schedule", "large", True, False),
        ("joint", "exact", True, False),
        ("joint", "exact", False, True),
        ("joint", "exact", True, True),
    ],
)
def test_all_the_rules_hold_together(method, path, has_simulations, has_pushbacks, tmp_path):
    # The two fitted simulations have the grades of `every_rule` as their means.
    changes = {"schedule.pit_capacity": [30, 0, 0, 0]}
    changes |= {"uncertainty": {"simulations": "model", "holdout": 1}} if has_simulations else {}
    changes |= {"pit.pushbacks.count": 2} if has_pushbacks else {}
    study = every_rule(changes, **SIMULATED)
    solved(study, method, path=path, gap=1e-3).save(tmp_path)
    plan = ps.Plan.load(tmp_path)
    assert ps.check(study, plan).violations == ()
    assert plan.periods["process_leach_feed"].sum() == 10
    # With no stopes, the richest block waits on the pile for the price of period 4.
    alone = [CASH[0] - 90, -3, -3, (900 - 40) - 5 - 3, -10] @ 0.8 ** np.arange(1, 6)
    optimum = NPV if method == "joint" else alone
    assert 0 < plan.value - 1e-6 <= optimum <= plan.bound + 1e-6
    assert path == "large" or plan.value == pytest.approx(optimum)
