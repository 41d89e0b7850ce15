"""The plans that have no set, which the scheduling engine solves as they stand."""

import math
from functools import partial
from typing import Generic

import numpy as np

from pitstope.errors import InfeasibleError
from pitstope.runtime.control import Control, unless_unfinished
from pitstope.solvers import scheduling
from pitstope.solvers.packed_schedule.dating import for_engine
from pitstope.solvers.packed_schedule.incumbents import Incumbents
from pitstope.solvers.packed_schedule.subproblem import Plan, Solution
from pitstope.solvers.scheduling.large import LargeSearch
from pitstope.solvers.scheduling.tables import tabulate


class WithoutSets(Generic[Plan]):
    """Each solve goes on from the one before."""

    def __init__(self, incumbents: Incumbents[Plan]) -> None:
        self._incumbents = incumbents
        self._starts: list[scheduling.Schedule] = []
        self._large: LargeSearch | None = None

    def take_large_path(self) -> None:
        """On which the bound is resumed too."""
        self._large = LargeSearch(tabulate(self._incumbents.formulator.without_sets))

    def solve(self, control: Control) -> None:
        """From the best schedule so far. The incumbents get the result and the bound."""
        found = self._incumbents
        problem, limit = found.formulator.without_sets, for_engine(control, "the pit alone")
        resumed = self._large
        result, none = None, np.full(len(found.tree.problem.values), -1, np.int32)
        try:
            with unless_unfinished():
                solve = resumed.run if resumed else partial(scheduling.solve, problem)
                result = solve(limit, self._starts)
                self._starts = [result.schedule]
                found.offer(Solution(result.schedule, none))
            if known := result or resumed:
                bound = known.bound
            else:
                bound = scheduling.bound(problem, limit) if limit.seconds else math.inf
        except InfeasibleError as error:
            bound, found.refusal = -math.inf, error
        found.lower_without_sets(bound)
