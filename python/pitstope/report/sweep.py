"""`sweep.html`: the switches, the spider and tornado charts, and each key's cases."""

from pathlib import Path
from typing import Any

from pitstope.plan.sweep import Sweep, SweepCase, shown
from pitstope.report import page, style
from pitstope.report.parts import Chart, HtmlTable, PageSection
from pitstope.study.units import Units, labelled
from pitstope.study.variations import is_number

_OPTION_COLOURS = {
    "pit only": style.PIT,
    "underground only": style.UNDERGROUND,
    "pit and underground": style.CHOSEN,
    "nothing": style.FAINT,
}
_DASHES = ("solid", "dash", "dot")


def write(sweep: Sweep, path: Path) -> None:
    """One file that needs no network."""
    base = sweep.base
    units = Units(currency=sweep.currency, gap=(base.bound or 0) - (base.objective or 0))
    tiles = [
        ("Value of the study", "none" if base.value is None else units.money(base.value)),
        ("Best option", base.option_in_words),
        ("Cases solved", str(len({id(case.answer) for case in sweep.cases}))),
        ("Largest gap", style.percent(max(case.answer.gap or 0 for case in sweep.cases))),
    ]
    title = f"pitstope sweep by the method {sweep.method}"
    header = page.header(title, verdict(sweep), tiles, sweep.warnings)
    page.write_page(path, title, header, sections(sweep))


def verdict(sweep: Sweep) -> str:
    """Whether the choice of mines stands up to the sweep, in a sentence."""
    differing = (case.key for case in sweep.cases if case.answer.option != sweep.base.option)
    answers = {id(case.answer): case.answer for case in sweep.cases}.values()
    undecided = sum(answer.proved is False for answer in answers)
    doubt = f" It is undecided in {undecided} of {len(answers)} cases." * bool(undecided)
    if keys := list(dict.fromkeys(differing)):
        return f"The best option depends on {', '.join(keys)}.{doubt}"
    if sweep.base.option is None:
        return "No case has a plan."
    found = " found" * bool(undecided)
    return f"The best option{found} is the same in every case: {sweep.base.option}.{doubt}"


def sections(sweep: Sweep) -> list[PageSection]:
    """All that the page shows under its header."""
    found = [_switches(sweep)] if sweep.switches else []
    if charts := [chart for chart in (_spider(sweep), _tornado(sweep)) if chart]:
        text = "Each key moves alone, and the plan is optimised again at each setting."
        found.append(PageSection("Sensitivity", [text, *charts]))
    return found + [_key(sweep, key) for key in sweep.own]


def _switches(sweep: Sweep) -> PageSection:
    header = ["Key", "The study's", "Switch between", "Below", "Above", "Gap there"]
    rows = [
        [
            switch.key,
            "" if sweep.own[switch.key] is None else shown(sweep.own[switch.key]),
            f"{shown(switch.low)} and {shown(switch.high)}",
            switch.below,
            switch.above,
            style.percent(switch.gap),
        ]
        for switch in sweep.switches
    ]
    text = "A race that is closer than the gap is not decided, so a smaller gap may move a switch."
    return PageSection("Where the best option switches", [HtmlTable(header, rows), text])


def _valued(sweep: Sweep, key: str) -> list[tuple[SweepCase, float]]:
    cases = (case for case in sweep.cases if case.key == key)
    return [(case, case.answer.value) for case in cases if case.answer.value is not None]


def _money(sweep: Sweep) -> tuple[float, dict[str, Any]]:
    divisor, words = style.scale(case.answer.value for case in sweep.cases)
    return divisor, style.axis(labelled("Value", sweep.currency, words), hoverformat=",.1f")


def _spider(sweep: Sweep) -> Chart | None:
    (divisor, up), traces = _money(sweep), list[dict[str, Any]]()
    for key in sweep.own:
        points = [
            (
                100 * change,
                value / divisor,
                style.label(f"{shown(case.setting)}: {case.answer.option}"),
            )
            for case, value in _valued(sweep, key)
            if not case.refining and (change := sweep.change(case)) is not None
        ]
        if len(points) > 1:
            x, y, text = zip(*points, strict=True)
            line = {"dash": _DASHES[len(traces) // len(style.SERIES) % len(_DASHES)]}
            trace = {"type": "scatter", "mode": "lines+markers", "name": style.label(key)}
            traces.append(trace | {"x": x, "y": y, "text": text, "line": line})
    across = style.axis("Change from the study's setting", ticksuffix="%", zeroline=True)
    layout = {"xaxis": across, "yaxis": up, "showlegend": True, "height": 420}
    return (
        Chart("spider", "Value against the change in each key", traces, layout) if traces else None
    )


def _tornado(sweep: Sweep) -> Chart | None:
    if (base := sweep.base.value) is None:
        return None
    ends = {
        key: (min(cases, key=lambda pair: pair[1]), max(cases, key=lambda pair: pair[1]))
        for key in sweep.own
        if (cases := [pair for pair in _valued(sweep, key) if not pair[0].refining])
    }
    keys = sorted(ends, key=lambda key: ends[key][1][1] - ends[key][0][1])
    divisor, words = style.scale(value - base for pair in ends.values() for _, value in pair)
    traces: list[dict[str, Any]] = []
    for side, (name, colour) in enumerate((("Worst", style.PILLAR), ("Best", style.CHOSEN))):
        points = [ends[key][side] for key in keys]
        traces.append(
            {
                "type": "bar",
                "orientation": "h",
                "name": f"{name} setting",
                "y": [style.label(key) for key in keys],
                "x": [(value - base) / divisor for _, value in points],
                "text": [style.label(shown(case.setting)) * (v != base) for case, v in points],
                "textposition": "outside",
                "cliponaxis": False,
                "marker": {"color": colour},
            }
        )
    reach = [0, *(x for trace in traces for x in trace["x"])]
    room = 0.12 * (max(reach) - min(reach)) or 1
    across = style.axis(
        labelled("Change from the study's value", sweep.currency, words),
        range=[min(reach) - room, max(reach) + room],
        zeroline=True,
        showgrid=True,
        hoverformat=",.1f",
    )
    layout = {"barmode": "overlay", "xaxis": across, "height": 130 + 44 * len(keys)}
    layout["yaxis"] = {"type": "category", "showgrid": False}
    caption = "The label on a bar is the setting that gives it."
    return Chart("tornado", "How far each key moves the value", traces, layout, caption)


def _key(sweep: Sweep, key: str) -> PageSection:
    cases, valued = [case for case in sweep.cases if case.key == key], _valued(sweep, key)
    numeric = all(is_number(case.setting) for case in cases)
    across = style.axis(key, type="linear" if numeric else "category")
    x = [case.setting if numeric else style.label(shown(case.setting)) for case, _ in valued]
    options = [str(case.answer.option) for case, _ in valued]
    others = sorted({str(case.answer.option) for case in sweep.cases} - _OPTION_COLOURS.keys())
    colours = dict(zip(others, style.SERIES[::-1] * len(others), strict=False)) | _OPTION_COLOURS

    def chart(name: str, title: str, y: list[Any], up: dict[str, Any]) -> Chart:
        line = {"type": "scatter", "mode": "lines", "x": x, "y": y, "line": {"color": style.FAINT}}
        traces = [line | {"showlegend": False, "hoverinfo": "skip"}] * numeric
        for option in dict.fromkeys(options):
            rows = [at for at, each in enumerate(options) if each == option]
            points = {"x": [x[at] for at in rows], "y": [y[at] for at in rows]}
            marker = {"color": colours[option], "size": 9}
            traces.append({"type": "scatter", "mode": "markers", "name": option, "marker": marker})
            traces[-1] |= points
        layout = {"xaxis": across, "yaxis": up, "showlegend": True}
        return Chart(f"{name}-{key}", title, traces, layout, half=True)

    divisor, money = _money(sweep)
    levels = [case.answer.pit_levels for case, _ in valued]
    charts = [
        chart("value", "Value", [value / divisor for _, value in valued], money),
        chart("levels", "Pit levels", levels, style.axis("Levels", rangemode="tozero")),
    ]
    header = ["Setting", "Best option", labelled("Value", sweep.currency), "Gap", "Pit levels"]
    header += ["Pit ore, tonnes", "Underground ore, tonnes"]
    own = next((at for at, case in enumerate(cases) if case.answer is sweep.base), None)
    table = HtmlTable(
        header, [_row(case) for case in cases], "The figures for each case", own, True
    )
    return PageSection(key, [*(charts if valued else ()), table])


def _row(case: SweepCase) -> list[str]:
    answer = case.answer
    return [
        shown(case.setting),
        answer.option_in_words,
        style.whole(answer.value),
        "" if answer.gap is None else style.percent(answer.gap),
        *map(
            style.whole, (answer.pit_levels, answer.pit_ore_tonnes, answer.underground_ore_tonnes)
        ),
    ]
