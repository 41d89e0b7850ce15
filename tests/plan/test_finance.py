"""Revenue, costs and returns, worked out by hand, and the workbook in a real spreadsheet."""

import dataclasses
import functools
import os
import re
import shutil
import subprocess
import zipfile

import fastexcel
import numpy as np
import polars as pl
import pytest

import pitstope as ps
from money_cases import CASH, NPV, plan_of_every_rule
from pitstope.plan.column_units import with_unit
from pitstope.plan.finance import returns
from pitstope.study.study import Settings
from pitstope.study.units import Units

FORMULA = '=HYPERLINK("x")&1'


def column(product="au", **changes):
    """Blocks of 1,000 t: ore of grade 5 for the pit, a pillar, and ore of grade 6 for a stope."""
    sold = {"price": 20, "selling_cost": 1, "recovery": 0.5, "grade": "au"}
    return ps.Study(
        {"tonnes": np.full((1, 1, 3), 1000.0), "au": np.array([[[6.0, 0.0, 5.0]]])},
        model={"block_size": [10, 10, 10]},
        economics={
            "processing_cost": 4,
            "royalty": 0.1,
            "discount_rate": 0.25,
            "products": {product: sold},
        },
        pit={"slope": 45, "mining_cost": 2, "depth_cost": 3, "capital_cost": 1000},
        underground={
            "mining_cost": 8,
            "dilution": 0.25,
            "stope": [1, 1, 1],
            "capital_cost": 5000,
            "lead_time": 2,
            "access_cost": 10,
        },
        pillar={"thickness": 10},
        schedule={"periods": 3, "mill_capacity": 1250},
    ).replace(changes)


@functools.cache
def plan(product="au"):
    return ps.solve(column(product), threads=1)


def test_a_royalty_is_a_share_of_the_price():
    # Each unit of grade earns 0.5 × (18 − 1).
    assert ps.solve(column(), "pit").value == pytest.approx(1000 * (5 * 8.5 - 4 - 2))
    assert "economics.royalty" not in plan().summary["unused_keys"]


def test_each_mine_has_its_revenue_and_each_kind_of_cost():
    kinds = "revenue", "royalty", "selling_cost", "mining_cost", "processing_cost", "capital"
    pit, underground = (
        plan().periods.select(f"{x}_{y}" for y in kinds).to_numpy() for x in ("pit", "underground")
    )
    assert pit == pytest.approx(np.outer([1, 0, 0], [50_000, 5000, 2500, 2000, 4000, 1000]))
    assert underground[2] == pytest.approx([60_000, 6000, 3000, 10_000, 5000, 0])
    totals = plan().periods.select("revenue", "capital", "access_cost").to_numpy()
    assert totals == pytest.approx(np.array([[50_000, 6000, 0], [0, 0, 0], [60_000, 0, 300]]))
    assert plan().periods["cash_flow"].to_list() == pytest.approx([30_500, 0, 35_700])
    assert plan().summary["mill_short_periods"] == [1, 2]


@pytest.mark.parametrize(
    ("method", "changes"),
    [
        ("candidates", {}),
        ("pit-schedule", {}),
        ("chance", {"chance.price.au": [20, 30, 40]}),
        (
            "development",
            {
                "development": {
                    "shaft": [15, 5],
                    "shaft_cost": 1,
                    "ventilation_cost": 1,
                    "drive_cost": 1,
                }
            },
        ),
    ],
)
def test_the_items_add_up_to_the_cash_flow(method, changes):
    grades = np.array([[[6.0, 0.0, 5.0]], [[0.0, 0.0, 0.0]]])
    blocks = {
        "tonnes": np.full((2, 1, 3), 1000.0),
        "au": grades,
        "au_1": grades / 2,
        "au_2": grades * 2,
    }
    tables = column(**changes, **{"uncertainty.simulations": "model"}).settings.model_dump(
        exclude_unset=True
    )
    table = ps.solve(ps.Study(blocks, **tables), method, iterations=20, threads=1).periods
    costs = table.select(
        pl.col("^(pit|underground)_(.*_cost|royalty|capital)$|^(access|development)_cost$")
    )
    assert table["revenue"].sum() > 0
    assert (table["revenue"] - costs.sum_horizontal()).to_numpy() == pytest.approx(
        table["cash_flow"].to_numpy()
    )


@pytest.mark.parametrize(
    ("cash", "payback", "irr", "funding"),
    [
        ([-100, 0, 121], 3, 0.1, 100),
        ([0, -100, -60, 252, 0], 4, 0.315549, 160),  # 100 g² + 60 g = 252
        ([-100, 230, -132], None, 0.2, 100),  # it rises through zero at 10%
        ([-100, 80], None, -0.2, 100),
        ([50, -10, 70], 1, None, 0),
        ([0, 0], None, None, 0),
    ],
)
def test_payback_the_internal_rate_and_peak_funding(cash, payback, irr, funding):
    found = returns(Settings(), pl.DataFrame({"cash_flow": np.array(cash, float)}))
    assert (found["payback_period"], found["peak_funding"]) == (payback, funding)
    assert found["irr"] == (irr and pytest.approx(irr, abs=1e-6))


def test_the_returns_count_the_fixed_costs_the_closure_and_the_reclaimed_ore():
    found = plan_of_every_rule().summary
    assert (found["payback_period"], found["peak_funding"]) == (2, pytest.approx(-CASH[0]))
    assert found["irr"] == pytest.approx(np.roots(CASH).real.max() - 1)
    assert found["mill_short_periods"] == [3]  # the first stope fills half of the mill


def sheet(path, name):
    table = (
        fastexcel.read_excel(path).load_sheet(name, header_row=None, dtypes="string").to_polars()
    )
    return {row[0]: row[1:] for row in table.rows()}


def without_results(source, target, *changes):
    """A copy whose formulas have lost their results, with some entries changed."""
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        for name in old.namelist():
            text = re.sub(rb"</f><v>[^<]*</v>", b"</f>", old.read(name))
            for before, after in changes if name.endswith("sheet2.xml") else ():
                text = re.sub(before, after, text)
            new.writestr(name, text)


def test_a_spreadsheet_recalculates_the_plans_npv(tmp_path):
    program = shutil.which("localc")
    if program is None:
        stop = pytest.fail if os.environ.get("CI", "").lower() == "true" else pytest.skip
        stop("LibreOffice is not installed (on Debian: apt-get install libreoffice-calc)")
    plan().export(tmp_path / "plan.xlsx")
    tax = list(sheet(tmp_path / "plan.xlsx", "Cash flow")).index("Tax, yours to enter") + 1
    edits = (rb"<v>0.25</v>", b"<v>1</v>"), (rb'(r="E%d"[^>]*><v>)0' % tax, rb"\g<1>700")
    without_results(tmp_path / "plan.xlsx", tmp_path / "same.xlsx")
    without_results(tmp_path / "plan.xlsx", tmp_path / "edited.xlsx", *edits)
    plan_of_every_rule().export(tmp_path / "rules.xlsx")
    without_results(tmp_path / "rules.xlsx", tmp_path / "all.xlsx")
    line = [program, f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}", "--headless"]
    line += ["--convert-to", "xlsx", "--outdir", "out", "same.xlsx", "edited.xlsx", "all.xlsx"]
    subprocess.run(line, cwd=tmp_path, check=True, capture_output=True, timeout=300)
    found = [
        float(sheet(tmp_path / x, "Cash flow")["NPV"][0])
        for x in ("plan.xlsx", "out/same.xlsx", "out/edited.xlsx", "out/all.xlsx")
    ]
    assert found == pytest.approx([plan().value, plan().value, 30_500 / 2 + 35_000 / 8, NPV])


def test_the_workbook_lists_every_cost_and_the_piles(tmp_path):
    plan_of_every_rule().export(tmp_path / "plan.xlsx")
    rows = sheet(tmp_path / "plan.xlsx", "Cash flow")
    assert "Not itemised" not in rows
    names = "Pit revenue", "Pit processing cost", "Rehandle cost", "Site fixed cost", "Closure cost"
    assert np.array([rows[name][1:] for name in names], float) == pytest.approx(
        np.array(
            [
                [500 + 50, 400, 0, 0, 0],
                [-40 - 10, -40, 0, 0, 0],
                [0, -5, 0, 0, 0],
                [-3, -3, -3, -3, 0],
                [0, 0, 0, 0, -10],
            ]
        )
    )
    assert {"reclaimed", "process_leach_feed"} <= {
        *sheet(tmp_path / "plan.xlsx", "Schedule")["period"]
    }
    assert sheet(tmp_path / "plan.xlsx", "Stockpile")["2"][:3] == ("1", "0", "10")


def test_a_users_text_stays_text_in_the_workbook(tmp_path):
    own = plan(FORMULA)
    dataclasses.replace(own, summary={**own.summary, "warnings": [FORMULA]}).export(
        tmp_path / "plan.xlsx"
    )
    assert sheet(tmp_path / "plan.xlsx", "Summary")["warning"] == (FORMULA,)
    assert f"economics.products.{FORMULA}.price" in sheet(tmp_path / "plan.xlsx", "Assumptions")
    with zipfile.ZipFile(tmp_path / "plan.xlsx") as book:
        assert [x for x in book.namelist() if b"HYPERLINK" in book.read(x)] == [
            "xl/sharedStrings.xml"
        ]


def test_a_plan_that_lists_no_items_or_has_no_schedule_gets_a_workbook(tmp_path):
    bare = dataclasses.replace(plan(), periods=plan().periods.select("period", "cash_flow"))
    bare.export(tmp_path / "bare.xlsx")
    assert float(sheet(tmp_path / "bare.xlsx", "Cash flow")["Not itemised"][0]) == pytest.approx(
        66_200
    )
    ps.solve(column(), "layout").export(tmp_path / "layout.xlsx")
    assert fastexcel.read_excel(tmp_path / "layout.xlsx").sheet_names == [
        "Summary",
        "Stopes",
        "Assumptions",
    ]


def test_the_workbook_labels_money_and_lengths(tmp_path):
    study = column().replace({"model.length_unit": "ft", "economics.currency": "ZAR"})
    ps.solve(study, "joint", threads=1).export(tmp_path / "plan.xlsx")
    facts, cash = (sheet(tmp_path / "plan.xlsx", name) for name in ("Summary", "Cash flow"))
    assert {"value (ZAR)", "gap", "pit 1 depth (ft)"} <= facts.keys()
    assert {"Pit revenue (ZAR)", "NPV (ZAR)", "Discount factor"} <= cash.keys()
    assert {"tonnes", "value (ZAR)", "floor_z (ft)"} <= {
        *sheet(tmp_path / "plan.xlsx", "Stopes")["stope"]
    }


@pytest.mark.parametrize(
    "name", ["rehandle_cost", "site_fixed_cost", "closure_cost", "pit_royalty"]
)
def test_a_cost_is_labelled_as_money(name):
    assert with_unit(name, Units(currency="ZAR")) == f"{name} (ZAR)"


@pytest.mark.parametrize("name", ["reclaimed", "process_low_cost_feed", "process_a_metal_value"])
def test_tonnes_are_not_labelled_as_money(name):
    assert with_unit(name, Units(currency="ZAR")) == name
