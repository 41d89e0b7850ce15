"""The bound on one branch.

With a dual for each row and each element, the Lagrangian relaxation separates into units and sets.
The units' best schedule is then one maximum closure, and each set takes its best period. Those
two, with the constant for the rows and elements, bound every plan, whatever the duals are.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pitstope import _native
from pitstope._arrays import Floats, Indices, Integers, Mask, Numbers
from pitstope.runtime.control import Control
from pitstope.solvers.packed_schedule.columns import SetColumns
from pitstope.solvers.packed_schedule.element_duals import ElementDuals
from pitstope.solvers.packed_schedule.problem import PackedProblem
from pitstope.solvers.packing.problem import Choice
from pitstope.solvers.scheduling.decomposition import Decomposition, Duals
from pitstope.solvers.scheduling.kernel import pack
from pitstope.solvers.scheduling.master import Master, MasterSolution
from pitstope.solvers.scheduling.problem import Parts
from pitstope.solvers.scheduling.spans import free_runs

_SHELLS = 16
# More classes are merged. A master may be the larger, the longer pricing takes in any case.
_KEPT_CLASSES, _UNITS_PER_CLASS = (300, 1000), 100
_MOST_CLASSES = 2500  # for a master with few rows, where a class costs little
# In its first rounds a branch is far from its optimum, and needs the classes that it inherits.
_FIRST_ROUNDS, _SPARED = 2, 3
_ENDING_SHARES = 0.02, 0.6
_IDLE_ROUNDS = 8  # after which a packing that the master does not use is dropped
_NOTABLE = 0.08  # of the distance from estimate to bound
_DUAL_SMOOTHING = 0.5, 0.75  # the weight of the best duals so far: after a gain, and a stall


class PackingColumn(NamedTuple):
    """Shares of the sets, with the most of each unit that they leave."""

    shares: NDArray[np.float32]
    room: NDArray[np.float32]
    idle: int = 0


@dataclass(frozen=True, eq=False)
class Branch:
    """The plans whose units lie within `outer`, and whose sets are open.

    Attributes:
        inner: the closure that the closed sets leave room for.
        bounds: for each start, proved; -inf for those that are not in this branch.
        elements: None if the open sets are disjoint and clear of `outer`.
        duals: those that gave the least bound.
        has_gained: whether any have lowered a bound. The first can be mere elastic penalties.
        recent: how often each unit was in the closures of the last few pricing steps.
        run_limits: those of the spans, as `free_runs` lays them out.
        solution: the last master's, and `starts` its share of each start.
        taken, period: each unit's share in it, and its mean period if it has a share.
        parts, sizes: its units, if the sets are disjoint, and the size of each period's sets.
        stalls: the last rounds that moved neither the bound nor the estimate by much.
    """

    inner: Mask
    outer: Mask
    is_open: Mask
    bounds: Floats
    elements: ElementDuals | None
    packings: tuple[PackingColumn, ...]
    classes: _native.Classes
    duals: Duals
    recent: Floats
    taken: Floats
    period: Numbers
    run_limits: Floats
    solution: MasterSolution | None = None
    starts: Floats | float = 0.0
    parts: Parts | None = None
    sizes: Floats | None = None
    rounds: int = 0
    stalls: int = 0
    has_gained: bool = False

    @property
    def bound(self) -> float:
        """No plan of this branch is worth more."""
        return float(self.bounds.max())

    @property
    def estimate(self) -> float:
        """About the value of the relaxation, from below. It is no proof."""
        return self.solution.objective if self.solution else -math.inf

    @property
    def start(self) -> int:
        """The start that the master favours."""
        return int(self._start_shares.argmax())

    @property
    def mean_start(self) -> float:
        """The middle of those that it blends."""
        return float(self._start_shares @ np.arange(len(self.bounds)))

    @property
    def is_fractional(self) -> bool:
        """Whether it blends several."""
        return bool(self._start_shares.max() < 0.98)

    @property
    def _start_shares(self) -> Floats:
        shares = np.isfinite(self.bounds) * (1e-9 + self.starts)
        return np.asarray(shares / shares.sum())


class PackedRelaxation:
    """The kernels that all branches share. Every method may raise TimeoutError."""

    def __init__(self, problem: PackedProblem, control: Control, shells: int = _SHELLS) -> None:
        """The `shells` are the classes of the root."""
        self.problem, self.columns, tables = problem, SetColumns(problem), problem.tables
        self.decomposition = Decomposition(tables, problem.kernel, shells, control)
        self._classes, largest = self.decomposition.classes, np.abs(problem.values).max(initial=0)
        self.decomposition.elastic_penalty = max(self.decomposition.elastic_penalty, 10 * largest)

    def root(self, bounds: Floats, choice: Choice) -> Branch:
        """All plans, with these bounds so far, and a choice to begin from."""
        problem, none = self.problem, np.zeros(self.problem.tables.units)
        everything, outer = np.ones(len(problem.values), bool), problem.soonest.period >= 0
        bare = PackingColumn(np.zeros(len(everything), np.float32), outer.astype(np.float32))
        first = self._whole(choice.sets.astype(np.int64))
        return Branch(
            ~np.ones_like(outer),
            outer,
            everything,
            bounds,
            ElementDuals.free(problem.packing),
            (bare, first),
            self._split(self._classes.save(), first.room > 0),
            _of_rows(problem, np.zeros(problem.tables.rows)),
            none,
            none,
            none.astype(np.int32),
            free_runs(problem.tables),
        )

    def within(self, branch: Branch, inner: Mask, outer: Mask) -> Branch:
        """The part of a branch whose sets leave `inner` free, and whose units lie in `outer`."""
        inner, outer = branch.inner | inner, branch.outer & outer
        is_open = branch.is_open & self.problem.packing.open_beside(inner)
        packings = tuple(
            PackingColumn(each.shares * is_open, np.maximum(each.room, inner) * outer)
            for each in branch.packings
        )
        classes = self._split(self._split(branch.classes, inner), outer)
        changes: dict[str, Any] = {"inner": inner, "outer": outer, "is_open": is_open}
        return replace(branch, **changes, packings=packings, classes=classes, rounds=0, stalls=0)

    def ending(self, branch: Branch, period: int) -> Branch:
        """With classes in which the units can stop before this period."""
        classes, graph = branch.classes, self.problem.packing.graph
        for share in _ENDING_SHARES:
            early = graph.close((branch.taken > share) & (branch.period < period))
            classes = self._split(classes, early)
        return replace(branch, classes=classes)

    def fixed(self, near: Branch, sets: Integers, starts: Mask) -> Branch:
        """The plans that use no other sets than these, and leave them all free."""
        packing = self._whole(sets)
        outer = packing.room > 0
        return replace(
            near,
            inner=np.zeros_like(outer),
            outer=outer,
            is_open=packing.shares > 0,
            bounds=np.where(starts, np.finfo(float).max, -math.inf),
            elements=None,
            packings=(packing,),
            classes=self._split(near.classes, outer),
            run_limits=free_runs(self.problem.tables),
            solution=None,
            starts=0.0,
            rounds=0,
            stalls=0,
        )

    def step(self, branch: Branch, control: Control) -> Branch:
        """One iteration of the decomposition, and the bound that it proves for each start."""
        problem, starts = self.problem, np.isfinite(branch.bounds)
        self._classes.restore(branch.classes)
        self.decomposition.run_limits = branch.run_limits
        sets = _SetCoupling(self, branch, control)
        found = self.decomposition.iterate(sets, control)
        duals, hard = found.duals, found.duals.rows[: problem.upper.shape[1]]
        limits = problem.upper[starts][:, hard > 0]
        bounds = (
            problem.reduced_profits(duals.rows, duals.sets, branch.is_open) - problem.start_cost
        )
        bounds[starts] += found.lagrangian_value + (limits - limits.max(axis=0)) @ hard[hard > 0]
        proved, objective = float(bounds[starts].max()), found.solution.objective
        bounds[bounds < problem.least_objective] = -math.inf
        before = branch.bound if branch.solution else math.inf
        gained = max(before - proved, objective - branch.estimate)
        return replace(
            sets.branch,
            bounds=np.minimum(branch.bounds, bounds),
            classes=self._classes.save(),
            duals=sets.smoothed if proved < before or not branch.has_gained else branch.duals,
            has_gained=branch.has_gained or proved < branch.bound,
            recent=0.7 * branch.recent + 0.3 * found.taken,
            solution=found.solution,
            stalls=(branch.stalls + 1) * (gained <= _NOTABLE * (proved - objective)),
            rounds=branch.rounds + 1,
        )

    def _whole(self, sets: Integers) -> PackingColumn:
        shares = np.zeros(len(self.problem.values), np.float32)
        shares[sets] = 1
        return PackingColumn(shares, self.problem.clear_of(sets).astype(np.float32))

    def _split(self, classes: _native.Classes, closure: Mask) -> _native.Classes:
        """The classes, with none left on both sides of this closure's edge."""
        soonest = self.problem.soonest
        self._classes.restore(classes)
        schedule = replace(soonest, period=np.where(closure, soonest.period, -1))
        self._classes.refine(pack(self.problem.tables, schedule))
        return self._classes.save()


class _SetCoupling:
    """The sets' part in one iteration. `branch` takes on what it finds."""

    def __init__(self, relaxation: PackedRelaxation, branch: Branch, control: Control) -> None:
        self.relaxation, self.problem = relaxation, relaxation.problem
        self.branch, self.control = branch, control

    def extend(self, master: Master) -> None:
        packings, starts = self.branch.packings, np.isfinite(self.branch.bounds)
        rooms = np.array([_least(master.classes, each.room) for each in packings])
        shares = np.array([each.shares for each in packings], np.float64)
        self._variables = self.relaxation.columns.add(
            master, rooms, shares, starts, self.branch.duals.rows
        )

    def duals(self, master: Master, solution: MasterSolution, parts: Parts) -> Duals:
        """The master's for the rows, then better ones for the elements, and a new packing."""
        problem, branch, elements = self.problem, self.branch, self.branch.elements
        used = solution.values[self._variables.blend] >= 1e-9
        packings = [
            each._replace(idle=(each.idle + 1) * bool(at and not used[at]))
            for at, each in enumerate(branch.packings)
        ]
        duals = _of_rows(problem, solution.duals)
        if elements is not None:
            if problem.packing.is_due_for_cliques(branch.rounds):
                elements = elements.tightened(problem.packing, self.control)
            worth = problem.set_worth(duals.rows, int(np.isfinite(branch.bounds).argmax()))
            worth = np.where(branch.is_open, worth, -np.inf)
            elements = elements.improved(master, solution, worth, branch.outer, self.control)
            packings.append(self._filled(elements, branch))
            rows, each = elements.rows, elements.rows.dualised(elements.duals)
            duals = Duals(
                duals.rows,
                rows.guard_sums(each),
                rows.charges(each),
                float(each.sum(where=rows.limits)),
            )
        if branch.solution and branch.has_gained:
            weight = _DUAL_SMOOTHING[branch.stalls > 0]
            if not branch.rounds and master.barred.any():  # a new master has yet to adapt to that
                weight = 1.0
            pairs: Iterable[tuple[Any, Any]] = zip(duals, branch.duals, strict=True)
            duals = Duals(*((1 - weight) * new + weight * best for new, best in pairs))
            duals = duals._replace(rows=np.where(master.barred, solution.duals, duals.rows))
        taken = np.bincount(parts.unit, parts.fraction, problem.tables.units).astype(np.float64)
        total = np.bincount(parts.unit, parts.fraction * parts.period, len(taken))
        self.smoothed = duals
        self.branch = replace(
            branch,
            elements=elements,
            packings=tuple(each for each in packings if each.idle < _IDLE_ROUNDS),
            taken=taken,
            period=(total / taken.clip(1e-12)).round().astype(np.int32),
            starts=solution.values[self._variables.starts],
            parts=None if elements else parts,
            sizes=self._variables.sizes(solution.values),
        )
        return duals._replace(units=np.where(branch.outer, duals.units, math.inf))

    def merged(self, master: Master, solution: MasterSolution) -> Indices | None:
        """The classes that the master, the packings and the last closures all treat alike."""
        classes, branch, packings = master.classes, self.branch, self.branch.packings
        units = self.problem.tables.units
        kept = np.clip(units // _UNITS_PER_CLASS, *_KEPT_CLASSES)
        kept = max(kept, min(units // max(len(master.lower), 1), _MOST_CLASSES))
        if len(solution.shares) <= kept * (_SPARED if branch.rounds < _FIRST_ROUNDS else 1):
            return None
        keys = [_least(classes, branch.outer), _least(classes, branch.recent)]
        keys += [_least(classes, each.room) for each in packings]
        # The packings in use keep their shape, as the master loses what a merge blurs.
        for fine, coarse in ((50, 20), (50, 4), (50, 1), (10, 0)):
            steps = [1, coarse, *(coarse if each.idle else fine for each in packings)]
            rounded = np.round(np.array(keys).T * steps)
            level = _ranks(np.vstack([solution.shares.round(9), rounded.T]))
            if level.max() < kept:
                break
        return level.astype(np.uint32)

    def _filled(self, elements: ElementDuals, branch: Branch) -> PackingColumn:
        """With further sets in the gaps, which would pay at lower duals."""
        problem, packing, shares = self.problem, self.problem.packing, elements.set_shares.copy()
        load = shares @ packing.members + packing.guard_values(elements.unit_shares)
        fits = branch.is_open & (packing.members @ (load > 0.05).astype(np.float32) == 0)
        if packing.facilities:
            fits &= shares[packing.facilities.parents] > 0.95
        merit = np.where(fits, problem.density, np.nan)
        shares[packing.fill(packing.nothing(), merit).sets] = 1
        room = replace(elements, set_shares=shares).room()
        return PackingColumn(shares, np.where(room > 0.98, 1, room) * branch.outer)


def _of_rows(problem: PackedProblem, rows: Floats) -> Duals:
    """With none on any element."""
    return Duals(rows, np.zeros(problem.tables.units), np.zeros(len(problem.values)), 0.0)


def _least(classes: dict[str, Any], of_units: NDArray[Any]) -> Floats:
    """For each class, the least entry of the units that it completes, or 1."""
    least = np.ones(len(classes["cost"]) + 1)
    np.minimum.at(least, classes["last"], of_units.astype(np.float64))
    return least[:-1]


def _ranks(keys: Floats) -> Integers:
    """Each column's place among the distinct ones, in the order of a dictionary."""
    order = np.lexsort(keys[::-1])
    ranks = np.zeros(len(order), np.int64)
    ranks[order[1:]] = np.diff(keys[:, order]).any(axis=0).cumsum()
    return ranks
