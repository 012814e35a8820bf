"""IFRS 17, from transition at the first close, with the ledger's cash for the block that another model projects."""

from datetime import date

import polars as pl

from closebook_pipelines.demo.world import Part, World

_CARE_CASH_BY_MONTH = {6: (11_480.0, 26_900.0), 9: (11_190.0, 24_150.0)}
_RESOLUTION = {
    "action": "accept",
    "check": "ifrs17_expected_stands_in",
    "amount": 0.0,
    "reason": "The ledger does not yet split all of its cash by portfolio. The statement liability is not affected",
    "resolved_by": "Valuation actuary",
}


def _extracts(_: World, as_at: date) -> dict[str, pl.DataFrame]:
    extracts = {"resolutions": pl.DataFrame([_RESOLUTION])}
    if cash := _CARE_CASH_BY_MONTH.get(as_at.month):
        rows = {"portfolio": "long_term_care", "kind": ["premiums", "claims"], "amount": cash}
        extracts["actual_cash_flows"] = pl.DataFrame(rows)
    return extracts


IFRS17 = Part(
    _extracts,
    basis="""
        [ifrs17]
        unlikely_margin = 0.25
        portfolios.term_life.products = ["level_term", "stepped_term", "mortgage_term"]
        portfolios.annuities = { products = ["annuity", "joint_pension"], oci = true }

        [ifrs17.risk_adjustment]
        method = "confidence_level"
        confidence_level = 0.8
        shock = "statement"
        shock_percentile = 0.75

        [ifrs17.transition]
        fair_value_margin = 0.04
        balances.long_term_care = { csm = 25_000, locked_rate = 0.03, age_months = 60 }
        balances.life_catastrophe.unearned = 18_000
        balances.medical_stop_loss.unearned = 30_000
    """,
)
