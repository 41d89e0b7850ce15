"""Smaller problems: some units of a problem, with all the others held where they are."""

from dataclasses import replace

import numpy as np

from pitstope._arrays import Floats, Integers, Mask, Numbers
from pitstope.runtime.control import Control
from pitstope.solvers.closure import best_closure, graph_of
from pitstope.solvers.scheduling import evaluation
from pitstope.solvers.scheduling.problem import Parts, Schedule
from pitstope.solvers.scheduling.tables import Goal, Side, Tables


def crop(tables: Tables) -> tuple[Integers, Tables]:
    """The units that may be worth taking, and the problem of those alone."""
    free = np.flatnonzero(_worthwhile(tables))
    return free, tables if len(free) == tables.units else restrict(
        tables, free, evaluation.nothing(tables)
    )


def _worthwhile(tables: Tables) -> Mask:
    """Units among which a best schedule lies: the ultimate pit, where that can be proved.

    It can if leaving a unit never breaks a limit or adds to a penalty, and delay never pays.
    """
    lower, upper = tables.limits
    if (
        tables.value.shape[2] > 1
        or tables.stock
        or tables.spans
        or (np.diff(tables.discount) > 0).any()
        or tables.required.any()
        or (lower > 0).any()
        or (upper < 0).any()
        or (tables.usage < 0).any()
        or (tables.side.amount < 0).any()
        or any(goal.under_cost.any() or _least_amount(goal) < 0 for goal in tables.goals)
    ):
        return np.ones(tables.units, bool)
    graph = graph_of(tables.units, tables.tails, tables.heads)
    return best_closure(graph, tables.value.max(axis=(1, 2)), Control())


def restrict(tables: Tables, free: Integers, held: Schedule) -> Tables:
    """The problem of the `free` units, given in rising order, with the others as in `held`.

    It has no spans, and the problem must have no stockpile.
    """
    assert not tables.stock
    number = np.full(tables.units, -1, np.int32)
    number[free] = np.arange(len(free))
    parts = _of_units(held.in_parts(), number < 0)
    load, _ = evaluation.hard_loads(tables, parts)
    lower, upper = (limit - load for limit in tables.limits)
    split = tables.lower.size
    arcs = _inner(number, tables.tails, tables.heads)
    pairs = _inner(number, tables.first, tables.second)
    members, entries = number[tables.member] >= 0, number[tables.side.unit] >= 0
    side, margins = tables.side, tables.margins
    earliest, latest, required = _room(tables, number, held.period)
    return replace(
        tables,
        value=tables.value[free],
        tails=number[tables.tails[arcs]],
        heads=number[tables.heads[arcs]],
        lags=tables.lags[arcs],
        usage=tables.usage[free],
        lower=lower[:split].reshape(tables.lower.shape),
        upper=upper[:split].reshape(tables.upper.shape),
        goals=tuple(
            replace(
                goal,
                amount=goal.amount[free],
                milled=None if goal.milled is None else goal.milled[free],
                goal=goal.goal - amounts,
            )
            for goal, amounts in zip(
                tables.goals, evaluation.goal_loads(tables, parts), strict=True
            )
        ),
        side=Side(
            side.names,
            lower[split:],
            upper[split:],
            side.row[entries],
            number[side.unit[entries]],
            side.period[entries],
            side.destination[entries],
            side.amount[entries],
        ),
        earliest=earliest[free],
        latest=latest[free],
        required=required[free],
        group=np.unique(tables.group[members], return_inverse=True)[1].astype(np.int32),
        member=number[tables.member[members]],
        first=number[tables.first[pairs]],
        second=number[tables.second[pairs]],
        margins=margins
        and replace(margins, descending=margins.descending[free], rank=margins.rank[free]),
        divisible=tables.divisible[free],
        spans=(),
        cells=None if tables.cells is None else tables.cells[free],
    )


def fix_cutoffs(tables: Tables, cutoff: Floats | None) -> Tables:
    """The problem in which each period allows only the destinations that its cut-off gives."""
    if (margins := tables.margins) is None or cutoff is None:
        return tables
    unit, destination, period = np.indices(
        (*tables.value.shape[:2], len(cutoff)), np.int32
    ).reshape(3, -1)
    allowed = margins.destination(unit.astype(np.int64), period, destination, cutoff) == destination
    value = np.where(allowed.reshape(*tables.value.shape[:2], len(cutoff)), tables.value, -np.inf)
    if margins.rank.shape[1] > 1:  # the order of the simulations may change with time
        return replace(tables, value=value)
    unit, destination = np.indices(value.shape[:2], np.int32).reshape(2, -1)
    goals = tuple(
        replace(
            goal,
            amount=evaluation.goal_amounts(tables, goal, unit, 0 * unit, destination).reshape(
                *value.shape[:2], goal.goal.shape[1]
            ),
            milled=None,
        )
        for goal in tables.goals
    )
    return replace(tables, value=value, goals=goals, margins=None)


def select(schedule: Schedule, free: Integers) -> Schedule:
    """The free units' share of a complete schedule, each of them whole."""
    assert schedule.destination is not None
    reclaim = None if schedule.reclaim is None else schedule.reclaim[free]
    return Schedule(
        schedule.period[free], schedule.destination[free], schedule.cutoff, reclaim=reclaim
    )


def merge(tables: Tables, free: Integers, held: Schedule, part: Schedule) -> Schedule:
    """`held`, with the free units as in `part`, a schedule of the restricted problem."""
    if tables.stock:  # such a problem is never restricted
        return part
    cutoff = held.cutoff if part.cutoff is None else part.cutoff
    others = np.ones(tables.units, bool)
    others[free] = False
    old, new = _of_units(held.in_parts(), others), part.in_parts()
    new = replace(new, unit=free[new.unit].astype(np.int32))
    columns = map(np.append, vars(old).values(), vars(new).values())
    merged = evaluation.from_parts(tables, Parts(*columns))
    return replace(merged, cutoff=cutoff, parts=merged.parts if held.parts or part.parts else None)


def _least_amount(goal: Goal) -> float:
    milled = 0.0 if goal.milled is None else goal.milled.min(axis=1, keepdims=True).clip(max=0)
    return float((goal.amount + milled).min(initial=0))


def _of_units(parts: Parts, units: Mask) -> Parts:
    return Parts(*(column[units[parts.unit]] for column in vars(parts).values()))


def _inner(number: Numbers, left: Numbers, right: Numbers) -> Integers:
    pairs = np.flatnonzero((number >= 0)[left])
    return pairs[number[right[pairs]] >= 0]


def _room(tables: Tables, number: Numbers, period: Numbers) -> tuple[Numbers, Numbers, Mask]:
    """Each free unit's earliest and latest period, and whether a held unit needs it."""
    free, never = number >= 0, np.int32(tables.periods)
    taken, when = ~free & (period >= 0), np.where(period < 0, never, period)
    earliest, latest = tables.earliest.copy(), tables.latest.copy()
    required = tables.required.copy()
    arcs = np.flatnonzero(free[tables.tails] != free[tables.heads])
    tail, head, lag = tables.tails[arcs], tables.heads[arcs], tables.lags[arcs]
    np.maximum.at(earliest, tail, when[head] + lag)
    np.minimum.at(latest, head[taken[tail]], (when[tail] - lag)[taken[tail]])
    required[head[taken[tail]]] = True
    after, before = taken[tables.first], taken[tables.second]
    np.maximum.at(earliest, tables.second[after], when[tables.first[after]])
    np.minimum.at(latest, tables.first[before], when[tables.second[before]])
    full = np.bincount(tables.group[taken[tables.member]], minlength=tables.groups) > 0
    earliest[tables.member[full[tables.group]]] = never
    return np.minimum(earliest, never), latest, required
