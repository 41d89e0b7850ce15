"""Workbooks as spreadsheets and libraries write them."""

import contextlib
import random
import re
import zipfile

import numpy as np
import pytest
import xlsxwriter

import pitstope as ps
from block_files import TABLES, load, pipe, refusal
from pitstope.errors import InputError
from pitstope.formats.read import read_table
from pitstope.geostatistics.samples import read_samples
from pitstope.ingest.load import load_deposit
from pitstope.ingest.starter import stand_in_sizes, write_starter
from pitstope.ingest.survey import survey


@pytest.fixture
def workbook(tmp_path):
    def write(frame, formats=(), cells=(), corner=(0, 0)):
        """`cells` replaces those of some references. A pair is a formula and its result."""
        with xlsxwriter.Workbook(tmp_path / "b.xlsx") as book:
            sheet, (top, left) = book.add_worksheet("S"), corner
            sheet.write_row(top, left, frame.columns)
            for at, column in enumerate(frame, left):
                style = book.add_format({"num_format": dict(formats).get(column.name, 0)})
                sheet.write_column(top + 1, at, column.to_list(), style)
            for reference, value in dict(cells).items():
                if isinstance(value, tuple):
                    sheet.write_formula(reference, value[0], None, value[1])
                else:
                    sheet.write(reference, value)
        return tmp_path / "b.xlsx"

    return write


def edited(path, change):
    """The workbook with each part's name and text passed through a function."""
    with zipfile.ZipFile(path) as book:
        parts = {change(name): change(book.read(name).decode()) for name in book.namelist()}
    with zipfile.ZipFile(path, "w") as book:
        for name, text in parts.items():
            book.writestr(name, text)
    return path


def selling(**terms):
    return TABLES | {"economics": {"products": {"cu": {"price": 9000, **terms}}}}


@pytest.mark.parametrize("code", [10, "0.0%", "0.000 %;[Red]-0.000 %"])
@pytest.mark.parametrize("unit", ["%", "fraction"])
def test_cells_shown_as_percentages_keep_their_meaning(workbook, code, unit):
    frame = pipe(sg=2.5, **{"Cu (%)": (0.018, 0), "rec": 0.9})
    path = workbook(frame, {"Cu (%)": code, "rec": code})
    deposit = load(path, selling(grade_unit=unit, price_unit="t", recovery="rec"))
    assert deposit.pit_values.value.max() == pytest.approx(2500 * (0.018 * 0.9 * 9000 - 2))
    assert deposit.blocks.warnings == ()


def test_init_reads_percent_cells_as_shown(workbook, tmp_path):
    path = workbook(pipe(sg=2.5, cu=(0.018, 0)), {"cu": 10})
    found = survey(path, {})
    write_starter(found, stand_in_sizes(found), path, tmp_path / "study.toml")
    assert load_deposit(ps.Study.load(tmp_path / "study.toml")).grades["cu"].max() == 1.8


def test_simulations_in_percent_cells_are_read_as_shown(workbook):
    path = workbook(pipe(sg=2.5, cu_1=0.01, cu_2=0.03), {"cu_1": 10, "cu_2": 10})
    tables = selling(grade_unit="%", price_unit="t") | {"uncertainty": {"simulations": "model"}}
    assert load(path, tables).grades["cu"] == pytest.approx(2)


def test_samples_in_percent_cells_are_read_as_shown(workbook):
    samples = read_samples(workbook(pipe(CU=(0.018, 0.002)), {"CU": 10}), {"cu": "cu"})
    assert set(samples.grades[0]) == {1.8, 0.2}


def test_percent_cells_of_no_stated_unit_or_among_plain_ones_are_pointed_out(workbook):
    path = workbook(pipe(sg=2.5, cu=0.018), {"cu": 10}, {"E9": 1.8})
    first, second = load(path, selling()).blocks.warnings
    assert "1 other rows show no %" in first
    assert "cu shows 1.8%, and was read as 0.018" in second


def test_percent_cells_may_lie_among_words_for_a_gap(workbook):
    path = workbook(pipe(sg=2.5, cu=0.018), {"cu": 10}, {"E9": "<0.01", "E10": -99})
    deposit = load(path, selling(grade_unit="%", price_unit="t"), missing=["<0.01", -99])
    assert deposit.grades["cu"].sum() == pytest.approx(48 * 1.8)


@pytest.mark.parametrize(
    "code",
    [
        r"_-* #,##0.00\ _D_M_-;\-* #,##0.00\ _D_M_-;_-* \"-\"??\ _D_M_-;_-@_-",
        "#,##0.00 [$USD];[Red]-#,##0.00",
        "0.0 m",
        '0.00"%"',
        "0.00E+00",
        44,
    ],
)
def test_accounting_and_other_number_formats_are_numbers(workbook, code):
    assert load(workbook(pipe(sg=2.5, au=1.8), {"au": code})).grades["au"] == pytest.approx(1.8)


@pytest.mark.parametrize("code", [14, 27, 31, 36, 46, 55, 58, 'yyyy"年"m"月"', "d-mmm", "mm:ss.0"])
def test_a_date_in_any_language_is_no_grade(workbook, code):
    assert "row 2: au is 'a date'" in refusal(workbook(pipe(sg=2.5, au=45_047), {"au": code}))


def test_escaped_characters_are_decoded(workbook):
    path = workbook(pipe(**{"Density\r\n(t/m3)": 2.5}, au=1, rock="oxide\r"))
    with zipfile.ZipFile(path) as book:
        assert b"_x000D_" in book.read("xl/sharedStrings.xml")
    deposit = load(path)
    assert (deposit.tonnes.sum(), *set(deposit.blocks.columns["rock_type"])) == (125_000, "oxide")


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("sharedStrings.xml", "strings1.xml"),
        lambda text: text.replace("sharedStrings.xml", "SharedStrings.xml"),
        lambda text: text.replace("styles.xml", "styles2.xml"),
        lambda text: re.sub(r' r="[A-Z]*\d+"', "", text),
        lambda text: re.sub(r"<(/?)(row|c|v|sheetData)\b", r"<\1x:\2", text),
    ],
    ids=["strings", "case", "styles", "no-references", "prefixes"],
)
def test_other_writers_name_their_parts_and_cells_otherwise(workbook, change):
    path = edited(workbook(pipe(sg=2.5, cu=0.018), {"cu": 10}), change)
    deposit = load(path, selling(grade_unit="%", price_unit="t"))
    assert deposit.tonnes @ deposit.grades["cu"] == pytest.approx(125_000 * 1.8)


@pytest.mark.parametrize("result", ["", 0])
def test_formulas_that_were_never_calculated_are_refused(workbook, result):
    formulas = {f"E{row}": (f"=D{row}*1000", result) for row in range(2, 52)}
    message = refusal(workbook(pipe(sg=2.5, tonnes=0, au=1), cells=formulas))
    assert "row 2: tonnes is a formula that was never calculated. Open the workbook" in message


def test_a_calculated_formula_may_give_zero(workbook):
    path = workbook(pipe(sg=2.5, au=1), cells={"E2": ("=1-1", 0), "E3": ("=1+1", 2)})
    assert load(path).grades["au"][:3].tolist() == [0, 2, 1]
    path = workbook(pipe(sg=2.5, au=1), cells={"E2": ("=1-1", 0)})
    saved_again = edited(path, lambda text: text.replace(' fullCalcOnLoad="1"', ""))
    assert load(saved_again).grades["au"][:3].tolist() == [0, 1, 1]


@pytest.mark.parametrize("error", ["#DIV/0!", "#SPILL!"])
def test_an_error_in_a_cell_is_no_blank(workbook, error):
    path = workbook(pipe(sg=2.5, au=1), cells={"E9": ("=1/0", "#DIV/0!")})
    path = edited(path, lambda text: text.replace("#DIV/0!", error))
    assert f"row 9: au is '{error}'" in refusal(path, missing=[""])


def test_numbers_keep_all_their_digits_and_rows_their_numbers(workbook):
    frame = pipe(au=(1.23456789012345e-7, 1e30))
    table = read_table(workbook(frame, corner=(4, 2)))
    assert np.array_equal(table.columns["au"], frame["au"])
    assert table.place(0) == 'b.xlsx sheet "S" row 6'


def test_typed_text_follows_the_decimal_mark_and_stored_numbers_do_not(workbook):
    path = workbook(pipe(tonnes=1.234, au=1), cells={"D2": "1.234"})
    assert load(path, decimal=",").tonnes[:2].tolist() == [1234, 1.234]


@pytest.mark.parametrize(
    ("stray", "words"), [("XFD1", "16,384 columns"), ("ZZ1048576", "spans over 100,000,000 cells")]
)
def test_a_sheet_beyond_the_limit_is_refused_before_it_is_laid_out(workbook, stray, words):
    assert words in refusal(workbook(pipe(sg=2.5, au=1), cells={stray: 1}))


def test_a_sheet_beyond_the_memory_is_refused(workbook, monkeypatch):
    monkeypatch.setattr("pitstope.runtime.memory.memory_limit", lambda: 1e8)
    assert "would need about" in refusal(workbook(pipe(sg=2.5, au=1), cells={"Z900000": 1}))


def test_damage_inside_a_sound_zip_is_refused_without_a_word_from_the_decoder(workbook, capfd):
    chance, refused = random.Random(0), 40

    def damage(text):
        if "<sheetData>" not in text and "<sst" not in text:
            return text
        at = chance.randrange(len(text))
        new = chance.choice(["<", ">", '"', "&", "9" * 30, "</row>", ""])
        return text[:at] + new + text[at + chance.choice([0, 1, 9, 10**6]) :]

    for _ in range(40):
        with contextlib.suppress(InputError):
            assert len(load(edited(workbook(pipe(sg=2.5, au=1)), damage)).blocks) <= 50
            refused -= 1
    assert refused > 15
    assert capfd.readouterr().err == ""


def test_a_sheet_that_is_cut_short_is_refused(workbook):
    path = edited(workbook(pipe(sg=2.5, au=1)), lambda text: text.partition('<row r="40"')[0])
    assert "damaged" in refusal(path)
