"""The blocks and stopes that a best plan may take. What pays for no loss need not be listed."""

from dataclasses import replace

import numpy as np

from pitstope._arrays import Floats, Mask
from pitstope.deposit.deposit import Deposit
from pitstope.model import advance, prices, slopes
from pitstope.model.economics import DISCOUNTING
from pitstope.model.rule import Loss, Rules, rewarded
from pitstope.model.slopes import PitGraph, open_pit_graph, ultimate_pit
from pitstope.model.stopes import StopeSet, stope_set
from pitstope.model.veins import vein_stopes
from pitstope.plan.ledger import period_count
from pitstope.runtime.control import Control

_LISTED_SIZE = 20_000  # blocks × periods


def for_cropping(deposit: Deposit, rules: Rules, control: Control) -> Control:
    """The control, with the path on which a bound holds for what is cropped.

    Losing work may only serve to set a date. The decomposition's bound sets those dates freely, and
    so needs none of it. An integer program does need it, and is for models where all can be listed.
    """
    is_dated = rewarded(rules, deposit.settings) & {"first_stope", "last_period"}
    is_large = len(deposit.blocks) * period_count(deposit.settings) > _LISTED_SIZE
    return (
        replace(control, path="large")
        if is_dated and is_large and control.path == "auto"
        else control
    )


def may_be_exact(size: int, control: Control) -> bool:
    """Whether an integer program may give the bound for so many blocks × periods."""
    return control.path == "exact" or size <= _LISTED_SIZE


def _lists_all(deposit: Deposit, rules: Rules, control: Control, *losses: Loss) -> bool:
    if rewarded(rules, deposit.settings).isdisjoint(losses):
        return False
    return may_be_exact(len(deposit.blocks) * period_count(deposit.settings), control)


def possible_pit(
    deposit: Deposit,
    rules: Rules,
    control: Control,
    values: Floats | None = None,
    ore: Mask | None = None,
) -> PitGraph:
    """The ultimate pit, unless a rule can reward mining at a loss.

    A method may give its own `values`, and the `ore` beyond which it mills and earns nothing.
    """
    losses = rewarded(rules, deposit.settings)
    deposit = prices.highest(deposit, rules)
    deposit = advance.with_arcs(deposit) if advance.RULE in rules else deposit
    is_free = "pit_rock" in losses or _lists_all(deposit, rules, control, "last_period")
    if is_free or ("pit_ore" in losses and ore is None):
        region = np.ones(len(deposit.blocks), bool)
    elif "pit_ore" in losses and ore is not None:
        region = ore
    else:
        region = ultimate_pit(deposit, control, values)
    return open_pit_graph(deposit, region, control)


def possible_stopes(deposit: Deposit, rules: Rules, control: Control) -> StopeSet:
    """Those that may be worth mining, as the rules shape them."""
    best = prices.highest(deposit, rules)
    if deposit.sub_blocks:
        pit = ultimate_pit(best, control) if slopes.RULE in rules else None
        stopes = vein_stopes(best, control, pit, DISCOUNTING in rules)
    else:
        stopes = _paying_stopes(best, rules, control)
    for rule in rules:
        stopes = rule.shape(deposit, stopes) if rule.shape else stopes
    return stopes


def _paying_stopes(deposit: Deposit, rules: Rules, control: Control) -> StopeSet:
    """With the most that the rules can add to their value."""
    merit = deposit.underground_values
    if _lists_all(deposit, rules, control, "first_stope", "last_period"):
        return stope_set(deposit, control, np.ones(len(merit)))
    for rule in rules:
        if "stopes" in rule.rewards(deposit.settings):
            if (repaid := rule.repays(deposit)) is None:
                return stope_set(deposit, control, np.ones(len(merit)))
            merit = merit + repaid
    return stope_set(deposit, control, merit)
