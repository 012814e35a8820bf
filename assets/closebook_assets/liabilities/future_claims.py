"""Future claims in aggregate, and outstanding premiums."""

from collections.abc import Mapping
from dataclasses import replace

import polars as pl

from closebook.conventions.money import MONEY
from closebook.engine.valuation import Valuation
from closebook.future_claims import outstanding_premiums, valuation
from closebook.future_claims.methods import AsoGuarantees, BenefitFactor, FutureClaimsMethod, Incidence
from closebook_assets.calculation import Calculation, Component, Schedule, ValuationInputs
from closebook_contracts.extracts.coverage_terms import COVERAGE_TERMS, GROUP_CENSUS, OUTSTANDING_PREMIUMS
from closebook_contracts.extracts.coverages import COVERAGES
from closebook_contracts.results.future_claims import FUTURE_CLAIMS, FUTURE_CLAIMS_SUMMARY


def _pays_like_ltd(method: valuation.BlockMethod) -> bool:
    if isinstance(method, Incidence):
        return method.claim == "ltd"
    return isinstance(method, BenefitFactor) and bool(method.model_claims)


def _blocks(scope: ValuationInputs) -> list[tuple[pl.DataFrame, valuation.BlockMethod]]:
    """A segment inherits every method, and has few of the benefits."""
    coverages, terms = scope[COVERAGES], scope[COVERAGE_TERMS]
    held = set(coverages["benefit"].unique())
    methods = {benefit: method for benefit, method in scope.basis.future_claims.items() if benefit in held}
    if terms.is_empty() and not methods:
        return []
    aso = scope.basis.aso_guarantees if "aso" in coverages["arrangement"] else None
    return scope.part(_with_terms, methods, aso)


def _with_terms(
    scope: ValuationInputs, methods: Mapping[str, FutureClaimsMethod], aso: AsoGuarantees | None
) -> list[tuple[pl.DataFrame, valuation.BlockMethod]]:
    return valuation.blocks(scope[COVERAGES], scope[COVERAGE_TERMS], methods, scope.valuation_date, aso)


def _block(scope: ValuationInputs, coverages: pl.DataFrame, method: valuation.BlockMethod) -> Valuation:
    """Unearned premium alone is the same on every basis."""
    interest = scope.basis.interest if method else None
    ltd = scope.basis.ltd if _pays_like_ltd(method) else None
    return valuation.value_block(
        coverages, method, interest, scope.valuation_date, census=scope[GROUP_CENSUS], ltd=ltd
    )


def _in_aggregate(scope: ValuationInputs) -> Valuation:
    valued = Valuation.combine(scope.part(_block, *block) for block in _blocks(scope))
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
    return Valuation.combine([_in_aggregate(scope), scope.part(_outstanding)])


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
