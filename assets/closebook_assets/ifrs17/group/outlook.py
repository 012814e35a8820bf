"""What the valuation holds for each coverage's future: its premium balances, and the flows of its onerous test."""

import numpy as np
import polars as pl

from closebook.future_claims import outstanding_premiums
from closebook.future_claims.term import COVERAGE
from closebook.future_claims.valuation import UNEARNED_PREMIUM
from closebook.ifrs17.spreading import totals
from closebook_assets.ifrs17.group.business import Business, stacked
from closebook_assets.liabilities.future_claims import CLAIMS_TO_COME
from closebook_assets.plan import BY_RECORD
from closebook_contracts.extracts.insured_lives import CREDITOR_LOANS
from closebook_contracts.results.future_claims import CREDITOR_VALUES, FUTURE_CLAIMS

LIFE_BY_LIFE = [each for each in BY_RECORD if any(component.future_claims for component in each.components)]


def balances(business: Business) -> pl.DataFrame:
    """Each coverage's premiums `unearned` and `outstanding`. A loan's single premium is earned evenly."""
    scope, amount = business.scope, pl.col("amount").cast(pl.Float64)
    rows = scope.valued_by(CLAIMS_TO_COME).records.select(
        *COVERAGE,
        unearned=amount * (pl.col("component") == UNEARNED_PREMIUM),
        outstanding=-amount * (pl.col("component") == outstanding_premiums.COMPONENT),
    )
    left = business.table(CREDITOR_VALUES).select("months_left", loan_id="record_id")
    loans = business[CREDITOR_LOANS].join(left, on="loan_id")
    single = pl.col("single_premium") * pl.col("months_left") / pl.col("term_months")
    rows = stacked(rows, loans.select(*COVERAGE, unearned=single))
    return business.insured(totals(rows, COVERAGE, "unearned", "outstanding"))


def outlook(business: Business, basis: str) -> pl.DataFrame:
    """The present values of each projected coverage's `claims`, with all other outgo, and of its `premiums` to come."""
    scope = business.on(basis)
    projected = business.table(FUTURE_CLAIMS, basis).drop_nulls("projected_liability")
    parts = [
        projected.filter(pl.col("term_months") > 0).select(
            *COVERAGE,
            "term_months",
            claims=pl.sum_horizontal("projected_liability", "pv_premiums", "conversion_cost").cast(
                pl.Float64
            ),
            premiums=pl.col("pv_premiums").cast(pl.Float64),
        )
    ]
    for calculation in LIFE_BY_LIFE:
        lives = scope.valued_by(calculation).records.select(
            *COVERAGE,
            claims=pl.col("amount").cast(pl.Float64) + pl.col("premiums_value"),
            premiums="premiums_value",
            pattern=pl.format("{} {}", "component", "benefit"),
        )
        parts.append(totals(lives, [*COVERAGE, "pattern"], "claims", "premiums"))
    rows = business.insured(stacked(*parts))
    terms = rows.group_by(COVERAGE).agg(pl.col("term_months", "pattern").max())
    return (
        totals(rows, COVERAGE, "claims", "premiums")
        .join(terms, on=COVERAGE, maintain_order="left")
        .with_columns(is_lifelong=pl.col("pattern").is_not_null())
        .with_columns(term_months=pl.when("is_lifelong").then(1).otherwise("term_months"))
    )


def patterns(business: Business, coverages: pl.DataFrame) -> pl.DataFrame:
    """For `run_off`, by `pattern, term_months, side`: level over the term, or as a plan's lives are projected."""
    month, kind = pl.col("month"), pl.col("kind")
    months = (
        coverages.select(pl.col("term_months").unique().sort())
        .filter(pl.col("term_months") > 0)
        .with_columns(month=pl.int_ranges("term_months"), amount=1.0)
        .explode("month")
    )
    level = pl.concat(
        [months.with_columns(kind=pl.lit("premiums")), months.with_columns(month + 1, kind=pl.lit("claims"))]
    )
    level = level.with_columns(present_value=business.interest.discount(np.asarray(level["month"])))
    lives = pl.concat(business.scope.valued_by(each).cash_flows for each in LIFE_BY_LIFE).with_columns(
        pattern=pl.format("{} {}", "component", "benefit"), term_months=1
    )
    side = pl.when(kind == "premiums").then(kind).otherwise(pl.lit("claims"))
    return stacked(level, lives).with_columns(side=side)
