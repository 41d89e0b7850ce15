"""A schedule of units that shares its rows with a schedule of disjoint sets."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pitstope._arrays import Floats, Integers, Mask, Numbers
from pitstope._native import Graph, ScheduleProblem
from pitstope.runtime.control import Control
from pitstope.solvers.closure import best_closure
from pitstope.solvers.packing.problem import PackingProblem
from pitstope.solvers.scheduling.evaluation import complete
from pitstope.solvers.scheduling.kernel import compile_problem, pack
from pitstope.solvers.scheduling.problem import Schedule
from pitstope.solvers.scheduling.tables import Tables


@dataclass(frozen=True, eq=False)
class PackedProblem:
    """Take units and sets, each in one period or never, and choose the start of the sets.

    No set that is taken may have an element whose guard is ever taken. A start is a period: no set
    comes before it, it costs money, and it sets the upper limits. No limit may be below zero.

    Attributes:
        tables: the units, and every row. It has no side rows, groups or required units.
        packing: its nodes are the units. Its values only rank the sets, and are positive for all
            but the facilities. A facility adds to no row, and comes no later than its clients.
        dated_values: `[sets, 1 or periods]`, before discounting.
        hard, soft: `[sets, rows of one period]`, what a set adds to each, never less than zero.
        size: `[sets]`, positive, and as near to proportional to those amounts as may be.
        earliest: `[sets]`.
        start_cost: `[periods]`, discounted; infinite where there can be no start.
        upper: `[periods, hard rows]`, for each start. A limit is finite for all or for none.
        load, minimum: `[sets]`, and `[periods]` for each start. A period's sets add up to no load
            at all, or to its minimum. The bound leaves this out.
    """

    tables: Tables
    packing: PackingProblem
    dated_values: Floats
    hard: Floats
    soft: Floats
    size: Floats
    earliest: Numbers
    start_cost: Floats
    upper: Floats
    load: Floats
    minimum: Floats

    @cached_property
    def values(self) -> Floats:
        """Each set's in its best period."""
        return np.asarray(self.dated_values.max(axis=1))

    @cached_property
    def density(self) -> Floats:
        """Each set's value for its size."""
        return self.values / self.size

    @cached_property
    def kernel(self) -> ScheduleProblem:
        """The units, compiled."""
        return compile_problem(self.tables)

    @cached_property
    def needed_by(self) -> Graph:
        """The units' arcs, reversed."""
        return self.packing.graph.reversed()

    @cached_property
    def is_sequential(self) -> bool:
        """Whether an earlier start tightens any limit."""
        upper = self.upper[np.isfinite(self.start_cost)]
        return bool((upper[:-1] < upper[1:]).any())

    @cached_property
    def soonest(self) -> Schedule:
        """Every unit that can be taken, as early as its arcs allow."""
        tables, allowed = self.tables, np.isfinite(self.tables.value[:, :, 0])
        period, late = np.zeros(tables.units, np.int32), np.ones(tables.units, bool)
        tails, heads = tables.tails[tables.lags > 0], tables.heads[tables.lags > 0]
        assert tables.lags.max(initial=0) <= 1
        for _ in range(tables.periods if len(tails) else 0):
            late = self.needed_by.close(self.mask(tails[late[heads]]))
            period += late
        period[self.needed_by.close(~allowed.any(axis=1) | (period > tables.latest))] = -1
        cutoff = np.full(tables.periods, 1e300)
        return complete(tables, Schedule(period, allowed.argmax(axis=1).astype(np.int32), cutoff))

    def mask(self, units: Integers | Numbers) -> Mask:
        """These units, as a flag for each."""
        return np.bincount(units, minlength=self.tables.units) > 0

    def clear_of(self, sets: Integers) -> Mask:
        """The largest closure that can be taken and that leaves these sets free."""
        guards = self.packing.guards[self.packing.members[sets].indices]
        barred = self.mask(guards[guards < self.tables.units].astype(np.int64))
        return ~self.needed_by.close(barred | (self.soonest.period < 0))

    def widened(self, closure: Mask, layers: int) -> Mask:
        """The closure with this many more layers of units, or fewer if it is negative."""
        tails, heads = self.tables.tails, self.tables.heads
        for _ in range(layers):
            closure = ~self.mask(tails[~closure[heads]])
        for _ in range(-layers):
            closure = self.mask(heads[closure[tails]])
        return closure & (self.soonest.period >= 0)

    def start_after(self, sets: Integers, control: Control) -> int:
        """The period by which the limits let the best closure beside these sets be finished."""
        tables, value = self.tables, self.tables.value[:, :, 0]
        weights = np.where(self.clear_of(sets), value.max(axis=1), -np.inf)
        units = np.flatnonzero(best_closure(self.packing.graph, weights, control))
        usage = tables.usage[units, value[units].argmax(axis=1)].sum(axis=0)
        short = (tables.upper.cumsum(axis=0) < usage).any(axis=1)
        return int(short.sum()) + bool(len(units))

    def start_of(self, period: Numbers) -> int | None:
        """The first period of these that any set but a facility has."""
        own = period[: self.packing.clients]
        return int(own[own >= 0].min()) if (own >= 0).any() else None

    def set_worth(self, duals: Floats, start: int) -> Floats:
        """What each set earns in its best period from this start on, at the rows' duals.

        A facility's period is the one that suits its clients, or else the last such period.
        """
        worth, facilities = self._worth(duals), self.packing.facilities
        if not facilities:
            return worth[:, start]
        periods = facilities.best(worth, start)[1]
        periods[periods < 0] = periods.max(initial=start)
        costs = self.values[facilities.first :] * self.tables.discount[periods]
        return np.append(worth[: facilities.first, start], costs)

    def reduced_profits(self, duals: Floats, charges: Floats, is_open: Mask) -> Floats:
        """For each start, the most that the open sets earn at the rows' duals, less `charges`."""
        profits, facilities = self._worth(duals) - charges[:, None], self.packing.facilities
        if not facilities:
            return np.asarray(profits[is_open].clip(0).sum(axis=0))
        profits[~is_open] = -np.inf
        return facilities.best(profits)[0]

    def _worth(self, duals: Floats) -> Floats:
        """`[sets, periods]`: the best from each period on, but for a facility in that very one."""
        hard, soft = self._by_period(duals)
        net = self.dated_values * self.tables.discount - self.hard @ hard.T - self.soft @ soft.T
        net[np.arange(self.tables.periods) < self.earliest[:, None]] = -np.inf
        backward = net[: self.packing.clients, ::-1]
        np.maximum.accumulate(backward, axis=1, out=backward)
        return np.asarray(net)

    def unit_worth(self, duals: Floats, period: Numbers) -> Floats:
        """What each unit earns in this period at its best destination, at these duals."""
        return self.kernel.reduced_profits(pack(self.tables, Schedule(period, 0 * period)), duals)

    @cached_property
    def least_objective(self) -> float:
        """Less than any schedule's here, so that a bound below it proves that there is none."""
        tables = self.tables
        values = [tables.value, self.dated_values, *([tables.stock.value] if tables.stock else [])]
        losses = (
            np.where(np.isfinite(x), x, 0).min(tuple(range(1, x.ndim)), initial=0) for x in values
        )
        total = sum(each.sum() for each in losses) * tables.discount.max()
        total -= sum(span.cost.sum() + span.closing_cost.max() for span in tables.spans)
        total -= self.start_cost.max(where=np.isfinite(self.start_cost), initial=0)
        for at, goal in enumerate(tables.goals):
            milled = 0 if goal.milled is None else np.abs(goal.milled).sum()
            milled += np.abs(tables.stock.amounts[at]).sum() if tables.stock else 0
            most = np.abs(goal.amount).sum() + milled + self.soft.sum() + np.abs(goal.goal).sum()
            total -= max(goal.under_cost.max(), goal.over_cost.max()) * most
        return 2 * float(total) - 1

    def loads(self, period: Numbers) -> Floats:
        """Each period's load, from each set's period."""
        return np.bincount(period + 1, self.load, self.tables.periods + 1)[1:].astype(np.float64)

    def misses_minimum(self, period: Numbers) -> bool:
        """Whether some period has a load, but too small a one."""
        loads, minimum = self.loads(period), self.minimum[self.start_of(period) or 0]
        return bool(((loads > 0) & (loads < minimum * (1 - 1e-9))).any())

    def _by_period(self, duals: Floats) -> tuple[Floats, Floats]:
        periods, (hard, soft) = self.tables.periods, np.split(duals, [self.tables.lower.size])
        return hard.reshape(periods, -1), soft.reshape(periods, self.soft.shape[1])
