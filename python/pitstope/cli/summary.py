"""A plan's summary as text for the terminal."""

from collections.abc import Mapping
from typing import Any

from pitstope.cli.console import table
from pitstope.plan.cells import floor_z
from pitstope.report import buildability
from pitstope.study.units import Units, coordinate

_STOPPED = {
    "optimal": "proved optimal",
    "within_gap": "the requested gap is reached",
    "time_limit": "stopped at the time limit",
    "iteration_limit": "stopped at the iteration limit",
    "interrupted": "interrupted",
}
_LISTED_PITS = 8


def describe(summary: Mapping[str, Any]) -> str:
    """What to do, the two mines, the alternatives, and the value with its gap."""
    parts, units = [summary["recommendation"]], Units.of_plan(summary)
    if any(summary["mines"][mine]["blocks"] for mine in ("pit", "underground")):
        parts.append(_mines(summary, units))
        if len(summary["pits"]) > 1:
            parts.append(_pits(summary["pits"], units))
        if "strategies" in summary:
            parts.append(_strategies(summary, units))
    if summary.get("processes"):
        parts.append(_processes(summary["processes"]))
    if summary.get("piles"):
        parts.append(_piles(summary["piles"]))
    if summary.get("pushbacks"):
        parts.append(_pushbacks(summary["pushbacks"]))
    if "candidates" in summary:
        parts.append(_candidates(summary["candidates"], units))
    if "risk" in summary:
        parts.append(_risk(summary, units))
    if summary.get("mine_life"):
        parts.append(_timing(summary))
    if summary["buildability"]:
        parts.append(_buildability(summary))
    parts.append(_worth(summary, units))
    if summary["unused_keys"]:
        parts.append(f"Not used by {summary['method']}: {', '.join(summary['unused_keys'])}")
    return "\n\n".join(parts)


def _mines(summary: Mapping[str, Any], units: Units) -> str:
    parts = summary["mines"] | {"pillar": summary["crown_pillar"]}
    mines = {name: part for name, part in parts.items() if part and part["blocks"]}

    def row(label: str, key: str, form: str = ",.0f", product: str = "") -> list[str]:
        cells = [mine.get(key) for mine in mines.values()]
        cells = [cell and cell[product] for cell in cells] if product else cells
        return [label, *("" if cell is None else format(cell, form) for cell in cells)]

    rows = [
        row("blocks", "blocks"),
        row("tonnes", "tonnes"),
        row("ore tonnes", "ore_tonnes"),
        *(
            row(f"{name} grade", "grades", ".4g", name)
            for name in summary["mines"]["pit"]["grades"]
        ),
        row("strip ratio", "strip_ratio", ".2f"),
        row(units.of_length("top z"), "top_z", ",.8g"),
        row(units.of_length("bottom z"), "bottom_z", ",.8g"),
    ]
    if not any(mine["tonnes"] for mine in mines.values()):
        rows = [line for line in rows if "tonnes" not in line[0]]
    return table([["", *mines], *(line for line in rows if any(line[1:]))])


def _pits(pits: list[Mapping[str, Any]], units: Units) -> str:
    rows = [
        [str(number), coordinate(pit["depth"]), coordinate(pit["floor_z"]), f"{pit['tonnes']:,.0f}"]
        for number, pit in enumerate(pits[:_LISTED_PITS], 1)
    ]
    more = f"\n  and {len(pits) - len(rows):,} shallower" * (len(pits) > len(rows))
    return table([["pit", *map(units.of_length, ("depth", "floor z")), "tonnes"], *rows]) + more


def _strategies(summary: Mapping[str, Any], units: Units) -> str:
    rows = [
        [
            name.replace("_", " "),
            f"{row['value']:,.0f}",
            coordinate(floor_z(summary, row["pit_levels"])) if row["pit_levels"] else "no pit",
        ]
        for name, row in summary["strategies"].items()
    ]
    return table([["strategy", units.of_money("value"), units.of_length("pit floor z")], *rows])


def _buildability(summary: Mapping[str, Any]) -> str:
    findings = list(buildability.findings(summary))
    rows = [
        [x.name.lower(), x.found, f"FAILS (limit: {x.limit})" if x.mend else "passes"]
        for x in findings
    ]
    lines = [f"{buildability.TITLE} {buildability.verdict(summary)}"]
    for line, finding in zip(table(rows, worded=True).splitlines(), findings, strict=True):
        lines += [line, *[f"      mend with {finding.mend}"] * bool(finding.mend)]
    return "\n".join(lines)


def _processes(entries: list[Mapping[str, Any]]) -> str:
    def row(entry: Mapping[str, Any]) -> list[str]:
        grades = ("" if grade is None else f"{grade:.4g}" for grade in entry["grades"].values())
        return [entry["name"], f"{entry['tonnes']:,.0f}", *grades]

    grades = (f"{name} grade" for name in entries[0]["grades"])
    return table([["process", "tonnes", *grades], *map(row, entries)])


def _piles(entries: list[Mapping[str, Any]]) -> str:
    def row(entry: Mapping[str, Any]) -> list[str]:
        tonnes = (f"{entry[key]:,.0f}" for key in ("tonnes_in", "tonnes_out"))
        grades = (f"{low:.4g} to {high:.4g}" for low, high in entry["grades"].values())
        return [str(entry["pile"]), *tonnes, *grades]

    grades = (f"{name} grades" for name in entries[0]["grades"])
    return table([["pile", "tonnes stockpiled", "reclaimed", *grades], *map(row, entries)])


def _pushbacks(entries: list[Mapping[str, Any]]) -> str:
    def row(entry: Mapping[str, Any]) -> list[str]:
        periods = " to ".join(map(str, sorted({entry["first_period"], entry["last_period"]})))
        tonnes = (f"{entry[key]:,.0f}" for key in ("tonnes", "ore_tonnes"))
        return [entry["name"], periods, *tonnes, f"{entry['narrow_share']:.1%}"]

    return table([["pushback", "periods", "tonnes", "ore tonnes", "narrow"], *map(row, entries)])


def _candidates(entries: list[Mapping[str, Any]], units: Units) -> str:
    def row(entry: Mapping[str, Any]) -> list[str]:
        name = entry["name"] + " (chosen)" * entry["chosen"]
        if entry["value"] is None:
            return [name, entry["status"].replace("_", " "), "", "", ""]
        figures = f"{entry['value']:,.0f}", f"{entry['gap']:.2%}"
        return [name, *figures, str(entry["transition_period"] or ""), f"{entry['stopes']:,}"]

    header = ["candidate", units.of_money("NPV"), "own gap", "transition", "stopes"]
    return table([header, *map(row, entries)])


def _risk(summary: Mapping[str, Any], units: Units) -> str:
    keys = "mean", "p10", "p50", "p90"
    risk, other = summary.get("risk", {}), summary.get("deterministic", {})
    sets = [
        (key, name)
        for key, name in (("fitted", "fitted"), ("holdout", "held out"))
        if risk.get(key)
    ]
    profiles = [(name, risk[key]) for key, name in sets]
    if sets and all(risk["fitted"]["mines"].values()):
        profiles += [
            (f"{name}, {x} on its own", risk[key]["mines"][x])
            for x in ("pit", "underground")
            for key, name in sets
        ]
    profiles += [(f"{name}, plan on {other['model']}", other[key]) for key, name in sets if other]
    rows = [
        [f"{len(x['npv'])} {name}", *(f"{x[key]:,.0f}" for key in keys)] for name, x in profiles
    ]
    return table([[units.of_money("NPV over simulations"), "mean", "P10", "P50", "P90"], *rows])


def _timing(summary: Mapping[str, Any]) -> str:
    keys = ("option", "pillar_level", "last_pit_period", "transition_period", "mine_life")
    rows = [[key.replace("_", " "), str(summary[key])] for key in keys if summary.get(key)]
    if "resource_recovery" in summary:
        rows.append(["resource recovery", f"{summary['resource_recovery']:.1%}"])
    return table(rows)


def _worth(summary: Mapping[str, Any], units: Units) -> str:
    lines = [f"Value {units.exact(summary['value'])} by {summary['method']}"]
    if summary["pit_levels"]:
        lines[0] += f", with a pit of {summary['pit_levels']} levels"
    if summary.get("steepest_wall"):
        lines[0] += f" and walls of up to {summary['steepest_wall']:.1f}°"
    if summary["objective"] != summary["value"]:
        lines.append(f"Objective {units.exact(summary['objective'])}")
    lines.append(
        f"Gap {summary['gap']:.3%} to the proved bound of {units.exact(summary['bound'])}, "
        f"after {summary['seconds']:.1f} s: {_STOPPED[summary['status']]}"
    )
    if summary.get("pushbacks") and summary["pushback_bound"] < summary["bound"]:
        most = units.exact(summary["pushback_bound"])
        lines.append(f"No schedule of these pushbacks exceeds {most}")
    if "free_value" in summary:
        rules = "width and pushbacks" if "pushbacks" in summary else "mining width"
        free = units.money(summary["free_value"])
        lines.append(f"The best plan found without the {rules} has {free}")
    if (near := summary.get("near_optimal")) and len(set(near["pit_levels"])) > 1:
        high, low = (floor_z(summary, levels) for levels in near["pit_levels"])
        span = f"{coordinate(high)} to {units.length(low)}"
        lines.append(f"Pit floors from z = {span} come within 1% of this value")
    return ".\n".join(lines) + "."
