"""Values a schedule from scratch and lists the rules that it breaks. It uses no kernel."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from pitstope._arrays import Floats, Mask, Numbers, deviation
from pitstope.errors import InputError
from pitstope.solvers.scheduling.problem import Evaluation, Parts, Schedule
from pitstope.solvers.scheduling.stock import reclaimed_shares, stock_flows
from pitstope.solvers.scheduling.tables import Goal, Tables

TOLERANCE = 1e-6
_BATCH = 2**16  # arcs


def complete(tables: Tables, schedule: Schedule) -> Schedule:
    """The same schedule, checked for shape, with its destinations and cut-offs filled in."""
    period = _within(schedule.period, tables.units, -1, tables.periods, "period")
    cutoff, given, margins = None, schedule.destination, tables.margins
    if given is None or (margins and not margins.route.any()):
        given = np.zeros_like(period)
    if np.shape(given) == period.shape:
        given = np.where(period < 0, 0, given)
    destination = _within(given, tables.units, 0, tables.destinations, "destination")
    if margins is not None:
        lowest = np.full(tables.periods, margins.lowest)
        cutoff = lowest if schedule.cutoff is None else np.asarray(schedule.cutoff, np.float64)
        if cutoff.shape != lowest.shape or not (np.isfinite(cutoff) & (cutoff >= lowest)).all():
            raise InputError(f"A schedule needs {len(lowest)} cut-offs of at least {lowest[0]:g}.")
        taken = np.flatnonzero(period >= 0)
        destination[taken] = margins.destination(taken, period[taken], destination[taken], cutoff)
    if tables.stock:
        reclaim = np.full_like(period, -1) if schedule.reclaim is None else schedule.reclaim
        kept = (destination == tables.destinations - 1) & (reclaim > period)
        reclaim = np.where(kept & (reclaim <= tables.stock.latest), reclaim, -1)
        return Schedule(period, destination, cutoff, None, reclaim, schedule.piles)
    if schedule.parts is None:
        return Schedule(period, destination, cutoff)
    parts, count = schedule.parts, len(schedule.parts.fraction)
    parts = Parts(
        _within(parts.unit, count, 0, tables.units, "parts.unit"),
        _within(parts.period, count, 0, tables.periods, "parts.period"),
        _within(parts.destination, count, 0, tables.destinations, "parts.destination"),
        np.asarray(parts.fraction, np.float64),
    )
    if not (parts.fraction >= 0).all():
        raise InputError("A schedule's fractions must be numbers from 0 to 1.")
    return replace(from_parts(tables, parts), cutoff=cutoff)


def with_auxiliaries(tables: Tables, period: Numbers, is_auxiliary: Mask) -> Numbers:
    """These periods, with each auxiliary taken if any unit needs it, and as late as that allows."""
    never = 2**20
    period = np.where((period < 0) | is_auxiliary, never, period).astype(np.int32)
    arcs = is_auxiliary[tables.heads]
    tails, heads, lags = tables.tails[arcs], tables.heads[arcs], tables.lags[arcs]
    while (late := (period[tails] < never) & (period[heads] > period[tails] - lags)).any():
        np.minimum.at(period, heads[late], (period[tails] - lags)[late])
    return np.where(period < never, period.clip(0), -1)


def nothing(tables: Tables) -> Schedule:
    """The complete schedule that takes no unit."""
    return complete(tables, Schedule(np.full(tables.units, -1, np.int32)))


def from_parts(tables: Tables, parts: Parts) -> Schedule:
    """The schedule of these parts, with each unit's first period and largest destination."""
    parts = Parts(*(column[parts.fraction > 0] for column in vars(parts).values()))
    period = np.full(tables.units, tables.periods, np.int32)
    np.minimum.at(period, parts.unit, parts.period)
    period[period == tables.periods] = -1
    shares = np.zeros((tables.units, tables.destinations))
    np.add.at(shares, (parts.unit, parts.destination), parts.fraction)
    return Schedule(period, shares.argmax(axis=1).astype(np.int32), None, parts)


def goal_amounts(
    tables: Tables, goal: Goal, unit: Numbers, period: Numbers, destination: Numbers
) -> Floats:
    """What these choices add to a target, `[choices, simulations]`."""
    route = tables.margins.route[destination] if tables.margins else destination
    amounts: Floats = goal.amount[unit, np.minimum(route, goal.amount.shape[1] - 1)]
    if goal.milled is not None and tables.margins is not None:
        amounts += tables.margins.milled(goal.milled, unit, period, destination)
    return amounts


def hard_loads(tables: Tables, parts: Parts) -> tuple[Floats, Floats]:
    """Each hard row's sum, and the sum of the sizes of its terms."""
    usage = tables.usage[parts.unit, tables.column(parts.period, parts.destination)]
    spread = _by_period(tables, parts)
    side, rows = tables.side, len(tables.side.names)
    terms = np.zeros(len(side.row))
    if len(side.row):
        # Index 0 on either axis stands for "any", so each part is filed four times.
        width = tables.destinations + 1
        period, destination = (parts.period + 1) * width, parts.destination + 1
        slots = np.concatenate([period + destination, period, destination, 0 * period])
        entries = np.tile(parts.fraction, 4), (np.tile(parts.unit, 4), slots)
        taken = sparse.csr_array(entries, shape=(tables.units, (tables.periods + 1) * width))
        terms = side.amount * taken[side.unit, (side.period + 1) * width + side.destination + 1]
    load = np.append(np.asarray(spread @ usage, float), np.bincount(side.row, terms, rows))
    return load, np.append(
        np.asarray(spread @ np.abs(usage), float), np.bincount(side.row, np.abs(terms), rows)
    )


def goal_loads(tables: Tables, parts: Parts) -> tuple[Floats, ...]:
    """For each target, `[periods, simulations]`."""
    spread = _by_period(tables, parts)
    return tuple(
        np.asarray(spread @ goal_amounts(tables, goal, parts.unit, parts.period, parts.destination))
        for goal in tables.goals
    )


def assess(tables: Tables, schedule: Schedule, tolerance: float = TOLERANCE) -> Evaluation:
    """Evaluate a complete schedule. `tolerance` is a share of a row's size, or of a unit."""
    parts = schedule.in_parts()
    column = np.minimum(parts.period, tables.value.shape[2] - 1)
    money = tables.value[parts.unit, parts.destination, column]
    broken = [
        f"unit {parts.unit[at]} may not go to destination {parts.destination[at]}"
        for at in np.flatnonzero(np.isinf(money))[:1]
    ]
    cash = np.bincount(parts.period, money * parts.fraction, tables.periods).astype(np.float64)
    (load, size), amounts = hard_loads(tables, parts), goal_loads(tables, parts)
    if tables.stock:
        flows = stock_flows(tables, schedule)
        cash, more = cash + flows.cash, np.pad(flows.usage.ravel(), (0, len(tables.side.names)))
        load, size = load + more, size + np.abs(more)
        amounts = tuple(map(np.add, amounts, flows.amounts))
    slack = tolerance * np.maximum(size, tables.typical)
    for lower, excess in ((True, tables.limits[0] - load), (False, load - tables.limits[1])):
        broken += [
            f"{load[row]:,.10g} breaks {tables.name_limit(int(row), lower)}"
            for row in np.flatnonzero(excess > slack)[:1]
        ]
    penalty = 0.0
    for goal, amount in zip(tables.goals, amounts, strict=True):
        over = deviation(amount, goal.goal)
        penalty += goal.over_cost @ over.clip(0).sum(1) - goal.under_cost @ over.clip(max=0).sum(1)
    broken += _broken_structure(tables, schedule.period, parts, tolerance)
    usage = load[: tables.lower.size].reshape(tables.lower.shape)
    value = float(cash @ tables.discount)
    for span, run in zip(tables.spans, runs(tables, schedule), strict=True):
        value -= float(span.cost[run].sum() + span.closing_cost[run][-1:].sum())
    return Evaluation(value, float(penalty), cash, usage, amounts, tuple(broken))


def runs(tables: Tables, schedule: Schedule) -> Mask:
    """`[spans, periods]`: the periods that each span pays for."""
    worked = np.zeros((len(tables.spans), tables.periods + 1), bool)
    for own, span in zip(worked, tables.spans, strict=True):
        own[schedule.period[span.units]] = True
        if span.reclaims and tables.stock:
            own[:-1] |= reclaimed_shares(tables, schedule)[1].any(axis=0)
    return filled(worked[:, :-1])


def filled(flags: Mask) -> Mask:
    """With all that lie between the first and the last on the final axis."""
    before, after = flags.cumsum(axis=-1), flags[..., ::-1].cumsum(axis=-1)[..., ::-1]
    return np.asarray((before > 0) & (after > 0))


def _broken_structure(
    tables: Tables, start: Numbers, parts: Parts, tolerance: float
) -> Iterator[str]:
    taken = start >= 0
    end = np.full(tables.units, -1, np.int32)
    np.maximum.at(end, parts.unit, parts.period)
    total = np.bincount(parts.unit, parts.fraction, tables.units)
    whole, fixed = total >= 1 - tolerance, ~tables.divisible
    pieces = np.bincount(parts.unit, minlength=tables.units)
    for wrong, fault in (
        (total > 1 + tolerance, "is taken more than once"),
        (fixed & taken & ~whole, "is taken only in part"),
        (fixed & (start != end), "is spread over periods"),
        (fixed & (pieces > 1) & (not tables.split_destinations), "is split"),
        (tables.required & ~whole, "is required but not taken"),
        (taken & (start < tables.earliest), "is taken before its earliest period"),
        (end > tables.latest, "is taken after its latest period"),
    ):
        yield from (f"unit {unit} {fault}" for unit in np.flatnonzero(wrong)[:1])
    done = np.where(taken & (whole | fixed), end, tables.periods)
    begun = np.where(taken, start, 2 * tables.periods)
    for arc in _broken_arcs(tables, begun, done):
        yield f"unit {tables.tails[arc]} is taken before unit {tables.heads[arc]} allows it"
    for pair in np.flatnonzero(end[tables.first] > begun[tables.second])[:1]:
        yield f"unit {tables.first[pair]} must be no later than unit {tables.second[pair]}"
    for group in np.flatnonzero(np.bincount(tables.group[taken[tables.member]]) > 1)[:1]:
        rivals = tables.member[(tables.group == group) & taken[tables.member]]
        yield f"units {rivals[0]} and {rivals[1]} exclude one another"


def _broken_arcs(tables: Tables, begun: Numbers, done: Numbers) -> list[int]:
    """The first, if any. A batch at a time stays in the cache."""
    for first in range(0, len(tables.tails), _BATCH):
        own = slice(first, first + _BATCH)
        early = begun.take(tables.tails[own]) < done.take(tables.heads[own]) + tables.lags[own]
        if early.any():
            return [first + int(early.argmax())]
    return []


def _by_period(tables: Tables, parts: Parts) -> "sparse.csc_array[np.float64]":
    count = len(parts.unit)
    entries = parts.fraction, parts.period, np.arange(count + 1)
    return sparse.csc_array(entries, shape=(tables.periods, count))


def _within(array: object, length: int, least: int, limit: int, name: str) -> Numbers:
    numbers = np.asarray(array)
    if numbers.shape != (length,) or (length and numbers.dtype.kind not in "iu"):
        raise InputError(f"A schedule's {name} must hold {length} whole numbers.")
    if ((numbers < least) | (numbers >= limit)).any():
        raise InputError(f"A schedule's {name} must be from {least} to {limit - 1}.")
    return numbers.astype(np.int32)
