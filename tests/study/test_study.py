"""The study file, and the values that its economics give."""

import numpy as np
import pytest

import pitstope as ps
from pitstope.ingest.load import load_deposit

TEXT = """[model]
path = "blocks.csv"

[economics.products.au]
price = 50

[pit]
slope = 45
mining_cost = 2
"""
PROCESS = "[economics.processes.{}]\nrecovery = {{ {} = 0.5 }}\n[pit]"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("slope", "slop", r'line 8: unknown key "slop" under \[pit\]. Did you mean "slope"'),
        ("price", "prize", r'line 5: .*\[economics.products.au\]. Did you mean "price"'),
        ("[pit]", "[pitt]", r'line 7: unknown key "pitt". Did you mean "pit"'),
        ("mining_cost", "thickness", r"line 9: .*belongs under \[pillar\]"),
        ("45", "95", "line 8: slope .* 90, not 95"),
        ("45", "0", "line 8: slope .* greater than 0"),
        ("45", "nan", "line 8: slope"),
        ("45", "true", "line 8: slope"),
        ("45", "[[0, 45], [90]]", "line 8: slope .* too few"),
        ("= 2", "= -2", "line 9: mining_cost"),
        ("50", "1e300", "line 5: price .* 1e15"),
        ("price = 50", "recovery = 0.9", "line 4: price is missing"),
        ("price = 50", "price = 50\nrecovery = 90", "line 6: recovery .* 1, not 90"),
        ("price = 50", 'price = 50\ngrade_unit = "g/t"', "both grade_unit and price_unit"),
        ("slope = 45", 'slope = 45\npattern = "1:5"', "exactly one of"),
        ("price = 50", "price = []", r"line 5: .*au.price\], the list is empty"),
        ("price = 50", "price = [50, -1]", "line 5: price"),
        *(
            ("[pit]", PROCESS.format(name, "au"), f'a process cannot be named "{name}"')
            for name in ("mill", "waste", "stockpile", "Mill")
        ),
        ("[pit]", PROCESS.format("leach", "ag"), "leach has a recovery for ag, which is no"),
        ("[pit]", "[underground]\nramp_up = [0.5, 1.5]\n[pit]", "line 8: ramp_up .* 1, not 1.5"),
        ("[pit]", "[underground]\nramp_up = [-0.5]\n[pit]", "line 8: ramp_up .* 0, not -0.5"),
        ("[pit]", "[stockpile]\npiles = 0\n[pit]", "line 8: piles"),
        ("slope = 45", "slope 45", "not valid TOML.*line 8"),
        ('path = "blocks.csv"', "", r"Add path under \[model\]"),
    ],
)
def test_a_fault_in_the_file_is_named_with_its_line(tmp_path, old, new, message):
    (tmp_path / "study.toml").write_text(TEXT.replace(old, new))
    with pytest.raises(ps.InputError, match=message):
        ps.Study.load(tmp_path / "study.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_study_saved_by_notepad_reads_the_same(tmp_path, encoding):
    (tmp_path / "study.toml").write_text(TEXT, encoding, newline="\r\n")
    assert ps.Study.load(tmp_path / "study.toml").settings.pit.slope == 45


@pytest.mark.parametrize(
    ("encoding", "key", "grade"), [("cp1252", "", "ley_año"), ("cp1251", "cp1251", "золото")]
)
def test_a_study_saved_in_a_legacy_code_page_reads_the_same(tmp_path, encoding, key, grade):
    text = TEXT.replace("price", f'grade = "{grade}"  # at 45°\nprice')
    text = text.replace("path", f'encoding = "{key}"\npath') if key else text
    (tmp_path / "study.toml").write_text(text, encoding)
    assert ps.Study.load(tmp_path / "study.toml").settings.economics.products["au"].grade == grade


@pytest.mark.parametrize("key", ["slope", "mining_cost", "dilution", "capital_cost", "benches"])
def test_a_number_in_quotes_is_pointed_out(key):
    with pytest.raises(ps.InputError, match=f"{key}.* remove the quotes"):
        ps.solve(column_study(economics=ECONOMICS, pit={**PIT, key: "18"}))


def column_study(**tables):
    """Two blocks of 100 t, the rich one 10 m under the barren one."""
    blocks = {"au": [3.11034768, 0], "cu": [1.0, 0], "haul": [1.0, 4.0], "tonnes": [100, 100]}
    blocks = {name: np.reshape(column, (1, 1, 2)) for name, column in blocks.items()}
    return ps.Study(blocks, model={"block_size": [5, 5, 10]}, **tables)


def test_values_follow_units_columns_dilution_and_each_mines_recovery():
    gold = {"price": 2000, "selling_cost": 100, "grade_unit": "g/t", "price_unit": "oz"}
    copper = {"price": 8000, "recovery": 0.5, "grade_unit": "%", "price_unit": "t"}
    gold["recovery"] = {"pit": 0.9, "underground": 1.0}
    deposit = load_deposit(
        column_study(
            economics={"processing_cost": 10, "products": {"au": gold, "cu": copper}},
            pit={"slope": 45, "mining_cost": "haul", "depth_cost": 0.3, "dilution": 0.1},
            underground={"mining_cost": 30, "dilution": 0.25},
        )
    )
    # A tonne holds 0.1 oz of gold, worth 190 net, and 40 of recovered copper.
    assert deposit.pit_values.value == pytest.approx([100 * (171 + 40 - 11 - 1 - 3), -400])
    assert deposit.pit_values.milled.tolist() == [True, False]
    assert deposit.underground_values == pytest.approx([100 * (190 + 40 - 50), -5000])


@pytest.mark.parametrize(("grade", "grade_unit"), [(40, "cpht"), (0.4, "ct/t"), (0.08, "g/t")])
def test_diamonds_are_graded_and_priced_in_carats(grade, grade_unit):
    blocks = {"gems": np.full((1, 1, 1), grade), "tonnes": np.full((1, 1, 1), 500)}
    gems = {"price": 150, "grade_unit": grade_unit, "price_unit": "ct"}
    study = ps.Study(
        blocks,
        model={"block_size": [5, 5, 10]},
        economics={"products": {"gems": gems}},
        pit={"slope": 45, "mining_cost": 0},
    )
    assert load_deposit(study).pit_values.value == pytest.approx([200 * 150])  # 200 carats


ECONOMICS = {"products": {"au": {"price": 50}}}
PIT = {"slope": 45, "mining_cost": 1}


@pytest.mark.parametrize(
    ("tables", "method", "message"),
    [
        ({"economics": ECONOMICS, "pit": PIT}, "level", 'Did you mean "levels"'),
        ({"economics": ECONOMICS, "pit": PIT}, "levels", r"needs stope under \[underground\]"),
        ({"economics": ECONOMICS, "pit": {"slope": 45}}, "pit", r"mining_cost under \[pit\]"),
        ({"pit": PIT}, "pit", "gives no pit value"),
        ({"economics": {"products": {"ag": {"price": 1}}}, "pit": PIT}, "pit", 'no column "ag"'),
        ({"economics": {"products": {"au": {"price": 1e15}}}, "pit": PIT}, "pit", "overflow"),
    ],
)
def test_what_a_method_lacks_is_named(tables, method, message):
    with pytest.raises(ps.InputError, match=message):
        ps.solve(column_study(**tables), method)


@pytest.mark.parametrize(
    "limit", [{"gap": -1}, {"time_limit": 0}, {"threads": 0}, {"seed": -1}, {"path": "fast"}]
)
def test_a_bad_limit_is_named(limit):
    with pytest.raises(ps.InputError, match=f"{next(iter(limit))} is"):
        ps.solve(column_study(economics=ECONOMICS, pit=PIT), **limit)


def test_the_summary_lists_the_keys_that_the_method_ignored():
    study = column_study(economics=ECONOMICS, pit=PIT, pillar={"thickness": 10})
    plan = ps.solve(study)
    assert (plan.method, plan.summary["unused_keys"]) == ("pit", ["pillar.thickness"])
