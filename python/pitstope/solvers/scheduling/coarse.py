"""A problem on a grid at half the resolution, whose LP is a guess at that of the whole.

It has every second unit along each axis, unchanged, and limits that shrink with the number of
units. So its rows' duals are on the scale of the whole problem's. Merged units would not do, as
they average the grades that a cut-off selects. No bound comes from here.
"""

from dataclasses import dataclass, replace

import numpy as np

from pitstope._arrays import Floats, Integers, Numbers
from pitstope.solvers.scheduling.decomposition import Guess
from pitstope.solvers.scheduling.evaluation import nothing
from pitstope.solvers.scheduling.problem import Parts
from pitstope.solvers.scheduling.restriction import restrict
from pitstope.solvers.scheduling.rounding import expected_periods, progress
from pitstope.solvers.scheduling.tables import Tables

_LEAST_UNITS = 60_000  # with fewer, a round takes too little time for a guess to pay
_SHELLS_PER_PERIOD = 4


@dataclass(frozen=True, eq=False)
class Coarse:
    """The `tables` of the sample, and for each unit of the whole, the `nearest` of them or -1."""

    tables: Tables
    nearest: Numbers

    def guess(self, parts: Parts, duals: Floats) -> Guess:
        """For the whole problem, from the sample's LP. Shells follow the expected periods."""
        expected = expected_periods(progress(self.tables, parts))
        steps = np.round(_SHELLS_PER_PERIOD * np.append(expected, self.tables.periods))
        shell = np.unique(steps[self.nearest], return_inverse=True)[1]
        return Guess(shell.astype(np.uint32), duals)


def coarsened(tables: Tables) -> Coarse | None:
    """None if the problem is small, lies on no grid, or has rules that name single units."""
    cells, named = tables.cells, (tables.side.names, tables.member, tables.first)
    if cells is None or tables.units < _LEAST_UNITS or any(map(len, named)):
        return None
    is_sampled = np.bitwise_or.reduce(cells, axis=1) & 1 == 0  # which -1 is not
    kept = np.flatnonzero(is_sampled)
    if len(kept) in (0, tables.units):
        return None
    # The last entry of each axis, which is also its -1, has no unit.
    grid = np.full(cells.max(axis=0) // 2 + 2, -1, np.int32)
    grid[tuple(cells[kept].T // 2)] = np.arange(len(kept))
    own = _scaled(_sample(tables, kept), len(kept) / np.count_nonzero(cells[:, 0] >= 0))
    # An arc keeps its step, which now spans cells twice as large: so the slopes are the same.
    arcs = np.flatnonzero(is_sampled[tables.tails])
    start, end = cells[tables.tails[arcs]], cells[tables.heads[arcs]]
    moved = (end - start // 2).clip(-1, np.array(grid.shape) - 1)
    tails, heads = grid[tuple(start.T // 2)], grid[tuple(moved.T)]
    lands = (heads >= 0) & (end[:, 2] > start[:, 2])  # arcs that all rise make no cycle
    own = replace(own, tails=tails[lands], heads=heads[lands], lags=tables.lags[arcs[lands]])
    return Coarse(replace(own, cells=cells[kept] // 2), grid[tuple(cells.T // 2)])


def _sample(tables: Tables, kept: Integers) -> Tables:
    """These units alone, with no arcs."""
    bare = replace(tables.without("tails heads lags"), stock=None)
    stock = tables.stock and replace(
        tables.stock,
        **{name: getattr(tables.stock, name)[kept] for name in ("tonnes", "value", "usage")},
        amounts=tuple(each[kept] for each in tables.stock.amounts),
    )
    spans = tuple(replace(span, units=span.units[kept]) for span in tables.spans)
    return replace(restrict(bare, kept, nothing(bare)), stock=stock, spans=spans)


def _scaled(tables: Tables, share: float) -> Tables:
    """With this share of every limit, goal and fixed cost."""
    return replace(
        tables,
        lower=share * tables.lower,
        upper=share * tables.upper,
        goals=tuple(replace(each, goal=share * each.goal) for each in tables.goals),
        spans=tuple(
            replace(span, cost=share * span.cost, closing_cost=share * span.closing_cost)
            for span in tables.spans
        ),
    )
