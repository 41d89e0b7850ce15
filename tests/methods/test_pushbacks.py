"""Schedules in pushbacks: the user's own, those that are found, and what a plan shows of them."""

import re

import numpy as np
import polars as pl
import pytest

import pitstope as ps
from literal.ground import Case
from literal.rules import optimum
from pitstope.methods.buildable import pit_alone
from pitstope.model import bench_bound
from pushback_cases import columns, pipe, study_of

STOPES = {"underground": {"mining_cost": 5, "stope": [2, 2, 2]}, "pillar.thickness": 10}
STOPES |= {"pit.depth_cost": 0.2, "schedule.underground_capacity": 20e3, "schedule.periods": 4}
RULES = {
    "capacities": {},
    "one bench a period": {"pit.pushbacks.benches_per_period": 1},
    "one active pushback": {"pit.pushbacks.active": 1, "schedule.pit_capacity": 9000},
    "capital and no mill limit": {"pit.capital_cost": 9000, "schedule.mill_capacity": None},
    "a target": {"uncertainty.targets.ore": {"amount": 2000, "under_cost": 4, "over_cost": 4}},
    "simulations": {"uncertainty.simulations": "model"},
}


def two_phases(seed, changes=(), names=(1, 2)):
    """Upright walls, so that only the benches order the blocks."""
    random = np.random.default_rng(seed)
    grades = random.choice([0, 0.75, 1.5, 4], (3, 2, 2))
    phase = np.where(np.indices(grades.shape)[0] < 2, *names)
    simulations = {f"au_{n}": grades * random.choice([0.5, 1, 2], grades.shape) for n in (1, 2)}
    given = {"pit.slope": 90, "pit.pushbacks.column": "phase"}
    given["schedule"] = {"periods": 3, "pit_capacity": 5000, "mill_capacity": 3000}
    return study_of(columns(grades, phase=phase, **simulations), given | dict(changes))


@pytest.mark.parametrize(("seed", "name"), list(enumerate(RULES)))
def test_the_schedule_of_given_pushbacks_equals_a_literal_program(seed, name):
    study = two_phases(seed, RULES[name])
    best = optimum(Case.of(study), "pit-schedule")
    plan = ps.solve(study, "pit-schedule", gap=0, iterations=20, threads=1)
    assert (plan.objective, plan.bound) == pytest.approx((best, best))
    assert plan.summary["pushback_bound"] == pytest.approx(best)
    large = ps.solve(study, "pit-schedule", path="large", iterations=20, threads=1)
    assert large.objective <= best + 1e-6 <= large.summary["pushback_bound"] + 2e-6


@pytest.mark.parametrize("most_values", [10**6, 1000])
@pytest.mark.parametrize("seed", range(2))
def test_the_bound_by_benches_is_true_and_near(seed, most_values, monkeypatch):
    """Ore lies under waste. With few values allowed, the benches are taken several at a time."""
    grades = np.zeros((4, 1, 3))
    grades[:, 0, :2] = np.random.default_rng(seed).uniform(0, 4, (4, 2))
    phase = np.indices(grades.shape)[0] // 2 + 1
    changes = {"pit.slope": 90, "pit.pushbacks.column": "phase", "pit.capital_cost": 1000 * seed}
    changes["schedule"] = {"periods": 4, "pit_capacity": 4000, "mill_capacity": 2000}
    study = study_of(columns(grades, phase=phase), changes)
    best, bounds, true = optimum(Case.of(study), "pit-schedule"), [], pit_alone.bench_bound

    def from_nothing(deposit, own, design, known, control):
        """With no plan and no other bound to lean on."""
        bounds.append(true(deposit, own, design, (0.0, 10 * known[1]), control))
        return bounds[0]

    monkeypatch.setattr(bench_bound, "_MOST_VALUES", most_values)
    monkeypatch.setattr(pit_alone, "bench_bound", from_nothing)
    ps.solve(study, "pit-schedule", path="large", iterations=1, threads=1)
    assert best <= bounds[0] < (1.1 if most_values > 1000 else 1.5) * best


@pytest.mark.parametrize(("names", "numbers"), [((10, 30), [10, 30]), (("B 2", "B 10"), [1, 2])])
def test_the_users_pushbacks_keep_their_order_and_their_width_is_reported(names, numbers):
    changes = {"pit.mining_width": 20, "schedule.pit_capacity": 9000}
    grades = np.full((4, 2, 1), 3.0)
    phase = np.where(np.indices(grades.shape)[0] == 1, *names[::-1])
    changes |= {"pit.pushbacks.column": "phase", "schedule.periods": 2}
    plan = ps.solve(study_of(columns(grades, phase=phase), changes), "pit-schedule", threads=1)
    rows = [(x["pushback"], x["name"], x["narrow_share"]) for x in plan.summary["pushbacks"]]
    assert rows == [(numbers[0], str(names[0]), 0), (numbers[1], str(names[1]), 1)]
    assert f"100% of pushback {names[1]} is narrower" in " ".join(plan.summary["warnings"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"pit.slope": 45},
            r"i=1, j=0, k=0, in pushback 1, needs block i=2, j=0, k=1, in pushback 2",
        ),
        ({"pit.exclude": {"x": [0, 10]}}, r"i=0, j=0, k=0, in pushback 1, is excluded"),
        ({"pit.pushbacks.column": "phaze"}, r'no column "phaze".*Did you mean "phase"'),
        (
            {"pit.slope": None, "pit.precedence": [[0, 2]]},
            r"block 0 need block 2, which is no higher",
        ),
        ({"pit.pushbacks.count": 2}, r"either count.*or your own"),
        ({"pit.mining_width": 0}, r"mining_width under \[pit\] should be greater than 0"),
    ],
)
def test_bad_pushbacks_are_refused_with_the_place(changes, message):
    with pytest.raises(ps.InputError, match=message):
        ps.solve(two_phases(0, changes), "pit-schedule")


@pytest.fixture(scope="module")
def found():
    return ps.solve(pipe(), "pit-schedule", iterations=40, threads=1)


def test_more_pushbacks_bring_the_ore_forward(found):
    single = ps.solve(pipe({"pit.pushbacks.count": 1}), "pit-schedule", iterations=10, threads=1)
    assert single.summary["pushback_bound"] < found.value < found.summary["free_value"]
    assert found.value > 0.97 * found.summary["pushback_bound"]
    assert found.blocks["pushback"].drop_nulls().unique().sort().to_list() == [1, 2, 3]


def test_the_same_seed_and_iterations_give_the_same_pushbacks():
    study = pipe(size=12, levels=6)
    first, second = (ps.solve(study, "pit-schedule", iterations=2, threads=2) for _ in range(2))
    assert first.blocks.equals(second.blocks)


@pytest.mark.parametrize(
    "changes",
    [
        {"pit.pushbacks.benches_per_period": 2, "pit.pushbacks.active": 1},
        {"schedule.vertical_advance": 20},
        {"schedule.periods": 2},
        {"schedule.mill_capacity": {"min": 20e3, "max": 40e3}, "schedule.periods": 5},
        {"pit.slope": None, "pit.pattern": "1:9", "pit.exclude": {"x": [140, 180]}},
    ],
    ids=lambda changes: next(iter(changes)),
)
def test_found_pushbacks_keep_the_other_rules(changes):
    """Every plan is checked before it is returned, so this asks only that it be worth having."""
    plan = ps.solve(pipe(changes), "pit-schedule", iterations=10, threads=1)
    assert plan.value > 0.6 * plan.summary["free_value"] > 0


def test_joint_holds_the_pit_alone_to_the_same_rules():
    study = pipe(STOPES, size=12, levels=6)
    alone, joint = (
        ps.solve(study, x, path="large", iterations=2, threads=1) for x in ("pit-schedule", "joint")
    )
    decision = joint.summary["decision"]
    # Each designs from a free schedule of its own, which is worth far more than they differ.
    assert decision["pit_only"]["value"] == pytest.approx(alone.value, rel=0.005)
    assert alone.summary["free_value"] > 1.03 * alone.value
    assert decision["go_underground"]
    assert alone.value < joint.value <= joint.summary["free_value"]


@pytest.mark.parametrize("stage", ["pushbacks: round 1", "bounding", "scheduling the pit's"])
def test_ctrl_c_gives_a_plan_that_keeps_the_rules(stage):
    def progress(message):
        if message.startswith(stage):
            raise KeyboardInterrupt

    plan = ps.solve(pipe(), "pit-schedule", iterations=4, threads=1, progress=progress)
    assert plan.status == "interrupted"
    assert plan.value > 0


def test_ctrl_c_in_joint_keeps_the_pit_alone_and_the_stopes_that_lead():
    def progress(message):
        if message.startswith("scheduling the pit's"):
            raise KeyboardInterrupt

    plan = ps.solve(pipe(STOPES), "joint", iterations=2, threads=1, progress=progress)
    assert plan.status == "interrupted"
    assert plan.decision.go_underground
    assert 0 < plan.decision.pit_only.value < plan.value < plan.bound


def test_the_benches_add_up_to_the_periods_and_survive_saving(found, tmp_path):
    found.save(tmp_path)
    plan = ps.Plan.load(tmp_path)
    metal = (pl.col("ore") * pl.col("grade_au")).sum()
    sums = plan.benches.group_by("period").agg(pl.col("tonnes", "ore").sum(), metal=metal)
    periods = plan.periods.filter(pl.col("rock") > 0).select("period", "rock", "ore", "metal_au")
    assert sums.sort("period").to_numpy() == pytest.approx(periods.to_numpy())
    assert ps.check(pipe(), plan)
    assert "So a pit that can be dug costs" in (tmp_path / "report.html").read_text("utf-8")
    assert sum(len(bars.x) for bars in plan.plot("benches").data) == plan.benches.height
    assert "Pushback 3" in [trace.name for trace in plan.plot("pushback_section").data]


def test_each_pushback_and_period_has_a_surface_down_to_its_floor(found, tmp_path):
    found.export(tmp_path / "mine.dxf")
    lowest = {}
    for face in re.split(r"3DFACE\s+8\s+", (tmp_path / "mine.dxf").read_text())[1:]:
        layer, *words = face.split()
        lowest[layer] = min(lowest.get(layer, np.inf), *map(float, words[5:24:6]))
    mined = found.blocks.filter(mined_by="pit")
    for column in ("pushback", "period"):
        for last in mined[column].unique():
            floor = mined.filter(pl.col(column) <= last)["z"].min() - 5
            assert lowest[f"{column.upper()}_{last:03}"] == floor
