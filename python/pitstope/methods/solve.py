"""From a study to a checked plan, by any method."""

import dataclasses
import os
import time
from collections.abc import Callable
from concurrent.futures import Executor

import numpy as np
from threadpoolctl import threadpool_limits

from pitstope.deposit.deposit import Deposit
from pitstope.deposit.grid import check_memory
from pitstope.errors import CheckError, InputError, NoPlanError
from pitstope.ingest.load import load_deposit
from pitstope.methods.assemble import assemble
from pitstope.methods.catalogue import METHODS, choose_method
from pitstope.methods.outcome import Outcome
from pitstope.model.economics import DISCOUNTING
from pitstope.plan.checker import check_against
from pitstope.plan.plan import Plan
from pitstope.runtime.control import Control, Path, Workers, checked_control, checked_workers
from pitstope.study import Study

# Steps of work that come out of the time limit: to assemble, check and save each block, and to
# value it in each simulation.
_CLOSING_STEPS, _RISK_STEPS = 100, 45


def solve(
    study: Study,
    method: str | None = None,
    *,
    time_limit: float | None = None,
    gap: float = 1e-3,
    iterations: int | None = None,
    threads: int | None = None,
    seed: int = 0,
    path: Path = "auto",
    executor: Executor | str | None = None,
    resume: str | os.PathLike[str] | None = None,
    progress: Callable[[str], None] | None = None,
    _spare: float = 0.0,  # seconds of the time limit, up to half, that the caller keeps
) -> Plan:
    """Find the best plan that a method allows, and check it.

    Parameters
    ----------
    method
        By default `joint` for a study with a `[schedule]`, and otherwise `layout`, or what is
        left of either in a study with only one mine.
    time_limit
        Seconds for the whole call. If neither this nor `iterations` is given, a method that
        searches has a limit of its own.
    gap
        Stop when the plan is proved to be within this fraction of the best possible.
    iterations
        Stop after this many rounds. The same seed, threads and iterations give the same plan.
    threads
        By default one for each core.
    path
        `exact` gives one whole integer program to HiGHS, `large` decomposes and searches.
    executor
        Where `candidates` runs its depths and `joint` its branches: a `concurrent.futures`
        executor, a Dask client, or a Dask scheduler's address. By default, the local cores, on
        which `joint` is one search.
    resume
        A folder in which each finished piece is saved. A later call with the same inputs reads
        it back.
    progress
        Called with a line of text as the work goes on.

    Returns
    -------
    The plan. After Ctrl-C it is the best so far, with the status `interrupted`; with none so far,
    KeyboardInterrupt goes through.

    Raises
    ------
    InputError
        If the study, its blocks or an argument is wrong, or the problem would not fit in memory.
    NoPlanError
        If no feasible plan was found; InfeasibleError if there is none.
    """
    started = time.monotonic()
    name, time_limit = chosen(study, method, time_limit, iterations)
    control = checked_control(started, time_limit, gap, iterations, threads, seed, path, progress)
    control = dataclasses.replace(control, workers=checked_workers(executor, resume, time_limit))
    control = control.sparing(_spare, 1 / 2)
    control.progress("reading the blocks")
    return solve_deposit(study, load_deposit(study), name, control, started)


def chosen(
    study: Study, method: str | None, time_limit: float | None, iterations: int | None
) -> tuple[str, float | None]:
    """The method to run, and its time limit."""
    if not isinstance(study, Study):
        raise InputError(f"study is a {type(study).__name__}. Give Study.load(path) or Study(...).")
    name = choose_method(study, method)
    return name, METHODS[name].seconds if time_limit is None and iterations is None else time_limit


def solve_deposit(
    study: Study, deposit: Deposit, name: str, control: Control, started: float
) -> Plan:
    """The same for blocks that have been read. No file is opened, so it can run anywhere."""
    count, deposit = len(deposit.blocks), METHODS[name].as_seen(deposit)
    check_memory(deposit.blocks.grid.shape, count)  # a worker may be a smaller machine
    timed = DISCOUNTING in METHODS[name].rules
    size = count * (deposit.fitted_count + deposit.holdout_count) * timed
    limit = control.sparing_steps(_RISK_STEPS * size, 1 / 4).sparing_steps(_CLOSING_STEPS * count)
    outcome = _with_tally(_run(name, deposit, limit), name, control.workers)
    control.progress("checking the plan")
    options = {"time_limit": control.workers.time_limit, "gap": control.gap}
    options |= {"iterations": control.iterations, "threads": control.threads, "seed": control.seed}

    def checked(outcome: Outcome) -> Plan:
        plan = assemble(study, deposit, name, outcome, options)
        if not (verdict := check_against(deposit, plan)):
            raise CheckError(
                f"the {name} method made a plan that fails its check, which is a fault in "
                f"pitstope: {' '.join(verdict.violations)}"
            )
        seconds = round(time.monotonic() - started, 3)
        return dataclasses.replace(plan, summary={**plan.summary, "seconds": seconds})

    if not control.interrupt.pressed:
        with control.until_stopped():
            return checked(outcome)
    # The answer is in hand, so only a second Ctrl-C abandons it.
    return checked(dataclasses.replace(outcome, status="interrupted"))


def _run(name: str, deposit: Deposit, control: Control) -> Outcome:
    try:
        with threadpool_limits(1, "blas"):  # its idle threads spin, on cores that the kernels need
            return METHODS[name].solve(deposit, control)
    except TimeoutError:
        if control.interrupt.pressed:
            raise KeyboardInterrupt from None
        if DISCOUNTING in METHODS[name].rules:
            raise NoPlanError("time ran out before the first plan. Raise the time limit.") from None
    # Without a schedule, mining nothing is feasible, and no block earns more than its better value.
    best = np.zeros(len(deposit.blocks))
    if name != "stopes":
        best = np.maximum(best, deposit.pit_values.value)
    if name != "pit" and deposit.sub_blocks:
        best = np.append(best, deposit.finest.underground_values.clip(0))
    elif name != "pit":
        best = np.maximum(best, deposit.underground_values)
    return Outcome("time_limit", 0.0, float(best.sum()))


def _with_tally(outcome: Outcome, name: str, workers: Workers) -> Outcome:
    tally, results = workers.tally, dict(outcome.results)
    results["warnings"] = [*results.get("warnings", ()), *tally.warnings]
    if tally.run or tally.resumed:
        results["pieces"] = {"run": tally.run, "resumed": tally.resumed}
    elif workers.executor is not None:
        results["warnings"].append(f"{name} had no pieces to share out, so it ran on this machine.")
    return dataclasses.replace(outcome, results=results)
