"""Disability claims as they should stand at a later date if they last, for the movement analysis."""

from datetime import date

import polars as pl

from closebook.claims.ageing import anniversaries, indexed
from closebook.claims.cola import Inflation
from closebook.conventions.dates import age_at_disability, duration_months, months_between
from closebook.disability.assumptions import LtdAssumptions
from closebook.disability.offsets import (
    OFFSETS,
    STEP_TERMS,
    all_offsets,
    first_rise,
    month_of,
    rises_by,
    stepped,
    with_step_terms,
)
from closebook.disability.payments import awaited_offset, expected_offset, net_payment
from closebook.engine.frames import with_defaults
from closebook.rates import monthly_rate

_AMOUNTS = ["monthly_benefit", "monthly_offset", "temporary_payment", "expected_offset"]


def aged_income_claims(
    claims: pl.DataFrame, ltd: LtdAssumptions, inflation: Inflation, then: date, now: date
) -> pl.DataFrame:
    """As their cash flows assumed: indexed, with back payments and case estimates settled, and offsets awarded."""
    amounts, rises = _AMOUNTS, anniversaries("disability_date", then, now)
    aged = indexed(_with_expected_awards(claims, ltd, then, now), amounts, rises, inflation)
    aged = aged.with_columns(unawarded=1.0)
    if (is_stepped := stepped(claims)) is not None:
        amounts = [*amounts, *(one.amount for one in OFFSETS[1:]), "minimum_benefit"]
        theirs = _aged_in_steps(with_step_terms(claims.filter(is_stepped)), ltd, inflation, then, now)
        aged = with_defaults(aged, STEP_TERMS).update(theirs, on="claim_id", include_nulls=True)
    # A disputed claim's legal costs were due at once too, which leaves its approved share in payment.
    disputed = pl.col("status").is_in(
        [status for status, cost in ltd.legal_cost.model_dump().items() if cost]
    )
    approved = pl.col("status").replace_strict(ltd.approval.by_status(), return_dtype=pl.Float64)
    paid_up_to_date = (pl.col("status") == "open") & pl.col("paid_through_date").is_null()
    left = pl.when(disputed).then(approved).otherwise(1)
    return aged.with_columns(
        pl.col(amounts) * left,
        pl.col("case_estimate") * 0,
        claim_count=left,
        status=pl.when(disputed).then(pl.lit("open")).otherwise("status"),
        paid_through_date=pl.when(~paid_up_to_date).then(now),
    )


def _aged_in_steps(
    claims: pl.DataFrame, ltd: LtdAssumptions, inflation: Inflation, then: date, now: date
) -> pl.DataFrame:
    """Each offset takes its own rise. What an award is worth differs by month, so its chance is kept apart."""
    rises = rises_by(month_of(now), first_rise()) - rises_by(month_of(then), first_rise())
    claims = claims.with_columns(
        expected_offset=expected_offset(ltd, all_offsets()), unawarded=_unawarded(claims, ltd, then, now)
    )
    aged = indexed(claims, ["monthly_benefit", "temporary_payment"], rises, inflation)
    for one in OFFSETS:
        # The expected offset rises as the first does, and so its recoveries were `indexed_by` that.
        amounts, also = (
            ([one.amount, "expected_offset"], ["indexed_by"]) if one is OFFSETS[0] else ([one.amount], [])
        )
        own = indexed(claims.with_columns(**one.cola_terms()), amounts, rises, inflation)
        aged = aged.with_columns(own.select(*amounts, *also))
    return aged


def _unawarded(claims: pl.DataFrame, ltd: LtdAssumptions, then: date, now: date) -> pl.Expr:
    unawarded = pl.lit(1.0)
    if ltd.future_offsets is None:
        return unawarded
    for month in range(months_between(then, now)):
        claim_month = duration_months(pl.col("disability_date"), then) + month + 1
        dated = claims.with_columns(
            age_at_disability(), claim_month=claim_month, year=(claim_month + 11) // 12
        )
        unawarded *= 1 - monthly_rate(pl.lit(ltd.future_offsets.approval.at(dated).fill_null(0)))
    return unawarded


def _with_expected_awards(claims: pl.DataFrame, ltd: LtdAssumptions, then: date, now: date) -> pl.DataFrame:
    """A reserve is linear in the offset, so the chance of an award can stand as that share of its amount."""
    if ltd.future_offsets is None:
        return claims
    unawarded = _unawarded(claims, ltd, then, now)
    awaited = claims.with_columns(payment=net_payment()).select(awaited_offset(ltd)).to_series()
    awarded = (1 - unawarded) * awaited
    return claims.with_columns(
        pl.col("monthly_offset") + awarded,
        (pl.col("temporary_payment") - awarded).clip(lower_bound=0),
        expected_offset=unawarded * awaited,
    )
