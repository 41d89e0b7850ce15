"""`pitstope simulate`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pitstope.cli import console, options
from pitstope.errors import InputError

if TYPE_CHECKING:
    from pitstope.geostatistics.simulate import Simulated

_TABLE = "simulations.parquet"
_FILES = (_TABLE, "checks.html", "checks.json")


def _option(name: str, metavar: str, text: str, **limits: Any) -> Any:
    return typer.Option(name, metavar=metavar, help=text, **limits)


def simulate(
    samples: Annotated[Path, typer.Argument(metavar="SAMPLES", help="A table of drill samples.")],
    grade: Annotated[
        list[str], _option("--grade", "[NAME=]COLUMN", "A grade, as in au=AU_gpt. Repeat for more.")
    ],
    study: Annotated[Path | None, _option("--study", "STUDY", "Simulate on its blocks.")] = None,
    block_size: Annotated[
        str | None,
        _option("--block-size", "X,Y,Z", "Or on a box of such blocks around the samples."),
    ] = None,
    out: options.Out = Path("simulations"),
    count: Annotated[int, _option("--count", "N", "How many simulations.", min=1, max=1000)] = 20,
    rock: Annotated[
        str | None, _option("--rock", "COLUMN", "Simulate inside each of these rock types.")
    ] = None,
    variogram: Annotated[
        str, _option("--variogram", "SHAPE", "exponential, spherical or gaussian.")
    ] = "exponential",
    ranges: Annotated[
        str | None, _option("--range", "R[,R,R]", "Along, across and square to both; else fitted.")
    ] = None,
    azimuth: Annotated[float, _option("--azimuth", "DEG", "Of the first range, from north.")] = 0,
    dip: Annotated[float, _option("--dip", "DEG", "Of the first range, downward.")] = 0,
    nugget: Annotated[
        float | None, _option("--nugget", "SHARE", "Of the sill; else fitted.")
    ] = None,
    reach: Annotated[
        str | None, _option("--reach", "D", "Blocks farther from every sample are barren.")
    ] = None,
    cell: Annotated[
        str | None, _option("--cell", "D", "The declustering cell; 0 for none.")
    ] = None,
    points: Annotated[
        int, _option("--points", "N", "Average N × N × N points in each block.", min=1, max=10)
    ] = 2,
    xyz: Annotated[str | None, _option("--xyz", "X,Y,Z", "The coordinates' columns.")] = None,
    missing: Annotated[
        list[str] | None, _option("--missing", "CODE", "A code for no assay. Repeat for more.")
    ] = None,
    threads: options.Threads = None,
    seed: options.Seed = 0,
) -> None:
    """Simulate block grades from drill samples, and check them against the samples."""
    from pitstope.formats.table import Hints
    from pitstope.geostatistics import simulate as simulation
    from pitstope.geostatistics.samples import read_samples
    from pitstope.geostatistics.variogram import Variogram
    from pitstope.ingest.load import load_deposit
    from pitstope.runtime.control import checked_control
    from pitstope.runtime.drafts import require_writable
    from pitstope.study import Study
    from pitstope.study.model import Model

    if (study is None) == (block_size is None):
        raise InputError("say where to simulate: give either --study STUDY or --block-size X,Y,Z.")
    columns = [name.strip() for name in xyz.split(",")] if xyz else None
    if columns and len(columns) != 3:
        raise InputError(f'--xyz is "{xyz}". Give three columns, as in EAST,NORTH,RL.')
    control = checked_control(0, None, 0, None, threads, seed, "auto")
    chosen = simulation.Options(
        count,
        points,
        Variogram(variogram, _lengths("--range", ranges) if ranges else None, azimuth, dip, nugget),
        None if reach is None else _length("--reach", reach),
        None if cell is None else 0.0 if cell == "0" else _length("--cell", cell),
        control.seed,
        control.threads,
    )
    require_writable(out, _FILES)
    # The study may already name the simulations that are about to be made.
    loaded = Study.load(study).replace({"uncertainty": None}) if study else None
    model = loaded.settings.model if loaded else Model()
    hints = Hints(encoding=model.encoding, decimal=model.decimal, section="[model] of a --study")
    read = read_samples(samples, _grades(grade), rock, columns, missing or (), hints)
    if loaded:
        blocks = load_deposit(loaded).blocks
    else:
        blocks = simulation.blocks_around(read, _lengths("--block-size", block_size or ""))
    with console.progress() as progress:
        result = simulation.simulate(read, blocks, chosen, progress)
        _save(result, out)
    for warning in result.checks["warnings"]:
        console.warn(warning)
    print(
        f"{_describe(result.checks)}\n\nSaved in {out}. Look at checks.html, then add to a study:"
    )
    print(f"\n[uncertainty]\nsimulations = {json.dumps((out.absolute() / _TABLE).as_posix())}")


def _grades(given: list[str]) -> dict[str, str]:
    pairs = [(text.split("=")[0].strip().lower(), text.split("=")[-1].strip()) for text in given]
    names = [name for name, _ in pairs]
    for name in names:
        if name in ("", "x", "y", "z", "rock_type") or names.count(name) > 1:
            raise InputError(
                f'--grade cannot use the name "{name}". Give each its own, as in au=AU_gpt.'
            )
    return dict(pairs)


def _length(flag: str, text: str) -> float:
    try:
        if 1e-6 <= float(text) <= 1e9:
            return float(text)
    except ValueError:
        pass
    raise InputError(f'{flag} has "{text}". Give a length above 0.')


def _lengths(flag: str, text: str) -> tuple[float, float, float]:
    lengths = [_length(flag, part) for part in text.split(",")]
    if len(lengths) not in (1, 3):
        raise InputError(f'{flag} is "{text}". Give one length or three, as in 20,20,10.')
    return lengths[0], lengths[len(lengths) // 2], lengths[-1]


def _save(result: "Simulated", out: Path) -> None:
    from pitstope.formats.parquet import write_parquet
    from pitstope.report import simulation
    from pitstope.runtime import drafts

    def write(draft: Path) -> None:
        write_parquet(result.table, draft / _TABLE)
        (draft / "checks.json").write_text(json.dumps(result.checks) + "\n", encoding="utf-8")
        simulation.write(result.checks, draft / "checks.html")

    drafts.files(out, "the simulations", _FILES, write)


def _describe(checks: dict[str, Any]) -> str:
    from pitstope.report.simulation import name_of

    rows = [["", "samples", "mean", "declustered", "simulated", "histogram", "range", "nugget"]]
    for entry in checks["grades"]:
        histogram, variogram = entry["histogram"], entry["variogram"]
        means = (f"{mean:.4g}" for mean in histogram["means"].values())
        model = (f"{variogram['ranges'][0]:.4g}", f"{variogram['nugget']:.2f}")
        rows.append(
            [
                name_of(entry),
                f"{entry['samples']:,}",
                *means,
                f"±{histogram['distance']:.1%}",
                *model,
            ]
        )
    return (
        f"{checks['simulations']} simulations of the {checks['blocks_within_reach']:,} blocks "
        f"within {checks['reach']:.4g} of a sample. The other "
        f"{checks['blocks'] - checks['blocks_within_reach']:,} are barren.\n\n{console.table(rows)}"
    )
