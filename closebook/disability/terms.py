"""What disability income and waiver claims share: their statuses and their calendar of claim months."""

from collections.abc import Iterator
from datetime import date

import numpy as np
import polars as pl

from closebook.conventions.assumptions import Assumptions, Share
from closebook.conventions.dates import duration_months, month_of_date
from closebook.engine.columns import Array, Columns
from closebook.engine.problems import Problem

REQUIRED = ("claim_id", "group_id", "birth_date", "disability_date", "status", "elimination_months")
DEFAULTS = {
    "member_id": pl.String,
    "status_date": pl.Date,
    "close_reason": pl.String,
    "rate_class": pl.String,
    "benefit_end_age": pl.Int64,
    "benefit_years": pl.Int64,
    "benefit_months": pl.Int64,
    "insured_after_months": 0,
}


class Approval(Assumptions):
    """The share of claims in each status that will be paid. A status that occurs needs one."""

    pending: Share | None = None
    """Reported and not yet decided."""
    resisted: Share | None = None
    """Declined and disputed."""
    suspended: Share | None = None
    """Payments stopped for now."""
    appeal: Share | None = None
    """Terminated and appealed."""

    def by_status(self) -> dict[str, float]:
        return {"open": 1.0, "closed": 0.0, **self.model_dump(exclude_none=True)}


def claim_month(claims: Columns, day: str | date) -> Array:
    """The claim month in which a date, or a column's date, falls. That of the disability is the first."""
    month = month_of_date(day) if isinstance(day, date) else claims.month(day)
    return month + 1 - claims.month("disability_date")


def months_before_age(claims: Columns, age: Array) -> Array:
    """The claim months before the one in which the claimant reaches an age."""
    return np.asarray(claim_month(claims, "birth_date") - 1 + 12 * age)


def last_month(claims: Columns) -> Array:
    """The last claim month of benefit: by the end age or the benefit period, whichever comes first."""
    by_age = months_before_age(claims, claims["benefit_end_age"])
    if not claims.has("benefit_years", "benefit_months"):
        return by_age
    period_months = np.fmin(12 * claims["benefit_years"], claims["benefit_months"])
    return np.asarray(np.fmin(by_age, claims["elimination_months"] + period_months))


def uninsured_months(claims: Columns) -> Array:
    """The claim months that cost the insurer nothing: the elimination period, or a longer ASO period."""
    return np.fmax(claims["elimination_months"], claims["insured_after_months"])


def is_waiting(lag_months: float, valuation_date: date) -> pl.Expr:
    """Whether a claim is still in its elimination period, and began within the latest `lag_months`."""
    duration = duration_months(pl.col("disability_date"), valuation_date)
    return (duration <= pl.col("elimination_months")) & (duration < lag_months + 1)


def with_calendar(claims: Columns, valuation_date: date) -> Columns:
    """Adds `age_at_disability`, last birthday; and the claim months that every valuation needs."""
    return claims.adding(
        age_at_disability=claims.years_between("birth_date", "disability_date"),
        duration_months=claim_month(claims, valuation_date),
        last_month=last_month(claims),
        uninsured_months=uninsured_months(claims),
    )


def approval_share(claims: Columns, approval: Approval) -> Array:
    shares = np.zeros(claims.height)
    for status, share in approval.by_status().items():
        shares[claims.is_in("status", status)] = share
    return shares


def term_problems(claims: Columns, section: str, approval: Approval) -> Iterator[Problem]:
    """For claims that are to be valued."""
    unknown = ~claims.is_in("status", *approval.by_status()) & ~claims.is_blank("status")
    for lacking in claims.broken([(unknown, "status", "")]):
        for status in lacking.rows["status"].unique(maintain_order=True):
            remedy = (
                f"Set {section}.approval.{status} in basis.toml: the chance that a claim with this status "
                "is paid."
            )
            yield Problem(lacking.rows.filter(status=status).head(1), "status", remedy)
    by_age, by_years, by_months = map(claims.is_blank, ("benefit_end_age", "benefit_years", "benefit_months"))
    message = "The claim has no end. Give benefit_end_age, benefit_years or benefit_months."
    yield from claims.broken([(by_age & by_years & by_months, "benefit_end_age", message)])
