"""The answer of any method."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import polars as pl

from pitstope import results
from pitstope.plan import folder


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """What to mine, how and when, with its value and its distance from the best possible.

    Attributes
    ----------
    summary
        The contents of `summary.json`, the method's own results included.
    blocks
        A row for each block, as in `blocks.csv`.
    periods, fractions
        The schedule, and the parts of split units; None where the method has none.
    input_rows
        What becomes of each row of the input, where its rows are not the blocks one for one.
    stopes, development
        A row for each stope, and for each cell of shaft and tunnel; None where it has none.
    benches
        A row for each pushback, bench and period; None where it has no pushbacks.
    stockpile
        A row for each period and pile; None where nothing is stockpiled.
    """

    summary: Mapping[str, Any]
    blocks: pl.DataFrame
    periods: pl.DataFrame | None = None
    fractions: pl.DataFrame | None = None
    input_rows: pl.DataFrame | None = None
    stopes: pl.DataFrame | None = None
    development: pl.DataFrame | None = None
    benches: pl.DataFrame | None = None
    stockpile: pl.DataFrame | None = None

    @property
    def method(self) -> str:
        """The method that made the plan, whose rules it obeys."""
        return str(self.summary["method"])

    @property
    def status(self) -> str:
        """`optimal`, `within_gap`, `time_limit`, `iteration_limit` or `interrupted`."""
        return str(self.summary["status"])

    @property
    def value(self) -> float:
        """Money: profit, or NPV for a schedule."""
        return float(self.summary["value"])

    @property
    def objective(self) -> float:
        """What was maximised, penalties included."""
        return float(self.summary["objective"])

    @property
    def bound(self) -> float:
        """No plan under this method's rules has a higher objective."""
        return float(self.summary["bound"])

    @property
    def gap(self) -> float:
        """`(bound − objective) / max(|bound|, 1)`."""
        return float(self.summary["gap"])

    @property
    def pushback_bound(self) -> float | None:
        """No schedule of this plan's pushbacks has a higher objective; None without them."""
        return self._figure("pushback_bound")

    @property
    def free_value(self) -> float | None:
        """The best value found with no mining width or pushbacks; None if the plan has neither."""
        return self._figure("free_value")

    @property
    def seconds(self) -> float:
        """The time taken, reading the blocks included."""
        return float(self.summary["seconds"])

    @property
    def pit_levels(self) -> int:
        """The levels from the top of the model down to the pit floor."""
        return int(self.summary["pit_levels"])

    @property
    def recommendation(self) -> str:
        """What to do, in a sentence."""
        return str(self.summary.get("recommendation", ""))

    @property
    def warnings(self) -> tuple[str, ...]:
        """Sentences about the model or the plan."""
        return tuple(self.summary.get("warnings", ()))

    @property
    def life(self) -> int | None:
        """The last period with any mining or reclaiming; None without a schedule."""
        life = self.summary.get("mine_life", self.summary.get("life"))
        return None if life is None else int(life)

    @property
    def decision(self) -> results.Decision:
        """Whether and when the plan goes underground, for what gain, and how sure that is."""
        return results.decision(self.summary, self.blocks)

    @property
    def choice(self) -> results.MineChoice | None:
        """The best option and its rival; None where the method has no bound for each option."""
        return results.optional(results.MineChoice, self.summary, "choice")

    @property
    def buildability(self) -> Mapping[str, results.BuildCheck]:
        """The lines of "Could it be built?" that apply, by name."""
        return results.buildability(self.summary)

    @property
    def crown_pillar(self) -> results.CrownPillar | None:
        """The rock between the pit and the stopes; None where they nowhere come near."""
        return results.optional(results.CrownPillar, self.summary, "crown_pillar")

    @property
    def piles(self) -> tuple[results.Pile, ...]:
        """The piles of the stockpile that are used."""
        rows = enumerate(self.summary.get("piles", ()))
        return tuple(results.record(results.Pile, row, f"piles.{n}") for n, row in rows)

    @property
    def mines(self) -> results.Mines:
        """The tonnes, grades and depths of the pit, the underground mine and the pillar."""
        return results.record(results.Mines, self.summary.get("mines"), "mines")

    @property
    def risk(self) -> results.Risk | None:
        """The spread over simulations; None unless the plan is a schedule over them."""
        return results.optional(results.Risk, self.summary, "risk")

    @property
    def returns(self) -> results.Returns | None:
        """Payback, internal rate of return and peak funding; None without a schedule."""
        has_them = "peak_funding" in self.summary
        return results.record(results.Returns, self.summary, "returns") if has_them else None

    @property
    def strategies(self) -> Mapping[str, results.Strategy]:
        """`pit_only`, `underground_only`, `pit_first` and `combined`, where they were valued."""
        return results.strategies(self.summary)

    @property
    def pits(self) -> pl.DataFrame | None:
        """A row for each separate pit, the deepest first."""
        return results.listing(self.summary, "pits")

    @property
    def depths(self) -> pl.DataFrame | None:
        """For `levels` and `layout`, a row for each pit depth."""
        return results.listing(self.summary, "depths")

    @property
    def shells(self) -> pl.DataFrame | None:
        """For `pit`, a row for each revenue factor."""
        return results.listing(self.summary, "shells")

    @property
    def pushbacks(self) -> pl.DataFrame | None:
        """A row for each pushback, where the plan has them."""
        return results.listing(self.summary, "pushbacks")

    @property
    def candidates(self) -> pl.DataFrame | None:
        """For `candidates`, a row for each one."""
        return results.listing(self.summary, "candidates")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the plan and its report into a folder.

        A failure leaves an earlier plan there as it was, and keeps this one in a new folder that
        the InputError names. If only the report fails, it is left out, with a RuntimeWarning.
        """
        folder.write(Path(path), self.summary, self._tables, self._write_report)

    def plot(self, chart: str = "section", *, at: float | None = None) -> Any:
        """One of the report's charts, as a plotly figure.

        Parameters
        ----------
        chart
            Such as `section`, `3d`, `depths` or `strategies`. An unknown name raises an InputError
            that lists the charts of this plan.
        at
            Where to cut `section`, `cross_section` or `level`: the coordinate on its slider.
        """
        from pitstope.report.plot import plot

        return plot(self, chart, at)

    def export(self, path: str | os.PathLike[str], *, mined_only: bool = False) -> None:
        """Write one file for another program, whole or not at all.

        Parameters
        ----------
        path
            Its ending gives the format: `.csv` or `.parquet` for the block table, `.vtu` for
            ParaView, `.dxf` for the pit surface, the stopes and the tunnels,
            `.xlsx` for a workbook of the schedule and the cash flow, `.html` for the report.
        mined_only
            Keep only the blocks of the pit, the underground mine and the pillar, in the formats
            that list blocks.
        """
        from pitstope.plan.export import export

        export(self.summary, self.blocks, self._tables, Path(path), mined_only, self._write_report)

    def _figure(self, key: str) -> float | None:
        return None if (figure := self.summary.get(key)) is None else float(figure)

    @property
    def _tables(self) -> dict[str, pl.DataFrame | None]:
        return {name: getattr(self, name) for name in folder.TABLES}

    def _write_report(self, path: Path) -> None:
        from pitstope.report import page  # not at the top, as the report imports this module

        page.write(self, path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a folder that `save` wrote, with a RuntimeWarning if its files have changed."""
        summary, tables = folder.read(Path(path))
        return cls(summary, **tables)

    def _repr_html_(self) -> str:
        from pitstope.report.notebook import plan_html

        return plan_html(self)

    def __repr__(self) -> str:
        return f"<Plan {self.method}: value {self.value:,.0f}, gap {self.gap:.2%}, {self.status}>"
