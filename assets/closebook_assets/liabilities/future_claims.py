"""Future claims in aggregate, and outstanding premiums."""

from collections.abc import Mapping
from dataclasses import replace

import polars as pl

from closebook.conventions.money import MONEY
from closebook.engine.valuation import Valuation
from closebook.future_claims import outstanding_premiums, valuation
from closebook.future_claims.methods import BenefitFactor, FutureClaimsMethod, Incidence
from closebook_assets.calculation import Calculation, Component, Schedule, ValuationInputs
from closebook_contracts.extracts.coverage_terms import COVERAGE_TERMS, GROUP_CENSUS, OUTSTANDING_PREMIUMS
from closebook_contracts.extracts.coverages import COVERAGES
from closebook_contracts.results.future_claims import FUTURE_CLAIMS, FUTURE_CLAIMS_SUMMARY


def _pays_like_ltd(method: FutureClaimsMethod) -> bool:
    if isinstance(method, Incidence):
        return method.claim == "ltd"
    return isinstance(method, BenefitFactor) and bool(method.model_claims)


def _in_aggregate(scope: ValuationInputs, methods: Mapping[str, FutureClaimsMethod]) -> Valuation:
    if scope[COVERAGE_TERMS].is_empty() and not methods:
        return Valuation()
    valued = valuation.value_future_claims(
        scope[COVERAGES],
        scope[COVERAGE_TERMS],
        methods,
        scope.basis.interest,
        scope.valuation_date,
        census=scope[GROUP_CENSUS],
        ltd=scope.basis.ltd if any(map(_pays_like_ltd, methods.values())) else None,
        aso=scope.basis.aso_guarantees if "aso" in scope[COVERAGES]["arrangement"] else None,
    )
    if not scope.workings or FUTURE_CLAIMS.name not in valued.tables:
        return valued
    money = [name for name, dtype in FUTURE_CLAIMS_SUMMARY.dtypes.items() if dtype.is_decimal()]
    rows = pl.concat(
        [pl.DataFrame(schema=dict.fromkeys(money, MONEY)), valued.tables[FUTURE_CLAIMS.name]], how="diagonal"
    )
    summary = rows.group_by("benefit", "method").agg(
        pl.col(money).sum(), coverages=pl.len(), longest_term_months=pl.col("term_months").max()
    )
    return replace(valued, tables={**valued.tables, FUTURE_CLAIMS_SUMMARY.name: summary})


def _outstanding(scope: ValuationInputs) -> Valuation:
    bills = scope[OUTSTANDING_PREMIUMS]
    if bills.is_empty():
        return Valuation()
    return outstanding_premiums.value_outstanding_premiums(
        bills, scope.basis.outstanding_premiums, scope.valuation_date
    )


def _value(scope: ValuationInputs) -> Valuation:
    """A segment inherits every method, and has few of the benefits."""
    held = scope[COVERAGES]["benefit"]
    methods = {benefit: method for benefit, method in scope.basis.future_claims.items() if benefit in held}
    return Valuation.combine([scope.part(_in_aggregate, methods), scope.part(_outstanding)])


CLAIMS_TO_COME = Calculation(
    "future_claims",
    _value,
    reads=[COVERAGE_TERMS, COVERAGES, GROUP_CENSUS, OUTSTANDING_PREMIUMS],
    applies=lambda scope: scope.has(COVERAGE_TERMS, OUTSTANDING_PREMIUMS) or bool(scope.basis.future_claims),
    writes=[FUTURE_CLAIMS, FUTURE_CLAIMS_SUMMARY],
    components=[
        Component(valuation.UNEARNED_PREMIUM, "Unearned premium", earns_as="balance"),
        Component(valuation.FUTURE_CLAIMS, "Future claims beyond unearned premium", future_claims=True),
        Component(valuation.CONVERSION_COST, "Conversion cost"),
        Component(valuation.ASO_EXPENSE_GUARANTEE, "ASO expense guarantees", cedable=False),
        Component(valuation.STOP_LOSS, "Stop loss future claims", future_claims=True),
        Component(outstanding_premiums.COMPONENT, "Outstanding premiums", side="asset", earns_as="balance"),
    ],
    schedules=[
        Schedule(
            FUTURE_CLAIMS_SUMMARY,
            pl.sum_horizontal("unearned_premium", "premium_deficiency", "conversion_cost"),
            without=outstanding_premiums.COMPONENT,
        )
    ],
    earns_as="group_cover",
)
