"""A whole study, from a TOML file or from code."""

import codecs
import contextlib
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from pydantic import (
    SerializerFunctionWrapHandler,
    ValidationError,
    model_serializer,
    model_validator,
)

from pitstope.errors import InputError
from pitstope.study.candidates import Candidates
from pitstope.study.chance import Chance
from pitstope.study.development import Development
from pitstope.study.economics import Economics, StockpileSection
from pitstope.study.fields import Section, as_plain, without_unset
from pitstope.study.messages import explain, suggest
from pitstope.study.mines import Opportunity, Pillar, Pit, Underground
from pitstope.study.model import Model
from pitstope.study.schedule import Capacity, ScheduleSection, check_capacity
from pitstope.study.uncertainty import Uncertainty

if TYPE_CHECKING:
    import polars as pl

_Keys = Mapping[str, Any] | None
_LARGEST_FILE = 16 * 2**20


class Settings(Section):
    """The tables of a study, validated."""

    model: Model = Model()
    economics: Economics = Economics()
    pit: Pit | None = None
    underground: Underground | None = None
    pillar: Pillar = Pillar()
    opportunity: Opportunity = Opportunity()
    schedule: ScheduleSection | None = None
    uncertainty: Uncertainty = Uncertainty()
    development: Development | None = None
    chance: Chance = Chance()
    candidates: Candidates = Candidates()
    stockpile: StockpileSection | None = None

    @model_serializer(mode="wrap")
    def _without_unset_later_tables(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return without_unset(dump(self), ("stockpile",))

    @property
    def has_network(self) -> bool:
        """Whether stopes on shared floors are reached by the shaft of `[development]`."""
        return bool(self.development and self.underground and self.underground.shares_floors)

    @model_validator(mode="after")
    def _has_one_access(self) -> Self:
        if not (self.has_network and self.underground and self.development):
            return self
        for key in (x for x in ("access_cost", "access_rate") if getattr(self.underground, x)):
            raise ValueError(
                f"on shared floors, [development] replaces {key} under [underground]. "
                "Remove one of them"
            )
        vein, axis = self.underground.vein, self.development.drive_axis
        if vein and axis not in (None, vein.strike):
            raise ValueError(
                f'drives to vein stopes run along strike = "{vein.strike}", but [development] has '
                f'drive_axis = "{axis}". Remove drive_axis'
            )
        return self

    @model_validator(mode="after")
    def _method_tables_fit(self) -> Self:
        lists: list[tuple[str, Capacity]] = [(f"[chance] {k}", x) for k, x in self.chance.lists()]
        if self.development:
            lists += [(f"[development] {key}", given) for key, given in self.development.lists()]
        for key, given in lists:
            table, _, product = key.rpartition(".")
            if table and product not in self.economics.products:
                known = suggest(product, self.economics.products)
                raise ValueError(f"{key} is not for a product. {known}")
            if self.schedule:
                check_capacity(key, given, self.schedule.periods)
        return self

    @model_validator(mode="after")
    def _periods_and_products_fit(self) -> Self:
        periods = self.schedule.periods if self.schedule else None
        self.uncertainty.check_against(self.economics.products, periods)
        self.candidates.check_against(self.economics.products, periods)
        for name, process in self.economics.processes.items() if periods else ():
            check_capacity(f"[economics.processes.{name}] capacity", process.capacity, periods or 0)
        return self


class Study:
    """A block model with its economics and mining rules.

    Parameters
    ----------
    blocks
        The blocks: a polars, pandas or Arrow table, a mapping of names to columns, or a mapping
        of names to 3D arrays indexed `[i, j, k]`. Leave it out to read `model["path"]`.
    model, economics, pit, ...
        The tables of the study file. Each is a class of `pitstope.tables`, as in
        `pit=Pit(slope=45, mining_cost=2)`, or a dictionary of the same keys.

    Attributes
    ----------
    settings
        Those tables as their classes, with their defaults filled in.

    Raises
    ------
    InputError
        If a key is unknown or a value is out of range.
    """

    settings: Settings
    _table: "pl.DataFrame | None"  # `blocks`, once it is read

    def __init__(
        self,
        blocks: Any = None,
        *,
        model: Model | _Keys = None,
        economics: Economics | _Keys = None,
        pit: Pit | _Keys = None,
        underground: Underground | _Keys = None,
        pillar: Pillar | _Keys = None,
        opportunity: Opportunity | _Keys = None,
        schedule: ScheduleSection | _Keys = None,
        uncertainty: Uncertainty | _Keys = None,
        development: Development | _Keys = None,
        chance: Chance | _Keys = None,
        candidates: Candidates | _Keys = None,
        stockpile: StockpileSection | _Keys = None,
        **others: Any,  # so that a wrong name gets a suggestion
    ) -> None:
        given = dict(locals())
        tables = {
            name: given[name] for name in Settings.model_fields if given.get(name) is not None
        }
        self._set(blocks, tables | others, "study", Path.cwd())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a study file. Paths in it are relative to the file."""
        path = Path(path)
        text = _read_text(path)
        try:
            tables = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            hint = " Write paths with / or in 'single quotes'." if "\\" in text else ""
            raise InputError(f"{path} is not valid TOML: {error}.{hint}") from None
        study = cls.__new__(cls)
        study._set(None, tables, str(path), path.absolute().parent, text)
        return study

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a study file that `load` reads back, with the keys that were set.

        Its paths lead to the same files as before. Blocks that were given in code are written
        beside it: those of `mine.toml` go in `mine.blocks.parquet`.
        """
        from pitstope.ingest.study_file import write_study  # not at the top, as it imports this

        write_study(self, Path(path))

    @property
    def blocks(self) -> "pl.DataFrame":
        """A row for each block, in the order of a plan's, read when it is first asked for.

        It has `i`, `j`, `k`, `x`, `y`, `z`, `tonnes` and `grade_NAME`; `value_in_pit` and
        `value_in_stope` for each mine that the study can value; and the model's other columns.
        """
        from pitstope.deposit.value_table import value_table
        from pitstope.ingest.load import load_deposit

        if self._table is None:
            self._table = value_table(load_deposit(self))
        return self._table.clone()

    def replace(self, changes: Mapping[str, Any]) -> Self:
        """A copy with other values, as in `replace({"pit.slope": 40})`. None removes a key."""
        tables = self.settings.model_dump(exclude_unset=True)
        for name, value in changes.items():
            *parents, key = name.split(".")
            table = tables
            for parent in parents:
                if table.get(parent) is None:
                    table[parent] = {}
                table = table[parent]
                if not isinstance(table, dict):
                    raise InputError(f"{self.name}: cannot set {name}, as {parent} is no table.")
            if value is None:
                table.pop(key, None)
            else:
                table[key] = as_plain(value)  # a copy, which a later change may alter
        study = type(self).__new__(type(self))
        study._set(self.given_blocks, tables, self.name, self.folder)
        return study

    def _set(
        self, blocks: Any, tables: Mapping[str, Any], name: str, folder: Path, text: str = ""
    ) -> None:
        self.given_blocks, self.name, self.folder = blocks, name, folder
        self._table = None
        try:
            self.settings = Settings.model_validate(as_plain(tables))
        except ValidationError as error:
            raise InputError(explain(error, Settings, name, text)) from None
        if (blocks is None) == (self.settings.model.path is None):
            fix = "Add path under [model]" if blocks is None else "Give blocks or a path, not both"
            raise InputError(f"{name}: a study needs one block model. {fix}.")

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_table": None}  # a worker needs no second copy of the blocks

    def _repr_html_(self) -> str:
        from pitstope.report.notebook import study_html

        return study_html(self)

    def __repr__(self) -> str:
        return f"<Study {self.name}>"


def given_keys(study: Study) -> list[str]:
    """The dotted name of each key that the user set."""

    def walk(table: dict[str, Any], prefix: str) -> Iterator[str]:
        for key, value in table.items():
            if isinstance(value, dict):
                yield from walk(value, f"{prefix}{key}.")
            else:
                yield prefix + key

    return list(walk(study.settings.model_dump(exclude_unset=True), ""))


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read the study: {error.strerror}.") from None
    if len(data) > _LARGEST_FILE:
        raise InputError(f"{path} is over 16 MB. Give the study file, which names the blocks.")
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return data.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        if wide:
            raise InputError(f"{path} is cut short ({error.reason}). Save it again.") from None
    return _decode_legacy(data.removeprefix(codecs.BOM_UTF8))


def _decode_legacy(data: bytes) -> str:
    """A study saved as "ANSI" is in the code page of its blocks: `encoding`, or else cp1252."""
    western = data.decode("cp1252", "replace")
    stated = re.search(r"""(?m)^[^#\n]*\bencoding\s*=\s*["']([\w-]+)["']""", western)
    with contextlib.suppress(LookupError, ValueError):
        if stated and "encoding" in (text := data.decode(stated[1])):  # as it is not in UTF-16
            return text
    return western
