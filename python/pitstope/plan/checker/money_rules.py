"""The rules of the processes and the stockpile."""

from collections.abc import Iterator

import numpy as np

from pitstope.plan.checker import tallies
from pitstope.plan.checker.case import Case, numbers_of
from pitstope.plan.checker.piles import FILE, piles_of
from pitstope.plan.checker.routing import schedule_of
from pitstope.plan.checker.valuation import fitted_accounts
from pitstope.study.schedule import limits


def process_capacities(case: Case) -> Iterator[str]:
    """Each keeps its limit, in the mean over the fitted simulations."""
    count = schedule_of(case).periods
    for name, given in case.deposit.settings.economics.processes.items():
        feed = fitted_accounts(case).sums["pit", f"process_{name}_feed"].mean(axis=0)[:count]
        yield from tallies.outside(f"the capacity of {name}", feed, *limits(given.capacity, count))


def stockpile(case: Case) -> Iterator[str]:
    """No pile gives more than it holds, all fit in the capacity, and their table adds up."""
    piles, table, deposit = piles_of(case), case.plan.stockpile, case.deposit
    if piles is None or table is None or deposit.settings.stockpile is None:
        return
    tonnes = piles.by_pile(piles.held, piles.feed)
    capacity = limits(deposit.settings.stockpile.capacity, tonnes.shape[1])
    yield from tallies.outside("the stockpile's capacity", tonnes.sum(axis=0), *capacity)
    sums = {
        "tonnes_out": piles.by_pile(piles.reclaimed, piles.feed),
        "tonnes_in": piles.by_pile(piles.piled, piles.feed),
        "tonnes": tonnes,
    }
    unlisted = sum(sums.values(), 0 * tonnes) > 1e-8 * tonnes.max()
    unlisted[piles.rows] = False
    for pile, period in np.argwhere(unlisted)[:1] + 1:
        yield f"{FILE}: it has no row for pile {pile} in period {period}."
    stated = {name: numbers_of(table, FILE, name) for name in sums}
    for product, grade in deposit.grades.items():
        sums[f"metal of {product}"] = piles.by_pile(
            piles.held, (deposit.tonnes * grade)[piles.block]
        )
        stated[f"metal of {product}"] = stated["tonnes"] * numbers_of(
            table, FILE, f"grade_{product}", 0
        )
    for name, found in sums.items():
        own, slack = found[piles.rows], 1e-8 * np.abs(found).max() + 1e-9
        for row in np.flatnonzero(np.abs(stated[name] - own) > slack)[:1]:
            pile, period = (x[row] + 1 for x in piles.rows)
            fault = f"{name} of pile {pile} in period {period} can only be {own[row]:,.8g}"
            yield f"stockpile: {fault}, not {stated[name][row]:,.8g}."
            return


RULES = (process_capacities, stockpile)
