"""Deferred tax on the difference between statement and tax values."""

import polars as pl

from closebook.accounting.tax import deferred_tax, tax_values
from closebook.conventions.money import to_cents
from closebook.engine.valuation import Valuation
from closebook.refunds.policyholder_claims import FUNDED
from closebook_assets.calculation import Calculation, Component, Schedule, ValuationInputs
from closebook_assets.refunds.accounts import WORKINGS
from closebook_contracts.extracts.deferrals import TAX_VALUES
from closebook_contracts.reading import normalise_name
from closebook_contracts.results.recoveries import DEFERRED_TAX

_ASSET, _LIABILITY = "deferred_tax_asset", "deferred_tax_liability"
_SET_AGAINST_CLAIMS = [FUNDED]


def _value(scope: ValuationInputs) -> Valuation:
    tax = scope.basis.tax
    assert tax
    valued = scope.valued()
    lines = (
        valued.records.group_by("benefit", "component", "group_id")
        .agg(pl.col("amount").sum())
        .with_columns(
            health_reserve=pl.col("component").is_in(scope.claim_components + _SET_AGAINST_CLAIMS)
            & pl.col("benefit").is_in([normalise_name(name) for name in tax.health_benefits])
        )
    )
    accounts = valued.tables.get(
        WORKINGS, pl.Schema({"group_id": pl.String(), "annual_premium": pl.Float64()}).to_frame()
    )
    premiums = accounts.group_by("group_id").agg(to_cents(pl.col("annual_premium")).sum().cast(pl.Float64))
    values = deferred_tax(
        tax_values(lines.join(premiums, on="group_id", how="left"), tax, scope[TAX_VALUES]), tax
    )
    net = values.select(amount=pl.col("deferred_tax").sum()).filter(pl.col("amount") != 0)
    records = net.with_columns(
        benefit=pl.lit("tax"),
        component=pl.when(pl.col("amount") < 0).then(pl.lit(_ASSET)).otherwise(pl.lit(_LIABILITY)),
    )
    return Valuation(records, tables={DEFERRED_TAX.name: values})


TAX = Calculation(
    "tax",
    _value,
    reads=[TAX_VALUES],
    applies=lambda scope: scope.basis.tax is not None,
    writes=[DEFERRED_TAX],
    components=[
        Component(_LIABILITY, "Deferred tax liability"),
        Component(_ASSET, "Deferred tax asset", side="asset"),
    ],
    schedules=[Schedule(DEFERRED_TAX, pl.col("deferred_tax"))],
    by_basis=False,
    earns_as="tax",
)
