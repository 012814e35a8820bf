"""From rows of the policies extract to the columns that a projection reads."""

from datetime import date

import polars as pl

from closebook.conventions.dates import age_last_birthday, duration_months, month_number
from closebook.engine.frames import with_defaults
from closebook.errors import InputError
from closebook.life.lives import blank_premium_years, longest_term, with_lives
from closebook.life.product import Product

END_AGE = 121
STATUSES = IN_FORCE, EXPIRED, FUTURE = "in_force", "expired", "future"

_REQUIRED = ("policy_id", "product", "issue_date", "sum_insured", "annual_premium", "premiums_per_year")
_OPTIONAL = {
    **dict.fromkeys(("issue_age", "term_years", "premium_years"), pl.Int64),
    **dict.fromkeys(("member_id", "sex", "smoker", "rate_class"), pl.String),
    "birth_date": pl.Date,
    "mortality_rating": 1.0,
    "policy_count": 1.0,
    "declared_bonus": 0.0,
    "asset_share": pl.Float64,
}
PERIODS = ("elimination_months", "benefit_years", "benefit_end_age")
_INCOME_COLUMNS = {
    **dict.fromkeys(PERIODS, pl.Int64),
    "disability_date": pl.Date,
    "claim_reserve": pl.Float64,
}
_STATUSES = pl.Enum(STATUSES)
_STATUS = (
    pl.when(pl.col("duration_months") < 1)
    .then(pl.lit(FUTURE, _STATUSES))
    .when(pl.col("duration_months") > 12 * pl.col("term_years"))
    .then(pl.lit(EXPIRED, _STATUSES))
    .otherwise(pl.lit(IN_FORCE, _STATUSES))
)


def require_columns(policies: pl.DataFrame) -> None:
    if missing := [name for name in _REQUIRED if name not in policies.columns]:
        raise InputError(f"The policies lack the column {missing[0]}. Add it.")


def with_optional(policies: pl.DataFrame) -> pl.DataFrame:
    """Adds the optional columns that are absent, and fills the blanks that have a default."""
    require_columns(policies)
    return with_defaults(policies, _OPTIONAL | dict.fromkeys(("sum_insured", "annual_premium"), pl.Float64))


def months_in_force() -> pl.Expr:
    """Since issue: `duration_months` up to time zero, from which flows are discounted, then `now_months` more."""
    return pl.col("duration_months") + pl.col("now_months")


def policy_year(months: pl.Expr) -> pl.Expr:
    """ceil(months / 12), kept within the term."""
    return pl.min_horizontal(((months + 11) // 12).clip(lower_bound=1), "term_years")


def is_single_premium() -> pl.Expr:
    return (pl.col("premium_years") == 1) & (pl.col("premiums_per_year") == 1)


def prepare(policies: pl.DataFrame, product: Product, valuation_date: date) -> pl.DataFrame:
    """One product's policies, from `with_optional`, with their ages, terms, durations and `status`.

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
        policies = with_defaults(policies, {"fund_value": pl.Float64})
    if terms := product.disability:
        policies = with_defaults(policies, _INCOME_COLUMNS).with_columns(
            *(pl.coalesce(name, pl.lit(getattr(terms, name), pl.Int64)) for name in PERIODS),
            claim_months=duration_months(pl.col("disability_date"), valuation_date).clip(lower_bound=0),
        )
        if terms.waives_premiums:
            last_age = pl.col("issue_age") + pl.col("term_years")
            policies = policies.with_columns(pl.min_horizontal("benefit_end_age", last_age))
    policies = with_lives(policies, product, aged_on)
    term = pl.min_horizontal("term_years", longest_term(product, END_AGE)).clip(lower_bound=1)
    return policies.with_columns(
        term_years=term,
        premium_years=pl.col("premium_years").fill_null(blank_premium_years(product, term)),
        duration_months=duration_months(pl.col("issue_date"), valuation_date),
        now_months=pl.lit(0, pl.Int64),
    ).with_columns(
        issue_year=(month_number(valuation_date) + 1 - pl.col("duration_months")) // 12,
        policy_year=policy_year(pl.col("duration_months")),
        status=_STATUS,
    )


def is_valued(product: Product) -> pl.Expr:
    return pl.col("status") != EXPIRED if product.value_future_policies else pl.col("status") == IN_FORCE
