"""A plan in mining terms: tonnes, grades and depths."""

from typing import Any

import numpy as np

from pitstope._arrays import Mask
from pitstope.deposit.deposit import Deposit
from pitstope.plan.decisions import Decisions


def totals(deposit: Deposit, decisions: Decisions) -> dict[str, dict[str, Any]]:
    """The `mines` key of the summary. Depths are from the top of the model."""
    pit = _material(deposit, decisions, decisions.pit)
    pit["waste_tonnes"] = float(deposit.tonnes.sum(where=decisions.pit & ~decisions.is_ore))
    pit["strip_ratio"] = pit["waste_tonnes"] / pit["ore_tonnes"] if pit["ore_tonnes"] else None
    underground = _material(deposit, decisions, decisions.underground)
    underground["stopes"] = decisions.vein_stopes or len(
        np.unique(decisions.stope[decisions.stope > 0])
    )
    return {"pit": pit, "underground": underground, "pillar": _extent(deposit, decisions.pillar)}


def process_totals(deposit: Deposit, decisions: Decisions) -> list[dict[str, Any]]:
    """The `processes` key of the summary: the blocks whose `destination` each one is."""
    found = []
    for number, name in enumerate(deposit.processes, 1):
        own = _material(deposit, decisions, decisions.pit & (decisions.process == number))
        found.append({"name": name, **{key: own[key] for key in ("blocks", "tonnes", "grades")}})
    return found


def _extent(deposit: Deposit, part: Mask) -> dict[str, Any]:
    grid, levels = deposit.blocks.grid, deposit.blocks.k[part]
    extent: dict[str, Any] = {
        "blocks": len(levels),
        "tonnes": float(deposit.tonnes.sum(where=part)),
    }
    for name, extreme, half in (("top", np.max, 0.5), ("bottom", np.min, -0.5)):
        face = float(extreme(levels)) + half if len(levels) else None
        extent[f"{name}_z"] = None if face is None else float(grid.z(face))
        depth = None if face is None else (grid.shape[2] - 0.5 - face) * grid.block_size[2]
        extent[f"{name}_depth"] = depth
    return extent


def _material(deposit: Deposit, decisions: Decisions, part: Mask) -> dict[str, Any]:
    """Ore is counted in place, before dilution."""
    ore, extent = np.flatnonzero(part & decisions.is_ore), _extent(deposit, part)
    tonnes = deposit.tonnes[ore]
    if part is decisions.underground and decisions.sub_blocks is not None:
        deposit, ore = deposit.finest, np.flatnonzero(decisions.sub_blocks)
        tonnes = (deposit.tonnes * decisions.sub_blocks)[ore]
        extent["tonnes"] = float(tonnes.sum())
    weight = float(tonnes.sum())
    found = deposit.underground_grades if part is decisions.underground else deposit.grades
    metal = {name: float(tonnes @ grade[ore]) for name, grade in found.items()}
    grades = {name: amount / weight if weight else None for name, amount in metal.items()}
    return extent | {"ore_tonnes": weight, "grades": grades, "metal": metal}
