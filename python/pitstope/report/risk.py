"""How the plan fares in each simulation, and in those that it never saw."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from pitstope.report import style
from pitstope.report.parts import Chart, HtmlTable, PageSection, View
from pitstope.report.schedule import period_layout, period_limit, period_line
from pitstope.study.units import Units

_Profile = Mapping[str, Any]
SETS = (("fitted", "Fitted", style.CHOSEN), ("holdout", "Held out", style.SERIES[4]))
SPREAD = ("mean", "p10", "p50", "p90")
_MINES = {"pit": "Pit", "underground": "Underground"}
_SERIES = {
    "ore": ("Mill feed", "Tonnes"),
    "waste": ("Waste", "Tonnes"),
    "cash_flow": ("Cash flow", "Cash flow"),
    "cumulative_cash": ("Cash to date", "Cash, undiscounted"),
    "npv": ("NPV to date", "NPV to date"),
}


def section(view: View) -> PageSection | None:
    """The spread of NPV, each period's range, and the chance of missing each target."""
    risk = view.summary.get("risk")
    if not risk or not view.last_period or view.plan.periods is None:
        return None
    fitted, units = risk["fitted"], view.units
    table = view.periods.select("period")
    series = [name for name in fitted["periods"] if name != "rock"]
    bands = [_band(units, risk, table, name) for name in series]
    misses = [_misses(risk, table, number) for number in range(len(fitted["targets"]))]
    charts = [_distribution(units, risk), *bands, *misses]
    return PageSection(
        "Risk",
        [_text(units, risk), _table(units, {"": risk}), *charts, *_mines(units, risk, table)],
    )


def judged_on(risk: Mapping[str, Any]) -> tuple[str, str]:
    """The key of the simulations to quote, and the word for them."""
    return ("holdout", "held-out") if risk.get("holdout") else ("fitted", "fitted")


def series_titles(units: Units, name: str, unit: str) -> tuple[str, str]:
    """The titles of the chart and the axis, for one of a profile's `periods`."""
    if name in _SERIES:
        title, axis = _SERIES[name]
        return title, axis + unit if axis == "Tonnes" else units.of_money(axis, unit)
    kind, _, product = name.partition("metal_")
    return f"Metal{' to date' * bool(kind)}, {product}", "Tonnes × grade" + unit


def _mines(
    units: Units, risk: Mapping[str, Any], table: pl.DataFrame
) -> list[str | Chart | HtmlTable]:
    """Side by side, for a plan that has both."""
    if not all(risk["fitted"].get("mines", {}).get(mine) for mine in _MINES):
        return []
    mines = {mine: _of_mine(risk, mine) for mine in _MINES}
    key, kind = judged_on(risk)
    own = mines["underground"][key]
    text = (
        "Each mine is also followed on its own, with its own costs, as a large pit can hide a "
        f"risky underground mine. Over the {kind} simulations the underground mine's NPV is "
        f"{units.money(own['mean'])} in the mean, its P10 and P90 lie "
        f"{units.money(own['p90'] - own['p10'])} apart, and it loses money in "
        f"{own['chance_of_loss']:.0%} of them."
    )
    series = [x for x in own["periods"] if x in ("ore", "cash_flow", "npv") or x[:6] == "metal_"]
    charts = [_distribution(units, each, mine) for mine, each in mines.items()]
    charts += [_band(units, risk, table, name, mine) for name in series for mine in mines]
    return [text, _table(units, mines), *charts]


def _of_mine(risk: Mapping[str, Any], mine: str) -> Mapping[str, Any]:
    """The profiles of one mine, or with no name those of the whole plan."""
    return {key: risk[key] and risk[key]["mines"][mine] for key, _, _ in SETS} if mine else risk


def _chart(
    name: str,
    title: str,
    mine: str,
    traces: Sequence[_Profile],
    layout: _Profile,
    half: bool = True,
) -> Chart:
    """Named for the mine, if it is of one."""
    title = f"{title} ({mine})" if mine else title
    return Chart("_".join(filter(None, ("risk", mine, name))), title, traces, layout, half=half)


def _text(units: Units, risk: Mapping[str, Any]) -> str:
    fitted, held = risk["fitted"], risk["holdout"]
    text = (
        f"Over the {fitted['simulations']} simulations that the plan was fitted to, its NPV runs "
        f"from a P10 of {units.money(fitted['p10'])} to a P90 of {units.money(fitted['p90'])}. "
        "Those tend to flatter it. "
    )
    if held is None:
        return text + "For a fair test, hold some out with holdout under [uncertainty]."
    return text + (
        f"The {held['simulations']} that were held out are the fair test: there "
        f"its mean NPV is {units.money(held['mean'])}, against {units.money(fitted['mean'])}. "
        "With few simulations, much of such a difference is chance."
    )


def _table(units: Units, mines: Mapping[str, Mapping[str, Any]]) -> HtmlTable:
    rows = [
        [
            f"{f'{_MINES[mine]}, {name.lower()}' if mine else name} ({len(profile['npv'])})",
            *(style.whole(profile[figure]) for figure in SPREAD),
            f"{profile['chance_of_loss']:.0%}",
        ]
        for mine, risk in mines.items()
        for key, name, _ in SETS
        if (profile := risk[key])
    ]
    return HtmlTable(
        [units.of_money("NPV over simulations"), "Mean", "P10", "P50", "P90", "Chance of a loss"],
        rows,
    )


def npv_steps(name: str, profile: _Profile, divisor: float, **line: Any) -> dict[str, Any]:
    """The share of simulations at or below each NPV."""
    npv = np.sort(profile["npv"]) / divisor
    points = {"x": np.append(npv[0], npv), "y": np.arange(len(npv) + 1) / len(npv)}
    trace = {"type": "scatter", "mode": "lines", "name": name}
    return trace | points | {"line": {"shape": "hv", "width": 2.5, **line}}


def npv_layout(units: Units, unit: str) -> dict[str, Any]:
    """The axes for `npv_steps`."""
    share = style.axis("Simulations at or below", tickformat=".0%", range=[0, 1.02])
    across = style.axis(units.of_money("NPV", unit))
    return {"height": 320, "showlegend": True, "xaxis": across, "yaxis": share}


def _distribution(units: Units, risk: Mapping[str, Any], mine: str = "") -> Chart:
    divisor, unit = style.scale(risk["fitted"]["npv"])
    traces = [
        npv_steps(name, risk[key], divisor, color=tint) for key, name, tint in SETS if risk[key]
    ]
    return _chart(
        "", "The distribution of NPV", mine, traces, npv_layout(units, unit), half=bool(mine)
    )


def band(
    table: pl.DataFrame, name: str, spread: _Profile, divisor: float, colour: str
) -> list[dict[str, Any]]:
    """A line at P50, in an area from P10 to P90. The legend hides both together."""
    periods, group = table["period"].to_list(), {"legendgroup": style.label(name)}
    _, low, middle, high = (np.array(spread[x][: len(periods)]) / divisor for x in SPREAD)
    area: dict[str, Any] = {
        "type": "scatter",
        "mode": "none",
        "fill": "toself",
        "hoverinfo": "skip",
    }
    area |= {"x": periods + periods[::-1], "y": np.append(high, low[::-1]), "fillcolor": colour}
    area |= {"opacity": 0.2, "showlegend": False}
    return [area | group, period_line(table, name, middle, colour) | group]


def target_lines(
    profile: _Profile, table: pl.DataFrame, name: str, divisor: float, mine: str = "mill"
) -> list[dict[str, Any]]:
    """The targets that one of a profile's `periods` has."""
    return [
        period_limit(table.head(len(amounts)), "Target", amounts / divisor)
        for x in profile["targets"]
        if x["mine"] == mine and name in (x["material"], f"metal_{x['material']}")
        for amounts in [np.array(x["amount"][: len(table)], float)]
    ]


def _band(
    units: Units, risk: Mapping[str, Any], table: pl.DataFrame, name: str, mine: str = ""
) -> Chart:
    own = _of_mine(risk, mine)
    widest = own["fitted"]["periods"][name]
    (divisor, unit), traces = style.scale([*widest["p10"], *widest["p90"]]), []
    for key, label, colour in SETS:
        if own[key]:
            traces += band(table, f"{label}, P50", own[key]["periods"][name], divisor, colour)
    traces += target_lines(risk["fitted"], table, name, divisor, mine or "mill")
    title, axis = series_titles(units, name, unit)
    layout = period_layout(table, axis, rangemode="tozero") | {"showlegend": True}
    return _chart(name, f"{title}, from P10 to P90", mine, traces, layout)


def _misses(risk: Mapping[str, Any], table: pl.DataFrame, number: int) -> Chart:
    key, kind = judged_on(risk)
    target, periods = risk[key]["targets"][number], table["period"].to_list()
    traces = [
        {"type": "bar", "name": name, "x": periods, "y": target[side][: len(periods)]}
        | {"marker": {"color": colour}}
        for side, name, colour in (("under", "Under", style.PIT), ("over", "Over", style.FAINT))
    ]
    far = np.array(target["off_by_a_tenth"], float)[: len(periods)]
    traces.append(period_line(table, "Off by more than a tenth", far, style.PILLAR))
    layout = period_layout(table, f"Share of {kind} simulations", tickformat=".0%", range=[0, 1.04])
    layout["yaxis"]["hoverformat"] = ".0%"
    title = f"Chance of missing the {target['mine']} target for {target['material']}"
    return Chart(f"target_{number + 1}", title, traces, layout, half=True)
