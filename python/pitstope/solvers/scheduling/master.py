"""The master problem of the decomposition: a small LP with a variable for each class."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pitstope._arrays import Floats
from pitstope.runtime.control import Control
from pitstope.solvers import highs
from pitstope.solvers.scheduling.exact import OVER_WEIGHT, violation_weights
from pitstope.solvers.scheduling.kernel import soft_rows
from pitstope.solvers.scheduling.spans import add_run, best_run
from pitstope.solvers.scheduling.tables import Tables

# Devex pricing takes a third less time on these LPs than steepest edge does. Their rows are
# scaled already, and equilibrating them again costs a third more iterations.
_OPTIONS: dict[str, int | str] = {
    "threads": 1,
    "presolve": "off",
    "simplex_dual_edge_weight_strategy": 1,
    "simplex_scale_strategy": 4,
}


@dataclass(frozen=True)
class MasterSolution:
    """A solved master.

    Attributes:
        objective: its value, less the elastic penalties for broken hard rows.
        shares: one for each class.
        duals: one for each hard and soft row. Those of barred rows are raised to shut all out.
        own_duals: the same as the LP gave them, which its other rows' duals balance.
        under, over: by how many typical amounts each hard row is missed.
        values, row_duals: for every variable and row of the LP.
        runs: `[spans, periods]`, the share of each period that each span pays for.
    """

    objective: float
    shares: Floats
    duals: Floats
    own_duals: Floats
    under: Floats
    over: Floats
    values: Floats
    row_duals: Floats
    runs: Floats


class Master:
    """The LP of one set of classes. A coupling may add to `model` and `entries`, and lower `upper`.

    Attributes:
        entries: the row, column and amount of each term in the hard and soft rows.
        barred: the rows of a period outside a run, whose duals can be high at no cost.
    """

    def __init__(
        self, tables: Tables, classes: dict[str, Any], weight: float, run_limits: Floats
    ) -> None:
        """`weight` is what money counts for: 1, or 0 while only feasibility is asked."""
        self.tables = tables
        self.classes = classes
        self.weight = weight
        self.model = highs.LinearModel()
        self.lower, self.upper = (np.append(x, soft_rows(tables)[0]) for x in tables.limits)
        self.model.add_variables(len(classes["cost"]), weight * classes["cost"], classes["sure"])
        self.arcs = self.model.add_implications(classes["tails"], classes["heads"])
        self.entries: list[tuple[ArrayLike, ...]] = [
            (classes["rows"], classes["columns"], classes["amounts"])
        ]
        self._spans = [
            (span, limits, tables.rows_of(span.resources))
            for span, limits in zip(tables.spans, run_limits.swapaxes(0, 1), strict=True)
        ]
        self.barred = np.zeros(len(self.lower), bool)
        for _, (_, most), own in self._spans:
            self.barred[own[most == 0]] = True
        self._runs = [
            add_run(self.model, span, limits, weight, integer=False).within
            for span, limits, _ in self._spans
        ]

    def dual_constant(self, duals: Floats) -> tuple[float, float]:
        """The Lagrangian's term for the rows' limits, and the sum of the sizes of its parts."""
        terms = duals * np.where(duals > 0, self.upper, np.where(duals < 0, self.lower, 0))
        size, runs = float(np.abs(terms).sum()), 0.0
        for span, limits, rows in self._spans:
            runs += best_run(span, limits, terms[rows].sum(axis=1), self.weight)
            terms[rows] = 0
        return float(terms.sum()) + runs, size + abs(runs)

    def solve(self, elastic_penalty: float, control: Control) -> MasterSolution:
        """A hard row may be missed, at this cost for each typical amount. Raises TimeoutError."""
        tables, model, hard = self.tables, self.model, len(self.tables.typical)
        flat = [[part.ravel() for part in np.broadcast_arrays(*entry)] for entry in self.entries]
        row, column, amount = map(np.concatenate, zip(*flat, strict=True))
        size = np.zeros(len(self.lower))
        np.maximum.at(size, row, np.abs(amount))
        size[size == 0] = 1.0
        limits = self.lower / size, self.upper / size
        rows = model.add_rows(len(size), row, column, amount / size[row], *limits)
        for (_, _, own), run in zip(self._spans, self._runs, strict=True):
            model.add_entries(rows[own], run[:, None], -limits[1][own])
            model.row_upper[rows[own]] = 0
        penalties = elastic_penalty * violation_weights(tables) / tables.typical
        _, under_cost, over_cost = self.weight * np.array(soft_rows(tables))
        # A row that taking nothing meets needs no slack, whose cost would only spoil the scaling.
        soft = np.arange(len(size)) >= hard
        elastic = soft | (self.lower > 0) | (self.upper < 0) | self.classes["sure"].any()
        slacks, largest = [], []
        for sign, limit, cost in (
            (1, self.lower, np.append(penalties, under_cost)),
            (-1, self.upper, np.append(OVER_WEIGHT * penalties, over_cost)),
        ):
            slack, needed = np.full(len(rows), -1), elastic & np.isfinite(limit)
            costs = -(cost * size)[needed]
            slack[needed] = model.add_variables(len(costs), costs, upper=math.inf)
            model.add_entries(rows, slack, sign)
            slacks.append(slack)
            largest.append(np.where(np.isinf(limit), 0, np.where(soft, cost, math.inf)))
        solution = highs.solve(model, control, options=_OPTIONS)
        if solution.values is None or solution.duals is None:
            raise TimeoutError
        # Any duals within these limits give a true bound, whatever the LP's tolerances.
        balanced = np.clip(solution.duals[rows] / size, -largest[0], largest[1])
        duals = balanced.copy()
        duals[self.barred] = (elastic_penalty / tables.typical)[self.barred[:hard]]
        values = np.append(solution.values, 0.0)
        under, over = ((values[slack] * size)[:hard] / tables.typical for slack in slacks)
        shares = values[: len(self.classes["cost"])]
        runs = values[np.array(self._runs, np.int64).reshape(-1, tables.periods)]
        return MasterSolution(
            solution.objective, shares, duals, balanced, under, over, values, solution.duals, runs
        )
