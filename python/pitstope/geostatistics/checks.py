"""Whether simulated points honour the samples, and have their histogram and variogram."""

from typing import Any

import numpy as np

from pitstope._arrays import Floats
from pitstope.geostatistics import variogram
from pitstope.geostatistics.domain import Domain

_QUANTILES = np.r_[0.01, np.arange(1, 20) / 20, 0.99]
_SHOWN, _SAMPLED = 10, 2000  # simulations drawn, and samples at which they are read again


def check_domain(
    domain: Domain, names: tuple[str, ...], points: Floats, scores: Floats
) -> list[dict[str, Any]]:
    """An entry for each grade. `scores` is `[grade, simulation, point]`, NaN in other rocks."""
    entries = []
    for at, (name, assays) in enumerate(zip(names, domain.assays, strict=True)):
        simulated = [assays.normal.grades(own[np.isfinite(own)]) for own in scores[at]]
        simulated = [own for own in simulated if len(own)]
        some = slice(None, None, -(-len(assays.points) // _SAMPLED))
        again = assays.normal.grades(domain.scores_at_samples(at, some))
        entries.append(
            {
                "grade": name,
                "samples": len(assays.grades),
                "largest_miss": float(np.abs(again - assays.grades[some]).max()),
                "histogram": _histogram(assays.grades, assays.weights, simulated),
                "variogram": _variogram(domain, at, points, scores[at]),
            }
        )
    return entries


def histogram_distance(grades: Floats, weights: Floats, simulated: Floats) -> float:
    """The largest difference between the two in the share that is at or below any one grade."""
    levels, level = np.unique(grades, return_inverse=True)
    wanted = np.bincount(level, weights).cumsum() / weights.sum()
    found = np.searchsorted(np.sort(simulated), levels, side="right") / len(simulated)
    return float(np.abs(found - wanted).max())


def _histogram(grades: Floats, weights: Floats, simulated: list[Floats]) -> dict[str, Any]:
    pooled = np.concatenate(simulated)
    declustered = np.quantile(grades, _QUANTILES, weights=weights, method="inverted_cdf")
    return {
        "distance": histogram_distance(grades, weights, pooled),
        "means": {
            "samples": float(grades.mean()),
            "declustered": float(grades @ weights),
            "simulated": float(pooled.mean()),
        },
        "shares": _QUANTILES.tolist(),
        "samples": np.quantile(grades, _QUANTILES).tolist(),
        "declustered": declustered.tolist(),
        "simulated": [np.quantile(own, _QUANTILES).tolist() for own in simulated[:_SHOWN]],
    }


def _variogram(domain: Domain, at: int, points: Floats, scores: Floats) -> dict[str, Any]:
    model, assays = domain.variograms[at], domain.assays[at]
    edges = variogram.lag_edges(model.stretched(assays.points))

    def curve(where: Floats, values: Floats) -> list[list[float]]:
        found = variogram.experimental(model.stretched(where), values, edges)
        return [part.tolist() for part in found]

    lags = np.linspace(0, edges[-1], 60)
    some = slice(None, None, -(-len(points) // _SAMPLED))
    inside = ((np.isfinite(own[some]), own[some]) for own in scores[:_SHOWN])
    return vars(model) | {
        "model": [lags.tolist(), model.gamma(lags).tolist()],
        "samples": curve(assays.points, assays.normal.scores),
        "simulated": [curve(points[some][kept], own[kept]) for kept, own in inside],
    }
