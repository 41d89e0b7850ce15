"""The site and each mine pay for every period from their first to their last, idle ones included.

The site then pays for its closure in the period after. A bound may pay for a share of a period, and
then has that share of its capacities. It may also pay for periods beyond the work.
"""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Literal

import numpy as np

from pitstope._arrays import Floats
from pitstope.deposit.deposit import Deposit
from pitstope.deposit.economics import Mine
from pitstope.model.capacities import bounds_of, most_tonnes
from pitstope.model.program import Program, TimeCost
from pitstope.model.rule import Loss, Rule
from pitstope.plan.ledger import Extraction
from pitstope.study.study import Settings

Payer = Literal["site", "pit", "underground"]

# The kinds of unit that each payer works, and sums of them with the capacity that limits each.
_KINDS = {"site": ("pit", "stope", "reclaimed"), "pit": ("pit",), "underground": ("stope",)}
_PIT, _STOPES = ("pit", {"pit_rock": 1.0}), ("underground", {"underground_rock": 1.0})
_SUMS = {
    "site": (_PIT, _STOPES, ("mill", {"pit_ore": 1.0, "underground_ore": 1.0})),
    "pit": (_PIT, ("mill", {"pit_ore": 1.0, "stock": -1.0})),
    "underground": (_STOPES,),
}


def fixed_cost(settings: Settings, payer: Payer) -> float:
    """For each period."""
    table = settings.economics if payer == "site" else getattr(settings, payer)
    return float((table and table.fixed_cost) or 0)


def time_cost(settings: Settings, mine: Mine) -> float:
    """For each period by which this mine's work prolongs the site's."""
    return fixed_cost(settings, "site") + fixed_cost(settings, mine)


def _add(payer: Payer, program: Program) -> None:
    """`Σ amount ≤ capacity × paid`, for each of the payer's sums."""
    settings, names = program.settings, []
    closure = settings.economics.closure_cost * (payer == "site")
    if not (fixed_cost(settings, payer) or closure):
        return
    for where, terms in _SUMS[payer]:
        upper = bounds_of(settings, where)[1]
        if where in program.mines or (where == "mill" and np.isfinite(upper).any()):
            names.append(f"{where}_capacity while the {payer} is paid for")
            program.limit(names[-1], terms, upper=upper.clip(max=most_tonnes(program.deposit)))
    closing = closure * program.discount / (1 + settings.economics.discount_rate)
    cost = fixed_cost(settings, payer) * program.discount
    program.runs[payer] = TimeCost(_KINDS[payer], cost, closing, tuple(names))


def _rewards(settings: Settings) -> Iterator[Loss]:
    """One more period costs the site's fixed cost, and saves the interest on its closure."""
    given = settings.economics
    if given.closure_cost * given.discount_rate > given.fixed_cost * (1 + given.discount_rate):
        yield "last_period"


def _warnings(settings: Settings) -> list[str]:
    return [
        "Putting off the closure by a period saves more than the site's fixed cost. So the best "
        "plan may leave a little work for the last period, and the gap counts that saving. Give "
        "what an idle site costs as fixed_cost under [economics]."
        for _ in _rewards(settings)
    ]


def _costs(
    payer: Payer, deposit: Deposit, mines: Mapping[Mine, Extraction], periods: int
) -> Floats:
    costs, own = np.zeros(periods), [rows for x, rows in mines.items() if payer in (x, "site")]
    if own:
        last = max(rows.last_period if payer == "site" else rows.period.max() for rows in own)
        costs[min(rows.period.min() for rows in own) : last + 1] = fixed_cost(
            deposit.settings, payer
        )
    return costs


def _closure(deposit: Deposit, mines: Mapping[Mine, Extraction], periods: int) -> Floats:
    costs = np.zeros(periods + 1)
    if mines:
        costs[max(x.last_period for x in mines.values()) + 1] = (
            deposit.settings.economics.closure_cost
        )
    return costs


def _has_cost(payer: Payer, settings: Settings) -> bool:
    return fixed_cost(settings, payer) > 0


def _has_closure(settings: Settings) -> bool:
    return settings.economics.closure_cost > 0


def _rule(payer: Payer) -> Rule:
    return Rule(
        f"{payer} fixed cost",
        (f"{'economics' if payer == 'site' else payer}.fixed_cost",),
        None if payer == "site" else payer,
        applies=partial(_has_cost, payer),
        add=partial(_add, payer),
        costs=partial(_costs, payer),
    )


# The site's run carries the closure.
CLOSURE = Rule(
    "closure cost",
    ("economics.closure_cost",),
    applies=_has_closure,
    rewards=_rewards,
    costs=_closure,
    warnings=_warnings,
)
OF_PIT = (_rule("site"), CLOSURE, _rule("pit"))
UNDERGROUND = _rule("underground")
