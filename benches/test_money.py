"""Fixed costs, a leach and a stockpile on the public cases, and nearly every rule at once."""

import resource
import statistics

import pytest

import pitstope as ps
from shared_data import case_file

RUNS = 3
# For McLaughlin: fixed costs, and a stockpile of about a year of the mill's feed.
MONEY = {
    "economics.fixed_cost": 5e6,
    "economics.closure_cost": 20e6,
    "pit.fixed_cost": 2e6,
    "underground.fixed_cost": 3e6,
    "stockpile": {"piles": 2, "capacity": 3e6, "rehandle_cost": 0.5},
}


def solved(name, method, seconds, changes=None, runs=RUNS):
    """The plans of several seeds, and the peak memory of the process so far in GB."""
    study = ps.Study.load(case_file(f"{name}.toml")).replace(changes or {})
    plans = [ps.solve(study, method, time_limit=seconds, threads=2, seed=x) for x in range(runs)]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    for plan in plans:
        print(
            f"\n{name}, {method}, {list(changes or ())}: {plan.objective:,.0f}, bound "
            f"{plan.bound:,.0f}, gap {plan.gap:.2%}, {plan.seconds} s, {peak:.1f} GB"
        )
    return plans, peak


def median_gap(plans):
    return statistics.median(plan.gap for plan in plans)


def test_the_pit_of_marvin_is_within_two_percent_and_uses_the_leach_and_the_stockpile():
    plans, _ = solved("marvin-costs", "pit-schedule", 60)
    for plan in plans:
        assert {"leach", "stockpile"} <= set(plan.blocks["destination"].drop_nulls())
    assert median_gap(plans) <= 0.02


@pytest.mark.parametrize("without", [{"stockpile": None}, {"economics.processes": {}}])
def test_each_further_route_is_worth_something_on_marvin(without):
    ((whole,), _), ((less,), _) = (
        solved("marvin-costs", "pit-schedule", 60, changes, runs=1) for changes in ({}, without)
    )
    print(f"worth {whole.value - less.value:,.0f}, and at least {whole.value - less.bound:,.0f}")
    assert whole.value > less.value


def test_joint_on_marvin_is_within_four_percent():
    assert median_gap(solved("marvin-costs", "joint", 120)[0]) <= 0.04


def test_joint_on_mclaughlin_with_simulations_is_within_five_percent():
    plans, peak = solved("mclaughlin-risk", "joint", 600, MONEY, runs=1)
    assert median_gap(plans) <= 0.05
    assert peak <= 4


def test_the_buildable_kimberlite_is_within_ten_percent():
    plans, peak = solved("kimberlite-buildable", "joint", 300)
    pillars = ["underground.rib_pillar", "underground.sill_pillar"]  # which the study leaves off
    for plan in plans:
        assert all(
            x["passes"] or x["keys"] == pillars for x in plan.summary["buildability"].values()
        )
    assert median_gap(plans) <= 0.1
    assert peak <= 6
