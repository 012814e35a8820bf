"""A notebook's records, which no contract has checked: typed as a close types them, or refused."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import polars as pl
import polars.selectors as cs

from closebook.engine.frames import as_polars, coded, evaluate
from closebook.engine.problems import Rule
from closebook.errors import InputError

_TEXT = cs.ends_with("_id") | cs.matches(
    "^(rate_class|product|benefit|reduction_schedule|kind|dead_life|second_(sex|smoker))$"
)
_DATES = cs.ends_with("_date") | cs.matches("^certain_until$")
_PAST = cs.matches("^(birth|disability)_date$")
_WHOLE = cs.ends_with("_months", "_years", "_age", "_per_year")
_AMOUNTS = cs.matches(
    "^(monthly_(benefit|offset|premium)|(expected|second|third)_offset|minimum_benefit|(temporary_)?payment"
    "|case_estimate|(face|reduced|original)_amount|balance|single_premium|annual_premium|sum_insured)$"
)
_FRACTIONS = cs.matches("^(cola_rate|cola_cap|loan_rate|remarriage_reduction)$") | cs.ends_with(
    "offset_cola_rate", "offset_cpi_share"
)
_LARGEST_WHOLE = 2**53
_CODES: dict[str, Sequence[str]] = {"sex": ("M", "F"), "smoker": ("S", "NS")}
_FLAGS = dict.fromkeys(("true", "yes", "y", "1", "1.0"), True) | dict.fromkeys(
    ("false", "no", "n", "0", "0.0"), False
)


def one_of(name: str, codes: Sequence[str]) -> Rule:
    unknown = pl.all_horizontal(pl.col(name).cast(pl.String) != code for code in codes)
    return unknown, name, f"Write one of {', '.join(codes)}."


@dataclass(frozen=True)
class Given:
    """A frame as it was given, to read its cells and to name the first that is wrong."""

    rows: pl.DataFrame
    key: str
    table: str = ""

    def refuse(self, name: str, fails: pl.Expr, remedy: str) -> None:
        self.refuse_first([(fails, name, remedy)])

    def refuse_first(self, rules: Sequence[Rule]) -> None:
        for fails, (_, name, remedy) in zip(
            evaluate(self.rows, *(rule[0] for rule in rules)), rules, strict=True
        ):
            if fails.any():
                row = fails.arg_true()[0]
                cell = "blank" if self.rows[name][row] is None else repr(self.rows[name][row])
                place = f"{self.table}, row" if self.table else "Row"
                record = f"{self.key} {self.rows[self.key][row]}"
                raise InputError(f"{place} {row} (from 0), {record}: {name} is {cell}. {remedy}")

    def require(self, names: Sequence[str]) -> None:
        if missing := [name for name in names if name not in self.rows.columns]:
            lacks = f"{self.table} lacks" if self.table else "The records lack"
            raise InputError(f"{lacks} {', '.join(missing)}. Add what is missing.")
        self.refuse_first([(pl.col(name).is_null(), name, "Fill it in.") for name in names])

    def refuse_repeats(self, key: Sequence[str]) -> None:
        hashes = np.sort(self.rows[list(key)].hash_rows().to_numpy())
        if (hashes[1:] != hashes[:-1]).all():  # far quicker than comparing the keys
            return
        repeated = ~pl.struct(key).is_first_distinct()
        self.refuse(key[-1], repeated, "An earlier row has the same id. Give each row its own.")

    def typed(self, name: str, dtype: type[pl.DataType]) -> pl.Expr:
        """As a date, a flag or else a float."""
        if self.rows[name].dtype == dtype:
            return pl.col(name)
        text = pl.col(name).cast(pl.String)
        if dtype is pl.Date:
            text = text.str.replace(r"^(\d{4}-\d\d)$", "${1}-01") if name == "month" else text
            read = text.str.extract(r"^(\d{4}-\d\d-\d\d)$").str.to_date("%Y-%m-%d", strict=False)
            remedy = "Give a date, or text as in 2026-09-30."
        elif dtype is pl.Boolean:
            read = text.str.to_lowercase().replace_strict(_FLAGS, default=None, return_dtype=pl.Boolean)
            remedy = "Write true or false."
        else:
            read, remedy = pl.col(name).cast(pl.Float64, strict=False), "Give a number."
        self.refuse(name, pl.col(name).is_not_null() & read.is_null(), remedy)
        return read


def with_text_ids(rows: pl.DataFrame) -> pl.DataFrame:
    """pandas holds whole numbers as floats once a column has a blank."""
    numbered = [ids.name for ids in rows.select(_TEXT & cs.float()) if (ids.drop_nulls() % 1 == 0).all()]
    return rows.with_columns(cs.by_name(numbered).cast(pl.Int64)).with_columns(_TEXT.cast(pl.String))


def as_records(
    frame: Any, valuation_date: date, key: str, *required: str, **codes: Sequence[str]
) -> pl.DataFrame:
    """Raises InputError for the first cell that would be misread, or that is blank in a `required` column."""
    given = Given(as_polars(frame), key)
    given.require([key, *required])
    given.refuse_repeats([key])
    rows = given.rows.with_columns(
        given.typed(name, dtype)
        for columns, dtype in (
            (_DATES, pl.Date),
            (cs.matches("^cola_catch_up$") & cs.string(), pl.Boolean),
            ((_WHOLE - cs.integer()) | _AMOUNTS | _FRACTIONS, pl.Float64),
        )
        for name in cs.expand_selector(given.rows, columns)
    )
    limits: tuple[tuple[cs.Selector, Callable[[pl.Expr], pl.Expr], str], ...] = (
        (_PAST, lambda cell: cell > valuation_date, "It is after the valuation date. Correct it."),
        (
            _WHOLE,
            lambda cell: (cell != cell.floor()) | ~cell.is_between(0, _LARGEST_WHOLE),
            "Give a whole number, and not below zero.",
        ),
        (_AMOUNTS, lambda cell: (cell < 0) | cell.is_infinite(), "Give an amount, and not below zero."),
        (_FRACTIONS, lambda cell: ~cell.is_between(0, 1), "Give a fraction: for 3%, write 0.03."),
    )
    rules = [
        (fails(pl.col(name)), name, remedy)
        for columns, fails, remedy in limits
        for name in cs.expand_selector(rows, columns)
    ]
    rules += [
        one_of(name, known)
        for name, known in (_CODES | codes).items()
        if name in rows.columns and not set(coded(rows[name])[0]) <= set(known)
    ]
    Given(rows, key).refuse_first(rules)
    return with_text_ids(rows.with_columns(_WHOLE.cast(pl.Int64)))
