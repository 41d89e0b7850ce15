"""Whole schedules from fractional or broken ones."""

from collections.abc import Iterator

import numpy as np

from pitstope import _native
from pitstope._arrays import Floats, Mask
from pitstope.solvers.scheduling.decomposition import worth_and_size
from pitstope.solvers.scheduling.evaluation import assess
from pitstope.solvers.scheduling.kernel import pack, unpack
from pitstope.solvers.scheduling.problem import Evaluation, Parts, Schedule
from pitstope.solvers.scheduling.tables import Tables

_LEAST_CLASS = 20  # units; the order within a smaller one is soon found by the search


def round_parts(
    tables: Tables, kernel: _native.ScheduleProblem, parts: Parts, duals: Floats
) -> Schedule:
    """The first of the `roundings`."""
    return next(roundings(tables, kernel, parts, duals))


def repair(
    tables: Tables, kernel: _native.ScheduleProblem, start: Schedule, duals: Floats
) -> Schedule:
    """The start itself if the search can stand on it, or else one much like it."""
    if kernel.allows(pack(tables, start)):
        return start
    return round_parts(tables, kernel, start.in_parts(), duals)


def best_rounding(
    tables: Tables,
    kernel: _native.ScheduleProblem,
    parts: Parts,
    duals: Floats,
    ahead: Mask | bool = False,
) -> tuple[Schedule, Evaluation]:
    """Of the `roundings`, the best that is feasible, or else the best."""
    found = (
        (each, assess(tables, each)) for each in roundings(tables, kernel, parts, duals, ahead)
    )
    return max(found, key=lambda pair: (not pair[1].violations, pair[1].objective))


def roundings(
    tables: Tables,
    kernel: _native.ScheduleProblem,
    parts: Parts,
    duals: Floats,
    ahead: Mask | bool = False,
) -> Iterator[Schedule]:
    """Place the units in order of their expected period, each as early as there is room.

    Units with the same expected period go cone by cone, the best first, and none before the
    period in which that order has it. One that is less than half taken is left, unless its cone
    comes early enough. Units that are `ahead` go before all others. The result keeps every rule,
    but perhaps not every row.

    The second rounding waits for no period, and then defers the units that lose. It suits an LP
    that has a share of a long chain, such as a shaft, sooner than the whole of it could be had.
    """
    done = progress(tables, parts)
    expected = expected_periods(done).round(6)
    worth, size = worth_and_size(tables)
    step, share = np.zeros(tables.units), np.full(tables.units, 0.499)
    split = np.flatnonzero(((done > 1e-6) & (done < 1 - 1e-6)).any(axis=1))
    levels, counts = np.unique(expected[split], return_counts=True)
    for level in levels[counts >= _LEAST_CLASS]:
        units = split[expected[split] == level]
        shares = done[units].mean(axis=0).tolist()
        step[units] = kernel.cone_order(units.astype(np.uint32), shares, worth, size)
        _, cone = np.unique(step[units], return_inverse=True)
        sizes = np.bincount(cone, size[units] + 1e-9 * (size.mean() or 1.0))
        share[units] = ((sizes.cumsum() - sizes) / sizes.sum())[cone] + 1e-6
    behind = np.broadcast_to(np.logical_not(ahead), tables.units)
    rank = np.lexsort((-worth, step, expected, behind)).argsort().astype(np.uint32)
    soonest = (done < share[:, None]).sum(axis=1)
    # A unit waits for room in the mill, but not for room on a further route beside it.
    main_routes = 1 if tables.margins else 2 if tables.stock else tables.destinations
    cutoff = _cutoffs(tables, parts)
    for eager in (False, True):
        soonest[eager & (soonest < tables.periods)] = 0
        wish, deferred = pack(tables, Schedule(soonest, 0 * soonest, cutoff)), eager & (worth <= 0)
        yield unpack(tables, kernel.round(wish, rank, deferred, duals, main_routes))


def progress(tables: Tables, parts: Parts) -> Floats:
    """`[units, periods]`: the share of each unit that is taken by the end of each period."""
    done = np.zeros((tables.units, tables.periods))
    np.add.at(done, (parts.unit, parts.period), parts.fraction)
    return np.cumsum(done, axis=1, out=done)


def expected_periods(done: Floats) -> Floats:
    """Each unit's mean period, from its `progress`. Never counts as the period after the last."""
    return np.asarray(done.shape[1] - done.sum(axis=1))


def _cutoffs(tables: Tables, parts: Parts) -> Floats | None:
    """For each period, the cut-off that mills as many of its units' simulations as `parts` do."""
    if tables.margins is None:
        return None
    cutoff = np.full(tables.periods, tables.margins.lowest)
    top = tables.margins.descending[parts.unit, :, :, 0].max(axis=(1, 2))
    for period in range(tables.periods):
        own = np.flatnonzero((parts.period == period) & (top > tables.margins.lowest))
        margin = tables.margins.sorted_at(
            parts.unit[own], parts.period[own], parts.destination[own]
        )
        paying = margin > tables.margins.lowest
        weight = np.broadcast_to(parts.fraction[own, None], margin.shape)[paying]
        order = np.argsort(-margin[paying])
        milled = parts.fraction[own] @ tables.margins.count[parts.destination[own]]
        wasted = margin[paying][order][np.cumsum(weight[order]) > milled + 1e-6]
        cutoff[period] = wasted[np.isfinite(wasted)].max(initial=cutoff[period])
    return cutoff
