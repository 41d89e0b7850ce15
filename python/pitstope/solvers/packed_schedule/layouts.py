"""The layouts that are worth a schedule: derived from the bound's branches, and from each other."""

import math
from dataclasses import replace

import numpy as np

from pitstope._arrays import Integers, Mask
from pitstope.runtime.control import Control, relative_gap
from pitstope.solvers.packed_schedule import boundary
from pitstope.solvers.packed_schedule.relaxation import Branch, PackedRelaxation
from pitstope.solvers.packed_schedule.tree import StartTree

_KEPT = 6  # besides the best for each start
_FIRST_SHARES, _FIRST_LAYERS, _TRIAL_ROUNDS = (0.7, 0.3), 2, 2
_BRIEF, _THOROUGH = 4, 30  # rounds of repacking
_ALIKE = 0.97  # two closures, if one has this share of the other
_NEAR = 4e-3  # a layout this near the best is appraised in full, as mutation may take it past
_NOTABLE = 5e-4  # a gain after which the best layout is moved again at once


def sets_of(layout: Branch) -> Integers:
    """The disjoint sets of a layout."""
    return np.flatnonzero(layout.is_open)


class Layouts:
    """Each is the relaxation for one set of sets, whose estimate ranks it.

    Attributes:
        kept: the most promising first.
        suggested: sets from elsewhere that are still to be appraised, each with its start or None.
        relaxation: kernels of its own, which leave the tree its warm flow and its own thread.
    """

    def __init__(self, tree: StartTree, random: np.random.Generator, is_large: bool) -> None:
        """If `is_large`, an appraisal that cannot win is cut short, and repacking takes longer."""
        self._tree, self._problem, self._random = tree, tree.problem, random
        self._is_large = is_large
        self.kept: list[Branch] = []
        self.relaxation: PackedRelaxation | None = None
        self.suggested: list[tuple[Integers, int | None]] = []
        self._has_gained = False
        self._scheduled: set[tuple[int, bytes]] = set()

    def suggest(self, sets: Integers, start: int | None = None) -> None:
        """Sets from elsewhere, and their start if it has one, to be appraised in their turn."""
        self.suggested.append((np.sort(sets).astype(np.int64), start))

    def begin(self, control: Control) -> None:
        """An early layout. Of the closures in the bound's blend, a brief trial picks one."""
        problem, guides = self._problem, self._tree.leaders()
        sizes = [(guides[0].taken > share).sum() for share in _FIRST_SHARES] if guides else [1, 1]
        if sizes[0] >= _ALIKE * sizes[1]:
            self.mutate(0, control)
            return
        trials: list[Branch] = []
        with control.until_stopped():
            for share in _FIRST_SHARES:
                sets = boundary.repacked(problem, guides[0], share, _FIRST_LAYERS, _BRIEF, control)
                start = problem.start_after(sets, control) if problem.is_sequential else None
                trial = self._kernels.fixed(guides[0], sets, self._starts(start))
                trials += [
                    boundary.appraised(self._kernels, trial, -math.inf, control, _TRIAL_ROUNDS)
                ]
        if trials := [trial for trial in trials if trial.bound > -math.inf]:
            best = max(trials, key=lambda trial: trial.estimate)
            self._keep(boundary.appraised(self._kernels, best, -math.inf, control), control)

    def mutate(self, number: int, control: Control) -> None:
        """Appraise one more. Odd numbers move a layout's boundary, and even ones a branch's.

        After the first, any number moves the best layout's for as long as that gains.
        """
        again, self._has_gained = self._has_gained and number > 0, False
        random, refining = self._random, again or bool(self.kept and number % 2)
        branches = self._tree.leaders() or self._tree.open
        if not (refining or branches):
            return
        ranked = self._best_by_start() if refining else branches
        guide = ranked[0] if again else self._pick(ranked)
        start: int | None = None
        if self.suggested and not refining:
            sets, start = self.suggested.pop()
        elif guide.solution is None:  # there was no time for duals: take what it began from
            sets = np.flatnonzero(guide.packings[-1].shares)
        else:
            share = 0.5 if refining else random.uniform(0.2, 0.8)
            layers, rounds = (
                int(random.integers(1, 5)),
                _THOROUGH if refining and self._is_large else _BRIEF,
            )
            limit = replace(control, seed=int(random.integers(2**63)))
            sets = boundary.repacked(self._problem, guide, share, layers, rounds, limit)
        if refining:
            start = guide.start + int(random.choice([-1, 0, 0, 1]))
        elif start is None and self._problem.is_sequential:  # a blend would let the two overlap
            is_guided = number > 0 and not guide.is_fractional and random.random() < 0.5
            start = guide.start if is_guided else self._problem.start_after(sets, control)
        self._appraise(guide, sets, self._starts(start), control)

    def take_unscheduled(self, to_beat: float) -> Branch | None:
        """The most promising that could beat this objective, and has not been taken before."""
        for layout in self.kept:
            key = layout.start, layout.is_open.tobytes()
            if layout.bound > to_beat and layout.is_open.any() and key not in self._scheduled:
                self._scheduled.add(key)
                return layout
        return None

    @property
    def _kernels(self) -> PackedRelaxation:
        return self._tree.kernels(self.relaxation)

    def _appraise(self, guide: Branch, sets: Integers, starts: Mask, control: Control) -> None:
        if any(starts[x.start] and np.array_equal(sets, sets_of(x)) for x in self.kept):
            return
        best = self.kept[0].estimate if self.kept and self._is_large else -math.inf
        layout = self._kernels.fixed(guide, sets, starts)
        self._keep(
            boundary.appraised(self._kernels, layout, best - _NEAR * abs(best), control), control
        )

    def _keep(self, layout: Branch, control: Control) -> None:
        if layout.bound == -math.inf:
            return
        best = self.kept[0].estimate if self.kept else -math.inf
        self._has_gained = self._is_large and relative_gap(best, layout.estimate) > _NOTABLE
        self.kept = sorted([*self.kept, layout], key=lambda x: -x.estimate)
        firsts = self._best_by_start()
        self.kept = [x for at, x in enumerate(self.kept) if at < _KEPT or x in firsts]
        count = layout.is_open[: self._problem.packing.clients].sum()
        control.progress(f"moving the boundary: a layout of {count:,} stopes")

    def _best_by_start(self) -> list[Branch]:
        """Value against depth has several peaks, and each tends to have a start of its own."""
        firsts: dict[int, Branch] = {}
        for layout in self.kept:
            firsts.setdefault(layout.start, layout)
        return list(firsts.values())

    def _starts(self, start: int | None) -> Mask:
        """The possible start that is nearest this one, or else all, for an appraisal to choose."""
        possible = np.isfinite(self._problem.start_cost)
        if start is None:
            return possible
        periods = np.arange(len(possible))
        return np.asarray(periods == np.where(possible, abs(periods - start), math.inf).argmin())

    def _pick(self, ranked: list[Branch]) -> Branch:
        return ranked[min(int(self._random.geometric(0.6)), len(ranked)) - 1]
