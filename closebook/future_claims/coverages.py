"""Each coverage's terms and method, and what would stop it from being valued rightly."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date

import polars as pl

from closebook.conventions.cover import has_ended
from closebook.conventions.dates import month_number, month_start
from closebook.engine.frames import with_defaults
from closebook.future_claims.methods import AsoGuarantees, FutureClaimsMethod, StopLoss
from closebook.future_claims.term import COVERAGE, liability_terms

ASO_GUARANTEE = "aso_guarantee"
_NUMBERS = (
    "benefit_factor", "profit_margin", "annual_fee", "annual_expense",
    "expected_claims", "attachment_point", "stop_loss_limit", "face_amount",
)  # fmt: skip


@dataclass(frozen=True)
class Problem:
    column: str
    fails: pl.Expr
    message: str


def with_methods(
    coverages: pl.DataFrame,
    terms: pl.DataFrame,
    methods: Mapping[str, FutureClaimsMethod],
    valuation_date: date,
    aso: AsoGuarantees | None = None,
) -> pl.DataFrame:
    """`liability_terms`, with every optional column and each row's `method`. An ASO plan's premium is its fee."""
    typical = _typical_terms(
        _lacking_terms(coverages, terms, methods, valuation_date), methods, valuation_date
    )
    terms = with_defaults(pl.concat([terms, typical], how="diagonal_relaxed"), {"annual_fee": pl.Float64})
    charged = coverages.join(
        terms.select(*COVERAGE, "annual_fee", "is_typical"), on=COVERAGE, maintain_order="left"
    )
    notices = {benefit: method.renewal_notice_months for benefit, method in methods.items()}
    notice = (
        pl.when("is_typical")
        .then(0)
        .when(pl.col("arrangement") == "aso")
        .then(pl.lit(aso and aso.renewal_notice_months, pl.Int64))
        .otherwise(pl.col("benefit").replace_strict(notices, default=None, return_dtype=pl.Int64))
    )
    rows = liability_terms(
        with_defaults(charged, {"arrangement": "pooled"}).with_columns(
            annual_premium=pl.coalesce("annual_fee", "annual_premium"), renewal_notice_months=notice
        ),
        terms,
        valuation_date,
    )
    defaults = {
        **dict.fromkeys(_NUMBERS, pl.Float64),
        "renewal_rate_change": 0.0,
        "later_rate_change": 0.0,
        "premiums_per_year": 12,
    }
    names = {benefit: method.method for benefit, method in methods.items()}
    method = (
        pl.when(pl.col("arrangement") != "aso")
        .then(pl.col("benefit").replace_strict(names, default=None, return_dtype=pl.String))
        .when(pl.col("annual_fee").is_not_null())
        .then(pl.lit(ASO_GUARANTEE))
    )
    return with_defaults(rows, defaults).with_columns(method=method.fill_null("unearned_premium"))


def problems(methods: Mapping[str, FutureClaimsMethod]) -> Iterator[Problem]:
    """Rules on the rows of `with_methods`: no figure is missing, and none is given in vain."""
    method = pl.col("method")

    def given(column: str) -> pl.Expr:
        return pl.col(column).is_not_null()

    yield Problem(
        "annual_fee",
        given("annual_fee") & (method != ASO_GUARANTEE),
        "Only an ASO coverage has a fee. Clear annual_fee and annual_expense, or correct the arrangement.",
    )
    yield Problem(
        "benefit_factor",
        given("benefit_factor")
        & (~method.is_in(["benefit_factor", "stop_loss"]) | given("attachment_point")),
        "This coverage is not valued by a factor. Clear the cell, or set method under [future_claims.<benefit>].",
    )
    yield Problem(
        "attachment_point",
        given("attachment_point") & (method != "stop_loss"),
        'An attachment point needs method = "stop_loss" under [future_claims.<benefit>], and an insured coverage.',
    )
    for benefit, terms in methods.items():
        insured = (
            (pl.col("benefit") == benefit) & (pl.col("arrangement") != "aso") & (pl.col("term_months") > 0)
        )
        if terms.conversion:
            message = (
                f"future_claims.{benefit}.conversion needs this group's face_amount in coverages. Fill it in."
            )
            yield Problem("benefit", insured & ~given("face_amount"), message)
        if isinstance(terms, StopLoss) and terms.claims_volatility is None:
            message = f"An attachment point needs claims_volatility under [future_claims.{benefit}]. Add it."
            yield Problem("attachment_point", insured & given("attachment_point"), message)
        if isinstance(terms, StopLoss) and terms.benefit_factor is None:
            message = (
                f"Give an attachment_point, or a benefit_factor here or under [future_claims.{benefit}]."
            )
            yield Problem(
                "benefit_factor", insured & ~given("attachment_point") & ~given("benefit_factor"), message
            )


def without_terms(
    coverages: pl.DataFrame,
    terms: pl.DataFrame,
    methods: Mapping[str, FutureClaimsMethod],
    valuation_date: date,
) -> pl.DataFrame:
    """Insured coverages in force whose benefit has a method, but which have no term."""
    typical = [benefit for benefit, method in methods.items() if method.typical_term_months is not None]
    return _lacking_terms(coverages, terms, methods, valuation_date).remove(pl.col("benefit").is_in(typical))


def _typical_terms(
    coverages: pl.DataFrame, methods: Mapping[str, FutureClaimsMethod], valuation_date: date
) -> pl.DataFrame:
    by_benefit = {benefit: method.typical_term_months for benefit, method in methods.items()}
    months = pl.col("benefit").replace_strict(by_benefit, default=None, return_dtype=pl.Int64)
    renewal = month_start(month_number(valuation_date) + 1 + months)
    return coverages.select(*COVERAGE, renewal_date=renewal, is_typical=True).drop_nulls()


def _lacking_terms(
    coverages: pl.DataFrame,
    terms: pl.DataFrame,
    methods: Mapping[str, FutureClaimsMethod],
    valuation_date: date,
) -> pl.DataFrame:
    optional = {"arrangement": "pooled", "termination_date": pl.Date}
    needing = with_defaults(coverages, optional).filter(
        pl.col("benefit").is_in(list(methods)),
        pl.col("arrangement") != "aso",
        ~has_ended(valuation_date),
    )
    return needing.join(terms, on=COVERAGE, how="anti", maintain_order="left")
