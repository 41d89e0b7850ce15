"""A greedy use of the stockpile, for a start that was made without one."""

from dataclasses import replace

import numpy as np

from pitstope.solvers.scheduling.evaluation import assess, complete
from pitstope.solvers.scheduling.problem import Schedule
from pitstope.solvers.scheduling.tables import Tables


def with_waste_stocked(tables: Tables, schedule: Schedule) -> Schedule:
    """Each period in turn fills its spare capacity with the best of what was wasted before it."""
    if (stock := tables.stock) is None:
        return schedule
    assert schedule.destination is not None
    assert schedule.reclaim is not None
    period, times = schedule.period, np.arange(tables.periods)
    destination, reclaim = schedule.destination.copy(), schedule.reclaim.copy()
    room = tables.upper - assess(tables, schedule).usage
    room_in_stock = room[:, tables.resources.index(stock.resource)].copy()
    is_allowed = (period >= 0) & np.isfinite(tables.value[:, -1, 0])
    for later in range(1, stock.latest + 1):
        value = stock.value[:, min(later, stock.value.shape[1] - 1)]
        units = np.flatnonzero(is_allowed & (destination == 0) & (period < later) & (value > 0))
        units = units[np.argsort(-value[units] / stock.tonnes[units], kind="stable")]
        held = stock.tonnes[units, None] * ((period[units, None] <= times) & (times < later))
        fits = (stock.usage[units].cumsum(axis=0) <= room[later].clip(0)).all(axis=1)
        fits &= (held.cumsum(axis=0) <= room_in_stock.clip(0)).all(axis=1)
        destination[units[fits]], reclaim[units[fits]] = tables.destinations - 1, later
        room_in_stock -= held[fits].sum(axis=0)
    return complete(tables, replace(schedule, destination=destination, reclaim=reclaim))
