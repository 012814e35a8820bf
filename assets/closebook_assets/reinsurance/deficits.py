"""Recoverable deficits, net of reinsurance."""

import polars as pl

from closebook.engine.valuation import Valuation
from closebook.reinsurance.deficits import ceded_deficits
from closebook_assets.calculation import Calculation, Tier, ValuationInputs
from closebook_assets.refunds.accounts import COVERAGE_WORKINGS, REFUNDS, WORKINGS
from closebook_assets.reinsurance.ceded import CEDED_CLAIMS, REINSURANCE, ceded_component
from closebook_contracts.extracts.refund_accounts import REFUND_ACCOUNTS
from closebook_contracts.results.reinsurance import CEDED_DEFICITS

_GROSS = next(component for component in REFUNDS.components if component.name == "recoverable_deficit")
_CEDED = ceded_component(_GROSS)


def _value(scope: ValuationInputs) -> Valuation:
    if scope[REFUND_ACCOUNTS].is_empty() or not scope.basis.reinsurance.in_order(scope.segment):
        return Valuation()
    refunds = scope.valued_by(REFUNDS)
    table = ceded_deficits(
        refunds.records.filter(component=_GROSS.name),
        refunds.tables[WORKINGS],
        refunds.tables[COVERAGE_WORKINGS],
        scope.incurred_claims(),
        scope.valued_by(REINSURANCE).records.filter(pl.col("component").is_in(CEDED_CLAIMS)),
    )
    records = table.with_columns(component=pl.lit(_CEDED.name), amount="reduction")
    return Valuation(records, tables={CEDED_DEFICITS.name: table})


DEFICITS = Calculation(
    "ceded_deficits",
    _value,
    reads=[REFUND_ACCOUNTS],
    writes=[CEDED_DEFICITS],
    components=[_CEDED],
    tier=Tier.RECOVERIES,
    by_basis=REFUNDS.by_basis,
)
