"""A run's objective and bound over time, read from its progress messages."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

# As `Control.report` has worded it in every release. Infinite figures do not match.
_REPORT = re.compile(r"[^:]+: best (-?[\d,]+), bound (-?[\d,]+), gap \S+")
_ROUNDING = 0.5  # a report is in whole units of money
_TOLERANCE = 1e-6  # relative, between a search's own sums and the finished plan's
# The other methods report on a candidate, a branch or an approximation.
_REPORT_WHOLE_PLAN = ("stopes", "levels", "layout", "pit-schedule", "joint")


class Standing(NamedTuple):
    """What was proved so many seconds into a run."""

    seconds: float
    objective: float
    bound: float


def of(
    method: str, final: Standing, messages: Iterable[tuple[float, str]], began_free: bool
) -> list[Standing]:
    """Each change of the whole plan's figures, and then the final plan.

    Only the final plan is given where the reports may be of another problem: for some methods, for
    a search that `began_free` of the mining width and pushbacks, and if any report claims more
    than the final plan does.
    """
    if began_free or method not in _REPORT_WHOLE_PLAN:
        return [final]
    slack, changes = _TOLERANCE * abs(final.bound), list[Standing]()
    for seconds, objective, bound in _reports(messages):
        if objective > final.objective + slack or bound < final.bound - slack:
            return [final]
        objective, bound = min(objective, final.objective), max(bound, final.bound)
        if changes:
            objective, bound = max(objective, changes[-1].objective), min(bound, changes[-1].bound)
        if not changes or (objective, bound) != changes[-1][1:]:
            changes.append(Standing(min(seconds, final.seconds), objective, bound))
    return [*changes, final]


def _reports(messages: Iterable[tuple[float, str]]) -> Iterator[Standing]:
    """Widened by their rounding, so that no gap is understated."""
    for seconds, message in messages:
        if found := _REPORT.fullmatch(message):
            objective, bound = (float(text.replace(",", "")) for text in found.groups())
            yield Standing(seconds, objective - _ROUNDING, bound + _ROUNDING)
