"""The study keys that name files, and their paths from another folder."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pitstope.study.fields import SIDES
from pitstope.study.uncertainty import IN_MODEL

_AREAS = ("exclude", "mined_out", "envelope")
_KEYS = {
    ("model", "path"),
    ("model", "fill", "topography"),
    ("pit", "precedence"),
    ("uncertainty", "stope_grades"),
}


def path_from(study: Path, file: Path) -> str:
    """A relative path where the file is near the study, so that the two can move together."""
    folder, file = study.parent.resolve(), file.parent.resolve() / file.name
    near = file.is_relative_to(folder.parent) and folder.parent != folder.parent.parent
    near = near or file.is_relative_to(folder)
    return Path(os.path.relpath(file, folder) if near else file).as_posix()


def with_paths(value: Any, change: Callable[[str], str], keys: tuple[str, ...] = ()) -> Any:
    """A study's tables with each path changed."""
    if isinstance(value, dict):
        return {key: with_paths(item, change, (*keys, key)) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [with_paths(item, change, keys) for item in value]
    return change(value) if isinstance(value, str) and _names_a_file(keys, value) else value


def _names_a_file(keys: tuple[str, ...], text: str) -> bool:
    if keys[:2] == ("uncertainty", "simulations"):
        return text != IN_MODEL
    return keys in _KEYS or (len(keys) == 3 and keys[1] in _AREAS and keys[2] in SIDES)
