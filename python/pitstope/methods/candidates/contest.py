"""Schedules every candidate, and then gives the time that is left to those that can still win."""

from dataclasses import dataclass, replace

from pitstope.deposit.deposit import Deposit
from pitstope.errors import InfeasibleError, NoPlanError
from pitstope.methods.candidates.offer import Candidate, offer
from pitstope.methods.candidates.piece import CandidatePlan, Scheduled, schedule
from pitstope.methods.timed import TimedPlan, evaluate
from pitstope.model.rule import Rules
from pitstope.model.stopes import StopeSet, stope_set
from pitstope.runtime.control import Control
from pitstope.runtime.pace import seconds_for
from pitstope.runtime.pieces import Piece, run_pieces

_FIRST_SHARE, _FIRST_GAP = 0.65, 0.01
_LAST_SHARE = 0.05  # of the time: with less than this left, no round is begun
_UNFINISHED = ("time_limit", "no_plan")
_CLOSING_STEPS = 150  # for each block and simulation: late pieces, and valuing each of them


@dataclass(frozen=True, eq=False)
class Contest:
    """`results` has None for a candidate that time or Ctrl-C left untouched."""

    deposit: Deposit
    rules: Rules
    stopes: StopeSet
    candidates: list[Candidate]
    results: list[Scheduled | None]
    warnings: list[str]

    @property
    def plans(self) -> dict[int, CandidatePlan]:
        """By position, for the candidates that have one."""
        return {at: x.best for at, x in enumerate(self.results) if x and x.best}

    @property
    def winner(self) -> int:
        """The greatest value. Of equals, the last, so a tie keeps the mine in its pit."""
        plans = self.plans
        return max(reversed(plans), key=lambda at: plans[at].value)

    def evaluate(self, at: int, deposit: Deposit | None = None) -> TimedPlan:
        """A candidate's plan, on the contest's own deposit unless another is given."""
        plan, life = self.plans[at], self.candidates[at].life
        return evaluate(deposit or self.deposit, self.rules, plan.period, plan.stope, life=life)


def closing_seconds(deposit: Deposit, seconds: float) -> float:
    """The part of a time limit to keep for what follows a contest."""
    size = len(deposit.blocks) * (deposit.fitted_count + deposit.holdout_count)
    return min(seconds_for(_CLOSING_STEPS * size) + 1, seconds / 10)


def hold_contest(
    deposit: Deposit,
    rules: Rules,
    control: Control,
    label: str = "",
    levels: list[int] | None = None,
) -> Contest:
    """A contest in which at least one candidate has a plan.

    `label` starts each piece's name, and `levels` are as for `offer`.
    """
    control.progress(f"{label}listing the candidates")
    stopes = stope_set(deposit, control)
    candidates, warnings = offer(deposit, rules, stopes, control, levels)
    contest = Contest(deposit, rules, stopes, candidates, [None] * len(candidates), warnings)
    # The smallest go first, so that the time that they do not need passes to the others.
    order = sorted(range(len(candidates)), key=lambda at: int(candidates[at].limit.sum()))
    if control.is_clocked:
        contest = _in_rounds(contest, order, control, label)
    else:
        contest = _run(contest, order, control, label)
    if contest.plans:
        return contest
    if control.interrupt.pressed:
        raise KeyboardInterrupt
    stay = contest.results[-1]
    if stay and all(x and x.status == "infeasible" for x in contest.results):
        raise InfeasibleError(f"No candidate can meet the limits. In the pit alone: {stay.reason}")
    reasons = (x.reason for x in contest.results if x and x.status == "no_plan" and x.reason)
    fix = next(reasons, "Allow a longer search, or loosen the limits.")
    raise NoPlanError(f"No candidate had a plan when the search ended. {fix}")


def _in_rounds(contest: Contest, order: list[int], control: Control, label: str) -> Contest:
    """All to a loose gap; then those that can still win; then the others, if time is left."""
    least = _LAST_SHARE * control.seconds
    rough = replace(control.share(_FIRST_SHARE), gap=max(control.gap, _FIRST_GAP))
    contest = _run(contest, order, rough, label)
    results = [
        replace(x, status="time_limit")
        if x and x.status == "within_gap" and x.gap > control.gap
        else x
        for x in contest.results
    ]
    contest = replace(contest, results=results)
    unfinished = [at for at in order if (x := results[at]) is None or x.status in _UNFINISHED]
    rivals = [at for at in unfinished if can_win(contest, results[at])]
    for which in (rivals, [at for at in unfinished if at not in rivals]):
        if which and control.seconds > least:
            contest = _run(contest, which, control, f"{label}more on ")
    return contest


def _run(contest: Contest, which: list[int], control: Control, label: str) -> Contest:
    candidates, results = contest.candidates, list(contest.results)
    pieces = [
        Piece(
            label + candidates[at].name,
            schedule,
            (contest.deposit, contest.rules, contest.stopes, candidates[at], results[at]),
        )
        for at in which
    ]
    finished = run_pieces(pieces, control)
    for at, result in zip(which, finished.results, strict=True):
        results[at] = result or results[at]
    control.interrupt.pressed |= finished.interrupted
    return replace(contest, results=results)


def can_win(contest: Contest, result: Scheduled | None) -> bool:
    """Whether a candidate's gap is wide enough to take it past the leader."""
    if result is None or result.best is None:
        return True
    room = result.bound - result.best.objective
    return result.best.value + room >= contest.plans[contest.winner].value
