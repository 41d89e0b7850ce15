"""Duals for the elements, given duals for the rows."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from pitstope._arrays import Floats, Mask
from pitstope.runtime.control import Control
from pitstope.solvers.closure import NONE, graph_of
from pitstope.solvers.packing.joint_bound import Groups, first_order_master
from pitstope.solvers.packing.problem import PackingProblem
from pitstope.solvers.packing.sets import dual_scales
from pitstope.solvers.scheduling.master import Master, MasterSolution

_STEPS = 500  # of the first-order solver
# Times the side of a cube of a set's size. With shorter steps the sets still overlap at the end,
# and the master then takes them for a packing that is worth more than any true one.
_DUAL_STEP = 0.7


@dataclass(frozen=True, eq=False)
class ElementDuals:
    """A relaxation of closure and packing, near its optimum.

    Attributes:
        rows: the packing problem, with clique rows as further elements.
        duals: one for each of its elements, never negative.
        step: of the duals, against their expected size.
    """

    rows: PackingProblem
    duals: Floats
    unit_shares: NDArray[np.float32]
    set_shares: NDArray[np.float32]
    step: float

    @classmethod
    def free(cls, problem: PackingProblem) -> Self:
        """No dual, and nothing taken."""
        shares = (np.zeros(len(x), np.float32) for x in (problem.weights, problem.values))
        step = _DUAL_STEP * problem.mean_size ** (1 / 3)
        return cls(problem, np.zeros(len(problem.guards)), next(shares), next(shares), step)

    def tightened(self, original: PackingProblem, control: Control) -> Self:
        """With the clique rows that the shares break, and without those gone slack."""
        rows, duals, _ = original.tightened(
            self.rows, self.duals, self.unit_shares, self.set_shares, control
        )
        return replace(self, rows=rows, duals=duals)

    def improved(
        self, master: Master, solution: MasterSolution, worth: Floats, outer: Mask, control: Control
    ) -> Self:
        """Nearer the optimum in which sets earn `worth`, and units move in the master's classes."""
        classes, paying = master.classes, worth > 0
        if not paying.any():
            return self.free(self.rows)
        if self.rows.facilities:
            paying = self.rows.with_needs(paying) & np.isfinite(worth)
        worth = np.where(paying, worth, 0)
        count = len(classes["cost"])
        last, tails, heads = (classes[x] for x in ("last", "tails", "heads"))
        charged = classes["amounts"] * solution.own_duals[classes["rows"]]
        weights = classes["cost"] - np.bincount(classes["columns"], charged, count)
        barred = np.bincount(last[~outer & (last >= 0)], minlength=count) > 0
        alive = ~graph_of(count, heads, tails).close(barred)
        number = np.append(np.where(alive, np.cumsum(alive) - 1, NONE), NONE).astype(np.uint32)
        arcs, rows = alive[tails], replace(self.rows, values=worth)
        scales, of_classes = dual_scales(rows, paying), np.zeros(count + 1, np.float32)
        # A dual beyond what any set earns gains nothing, and would take many steps to fall.
        most = np.full(len(self.duals), worth.max())
        if rows.facilities:
            most[rows.facilities.exact] = np.inf
        of_classes[:-1][alive], set_shares, duals, _ = first_order_master(
            rows,
            paying,
            self.step * scales,
            Groups(number[last], weights[alive], number[tails[arcs]], number[heads[arcs]]),
            (solution.shares[alive], self.set_shares, self.duals.clip(max=most)),
            lambda _: solution.row_duals[master.arcs[arcs]].clip(0),
            _STEPS,
            control,
        )
        duals = duals.clip(0, most)
        return replace(self, duals=duals, unit_shares=of_classes[last], set_shares=set_shares)

    def room(self) -> NDArray[np.float32]:
        """The most of each unit that the sets leave, not counting what it needs."""
        rows, load = self.rows, np.zeros(len(self.unit_shares) + 1, np.float32)
        guards = np.minimum(rows.guards, len(self.unit_shares))
        np.maximum.at(load, guards, self.set_shares @ rows.members)
        return np.asarray(np.maximum(1 - load[:-1], self.unit_shares), np.float32)
