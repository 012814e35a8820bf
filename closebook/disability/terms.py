"""What disability income and waiver claims share: their statuses and their calendar of claim months."""

from collections.abc import Iterator
from datetime import date

import polars as pl

from closebook.conventions.assumptions import Assumptions, Share
from closebook.conventions.dates import age_at_disability, duration_months, month_number
from closebook.engine.problems import Problem, broken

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


def claim_month(day: str) -> pl.Expr:
    """The claim month in which a column's date falls. That of the disability is the first."""
    return month_number(pl.col(day)) - month_number(pl.col("disability_date")) + 1


def months_before_age(age: pl.Expr) -> pl.Expr:
    """The claim months before the one in which the claimant reaches an age."""
    return claim_month("birth_date") + 12 * age - 1


def last_month() -> pl.Expr:
    """The last claim month of benefit: by the end age or the benefit period, whichever comes first."""
    period_months = pl.min_horizontal(12 * pl.col("benefit_years"), "benefit_months")
    return pl.min_horizontal(
        months_before_age(pl.col("benefit_end_age")), pl.col("elimination_months") + period_months
    )


def months_to_end(valuation_date: date) -> pl.Expr:
    """Month ends of benefit still to come; negative once the last has gone by."""
    return last_month() - duration_months(pl.col("disability_date"), valuation_date)


def uninsured_months() -> pl.Expr:
    """The claim months that cost the insurer nothing: the elimination period, or a longer ASO period."""
    return pl.max_horizontal("elimination_months", "insured_after_months")


def is_waiting(lag_months: float, valuation_date: date) -> pl.Expr:
    """Whether a claim is still in its elimination period, and began within the latest `lag_months`."""
    duration = duration_months(pl.col("disability_date"), valuation_date)
    return (duration <= pl.col("elimination_months")) & (duration < lag_months + 1)


def with_calendar(claims: pl.DataFrame, approval: Approval, valuation_date: date) -> pl.DataFrame:
    shares = (pl.when(status=status).then(float(share)) for status, share in approval.by_status().items())
    dated = claims.lazy().with_columns(  # lazily, so that each date's month is found once
        age_at_disability(),
        duration_months=duration_months(pl.col("disability_date"), valuation_date),
        last_month=last_month(),
        approval=pl.coalesce(shares),
    )
    return dated.collect(engine="in-memory")


def term_problems(claims: pl.DataFrame, section: str, approval: Approval) -> Iterator[Problem]:
    """For claims that are to be valued."""
    known = pl.any_horizontal(pl.col("status") == status for status in approval.by_status())
    for lacking in broken(claims, [(~known, "status", "")]):
        for status in lacking.rows["status"].unique(maintain_order=True):
            remedy = (
                f"Set {section}.approval.{status} in basis.toml: the chance that a claim with this status "
                "is paid."
            )
            yield Problem(lacking.rows.filter(status=status).head(1), "status", remedy)
    endless = pl.all_horizontal(pl.col("benefit_end_age", "benefit_years", "benefit_months").is_null())
    message = "The claim has no end. Give benefit_end_age, benefit_years or benefit_months."
    yield from broken(claims, [(endless, "benefit_end_age", message)])
