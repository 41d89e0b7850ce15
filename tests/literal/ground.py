"""A study as plain lists and tables, and what the docs say of its blocks, stopes and values."""

import csv
import functools
import itertools
import json
import math
from dataclasses import dataclass

from literal import veins


@dataclass(frozen=True)
class Case:
    """The arguments of `Study`. Blocks have `i`, `j`, `k` and `tonnes`; the one product is `au`."""

    blocks: dict
    tables: dict

    @classmethod
    def of(cls, study):
        """From a `Study` that was given its blocks as arrays, one for each column."""
        blocks = {name: column.tolist() for name, column in study.given_blocks.items()}
        return cls(blocks, study.settings.model_dump(mode="json", exclude_unset=True))

    def get(self, key, default=0):
        """The value of a dotted key."""
        found = self.tables
        for part in key.split("."):
            if part not in found:
                return default
            found = found[part]
        return found

    def term(self, key, cell, default=0):
        """A number, or the block's entry in the column that the key names."""
        given = self.get(key, default)
        return self.cells[cell][given] if isinstance(given, str) else given

    @functools.cached_property
    def cells(self):
        """Each block's row, by `(i, j, k)`. Air has none."""
        columns = zip(*self.blocks.values(), strict=True)
        rows = [dict(zip(self.blocks, row, strict=True)) for row in columns]
        return {(row["i"], row["j"], row["k"]): row for row in rows}

    @functools.cached_property
    def grades(self):
        """The column of each fitted simulation, or else the model's own."""
        if not self.get("uncertainty.simulations"):
            return ["au"]
        names = [name for name in self.blocks if name.startswith("au_")]
        return names[: len(names) - self.get("uncertainty.holdout")]

    @property
    def height(self):
        return self.get("model.block_size")[2]

    def level(self, cell):
        """From 1 at the model's top."""
        return max(self.blocks["k"]) + 1 - cell[2]

    def write(self, folder):
        """Save it as a study file, and give that file's path."""
        folder.mkdir(parents=True, exist_ok=True)
        with open(folder / "model.csv", "w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([self.blocks, *zip(*self.blocks.values(), strict=True)])
        tables = self.tables | {"model": {"path": "model.csv", **self.tables["model"]}}
        text = "\n".join(
            f"[{name}]\n" + "".join(f"{key} = {_toml(value)}\n" for key, value in table.items())
            for name, table in tables.items()
        )
        (folder / "study.toml").write_text(text, encoding="utf-8")
        return folder / "study.toml"


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(each)}" for key, each in value.items()) + "}"
    return f"[{', '.join(map(_toml, value))}]" if isinstance(value, list) else json.dumps(value)


def diluted(case, mine, cell):
    return case.cells[cell]["tonnes"] * (1 + case.term(f"{mine}.dilution", cell))


def margin(case, mine, cell, grade, t=None, process=None):
    """For each tonne in place, at the prices of period `t`, or else at the last."""
    recovery = case.get("economics.products.au.recovery", 1)
    recovery = recovery[mine] if isinstance(recovery, dict) else recovery
    cost = case.term("economics.processing_cost", cell)
    if process:
        recovery = case.get(f"economics.processes.{process}.recovery.au")
        cost = case.get(f"economics.processes.{process}.cost")
    price = case.get("economics.products.au.price")
    price = price[:t][-1] if isinstance(price, list) else price
    price = price * (1 - case.get("economics.royalty")) - case.get(
        "economics.products.au.selling_cost"
    )
    return case.cells[cell][grade] * recovery * price - cost * (
        1 + case.term(f"{mine}.dilution", cell)
    )


def pit_cost(case, cell):
    depth = (case.level(cell) - 1) * case.height
    each = case.term("pit.mining_cost", cell) + case.term("pit.depth_cost", cell) * depth
    return case.cells[cell]["tonnes"] * each


def underground_value(case, cell, grade, t=None):
    cost = case.term("underground.mining_cost", cell) * diluted(case, "underground", cell)
    return case.cells[cell]["tonnes"] * margin(case, "underground", cell, grade, t) - cost


def cone(case, cell):
    """The blocks that this one needs. No model here is taller than `benches`."""
    dx, dy, dz = case.get("model.block_size")
    for other in case.cells:
        i, j, k = (b - a for a, b in zip(cell, other, strict=True))
        reach = k * dz / math.tan(math.radians(case.get("pit.slope")))
        if k > 0 and math.hypot(i * dx, j * dy) <= reach + 1e-9:
            yield other


def pillar_levels(case, cell):
    return math.ceil(case.term("pillar.thickness", cell) / case.height)


def pillar(case, cell):
    """The blocks that stay out of the pit if this one is mined underground."""
    dx, dy, _ = case.get("model.block_size")
    for other in case.cells:
        i, j, k = (b - a for a, b in zip(cell, other, strict=True))
        between = math.hypot(max(abs(i) - 1, 0) * dx, max(abs(j) - 1, 0) * dy)
        if (i == j == 0 or between < case.get("pillar.side")) and 0 <= k <= pillar_levels(
            case, cell
        ):
            yield other


def may_be_stoped(case, cell):
    """It is rock, is not excluded, and has its cover."""
    if cell not in case.cells or case.term("underground.exclude", cell):
        return False
    surface = max(k for i, j, k in case.cells if (i, j) == cell[:2])
    return surface - cell[2] >= pillar_levels(case, cell)


def stopes(case):
    """By name, every stope that may be chosen, whatever its value: its share of each block."""
    found = {}
    for column in case.get("underground.designed.columns", []):
        for cell, row in case.cells.items():
            if row[column]:
                found.setdefault(str(row[column]), []).append(cell)
    sizes = case.get("underground.stope", [])
    for size in [sizes] if sizes and isinstance(sizes[0], int) else sizes:
        for corner in case.cells:
            spans = (range(low, low + count) for low, count in zip(corner, size, strict=True))
            found[corner, tuple(size)] = list(itertools.product(*spans))
    found = {name: dict.fromkeys(box, 1) for name, box in found.items()}
    found |= veins.shapes(case) if case.get("underground.vein") else {}
    return {name: box for name, box in found.items() if all(may_be_stoped(case, x) for x in box)}
