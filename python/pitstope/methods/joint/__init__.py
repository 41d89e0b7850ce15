"""Method `joint`: the pit, the pillar, the stopes and the dates of both mines, all at once."""

from dataclasses import replace

from pitstope.deposit.deposit import Deposit
from pitstope.methods.joint.decision import results
from pitstope.methods.joint.mines import state
from pitstope.methods.joint.search import Search
from pitstope.methods.outcome import Outcome
from pitstope.methods.timed import timed_outcome
from pitstope.solvers.control import Control, best_found

_CLOSING_SECONDS = 1.5e-6  # for each block and simulation: pricing, risk and the check


def solve(deposit: Deposit, control: Control) -> Outcome:
    """State both mines, search, and set the plan beside the best that stays in the pit."""
    search = Search(state(deposit, control), control.seed)
    reserve = _CLOSING_SECONDS * len(deposit.blocks) * (deposit.fitted_count + 1)
    limit = replace(control, deadline=control.deadline - min(reserve, 0.2 * control.seconds))
    best, status = best_found(lambda: search.run(limit), lambda: search.best, limit)
    return timed_outcome(deposit, best, status, search.bound, results(deposit, search))
