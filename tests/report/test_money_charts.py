"""What the report, the terminal and the exports show of processes, piles and costs."""

import base64
import zlib
from xml.etree import ElementTree

import numpy as np
import polars as pl
import pytest

from money_cases import CASH, LEACH, column, plan_of_every_rule, solved
from pitstope.cli.summary import describe
from plan_cases import MARKUP


def series(plan, chart):
    return {trace.name: list(trace.y) for trace in plan.plot(chart).data}


def test_the_mills_feed_shows_the_reclaimed_ore_apart():
    feed = series(plan_of_every_rule(), "mill")
    assert feed["Pit ore"] == [10, 0, 0, 0, 0]
    assert feed["From the stockpile"] == [0, 10, 0, 0, 0]
    assert feed["Underground ore"] == [0, 0, 10, 20, 0]


def test_a_process_and_the_stockpile_are_drawn_under_their_capacities():
    plan = plan_of_every_rule()
    assert series(plan, "process_leach") == {"Pit ore": [10, 0, 0, 0, 0], "Capacity": [10] * 10}
    assert series(plan, "stockpile") == {"Pile 1": [10, 0, 0, 0, 0], "Capacity": [10] * 10}


def test_the_revenue_and_the_costs_add_up_to_the_cash_flow():
    bars = series(plan_of_every_rule(), "costs")
    assert np.sum(list(bars.values()), axis=0) == pytest.approx(CASH)
    assert bars["Fixed costs"] == [-103, -3, -8, -8, 0]
    assert (bars["Rehandling"][1], bars["Closure"][4]) == (-5, -10)


def test_the_life_and_the_risk_run_on_while_a_pile_is_reclaimed(tmp_path):
    changes = {"uncertainty.simulations": "model", "economics.closure_cost": 1}
    changes |= {"stockpile.piles": 1, "economics.processes": {MARKUP: LEACH}}
    changes["schedule"] = {"periods": 2, "pit_capacity": [20, 0], "mill_capacity": [0, 10]}
    changes["uncertainty.targets.ore"] = {"amount": 10, "under_cost": 0.01}
    plan = solved(column([50, 5], changes, au_1=[40, 5], au_2=[60, 5]))
    plan.export(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "2 periods" in page
    assert "To the last ore reclaimed" in page
    assert "<img" not in page
    assert series(plan, "risk_cash_flow")["Fitted, P50"] == pytest.approx([-5, 460, -1])


def test_the_terminal_lists_the_processes_and_the_piles():
    lines = [line.split() for line in describe(plan_of_every_rule().summary).splitlines()]
    assert ["leach", "10", "10"] in lines
    assert ["1", "10", "10", "40", "to", "40"] in lines


def vtu_array(path, name):
    """A short array of 32-bit integers: a header of four 64-bit numbers, and then one chunk."""
    text = ElementTree.parse(path).find(f".//DataArray[@Name='{name}']").text
    return np.frombuffer(zlib.decompress(base64.b64decode(text[44:])), "<i4").tolist()


def test_exports_keep_the_further_destinations(tmp_path):
    plan = plan_of_every_rule()
    for ending in ("vtu", "parquet"):
        plan.export(tmp_path / f"plan.{ending}")
    expected = ["mill", "mill", "mill", "stockpile", "leach", "mill"]
    assert pl.read_parquet(tmp_path / "plan.parquet")["destination"].to_list() == expected
    assert vtu_array(tmp_path / "plan.vtu", "destination") == [0, 0, 0, 3, 2, 0]
    assert vtu_array(tmp_path / "plan.vtu", "pile") == [0, 0, 0, 1, 0, 0]
