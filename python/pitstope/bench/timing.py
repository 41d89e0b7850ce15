"""Times a call, and `solve` in particular, in this version of pitstope or in another.

Another version's interpreter runs this file as a script, which reads a trial as JSON and prints its
figures. So it imports nothing of pitstope but the public names of the first release.
"""

import contextlib
import json
import re
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from pitstope import PitstopeError, Study, solve

_Answer = TypeVar("_Answer")


def time_call(call: Callable[[], _Answer]) -> tuple[_Answer, dict[str, Any]]:
    """Its answer, with its seconds and memory."""
    with contextlib.suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")  # restarts the peak
    before, started = _memory("VmRSS"), time.perf_counter()
    answer = call()
    seconds, peak = time.perf_counter() - started, _memory("VmHWM")
    added = None if peak is None or before is None else peak - before
    return answer, {"seconds": seconds, "peak_bytes": peak, "added_bytes": added}


def time_solve(study: Study, trial: Mapping[str, Any]) -> dict[str, Any]:
    """The figures of a method, and under `log` all that `history.of` needs."""
    limits = {key: trial[key] for key in ("time_limit", "gap", "threads", "seed")}
    limits["path"] = "exact" if trial["solver"] == "highs" else "auto"
    messages, started = list[tuple[float, str]](), time.perf_counter()

    def note(message: str) -> None:
        messages.append((time.perf_counter() - started, message))

    plan, figures = time_call(lambda: solve(study, trial["method"], progress=note, **limits))
    keys = ("value", "objective", "bound", "gap", "status", "pit_levels")
    figures |= {"blocks": len(plan.blocks), **{key: plan.summary[key] for key in keys}}
    return figures | {"log": {"messages": messages, "began_free": "free_value" in plan.summary}}


def print_figures(run: Callable[[], dict[str, Any]]) -> None:
    """As the last line of the output, or the error in their place."""
    try:
        figures = run()
    except PitstopeError as error:
        figures = {"error": str(error)}
    print("\n" + json.dumps(figures))


def _memory(field: str) -> int | None:
    """In bytes, where the system tells as Linux does."""
    try:
        found = re.search(rf"{field}:\s+(\d+) kB", Path("/proc/self/status").read_text())
    except OSError:
        return None
    return 1024 * int(found[1]) if found else None


def _study(trial: Mapping[str, Any]) -> Study:
    """A synthetic deposit comes as `tables`, and a file of `columns`."""
    if "columns" not in trial:
        return Study.load(trial["instance"])
    with np.load(trial["columns"]) as columns:
        return Study(dict(columns), **trial["tables"])


if __name__ == "__main__":
    asked = json.load(sys.stdin)
    print_figures(lambda: time_solve(_study(asked), asked))
