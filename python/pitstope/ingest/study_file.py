"""Writes a study as a file, with its blocks beside it if they were given in code."""

from pathlib import Path
from typing import Any

import polars as pl

from pitstope.errors import InputError
from pitstope.formats.frames import from_memory
from pitstope.formats.parquet import write_parquet
from pitstope.formats.table import Hints
from pitstope.runtime import drafts
from pitstope.study import Study
from pitstope.study.paths import path_from, with_paths
from pitstope.study.spelling import as_toml


def write_study(study: Study, path: Path) -> None:
    """The keys that the user set, with each path leading to the same file as before."""
    if path.suffix.lower() != ".toml":
        raise InputError(f"{path} cannot hold a study. Give a name that ends in .toml.")
    tables = study.settings.model_dump(mode="json", exclude_unset=True, exclude_none=True)
    tables = with_paths(tables, lambda given: path_from(path, study.folder / given))
    frame, name = None, f"{path.stem}.blocks.parquet"
    if study.given_blocks is not None:
        frame, keys = _as_stored(study, tables.pop("model", {}))
        tables = {"model": {"path": name, **keys}, **tables}
    try:
        text = as_toml(tables).lstrip().encode()
    except UnicodeError as error:
        raise InputError(f"{path} cannot be written: {error}.") from None

    def write(draft: Path) -> None:
        if frame is not None:
            write_parquet(frame, draft / name)
        (draft / path.name).write_bytes(text)

    drafts.files(path.parent, "the study", [name] * (frame is not None) + [path.name], write)


def _as_stored(study: Study, keys: dict[str, Any]) -> tuple[pl.DataFrame, dict[str, Any]]:
    """The blocks as rows, and the keys of `[model]` with which those are read as they are now."""
    table = from_memory(study.given_blocks, Hints(decimal=study.settings.model.decimal))
    columns = {**table.stated.get("columns", {}), **keys.get("columns", {})}
    frame = pl.DataFrame(
        {name: x.tolist() if x.dtype.kind == "O" else x for name, x in table.columns.items()}
    )
    return frame, {**table.stated, **keys} | ({"columns": columns} if columns else {})
