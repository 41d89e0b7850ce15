"""One alternative, and the steps that bound it and find its schedules, cheapest first."""

import contextlib
import math
from dataclasses import replace

import numpy as np

from pitstope._arrays import Numbers
from pitstope.errors import InfeasibleError, NoPlanError
from pitstope.runtime.control import Control, quiet, relative_gap
from pitstope.solvers.scheduling.divisible.starts import lay_out
from pitstope.solvers.scheduling.divisible.windows import narrow, tighten
from pitstope.solvers.scheduling.evaluation import TOLERANCE, assess
from pitstope.solvers.scheduling.formulation import Formulation
from pitstope.solvers.scheduling.incumbent import Incumbent
from pitstope.solvers.scheduling.kernel import compile_problem
from pitstope.solvers.scheduling.large import solve_large
from pitstope.solvers.scheduling.order import as_precedence, is_ordered, whole_relaxation
from pitstope.solvers.scheduling.problem import Parts, Schedule
from pitstope.solvers.scheduling.relaxation import LinearBound, Relaxation
from pitstope.solvers.scheduling.rounding import progress
from pitstope.solvers.scheduling.tables import Tables

_WINDOW_NODES = 20
_KEPT = (1.0, 0.8, 0.6)  # of the ordered units
_THIN = 0.01  # of all the cash flow
_SEARCH_ITERATIONS = 300


class AlternativeSearch(Incumbent):
    """`bound` is proved at every moment, and `schedule` is feasible or None."""

    def __init__(self, tables: Tables) -> None:
        super().__init__(tables)
        gains = np.maximum(tables.value.max(axis=(1, 2)), 0)
        self.bound = float(gains[tables.earliest <= tables.latest].sum() * tables.discount.max())
        self._guide: Parts | None = None

    @property
    def _whole(self) -> Tables:
        """With binaries relaxed, a unit that is whole has the same program in half the size."""
        tables = self.tables
        divisible = np.zeros_like(tables.divisible)
        return replace(tables, divisible=divisible, split_destinations=tables.destinations > 1)

    def bound_by_closures(self, control: Control) -> None:
        """Narrow each unit's periods, then bound by decomposition, which ignores `order`."""
        self.tables = tighten(self.tables)
        known = _relaxed(self._whole, control)
        self.bound, self._guide = min(self.bound, known.bound), known.parts

    def bound_with_order(self, control: Control) -> None:
        """The whole LP in HiGHS, where `order` can make it tighter."""
        usable = self.tables.earliest <= self.tables.latest
        if self._guide and not (usable[self.tables.first] & usable[self.tables.second]).any():
            return
        known = whole_relaxation(self._whole, control.share(0.5), solver="ipm")
        self.bound = min(self.bound, known.bound)
        if known.parts is not None:
            self._guide = known.parts
            self.round(control)

    def round(self, control: Control) -> None:
        """Schedules that follow the fractional one."""
        if self._guide is None:
            return
        tables = self.tables
        starts = [lay_out(tables, self._guide, least) for least in (0.5, 0.05)]
        for start in np.unique(starts, axis=0):
            self._follow(start, control)
        if self.schedule is None:
            done = progress(tables, self._guide)
            soonest, surest = (done <= 1e-6).sum(axis=1), (done < 1 - 1e-6).sum(axis=1)
            self._restricted(soonest, surest, control.share(0.3))

    def round_in_order(self, control: Control) -> None:
        """Make `order` a precedence among the units that the guide takes, and relax again.

        Ever fewer are kept, by when the guide takes them, as a poor one may hold up a rich one.
        """
        if self._guide is None:
            return
        tables, done = self._whole, progress(self.tables, self._guide)
        ordered = is_ordered(tables)
        due = np.where(done[:, -1] > 0.5, (done <= 0.5).sum(axis=1), tables.periods)
        times = due[ordered & (due < tables.periods)]
        if not len(times):
            return
        for last in np.unique(np.quantile(times, _KEPT, method="lower"))[::-1]:
            known = _relaxed(as_precedence(tables, ordered & (due > last)), control.share(0.25))
            if known.parts is not None and known.bound > self.objective:
                self._follow(lay_out(self.tables, known.parts, 0.5), control)

    def search(self, control: Control) -> None:
        """Starts from the local search, which keeps units whole. It suits small units best."""
        brief = replace(control.share(0.12), iterations=_SEARCH_ITERATIONS, progress=quiet)
        with contextlib.suppress(NoPlanError):  # whole units may not fit where parts do
            self._follow(solve_large(self._whole, brief, []).schedule.period, control)

    def improve(self, control: Control, width: int, goal: float) -> None:
        """Sweep over time, letting starts move within a window, until that stops paying."""
        never, touched = self.tables.periods, np.ones(self.tables.units, bool)
        if self._guide is not None:
            touched = progress(self.tables, self._guide)[:, -1] > 1e-6
        while self.schedule is not None:
            before = self.objective
            for first in range(max(never - width + 1, 1)):
                if self.objective >= goal or not control.seconds:
                    return
                start = self._starts(self.schedule.period)
                inside = (start >= first) & (start <= first + width) & (start < never)
                if first <= self.schedule.period.max(initial=-1) + 1:
                    soonest = np.where(inside | (touched & (start == never)), first, start)
                    surest = np.where(inside, first + width, start)
                    self._restricted(soonest, surest, control.share(0.25), self.schedule)
            if relative_gap(before, self.objective) < max(control.gap / 10, 1e-4):
                return

    def tidy(self, control: Control) -> None:
        """Re-solve the thin last periods exactly. They hardly touch the gap, but set the life."""
        if self.schedule is not None:
            cash = np.abs(assess(self.tables, self.schedule).cash)
            busy = int((cash[::-1].cumsum() > _THIN * cash.sum()).sum())
            late, start = self.schedule.period >= busy, self._starts(self.schedule.period)
            if late.any():
                soonest, surest = np.where(late, 0, start), np.where(late, len(cash), start)
                self._restricted(soonest, surest, replace(control, gap=0), self.schedule)

    def solve(self, control: Control, rival: float) -> None:
        """The whole MILP. Unless its own schedule is as good, only for those that beat `rival`."""
        formulation = Formulation(self.tables)
        model, start = formulation.model, None
        if self.schedule is not None and self.objective >= rival:
            start, rival = self.schedule, -math.inf
        elif math.isfinite(rival):
            size = float(np.abs(model.cost).max(initial=0)) or 1.0
            model.add_rows(1, 0, np.arange(len(model.cost)), model.cost / size, rival / size)
        schedule, found = formulation.solve(control, start, stage="schedule")
        self.bound = min(self.bound, max(found.bound, rival))
        self.offer(schedule, TOLERANCE)

    def _starts(self, period: Numbers) -> Numbers:
        return np.where(period < 0, self.tables.periods, period)

    def _follow(self, period: Numbers, control: Control) -> None:
        self._restricted(self._starts(period), self._starts(period), control)

    def _restricted(
        self, soonest: Numbers, surest: Numbers, control: Control, warm: Schedule | None = None
    ) -> None:
        """The best schedule whose starts lie between these. Whole units may also be left."""
        if not control.seconds:
            return
        tables = self.tables
        surest = np.where(tables.divisible, surest, tables.periods)
        formulation = Formulation(narrow(tables, soonest, surest))
        sure = np.flatnonzero(surest < tables.periods)
        begun = formulation.started[sure, surest[sure]]
        formulation.model.lower[begun[begun >= 0]] = 1
        brief = replace(control, gap=min(control.gap / 20, 5e-4), iterations=_WINDOW_NODES)
        self.offer(formulation.solve(brief, warm)[0], TOLERANCE)


def _relaxed(tables: Tables, control: Control) -> LinearBound:
    tables = tables.without("first second")
    try:
        return Relaxation(tables, compile_problem(tables)).improve(replace(control, progress=quiet))
    except InfeasibleError:
        return replace(LinearBound.trivial(tables), bound=-math.inf)
