"""From rows of the policies extract to the columns that a projection reads."""

from collections.abc import Mapping
from datetime import date

import polars as pl

from closebook.dates import age_last_birthday, duration_months
from closebook.errors import InputError
from closebook.life.product import Product

END_AGE = 121
IN_FORCE, EXPIRED, FUTURE = "in_force", "expired", "future"

_REQUIRED = ("policy_id", "product", "issue_date", "sum_insured", "annual_premium", "premiums_per_year")
_OPTIONAL: dict[str, tuple[type[pl.DataType], float | None]] = {
    "issue_age": (pl.Int64, None),
    "birth_date": (pl.Date, None),
    "term_years": (pl.Int64, None),
    "premium_years": (pl.Int64, None),
    "member_id": (pl.String, None),
    "sex": (pl.String, None),
    "smoker": (pl.String, None),
    "rate_class": (pl.String, None),
    "mortality_rating": (pl.Float64, 1),
    "policy_count": (pl.Float64, 1),
    "declared_bonus": (pl.Float64, 0),
    "asset_share": (pl.Float64, None),
}
PERIODS = ("elimination_months", "benefit_years", "benefit_end_age")
_INCOME_COLUMNS = {
    **dict.fromkeys(PERIODS, pl.Int64),
    "disability_date": pl.Date,
    "claim_reserve": pl.Float64,
}


def with_defaults(policies: pl.DataFrame) -> pl.DataFrame:
    """Adds the optional columns that are absent, and fills the blanks that have a default."""
    if missing := [name for name in _REQUIRED if name not in policies.columns]:
        raise InputError(f"The policies lack the column {missing[0]}. Add it.")
    columns = []
    for name, (dtype, default) in _OPTIONAL.items():
        given = (pl.col(name) if name in policies.columns else pl.lit(None)).cast(dtype)
        columns.append((given if default is None else given.fill_null(default)).alias(name))
    return policies.with_columns(*columns, pl.col("sum_insured", "annual_premium").cast(pl.Float64))


def _with_columns(policies: pl.DataFrame, columns: Mapping[str, type[pl.DataType]]) -> pl.DataFrame:
    return policies.with_columns(
        (pl.col(name) if name in policies.columns else pl.lit(None)).cast(dtype).alias(name)
        for name, dtype in columns.items()
    )


def months_in_force() -> pl.Expr:
    """Since issue: `duration_months` up to time zero, from which flows are discounted, then `now_months` more."""
    return pl.col("duration_months") + pl.col("now_months")


def policy_year(months: pl.Expr) -> pl.Expr:
    """ceil(months / 12), kept within the term."""
    return ((months + 11) // 12).clip(1, pl.col("term_years"))


def prepare(policies: pl.DataFrame, product: Product, valuation_date: date) -> pl.DataFrame:
    """One product's policies, from `with_defaults`, with their ages, terms, durations and `status`.

    A policy whose last month is the valuation month is still in force: it matures in the month after.
    """
    aged_on = pl.col("issue_date")
    if product.age_basis == "nearest_birthday":
        aged_on = aged_on.dt.offset_by("6mo")
    if policies["issue_age"].has_nulls():
        policies = policies.with_columns(
            pl.col("issue_age").fill_null(age_last_birthday(pl.col("birth_date"), aged_on))
        )
    if product.has_fund:
        policies = _with_columns(policies, {"fund_value": pl.Float64})
    if terms := product.disability:
        policies = _with_columns(policies, _INCOME_COLUMNS).with_columns(
            *(pl.coalesce(name, pl.lit(getattr(terms, name), pl.Int64)) for name in PERIODS),
            claim_months=duration_months(pl.col("disability_date"), valuation_date).clip(lower_bound=0),
        )
    term = pl.min_horizontal("term_years", END_AGE - pl.col("issue_age")).clip(lower_bound=1)
    blank_premium_years = 1 if product.kind == "annuity" else term
    duration = pl.col("duration_months")
    statuses = pl.Enum([IN_FORCE, EXPIRED, FUTURE])
    return policies.with_columns(
        term_years=term,
        premium_years=pl.col("premium_years").fill_null(blank_premium_years),
        issue_year=pl.col("issue_date").dt.year().cast(pl.Int64),
        duration_months=duration_months(pl.col("issue_date"), valuation_date),
        now_months=pl.lit(0, pl.Int64),
    ).with_columns(
        policy_year=policy_year(duration),
        status=pl.when(duration < 1)
        .then(pl.lit(FUTURE, statuses))
        .when(duration > 12 * pl.col("term_years"))
        .then(pl.lit(EXPIRED, statuses))
        .otherwise(pl.lit(IN_FORCE, statuses)),
    )


def is_valued(product: Product) -> pl.Expr:
    return pl.col("status") != EXPIRED if product.value_future_policies else pl.col("status") == IN_FORCE
