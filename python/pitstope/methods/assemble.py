"""Turns a method's outcome into a plan."""

import dataclasses
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from pitstope._arrays import Numbers
from pitstope._native import __version__
from pitstope.deposit import ground
from pitstope.deposit.deposit import Deposit
from pitstope.deposit.slopes import steepest_wall
from pitstope.methods.catalogue import METHODS
from pitstope.methods.model_limits import limit_warnings, limits_reached
from pitstope.methods.outcome import Outcome
from pitstope.model import prices
from pitstope.plan import finance, folder, risk
from pitstope.plan.bench_table import bench_table
from pitstope.plan.cells import Cells
from pitstope.plan.decisions import Decisions
from pitstope.plan.input_rows import input_rows
from pitstope.plan.plan import Plan
from pitstope.plan.review import review
from pitstope.plan.review.choice import option_of
from pitstope.plan.stope_table import stope_table
from pitstope.plan.totals import process_totals, totals
from pitstope.runtime.control import relative_gap
from pitstope.study import Study


def assemble(
    study: Study, deposit: Deposit, method: str, outcome: Outcome, options: Mapping[str, Any]
) -> Plan:
    """The summary holds only what JSON can, so a plan is the same before and after saving."""
    decisions = _decisions(deposit, outcome)
    outcome = _with_money(deposit, _with_stopes(deposit, outcome, decisions))
    objective = outcome.value if outcome.objective is None else outcome.objective
    bound = outcome.bound
    if -1e-9 < relative_gap(objective, bound) < 1e-12:
        bound = objective  # the same sum, added up in two orders
    mines, ledger = totals(deposit, decisions), outcome.ledger
    rules = METHODS[method].rules_of(study)
    wall, too_steep = None, list[str]()
    if decisions.pit.any():
        wall, too_steep = steepest_wall(deposit.walls, deposit.blocks, decisions.pit)
    limits = {"plan": limits_reached(deposit, decisions.pit, decisions.underground)}
    limits |= outcome.results.get("model_limits", {})
    limits.pop(option_of({"method": method, "mines": mines, **outcome.results}), None)  # this plan
    summary = {
        "format": folder.FORMAT,
        "method": method,
        "status": outcome.status,
        "recommendation": "",  # its place near the top; the review fills it in
        "value": outcome.value,
        "objective": objective,
        "bound": bound,
        "gap": relative_gap(objective, bound),
        "seconds": 0.0,
        "pit_levels": deposit.pit_levels(decisions.pit),
        "steepest_wall": wall,
        "mines": mines,
        **({"processes": process_totals(deposit, decisions)} if deposit.processes else {}),
        **outcome.results,
        **({"risk": risk.analyse(deposit, ledger)} if ledger and deposit.simulations else {}),
        "model_limits": limits,
        "warnings": [
            *deposit.blocks.warnings,
            *too_steep,
            *prices.warnings(deposit.settings, method, METHODS[method].rules),
            *(text for rule in rules for text in rule.warnings(deposit.settings)),
            *limit_warnings(deposit, decisions.pit, limits),
            *outcome.results.get("warnings", ()),
        ],
        "rules": [rule.name for rule in rules],
        "unused_keys": METHODS[method].unused(study),
        "grid": dataclasses.asdict(deposit.blocks.grid),
        "study": deposit.resolved_settings.model_dump(mode="json", exclude_none=True),
        "options": options,
        "version": __version__,
        "inputs_hash": deposit.fingerprint,
    }
    summary, blocks = _as_json(summary), _table(deposit, decisions, outcome)
    found = review(summary, Cells(summary, blocks), outcome.tables.get("stopes"), bool(too_steep))
    found["recommendation"] = summary["recommendation"] or found["recommendation"]
    rows = input_rows(deposit, blocks, decisions.sub_blocks)
    benches = bench_table(blocks) if summary.get("pushbacks") else None
    summary |= _as_json(found)
    return Plan(summary, blocks, input_rows=rows, benches=benches, **outcome.tables)


def _as_json(table: Mapping[str, Any]) -> dict[str, Any]:
    return dict(json.loads(json.dumps(table, allow_nan=False, default=lambda x: x.tolist())))


def _with_money(deposit: Deposit, outcome: Outcome) -> Outcome:
    if outcome.ledger is None:
        return outcome
    periods = finance.with_money(outcome.tables["periods"], deposit, outcome.ledger)
    results = {**outcome.results, **finance.returns(deposit.settings, periods)}
    return dataclasses.replace(
        outcome, tables={**outcome.tables, "periods": periods}, results=results
    )


def _with_stopes(deposit: Deposit, outcome: Outcome, made: Decisions) -> Outcome:
    """With `stopes.csv`, and all else that the underground mine adds to a plan."""
    tables, columns, results = dict(outcome.tables), dict(outcome.columns), dict(outcome.results)
    if own := outcome.stoping:
        warnings = [*results.get("warnings", ()), *own.results.get("warnings", ())]
        results |= own.results | {"warnings": warnings}
        tables |= {name: table for name, table in own.tables.items() if len(table)}
        columns |= {name: share + made.pit for name, share in own.columns.items()}
    if "stopes" not in tables and len(blocks := np.flatnonzero(made.stope)):
        mined, milled = (
            columns[name][blocks] if name in columns else np.ones(len(blocks))
            for name in ("mined_fraction", "milled_fraction")
        )
        tables["stopes"] = stope_table(
            deposit, made.stope[blocks], blocks, made.period[blocks], mined, milled
        )
    return dataclasses.replace(outcome, tables=tables, columns=columns, results=results)


def _decisions(deposit: Deposit, outcome: Outcome) -> Decisions:
    nothing, zeros = np.zeros(len(deposit.blocks), bool), np.zeros(len(deposit.blocks), np.int32)
    pit = nothing if outcome.pit is None else outcome.pit & ~deposit.mined_out("pit")
    stope = zeros if outcome.stope is None else outcome.stope
    underground = stope > 0 if outcome.underground is None else outcome.underground
    pillar, milled = outcome.pillar, outcome.milled
    if pillar is None:
        pillar = ground.crown_pillar(deposit, pit, underground) if underground.any() else nothing
    process = outcome.process
    if milled is None:
        process = deposit.pit_values.process if pit.any() else None
        milled = underground | (pit & deposit.pit_values.milled if pit.any() else nothing)
    gone = deposit.mined_out("pit") | deposit.mined_out("underground")
    pillar = pillar & ~pit & ~underground & ~gone
    period = zeros if outcome.period is None else outcome.period
    made = Decisions(pit, underground, pillar, milled & (pit | underground), stope, period)
    made = dataclasses.replace(
        made, process=None if process is None else process * pit, pile=outcome.pile
    )
    if (own := outcome.stoping) and own.sub_blocks is not None:
        return dataclasses.replace(
            made, sub_blocks=own.sub_blocks, vein_stopes=len(own.tables["stopes"])
        )
    return made


def _table(deposit: Deposit, decisions: Decisions, outcome: Outcome) -> pl.DataFrame:
    def numbered(numbers: Numbers) -> pl.Series:
        return pl.Series(numbers, dtype=pl.Int32).replace(0, None)

    model = deposit.blocks
    x, y, z = model.grid.centres(model.i, model.j, model.k)
    mined_by = decisions.pit + np.uint8(2) * decisions.underground + np.uint8(3) * decisions.pillar
    destination = decisions.mined * (np.int32(2) - decisions.milled)
    kind = folder.destinations(deposit.settings.model_dump(include={"economics", "stockpile"}))
    destination += 0 if decisions.process is None else decisions.process
    if decisions.pile is not None:
        destination[decisions.pile > 0] = len(kind.categories)
    columns = {
        **{"i": model.i, "j": model.j, "k": model.k, "x": x, "y": y, "z": z},
        "mined_by": pl.Series(folder.MINED_BY.categories, dtype=folder.MINED_BY).gather(mined_by),
        "stope": numbered(decisions.stope),
        "period": numbered(decisions.period),
        "destination": pl.Series([None, *kind.categories], dtype=kind).gather(destination),
        **({} if decisions.pile is None else {"pile": numbered(decisions.pile)}),
        "tonnes": deposit.tonnes,
        **{f"grade_{name}": grade for name, grade in deposit.grades.items()},
        **outcome.columns,
    }
    if "pushback" in outcome.columns:
        columns["pushback"] = numbered(outcome.columns["pushback"])
    if "process" in outcome.columns:
        names = pl.Series([None, *deposit.processes], dtype=kind)
        columns["process"] = names.gather(outcome.columns["process"])
    gone = np.where(
        deposit.mined_out("pit"), np.uint8(1), np.uint8(2) * deposit.mined_out("underground")
    )
    if gone.any():
        columns["mined_out"] = pl.Series([None, "pit", "underground"]).gather(gone)
    keys = {name: key for name, key in model.join_keys.items() if name not in columns}
    return pl.DataFrame(columns | keys)
