"""The colours, chart defaults and number formats that all sections share.

Units and rounded money come from the study: see `View.units`.
"""

import html
from collections.abc import Iterable, Sequence
from typing import Any

from pitstope.study.units import coordinate

# The three parts of a mine differ in lightness too, for grey print and colour-blind readers.
PIT, PIT_WASTE, UNDERGROUND, PILLAR = "#e08a1e", "#f4dcae", "#2a6fb0", "#9c2f5a"
TUNNEL, STOCKPILE = "#c2261c", "#6b5ca5"
OLD_PIT, OLD_STOPES = "#e3d5f2", "#a98fc9"
INK, MUTED, FAINT, RULE = "#1f2933", "#616e7c", "#b4bdc7", "#e4e7eb"
CHOSEN, CHOSEN_WASH = "#1b7f5c", "rgba(27,127,92,0.12)"
SERIES = (CHOSEN, UNDERGROUND, PIT, PILLAR, STOCKPILE, MUTED)
PIT_DEPTHS = ((0, "#fbeccb"), (0.55, "#eda847"), (1, "#b5610a"))
FONT = "system-ui, Segoe UI, Arial, sans-serif"
HEIGHT, KEY_WIDTH = 360, 56  # in pixels: of a chart, and of each colour bar beside it

_AXIS = {
    "gridcolor": RULE,
    "linecolor": FAINT,
    "zerolinecolor": FAINT,
    "automargin": True,
    "ticklabelstandoff": 4,
    "exponentformat": "none",
    "separatethousands": True,
    "title": {"standoff": 10, "font": {"size": 13, "color": MUTED}},
}
TEMPLATE = {
    "layout": {
        "font": {"family": FONT, "size": 13, "color": INK},
        "colorway": SERIES,
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "margin": {"l": 64, "r": 16, "t": 36, "b": 48},
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
        "hoverlabel": {"bgcolor": "white", "bordercolor": FAINT, "font": {"color": INK}},
        "xaxis": _AXIS | {"showgrid": False, "showline": True, "zeroline": False},
        "yaxis": _AXIS,
    }
}


def label(text: object) -> str:
    """A user's words, safe where plotly reads tags and `%{...}` fields."""
    return html.escape(str(text), quote=False).replace("%{", "%&#123;")


def axis(title: str, **options: Any) -> dict[str, Any]:
    """An axis under a plain-text title."""
    return {"title": {"text": label(title)}, **options}


def swatch(name: str, colour: str) -> dict[str, Any]:
    """An empty trace that puts a colour in the legend."""
    marker = {"color": colour, "symbol": "square", "size": 13}
    trace = {"type": "scatter", "mode": "markers", "x": [None], "y": [None], "hoverinfo": "skip"}
    return trace | {"name": label(name), "marker": marker}


def colour_bar(title: str) -> dict[str, Any]:
    """A slim key to a colour scale."""
    return {
        "title": {"text": label(title), "font": {"size": 13}},
        "thickness": 12,
        "outlinewidth": 0,
    }


def slider(prefix: str, steps: list[dict[str, Any]], active: int) -> dict[str, Any]:
    """A rail under a chart, with the label of its current step after the prefix."""
    return {
        "steps": steps,
        "active": active,
        "pad": {"t": 44},
        "currentvalue": {"prefix": prefix, "font": {"size": 13, "color": INK}},
        "font": {"size": 1, "color": "rgba(0,0,0,0)"},  # the steps' own labels would crowd
        "bgcolor": RULE,
        "bordercolor": FAINT,
        "ticklen": 0,
        "minorticklen": 0,
        "transition": {"duration": 0},
    }


def stepped(colours: Sequence[str]) -> list[tuple[float, str]]:
    """A colour scale of equal, flat bands."""
    return [((at + end) / len(colours), one) for at, one in enumerate(colours) for end in (0, 1)]


def scale(numbers: Iterable[float | None]) -> tuple[float, str]:
    """A divisor that makes these numbers short, and the words to add to the axis title."""
    largest = max((abs(number) for number in numbers if number), default=0)
    for divisor, words in ((1e6, " (millions)"), (1e3, " (thousands)")):
        if largest >= 2 * divisor:
            return divisor, words
    return 1.0, ""


def amount(number: float) -> str:
    """Tonnes in a sentence, or money on a bar: `752.0 million`."""
    millions = number / 1e6
    if abs(millions) < 1:
        return whole(number)
    decimals = 2 if abs(millions) < 10 else 1 if abs(millions) < 1000 else 0
    return f"{millions:,.{decimals}f} million".replace("-", "−")


def whole(number: float | None) -> str:
    """Money or tonnes in a table, with decimals only where the number is small."""
    if number is None:
        return ""
    return format(number + 0.0, ",.0f" if abs(number) >= 100 else ".4g").replace("-", "−")


def length(number: float | None) -> str:
    """A depth or a coordinate."""
    return "" if number is None else coordinate(number)


def percent(fraction: float) -> str:
    """Never rounds a small difference to none."""
    if 0 < abs(fraction) < 1e-4:
        return "under 0.01%"
    return format(fraction, ".1%" if abs(fraction) >= 0.01 else ".2%").replace("-", "−")
