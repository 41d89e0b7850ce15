"""A first look at a block file: what it holds, and which study would read it."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pitstope.deposit.blocks import BlockModel, distinct_labels
from pitstope.deposit.grid import by
from pitstope.formats.column_names import meaning, plain, rare_meaning
from pitstope.formats.table import Columns, same
from pitstope.ingest.block_table import Understood
from pitstope.ingest.column_uses import CODES, VALUES
from pitstope.ingest.guesses import Grade, find_codes, find_grades, find_money, find_rare
from pitstope.ingest.load import load_table, understand
from pitstope.ingest.rows import CENTRES, INDICES, SIZES
from pitstope.study import Study
from pitstope.study.model import Model
from pitstope.study.spelling import toml_value
from pitstope.study.uncertainty import IN_MODEL

STAND_IN_DENSITY = 2.7
_LEAST_SLOPE = 10  # degrees: a column of less is a kriging's slope of regression
_UNUSED = {
    r"mined|minedout|depleted|depletion": "marks ground that is gone, name it as mined_out under "
    "[pit] or [underground]",
    r"([a-z]{2})?(rec|recov|recovery)([a-z]{2})?": "is a recovery, name it as that of its product",
}


@dataclass(frozen=True)
class Survey:
    """A file, read under the `[model]` keys that a study would need."""

    understood: Understood
    rows: int
    keys: dict[str, Any]  # those that the user gave
    guessed: dict[str, Any]  # those that the user must check
    products: dict[str, Grade]
    money: list[str]  # columns that may hold ready-made values, likeliest first
    uncertainty: dict[str, Any]  # that table, if the grades are simulations
    doubts: list[str]  # each choice that could have gone another way

    @property
    def has_slopes(self) -> bool:
        """Whether a column named `slope` holds the angle of each block's wall."""
        slopes = self.understood.blocks.columns.get("slope", np.zeros(1))
        return slopes.dtype.kind == "f" and bool(((slopes >= _LEAST_SLOPE) & (slopes <= 90)).all())

    @property
    def is_pit_only(self) -> bool:
        """Whether nothing in the file gives a value underground."""
        blocks = self.understood.blocks
        return blocks.has("pit_value") and not self.products and not blocks.has("underground_value")


def survey(path: Path, keys: Mapping[str, Any]) -> Survey:
    """Read a block file with no more than these `[model]` keys."""
    bare = Study(model={**keys, "path": str(path)})
    table, model = load_table(bare), bare.settings.model
    mapped = {theirs.lower(): ours.lower() for ours, theirs in model.columns.items()}
    names = {mapped.get(name.lower(), name): name for name in table.columns}
    columns = {name: table.columns[theirs] for name, theirs in names.items()}
    units = {name: f"{theirs} {table.units.get(theirs, '')}" for name, theirs in names.items()}
    doubts: list[str] = []
    products, money = find_grades(columns, units, doubts), find_money(columns)
    guessed = _guess_keys(model, columns, products, money, doubts)
    uncertainty = _guess_uncertainty(columns, products, doubts)
    sold = {
        name: {"price": 1, "grade": grade.name, "grade_unit": grade.unit, "price_unit": "t"}
        for name, grade in products.items()
    }
    study = Study(
        model={**keys, **guessed, "path": str(path)},
        economics={"products": sold},
        uncertainty=uncertainty,
    )
    understood, _ = understand(study, table)
    doubts += _passed_over(understood, columns, model)
    doubts += _recovered_grades(columns, products)
    return Survey(understood, len(table), dict(keys), guessed, products, money, uncertainty, doubts)


def _guess_keys(
    model: Model, columns: Columns, products: dict[str, Grade], money: list[str], doubts: list[str]
) -> dict[str, Any]:
    guessed: dict[str, Any] = {}
    known = {meaning(name) for name in columns}
    codes = find_codes([columns[g.name] for g in products.values() if not g.is_simulated])
    if codes and model.missing is None:
        guessed["missing"] = codes
    weighed = model.density is not None or known & {"tonnes", "density"}
    tonnes = [] if "tonnes" in model.columns else find_rare(columns, "tonnes")
    if products and not (weighed or tonnes or find_rare(columns, "tonnage_factor")):
        guessed["density"] = STAND_IN_DENSITY
        doubts.append(
            f"The study has a stand-in density of {STAND_IN_DENSITY}. Put in the true one."
        )
    chosen = {}
    if not products and not weighed and tonnes:  # a study of values alone would not look for it
        chosen["tonnes"] = tonnes[0]
    if money and not products and not known & set(VALUES):
        chosen["pit_value"] = money[0]
        others = f", and not {' or '.join(money[1:])}" * (len(money) > 1)
        doubts.append(
            f"{money[0]} was read as each block's value in the pit, net of all costs{others}. "
            "Check columns under [model]."
        )
    elif money and "pit_value" not in known:
        doubts.append(
            f"{money[0]} may hold each block's value, and is not used. To use it in place of the "
            f"economics, add pit_value = {toml_value(money[0])} to columns under [model]."
        )
    return guessed | ({"columns": {**model.columns, **chosen}} if chosen else {})


def _guess_uncertainty(
    columns: Columns, products: dict[str, Grade], doubts: list[str]
) -> dict[str, Any]:
    simulated = [
        columns[n] for each in products.values() if each.is_simulated for n in each.columns
    ]
    if not simulated:
        return {}
    if not (codes := find_codes(simulated)):
        return {"simulations": IN_MODEL}
    doubts.append(
        f"The simulations hold {toml_value(codes)}, which was read as barren rock. Check missing "
        "under [uncertainty]."
    )
    return {"simulations": IN_MODEL, "missing": codes}


def _passed_over(understood: Understood, columns: Columns, model: Model) -> Iterator[str]:
    """The columns that would change the answer, if the study used them."""
    for name, column in columns.items():
        ours = meaning(name) or rare_meaning(name) or ""
        used = understood.theirs.get(ours, name)
        rival = ours in ("tonnes", "density", "fill_fraction") and ours not in model.columns
        if rival and used in columns and not same(column, columns[used]):
            yield (
                f"{used} was read as {ours}, which {name} could be too. To use that, add "
                f"{ours} = {toml_value(name)} to columns under [model]."
            )
        for pattern, use in _UNUSED.items():
            if re.fullmatch(pattern, plain(name)):
                yield f"{name} is not used. If it {use}."


def _recovered_grades(columns: Columns, products: dict[str, Grade]) -> Iterator[str]:
    """Those such as `cpht_rec`. One such as `au_rec` is pointed out as a recovery."""
    for product, grade in products.items():
        for name in columns:
            is_named = re.fullmatch(f"{re.escape(plain(grade.name))}rec(overed)?", plain(name))
            if is_named and not any(re.fullmatch(other, plain(name)) for other in _UNUSED):
                yield (
                    f"{name} is not used. If it is the recovered grade, name it as grade under "
                    f"[economics.products.{product}], with recovery = 1."
                )


def describe(found: Survey) -> list[str]:
    """What was understood, for a person to check."""
    blocks, theirs = found.understood.blocks, found.understood.theirs
    grid, cells = blocks.grid, math.prod(blocks.grid.shape)
    centres = grid.centres(blocks.i, blocks.j, blocks.k)
    spans = (
        f"{n} {at.min():.10g} to {at.max():.10g}" for n, at in zip("xyz", centres, strict=True)
    )
    roles = [*CENTRES, *INDICES, *SIZES, "tonnes", "density", "rock_type", *VALUES]
    lines = [
        f"{blocks.source}: {len(blocks):,} blocks",
        f"  grid     {by(grid.shape)} cells of {by(grid.block_size)}, "
        f"{len(blocks) / cells:.0%} of them blocks"
        + (f", rotated by {grid.rotation:g}°" if grid.rotation else ""),
        f"  centres  {', '.join(spans)}",
        f"  columns  {', '.join(f'{ours} = {theirs[ours]}' for ours in roles if theirs.get(ours))}",
    ]
    weighed = blocks.has("tonnes") and "density" not in found.guessed
    tonnes = (
        f"{blocks.columns['tonnes'].sum():,.0f}" if weighed else "unknown: no tonnes or density"
    )
    lines.append(f"  tonnes   {tonnes}")
    lines += [
        f"           {note}" for note in found.understood.notes if weighed or "Tonnes" not in note
    ]
    shown = [name for name in blocks.columns if name in theirs and name != "tonnes"]
    width = max((len(theirs[name]) for name in shown), default=0)
    by_column = {c.lower(): name for name, grade in found.products.items() for c in grade.columns}
    lines += [""] * bool(shown)
    for name in shown[:60]:
        role = f" (the grade of {by_column[name]})" if name in by_column else ""
        is_money = name in VALUES or theirs[name] in found.money
        lines.append(f"  {theirs[name]:<{width}}  {_column(blocks, name, weighed, is_money)}{role}")
    if len(shown) > 60:
        lines.append(f"  and {len(shown) - 60} more columns")
    return lines


def oddities(found: Survey) -> list[str]:
    """What a person should look into before trusting a plan."""
    blocks = found.understood.blocks
    odd = [*blocks.warnings, *found.doubts]
    if found.has_slopes:
        odd.append("The column slope was read as each block's wall angle. Check slope under [pit].")
    elif blocks.has("slope"):
        odd.append(
            f"The column slope is not used, as not all of it is angles of {_LEAST_SLOPE}° to 90°. "
            "The study has a stand-in slope under [pit]."
        )
    if found.is_pit_only:
        odd.append("The study has no underground mine, which needs grades or an underground_value.")
    elif found.products and (ready := [name for name in VALUES if blocks.has(name)]):
        odd.append(f"{' and '.join(ready)} is used, so prices and costs do not change that mine.")
    in_ounces = any(grade.unit == "oz/t" for grade in found.products.values())
    if in_ounces and _looks_metric(blocks) and "density_factor" not in found.keys:
        odd.append(
            "Grades in oz/t often come with lengths in feet, but the density was read as tonnes in "
            "a cubic metre. For feet and short tons, add density_factor = 0.0312140 under [model]."
        )
    if not found.products and not any(blocks.has(name) for name in VALUES):
        odd.append("No column is named like a grade. Name one under [economics.products].")
    bottom = np.full(blocks.grid.shape[:2], blocks.grid.shape[2], np.int32)
    np.minimum.at(bottom, (blocks.i, blocks.j), blocks.k)
    under = int(bottom[bottom < blocks.grid.shape[2]].sum())
    if under > len(blocks) / 10:
        odd.append(
            f"{under:,} cells under the lowest block of their column are absent, as in a model "
            "that is cropped to a pit or to the ore. No stope can lie there."
        )
    return odd


def _looks_metric(blocks: BlockModel) -> bool:
    heaviest = blocks.columns.get("tonnes", np.zeros(1)).max()
    return bool(heaviest > math.prod(blocks.grid.block_size))


def _column(blocks: BlockModel, name: str, weighed: bool, is_money: bool) -> str:
    column = blocks.columns[name]
    if column.dtype.kind != "f" or name == "rock_type":
        labels = [label or "(blank)" for label in distinct_labels(column)[0]]
        listed = ", ".join(label[:20] for label in labels[:8]) + ", ..." * (len(labels) > 8)
        return f"{len(labels):,} kinds: {listed}"
    coded = np.isin(column, CODES[2:]) & (not is_money)
    known = (np.abs(column) < 1e20) & ~coded
    if not known.any():
        return "no values"
    values = column[known]
    by_tonnes = weighed and not is_money and name not in ("density", "fill_fraction")
    weights = blocks.columns["tonnes"][known] if by_tonnes else None
    mean = np.average(values, weights=weights if weights is None or weights.any() else None)
    text = f"{values.min():.6g} to {values.max():.6g}, mean {mean:.4g}"
    if not known.all():
        kind = f"are {column[coded][0]:g} or blank" if coded.any() else "have no value"
        text += f"; {np.count_nonzero(~known):,} {kind}"
    return text
