"""A manual adjustment, another model's cash flows, account codes for the journal, and required capital."""

from datetime import date

import polars as pl

from closebook_pipelines.demo.world import Part, World

_BACKLOG_BY_MONTH = {12: 20_000.0, 3: 20_000.0, 6: 45_000.0, 9: 30_000.0}


def _extracts(_: World, as_at: date) -> dict[str, pl.DataFrame]:
    adjustment = {
        "adjustment_id": "MA-01",
        "benefit": "medical",
        "amount": _BACKLOG_BY_MONTH[as_at.month],
        "reason": "Paper claims that the administrator has yet to key in",
        "approved_by": "Chief actuary",
    }
    return {"adjustments": pl.DataFrame([adjustment]), "liability_cash_flows": _long_term_care(as_at)}


def _long_term_care(as_at: date) -> pl.DataFrame:
    """A closed block, as its own model projects it."""
    days = pl.date_range(date(2026, 1, 1), date(2045, 12, 1), "1mo", eager=True).dt.month_end()
    in_force = 0.99 ** pl.int_range(len(days))
    flows = pl.select(date=days, claims=(9_000 * in_force).round(2), premiums=(4_000 * in_force).round(2))
    return (
        flows.filter(pl.col("date") > as_at)
        .unpivot(index="date", variable_name="kind", value_name="amount")
        .with_columns(benefit=pl.lit("long_term_care"))
    )


ACCOUNTING = Part(
    _extracts,
    basis="""
        [required_capital]
        liability_rate = 0.08

        [accounts]
        default = { balance_sheet = "2390", income = "5390" }
        disabled_life_reserve = { balance_sheet = "2310", income = "5310" }
        ibnr = { balance_sheet = "2320", income = "5320" }
        cfr = { balance_sheet = "2410", income = "5410" }
        err = { balance_sheet = "2420", income = "5410" }
        recoverable_deficit = { balance_sheet = "1410", income = "5410" }
        deferred_tax_asset = { balance_sheet = "1810", income = "7120" }

        [account_names]
        2390 = "Other policy liabilities"
        5390 = "Change in other policy liabilities"
        5410 = "Experience rating refunds"
    """,
)
