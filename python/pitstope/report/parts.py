"""What a section is made from.

Every string here is plain text, which the page escapes. The exception is inside a chart's traces
and layout, where plotly reads markup: pass a user's words through `style.label` there.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pitstope.plan.cells import PILLAR, ROCK, Cells, floor_z
from pitstope.plan.plan import Plan
from pitstope.plan.review import review
from pitstope.plan.review.crown_pillar import pillar_cells
from pitstope.plan.underground_shapes import UndergroundShapes
from pitstope.report import style
from pitstope.report.period_scale import PeriodScale, period_scales
from pitstope.study.units import Units


@dataclass(frozen=True, eq=False)
class View:
    """A plan, with what several sections share."""

    plan: Plan
    at: float | None = None  # the coordinate at which to cut the chart named `wanted`
    wanted: str = ""

    @cached_property
    def summary(self) -> Mapping[str, Any]:
        """The plan's summary. One from a release that made no review gets it now."""
        saved = self.plan.summary
        if "buildability" in saved:
            return saved
        return {**saved, **review(saved, self.cells, self.plan.stopes)}

    @cached_property
    def units(self) -> Units:
        """What labels its lengths and money."""
        return Units.of_plan(self.plan.summary)

    @cached_property
    def kind(self) -> NDArray[np.uint8]:
        """As `cells.kind`, but the pillar is the rock between the pit and the stopes."""
        kind = np.where(self.cells.kind == PILLAR, np.uint8(ROCK), self.cells.kind)
        kind[pillar_cells(self.summary, self.cells)] = PILLAR
        return kind

    @cached_property
    def period_scales(self) -> Mapping[int, PeriodScale]:
        """By mine; empty without a schedule."""
        if not self.last_period:
            return {}
        veins = self.shapes.stopes.get_column("period", default=pl.Series([0]))
        return period_scales(self.cells, int(veins.cast(pl.Int32).fill_null(0).to_numpy().max()))

    def pit_floor(self, pit_levels: int | None) -> str:
        """The `z` of the floor of a pit with so many levels, for a table."""
        return style.length(floor_z(self.summary, pit_levels)) if pit_levels else "no pit"

    @cached_property
    def cells(self) -> Cells:
        """The plan's blocks on their grid."""
        return Cells(self.plan.summary, self.plan.blocks)

    @cached_property
    def shapes(self) -> UndergroundShapes:
        """Its vein stopes and its network."""
        plan = self.plan
        return UndergroundShapes.of(plan.summary, self.cells.grid, plan.stopes, plan.development)

    @cached_property
    def last_period(self) -> int:
        """The last in which a block is mined; 0 without a schedule."""
        return int(self.plan.blocks["period"].fill_null(0).to_numpy().max(initial=0))

    @cached_property
    def periods(self) -> pl.DataFrame:
        """`periods.csv`, up to the last period in which anything is mined, milled or paid."""
        table = self.plan.periods
        assert table is not None
        active = table.filter(pl.any_horizontal(pl.col("^(rock|ore|cash_flow)$") != 0, False))
        last = max(self.last_period, active["period"].to_numpy().max(initial=1))
        return table.filter(pl.col("period") <= last)

    @property
    def value_name(self) -> str:
        """What the plan's money is."""
        return "Profit" if self.plan.periods is None else "NPV"

    def grade_name(self, product: str) -> str:
        """A product with its grade's unit, where the study names one."""
        products = self.summary["study"].get("economics", {}).get("products", {})
        unit = products.get(product, {}).get("grade_unit")
        return f"{product} ({unit})" if unit else product


@dataclass(frozen=True, eq=False)
class Chart:
    """A plotly figure as plain dictionaries, since plotly's classes take longer than most solves.

    Data may be lists or numpy arrays. `style.TEMPLATE` gives all that the layout leaves out.
    """

    name: str  # for `Plan.plot`
    title: str
    traces: Sequence[Mapping[str, Any]]
    layout: Mapping[str, Any] = field(default_factory=dict)
    caption: str = ""
    half: bool = False  # shares a row with its neighbour
    hint: str = ""  # how to work it, which is not printed

    def figure(self) -> dict[str, Any]:
        """What plotly draws."""
        layout = {"template": style.TEMPLATE, "height": style.HEIGHT, **self.layout}
        return {"data": list(self.traces), "layout": layout}


@dataclass(frozen=True)
class HtmlTable:
    """Formatted cells. The first column names each row; an empty header is not shown."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    title: str = ""
    chosen: int | None = None  # the row to stress
    folded: bool = False  # hidden behind its title until asked for
    half: bool = False
    failing: Sequence[int] = ()  # the rows to mark as faults
    worded: bool = False  # its cells are phrases, and stand to the left


@dataclass(frozen=True)
class PageSection:
    """A heading over paragraphs, charts and tables."""

    title: str
    parts: Sequence[str | Chart | HtmlTable]
