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
        bound_without_sets: proved for such plans, as `tree.bound` is for the others.
        refusal: the last proof that some part of the plans is infeasible.
    """

    def __init__(self, formulator: Formulator[Plan], tree: StartTree) -> None:
        self.formulator, self.tree, tables = formulator, tree, tree.problem.tables
        self.best: Plan | None = None
        self.without_sets: Plan | None = None
        self.leader: Leader | None = None
        self.refusal: InfeasibleError | None = None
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
            self.best, self.tree.incumbent_value = plan, plan.objective

    def report(self, stage: str, control: Control) -> None:
        """Tell the user where the search stands, once it has a plan."""
        if self.best is not None:
            control.report(stage, self.objective, self.bound)
