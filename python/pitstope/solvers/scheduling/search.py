"""Improves a schedule in ever longer cycles of annealing, tabu search and exact windows."""

import math
import time
from dataclasses import replace

import numpy as np

from pitstope import _native
from pitstope._arrays import Floats
from pitstope.runtime.control import Control, Status
from pitstope.solvers.scheduling import windows
from pitstope.solvers.scheduling.cooling import TABU, AnnealingParams, CoolingSchedule
from pitstope.solvers.scheduling.incumbent import Incumbent
from pitstope.solvers.scheduling.kernel import pack, unpack
from pitstope.solvers.scheduling.problem import Schedule

# In one iteration each thread draws two moves for each unit, and never fewer than this.
_LEAST_DRAWS = 500
_UNLIMITED_ITERATIONS = 3000  # for a search that has no limit of time either
_FIRST_CYCLE, _LONGEST_CYCLE = 25, 625  # iterations
_GROWTH = 5
_MOST_IDLE_CYCLES = 40  # of full length and with no gain
_STEPS = 64  # changes of temperature in a cycle
_HEAT_WITH_STOCK = 3.0
_REPAIR_STEPS, _WORTH_REPAIR = 14, 2e-4
_WINDOW_SHARE, _REPAIR_SHARE = 0.12, 0.05  # of the time; the second if there are no windows


class LocalSearch:
    """The search of one problem. It offers all that it finds to `incumbent`.

    Attributes:
        moves: how many have been evaluated, on all threads.
        seconds: how long that took.
    """

    def __init__(
        self, kernel: _native.ScheduleProblem, incumbent: Incumbent, bound: float, control: Control
    ) -> None:
        self.kernel, self.incumbent, self.bound, self.control = kernel, incumbent, bound, control
        self.tables = incumbent.tables
        self.moves, self.seconds = 0, 0.0
        self._random = np.random.default_rng(control.seed)
        self._draws = max(2 * self.tables.units, _LEAST_DRAWS)
        self._iterations = 0.0

    def run(self, start: Schedule, duals: Floats, period_weights: Floats | None = None) -> Status:
        """Search from a schedule that keeps every rule, if not every row, until told to stop.

        `duals` are a guess at the hard rows' own. `period_weights` are for `CoolingSchedule`.
        """
        control, incumbent = self.control, self.incumbent
        cooling = CoolingSchedule.of(self.tables, start, period_weights)
        budget = _UNLIMITED_ITERATIONS if math.isinf(control.deadline) else math.inf
        budget = budget if control.iterations is None else control.iterations
        longest = min(max(2 * self.tables.units, _FIRST_CYCLE), _LONGEST_CYCLE)
        length, idle = float(_FIRST_CYCLE), 0
        while budget > 0 and idle < _MOST_IDLE_CYCLES:
            if status := control.status(incumbent.objective, self.bound):
                return status
            spared = _REPAIR_SHARE if self.tables.stock else _WINDOW_SHARE
            limit, fits = control.share(1 - spared), math.inf
            if self._iterations and control.iterations is None:
                fits = limit.seconds * self._iterations / self.seconds
            # A cycle takes all that is left if the next could be little longer than itself.
            if min(budget, fits) < length * (_GROWTH / 2 + 1 if length < longest else 1.5):
                length = min(budget, 2 * fits)
            before, began = incumbent.objective, time.monotonic()
            own = cooling.varied(self._random) if length >= longest and idle else cooling
            reached = self._cycle(start, duals, own, length, limit)
            spent, budget = time.monotonic() - began, budget - length
            polishing = control
            if control.is_clocked:
                allowed = time.monotonic() + max(1.5 * _WINDOW_SHARE * spent, 0.2)
                polishing = replace(control, deadline=min(control.deadline, allowed))
            self._polish(reached, duals, polishing)
            start = incumbent.schedule or reached
            control.report("search", incumbent.objective, self.bound)
            idle = idle + (length >= longest) if incumbent.objective <= before else 0
            length = min(length * _GROWTH, longest)
        return control.status(incumbent.objective, self.bound) or "iteration_limit"

    def _cycle(
        self,
        start: Schedule,
        duals: Floats,
        cooling: CoolingSchedule,
        length: float,
        control: Control,
    ) -> Schedule:
        """Cool once, in `length` iterations or by the deadline. Returns the best chain's result."""
        tables, seeds = self.tables, self._random.integers(2**63, size=control.threads).tolist()
        chains = _native.Chains(self.kernel, pack(tables, start), duals, seeds)
        hottest = self._hottest(chains, cooling.scale)
        draws, allowed = math.ceil(length * self._draws / _STEPS), control.seconds
        clocked, began = control.is_clocked, time.monotonic()
        try:
            for step in range(_STEPS):
                seconds = control.seconds - (allowed * (1 - (step + 1) / _STEPS) if clocked else 0)
                progress = step / (_STEPS - 1)
                if seconds > 0:
                    chains.run(cooling.params(progress, hottest), draws, progress > TABU, seconds)
            self._restore_feasibility(chains, cooling.params(1.0, hottest), draws // 2 + 1)
        finally:
            self.seconds += time.monotonic() - began
            self.moves += chains.moves()
            self._iterations += chains.draws() / control.threads / self._draws
            scores = chains.scores()
            leader = max(range(len(scores)), key=lambda chain: scores[chain][::-1])
            best = unpack(tables, chains.best(leader))
            self.incumbent.offer(best)
        # Where the best is still the start, the chain's end is the newer thing to work on.
        if np.array_equal(best.period, start.period):
            return unpack(tables, chains.current(leader))
        return best

    def _restore_feasibility(
        self, chains: _native.Chains, params: AnnealingParams, draws: int
    ) -> None:
        """Triple the linear penalty while a chain is infeasible and beats its incumbent.

        That penalty is sized by the usual unit, so one of outsize value would rather pay it.
        """
        for _ in range(_REPAIR_STEPS):
            lead = max(min(own, lagrangian) - best for own, lagrangian, best in chains.scores())
            if lead <= _WORTH_REPAIR * abs(self.bound) or not self.control.seconds:
                return
            params = replace(params, linear_weight=3 * params.linear_weight)
            chains.run(params, draws, False, self.control.seconds)

    def _hottest(self, chains: _native.Chains, scale: Floats) -> float:
        """A temperature at which random moves cost about as much as the gap that is left."""
        _, period, _ = chains.offers()
        sites = np.bincount(np.minimum(period, self.tables.periods - 1), minlength=len(scale))
        gap = (self.bound - self.incumbent.objective) * (
            _HEAT_WITH_STOCK if self.tables.stock else 1
        )
        most = 0.5 * max(1.0, 300 / self.tables.units)
        return float(np.clip(gap / max(sites @ scale, scale.min()), 1e-3, most))

    def _polish(self, schedule: Schedule, duals: Floats, control: Control) -> None:
        """Share units between destinations, then re-solve windows for as long as they gain."""
        tables, own, failures = self.tables, Incumbent(self.tables), 0
        if tables.stock:  # a window could not keep the units that it holds in stock
            return
        own.offer(schedule)
        attempts = 40 if control.is_clocked else 3
        for attempt in range(-tables.split_destinations, attempts):
            if failures == 3 or self.control.status(self.incumbent.objective, self.bound):
                return
            held = own.schedule or schedule
            if attempt < 0:
                better = windows.split_destinations(tables, held, self.control)
            elif not control.seconds:
                return
            elif attempt % 4 == 1:
                better = windows.resolve_neighbourhood(tables, held, self._random, control)
            else:
                better = windows.resolve(tables, self.kernel, held, duals, self._random, control)
            failures += 1
            if better is not None and own.offer(better):
                self.incumbent.offer(better)
                failures = 0
