"""A pit block may wait on a pile. A pile is fully mixed, and feeds the mill from the next period.

A bound lets each block be reclaimed on its own (Moreno et al., 2017).
"""

from collections.abc import Mapping

import numpy as np

from pitstope._arrays import Floats
from pitstope.deposit.deposit import Deposit
from pitstope.deposit.economics import Mine
from pitstope.deposit.yields import yields
from pitstope.model.capacities import most_tonnes
from pitstope.model.program import Program
from pitstope.model.rule import Loss, Rule
from pitstope.plan.ledger import Extraction
from pitstope.solvers.scheduling import Stockpile
from pitstope.study.study import Settings

_LIMIT = "the stockpile's capacity"


def _applies(settings: Settings) -> bool:
    return settings.stockpile is not None


def _add(program: Program) -> None:
    """The pit's last destination. What is reclaimed is the pit's ore in the period of milling."""
    if (given := program.settings.stockpile) is None:
        return
    deposit, pit = program.deposit, program.pit
    deposit.require_grades("[stockpile]")
    most = most_tonnes(deposit) if given.capacity is None else given.capacity
    program.limit(_LIMIT, {}, upper=most)
    if pit is None:
        program.stockpile = Stockpile(given.piles, _LIMIT, np.zeros(0), np.zeros((0, 1)))
        return
    own, units, tonnes = pit.yields, np.arange(len(pit)), pit.yields.feed.mean(axis=1)
    value = pit.gains[:, :, 0].mean(axis=2) - given.rehandle_cost * tonnes[:, None]
    # With the shares drawn held as they are, a block that loses harms only itself.
    withheld = pit.may_withhold & (own.margin > 0).any(axis=1)
    allowed = (tonnes > 0) & (pit.may_lose | withheld | (value > 0).any(axis=1))
    program.add_destination(units, np.where(allowed, own.base.mean(axis=1), -np.inf))
    program.stockpile = Stockpile(given.piles, _LIMIT, tonnes, value)
    program.count("reclaimed stock", units, tonnes)
    for material in ("ore", *own.metal):
        program.count(f"reclaimed pit_{material}", units, own.of(material)[1][:, None])


def _rewards(settings: Settings) -> list[Loss]:
    return ["wasting"] if _applies(settings) else []


def _costs(deposit: Deposit, mines: Mapping[Mine, Extraction], periods: int) -> Floats:
    given, later = deposit.settings.stockpile, "pit" in mines and mines["pit"].reclaimed
    if not (given and later):
        return np.zeros(periods)
    tonnes = yields(deposit.mean_grade, "pit").feed[later.block] * later.share
    return given.rehandle_cost * np.bincount(later.period, tonnes, periods).astype(np.float64)


RULE = Rule(
    "stockpile", ("stockpile",), "pit", applies=_applies, add=_add, rewards=_rewards, costs=_costs
)
