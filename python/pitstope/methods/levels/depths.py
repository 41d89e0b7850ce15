"""With a flat pillar, each depth is a pit problem and a stope problem that do not meet.

Value against depth has several peaks, so every depth is bounded cheaply, and work then goes to
whichever has the highest bound.
"""

import numpy as np

from pitstope._arrays import Floats, Mask, Numbers
from pitstope.deposit.deposit import Deposit
from pitstope.model.pillar import packing_problem
from pitstope.model.slopes import PitGraph
from pitstope.model.stopes import StopeSet
from pitstope.runtime.control import Control, relative_gap
from pitstope.solvers.closure import graph_of, opening_closures
from pitstope.solvers.packing.sets import SetSearch, first_scales

_SKETCH_STEPS = 40
_PROOF_STEPS = 120
_POLISH_ROUNDS = 2
_MOST_SURVEYED = 48


def surveyed(count: int) -> list[int]:
    """The depths below `count` to look at first. Each costs a pass over all the stopes."""
    return [round(level) for level in np.linspace(0, count - 1, min(count, _MOST_SURVEYED))]


def headroom(deposit: Deposit) -> Numbers:
    """For each block, the most levels that the pit may have if the block is to be in a stope."""
    blocks = deposit.blocks
    return np.asarray(blocks.grid.shape[2] - 1 - blocks.k - deposit.pillar_levels, np.int32)


class Depths:
    """For each number of pit levels from 0 to all of them: the best pit, and a stope search."""

    def __init__(self, deposit: Deposit, pit: PitGraph, stopes: StopeSet, control: Control) -> None:
        count = deposit.blocks.grid.shape[2] + 1
        weights = pit.on_nodes(deposit.pit_values.value)
        is_rock = pit.on_nodes(1.0 * ~deposit.mined_out("pit")) > 0
        control.progress("the best pit at each depth")
        self._first = opening_closures(pit.graph, weights, pit.levels * is_rock, count, control)
        self.pit_values: Floats = np.bincount(self._first, weights, count + 1)[:-1].cumsum()
        self.ultimate = int(pit.levels.max(where=is_rock, initial=0))
        room = headroom(deposit)
        self._block_room, self._stope_room = room[stopes.blocks], stopes.least(room)
        problem = packing_problem(deposit, stopes)
        needed_by = graph_of(len(stopes), *stopes.needs.T.tocoo().coords)
        scales = first_scales(problem)
        self.searches: list[SetSearch] = []
        self._lagrangian_bounds = np.full(count, np.inf)
        self._guides: dict[SetSearch, SetSearch] = {}  # for each that the sketch passed over
        for level in range(count):
            is_open = ~needed_by.close(self._stope_room < level)
            same = self.searches and np.array_equal(self.searches[-1].is_open, is_open)
            self.searches.append(self.searches[-1] if same else SetSearch(problem, is_open, scales))

    def pit(self, level: int) -> Mask:
        """The nodes of the best pit within this many levels."""
        return self._first <= level

    def values(self) -> Floats:
        """The best plan found at each depth."""
        return self.pit_values + [search.value for search in self.searches]

    def bounds(self) -> Floats:
        """A deeper pit leaves fewer stopes, so each underground bound holds for those below."""
        own = self.pit_values + np.minimum.accumulate([search.bound for search in self.searches])
        return np.asarray(np.minimum(own, self._lagrangian_bounds))

    def best(self) -> int:
        """The best depth so far; of equals, the shallowest."""
        return int(self.values().argmax())

    def bound(self) -> float:
        """The bound on the whole problem."""
        return float(max(self.bounds().max(), self.values().max()))

    def may_exceed(self, value: float, guide: SetSearch, control: Control) -> bool:
        """False if a few relaxations, warm from `guide`, prove that no depth beats `value`."""
        bounds = self._bounds_at(guide)
        while len(contenders := np.flatnonzero(bounds > value)):
            level = contenders[0]
            trial = SetSearch(guide.problem, self.searches[level].is_open, guide.scales)
            trial.warm_from(guide.shares, guide.duals)
            trial.relax(_PROOF_STEPS, control)
            guide, bounds = trial, np.minimum(bounds, self._bounds_at(trial))
            if bounds[level] > value:
                return True
        return False

    def _bounds_at(self, guide: SetSearch) -> Floats:
        """Any duals on the blocks in stopes bound every depth at once."""
        problem, duals, count = guide.problem, guide.duals.astype(np.float64), len(self.searches)
        reduced_profit = np.maximum(problem.values - problem.members @ duals, 0)
        by_room = np.bincount(self._block_room, duals, count)
        by_room = by_room + np.bincount(self._stope_room, reduced_profit, count)
        return np.asarray(self.pit_values + by_room[::-1].cumsum()[::-1], np.float64)

    def sketch(self, control: Control) -> None:
        """Bound and pack every depth from the bottom up, each warm from the one below.

        On a fine model some are only packed greedily, and bounded at the duals of the others.
        """
        guide = below = self.searches[-1]  # a pit of every level leaves no stopes
        chosen = {self.searches[level] for level in surveyed(len(self.searches))}
        for level, search in reversed(list(enumerate(self.searches))):
            if control.seconds == 0:
                raise TimeoutError
            if search is below:
                continue
            control.progress(f"stopes under a pit of {level} levels")
            search.offer(below.best, control)
            self._guides[search] = guide
            if search in chosen:
                self._sketch_once(search, control)
                guide = search
            else:
                merit = np.where(search.is_open, search.problem.values, np.nan)
                search.offer(search.problem.fill(below.best, merit), control)
            below = search

    def _sketch_once(self, search: SetSearch, control: Control) -> None:
        if guide := self._guides.pop(search, None):
            search.warm_from(guide.shares, guide.duals)
            search.sketch(_SKETCH_STEPS, control)
            self._lagrangian_bounds = np.minimum(self._lagrangian_bounds, self._bounds_at(search))

    def settle(self, control: Control) -> None:
        """Work on the depths that can still win, until the gap is small enough."""
        rounds = 0
        while not control.status(value := self.values().max(), self.bound(), rounds):
            control.report("levels", value, self.bound())
            bounds = self.bounds()
            level = int(bounds.argmax())
            self._sketch_once(self.searches[level], control)
            behind = value - self.values()[level]
            self.searches[level].refine(control, behind + control.gap * value)
            rounds += 1

    def polish(self, levels: list[int], control: Control) -> None:
        """A little more work on depths that have lost but are shown to the user."""
        for level in levels:
            search = self.searches[level]
            self._sketch_once(search, control)
            while search.rounds < _POLISH_ROUNDS and control.seconds > 0:
                if relative_gap(self.values()[level], self.bounds()[level]) <= control.gap:
                    break
                search.refine(control, control.gap * self.values()[level])
