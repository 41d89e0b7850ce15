"""The best schedule of a pit without stopes, with its bounds."""

import math
from dataclasses import replace

import numpy as np

from pitstope._arrays import Labels, Numbers
from pitstope.errors import InfeasibleError
from pitstope.methods.buildable.designing import Designer
from pitstope.methods.buildable.exact import solve_exactly
from pitstope.methods.buildable.region import Region
from pitstope.methods.buildable.scheduling import BlockSchedule, PushbackPlan, minable
from pitstope.model import pushbacks
from pitstope.model.bench_bound import bench_bound
from pitstope.model.statement import state
from pitstope.runtime.control import Control, quiet, relative_gap
from pitstope.solvers import scheduling
from pitstope.solvers.scheduling.evaluation import assess, nothing
from pitstope.solvers.scheduling.tables import tabulate

# The design's share of the time. It sees only means and the mill, so with simulations, processes or
# a stockpile the blocks get more.
_DESIGN_SHARE, _DESIGN_SHARE_OF_MEANS, _SHARE_WITHOUT_CHOICE = 0.85, 0.6, 0.2
_WIDE_GAP = 0.02  # beyond which the bound by benches is not the only one tried


class PitAlone:
    """`best` is the incumbent, and `bound` holds for every plan without stopes.

    Attributes:
        pushback_bound: holds for every schedule of the incumbent's pushbacks.
    """

    def __init__(self, region: Region, bound: float) -> None:
        """`bound` is that of the free problem."""
        self.region, self.bound, self._design_bound = region, bound, math.inf
        self.best: PushbackPlan | None = None
        program = state(
            region.deposit, region.rules, region.pit.subset(np.zeros(len(region.pit), bool))
        )
        tables = tabulate(program.problem())
        if not assess(tables, empty := nothing(tables)).violations:
            self.best = PushbackPlan.of(region, program, empty, np.zeros(0, np.uint8))

    @property
    def objective(self) -> float:
        """The incumbent's, or -inf."""
        return self.best.objective if self.best else -math.inf

    @property
    def pushback_bound(self) -> float:
        """Proved."""
        return max(min(self.bound, self._design_bound), self.objective)

    def run(self, guide: Numbers, control: Control) -> None:
        """`guide` is each block's period in a free schedule, from 1, with 0 for none."""
        region = self.region
        has_routes = bool(region.deposit.processes or region.deposit.settings.stockpile)
        is_rough = has_routes or region.deposit.simulations
        share = _DESIGN_SHARE_OF_MEANS if is_rough else _DESIGN_SHARE
        share = share if region.has_benches and not region.given else _SHARE_WITHOUT_CHOICE
        limit = control.share(0.3) if region.is_exact else control
        control.progress("designing the pit")
        designer = Designer(region)
        dated = designer.design(region.on_units(guide, 0) - 1, limit.share(share))
        labels = minable(region, dated)
        schedule = BlockSchedule(region, labels, dated, designer.routing)
        with control.until_stopped():
            if region.has_benches and (labels < region.count).any() and limit.seconds:
                control.progress("bounding the pushbacks")
                self._bound_design(
                    labels, schedule.objective, limit.share(0.25 if has_routes else 0.6)
                )
            control.progress("scheduling the pit's blocks")
            schedule.improve(min(self.bound, self._design_bound), limit)
        if not self._offer(schedule.plan()) and not region.given:
            self._design_bound = math.inf
        if region.given:
            self.bound = self.pushback_bound
        if region.is_exact and control.seconds and control.is_open(self.objective, self.bound):
            with control.until_stopped():
                self._solve_exactly(control)

    def _offer(self, plan: PushbackPlan | None) -> bool:
        if plan is None or plan.objective <= self.objective:
            return False
        self.best = plan
        return True

    def _bound_design(self, labels: Labels, objective: float, control: Control) -> None:
        """By benches, and where that leaves a wide gap, by the blocks' LP under every row."""
        region, deposit = self.region, self.region.deposit
        design, known = (region.site, labels, region.count), (objective, self.bound)
        if not (deposit.processes or deposit.settings.stockpile):  # it knows only the mill
            own, limit = region.pit.yields, control.share(0.6)
            self._design_bound = bench_bound(deposit, own, design, known, limit)
            if not control.seconds or relative_gap(objective, self._design_bound) < _WIDE_GAP:
                return
        closure = region.graph.close(labels < region.count)
        pit = pushbacks.without_implied_arcs(deposit, region.pit, labels).subset(closure)
        program = state(deposit, region.rules, pit)
        pushbacks.add_order(program, labels[closure], np.zeros(len(pit), np.int32))
        try:
            bound = scheduling.bound(program.problem(), replace(control, progress=quiet))
        except InfeasibleError:
            bound = -math.inf
        self._design_bound = min(self._design_bound, bound)

    def _solve_exactly(self, control: Control) -> None:
        region = self.region
        program = state(region.deposit, region.rules, region.pit)
        plan, bound = solve_exactly(region, program, control)
        if self._offer(plan) and not region.given:
            self._design_bound = math.inf
        self.bound = max(min(self.bound, bound), self.objective)
