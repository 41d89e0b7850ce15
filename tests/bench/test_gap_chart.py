"""The chart and the table of `pitstope bench`, from made-up runs."""

import re
from xml.etree import ElementTree

import pytest

from pitstope.bench import table
from pitstope.bench.chart import gap_chart, median_curve
from pitstope.bench.harness import summarise


def repeat(*gaps, **names):
    """A run with these (seconds, gap in percent)."""
    history = [(seconds, 100 - percent, 100) for seconds, percent in gaps]
    seconds, value, bound = history[-1]
    run = {"instance": "mine.toml", "method": "joint", "solver": "pitstope", **names}
    run |= {"blocks": 8, "peak_bytes": None, "added_bytes": None, "status": "time_limit"}
    figures = {"seconds": seconds, "value": value, "bound": bound, "gap": 1 - value / bound}
    return run | figures | {"history": history}


def refusal(**names):
    return {"instance": "mine.toml", "method": "joint", "gap": None, "error": "no", **names}


def drawn(*trials):
    return ElementTree.fromstring(gap_chart([summarise(runs) for runs in trials]))


def words(svg):
    return ["".join(text.itertext()) for text in svg.findall(".//{*}text")]


def steps(svg):
    return [path for path in svg.findall(".//{*}path") if path.get("fill") == "none"]


def test_a_line_steps_at_the_ticks_of_its_seconds_and_gaps():
    svg = drawn([repeat((1, 10), (3, 1), (4, 0.1))])
    ticks = {text.text: text for text in svg.findall(".//{*}text")}
    x1, x3, x4 = (float(ticks[name].get("x")) for name in "134")
    y10, y1, y01 = (float(ticks[name].get("y")) for name in ("10%", "1%", "0.1%"))
    (line,) = steps(svg)
    assert line.get("d") == f"M{x1} {y10}H{x3}V{y1}H{x4}V{y01}"
    assert y1 - y10 == pytest.approx(y01 - y1, abs=0.2)
    assert y10 < y1


@pytest.mark.parametrize("gaps", [[0], [1], [100], [5000, 0], [2.5, 2.5], [3, -1e-12]])
def test_every_gap_lies_within_the_picture(gaps):
    svg = drawn([repeat(*enumerate(gaps, start=1))])
    dot = svg.find(".//{*}circle")
    heights = [float(y) for line in steps(svg) for y in re.findall(r"[ V]([^H]+)", line.get("d"))]
    assert all(0 < y < float(svg.get("height")) for y in [float(dot.get("cy")), *heights])
    assert 0 < float(dot.get("cx")) < float(svg.get("width"))


def test_each_version_has_its_colour_with_thin_repeats_and_a_thick_median():
    ours = [repeat((1, 9), (5, gap)) for gap in (1, 2, 6)]
    old = [repeat((2, 20), (5, 11), solver="pitstope 0.0.9 (old)")] * 3
    svg, widths = drawn(ours, old), {}
    for line in steps(svg):
        widths.setdefault(line.get("stroke"), []).append(float(line.get("stroke-width")))
    assert list(widths.values()) == [[1, 1, 1, 2.5]] * 2
    assert {"pitstope 0.0.9 (old)", "Median final gap:● 2.0%● 11.0%"} <= set(words(svg))


def test_the_median_begins_when_most_runs_have_a_plan_and_keeps_those_that_ended():
    curves = [[(1, 0.5), (2, 0.1)], [(3, 0.4), (6, 0.2)], [(4, 0.3), (5, 0.05)]]
    assert median_curve(curves) == [(3, 0.4), (4, 0.3), (5, 0.1), (6, 0.1)]


def test_each_case_with_a_history_has_a_panel_and_a_refusal_is_named():
    svg = drawn(
        [repeat((1, 5))],
        [refusal(solver="old")],
        [repeat((1, 5), instance=2000, method="layout")],
        [refusal(solver="pitstope", instance="bad.toml")],
    )
    assert [x for x in words(svg) if " on " in x] == ["joint on mine", "layout on synthetic 2,000"]
    assert "Final gap:● 5.0%● failed" in words(svg)
    assert gap_chart([summarise([refusal(solver="pitstope")])]) is None


def test_a_name_is_shown_as_text_whatever_it_holds():
    svg = drawn([repeat((1, 5), instance='<script>&"é\x01.toml', solver="<b> (&)")])
    assert {'joint on <script>&"é\N{REPLACEMENT CHARACTER}', "<b> (&)"} <= set(words(svg))


def test_repeats_keep_the_fastest_run_and_add_the_median_and_range():
    run = summarise([repeat((9, 1)), repeat((2, 6)), repeat((3, 2))])
    assert (run["seconds"], run["value"], run["history"]) == (2, 94, [(2, 94, 100)])
    assert [each["history"][-1][0] for each in run["repeats"]] == [9, 2, 3]
    _, row = table.rows([run])
    assert row[-2:] == ["3.000 (2.000 to 9.000)", "2.000% (1.000% to 6.000%)"]
    assert table.rows([summarise([repeat((9, 1))])])[0][-1] == "status"


def test_one_failed_repeat_fails_the_row():
    run = summarise([repeat((9, 1)), refusal(solver="pitstope")])
    header, row = table.rows([run])
    assert row[header.index("status") :] == ["failed", "", ""]
