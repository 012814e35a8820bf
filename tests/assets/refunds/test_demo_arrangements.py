import polars as pl
import pytest

from closebook_contracts.checks.recoveries import unknown_tax_value
from closebook_contracts.close_data import CloseData


def test_every_account_foots_and_reaches_the_balance_sheet(demo_run):
    accounts = demo_run.table("experience_accounts").with_columns(pl.selectors.decimal().fill_null(0))
    credits = (
        "opening_balance",
        "opening_liability",
        "premiums",
        "retrospective_premium",
        "aggregate_pooled",
        "interest",
    )
    charges = ("retention", "pool_charge", "claims", "policyholder_liability", "balance")
    assert accounts.filter(pl.sum_horizontal(credits) != pl.sum_horizontal(charges)).is_empty()
    assert accounts["balance"].min() < 0 < accounts["balance"].max()

    home = demo_run.table("refund_liabilities").filter(pl.col("segment").is_null())
    sheet = dict(
        demo_run.table("balance_sheet").filter(segment="refunds").select("component", "statement").rows()
    )
    assert (sheet["cfr"], sheet["err"]) == (home["cfr"].sum(), home["err"].sum())
    assert sheet["recoverable_deficit"] == -home["recoverable_deficit"].sum()
    assert demo_run.table("margin_test")["unused"].min() >= 0


def test_the_demo_shows_each_arrangement(demo_run):
    sheet = demo_run.table("balance_sheet")
    assert {"reinsurance_received", "united_states", "acquired_block"} <= set(sheet["segment"])
    assert set(sheet["component"]) >= {
        "amounts_on_deposit",
        "deferred_acquisition_costs",
        "deferred_tax_asset",
        "hold_harmless_receivable",
        "interest_guarantee",
        "minimum_premium_fund",
        "retrospective_premium",
    }


def test_a_tax_value_for_no_line_is_refused(demo_run):
    given = pl.DataFrame(
        {
            "segment": [None, None, "united_states"],
            "benefit": ["ltd", "ltd", "refunds"],
            "component": ["ibnr", "ibmr", "cfr"],
        }
    )
    tables = {"tax_values": given, "liabilities": demo_run.table("liabilities")}
    found = pl.concat(unknown_tax_value.find(CloseData(demo_run.valuation_date, None, tables)))
    assert found.select("severity", "key").rows() == [("error", "ltd/ibmr")]


def test_the_demo_pools_a_persons_claims_together(demo_run):
    paid = demo_run.table("claim_payments").filter(
        pl.col("paid_date").dt.year() == 2026, group_id="G004", benefit="medical"
    )
    by_person, by_claim = (
        (paid.group_by(key).agg(pl.sum("amount").cast(float))["amount"] - 7500).clip(0).sum()
        for key in ("member_id", "claim_id")
    )
    row = demo_run.table("experience_by_benefit").filter(group_id="G004", benefit="medical")
    assert float(row["pooled_claims"].item()) == pytest.approx(by_person) and by_person > by_claim
