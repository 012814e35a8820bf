"""Pooling of reserves. Each function gives a copy of the claims, to be valued by the benefit's own function."""

from datetime import date

import polars as pl

from closebook.conventions.dates import duration_months
from closebook.disability.offsets import stepped
from closebook.disability.payments import income_columns
from closebook.refunds.amounts import positive


def _without_cola(capped: pl.Expr) -> pl.Expr:
    return pl.when(~capped).then(pl.col("cola_rate", "cola_cpi_share", "cola_carried")).otherwise(0.0)


def income_within_threshold(claims: pl.DataFrame) -> pl.DataFrame:
    """Disability claims that pay no more than `monthly_threshold`. A claim at the threshold is indexed no further.

    Offsets, whether approved or expected, come off the pooled part first. A stepped claim keeps its terms, and
    each month's payment is limited as it is worked out.
    """
    if (is_stepped := stepped(income_columns(claims))).any():
        limited = claims.filter(is_stepped).with_columns(payment_limit="monthly_threshold")
        parts = [income_within_threshold(claims.filter(~is_stepped)), limited]
        return pl.concat(parts, how="diagonal_relaxed")
    net = positive(pl.col("monthly_benefit") - pl.col("monthly_offset"))
    pooled = net - pl.min_horizontal(net, "monthly_threshold")
    capped = (net >= pl.col("monthly_threshold")).fill_null(False)
    temporary = pl.col("temporary_payment")
    return claims.with_columns(
        _without_cola(capped),
        monthly_benefit=pl.col("monthly_benefit") - pooled,
        expected_offset=positive(pl.col("expected_offset") - pooled),
        temporary_payment=pl.when(temporary.is_not_null()).then(
            pl.min_horizontal(temporary, "monthly_threshold")
        ),
        case_estimate=pl.col("case_estimate") * pl.when(net > 0).then(1 - pooled / net).otherwise(1),
    )


def annuities_within_threshold(claims: pl.DataFrame) -> pl.DataFrame:
    """Annuities that pay no more than `monthly_threshold` for each month between payments."""
    limit = pl.col("monthly_threshold") * 12 / pl.col("payments_per_year")
    capped = (pl.col("payment") >= limit).fill_null(False)
    return claims.with_columns(
        _without_cola(capped),
        payment=pl.min_horizontal("payment", limit),
    )


def waiver_within_threshold(claims: pl.DataFrame) -> pl.DataFrame:
    """Waiver claims whose death benefit is no more than `pool_threshold`."""
    return claims.with_columns(face_amount=pl.min_horizontal("face_amount", "pool_threshold"))


def lump_sums_within_threshold(claims: pl.DataFrame) -> pl.DataFrame:
    """Unpaid claims cut to what their `paid` amount has left of their `claim_threshold`."""
    room = positive(pl.col("claim_threshold") - pl.col("paid"))
    kept = pl.min_horizontal("amount", room)
    share = pl.when(pl.col("amount") > 0).then(kept / pl.col("amount")).otherwise(1)
    return claims.with_columns(amount=kept, case_estimate=pl.col("case_estimate") * share)


def after_pooling_starts(claims: pl.DataFrame, valuation_date: date) -> pl.DataFrame:
    """The claims with `pool_after_months`, paying only from then: their value is what that term pools.

    A case estimate has no timing, so it is pooled whole once that time has come, and not at all before.
    """
    later = claims.filter(pl.col("pool_after_months").is_not_null()).with_columns(
        insured_after_months=pl.max_horizontal("insured_after_months", "pool_after_months")
    )
    if "case_estimate" not in claims.columns:
        return later
    early = duration_months(pl.col("disability_date"), valuation_date) < pl.col("pool_after_months")
    return later.remove(early & pl.col("case_estimate").is_not_null())
