"""The piles, followed through time from the blocks and from what `stockpile.csv` draws."""

from dataclasses import dataclass

import numpy as np

from pitstope._arrays import Floats, Integers
from pitstope.deposit import economics
from pitstope.plan.checker.case import (
    Case,
    MismatchError,
    numbers_of,
    once_per_case,
    whole_numbers_of,
)
from pitstope.plan.checker.routing import schedule_of

FILE = "stockpile"


@dataclass(frozen=True, eq=False)
class FollowedPiles:
    """Piles and periods count from 0.

    Attributes:
        block, pile, feed: for each block that is stockpiled, with its mean tonnes after dilution.
        piled, reclaimed, held: `[those blocks, periods]`, as shares; the last at the period's end.
        drawn: `[piles, periods]`, the tonnes that the table asks for.
        rows: the pile and the period of each row of the table.
    """

    block: Integers
    pile: Integers
    feed: Floats
    piled: Floats
    reclaimed: Floats
    held: Floats
    drawn: Floats
    rows: tuple[Integers, Integers]

    def by_pile(self, shares: Floats, amounts: Floats) -> Floats:
        """`[piles, periods]`: the sums of an amount that each of the blocks has."""
        sums = np.zeros_like(self.drawn)
        np.add.at(sums, self.pile, shares * amounts[:, None])
        return sums


@once_per_case
def piles_of(case: Case) -> FollowedPiles | None:
    """None if the plan has no piles. A period never draws more than a pile holds."""
    made, table, deposit = case.decisions, case.plan.stockpile, case.deposit
    count, given = schedule_of(case).periods, deposit.settings.stockpile
    numbers = np.zeros_like(made.period) if made.pile is None else made.pile * made.pit
    if not case.counts_money or (table is None and not numbers.any()):
        return None
    if table is None or given is None:
        raise MismatchError(f"{FILE}: a plan with piles needs that table, and so does its study.")
    pile, period = (
        whole_numbers_of(table, FILE, name).astype(np.int64) - 1 for name in ("pile", "period")
    )
    if (
        numbers.min() < 0
        or pile.min(initial=0) < 0
        or max(numbers.max() - 1, pile.max(initial=0)) >= given.piles
    ):
        raise MismatchError(f"piles: they are numbered from 1 to at most {given.piles}.")
    is_timed = (period >= 0) & (period < count)
    if not is_timed.all() or len(np.unique(pile * count + period)) < len(pile):
        raise MismatchError(f"{FILE}: it has at most one row for each pile and period to {count}.")
    block = np.flatnonzero(numbers)
    own, size = numbers[block] - 1, max(numbers.max(), pile.max(initial=0) + 1)
    drawn = np.zeros((size, count))
    drawn[pile, period] = numbers_of(table, FILE, "tonnes_out")
    dilution = economics.dilution(deposit.settings, deposit.blocks, "pit")
    feed, piled = (
        (deposit.tonnes * (1 + dilution))[block],
        made.period[block, None] == np.arange(count) + 1,
    )
    (reclaimed, held), left = np.zeros((2, *piled.shape)), np.zeros(len(block))
    for at in range(count):
        there = np.bincount(own, left * feed, len(drawn))
        reclaimed[:, at] = (
            left * (drawn[:, at] / np.where(there > 0, there, np.inf)).clip(0, 1)[own]
        )
        held[:, at] = left = left - reclaimed[:, at] + piled[:, at]
    return FollowedPiles(
        block, own.astype(np.int64), feed, 1.0 * piled, reclaimed, held, drawn, (pile, period)
    )
