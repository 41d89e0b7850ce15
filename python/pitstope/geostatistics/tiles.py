"""Neighbouring blocks that are simulated together, with the lattice of points inside them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pitstope._arrays import Floats, Integers
from pitstope.deposit.blocks import BlockModel

_SIDE = 40  # points along each side of a tile


@dataclass(frozen=True, eq=False)
class Tile:
    """Node `[a, b, c]` of its lattice lies at `axes[0][a] + axes[1][b] + axes[2][c]`."""

    blocks: Integers
    axes: tuple[Floats, ...]  # each `[node, 3]`
    nodes: Integers  # `[block, point]`: its place in the flattened lattice

    @classmethod
    def of(cls, model: BlockModel, blocks: Integers, points: int) -> "Tile":
        """With `points` along each side of a block, and no plane of nodes that no block has."""
        within, axes = np.arange(points), []
        nodes = np.zeros((len(blocks), 1), np.int64)
        for axis, index in zip(np.eye(3), (model.i, model.j, model.k), strict=True):
            planes, plane = np.unique(index[blocks], return_inverse=True)
            steps = (planes[:, None] + (within + 0.5) / points - 0.5).ravel()
            axes.append(np.column_stack(model.grid.centres(*np.outer(axis, steps))))
            along = (plane[:, None] * points + within)[:, None]
            nodes = (nodes[:, :, None] * len(steps) + along).reshape(len(blocks), -1)
        origin = np.array(model.grid.origin)
        return cls(blocks, (axes[0], axes[1] - origin, axes[2] - origin), nodes)

    def in_space(self, centre: Floats, linear: Callable[[Floats], Floats]) -> "Tile":
        """The same nodes, measured from `centre` and then mapped."""
        return replace(self, axes=tuple(map(linear, (self.axes[0] - centre, *self.axes[1:]))))

    def points(self) -> Floats:
        """`[block, point, 3]`."""
        a, b, c = np.unravel_index(self.nodes, [len(axis) for axis in self.axes])
        return np.asarray(self.axes[0][a] + self.axes[1][b] + self.axes[2][c])


def in_tiles(model: BlockModel, blocks: Integers, points: int) -> list[Integers]:
    """The blocks of each cube of the grid that holds any of these."""
    side = max(_SIDE // points, 1)
    cubes = tuple(index[blocks] // side for index in (model.i, model.j, model.k))
    cube = np.ravel_multi_index(cubes, model.grid.shape)
    order = np.argsort(cube, kind="stable")
    return np.split(blocks[order], np.flatnonzero(np.diff(cube[order])) + 1)
