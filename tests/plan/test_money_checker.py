"""The checker's rules of money, on a plan that is worked out by hand and then tampered with."""

import dataclasses

import polars as pl
import pytest

import pitstope as ps
from money_cases import (
    CASH,
    LEACH,
    NPV,
    column,
    every_rule,
    from_the_top,
    plan_of_every_rule,
    solved,
)

MILLED, LEACHED, PILED, STOPED = (pl.col("k") == k for k in (5, 4, 3, 0))


def changed(plan, table, rows, **values):
    own = getattr(plan, table).with_columns(pl.col(pl.Enum).cast(pl.String))
    new = {x: pl.when(rows).then(pl.lit(y)).otherwise(x) for x, y in values.items()}
    return dataclasses.replace(plan, **{table: own.with_columns(**new)})


def faults(plan, study=None):
    return " ".join(ps.check(study or every_rule(), plan).violations)


def test_the_plan_is_the_one_worked_out_by_hand():
    plan = plan_of_every_rule()
    assert from_the_top(plan, "destination")[:3] == ["mill", "leach", "stockpile"]
    assert from_the_top(plan, "period") == [1, 1, 1, 3, 4, 4]
    assert plan.periods["cash_flow"].to_list() == pytest.approx(CASH)
    assert plan.value == pytest.approx(NPV)
    assert faults(plan) == ""


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"economics.products.au.price": [1, 2]}, "cash_flow in period 2 is 672,"),
        ({"economics.royalty": 0}, "cash_flow in period 1 is -33,"),
        ({"economics.fixed_cost": 4}, "site_fixed_cost in period 1 is 4, not 3"),
        ({"pit.fixed_cost": 99}, "pit_fixed_cost in period 1 is 99,"),
        ({"underground.fixed_cost": 6}, "underground_fixed_cost in period 3 is 6,"),
        ({"economics.closure_cost": 11}, "closure_cost in period 5 is 11,"),
        ({"economics.closure_cost": 0}, "needs a row for each period"),
        ({"underground.ramp_up": [0.4]}, "period 3 has 10, and the maximum is 8"),
        ({"underground.ramp_up": [1, 0.9]}, "period 4 has 20, and the maximum is 18"),
        ({"economics.processes.leach.capacity": 9}, "the capacity of leach: period 1 has 10,"),
        ({"economics.processes.leach.cost": 2}, "cash_flow in period 1 is -98,"),
        ({"economics.processes": None}, "is mined but has no destination"),
        ({"stockpile.capacity": 9}, "the stockpile's capacity: period 1 has 10,"),
        ({"stockpile.rehandle_cost": 1}, "rehandle_cost in period 2 is 10,"),
        ({"stockpile": None}, "needs that table, and so does its study"),
        ({"schedule.mill_capacity": [10, 9, 20, 20]}, "mill_capacity: period 2 has 10,"),
    ],
)
def test_a_plan_fails_under_another_rule(changes, fault):
    assert fault in faults(plan_of_every_rule(), every_rule(changes))


def period(number):
    return pl.col("period") == number


@pytest.mark.parametrize(
    ("table", "rows", "values", "fault"),
    [
        ("blocks", MILLED, {"destination": "leach"}, "the capacity of leach"),
        ("blocks", LEACHED, {"destination": "waste"}, "process_leach_feed in period 1 is 0,"),
        ("blocks", STOPED, {"destination": "leach"}, "is stoped but not milled"),
        ("blocks", STOPED, {"destination": "stockpile", "pile": 1}, "no block of a"),
        ("blocks", PILED, {"pile": None}, "must have a pile just if it is stockpiled"),
        ("blocks", MILLED, {"pile": 1}, "must have a pile just if it is stockpiled"),
        ("blocks", PILED, {"pile": 3}, "from 1 to at most 2"),
        ("blocks", PILED, {"pile": 2}, "no row for pile 2 in period 1"),
        ("blocks", PILED, {"period": 2}, "tonnes_out of pile 1 in period 2 can only be 0,"),
        ("stockpile", period(1), {"tonnes_out": 5}, "in period 1 can only be 0, not 5"),
        ("stockpile", period(2), {"tonnes_out": 11}, "in period 2 can only be 10, not 11"),
        ("stockpile", period(3), {"tonnes_out": -1}, "in period 3 can only be 0, not -1"),
        ("stockpile", period(1), {"tonnes_in": 9}, "tonnes_in of pile 1 in period 1"),
        ("stockpile", period(2), {"tonnes": 1}, "tonnes of pile 1 in period 2"),
        ("stockpile", period(1), {"grade_au": 41}, "metal of au of pile 1 in period 1"),
        ("stockpile", period(2), {"period": 2.5}, "line 3 has no whole number for period"),
        ("stockpile", period(4), {"period": 2}, "at most one row for each pile and period"),
        ("periods", period(1), {"stockpiled": 0}, "stockpiled in period 1 is 10,"),
        ("periods", period(2), {"reclaimed": 0}, "reclaimed in period 2 is 10,"),
        ("periods", period(1), {"process_leach_metal_au": 0}, "metal_au in period 1 is 100,"),
    ],
)
def test_a_tampered_table_fails(table, rows, values, fault):
    assert fault in faults(changed(plan_of_every_rule(), table, rows, **values))


def test_a_plan_with_piles_needs_their_table():
    plan = plan_of_every_rule()
    assert "needs that table" in faults(dataclasses.replace(plan, stockpile=None))
    short = dataclasses.replace(plan, stockpile=plan.stockpile.slice(1))
    assert "no row for pile 1 in period 1" in faults(short)


def test_with_simulations_a_block_needs_the_mark_of_its_process():
    changes = {"uncertainty.simulations": "model", "economics.processes.leach": LEACH}
    study = column([9], changes, au_1=[5], au_2=[5], au_3=[20])
    plan = solved(study)
    for values in ({"process": None}, {"destination": "mill"}):
        assert "most simulations send it" in faults(changed(plan, "blocks", True, **values), study)


def test_without_a_schedule_a_block_must_take_its_best_route():
    study = column([5], {"economics.processes.leach": LEACH})
    plan = changed(solved(study, "pit"), "blocks", True, destination="mill")
    assert "is not sent where it earns most" in faults(plan, study)


@pytest.mark.parametrize("name", ["=1+1", "1.50", 'heap, "north"'])
def test_a_plan_with_a_process_and_piles_is_saved_and_loaded(name, tmp_path):
    changes = {"uncertainty.simulations": "model", "economics.processes": {name: LEACH}}
    changes |= {"schedule.pit_capacity": [30, 0, 0], "schedule.mill_capacity": 10}
    study = column(
        [50, 5, 40], changes | {"stockpile.piles": 2}, au_1=[50, 5, 40], au_2=[52, 4, 38]
    )
    plan = solved(study)
    assert from_the_top(plan, "destination") == ["mill", name, "stockpile"]
    plan.save(tmp_path)
    loaded = ps.Plan.load(tmp_path)
    for table in ("blocks", "periods", "stockpile"):
        assert getattr(loaded, table).to_dicts() == getattr(plan, table).to_dicts()
    assert loaded.blocks.schema == plan.blocks.schema
    assert faults(loaded, study) == ""
    assert ",=" not in (tmp_path / "blocks.csv").read_text()


@pytest.mark.filterwarnings("ignore:.*is not as it was saved")
@pytest.mark.parametrize("table", ["stockpile", "periods"])
def test_a_table_from_an_editor_is_read_the_same_or_refused_by_name(table, tmp_path):
    plan, path = plan_of_every_rule(), tmp_path / f"{table}.csv"
    plan.save(tmp_path)
    text = path.read_text()
    path.write_text("".join('"' + x.replace(",", '","') + '"\n\n' for x in text.splitlines()))
    assert getattr(ps.Plan.load(tmp_path), table).equals(getattr(plan, table))
    for damaged in (text.replace(",", ";"), text.upper()):
        path.write_text(damaged)
        with pytest.raises(ps.InputError, match=f"{table}.csv is damaged: it has no column period"):
            ps.Plan.load(tmp_path)
