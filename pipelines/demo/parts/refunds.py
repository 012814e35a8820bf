"""Refund accounts, last settled at the year end."""

from datetime import date

import polars as pl

from pipelines.demo.world import OPENING_CLOSE, Part, World
from pipelines.store.quarters import valuation_date


def _extracts(world: World, as_at: date) -> dict[str, pl.DataFrame]:
    accounts = world.groups.filter(arrangement="refund").with_columns(
        accounting_date=valuation_date(OPENING_CLOSE),
        opening_balance=pl.Series([0, -650_000, 0, -420_000, 0, -60_000]),
        opening_cfr=pl.Series([1_150_000, 150_000, 640_000, 0, 300_000, 180_000]),
        opening_liability=pl.col("group_id").replace_strict(world.opening_liabilities, default=0.0),
        retention_rate=0.09,
        pool_threshold=50_000,
        pool_charge_rate=0.03,
        credited_rate=0.025,
        cfr_target_rate=0.15,
        surplus_share=pl.Series([1, 1, 0.8, 1, 1, 1], dtype=pl.Float64),
    )
    return {"refund_accounts": accounts}


REFUNDS = Part(
    _extracts,
    basis="""
        [refunds]
        refund_share_in_surplus = 0.75
        refund_share_in_deficit = 0.60
        shortfall_recovery = 0.60
        deficit_recovery = 0.50
        deficit_recovery_margin = 0.20
        deficit_recovery_cap = 0.10
    """,
)
