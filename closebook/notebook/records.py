"""A notebook's records, which no contract has checked: typed as a close types them, or refused."""

from collections.abc import Callable, Sequence
from datetime import date
from typing import Any

import polars as pl
import polars.selectors as cs

from closebook.engine.frames import as_polars
from closebook.errors import InputError

_TEXT = cs.ends_with("_id") | cs.matches("^(rate_class|product|benefit|reduction_schedule)$")
_DATES = cs.ends_with("_date") | cs.matches("^certain_until$")
_PAST = cs.matches("^(birth|disability)_date$")
_WHOLE = cs.ends_with("_months", "_years", "_age", "_per_year")
_AMOUNTS = cs.matches(
    "^(monthly_(benefit|offset|premium)|expected_offset|(temporary_)?payment|case_estimate"
    "|(face|reduced|original)_amount|balance|single_premium|annual_premium|sum_insured)$"
)
_FRACTIONS = cs.matches("^(cola_rate|cola_cap|loan_rate|remarriage_reduction)$")
_CODES: dict[str, Sequence[str]] = {"sex": ("M", "F"), "smoker": ("S", "NS")}


def as_records(
    frame: Any, valuation_date: date, key: str, *required: str, **codes: Sequence[str]
) -> pl.DataFrame:
    """Raises InputError for the first cell that would be misread, or that is blank in a `required` column."""
    rows = as_polars(frame)
    if missing := [name for name in (key, *required) if name not in rows.columns]:
        raise InputError(f"The records lack {', '.join(missing)}. Add what is missing.")

    def refuse(name: str, fails: pl.Expr, remedy: str) -> None:
        for row in rows.select(fails).to_series().arg_true().head(1):
            cell = "blank" if rows[name][row] is None else repr(rows[name][row])
            raise InputError(f"Row {row} (from 0), {key} {rows[key][row]}: {name} is {cell}. {remedy}")

    def typed(columns: cs.Selector, dtype: type[pl.DataType], remedy: str) -> list[pl.Expr]:
        read = {}
        for name in cs.expand_selector(rows, columns):
            given = pl.col(name)
            if dtype is pl.Date:
                given = given.cast(pl.String)
                read[name] = given.str.extract(r"^(\d{4}-\d\d-\d\d)$").str.to_date("%Y-%m-%d", strict=False)
            else:
                read[name] = given.cast(dtype, strict=False)
            refuse(name, given.is_not_null() & read[name].is_null(), remedy)
        return list(read.values())

    for name in (key, *required):
        refuse(name, pl.col(name).is_null(), "Fill it in.")
    refuse(key, ~pl.col(key).is_first_distinct(), "An earlier row has it too. Give each its own.")
    rows = rows.with_columns(
        *typed(_DATES, pl.Date, "Give a date, or text as in 2026-09-30."),
        *typed(_WHOLE | _AMOUNTS | _FRACTIONS, pl.Float64, "Give a number."),
    )
    for name in cs.expand_selector(rows, _PAST):
        refuse(name, pl.col(name) > valuation_date, "It is after the valuation date. Correct it.")
    rules: tuple[tuple[cs.Selector, Callable[[pl.Expr], pl.Expr], str], ...] = (
        (_WHOLE, lambda cell: (cell % 1 != 0) | (cell < 0), "Give a whole number, and not below zero."),
        (_AMOUNTS, lambda cell: (cell < 0) | cell.is_infinite(), "Give an amount, and not below zero."),
        (_FRACTIONS, lambda cell: ~cell.is_between(0, 1), "Give a fraction: for 3%, write 0.03."),
    )
    for columns, fails, remedy in rules:
        for name in cs.expand_selector(rows, columns):
            refuse(name, fails(pl.col(name)), remedy)
    for name, known in (_CODES | codes).items():
        if name in rows.columns:
            refuse(name, ~pl.col(name).cast(pl.String).is_in(known), f"Write one of {', '.join(known)}.")
    # pandas holds whole numbers as floats once a column has a blank.
    numbered = [ids.name for ids in rows.select(_TEXT & cs.float()) if (ids.drop_nulls() % 1 == 0).all()]
    return rows.with_columns((_WHOLE | cs.by_name(numbered)).cast(pl.Int64)).with_columns(
        _TEXT.cast(pl.String)
    )
