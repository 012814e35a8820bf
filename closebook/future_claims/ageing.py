"""Loans and certificates as they should stand at a later date if they stay in force, for the movement analysis."""

from collections.abc import Mapping
from datetime import date

import polars as pl

from closebook.conventions.dates import age_last_birthday, duration_months, months_between
from closebook.conventions.indexing import years_between
from closebook.future_claims.creditor import CreditorAssumptions
from closebook.future_claims.optional_cover import OptionalAssumptions


def aged_loans(
    loans: pl.DataFrame, plans: Mapping[str, CreditorAssumptions], then: date, now: date
) -> pl.DataFrame:
    """Smaller by the expected prepayments. A reported balance keeps its date, and so runs down by the schedule."""
    rates = {name: plan.partial_prepayment_rate for name, plan in plans.items()}
    prepaid = pl.col("benefit").replace_strict(rates, return_dtype=pl.Float64)
    return loans.with_columns(
        pl.col("original_amount", "balance") * (1 - prepaid) ** years_between(then, now),
        balance_date=pl.when(pl.col("balance").is_not_null()).then(pl.col("balance_date").fill_null(then)),
    )


def aged_certificates(
    certificates: pl.DataFrame, plans: Mapping[str, OptionalAssumptions], then: date, now: date
) -> pl.DataFrame:
    """With the step rate of the certificate year that they have reached, and their trend.

    The trend of health cover is in its rates. That of life and disability cover is in the amounts.
    `months_aged` keeps future disabilities at the forward rates that they were valued at.
    """
    issued, premium = pl.col("issue_date"), pl.col("annual_premium")
    issue_age = age_last_birthday(pl.col("birth_date"), issued)
    for name, plan in plans.items():
        if plan.trend and plan.cover != "health":
            growth = (1 + plan.trend) ** years_between(then, now)
            certificates = certificates.with_columns(
                pl.col("amount") * pl.when(pl.col("benefit") == name).then(growth).otherwise(1)
            )
        if plan.premium_scale:
            before, after = (
                plan.premium_scale.at(
                    certificates.with_columns(age=issue_age + (duration_months(issued, day) - 1) // 12)
                )
                for day in (then, now)
            )
            stepped = pl.when(pl.col("benefit") == name, pl.lit(before > 0)).then(premium * (after / before))
            certificates = certificates.with_columns(annual_premium=pl.coalesce(stepped, premium))
    return certificates.with_columns(months_aged=months_between(then, now))
