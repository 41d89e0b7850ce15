"""A plan on disk: `summary.json` and its tables."""

import contextlib
import hashlib
import json
import math
import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path, PureWindowsPath
from typing import Any

import polars as pl

from pitstope.errors import InputError
from pitstope.formats import safe_csv
from pitstope.runtime import drafts

FORMAT = 1
REPORT = "report.html"
MINED_BY = pl.Enum(["none", "pit", "underground", "pillar"])
DESTINATION = pl.Enum(["mill", "waste"])

_SUMMARY = "summary.json"
TABLES = (
    "blocks",
    "periods",
    "fractions",
    "input_rows",
    "stopes",
    "development",
    "benches",
    "stockpile",
)
# The first release wrote only four tables, so a user may keep files with the names of the others.
_ALWAYS_OURS, _ASIDE = TABLES[:4], "plan-"
_HASHES = "file_hashes"
_NUMBERS = ("value", "objective", "bound", "gap", "seconds", "pit_levels")
_BLOCK_TYPES: dict[str, Any] = {
    **dict.fromkeys(("i", "j", "k", "stope", "period"), pl.Int32),
    **dict.fromkeys(("x", "y", "z"), pl.Float64),
    "mined_by": MINED_BY,
    "destination": DESTINATION,
}
# The columns that these tables must have.
_TYPES: dict[str, dict[str, Any]] = {
    "periods": {"period": pl.Int64, "cash_flow": pl.Float64},
    "stockpile": {
        **dict.fromkeys(("period", "pile"), pl.Int64),
        **dict.fromkeys(("tonnes_in", "tonnes_out", "tonnes"), pl.Float64),
    },
}


def destinations(study: Any) -> pl.Enum:
    """The type of `destination` for a summary's study, with any processes and stockpile last."""
    names = DESTINATION.categories.to_list()
    with contextlib.suppress(AttributeError, TypeError):  # a damaged study names none
        names += [*study.get("economics", {}).get("processes", {}).keys()]
        names += ["stockpile"] * ("stockpile" in study)
    return pl.Enum(list(dict.fromkeys(names)))


def require_writable(folder: Path, model: str | Path | None = None) -> None:
    """Refuse a folder that cannot take a plan of this model, before any time is spent on one."""
    drafts.require_writable(folder, _files(_names(folder, _saved_summary(folder))))
    _keep_the_model(folder, Path(model or "").name)


def model_name(summary: Mapping[str, Any]) -> str:
    """The name of the file that a plan's blocks were read from; "" if there was none."""
    path = summary.get("study", {}).get("model", {}).get("path") or ""
    return PureWindowsPath(path).name  # takes / and \ alike


def write(
    folder: Path,
    summary: Mapping[str, Any],
    tables: Mapping[str, pl.DataFrame | None],
    report: Callable[[Path], None] | None = None,
) -> None:
    """Save every file or none, with their hashes in the summary, as `drafts.files` does.

    If `report` fails or is interrupted, the plan is saved without one.
    """
    _keep_the_model(folder, model_name(summary))
    failures: list[BaseException] = []
    names = _names(folder, _saved_summary(folder))

    def fill(draft: Path) -> None:
        failures.clear()
        for key, table in tables.items():
            if table is not None:
                safe_csv.write(table, draft / names[key])
        try:
            if report:
                report(draft / REPORT)
        except (Exception, KeyboardInterrupt) as error:
            failures.append(error)
            (draft / REPORT).unlink(missing_ok=True)
        text = json.dumps({**summary, _HASHES: _hashes(draft, names)}, indent=2, allow_nan=False)
        (draft / _SUMMARY).write_text(text + "\n", encoding="utf-8")

    drafts.files(folder, "the plan", _files(names), fill)
    for key, name in names.items():
        if name.startswith(_ASIDE) and tables.get(key) is not None:
            message = f"{folder} has a {key}.csv that is no plan's, so this plan's is {name}."
            warnings.warn(message, RuntimeWarning, stacklevel=3)
    for error in failures:
        if isinstance(error, KeyboardInterrupt):
            raise error
        message = f"{folder} has the plan but no {REPORT}: {error!r}"
        warnings.warn(message, RuntimeWarning, stacklevel=3)


def _names(folder: Path, summary: Mapping[str, Any]) -> dict[str, str]:
    """Each table's file, which is never one that was not saved with the folder's summary."""
    hashes, names = summary.get(_HASHES), {}
    for key in TABLES:
        name = f"{key}.csv"
        is_ours = name in hashes if isinstance(hashes, dict) else "rules" in summary
        is_taken = not is_ours and os.path.exists(folder / name)
        is_aside = is_taken or (isinstance(hashes, dict) and _ASIDE + name in hashes)
        names[key] = _ASIDE + name if is_aside and key not in _ALWAYS_OURS else name
    return names


def _files(names: Mapping[str, str]) -> tuple[str, ...]:
    """In the order of saving."""
    return (*names.values(), REPORT, _SUMMARY)


def _saved_summary(folder: Path) -> dict[str, Any]:
    try:
        return _read_summary(folder / _SUMMARY)
    except InputError:
        return {}


def _hashes(folder: Path, names: Mapping[str, str]) -> dict[str, str]:
    found = {}
    for name in _files(names)[:-1]:
        with contextlib.suppress(OSError), (folder / name).open("rb") as file:
            found[name] = hashlib.file_digest(file, "sha256").hexdigest()
    return found


def _keep_the_model(folder: Path, model: str) -> None:
    """A plan's own `blocks.csv` has its summary beside it."""
    path = folder / "blocks.csv"
    if model.lower() == path.name and os.path.isfile(path) and not (folder / _SUMMARY).exists():
        raise InputError(
            f"{path} has the name of the block model, and would be lost. Give another folder."
        )


def read(folder: Path) -> tuple[dict[str, Any], dict[str, pl.DataFrame]]:
    """The summary, and each table that is there. Warns of files not saved with that summary."""
    summary = _read_summary(folder / _SUMMARY)
    names = _names(folder, summary)
    tables = {"blocks": _read_blocks(folder / "blocks.csv", destinations(summary.get("study")))}
    for key in TABLES[1:]:
        if not (path := folder / names[key]).exists():
            continue
        if key in _TYPES:
            tables[key] = _read_typed(path, _TYPES[key], _TYPES[key])
        else:
            tables[key] = _read_csv(path, infer_schema_length=None)
    if isinstance(saved := summary.pop(_HASHES, None), dict):  # the first release wrote none
        found = {
            REPORT: saved.get(REPORT),
            **_hashes(folder, names),
        }  # the report may be left behind
        if changed := [name for name in _files(names) if found.get(name) != saved.get(name)]:
            message = (
                f"{folder} is not as it was saved with its {_SUMMARY}: {', '.join(changed)} "
                "changed. Unless you edited the plan, the folder mixes the files of two runs."
            )
            warnings.warn(message, RuntimeWarning, stacklevel=3)
    return summary, tables


def _read_summary(path: Path) -> dict[str, Any]:
    try:
        summary = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give the folder of a saved plan.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged: {error}.") from None
    if not isinstance(summary, dict) or type(summary.get("format")) is not int:
        raise InputError(f"{path} is not the summary of a plan: it has no format number.")
    if summary["format"] != FORMAT:
        raise InputError(
            f"{path} has format {summary['format']}, and this pitstope reads format {FORMAT}. "
            "Upgrade pitstope."
        )
    for key in ("method", "status"):
        if not isinstance(summary.get(key), str):
            raise InputError(f"{path} is damaged: {key} is missing.")
    for key in _NUMBERS:
        number = summary.get(key)
        if not isinstance(number, int | float) or not abs(number) < math.ldexp(1, 1000):
            raise InputError(f"{path} is damaged: {key} is not a number.")
    return summary


def _read_blocks(path: Path, destination: pl.Enum) -> pl.DataFrame:
    types = _BLOCK_TYPES | {"destination": destination}
    if "stockpile" in destination.categories:
        types["pile"] = pl.Int32
    if len(destination.categories) > len(DESTINATION.categories):
        types["process"] = destination
    return _read_typed(path, types, _BLOCK_TYPES)


def _read_typed(path: Path, types: Mapping[str, Any], required: Iterable[str]) -> pl.DataFrame:
    table = _read_csv(path, infer_schema=False)
    for name in (name for name in required if name not in table.columns):
        resaved = " It must be UTF-8 text with commas." if table.width == 1 else ""
        raise InputError(f"{path} is damaged: it has no column {name}.{resaved}")
    table = pl.DataFrame([_typed(path, column, types) for column in table])
    table = table.filter(pl.any_horizontal(pl.all().is_not_null()))  # an editor's empty lines
    if table.is_empty():
        raise InputError(f"{path} is damaged: it has no rows, or no line feeds between them.")
    return table


def _typed(path: Path, given: pl.Series, types: Mapping[str, Any]) -> pl.Series:
    text = given.replace("", None)
    if text.name in types:
        column = text.cast(types[text.name], strict=False)
        wrong = (column.is_null() & text.is_not_null()).arg_true()
        if len(wrong):
            raise InputError(
                f"{path} line {wrong[0] + 2}: {text.name} cannot be {text[wrong[0]]!r}."
            )
        return column
    if text.str.contains(r"^(0\d|\+)").any():
        return given  # codes such as 007, which no number is written as
    for kind in (pl.Int64, pl.Float64) if text.count() else (pl.Float64,):
        column = text.cast(kind, strict=False)
        if column.null_count() == text.null_count():
            return column
    return text == "true" if text.drop_nulls().is_in(["true", "false"]).all() else given


def _read_csv(path: Path, **options: Any) -> pl.DataFrame:
    try:
        table = pl.read_csv(data := path.read_bytes(), **options)
        if any('""' in name for name in table.columns):  # polars leaves a header's quotes doubled
            header = pl.read_csv(data, has_header=False, n_rows=1, infer_schema=False)
            table.columns = [name or "" for name in header.row(0)]
        return safe_csv.restore(table)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give the folder of a saved plan.") from None
    except pl.exceptions.PolarsError as error:
        raise InputError(f"{path} is damaged: {str(error).splitlines()[0]}.") from None
