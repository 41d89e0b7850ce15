"""Variograms of normal scores: a nugget and one structure, with a sill of 1."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import pdist

from pitstope._arrays import Floats
from pitstope.errors import InputError

SHAPES = ("exponential", "spherical", "gaussian")
MOST_PAIRED = 4000  # points, whose 8 million pairs are plenty
_LAGS, _FEWEST_PAIRS = 14, 10
_LEAST_NUGGET = 1e-3  # keeps the kriging of close samples well posed


def correlation(shape: str, lags: Floats) -> Floats:
    """Of the structure alone, at distances in ranges. One that never reaches 0 is 0.05 at 1."""
    if shape == "spherical":
        within = np.minimum(lags, 1)
        return np.asarray(1 - within * (1.5 - 0.5 * within**2))
    return np.exp(-3 * (lags**2 if shape == "gaussian" else lags))


@dataclass(frozen=True)
class Variogram:
    """What is None is fitted. Grades share the structure, and each has its own nugget."""

    shape: str = "exponential"
    ranges: tuple[float, float, float] | None = None  # along, across, and square to both
    azimuth: float = 0.0  # of the first axis, in degrees clockwise from north
    dip: float = 0.0  # of the first axis, in degrees below the horizontal
    nugget: float | None = None  # as a share of the sill

    def __post_init__(self) -> None:
        if self.shape not in SHAPES:
            raise InputError(f'--variogram is "{self.shape}". Choose from: {", ".join(SHAPES)}.')
        if self.nugget is not None and not 0 <= self.nugget < 1:
            raise InputError(
                f"--nugget is {self.nugget:g}. Give a share of the sill, from 0 to under 1."
            )
        if not (abs(self.azimuth) <= 360 and abs(self.dip) <= 90):
            raise InputError("give --azimuth from 0 to 360, and --dip from -90 to 90.")
        if self.ranges is None and (self.azimuth or self.dip):
            raise InputError("--azimuth and --dip need three ranges, as in --range 200,120,80.")

    @property
    def reach(self) -> float:
        """The first range; 1 while it is still to be fitted."""
        return self.ranges[0] if self.ranges else 1.0

    def stretched(self, points: Floats) -> Floats:
        """Points in a space where the range is the first one in every direction."""
        azimuth, dip = math.radians(self.azimuth), math.radians(self.dip)
        along = [
            math.sin(azimuth) * math.cos(dip),
            math.cos(azimuth) * math.cos(dip),
            -math.sin(dip),
        ]
        across = [math.cos(azimuth), -math.sin(azimuth), 0.0]
        axes = np.column_stack([along, across, np.cross(across, along)])
        return np.asarray(points @ axes * (self.reach / np.array(self.ranges or 1.0)))

    def gamma(self, lags: Floats) -> Floats:
        """Half the mean squared difference, at stretched distances above 0."""
        return 1 - (1 - (self.nugget or 0)) * correlation(self.shape, lags / self.reach)


def lag_edges(points: Floats) -> Floats:
    """Closer at short lags, which decide the nugget, and out to a third of the field."""
    return np.asarray(
        np.linspace(0, 1, _LAGS + 1) ** 2 * np.linalg.norm(np.ptp(points, axis=0)) / 3
    )


def experimental(points: Floats, values: Floats, edges: Floats) -> tuple[Floats, Floats]:
    """The mean distance in each lag that has enough pairs, and the variogram there."""
    if len(points) > MOST_PAIRED:
        some = np.random.default_rng(0).choice(len(points), MOST_PAIRED, replace=False)
        points, values = points[some], values[some]
    distances = pdist(points)
    near = distances < edges[-1]
    distances, squares = distances[near], pdist(values[:, None], "sqeuclidean")[near]
    lag = np.searchsorted(edges, distances)
    pairs = np.bincount(lag)
    seen = pairs >= _FEWEST_PAIRS
    lags = np.bincount(lag, distances)[seen] / pairs[seen]
    return lags, np.bincount(lag, squares)[seen] / pairs[seen] / 2


def fit(given: Variogram, observed: list[tuple[Floats, Floats]]) -> list[Variogram]:
    """Least squares over each grade's experimental variogram, for all that was not given."""
    if given.ranges and given.nugget is not None:
        return [replace(given, nugget=max(given.nugget, _LEAST_NUGGET))] * len(observed)
    if min(len(lags) for lags, _ in observed) < 3:
        raise InputError(
            "too few samples are close together to fit a variogram. Give --range and --nugget."
        )

    def with_nugget(trial: Variogram, lags: Floats, gammas: Floats) -> Variogram:
        structure = correlation(trial.shape, lags / trial.reach)
        best = structure @ (gammas - 1 + structure) / max(float(structure @ structure), 1e-12)
        nugget = min(float(best), 0.95) if given.nugget is None else given.nugget
        return replace(trial, nugget=max(nugget, _LEAST_NUGGET))

    def misfit(models: list[Variogram]) -> float:
        pairs = zip(models, observed, strict=True)
        return sum(
            float(((each.gamma(lags) - gammas) ** 2).sum()) for each, (lags, gammas) in pairs
        )

    lengths = np.geomspace(observed[0][0][0], 3 * observed[0][0][-1], 300).tolist()
    trials = [given] if given.ranges else [replace(given, ranges=(r, r, r)) for r in lengths]
    return min(([with_nugget(trial, *each) for each in observed] for trial in trials), key=misfit)
