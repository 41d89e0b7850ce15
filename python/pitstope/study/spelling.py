"""Keys and values as a study file spells them, for messages and for new study files."""

import json
import re
from collections.abc import Mapping
from typing import Any


def toml_key(name: str) -> str:
    """A name as a key of a table."""
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else toml_value(name)


def toml_value(value: Any) -> str:
    """Text, a number, a list or an inline table."""
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    if isinstance(value, dict):
        return "{" + ", ".join(f"{toml_key(k)} = {toml_value(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    return str(value).lower().removesuffix(".0")


def as_toml(tables: Mapping[str, Any], name: str = "") -> str:
    """A file of tables, each after a blank line."""
    inner = {toml_key(k): v for k, v in tables.items() if isinstance(v, Mapping)}
    values = [
        f"{toml_key(k)} = {toml_value(v)}\n" for k, v in tables.items() if toml_key(k) not in inner
    ]
    header = f"\n[{name[:-1]}]\n" if name and (values or not inner) else ""
    return "".join([header, *values, *(as_toml(v, f"{name}{k}.") for k, v in inner.items())])
