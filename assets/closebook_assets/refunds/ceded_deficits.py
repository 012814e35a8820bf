"""Recoverable deficits, net of reinsurance."""

import polars as pl

from closebook.engine.valuation import Valuation
from closebook.reinsurance.deficits import ceded_deficits
from closebook_assets.calculation import Calculation, Schedule, ValuationInputs
from closebook_assets.refunds.accounts import COVERAGE_WORKINGS, RECOVERABLE_DEFICIT, WORKINGS
from closebook_assets.reinsurance.ceded import ceded_claims, ceded_component
from closebook_contracts.extracts.refund_accounts import REFUND_ACCOUNTS
from closebook_contracts.results.reinsurance import CEDED_DEFICITS

_CEDED = ceded_component(RECOVERABLE_DEFICIT)


def _value(scope: ValuationInputs) -> Valuation:
    refunds, ceded = scope.valued(holding=[RECOVERABLE_DEFICIT.name]), ceded_claims(scope)
    table = ceded_deficits(
        refunds.records.filter(component=RECOVERABLE_DEFICIT.name),
        refunds.tables[WORKINGS],
        refunds.tables[COVERAGE_WORKINGS],
        scope.incurred_claims(),
        scope.valued(holding=ceded).records.filter(pl.col("component").is_in(ceded)),
    )
    records = table.with_columns(component=pl.lit(_CEDED.name), amount="reduction")
    return Valuation(records, tables={CEDED_DEFICITS.name: table})


DEFICITS = Calculation(
    "ceded_deficits",
    _value,
    reads=[REFUND_ACCOUNTS],
    applies=lambda scope: scope.has(REFUND_ACCOUNTS) and scope.has_treaties,
    writes=[CEDED_DEFICITS],
    components=[_CEDED],
    schedules=[Schedule(CEDED_DEFICITS, pl.col("reduction"))],
    by_basis=False,
)
