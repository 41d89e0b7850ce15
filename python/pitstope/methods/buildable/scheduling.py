"""The schedule of one design, block by block and under every rule."""

import contextlib
from dataclasses import dataclass, replace

import numpy as np

from pitstope._arrays import Labels, Numbers
from pitstope.errors import InfeasibleError
from pitstope.methods import timed
from pitstope.methods.buildable.designing import DatedStopes, state_mines
from pitstope.methods.buildable.region import Region
from pitstope.model import pushbacks, routes, stoping
from pitstope.model.program import Program
from pitstope.runtime.control import Control, quiet
from pitstope.solvers.pushbacks.search import Dated
from pitstope.solvers.pushbacks.valuation import CutoffRule
from pitstope.solvers.scheduling import Schedule
from pitstope.solvers.scheduling.evaluation import complete, with_auxiliaries
from pitstope.solvers.scheduling.incumbent import Incumbent
from pitstope.solvers.scheduling.kernel import compile_problem
from pitstope.solvers.scheduling.mixing import mixed
from pitstope.solvers.scheduling.rounding import repair
from pitstope.solvers.scheduling.search import LocalSearch
from pitstope.solvers.scheduling.spans import runs_with_reclaiming, within_runs
from pitstope.solvers.scheduling.stocking import with_waste_stocked
from pitstope.solvers.scheduling.tables import tabulate

_GOAL = 0.003  # the share that the search is expected to gain, which sets its temperature
_SMALL_SIZE, _SMALL_ITERATIONS = 20_000, 150  # up to so many units × periods, so many are enough


@dataclass(frozen=True, eq=False)
class PushbackPlan:
    """A plan that keeps the rules. `pushback` is each block's from 1, with 0 for none."""

    timed: timed.TimedPlan
    pushback: Numbers

    @property
    def objective(self) -> float:
        """What is maximised."""
        return self.timed.objective

    @classmethod
    def of(
        cls, region: Region, program: Program, schedule: Schedule, labels: Labels
    ) -> "PushbackPlan":
        """From a complete schedule of a program, and the labels of its pit's units."""
        deposit, pit = region.deposit, program.pit
        assert pit is not None
        period = pit.on_blocks(schedule.period + 1)
        pushback, found = pit.on_blocks(labels.astype(np.int32) + 1) * (period > 0), None
        if program.stopes is not None:
            found = stoping.read(deposit, program.stopes, schedule.period[len(pit) :])
        period, stope = (period + found.period, found.stope) if found else (period, 0 * period)
        sent = routes.read(deposit, pit, schedule)
        return cls(
            timed.evaluate(deposit, region.rules, period, stope, sent, stoping=found), pushback
        )


def minable(region: Region, dated: Dated) -> Labels:
    """The user's pushbacks, or as much of a design as its dates mine and as keeps its width."""
    if region.given_labels is not None:
        return region.given_labels
    mined = np.where(dated.period >= 0, dated.labels, region.count).astype(np.uint8)
    return region.site.trimmed(mined, region.count)


class BlockSchedule:
    """The scheduling problem of a design. All of it is mined, unless it is the user's own."""

    def __init__(
        self,
        region: Region,
        labels: Labels,
        dated: Dated,
        routing: CutoffRule,
        underground: DatedStopes | None = None,
    ) -> None:
        closure = region.graph.close(labels < region.count)
        self.region, self._labels, pit = region, labels[closure], region.pit
        if region.has_benches:
            pit = pushbacks.without_implied_arcs(region.deposit, pit, labels)
        pit, period = pit.subset(closure), dated.period[closure]
        program, dates = state_mines(region, pit, underground)
        if region.has_benches:
            pushbacks.add_order(program, self._labels, dated.row[closure])
            pushbacks.hold_benches(program, self._labels, period)
        more = len(program) - len(pit) - len(dates)
        is_block = np.pad(pit.blocks >= 0, (0, len(dates) + more))
        tables = tabulate(replace(program.problem(), required=is_block & (region.given is None)))
        is_auxiliary = np.concatenate(
            [pit.blocks < 0, np.zeros(len(dates), bool), np.ones(more, bool)]
        )
        start = with_auxiliaries(tables, np.pad(np.append(period, dates), (0, more)), is_auxiliary)
        routing = replace(routing, margin=pit.margins_in(period)[:, 0])
        first, cutoff = routing.routed(tables, complete(tables, Schedule(start)), dated.cutoffs)
        self._start = complete(tables, first)
        tables = within_runs(tables, runs_with_reclaiming(tables, self._start))
        # A row that depends on where a block goes is the mill's, and the cut-off is its dual.
        is_routed = (tables.usage[:, :2] != tables.usage[:, :1]).any(axis=(0, 1))
        duals = np.outer(cutoff.clip(0) * tables.discount, is_routed) * np.isfinite(tables.upper)
        self._program, self._duals = program, np.append(duals, np.zeros(tables.rows - duals.size))
        self._incumbent, self._underground = Incumbent(tables), len(pit) + np.arange(len(dates))
        self._incumbent.offer(self._start)
        if tables.stock and self._incumbent.offer(
            stocked := with_waste_stocked(tables, self._start)
        ):
            self._start = stocked

    @property
    def objective(self) -> float:
        """Of the best schedule so far, or -inf."""
        return self._incumbent.objective + self._program.constant

    def improve(self, bound: float, control: Control) -> None:
        """Search from the design's own dates. This also meets the rows that those miss."""
        incumbent, tables, start = self._incumbent, self._incumbent.tables, self._start
        if control.iterations is None and tables.units * tables.periods <= _SMALL_SIZE:
            control = replace(control, iterations=_SMALL_ITERATIONS)
        bound -= self._program.constant
        if not (tables.units and control.seconds and control.is_open(incumbent.objective, bound)):
            return
        with control.until_stopped(), contextlib.suppress(InfeasibleError):
            kernel, limit = compile_problem(tables), replace(control, gap=0, progress=quiet)
            start = repair(tables, kernel, start, self._duals)  # a wall may cut off a tunnel
            hard_duals = self._duals[: len(tables.typical)]
            while control.seconds:  # the search ends early if it reaches its goal
                gain = _GOAL * max(abs(bound), abs(incumbent.objective))  # the bound may be 0
                goal = min(incumbent.objective + gain, bound) if incumbent.schedule else bound
                LocalSearch(kernel, incumbent, goal, limit).run(start, hard_duals)
                if incumbent.objective < goal or goal == bound:
                    return
                start = incumbent.schedule or start

    def underground_periods(self) -> Numbers:
        """Of the stopes and facilities, in the best schedule or else in the first."""
        return (self._incumbent.schedule or self._start).period[self._underground]

    def plan(self) -> PushbackPlan | None:
        """The best so far, if any meets every row."""
        if (schedule := self._incumbent.schedule) is None:
            return None
        return PushbackPlan.of(
            self.region, self._program, mixed(self._incumbent.tables, schedule), self._labels
        )
