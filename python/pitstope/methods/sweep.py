"""Solves a study again for each setting of some of its keys, one key at a time."""

import copy
import hashlib
import itertools
import os
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import Any

from pitstope.deposit.deposit import Deposit
from pitstope.errors import InfeasibleError, InputError, NoPlanError
from pitstope.ingest.load import load_deposit
from pitstope.ingest.sense import check_dilution
from pitstope.methods.catalogue import METHODS, choose_method
from pitstope.methods.solve import chosen, solve_deposit
from pitstope.plan.plan import Plan
from pitstope.plan.review.choice import option_of
from pitstope.plan.sweep import Answer, Sweep, SweepCase, Switch, shown
from pitstope.runtime.control import Control, Workers, checked_control, checked_workers
from pitstope.runtime.pieces import Piece, run_pieces
from pitstope.study import Study
from pitstope.study.variations import expand, is_number, tidy, value_of

_OPTIONS = {
    (False, False): "nothing",
    (True, False): "pit only",
    (False, True): "underground only",
    (True, True): "pit and underground",
}
_READ_WITH_THE_BLOCKS = (
    "model.",
    "uncertainty.count",
    "uncertainty.holdout",
    "uncertainty.density",
)
_CAPITAL = "this method leaves capital_cost out, and with it another option is better."
_Setting = tuple[str, Any]


def sweep(
    study: Study,
    vary: Mapping[str, str | Iterable[Any]],
    method: str | None = None,
    *,
    refine: int = 4,
    plans: bool = False,
    time_limit: float | None = None,
    gap: float = 1e-3,
    iterations: int | None = None,
    threads: int | None = None,
    seed: int = 0,
    executor: Executor | str | None = None,
    resume: str | os.PathLike[str] | None = None,
    progress: Callable[[str], None] | None = None,
) -> Sweep:
    """Find the best plan for each setting of each key, in parallel.

    Parameters
    ----------
    vary
        For each dotted key, a list of values, or text: `"600:1200:7"`, `"-20%:+20%"`, `"30,40"`.
    refine
        How many times to halve each interval in which the best option switches.
    plans
        Keep each whole plan, as `case.answer.plan`, and not only its figures.
    time_limit, gap, iterations, seed
        As in `solve`, for each case on its own.
    threads, executor, resume, progress
        As in `solve`. Each case is one piece.

    Returns
    -------
    The sweep. After Ctrl-C it has the cases so far; without the study's own, KeyboardInterrupt
    goes through.

    Raises
    ------
    InputError
        If a key has no effect on the method, or a setting is not allowed, before any solving.
    """
    name, time_limit = chosen(study, method, time_limit, iterations)
    if not isinstance(vary, Mapping) or not vary:
        raise InputError('vary names no key. Give one, as in {"pit.slope": [40, 45, 50]}.')
    if not isinstance(refine, int) or not 0 <= refine <= 40:
        raise InputError(f"refine is {refine!r}. Give a whole number from 0 to 40.")
    control = checked_control(0, time_limit, gap, iterations, threads, seed, "auto", progress)
    workers = checked_workers(executor, resume, time_limit)
    control = replace(control, deadline=float("inf"), workers=workers)
    wanted = [each for key in vary for each in _settings(study, name, str(key), vary[key])]
    control.progress("reading the blocks")
    runner = _Runner(study, name, bool(plans), control)
    cases = runner.cases(wanted, refining=False)
    if runner.base is None:
        raise KeyboardInterrupt
    for _ in range(refine):
        middles = [each for switch in _switches(cases) for each in _middle(study, switch, cases)]
        if runner.interrupted or not middles:
            break
        cases += runner.cases(middles, refining=True)
    cases = [case for key in vary for case in _in_order(cases, key)]
    noted = (*runner.base.warnings, *workers.tally.warnings, *_case_warnings(runner.base, cases))
    own = {key: value_of(study, key) for key in vary}
    return Sweep(
        name,
        runner.base,
        own,
        cases,
        list(_switches(cases)),
        list(dict.fromkeys(noted)),
        workers.tally.resumed,
        runner.interrupted,
        study.settings.economics.currency or "",
    )


def _settings(study: Study, method: str, key: str, given: str | Iterable[Any]) -> list[_Setting]:
    """Each distinct setting as the study reads it, with the study's own among them."""
    settings = []
    for value in expand(study, key, given):
        try:
            changed = study.replace({key: value})
            choose_method(changed, method)
        except InputError as error:
            raise InputError(f"with {key} = {value!r}, {error}") from None
        settings.append(value_of(changed, key))
    if key in METHODS[method].unused(changed):
        raise InputError(f"{key} has no effect on the method {method}. Choose another of either.")
    if (own := value_of(study, key)) is not None:
        settings.append(own)
    return [(key, setting) for setting in {shown(each): each for each in settings}.values()]


class _Runner:
    def __init__(self, study: Study, method: str, plans: bool, control: Control) -> None:
        self.study, self.method, self.plans, self.control = study, method, plans, control
        self.deposit = load_deposit(study)
        self.base: Answer | None = None
        self.interrupted = False

    def cases(self, wanted: list[_Setting], refining: bool) -> list[SweepCase]:
        """The study's own setting is solved once, for all the keys."""
        others = [(key, value) for key, value in wanted if value != value_of(self.study, key)]
        pieces = [self._piece(key, value) for key, value in others]
        first = [] if self.base else [self._piece_of("the study", self.study, self.deposit)]
        finished = run_pieces([*first, *pieces], self.control)
        self.interrupted = finished.interrupted
        self.base = self.base or finished.results[0]
        answers = dict(zip(map(repr, others), finished.results[len(first) :], strict=True))
        found = ((each, answers.get(repr(each), self.base)) for each in wanted)
        return [SweepCase(*each, answer, refining) for each, answer in found if answer]

    def _piece(self, key: str, value: Any) -> Piece[Answer]:
        name, changed = f"{key} = {shown(value)}", self.study.replace({key: value})
        # A number leaves the blocks as they are; text may name a column or a file.
        plain = is_number(value) and not isinstance(value_of(self.study, key), str)
        if plain and not key.startswith(_READ_WITH_THE_BLOCKS):
            check_dilution(changed.settings, self.deposit.blocks)
            return self._piece_of(name, changed, replace(self.deposit, settings=changed.settings))
        try:
            return self._piece_of(name, changed, load_deposit(changed))
        except InputError as error:
            raise InputError(f"with {name}, {error}") from None

    def _piece_of(self, name: str, study: Study, deposit: Deposit) -> Piece[Answer]:
        bare = copy.copy(study)  # the deposit has the blocks, and a worker needs no file
        bare.given_blocks, bare.name, bare.folder = None, name, Path()
        limit = self.control.workers.time_limit
        return Piece(name, _answer, (bare, deposit, self.method, limit, self.plans))


def _answer(
    study: Study, deposit: Deposit, method: str, limit: float | None, keep: bool, control: Control
) -> Answer:
    started = time.monotonic()
    deadline = control.deadline if limit is None else started + limit
    control = replace(control, deadline=deadline, workers=Workers(time_limit=limit))
    try:
        # A copy, so that what the solve works out on the deposit is freed with it.
        plan = solve_deposit(study, replace(deposit), method, control, started)
    except NoPlanError as error:
        status = "infeasible" if isinstance(error, InfeasibleError) else "no_plan"
        return Answer(status, warnings=(str(error),))
    except InputError as error:
        raise InputError(f"with {study.name}, {error}") from None
    pit, underground = (plan.summary["mines"][mine] for mine in ("pit", "underground"))
    option = plan.summary.get("option")  # a method that schedules both mines may tell more
    if not isinstance(option, str):
        option = _OPTIONS[bool(pit["blocks"]), bool(underground["blocks"])]
    choice = plan.summary["choice"]
    is_overruled = choice and choice["best"] != option_of(plan.summary)  # by capital
    return Answer(
        plan.status,
        option,
        plan.value,
        plan.objective,
        plan.bound,
        plan.gap,
        plan.pit_levels,
        pit["ore_tonnes"],
        underground["ore_tonnes"],
        _plan_hash(plan),
        (*plan.summary["warnings"], *[_CAPITAL] * bool(is_overruled)),
        plan if keep else None,
        choice["proved"] and not is_overruled if choice else None,
    )


def _plan_hash(plan: Plan) -> str:
    decisions = plan.blocks.select("mined_by", "period", "destination")
    return hashlib.sha256(decisions.write_csv().encode()).hexdigest()[:12]


def _in_order(cases: list[SweepCase], key: str) -> list[SweepCase]:
    own = [case for case in cases if case.key == key]
    numbers = sorted((c for c in own if is_number(c.setting)), key=lambda case: case.setting)
    return numbers + [case for case in own if not is_number(case.setting)]


def _switches(cases: list[SweepCase]) -> Iterator[Switch]:
    """Only between plans: a case that ran out of time says nothing of the best option."""
    for key in dict.fromkeys(case.key for case in cases):
        told = (case for case in _in_order(cases, key) if is_number(case.setting) and _option(case))
        for low, high in itertools.pairwise(told):
            if _option(low) != _option(high):
                gap = max(low.answer.gap or 0, high.answer.gap or 0)
                yield Switch(key, low.setting, high.setting, _option(low), _option(high), gap)


def _option(case: SweepCase) -> str:
    answer = case.answer
    if answer.status == "infeasible":
        return "no feasible plan"
    unproved = answer.option == "nothing" and answer.status not in ("optimal", "within_gap")
    return "" if unproved or answer.status == "interrupted" else answer.option or ""


def _middle(study: Study, switch: Switch, cases: list[SweepCase]) -> list[_Setting]:
    middle = tidy(switch.at, switch.low)
    if any(case.key == switch.key and case.setting == middle for case in cases):
        return []
    return [(switch.key, value_of(study.replace({switch.key: middle}), switch.key))]


def _case_warnings(base: Answer, cases: list[SweepCase]) -> Iterator[str]:
    for case in cases:
        for warning in case.answer.warnings:
            if warning not in base.warnings:
                yield f"with {case.key} = {shown(case.setting)}, {warning}"
