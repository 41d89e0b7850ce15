"""From samples to simulated block grades."""

import math
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl
from scipy.spatial import KDTree
from threadpoolctl import threadpool_limits

from pitstope._arrays import Floats, Integers, Mask, Numbers
from pitstope.deposit.blocks import BlockModel, distinct_labels
from pitstope.deposit.grid import Grid, check_cells
from pitstope.errors import InputError
from pitstope.geostatistics.checks import check_domain
from pitstope.geostatistics.domain import Assays, Domain, fitted_variograms
from pitstope.geostatistics.rocks import simulate_rocks
from pitstope.geostatistics.samples import Samples
from pitstope.geostatistics.tiles import Tile, in_tiles
from pitstope.geostatistics.variogram import Variogram
from pitstope.runtime.memory import require_memory

_FEWEST_TO_FIT = 200  # a rock with fewer samples takes the variogram of all of them
_MOST_ROCKS = 30
_POOR_HISTOGRAM = 0.1


@dataclass(frozen=True)
class Options:
    """`reach` and `cell` are worked out from the samples where they are None."""

    count: int = 20
    points: int = 2  # along each side of a block
    variogram: Variogram = field(default_factory=Variogram)
    reach: float | None = None  # a block farther from every sample is barren
    cell: float | None = None  # for declustering; 0 for none
    seed: int = 0
    threads: int = 1


@dataclass(frozen=True, eq=False)
class Simulated:
    """A row for each block, and the contents of `checks.json`."""

    table: pl.DataFrame
    checks: dict[str, Any]


def blocks_around(samples: Samples, size: tuple[float, float, float]) -> BlockModel:
    """Every cell of the box that holds the samples, with faces at multiples of the size."""
    low = np.floor(samples.points.min(axis=0) / size)
    nx, ny, nz = (np.floor(samples.points.max(axis=0) / size) - low + 1).tolist()
    check_cells((nx, ny, nz), "the box around the samples", "Use a larger --block-size.")
    require_memory(100 * nx * ny * nz, "the box around the samples", "Use a larger --block-size.")
    grid = Grid((int(nx), int(ny), int(nz)), size, tuple(((low + 0.5) * size).tolist()))
    k, j, i = np.indices(grid.shape[::-1], np.int32).reshape(3, -1)
    return BlockModel(grid, i, j, k, {}, "the box around the samples")


def simulate(
    samples: Samples, blocks: BlockModel, options: Options, progress: Callable[[str], None]
) -> Simulated:
    """The same seed gives the same grades, on any number of threads."""
    size = 24 * (len(samples.names) + 1) * options.count * len(blocks)
    require_memory(size, f"{options.count} simulations", "Use fewer, or larger blocks.")
    progress("fitting the variogram")
    run = _Simulator(samples, blocks, options, progress)
    pool = ThreadPoolExecutor(options.threads)
    try:
        with threadpool_limits(1, "blas"):  # its own threads would fight with the pool's
            names, block_rock, sample_rock, given = run.rocks(pool)
            for kind, name in enumerate(names):
                run.fill(name, block_rock == kind, sample_rock == kind, pool)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
    columns: dict[str, Any] = dict(zip("xyz", run.centres.T, strict=True))
    for name, stack in zip(samples.names, run.grades, strict=True):
        columns[name] = stack.mean(axis=0)
        columns |= {f"{name}_{number}": own for number, own in enumerate(stack, 1)}
    if not given:
        labels = pl.Series(names)
        columns |= {f"rock_type_{n}": labels.gather(own) for n, own in enumerate(block_rock, 1)}
    checks = {"simulations": options.count, "blocks": len(blocks), "seed": options.seed}
    checks |= {"blocks_within_reach": int(run.near.sum())}
    found = {"reach": run.reach, "cell": run.cell, "grades": run.checks, "warnings": run.warnings}
    return Simulated(pl.DataFrame(columns), checks | found)


class _Simulator:
    def __init__(
        self,
        samples: Samples,
        blocks: BlockModel,
        options: Options,
        progress: Callable[[str], None],
    ) -> None:
        self.samples, self.blocks, self.options, self.progress = samples, blocks, options, progress
        self.rng = np.random.default_rng(options.seed)
        self.centres = np.column_stack(blocks.grid.centres(blocks.i, blocks.j, blocks.k))
        self.grades = np.zeros((len(samples.names), options.count, len(blocks)))
        self.checks: list[dict[str, Any]] = []
        self.warnings = list(samples.warnings)
        self.overall = fitted_variograms(options.variogram, self._assays(samples, 0))
        model, diagonal = self.overall[0], math.hypot(*blocks.grid.block_size)
        self.reach = options.reach or max(model.reach / 4, diagonal)
        tree = KDTree(model.stretched(samples.points))
        self.near: Mask = np.asarray(tree.query(model.stretched(self.centres))[0] <= self.reach)
        if not self.near.any():
            raise InputError(
                f"no block of {blocks.source} is within {self.reach:.4g} of a sample. The blocks "
                f"are around {_point(self.centres)}, and the samples around "
                f"{_point(samples.points)}. Give both in the same coordinates, or a larger --reach."
            )
        # Between holes on a square pattern, the median distance to one is 0.4 of their spacing.
        spacing = 2.5 * float(np.median(KDTree(samples.points).query(self.centres[self.near])[0]))
        self.cell = spacing if options.cell is None else options.cell

    def rocks(self, pool: Executor) -> tuple[list[str], Numbers, Numbers, bool]:
        """The names; the rock of `[simulation, block]` and of each sample; and if it was given."""
        samples, blocks, shape = self.samples, self.blocks, self.grades.shape[1:]
        if samples.rocks is None:
            return [""], np.zeros(shape, np.int32), np.zeros(len(samples.points), np.int32), True
        names, sample_rock = distinct_labels(samples.rocks)
        if len(names) > _MOST_ROCKS:
            raise InputError(
                f"--rock has {len(names)} types. Group them into at most {_MOST_ROCKS}."
            )
        if not blocks.has("rock_type"):
            self.progress("simulating the rock types")
            terms = (self.options.variogram, self.cell, self.options.count, self.rng, pool)
            return (
                names,
                simulate_rocks(samples.points, sample_rock, blocks, *terms),
                sample_rock,
                False,
            )
        theirs, which = blocks.labels("rock_type", "--rock")
        number = np.array([names.index(n.lower()) if n.lower() in names else -1 for n in theirs])
        if (number < 0).all():
            raise InputError(
                f"no rock type of {blocks.source} ({', '.join(theirs[:10])}) is among the "
                f"samples' ({', '.join(names[:10])}). Use the same names in both."
            )
        for name in (name for name, at in zip(theirs, number, strict=True) if at < 0):
            self.warnings.append(f'no sample has the rock type "{name}", so its blocks are barren.')
        return names, np.broadcast_to(number[which].astype(np.int32), shape), sample_rock, True

    def fill(self, rock: str, inside: Mask, sampled: Mask, pool: Executor) -> None:
        """Simulate one rock, where `inside[simulation, block]`."""
        wanted, samples = np.flatnonzero(inside.any(axis=0) & self.near), self.samples.take(sampled)
        if not len(wanted):
            return
        for name, grades in zip(samples.names, samples.grades, strict=True):
            if np.isnan(grades).all():
                raise InputError(f'no sample of the rock type "{rock}" has {name}. Merge it.')
        assays, variograms = self._assays(samples, self.cell), self.overall
        if min(len(each.grades) for each in assays) >= _FEWEST_TO_FIT:
            variograms = fitted_variograms(self.options.variogram, assays)
        domain = Domain(samples, assays, variograms, self.options.count, self.rng, pool)
        firsts = np.full((*self.grades.shape[:2], len(wanted)), np.nan)
        points = np.empty((len(wanted), 3))  # the first of each block, at which the checks look

        def fill_tile(some: Integers) -> None:
            tile, place = Tile.of(self.blocks, some, self.options.points), wanted.searchsorted(some)
            points[place] = tile.points()[:, 0]
            for number, scores in enumerate(domain.scores(tile)):
                own = inside[number, some]
                self.grades[:, number, some[own]] = domain.grades(scores[:, own]).mean(axis=2)
                firsts[:, number, place[own]] = scores[:, own, 0]

        tiles = in_tiles(self.blocks, wanted, self.options.points)
        for done, _ in enumerate(pool.map(fill_tile, tiles), 1):
            self.progress(f"simulating {rock or 'grades'}: {done / len(tiles):.0%}")
        self.progress("checking against the samples")
        for entry in check_domain(domain, samples.names, points, firsts):
            self.checks.append({"rock_type": rock or None} | entry)
            if (distance := entry["histogram"]["distance"]) > _POOR_HISTOGRAM:
                self.warnings.append(
                    f"the simulated histogram of {entry['grade']}{f' in {rock}' * bool(rock)} is "
                    f"up to {distance:.0%} from the samples'. Check --cell, --reach and --range."
                )

    @staticmethod
    def _assays(samples: Samples, cell: float) -> list[Assays]:
        return [Assays.of(samples.points, grades, cell) for grades in samples.grades]


def _point(points: Floats) -> str:
    return "({:,.0f}; {:,.0f}; {:,.0f})".format(*points.mean(axis=0))
