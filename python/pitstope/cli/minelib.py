"""`pitstope minelib`."""

import json
import time
from pathlib import Path
from typing import Annotated, Any

import typer

from pitstope.cli import console, options
from pitstope.errors import InputError

_USUAL_SECONDS = 60.0
_CLOSING_STEPS_PER_ARC = 20  # checking and saving come out of the time limit


def minelib(
    problem: Annotated[
        Path, typer.Argument(metavar="PROBLEM", help="A .upit, .cpit or .pcpsp file, or its .gz.")
    ],
    out: Annotated[
        Path | None, typer.Option("--out", metavar="FILE.sol", help="Write the solution here.")
    ] = None,
    check: Annotated[
        Path | None,
        typer.Option(
            "--check", metavar="FILE.sol", help="Check and price this, and solve nothing."
        ),
    ] = None,
    mps: Annotated[
        Path | None,
        typer.Option("--mps", metavar="FILE.mps", help="Write the MILP, and solve nothing."),
    ] = None,
    prec: Annotated[
        Path | None,
        typer.Option("--prec", metavar="FILE", help="The precedence, if not beside PROBLEM."),
    ] = None,
    time_limit: options.TimeLimit = None,
    gap: options.Gap = 1e-5,
    iterations: options.Iterations = None,
    threads: options.Threads = None,
    seed: options.Seed = 0,
    path: options.SolverPath = "auto",
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
) -> None:
    """Solve a MineLib problem, for 60 s unless a limit is given, or check anyone's solution."""
    started = time.monotonic()
    from dataclasses import replace

    from pitstope.formats import minelib as files
    from pitstope.methods import minelib as method
    from pitstope.runtime.control import checked_control, relative_gap
    from pitstope.solvers.scheduling import write_mps

    if sum(given is not None for given in (out, check, mps)) > 1:
        raise InputError("give only one of --out, --check and --mps.")
    if time_limit is None and iterations is None:
        time_limit = _USUAL_SECONDS
    control = checked_control(started, time_limit, gap, iterations, threads, seed, path)  # type: ignore[arg-type]
    if target := out or mps:
        files.require_writable(target, [problem, prec or files.precedence_beside(problem)])
    instance = files.read_instance(problem, prec)
    if mps:
        mps.parent.mkdir(parents=True, exist_ok=True)
        write_mps(method.as_problem(instance), mps)
        print(json.dumps({"saved": str(mps)}) if as_json else f"Saved in {mps}")
        return
    if check:
        worth = method.judge(instance, files.read_solution(check, instance))
        return _show_verdict(worth.value, worth.violations, as_json)
    with console.progress() as progress:
        limit = control.sparing_steps(_CLOSING_STEPS_PER_ARC * len(instance.tails))
        answer = method.solve(instance, replace(limit, progress=progress))
    if out:
        files.write_solution(out, answer.solution, instance)
    result: dict[str, Any] = {"value": answer.value, "bound": answer.bound}
    result["gap"] = relative_gap(answer.value, answer.bound)
    result |= {"seconds": round(time.monotonic() - started, 3), "status": answer.status}
    text = "Value {value:,.0f}, within {gap:.3%} of the proved bound of {bound:,.0f}, after "
    print(
        json.dumps(result) if as_json else (text + "{seconds:.1f} s ({status}).").format(**result)
    )
    if answer.status == "interrupted":
        raise typer.Exit(console.INTERRUPTED)


def _show_verdict(value: float, violations: tuple[str, ...], as_json: bool) -> None:
    if as_json:
        priced = value if abs(value) < float("inf") else None
        print(json.dumps({"feasible": not violations, "value": priced, "violations": violations}))
    elif violations:
        print("The solution fails its check:", *violations, sep="\n  ")
    else:
        print(f"The solution obeys every rule, and is worth {value:,.0f}.")
    if violations:
        raise typer.Exit(1)
