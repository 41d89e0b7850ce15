"""`pitstope sweep`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pitstope.cli import console, options
from pitstope.errors import InputError

if TYPE_CHECKING:
    from pitstope.plan.sweep import Sweep

Vary = Annotated[
    list[str],
    typer.Option(
        "--vary",
        metavar="KEY=VALUES",
        help="A study key, and a list (30,40,50) or a range with its count (600:1200:7, "
        "-20%:+20%). Repeat it for more keys; each moves alone.",
    ),
]
Refine = Annotated[
    int, typer.Option("--refine", metavar="N", help="Halve the interval of a switch N times.")
]
Plans = Annotated[bool, typer.Option("--plans", help="Also save each case's whole plan.")]


def sweep(
    study: options.StudyFile,
    vary: Vary,
    method: options.Method = None,
    out: options.Out = Path("sweep"),
    refine: Refine = 4,
    plans: Plans = False,
    time_limit: options.TimeLimit = None,
    gap: options.Gap = 1e-3,
    iterations: options.Iterations = None,
    threads: options.Threads = None,
    seed: options.Seed = 0,
    cluster: options.Cluster = None,
) -> None:
    """Solve a study over a range of its values, and find where the best option switches.

    The limits apply to each case. Run it again to resume.
    """
    from pitstope.methods.sweep import sweep
    from pitstope.plan.sweep import FILES
    from pitstope.runtime.drafts import require_writable
    from pitstope.study import Study

    values: dict[str, str] = {}
    for text in vary:
        key, equals, given = (part.strip() for part in text.partition("="))
        if not equals or not key:
            raise InputError(f'--vary "{text}" is not KEY=VALUES, as in pit.slope=40,45,50.')
        if key in values:
            raise InputError(f"--vary names {key} twice. Give all its values at once.")
        values[key] = given
    loaded = Study.load(study)
    require_writable(out, FILES)
    with console.progress() as progress:
        result = sweep(
            loaded,
            values,
            method,
            refine=refine,
            plans=plans,
            time_limit=time_limit,
            gap=gap,
            iterations=iterations,
            threads=threads,
            seed=seed,
            executor=cluster,
            resume=out / "pieces",
            progress=progress,
        )
        progress("saving the sweep")
        result.save(out)
    for warning in result.warnings:
        console.warn(warning)
    print(f"{_describe(result)}\n\nSaved in {out}")
    if result.interrupted:
        raise typer.Exit(console.INTERRUPTED)
    if all(case.answer.value is None for case in result.cases):
        raise typer.Exit(3)


def _describe(result: "Sweep") -> str:
    from pitstope.plan.sweep import shown
    from pitstope.report.sweep import verdict
    from pitstope.study.units import labelled

    parts = []
    for key in result.own:
        rows = [[key, "best option", labelled("value", result.currency), "gap", "pit levels"]]
        for case in (case for case in result.cases if case.key == key and not case.refining):
            answer = case.answer
            name = shown(case.setting) + " (the study's)" * (answer is result.base)
            figures = ["", "", ""]
            if answer.value is not None:
                figures = [f"{answer.value:,.0f}", f"{answer.gap:.2%}", str(answer.pit_levels)]
            rows.append([name, answer.option_in_words, *figures])
        parts.append(console.table(rows))
    lines = [verdict(result), *(f"  {switch}" for switch in result.switches)]
    if result.resumed:
        lines.append(f"Solves read back from an earlier run: {result.resumed}.")
    if result.interrupted:
        lines.append("Interrupted. Run the same command again to go on.")
    return "\n\n".join([*parts, "\n".join(lines)])
