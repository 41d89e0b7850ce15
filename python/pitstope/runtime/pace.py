"""The speed of this machine, by which to keep time for the work that follows a search."""

import functools
import time

import numpy as np

_ITEMS, _TRIES = 1 << 16, 5


def seconds_for(steps: float) -> float:
    """A step is to gather, add up and scatter one item of an array."""
    return steps * _step_seconds()


@functools.cache
def _step_seconds() -> float:
    """The fastest of a few tries, in none of which any memory is taken."""
    places, (first, second), seconds = (
        np.arange(_ITEMS) * 40_503 % _ITEMS,
        np.zeros((2, _ITEMS)),
        [],
    )
    for _ in range(_TRIES):
        began = time.perf_counter()
        np.take(first, places, out=second, mode="wrap")
        np.cumsum(second, out=first)
        np.put(second, places, first)
        seconds.append(time.perf_counter() - began)
    return min(seconds) / _ITEMS
