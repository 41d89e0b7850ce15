"""Each period sells at its own prices. What is cropped must lose at the highest of them."""

from dataclasses import replace

import numpy as np

from pitstope.deposit.deposit import Deposit
from pitstope.deposit.prices import at_highest, in_period, price_periods
from pitstope.model.economics import DISCOUNTING
from pitstope.model.rule import Loss, Rule, Rules
from pitstope.model.stopes import StopeSet
from pitstope.study.study import Settings


def _listed(settings: Settings) -> list[str]:
    """The products that have more than one price."""
    products = settings.economics.products.items()
    return [name for name, x in products if isinstance(x.price, tuple) and len(x.price) > 1]


def _applies(settings: Settings) -> bool:
    return bool(_listed(settings))


def warnings(settings: Settings, method: str, rules: Rules) -> list[str]:
    """A method that has periods but not this rule reads the key, so it is not listed as unused."""
    return [
        f"The method {method} uses only the last entry of the price of {name}, in every period."
        for name in (_listed(settings) if DISCOUNTING in rules and RULE not in rules else ())
    ]


def highest(deposit: Deposit, rules: Rules) -> Deposit:
    """The deposit at the best prices that these rules give it."""
    return at_highest(deposit) if RULE in rules else deposit


def by_period(deposit: Deposit) -> list[Deposit]:
    """At the prices of each of the first periods. The last holds afterwards."""
    return [in_period(deposit, period) for period in range(price_periods(deposit.settings))]


def with_dated_values(deposit: Deposit, stopes: StopeSet) -> StopeSet:
    """With each stope's value at each period's prices."""
    if not _applies(deposit.settings):
        return stopes
    values = np.column_stack([each.finest.underground_values for each in by_period(deposit)])
    return replace(stopes, dated_values=stopes.total(values))


def _rewards(settings: Settings) -> list[Loss]:
    """A block that pays at the highest prices may not pay in its own period."""
    return ["wasting"] if _applies(settings) else []


RULE = Rule(
    "prices by period",
    ("economics.products.*.price",),
    applies=_applies,
    shape=with_dated_values,
    rewards=_rewards,
)
