"""`pitstope schema`."""

import json
from pathlib import Path
from typing import Annotated

import typer


def schema(
    out: Annotated[Path, typer.Option("--out", metavar="FILE", help="The file to write.")] = Path(
        "study.schema.json"
    ),
) -> None:
    """Write the JSON Schema of a study file, with which an editor completes and checks it."""
    from pitstope.errors import InputError
    from pitstope.runtime import drafts
    from pitstope.study.json_schema import json_schema

    if out.suffix.lower() != ".json":
        raise InputError(f"--out is {out}. Give a name that ends in .json.")
    with drafts.file(out) as draft:
        draft.write_text(json.dumps(json_schema(), indent=2) + "\n", encoding="utf-8")
    print(f"Wrote {out}. Name it on the first line of a study beside it:\n\n#:schema ./{out.name}")
