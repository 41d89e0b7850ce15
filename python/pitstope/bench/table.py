"""The table that `pitstope bench` prints."""

from collections.abc import Mapping, Sequence
from typing import Any

from pitstope.bench.trial import instance_name

_NAMES = ("instance", "method", "solver")
_FIGURES = ("blocks", "seconds", "peak MB", "added MB", "value", "gap", "status")
_SPREADS = {"seconds": ".3f", "gap": ".3%"}


def rows(runs: Sequence[Mapping[str, Any]]) -> list[list[str]]:
    """The header, and each trial's fastest run. With repeats, their medians and ranges follow."""
    spreads = list(_SPREADS) if len(runs[0]["repeats"]) > 1 else []
    header = [*_NAMES, *_FIGURES, *(f"median {key} (range)" for key in spreads)]
    return [header, *([*_fastest(run), *(_spread(run, key) for key in spreads)] for run in runs)]


def _fastest(run: Mapping[str, Any]) -> list[str]:
    names = [instance_name(run["instance"]), run["method"], run["solver"]]
    if "error" in run:
        return [*names, *[""] * 6, "failed"]
    memory = [
        "" if run[key] is None else f"{run[key] / 1e6:,.0f}"
        for key in ("peak_bytes", "added_bytes")
    ]
    worth = [f"{run['value']:,.0f}", f"{run['gap']:.3%}", run["status"]]
    return [*names, f"{run['blocks']:,}", f"{run['seconds']:.3f}", *memory, *worth]


def _spread(run: Mapping[str, Any], key: str) -> str:
    if "error" in run:
        return ""
    figures = (run[f"median_{key}"], *run[f"{key}_range"])
    median, least, most = (format(figure, _SPREADS[key]) for figure in figures)
    return f"{median} ({least} to {most})"
