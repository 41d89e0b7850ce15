"""A study in code: its typed tables, its blocks, its file and its JSON Schema."""

import inspect
import json
import re
import tomllib
import typing
from pathlib import Path

import jsonschema
import numpy as np
import polars as pl
import pytest
from pydantic import BaseModel
from typer.testing import CliRunner

import pitstope as ps
from pitstope import tables
from pitstope.cli import app

ROOT = Path(__file__).parents[2]
TABLES = {
    "model": {"block_size": [10, 10, 10]},
    "economics": {"processing_cost": 10, "products": {"au": {"price": 50, "recovery": 0.8}}},
    "pit": {"slope": 45, "mining_cost": 2},
    "underground": {"mining_cost": 30, "stope": [1, 1, 1]},
}
COLUMNS = {"i": [0, 0], "j": [0, 0], "k": [0, 1], "tonnes": [100, 200], "au": [2.0, 0.1]}


def test_typed_tables_make_the_same_study_as_dictionaries():
    typed = ps.Study(
        COLUMNS,
        model=tables.Model(block_size=np.full(3, 10)),
        economics=tables.Economics(
            processing_cost=10, products={"au": tables.Product(price=50, recovery=0.8)}
        ),
        pit=tables.Pit(slope=np.float32(45), mining_cost=2),
        underground={"mining_cost": 30, "stope": [1, 1, 1]},
    )
    assert typed.settings == ps.Study(COLUMNS, **TABLES).settings
    assert ps.solve(typed, "pit").summary["unused_keys"] == [
        "underground.mining_cost",
        "underground.stope",
    ]
    changed = typed.replace({"pit": tables.Pit(slope=30), "pit.mining_cost": 3})
    assert (changed.settings.pit.slope, changed.settings.pit.mining_cost) == (30, 3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: tables.Pit(slope=120), "^Pit: slope should be less than or equal to 90, not 120"),
        (lambda: tables.Pit(slop=45), 'Pit: unknown key "slop". Did you mean "slope"'),
        (lambda: tables.Pit(), "^Pit: give exactly one of slope"),
        (lambda: ps.Study(COLUMNS, pitt={}), 'unknown key "pitt". Did you mean "pit"'),
        (lambda: ps.Study(COLUMNS, pit={"slope": 120}), r"^study: slope under \[pit\] should"),
    ],
)
def test_a_wrong_typed_table_is_refused_at_once(make, message):
    with pytest.raises(ps.InputError, match=message):
        make()


def test_every_table_is_exported_and_is_an_argument_of_a_study():
    def within(hint):
        if isinstance(hint, type) and issubclass(hint, BaseModel):
            yield hint
            parts = [field.annotation for field in hint.model_fields.values()]
        else:
            parts = typing.get_args(hint)
        for part in parts:
            yield from within(part)

    assert set(within(tables.Settings)) == {getattr(tables, name) for name in tables.__all__}
    assert set(tables.Settings.model_fields) <= set(inspect.signature(ps.Study).parameters)


def test_blocks_have_their_values_and_the_models_own_columns():
    study = ps.Study(COLUMNS | {"Zone": ["a", "b"]}, **TABLES)
    # The margins are 2 × 0.8 × 50 − 10 = 70, and 0.1 × 0.8 × 50 − 10 = −6.
    assert study.blocks["value_in_pit"].to_list() == pytest.approx([100 * 68, 200 * -2])
    assert study.blocks["value_in_stope"].to_list() == pytest.approx([100 * 40, 200 * -36])
    assert study.blocks["zone"].to_list() == ["a", "b"]
    shared = ["i", "j", "k", "x", "y", "z", "tonnes", "grade_au"]
    assert study.blocks.select(shared).equals(ps.solve(study, "pit").blocks.select(shared))


def test_a_study_made_from_anothers_blocks_has_its_own_values():
    blocks = ps.Study(COLUMNS, **TABLES).blocks
    again = ps.Study(blocks, **TABLES).replace({"pit.mining_cost": 5, "underground": None})
    assert again.blocks["value_in_pit"].to_list() == pytest.approx([100 * 65, 200 * -5])
    assert "value_in_stope" not in again.blocks.columns


def test_a_study_with_no_economics_still_shows_its_blocks():
    blocks = ps.Study(COLUMNS, model=TABLES["model"]).blocks
    assert blocks.columns == [*"ijkxyz", "tonnes", "au"]


@pytest.mark.parametrize("form", ["columns", "masked arrays"])
def test_a_study_given_in_code_is_saved_with_its_blocks(form, tmp_path):
    blocks = COLUMNS | {"rock type": ["fresh", None]}
    if form == "masked arrays":
        au = np.ma.masked_less(np.arange(12.0).reshape(3, 2, 2)[::-1], 4)
        blocks = {"au": au, "tonnes": 100}
    study = ps.Study(blocks, **TABLES)
    study = study.replace({"economics.products": {'Au "é".1': {"price": 50, "grade": "au"}}})
    study.save(tmp_path / "new" / "mine.toml")
    loaded = ps.Study.load(tmp_path / "new" / "mine.toml")
    assert loaded.blocks.equals(study.blocks)
    assert ps.check(loaded, ps.solve(study, "pit")).same_inputs


@pytest.mark.parametrize("method", ["candidates", "chance", "development", "pit"])
def test_a_study_saved_in_another_folder_is_still_that_of_its_plan(method, tmp_path):
    folder = ROOT / "tests" / "released" / "plans" / method
    study = ps.Study.load(folder / "study.toml")
    study.save(tmp_path / "copy.toml")
    copy = ps.Study.load(tmp_path / "copy.toml")
    assert copy.replace({"model.path": "model.csv"}).settings == study.settings
    assert ps.check(copy, ps.Plan.load(folder / "plan"))


def test_saving_moves_each_path_and_no_name_of_a_column(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ps.Study(
        model={"path": Path("b.csv"), "fill": {"density": 2, "topography": "t.dxf"}},
        pit={"precedence": "a.prec", "exclude": {"inside": "e.dxf"}, "mined_out": "gone"},
        uncertainty={"simulations": {"au": ["s/*.csv"], "cu": "model"}, "stope_grades": "g.csv"},
        underground={},
    ).save("deeper/study.toml")
    assert tomllib.loads(Path("deeper/study.toml").read_text()) == {
        "model": {"path": "../b.csv", "fill": {"density": 2, "topography": "../t.dxf"}},
        "pit": {
            "precedence": "../a.prec",
            "exclude": [{"inside": "../e.dxf"}],
            "mined_out": "gone",
        },
        "uncertainty": {
            "simulations": {"au": ["../s/*.csv"], "cu": "model"},
            "stope_grades": "../g.csv",
        },
        "underground": {},
    }


def test_a_study_is_not_saved_over_its_blocks(tmp_path):
    pl.DataFrame(COLUMNS).write_csv(path := tmp_path / "blocks.csv")
    with pytest.raises(ps.InputError, match=r"ends in \.toml"):
        ps.Study(model={"path": path}).save(path)
    assert len(pl.read_csv(path)) == 2


@pytest.fixture(scope="module")
def schema(tmp_path_factory):
    path = tmp_path_factory.mktemp("schema") / "study.json"
    assert CliRunner().invoke(app, ["schema", "--out", str(path)]).exit_code == 0
    written = json.loads(path.read_text(encoding="utf-8"))
    jsonschema.Draft202012Validator.check_schema(written)
    return jsonschema.Draft202012Validator(written)


def test_the_schema_accepts_the_released_studies_and_the_short_forms(schema):
    short = '[model]\nmissing = -99\n[pit]\nslope = 45\nexclude = {inside = "a.str", layer = 3}'
    files = (ROOT / "tests" / "released" / "plans").glob("*/study.toml")
    for text in [short, *(file.read_text(encoding="utf-8") for file in files)]:
        assert [fault.message for fault in schema.iter_errors(tomllib.loads(text))] == []


@pytest.mark.parametrize(
    ("text", "place"),
    [
        ("[pit]\nslop = 45", "$.pit"),
        ("[pit]\nslope = 120", "$.pit.slope"),
        ("[underground]\nstope = [2, 2]", "$.underground.stope"),
        ('[underground]\nsequence = "sideways"', "$.underground.sequence"),
        ("[schedule]\nmill_capacity = 1", "$.schedule"),
    ],
)
def test_the_schema_marks_a_wrong_key_or_value(schema, text, place):
    assert [fault.json_path for fault in schema.iter_errors(tomllib.loads(text))] == [place]
    assert not re.search(r'"null"|: null', json.dumps(schema.schema))
