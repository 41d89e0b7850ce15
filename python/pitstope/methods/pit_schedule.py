"""Method `pit-schedule`: the period and destination of each block of the pit."""

import contextlib

from pitstope.deposit.deposit import Deposit
from pitstope.methods import timed
from pitstope.methods.buildable import results
from pitstope.methods.buildable.pit_alone import PitAlone
from pitstope.methods.buildable.region import (
    Region,
    binds,
    free_rules,
    search_graph,
    sparing_checks,
)
from pitstope.methods.outcome import Outcome
from pitstope.model import routes
from pitstope.model.cropping import for_cropping, possible_pit
from pitstope.model.pit import pit_units
from pitstope.model.rule import Rules, rewarded
from pitstope.model.statement import state
from pitstope.runtime.control import Control, unless_unfinished
from pitstope.solvers import scheduling

# The free schedule's share of the time: as a rule; where it is slow, as minimums and targets make
# it; where no pushbacks follow; and again if it has found no plan.
_FREE_SHARE, _SLOW_SHARE, _SHARE_WITHOUT_BENCHES, _SECOND_SHARE = 0.15, 0.3, 0.45, 0.6


def solve(deposit: Deposit, rules: Rules, control: Control) -> Outcome:
    """State the pit as a scheduling problem, and read back its blocks and its periods."""
    control.progress("listing the pit's blocks")
    control = for_cropping(deposit, rules, control)
    if binds(deposit):
        control = sparing_checks(deposit, control)
        pit, free = buildable_schedule(deposit, rules, control)
        bounds = pit.bound, pit.pushback_bound
        return results.outcome(pit.region, pit.best, free, bounds, {}, control)
    plan, result = _free_schedule(deposit, rules, control)
    found = {"path": result.path, "moves": result.moves}
    return timed.timed_outcome(deposit, plan, result.status, result.bound, found)


def buildable_schedule(
    deposit: Deposit,
    rules: Rules,
    control: Control,
    known: tuple[timed.TimedPlan, float] | None = None,
) -> tuple[PitAlone, timed.TimedPlan]:
    """The search under a width or pushbacks, and the free schedule from which it began.

    That schedule and its bound may be `known`.
    """
    graph, given, is_exact = search_graph(deposit, rules, control)
    region = Region(deposit, rules, pit_units(deposit, graph, rules, control), given, is_exact)
    free, bound = known or _guide(region, control)
    search = PitAlone(region, bound)
    search.run(free.decisions.period, control)
    return search, free


def _guide(region: Region, control: Control) -> tuple[timed.TimedPlan, float]:
    deposit, rules = region.deposit, region.rules
    is_slow = rewarded(free_rules(rules), deposit.settings) & {"pit_rock", "pit_ore"}
    share = _SLOW_SHARE if is_slow else _FREE_SHARE
    share, found = share if region.has_benches else _SHARE_WITHOUT_BENCHES, None
    with unless_unfinished() if control.is_clocked else contextlib.nullcontext():
        found = _free_schedule(deposit, rules, control, share)
    free, result = found or _free_schedule(deposit, rules, control, _SECOND_SHARE)
    return free, result.bound


def _free_schedule(
    deposit: Deposit, rules: Rules, control: Control, share: float = 1.0
) -> tuple[timed.TimedPlan, scheduling.Result]:
    rules = free_rules(rules)
    pit = pit_units(deposit, possible_pit(deposit, rules, control), rules, control)
    result = scheduling.solve(state(deposit, rules, pit).problem(), control.share(share))
    period = pit.on_blocks(result.schedule.period + 1)
    sent = routes.read(deposit, pit, result.schedule)
    return timed.evaluate(deposit, rules, period, 0 * period, sent), result
