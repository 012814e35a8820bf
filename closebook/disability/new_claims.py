"""Claims that stand for disabilities not yet known: those unreported, and those yet to happen."""

from collections.abc import Sequence
from datetime import date

import polars as pl

from closebook.conventions.dates import duration_months, month_number, month_start
from closebook.disability.offsets import OFFSETS, STEP_TERMS

_TERMS = (
    *("claim_id", "group_id", "member_id", "benefit", "sex", "rate_class", "birth_date", "disability_date"),
    *("elimination_months", "benefit_end_age", "benefit_years", "benefit_months", "insured_after_months"),
    *("monthly_benefit", "monthly_offset", "expected_offset", "own_occupation_months"),
    *("cola_rate", "cola_cpi_share", "cola_cap", "cola_catch_up", "face_amount", "reduction_schedule"),
    *STEP_TERMS,
)
"""What a claim has from its first day. Its status and all that has happened to it since are left behind."""
_DATES = ("birth_date", "disability_date", *(one.end_date for one in OFFSETS))


def model_claims(lives: pl.DataFrame, valuation_date: date) -> pl.DataFrame:
    """Open claims for rows of `claim_id, age` and terms: disabled in the valuation month, between birthdays."""
    month = month_number(valuation_date)
    return lives.with_columns(
        group_id=pl.lit(""),
        member_id=pl.lit(""),
        status=pl.lit("open"),
        birth_date=month_start(month - 12 * pl.col("age") - 6),
        disability_date=month_start(month),
    ).drop("age")


def recent_claims(claims: pl.DataFrame, months: int, valuation_date: date) -> pl.DataFrame:
    """Closed claims count: leaving them out would keep only those that last. They need not state an end."""
    if "close_reason" in claims.columns:
        claims = claims.remove(pl.col("close_reason").is_in(["declined", "recurred"]))
    ends = pl.selectors.by_name("benefit_end_age", "benefit_years", "benefit_months", require_all=False)
    claims = claims.remove((pl.col("status") == "closed") & pl.all_horizontal(ends.is_null()))
    return claims.filter(duration_months(pl.col("disability_date"), valuation_date) <= months)


def as_new(
    claims: pl.DataFrame, duration: int, valuation_date: date, keys: Sequence[str] = ()
) -> pl.DataFrame:
    """Moves a claim's dates by the same months, which keeps the age at disability and the benefit period.

    `keys` are further columns that the rates need.
    """
    shift = pl.format("{}mo", duration_months(pl.col("disability_date"), valuation_date) - duration)
    return claims.select(
        pl.selectors.by_name(*dict.fromkeys((*_TERMS, *keys)), require_all=False)
        | pl.selectors.ends_with(" as rated")
    ).with_columns(pl.selectors.by_name(_DATES, require_all=False).dt.offset_by(shift), status=pl.lit("open"))
