"""A problem checked and brought to one shape, which both paths and the evaluation read."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from pitstope._arrays import Floats, Integers, Mask, Numbers
from pitstope.errors import InfeasibleError, InputError
from pitstope.solvers.scheduling.arrays import (
    MOST_CHOICES,
    as_floats,
    as_pairs,
    as_shaped,
    as_whole,
)
from pitstope.solvers.scheduling.margins import Margins, apply_cutoff
from pitstope.solvers.scheduling.problem import Problem, SideRows, Span, Stockpile, Target


@dataclass(frozen=True)
class Goal:
    """A target. Its costs are for one simulation, so they sum to the mean penalty."""

    name: str
    amount: Floats  # [units, 1 or routes, simulations]
    milled: Floats | None  # [units, routes with a cut-off, simulations]
    goal: Floats  # [periods, simulations]
    under_cost: Floats  # [periods]
    over_cost: Floats


@dataclass(frozen=True)
class Side:
    """Every side row, numbered in one run."""

    names: tuple[str, ...]  # [rows]
    lower: Floats
    upper: Floats
    row: Numbers  # [entries]
    unit: Numbers
    period: Numbers
    destination: Numbers
    amount: Floats


@dataclass(frozen=True)
class Stock:
    """A `Stockpile`, with what reclaiming each unit uses and adds to each target."""

    piles: int
    resource: str
    tonnes: Floats
    value: Floats  # [units, 1 or periods]
    usage: Floats  # [units, resources]
    amounts: tuple[Floats, ...]  # [units, simulations]
    latest: int  # nothing is reclaimed after this period


@dataclass(frozen=True)
class Tables:
    """The fields of `Problem`, in full shape. Without a cut-off, a route is a destination.

    Where a cut-off makes `usage` change with time, it has a run of destinations for each period
    of the margins, one after another. `column` finds a choice's.
    """

    value: Floats  # [units, destinations, 1 or periods]
    discount: Floats
    tails: Numbers
    heads: Numbers
    lags: Numbers
    resources: tuple[str, ...]
    usage: Floats  # [units, destinations, resources]
    lower: Floats  # [periods, resources]
    upper: Floats
    goals: tuple[Goal, ...]
    side: Side
    earliest: Numbers
    latest: Numbers
    required: Mask
    group: Numbers  # [members], numbered without gaps
    member: Numbers
    first: Numbers
    second: Numbers
    margins: Margins | None
    split_destinations: bool
    divisible: Mask
    stock: Stock | None = None
    spans: tuple[Span, ...] = ()
    cells: Numbers | None = None

    @property
    def units(self) -> int:
        return int(self.value.shape[0])

    @property
    def destinations(self) -> int:
        return int(self.value.shape[1])

    @property
    def periods(self) -> int:
        return len(self.discount)

    @property
    def groups(self) -> int:
        return int(self.group.max(initial=-1)) + 1

    @property
    def rows(self) -> int:
        """The hard rows, and then a soft one for each period and simulation of each target."""
        return len(self.limits[0]) + sum(each.goal.size for each in self.goals)

    def column(self, period: Numbers | Integers, destination: Numbers | Integers) -> Numbers:
        """The place of each choice on the second axis of `usage`."""
        last = self.usage.shape[1] // self.destinations - 1
        return np.asarray(np.minimum(period, last) * self.destinations + destination, np.int32)

    def rows_of(self, names: Sequence[str]) -> Integers:
        """`[periods, names]`: the hard rows of these resources."""
        own = np.array([self.resources.index(name) for name in names], np.int64)
        return np.arange(self.periods)[:, None] * len(self.resources) + own

    @cached_property
    def limits(self) -> tuple[Floats, Floats]:
        """The hard rows' lower and upper limits: resources period by period, then side rows."""
        return np.append(self.lower, self.side.lower), np.append(self.upper, self.side.upper)

    @cached_property
    def typical(self) -> Floats:
        """For each hard row, the mean size of a unit's amount in it, where it has one."""
        size = np.abs(self.usage).max(axis=1)
        if self.stock:
            allowed = np.isfinite(self.value[:, -1]).any(axis=1)
            size[:, self.resources.index(self.stock.resource)] = self.stock.tonnes * allowed
        rows = len(self.side.names)
        total = np.bincount(self.side.row, np.abs(self.side.amount), rows)
        count = np.bincount(self.side.row, minlength=rows)
        by_resource = size.sum(axis=0) / np.maximum(np.count_nonzero(size, axis=0), 1)
        mean = np.append(np.tile(by_resource, self.periods), total / np.maximum(count, 1))
        return np.where(mean > 0, mean, 1.0)

    def without(self, names: str) -> "Tables":
        """With these arrays emptied, such as `first second` for a problem with no order."""
        return replace(self, **{name: getattr(self, name)[:0] for name in names.split()})

    def name_limit(self, row: int, lower: bool) -> str:
        """A hard row's limit in words, with its period counted from 1."""
        limit = self.limits[not lower][row]
        size = f"the {'minimum' if lower else 'maximum'} of {limit:,.10g} for"
        if row >= self.lower.size:
            return f"{size} {self.side.names[row - self.lower.size]}"
        period, resource = divmod(row, len(self.resources))
        return f"{size} {self.resources[resource]} in period {period + 1} of {self.periods}"


def tabulate(problem: Problem) -> Tables:
    """Check a problem. Raises InputError, or InfeasibleError for limits that cross."""
    value = as_floats(problem.value, "value", -math.inf)
    discount = as_floats(problem.discount, "discount")
    if discount.ndim != 1 or not 0 < len(discount) < MOST_CHOICES or (discount <= 0).any():
        raise InputError("discount must hold one positive factor for each period.")
    periods = len(discount)
    if not 1 <= value.ndim <= 3 or value.shape[2:] not in ((), (1,), (periods,)):
        raise InputError(
            f"value has shape {value.shape}. It must be [units], [units, destinations] or "
            f"[units, destinations, {periods}]."
        )
    value = value.reshape(value.shape + (1,) * (3 - value.ndim))
    units, destinations = len(value), np.size(value, 1)
    if not 0 < destinations < MOST_CHOICES:
        raise InputError(f"value has {destinations} destinations. Give 1 to {MOST_CHOICES}.")
    usage = np.zeros((units, destinations, len(problem.resources)))
    lower = np.zeros((periods, len(problem.resources)))
    upper = np.zeros_like(lower)
    for at, resource in enumerate(problem.resources):
        name = resource.name
        usage[:, :, at] = as_shaped(resource.amount, (units, destinations), f"{name}: amount")
        lower[:, at] = as_shaped(resource.lower, (periods,), f"{name}: lower", -math.inf)
        upper[:, at] = as_shaped(resource.upper, (periods,), f"{name}: upper", math.inf)
    divisible = as_shaped(problem.divisible, (units,), "divisible") != 0
    side = _side(problem.rows, units, destinations, periods)
    margins = None
    if problem.cutoff is not None:
        has_routes = np.ndim(problem.cutoff.margin) == 4
        if (destinations > 1 and not has_routes) or problem.split_destinations or divisible.any():
            raise InputError("A problem with a cutoff has one destination and whole units.")
        if (side.destination >= 0).any():
            raise InputError("With a cutoff, side rows cannot name a destination.")
        margins, value, usage = apply_cutoff(problem, problem.cutoff, value, usage)
    elif any(x.milled is not None for x in problem.resources) or any(
        x.milled is not None for x in problem.targets
    ):
        raise InputError("milled amounts need a cutoff. Give one, or use amount.")
    tails, heads = as_pairs((problem.tails, problem.heads), "tails and heads", units, units)
    _refuse_cycles(units, tails, heads)
    group, member = as_pairs(problem.exclusions, "exclusions", 2**31, units)
    group, member = _without_trivial_groups(group, member, units)
    first, second = as_pairs(problem.order, "order", units, units)
    latest = periods - 1 if problem.latest is None else problem.latest
    goals = tuple(_goal(x, units, destinations, periods, margins) for x in problem.targets)
    tables = Tables(
        value=value,
        discount=discount,
        tails=tails,
        heads=heads,
        lags=np.minimum(as_whole(problem.lags, tails.shape, "lags", 0), periods),
        resources=tuple(resource.name for resource in problem.resources),
        usage=usage,
        lower=lower,
        upper=upper,
        goals=goals,
        side=side,
        earliest=np.minimum(as_whole(problem.earliest, (units,), "earliest", 0), periods),
        latest=np.minimum(as_whole(latest, (units,), "latest", -1), periods - 1),
        required=as_shaped(problem.required, (units,), "required") != 0,
        group=group,
        member=member,
        first=first[first != second],
        second=second[first != second],
        margins=margins,
        split_destinations=problem.split_destinations and destinations > 1,
        divisible=divisible,
        stock=_stock(problem, problem.stockpile, goals, units) if problem.stockpile else None,
        spans=tuple(problem.spans),
        cells=problem.cells,
    )
    for row in np.flatnonzero(tables.limits[0] > tables.limits[1])[:1]:
        raise InfeasibleError(
            f"No schedule can meet {tables.name_limit(row, True)}: it exceeds the maximum."
        )
    return tables


def _without_trivial_groups(group: Numbers, member: Numbers, units: int) -> tuple[Numbers, Numbers]:
    groups, members = np.divmod(np.unique(group.astype(np.int64) * units + member), max(units, 1))
    _, number, size = np.unique(groups, return_inverse=True, return_counts=True)
    kept = size[number] > 1
    return (np.cumsum(size > 1) - 1)[number[kept]].astype(np.int32), members[kept].astype(np.int32)


def _refuse_cycles(units: int, tails: Numbers, heads: Numbers) -> None:
    if (tails > heads).all() or (tails < heads).all():
        return
    graph = sparse.csr_array((np.ones(len(tails), bool), (tails, heads)), shape=(units, units))
    _, component = csgraph.connected_components(graph, connection="strong")
    inner = np.flatnonzero(component[tails] == component[heads])
    if not inner.size:
        return
    tail, head = int(tails[inner[0]]), int(heads[inner[0]])
    _, parent = csgraph.breadth_first_order(graph, head, return_predecessors=True)
    back = [tail]
    while back[-1] != head:
        back.append(int(parent[back[-1]]))
    cycle = [str(unit) for unit in (tail, *reversed(back))]
    shown = cycle if len(cycle) <= 12 else [*cycle[:8], "…", *cycle[-3:]]
    raise InputError(
        f"The precedence has a cycle: {' needs '.join(shown)}. Remove one of its arcs."
    )


def _goal(
    target: Target, units: int, destinations: int, periods: int, margins: Margins | None
) -> Goal:
    name = target.name
    amount = as_floats(target.amount, f"{name}: amount")
    simulations = amount.shape[-1] if amount.ndim > 1 else 1
    milled = None
    if margins is not None and target.milled is not None:
        milled = margins.by_route(target.milled, f"{name}: milled")
        simulations = milled.shape[2]
    if not simulations:
        raise InputError(f"{name}: amount has no simulations.")
    shape = (units, destinations if amount.ndim == 3 else 1, simulations)
    amount = as_shaped(amount[:, None] if amount.ndim == 2 else amount, shape, f"{name}: amount")
    under = as_shaped(target.under_cost, (periods,), f"{name}: under_cost") / simulations
    over = as_shaped(target.over_cost, (periods,), f"{name}: over_cost") / simulations
    if (under < 0).any() or (over < 0).any():
        raise InputError(f"{name}: under_cost and over_cost must not be negative.")
    goal = as_shaped(target.goal, (periods, simulations), f"{name}: goal")
    return Goal(name, amount, milled, goal, under, over)


def _stock(problem: Problem, given: Stockpile, goals: tuple[Goal, ...], units: int) -> Stock:
    value, periods = as_floats(given.value, "stockpile: value"), np.size(problem.discount)
    usage = [as_shaped(x.reclaimed, (units,), f"{x.name}: reclaimed") for x in problem.resources]
    amounts = tuple(
        as_shaped(target.reclaimed, (units, goal.goal.shape[1]), f"{goal.name}: reclaimed")
        for target, goal in zip(problem.targets, goals, strict=True)
    )
    return Stock(
        given.piles,
        given.resource,
        as_shaped(given.tonnes, (units,), "stockpile: tonnes"),
        value[:, None] if value.ndim == 1 else value,
        np.column_stack(usage),
        amounts,
        periods - 1,
    )


def _side(families: Sequence[SideRows], units: int, destinations: int, periods: int) -> Side:
    names: list[str] = []
    numbers = [np.zeros((4, 0), np.int32)]
    amounts, limits = [np.zeros(0)], [np.zeros((2, 0))]
    for rows in families:
        name = rows.name
        try:
            parts = rows.row, rows.unit, rows.period, rows.destination, rows.amount
            shape = np.broadcast_shapes((1,), *map(np.shape, parts))
        except ValueError:
            raise InputError(f"{name}: the arrays of entries differ in length.") from None
        row = as_whole(rows.row, shape, f"{name}: row", 0)
        count = max(int(row.max(initial=0)) + 1, np.size(rows.lower), np.size(rows.upper))
        entries = [
            row + np.int32(len(names)),
            as_whole(rows.unit, shape, f"{name}: unit", 0, units),
            as_whole(rows.period, shape, f"{name}: period", -1, periods),
            as_whole(rows.destination, shape, f"{name}: destination", -1, destinations),
        ]
        numbers.append(np.stack(entries).reshape(4, -1))
        amounts.append(np.broadcast_to(as_floats(rows.amount, f"{name}: amount"), shape).ravel())
        lower = as_shaped(rows.lower, (count,), f"{name}: lower", -math.inf)
        limits.append(
            np.stack([lower, as_shaped(rows.upper, (count,), f"{name}: upper", math.inf)])
        )
        names += [name] if count == 1 else [f"{name} {number}" for number in range(count)]
    lower, upper = np.hstack(limits)
    row, unit, period, destination = np.hstack(numbers)
    return Side(tuple(names), lower, upper, row, unit, period, destination, np.hstack(amounts))
