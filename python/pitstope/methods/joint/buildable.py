"""Method `joint` under a mining width or pushbacks.

The free search comes first, and its pit alone is designed just as `pit-schedule` does it. Its best
plan with stopes gives their dates, and the pushbacks and the final wall are designed against those.
"""

import contextlib
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pitstope._arrays import Floats, Integers, Labels, Numbers
from pitstope.deposit.deposit import Deposit
from pitstope.errors import InfeasibleError, NoPlanError
from pitstope.methods.buildable import results
from pitstope.methods.buildable.designing import DatedStopes, Designer
from pitstope.methods.buildable.exact import solve_exactly
from pitstope.methods.buildable.region import Region, free_rules, search_graph, sparing_checks
from pitstope.methods.buildable.scheduling import BlockSchedule, PushbackPlan, minable
from pitstope.methods.joint import decision
from pitstope.methods.joint.mines import BothMines, guarded_units
from pitstope.methods.outcome import Outcome
from pitstope.methods.pit_schedule import buildable_schedule
from pitstope.methods.timed import TimedPlan
from pitstope.model import advance, stoping
from pitstope.model.capacities import bounds_of
from pitstope.model.fixed_costs import time_cost
from pitstope.model.rule import Rules
from pitstope.model.slopes import pit_graph
from pitstope.model.statement import state
from pitstope.plan.ledger import discount_factors, period_count
from pitstope.runtime.control import Control, relative_gap
from pitstope.solvers.packed_schedule.branch_pieces import run_search
from pitstope.solvers.packed_schedule.incumbents import Incumbents
from pitstope.solvers.packed_schedule.search import PackedSearch
from pitstope.solvers.packed_schedule.subproblem import Solution
from pitstope.solvers.packing.problem import Choice, PackingProblem
from pitstope.solvers.pushbacks.rivals import Rivals

# Shares of the time that is then left: for the free search, for the pit alone, for each turn of
# designing and scheduling, and within a turn for the design.
_FREE_SHARE, _ALONE_SHARE, _TURNS, _DESIGN_SHARE = 0.4, 0.45, (0.6, 1.0), 0.7
_CLEAR_LEAD, _ALONE_SHARE_IF_BEHIND = 0.15, 0.2  # so far behind, the pit alone is only a comparison
_NEAR_FREE = 0.8  # a pit that keeps less of its free value says little of where the stopes belong
_Guide = tuple[Numbers, TimedPlan]  # a plan with stopes, and each set's period in it


class _FreeMines(BothMines):
    """Keeps the best solution that has stopes, which may lead once the pit has its rules."""

    leader: _Guide | None = None

    def evaluate(self, solution: Solution) -> TimedPlan:
        plan = super().evaluate(solution)
        if plan.decisions.underground.any() and (
            self.leader is None or plan.objective > self.leader[1].objective
        ):
            self.leader = solution.sets, plan
        return plan


def solve(deposit: Deposit, rules: Rules, control: Control) -> Outcome:
    """Both choices keep the same rules, so the gain from going underground is a fair one."""
    control = sparing_checks(deposit, control)
    graph, given, is_exact = search_graph(deposit, rules, control)
    mines = _FreeMines(deposit, free_rules(rules), control, graph if given else None)
    units, packing = guarded_units(deposit, rules, graph, mines.stopes, control)
    both = _WithStopes(Region(deposit, rules, units, given, is_exact), mines, packing)
    search, frees, failure = PackedSearch(mines, control.seed), list[TimedPlan](), None
    try:
        frees.append(run_search(search, control.share(_FREE_SHARE))[0])
    except NoPlanError as error:
        failure = error
    # The tree prunes by the free incumbent, which need not keep the rules.
    known, tree = search.found, search.tree
    both.bounds = np.minimum(tree.bounds.clip(known.objective), tree.upper_bounds)
    alone = _pit_alone(both.region, known, control)
    if failure and alone.best is None:
        raise failure
    both.best, frees = alone.best, [*frees, *filter(None, [alone.free])]
    with control.until_stopped():
        guide = mines.leader
        is_far = alone.best and alone.best.objective < _NEAR_FREE * frees[-1].objective
        if alone.best and (is_far or not guide) and both.is_open(both.bounds.max(), control):
            guide = _guide_within(alone.best, mines, control.share(_FREE_SHARE)) or guide
        both.run(guide, control)
    return _outcome(both, alone, max(frees, key=lambda plan: plan.objective), control)


class _PitAlone(NamedTuple):
    """The best such plan, the free one that led to it, and bounds on all and for its pushbacks."""

    best: PushbackPlan | None
    free: TimedPlan | None
    bound: float
    pushback_bound: float


def _pit_alone(region: Region, known: Incumbents[TimedPlan], control: Control) -> _PitAlone:
    """From the free search's, unless the pushbacks are given."""
    bound, start = known.bound_without_sets, None if region.given else known.without_sets
    is_behind = relative_gap(bound, known.objective) > _CLEAR_LEAD
    limit = control.share(_ALONE_SHARE_IF_BEHIND if is_behind else _ALONE_SHARE)
    try:
        guide = (start, bound) if start else None
        found, free = buildable_schedule(region.deposit, region.rules, limit, guide)
    except InfeasibleError:
        return _PitAlone(None, None, -math.inf, -math.inf)
    except NoPlanError:
        return _PitAlone(None, None, bound, bound)
    return _PitAlone(found.best, free, min(found.bound, bound), found.pushback_bound)


def _outcome(both: "_WithStopes", alone: _PitAlone, free: TimedPlan, control: Control) -> Outcome:
    best, deposit, stopes_bound = both.best, both.region.deposit, float(both.bounds.max())
    pit_only = best if best and not best.timed.decisions.underground.any() else alone.best
    pit_bound = max(alone.bound, pit_only.objective) if pit_only else alone.bound
    own_bound = min(alone.pushback_bound, pit_bound) if best is alone.best else pit_bound
    found, bounds = {}, (max(pit_bound, stopes_bound), max(own_bound, stopes_bound))
    if best:
        stay = pit_only.timed if pit_only else None
        found = decision.results(deposit, best.timed, stay, pit_bound, both.bounds)
    if best and best.timed.stoping is None:  # the summary says what the stopes were chosen from
        best = replace(best, timed=replace(best.timed, stoping=both.no_stoping()))
    return results.outcome(both.region, best, free, bounds, found, control)


def _guide_within(pit_only: PushbackPlan, mines: _FreeMines, control: Control) -> _Guide | None:
    """The best free plan with stopes, within a pit that keeps the rules or else with no pit."""
    deposit, pit = mines.deposit, pit_only.timed.decisions.pit
    for limit in (pit, np.zeros_like(pit)):
        graph = pit_graph(advance.with_arcs(deposit), limit, control)
        held = _FreeMines(deposit, mines.rules, control, graph)
        with contextlib.suppress(NoPlanError):
            PackedSearch(held, control.seed).run(control)
        if held.leader or not limit.any():
            break
    return held.leader


class _WithStopes:
    """`best` is the incumbent, and `bounds` holds for each period of the first stope."""

    def __init__(self, region: Region, mines: _FreeMines, packing: PackingProblem) -> None:
        self.region, self._mines, self._packing = region, mines, packing
        self.best: PushbackPlan | None = None
        self.bounds: Floats = np.zeros(0)

    def run(self, guide: _Guide | None, control: Control) -> None:
        """From a free plan with stopes, design and schedule in turn."""
        limit, known = control.share(0.3) if self.region.is_exact else control, None
        for share in _TURNS:  # the first is taken however late, if its guide leads
            is_due = known is None and guide and guide[1].objective > self.objective
            if guide and (is_due or self.is_open(self.bounds.max(), control)):
                guide, known = self._follow(*guide, known, limit.share(share))
        starts = np.argsort(-self.bounds).tolist() if self.region.is_exact else []
        for done, start in enumerate(starts):
            if self.is_open(self.bounds[start], control):
                self._solve_exactly(start, control.share(2 / (1 + len(starts) - done)))

    @property
    def objective(self) -> float:
        """The incumbent's, or -inf."""
        return self.best.objective if self.best else -math.inf

    def is_open(self, bound: float, control: Control) -> bool:
        """Whether there is both time and room to improve."""
        return bool(control.seconds) and control.is_open(self.objective, bound)

    def no_stoping(self) -> stoping.Stoping:
        """That of a plan which takes none of these stopes."""
        never = np.full(len(self._packing.values), -1, np.int32)
        return stoping.read(self.region.deposit, self._mines.stopes, never)

    def _offer(self, plan: PushbackPlan | None) -> None:
        if plan and plan.objective > self.objective:
            self.best = plan

    def _follow(
        self, dates: Numbers, plan: TimedPlan, known: Labels | None, control: Control
    ) -> tuple[_Guide | None, Labels]:
        """Design the pit against a plan's stopes, and then let all the dates move."""
        region, packing, merit = self.region, self._packing, _merits(self._packing)
        control.progress("designing the pit against the stopes")
        is_mined = (dates >= 0) & (np.arange(len(dates)) < packing.clients)
        start = int(dates[is_mined].min())
        sets = np.flatnonzero(packing.with_needs(is_mined)).astype(np.uint32)
        beyond = sets  # a further stope is not worth its own value if it needs tunnels too
        if not packing.facilities:
            beyond = packing.fill(Choice(packing.nothing().closure, sets), merit).sets
        rivals = Rivals.of(packing, np.union1d(sets, beyond), self._worth(plan, dates))
        designer = Designer(region, self._dated(np.flatnonzero(is_mined), dates, start)[0], rivals)
        guide = region.on_units(plan.decisions.period * plan.decisions.pit, 0) - 1
        share = _DESIGN_SHARE if region.has_benches else 0.2
        dated = designer.design(guide, control.share(share), known)
        labels = minable(region, dated)
        closure = region.graph.close((labels < region.count) & (dated.period >= 0))
        kept = Choice(closure, sets[packing.open_beside(closure)[sets]])
        offered = np.union1d(kept.sets, packing.fill(kept, merit).sets).astype(np.int64)
        if not (offered := offered[offered < packing.clients]).size:
            return None, labels
        control.progress("scheduling both mines")
        underground, numbers = self._dated(offered, dates, start)
        schedule = BlockSchedule(region, labels, dated, designer.routing, underground)
        schedule.improve(float(self.bounds.max()), control)
        self._offer(found := schedule.plan())
        if found is None or not found.timed.decisions.underground.any():
            return None, labels
        dates = np.full_like(dates, -1)
        dates[numbers] = schedule.underground_periods()
        return (dates, found.timed), labels

    def _dated(self, chosen: Integers, dates: Numbers, start: int) -> tuple[DatedStopes, Integers]:
        """These stopes with their facilities, and the numbers of both among all the sets."""
        stopes = self._mines.stopes.subset(chosen)
        numbers = stopes.sets_in(self._mines.stopes, chosen)
        return DatedStopes(stopes, dates[numbers], start), numbers

    def _worth(self, plan: TimedPlan, dates: Numbers) -> Floats:
        """Each set's value at its date, less what the pit would earn from its room in the mill.

        One that has no date would follow the others if there is time, and pay for that time.
        """
        settings, stopes = self.region.deposit.settings, self._mines.stopes
        discount = discount_factors(settings.economics.discount_rate, period_count(settings))
        period = np.where(dates < 0, dates.max() + 1, dates)
        cutoff = np.nan_to_num(0 * discount if plan.ledger.cutoff is None else plan.ledger.cutoff)
        feed = np.pad(stopes.amounts["ore"].mean(axis=1), (0, len(dates) - len(stopes)))
        values = self._packing.values - np.append(cutoff.clip(0), 0)[period] * feed
        room = bounds_of(settings, "underground")[1].max()
        values -= (dates < 0) * (time_cost(settings, "underground") / room if room else 0) * feed
        return np.asarray(values * np.append(discount, 0)[period])

    def _solve_exactly(self, start: int, control: Control) -> None:
        region = self.region
        try:
            program = state(region.deposit, region.rules, region.pit, self._mines.stopes, start)
            plan, bound = solve_exactly(region, program, control)
        except InfeasibleError:
            plan, bound = None, -math.inf
        self._offer(plan)
        self.bounds[start] = min(self.bounds[start], bound)


def _merits(packing: PackingProblem) -> Floats:
    """By value, and never a stope that loses."""
    return np.where(packing.values > 0, packing.values / packing.values.max(initial=1), np.nan)
