"""Whether a table that was recomputed holds what the stored one does."""

from collections.abc import Sequence

import polars as pl

from closebook.engine.frames import sums_of

_PRESENTATION = {"description", "message", "note", "position", "reason"}
"""Columns of wording and of the order of display, which a release may change without changing a figure."""
_FLOAT_NOISE = 1e-9


def difference(then: pl.DataFrame, now: pl.DataFrame) -> str | None:
    """In any value or its place. Another release of Polars may write the same values as other bytes."""
    if then.height != now.height:
        return _other_height(then, now)
    return _differs_in([c for c in then.columns if c not in now.columns or not then[c].equals(now[c])])


def difference_in_figures(then: pl.DataFrame, now: pl.DataFrame) -> str | None:
    """Other code may add columns and rows of nil, split rows, reword, reorder, and add floats up in another order."""
    columns = [name for name in then.columns if name not in _PRESENTATION]
    if lost := [name for name in columns if name not in now.columns]:
        return f"it has no {', '.join(lost)}"
    split = now.height > then.height and now.width > then.width
    then, now = (_as_text(table.select(columns)) for table in (then, now))
    if split and (money := now.select(pl.selectors.decimal()).columns):
        sums = sums_of(*money)
        then, now = (table.group_by(pl.exclude(money)).agg(sums).select(columns) for table in (then, now))
    if then.height != now.height:
        then, now = _without_nil(then), _without_nil(now)
    if then.height != now.height:
        return _other_height(then, now)
    if not (unequal := _unequal(then, now)):
        return None
    # Labels first, so that a row whose figure has changed still meets its twin.
    order = sorted(columns, key=lambda name: then[name].dtype.is_decimal() or then[name].dtype.is_float())
    return _differs_in(min(unequal, _unequal(then.sort(order), now.sort(order)), key=len))


def _as_text(table: pl.DataFrame) -> pl.DataFrame:
    """A column of codes is the same although more codes are now allowed."""
    return table.with_columns(pl.col(pl.Enum, pl.Categorical).cast(pl.String))


def _without_nil(table: pl.DataFrame) -> pl.DataFrame:
    """Less the rows of a table of money in which every figure is nil."""
    if not any(dtype.is_decimal() for dtype in table.dtypes):
        return table
    return table.filter(pl.any_horizontal((pl.selectors.decimal() | pl.selectors.float()).fill_null(0) != 0))


def _unequal(then: pl.DataFrame, now: pl.DataFrame) -> list[str]:
    return [name for name in then.columns if not _same(then[name], now[name])]


def _same(then: pl.Series, now: pl.Series) -> bool:
    if not (then.dtype.is_float() and now.dtype.is_float()):
        return then.equals(now)
    close = then.is_close(now, rel_tol=_FLOAT_NOISE, abs_tol=_FLOAT_NOISE).fill_null(False)
    return (then.eq_missing(now) | close).all()


def _other_height(then: pl.DataFrame, now: pl.DataFrame) -> str:
    return f"{now.height:,} rows, not {then.height:,}"


def _differs_in(columns: Sequence[str]) -> str | None:
    return f"it differs in {', '.join(columns)}" if columns else None
