"""The commented study that `pitstope init` writes."""

import re
from pathlib import Path
from typing import Any

from pitstope.errors import InputError
from pitstope.ingest.guesses import DIAMONDS, PRECIOUS, Grade
from pitstope.ingest.survey import Survey
from pitstope.runtime import drafts
from pitstope.study.paths import path_from
from pitstope.study.spelling import toml_key, toml_value

# Round figures of the right order, so that the study runs. The user must replace them.
_PRICES = {"au": 2000, "ag": 25, "pt": 1000, "pd": 1000, "cu": 9000, "fe": 150, "ni": 17000}
_PRICES |= {DIAMONDS: 150}
_REASONS = {
    "missing": 'CHECK: these mean "no grade" ("" is a blank), and such blocks are barren',
    "density": "EDIT: the file has no tonnes or density",
    "columns": "CHECK: ready-made values replace the economics",
}

_MINES = """
[pit]
slope = {slope}
mining_cost = 2.5  # EDIT: per tonne
depth_cost = 0.0  # per tonne, for each unit of length below the top level
# mining_width = {width:g}  # the least room that a shovel needs on a bench
# pushbacks = {{count = 4}}  # with a [schedule]: mine the pit in so many stages, bench by bench

[underground]
mining_cost = 40.0  # EDIT: per tonne
stope = {stope}  # EDIT: in blocks along i, j and k

[pillar]
thickness = {pillar:g}  # EDIT: the rock left between the pit and the stopes
"""


def write_starter(found: Survey, blocks: Path, study: Path) -> None:
    """Write a study that runs as it is, with a stand-in for each figure that the file lacks."""
    keys = {"path": path_from(study, blocks), **found.keys, **found.guessed}
    if isinstance(ground := keys.get("fill", {}).get("topography"), str):
        keys["fill"] = {**keys["fill"], "topography": path_from(study, Path(ground))}
    try:
        text = _text(found, keys).encode()
    except UnicodeError as error:
        raise InputError(f"{study} cannot be written: {error}.") from None
    with drafts.file(study) as draft:
        draft.write_bytes(text)


def _text(found: Survey, keys: dict[str, Any]) -> str:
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
    doubled = [2 * size for size in grid.block_size]
    offers = {
        "block_size": f"{toml_value(grid.block_size)}  # as found in the file",
        "reblock": f"{toml_value(doubled)}  # merge into larger blocks",
        "fill": '{density = 2.7, topography = "topography.csv"}  # make absent cells waste',
    }
    if found.money and not blocks.has("pit_value"):
        offers["columns"] = (
            f"{toml_value({'pit_value': found.money[0]})}  # in place of the economics"
        )
    lines += [f"# {key} = {text}" for key, text in offers.items() if key not in found.keys]
    lines += ["", "[economics]", "processing_cost = 12.0  # EDIT: per tonne milled"]
    for name, grade in found.products.items():
        lines += ["", *_product(name, grade)]
    if not found.products:
        lines += ["", *(f"# {line}" for line in _product("au", Grade("COLUMN", (), "g/t", False)))]
    if found.uncertainty:
        lines += ["", "[uncertainty]  # CHECK: numbered columns are simulations of a grade"]
        lines += [f"{key} = {toml_value(value)}" for key, value in found.uncertainty.items()]
    slope = (
        '"slope"  # CHECK: the column of angles' if found.has_slopes else "45  # EDIT: in degrees"
    )
    stope = toml_value([min(2, count) for count in grid.shape])
    width = 2 * max(grid.block_size[:2])
    mines = _MINES.format(slope=slope, width=width, stope=stope, pillar=2 * grid.block_size[2])
    if found.is_pit_only:
        pit, underground = mines.split("\n[underground]")
        mines = f"{pit}\n# An underground mine needs grades, or a column of underground_value.\n"
        mines += re.sub(r"(?m)^(?=.)", "# ", f"[underground]{underground}")
    return "\n".join(lines) + "\n" + mines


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
