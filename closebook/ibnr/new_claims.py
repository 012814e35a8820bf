"""How a newly incurred disability or waiver claim is paid out."""

from collections.abc import Callable
from datetime import date

import polars as pl

from closebook.dates import duration_months, month_number, month_start
from closebook.ibnr.options import ModelClaim, NewClaims
from closebook.valuation import Valuation

_TERMS = (
    *("claim_id", "group_id", "member_id", "benefit", "sex", "rate_class", "birth_date", "disability_date"),
    *("elimination_months", "benefit_end_age", "benefit_years", "benefit_months", "insured_after_months"),
    *("monthly_benefit", "monthly_offset", "expected_offset", "own_occupation_months"),
    *("cola_rate", "cola_cpi_share", "cola_cap", "cola_catch_up", "face_amount", "reduction_schedule"),
)
"""What a claim has from its first day. Its status and all that has happened to it since are left behind."""


def new_claim_pattern(
    claims: pl.DataFrame, value: Callable[[pl.DataFrame], Valuation], like: NewClaims, valuation_date: date
) -> pl.DataFrame | None:
    """`kind, month, amount, present_value`: new claims' cash flows, per unit of their present value.

    `claims` are rows of disability_claims or waiver_claims, and `value` values such rows at the valuation
    date. None if there is no recent claim, or none with anything to pay.
    """
    sample = (
        _model(like.model_claim, valuation_date)
        if like.model_claim
        else _recent(claims, like, valuation_date)
    )
    if sample.is_empty():
        return None
    flows = value(_as_new(sample, like.duration_months, valuation_date)).cash_flows
    total = flows["present_value"].to_numpy().sum()
    return flows.select("kind", "month", pl.col("amount", "present_value") / total) if total > 0 else None


def _recent(claims: pl.DataFrame, like: NewClaims, valuation_date: date) -> pl.DataFrame:
    """Closed claims count: leaving them out would keep only those that last. They need not state an end."""
    if "close_reason" in claims.columns:
        claims = claims.remove(pl.col("close_reason").is_in(["declined", "recurred"]))
    ends = pl.selectors.by_name("benefit_end_age", "benefit_years", "benefit_months", require_all=False)
    claims = claims.remove((pl.col("status") == "closed") & pl.all_horizontal(ends.is_null()))
    return claims.filter(duration_months(pl.col("disability_date"), valuation_date) <= like.recent_months)


def _model(claim: ModelClaim, valuation_date: date) -> pl.DataFrame:
    """Disabled half-way through its year of age. Only the shape matters, so the amounts are arbitrary."""
    names = dict.fromkeys(("claim_id", "group_id", "member_id"), "model_claim")
    terms = claim.model_dump(exclude={"age"}) | {"monthly_benefit": 1000.0, "face_amount": 100_000.0}
    return pl.DataFrame(names | terms).with_columns(
        pl.col("cola_rate").cast(pl.Float64),
        disability_date=month_start(month_number(valuation_date)),
        birth_date=month_start(month_number(valuation_date) - 12 * claim.age - 6),
    )


def _as_new(claims: pl.DataFrame, duration: int, valuation_date: date) -> pl.DataFrame:
    """Moves birth and disability by the same months, which keeps the age at disability and the benefit period."""
    shift = pl.format("{}mo", duration_months(pl.col("disability_date"), valuation_date) - duration)
    return claims.select(pl.selectors.by_name(_TERMS, require_all=False)).with_columns(
        pl.col("birth_date", "disability_date").dt.offset_by(shift), status=pl.lit("open")
    )
