"""What the search asks of its caller: scheduling problems for parts of the whole, and values."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, Protocol, TypeVar

import numpy as np

from pitstope._arrays import Floats, Integers, Mask, Numbers
from pitstope.runtime.control import Control
from pitstope.solvers.packed_schedule.problem import PackedProblem
from pitstope.solvers.scheduling import Parts, Problem, Schedule
from pitstope.solvers.scheduling.evaluation import complete, with_auxiliaries
from pitstope.solvers.scheduling.spans import duals_for
from pitstope.solvers.scheduling.tables import Tables

# The periods in which the sets have a load and meet their minimum; or else the subproblem chooses
# those periods, or ignores the minimum.
Active = Mask | Literal["chosen", "ignored"]


@dataclass(frozen=True, eq=False)
class Solution:
    """The periods of all the units and sets, from 0, with -1 for never."""

    units: Schedule
    sets: Numbers


@dataclass(frozen=True, eq=False)
class Subproblem:
    """The units of `tables` are the whole problem's `units`, then its `sets`, then auxiliaries.

    Attributes:
        constant: the part of the objective that `tables` leaves out.
    """

    whole: PackedProblem
    tables: Tables
    units: Integers
    sets: Integers
    constant: float

    def read(self, schedule: Schedule) -> Solution:
        """The solution of a complete schedule."""
        sets = np.full(len(self.whole.values), -1, np.int32)
        sets[self.sets] = schedule.period[len(self.units) :][: len(self.sets)]
        places = np.full(self.whole.tables.units, -1)
        places[self.units] = np.arange(len(self.units))
        return Solution(_rearranged(schedule, places), sets)

    def write(self, solution: Solution) -> Schedule:
        """As much of a solution as lies in this subproblem. It need not be feasible.

        An auxiliary is taken if any unit needs it, and as late as that allows.
        """
        tables, more = self.tables, self.tables.units - len(self.units)
        own = _rearranged(solution.units, np.pad(self.units, (0, more), constant_values=-1))
        given = np.append(solution.units.period[self.units], solution.sets[self.sets])
        is_auxiliary = np.arange(tables.units) >= len(given)
        period = with_auxiliaries(tables, np.pad(given, (0, is_auxiliary.sum())), is_auxiliary)
        return complete(tables, replace(own, period=period))

    def duals(self, within: Tables, duals: Floats, soft: bool = False) -> Floats:
        """From the whole problem's, those of this one's `tables` within some runs."""
        return duals_for(
            within, self.tables, duals_for(self.tables, self.whole.tables, duals, True), soft
        )

    def in_parts(self, units: Parts, sets: Numbers) -> Parts:
        """From parts of the whole problem's units and the periods of its clients, as in `write`."""
        count, place = len(self.units), np.full(self.whole.tables.units, -1, np.int32)
        place[self.units] = np.arange(count)
        period = np.full(self.tables.units, -1, np.int32)
        clients = self.sets[self.sets < self.whole.packing.clients]
        period[count : count + len(clients)] = sets[clients]
        is_auxiliary = np.arange(len(period)) >= count + len(clients)
        others = Schedule(with_auxiliaries(self.tables, period, is_auxiliary)).in_parts()
        own, inside = replace(units, unit=place[units.unit]), place[units.unit] >= 0
        pairs = zip(vars(own).values(), vars(others).values(), strict=True)
        return Parts(*(np.append(first[inside], second) for first, second in pairs))


def _rearranged(schedule: Schedule, places: Integers) -> Schedule:
    """For units that are at these places of a complete schedule, or at -1 if it has none."""

    def at(of_units: Numbers, absent: int = -1) -> Numbers:
        return np.append(of_units, np.int32(absent))[places]

    assert schedule.destination is not None
    return Schedule(
        at(schedule.period),
        at(schedule.destination, 0),
        schedule.cutoff,
        reclaim=None if schedule.reclaim is None else at(schedule.reclaim),
        piles=schedule.piles and replace(schedule.piles, pile=at(schedule.piles.pile)),
    )


class Valued(Protocol):
    """A solution in the caller's own terms."""

    @property
    def objective(self) -> float:
        """What it is truly worth."""


Plan = TypeVar("Plan", bound=Valued, covariant=True)


class Formulator(Protocol[Plan]):
    """The caller, who knows all the rules.

    Attributes:
        problem: a relaxation of the plans that have sets.
        without_sets: the plans that have none, on the same units.
        recipe: makes an equal formulator in another process, if that can be done. It is data.
    """

    problem: PackedProblem
    without_sets: Problem

    @property
    def recipe(self) -> "Callable[[Control], Formulator[Plan]] | None": ...

    def subproblem(self, closure: Mask, sets: Integers, start: int, active: Active) -> Subproblem:
        """The plans of these units and sets with this start. It may raise InfeasibleError.

        `sets` rise, and hold all that they need. A plan whose first set comes later may be in it,
        and may be valued too low.
        """

    def evaluate(self, solution: Solution) -> Plan:
        """For a solution that keeps the rules."""

    def warm_start(self, control: Control) -> Solution | None:
        """A solution with sets from elsewhere, which need not keep the rules."""
