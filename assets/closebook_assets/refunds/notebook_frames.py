"""The frames that `value_refunds` takes, typed and checked by the contracts of their extracts."""

from dataclasses import replace
from datetime import date
from math import inf

import polars as pl

from closebook.notebook.records import Given, one_of, with_text_ids
from closebook_contracts.columns import Column, Kind, column, optional_date, optional_months
from closebook_contracts.contract import Extract
from closebook_contracts.extract_model import OfCoverage
from closebook_contracts.extracts.claim_payments import CLAIM_PAYMENTS
from closebook_contracts.extracts.coverages import COVERAGES, PREMIUMS
from closebook_contracts.extracts.refund_accounts import DEPOSITS, POOLING_TERMS, REFUND_ACCOUNTS


class Liabilities(OfCoverage, key=("group_id", "benefit")):
    policyholder_liability: float = column(Kind.MONEY, "For claims after pooling, on the policyholder basis")
    statement_liability: float = column(Kind.MONEY, "The same on the statement basis")
    future_premiums: float = column(Kind.MONEY, "Their present value over the term", optional=True)
    future_claims: float = column(Kind.MONEY, "The same for claims, after pooling", optional=True)


class ReservedClaims(OfCoverage, key=("group_id", "benefit", "claim_id")):
    claim_id: str = column(Kind.ID, "A claim that carries a reserve")
    kind: str = column(Kind.CODE, "What it pays", codes=("income", "waiver", "annuity"))
    start_date: date = optional_date("The date of disability")
    elimination_months: int = optional_months("The wait before benefits start", low=0, high=1200)


_TERM = Column(Kind.NUMBER, "What the liability for future claims already counts", optional=True, low=0)
FRAMES = [
    *(REFUND_ACCOUNTS, replace(COVERAGES, own_columns={"term_months": _TERM}), PREMIUMS, CLAIM_PAYMENTS),
    *(
        Extract("liabilities", Liabilities),
        POOLING_TERMS,
        Extract("reserved_claims", ReservedClaims),
        DEPOSITS,
    ),
]
"""In the order of the arguments."""


def as_table(frame: pl.DataFrame, extract: Extract, today: date) -> pl.DataFrame:
    """The extract's columns and no others, typed and with their defaults. `frame` is from `as_polars`."""
    columns, dtypes = extract.columns, extract.dtypes
    if not frame.width:
        return dtypes.to_frame()
    given = Given(frame, "group_id", extract.name)
    given.require([name for name, declared in columns.items() if not declared.optional])
    blanks = {name: pl.lit(None, pl.String) for name in columns if name not in frame.columns}
    given = replace(given, rows=with_text_ids(frame.with_columns(**blanks).select(*columns)))
    rows = given.rows.with_columns(
        *(given.typed(name, dtype.base_type()) for name, dtype in dtypes.items() if dtype != pl.String),
        # As a close spells the names of benefits.
        pl.col("^benefit$").str.to_lowercase().str.replace_all(r"[\s_-]+", "_").str.strip_chars("_"),
    )
    rules = [one_of(name, declared.codes) for name, declared in columns.items() if declared.codes]
    for name in (name for name, dtype in dtypes.items() if dtype.is_numeric()):
        cell, declared = pl.col(name), columns[name]
        low, high = -inf if declared.low is None else declared.low, declared.high or inf
        span = f" from {low:g} to {high:g}" if high < inf else ", and not below zero" * (low == 0)
        hint = " For 3%, write 0.03." * (declared.kind is Kind.RATE)
        rules += [(cell % 1 != 0, name, "Give a whole number.")] * (declared.kind is Kind.INTEGER)
        rules.append((~cell.is_between(low, high) | cell.is_infinite(), name, f"Give a number{span}.{hint}"))
    errors = (rule for rule in extract.rules(today) if rule.severity == "error")
    given = replace(given, rows=rows)
    given.refuse_first([*rules, *((rule.fails, str(rule.column), str(rule.message)) for rule in errors)])
    if extract.unique:
        given.refuse_repeats(extract.key)
    defaults = {name: declared.default for name, declared in columns.items() if declared.default is not None}
    return rows.cast(dtypes).with_columns(pl.col(name).fill_null(value) for name, value in defaults.items())
