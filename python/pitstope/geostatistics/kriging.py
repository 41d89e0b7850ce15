"""Simple kriging from nearby samples."""

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from pitstope._arrays import Floats, Integers
from pitstope.geostatistics.variogram import correlation

SAME_POINT = 1e-9  # in ranges
_EACH, _SPACING = 12, 0.1  # neighbours from each set, and the spread set's spacing in ranges
_FAR = 2.0  # a group shares its neighbours if no sample is within so many of its radii
_BATCH = 250  # systems, whose matrices stay in the processor's cache


class Kriging:
    """Points are in ranges.

    The nearest samples are usually all from one hole, so half of the neighbours come from a
    thinned set, which reaches the holes around it.
    """

    def __init__(self, points: Floats, shape: str, nugget: float) -> None:
        self._points, self._shape, self._nugget = points, shape, nugget
        _, spread = np.unique(np.floor(points / _SPACING), axis=0, return_index=True)
        sets = (spread, np.setdiff1d(np.arange(len(points)), spread))
        self._sets = [(members, KDTree(points[members])) for members in sets if len(members)]

    def weights(self, targets: Floats) -> "csr_array[np.float64, tuple[int, int]]":
        """`[target, sample]`. A target at a sample takes that sample alone.

        Targets may come in groups, as `[group, target, 3]`. A group that is far from the samples
        takes the neighbours of its centre, so that one matrix serves all its targets.
        """
        groups = targets if targets.ndim == 3 else targets[:, None]
        centres, size = groups.mean(axis=1), groups.shape[1]
        around, distance = self._neighbours(centres)
        radius = np.linalg.norm(groups - centres[:, None], axis=2).max(axis=1)
        far, count = distance >= _FAR * radius, around.shape[1]
        near = np.repeat(around[:, None], size, axis=1)
        weights = np.empty(near.shape)
        weights[far] = self._solve(groups[far], around[far])
        if not far.all():
            singles = groups[~far].reshape(-1, 3)
            own = self._neighbours(singles)[0]
            near[~far] = own.reshape(-1, size, count)
            weights[~far] = self._solve(singles[:, None], own).reshape(-1, size, count)
        starts = np.arange(len(groups) * size + 1) * count
        shape = (len(groups) * size, len(self._points))
        return csr_array((weights.ravel(), near.ravel(), starts), shape)

    def _neighbours(self, targets: Floats) -> tuple[Integers, Floats]:
        """`[target, neighbour]`, and the distance to the nearest."""
        near, nearest = [], []
        for members, tree in self._sets:
            distances, found = tree.query(targets, list(range(1, min(_EACH, len(members)) + 1)))
            near.append(members[found])
            nearest.append(np.asarray(distances)[:, 0])
        return np.hstack(near), np.min(nearest, axis=0)

    def _solve(self, groups: Floats, near: Integers) -> Floats:
        """`[group, target, neighbour]`."""
        weights, diagonal = np.empty((*groups.shape[:2], near.shape[1])), np.arange(near.shape[1])
        for start in range(0, len(groups), _BATCH):
            batch = slice(start, start + _BATCH)
            # From the group's first target, which keeps the precision of short distances.
            offsets = self._points[near[batch]] - groups[batch, :1]
            among = self._covariance(_distances(offsets, offsets))
            among[:, diagonal, diagonal] = 1
            lags = _distances(offsets, groups[batch] - groups[batch, :1])
            to_targets = np.where(lags < SAME_POINT, 1, self._covariance(lags))
            weights[batch] = np.linalg.solve(among, to_targets).mT
        return weights

    def _covariance(self, lags: Floats) -> Floats:
        return (1 - self._nugget) * correlation(self._shape, lags)


def _distances(these: Floats, those: Floats) -> Floats:
    """`[group, this, that]`, from two of `[group, point, 3]`."""
    squares = these @ (-2 * those).mT
    squares += np.einsum("gpa,gpa->gp", these, these)[:, :, None]
    squares += np.einsum("gpa,gpa->gp", those, those)[:, None]
    return np.asarray(np.sqrt(np.abs(squares, out=squares), out=squares))
