"""The reinsurers' share of refunds and fluctuation reserves."""

import polars as pl

from closebook.engine.valuation import Valuation
from closebook.reinsurance.refunds import account_shares, ceded_refunds, sharing_refunds
from closebook_assets.calculation import Calculation, Schedule, ValuationInputs
from closebook_assets.refunds.accounts import COVERAGE_WORKINGS, OF_PREMIUMS, WORKINGS
from closebook_assets.reinsurance.ceded import CEDED, ceded_component
from closebook_contracts.extracts.refund_accounts import REFUND_ACCOUNTS
from closebook_contracts.results.reinsurance import CEDED_REFUNDS


def _value(scope: ValuationInputs) -> Valuation:
    treaties = scope.basis.reinsurance.in_order(scope.segment)
    if not sharing_refunds(treaties):
        return Valuation()
    shared = [component.name for component in OF_PREMIUMS]
    refunds = scope.valued(holding=shared)
    table = ceded_refunds(
        refunds.records.filter(pl.col("component").is_in(shared)),
        refunds.tables[WORKINGS],
        account_shares(refunds.tables[COVERAGE_WORKINGS], treaties, scope.valuation_date),
    )
    records = (
        table.with_columns(component=CEDED + pl.col("component"))
        .group_by("benefit", "component", "group_id", "record_id", maintain_order=True)
        .agg(amount=-pl.col("ceded").sum())
    )
    return Valuation(records, tables={CEDED_REFUNDS.name: table})


SHARED_REFUNDS = Calculation(
    "ceded_refunds",
    _value,
    reads=[REFUND_ACCOUNTS],
    applies=lambda scope: scope.has(REFUND_ACCOUNTS) and scope.has_treaties,
    writes=[CEDED_REFUNDS],
    components=[ceded_component(component) for component in OF_PREMIUMS],
    schedules=[Schedule(CEDED_REFUNDS, -pl.col("ceded"))],
    by_basis=False,
)
