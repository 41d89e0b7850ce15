"""The stopes to choose from. Those that are mined share no block."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from pitstope import _native
from pitstope._arrays import Floats, Indices, Integers, Mask, Numbers
from pitstope.deposit import ground
from pitstope.deposit.deposit import Deposit
from pitstope.deposit.designed import designed_stopes
from pitstope.deposit.yields import yields
from pitstope.errors import InputError
from pitstope.model.program import Program
from pitstope.model.rule import Rule, keys
from pitstope.runtime.control import Control
from pitstope.runtime.memory import require_memory
from pitstope.solvers.closure import NONE, graph_of, whole_numbers
from pitstope.solvers.packing.matrices import Matrix, ones
from pitstope.solvers.packing.problem import shifts_among

if TYPE_CHECKING:
    from pitstope.model.floors import Floors
    from pitstope.model.network import Network
    from pitstope.model.veins import VeinShapes

_BYTES_PER_MEMBER = 70  # the matrices and their copies in the kernels, at the peak

RULE = Rule(
    "stopes",
    (
        *keys("underground", "mining_cost dilution exclude mined_out stope designed"),
        "pit.mined_out",
    ),
    "underground",
    needs=("underground.stope|underground.designed",),
)


@dataclass(frozen=True, eq=False)
class StopeSet:
    """Stopes that may be chosen. They overlap.

    In a packing problem or a program they are followed by their facilities: first the floors, and
    then the cells of the network. A block that vein stopes may share is listed once for each.
    """

    blocks: Integers  # the blocks that are in any of them
    members: Matrix  # stope by position in `blocks`
    values: Floats
    needs: Matrix  # stope by the stopes that must be mined with it
    shifts: list[Indices]  # for each direction, the stope one block that way, or NONE
    numbers: Integers | None = None  # of designed stopes, in plans
    amounts: Mapping[str, Floats] = field(default_factory=dict)  # see `with_amounts`
    spaces: "Matrix | None" = None  # stope by what else only one may hold, if blocks do not suffice
    veins: "VeinShapes | None" = None
    floors: "Floors | None" = None
    network: "Network | None" = None
    dated_values: Floats | None = None  # by period, if prices change; none is above `values`

    def __len__(self) -> int:
        return len(self.values)

    def subset(self, chosen: Integers) -> "StopeSet":
        """Only these, in this order, which include all that they need. `blocks` is unchanged."""
        return StopeSet(
            self.blocks,
            self.members[chosen],
            self.values[chosen],
            self.needs[chosen][:, chosen],
            shifts_among(self.shifts, chosen),
            None if self.numbers is None else self.numbers[chosen],
            {name: table[chosen] for name, table in self.amounts.items()},
            None if self.spaces is None else self.spaces[chosen],
            self.veins and self.veins.subset(chosen),
            self.floors and self.floors.subset(chosen),
            self.network and self.network.subset(chosen),
            None if self.dated_values is None else self.dated_values[chosen],
        )

    def without(self, barred: Mask) -> "StopeSet":
        """Less these stopes, and all that need them."""
        needed_by = graph_of(len(self), *self.needs.T.tocoo().coords)
        return self.subset(np.flatnonzero(~needed_by.close(barred))) if barred.any() else self

    def sets_in(self, whole: "StopeSet", chosen: Integers) -> Integers:
        """For `whole.subset(chosen)`, the numbers that its stopes and facilities have there."""
        numbers, first = [chosen], len(whole)
        for own, all_ in ((self.floors, whole.floors), (self.network, whole.network)):
            if own and all_:
                numbers.append(first + np.searchsorted(all_.numbers, own.numbers))
                first += len(all_.numbers)
        return np.concatenate(numbers)

    def total(self, table: Floats) -> Floats:
        """Each stope's sums of a table that has a row for each block of `Deposit.finest`."""
        if self.veins:
            return np.asarray(self.veins.content @ table)
        return np.asarray(self.members.astype(np.float64) @ table[self.blocks])

    def with_amounts(self, deposit: Deposit) -> "StopeSet":
        """For a schedule: its `rock`, `ore` and each product, `[stopes, fitted simulations]`."""
        columns = []
        for simulation in deposit.fitted():
            own = yields(simulation.finest, "underground")
            columns.append(self.total(np.array([own.feed, *own.metal.values()]).T))
        ore, *metals = np.stack(columns, axis=2).transpose(1, 0, 2)
        amounts = dict(zip(deposit.settings.economics.products, metals, strict=True))
        return replace(self, amounts=amounts | {"rock": ore, "ore": ore})

    def add_to(self, program: Program) -> None:
        """A unit for each, all of which is milled. `Σ mined[stopes that hold a block] ≤ 1`."""
        program.stopes = self
        amounts = {f"underground_{name}": table[:, None] for name, table in self.amounts.items()}
        values = self.values if self.dated_values is None else self.dated_values[:, None]
        units = program.add("stope", values, amounts | {"stopes": np.ones(len(self))})
        program.need(*(units[ends] for ends in self.needs.nonzero()))
        program.exclude_holders("blocks", self.members, units)
        if self.spaces is not None:
            program.exclude_holders("spaces", self.spaces, units)

    def on_blocks(self, period: Numbers, model_size: int) -> tuple[Numbers, Numbers]:
        """Each block's stope and period as a plan has them, from each stope's period from 0."""
        taken = np.flatnonzero(period[: len(self)] >= 0)
        entries, of_blocks = self.members[taken].tocoo(), np.zeros(model_size, np.int32)
        of_blocks[self.blocks[entries.col]] = period[taken][entries.row] + 1
        return self.number_blocks(taken, model_size), of_blocks

    def number_blocks(self, chosen: Indices | Integers, model_size: int) -> Numbers:
        """The number of the chosen stope that holds each block, or 0."""
        chosen = np.sort(chosen).astype(np.int64)
        entries = self.members[chosen].tocoo()
        numbers = np.arange(1, len(chosen) + 1) if self.numbers is None else self.numbers[chosen]
        stope = np.zeros(model_size, np.int32)
        stope[self.blocks[entries.col]] = numbers[entries.row]
        return stope

    def numbered_in(self, stope: Numbers) -> Mask:
        """The inverse of `number_blocks`, for numbers from any set of the same deposit's stopes."""
        own = self.least(stope)
        found = (own > 0) & (own == -self.least(-stope))
        if self.numbers is not None:
            return np.asarray(found & (own == self.numbers))
        return np.asarray(found & (np.diff(self.members.indptr) == np.bincount(stope)[own]))

    def least(self, of_blocks: Numbers) -> Numbers:
        """For each stope, the smallest entry among its blocks."""
        entries = of_blocks[self.blocks][self.members.indices]
        return np.minimum.reduceat(entries, self.members.indptr[:-1])


def stope_set(deposit: Deposit, control: Control, merit: Floats | None = None) -> StopeSet:
    """The user's designs that the ground allows, or the boxes whose blocks' `merit` is positive.

    The merit is by default their value.
    """
    underground = deposit.settings.underground
    if underground is None or not (underground.stope or underground.designed):
        raise InputError("the study has no stopes. Add stope = [2, 2, 2] under [underground].")
    values = deposit.underground_values
    allowed = ground.open_to_underground(deposit)
    if underground.stope:
        sizes = list(dict.fromkeys(underground.stope))
        return _boxes(deposit, sizes, values if merit is None else merit, allowed, control)
    assert underground.designed
    designs = designed_stopes(underground.designed, deposit.blocks)
    count = len(designs.names)
    barred = np.bincount(designs.stopes, ~allowed[designs.blocks], count) > 0
    kept = np.flatnonzero(~graph_of(count, *designs.needs.T[::-1]).close(barred))
    members = ones(designs.stopes, designs.blocks, (count, len(values)))[kept]
    needs = ones(designs.needs[:, 0], designs.needs[:, 1], (count, count))[kept][:, kept]
    blocks, members = _compact(members)
    return StopeSet(
        blocks, members, np.asarray(members @ values[blocks]), needs, [], designs.numbers[kept]
    )


def _boxes(
    deposit: Deposit,
    sizes: list[tuple[int, int, int]],
    merit: Floats,
    allowed: Mask,
    control: Control,
) -> StopeSet:
    model, values = deposit.blocks, deposit.underground_values
    weights = model.on_grid(whole_numbers(merit))
    found = _native.profitable_boxes(
        weights, model.on_grid(allowed), sizes, 0, control.threads, control.seconds
    )
    counts = [len(corners) for corners in found]
    volumes = np.repeat([math.prod(size) for size in sizes], counts)
    require_memory(
        _BYTES_PER_MEMBER * float(volumes.sum()),
        f"{sum(counts):,} stopes that hold {volumes.sum():,} blocks between them",
        "Reblock or crop the model, or use fewer stope sizes.",
    )
    if volumes.sum() >= 2**31:
        raise InputError("the stopes hold over 2 billion blocks between them. Reblock the model.")
    _, ny, nz = model.grid.shape
    strides = np.array([ny * nz, nz, 1])
    entries = [np.zeros(0, np.int32)]
    shifts: list[list[Indices]] = [[np.zeros(0, np.uint32)] for _ in range(6)]
    for size, corners, first in zip(sizes, found, np.cumsum([0, *counts]), strict=False):
        if not len(corners):
            continue
        cells = corners @ strides  # rising
        inside = strides @ np.indices(size).reshape(3, -1)
        entries.append(model.cells.ravel()[cells[:, None] + inside].ravel())
        for shift, step in zip(shifts, [*strides, *-strides], strict=True):
            at = np.searchsorted(cells, cells + step).clip(max=len(cells) - 1)
            shift.append(np.where(cells[at] == cells + step, first + at, NONE).astype(np.uint32))
    indices, count = np.concatenate(entries), len(volumes)
    starts = np.append(0, np.cumsum(volumes)).astype(np.int32)
    data = np.ones(len(indices), np.float32)
    blocks, members = _compact(sparse.csr_array((data, indices, starts), (count, len(model))))
    moves = [np.concatenate(shift) for shift in shifts]
    return StopeSet(
        blocks, members, np.asarray(members @ values[blocks]), ones([], [], (count, count)), moves
    )


def _compact(members: Matrix) -> tuple[Integers, Matrix]:
    """Drop the columns of blocks that are in no stope."""
    used = np.zeros(members.shape[1], bool)
    used[members.indices] = True
    blocks = np.flatnonzero(used)
    indices = (np.cumsum(used, dtype=np.int32) - 1)[members.indices]
    shape = members.shape[0], len(blocks)
    return blocks, sparse.csr_array((members.data, indices, members.indptr), shape)
