"""What `init` measures of a deposit, so that the stand-ins of its study are of the right size.

The figures come from a coarse ultimate pit at stand-in prices. They only start a study.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from pitstope._arrays import Floats, Mask
from pitstope.deposit.blocks import BlockModel
from pitstope.deposit.deposit import Deposit
from pitstope.ingest.absent import count_absent
from pitstope.kernels import nested_pits

SLOPE = 45
_FEET_IN_A_METRE = 1 / 0.3048
_TONS_IN_A_CUBIC_FOOT = (0.03, 0.2)  # of rock, from a density of 1 to one of 6.4
_MOST_CELLS = 200_000  # of the coarse pit
_UPSIDE = 2.0  # the shaft and the margin leave room for the pit of ore that is worth so much more
_WIDEST_VEIN, _ELONGATION = 20.0, 3  # in metres; and its least length, in widths
_SHAFT_CLEARANCE = 50.0  # in metres from the rim
_CROSSCUTS = 10  # that leave one drive, roughly


@dataclass(frozen=True)
class Waste:
    """The `[model.fill]` that a model of the ore alone needs, under level ground."""

    density: float  # in the weight of the blocks for each unit of volume
    topography: float
    margin: float


@dataclass(frozen=True)
class Sizes:
    """Tonnes are 0 where the blocks have none."""

    metre: float  # in the model's unit of length
    ore_tonnes: float  # that would pay for milling, whether or not a mine reaches it
    underground_tonnes: float  # that would pay in a stope, if there were no pit
    strip_ratio: float
    block_tonnes: float
    shaft: tuple[float, float]
    drive_axis: str
    strike: str | None  # where the ore is a narrow vein, the axis that it runs along
    waste: Waste | None


def measure(deposit: Deposit) -> Sizes:
    """From a deposit under stand-in economics, which need not value either mine."""
    blocks, grid = deposit.blocks, deposit.blocks.grid
    tonnes = blocks.columns.get("tonnes", np.zeros(len(blocks)))
    block_tonnes = float(np.quantile(tonnes, 0.9))  # many blocks may be part-filled
    density = block_tonnes / math.prod(grid.block_size)
    lightest, heaviest = _TONS_IN_A_CUBIC_FOOT
    unit = deposit.settings.model.length_unit or ("ft" if lightest < density < heaviest else "m")
    metre = _FEET_IN_A_METRE if unit == "ft" else 1.0
    values, ore, stoped = _values(deposit)
    lacks_waste = bool(block_tonnes and deposit.grades) and _lacks_waste(deposit)
    pit = _CoarsePit(deposit, values, tonnes, density * lacks_waste)
    pit_ore = float(tonnes.sum(where=ore & pit.holds))
    strike = _strike(blocks, ore, _WIDEST_VEIN * metre)
    shaft, axis = pit.shaft_for(stoped if stoped.any() else ore, _SHAFT_CLEARANCE * metre, strike)
    top = float(grid.z(grid.shape[2] - 0.5))
    return Sizes(
        metre=metre,
        ore_tonnes=float(tonnes.sum(where=ore)),
        underground_tonnes=float(tonnes.sum(where=stoped)),
        strip_ratio=pit.tonnes / pit_ore - 1 if pit_ore else 3.0,
        block_tonnes=block_tonnes,
        shaft=shaft,
        drive_axis=axis,
        strike=strike,
        waste=Waste(density, top, pit.margin()) if lacks_waste else None,
    )


def _values(deposit: Deposit) -> tuple[Floats, Mask, Mask]:
    """The pit values, the ore, and the blocks that pay in a stope. With no ore, all of it is."""
    blocks = deposit.blocks
    values, ore = np.zeros(len(blocks)), np.zeros(len(blocks), bool)
    stoped = ore
    if deposit.grades or blocks.has("pit_value"):
        values, ore = deposit.pit_values.value, deposit.pit_values.milled
    if deposit.grades or blocks.has("underground_value"):
        stoped = deposit.underground_values > 0
    ore = ore | stoped
    return values, ore if ore.any() else ~ore, stoped


def _lacks_waste(deposit: Deposit) -> bool:
    """Whether the model is a sparse one of little but ore, or a pit would find it full of gaps."""
    blocks = deposit.blocks
    if deposit.settings.model.fill:
        return False
    is_sparse = len(blocks) < math.prod(blocks.grid.shape) / 2
    if is_sparse and deposit.pit_values.milled.mean() > 0.9:
        return True
    absent = count_absent(blocks, SLOPE, 8)
    return absent.beneath + absent.beside > len(blocks) / 2


class _CoarsePit:
    """The ultimate pit on merged blocks, in a grid that is widened to hold any wall.

    Where the model lacks its waste, all that is absent has `waste_density`. Otherwise it is air.
    """

    def __init__(
        self, deposit: Deposit, values: Floats, tonnes: Floats, waste_density: float
    ) -> None:
        self._blocks = blocks = deposit.blocks
        size, shape = np.array(blocks.grid.block_size), np.array(blocks.grid.shape)
        self._depth = float(shape[2] * size[2])
        room = np.array([self._depth, self._depth, 0]) / math.tan(math.radians(SLOPE))
        edge = (np.prod(shape * size + 2 * room) / _MOST_CELLS) ** (1 / 3)
        self._merged = np.maximum(np.round(edge / size), 1).astype(int)
        self._size = size * self._merged
        self._inner = -(-shape // self._merged)
        self._pad = np.ceil(room / self._size).astype(int) + np.array([1, 1, 0])
        coarse = tuple(self._inner + 2 * self._pad)
        # Levels are merged from the top down, so that the surface stays where it is.
        i, j, down = blocks.i, blocks.j, shape[2] - 1 - blocks.k
        cells = (
            i // self._merged[0] + self._pad[0],
            j // self._merged[1] + self._pad[1],
            coarse[2] - 1 - down // self._merged[2],
        )
        cell = np.ravel_multi_index(cells, coarse)
        worth, rock = (np.bincount(cell, x, math.prod(coarse)) for x in (values, tonnes))
        waste = np.maximum(waste_density * self._size.prod() - rock, 0)
        cost = deposit.settings.pit and deposit.settings.pit.mining_cost
        assert isinstance(cost, float)
        net = (worth - cost * waste).reshape(coarse)
        shells = nested_pits(net, [1, _UPSIDE], self._size.tolist(), SLOPE)
        mask = shells == 1
        self.holds: Mask = mask.ravel()[cell]
        self.tonnes = float((rock + waste).sum(where=mask.ravel()))
        self._footprint: Mask = np.asarray(shells.any(axis=2))  # of the larger pit

    def margin(self) -> float:
        """Beyond the model: to the rim with some to spare, and at least half the model's depth."""
        beyond = 0.0
        for axis, at in enumerate(np.nonzero(self._footprint)):
            first, last = self._pad[axis], self._pad[axis] + self._inner[axis] - 1
            cells = max(first - at.min(initial=first), at.max(initial=last) - last)
            beyond = max(beyond, float(cells * self._size[axis]))
        return max(beyond + self._depth / 10, self._depth / 2)

    def shaft_for(
        self, ore: Mask, clearance: float, strike: str | None
    ) -> tuple[tuple[float, float], str]:
        """The `(x, y)` clear of the pit and of the ore that has the least tunnel to the ore's
        middle, and the axis of its drives. Those to a vein run along its strike."""
        blocks, size = self._blocks, self._size[:2]
        columns = np.array([blocks.i[ore], blocks.j[ore]]) // self._merged[:2, None]
        columns += self._pad[:2, None]
        taken = self._footprint.copy()
        taken[tuple(columns)] = True
        distance = np.asarray(ndimage.distance_transform_edt(~taken, size.tolist()))
        clear = np.argwhere(distance >= min(clearance, distance.max()))
        away = np.abs(clear - np.median(columns, axis=1)) * size
        tunnel = {
            axis: away[:, along] + _CROSSCUTS * away[:, 1 - along]
            for along, axis in enumerate("ij")
        }
        axis = strike or min(tunnel, key=lambda axis: tunnel[axis].min())
        best = int(tunnel[axis].argmin())
        i, j = (clear[best] - self._pad[:2]) * self._merged[:2] + self._merged[:2] // 2
        x, y, _ = blocks.grid.centres(i, j, 0)
        return (float(x), float(y)), axis


def _strike(blocks: BlockModel, ore: Mask, widest: float) -> str | None:
    """The axis along which the ore is long, if along the other it is narrow."""
    if ore.all():
        return None
    on_grid, sizes = blocks.on_grid(ore, False), blocks.grid.block_size
    spans = [_median_run(on_grid, axis) * sizes[axis] for axis in (0, 1)]
    is_vein = min(spans) <= widest and max(spans) >= _ELONGATION * min(spans)
    return "ij"[int(np.argmax(spans))] if is_vein else None


def _median_run(ore: Mask, axis: int) -> float:
    """The length, in blocks, of the unbroken row of ore in which the median block of it lies."""
    rows = np.pad(np.moveaxis(ore, axis, -1), ((0, 0), (0, 0), (1, 1)))
    starts, ends = np.flatnonzero(np.diff(rows.ravel())).reshape(-1, 2).T
    return float(np.median(np.repeat(ends - starts, ends - starts)))
