"""From its first stope on, the underground mine has only shares of its capacity for a while.

A bound may start that clock before the first stope.
"""

import numpy as np

from pitstope.errors import InputError
from pitstope.model.capacities import bounds_of
from pitstope.model.program import Program
from pitstope.model.rule import Loss, Rule
from pitstope.study.study import Settings


def _shares(settings: Settings) -> tuple[float, ...]:
    return settings.underground.ramp_up if settings.underground else ()


def _applies(settings: Settings) -> bool:
    return bool(_shares(settings))


def _add(program: Program) -> None:
    """The rule of the capacity, which must come after this one, reads the shares."""
    if not (shares := _shares(program.settings)):
        return
    if not np.isfinite(bounds_of(program.settings, "underground")[1]).any():
        raise InputError(
            "[underground] ramp_up gives shares of a capacity, but there is none. Add a maximum as "
            "underground_capacity under [schedule]."
        )
    assert program.start is not None
    program.ramp = np.pad(shares, (program.start, program.periods), constant_values=1)[
        : program.periods
    ]
    program.punctual |= min(shares) < 1


def _rewards(settings: Settings) -> list[Loss]:
    return ["first_stope"] if min(_shares(settings), default=1) < 1 else []


def _warnings(settings: Settings) -> list[str]:
    text = (
        "No stope can be mined, as [underground] ramp_up gives the period of the first stope no "
        "capacity. For periods before the first stope, use lead_time."
    )
    return [text] if _shares(settings)[0] == 0 else []


RULE = Rule(
    "ramp-up",
    ("underground.ramp_up",),
    "underground",
    applies=_applies,
    add=_add,
    rewards=_rewards,
    warnings=_warnings,
)
