"""The commented study that `pitstope init` writes."""

import tomllib
from pathlib import Path
from typing import Any

from pitstope.deposit.deposit import Deposit
from pitstope.errors import InputError
from pitstope.ingest.guesses import DIAMONDS, PRECIOUS, Grade
from pitstope.ingest.sizing import SLOPE, Sizes, Waste, measure
from pitstope.ingest.starter_mines import PIT_COST, UNDERGROUND_COST, mines, rates, rounded
from pitstope.ingest.survey import Survey
from pitstope.runtime import drafts
from pitstope.study.paths import path_from
from pitstope.study.spelling import toml_key, toml_value
from pitstope.study.study import Settings

# Round figures of the right order, so that the study runs. The user must replace them.
_PRICES = {"au": 2000, "ag": 25, "pt": 1000, "pd": 1000, "cu": 9000, "fe": 150, "ni": 17000}
_PRICES |= {DIAMONDS: 150}
_REASONS = {
    "missing": 'CHECK: these mean "no grade" ("" is a blank), and such blocks are barren',
    "density": "EDIT: the file has no tonnes or density",
    "columns": "CHECK: ready-made values replace the economics",
}

_PROCESSING_COST = 12.0


def stand_in_sizes(found: Survey) -> Sizes:
    """Those of the deposit under the prices and costs that the study starts with."""
    products = [line for name, grade in found.products.items() for line in _product(name, grade)]
    economics = tomllib.loads("\n".join(products)).get("economics", {})
    tables = {
        "model": found.keys,
        "economics": {"processing_cost": _PROCESSING_COST, **economics},
        "pit": {"slope": SLOPE, "mining_cost": PIT_COST},
        "underground": {"mining_cost": UNDERGROUND_COST},
    }
    return measure(Deposit(Settings.model_validate(tables), found.understood.blocks))


def offers(sizes: Sizes, study: Path) -> list[str]:
    """What the study has as comments, and the user should take up or turn down."""
    fill = (
        f"The file seems to hold only the ore. {study} has a [model.fill] for its waste, as "
        "comments: put in your ground, and remove the # from its lines before you run."
    )
    vein = (
        f"The ore is narrow, and runs along {sizes.strike}. {study} has box stopes, and offers "
        "[underground.vein] as comments."
    )
    return [fill] * bool(sizes.waste) + [vein] * bool(sizes.strike)


def write_starter(found: Survey, sizes: Sizes, blocks: Path, study: Path) -> None:
    """Write a study that runs as it is, with a stand-in for each figure that the file lacks."""
    keys = {"path": path_from(study, blocks), **found.keys, **found.guessed}
    if isinstance(ground := keys.get("fill", {}).get("topography"), str):
        keys["fill"] = {**keys["fill"], "topography": path_from(study, Path(ground))}
    try:
        text = _text(found, sizes, keys).encode()
    except UnicodeError as error:
        raise InputError(f"{study} cannot be written: {error}.") from None
    with drafts.file(study) as draft:
        draft.write_bytes(text)


def _text(found: Survey, sizes: Sizes, keys: dict[str, Any]) -> str:
    blocks = found.understood.blocks
    grid = blocks.grid
    lines = [
        "# A pitstope study. Each line marked EDIT holds a stand-in: put in your own figure.",
        "# Use one unit of length and one currency throughout.",
        "",
        "[model]",
    ]
    for key, value in keys.items():
        reason = f"  # {_REASONS[key]}" if key in found.guessed else ""
        lines.append(f"{toml_key(key)} = {toml_value(value)}{reason}")
    if "length_unit" not in keys:
        unit = "m" if sizes.metre == 1 else "ft"
        lines.append(
            f'length_unit = "{unit}"  # CHECK: "m" or "ft". It labels, and converts nothing'
        )
    doubled = [2 * size for size in grid.block_size]
    others = {
        "block_size": f"{toml_value(grid.block_size)}  # as found in the file",
        "reblock": f"{toml_value(doubled)}  # merge into larger blocks",
        "fill": '{density = 2.7, topography = "topography.csv"}  # make absent cells waste',
    }
    if found.money and not blocks.has("pit_value"):
        others["columns"] = (
            f"{toml_value({'pit_value': found.money[0]})}  # in place of the economics"
        )
    if sizes.waste:
        del others["fill"]
    lines += [f"# {key} = {text}" for key, text in others.items() if key not in found.keys]
    lines += _fill(found, sizes.waste) if sizes.waste else []
    lines += _economics(found, sizes)
    for name, grade in found.products.items():
        lines += ["", *_product(name, grade)]
    if not found.products:
        lines += ["", *(f"# {line}" for line in _product("au", Grade("COLUMN", (), "g/t", False)))]
    if found.uncertainty:
        lines += ["", "[uncertainty]  # CHECK: numbered columns are simulations of a grade"]
        lines += [f"{key} = {toml_value(value)}" for key, value in found.uncertainty.items()]
    return "\n".join(lines) + "\n" + mines(found, sizes)


def _fill(found: Survey, waste: Waste) -> list[str]:
    """Only the user knows the ground, so this is offered and not taken."""
    density = waste.density / found.keys.get("density_factor", 1)
    return [
        "",
        "# EDIT: the file seems to hold only the ore, and what is absent is free to mine. To put",
        "# waste around it, remove the # from the next four lines. The sizes below allow for it.",
        "# [model.fill]",
        f"# density = {rounded(density)}  # EDIT: of the waste",
        f"# topography = {waste.topography:.10g}  # EDIT: the ground's z, or a surface's file",
        f"# margin = {rounded(waste.margin)}  # room for the pit's walls, on each side",
    ]


def _economics(found: Survey, sizes: Sizes) -> list[str]:
    lines = [
        "",
        "[economics]",
        'currency = "USD"  # EDIT: the code or the symbol that labels money',
        f"processing_cost = {_PROCESSING_COST}  # EDIT: per tonne milled",
    ]
    if rate := rates(found.understood.blocks.grid, sizes):
        lines += [
            "discount_rate = 0.08  # EDIT: for each period",
            f"fixed_cost = {rounded(2 * rate.mill)}  # EDIT: the site's, in each period",
            "closure_cost = 0.0  # paid in the period after the last",
        ]
    return [*lines, "royalty = 0.0  # a share of the price"]


def _product(name: str, grade: Grade) -> list[str]:
    mark = "CHECK" if grade.unit_is_stated else "EDIT"
    in_carats = grade.unit in ("cpht", "ct/t")
    price_unit = "ct" if in_carats else "oz" if name in PRECIOUS else "t"
    return [
        f"[economics.products.{name}]",
        f"grade = {toml_value(grade.name)}",
        f'grade_unit = "{grade.unit}"  # {mark}: g/t, ppm, %, oz/t, lb/t, cpht, ct/t',
        f"price = {_PRICES.get(DIAMONDS if in_carats else name, 2500):.1f}  # EDIT",
        f'price_unit = "{price_unit}"  # g, kg, t, oz, lb, ct',
        "selling_cost = 0.0  # per price_unit",
        "recovery = 0.9  # EDIT",
    ]
