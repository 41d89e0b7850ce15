"""The checker's own tonnes and money, for plans that take each block whole in one period."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from pitstope._arrays import Floats, Mask
from pitstope.deposit import economics
from pitstope.deposit.deposit import Deposit
from pitstope.deposit.economics import Mine
from pitstope.plan.checker import pit_life
from pitstope.plan.checker.case import Case, Worth, once_per_case
from pitstope.plan.checker.floor_rules import level_costs
from pitstope.plan.checker.mined_stopes import has_veins, mined_stopes
from pitstope.plan.checker.network_rules import development_costs
from pitstope.plan.checker.piles import piles_of
from pitstope.plan.checker.routing import pit_margin, price_runs, schedule_of, sent_in
from pitstope.study.mines import access_levels
from pitstope.study.uncertainty import by_period

MINES: tuple[Mine, Mine] = ("pit", "underground")


@dataclass(frozen=True, eq=False)
class Accounts:
    """Each array is `[simulations, periods]`, and `npv` is the discounted cash flow to date."""

    sums: dict[
        tuple[str, str], Floats
    ]  # by `pit`, `underground` or `mill`, and by material or `cash`
    cash: Floats
    npv: Floats


def age(case: Case, where: str) -> Floats:
    """For each period, how many the rules of the `mill` or a mine have held for; 0 if they do not.

    The underground mine's hold from its first stope. Under `after-pit`, the pit's end there, and
    they never outlast its life.
    """
    schedule, made = schedule_of(case), case.decisions
    period = np.arange(1.0, schedule.periods + 1)
    first = made.period.min(where=made.underground, initial=schedule.periods + 1)
    if where == "underground":
        return np.asarray(np.maximum(period - first + 1, 0))
    if where == "pit" and (life := pit_life.last_period(case)):
        period[life:] = 0
    ends = where == "pit" and schedule.underground_start == "after-pit"
    return np.where(ends & (period >= first), 0, period)


def accounts(case: Case, deposits: Iterable[Deposit]) -> Accounts:
    """A block with no period of the schedule is left out."""
    settings, made, count = case.deposit.settings, case.decisions, schedule_of(case).periods
    timed, materials = (made.period >= 1) & (made.period <= count), ["cash", "rock", "ore", "waste"]
    materials += settings.economics.products
    simulations = list(deposits)
    names = [(mine, name) for mine in MINES for name in materials]
    fed = ["feed", *(f"metal_{name}" for name in settings.economics.products)]
    names += [("pit", f"process_{name}_{x}") for name in case.deposit.processes for x in fed]
    names += [("pit", "stockpiled"), ("pit", "reclaimed")]
    sums: dict[tuple[str, str], Floats] = {x: np.zeros((len(simulations), count)) for x in names}
    for mine in MINES:
        blocks, share = np.flatnonzero(getattr(made, mine)), np.ones(1)
        period, in_parts = (
            made.period[blocks].astype(np.int64),
            mine == "underground" and has_veins(case),
        )
        if in_parts:
            stopes = mined_stopes(case)
            blocks, share, period = stopes.part, stopes.share, stopes.period[stopes.taker]
        share, period = share * ((period >= 1) & (period <= count)), period.clip(1, count) - 1
        for at, deposit in enumerate(simulations) if len(blocks) else ():
            for then, holds in price_runs(case, deposit.finest if in_parts else deposit, count):
                found = _pit_amounts(case, deposit, then) if mine == "pit" else _stope_amounts(then)
                for name, amount in found.items():
                    sums[mine, name][at] += holds * np.bincount(
                        period, share * amount[blocks], count
                    )
                for name, amount in _reclaimed(case, then).items() if mine == "pit" else ():
                    sums[mine, name][at] += holds * amount
        sums[mine, "cash"] -= capital(case, count, mine)
    sums["underground", "cash"] -= _access(case, timed)
    sums["underground", "cash"] -= level_costs(case, count) + development_costs(case, count)
    dated = dated_costs(case)
    sums = {
        name: np.pad(x, ((0, 0), (0, len(dated["closure_cost"]) - count)))
        for name, x in sums.items()
    }
    sums["pit", "cash"] -= dated["pit_fixed_cost"] + dated["rehandle_cost"]
    sums["underground", "cash"] -= dated["underground_fixed_cost"]
    sums |= {("mill", name): sums["pit", name] + sums["underground", name] for name in materials}
    sums["mill", "cash"] -= dated["site_fixed_cost"] + dated["closure_cost"]
    return Accounts(sums, sums["mill", "cash"], discounted(case, sums["mill", "cash"]))


@once_per_case
def dated_costs(case: Case) -> dict[str, Floats]:
    """By column of `periods.csv` and by period, with one more if the closure falls in that."""
    settings, made, count = case.deposit.settings, case.decisions, schedule_of(case).periods
    period, worked = np.arange(1, count + 2), {x: made.period[getattr(made, x)] for x in MINES}
    if has_veins(case):
        worked["underground"] = mined_stopes(case).period
    reclaimed, given = np.zeros(count + 1), settings.stockpile
    if piles := piles_of(case):
        reclaimed[:count] = piles.feed @ piles.reclaimed
    site = np.concatenate([*worked.values(), period[reclaimed > 0]]).clip(max=count)
    costs = {"rehandle_cost": reclaimed * (given.rehandle_cost if given else 0)}
    for name, own, table in (
        ("site", site, settings.economics),
        ("pit", worked["pit"], settings.pit),
        ("underground", worked["underground"], settings.underground),
    ):
        is_open = (own.min(initial=count + 2) <= period) & (
            period <= min(own.max(initial=0), count)
        )
        costs[f"{name}_fixed_cost"] = is_open * float((table and table.fixed_cost) or 0)
    is_after = period == (site.max() + 1 if len(site) else 0)
    costs["closure_cost"] = is_after * settings.economics.closure_cost
    count += bool(case.counts_money and costs["closure_cost"][-1])
    return {name: each[:count] * case.counts_money for name, each in costs.items()}


def discounted(case: Case, cash: Floats) -> Floats:
    """The NPV to date of `[simulations, periods]`."""
    growth = (1 + case.deposit.settings.economics.discount_rate) ** np.arange(1, cash.shape[1] + 1)
    return np.cumsum(cash / growth, axis=1)


def capital(case: Case, count: int, *mines: Mine) -> Floats:
    """By period. Each mine's is paid its lead time before its first block, if it has one."""
    paid, made = np.zeros(count), case.decisions
    for mine in mines:
        period, section = made.period[getattr(made, mine)], getattr(case.deposit.settings, mine)
        if section and len(period := period[(period >= 1) & (period <= count)]):
            due = period.min() - 1 - getattr(section, "lead_time", 0)
            paid[max(due, 0)] += section.capital_cost
    return paid


@once_per_case
def fitted_accounts(case: Case) -> Accounts:
    """In the simulations that the plan was fitted to."""
    return accounts(case, case.deposit.fitted())


def expected_npv(case: Case) -> Worth:
    """The mean NPV over the fitted simulations, and that less the targets' mean penalty."""
    found, given, penalty = fitted_accounts(case), case.deposit.settings.uncertainty, 0.0
    for material, target in given.each_target():
        held, amount = age(case, target.mine), found.sums[target.mine, material]
        amount = amount[:, : len(held)]
        goal = by_period(target.amount, len(held))
        missed = (held > 0) & (np.abs(amount - goal) > 1e-12 * goal)
        cost = np.where(amount > goal, target.over_cost, target.under_cost) * np.abs(amount - goal)
        penalty += (missed * cost / (1 + given.risk_discount_rate) ** held).mean(axis=0).sum()
    value = float(found.npv[:, -1].mean())
    return Worth(value, value - float(penalty))


def _stope_amounts(deposit: Deposit) -> dict[str, Floats]:
    """What each block gives if it is stoped."""
    tonnes = deposit.tonnes
    diluted = tonnes * (1 + economics.dilution(deposit.settings, deposit.blocks, "underground"))
    metal = {name: tonnes * grade for name, grade in deposit.underground_grades.items()}
    return {"cash": deposit.underground_values, "rock": diluted, "ore": diluted, **metal}


def _pit_amounts(case: Case, simulation: Deposit, deposit: Deposit) -> dict[str, Floats]:
    """What each block gives in the period that digs it, at the prices of `deposit`."""
    settings, model, tonnes = deposit.settings, deposit.blocks, deposit.tonnes
    diluted = tonnes * (1 + economics.dilution(settings, model, "pit"))
    (milled, process), pile = sent_in(case, simulation, deposit), case.decisions.pile
    if model.has("pit_value"):
        cash = deposit.pit_values.value
    else:
        cash = tonnes * (
            milled * pit_margin(deposit) - economics.mining_cost(settings, model, "pit")
        )
    waste = tonnes - milled * (diluted if case.first_release else tonnes)
    amounts = {"rock": tonnes, "ore": milled * diluted}
    piled = np.zeros_like(milled) if pile is None else pile != 0
    amounts |= {"waste": waste * (process == 0) * ~piled, "stockpiled": piled * diluted}
    for number, name in enumerate(deposit.processes, 1):
        cash = cash + (process == number) * tonnes * pit_margin(deposit, name)
        amounts[f"process_{name}_feed"] = (process == number) * diluted
        for product, grade in deposit.grades.items():
            amounts[f"process_{name}_metal_{product}"] = (process == number) * tonnes * grade
    metal = {name: milled * tonnes * grade for name, grade in deposit.grades.items()}
    return {"cash": cash, **amounts, **metal}


def _reclaimed(case: Case, deposit: Deposit) -> dict[str, Floats]:
    """By period, what the piles give the mill at these prices, before the cost of rehandling."""
    if (piles := piles_of(case)) is None:
        return {}
    dilution = economics.dilution(deposit.settings, deposit.blocks, "pit")
    each = {"cash": pit_margin(deposit), **deposit.grades}
    each["ore"] = each["reclaimed"] = 1 + dilution
    return {name: (deposit.tonnes * x)[piles.block] @ piles.reclaimed for name, x in each.items()}


def _access(case: Case, timed: Mask) -> Floats:
    """By period. Counting back from the last, the access is only as deep as it has to be."""
    underground = case.deposit.settings.underground
    model = case.deposit.blocks
    made = case.decisions
    depth, stoped = np.zeros(schedule_of(case).periods), made.underground & timed
    if underground is None or not stoped.any():
        return depth
    height, levels = model.grid.block_size[2], model.grid.shape[2]
    np.maximum.at(depth, made.period[stoped] - 1, levels - model.k[stoped])
    depth, rate = np.maximum.accumulate(depth), access_levels(underground, height, levels)
    for period in reversed(range(len(depth) - 1)):
        depth[period] = max(depth[period], depth[period + 1] - rate)
    return np.asarray(np.diff(depth, prepend=0) * height * underground.access_cost)
