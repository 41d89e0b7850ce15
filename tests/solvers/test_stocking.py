"""The greedy use of a stockpile, on a case that is worked by hand."""

import numpy as np
import pytest

from pitstope.solvers.scheduling.evaluation import assess, complete
from pitstope.solvers.scheduling.problem import Problem, Resource, Schedule, Stockpile
from pitstope.solvers.scheduling.stocking import with_waste_stocked
from pitstope.solvers.scheduling.tables import tabulate


@pytest.mark.parametrize(
    ("capacity", "reclaimed", "value"),
    [(2, [-1, 2, 1, -1], 9 + 5 + 3), (1, [-1, -1, 1, -1], 9 + 5)],
)
def test_the_best_waste_fills_an_idle_mill_as_far_as_the_stock_holds_it(capacity, reclaimed, value):
    """Four units of a tonne are dug in the first period, and the mill takes one in each."""
    gains, ones = np.array([9.0, 3, 5, -1]), np.ones(4)
    mill = Resource("mill", np.outer(ones, [0, 1, 0]), upper=1, reclaimed=ones)
    problem = Problem(
        np.outer(gains, [0, 1, 0]),
        np.ones(4),
        resources=[mill, Resource("stock", upper=capacity)],
        stockpile=Stockpile(1, "stock", ones, gains),
    )
    tables = tabulate(problem)
    start = complete(tables, Schedule(np.zeros(4, np.int32), np.array([1, 0, 0, 0], np.int32)))
    stocked = with_waste_stocked(tables, start)
    worth = assess(tables, stocked)
    assert (stocked.reclaim.tolist(), worth.value, worth.violations) == (reclaimed, value, ())
