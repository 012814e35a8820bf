"""Takes frames as they come: from pandas, and without their optional columns."""

from collections.abc import Mapping
from typing import Any

import polars as pl


def with_defaults(rows: pl.DataFrame, defaults: Mapping[str, Any]) -> pl.DataFrame:
    """Supplies optional columns and fills their blanks.

    A default is a value, whose type the column takes; a Polars type, which leaves it blank; or an expression.
    """
    present = set(rows.columns)

    def filled(name: str, default: Any) -> pl.Expr:
        given = pl.col(name) if name in present else pl.lit(None)
        if isinstance(default, type):
            return given.cast(default)
        if isinstance(default, pl.Expr):
            return pl.coalesce(given, default)
        return given.cast(type(default)).fill_null(default)

    return rows.with_columns(filled(name, default).alias(name) for name, default in defaults.items())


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
    return plain.collect()
