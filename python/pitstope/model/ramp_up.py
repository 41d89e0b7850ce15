"""From its first stope on, the underground mine has only shares of its capacity for a while.

A bound may start that clock before the first stope, as a losing stope that is not listed could.
"""

import numpy as np

from pitstope.errors import InputError
from pitstope.model.capacities import bounds_of, has_minimum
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


def _relax(program: Program) -> None:
    """A plan whose listed stopes all follow the ramp-up would do as well with a later start."""
    _add(program)
    program.delay = len(_shares(program.settings)) if _rewards(program.settings) else 0


def end_early(program: Program) -> None:
    """For a bound on this start and all earlier ones, in which the ramp-up may be over by now.

    Under a minimum every stope is listed, so there are no such starts.
    """
    _relax(program)
    if not has_minimum(program.settings, "underground"):
        program.ramp = 1.0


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
    relax=_relax,
    rewards=_rewards,
    warnings=_warnings,
)
