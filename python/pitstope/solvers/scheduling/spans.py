"""The spans of a problem: their variables, their part in a Lagrangian, and fixing them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pitstope._arrays import Floats, Integers, Mask
from pitstope.solvers.branch_and_bound import FRACTIONAL, is_fractional
from pitstope.solvers.highs import LinearModel
from pitstope.solvers.scheduling.evaluation import filled, runs
from pitstope.solvers.scheduling.problem import Schedule, Span
from pitstope.solvers.scheduling.tables import Tables

_UNPAID = 1e-7  # a share of a period


class RunVariables(NamedTuple):
    """For each period, the variables that say it is in a span's run, is its first, and its last."""

    within: Integers
    first: Integers
    last: Integers


def free_runs(tables: Tables) -> Floats:
    """`[2, spans, periods]`: the least and the most that each period may be in each run."""
    return np.ones((2, len(tables.spans), tables.periods)) * np.arange(2)[:, None, None]


def split_run(limits: Floats, span: int, period: int) -> list[Floats]:
    """The limits under which a run has this period, is over by then, and begins after it."""
    within, before, after = (limits.copy() for _ in range(3))
    within[0, span, period], before[1, span, period:], after[1, span, : period + 1] = 1, 0, 0
    sides = (x for x in (before, after) if (x[0] <= x[1]).all())
    return [within, *(x for at, x in enumerate(sides) if not at or x[1, span].any())]


def add_run(
    model: LinearModel, span: Span, limits: Floats, weight: float, integer: bool
) -> RunVariables:
    """`within[t] = within[t − 1] − last[t − 1] + first[t]`, with at most one first period."""
    periods = len(span.cost)
    within = model.add_variables(periods, -weight * span.cost, limits[0], limits[1], integer)
    first = model.add_variables(periods, integer=integer)
    last = model.add_variables(periods, -weight * span.closing_cost, integer=integer)
    now = [(np.append(within, -1), 1), (np.append(first, -1), -1)]
    model.add_terms([*now, (np.append(-1, within), -1), (np.append(-1, last), 1)], 0, 0)
    model.add_implications(last, within)
    model.add_rows(1, 0, first, upper=1)
    return RunVariables(within, first, last)


def best_run(span: Span, limits: Floats, gains: Floats, weight: float) -> float:
    """The most that a run within these limits earns, with these gains for its periods."""
    periods, (least, most) = len(gains), limits

    def by_run(of_periods: Floats) -> Floats:
        return np.triu(np.tile(of_periods, (periods, 1))).cumsum(axis=1)

    is_run = (by_run(np.ones(periods)) > 0) & (by_run(least) == least.sum())
    earned = by_run(gains - weight * span.cost) - weight * span.closing_cost
    none = -np.inf if least.any() else 0.0
    return float(earned.max(where=is_run & (by_run(1 - most) == 0), initial=none))


def rounded_runs(shares: Floats, least: float = 0.3) -> Mask:
    """The periods that an LP pays for by more than this part of its span's largest share."""
    return filled(shares > least * shares.max(axis=1, keepdims=True) + 1e-9)


def within_runs(tables: Tables, allowed: Mask) -> Tables:
    """The problem in which nothing is taken outside these runs, less the spans' own resources."""
    if not tables.spans:
        return tables
    earliest, latest, stock = tables.earliest.copy(), tables.latest.copy(), tables.stock
    for span, run in zip(tables.spans, allowed, strict=True):
        own, periods = span.units, np.flatnonzero(run)
        last = int(periods.max(initial=-1))
        earliest[own] = earliest[own].clip(periods.min(initial=tables.periods))
        latest[own] = latest[own].clip(max=last)
        if stock and span.reclaims:
            stock = replace(stock, latest=max(min(stock.latest, last), 0))
    owned = {name for span in tables.spans for name in span.resources}
    kept = np.array([name not in owned for name in tables.resources], bool)
    return replace(
        tables,
        resources=tuple(name for name in tables.resources if name not in owned),
        usage=tables.usage[:, :, kept],
        lower=tables.lower[:, kept],
        upper=tables.upper[:, kept],
        earliest=earliest,
        latest=latest,
        stock=stock and replace(stock, usage=stock.usage[:, kept]),
        spans=tuple(replace(span, resources=()) for span in tables.spans),
    )


def runs_with_reclaiming(tables: Tables, schedule: Schedule) -> Mask:
    """The schedule's own, and as many more periods as what it wastes would pay for from stock."""
    found, stock = runs(tables, schedule), tables.stock
    if stock is None:
        return found
    is_wasted = (schedule.period >= 0) & (schedule.destination == 0)
    units = np.flatnonzero(
        is_wasted & np.isfinite(tables.value[:, -1, 0]) & (stock.value[:, -1] > 0)
    )
    units = units[np.argsort(-stock.value[units, -1] / stock.tonnes[units])]
    tonnes, value = (np.append(0, x[units].cumsum()) for x in (stock.tonnes, stock.value[:, -1]))
    most = tables.upper[:, tables.resources.index(stock.resource)].min()
    room = tables.upper.min(axis=1, where=stock.usage.any(axis=0), initial=most)
    for span, run in zip(tables.spans, found, strict=True):
        if span.reclaims and run.any():
            after = int(np.flatnonzero(run)[-1]) + 1
            earned = np.diff(
                np.interp(room[after:].cumsum().clip(max=most), tonnes, value), prepend=0
            )
            gains = np.append(0, np.cumsum(earned * tables.discount[after:] - span.cost[after:]))
            run[after : after + (gains - span.closing_cost[after - 1 :]).argmax()] = True
    return found


def duals_for(part: Tables, whole: Tables, duals: Floats, soft: bool = False) -> Floats:
    """The duals of the whole problem's resources, for a problem's resources of the same names.

    One that is dropped hands its dual to the first of the others that has the same amounts. With
    `soft`, there follow those of the side rows and of the soft rows. Either are zeros if the two
    problems differ in them, as where a target lapses in one.
    """
    by_name = duals[: whole.lower.size].reshape(whole.lower.shape).T
    known = dict(zip(whole.resources, by_name, strict=True))
    for at, name in enumerate(whole.resources):
        for other, heir in enumerate(whole.resources) if name not in part.resources else ():
            same = np.array_equal(whole.usage[..., at], whole.usage[..., other])
            if same and heir in part.resources and whole.usage[..., at].any():
                known[heir] = known[heir] + known[name]
                break
    own = np.array([known.get(name, 0 * part.discount) for name in part.resources]).T.ravel()
    if not soft:
        return own
    side, of_targets = np.split(duals[whole.lower.size :], [len(whole.side.names)])
    if part.side is not whole.side:
        side = np.zeros(len(part.side.names))
    if len(part.goals) != len(whole.goals):  # a bound leaves out the underground mine's targets
        of_targets = np.zeros(sum(goal.goal.size for goal in part.goals))
    return np.concatenate([own, side, of_targets])


def doubtful_period(spans: Sequence[Span], shares: Floats) -> tuple[int, int] | None:
    """A span and a period that an LP pays for in part, chosen by the product rule."""
    costs = np.array([span.cost for span in spans])
    is_tail = np.arange(shares.shape[1]) >= shares.argmax(axis=1)[:, None]
    unpaid = (is_tail * (1 - shares) * costs).cumsum(axis=1)
    paid = (shares * costs)[:, ::-1].cumsum(axis=1)[:, ::-1]
    merit = unpaid * paid * is_fractional(shares)
    span, period = np.unravel_index(merit.argmax(), merit.shape)
    return (int(span), int(period)) if merit.any() else None


def doubtful_end(runs: Floats) -> tuple[int, int] | None:
    """A span, and the last period of its run or else the first, if that is paid for only in part.

    With both ends whole, all that lies between them is whole too.
    """
    for span, shares in enumerate(runs):
        paid = np.flatnonzero(shares > max(FRACTIONAL * shares.max(), _UNPAID))
        for period in (*paid[-1:], *paid[:1]):
            if shares[period] < 1 - FRACTIONAL:
                return span, int(period)
    return None
