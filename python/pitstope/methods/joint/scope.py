"""Some of the blocks and stopes, with a given start, as a scheduling problem under every rule."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from pitstope._arrays import Floats, Integers, Mask, Numbers
from pitstope.deposit import deepening
from pitstope.methods.joint.mines import UNDERGROUND, Draft, Mines, ending_at
from pitstope.methods.stope_units import sequence_pairs, some_stopes
from pitstope.plan.cash_flow import risk_factors
from pitstope.solvers.scheduling import Schedule
from pitstope.solvers.scheduling.evaluation import complete, nothing
from pitstope.solvers.scheduling.restriction import restrict
from pitstope.solvers.scheduling.tables import Goal, Margins, Tables
from pitstope.study.schedule import limits
from pitstope.study.uncertainty import by_period


@dataclass(frozen=True, eq=False)
class Scope:
    """The units of `tables` are the pit's `units`, then the `stopes`, then the access's levels.

    Attributes:
        start: the period, from 0, before which there is no stope.
        capital: its discounted cost, which `tables` leaves out.
        punctual: whether rules turn on the first stope, which must then come in that period.
    """

    mines: Mines
    units: Integers
    stopes: Integers
    start: int
    capital: float
    punctual: bool
    tables: Tables

    def read(self, schedule: Schedule) -> Draft:
        """The plan of a complete schedule."""
        assert schedule.destination is not None
        count, problem = len(self.units), self.mines.problem
        period, stopes = (
            np.full(n, -1, np.int32) for n in (problem.tables.units, len(problem.values))
        )
        destination = np.zeros_like(period)
        period[self.units], destination[self.units] = (
            schedule.period[:count],
            schedule.destination[:count],
        )
        stopes[self.stopes] = schedule.period[count:][: len(self.stopes)]
        return Draft(Schedule(period, destination, schedule.cutoff), stopes)

    def write(self, draft: Draft) -> Schedule:
        """As much of a plan as lies in this scope. It need not be feasible."""
        assert draft.pit.destination is not None
        deposit, own = self.mines.deposit, draft.stopes[self.stopes]
        period = np.append(draft.pit.period[self.units], own)
        if deepening.level_cost(deposit):
            floors = self.mines.floors[self.stopes][own >= 0]
            sunk = deepening.latest_periods(floors, own[own >= 0], deepening.pace(deposit))
            period = np.append(period, sunk)
        period = np.pad(period, (0, self.tables.units - len(period)), constant_values=-1)
        destination = np.pad(draft.pit.destination[self.units], (0, len(period) - len(self.units)))
        return complete(self.tables, Schedule(period, destination, draft.pit.cutoff))

    def admits(self, draft: Draft) -> bool:
        """Whether a plan that keeps `tables` also keeps the study's rules."""
        feed = self.feed(draft)
        late = self.punctual and not (draft.stopes == self.start).any()
        return not (late or ((feed > 0) & (feed < self.minimum * (1 - 1e-9))).any())

    @property
    def minimum(self) -> Floats:
        """What the underground mine must yield in each period in which it is worked."""
        schedule = self.mines.deposit.settings.schedule
        assert schedule
        return limits(schedule.underground_capacity, schedule.periods)[0]

    def feed(self, draft: Draft) -> Floats:
        """What it yields in each period."""
        taken, row = draft.stopes >= 0, self.tables.resources.index(UNDERGROUND)
        amounts = self.mines.problem.hard[taken, row]
        return np.bincount(draft.stopes[taken], amounts, self.tables.periods).astype(np.float64)

    def worked_in(self, periods: Mask) -> "Scope":
        """With the minimum in force in these periods, and no stope in the others that have one."""
        tables, row = self.tables, self.tables.resources.index(UNDERGROUND)
        lower, upper = tables.lower.copy(), tables.upper.copy()
        binding = periods & (self.minimum > 0) & (self.minimum <= upper[:, row])
        lower[binding, row] = self.minimum[binding]
        idle = ~binding & (self.minimum > 0)
        lower[idle, row], upper[idle, row] = -np.inf, 0
        return replace(self, tables=replace(tables, lower=lower, upper=upper))

    def worked_at_will(self) -> "Scope":
        """With a unit for each period that opens the mine and brings its minimum into force."""
        if not self.minimum.any():
            return self
        tables, row, every = (
            self.tables,
            self.tables.resources.index(UNDERGROUND),
            np.arange(self.tables.periods),
        )
        opened = tables.usage[:, :, [row, row]]
        tables = replace(
            tables,
            resources=(*tables.resources, f"{UNDERGROUND}, while worked", "an idle mine"),
            usage=np.concatenate([tables.usage, opened], axis=2),
            lower=np.hstack([tables.lower, np.tile([0, -np.inf], (len(every), 1))]),
            upper=np.hstack([tables.upper, np.tile([np.inf, 0], (len(every), 1))]),
        )
        hard = np.zeros((len(every), len(tables.resources)))
        hard[:, -2], hard[:, -1] = -self.minimum, -tables.upper[:, row]
        tables = _with_units(tables, np.zeros(len(every)), every, hard, latest=every)
        return replace(self, tables=tables)


def scope(mines: Mines, pit: Mask, stopes: Integers, start: int) -> Scope:
    """`pit` is a closure, and `stopes` rise and hold all that they need."""
    deposit, problem, units = mines.deposit, mines.problem, np.flatnonzero(pit)
    settings, whole = deposit.settings, ending_at(deposit, mines.tables, start)
    assert settings.schedule
    assert settings.underground
    tables = whole if pit.all() else restrict(whole, units, nothing(whole))
    tables = replace(tables, upper=problem.upper[start].reshape(whole.upper.shape))
    if settings.schedule.underground_start == "after-pit":
        tables = replace(tables, latest=np.minimum(tables.latest, start - 1))
    tables, soft = _with_own_targets(mines, tables, stopes, start)
    punctual = whole is not mines.tables or len(tables.goals) > len(whole.goals)
    if punctual and len(stopes):
        lower, row = tables.lower.copy(), tables.resources.index(UNDERGROUND)
        lower[start, row] = problem.hard[stopes, row].min()
        tables = replace(tables, lower=lower)
    earliest = np.maximum(problem.earliest[stopes], start)
    tables = _with_units(tables, mines.stopes.values[stopes], earliest, problem.hard[stopes], soft)
    tables = _with_sequence(mines, tables, stopes)
    tables = _with_pillar(mines, tables, units, stopes)
    tables = _with_access(mines, tables, mines.floors[stopes])
    capital = (
        settings.underground.capital_cost * whole.discount[start - settings.underground.lead_time]
    )
    return Scope(mines, units, stopes, start, float(capital), punctual, tables)


def _with_own_targets(
    mines: Mines, tables: Tables, stopes: Integers, start: int
) -> tuple[Tables, Floats]:
    """The underground mine's targets, and each stope's amounts for all targets."""
    settings, soft, goals = mines.deposit.settings, [mines.problem.soft[stopes]], []
    for material, target in settings.uncertainty.each_target():
        if target.mine == "underground":
            soft.append(mines.amounts[material][stopes])
            count = soft[-1].shape[1]
            goal = np.tile(by_period(target.amount, tables.periods)[:, None], count)
            factors = risk_factors(settings, start + 1) / count
            costs = target.under_cost * factors, target.over_cost * factors
            goals.append(Goal(material, np.zeros((tables.units, 1, count)), None, goal, *costs))
    return replace(tables, goals=(*tables.goals, *goals)), np.hstack(soft)


def _with_sequence(mines: Mines, tables: Tables, stopes: Integers) -> Tables:
    """The stopes, which are the last units, take their turns and follow those that they need."""
    some, offset = some_stopes(mines.stopes, stopes), tables.units - len(stopes)
    first, second = sequence_pairs(mines.deposit, some)
    tails, heads = some.needs.nonzero()
    tables = _with_arcs(tables, offset + tails, offset + heads, 0)
    return replace(tables, first=_whole(offset + first), second=_whole(offset + second))


def _with_pillar(mines: Mines, tables: Tables, units: Integers, stopes: Integers) -> Tables:
    """Of the stopes that hold a block, and the pit's unit that guards it, at most one is taken."""
    packing, total = mines.problem.packing, mines.problem.tables.units
    number = np.full(total + 1, -1)
    number[units] = np.arange(len(units))
    guard, entries = number[np.minimum(packing.guards, total)], packing.members[stopes].tocoo()
    group = np.append(entries.col, np.flatnonzero(guard >= 0))
    member = np.append(len(units) + entries.row, guard[guard >= 0])
    shared = np.bincount(group, minlength=1)[_whole(group)] > 1
    group = np.unique(group[shared], return_inverse=True)[1]
    return replace(tables, group=_whole(group), member=_whole(member[shared]))


def _with_access(mines: Mines, tables: Tables, floors: Integers) -> Tables:
    """A unit for each level, if it costs anything. The stopes, the last units, need their own."""
    cost, rate = deepening.level_cost(mines.deposit), deepening.pace(mines.deposit)
    if not cost or not len(floors):
        return tables
    top, levels = tables.units, np.arange(floors.max())
    tables = _with_units(tables, np.full(len(levels), -cost), levels // rate)
    tables = _with_arcs(tables, np.arange(top - len(floors), top), top + floors - 1, 0)
    tables = _with_arcs(tables, top + levels[1:], top + levels[1:] - 1, 0)
    return _with_arcs(tables, top + levels[rate:], top + levels[rate:] - rate, 1)


def _with_arcs(
    tables: Tables, tails: Integers | Numbers, heads: Integers | Numbers, lag: int
) -> Tables:
    return replace(
        tables,
        tails=np.append(tables.tails, _whole(tails)),
        heads=np.append(tables.heads, _whole(heads)),
        lags=np.append(tables.lags, np.full(len(tails), lag, np.int32)),
    )


def _with_units(
    tables: Tables,
    values: Floats,
    earliest: Integers | Numbers,
    hard: Floats | None = None,
    soft: Floats | None = None,
    latest: Integers | None = None,
) -> Tables:
    """Further units, each with one destination and the same amounts at any cut-off."""
    count, margins = len(values), tables.margins

    def extended(table: np.ndarray, more: ArrayLike) -> np.ndarray:
        rows = np.broadcast_to(np.asarray(more, table.dtype), (count, *table.shape[1:]))
        return np.concatenate([table, rows])

    value = np.where(np.arange(tables.destinations) == 0, values[:, None], -np.inf)
    ends = np.cumsum([0, *(goal.goal.shape[1] for goal in tables.goals)])
    goals = tuple(
        replace(
            goal,
            amount=extended(goal.amount, 0 if soft is None else soft[:, None, low:high]),
            milled=None if goal.milled is None else extended(goal.milled, 0),
        )
        for goal, low, high in zip(tables.goals, ends, ends[1:], strict=False)
    )
    if margins is not None:
        places = np.arange(margins.rank.shape[1])
        descending, rank = extended(margins.descending, -np.inf), extended(margins.rank, places)
        margins = Margins(descending, rank, margins.lowest)
    return replace(
        tables,
        value=extended(tables.value, value[:, :, None]),
        usage=extended(tables.usage, 0 if hard is None else hard[:, None]),
        goals=goals,
        earliest=extended(tables.earliest, np.minimum(earliest, tables.periods)),
        latest=extended(tables.latest, tables.periods - 1 if latest is None else latest),
        required=extended(tables.required, False),
        margins=margins,
        divisible=extended(tables.divisible, False),
    )


def _whole(numbers: ArrayLike) -> Numbers:
    return np.asarray(numbers, np.int32)
