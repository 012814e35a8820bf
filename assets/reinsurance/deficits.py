"""Reinsurers meet their share of a group's claims, so only the rest of its deficit is the company's to recover."""

import polars as pl

from assets.benefit import Benefit, Scope, Tier
from assets.refunds.accounts import REFUNDS, WORKINGS
from assets.reinsurance.ceded import REINSURANCE, ceded_component
from assets.reinsurance.covered import CEDABLE
from closebook.money import to_cents
from closebook.valuation import Valuation
from data_contracts.extracts.refund_accounts import REFUND_ACCOUNTS
from data_contracts.results.reinsurance import CEDED_DEFICITS

_GROSS = next(component for component in REFUNDS.components if component.name == "recoverable_deficit")
_CEDED = ceded_component(_GROSS)
_RECOVERIES = [ceded_component(c).name for c in CEDABLE.values() if c.incurred_claims]


def _value(scope: Scope) -> Valuation:
    if scope[REFUND_ACCOUNTS].is_empty() or not scope.basis.reinsurance.in_order(scope.segment):
        return Valuation()
    refunds = scope.valued_by(REFUNDS)
    recoveries = scope.valued_by(REINSURANCE).records.filter(pl.col("component").is_in(_RECOVERIES))
    is_recovery, amount = pl.col("component").is_in(_RECOVERIES), pl.col("amount")
    accounts = refunds.tables[WORKINGS].select("group_id", account="record_id", own_benefit="benefit")
    # An account without a benefit holds all of its group's that have no account of their own.
    claims = (
        pl.concat([scope.incurred_claims(), recoveries])
        .join(accounts.rename({"own_benefit": "benefit"}), on=["group_id", "benefit"], how="left")
        .join(accounts.filter(pl.col("own_benefit").is_null()), on="group_id", how="left")
        .group_by(record_id=pl.coalesce("account", "account_right"))
        .agg(held=amount.filter(~is_recovery).sum(), ceded=-amount.filter(is_recovery).sum())
        .filter(pl.col("held") > 0, pl.col("ceded") > 0)
        .select(
            "record_id", share=(pl.col("ceded").cast(pl.Float64) / pl.col("held").cast(pl.Float64)).clip(0, 1)
        )
    )
    table = (
        refunds.records.filter(component=_GROSS.name)
        .join(claims, on="record_id", maintain_order="left")
        .with_columns(gross=-amount, reduction=to_cents(-amount.cast(pl.Float64) * pl.col("share")))
        .with_columns(net=pl.col("gross") - pl.col("reduction"))
    )
    records = table.with_columns(component=pl.lit(_CEDED.name), amount="reduction")
    return Valuation(records, tables={CEDED_DEFICITS.name: table})


DEFICITS = Benefit(
    "ceded_deficits",
    _value,
    reads=[REFUND_ACCOUNTS],
    writes=[CEDED_DEFICITS],
    components=[_CEDED],
    tier=Tier.RECOVERIES,
    by_basis=REFUNDS.by_basis,
)
