"""Takes frames as they come: from pandas, and without their optional columns."""

import inspect
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import polars as pl

P = ParamSpec("P")
T = TypeVar("T")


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


def as_polars(frame: Any) -> pl.DataFrame:
    """A Polars or pandas frame as the library wants it: dates with no time, blanks for NaN, and ids as text."""
    if isinstance(frame, pl.LazyFrame):
        frame = frame.collect()
    if not isinstance(frame, pl.DataFrame):
        # Polars' own conversion needs pyarrow for text.
        blanked = frame.astype(object).where(frame.notna(), None)
        frame = pl.DataFrame([pl.Series(str(name), blanked[name].tolist(), strict=False) for name in blanked])
    plain: pl.DataFrame = frame.with_columns(
        pl.selectors.datetime().dt.date(),
        pl.selectors.float().fill_nan(None),
        pl.selectors.decimal().cast(pl.Float64),
        (pl.selectors.categorical() | pl.selectors.enum()).cast(pl.String),
    )
    # pandas holds whole numbers as floats once a column has a blank.
    whole = pl.selectors.ends_with("_id", "_months", "_years", "_age", "_per_year") & pl.selectors.float()
    exact = [values.name for values in plain.select(whole) if (values.drop_nulls() % 1 == 0).all()]
    ids = pl.selectors.ends_with("_id")
    return plain.with_columns(pl.col(exact).cast(pl.Int64)).with_columns(ids.cast(pl.String))


def taking_any_frame(function: Callable[P, T]) -> Callable[P, T]:
    """Passes a function's first argument through `as_polars`."""
    signature = inspect.signature(function)

    @wraps(function)
    def call(*arguments: P.args, **options: P.kwargs) -> T:
        bound = signature.bind(*arguments, **options)
        first = next(iter(bound.arguments))
        bound.arguments[first] = as_polars(bound.arguments[first])
        return function(*bound.args, **bound.kwargs)

    return call
