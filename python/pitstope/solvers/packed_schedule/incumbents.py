"""The best plans so far: of all, of those with sets, and of those without."""

import math
from typing import Generic, NamedTuple

from pitstope.errors import InfeasibleError
from pitstope.runtime.control import Control
from pitstope.solvers.packed_schedule.relaxation import Branch
from pitstope.solvers.packed_schedule.subproblem import Formulator, Plan, Solution
from pitstope.solvers.packed_schedule.tree import StartTree


class Leader(NamedTuple):
    """The best solution that has sets, and the layout that it came from."""

    solution: Solution
    objective: float
    layout: Branch | None


class Incumbents(Generic[Plan]):
    """`best` is the incumbent, and `without_sets` the best plan that has no set.

    Attributes:
        solution: that of `best`.
        bound_without_sets: proved for such plans, as `tree.bound` is for the others.
        refusal: the last proof that some part of the plans is infeasible.
    """

    def __init__(self, formulator: Formulator[Plan], tree: StartTree) -> None:
        self.formulator, self.tree, tables = formulator, tree, tree.problem.tables
        self.best: Plan | None = None
        self.solution: Solution | None = None
        self.without_sets: Plan | None = None
        self.leader: Leader | None = None
        self.refusal: InfeasibleError | None = None
        self._reported = -math.inf, math.inf
        best_values = tables.value.max(axis=(1, 2)).clip(0)
        self.bound_without_sets = float(best_values.sum() * tables.discount.max())

    @property
    def objective(self) -> float:
        """The incumbent's, or -inf."""
        return self.tree.incumbent_value

    @property
    def objective_without_sets(self) -> float:
        """Or -inf."""
        return self.without_sets.objective if self.without_sets else -math.inf

    @property
    def bound(self) -> float:
        """Proved for all plans."""
        return max(self.bound_without_sets, self.tree.bound, self.objective)

    def is_open(self, bound: float, control: Control) -> bool:
        """Whether plans with this bound could beat the incumbent by more than the gap."""
        return control.is_open(self.objective, bound)

    def offer(self, solution: Solution, layout: Branch | None = None) -> None:
        """It must keep every rule, but for the sets' minimum."""
        if self.tree.problem.misses_minimum(solution.sets):
            return
        plan = self.formulator.evaluate(solution)
        if self.tree.problem.start_of(solution.sets) is None:
            if plan.objective > self.objective_without_sets:
                self.without_sets = plan
                self.bound_without_sets = max(self.bound_without_sets, plan.objective)
        elif self.leader is None or plan.objective > self.leader.objective:
            self.leader = Leader(solution, plan.objective, layout)
        if plan.objective > self.objective:
            self.best, self.solution, self.tree.incumbent_value = plan, solution, plan.objective

    def lower_without_sets(self, bound: float) -> None:
        """Take a bound that has been proved for the plans with no set."""
        least = min(self.bound_without_sets, bound)
        self.bound_without_sets = max(least, self.objective_without_sets)

    def report(self, stage: str, control: Control) -> None:
        """Tell the user where the search stands, once it has a plan, if that has changed."""
        figures = self.objective, self.bound
        if self.best is not None and figures != self._reported:
            self._reported = figures
            control.report(stage, *figures)
