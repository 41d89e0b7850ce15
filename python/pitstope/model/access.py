"""A shaft or decline goes down from the model's top to the floor of each stope, by its period.

It gains at most `access_rate` in a period, and each level is paid for as late as that allows.
"""

from collections.abc import Mapping

import numpy as np

from pitstope._arrays import Floats, Integers
from pitstope.deposit.deposit import Deposit
from pitstope.deposit.economics import Mine
from pitstope.model.program import Program
from pitstope.model.rule import Rule, keys
from pitstope.plan.ledger import Extraction
from pitstope.study.mines import access_levels


def _terms(deposit: Deposit) -> tuple[int, float]:
    """The whole levels gained in a period, and the cost of each."""
    underground, grid = deposit.settings.underground, deposit.blocks.grid
    assert underground
    rate = access_levels(underground, grid.block_size[2], grid.shape[2])
    return rate, underground.access_cost * grid.block_size[2]


def _reach(program: Program) -> Integers:
    """No stope comes before the access can reach it. Returns their floors, from 0 at the top."""
    assert program.stopes is not None
    model, (rate, _) = program.deposit.blocks, _terms(program.deposit)
    floors = model.grid.shape[2] - 1 - program.stopes.least(model.k).astype(np.int64)
    program.allow(program.of("stope"), earliest=floors // rate)
    return floors


def _add(program: Program) -> None:
    """A unit for each level, if it costs anything, which the stopes on it and the next one need."""
    floors, (rate, cost) = _reach(program), _terms(program.deposit)
    if cost and len(floors):
        levels = program.add("access", np.full(floors.max() + 1, -cost))
        program.allow(levels, earliest=np.arange(len(levels)) // rate)
        program.need(program.of("stope"), levels[floors])
        program.need(levels[1:], levels[:-1])
        program.need(levels[rate:], levels[:-rate], lag=1)


def _relax(program: Program) -> None:
    """The start pays for the way to the shallowest floor, and each stope a share of the rest.

    A level is paid for no later than any stope at or below it. Each is charged by its share of all
    the blocks that such stopes hold, so disjoint stopes together never pay more than the cost.
    """
    floors, (rate, cost), stopes = _reach(program), _terms(program.deposit), program.stopes
    if not (cost and stopes and program.start is not None):
        return
    first = min(program.start + program.delay, program.periods - 1)
    program.pay(first - np.arange(floors.min() + 1) // rate, cost)
    entries, deepest = stopes.members.tocoo(), np.zeros(len(stopes.blocks), np.int64)
    np.maximum.at(deepest, entries.col, floors[entries.row])
    below = np.bincount(deepest)[::-1].cumsum()[::-1]
    each = np.cumsum((np.arange(len(below)) > floors.min()) * cost / below)
    charges = np.diff(stopes.members.indptr) * each[floors]
    program.value[program.of("stope"), 0] -= charges[:, None]


def _costs(deposit: Deposit, mines: Mapping[Mine, Extraction], periods: int) -> Floats:
    (rate, cost), model = _terms(deposit), deposit.blocks
    if not cost or "underground" not in mines:
        return np.zeros(periods)
    rows = mines["underground"]
    floors = model.grid.shape[2] - 1 - rows.source(deposit).blocks.k[rows.block]
    due = np.full(floors.max() + 1, 2**30)
    np.minimum.at(due, floors, rows.period)
    below = np.arange(len(due)) - np.arange(len(due))[:, None]
    sunk = np.where(below >= 0, due - below // rate, due[:, None]).min(axis=1)
    return cost * np.bincount(sunk, minlength=periods).astype(np.float64)


RULE = Rule(
    "access",
    keys("underground", "access_rate access_cost"),
    "underground",
    add=_add,
    relax=_relax,
    costs=_costs,
)
