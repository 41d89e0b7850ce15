"""Typed results, against the saved files of the released plans and against the summary."""

import csv
import dataclasses
import json
import typing
from pathlib import Path

import pytest

import pitstope as ps
from plan_cases import MARKUP, gold_study, solved

PLANS = Path(__file__).parents[1] / "released" / "plans"
METHODS = sorted(folder.name for folder in PLANS.iterdir())


def released(method):
    return ps.Plan.load(PLANS / method / "plan")


def saved(method, name):
    text = (PLANS / method / "plan" / name).read_text(encoding="utf-8")
    return json.loads(text) if name.endswith(".json") else list(csv.DictReader(text.splitlines()))


def holds(record, given):
    """Whether a record, as plain data, has all that the summary gives."""
    if isinstance(given, dict):
        return all(holds(record[key], value) for key, value in given.items())
    if isinstance(given, list):
        return len(record) == len(given) and all(map(holds, record, given))
    return record == given


@pytest.mark.parametrize("method", METHODS)
def test_every_method_gives_its_dates_under_the_same_names(method):
    plan, rows = released(method), saved(method, "blocks.csv")
    pit, underground = (
        [int(row["period"]) for row in rows if row["mined_by"] == mine and row["period"]]
        for mine in ("pit", "underground")
    )
    if method == "development":  # blocks.csv has only the first period of a split block
        parts = saved(method, "fractions.csv")
        pit = [int(row["period"]) for row in parts if row["unit"].startswith("pit")]
        underground = [int(row["period"]) for row in parts if row["unit"].startswith("stope")]
    assert plan.decision.go_underground == any(row["mined_by"] == "underground" for row in rows)
    assert plan.decision.first_stope_period == min(underground, default=None)
    assert plan.decision.last_pit_period == max(pit, default=None)
    assert plan.life == max(pit + underground, default=None)


@pytest.mark.parametrize("method", METHODS)
def test_records_hold_all_that_the_summary_does(method):
    plan, summary = released(method), saved(method, "summary.json")
    for key in {"mines", "risk", "decision"} & set(summary):
        assert holds(dataclasses.asdict(getattr(plan, key)), summary[key])
    assert (plan.risk is None) == ("risk" not in summary)
    assert plan.recommendation == summary["recommendation"]


def test_a_new_schedule_has_its_returns_and_the_risk_of_each_mine():
    plan = ps.solve(ps.Study.load(PLANS / "joint" / "study.toml"), gap=0.5, threads=1)
    for key in ("mines", "risk", "decision"):
        assert holds(dataclasses.asdict(getattr(plan, key)), plan.summary[key])
    parts = sum(mine.mean for mine in plan.risk.fitted.mines.values() if mine)
    assert parts == pytest.approx(plan.value)
    assert plan.returns.peak_funding == -min(0, plan.periods["cash_flow"].cum_sum().min())


def test_a_layout_is_set_against_the_pit_that_the_pit_method_finds():
    plan, alone = solved("layout"), solved("pit")
    assert plan.decision.pit_only.value == pytest.approx(alone.value)
    assert plan.decision.gain == pytest.approx(plan.value - alone.value)
    assert plan.decision.proved
    assert (alone.decision.gain, alone.decision.proved, alone.returns) == (None, False, None)


def test_a_lead_that_does_not_cover_the_capital_is_not_proved():
    study = ps.Study.load(PLANS / "levels" / "study.toml")
    # The released plan earns 704,017.5, and its pit alone 441,327.
    for capital, proved in ((262_000, True), (263_000, False)):
        changed = study.replace({"underground.capital_cost": capital})
        assert ps.solve(changed, "levels", gap=0, threads=1).decision.proved == proved


def test_lists_become_tables_with_the_common_names():
    plan, entries = released("candidates"), saved("candidates", "summary.json")["candidates"]
    assert plan.candidates["first_stope_period"].to_list() == [
        entry["transition_period"] for entry in entries
    ]
    assert released("levels").depths["value"].max() == released("levels").value
    assert released("pit").shells["blocks"].is_sorted()
    assert plan.shells is None


def test_a_damaged_summary_names_its_place():
    plan = released("joint")
    plan.summary["mines"]["pit"]["tonnes"] = "many"
    with pytest.raises(ps.InputError, match=r"damaged at mines\.pit\.tonnes"):
        _ = plan.mines


def test_every_class_that_is_returned_is_exported():
    def named_in(hint):
        if getattr(hint, "__module__", "").startswith("pitstope."):
            yield hint
        for part in typing.get_args(hint):
            yield from named_in(part)

    exported = [getattr(ps, name) for name in ps.__all__]
    records = [each for each in exported if dataclasses.is_dataclass(each)]
    getters = [x.fget for each in records for x in vars(each).values() if isinstance(x, property)]
    hints = [hint for each in records for hint in typing.get_type_hints(each).values()]
    functions = [ps.solve, ps.sweep, ps.check, ps.ultimate_pit, ps.max_closure, *getters]
    hints += [typing.get_type_hints(each)["return"] for each in functions]
    returned = {kind for hint in hints for kind in named_in(hint)}
    assert ps.Risk in returned
    assert [kind for kind in returned if kind not in exported] == []


def test_a_notebook_shows_a_users_words_as_text():
    plan = solved("layout")
    plan = dataclasses.replace(plan, summary={**plan.summary, "warnings": [MARKUP]})
    for html in (plan._repr_html_(), gold_study(MARKUP)._repr_html_()):
        assert "&lt;img src=x" in html
        assert "<img" not in html
    assert plan.recommendation in plan._repr_html_()


def test_the_review_has_records_that_hold_all_that_the_summary_does():
    plan = solved("layout")
    for key in ("choice", "crown_pillar"):
        assert holds(dataclasses.asdict(getattr(plan, key)), plan.summary[key])
    assert plan.pits.to_dicts() == plan.summary["pits"]
    lines = {name: dataclasses.asdict(line) for name, line in plan.buildability.items()}
    flat = {name: line | line["details"] for name, line in lines.items()}
    assert holds(flat, plan.summary["buildability"])
    assert plan.buildability["narrow_share"].details == {"width": 40, "within": "pit"}


def test_a_released_plan_has_no_review():
    plan = released("layout")
    assert (plan.choice, plan.crown_pillar, plan.pits, plan.pushback_bound) == (None,) * 4
    assert (plan.buildability, plan.piles) == ({}, ())


def test_a_pile_has_its_tonnes_and_its_grades():
    """The rich block lies under the poor one, and the mill takes one block in a period."""
    study = ps.Study(
        {"i": [0, 0], "j": [0, 0], "k": [1, 0], "tonnes": [100.0, 100.0], "au": [2.0, 9.0]},
        model={"block_size": [10, 10, 10]},
        economics={"processing_cost": 1, "discount_rate": 0.5, "products": {"au": {"price": 10}}},
        pit={"slope": 45, "mining_cost": 1, "mining_width": 10, "pushbacks": {"count": 1}},
        schedule={"periods": 2, "mill_capacity": 100},
        stockpile={"piles": 1},
    )
    plan = ps.solve(study, "pit-schedule", gap=0, threads=1)
    tonnes = pytest.approx(100)
    assert plan.piles == (ps.Pile(pile=1, tonnes_in=100, tonnes_out=tonnes, grades={"au": (2, 2)}),)
    best = (100 * (90 - 1) - 200) / 1.5 + 100 * (20 - 1) / 1.5**2
    assert (plan.free_value, plan.pushback_bound) == pytest.approx((best, best))
