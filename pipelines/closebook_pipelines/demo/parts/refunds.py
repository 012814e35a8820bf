"""Refund accounts, last settled at the year end, with their pooling, deposits, acquisition costs and tax."""

from datetime import date, timedelta
from typing import Any

import polars as pl

from closebook_pipelines.demo.world import OPENING_CLOSE, Part, World
from closebook_pipelines.store.quarters import valuation_date

_LAST_ACCOUNTING = valuation_date(OPENING_CLOSE)
REFUND, REFUND_PAID = 180_000, _LAST_ACCOUNTING + timedelta(days=120)
"""What the last accounting left due to G001, and the day on which it is paid."""
_USUAL_TERMS = {
    "retention_rate": 0.09,
    "pool_threshold": 50_000,
    "pool_charge_rate": 0.03,
    "credited_rate": 0.025,
    "cfr_target_rate": 0.15,
    "opening_balance": 0,
}
_TERMS: dict[str, dict[str, Any]] = {
    "G001": {
        "opening_cfr": 1_150_000,
        "credited_rate": 0.04,
        "interest_guarantee_end_date": date(2028, 12, 31),
    },
    "G002": {
        "opening_balance": -1_400_000,
        "opening_cfr": 150_000,
        "letter_of_credit": 100_000,
        "retrospective_limit_rate": 0.05,
    },
    "G003": {"opening_cfr": 520_000, "surplus_share": 0.8, "refund_share_in_surplus": 0.5},
    "G004": {"opening_balance": -420_000, "opening_cfr": 0},
    "G005": {"opening_cfr": 300_000, "aggregate_pool_rate": 0.82, "pool_charge_rate": 0.05},
    "G006": {"opening_balance": -60_000, "opening_cfr": 180_000},
}
_DENTAL_LIABILITY = 35_000
"""The part of G003's opening liability that belongs to its dental plan, which has an account of its own."""


def account(group_id: str, opening_liability: float, as_at: date, **terms: Any) -> dict[str, Any]:
    opening = {"accounting_date": _LAST_ACCOUNTING, "opening_liability": round(opening_liability, 2)}
    if group_id == "G001" and _LAST_ACCOUNTING < as_at < REFUND_PAID:
        opening["unpaid_refund"] = REFUND
    return {"group_id": group_id, **opening, **_USUAL_TERMS, **terms}


def _extracts(world: World, as_at: date) -> dict[str, pl.DataFrame]:
    liabilities = {group: world.opening_liabilities.get(group, 0.0) for group in _TERMS}
    liabilities["G003"] -= _DENTAL_LIABILITY
    accounts = [account(group, liabilities[group], as_at, **terms) for group, terms in _TERMS.items()]
    dental = {
        "benefit": "dental",
        "opening_cfr": 0,
        "cfr_target_rate": 0,
        "claims_fund": 540_000,
        "retention_rate": 0.7,
    }
    accounts.append(account("G003", _DENTAL_LIABILITY, as_at, **dental))
    rows: dict[str, list[dict[str, Any]]] = {
        "refund_accounts": accounts,
        "pooling_terms": [
            {"group_id": "G001", "benefit": "out_of_country", "pooled_share": 1.0},
            {"group_id": "G003", "benefit": "ltd", "monthly_threshold": 3500},
            {"group_id": "G003", "benefit": "life", "pool_threshold": 75_000, "expected_pooled_share": 0.1},
            {
                "group_id": "G004",
                "benefit": "medical",
                "pool_threshold": 7500,
                "pool_by": "person",
                "expected_pooled_share": 0.09,
            },
            {"group_id": "G005", "benefit": "ltd", "pooled_share": 0.25},
            {"group_id": "G006", "benefit": "ltd", "pool_after_months": 60, "expected_pooled_share": 0.45},
            *(
                {"group_id": group, "benefit": "life", "expected_pooled_share": 0.2}
                for group in _TERMS
                if group != "G003"
            ),
        ],
        "deposits": [
            {
                "group_id": group,
                "balance": balance,
                "balance_date": _LAST_ACCOUNTING,
                "credited_rate": 0.02,
                "right_of_offset": offset,
            }
            for group, balance, offset in (("G001", 240_000, False), ("G002", 60_000, True))
        ],
        "acquisition_costs": [
            {
                "cost_id": f"AC-{group}",
                "group_id": group,
                "start_date": start,
                "amount": amount,
                "amortisation_months": 60,
                "method": method,
            }
            for group, start, amount, method in (
                ("G003", date(2023, 10, 1), 180_000, "straight_line"),
                ("G009", date(2023, 10, 1), 45_000, "premium"),
            )
        ],
        "tax_values": [{"benefit": "life", "component": "ibnr", "tax_value": 160_000}],
    }
    return {name: pl.DataFrame(table) for name, table in rows.items()}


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
        collection_rate = 0.95
        annual_runoff_rate = 0.15

        [future_margins]
        margin_rate = 0.025
        persistency = 0.90
        persistency_in_deficit = 0.75
        years = 5

        [tax]
        rate = 0.265
        health_benefits = ["ltd", "medical", "dental", "extended_health", "out_of_country"]
        recoverable_share = 0.9
    """,
)
