"""A deposit's blocks as a table, with what each is worth to each mine."""

from typing import Any

import polars as pl

from pitstope.deposit.deposit import Deposit
from pitstope.deposit.economics import Mine


def value_table(deposit: Deposit) -> pl.DataFrame:
    """In the order of a plan's blocks.

    The values are not named `pit_value` and `underground_value`, as a study that was given this
    table would then read them in place of its own economics.
    """
    blocks = deposit.blocks
    x, y, z = blocks.grid.centres(blocks.i, blocks.j, blocks.k)
    columns: dict[str, Any] = {"i": blocks.i, "j": blocks.j, "k": blocks.k, "x": x, "y": y, "z": z}
    columns |= {"tonnes": deposit.tonnes} if blocks.has("tonnes") else {}
    columns |= {f"grade_{name}": grade for name, grade in deposit.grades.items()}
    if _has_values(deposit, "pit"):
        columns["value_in_pit"] = deposit.pit_values.value
    if _has_values(deposit, "underground"):
        columns["value_in_stope"] = deposit.underground_values
    for name, column in {**blocks.columns, **blocks.join_keys}.items():
        # A name with a line feed is the package's own, and another study's values are stale.
        if "\n" not in name and name not in ("value_in_pit", "value_in_stope"):
            columns.setdefault(name, column.tolist() if column.dtype.kind == "O" else column)
    return pl.DataFrame(columns).fill_nan(None)


def _has_values(deposit: Deposit, mine: Mine) -> bool:
    section = getattr(deposit.settings, mine)
    is_costed = section is not None and section.mining_cost is not None
    return deposit.blocks.has(f"{mine}_value") or (is_costed and bool(deposit.grades))
