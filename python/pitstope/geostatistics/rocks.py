"""Rock types as categories, by indicator kriging and probability fields."""

from concurrent.futures import Executor

import numpy as np
from scipy.special import ndtr

from pitstope._arrays import Floats, Integers, Numbers
from pitstope.deposit.blocks import BlockModel
from pitstope.geostatistics import variogram
from pitstope.geostatistics.fields import CosineField
from pitstope.geostatistics.kriging import Kriging
from pitstope.geostatistics.normal_scores import cell_weights
from pitstope.geostatistics.tiles import Tile, in_tiles
from pitstope.geostatistics.variogram import Variogram


def simulate_rocks(
    points: Floats,
    rock: Numbers,
    blocks: BlockModel,
    given: Variogram,
    cell: float,
    count: int,
    rng: np.random.Generator,
    pool: Executor,
) -> Numbers:
    """`[simulation, block]`, from the rock, numbered from 0, at each point.

    Each rock in turn takes its kriged share of what the earlier ones left, where a smooth uniform
    field of its own is below that share. So any two rocks can touch, and a sample keeps its rock.
    """
    kinds = int(rock.max()) + 1
    chosen = np.full((count, len(blocks)), kinds - 1, np.int32)
    if kinds == 1:
        return chosen
    indicators = (rock[:, None] == np.arange(kinds)).astype(np.float64)
    model = _indicator_variogram(points, indicators, given)
    centre, shares = points.mean(axis=0), cell_weights(points, cell) @ indicators

    def in_ranges(offsets: Floats) -> Floats:
        return model.stretched(offsets) / model.reach

    kriging = Kriging(in_ranges(points - centre), model.shape, model.nugget or 0)
    fields = [[CosineField.draw(model.shape, rng) for _ in range(kinds - 1)] for _ in range(count)]

    def fill_tile(some: Integers) -> None:
        tile = Tile.of(blocks, some, 1).in_space(centre, in_ranges)
        chances = (shares + kriging.weights(tile.points()) @ (indicators - shares)).clip(1e-12)
        of_the_rest = chances / chances[:, ::-1].cumsum(axis=1)[:, ::-1]
        for own, own_fields in zip(chosen, fields, strict=True):
            for kind in reversed(range(kinds - 1)):  # an earlier rock overwrites a later one
                scores = own_fields[kind].on_lattice(tile.axes).ravel()[tile.nodes[:, 0]]
                own[some[ndtr(scores.astype(np.float64)) < of_the_rest[:, kind]]] = kind

    list(pool.map(fill_tile, in_tiles(blocks, np.arange(len(blocks)), 1)))
    return chosen


def _indicator_variogram(points: Floats, indicators: Floats, given: Variogram) -> Variogram:
    """One for all the rocks: the sum of theirs, over the sum of their variances."""
    stretched = given.stretched(points)
    edges = variogram.lag_edges(stretched)
    each = [variogram.experimental(stretched, column, edges) for column in indicators.T]
    total = np.sum([gammas for _, gammas in each], axis=0) / indicators.var(axis=0).sum()
    return variogram.fit(given, [(each[0][0], total)])[0]
