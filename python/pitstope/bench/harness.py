"""Runs trials one after another, each in a fresh process."""

import dataclasses
import importlib.util
import json
import os
import platform
import statistics
import subprocess
import sys
from collections.abc import Iterator, Sequence
from typing import Any

from pitstope._native import __version__
from pitstope.bench import history, other_version
from pitstope.bench.trial import KERNELS, Trial
from pitstope.methods.catalogue import METHODS
from pitstope.runtime.cores import usable_cores

_HAVE_EXACT = ("stopes", "levels", "layout", "pit-schedule")
_OF_EACH_REPEAT = ("seconds", "value", "bound", "gap", "history", "error")


def with_peers(trial: Trial, baseline_seconds: float) -> Iterator[Trial]:
    """The trial, and the same job for each peer or baseline that is installed."""
    yield trial
    if trial.method == "pit":  # the peer does only the kernel's part of this method
        yield from with_peers(dataclasses.replace(trial, method="ultimate_pit"), baseline_seconds)
    elif trial.method in KERNELS and importlib.util.find_spec("pymineflow"):
        yield dataclasses.replace(trial, solver="pymineflow")
    elif trial.method in _HAVE_EXACT:
        yield dataclasses.replace(trial, solver="highs", time_limit=baseline_seconds)


def with_version(trial: Trial, python: str, label: str) -> Iterator[Trial]:
    """The trial, and if it is of one of our methods, the same in another version of pitstope."""
    yield trial
    if trial.solver == "pitstope" and trial.method not in KERNELS:
        yield dataclasses.replace(trial, solver=label, python=python)


def names() -> list[str]:
    """What can be timed."""
    return [*METHODS, *KERNELS]


def measure(trial: Trial, repeats: int = 1) -> dict[str, Any]:
    """The trial's figures, as `summarise` gives them."""
    return summarise([_measure_once(trial) for _ in range(repeats)])


def summarise(runs: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """The fastest run, with the median and range of all; or the `error` of any that failed."""
    summary = dict(min(runs, key=lambda run: run.get("seconds", -1.0)))
    for key in ("seconds", "gap") if "error" not in summary else ():
        figures = [run[key] for run in runs]
        summary[f"median_{key}"] = statistics.median(figures)
        summary[f"{key}_range"] = [min(figures), max(figures)]
    summary["repeats"] = [{key: run[key] for key in _OF_EACH_REPEAT if key in run} for run in runs]
    return summary


def _measure_once(trial: Trial) -> dict[str, Any]:
    asked = dataclasses.asdict(trial)
    if trial.python:
        done = other_version.run(trial.python, trial)
    else:
        command = [sys.executable, "-P", "-m", "pitstope.bench.trial"]
        done = subprocess.run(command, input=json.dumps(asked), capture_output=True, text=True)
    if done.returncode:
        lines = done.stderr.strip().splitlines()
        ended = f"its process ended with status {done.returncode}, perhaps for lack of memory"
        return asked | {"gap": None, "error": lines[-1] if lines else ended}
    run: dict[str, Any] = asked | {"gap": None} | json.loads(done.stdout.splitlines()[-1])
    if log := run.pop("log", None):
        final = history.Standing(run["seconds"], run["objective"], run["bound"])
        run["history"] = history.of(trial.method, final, **log)
    return run


def machine() -> dict[str, Any]:
    """What a reader needs to compare these figures with their own."""
    return {
        "pitstope": __version__,
        "python": platform.python_version(),
        "system": f"{platform.system()} {platform.machine()}",
        "cores": usable_cores(),
        "load": os.getloadavg()[0] if hasattr(os, "getloadavg") else None,
    }
