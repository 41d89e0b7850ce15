"""CSV in which a user's text cannot become a spreadsheet formula.

Text that a spreadsheet would evaluate gets a leading apostrophe. So does such text that already
has apostrophes before it, which makes the change reversible. Numbers are left alone.
"""

from pathlib import Path

import polars as pl

_FORMULA = r"('*(?:\s*[=+\-@]|[\t\r]))"


def write(table: pl.DataFrame, path: Path) -> None:
    """Column names are guarded too."""
    texts = pl.col(pl.String, pl.Categorical, *_unsafe_enums(table)).cast(pl.String)
    table = table.with_columns(texts.str.replace(f"^{_FORMULA}", "'$1"))
    table.columns = pl.Series(table.columns).str.replace(f"^{_FORMULA}", "'$1").to_list()
    with path.open("wb") as file:
        table.write_csv(file)


def _unsafe_enums(table: pl.DataFrame) -> list[pl.Enum]:
    """The others are written faster as they are."""
    enums = (kind for kind in table.dtypes if isinstance(kind, pl.Enum))
    return [kind for kind in enums if kind.categories.str.contains(f"^{_FORMULA}").any()]


def restore(table: pl.DataFrame) -> pl.DataFrame:
    """A table that was read from such a file, with its text as it was before."""
    table = table.with_columns(pl.col(pl.String).str.replace(f"^'{_FORMULA}", "$1"))
    table.columns = pl.Series(table.columns).str.replace(f"^'{_FORMULA}", "$1").to_list()
    return table
