"""Disability claims as they should stand at a later date if they last, for the movement analysis."""

from datetime import date

import polars as pl

from closebook.claims.ageing import anniversaries, indexed
from closebook.claims.cola import Inflation
from closebook.conventions.dates import months_between
from closebook.disability.assumptions import LtdAssumptions
from closebook.disability.curves import in_claim_month
from closebook.disability.offsets import (
    OFFSETS,
    STEP_TERMS,
    all_offsets,
    first_rise,
    rises_by,
    stepped,
)
from closebook.disability.payments import awaited_offset, expected_offset, income_columns, net_payment
from closebook.disability.terms import claim_month, with_calendar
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
    if (is_stepped := stepped(income_columns(claims))).any():
        amounts = [*amounts, *(one.amount for one in OFFSETS[1:]), "minimum_benefit"]
        theirs = _aged_in_steps(
            with_defaults(claims.filter(is_stepped), STEP_TERMS), ltd, inflation, then, now
        )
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
    terms = income_columns(claims)
    before, after = (rises_by(claim_month(terms, day), first_rise(terms)) for day in (then, now))
    rises = pl.lit(pl.Series(after - before))
    claims = claims.with_columns(
        expected_offset=expected_offset(terms, ltd, all_offsets(terms)),
        unawarded=_unawarded(claims, ltd, then, now),
    )
    aged = indexed(claims, ["monthly_benefit", "temporary_payment"], rises, inflation)
    for one in OFFSETS:
        # The expected offset rises as the first does, and so its recoveries were `indexed_by` that.
        amounts, also = (
            ([one.amount, "expected_offset"], ["indexed_by"]) if one is OFFSETS[0] else ([one.amount], [])
        )
        own_terms = claims.with_columns(**one.cola_terms(terms)).cast({"cola_catch_up": pl.Boolean})
        own = indexed(own_terms, amounts, rises, inflation)
        aged = aged.with_columns(own.select(*amounts, *also))
    return aged


def _unawarded(claims: pl.DataFrame, ltd: LtdAssumptions, then: date, now: date) -> pl.Expr:
    unawarded = pl.lit(1.0)
    if ltd.future_offsets is None:
        return unawarded
    terms = with_calendar(income_columns(claims), then)
    aged, duration = terms.to_frame("age_at_disability"), terms["duration_months"]
    for month in range(months_between(then, now)):
        dated = in_claim_month(aged, duration + month + 1)
        unawarded *= 1 - monthly_rate(pl.lit(ltd.future_offsets.approval.at(dated).fill_null(0)))
    return unawarded


def _with_expected_awards(claims: pl.DataFrame, ltd: LtdAssumptions, then: date, now: date) -> pl.DataFrame:
    """A reserve is linear in the offset, so the chance of an award can stand as that share of its amount."""
    if ltd.future_offsets is None:
        return claims
    unawarded = _unawarded(claims, ltd, then, now)
    terms = income_columns(claims)
    awaited = pl.Series(awaited_offset(terms, ltd, net_payment(terms)))
    awarded = (1 - unawarded) * awaited
    return claims.with_columns(
        pl.col("monthly_offset") + awarded,
        (pl.col("temporary_payment") - awarded).clip(lower_bound=0),
        expected_offset=unawarded * awaited,
    )
