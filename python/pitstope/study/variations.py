"""The values that a sweep gives a study key, from a list or from text such as `600:1200:5`."""

import math
import re
import tomllib
from collections.abc import Iterable, Mapping
from typing import Any

from pitstope.errors import InputError
from pitstope.study.study import Study

_STEPS, _MOST = 5, 1000
_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?%?)\s*"


def value_of(study: Study, key: str) -> Any:
    """What a dotted key is in a study, given or by default; None if neither."""
    value: Any = study.settings.model_dump(mode="json")
    for part in key.split("."):
        value = value.get(part) if isinstance(value, dict) else None
    return value


def is_number(value: object) -> bool:
    """Whether a study value is one number."""
    return isinstance(value, int | float) and not isinstance(value, bool)


def expand(study: Study, key: str, given: str | Iterable[Any]) -> list[Any]:
    """`LOW:HIGH`, `LOW:HIGH:COUNT` or values between commas. `-20%` is a change in the study's.

    Such changes scale every entry of a list of prices.
    """
    own = value_of(study, key)
    if isinstance(given, Mapping) or not isinstance(given, Iterable):
        raise InputError(f'{key}: give a list of values, or a range such as "600:1200:5".')
    given = given if isinstance(given, str) else list(given)
    if isinstance(own, list) and key.endswith(".price") and _are_changes(given):
        return [[tidy(x * factor, x) for x in own] for factor in _values(key, given, 1.0)]
    return _values(key, given, own)


def _are_changes(given: str | list[Any]) -> bool:
    if isinstance(given, str):
        given = given.split(":")[:2] if ":" in given else given.split(",")
    return all(map(_is_change, given))


def _values(key: str, given: str | list[Any], own: Any) -> list[Any]:
    if not isinstance(given, str):
        values = list(given)
    elif span := re.fullmatch(rf"{_NUMBER}:{_NUMBER}(?::\s*(\d{{1,9}})\s*)?", given):
        low, high = (_number(end, key, own) for end in span.groups()[:2])
        count = int(span[3] or _STEPS)
        if not 2 <= count <= _MOST:
            raise InputError(
                f"{key}={given} asks for {count} values. After the second colon, give a count "
                f"from 2 to {_MOST}, not a step."
            )
        like = 1 if key == "pit.benches" else own  # it is whole, though it has no default
        values = [tidy(low + (high - low) * at / (count - 1), like) for at in range(count)]
    elif re.fullmatch(r"[-+\d.%eE:\s]*:[-+\d.%eE:\s]*", given):
        raise InputError(f"{key}={given} is no range. Write LOW:HIGH:COUNT, as in 600:1200:5.")
    else:
        values = _listed(given)
    if not 1 <= len(values) <= _MOST or any(value is None for value in values):
        raise InputError(f"{key}: give from 1 to {_MOST} values, as in {key}=10,20,30.")
    return [tidy(_number(value, key, own), own) if _is_change(value) else value for value in values]


def tidy(number: float, like: Any) -> float:
    """Without the dust of arithmetic, and whole where the key is."""
    number = float(f"{number:.12g}")
    return round(number) if isinstance(like, int) or number.is_integer() else number


def _is_change(value: Any) -> bool:
    return isinstance(value, str) and bool(re.fullmatch(_NUMBER, value)) and "%" in value


def _number(text: str, key: str, own: Any) -> float:
    text = text.strip()
    number = float(text.removesuffix("%"))
    if not abs(number) <= 1e100 or math.isnan(number):
        raise InputError(f"{key}: {text} is too large.")
    if not text.endswith("%"):
        return number
    if number and text[0] not in "+-":
        raise InputError(
            f"{key}: {text} could be a change or a value. Write +{text} for a rise on the study's "
            f"value, or {number / 100:g} for the fraction itself."
        )
    if not is_number(own) or not own:
        raise InputError(
            f"{key}: {text} is a change in the study's own number, and that is "
            f"{'not given' if own is None else own}. Give the values themselves."
        )
    return float(own * (1 + number / 100))


def _listed(text: str) -> list[Any]:
    """Values as TOML spells them, though a word needs no quotes."""
    try:
        return list(tomllib.loads(f"values = [{text}]")["values"])
    except (ValueError, RecursionError):
        words = filter(None, (word.strip() for word in text.split(",")))
        return [_word(word) for word in words]


def _word(word: str) -> Any:
    if word.endswith("%") or not re.fullmatch(_NUMBER, word):
        return word
    return int(word) if word.lstrip("+-").isdecimal() and len(word) < 20 else float(word)
