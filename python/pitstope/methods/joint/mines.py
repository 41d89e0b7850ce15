"""Both mines as the search of a packed schedule asks for them."""

from dataclasses import dataclass, replace

import numpy as np

from pitstope._arrays import Integers, Mask, Numbers
from pitstope.deposit.deposit import Deposit
from pitstope.errors import InputError, NoPlanError
from pitstope.methods import timed
from pitstope.methods.candidates.contest import hold_contest
from pitstope.methods.catalogue import MONEY
from pitstope.model import capacities, routes, stoping
from pitstope.model.cropping import possible_pit, possible_stopes
from pitstope.model.pillar import packing_problem
from pitstope.model.pit import PitUnits, pit_units
from pitstope.model.relaxation import packed_problem
from pitstope.model.rule import Rules, without
from pitstope.model.slopes import PitGraph
from pitstope.model.statement import state
from pitstope.model.stopes import StopeSet
from pitstope.plan.ledger import period_count
from pitstope.runtime.control import Control, Workers
from pitstope.runtime.memory import require_memory
from pitstope.solvers.closure import NONE
from pitstope.solvers.packed_schedule.subproblem import Active, Solution, Subproblem
from pitstope.solvers.packing.problem import PackingProblem
from pitstope.solvers.scheduling import Schedule
from pitstope.solvers.scheduling.evaluation import complete
from pitstope.solvers.scheduling.tables import tabulate

_BYTES_PER_PERIOD, _BYTES_PER_SIMULATION, _BYTES_PER_ITEM = 150, 300, 3000
_CANDIDATES_GAP = 0.02


def guarded_units(
    deposit: Deposit, rules: Rules, graph: PitGraph, stopes: StopeSet, control: Control
) -> tuple[PitUnits, PackingProblem]:
    """The pit's units with the guards of these stopes, and the packing problem on those nodes."""
    packing = packing_problem(deposit, stopes, graph)
    blocks = np.pad(graph.blocks, (0, packing.graph.nodes - len(graph.blocks)), constant_values=-1)
    nodes = replace(graph, graph=packing.graph, blocks=blocks)
    guards = packing.guards[: len(stopes.blocks)]
    units = pit_units(deposit, nodes, rules, control)
    return replace(units, guards=np.where(guards == NONE, -1, guards.astype(np.int64))), packing


@dataclass(frozen=True, eq=False)
class _Recipe:
    """It holds the stopes, as the shapes listed for a vein may depend on the clock."""

    deposit: Deposit
    rules: Rules
    stopes: StopeSet

    def __call__(self, control: Control) -> "BothMines":
        return BothMines(self.deposit, self.rules, control, stopes=self.stopes)


class BothMines:
    """Every block and stope that a best plan may take. It is the search's `Formulator`."""

    def __init__(
        self,
        deposit: Deposit,
        rules: Rules,
        control: Control,
        graph: PitGraph | None = None,
        stopes: StopeSet | None = None,
    ) -> None:
        """The pit is held within `graph`, and the stopes are these, if they are given."""
        self.deposit, self.rules = deposit, rules
        control.progress("listing the pit's blocks and the stopes")
        stopes = possible_stopes(deposit, rules, control) if stopes is None else stopes
        self.recipe = None if graph else _Recipe(deposit, rules, stopes)
        graph = graph or possible_pit(deposit, rules, control)
        each = _BYTES_PER_PERIOD * period_count(deposit.settings) + _BYTES_PER_ITEM
        each += _BYTES_PER_SIMULATION * deposit.fitted_count
        what = f"a schedule of {len(graph.blocks):,} blocks and {len(stopes):,} stopes"
        require_memory(each * (len(graph.blocks) + len(stopes)), what)
        self.stopes = stopes.with_amounts(deposit)
        self.pit, packing = guarded_units(deposit, rules, graph, stopes, control)
        self.without_sets = state(deposit, rules, self.pit).problem()
        self.problem = packed_problem(deposit, rules, self.pit, self.stopes, packing)

    def subproblem(self, closure: Mask, sets: Integers, start: int, active: Active) -> Subproblem:
        """These blocks and stopes, with a given start, under every rule."""
        closure, rules = closure[: len(self.pit)], self.rules
        if isinstance(active, str) and active == "ignored":
            rules = without(rules, capacities.MINIMUM)
        chosen = sets[sets < len(self.stopes)]
        units = self.pit.subset(closure), self.stopes.subset(chosen)
        sets = units[1].sets_in(self.stopes, chosen)
        worked = None if isinstance(active, str) else active
        program = state(self.deposit, rules, *units, start, worked=worked)
        tables = tabulate(program.problem())
        return Subproblem(self.problem, tables, np.flatnonzero(closure), sets, program.constant)

    def evaluate(self, solution: Solution) -> timed.TimedPlan:
        """The plan in blocks, with its worth."""
        found = stoping.read(self.deposit, self.stopes, solution.sets)
        period = found.period + self.pit.on_blocks(solution.units.period + 1)
        sent = routes.read(self.deposit, self.pit, solution.units)
        return timed.evaluate(self.deposit, self.rules, period, found.stope, sent, stoping=found)

    def warm_start(self, control: Control) -> Solution | None:
        """The best plan with stopes of a brief run of `candidates`, if it finds one."""
        own = (rule for rule in self.rules if rule.applies(self.deposit.settings))
        is_priced = any(rule in MONEY for rule in own)
        if is_priced or self.stopes.floors is not None or self.stopes.spaces is not None:
            return None  # `candidates` does not keep these rules
        control.progress("comparing a few depths")
        gap = max(control.gap, _CANDIDATES_GAP)
        brief = replace(control, gap=gap, threads=1, workers=Workers())
        try:
            contest = hold_contest(self.deposit, self.rules, brief)
        except (InputError, NoPlanError):  # its own table and limits are no reason to stop `joint`
            return None
        plans = [plan for plan in contest.plans.values() if plan.stope.any()]
        if not plans:
            return None
        best = max(plans, key=lambda plan: plan.objective)
        mined = self.stopes.numbered_in(best.stope)
        stopes = np.where(mined, self.stopes.least(best.period) - 1, -1).astype(np.int32)
        return Solution(self._pit_schedule(np.where(best.stope > 0, 0, best.period)), stopes)

    def _pit_schedule(self, of_blocks: Numbers) -> Schedule:
        """A unit that is no block goes with the first block that needs it."""
        tables = self.problem.tables
        more = 0, tables.units - len(self.pit)
        own = np.pad(np.append(of_blocks, 0)[self.pit.blocks], more) - 1
        period = np.full(len(own), -1, np.int32)
        for at in np.unique(own[own >= 0])[::-1]:
            period[self.problem.packing.graph.close(own == at)] = at
        milled = np.pad(self.pit.yields.margin[:, 0] > 0, more) & (tables.destinations > 1)
        return complete(tables, Schedule(period, milled.astype(np.int32)))
