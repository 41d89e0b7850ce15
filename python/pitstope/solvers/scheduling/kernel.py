"""Hands tables and schedules to the Rust kernels, for which the period after the last is never."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from pitstope import _native
from pitstope._arrays import Floats
from pitstope.errors import InfeasibleError, InputError
from pitstope.solvers.scheduling.problem import Schedule
from pitstope.solvers.scheduling.tables import Tables

Packed = tuple[NDArray[np.uint16], NDArray[np.uint16], Floats]


def compile_problem(tables: Tables) -> _native.ScheduleProblem:
    """Raises InfeasibleError if the required units contradict the other rules."""
    if 2 * tables.units * tables.periods >= 2**31:
        raise InputError("The problem has over a billion units × periods. Group its units.")
    side, margins, stock = tables.side, tables.margins, tables.stock
    usage_periods = tables.usage.shape[1] // tables.destinations
    possible = np.isfinite(tables.value).any(axis=(1, 2)) & (tables.latest >= 0)
    goal, under_cost, over_cost = soft_rows(tables)
    fields = {
        "shape": (*tables.value.shape[1:], usage_periods, len(tables.resources)),
        "discount": _flat(tables.discount),
        "value": _flat(_with_a_choice_in_each_period(tables)),
        "usage": _flat(tables.usage),
        "lower": tables.limits[0],
        "upper": tables.limits[1],
        "typical": tables.typical,
        **{
            name: _flat(getattr(tables, name), np.int32).view(np.uint32)
            for name in ("tails", "heads", "first", "second", "group", "member")
        },
        "lags": _flat(tables.lags, np.uint16),
        "earliest": _flat(np.where(possible, tables.earliest, tables.periods), np.uint16),
        "latest": _flat(np.maximum(tables.latest, 0), np.uint16),
        "required": _flat(tables.required, bool),
        "side_row": _flat(tables.lower.size + side.row, np.uint32),
        "side_unit": _flat(side.unit, np.uint32),
        "side_period": _flat(side.period, np.uint16),
        "side_destination": _flat(side.destination, np.uint16),
        "side_amount": _flat(side.amount),
        "goals": [
            {
                "shape": each.amount.shape[1:],
                "amount": _flat(each.amount if each.amount.any() else ()),
                "milled": _flat(() if each.milled is None else each.milled),
            }
            for each in tables.goals
        ],
        "goal": goal,
        "under_cost": under_cost,
        "over_cost": over_cost,
        "margins": margins
        and {
            "shape": margins.rank.shape[1:],
            "descending": _flat(margins.descending),
            "rank": _flat(margins.rank, np.uint16),
            "lowest": margins.lowest,
        },
        "stock": stock
        and {
            "shape": (tables.resources.index(stock.resource), stock.latest, stock.value.shape[1]),
            "may_stay": any(x.over_cost.any() and x.amount[:, 0].any() for x in tables.goals),
            **{name: _flat(getattr(stock, name)) for name in ("tonnes", "value", "usage")},
            "goals": [{"amount": _flat(each if each.any() else ())} for each in stock.amounts],
        },
    }
    try:
        return _native.ScheduleProblem(fields)
    except LookupError as conflict:
        if len(conflict.args) == 1:
            fault = f"Unit {conflict.args[0]} must be taken, but no period is open to it"
        else:
            fault = "Units {} and {} must both be taken, but exclude one another".format(
                *conflict.args
            )
        raise InfeasibleError(f"{fault}.") from None


def soft_rows(tables: Tables) -> tuple[Floats, Floats, Floats]:
    """The goal, shortfall cost and surplus cost of each target's simulations, period by period."""
    rows = [np.zeros((3, tables.periods, 0))]
    for each in tables.goals:
        costs = each.under_cost[:, None], each.over_cost[:, None]
        rows.append(np.stack(np.broadcast_arrays(each.goal, *costs)))
    goal, under_cost, over_cost = np.concatenate(rows, axis=2).reshape(3, -1)
    return _flat(goal), _flat(under_cost), _flat(over_cost)


def pack(tables: Tables, schedule: Schedule) -> dict[str, Any]:
    """A complete schedule, as the kernels read it. A split unit goes whole to its largest part."""
    destination, reclaim = schedule.destination, schedule.reclaim
    assert destination is not None
    if reclaim is not None:  # a kernel has a further destination for each such period
        destination = np.where(reclaim < 0, destination, tables.destinations + reclaim)
    return {
        "period": _flat(np.where(schedule.period < 0, tables.periods, schedule.period), np.uint16),
        "destination": _flat(destination, np.uint16),
        "cutoff": np.zeros(tables.periods) if schedule.cutoff is None else _flat(schedule.cutoff),
    }


def unpack(tables: Tables, packed: Packed) -> Schedule:
    """The complete schedule that a kernel returned."""
    period, destination = packed[0].astype(np.int32), packed[1].astype(np.int32)
    period[period == tables.periods] = -1
    reclaim = (destination - tables.destinations).clip(-1) if tables.stock else None
    destination = destination.clip(max=tables.destinations - 1)
    return Schedule(period, destination, packed[2] if tables.margins else None, reclaim=reclaim)


def _flat(array: ArrayLike, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    return np.ascontiguousarray(np.asarray(array).astype(dtype, copy=False)).ravel()


def _with_a_choice_in_each_period(tables: Tables) -> Floats:
    """Where a period is wholly forbidden, a ruinous loss stands in. That keeps a bound true."""
    finite = np.isfinite(tables.value)
    closed = ~finite.any(axis=1, keepdims=True) & finite.any(axis=2, keepdims=True)
    if not closed.any():
        return tables.value
    largest = np.abs(np.where(finite, tables.value, 0)).max(axis=(1, 2))
    penalties = sum(
        float(np.sum((each.under_cost + each.over_cost) * np.abs(each.goal).sum(axis=1)))
        for each in tables.goals
    )
    loss = math.fsum([largest.sum() * tables.discount.max(), penalties, 1]) / tables.discount.min()
    return np.where(closed, -2 * loss, tables.value)
