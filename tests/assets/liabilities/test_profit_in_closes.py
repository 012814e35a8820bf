"""Margins and profit from one close to the next."""

import numpy as np
import polars as pl
import pytest

from closebook_assets.analysis.profit import profit_tables
from closebook_assets.calculation import ValuationInputs
from closebook_assets.liabilities.ltd import LTD
from closebook_assets.liabilities.policies import INDIVIDUAL_LIFE
from closebook_assets.valuer import Valuer
from closebook_contracts.close_data import CloseData
from closebook_contracts.results.profit import PROFIT_MARGINS, PROFIT_MEASURES, PROFIT_SIGNATURES
from tests.conftest import ScratchBook
from tests.lean_close import run_lean

BASIS = """
    interest.rate = 0.04
    sensitivities = { interest = 0, mortality = 0.1, termination = 0, lapse = 0, expense = 0 }
    profit.risk_discount_rate = 0.04
    [products.term]
    kind = "term"
    mortality = 0.002
    lapse = 0.1
    renewal_expense = 60
    initial_expense = 400
    method = "margin_on_services"
"""
HEAD = "policy_id,product,sex,issue_age,issue_date,term_years,sum_insured,annual_premium,premiums_per_year,policy_count"
COUNT, GROWTH, DYING = 1000, 1.04 ** (1 / 12), 1 - 0.998 ** (1 / 12)
IN_FORCE = COUNT * (0.998 * 0.9) ** (np.arange(121) / 12)


def margin_rate():
    """At issue, by a plain sum: 50 a month comes in, and 5 and the claims go out."""
    annuity = (IN_FORCE[:120] / COUNT * GROWTH ** -np.arange(120)).sum()
    return ((50 - 5 - 100_000 * DYING / GROWTH) * annuity - 400) / (50 * annuity)


def policy(count):
    return f"{HEAD}\nA,term,F,40,2024-02-10,10,100000,600,12,{count}"


@pytest.fixture(scope="module")
def closed(tmp_path_factory):
    """A book whose first close is run, and what it is expected to earn and pay in the next quarter."""
    book = ScratchBook(tmp_path_factory.mktemp("margins") / "book")
    first = run_lean(book.write("2026Q2", basis=BASIS, policies=policy(COUNT)), "2026Q2")
    lives, opening = (
        IN_FORCE[:3],
        float(first.table("policy_summary").filter(basis="statement")["liability"].item()),
    )
    assets, interest = opening, 0.0
    for count in lives:
        interest += (assets + 45 * count) * (GROWTH - 1)
        assets = (assets + 45 * count) * GROWTH - 100_000 * DYING * count
    ledger = f"term,{50 * lives.sum()},{interest},{100_000 * DYING * lives.sum()},{5 * lives.sum()}"
    book.write(
        basis=BASIS,
        policies=policy(IN_FORCE[3]),
        policy_accounts=f"product,premiums,investment_income,claims,expenses\n{ledger}",
    )
    return book, first, book.run()


def test_the_second_close_releases_the_planned_margin_and_nothing_else(closed):
    _, first, second = closed
    planned = margin_rate() * (50 * IN_FORCE[:3] * GROWTH ** np.array([3, 2, 1])).sum()
    found = second.table("policy_profit").select(
        pl.col("profit", "planned_profit", "experience_profit").cast(float)
    )
    assert found.row(0) == pytest.approx((planned, planned, 0), abs=0.03)
    for run in (first, second):
        row = run.table("profit_margins").filter(basis="statement").row(0, named=True)
        assert (row["margin_rate"], row["respread"], row["loss_recognised"]) == (
            pytest.approx(margin_rate()),
            0,
            0,
        )
    steps = second.table("movements").filter(
        ~pl.col("step").is_in(["opening", "closing", "interest", "expected_payments"])
    )
    assert steps["amount"].cast(float).abs().max() < 0.1
    assert "Future profit margins" in (second.folder / "report.html").read_text(encoding="utf-8")


def test_the_profit_to_come_is_worth_the_margin(closed):
    second = closed[2]
    margin = float(second.table("profit_margins").filter(basis="statement")["profit_margin"].item())
    years = second.table("profit_signatures").select("year", pl.col("profit").cast(float))
    assert (years["profit"] / 1.04 ** years["year"]).sum() == pytest.approx(margin, abs=0.1)
    assert second.table("profit_measures")["margin"].item() == pytest.approx(margin_rate())


def test_a_change_of_basis_is_respread_against_the_previous_close(closed):
    book, _, second = closed
    book.write(basis=BASIS.replace("renewal_expense = 60", "renewal_expense = 90") + "    [bases.added]")
    data = book.review().data
    for basis in ("statement", "added"):
        valued = INDIVIDUAL_LIFE.value(ValuationInputs(data, basis, None))
        held = second.table("policy_summary").filter(basis="statement")["liability"].item()
        assert float(valued.records["amount"].sum() - held) == pytest.approx(0, abs=0.011)
        assert valued.tables["profit_margins"]["margin_rate"].item() == pytest.approx(
            margin_rate() - 30 / 600
        )


def projected(book):
    data = book.review().data
    margins = INDIVIDUAL_LIFE.table(PROFIT_MARGINS, Valuer(data).value_all(INDIVIDUAL_LIFE))
    tables = {**data.tables, PROFIT_MARGINS.name: PROFIT_MARGINS.conform(margins)}
    found = profit_tables(CloseData(data.valuation_date, data.bases, tables))
    return (
        result.conform(found[result]).with_columns(pl.selectors.decimal().cast(float))
        for result in (PROFIT_SIGNATURES, PROFIT_MEASURES)
    )


def test_capital_and_the_return_on_new_business(book):
    """A single premium of 900 buys 1,000 in two years. Assets earn 10%, and solvency allows for no interest."""
    basis = """
        interest.rate = 0.1
        profit = { risk_discount_rate = 0.2, distributable_basis = "solvency" }
        [products.bond]
        kind = "pure_endowment"
        mortality = 0
        method = "margin_on_services"
        margins.carrier = "claims"
        [bases.solvency]
        interest.rate = 0
        products.bond.method = "gross_premium"
    """
    book.write(basis=basis, policies=f"{HEAD},premium_years\nA,bond,F,40,2026-09-01,2,1000,900,1,1,1")
    years, worth = projected(book)
    new = years.filter(business="new_business")
    assert new["profit"].to_list() == [0, 0, 89]
    assert new["distributable_profit"].to_list() == [0, -10, 100]
    row = worth.filter(business="new_business").row(0, named=True)
    assert (row["capital_strain"], row["payback_years"], row["irr"]) == (10, 2, pytest.approx(9))
    assert row["cost_of_capital"] == pytest.approx(89 / 1.44 + 10 / 1.2 - 100 / 1.44, abs=0.01)
    tied_up = worth.filter(business="in_force")["capital_strain"].item()
    assert tied_up == pytest.approx(1000 - 900 * 1.1 ** (1 / 12), abs=0.01)


INCOME = """
    interest.rate = 0.03
    ltd.termination = 0.3
    profit.risk_discount_rate = 0.03
    [products.income]
    kind = "disability_income"
    mortality = 0
    disability = { incidence = 0.01, termination = 0.3, elimination_months = 3 }
    method = "margin_on_services"
    margins = { carrier = "claims", opening_rate = 0.2, disabled_share = 0.5 }
"""
CLAIM = """
    claim_id,group_id,member_id,sex,birth_date,disability_date,status,elimination_months,benefit_end_age,monthly_benefit
    C1,individual,L1,F,1980-01-01,2025-05-01,open,3,65,2000
"""


def test_a_life_on_claim_has_the_claim_reserve_and_its_share_of_the_margin(book):
    book.write(
        basis=INCOME,
        disability_claims=CLAIM,
        policies=f"{HEAD},claim_id\nA,income,F,40,2020-03-01,20,2000,900,12,1,C1",
    )
    scope = ValuationInputs(book.review().data, "statement", None)
    reserve = float(LTD.value(scope).records["amount"].sum())
    held = dict(INDIVIDUAL_LIFE.value(scope).records.select("component", pl.col("amount").cast(float)).rows())
    assert held == pytest.approx({"gross_premium_liability": 0, "profit_margin": 0.1 * reserve}, abs=0.01)
    assert list(projected(book))[1]["pv_profit"].item() == pytest.approx(0.1 * reserve, abs=0.01)


def test_checks_name_what_cannot_be_used(book):
    basis = INCOME.replace("profit.risk", 'profit.products = ["incom"]\n    profit.risk')
    basis += (
        '    [products.term]\n    kind = "term"\n    mortality = 0\n    acquisition.deferral = "dac_asset"'
    )
    rows = ["A,income,F,40,2020-03-01,20,2000,900,12,1,C9,", "B,term,F,40,2020-03-01,20,2000,900,12,1,,50"]
    accounts = "product,premiums,investment_income,claims,expenses\nother,1,1,1,1"
    book.write(
        basis=basis, policies="\n".join([f"{HEAD},claim_id,fund_value", *rows]), policy_accounts=accounts
    )
    findings = book.review().findings
    for row, words in (
        (2, "no such claim"),
        (3, "has no fund_value"),
        (2, "no such product. Correct"),
        (None, "Did you mean income"),
        (None, "No cost is deferred"),
    ):
        assert findings.filter(pl.col("message").str.contains(words, literal=True))["row"].to_list() == [row]
