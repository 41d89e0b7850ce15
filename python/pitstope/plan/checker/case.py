"""A plan matched to the model's blocks, ready to be judged."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pitstope._arrays import Floats, Mask, Numbers
from pitstope.deposit.deposit import Deposit
from pitstope.plan.decisions import Decisions
from pitstope.plan.plan import Plan

_Derived = TypeVar("_Derived")


class MismatchError(Exception):
    """The plan's rows are not the model's blocks, so no rule can be tested."""


class Worth(NamedTuple):
    """A plan's money, and what its method maximises."""

    value: float
    objective: float


@dataclass(frozen=True, eq=False)
class Case:
    """`blocks` is the plan's table in the model's order.

    `first_release` judges it as the first release made plans: waste is net of dilution,
    `candidates` need not keep `access_rate`, `chance` values a cave that has no capacity, and
    `development` counts the barren blocks of stopes as recovered.
    """

    deposit: Deposit
    plan: Plan
    blocks: pl.DataFrame
    decisions: Decisions
    first_release: bool = False

    @property
    def is_buildable(self) -> bool:
        """Whether its method keeps the rules of floors, stope pillars, the network and veins."""
        own = self.plan.method in ("stopes", "layout", "joint")
        return own and self.deposit.settings.underground is not None

    @property
    def counts_money(self) -> bool:
        """Whether its method keeps the rules of fixed costs, processes, ramp-up and stockpiles."""
        return self.plan.method in ("pit-schedule", "joint")

    def name(self, block: int) -> str:
        """A block as messages name it."""
        model = self.deposit.blocks
        return f"block i={model.i[block]}, j={model.j[block]}, k={model.k[block]}"

    def flag(self, wrong: Mask, rule: str, fault: str) -> Iterator[str]:
        """One sentence if any block is wrong."""
        if count := int(wrong.sum()):
            more = f" (and {count - 1:,} more)" if count > 1 else ""
            yield f"{rule}: {self.name(int(wrong.argmax()))} {fault}{more}."


def once_per_case(derive: Callable[[Case], _Derived]) -> Callable[[Case], _Derived]:
    """Keep what several rules share for as long as its case lives."""
    known: WeakKeyDictionary[Case, _Derived] = WeakKeyDictionary()

    def cached(case: Case) -> _Derived:
        if case not in known:
            known[case] = derive(case)
        return known[case]

    return cached


def numbers_of(table: pl.DataFrame, file: str, name: str, blank: float | None = None) -> Floats:
    """A column of one of the plan's tables, which must hold a number in every row."""
    if name not in table.columns:
        raise MismatchError(f"{file}: it has no column {name}.")
    column = table[name].cast(pl.Float64, strict=False)
    column = column.zip_with(table[name].is_not_null(), pl.Series([blank], dtype=pl.Float64))
    numbers = column.to_numpy()
    for row in np.flatnonzero(~(np.abs(numbers) < 1e300))[:1]:
        raise MismatchError(f"{file}: line {row + 2} has no number for {name}.")
    return numbers


def whole_numbers_of(
    table: pl.DataFrame, file: str, name: str, blank: float | None = None
) -> Numbers:
    """The same, for a column that counts."""
    numbers = numbers_of(table, file, name, blank)
    for row in np.flatnonzero((numbers % 1 != 0) | (np.abs(numbers) > 2**30))[:1]:
        raise MismatchError(f"{file}: line {row + 2} has no whole number for {name}.")
    return numbers.astype(np.int32)


def read_case(deposit: Deposit, plan: Plan) -> Case:
    """Rows may come in any order, but there must be exactly one for each block."""
    model, table = deposit.blocks, plan.blocks
    cells = [table[name].fill_null(-1).to_numpy() for name in "ijk"]
    if not all(map(np.array_equal, cells, (model.i, model.j, model.k))):
        table = table[_model_order(deposit, cells)]

    def has(column: str, *labels: str) -> Mask:
        return table[column].is_in(labels).fill_null(False).to_numpy()

    has_piles = deposit.settings.stockpile is not None and "pile" in table
    decisions = Decisions(
        pit=has("mined_by", "pit"),
        underground=has("mined_by", "underground"),
        pillar=has("mined_by", "pillar"),
        milled=has("destination", "mill"),
        stope=table["stope"].fill_null(0).to_numpy(),
        period=table["period"].fill_null(0).to_numpy(),
        process=processes_in(deposit, table, "destination") if deposit.processes else None,
        pile=whole_numbers_of(table, "blocks", "pile", 0) if has_piles else None,
    )
    return Case(deposit, plan, table, decisions)


def processes_in(deposit: Deposit, table: pl.DataFrame, column: str) -> Numbers:
    """The process that a column names for each block, from 1, or else 0."""
    numbers = np.zeros(len(table), np.int32)
    for number, name in enumerate(deposit.processes if column in table else (), 1):
        numbers[(table[column].cast(pl.String) == name).fill_null(False).to_numpy()] = number
    return numbers


def _model_order(deposit: Deposit, cells: list[NDArray[Any]]) -> NDArray[np.intp]:
    model = deposit.blocks
    inside = np.all(
        [(at >= 0) & (at < n) for at, n in zip(cells, model.grid.shape, strict=True)], 0
    )
    block = np.where(inside, model.cells[tuple(at * inside for at in cells)], -1)
    if (block < 0).any():
        raise MismatchError(f"blocks: line {(block < 0).argmax() + 2} is no block of the model.")
    count = np.bincount(block, minlength=len(model))
    if (count != 1).any():
        at = int((count != 1).argmax())
        raise MismatchError(
            f"blocks: block i={model.i[at]}, j={model.j[at]}, k={model.k[at]} has {count[at]} rows."
        )
    return np.argsort(block)
