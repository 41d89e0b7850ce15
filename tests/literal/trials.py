"""Run pitstope on a case by every method and path, and judge each answer by the literal optimum."""

import contextlib
import functools
import math
import subprocess
import sys
import tempfile
import traceback
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import pitstope as ps
from literal.random_cases import random_case
from literal.rules import optimum
from pitstope.methods.catalogue import METHODS
from pitstope.model import cropping
from pitstope.solvers.packed_schedule import search
from pitstope.solvers.scheduling import coarse

RUNS = [(x, path) for x in ("joint", "pit-schedule") for path in ("exact", "large", "auto")]
RUNS += [("candidates", "auto")]
RUNS += [(x, path) for x in ("pit", "stopes", "levels", "layout") for path in ("exact", "large")]
RUNS += [("joint", "pieces")]  # the large path, with its branches on an executor
RUNS += [(x, "coarse") for x in ("joint", "pit-schedule")]  # the large path, from a coarse guess
ITERATIONS = 1, 2, 1, 3, 1, 2, 1, 12  # seeds take these in turn
EXACT_ITERATIONS = 1000  # if those were too few for a proof


@dataclass(frozen=True)
class Trial:
    """An `outcome` in capitals is a fault."""

    method: str
    path: str
    outcome: str
    detail: str

    @property
    def failed(self):
        return self.outcome.isupper()

    def __str__(self):
        return f"{self.method}, path {self.path}: {self.outcome}: {self.detail}"


def trials(seed, runs=RUNS):
    case, iterations = random_case(seed), ITERATIONS[seed % len(ITERATIONS)]
    best = functools.cache(functools.partial(optimum, case))
    return [
        trial(case, method, path, iterations, best("joint" if method == "candidates" else method))
        for method, path in runs
        if not (case.get("underground.vein") and method in ("levels", "candidates"))
    ]


def trial(case, method, path, iterations, best):
    try:
        plan = solved(case, method, path, iterations)
    except ps.NoPlanError as error:
        outcome, detail = _judge_refusal(method, path, error, best), str(error)
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        outcome, detail = "ERROR", f"{error!r} at {Path(place.filename).name}:{place.lineno}"
    else:
        if method == "candidates":
            outcome = _judge_candidates(case, plan, best)
        else:
            is_mixed = case.get("stockpile") and method in ("joint", "pit-schedule")
            outcome = (_judge_mixed if is_mixed else _judge_plan)(plan, path, best)
        if path == "pieces" and "pieces" not in plan.summary and not outcome.isupper():
            outcome = "ended before any piece"
        detail = f"objective {plan.objective!r}, bound {plan.bound!r}, {plan.status}"
    return Trial(method, path, outcome, f"{detail}; optimum {best!r}; iterations {iterations}")


def solved(case, method, path, iterations):
    study = ps.Study(case.blocks, **case.tables)
    solve = functools.partial(ps.solve, study, method, path=path, gap=0, threads=1)
    if path == "pieces":
        with _as_at_real_sizes("large"), ThreadPoolExecutor(1) as executor:
            return solve(iterations=iterations, path="large", executor=executor)
    if path == "coarse":
        with _as_at_real_sizes("large"), mock.patch.object(coarse, "_LEAST_UNITS", 0):
            return solve(iterations=iterations, path="large")
    if path != "exact":
        with _as_at_real_sizes(path):
            return solve(iterations=iterations)
    try:
        if (plan := solve(iterations=iterations)).status != "iteration_limit":
            return plan
    except ps.InfeasibleError:
        raise
    except ps.NoPlanError:
        pass
    return solve(iterations=EXACT_ITERATIONS)


@contextlib.contextmanager
def _as_at_real_sizes(path):
    """Make the large path crop and search as it does on a real deposit."""
    with contextlib.ExitStack() as stack:
        if path == "large":
            stack.enter_context(mock.patch.object(search, "_SMALL_SIZE", 0))
            stack.enter_context(mock.patch.object(cropping, "_LISTED_SIZE", 0))
        yield


def _exceeds(a, b):
    """By more than a millionth, which is how closely exact values are promised."""
    return a > b and not math.isclose(a, b, rel_tol=1e-6, abs_tol=1e-4)


def _judge_refusal(method, path, error, best):
    proved = isinstance(error, ps.InfeasibleError)
    if proved and best == -math.inf:
        return "infeasible"
    if method == "candidates":  # it speaks only of its own candidates
        return "no plan"
    if proved:
        return "FALSE INFEASIBILITY"
    if path == "exact" and "listed shapes" not in str(error):
        return "EXACT PATH GAVE NO ANSWER"
    return "no plan, and none exists" if best == -math.inf else "no plan"


def _judge_plan(plan, path, best):
    if not math.isfinite(plan.objective) or math.isnan(plan.bound):
        return "NOT A NUMBER"
    if _exceeds(plan.objective, best):
        return "OBJECTIVE ABOVE THE OPTIMUM"
    if "listed_shapes" in plan.summary and _exceeds(best, plan.objective):
        return "below it, with listed shapes"  # and its bound is said to be that list's
    if _exceeds(best, plan.bound):
        return "BOUND BELOW THE OPTIMUM"
    if not _exceeds(best, plan.objective):
        return "optimum, proved" if plan.status == "optimal" else "optimum"
    if plan.status in ("optimal", "within_gap"):
        return "FALSELY OPTIMAL"
    return "EXACT PATH MISSED THE OPTIMUM" if path == "exact" else "below the optimum"


def _judge_mixed(plan, path, reachable):
    """The literal program only empties whole piles, so a plan that draws a part may beat it."""
    table = plan.stockpile
    draws_a_part = table is not None and any(
        out > 0 and held > piled + 1e-6
        for piled, out, held in table["tonnes_in", "tonnes_out", "tonnes"].rows()
    )
    if draws_a_part and _exceeds(plan.objective, reachable):
        return "above it, with a part of a pile"
    return _judge_plan(plan, path, reachable)


def _judge_candidates(case, plan, best):
    if not _exceeds(plan.objective, best):
        return "below the optimum" if _exceeds(best, plan.objective) else "optimum"
    study = ps.Study(case.blocks, **case.tables)
    together = METHODS["candidates"].ranking(study) == METHODS["joint"].ranking(study)
    return "RANKED ABOVE THE OPTIMUM" if together else "ranked apart"


def ranked_with_joint(case):
    """Whether `pitstope compare` puts `candidates` and `joint` under one heading."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "pitstope", "compare", case.write(Path(folder))]
        command += ["--method", "joint", "--method", "candidates", "--iterations", "4"]
        table = subprocess.run([*command, "--threads", "1"], capture_output=True, text=True).stdout
    return table.count("Maximising") < 2
