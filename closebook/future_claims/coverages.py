"""Each coverage's terms and method, and what would stop it from being valued rightly."""

from collections.abc import Iterator, Mapping
from datetime import date

import polars as pl

from closebook.conventions.cover import has_ended
from closebook.conventions.dates import month_number, month_start
from closebook.engine.frames import with_defaults
from closebook.engine.problems import Problem
from closebook.future_claims.methods import AsoGuarantees, FutureClaimsMethod, StopLoss
from closebook.future_claims.term import COVERAGE, liability_terms

ASO_GUARANTEE = "aso_guarantee"
_NUMBERS = (
    "benefit_factor", "profit_margin", "annual_fee", "annual_expense",
    "expected_claims", "attachment_point", "stop_loss_limit", "face_amount",
)  # fmt: skip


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


def problems(rows: pl.DataFrame, methods: Mapping[str, FutureClaimsMethod]) -> Iterator[Problem]:
    """In the rows of `with_methods`: figures that are missing, or given in vain."""
    method = pl.col("method")
    fee, factor, attachment = (
        pl.col(name).is_not_null() for name in ("annual_fee", "benefit_factor", "attachment_point")
    )
    message = (
        "Only an ASO coverage has a fee. Clear annual_fee and annual_expense, or correct the arrangement."
    )
    yield Problem(rows.filter(fee, method != ASO_GUARANTEE), "annual_fee", message)
    by_factor = method.is_in(["benefit_factor", "stop_loss"]) & ~attachment
    message = "This coverage is not valued by a factor. Clear the cell, or set method under [future_claims.<benefit>]."
    yield Problem(rows.filter(factor, ~by_factor), "benefit_factor", message)
    message = 'An attachment point needs method = "stop_loss" under [future_claims.<benefit>], and an insured coverage.'
    yield Problem(rows.filter(attachment, method != "stop_loss"), "attachment_point", message)
    for benefit, terms in methods.items():
        section = f"future_claims.{benefit}"
        insured = (
            (pl.col("benefit") == benefit) & (pl.col("arrangement") != "aso") & (pl.col("term_months") > 0)
        )
        if terms.conversion:
            message = f"{section}.conversion needs this group's face_amount in coverages. Fill it in."
            yield Problem(rows.filter(insured, pl.col("face_amount").is_null()), "benefit", message)
        if isinstance(terms, StopLoss) and terms.claims_volatility is None:
            message = f"An attachment point needs claims_volatility under [{section}]. Add it."
            yield Problem(rows.filter(insured, attachment), "attachment_point", message)
        if isinstance(terms, StopLoss) and terms.benefit_factor is None:
            message = f"Give an attachment_point, or a benefit_factor here or under [{section}]."
            yield Problem(rows.filter(insured, ~attachment, ~factor), "benefit_factor", message)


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
