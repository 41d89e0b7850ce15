"""The rules of time, for plans that take each block whole in one period."""

from collections.abc import Iterator
from functools import reduce
from operator import getitem

import numpy as np

from pitstope._arrays import Floats
from pitstope.plan.checker import tallies, valuation
from pitstope.plan.checker.case import Case
from pitstope.plan.checker.floor_rules import level_costs
from pitstope.plan.checker.mined_stopes import has_veins, mined_stopes
from pitstope.plan.checker.network_rules import development_costs
from pitstope.plan.checker.pit_rules import needed_by
from pitstope.plan.checker.routing import cutoffs, price_runs, schedule_of, sent_in
from pitstope.plan.checker.valuation import dated_costs, fitted_accounts
from pitstope.study.schedule import advance_levels, limits


def periods(case: Case) -> Iterator[str]:
    """Every mined block has one of the study's periods."""
    made, last = case.decisions, schedule_of(case).periods
    wrong = made.mined & ((made.period < 1) | (made.period > last))
    yield from case.flag(wrong, "period", f"is mined, but in no period from 1 to {last}")
    if has_veins(case):
        stopes = mined_stopes(case)
        yield from stopes.flag(stopes.period > last, "period", f"comes after period {last}")


def slopes_in_time(case: Case) -> Iterator[str]:
    """At the end of each period, the pit so far has safe walls."""
    made, last = case.decisions, schedule_of(case).periods
    for period in np.unique(made.period[made.pit & (made.period <= last)]):
        done = made.pit & (made.period <= period)
        late = needed_by(case, done) & made.pit & ~done
        yield from case.flag(late, "slope", f"is left standing over the pit of period {period}")
        if late.any():
            return


def vertical_advance(case: Case) -> Iterator[str]:
    """What lies a period's advance or more above a block of the pit came out in an earlier one."""
    deposit, made, model = case.deposit, case.decisions, case.deposit.blocks
    levels = advance_levels(deposit.settings.schedule, model.grid.block_size[2])
    if levels is None or levels >= model.grid.shape[2]:
        return
    gone = np.where(made.pit, made.period, np.where(deposit.mined_out("pit"), 0, 2**30))
    latest_above = np.maximum.accumulate(model.on_grid(gone)[:, :, ::-1], axis=2)[:, :, ::-1]
    reached = np.minimum(model.k + levels, model.grid.shape[2] - 1)
    wrong = (model.k + levels == reached) & (latest_above[model.i, model.j, reached] >= made.period)
    fault = f"takes its column down by more than {levels} levels in one period"
    yield from case.flag(made.pit & wrong, "vertical advance", fault)


def capacities(case: Case) -> Iterator[str]:
    """Each mine and the mill keep their limits, in the mean over the fitted simulations."""
    schedule, found = schedule_of(case), fitted_accounts(case)
    tests = [("pit", "rock"), ("mill", "ore")]
    if case.decisions.underground.any():
        tests.append(("underground", "rock"))
    for mine, material in tests:
        lower, upper = limits(getattr(schedule, f"{mine}_capacity"), schedule.periods)
        amount = found.sums[mine, material].mean(axis=0)[: schedule.periods]
        if mine == "underground":  # its minimum holds only while it is worked
            share = _ramp(case)
            lower = np.where(amount > 0, share * lower, 0)
            upper = np.where(upper < np.inf, share * np.nan_to_num(upper), np.inf)
        lower = lower * (valuation.age(case, mine) > 0)
        yield from tallies.outside(f"{mine}_capacity", amount, lower, upper)


def _ramp(case: Case) -> Floats:
    """The share of the underground capacity that each period has."""
    given, age = case.deposit.settings.underground, valuation.age(case, "underground").astype(int)
    shares = np.array([1, *(given.ramp_up if given and case.counts_money else ()), 1], float)
    return np.asarray(shares[age.clip(max=len(shares) - 1)])


def destinations(case: Case) -> Iterator[str]:
    """With simulations, `destination` is where most send a block at its period's cut-off."""
    deposit, made = case.deposit, case.decisions
    yield from case.flag(made.underground & ~made.milled, "destination", "is stoped but not milled")
    if (cutoff := cutoffs(case)) is not None:
        for period in np.flatnonzero(~(cutoff >= 0))[:1]:
            yield f"cutoff: period {period + 1} needs a cut-off of 0 or more in periods.csv."
    if made.pit.any():
        count, blocks = schedule_of(case).periods, np.arange(len(made.pit))
        votes = np.zeros((2 + len(deposit.processes), len(blocks)), np.int32)  # waste comes first
        for each in deposit.fitted():
            for then, holds in price_runs(case, each, count):
                milled, process = sent_in(case, each, then)
                votes[milled + process + (process > 0), blocks] += holds[
                    made.period.clip(1, count) - 1
                ]
        stated = made.milled + (0 if made.process is None else made.process + (made.process > 0))
        wrong = made.pit & (stated != votes.argmax(axis=0))
        judge = "its ready-made value says" if cutoff is None else "most simulations send it"
        yield from case.flag(wrong, "destination", f"is not sent where {judge}")


def periods_table(case: Case) -> Iterator[str]:
    """`periods.csv` holds the sums of the blocks."""
    found, products = fitted_accounts(case), case.deposit.settings.economics.products
    sums = {"cash_flow": found.cash, "npv": found.npv}
    for name, costs in (("level_cost", level_costs), ("development_cost", development_costs)):
        sums[name] = costs(case, found.cash.shape[1])[None]
    sums |= {name: costs[None] for name, costs in dated_costs(case).items()}
    for (where, name), amount in found.sums.items():
        column = f"metal_{name}" if name in products else name
        is_shared = where != "mill" and ("mill", name) in found.sums
        sums[f"{where}_{column}" if is_shared else column] = amount
    yield from tallies.periods_table(case, {name: x.mean(axis=0) for name, x in sums.items()})


def risk_profile(case: Case) -> Iterator[str]:
    """The summary's NPV in each simulation, of the whole and of each mine, is the blocks'."""
    deposit, stated = case.deposit, case.plan.summary.get("risk")
    if stated is None or not deposit.simulations:
        return
    sets, npvs = {"fitted": fitted_accounts(case)}, dict[tuple[str, ...], Floats]()
    if deposit.holdout_count:
        sets["holdout"] = valuation.accounts(case, deposit.holdout())
    for name, own in sets.items():
        npvs[name,] = own.npv[:, -1]
        for mine in (
            valuation.MINES if "rules" in case.plan.summary else ()
        ):  # the first release had none
            if getattr(case.decisions, mine).any():
                npvs[name, "mines", mine] = valuation.discounted(case, own.sums[mine, "cash"])[
                    :, -1
                ]
    for path, npv in npvs.items():
        percentiles = {f"p{share}": np.percentile(npv, share) for share in (10, 50, 90)}
        for key, found in {"npv": npv, "mean": npv.mean(), **percentiles}.items():
            try:
                slack = 1e-8 * np.abs(npv).max() + 1e-6
                same = np.allclose(reduce(getitem, path, stated)[key], found, 1e-8, slack)
            except (KeyError, TypeError, ValueError):
                same = False
            if not same:
                yield f"risk: {'.'.join(path)}.{key} in the summary is not what the blocks give."
                return
