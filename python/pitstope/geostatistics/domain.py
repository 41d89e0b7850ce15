"""Grades inside one rock type: an unconditional field, plus the kriging of its miss at samples."""

from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from pitstope._arrays import Floats, Mask
from pitstope.geostatistics import variogram
from pitstope.geostatistics.fields import CosineField
from pitstope.geostatistics.kriging import SAME_POINT, Kriging
from pitstope.geostatistics.normal_scores import NormalScores, cell_weights
from pitstope.geostatistics.samples import FEWEST, Samples
from pitstope.geostatistics.tiles import Tile
from pitstope.geostatistics.variogram import Variogram


@dataclass(frozen=True, eq=False)
class Assays:
    """The samples that have one grade."""

    known: Mask  # among the domain's samples
    points: Floats
    grades: Floats
    weights: Floats
    normal: NormalScores

    @classmethod
    def of(cls, points: Floats, grades: Floats, cell: float) -> "Assays":
        """Declustered with cells of this size, or not at all if it is 0."""
        known = np.isfinite(grades)
        points, grades = points[known], grades[known]
        weights = cell_weights(points, cell)
        return cls(known, points, grades, weights, NormalScores.of(points, grades, weights))


def fitted_variograms(given: Variogram, assays: list[Assays]) -> list[Variogram]:
    """One for each grade."""
    observed = []
    for each in assays:
        points = given.stretched(each.points)
        observed.append(
            variogram.experimental(points, each.normal.scores, variogram.lag_edges(points))
        )
    return variogram.fit(given, observed)


class Domain:
    """All the simulations of all the grades, ready to be read in any tile."""

    def __init__(
        self,
        samples: Samples,
        assays: list[Assays],
        variograms: list[Variogram],
        count: int,
        rng: np.random.Generator,
        pool: Executor,
    ) -> None:
        self.assays, self.variograms = assays, variograms
        self._centre = samples.points.mean(axis=0)
        self._points = points = self._in_ranges(samples.points - self._centre)
        self._tree, self._mixing, shape = KDTree(points), _mixing(assays), variograms[0].shape
        self._nuggets = np.array([each.nugget for each in variograms])
        self._krigings = [
            Kriging(points[each.known], shape, nugget)
            for each, nugget in zip(assays, self._nuggets, strict=True)
        ]
        streams = rng.spawn(count)
        self._fields = [[CosineField.draw(shape, stream) for _ in assays] for stream in streams]
        self._seeds = [int(stream.integers(2**63)) for stream in streams]

        def at_samples(fields: list[CosineField], stream: np.random.Generator) -> Floats:
            return self._unconditional(np.array([each.at(points) for each in fields]), stream)

        self._at_samples = np.array(list(pool.map(at_samples, self._fields, streams)))
        self._misses = [
            each.normal.scores - self._at_samples[:, at, each.known]
            for at, each in enumerate(assays)
        ]

    def scores(self, tile: Tile) -> Iterator[Floats]:
        """`[grade, block, point]` of each simulation in turn. They share the kriging weights."""
        tile = tile.in_space(self._centre, self._in_ranges)
        points, nodes = tile.points(), tile.nodes.ravel()
        weights = [kriging.weights(points) for kriging in self._krigings]
        distance, sample = self._tree.query(points.reshape(-1, 3), distance_upper_bound=SAME_POINT)
        same = np.flatnonzero(np.isfinite(distance))
        for number, (fields, seed) in enumerate(zip(self._fields, self._seeds, strict=True)):
            structure = np.array([x.on_lattice(tile.axes).ravel()[nodes] for x in fields], float)
            # A stream for each tile, so that the order in which threads take them does not matter.
            rng = np.random.default_rng([seed, int(tile.blocks[0])])
            scores = self._unconditional(structure, rng)
            scores[:, same] = self._at_samples[number][:, np.asarray(sample)[same]]
            for own, matrix, misses in zip(scores, weights, self._misses, strict=True):
                own += matrix @ misses[number]
            yield scores.reshape(len(scores), *tile.nodes.shape)

    def scores_at_samples(self, grade: int, some: slice) -> Floats:
        """`[simulation, sample]`, conditioned as any point is, for some that have this grade."""
        known = self.assays[grade].known
        weights = self._krigings[grade].weights(self._points[known][some])
        kriged = (weights @ self._misses[grade].T).T
        return np.asarray(self._at_samples[:, grade, known][:, some] + kriged)

    def grades(self, scores: Floats) -> Floats:
        """Scores by grade, as grades."""
        return np.array(
            [each.normal.grades(own) for each, own in zip(self.assays, scores, strict=True)]
        )

    def _unconditional(self, structure: Floats, rng: np.random.Generator) -> Floats:
        """`[grade, point]`, from independent fields. The nugget is drawn afresh."""
        nuggets, noise = self._nuggets[:, None], rng.standard_normal(structure.shape)
        return np.asarray(
            (np.sqrt(1 - nuggets) * self._mixing) @ structure
            + (np.sqrt(nuggets) * self._mixing) @ noise
        )

    def _in_ranges(self, offsets: Floats) -> Floats:
        return self.variograms[0].stretched(offsets) / self.variograms[0].reach


def _mixing(assays: list[Assays]) -> Floats:
    """Turns independent fields into ones that are correlated as the samples' scores are."""
    common = np.all([each.known for each in assays], axis=0)
    if len(assays) == 1 or common.sum() < FEWEST:
        return np.eye(len(assays))
    correlations = np.corrcoef([each.normal.scores[common[each.known]] for each in assays])
    return np.asarray(np.linalg.cholesky(0.9999 * correlations + 0.0001 * np.eye(len(assays))))
