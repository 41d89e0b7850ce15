"""Every unit and set at once, a start at a time: for a problem that is small enough."""

import math
from dataclasses import replace
from functools import partial
from typing import Generic

import numpy as np

from pitstope._arrays import Floats, Mask
from pitstope.errors import InfeasibleError, NoPlanError
from pitstope.runtime.control import Control
from pitstope.solvers.packed_schedule.dating import Dating, for_engine
from pitstope.solvers.packed_schedule.incumbents import Incumbents
from pitstope.solvers.packed_schedule.subproblem import Active, Plan, Subproblem
from pitstope.solvers.scheduling.exact import solve_exact


class WholeProblem(Generic[Plan]):
    """It offers all that it finds to the incumbents, and its bounds to their tree."""

    def __init__(self, incumbents: Incumbents[Plan], dating: Dating[Plan]) -> None:
        self._incumbents, self._tree, self._dating = incumbents, incumbents.tree, dating

    def search(self, control: Control) -> None:
        """Search over every unit and set, for each start that could still win."""
        starts, leader = self._starts(self._tree.bounds, control), self._incumbents.leader
        for done, start in enumerate(starts):
            turn = self._dating.reseeded(control.share(1 / (len(starts) - done)))
            if control.seconds and self._incumbents.is_open(self._tree.bounds[start], control):
                state = partial(self._whole, start)
                self._dating.solve(state, leader.solution if leader else None, None, turn)

    def solve_exactly(self, control: Control) -> None:
        """Give HiGHS the whole problem for each start that could still win.

        On the exact path no bound of the decomposition is used, unless HiGHS is cut short.
        """
        tree, alone = self._tree, control.path == "exact"
        iterations = control.iterations and 100 * control.iterations
        limit = replace(control.share(0.7), iterations=iterations)
        starts = self._starts(tree.bounds, control)
        starts += [x for x in self._starts(tree.upper_bounds, control) if alone and x not in starts]
        for done, start in enumerate(starts):
            is_open = alone or self._incumbents.is_open(tree.bounds[start], control)
            if not (limit.seconds and is_open):
                continue
            try:
                part = self._whole(start, "chosen")
                first = part.write(leader.solution) if (leader := self._incumbents.leader) else None
                turn = for_engine(limit.share(2 / (1 + len(starts) - done)))
                found = solve_exact(part.tables, turn, first, part.constant)
            except InfeasibleError as error:
                tree.upper_bounds[start], self._incumbents.refusal = -math.inf, error
            except NoPlanError:
                pass
            else:
                tree.upper_bounds[start] = min(
                    tree.upper_bounds[start], found.bound + part.constant
                )
                tree.solved[start] = alone and found.status in ("optimal", "within_gap")
                self._incumbents.offer(part.read(found.schedule))

    def _starts(self, bounds: Floats, control: Control) -> list[int]:
        return [int(x) for x in np.argsort(-bounds) if self._incumbents.is_open(bounds[x], control)]

    def _whole(self, start: int, active: Active) -> Subproblem:
        everything: Mask = np.ones(self._tree.problem.tables.units, bool)
        return self._incumbents.formulator.subproblem(
            everything, np.arange(len(self._tree.problem.values)), start, active
        )
