"""The shaft, drives and crosscuts that reach stopes on shared floors, as cells of the block grid.

    ▒▒  ▒▒        S  shaft     =  drive     +  crosscut     ▒▒  stopes
    ▒▒  ▒▒
    +   +         A stope needs the path from the collar to its first cell on its crosscut.
S========         No cell is a block of the pit.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pitstope._arrays import Floats, Integers, Mask, Numbers
from pitstope.deposit import access, ground
from pitstope.deposit.deposit import Deposit
from pitstope.deposit.stoping import shortest_stope
from pitstope.errors import InputError
from pitstope.model import capacities
from pitstope.model.lattice import toward_shaft
from pitstope.model.program import Program
from pitstope.model.rule import Rule, keys
from pitstope.model.stopes import StopeSet
from pitstope.solvers.closure import graph_of
from pitstope.study.study import Settings

_WORKS = ("shaft", "ventilation", "drive")


@dataclass(frozen=True, eq=False)
class Network:
    """Units: a level of both shafts together, from the top down, and then the cells of tunnel.

    A parent comes before its children.

    Attributes:
        numbers: of the units among those of every stope.
        parents: the unit before each on its path, or -1.
        entries: for each stope, the last unit of its path.
        kinds: `shaft`, `drive` or `crosscut`.
        cells: `[units, 2, 3]`: the `i, j, k` of its own cell, and of its ventilation shaft's.
        blocks: `[units, 2]`, those in these cells, or -1.
        lengths: `[units, 3]`: of shaft, ventilation shaft and drive or crosscut.
        costs: `[units, 1 or periods]`.
    """

    numbers: Integers
    parents: Integers
    entries: Integers
    kinds: NDArray[np.str_]
    cells: Integers
    blocks: Numbers
    lengths: Floats
    costs: Floats
    warnings: tuple[str, ...] = ()

    def subset(self, stopes: Integers) -> Self:
        """The paths to these stopes."""
        count, children = len(self.parents), np.flatnonzero(self.parents >= 0)
        ends = np.bincount(self.entries[stopes], minlength=count) > 0
        kept = graph_of(count, children, self.parents[children]).close(ends)
        number = np.append(np.cumsum(kept) - 1, -1)
        own = {
            x: getattr(self, x)[kept]
            for x in ("numbers", "kinds", "cells", "blocks", "lengths", "costs")
        }
        return replace(
            self, parents=number[self.parents[kept]], entries=number[self.entries[stopes]], **own
        )

    def dated_costs(self, period: Numbers, periods: int) -> Floats:
        """By period, from that of each unit. Without a schedule that is -1, at the last costs."""
        column = np.minimum(period, self.costs.shape[1] - 1)
        return np.bincount(
            period.clip(0), self.costs[np.arange(len(period)), column], periods
        ).astype(np.float64)

    def table(self, period: Numbers) -> pl.DataFrame:
        """`development.csv`, from each unit's period counted from 1, or 0."""
        work, unit = np.nonzero(self.lengths.T)
        cells = self.cells[unit, 1 * (work == 1)].astype(np.int32)
        return pl.DataFrame(
            {
                "kind": pl.Series(
                    np.where(work == 1, "ventilation", self.kinds[unit]), dtype=pl.String
                ),
                **dict(zip("ijk", cells.T, strict=True)),
                "length": self.lengths[unit, work],
                "period": pl.Series(period[unit], dtype=pl.Int32).replace(0, None),
            }
        )


def _shape(deposit: Deposit, stopes: StopeSet) -> StopeSet:
    """With the paths to the stopes, and without those that no path can reach."""
    if not deposit.settings.has_network:
        return stopes
    columns = access.shaft_columns(deposit, anywhere=True)
    collars = [_collar(deposit, key, column) for key, column in columns.items()]
    met, entries = _entries(deposit, stopes, np.array(columns["shaft"]))
    is_high = entries[2] > collars[0]
    entries[2] = entries[2].clip(max=collars[0])
    network = _lay_out(deposit, np.array(list(columns.values())), collars, entries)
    gone = np.asarray(np.append(deposit.mined_out("pit"), False)[network.blocks].any(axis=1))
    children = np.flatnonzero(network.parents >= 0)
    beyond = graph_of(len(gone), network.parents[children], children).close(gone)
    causes = {
        "their floors are above its collar": is_high,
        "the old pit is in the way": beyond[network.entries] & ~is_high,
        "no crosscut meets their floors": ~met,
    }
    warnings = tuple(
        f"The shaft cannot reach {count:,} of the possible stopes that pay, as {cause}."
        for cause, lost in causes.items()
        if (count := np.count_nonzero(lost & (stopes.values > 0)))
    )
    stopes = replace(stopes, network=replace(network, warnings=warnings))
    return stopes.without(np.asarray(np.any(list(causes.values()), axis=0)))


def _blocks_at(deposit: Deposit, cells: Integers) -> Numbers:
    """For `[..., 3]`, with -1 for air and for all that is outside the grid."""
    inside = np.asarray(((cells >= 0) & (cells < deposit.blocks.grid.shape)).all(axis=-1))
    at = np.moveaxis(cells * inside[..., None], -1, 0)
    return np.where(inside, deposit.blocks.cells[tuple(at)], -1).astype(np.int32)


def _collar(deposit: Deposit, key: str, column: tuple[int, int]) -> int:
    """The `k` of a shaft's top cell: that of its column's top block, or else the model's top."""
    levels = np.arange(deposit.blocks.grid.shape[2])
    blocks = _blocks_at(deposit, np.column_stack(np.broadcast_arrays(*column, levels)))
    for mine in ("pit", "underground"):
        if deposit.mined_out(mine)[blocks[blocks >= 0]].any():
            raise InputError(
                f"[development] {key} stands in ground that mined_out under [{mine}] says is gone. "
                "Move it clear."
            )
    return int(ground.surface(deposit)[column] - 1 if (blocks >= 0).any() else levels[-1])


def _entries(deposit: Deposit, stopes: StopeSet, shaft: Integers) -> tuple[Mask, Integers]:
    """Whether a crosscut meets each stope's floor, and `[3, stopes]`, the first cell where it does.

    `i` and `j` count from the shaft. A stope that several meet takes the one nearest the shaft.
    """
    model, along = deposit.blocks, access.drive_axis(deposit)
    holders, held = stopes.members.nonzero()
    blocks, floors = stopes.blocks[held], stopes.least(model.k)
    cells = np.stack([model.i[blocks] - shaft[0], model.j[blocks] - shaft[1], floors[holders]])
    meets = cells[along] % shortest_stope(deposit, along) == 0
    meets &= model.k[blocks] == cells[2]
    order = np.lexsort((*cells[:2], abs(cells[1 - along]), abs(cells[along]), ~meets, holders))
    first = order[stopes.members.indptr[:-1]]
    return meets[first], cells[:, first].astype(np.int64)


def _lay_out(deposit: Deposit, shafts: Integers, collars: list[int], entries: Integers) -> Network:
    along, size = access.drive_axis(deposit), np.array(deposit.blocks.grid.block_size)
    top, distance = max(collars), np.abs(entries[:2]).sum(axis=0)
    k = np.arange(top, entries[2].min(initial=top + 1) - 1, -1)
    rings, outer = [], entries[:, :0]
    for reach in range(distance.max(initial=0), 0, -1):
        rings.append(np.unique(np.hstack([outer, entries[:, distance == reach]]), axis=1))
        outer = np.vstack([toward_shaft(rings[-1][:2], along), rings[-1][2]])
    cells = np.hstack([np.stack([0 * k, 0 * k, k]), *rings[::-1]])
    is_shaft, on_drive = np.arange(cells.shape[1]) < len(k), cells[1 - along] == 0
    before = np.vstack([toward_shaft(cells[:2], along), cells[2] + is_shaft])

    def units(wanted: Integers) -> Integers:
        every = np.unique(np.hstack([cells, wanted]), axis=1, return_inverse=True)[1].ravel()
        number = np.full(every.max(initial=0) + 1, -1)
        number[every[: cells.shape[1]]] = np.arange(cells.shape[1])
        return number[every[cells.shape[1] :]]

    lengths = np.column_stack(
        [
            *(size[2] * (is_shaft & (cells[2] <= collar)) for collar in collars),
            ~is_shaft * np.where(on_drive, size[along], size[1 - along]),
        ]
    )
    costs = sum(
        length[:, None] * access.length_cost(deposit, work, cells[2])
        for work, length in zip(_WORKS, lengths.T, strict=True)
    )
    placed = cells.T[:, None] + np.pad(shafts, ((0, 0), (0, 1)))
    blocks = _blocks_at(deposit, placed)
    blocks[~is_shaft, 1] = -1
    kinds = np.where(is_shaft, "shaft", np.where(on_drive, "drive", "crosscut"))
    numbers = np.arange(len(kinds))
    return Network(
        numbers, units(before), units(entries), kinds, placed, blocks, lengths, np.asarray(costs)
    )


def _advance(program: Program, work: str) -> Floats:
    """The most length that each period may dig."""
    key, size = f"{work}_advance", program.deposit.blocks.grid.block_size
    lower, upper = capacities.bounds(program.settings, getattr(program.settings.development, key))
    if (lower > 0).any():
        raise InputError(
            f"[development] {key} has a minimum, which only the method development keeps. "
            "Remove its min."
        )
    cell = min(size[:2]) if work == "drive" else size[2]
    if 0 < upper.max() < cell * (1 - 1e-9):
        raise InputError(
            f"[development] {key} is {upper.max():g}, less than one block's {cell:g}. "
            "Give a length for each period."
        )
    return upper


def _earliest(program: Program, network: Network) -> Integers:
    """For each unit, the first period by which there can have been advance for all its path."""
    path, up = network.lengths.copy(), network.parents.copy()
    while (up >= 0).any():  # each step doubles the part of the path that is counted
        path, up = path + np.where(up[:, None] >= 0, path[up], 0), np.where(up >= 0, up[up], -1)
    height, soonest = program.deposit.blocks.grid.block_size[2], np.zeros(len(path), np.int64)
    for work, length in zip(_WORKS, path.T * (1 - 1e-9), strict=True):
        most = _advance(program, work).clip(max=path.max(initial=0) + height)
        most = most if work == "drive" else np.floor(most / height + 1e-9) * height
        spent = np.append(0, most.cumsum())[soonest] if work == "drive" else 0
        soonest = np.maximum(soonest, np.searchsorted(most.cumsum(), length + spent))
    return soonest


def _add(limited: bool, program: Program) -> None:
    """A unit needs its parent, and excludes the pit's blocks in its cells. `Σ length ≤ advance`.

    A bound leaves those sums out, and takes each cost at its least. A unit is then best dug with
    the first stope that needs it, and only the stopes' earliest periods tell of the advance.
    """
    if program.stopes is None or not (network := program.stopes.network):
        return
    costs = network.costs if limited else network.costs.min(axis=1, keepdims=True)
    amounts = {f"{work}_advance": x for work, x in zip(_WORKS, network.lengths.T, strict=True)}
    units, earliest = program.add("network", -costs[:, None], amounts), _earliest(program, network)
    program.allow(units, earliest)
    program.allow(program.of("stope"), earliest[network.entries])
    program.need(program.of("stope"), units[network.entries])
    program.need(units[network.parents >= 0], units[network.parents[network.parents >= 0]])
    for work in _WORKS if limited else ():
        program.limit(f"{work}_advance", {f"{work}_advance": 1}, upper=_advance(program, work))
    if limited:
        _add_sinking_time(program, network, units)
    if program.pit is not None:
        unit_of = np.append(
            program.pit.on_blocks(np.arange(1, len(program.pit) + 1, dtype=np.int32)), 0
        )
        own, side = np.nonzero(unit_of[network.blocks])
        pairs = np.column_stack([units[own], unit_of[network.blocks[own, side]] - 1])
        program.exclude("network", np.arange(len(pairs))[:, None], pairs)


def _add_sinking_time(program: Program, network: Network, units: Integers) -> None:
    """Two levels of a shaft are in different periods if no period can sink from one to the other.

    The advance implies this for whole units. Without it, an LP sinks a share of all levels at once.
    """
    for at, work in enumerate(_WORKS[:2]):
        levels, most = units[network.lengths[:, at] > 0], _advance(program, work).max()
        rate = int(min(most / program.deposit.blocks.grid.block_size[2] + 1e-6, len(levels)))
        if rate:
            program.need(levels[rate:], levels[:-rate], lag=1)


def _applies(settings: Settings) -> bool:
    return settings.has_network


_KEYS = "shaft ventilation drive_axis shaft_cost ventilation_cost drive_cost"
RULE = Rule("network", keys("development", _KEYS), "underground", applies=_applies, shape=_shape)
IN_TIME = replace(
    RULE,
    keys=keys("development", f"{_KEYS} shaft_advance ventilation_advance drive_advance"),
    add=partial(_add, True),
    relax=partial(_add, False),
)
