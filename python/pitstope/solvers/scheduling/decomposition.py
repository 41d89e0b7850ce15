"""One iteration of Bienstock and Zuckerberg's decomposition, for every bound on a schedule.

Duals for the rows turn the problem into one maximum closure, whose value is a bound. The closure
splits the master's classes, and the master gives the next duals. What else ties the units, such as
exclusions or sets that share their rows, comes in as a `Coupling`.
"""

from typing import NamedTuple, Protocol

import numpy as np

from pitstope import _native
from pitstope._arrays import Floats, Indices, Mask
from pitstope.runtime.control import Control
from pitstope.solvers.scheduling.master import Master, MasterSolution
from pitstope.solvers.scheduling.problem import Parts
from pitstope.solvers.scheduling.spans import free_runs
from pitstope.solvers.scheduling.tables import Tables

_ROUNDING = 1e-14  # of the size of a Lagrangian's terms, which may all but cancel


class Duals(NamedTuple):
    """Each row's dual, and from a coupling's duals, what each unit and set pays, and their sum."""

    rows: Floats
    units: Floats
    sets: Floats
    constant: float


class Guess(NamedTuple):
    """Each unit's shell, from 0 for those that should come first, and each row's dual."""

    shell: Indices
    duals: Floats


class Coupling(Protocol):
    """The steps of an iteration in which problems differ."""

    def extend(self, master: Master) -> None:
        """Add its own variables and rows."""

    def duals(self, master: Master, solution: MasterSolution, parts: Parts) -> Duals:
        """Those at which to price. Any give a true bound."""

    def merged(self, master: Master, solution: MasterSolution) -> Indices | None:
        """A number for each class, if those with the same number are to be merged."""


class Pricing(NamedTuple):
    """The best closure at an iteration's duals.

    Attributes:
        lagrangian_value: bounds the units' objective, but for any reduced profit of sets.
        alone: what each unit with rivals could earn before it pays for its groups.
    """

    solution: MasterSolution
    duals: Duals
    lagrangian_value: float
    taken: Mask
    alone: Floats


class Decomposition:
    """The classes of one problem. Every method may raise TimeoutError.

    Attributes:
        elastic_penalty: the cost of missing a hard row by a typical amount.
        run_limits: those of the spans, as `free_runs` lays them out.
    """

    def __init__(
        self, tables: Tables, kernel: _native.ScheduleProblem, start: int | Guess, control: Control
    ) -> None:
        """Without a guess, `start` is the number of shells to make, by value for size."""
        worth, size = worth_and_size(tables)
        self.tables, self.run_limits = tables, free_runs(tables)
        self.elastic_penalty = 10 * float(np.abs(worth).max(initial=0) or 1.0)
        if isinstance(start, int):
            limits = control.threads, control.seconds
            shell = _native.Decomposition.shells(kernel, worth, size, start, *limits)
            start = Guess(shell, np.zeros(tables.rows))
        self.classes = _native.Decomposition(kernel, *start, control.threads)

    def iterate(self, coupling: Coupling, control: Control, weight: float = 1.0) -> Pricing:
        """Solve the master, and price. With a `weight` of 0, only feasibility counts."""
        master = Master(self.tables, self.classes.master(), weight, self.run_limits)
        coupling.extend(master)
        solution = master.solve(self.elastic_penalty if weight else 1.0, control)
        *numbers, fraction = self.classes.parts(solution.shares)
        unit, period, destination = np.array(numbers, np.int32)
        destination = destination.clip(max=self.tables.destinations - 1)  # whenever it is reclaimed
        duals = coupling.duals(master, solution, Parts(unit, period, destination, fraction))
        if (level := coupling.merged(master, solution)) is not None:
            self.classes.coarsen(level)
        total, when, alone = self.classes.price(duals.rows, duals.units, weight, control.seconds)
        constant, size = master.dual_constant(duals.rows)
        value = total + constant + duals.constant + _ROUNDING * (size + abs(total))
        return Pricing(solution, duals, value, when < self.tables.periods, alone)


def worth_and_size(tables: Tables) -> tuple[Floats, Floats]:
    """Each unit's best value, and the periods' worth of capacity that it then fills."""
    value = tables.value.max(axis=2)
    best, units = value.argmax(axis=1), np.arange(tables.units)
    usage, binding = tables.usage[units, best], np.isfinite(tables.upper) & (tables.upper > 0)
    columns = zip(tables.upper.T, binding.T, strict=True)
    capacity = np.array([np.median(upper[own]) if own.any() else 0 for upper, own in columns])
    owned = [name for span in tables.spans for name in span.resources]
    limited = (capacity > 0) & (usage >= 0).all(axis=0) & ~np.isin(tables.resources, owned)
    size = usage[:, limited] / capacity[limited]
    # A resource counts by how much of the mine's life it would take on its own.
    paying = np.isfinite(value[units, best])
    life = size[value[units, best] > 0].sum(axis=0)
    size = size @ life**2 if life.any() else np.ones(tables.units)
    return np.where(paying, value[units, best], 0.0), size
