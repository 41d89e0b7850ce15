"""The sets' columns in the master.

Sets come from a blend of fractional packings, as in Dantzig and Wolfe's decomposition, and are
scheduled in bins of like value. The master only suggests duals, so none of these approximations
can make a bound false.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pitstope._arrays import Floats, Integers, Mask
from pitstope.solvers import highs
from pitstope.solvers.packed_schedule.problem import PackedProblem
from pitstope.solvers.scheduling.master import Master

_QUANTILES = np.append(np.linspace(0, 1, 21), [0.975, 0.99, 0.997])


class SetVariables(NamedTuple):
    """Those of one master: the shares of each packing, of each start, and of each bin by period."""

    blend: Integers
    starts: Integers
    binned: Integers
    bin_sizes: Floats

    def sizes(self, values: Floats) -> Floats:
        """The total size of each period's sets."""
        return np.asarray(self.bin_sizes @ (values[self.binned] * (self.binned >= 0)))


class SetColumns:
    """Adds them to each master of one problem."""

    def __init__(self, problem: PackedProblem) -> None:
        self.problem, (self._bins, self._first) = problem, _value_bins(problem)

    def add(
        self, master: Master, rooms: Floats, shares: Floats, starts: Mask, duals: Floats
    ) -> SetVariables:
        """Add the packings, the starts and the bins.

        `rooms` is `[packings, classes]`, the most of each class that each packing allows, and
        `shares` is `[packings, sets]`. A packing pays for its facilities, at the dates that suit
        the rows' `duals`.
        """
        problem, model = self.problem, master.model
        blend, first, clients = (
            model.add_variables(len(rooms)),
            int(starts.argmax()),
            problem.packing.clients,
        )
        if problem.packing.facilities:
            model.add_cost(blend, shares[:, clients:] @ problem.set_worth(duals, first)[clients:])
        start = model.add_variables(
            len(starts), -np.where(starts, problem.start_cost, 0), upper=starts
        )
        model.add_rows(2, np.repeat([0, 1], [len(blend), len(start)]), [*blend, *start], 1, 1, 1)
        tight = np.flatnonzero(rooms.min(axis=0, initial=1) < 1)
        model.add_entries(model.add_terms([(tight, 1)], upper=0), blend[:, None], -rooms[:, tight])
        binned, sizes = self._add_bins(master, blend, shares, first)
        if len(rooms) == 1 and starts.sum() > 1:
            _hold_back(model, binned, start)
        loosest = master.upper[: problem.upper.shape[1]] = problem.upper[starts].max(axis=0)
        limited = np.flatnonzero(np.isfinite(loosest))
        tighter = loosest[limited] - problem.upper[starts][:, limited]
        master.entries.append((limited, start[starts, None], tighter))
        return SetVariables(blend, start, binned, sizes)

    def _add_bins(
        self, master: Master, blend: Integers, shares: Floats, first: int
    ) -> tuple[Integers, Floats]:
        """The share of each bin in each period, and the size of all of each bin."""
        problem, model, periods = self.problem, master.model, np.arange(master.tables.periods)
        held = np.asarray(self._bins @ (shares * problem.size).T)
        used = np.flatnonzero(held.max(axis=1, initial=0) > 1e-6 * problem.size.min(initial=1))
        bins, most = self._bins[used], held[used].max(axis=1, initial=0)
        weight = most / (bins @ problem.size)
        costs = weight[:, None] * (bins @ problem.dated_values) * problem.tables.discount
        is_open = periods >= np.maximum(self._first[used], first)[:, None]
        taken = np.full(is_open.shape, -1)
        taken[is_open] = model.add_variables(int(is_open.sum()), costs[is_open])
        supply = model.add_rows(len(used), np.arange(len(used))[:, None], taken, upper=0)
        model.add_entries(supply[:, None], blend, -held[used] / most[:, None])
        for offset, amounts in ((0, problem.hard), (problem.tables.lower.size, problem.soft)):
            rows = offset + periods[:, None] * amounts.shape[1] + np.arange(amounts.shape[1])
            terms = (weight[:, None] * (bins @ amounts))[:, None]
            master.entries.append((rows, taken[:, :, None], terms))
        return taken, most


def _hold_back(model: highs.LinearModel, binned: Integers, start: Integers) -> None:
    """No more of a bin is taken by a period than the share of the starts up to it.

    These rows have no dual in the bound, which sees as much only if there is one packing.
    """
    by, period = np.tril_indices(len(start))
    rows = model.add_rows(binned.shape, upper=0)
    model.add_entries(rows[:, by], binned[:, period], 1)
    model.add_entries(rows[:, by], start[period], -1)


def _value_bins(problem: PackedProblem) -> tuple["sparse.csr_array[np.float64]", Integers]:
    """`[bins, sets]`, and each bin's earliest period.

    A set is split between the two bins on either side of its value for its size.
    """
    sets = np.arange(problem.packing.clients)
    density = problem.density[sets]
    parts = [np.quantile(x, _QUANTILES) for x in (density[density > 0],) if len(x)]
    parts += [np.quantile(x, _QUANTILES[:21:4]) for x in (density[density <= 0],) if len(x)]
    knots = np.unique(np.concatenate(parts or [np.zeros(1)]))  # there may be no set
    low, part = np.divmod(np.interp(density, knots, np.arange(len(knots))), 1)
    width = len(knots) + 1
    low = low.astype(np.int64) + width * problem.earliest[sets]
    entries = np.append(1 - part, part), (np.append(low, low + 1), np.tile(sets, 2))
    count = width * (int(problem.earliest.max(initial=0)) + 1)
    return sparse.csr_array(entries, shape=(count, len(problem.values))), np.arange(count) // width
