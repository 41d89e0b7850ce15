"""`gap.svg`: the proved gap against time, with a panel for each instance and method."""

import bisect
import itertools
import math
import statistics
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

from pitstope._native import __version__
from pitstope.bench.trial import instance_name
from pitstope.report import style
from pitstope.runtime.control import relative_gap

_Run = Mapping[str, Any]
_Curve = list[tuple[float, float]]  # seconds and gap, at each change

# In pixels: a panel, the edges of its plot, and a line of the legend.
_WIDTH, _HEIGHT = 540, style.HEIGHT
_LEFT, _RIGHT, _TOP, _BOTTOM = 88, _WIDTH - 24, 64, _HEIGHT - 56
_LINE = 20
_COLUMNS, _LONGEST_NAME = 2, 44
_LEAST_GAP = 1e-5  # a log axis has no zero, so smaller gaps are drawn here
_MOST_TICKS = 8
_COLOURS = (style.UNDERGROUND, style.PIT, style.MUTED)  # which colour-blind readers tell apart
_NAMES = {"pitstope": f"pitstope {__version__} (this one)", "highs": "the whole program in HiGHS"}


def gap_chart(runs: Sequence[_Run]) -> str | None:
    """The SVG for these runs of `bench.json`, or None if none has a history."""
    cases: dict[tuple[str | int, str], list[_Run]] = {}
    for run in runs:
        cases.setdefault((run["instance"], run["method"]), []).append(run)
    panels = [case for case in cases.values() if any("history" in run for run in case)]
    if not panels:
        return None
    solvers = dict.fromkeys(run["solver"] for case in panels for run in case)
    colours = dict(zip(solvers, itertools.cycle(_COLOURS)))
    legend = list(_legend(colours, max(len(run["repeats"]) for run in runs)))
    top = _LINE * (len(legend) + 1)
    parts = [_group(16, _LINE * (at + 1), line) for at, line in enumerate(legend)]
    for at, case in enumerate(panels):
        row, column = divmod(at, _COLUMNS)
        parts.append(_group(column * _WIDTH, top + row * _HEIGHT, "\n".join(_panel(case, colours))))
    width = _WIDTH * min(len(panels), _COLUMNS)
    height = top + _HEIGHT * math.ceil(len(panels) / _COLUMNS)
    root = {"xmlns": "http://www.w3.org/2000/svg", "viewBox": f"0 0 {width} {height}"}
    font = {"font_family": style.FONT, "font_size": 13, "fill": style.INK}
    paper = _tag("rect", width=width, height=height, fill="white")
    body = "\n".join(["", _tag("title", "Proved gap against time"), paper, *parts, ""])
    return _tag("svg", body, **root, width=width, height=height, **font) + "\n"


def median_curve(curves: Sequence[_Curve]) -> _Curve:
    """At each moment, the median of the runs' gaps. A run that has ended keeps its last."""

    def gap_at(curve: _Curve, seconds: float) -> float:
        reached = bisect.bisect(curve, seconds, key=lambda point: point[0])
        return curve[reached - 1][1] if reached else math.inf

    moments = sorted({seconds for curve in curves for seconds, _ in curve})
    medians = ((at, statistics.median(gap_at(curve, at) for curve in curves)) for at in moments)
    return [(seconds, gap) for seconds, gap in medians if gap < math.inf]


@dataclass(frozen=True)
class _Axes:
    """The ticks, of which the first and the last are the plot's edges."""

    seconds: list[float]
    gaps: list[float]

    def x(self, seconds: float) -> float:
        return round(_LEFT + (_RIGHT - _LEFT) * seconds / self.seconds[-1], 1)

    def y(self, gap: float) -> float:
        low, high = self.gaps[0], self.gaps[-1]
        share = math.log(max(gap, low) / low) / math.log(high / low)
        return round(_BOTTOM - (_BOTTOM - _TOP) * share, 1)


def _round_numbers(low: float, high: float, digits: Sequence[int]) -> list[float]:
    """Digits times powers of ten, as few as reach from `low` to `high`, give or take rounding."""
    powers = range(math.floor(math.log10(low)) - 1, math.ceil(math.log10(high)) + 2)
    numbers = [float(f"{digit}e{power}") for power in powers for digit in digits]
    first, last = bisect.bisect(numbers, 1.0001 * low) - 1, bisect.bisect(numbers, 0.9999 * high)
    return numbers[first : last + 1]


def _axes(curves: Sequence[_Curve]) -> _Axes:
    longest = max(curve[-1][0] for curve in curves)
    step = _round_numbers(longest / _MOST_TICKS, longest / _MOST_TICKS, (1, 2, 5))[-1]
    gaps = [gap for curve in curves for _, gap in curve]
    high = max(*gaps, 10 * _LEAST_GAP)
    low = max(min(*gaps, high / 4), _LEAST_GAP)
    ticks = _round_numbers(low, high, (1, 2, 5))
    if len(ticks) > _MOST_TICKS + 2:
        ticks = _round_numbers(low, high, (1,))
    return _Axes([step * at for at in range(math.ceil(longest / step) + 1)], ticks)


def _curves(run: _Run) -> list[_Curve]:
    """One for each repeat, or none if any failed."""
    histories = [repeat["history"] for repeat in run["repeats"]] if "history" in run else []
    return [[(at, relative_gap(*figures)) for at, *figures in each] for each in histories]


def _legend(colours: Mapping[str, str], repeats: int) -> Iterator[str]:
    for solver, colour in colours.items():
        line = _tag("path", d="M0 -4H24", stroke=colour, stroke_width=2.5)
        yield line + _text(_NAMES.get(solver, solver), x=32)
    lines = f"Thin lines are {repeats} runs, and a thick line is their median. " * (repeats > 1)
    yield _text(f"{lines}A dot is a final plan.", fill=style.MUTED)


def _panel(runs: Sequence[_Run], colours: Mapping[str, str]) -> Iterator[str]:
    name = instance_name(runs[0]["instance"])
    name = name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"
    yield _text(f"{runs[0]['method']} on {name}", x=16, y=22, font_size=15, font_weight=600)
    yield _final_gaps(runs, colours)
    axes = _axes([curve for run in runs for curve in _curves(run)])
    yield from _frame(axes)
    for run in reversed(runs):  # this version's lines lie on top
        yield from _lines(_curves(run), colours[run["solver"]], axes)


def _final_gaps(runs: Sequence[_Run], colours: Mapping[str, str]) -> str:
    words = "Median final gap:" if len(runs[0]["repeats"]) > 1 else "Final gap:"
    for run in runs:
        figure = "failed" if "error" in run else style.percent(run["median_gap"])
        words += _tag("tspan", "●", dx=12, fill=colours[run["solver"]]) + f" {figure}"
    return _tag("text", words, x=16, y=42, fill=style.MUTED)


def _frame(axes: _Axes) -> Iterator[str]:
    for gap in axes.gaps:
        yield _tag("path", d=f"M{_LEFT} {axes.y(gap)}H{_RIGHT}", stroke=style.RULE)
        words = "≤ " * (gap == _LEAST_GAP) + f"{100 * gap:,g}%"
        yield _text(words, x=_LEFT - 8, y=axes.y(gap), dy=4, text_anchor="end")
    for seconds in axes.seconds:
        yield _tag("path", d=f"M{axes.x(seconds)} {_BOTTOM}v5", stroke=style.FAINT)
        yield _text(f"{seconds:,g}", x=axes.x(seconds), y=_BOTTOM + 20, text_anchor="middle")
    yield _tag("path", d=f"M{_LEFT} {_BOTTOM}H{_RIGHT}", stroke=style.FAINT)
    title = {"text_anchor": "middle", "fill": style.MUTED}
    yield _text("Seconds", x=(_LEFT + _RIGHT) // 2, y=_BOTTOM + 42, **title)
    upright = f"translate(18 {(_TOP + _BOTTOM) // 2}) rotate(-90)"
    yield _text("Proved gap (log scale)", transform=upright, **title)


def _lines(curves: Sequence[_Curve], colour: str, axes: _Axes) -> Iterator[str]:
    def steps(curve: _Curve, **stroke: float) -> str:
        (start, first), *rest = [(axes.x(seconds), axes.y(gap)) for seconds, gap in curve]
        path = f"M{start} {first}" + "".join(f"H{x}V{y}" for x, y in rest)
        return _tag("path", d=path, fill="none", stroke=colour, stroke_linejoin="round", **stroke)

    if len(curves) > 1:
        yield from (steps(curve, stroke_width=1, opacity=0.55) for curve in curves)
    if any(len(curve) > 1 for curve in curves):
        yield steps(median_curve(curves), stroke_width=2.5)
    for seconds, gap in (curve[-1] for curve in curves):
        yield _tag("circle", cx=axes.x(seconds), cy=axes.y(gap), r=4, fill=colour, stroke="white")


def _group(x: int, y: int, markup: str) -> str:
    return _tag("g", markup, transform=f"translate({x} {y})")


def _text(words: str, **attributes: object) -> str:
    """XML has no escape for a control character, which a file's name may hold."""
    printable = "".join(x if x.isprintable() else "\N{REPLACEMENT CHARACTER}" for x in words)
    return _tag("text", escape(printable), **attributes)


def _tag(name: str, markup: str = "", /, **attributes: object) -> str:
    pairs = "".join(f' {key.replace("_", "-")}="{value}"' for key, value in attributes.items())
    return f"<{name}{pairs}>{markup}</{name}>" if markup else f"<{name}{pairs}/>"
