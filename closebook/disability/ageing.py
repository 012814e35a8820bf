"""Disability claims as they should stand at a later date if they last, for the movement analysis."""

from datetime import date

import polars as pl

from closebook.claims.ageing import anniversaries, indexed, months_between
from closebook.claims.cola import Inflation
from closebook.conventions.dates import age_at_disability, duration_months
from closebook.disability.assumptions import LtdAssumptions
from closebook.disability.payments import awaited_offset, net_payment
from closebook.rates import monthly_rate

_AMOUNTS = ["monthly_benefit", "monthly_offset", "temporary_payment", "expected_offset"]


def aged_income_claims(
    claims: pl.DataFrame, ltd: LtdAssumptions, inflation: Inflation, then: date, now: date
) -> pl.DataFrame:
    """As their cash flows assumed: indexed, with back payments and case estimates settled, and offsets awarded."""
    rises = anniversaries("disability_date", then, now)
    aged = indexed(_with_expected_awards(claims, ltd, then, now), _AMOUNTS, rises, inflation)
    # A disputed claim's legal costs were due at once too, which leaves its approved share in payment.
    disputed = pl.col("status").is_in(
        [status for status, cost in ltd.legal_cost.model_dump().items() if cost]
    )
    approved = pl.col("status").replace_strict(ltd.approval.by_status(), return_dtype=pl.Float64)
    paid_up_to_date = (pl.col("status") == "open") & pl.col("paid_through_date").is_null()
    return aged.with_columns(
        pl.col(_AMOUNTS) * pl.when(disputed).then(approved).otherwise(1),
        pl.col("case_estimate") * 0,
        status=pl.when(disputed).then(pl.lit("open")).otherwise("status"),
        paid_through_date=pl.when(~paid_up_to_date).then(now),
    )


def _with_expected_awards(claims: pl.DataFrame, ltd: LtdAssumptions, then: date, now: date) -> pl.DataFrame:
    """A reserve is linear in the offset, so the chance of an award can stand as that share of its amount."""
    if ltd.future_offsets is None:
        return claims
    unawarded = pl.lit(1.0)
    for month in range(months_between(then, now)):
        claim_month = duration_months(pl.col("disability_date"), then) + month + 1
        dated = claims.with_columns(
            age_at_disability(), claim_month=claim_month, year=(claim_month + 11) // 12
        )
        unawarded *= 1 - monthly_rate(pl.lit(ltd.future_offsets.approval.at(dated).fill_null(0)))
    awaited = claims.with_columns(payment=net_payment()).select(awaited_offset(ltd)).to_series()
    awarded = (1 - unawarded) * awaited
    return claims.with_columns(
        pl.col("monthly_offset") + awarded,
        (pl.col("temporary_payment") - awarded).clip(lower_bound=0),
        expected_offset=unawarded * awaited,
    )
