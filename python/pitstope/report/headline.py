"""The top of the page: what the plan is, and its few main figures."""

from dataclasses import replace

from pitstope.plan.folder import model_name
from pitstope.report import buildability, style
from pitstope.report.parts import View


def title(view: View) -> str:
    """The block model's name and the method."""
    name = model_name(view.summary)
    source = f" for {name}" if name else ""
    return f"Mine plan{source}, by the {view.plan.method} method"


def figures(view: View) -> list[tuple[str, str, str]]:
    """A name, a figure and a note for each tile."""
    plan, mines = view.plan, view.summary["mines"]
    scheduled = plan.periods is not None
    basis = "Discounted over the schedule" if scheduled else "With no schedule applied"
    units, pits = view.units, view.summary["pits"]
    tiles = [
        (units.of_money(view.value_name), replace(units, currency="").money(plan.value), basis)
    ]
    if pits:
        name = "Pit depth" if len(pits) == 1 else f"Deepest of {len(pits):,} pits"
        floor = f"Below the surface. Floor at z = {units.length(pits[0]['floor_z'])}"
        tiles.append((name, units.length(pits[0]["depth"]), floor))
    if (underground := mines["underground"])["blocks"]:
        parts = "stopes" if underground["stopes"] else "blocks"
        size = f"{underground[parts]:,} {parts[: -1 if underground[parts] == 1 else None]}"
        span = f"{style.length(underground['top_z'])} to {units.length(underground['bottom_z'])}"
        tiles.append(("Underground", size, f"From z = {span}"))
    if view.last_period:
        last = plan.life or view.last_period
        is_reclaiming = plan.stockpile is not None and last > view.last_period
        note = "To the last ore reclaimed" if is_reclaiming else "To the last block mined"
        tiles.append(("Mine life", f"{last:,} period{'s' * (last != 1)}", note))
    failing, count = buildability.tally(view.summary)
    if count:
        note = f"{failing} of {count} checks fail" if failing else f"All {count} checks pass"
        note = note if count > 1 else f"Its one check {'fails' if failing else 'passes'}"
        tiles.append((buildability.TITLE, "Not yet" if failing else "No fault found", note))
    if "listed_shapes" in view.summary:
        return [*tiles, ("Gap", style.percent(plan.gap), "Among the listed shapes of vein stopes")]
    if plan.gap == 0:
        return [*tiles, ("Gap", "None", "Proved best under its rules")]
    return [*tiles, ("Gap", style.percent(plan.gap), "The most left to gain, proved")]
