"""Each group's future margins, which deficits and acquisition costs are both tested against."""

import polars as pl

from closebook.future_claims.term import COVERAGE, liability_terms
from closebook.refunds.margins import FutureMargins, future_margins
from closebook_assets.calculation import ValuationInputs
from closebook_contracts.extracts.coverage_terms import COVERAGE_TERMS
from closebook_contracts.extracts.coverages import COVERAGES
from closebook_contracts.results.future_claims import FUTURE_CLAIMS

READS = [COVERAGES, COVERAGE_TERMS]


def group_margins(scope: ValuationInputs, margins: FutureMargins, coverages: pl.DataFrame) -> pl.DataFrame:
    terms = liability_terms(coverages, scope[COVERAGE_TERMS], scope.valuation_date).select(
        *COVERAGE, "term_months"
    )
    # The liability for future claims may give a typical term to coverages with no dates of their own.
    valued = scope.valued(holding=[FUTURE_CLAIMS.name]).tables.get(FUTURE_CLAIMS.name, terms.clear())
    terms = pl.concat([valued.select(terms.columns), terms], how="vertical_relaxed").unique(
        COVERAGE, keep="first"
    )
    with_terms = coverages.join(terms, on=COVERAGE, how="left", maintain_order="left")
    return future_margins(with_terms, margins, scope.interest, scope.valuation_date)
