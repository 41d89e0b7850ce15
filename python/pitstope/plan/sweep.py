"""The answer of a sweep: how the best plan moves with each study value."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import polars as pl

from pitstope.formats import safe_csv
from pitstope.plan import folder
from pitstope.plan.plan import Plan
from pitstope.runtime import drafts
from pitstope.study.variations import is_number

FILES = ("sweep.csv", "sweep.html", "sweep.json")


@dataclass(frozen=True)
class Answer:
    """One solve in brief. Without a plan, `status` is `infeasible` or `no_plan`."""

    status: str
    option: str | None = None
    value: float | None = None
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    pit_levels: int | None = None
    pit_ore_tonnes: float | None = None
    underground_ore_tonnes: float | None = None
    plan_hash: str | None = None  # the same where two plans mine the same blocks at the same times
    warnings: tuple[str, ...] = ()
    plan: Plan | None = None
    proved: bool | None = None  # that no other option is better; None if the method cannot tell

    @property
    def option_in_words(self) -> str:
        """The option, or why there is none."""
        if self.option is None:
            return self.status.replace("_", " ")
        return self.option + " (undecided)" * (self.proved is False)


@dataclass(frozen=True)
class SweepCase:
    """The study with one key changed. `refining` marks a case that was added to find a switch."""

    key: str
    setting: Any
    answer: Answer
    refining: bool = False


@dataclass(frozen=True)
class Switch:
    """The best option changes between two settings of a key. Nothing between them was solved."""

    key: str
    low: float
    high: float
    below: str
    above: str
    gap: float  # the larger of the two plans' gaps: a closer race than this is not decided

    @property
    def at(self) -> float:
        """The middle of the two."""
        return (self.low + self.high) / 2

    def __str__(self) -> str:
        return (
            f"{self.key}: {self.below} gives way to {self.above} between {shown(self.low)} and "
            f"{shown(self.high)}"
        )


def shown(setting: Any) -> str:
    """A study value as a user would type it."""
    if is_number(setting):
        return f"{setting:.10g}"
    return setting if isinstance(setting, str) else json.dumps(setting, ensure_ascii=False)


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """The best plan at each setting of each key, with the others as the study has them.

    Attributes
    ----------
    base
        The answer of the study as it is.
    own
        The study's own setting of each key.
    cases
        By key, and within a key of numbers in rising order.
    switches
        Each place where the best option changes along a key of numbers.
    """

    method: str
    base: Answer
    own: Mapping[str, Any]
    cases: Sequence[SweepCase]
    switches: Sequence[Switch]
    warnings: Sequence[str] = ()
    resumed: int = 0  # solves that were read back, and not run
    interrupted: bool = False
    currency: str = ""  # the label of its money, if the study names one

    def change(self, case: SweepCase) -> float | None:
        """A case's setting over the study's own, less one. Lists of prices count by their means."""
        own, setting = self.own[case.key], case.setting
        if case.key.endswith(".price") and isinstance(own, list) and isinstance(setting, list):
            own, setting = sum(own) / len(own), sum(setting) / len(setting)
        if not (is_number(own) and own and is_number(setting)):
            return None
        return float(round(setting / own - 1, 12))

    def rows(self) -> list[dict[str, Any]]:
        """The rows of `table`, with each setting in its own type."""
        return [
            {"key": case.key, "setting": case.setting, "change": self.change(case)}
            | _figures(case.answer)
            | {"refining": case.refining}
            for case in self.cases
        ]

    @property
    def table(self) -> pl.DataFrame:
        """A row for each case, as in `sweep.csv`. Settings are text unless all are numbers."""
        rows = self.rows()
        form = float if all(is_number(row["setting"]) for row in rows) else shown
        rows = [row | {"setting": form(row["setting"])} for row in rows]
        return pl.DataFrame(rows, infer_schema_length=None)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `sweep.csv`, `sweep.json`, `sweep.html`, and any plans that were kept."""
        from pitstope.report import sweep  # not at the top, as the report imports this module

        out = Path(path)
        summary = {
            "format": folder.FORMAT,
            "method": self.method,
            "interrupted": self.interrupted,
            "base": {"settings": self.own, **_figures(self.base)},
            "switches": [asdict(switch) | {"at": switch.at} for switch in self.switches],
            "cases": self.rows(),
            "resumed": self.resumed,
            "warnings": self.warnings,
        }

        def write(draft: Path) -> None:
            safe_csv.write(self.table, draft / "sweep.csv")
            (draft / "sweep.json").write_text(json.dumps(summary, indent=2) + "\n", "utf-8")
            sweep.write(self, draft / "sweep.html")

        drafts.files(out, "the sweep", FILES, write)
        for row, case in enumerate(self.cases, 1):
            if case.answer.plan:
                case.answer.plan.save(out / "plans" / str(row))

    def __repr__(self) -> str:
        return f"<Sweep {self.method}: {len(self.cases)} cases, {len(self.switches)} switches>"


def _figures(answer: Answer) -> dict[str, Any]:
    return {key: value for key, value in vars(answer).items() if key not in ("plan", "warnings")}
