"""Where and when a mine should go from open pit to underground."""

import importlib
from typing import TYPE_CHECKING, Any

from pitstope._native import __version__
from pitstope.errors import CheckError, InfeasibleError, InputError, NoPlanError, PitstopeError

if TYPE_CHECKING:
    from pitstope import tables
    from pitstope.kernels import Closure, max_closure, nested_pits, ultimate_pit
    from pitstope.methods.solve import solve
    from pitstope.methods.sweep import sweep
    from pitstope.plan.checker import Verdict, check
    from pitstope.plan.plan import Plan
    from pitstope.plan.sweep import Answer, Sweep, SweepCase, Switch
    from pitstope.results import (
        BuildCheck,
        CrownPillar,
        Decision,
        GainSpread,
        MineChoice,
        Mines,
        NpvSpread,
        Pile,
        Quantities,
        Returns,
        Risk,
        RiskProfile,
        SpreadByPeriod,
        Strategy,
        TargetChances,
    )
    from pitstope.study import Study

# Loaded on first use, so that a tool that wants one kernel does not wait for polars and scipy.
# The names that are not listed here are in `results`.
_HOMES = {
    **dict.fromkeys(("Closure", "max_closure", "nested_pits", "ultimate_pit"), "kernels"),
    **dict.fromkeys(("Answer", "Sweep", "SweepCase", "Switch"), "plan.sweep"),
    **dict.fromkeys(("Verdict", "check"), "plan.checker"),
    "Plan": "plan.plan",
    "Study": "study",
    "solve": "methods.solve",
    "sweep": "methods.sweep",
}

__all__ = [
    "Answer",
    "BuildCheck",
    "CheckError",
    "Closure",
    "CrownPillar",
    "Decision",
    "GainSpread",
    "InfeasibleError",
    "InputError",
    "MineChoice",
    "Mines",
    "NoPlanError",
    "NpvSpread",
    "Pile",
    "PitstopeError",
    "Plan",
    "Quantities",
    "Returns",
    "Risk",
    "RiskProfile",
    "SpreadByPeriod",
    "Strategy",
    "Study",
    "Sweep",
    "SweepCase",
    "Switch",
    "TargetChances",
    "Verdict",
    "__version__",
    "check",
    "max_closure",
    "nested_pits",
    "solve",
    "sweep",
    "tables",
    "ultimate_pit",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module 'pitstope' has no attribute {name!r}")
        if name == "tables":
            return importlib.import_module("pitstope.tables")
        return getattr(importlib.import_module(f"pitstope.{_HOMES.get(name, 'results')}"), name)


def __dir__() -> list[str]:
    return __all__
