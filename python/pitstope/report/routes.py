"""The pit's ore that does not go straight to the mill: each process, and the stockpile."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from pitstope._arrays import Floats
from pitstope.report import style
from pitstope.report.parts import Chart, HtmlTable, PageSection, View
from pitstope.report.schedule import period_bars, period_column, period_layout, period_limit

_POOREST, _RICHEST = (205, 197, 232), (74, 58, 135)  # the colours of piles


def section(view: View) -> PageSection | None:
    """A chart for each process that is fed, and the piles with their grades."""
    if view.plan.periods is None:
        return None
    processes = view.summary["study"].get("economics", {}).get("processes", {})
    charts = [chart for name in processes for chart in _process(view, name, processes[name])]
    titles, tables = ["processes"] * bool(charts), []
    if view.plan.stockpile is not None and view.summary.get("piles"):
        charts.append(_levels(view, view.plan.stockpile))
        titles, tables = [*titles, "stockpile"], [_piles(view)]
    if len(charts) % 2:
        charts[-1] = dataclasses.replace(charts[-1], half=False)
    return PageSection(" and ".join(titles).capitalize(), [*charts, *tables]) if charts else None


def _chart(
    view: View, name: str, title: str, bars: list[tuple[str, Floats, str]], capacity: Any
) -> Chart:
    """Stacked tonnes, under a capacity that is a number, a list by period or None."""
    table = view.periods
    divisor, unit = style.scale(np.sum([heights for _, heights, _ in bars], axis=0))
    traces = period_bars(table, bars, divisor)
    if capacity is not None:
        limit = np.take(np.atleast_1d(capacity), np.arange(len(table)), mode="clip")
        traces.append(period_limit(table, "Capacity", limit / divisor))
    layout = period_layout(table, "Tonnes" + unit) | {"showlegend": True}
    return Chart(name, title, traces, layout, half=True)


def _process(view: View, name: str, given: Mapping[str, Any]) -> list[Chart]:
    if not (feed := period_column(view.periods, f"process_{name}_feed")).any():
        return []
    bars = [("Pit ore", feed, style.PIT)]
    return [_chart(view, f"process_{name}", f"Feed to {name}", bars, given.get("capacity"))]


def _levels(view: View, table: pl.DataFrame) -> Chart:
    numbers, bars = [pile["pile"] for pile in view.summary["piles"]], []
    colours = np.linspace(_RICHEST, _POOREST, len(numbers), dtype=int)[::-1]
    for number, colour in zip(numbers, colours, strict=True):
        held = dict(table.filter(pile=number).select("period", "tonnes").iter_rows())
        tonnes = np.array([held.get(period, 0) for period in view.periods["period"]], float)
        bars.append((f"Pile {number}", tonnes, "rgb({},{},{})".format(*colour)))
    capacity = view.summary["study"].get("stockpile", {}).get("capacity")
    return _chart(view, "stockpile", "The stockpile at the end of each period", bars, capacity)


def _piles(view: View) -> HtmlTable:
    piles = view.summary["piles"]
    rows = [
        [
            str(pile["pile"]),
            *(style.whole(pile[key]) for key in ("tonnes_in", "tonnes_out")),
            *(f"{low:.4g} to {high:.4g}" for low, high in pile["grades"].values()),
        ]
        for pile in piles
    ]
    grades = (f"Block grades, {view.grade_name(product)}" for product in piles[0]["grades"])
    header = ["Pile", "Tonnes stockpiled", "Tonnes reclaimed", *grades]
    return HtmlTable(header, rows, "What each pile takes")
