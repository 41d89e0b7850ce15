"""The built-in synthetic study that shows each method."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl
from numpy.typing import NDArray

from pitstope.deposit.paper_deposits import afum_gold, bakhtavar_iron
from pitstope.deposit.synthetic import gold_deposit, narrow_lode, uncertain_gold
from pitstope.errors import InputError
from pitstope.methods.catalogue import known_method
from pitstope.plan.folder import require_writable
from pitstope.runtime import drafts
from pitstope.study.spelling import as_toml

_HEADING = "# Written by `pitstope demo`. The deposit is synthetic.\n"


@dataclass(frozen=True)
class Demo:
    """A deposit, as its block columns and its study's tables, and when to stop solving it."""

    build: Callable[[], tuple[dict[str, NDArray[Any]], dict[str, Any]]]
    gap: float
    seconds: float


def _gold_for_a_pit() -> tuple[dict[str, NDArray[Any]], dict[str, Any]]:
    """With no mine below to stop it, only dearer haulage keeps the pit inside the model."""
    columns, tables = _GOLD.build()
    tables["pit"]["depth_cost"] = 0.05
    return columns, tables


_GOLD = Demo(lambda: gold_deposit(78_600), gap=5e-3, seconds=20)
_OTHERS: dict[str, Demo] = {  # by method
    "pit": Demo(_gold_for_a_pit, _GOLD.gap, _GOLD.seconds),
    "development": Demo(afum_gold, gap=0.02, seconds=300),
    "chance": Demo(bakhtavar_iron, gap=0.01, seconds=60),
    "pit-schedule": Demo(lambda: uncertain_gold(10_000), gap=0.02, seconds=20),
    "candidates": Demo(lambda: uncertain_gold(40_000), gap=0.01, seconds=40),
    "joint": Demo(narrow_lode, gap=5e-3, seconds=40),
}


def write_demo(method: str | None, folder: Path) -> tuple[Path, Demo]:
    """Write `study.toml` and its blocks. A study that the demo did not write is never replaced."""
    demo = _OTHERS.get(known_method("joint" if method is None else method), _GOLD)
    require_writable(folder)
    study, model = folder / "study.toml", folder / "synthetic_blocks.csv"
    if study.exists() and not study.read_bytes().startswith(_HEADING.encode()):
        raise InputError(f"{study} is not the demo's, and would be lost. Give another --out.")
    columns, tables = demo.build()
    tables["model"] = {"path": model.name, **tables["model"]}
    with drafts.file(model) as draft:
        pl.DataFrame(columns).write_csv(draft)
    with drafts.file(study) as draft:
        draft.write_text(_HEADING + as_toml(tables), encoding="utf-8", newline="\n")
    return study, demo
