"""A scheduled plan's tonnes and money by period, from its blocks alone."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from pitstope._arrays import Floats, Mask
from pitstope.deposit import deepening
from pitstope.deposit.deposit import Deposit
from pitstope.deposit.economics import Mine
from pitstope.deposit.yields import yields
from pitstope.plan.decisions import Decisions
from pitstope.study.study import Settings
from pitstope.study.uncertainty import Target, by_period


@dataclass(frozen=True, eq=False)
class Flows:
    """Each array is `[simulations, periods]`.

    Attributes:
        mines: for each mine that the plan uses, its `rock`, `ore`, `waste` and each product.
        cash: before discounting, with capital costs paid.
        discount: `[periods]`.
        underground_start: the period of the first stope, from 1, if there is one.
    """

    mines: dict[Mine, dict[str, Floats]]
    cash: Floats
    discount: Floats
    underground_start: int | None = None

    @property
    def npv(self) -> Floats:
        """One for each simulation."""
        return self.cash @ self.discount

    def amount(self, material: str, mine: str = "mill") -> Floats:
        """`rock`, `ore`, `waste` or a product, from one mine, or from both for `mill`."""
        parts = (each[material] for name, each in self.mines.items() if mine in (name, "mill"))
        return sum(parts, np.zeros_like(self.cash))


def period_count(settings: Settings) -> int:
    """The periods of a study that is known to have a `[schedule]`."""
    assert settings.schedule
    return settings.schedule.periods


def discount_factors(rate: float, periods: int) -> Floats:
    """`(1 + rate) ** -t`, for `t` from 1."""
    return (1.0 + rate) ** -np.arange(1.0, periods + 1)


def flows(deposits: Iterable[Deposit], decisions: Decisions, cutoff: Floats | None = None) -> Flows:
    """Follow a plan through each simulation, such as those of `Deposit.fitted()`.

    With a `cutoff` for each period, a simulation mills the pit's blocks whose margin in it is
    higher. Without, it mills those of `decisions.milled`. A block with no period is left out.
    """
    sums: dict[Mine, dict[str, list[Floats]]] = {}
    cash, start = [], None
    for deposit in deposits:
        settings, periods = deposit.settings, period_count(deposit.settings)
        timed = (decisions.period >= 1) & (decisions.period <= periods)
        cash.append(np.zeros(periods))
        for mine, blocks in _mines(decisions, timed):
            own, period = yields(deposit, mine), decisions.period[blocks] - 1
            milled = decisions.milled[blocks]
            if cutoff is not None:
                milled = own.margin[blocks] > cutoff[period]
            terms = {name: own.of(name) for name in ("ore", "waste", *own.metal)}
            for name, (always, extra) in terms.items():
                amounts = np.bincount(period, always[blocks] + milled * extra[blocks], periods)
                sums.setdefault(mine, {}).setdefault(name, []).append(amounts.astype(np.float64))
            cash[-1] += np.bincount(period, own.base[blocks] + milled * own.gain[blocks], periods)
            section = getattr(settings, mine)
            lead = section.lead_time if mine == "underground" else 0
            cash[-1][max(period.min() - lead, 0)] -= section.capital_cost
            start = int(period.min()) + 1 if mine == "underground" else None
        cash[-1] -= deepening.costs(deposit, decisions.period * (timed & (decisions.stope > 0)))
    mines = {mine: {name: np.array(x) for name, x in each.items()} for mine, each in sums.items()}
    for each in mines.values():
        each["rock"] = each["ore"] + each["waste"]
    discount = discount_factors(settings.economics.discount_rate, periods)
    return Flows(mines, np.array(cash), discount, start)


def stated_cutoffs(deposit: Deposit, table: pl.DataFrame | None) -> Floats | None:
    """Those of `periods.csv`, or zeros if it states none. None without simulations."""
    if not deposit.simulations:
        return None
    count = period_count(deposit.settings)
    if table is None or "cutoff" not in table.columns or len(table) != count:
        return np.zeros(count)
    return table["cutoff"].cast(pl.Float64, strict=False).to_numpy()


def worth(settings: Settings, found: Flows) -> tuple[float, float]:
    """The mean NPV, and that less the targets' mean penalty: a plan's value and objective."""
    return float(found.npv.mean()), float((found.npv - penalty(settings, found)).mean())


def risk_factors(settings: Settings, start: int = 1) -> Floats:
    """What a target's costs are multiplied by in each period, if it holds from period `start`."""
    periods = period_count(settings)
    factors = discount_factors(settings.uncertainty.risk_discount_rate, periods)
    return np.append(np.zeros(start - 1), factors)[:periods]


def in_force(settings: Settings, found: Flows, mine: str) -> Mask:
    """The periods in which the targets of the `mill`, the `pit` or `underground` hold.

    The underground mine's hold from its first stope. Under `after-pit`, the pit's end there.
    """
    assert settings.schedule
    periods = np.arange(1, settings.schedule.periods + 1)
    started = periods >= (found.underground_start or np.inf)
    if mine == "pit" and settings.schedule.underground_start == "after-pit":
        return ~started
    return started if mine == "underground" else periods > 0


def penalty(settings: Settings, found: Flows) -> Floats:
    """The cost of missing the study's targets, in each simulation."""
    total = np.zeros(len(found.cash))
    for material, target in settings.uncertainty.each_target():
        if (holds := in_force(settings, found, target.mine)).any():
            amount = found.amount(material, target.mine)[:, : len(holds)]
            factors = holds * risk_factors(settings, int(holds.argmax()) + 1)
            total += _deviation_cost(target, amount) @ factors
    return total


def ratio(above: Floats, below: Floats) -> Floats:
    """A grade or strip ratio by period, with NaN where there is no feed."""
    return np.asarray(np.divide(above, below, out=np.full(len(below), np.nan), where=below > 0))


def periods_table(settings: Settings, found: Flows, cutoff: Floats | None = None) -> pl.DataFrame:
    """`periods.csv`: the means over simulations. `npv` is the discounted cash flow to date."""

    def mean(material: str, mine: str = "mill") -> Floats:
        return np.asarray(found.amount(material, mine).mean(axis=0))

    cash = found.cash.mean(axis=0)
    columns = {name: mean(name) for name in ("rock", "ore", "waste")}
    if "underground" in found.mines:
        columns |= {f"{m}_{x}": mean(x, m) for m in ("pit", "underground") for x in ("rock", "ore")}
    columns["strip_ratio"] = ratio(mean("waste", "pit"), mean("ore", "pit"))
    if cutoff is not None:
        columns["cutoff"] = cutoff
    for product in settings.economics.products:
        columns[f"grade_{product}"] = ratio(mean(product), columns["ore"])
        columns[f"metal_{product}"] = mean(product)
    columns |= {"cash_flow": cash, "npv": np.cumsum(cash * found.discount)}
    return pl.DataFrame({"period": np.arange(1, len(cash) + 1), **columns}).fill_nan(None)


def _mines(decisions: Decisions, timed: Mask) -> Iterator[tuple[Mine, Mask]]:
    if (decisions.pit & timed).any():
        yield "pit", decisions.pit & timed
    if (decisions.underground & timed).any():
        yield "underground", decisions.underground & timed


def _deviation_cost(target: Target, amount: Floats) -> Floats:
    surplus = amount - by_period(target.amount, amount.shape[1])
    return np.asarray(np.maximum(target.over_cost * surplus, -target.under_cost * surplus))
