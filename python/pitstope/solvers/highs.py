"""Solves a sparse model with HiGHS, and keeps to the deadline and Ctrl-C where HiGHS would not."""

import math
import os
import queue
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from pitstope._arrays import Floats, Mask
from pitstope.errors import PitstopeError
from pitstope.runtime.control import OPTIMAL_GAP, Control, Status, relative_gap
from pitstope.runtime.memory import require_memory
from pitstope.solvers import highs_runner
from pitstope.solvers.highs_model import LinearModel
from pitstope.solvers.highs_scaling import ScaledCosts
from pitstope.solvers.highs_worker import Job, News

__all__ = ["LinearModel", "LinearSolution", "SolverError", "require_room", "solve", "write_mps"]

# On more matrix entries HiGHS may spend seconds without looking at its clock, so it runs in a
# process that can be ended. Starting one costs about 0.3 s.
_THREAD_ENTRIES_MIXED = 30_000
_THREAD_ENTRIES_LINEAR = 300_000
_GRACE_SECONDS = 0.4
_TOLERANCE = 1e-6
_BYTES_PER_ROW = 1000
# The simplex method gives up on a rare LP, which then goes to the interior-point method.
_STUCK = "kUnknown", "kSolveError"
_AFTER_STUCK: dict[str, int | str] = {"solver": "ipm", "threads": 1}


class SolverError(PitstopeError):
    """HiGHS failed, or the model is unbounded."""


@dataclass(frozen=True)
class LinearSolution:
    """What HiGHS reached.

    Attributes:
        values: the best feasible point, with integers rounded; None if there is none yet.
        objective: its value, or -inf.
        bound: a proved upper bound; -inf if the model is infeasible, +inf if nothing is known.
        duals: for a solved LP, what one more unit of each row's binding limit would earn.
    """

    values: Floats | None
    objective: float
    bound: float
    status: Status | Literal["infeasible"]
    duals: Floats | None = None


def solve(
    model: LinearModel,
    control: Control,
    start: Floats | None = None,
    *,
    relax: bool = False,
    options: Mapping[str, bool | int | float | str] | None = None,
    stage: str | None = None,
) -> LinearSolution:
    """Maximise the model until `control` says to stop; its `iterations` limits the nodes.

    Args:
        start: a value for every variable. A feasible start is never lost. Of any other, HiGHS
            keeps the integers and looks for the rest.
        relax: drop integrality.
        options: HiGHS's own, such as `{"solver": "ipm"}`.
        stage: the name under which progress is reported, if it should be.
    """
    best = _Best(model, model.integer & (not relax))
    if start is not None:
        # For fractional integers HiGHS would solve a restricted model, and tell us its bounds.
        start = np.where(best.integer, np.rint(start), start)
    first = start if len(model.cost) else np.zeros(0)
    if first is not None and _is_feasible(model, best.integer, first):
        best.offer(first)
    if not len(model.cost):
        best.duals = np.zeros_like(model.row_lower)
        return best.finish("kInfeasible" if best.values is None else "kOptimal", control)
    outcome, costs = "kTimeLimit", ScaledCosts.of(model)
    with control.until_stopped():
        while control.seconds:
            job = _job(model, costs.cost, costs.offset, best.integer)
            job["start"] = start if best.values is None else best.values
            job["options"] = {**_options(control), **(options or {})}
            small = _THREAD_ENTRIES_MIXED if best.integer.any() else _THREAD_ENTRIES_LINEAR
            runner = (
                highs_runner.on_thread if len(job["data"]) <= small else highs_runner.in_process
            )
            with runner(job) as inbox:
                outcome = _listen(inbox, best, costs, control, stage)
            if outcome in _STUCK and not best.integer.any() and options != _AFTER_STUCK:
                outcome, options = "kTimeLimit", _AFTER_STUCK
                continue
            if outcome != "kOptimal" or not best.paid:
                break
            outcome, costs = "kTimeLimit", ScaledCosts.of(model, best.paid)
    return best.finish(outcome, control)


def require_room(units: int, rows: int | None = None) -> None:
    """Refuse an integer program that would not fit. By default it has 30 rows for each unit."""
    size = _BYTES_PER_ROW * (30 * units if rows is None else rows)
    fix = "Leave out --path exact, or reblock or crop the model."
    require_memory(size, f"an integer program of {units:,} blocks and stopes", fix)


def write_mps(model: LinearModel, path: str | os.PathLike[str]) -> None:
    """Write the model in free MPS, whole or not at all. Variable `n` is named `cn`."""
    highs_runner.write_mps(_job(model, model.cost, model.offset, model.integer), Path(path))


def _job(model: LinearModel, cost: Floats, offset: float, integer: Mask) -> Job:
    matrix = model.matrix()
    return {
        **{"cost": cost, "offset": offset, "integer": integer},
        **{key: getattr(model, key) for key in ("lower", "upper", "row_lower", "row_upper")},
        **{key: getattr(matrix, key) for key in ("indptr", "indices", "data")},
    }


def _options(control: Control) -> dict[str, bool | int | float | str]:
    return {
        "time_limit": control.seconds,
        "mip_rel_gap": float(control.gap),
        "mip_abs_gap": 0.0,
        "mip_max_nodes": min(
            2**31 - 1, 2**31 if control.iterations is None else control.iterations
        ),
        "threads": control.threads,
        "random_seed": control.seed % 2**31,
    }


def _is_feasible(model: LinearModel, integer: Mask, values: Floats) -> bool:
    matrix, whole = model.matrix(), values[integer]
    rows, slack = np.asarray(matrix @ values), _TOLERANCE + 1e-9 * (abs(matrix) @ np.abs(values))
    return bool(
        np.all((values >= model.lower - _TOLERANCE) & (values <= model.upper + _TOLERANCE))
        and np.all((rows >= model.row_lower - slack) & (rows <= model.row_upper + slack))
        and np.all(np.abs(whole - np.rint(whole)) <= _TOLERANCE)
    )


def _best_case(gains: Floats, lower: Floats, upper: Floats) -> float:
    """The most that `gains @ x` can be for `lower <= x <= upper`."""
    return float(gains[gains > 0] @ upper[gains > 0] + gains[gains < 0] @ lower[gains < 0])


class _Best:
    """The best solution and bound that HiGHS has told of, in the model's own money.

    Attributes:
        paid: the largest of the capped costs that HiGHS's latest solution pays, or 0.
    """

    def __init__(self, model: LinearModel, integer: Mask) -> None:
        self.model, self.integer = model, integer
        self.values: Floats | None = None
        self.duals: Floats | None = None
        self.objective, self.paid = -math.inf, 0.0
        self.bound = model.offset + _best_case(model.cost, model.lower, model.upper)

    def offer(self, values: Floats) -> None:
        objective = float(self.model.cost @ values) + self.model.offset
        if objective >= self.objective:
            self.values, self.objective = values, objective

    def take(self, news: News, costs: ScaledCosts) -> None:
        if "values" in news:
            told: Floats = news["values"]
            values, self.paid = costs.settle(np.where(self.integer, np.rint(told), told))
            self.offer(values)
            if news.get("status") == "kOptimal" and not self.integer.any():
                news["bound"] = float(costs.cost @ values) + costs.offset
        if "bound" in news:
            self.bound = min(self.bound, news["bound"] * costs.scale + costs.unseen)
        if "duals" in news:
            self.duals = news["duals"] * costs.scale

    def finish(self, outcome: str, control: Control) -> LinearSolution:
        infeasible = outcome == "kInfeasible" or (
            outcome == "kUnboundedOrInfeasible" and math.isfinite(self.bound)
        )
        if infeasible and self.values is None:
            return LinearSolution(None, -math.inf, -math.inf, "infeasible")
        bound = max(self.bound, self.objective)
        if outcome == "kOptimal" and not self.integer.any():
            return LinearSolution(self.values, self.objective, bound, "optimal", self.duals)
        status: Status
        if control.interrupt.pressed:
            status = "interrupted"
        elif outcome == "kOptimal":
            proved = relative_gap(self.objective, bound) <= OPTIMAL_GAP
            status = "optimal" if proved else "within_gap"
        elif outcome in ("kTimeLimit", "kSolutionLimit", "kIterationLimit"):
            status = "time_limit" if outcome == "kTimeLimit" else "iteration_limit"
        else:
            raise SolverError(f"HiGHS stopped without an answer: {outcome.removeprefix('k')}.")
        return LinearSolution(self.values, self.objective, bound, status)


def _listen(
    inbox: "queue.SimpleQueue[News]",
    best: _Best,
    costs: ScaledCosts,
    control: Control,
    stage: str | None,
) -> str:
    """Take news until HiGHS gives its status or overstays."""
    reported = time.monotonic()
    while time.monotonic() < control.deadline + _GRACE_SECONDS and not control.interrupt.pressed:
        try:
            news = inbox.get(timeout=0.05)
        except queue.Empty:
            continue
        best.take(news, costs)
        if "status" in news:
            return str(news["status"])
        if stage and best.values is not None and time.monotonic() > reported + 1:
            reported = time.monotonic()
            control.report(stage, best.objective, best.bound)
    return "kTimeLimit"
