"""`joint` beside the other ways to a timed plan, on the public cases with the same time limit."""

import resource
import time

import numpy as np
import pytest

import pitstope as ps
from pitstope.ingest.load import load_deposit
from pitstope.methods.catalogue import METHODS
from pitstope.methods.joint.mines import BothMines
from pitstope.runtime.control import Control
from pitstope.solvers.packed_schedule import boundary, relaxation
from pitstope.solvers.packing.problem import Choice
from pitstope.solvers.scheduling.large import solve_large
from shared_data import case_file

SECONDS = {"marvin-schedule": 120, "mclaughlin-risk": 600}


def show(name, objective, value, held_out, first_stope, bound=np.nan):
    print(
        f"\n{name}: objective {objective / 1e6:.2f}, NPV {value / 1e6:.2f}, held out "
        f"{held_out / 1e6:.2f}, first stope {first_stope}, bound {bound / 1e6:.2f}"
    )
    return objective


def solved(study, method, seconds):
    plan = ps.solve(study, method, time_limit=seconds, threads=2)
    summary = plan.summary
    held_out = summary["risk"]["holdout"]["mean"] if "risk" in summary else np.nan
    first = summary.get("transition_period")
    show(method, summary["objective"], plan.value, held_out, first, plan.bound)
    return plan


def layout_then_schedule(study, seconds):
    """The pit and stopes of `layout`, scheduled by the same engine from their best first period."""
    control = Control(deadline=time.monotonic() + seconds, threads=2)
    layout = ps.solve(study, "layout", time_limit=min(30, seconds / 4), threads=2)
    deposit = load_deposit(study)
    mines = BothMines(deposit, METHODS["joint"].rules, control)
    number = layout.blocks["stope"].fill_null(0).to_numpy()
    stopes = np.flatnonzero(mines.stopes.numbered_in(number))
    assert len(stopes) == layout.summary["mines"]["underground"]["stopes"]
    dug = np.append((layout.blocks["mined_by"] == "pit").to_numpy(), False)[mines.pit.blocks]
    pit, costs = mines.problem.packing.graph.close(dug), mines.problem.start_cost
    lp = relaxation.PackedRelaxation(mines.problem, control)
    near = lp.root(-costs, Choice(pit, stopes))
    best = boundary.appraised(lp, lp.fixed(near, stopes, np.isfinite(costs)), -np.inf, control)
    own = mines.subproblem(pit, stopes, best.start, "chosen")
    plan = mines.evaluate(own.read(solve_large(own.tables, control, []).schedule))
    held_out = np.nan
    if deposit.holdout_count:
        held_out = plan.ledger.flows(deposit.holdout()).npv.mean()
    first = plan.ledger.transition_period
    return show("layout, then a schedule", plan.objective, plan.value, held_out, first)


@pytest.mark.parametrize("name", SECONDS)
def test_joint_is_ahead_of_the_others_and_within_five_percent(name):
    study, seconds = ps.Study.load(case_file(f"{name}.toml")), SECONDS[name]
    plan = solved(study, "joint", seconds)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"gap {plan.gap:.2%}, {plan.seconds} s, {peak:.1f} GB", plan.summary["decision"])
    others = [
        solved(study, x, seconds).summary["objective"] for x in ("pit-schedule", "candidates")
    ]
    assert plan.summary["objective"] >= max(*others, layout_then_schedule(study, seconds))
    assert plan.gap <= 0.05
    assert plan.seconds <= 1.1 * seconds + 1
    assert peak < 6


def test_one_mine_after_the_other_is_ahead_of_candidates_and_within_five_percent():
    study = ps.Study.load(case_file("marvin-schedule.toml"))
    study = study.replace({"schedule.underground_start": "after-pit"})
    plan = solved(study, "joint", 120)
    assert plan.summary["objective"] >= solved(study, "candidates", 120).summary["objective"]
    assert plan.gap <= 0.05
