"""Manual adjustments. They come last, so that no other figure depends on them."""

import polars as pl

from closebook.conventions.money import to_cents
from closebook.engine.valuation import Valuation
from closebook_assets.calculation import Calculation, Component, Schedule, ValuationInputs
from closebook_contracts.extracts.adjustments import ADJUSTMENTS
from closebook_contracts.results.disclosures import MANUAL_ADJUSTMENTS

_MANUAL = Component("manual_adjustment", "Manual adjustments", manual=True)


def _value(scope: ValuationInputs) -> Valuation:
    rows = scope[ADJUSTMENTS].with_columns(to_cents(pl.col("amount")))
    records = rows.with_columns(component=pl.lit(_MANUAL.name), record_id="adjustment_id")
    return Valuation(records, tables={MANUAL_ADJUSTMENTS.name: rows})


BY_HAND = Calculation(
    "adjustments",
    _value,
    reads=[ADJUSTMENTS],
    applies=lambda scope: scope.has(ADJUSTMENTS),
    writes=[MANUAL_ADJUSTMENTS],
    components=[_MANUAL],
    schedules=[Schedule(MANUAL_ADJUSTMENTS, pl.col("amount"))],
    by_basis=False,
)
