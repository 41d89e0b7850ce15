"""Both mines for a bound over every start, from what each rule lets a bound relax."""

from dataclasses import replace

import numpy as np

from pitstope._arrays import Floats
from pitstope.deposit.deposit import Deposit
from pitstope.model import capacities, ramp_up, transition
from pitstope.model.pit import PitUnits
from pitstope.model.program import Limit, Program, Terms
from pitstope.model.rule import Rules, relaxed
from pitstope.model.statement import state
from pitstope.model.stopes import StopeSet
from pitstope.plan.ledger import period_count
from pitstope.solvers.closure import graph_of
from pitstope.solvers.packed_schedule.problem import PackedProblem
from pitstope.solvers.packing.problem import PackingProblem
from pitstope.solvers.scheduling.tables import tabulate


def packed_problem(
    deposit: Deposit, rules: Rules, pit: PitUnits, stopes: StopeSet, packing: PackingProblem
) -> PackedProblem:
    """The pit's blocks are its units, and the stopes its sets.

    The stopes are stated once for each start. The upper limits then vary with the start, and each
    minimum and each target's cost is the least of any start's.
    """
    loose, periods, programs = relaxed(rules), period_count(deposit.settings), dict[int, Program]()
    # The last start leaves the pit the most time.
    units = state(deposit, loose, pit, stopes.subset(np.arange(0)), periods - 1)
    starts = transition.starts(deposit.settings)
    ramped = relaxed(
        tuple(replace(x, relax=ramp_up.end_early) if x == ramp_up.RULE else x for x in rules)
    )
    for start in starts:
        # The first start that a listed stope can have also stands for all those before it.
        is_first = not programs and start > starts.start
        program = state(deposit, ramped if is_first else loose, None, stopes, start)
        crossed = any((row.lower > row.upper).any() for row in program.limits.values())
        if program.earliest[: len(stopes)].min(initial=periods) <= start and not crossed:
            programs[start] = program
    sets = programs[min(programs)] if programs else state(deposit, loose, None, stopes, periods - 1)
    uppers, units.punctual = [np.zeros((periods, periods, 0))], False
    for name, row in units.limits.items():
        lower, upper = np.full((2, periods, periods), np.inf)
        for start, program in programs.items():
            lower[start], upper[start] = program.limits[name].lower, program.limits[name].upper
        least = lower.min(axis=0) if programs else -lower[0]
        upper = upper if programs else np.tile(row.upper, (periods, 1))
        most = max(_most(units, row.terms) + _most(sets, row.terms), least.max())
        upper = np.where(np.isinf(upper) & np.isfinite(upper).any(axis=0), most, upper)
        loosest = upper[list(programs) or 0].reshape(-1, periods).max(axis=0)
        units.limits[name] = Limit(row.terms, least, loosest)
        if np.isfinite([least, loosest]).any():  # a row with a minimum cannot vary with the start
            uppers.append(np.where(least > 0, loosest, upper)[:, :, None])
    for at, soft in enumerate(units.targets):
        for program in programs.values():
            soft.under_cost = np.minimum(soft.under_cost, program.targets[at].under_cost)
            soft.over_cost = np.minimum(soft.over_cost, program.targets[at].over_cost)
    tables, none = tabulate(units.problem()), np.zeros((len(sets), 0))
    hard = [sets.amount(units.limits[name].terms)[0].mean(axis=2) for name in tables.resources]
    soft_amounts = [
        np.broadcast_to(sets.amount(soft.terms)[0][:, 0], (len(sets), goal.goal.shape[1]))
        for soft, goal in zip(units.targets, tables.goals, strict=True)
    ]
    start_cost = np.full(periods, np.inf)
    start_cost[list(programs)] = [-program.constant for program in programs.values()]
    minimum = np.zeros((periods, periods))
    for start, program in programs.items():
        minimum[start] = capacities.underground_bounds(program)[0].clip(0)
    facilities = 0, len(sets) - len(stopes)
    rock = np.pad(stopes.amounts["rock"].mean(axis=1), facilities)
    return PackedProblem(
        tables,
        replace(
            packing,
            graph=graph_of(tables.units, tables.tails, tables.heads),
            weights=np.zeros(tables.units),
            values=np.append(_positive(stopes.values), packing.values[len(stopes) :]),
        ),
        sets.value[:, 0],
        np.hstack([none, *hard]),
        np.hstack([none, *soft_amounts]),
        _positive(rock if rock.any() else np.pad(np.diff(stopes.members.indptr) * 1.0, facilities)),
        sets.earliest,
        start_cost,
        np.concatenate(uppers, axis=2).reshape(periods, -1),
        rock,
        minimum,
    )


def _most(program: Program, terms: Terms) -> float:
    """What all its units together could add to a row."""
    always, milled = program.amount(terms)
    more = 0.0 if milled is None else milled.clip(0).mean(axis=2).max(axis=1).sum()
    return float(always.mean(axis=2).max(axis=1).sum() + more)


def _positive(numbers: Floats) -> Floats:
    return numbers.clip(1e-6 * numbers.max(initial=1e-9))
