"""Takes frames as they come, and reads them in few queries: each costs more than a small book's arithmetic."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

_TYPES: dict[type, Any] = {float: pl.Float64, int: pl.Int64, bool: pl.Boolean, str: pl.String}
_FEW_CODES = 8
"""It is quicker to compare a column with each of so many than to look its values up."""


def with_defaults(rows: pl.DataFrame, defaults: Mapping[str, Any]) -> pl.DataFrame:
    """Supplies optional columns and fills their blanks.

    A default is a value, whose type the column takes; a Polars type, which leaves it blank; or an expression.
    """
    present, filled = set(rows.columns), {}
    for name, default in defaults.items():
        if isinstance(default, pl.Expr):
            filled[name] = pl.coalesce(name if name in present else pl.lit(None), default)
            continue
        dtype: Any
        dtype, value = (default, None) if isinstance(default, type) else (_TYPES[type(default)], default)
        if name not in present:
            filled[name] = pl.lit(value, dtype)
        elif value is not None and rows[name].has_nulls():
            filled[name] = pl.col(name).cast(dtype).fill_null(value)
        elif rows[name].dtype != dtype:
            filled[name] = pl.col(name).cast(dtype)
    return rows.with_columns(**filled) if filled else rows


def with_series(rows: pl.DataFrame, *columns: pl.Series) -> pl.DataFrame:
    """`with_columns`, which needs no query if they are all new."""
    are_new = {column.name for column in columns}.isdisjoint(rows.columns)
    return rows.hstack(list(columns)) if are_new else rows.with_columns(columns)


def gathered(rows: pl.DataFrame, numbers: NDArray[Any]) -> pl.DataFrame:
    """The rows of these numbers. Given as Polars' own index type, they need no query."""
    return rows[pl.Series(numbers.astype(np.uint32, copy=False))]


def evaluate(rows: pl.DataFrame, *quantities: pl.Expr) -> list[pl.Series]:
    """Each quantity for every row. One query serves them all, and a plain column needs none."""
    computed = {f"_{id(each)}": each for each in quantities if not each.meta.is_column()}
    found = rows.with_columns(**computed) if computed else rows
    return [
        found[name if (name := f"_{id(each)}") in computed else each.meta.output_name()]
        for each in quantities
    ]


def as_floats(rows: pl.DataFrame, *quantities: pl.Expr) -> list[NDArray[np.float64]]:
    """The same as arrays, with NaN for a blank."""
    return [column.cast(pl.Float64).to_numpy() for column in evaluate(rows, *quantities)]


def as_numbers(column: pl.Series, strict: bool = True) -> NDArray[Any]:
    """Whole numbers stay so if there is no blank. A blank is NaN, and so is other text unless `strict`."""
    is_plain = isinstance(column.dtype, pl.Float64 | pl.Int64 | pl.Int32)
    return (column if is_plain else column.cast(pl.Float64, strict=strict)).to_numpy()


def coded(column: pl.Series) -> tuple[list[str], NDArray[Any]]:
    """The texts in a column; and each row's place among them, from 1, or 0 if it is blank."""
    texts = column if isinstance(column.dtype, pl.String) else column.cast(pl.String)
    codes: list[str] = []
    left = texts.is_not_null().to_numpy(writable=True) if texts.has_nulls() else np.ones(len(texts), np.bool_)
    places = np.zeros(len(texts), np.uint8)
    while left.any() and len(codes) < _FEW_CODES:
        row = int(left.argmax())
        codes.append(texts[row])
        places += left
        differs = texts != texts.slice(row, 1)
        left &= as_numbers(differs) == 1 if differs.has_nulls() else differs.to_numpy()
    if not left.any():
        return codes, places
    codes = sorted(texts.drop_nulls().unique())
    return codes, (texts.cast(pl.Enum(codes)).to_physical().cast(pl.Int64) + 1).fill_null(0).to_numpy()


def sums_of(*names: str) -> list[pl.Expr]:
    """Blanks add up to a blank, not to nil."""
    return [pl.when(pl.col(name).count() > 0).then(pl.col(name).sum()) for name in names]


def is_pandas_frame(value: object) -> bool:
    return hasattr(value, "iloc") and hasattr(value, "columns")


def as_polars(frame: Any) -> pl.DataFrame:
    """A Polars or pandas frame in plain types: dates with no time, and blanks for NaN. A named index is a column."""
    if is_pandas_frame(frame):
        frame = frame.reset_index([name for name in frame.index.names if name and name not in frame.columns])
        # Polars' own conversion needs pyarrow for text.
        blanked = frame.astype(object).where(frame.notna(), None)
        frame = pl.DataFrame([pl.Series(str(name), blanked[name].tolist(), strict=False) for name in blanked])
    ids = pl.selectors.ends_with("_id")
    plain: pl.LazyFrame = frame.lazy().with_columns(
        pl.selectors.datetime().dt.date(),
        pl.selectors.float().fill_nan(None),
        (pl.selectors.decimal() - ids).cast(pl.Float64),
        (pl.selectors.decimal() & ids)
        .cast(pl.String)
        .str.replace(r"\.0+$", ""),  # a float has too few digits
        (pl.selectors.categorical() | pl.selectors.enum()).cast(pl.String),
    )
    return plain.collect(engine="in-memory")
