import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
import pytest

import pitstope as ps
from pitstope.report.parts import Chart
from pitstope.report.sweep import sections
from pitstope.study.variations import expand

# One column of four one-tonne blocks, with all its metal in the lowest. The pit earns
# price − 4 × its cost, and one stope earns price − its cost.
STUDY = """
[model]
path = "blocks.csv"
block_size = [10, 10, 10]
[economics.products.au]
price = 100.0
[pit]
slope = 45
mining_cost = 5.0
[underground]
mining_cost = 33.0
stope = [1, 1, 1]
[pillar]
thickness = 10
"""
PRICE, PIT_COST, STOPE_COST = (
    "economics.products.au.price",
    "pit.mining_cost",
    "underground.mining_cost",
)


@pytest.fixture
def file(tmp_path):
    rows = "".join(f"0,0,{k},1,{int(k == 0)},{2 * int(k == 0)}\n" for k in range(4))
    (tmp_path / "blocks.csv").write_text("i,j,k,tonnes,au,rich\n" + rows)
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path / "study.toml"


def sweep(file, vary, **options):
    return ps.sweep(ps.Study.load(file), vary, "levels", **{"threads": 1, **options})


def test_each_case_is_the_best_plan_at_its_setting(file):
    table = sweep(file, {PIT_COST: [12, 2, 8]}, refine=0).table
    assert table["setting"].to_list() == [2, 5, 8, 12]
    assert table["value"].to_list() == pytest.approx([92, 80, 68, 67])
    assert table["change"].to_list() == pytest.approx([-0.6, 0, 0.6, 1.4])
    assert table["option"].to_list() == ["pit only"] * 3 + ["underground only"]
    assert table["plan_hash"].n_unique() == 2


def test_the_switch_is_narrowed_to_where_the_two_mines_earn_the_same(file):
    (switch,) = sweep(file, {PIT_COST: [12]}, refine=8).switches
    assert (switch.below, switch.above) == ("pit only", "underground only")
    assert switch.low < 33 / 4 < switch.high
    assert switch.high - switch.low == pytest.approx(7 / 2**8)


def test_each_key_has_its_own_switch(file):
    # The whole pit costs 20, so that is where both the price and the stope's cost break even.
    result = sweep(file, {PRICE: [1], STOPE_COST: [3]}, refine=6)
    found = {(s.key, s.below, s.above): (s.low, s.high) for s in result.switches}
    assert found.keys() == {
        (PRICE, "nothing", "pit only"),
        (STOPE_COST, "underground only", "pit only"),
    }
    assert all(low <= 20 <= high for low, high in found.values())


def test_a_key_that_names_a_column_reads_that_column(file):
    result = sweep(file, {"economics.products.au.grade": "rich"})
    assert result.table.select("setting", "value").rows() == [("rich", pytest.approx(180))]


@pytest.mark.parametrize(
    ("key", "text", "values"),
    [
        (PRICE, "50:150", [50, 75, 100, 125, 150]),
        (PRICE, "-10%:+10%:3", [90, 100, 110]),
        (PRICE, "-25%, 120, +0.5%", [75, 120, 100.5]),
        (PIT_COST, "0.1:0.3:3", [0.1, 0.2, 0.3]),
        ("pit.benches", "1:8:3", [1, 4, 8]),
        ("underground.stope", "[1,1,1],[1,1,2]", [[1, 1, 1], [1, 1, 2]]),
        ("underground.sequence", "top-down,any", ["top-down", "any"]),
    ],
)
def test_text_gives_ranges_changes_and_lists(file, key, text, values):
    assert expand(ps.Study.load(file), key, text) == values


@pytest.mark.parametrize("given", ["-10%:+50%:2", "-10%,+50%", ("-10%", "+50%")])
def test_a_change_scales_every_price_of_a_list(file, given):
    study = ps.Study.load(file).replace({PRICE: [100, 80]})
    assert expand(study, PRICE, given) == [[90, 72], [150, 120]]


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"pit.slop": [40]}, 'Did you mean "slope"'),
        ({"pit.slope": [40, 95]}, "with pit.slope = 95"),
        ({"economics.discount_rate": [0.1]}, "no effect on the method levels"),
        ({PRICE: "10%"}, "could be a change or a value"),
        ({"pit.depth_cost": "+10%"}, "the study's own number, and that is 0"),
        ({PRICE: "1:2:0.5"}, "is no range"),
        ({PRICE: "1:2:5000"}, "not a step"),
        ({PRICE: "1e999:2"}, "too large"),
        ({PRICE: ""}, "give from 1 to"),
        ({PRICE: 3}, "give a list"),
        ({}, "names no key"),
    ],
)
def test_a_bad_sweep_is_refused(file, vary, message):
    with pytest.raises(ps.InputError, match=message):
        sweep(file, vary)


def test_a_rerun_resumes_until_the_blocks_change(file, tmp_path):
    def again():
        return sweep(file, {PRICE: [90, 110]}, resume=tmp_path / "pieces", plans=True)

    first, second = again(), again()
    assert (first.resumed, second.resumed) == (0, 3)
    assert second.cases[0].answer.plan.blocks.equals(first.cases[0].answer.plan.blocks)
    blocks = tmp_path / "blocks.csv"
    blocks.write_text(blocks.read_text().replace("0,0,0,1,1,", "0,0,0,1,3,"))
    third = again()
    assert (third.resumed, third.base.value) == (0, pytest.approx(280))


def test_an_executor_gives_the_same_table(file):
    vary = {PIT_COST: "2:12:3"}
    with ThreadPoolExecutor(2) as executor:
        assert sweep(file, vary, executor=executor).table.equals(sweep(file, vary).table)


def test_the_charts_show_the_cases(file):
    result = sweep(file, {PIT_COST: "-20%,+20%", PRICE: "-20%,+20%"})
    parts = (part for section in sections(result) for part in section.parts)
    charts = {part.name: part.traces for part in parts if isinstance(part, Chart)}
    np.testing.assert_allclose([line["x"] for line in charts["spider"]], [[-20, 0, 20]] * 2)
    np.testing.assert_allclose(
        [line["y"] for line in charts["spider"]], [[84, 80, 76], [60, 80, 100]]
    )
    worst, best = charts["tornado"]
    assert worst["y"] == [PIT_COST, PRICE]  # drawn upward, so the widest is on top
    np.testing.assert_allclose([worst["x"], best["x"]], [[-4, -20], [4, 20]])


def test_the_command_saves_a_sweep_and_resumes_in_a_new_process(file, tmp_path):
    out = tmp_path / "out"
    command = [sys.executable, "-m", "pitstope", "sweep", file, "--method", "levels", "--out", out]
    command += ["--vary", f"{PIT_COST}=2:12:2", "--refine", "1", "--threads", "1", "--plans"]
    first, second = (subprocess.run(command, capture_output=True, text=True) for _ in range(2))
    assert "pit only gives way to underground only between 5 and 8.5" in first.stdout
    assert "read back from an earlier run: 4" in second.stdout
    assert pl.read_csv(out / "sweep.csv")["value"].to_list() == pytest.approx([92, 80, 67, 67])
    assert json.loads((out / "sweep.json").read_text())["switches"][0]["at"] == 6.75
    assert 'id="tornado"' in (out / "sweep.html").read_text(encoding="utf-8")
    assert ps.check(ps.Study.load(file).replace({PIT_COST: 2}), ps.Plan.load(out / "plans" / "1"))


def test_a_setting_with_no_feasible_plan_is_a_case_and_not_an_error(file):
    # The model has four tonnes, so two periods cannot mine three each.
    study = ps.Study.load(file).replace({"schedule": {"periods": 2, "pit_capacity": {"min": 1}}})
    vary = {"schedule.pit_capacity.min": [2, 3]}
    result = ps.sweep(study, vary, "pit-schedule", refine=0, threads=1, iterations=2)
    assert result.table["value"].to_list() == pytest.approx([80, 80, None])
    (switch,) = result.switches
    assert (switch.low, switch.high, switch.above) == (2, 3, "no feasible plan")
    result.save(file.parent / "out")
    assert pl.read_csv(file.parent / "out" / "sweep.csv")["status"][-1] == "infeasible"
