"""`pitstope init`."""

import os
import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer

from pitstope.cli import console
from pitstope.errors import InputError

_SET = "A key of [model], as in --set rotation=-10 or --set 'block_size=[10,10,5]'. Repeatable."


def init(
    blocks: Annotated[Path, typer.Argument(metavar="BLOCKS", help="The block model's file.")],
    out: Annotated[
        Path, typer.Option("--out", metavar="STUDY", help="The study file to write.")
    ] = Path("study.toml"),
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help=_SET)
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing study.")] = False,
) -> None:
    """Read a block model, say what was understood, and write a study to edit."""
    from pitstope.ingest.starter import offers, stand_in_sizes, write_starter
    from pitstope.ingest.survey import describe, oddities, survey

    out = out / "study.toml" if out.is_dir() else out
    keys = _keys(settings or [])
    try:
        found = survey(blocks, keys)
    except InputError as error:
        if "[model" not in str(error):
            raise
        raise InputError(
            f"{error}\nWith init, give each key of [model] as --set 'KEY = VALUE', and each of "
            "[model.columns] as --set columns.NAME=COLUMN."
        ) from None
    print(*describe(found), sep="\n", end="\n\n", flush=True)
    for warning in oddities(found):
        console.warn(warning)
    if os.path.lexists(out) and (not force or out.resolve() == blocks.resolve()):
        raise InputError(
            f"{out} exists already. Give another --out, or --force to replace a study."
        )
    sizes = stand_in_sizes(found)
    write_starter(found, sizes, blocks, out)
    for offer in offers(sizes, out):
        console.warn(offer)
    print(f"Wrote {out}. Edit the lines marked EDIT, then: pitstope run {out} --out plan")


def _keys(settings: list[str]) -> dict[str, Any]:
    """Each as a line of TOML, in which text needs no quotes."""
    keys: dict[str, Any] = {}
    for setting in settings:
        name, equals, text = (part.strip() for part in setting.partition("="))
        if not equals:
            raise InputError(f"--set {setting}: write KEY=VALUE, as in --set rotation=-10.")
        try:
            value = tomllib.loads(f"value = {text}")["value"]
        except ValueError:
            value = text
        table, _, inner = name.partition(".")
        value = {inner: value} if inner else value
        both = isinstance(value, dict) and isinstance(keys.get(table), dict)
        keys[table] = keys[table] | value if both else value
    return keys
