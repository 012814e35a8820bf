from dataclasses import replace
from datetime import date
from decimal import Decimal

import polars as pl
import pytest
from pytest import approx

from closebook.errors import InputError
from closebook_assets.analysis.experience.profit import profit_tables, required_capital
from closebook_assets.analysis.revaluation import with_tables
from closebook_assets.queries import query
from closebook_contracts.basis.bases import load_bases
from closebook_contracts.results.experience import DISTRIBUTABLE_PROFIT, PROFIT_BY_SOURCE
from closebook_contracts.sealed_data import sealed_data
from tests.two_quarters import STAYS, annuity, row, two_quarters

JUNE = date(2026, 6, 30)
EXPECTED_CLAIMS = 2000 * (STAYS + STAYS**2 + STAYS**3)
INTEREST = 2000 * (STAYS**3 * annuity(9) - annuity(12)) + EXPECTED_CLAIMS


@pytest.fixture(scope="module")
def run():
    return two_quarters().second


def test_exits_by_duration(run):
    table = run.table("exits_by_duration")
    recent, old = row(table, duration="Year 1"), row(table, duration="Years 6 to 10")
    assert (recent["actual_terminations"], old["actual_terminations"], table.height) == (1, 0, 2)
    assert recent["termination_ratio"] == approx(1 / (1 - STAYS**3))
    assert recent["actual_release"] == approx(1000 * annuity(12), abs=0.01)
    assert old["expected_release"] == approx(1000 * annuity(12) * (1 - STAYS**3), abs=0.01)
    for name in ("lives", "expected_terminations", "actual_terminations"):
        assert table[name].sum() == approx(run.table("actual_expected")[name].sum())


def test_loss_ratios_leave_out_interest_aso_reinsurance_and_adjustments(run):
    table = run.table("loss_ratios")
    # The IBNR goes from 200 x 0.5 to 300 x 0.7.
    assert row(table, segment="medical")["loss_ratio"] == approx((460 + 210 - 100) / 1000)
    assert (row(table, segment="uk")["earned_premiums"], row(table, segment="uk")["incurred_claims"]) == (
        200,
        80,
    )
    increase = 1700 * annuity(9) + 2200 - 2000 * annuity(12) - 2000
    assert row(table, segment="ltd")["incurred_claims"] == approx(5100 + increase - INTEREST, abs=0.1)


def test_a_first_close_shows_no_ratio_and_no_profit():
    first = two_quarters().first
    assert first.table("loss_ratios")["loss_ratio"].is_null().all()
    assert first.table("profit_by_source").is_empty()
    assert first.table("distributable_profit")["accounting_profit"].item() is None


def test_run_off_by_hand(run):
    table = run.table("reserve_run_off").filter(held_at=JUNE)
    medical = row(table, benefit="medical")
    assert [medical[name] for name in ("held", "paid_since", "still_held", "surplus")] == [100, 160, 0, -60]
    by_hand = 2000 * annuity(12) + INTEREST - 3000 - 1000 * annuity(9)
    assert row(table, benefit="ltd", claims="reported")["surplus"] == approx(by_hand, abs=0.1)
    late = row(table, benefit="ltd", claims="ibnr")
    assert (late["surplus"], late["undated"]) == (None, 2200)
    assert late["surplus_at_most"] == approx(2000 - 2100 - 700 * annuity(9), abs=0.01)


def test_run_off_is_carried_forward(run):
    """In a third quarter the reserves earn 1%, and N is paid 500, which was IBNR in June and reported in September."""
    held = run.table("claim_liabilities").filter(benefit="ltd", component="disabled_life_reserve")
    payment = {
        "claim_id": "N",
        "benefit": "ltd",
        "incurred_date": date(2026, 1, 1),
        "paid_date": date(2026, 11, 1),
    }
    steps = {"step": ["opening", "interest"], "amount": [Decimal(100), Decimal(1)]}
    table = query(
        "reserve_run_off",
        {"opening_date": run.valuation_date},
        earlier=run.table("reserve_run_off"),
        opening=held.with_columns(transferred=False),
        claim_liabilities=held,
        claim_payments=pl.DataFrame([payment | {"amount": Decimal(500)}]),
        movements=pl.DataFrame(steps | {"segment": "ltd", "component": "disabled_life_reserve"}),
        exchange=pl.DataFrame({"segment": "uk", "rise": 0.1}),
    )
    late = row(table, benefit="ltd", claims="ibnr", held_at=JUNE)
    assert (late["held"], late["paid_since"]) == (2000, 2600)
    assert late["interest"] == approx(7 * annuity(9), abs=0.01)
    latest = row(table, benefit="ltd", claims="reported", held_at=run.valuation_date)
    assert latest["surplus"] == approx(17 * annuity(9) - 500, abs=0.02)
    assert row(table, benefit="medical")["surplus"] is None  # its payments are no longer supplied


def test_claims_development(run):
    table = run.table("claims_development")
    medical = row(table, segment="medical")
    assert (medical["paid_in_year_1"], medical["paid_in_year_2"], medical["ultimate"]) == (810, None, 1020)
    old = row(table, segment="ltd", incurral_year="2020")
    assert (old["paid_later"], old["liability"]) == (3000, approx(1000 * annuity(9), abs=0.01))
    assert row(table, incurral_year="Undated")["liability"] == 2200


def test_profit_is_cash_less_the_increase_in_the_liability(run):
    table = run.table("profit_by_source")
    claims = row(table, source="Claims")
    assert (claims["cash_from"], claims["cash"]) == ("extracts", -5640)
    # With no expected loss ratio, the quarter's medical claims meet the whole premium.
    assert claims["profit"] == (1000 - 300 - 210) + (200 - 80)
    assert row(table, source="Manual adjustments")["profit"] == -30
    assert row(table, source="Changes of assumption")["profit"] == -150
    cash = 6200 - 5640 + (5100 - 5000) / 4 + 0.75 * INTEREST  # the reinsurer has a quarter of LTD
    increase = 0.75 * (1700 * annuity(9) - 2000 * annuity(12) + 200) + 110 + 30
    summary = row(run.table("distributable_profit"), note=run.table("distributable_profit")["note"].item())
    assert summary["accounting_profit"] == approx(cash - increase, abs=0.2)
    assert summary["distributable_profit"] == approx(cash - 1.1 * increase, abs=0.2)


def test_assumed_cash_is_marked_and_makes_no_profit(run):
    assumed = run.table("profit_by_source").filter(cash_from="expected")
    assert assumed["source"].to_list() == ["Expenses", "Reinsurance", "Investment income"]
    assert assumed["note"].str.starts_with("Not actual").all()
    assert (assumed["profit"] == 0).all()
    assert run.table("distributable_profit")["note"].item().startswith("An estimate")


@pytest.mark.parametrize(("benefit", "amount"), [("ltd", 5200.0), (None, 5740.0)])
def test_the_ledger_stands_in_for_missing_payments(run, benefit, amount):
    data = sealed_data(run)
    rows = [("claims_paid", benefit, amount), ("claims_paid", "medical", 1.0)]
    tables = {
        "claim_payments": data.tables["claim_payments"].remove(benefit="ltd"),
        "ledger": pl.DataFrame(rows, schema=["item", "benefit", "amount"], orient="row"),
    }
    table = profit_tables(with_tables(data, tables))[PROFIT_BY_SOURCE].filter(source="Claims")
    assert dict(table.select("cash_from", "cash").rows()) == {"extracts": -540, "ledger": -5200}


def with_settings(data, text):
    return replace(data, bases=load_bases(f"format = 1\n{text}".encode(), "basis.toml"))


def test_required_capital(run):
    data = sealed_data(run)
    booked = data.tables["liabilities"]
    solvency = booked.filter(basis="statement").with_columns(pl.col("amount") * 2, basis=pl.lit("solvency"))
    data = with_tables(data, {"liabilities": pl.concat([booked, solvency])})
    setting = '[required_capital]\namount = 5\nbasis = "solvency"\n[bases.solvency]'
    assert required_capital(with_settings(data, setting)) == 5 + run.table("balance_sheet")["statement"].sum()
    with pytest.raises(InputError, match="Did you mean solvency"):
        required_capital(with_settings(data, setting.replace('"solvency"', '"solvancy"')))
    unset = profit_tables(with_settings(data, ""))[DISTRIBUTABLE_PROFIT]
    assert unset["distributable_profit"].item() is None
    assert "[required_capital]" in unset["note"].item()


def test_the_ledger_gives_actual_expenses_and_investment_income(run):
    rows = [("expenses", None, 300.0), ("investment_income", None, 900.0)]
    ledger = pl.DataFrame(rows, schema={"item": str, "benefit": str, "amount": float}, orient="row")
    table = profit_tables(with_tables(sealed_data(run), {"ledger": ledger}))[PROFIT_BY_SOURCE]
    cash = dict(table.filter(cash_from="ledger").select("source", "cash").rows())
    assert cash == {"Expenses": -300, "Investment income": 900}
