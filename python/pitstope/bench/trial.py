"""One timed run. `python -m pitstope.bench.trial` reads it as JSON and prints its figures."""

import dataclasses
import hashlib
import json
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pitstope.bench import peers, timing
from pitstope.deposit.slopes import benches_of
from pitstope.deposit.synthetic import gold_deposit, uncertain_gold
from pitstope.errors import InputError
from pitstope.ingest.load import load_deposit
from pitstope.kernels import nested_pits, ultimate_pit
from pitstope.study import Study

KERNELS = ("ultimate_pit", "nested_pits")
_SCHEDULES, _SIMULATIONS = ("pit-schedule", "candidates", "joint"), 5  # of a synthetic deposit
PERCENTS = np.arange(1, 101)  # the revenue factors of `nested_pits`


@dataclass(frozen=True)
class Trial:
    """`instance` is a study's path, or the blocks of a synthetic deposit."""

    instance: str | int
    method: str  # or one of KERNELS
    solver: str = "pitstope"  # or "highs", for the whole integer program, or "pymineflow"
    time_limit: float | None = None
    gap: float = 1e-3
    threads: int | None = None
    seed: int = 0
    python: str | None = None  # the interpreter of another version, which `solver` then names

    def study(self) -> Study:
        """The instance, read or made."""
        if isinstance(self.instance, str):
            return Study.load(self.instance)
        columns, tables = self.synthetic(self.instance)
        return Study(columns, **tables)

    def synthetic(self, blocks: int) -> tuple[dict[str, NDArray[Any]], dict[str, Any]]:
        """Its columns and tables, with a schedule and simulations for the methods that use them."""
        if self.method in _SCHEDULES:
            return uncertain_gold(blocks, _SIMULATIONS, 0, self.seed)
        return gold_deposit(blocks, self.seed)


def instance_name(instance: str | int) -> str:
    """As tables and charts show it."""
    return Path(instance).stem if isinstance(instance, str) else f"synthetic {instance:,}"


def run(trial: Trial) -> dict[str, Any]:
    """Time the whole call. Making its arguments is not timed, and not counted as its memory."""
    if trial.method in KERNELS:
        call, describe = _kernel(trial, trial.study())
        pits, figures = timing.time_call(call)
        return figures | describe(pits)
    figures = timing.time_solve(trial.study(), dataclasses.asdict(trial))
    if trial.solver == "highs" and figures["added_bytes"] is not None:
        import resource

        for key in ("peak_bytes", "added_bytes"):
            figures[key] += resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024
    return figures


_Prepared = tuple[Callable[[], Any], Callable[[Any], dict[str, Any]]]


def _kernel(trial: Trial, study: Study) -> _Prepared:
    """Values are rounded to whole units of money, which is what the peer takes."""
    pit = study.settings.pit
    if pit is None or not isinstance(pit.slope, float):
        raise InputError(f"{study.name}: {trial.method} is timed with one slope under [pit].")
    deposit = load_deposit(study)
    values = deposit.blocks.on_grid(np.rint(deposit.pit_values.value).astype(np.int64))
    rule = deposit.blocks.grid.block_size, pit.slope, benches_of(pit, deposit.blocks)

    def ours() -> NDArray[Any]:
        if trial.method == "ultimate_pit":
            return ultimate_pit(values, *rule, threads=trial.threads).mask
        return nested_pits(values, PERCENTS / 100, *rule, threads=trial.threads)

    def describe(pits: NDArray[Any]) -> dict[str, Any]:
        pits = np.ascontiguousarray(pits, np.int32)
        value = int(values[pits > 0].sum())
        figures = {"value": value, "bound": value, "gap": 0.0, "status": "optimal"}
        return {
            "blocks": values.size,
            **figures,
            "pits_hash": hashlib.sha256(pits.data).hexdigest(),
        }

    if trial.solver == "pitstope":
        return ours, describe
    if trial.method == "ultimate_pit":
        return peers.mineflow_pit(values, *rule), describe
    return peers.mineflow_nested(values, PERCENTS, *rule, trial.threads), describe


if __name__ == "__main__":
    timing.print_figures(lambda: run(Trial(**json.load(sys.stdin))))
