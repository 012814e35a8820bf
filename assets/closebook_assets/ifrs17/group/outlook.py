"""What the valuation holds for each coverage's future: its premium balances, and the flows of its onerous test."""

import numpy as np
import polars as pl

from closebook.future_claims import outstanding_premiums
from closebook.future_claims.term import COVERAGE
from closebook.future_claims.valuation import UNEARNED_PREMIUM
from closebook.ifrs17.spreading import totals
from closebook_assets.ifrs17.feed import stacked
from closebook_assets.ifrs17.group.business import Business
from closebook_assets.liabilities.future_claims import CLAIMS_TO_COME
from closebook_contracts.basis.bases import BEST_ESTIMATE
from closebook_contracts.results.future_claims import FUTURE_CLAIMS


def balances(business: Business) -> pl.DataFrame:
    """Each coverage's premiums `unearned` and `outstanding`."""
    scope, amount = business.scope, pl.col("amount").cast(pl.Float64)
    rows = scope.valued_by(CLAIMS_TO_COME).records.select(
        *COVERAGE,
        unearned=amount * (pl.col("component") == UNEARNED_PREMIUM),
        outstanding=-amount * (pl.col("component") == outstanding_premiums.COMPONENT),
    )
    return business.insured(totals(rows, COVERAGE, "unearned", "outstanding"))


def outlook(business: Business, basis: str) -> pl.DataFrame:
    """The present values of each projected coverage's `claims`, with all other outgo, and of its `premiums` to come."""
    projected = business.table(FUTURE_CLAIMS, basis).drop_nulls("projected_liability")
    return business.insured(projected.filter(pl.col("term_months") > 0)).select(
        *COVERAGE,
        "term_months",
        claims=pl.sum_horizontal("projected_liability", "pv_premiums", "conversion_cost").cast(pl.Float64),
        premiums=pl.col("pv_premiums").cast(pl.Float64),
    )


def claims_ratios(business: Business) -> pl.DataFrame:
    """The claims expected for each unit of premium. A contract that has just ended has the previous close's."""
    premiums = pl.sum_horizontal("pv_premiums", "unearned_premium").cast(pl.Float64)
    rows = stacked(business.table(FUTURE_CLAIMS), business.before(FUTURE_CLAIMS, basis=BEST_ESTIMATE))
    rows = rows.drop_nulls("pv_claims").filter(pl.col("term_months") > 0, premiums > 0)
    ratio = pl.col("pv_claims").cast(pl.Float64) / premiums
    return rows.unique(COVERAGE, keep="first").select(*COVERAGE, claims_ratio=ratio)


def patterns(business: Business, coverages: pl.DataFrame) -> pl.DataFrame:
    """For `run_off`, by `term_months` and `side`: level over the term."""
    months = (
        coverages.select(pl.col("term_months").unique().sort())
        .filter(pl.col("term_months") > 0)
        .with_columns(month=pl.int_ranges("term_months"), amount=1.0)
        .explode("month")
    )
    level = pl.concat(
        months.with_columns(pl.col("month") + delay, kind=pl.lit(side), side=pl.lit(side))
        for side, delay in (("premiums", 0), ("claims", 1))
    )
    return level.with_columns(present_value=business.interest.discount(np.asarray(level["month"])))
