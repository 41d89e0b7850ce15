"""Production and money, period by period, from whichever columns `periods.csv` has."""

import dataclasses
from typing import Any

import numpy as np
import polars as pl

from pitstope._arrays import Floats
from pitstope.plan.column_units import with_unit
from pitstope.report import style
from pitstope.report.parts import Chart, HtmlTable, PageSection, View
from pitstope.study.schedule import ScheduleSection, limits

_Bars = list[tuple[str, Floats, str]]  # name, heights, colour

# Each kind of cost, with the columns that add up to it.
_COSTS = (
    ("Mining", "(pit|underground)_mining_cost", style.PIT),
    ("Processing", "(pit|underground)_processing_cost", style.PIT_WASTE),
    ("Selling and royalty", "(pit|underground)_(selling_cost|royalty)", style.FAINT),
    ("Rehandling", "rehandle_cost", style.STOCKPILE),
    ("Fixed costs", "(site|pit|underground)_fixed_cost", style.MUTED),
    ("Development", "(access|level|development)_cost", style.UNDERGROUND),
    ("Capital", "(pit|underground)_capital", style.PILLAR),
    ("Closure", "closure_cost", style.INK),
)


def section(view: View) -> PageSection | None:
    """Periods after the last in which anything happens are left out."""
    if view.plan.periods is None:
        return None
    table = view.periods
    charts = [*_tonnages(view, table), *_grades(view, table), *_money(view, table)]
    if len(charts) % 2:  # the first takes a row to itself, so that the rest pair up
        charts[0] = dataclasses.replace(charts[0], half=False)
    return PageSection("Schedule", [*charts, *_costs(view, table), _table(view, table)])


def period_column(table: pl.DataFrame, *names: str) -> Floats:
    """The first of these that the table has, or zeros."""
    for name in names:
        if name in table.columns:
            return table[name].cast(pl.Float64).to_numpy()
    return np.zeros(table.height)


def period_layout(table: pl.DataFrame, title: str, **axis: Any) -> dict[str, Any]:
    """Periods across, and this title up."""
    periods = table["period"].to_list()
    ticks = {"tick0": 1, "dtick": -(-len(periods) // 16), "tickangle": 0}
    return {
        "height": 320,
        "barmode": "relative",
        "hovermode": "x unified",
        "legend": {"traceorder": "normal"},
        "xaxis": style.axis("Period", range=[periods[0] - 0.6, periods[-1] + 0.6], **ticks),
        "yaxis": style.axis(title, hoverformat=",.4~r", **axis),
    }


def period_bars(table: pl.DataFrame, bars: _Bars, divisor: float) -> list[dict[str, Any]]:
    """A trace for each series that is not all zero."""
    x = table["period"].to_list()
    return [
        {"type": "bar", "name": name, "x": x, "y": y / divisor, "marker": {"color": colour}}
        for name, y, colour in bars
        if y.any()
    ]


def period_line(table: pl.DataFrame, name: str, y: Floats, colour: str) -> dict[str, Any]:
    """A point for each period."""
    trace = {"type": "scatter", "mode": "lines+markers", "name": style.label(name)}
    return trace | {"x": table["period"].to_list(), "y": y, "line": {"color": colour, "width": 2.5}}


def period_limit(table: pl.DataFrame, name: str, y: Floats, dash: str = "dash") -> dict[str, Any]:
    """A step across each period."""
    x = (table["period"].to_numpy()[:, None] + [-0.5, 0.5]).ravel()
    trace = {"type": "scatter", "mode": "lines", "name": name, "hoverinfo": "skip"}
    return trace | {
        "x": x,
        "y": y.repeat(2),
        "line": {"color": style.INK, "width": 1.2, "dash": dash},
    }


def _capacity(view: View, table: pl.DataFrame, mine: str, divisor: float) -> list[dict[str, Any]]:
    """The study's limits, as steps across the bars."""
    given, key = view.summary["study"].get("schedule"), f"{mine}_capacity"
    if not given or f"schedule.{key}" in view.summary.get("unused_keys", ()):
        return []
    schedule = ScheduleSection(periods=given["periods"], **{key: given.get(key)})
    periods = table["period"].to_numpy()
    lower, upper = limits(getattr(schedule, key), schedule.periods)
    if mine == "pit" and given.get("underground_start") == "after-pit":
        ended = np.arange(1, len(lower) + 1) >= (view.summary.get("transition_period") or np.inf)
        lower = np.where(ended, 0, lower)
    traces = []
    for name, limit, dash in (("capacity", upper, "dash"), ("minimum", lower, "dot")):
        limit = limit[np.clip(periods, 1, len(limit)) - 1]
        if np.isfinite(limit).all() and limit.any():
            traces.append(period_limit(table, f"{mine.capitalize()} {name}", limit / divisor, dash))
    return traces


def _tonnages(view: View, table: pl.DataFrame) -> list[Chart]:
    under_rock, under_ore = (
        period_column(table, "underground_rock"),
        period_column(table, "underground_ore"),
    )
    pit_rock, pit_ore = (
        period_column(table, "pit_rock", "rock"),
        period_column(table, "pit_ore", "ore"),
    )
    reclaimed = period_column(table, "reclaimed")
    ore: _Bars = [
        ("Pit ore", (pit_ore - reclaimed).round(3), style.PIT),
        ("Underground ore", under_ore, style.UNDERGROUND),
        ("From the stockpile", reclaimed, style.STOCKPILE),
    ]
    # Dilution is dug as waste and reaches the mill, so it is ore in the feed and waste in the pit.
    pit_waste = period_column(table, "pit_waste", "waste")
    if not {"pit_waste", "waste"} & set(table.columns):
        pit_waste = pit_rock - pit_ore
    dug: _Bars = [
        ("Pit ore", pit_rock - pit_waste, style.PIT),
        ("Pit waste", pit_waste, style.PIT_WASTE),
    ]
    left: _Bars = [("Underground waste", (under_rock - under_ore).round(3), style.FAINT)]
    charts = []
    for name, title, bars, mine in (
        (
            "tonnes",
            "Rock mined",
            [*dug, ore[1], *left],
            "pit" if pit_rock.any() else "underground",
        ),
        ("mill", "Mill feed", ore, "mill"),
    ):
        divisor, unit = style.scale(np.sum([heights for _, heights, _ in bars], axis=0))
        if traces := period_bars(table, bars, divisor):
            traces += _capacity(view, table, mine, divisor)
            layout = period_layout(table, "Tonnes" + unit) | {"showlegend": True}
            charts.append(Chart(name, title, traces, layout, half=True))
    return charts


def _grades(view: View, table: pl.DataFrame) -> list[Chart]:
    charts = []
    for product in view.summary["mines"]["pit"]["grades"]:
        if (name := f"grade_{product}") in table:
            grade = np.where(period_column(table, "ore") > 0, period_column(table, name), np.nan)
            layout = period_layout(table, f"Grade, {view.grade_name(product)}", rangemode="tozero")
            trace = period_line(table, product, grade, style.SERIES[4])
            charts.append(
                Chart(name, f"Grade of the mill feed, {product}", [trace], layout, half=True)
            )
    if "cutoff" in table:
        is_fed = (period_column(table, "ore") - period_column(table, "reclaimed")).round(3) > 0
        cutoff = np.where(is_fed, period_column(table, "cutoff"), np.nan)
        layout = period_layout(table, view.units.of_money("Margin per tonne"), rangemode="tozero")
        trace = period_line(table, "Cut-off", cutoff, style.PIT)
        charts.append(Chart("cutoff", "Cut-off for the mill", [trace], layout, half=True))
    return charts


def _money(view: View, table: pl.DataFrame) -> list[Chart]:
    charts = []
    if "cash_flow" in table:
        cash = period_column(table, "cash_flow")
        divisor, unit = style.scale(cash)
        bars = period_bars(table, [("Cash flow", cash, "")], divisor)
        for bar in bars:
            bar["marker"] = {"color": np.where(cash < 0, style.PILLAR, style.CHOSEN).tolist()}
        layout = period_layout(table, view.units.of_money("Cash flow", unit))
        charts.append(Chart("cash_flow", "Cash flow before discounting", bars, layout, half=True))
    if "npv" in table:
        npv = period_column(table, "npv")
        divisor, unit = style.scale(npv)
        layout = period_layout(table, view.units.of_money("NPV", unit), rangemode="tozero")
        trace = period_line(table, "NPV", npv / divisor, style.CHOSEN)
        charts.append(Chart("npv", "NPV to date", [trace], layout, half=True))
    return charts


def _costs(view: View, table: pl.DataFrame) -> list[Chart]:
    """Ready-made values do not tell revenue from costs."""
    if "revenue" not in table or {"pit_value", "underground_value"} & set(table.columns):
        return []
    bars: _Bars = [("Revenue", period_column(table, "revenue"), style.CHOSEN)]
    for name, columns, colour in _COSTS:
        paid = table.select(pl.sum_horizontal(pl.col(f"^{columns}$"), 0.0 * pl.col("period")))
        bars.append((name, -paid.to_series().to_numpy(), colour))
    divisor, unit = style.scale(np.concatenate([heights for _, heights, _ in bars]))
    layout = period_layout(table, view.units.of_money("Money", unit)) | {"height": 400}
    traces = period_bars(table, bars, divisor)
    return [Chart("costs", "Revenue and costs before discounting", traces, layout)] * bool(traces)


def _table(view: View, table: pl.DataFrame) -> HtmlTable:
    def cell(value: object) -> str:
        return style.whole(value) if value is None or isinstance(value, int | float) else str(value)

    header = [with_unit(name, view.units).replace("_", " ") for name in table.columns]
    rows = [[cell(value) for value in row] for row in table.iter_rows()]
    return HtmlTable(header, rows, "The figures for each period", folded=True)
