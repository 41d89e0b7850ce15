"""`pitstope bench`."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from pitstope.cli import console, options
from pitstope.errors import InputError

_RECORD, _CHART = _FILES = ("bench.json", "gap.svg")


def bench(
    studies: Annotated[
        list[Path] | None, typer.Argument(metavar="[STUDY]...", help="Your own studies.")
    ] = None,
    blocks: Annotated[
        list[int] | None,
        typer.Option(
            metavar="N", min=100, help="A synthetic deposit of about N blocks; repeatable."
        ),
    ] = None,
    method: Annotated[
        list[str] | None,
        typer.Option(metavar="M", help="A method, ultimate_pit or nested_pits; repeatable."),
    ] = None,
    peers: Annotated[
        bool, typer.Option(help="Also run pymineflow, if installed, and whole programs in HiGHS.")
    ] = True,
    baseline_limit: Annotated[
        float | None,
        typer.Option(metavar="S", help="The cap on HiGHS: by default the time limit, or 60."),
    ] = None,
    against: Annotated[
        str | None,
        typer.Option(
            metavar="PYTHON", help="Also run the methods in this interpreter's own pitstope."
        ),
    ] = None,
    repeats: Annotated[
        int,
        typer.Option(metavar="N", min=1, help="Keep the fastest of N, and the median and range."),
    ] = 1,
    out: options.Out = Path("out"),
    time_limit: options.TimeLimit = None,
    gap: options.Gap = 1e-3,
    threads: options.Threads = None,
    seed: options.Seed = 0,
) -> None:
    """Time methods beside their peers, and write DIR/bench.json and the chart DIR/gap.svg.

    With no study and no size, pit, levels and layout run on 100,000 synthetic blocks.
    """
    from pitstope.bench import harness, other_version, table
    from pitstope.bench.trial import KERNELS, Trial, instance_name
    from pitstope.runtime import drafts
    from pitstope.runtime.control import checked_control
    from pitstope.runtime.memory import require_memory
    from pitstope.study import Study
    from pitstope.study.messages import suggest

    methods = method or ["pit", "levels", "layout"]
    for name in (name for name in methods if name not in harness.names()):
        raise InputError(f'there is no method "{name}". {suggest(name, harness.names())}')
    for limit in (time_limit, baseline_limit):
        checked_control(0, limit, gap, None, threads, seed, "auto")
    for study in studies or ():
        Study.load(study)
    for count in blocks or ():
        require_memory(300 * count, f"a deposit of {count:,} blocks", "Ask for fewer.")
    drafts.require_writable(out, _FILES)
    instances: list[str | int] = [*map(str, studies or ()), *(blocks or ())] or [100_000]
    trials = [
        Trial(instance, name, "pitstope", time_limit, gap, threads, seed)
        for instance in instances
        for name in methods
    ]
    other = None if against is None else other_version.label(against)
    for name in (name for name in methods if other and name in KERNELS):
        console.warn(f"--against leaves out the kernel {name}. Compare with --method pit.")
    if peers:
        cap = baseline_limit or time_limit or 60.0
        trials = list(dict.fromkeys(each for t in trials for each in harness.with_peers(t, cap)))
    if against and other:
        trials = [each for t in trials for each in harness.with_version(t, against, other)]
    runs: list[dict[str, Any]] = []
    record = {"machine": harness.machine(), "runs": runs}
    with console.progress() as progress:
        for trial in trials:
            progress(f"{trial.method} by {trial.solver} on {instance_name(trial.instance)}")
            runs.append(harness.measure(trial, repeats))
            _save(record, out)
    print(console.table(table.rows(runs)))
    for run in (run for run in runs if "error" in run):
        console.warn(f"{run['method']} by {run['solver']}: {run['error']}")
    print(f"\nSaved in {' and '.join(str(out / x) for x in _FILES if (out / x).exists())}")
    if all("error" in run for run in runs):
        raise typer.Exit(2)


def _save(record: Mapping[str, Any], out: Path) -> None:
    """With nothing to draw, an earlier chart is removed, since it is not of these runs."""
    from pitstope.bench.chart import gap_chart
    from pitstope.runtime import drafts

    def write(folder: Path) -> None:
        (folder / _RECORD).write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")
        if chart := gap_chart(record["runs"]):
            (folder / _CHART).write_text(chart, encoding="utf-8")

    drafts.files(out, "the figures", _FILES, write)
