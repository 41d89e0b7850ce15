"""The LP bound of a schedule, by decomposition."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pitstope import _native
from pitstope._arrays import Floats, Indices
from pitstope.errors import InfeasibleError
from pitstope.runtime.control import Control, quiet, relative_gap
from pitstope.solvers.branch_and_bound import Tree
from pitstope.solvers.scheduling.coarse import coarsened
from pitstope.solvers.scheduling.decomposition import Decomposition, Duals, Guess
from pitstope.solvers.scheduling.exact import unmet
from pitstope.solvers.scheduling.group_duals import GroupDuals, charges
from pitstope.solvers.scheduling.kernel import compile_problem, pack
from pitstope.solvers.scheduling.master import Master, MasterSolution
from pitstope.solvers.scheduling.problem import Parts, Schedule
from pitstope.solvers.scheduling.spans import doubtful_end, doubtful_period, split_run
from pitstope.solvers.scheduling.tables import Tables

# With no more groups than this, their rows go into the master. Otherwise they are dualised apart.
MOST_GROUP_ROWS = 400
_SHELLS = 24
# For the LP of a coarser problem, which is too unlike the whole for its last digits to matter.
_COARSE_SHARE, _COARSE_GAP, _COARSE_ROUNDS = 0.3, 0.02, 16
_KEPT_CLASSES = 600  # more are merged as soon as the master has improved
_MOST_CLASSES = 4000  # more are merged in any case
_MOST_ROUNDS = 400
_MOST_BRANCH_STEPS, _BRANCH_TOLERANCE = 100, 6e-4
_MISSED = 1e-7  # in typical amounts


@dataclass
class LinearBound:
    """What is known so far. It is filled in as work goes on, so Ctrl-C loses nothing.

    Attributes:
        bound: proved at every moment.
        duals: for each hard and soft row, those that proved it.
        parts: the fractional schedule of the last master.
        runs: the share of each period that each span pays for in that.
        is_inherited: whether the duals are still those of a wider branch or a coarser problem.
            They are then the next to be priced.
    """

    bound: float
    duals: Floats
    parts: Parts | None = None
    runs: Floats | None = None
    is_inherited: bool = False

    @classmethod
    def trivial(cls, tables: Tables) -> "LinearBound":
        """Every unit that pays, at its best, with no rule at all."""
        best = np.maximum(tables.value.max(axis=1), 0) * tables.discount
        return cls(float(best.max(axis=1).sum()), np.zeros(tables.rows))


@dataclass(frozen=True, eq=False)
class _RunBranch:
    """The schedules whose runs keep some limits, as `free_runs` lays them out."""

    known: LinearBound
    limits: Floats
    classes: _native.Classes
    is_solved: bool = False

    @property
    def bound(self) -> float:
        return self.known.bound


class Relaxation:
    """The LP of one problem, and a tree over the periods of its runs. Work on it can be resumed."""

    def __init__(self, tables: Tables, kernel: _native.ScheduleProblem) -> None:
        self.tables, self.kernel, self.known = tables, kernel, LinearBound.trivial(tables)
        self._decomposition: Decomposition | None = None
        self._tree: Tree[_RunBranch] | None = None

    def improve(self, control: Control, starts: Sequence[Schedule] = ()) -> LinearBound:
        """Until it is the LP's answer or time is up. May raise InfeasibleError."""
        if not self.tables.units:
            return self.known
        with control.until_stopped():
            own = self._decomposition = self._decomposition or self._begin(control)
            if self._tree or self._solve_root(own, control, starts):
                self._branch_on_spans(own, control)
        return self.known

    def _begin(self, control: Control) -> Decomposition:
        """From the LP of a coarser problem, if there is one."""
        guess = _guess(self.tables, control.share(_COARSE_SHARE))
        if guess:
            self.known.duals, self.known.is_inherited = guess.duals, True
        return Decomposition(self.tables, self.kernel, guess or _SHELLS, control)

    def _solve_root(
        self, decomposition: Decomposition, control: Control, starts: Sequence[Schedule]
    ) -> bool:
        """Whether it meets every row."""
        for start in starts:
            decomposition.classes.refine(pack(self.tables, start))
        for _ in range(4):
            last = _converge(decomposition, 1.0, control, self.known)
            if max(last.under.max(initial=0), last.over.max(initial=0)) < _MISSED:
                return True
            proof = LinearBound(math.inf, self.known.duals)
            nearest = _converge(decomposition, 0.0, control, proof)
            if proof.bound < -10 * _MISSED:
                raise unmet(self.tables, nearest.under, nearest.over)
            decomposition.elastic_penalty *= 30
        return False

    def _branch_on_spans(self, decomposition: Decomposition, control: Control) -> None:
        """Branch on the periods of the runs, until the branch of highest bound has whole ones."""
        tables, classes, known = self.tables, decomposition.classes, self.known
        if not tables.spans or control.iterations == 0:
            return
        root = _RunBranch(replace(known), decomposition.run_limits, classes.save(), True)
        tree = self._tree = self._tree or Tree([root])

        def expand(branch: _RunBranch) -> list[_RunBranch] | None:
            own = branch.known
            if not branch.is_solved:  # it is left again as soon as a solved one leads
                rival = max((x.bound for x in tree.open if x.is_solved), default=-math.inf)
                decomposition.run_limits = branch.limits
                classes.restore(branch.classes)
                own.is_inherited = True
                _converge(decomposition, 1.0, control, own, rival)
                return [replace(branch, classes=classes.save(), is_solved=own.bound >= rival)]
            assert own.runs is not None
            known.duals, known.parts, known.runs = own.duals, own.parts, own.runs
            place = doubtful_period(tables.spans, own.runs) or doubtful_end(own.runs)
            if place is None:
                return None
            parts = split_run(branch.limits, *place)
            return [_RunBranch(replace(own), limits, branch.classes) for limits in parts]

        steps = _MOST_BRANCH_STEPS if control.iterations is None else 2 + control.iterations // 4
        try:
            for _ in range(min(steps, _MOST_BRANCH_STEPS)):
                if tree.finished or not tree.step(expand):
                    return
        finally:
            known.bound = min(known.bound, tree.bound)


def _guess(tables: Tables, control: Control) -> Guess | None:
    if not (coarse := coarsened(tables)):
        return None
    limit, small = replace(control, gap=_COARSE_GAP, progress=quiet), None
    with contextlib.suppress(InfeasibleError), limit.until_stopped():
        small = Relaxation(coarse.tables, compile_problem(coarse.tables))
        _converge(small._begin(limit), 1.0, limit, small.known, most_rounds=_COARSE_ROUNDS)
    parts = small.known.parts if small else None
    return coarse.guess(parts, small.known.duals) if small and parts else None


def _converge(
    decomposition: Decomposition,
    weight: float,
    control: Control,
    known: LinearBound,
    enough: float = -math.inf,
    most_rounds: int = _MOST_ROUNDS,
) -> MasterSolution:
    """The last master's solution. It stops at a bound below `enough`, or raises TimeoutError."""
    loosest = 0.05 if control.iterations == 0 else control.gap / 4
    tolerance = max(min(max(control.gap / 50, 10 * control.gap**2), loosest), 1e-6)
    if decomposition.tables.spans:  # branching gains more than the last digits would
        tolerance = max(tolerance, min(control.gap, _BRANCH_TOLERANCE))
    groups = _Exclusions(decomposition.tables, known)
    rounds = _MOST_ROUNDS if control.iterations is None else 30 + control.iterations // 4
    previous = None
    for _ in range(min(rounds, most_rounds)):
        # The first master is solved however late, as rounding needs something to go on.
        limit = control if known.parts else replace(control, deadline=math.inf)
        found = decomposition.iterate(groups, limit, weight)
        if found.lagrangian_value < known.bound:
            known.bound, known.duals = found.lagrangian_value, found.duals.rows
        if weight:
            control.progress(f"bound: {known.bound:,.0f}")
        if known.bound < enough:
            break
        if groups.apart is None:
            if relative_gap(found.solution.objective, known.bound) <= tolerance:
                break
            state = len(found.solution.shares), found.solution.objective, found.lagrangian_value
            if state == previous:  # pricing has split no class, so every later round is the same
                break
            previous = state
            continue
        groups.apart.step(found.taken, found.alone)
        if groups.apart.have_settled(known.bound, tolerance):
            break
    return found.solution


class _Exclusions:
    """The coupling by exclusion groups. It keeps each master's parts in `known`.

    Attributes:
        apart: the groups' duals, unless their rows are in the master.
    """

    def __init__(self, tables: Tables, known: LinearBound) -> None:
        self.known = known
        self.apart = GroupDuals(tables) if tables.groups > MOST_GROUP_ROWS else None
        self._merged_at = -math.inf

    def extend(self, master: Master) -> None:
        tables, last = master.tables, master.classes["last"]
        if self.apart:
            master.model.add_cost(last, -charges(tables, self.apart.duals))
        else:
            members = tables.group, last[tables.member]
            self._rows = master.model.add_rows(tables.groups, *members, upper=1)

    def duals(self, master: Master, solution: MasterSolution, parts: Parts) -> Duals:
        self.known.parts, self.known.runs = parts, solution.runs
        own = self.apart.duals if self.apart else solution.row_duals[self._rows].clip(0)
        rows = solution.duals
        if self.known.is_inherited:
            rows, self.known.is_inherited = np.where(master.barred, rows, self.known.duals), False
        return Duals(rows, charges(master.tables, own), np.zeros(0), float(own.sum()))

    def merged(self, master: Master, solution: MasterSolution) -> Indices | None:
        improved = self.apart or relative_gap(self._merged_at, solution.objective) > 1e-10
        if len(solution.shares) <= (_KEPT_CLASSES if improved else _MOST_CLASSES):
            return None
        self._merged_at = solution.objective
        return np.unique(solution.shares.round(9), return_inverse=True)[1].astype(np.uint32)
