"""Manual adjustments. They come last, so that no other figure depends on them."""

import polars as pl

from assets.benefit import Benefit, Component, Scope, Tier
from closebook.money import to_cents
from closebook.valuation import Valuation
from data_contracts.extracts.adjustments import ADJUSTMENTS
from data_contracts.results.disclosures import MANUAL_ADJUSTMENTS

MANUAL = Component("manual_adjustment", "Manual adjustments")


def _value(scope: Scope) -> Valuation:
    if scope[ADJUSTMENTS].is_empty():
        return Valuation()
    rows = scope[ADJUSTMENTS].with_columns(to_cents(pl.col("amount")))
    records = rows.with_columns(component=pl.lit(MANUAL.name), record_id="adjustment_id")
    return Valuation(records, tables={MANUAL_ADJUSTMENTS.name: rows})


BY_HAND = Benefit(
    "adjustments",
    _value,
    reads=[ADJUSTMENTS],
    writes=[MANUAL_ADJUSTMENTS],
    components=[MANUAL],
    tier=max(Tier),
    by_basis=False,
)
