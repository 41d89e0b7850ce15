"""The kinds of value that study keys take."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    SerializerFunctionWrapHandler,
    Tag,
    ValidationError,
    model_serializer,
    model_validator,
)

from pitstope.errors import InputError
from pitstope.study.messages import explain

# Far above any real price, cost or capacity, and far below where products of them overflow.
LARGEST = 1e15


class Section(BaseModel):
    """A table of the study file. Unknown keys are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    if not TYPE_CHECKING:  # an editor then offers each table's own keys

        def __init__(self, /, **keys: Any) -> None:
            try:
                super().__init__(**as_plain(keys))
            except ValidationError as error:
                raise InputError(explain(error, type(self), error.title, "")) from None

        # Or pydantic would call it for a table within a study, and the fault would lose its place.
        __init__.__pydantic_base_init__ = True


def as_plain(value: Any) -> Any:
    """Typed tables, numpy values, paths and numeric rock codes, as TOML would have given them."""
    if isinstance(value, Section):
        value = value.model_dump(exclude_unset=True)
    if isinstance(value, Mapping):
        return {str(key): as_plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value


def without_unset(table: dict[str, Any], later_keys: tuple[str, ...]) -> dict[str, Any]:
    """So that a study which uses no key added since the first release keeps its `inputs_hash`."""
    return {key: x for key, x in table.items() if x is not None or key not in later_keys}


def _form(value: Any) -> str:
    if isinstance(value, str):
        return "<text>"
    if isinstance(value, dict | BaseModel):
        return "<table>"
    return "<list>" if isinstance(value, list | tuple) else "<number>"


def either(expected: str) -> Discriminator:
    """Pick a union's member by the form of the value, so that a fault gets one message."""
    return Discriminator(
        _form, custom_error_type="form", custom_error_message=f"Input should be {expected}"
    )


def _short_label(text: str) -> str:
    if not (0 < len(text) <= 12 and text.isprintable() and text == text.strip()):
        raise ValueError('give a code or a symbol of up to 12 characters, as in "USD" or "A$"')
    return text


NUMBER, TEXT, LIST, TABLE = Tag("<number>"), Tag("<text>"), Tag("<list>"), Tag("<table>")

Number = Annotated[float, Field(strict=True, ge=-LARGEST, le=LARGEST)]
Amount = Annotated[float, Field(strict=True, ge=0, le=LARGEST)]
Positive = Annotated[float, Field(strict=True, gt=0, le=LARGEST)]
Fraction = Annotated[float, Field(strict=True, ge=0, le=1)]
Count = Annotated[int, Field(strict=True, ge=1, le=10_000)]
Column = Annotated[str, Field(min_length=1)]
Currency = Annotated[str, Field(strict=True), AfterValidator(_short_label)]
# A DXF layer, or a Surpac string number.
Layer = Annotated[Column, BeforeValidator(lambda name: str(name) if type(name) is int else name)]

Term = Annotated[
    Annotated[Amount, NUMBER] | Annotated[Column, TEXT], either("a number or a column name")
]
FractionTerm = Annotated[
    Annotated[Fraction, NUMBER] | Annotated[Column, TEXT], either("a fraction or a column name")
]


SIDES = ("above", "below", "inside", "outside")


class Boundary(NamedTuple):
    """One side of a surface, a solid or an outline."""

    side: str
    path: str
    layer: str | None

    @property
    def column(self) -> str:
        """The name of the column that marks its blocks, which no file can have."""
        return f"\n{self.side}\n{self.path}\n{self.layer or ''}"


class Box(Section):
    """The block centres that meet every limit given, in the model's own coordinates."""

    x: tuple[Number, Number] | None = None
    y: tuple[Number, Number] | None = None
    z: tuple[Number, Number] | None = None
    above: Column | None = None
    below: Column | None = None
    inside: Column | None = None
    outside: Column | None = None
    layer: Layer | None = None

    def boundaries(self) -> list[Boundary]:
        """The limits that are in files."""
        return [Boundary(side, path, self.layer) for side in SIDES if (path := getattr(self, side))]

    @model_serializer(mode="wrap")
    def _without_absent_files(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """A plain box keeps the form, and so the hash, that saved plans have for it."""
        return {key: value for key, value in dump(self).items() if value or key in ("x", "y", "z")}

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        for axis, limits in zip("xyz", (self.x, self.y, self.z), strict=True):
            if limits and limits[0] > limits[1]:
                raise ValueError(f"{axis} runs backwards: write the lower limit first")
        if self.layer and not self.boundaries():
            raise ValueError("layer needs a file, under above, below, inside or outside")
        return self


Area = Annotated[
    Annotated[Column, TEXT] | Annotated[tuple[Box, ...], LIST],
    either("a column of 0 and 1, or a list of boxes such as [{x = [0, 50], z = [0, 90]}]"),
    BeforeValidator(lambda area: [area] if isinstance(area, dict) and area else area),
]
