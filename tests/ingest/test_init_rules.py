"""The mining rules and the sizes in the study that `init` writes. The deposits are synthetic."""

import re
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import pitstope as ps
from block_files import pipe, saved


def lode(shape=(20, 20, 12), size=20.0, **columns):
    """An upright lode of 4 × 4 columns at 8 g/t, from the surface down."""
    i, j, k = np.indices(shape).reshape(3, -1)
    ore = (abs(i - 9.5) < 2) & (abs(j - 9.5) < 2)
    centres = {axis: (index + 0.5) * size for axis, index in zip("xyz", (i, j, k), strict=True)}
    return pl.DataFrame(centres | {"au_gpt": 8.0 * ore} | (columns or {"density": 2.5}))


@pytest.fixture
def start(init, tmp_path):
    def run(frame):
        status, said = init(saved(tmp_path, frame))
        assert status == 0, said
        return said, ps.Study.load("study.toml")

    return run


def take_up(table, without=None):
    """The study once a user has removed the # from the lines of a table, and perhaps a key."""
    text = Path("study.toml").read_text(encoding="utf-8")
    offered = re.search(rf"(?m)^# \[{re.escape(table)}\]\n(# .*\n)+", text)[0]
    text = text.replace(offered, re.sub(r"(?m)^# ", "", offered))
    Path("study.toml").write_text(re.sub(rf"(?m)^{without} = .*", "", text), encoding="utf-8")
    return ps.Study.load("study.toml")


def test_the_study_runs_as_it_is_under_every_rule_that_it_names(start):
    _, study = start(lode().filter(pl.col("z") > 120))
    settings = study.settings
    assert settings.has_network
    assert settings.pit.mining_width == 40
    assert settings.pillar.side == 20
    assert all(each.fixed_cost for each in (settings.economics, settings.pit, settings.underground))
    assert settings.stockpile.piles
    plan = ps.solve(study, gap=0.5, iterations=1, threads=1)
    assert (plan.method, plan.summary["unused_keys"]) == ("joint", [])
    assert plan.value > 0
    assert settings.pit.pushbacks.count > 1


def test_the_mill_follows_taylors_rule_and_the_periods_hold_all_the_ore(start):
    schedule = start(lode())[1].settings.schedule
    tonnes = 4 * 4 * 12 * 20**3 * 2.5  # 3.84 million, for a life of 8.85 years
    assert schedule.mill_capacity == pytest.approx(tonnes / 8.85, rel=0.02)
    assert tonnes < schedule.periods * schedule.mill_capacity < 1.5 * tonnes
    assert schedule.underground_capacity <= schedule.mill_capacity < schedule.pit_capacity


def test_the_shaft_stands_clear_of_the_ultimate_pit_and_drives_head_for_the_ore(start):
    _, study = start(lode())
    pit = ps.solve(study, "pit", threads=1).blocks.filter(mined_by="pit")
    x, y = study.settings.development.shaft
    assert 40 <= np.hypot(pit["x"] - x, pit["y"] - y).min() <= 120
    along, across = (x, y) if study.settings.development.drive_axis == "i" else (y, x)
    assert abs(across - 200) <= 40 < abs(along - 200)


@pytest.mark.parametrize(
    ("size", "weight", "stope", "width"),
    [(10, 2.7, (2, 2, 3), 40), (30, 2.7, (1, 1, 1), 60), (33, 1 / 12, (2, 2, 3), 132)],
    ids=["small blocks", "large blocks", "feet"],
)
def test_lengths_suit_the_blocks(start, size, weight, stope, width):
    settings = start(lode((40, 40, 8), size, tonnes=weight * size**3))[1].settings
    assert (settings.underground.stope, settings.pit.mining_width) == ((stope,), width)
    assert settings.model.length_unit == ("ft" if size == 33 else "m")
    assert settings.economics.currency == "USD"


def test_a_stated_unit_of_length_sets_the_sizes(init, tmp_path):
    assert init(saved(tmp_path, lode((40, 40, 8), 33)), "--set", "length_unit=ft")[0] == 0
    settings = ps.Study.load("study.toml").settings
    assert (settings.model.length_unit, settings.pit.mining_width) == ("ft", 132)


def test_a_model_of_the_ore_alone_is_offered_its_waste_and_is_sized_for_it(start):
    dipping = ((pl.col("x") - 80 - pl.col("z")).abs() < 50) & ((pl.col("y") - 200).abs() < 40)
    said, study = start(lode().with_columns(au_gpt=8.0).filter(dipping))
    assert "seems to hold only the ore" in said
    assert study.settings.model.fill is None
    filled = take_up("model.fill")
    assert (filled.settings.model.fill.topography, filled.settings.model.fill.density) == (240, 2.5)
    plan, schedule = ps.solve(filled, "pit", threads=1), study.settings.schedule
    assert not any("runs out" in text for text in plan.warnings)
    assert plan.mines.pit.strip_ratio > 5
    needed = schedule.mill_capacity * (1 + plan.mines.pit.strip_ratio)
    assert needed < schedule.pit_capacity < 1.5 * needed


@pytest.mark.parametrize("strike", ["i", "j"])
def test_narrow_ore_is_offered_vein_stopes_along_its_strike(start, strike):
    along, across = "xy" if strike == "i" else "yx"
    is_ore = (pl.col(across) - 100 - pl.col("z") / 4).abs() < 5
    frame = lode(size=10.0).with_columns(au_gpt=30.0 * (is_ore & pl.col(along).is_between(20, 180)))
    said, _ = start(frame)
    assert f"The ore is narrow, and runs along {strike}" in said
    study = take_up("underground.vein", without="stope")
    assert study.settings.underground.vein.strike == study.settings.development.drive_axis == strike
    assert 100 <= study.settings.development.shaft["xy".index(across)] <= 130  # in line with it
    plan = ps.solve(study, "stopes", gap=0.5, threads=1)
    assert "floor_from" in plan.stopes.columns


def test_thick_ore_and_a_whole_model_are_offered_neither(start):
    said, _ = start(lode())
    assert "warning" not in said
    assert "vein" not in Path("study.toml").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("columns", "method"),
    [
        ({"value": (9e6, -1e3)}, "pit"),
        ({"value": (9e6, -1e3), "tonnes": 2500}, "pit-schedule"),
        ({"pit_value": (9e6, -1e3), "underground_value": (1e6, -1e4)}, "layout"),
        ({"au": 0.0, "sg": 2.5}, "joint"),
    ],
)
def test_a_file_gets_the_rules_that_its_columns_allow(start, columns, method):
    assert ps.solve(start(pipe(**columns))[1], gap=0.5, iterations=1, threads=1).method == method


def test_a_recovered_grade_is_pointed_out(start):
    said, _ = start(pipe(sg=2.5, cpht=(40, 0), cpht_rec=(35, 0)))
    assert "cpht_rec is not used. If it is the recovered grade" in said
