"""A schedule's units and rows, to which each rule adds its own. Periods count from 0."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pitstope._arrays import Floats, Integers, Mask, Numbers
from pitstope.deposit.deposit import Deposit
from pitstope.deposit.economics import Mine
from pitstope.model.rule import Rules
from pitstope.plan.ledger import discount_factors, period_count
from pitstope.solvers.packing.matrices import Matrix
from pitstope.solvers.scheduling import Cutoff, Problem, Resource, SideRows, Span, Stockpile, Target

if TYPE_CHECKING:
    from pitstope.model.pit import PitUnits
    from pitstope.model.stopes import StopeSet

Terms = Mapping[str, float]  # the weight of each named amount, such as `pit_ore`, in a row


@dataclass
class Limit:
    """A hard row in each period."""

    terms: dict[str, float]
    lower: Floats
    upper: Floats


@dataclass
class SoftLimit:
    """A target in each period. `goal` is `[periods, 1 or simulations]`."""

    name: str
    terms: Terms
    goal: Floats
    under_cost: Floats
    over_cost: Floats


class TimeCost(NamedTuple):
    """Costs for the periods from the first to the last that takes a unit of these kinds.

    The kind `reclaimed` stands for the stockpile. The costs are discounted. `limits` are rows
    that those units alone fill, by name.
    """

    kinds: tuple[str, ...]
    cost: Floats
    closing_cost: Floats
    limits: tuple[str, ...]


class _Amount(NamedTuple):
    units: Integers
    always: Floats  # [units, 1 or destinations, 1 or simulations]
    milled: Floats | None  # [units, simulations]
    destination: int | None


@dataclass(eq=False)
class Program:
    """The one way in which a method states a scheduling problem.

    Attributes:
        mines: those whose rules apply, even where they have no units.
        start: the period of the first stope, if that is fixed.
        worked: the periods in which the underground mine is worked, if those are fixed.
        life: the periods that the pit has, if it has not all of them.
        punctual: whether rules turn on the start, so that a stope must come in that very period.
        constant: discounted money that no unit carries.
        ramp: the share of the underground capacity that each period has.
        delay: for a bound, the periods by which the first listed stope may follow the start.
        stockpile: its `value` and `tonnes` are for the first units. An amount whose name follows
            the word `reclaimed` counts in the period that reclaims a unit.
    """

    deposit: Deposit
    mines: tuple[Mine, ...]
    start: int | None = None
    worked: Mask | None = None
    life: int | None = None
    punctual: bool = False
    constant: float = 0.0
    pit: "PitUnits | None" = None
    stopes: "StopeSet | None" = None
    limits: dict[str, Limit] = field(default_factory=dict)
    targets: list[SoftLimit] = field(default_factory=list)
    rows: list[SideRows] = field(default_factory=list)
    runs: dict[str, TimeCost] = field(default_factory=dict)
    ramp: Floats | float = 1.0
    delay: int = 0
    stockpile: Stockpile | None = None

    def __post_init__(self) -> None:
        self.settings = self.deposit.settings
        self.periods = period_count(self.settings)
        self.discount = discount_factors(self.settings.economics.discount_rate, self.periods)
        self.kinds: dict[str, Integers] = {}
        self.earliest, self.latest = np.zeros((2, 0), np.int32)
        self.divisible, self.places = np.zeros(0, bool), np.zeros((0, 3), np.int64)
        self.value: Floats = np.zeros((0, 1, 1))  # [units, destinations, 1 or periods]
        self._amounts: dict[str, list[_Amount]] = {}
        self._cutoffs: list[tuple[Integers, Floats, Floats]] = []
        self._arcs, self._order = [_stacked([], [], [])], [_stacked([], [])]
        self._exclusions: dict[str, list[Callable[[], Integers]]] = {}

    def __len__(self) -> int:
        return len(self.value)

    def apply(self, rules: Rules) -> "Program":
        """Let each rule of its mines add to it."""
        for rule in rules:
            if rule.mine is None or rule.mine in self.mines:
                rule.add(self)
        return self

    def of(self, kind: str) -> Integers:
        """The units of a kind, such as `pit` or `stope`."""
        return self.kinds.get(kind, np.zeros(0, np.int64))

    def add(
        self,
        kind: str,
        value: ArrayLike,
        amounts: Mapping[str, ArrayLike] | None = None,
        places: ArrayLike = 0,
        divisible: bool = False,
    ) -> Integers:
        """Add a unit for each row of `value`, which is `[units, destinations, periods]` or less.

        A unit may go only to the destinations that it has a value for. `amounts` are for `count`,
        and `places` are the `i, j, k` of each unit's lowest corner, for those that a plan lists.
        """
        money, units = self._dated(_three_axes(value)), len(self) + np.arange(np.shape(value)[0])
        width, periods = np.maximum(self.value.shape[1:], money.shape[1:])
        table = np.full((len(self) + len(units), width, periods), -np.inf)
        table[: len(self), : self.value.shape[1]] = self.value
        table[units, : money.shape[1]] = money
        self.value, self.kinds[kind] = table, np.append(self.of(kind), units)
        self.places = np.vstack([self.places, np.broadcast_to(places, (len(units), 3))])
        self.earliest = np.pad(self.earliest, (0, len(units)))
        self.latest = np.pad(self.latest, (0, len(units)), constant_values=self.periods - 1)
        self.divisible = np.pad(self.divisible, (0, len(units)), constant_values=divisible)
        for name, amount in (amounts or {}).items():
            self.count(name, units, amount)
        return units

    def add_destination(self, units: Integers, value: Floats) -> int:
        """One more for these units, whose `value` may be by period. Gives its number."""
        money = self._dated(_three_axes(value).swapaxes(1, 2))
        shape = *self.value.shape[:2], max(self.value.shape[2], money.shape[2])
        self.value = np.pad(
            np.broadcast_to(self.value, shape), ((0, 0), (0, 1), (0, 0)), constant_values=-np.inf
        )
        self.value[units, -1:] = money
        return int(shape[1])

    def _dated(self, money: Floats) -> Floats:
        """With one period or all, where the last one given holds afterwards."""
        given = money.shape[-1]
        return money if given == 1 else money[..., np.arange(self.periods).clip(max=given - 1)]

    def count(
        self,
        name: str,
        units: Integers,
        amount: ArrayLike,
        milled: Floats | None = None,
        destination: int | None = None,
    ) -> None:
        """Give units an amount, `[units, destinations, simulations]` or less, for rows to sum.

        `milled` is the further amount in each simulation whose cut-off mills the unit. Both may
        be for one `destination` alone.
        """
        part = _Amount(units, _three_axes(amount), milled, destination)
        self._amounts.setdefault(name, []).append(part)

    def mill_by_cutoff(self, units: Integers, margin: Floats, gain: Floats) -> None:
        """Each simulation mills these units, for this gain, where their margin is high enough.

        Both are `[units, periods, simulations]`. Each call is for the next destination.
        """
        self._cutoffs.append((units, margin, gain))

    def need(self, tails: ArrayLike, heads: ArrayLike, *, lag: int = 0) -> None:
        """A tail starts only when its head has been complete for `lag` periods."""
        self._arcs.append(_stacked(tails, heads, lag))

    def order(self, first: ArrayLike, second: ArrayLike) -> None:
        """If both units of a pair are taken, the first is no later."""
        self._order.append(_stacked(first, second))

    def exclude(self, family: str, groups: ArrayLike, units: ArrayLike) -> None:
        """At most one unit of a group is taken. Groups are numbered within their family."""
        self._exclusions.setdefault(family, []).append(lambda: _stacked(groups, units))

    def exclude_holders(self, family: str, holds: Matrix, units: Integers) -> None:
        """The same, with a group for each column. Its entries are listed only for a `problem`."""

        def members() -> Integers:
            return _stacked(holds.indices, units.repeat(np.diff(holds.indptr)))

        self._exclusions.setdefault(family, []).append(members)

    def allow(self, units: Integers, earliest: ArrayLike = 0, latest: ArrayLike = 2**30) -> None:
        """Narrow the periods in which these units may be taken."""
        self.earliest[units] = np.maximum(self.earliest[units], earliest).clip(max=self.periods)
        self.latest[units] = np.minimum(self.latest[units], latest)

    def pay(self, periods: ArrayLike, cost: float) -> None:
        """A cost in each of these periods, whatever is taken."""
        self.constant -= cost * float(self.discount[np.maximum(periods, 0)].sum())

    def limit(
        self, name: str, terms: Terms, lower: ArrayLike = -math.inf, upper: ArrayLike = math.inf
    ) -> None:
        """Add a row for each period, or add terms to the rows of this name and tighten them."""
        free = np.full(self.periods, math.inf)
        row = self.limits.setdefault(name, Limit({}, -free, free))
        row.terms.update(terms)
        row.lower, row.upper = np.maximum(row.lower, lower), np.minimum(row.upper, upper)

    def arcs(self) -> Integers:
        """`[3, arcs]`: tails, heads and lags."""
        parts = [part for part in self._arcs if part.size]
        return parts[0] if len(parts) == 1 else np.hstack(self._arcs)

    def amount(self, terms: Terms) -> tuple[Floats, Floats | None]:
        """A weighted sum of amounts for every unit, in the two parts that `count` takes."""
        parts = [(terms[name], part) for name in terms for part in self._amounts.get(name, ())]
        by_destination = any(x.always.shape[1] > 1 or x.destination is not None for _, x in parts)
        simulations = max((part.always.shape[2] for _, part in parts), default=1)
        always = np.zeros((len(self), self.value.shape[1] if by_destination else 1, simulations))
        milled = None
        for weight, part in parts:
            first, width = part.destination or 0, part.always.shape[1]
            is_for_all = width == 1 and part.destination is None
            units, own = _as_slice(part.units), slice(first, None if is_for_all else first + width)
            always[units, own] += weight * part.always
            if part.milled is not None:
                shape = len(self), len(self._cutoffs), part.milled.shape[1]
                milled = np.zeros(shape) if milled is None else milled
                milled[units, first] += weight * part.milled
        return always, milled

    def _reclaimed(self, terms: Terms) -> Floats:
        """`[units, 1 or simulations]`: what reclaiming each unit adds to a sum."""
        return self.amount({f"reclaimed {name}": x for name, x in terms.items()})[0][:, 0]

    def problem(self, periods: int | None = None) -> Problem:
        """For the scheduling engine, without `constant`, and cut short to so many periods."""
        if self.punctual:
            least = np.where(np.arange(self.periods) == self.start, 1, -np.inf)
            self.limit("the stopes of the transition period", {"stopes": 1}, least)
        own, resources, targets, cutoff = slice(periods), [], [], None
        for name, row in self.limits.items():
            if np.isfinite([row.lower, row.upper]).any():
                always, milled = self.amount(row.terms)
                limits = row.lower[own], row.upper[own]
                reclaimed = self._reclaimed(row.terms).mean(axis=1) if self.stockpile else 0.0
                resources.append(Resource(name, always.mean(axis=2), *limits, milled, reclaimed))
        for soft in self.targets:
            always, milled = self.amount(soft.terms)
            reclaimed = self._reclaimed(soft.terms) if self.stockpile else np.zeros((1, 1))
            if milled is None and (always == always[:, :, :1]).all():
                always = always[:, :, :1]  # the simulations all agree
            shape = *always.shape[:2], max(always.shape[2], soft.goal.shape[1], reclaimed.shape[1])
            always = np.broadcast_to(always, shape)[:, slice(None) if shape[1] > 1 else 0]
            costs = soft.under_cost[own], soft.over_cost[own]
            targets.append(Target(soft.name, always, soft.goal[own], *costs, milled, reclaimed))
        if self._cutoffs:
            _, prices, simulations = self._cutoffs[0][1].shape
            margin = np.full((len(self), prices, len(self._cutoffs), simulations), -np.inf)
            cutoff = Cutoff(margin, gain := np.zeros_like(margin))
            for route, (units, *tables) in enumerate(self._cutoffs):
                margin[units, :, route], gain[units, :, route] = tables
        exclusions = np.zeros((2, 0), np.int64)
        for parts in self._exclusions.values():
            family, taken = np.hstack([part() for part in parts]), exclusions[0].max(initial=-1) + 1
            exclusions = np.hstack([exclusions, family + np.array([[taken], [0]])])
        (tails, heads, lags), (first, second) = self.arcs(), np.hstack(self._order)
        return Problem(
            self.value[:, :, own],
            self.discount[own],
            tails,
            heads,
            lags,
            resources=resources,
            targets=targets,
            rows=self.rows,
            earliest=self.earliest,
            latest=self.latest,
            exclusions=(exclusions[0], exclusions[1]),
            order=(first, second),
            cutoff=cutoff,
            divisible=self.divisible,
            stockpile=self.stockpile and self._whole(self.stockpile),
            spans=[self._span(run) for run in self.runs.values()],
            cells=self._cells(),
        )

    def _cells(self) -> Numbers | None:
        """The place of each unit's block, if the pit has all the units."""
        if self.pit is None or len(self.pit) != len(self):
            return None
        blocks, own = self.deposit.blocks, self.pit.blocks
        cells = np.column_stack([blocks.i[own], blocks.j[own], blocks.k[own]]).astype(np.int32)
        cells[own < 0] = -1
        return cells

    def _whole(self, given: Stockpile) -> Stockpile:
        """With entries for the units that were added after it."""
        value, more = self._dated(np.asarray(given.value)), (0, len(self) - np.size(given.tonnes))
        return replace(
            given, tonnes=np.pad(given.tonnes, more), value=np.pad(value, (more, (0, 0)))
        )

    def _span(self, run: TimeCost) -> Span:
        units = np.isin(np.arange(len(self)), np.concatenate([self.of(x) for x in run.kinds]))
        return Span(units, run.cost, run.closing_cost, run.limits, "reclaimed" in run.kinds)


def _three_axes(table: ArrayLike) -> Floats:
    array = np.asarray(table, np.float64)
    return array.reshape(array.shape + (1,) * (3 - array.ndim))


def _as_slice(units: Integers) -> slice | Integers:
    """The same units as a slice, if they are one, which spares a copy of every table."""
    is_run = len(units) > 0 and (np.diff(units) == 1).all()
    return slice(units[0], units[-1] + 1) if is_run else units


def _stacked(*columns: ArrayLike) -> Integers:
    shape = np.broadcast_shapes(*map(np.shape, columns))
    rows = np.empty((len(columns), *shape), np.int32)
    for at, column in enumerate(columns):
        rows[at] = column
    return np.asarray(rows.reshape(len(columns), -1))
