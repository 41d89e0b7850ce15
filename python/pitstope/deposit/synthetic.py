"""Seeded synthetic deposits, for the demo, the benchmarks and the tests. None of them is real."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pitstope._arrays import Floats

_EXTENT = (1200.0, 900.0, 600.0)  # metres, whatever the number of blocks
_DENSITY = 2.7
_GOLD_PRODUCT = {"price": 1900.0, "recovery": 0.9, "grade_unit": "g/t", "price_unit": "oz"}


def smooth_noise(shape: tuple[int, int, int], span: float, rng: np.random.Generator) -> Floats:
    """A field of mean 0 and variance 1 whose features are about `span` cells across."""
    from scipy import ndimage

    coarse = ndimage.gaussian_filter(rng.standard_normal([int(2 * n / span) + 4 for n in shape]), 1)
    for axis, count in enumerate(shape):
        at = 1 + (np.arange(count) + 0.5) * 2 / span
        low, part = at.astype(int), (at % 1).reshape([-1 if a == axis else 1 for a in range(3)])
        coarse = coarse.take(low, axis) * (1 - part) + coarse.take(low + 1, axis) * part
    return np.asarray((coarse - coarse.mean()) / (coarse.std() or 1.0))


def gold_deposit(blocks: int, seed: int = 0) -> tuple[dict[str, NDArray[Any]], dict[str, Any]]:
    """About this many blocks of a steep gold lode that runs from near the surface to depth.

    More blocks cut the same volume finer. Returns the block columns and the study's tables.
    """
    rng = np.random.default_rng(seed)
    size = float(f"{(np.prod(_EXTENT) * 0.97 / blocks) ** (1 / 3):.3g}")
    nx, ny, nz = shape = tuple(max(round(length / size), 1) for length in _EXTENT)
    x, y, z = ((index + 0.5) * size for index in np.ogrid[:nx, :ny, :nz])
    depth = _EXTENT[2] - z
    across = (x - 520 - 0.3 * depth) / (135 - 0.11 * depth)
    along = (y - 450 - 0.1 * depth) / (230 - 0.12 * depth)
    field = 0.45 * smooth_noise((nx, ny, nz), 70 / size, rng) + 0.2 * rng.standard_normal(shape)
    gold = (2.0 + 0.003 * depth) * np.exp(field - (across**2 + along**2) ** 1.5)
    hills = 18 + 9 * smooth_noise((nx, ny, 1), 260 / size, rng)
    i, j, k = (index.astype(np.int32) for index in np.nonzero(depth > hills))
    columns = {
        "i": i,
        "j": j,
        "k": k,
        "tonnes": np.full(len(i), round(_DENSITY * size**3, 1)),
        "au": gold[i, j, k].round(3),
    }
    tables = {
        "model": {"block_size": [size, size, size]},
        "economics": {"processing_cost": 18.0, "products": {"au": dict(_GOLD_PRODUCT)}},
        "pit": {"slope": 45, "benches": 8, "mining_cost": 3.5, "depth_cost": 0.012},
        "underground": {"mining_cost": 48.0, "stope": [2, 2, 2]},
        "pillar": {"thickness": 40},
    }
    return columns, tables


def uncertain_gold(
    blocks: int, simulations: int = 20, holdout: int = 10, seed: int = 0
) -> tuple[dict[str, NDArray[Any]], dict[str, Any]]:
    """`gold_deposit` with a schedule, an ore target and simulations, as numbered columns."""
    columns, tables = gold_deposit(blocks, seed)
    columns = _with_simulations(
        columns, tables["model"]["block_size"][0], simulations + holdout, seed
    )
    tables["economics"]["discount_rate"] = 0.08
    tables["pit"]["depth_cost"] = 0.02
    tables["underground"] |= {"capital_cost": 60e6, "lead_time": 1, "sequence": "top-down"}
    capacities = {"pit_capacity": 45e6, "underground_capacity": 8e6, "mill_capacity": 12e6}
    tables["schedule"] = {"periods": 12, **capacities}
    ore = {"amount": 11e6, "over_cost": 10.0, "under_cost": 2.0}
    risk = {"holdout": holdout, "risk_discount_rate": 0.2, "targets": {"ore": ore}}
    tables["uncertainty"] = {"simulations": "model", **risk}
    return columns, tables


def narrow_lode(seed: int = 0) -> tuple[dict[str, NDArray[Any]], dict[str, Any]]:
    """A steep gold lode, about one stope wide, with simulations and the rules of a buildable plan.

    `gold_deposit` is so wide that pillars between its stopes would leave most of its ore behind.
    """
    rng, size, shape = np.random.default_rng(seed), 20.0, (41, 44, 24)
    x, y, z = ((index + 0.5) * size for index in np.ogrid[: shape[0], : shape[1], : shape[2]])
    depth = shape[2] * size - z
    across, along = (x - 340 - 0.2 * depth) / 30, (y - 430) / 130
    field = 0.35 * smooth_noise(shape, 60 / size, rng) + 0.2 * rng.standard_normal(shape)
    gold = (3.0 + 0.005 * depth) * np.exp(field - across**4 - along**4 - (depth / 440) ** 24)
    hills = 12 + 6 * smooth_noise((*shape[:2], 1), 200 / size, rng)
    i, j, k = (index.astype(np.int32) for index in np.nonzero(depth > hills))
    tonnes = np.full(len(i), _DENSITY * size**3)
    columns = {"i": i, "j": j, "k": k, "tonnes": tonnes, "au": gold[i, j, k]}
    tables = {
        "model": {"block_size": [size, size, size], "length_unit": "m"},
        "economics": {
            "currency": "USD",
            "processing_cost": 22.0,
            "discount_rate": 0.08,
            "fixed_cost": 8e6,
            "products": {"au": dict(_GOLD_PRODUCT)},
        },
        "pit": {
            "slope": 45,
            "mining_cost": 4.5,
            "depth_cost": 0.015,
            "fixed_cost": 3e6,
            "mining_width": 40,
            "pushbacks": {"count": 3, "benches_per_period": 5},
        },
        "underground": {
            "mining_cost": 48.0,
            "stope": [2, 3, 3],
            "levels": "shared",
            "rib_pillar": 20,
            "sill_pillar": 20,
            "capital_cost": 30e6,
            "lead_time": 1,
            "fixed_cost": 4e6,
            "sequence": "top-down",
        },
        "pillar": {"thickness": 40, "side": 20},
        "development": {
            "shaft": [690, 430],
            "drive_axis": "i",
            "shaft_cost": 25_000,
            "ventilation_cost": 10_000,
            "drive_cost": 5_000,
            "shaft_advance": 300,
        },
        "schedule": {
            "periods": 12,
            "pit_capacity": 12e6,
            "underground_capacity": 1e6,
            "mill_capacity": 1.5e6,
        },
        "stockpile": {"piles": 1, "capacity": 2e6, "rehandle_cost": 1.0},
        "uncertainty": {"simulations": "model", "holdout": 5},
    }
    return _with_simulations(columns, size, 15, seed), tables


def _with_simulations(
    columns: dict[str, NDArray[Any]], size: float, count: int, seed: int
) -> dict[str, NDArray[Any]]:
    """Numbered columns in place of `au`.

    Each is the grade times a smooth lognormal field of mean 1, not a conditional simulation.
    """
    rng, columns = np.random.default_rng([seed, 1]), dict(columns)
    cells, gold = tuple(columns[axis] for axis in "ijk"), columns.pop("au")
    nx, ny, nz = (int(index.max()) + 1 for index in cells)
    spread = 0.25 + 0.2 * (1 - cells[2] / nz)  # deep ground has had less drilling
    for number in range(1, count + 1):
        field = smooth_noise((nx, ny, nz), 90 / size, rng)[cells]
        columns[f"au_{number}"] = (gold * np.exp(spread * field - spread**2 / 2)).round(3)
    return columns
