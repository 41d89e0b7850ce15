"""Method `joint`: the pit, the pillar, the stopes and the dates of both mines, all at once."""

from pitstope.deposit.deposit import Deposit
from pitstope.errors import InfeasibleError, NoPlanError
from pitstope.methods.buildable.region import binds, free_rules
from pitstope.methods.joint import buildable
from pitstope.methods.joint.decision import results
from pitstope.methods.joint.mines import BothMines
from pitstope.methods.outcome import Outcome
from pitstope.methods.timed import timed_outcome
from pitstope.model.cropping import for_cropping
from pitstope.model.rule import Rules
from pitstope.runtime.control import Control
from pitstope.solvers.packed_schedule.branch_pieces import run_search
from pitstope.solvers.packed_schedule.search import PackedSearch


def solve(deposit: Deposit, rules: Rules, control: Control) -> Outcome:
    """State both mines, search, and set the plan beside the best that stays in the pit."""
    control = for_cropping(deposit, rules, control)
    try:
        return (buildable.solve if binds(deposit) else _solve_free)(deposit, rules, control)
    except InfeasibleError as error:
        if deposit.sub_blocks:  # other shapes might do
            raise NoPlanError(f"With the listed shapes of vein stopes: {error}") from None
        raise


def _solve_free(deposit: Deposit, rules: Rules, control: Control) -> Outcome:
    search = PackedSearch(BothMines(deposit, free_rules(rules), control), control.seed)
    best, status = run_search(search, control)
    pit_only = search.found.without_sets, search.found.bound_without_sets
    found = results(deposit, best, *pit_only, search.tree.bounds)
    return timed_outcome(deposit, best, status, search.found.bound, found)
