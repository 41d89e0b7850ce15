"""A plan's results as typed records, read from its summary.

The summary keeps each method's own keys. Here one thing has one name, whichever method made it.
"""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar, cast

import polars as pl
from pydantic import TypeAdapter, ValidationError

from pitstope.errors import InputError

_Record = TypeVar("_Record")
_COMMON_NAMES = {"transition_period": "first_stope_period"}


@dataclass(frozen=True, kw_only=True)
class Quantities:
    """What a mine takes or the pillar leaves. Ore is in place, and depths are from the top level.

    A figure that does not apply, such as the strip ratio of a pillar, is None.
    """

    blocks: int
    tonnes: float
    top_z: float | None = None
    bottom_z: float | None = None
    top_depth: float | None = None
    bottom_depth: float | None = None
    ore_tonnes: float | None = None
    waste_tonnes: float | None = None
    strip_ratio: float | None = None
    stopes: int | None = None
    grades: Mapping[str, float | None] = field(default_factory=dict)
    metal: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Mines:
    """The quantities of each part of a plan."""

    pit: Quantities
    underground: Quantities
    pillar: Quantities


@dataclass(frozen=True, kw_only=True)
class Strategy:
    """The best plan found of one kind, such as the pit alone, and a bound on that kind."""

    value: float
    objective: float
    bound: float
    pit_levels: int


@dataclass(frozen=True, kw_only=True)
class _Spread:
    """A figure over simulations. P10 is the low one."""

    mean: float
    p10: float
    p50: float
    p90: float


@dataclass(frozen=True, kw_only=True)
class GainSpread(_Spread):
    """The gain over the pit alone, and the `chance` that it is positive."""

    simulations: int
    chance: float


@dataclass(frozen=True, kw_only=True)
class Decision:
    """Whether and when a plan goes underground, for what gain, and how sure that is.

    Attributes
    ----------
    go_underground
        Whether the plan mines anything underground.
    capital_period, first_stope_period, last_pit_period
        From 1. None without a schedule, or without that mine.
    pit_only, gain
        The best plan found that stays in the pit, and this plan's value less that one's. None
        where the method makes no such plan.
    rival_bound
        An upper bound on the objective of the option that was not chosen, if one is known.
    proved
        Whether the other option is proved to be no better. Without a schedule, `gain` is before
        the underground mine's `capital_cost`, and going underground is proved only after it.
    possible_first_periods
        For `joint`: the plan's own, and those in which a better plan could have its first stope.
    gain_in_simulations
        For `joint`: under `fitted` and `holdout`, where the study has them.
    """

    go_underground: bool
    capital_period: int | None = None
    first_stope_period: int | None = None
    last_pit_period: int | None = None
    pit_only: Strategy | None = None
    gain: float | None = None
    rival_bound: float | None = None
    proved: bool = False
    possible_first_periods: tuple[int, ...] = ()
    gain_in_simulations: Mapping[str, GainSpread] | None = None


@dataclass(frozen=True, kw_only=True)
class Returns:
    """What a schedule's undiscounted cash flow gives back, and the most that it owes.

    `mill_short_periods` are those of the transition in which the mill is under 95% full.
    """

    payback_period: int | None
    irr: float | None
    peak_funding: float
    mill_short_periods: tuple[int, ...] = ()


@dataclass(frozen=True, kw_only=True)
class MineChoice:
    """The option with the best plan found, and the other one with the highest bound.

    `lead` is the least and the most by which the best plan of `best` can exceed that of `rival`,
    with None at an end that has no limit.
    """

    best: str
    rival: str
    proved: bool
    lead: tuple[float | None, float | None]


@dataclass(frozen=True, kw_only=True)
class CrownPillar:
    """The rock between the pit and the stopes, where they are no further apart than `reach`."""

    blocks: int
    tonnes: float
    grades: Mapping[str, float | None]
    metal: Mapping[str, float]
    top_z: float
    bottom_z: float
    reach: float


@dataclass(frozen=True, kw_only=True)
class BuildCheck:
    """A line of "Could it be built?". If it fails, `keys` are the study's keys that mend it.

    `details` are the line's own figures, such as the `period` that works the most benches.
    """

    value: float
    limit: float | None
    passes: bool
    keys: tuple[str, ...]
    details: Mapping[str, float | int | str | None] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Pile:
    """What goes on a pile and comes off it in all, and the lowest and highest grades it takes."""

    pile: int
    tonnes_in: float
    tonnes_out: float
    grades: Mapping[str, tuple[float, float]]


@dataclass(frozen=True, kw_only=True)
class SpreadByPeriod:
    """A figure over simulations, with an entry for each period."""

    mean: tuple[float, ...]
    p10: tuple[float, ...]
    p50: tuple[float, ...]
    p90: tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class NpvSpread(_Spread):
    """The NPV in each simulation, and under `periods` the spread of tonnes, metal and cash."""

    npv: tuple[float, ...] = field(repr=False)
    chance_of_loss: float
    periods: Mapping[str, SpreadByPeriod] = field(repr=False)


@dataclass(frozen=True, kw_only=True)
class TargetChances:
    """By period, a target and the share of simulations that miss it; None where it lapses."""

    material: str
    mine: str
    amount: tuple[float | None, ...]
    under: tuple[float | None, ...]
    over: tuple[float | None, ...]
    off_by_a_tenth: tuple[float | None, ...]


@dataclass(frozen=True, kw_only=True)
class RiskProfile(NpvSpread):
    """A schedule in one set of simulations: as a whole, by mine, and against each target."""

    simulations: int
    penalty: float
    mines: Mapping[str, NpvSpread | None] = field(default_factory=dict, repr=False)
    targets: tuple[TargetChances, ...] = field(repr=False)


@dataclass(frozen=True, kw_only=True)
class Risk:
    """A schedule in the simulations that shaped it, and in those held out, if any were."""

    fitted: RiskProfile
    holdout: RiskProfile | None = None


@functools.cache
def _adapter(kind: type) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def record(kind: type[_Record], given: object, key: str) -> _Record:
    """A part of the summary as its class. Keys that the class lacks are passed over."""
    try:
        return cast("_Record", _adapter(cast("type", kind)).validate_python(given))
    except ValidationError as error:
        fault = error.errors()[0]
        place = ".".join(map(str, (key, *fault["loc"])))
        raise InputError(
            f"the plan's summary is damaged at {place}: {fault['msg']}. Solve the study again."
        ) from None


def optional(kind: type[_Record], summary: Mapping[str, Any], key: str) -> _Record | None:
    """None where the summary lacks the key, or has null for it."""
    return record(kind, summary[key], key) if summary.get(key) else None


def strategies(summary: Mapping[str, Any]) -> dict[str, Strategy]:
    """By name. Without a schedule there is no penalty, so the objective is the value."""
    return {
        name: record(Strategy, {"objective": row.get("value"), **row}, f"strategies.{name}")
        for name, row in summary.get("strategies", {}).items()
    }


def decision(summary: Mapping[str, Any], blocks: pl.DataFrame) -> Decision:
    """What the method recorded, and all else that follows from the blocks and the strategies."""
    pit, underground = (blocks.filter(mined_by=mine)["period"] for mine in ("pit", "underground"))
    first = summary.get("transition_period") or underground.min()
    settings = summary.get("study", {}).get("underground", {})
    found: dict[str, Any] = {
        "go_underground": len(underground) > 0,
        "capital_period": first - settings.get("lead_time", 0) if isinstance(first, int) else None,
        "first_stope_period": first,
        # A block that is split lists only its first period.
        "last_pit_period": max(summary.get("pit_periods", ()), default=pit.max()),
    }
    if alone := strategies(summary).get("pit_only"):
        rival = alone.bound if len(underground) else summary["bound"]
        found |= {"pit_only": alone, "gain": summary["value"] - alone.value, "rival_bound": rival}
        if len(underground):  # these methods leave the capital out of the value
            lead = summary["objective"] - rival - settings.get("capital_cost", 0.0)
            found["proved"] = lead >= 0
        else:  # the bound on vein stopes is only that of the listed shapes
            found["proved"] = rival <= summary["objective"] and "listed_shapes" not in summary
    return record(Decision, found | summary.get("decision", {}), "decision")


def buildability(summary: Mapping[str, Any]) -> dict[str, BuildCheck]:
    """By name. What a line has besides the keys that all lines share goes in its `details`."""
    shared, checks = {each.name for each in fields(BuildCheck)}, {}
    for name, line in summary.get("buildability", {}).items():
        details = {key: x for key, x in line.items() if key not in shared}
        checks[name] = record(BuildCheck, {**line, "details": details}, f"buildability.{name}")
    return checks


def listing(summary: Mapping[str, Any], key: str) -> pl.DataFrame | None:
    """One of the summary's lists as a table, without the entries that are themselves tables."""
    if not (rows := summary.get(key)):
        return None
    nested = {name for row in rows for name, x in row.items() if isinstance(x, dict | list)}
    flat = [{_COMMON_NAMES.get(k, k): x for k, x in row.items() if k not in nested} for row in rows]
    return pl.DataFrame(flat, infer_schema_length=None)
