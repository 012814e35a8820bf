"""Four closes in which interest and mortality change, and business lapses, returns and arrives late."""

import polars as pl
import pytest
from pytest import approx

from closebook.errors import InputError
from tests.assets.ifrs17.test_policies_through_closes import actual, figures, table
from tests.lazy_book import LazyBook, LazyRun
from tests.lean_close import ANALYSES

BASIS = """
interest.rate = {rate}
[products.term]
kind = "term"
mortality = {mortality}
[products.legacy]
kind = "term"
mortality = [{{ age = 46, rate = 0.01 }}, {{ age = 47, rate = 0.01 }}]
[products.linked]
kind = "unit_linked"
mortality = 0
fund.growth_rate = 0.09
[products.income]
kind = "disability_income"
mortality = 0
disability = {{ incidence = 0.02, termination = 0, elimination_months = 0, benefit_years = 2 }}
[reinsurance]
reinsurers.re.default_probability = 0
[reinsurance.treaties.late]
kind = "coinsurance"
order = 1
benefits = ["term"]
share = 0.5
start_date = 2026-07-15
reinsurers.re = 1
[reinsurance.treaties.quota]
kind = "coinsurance"
order = 2
benefits = ["care"]
share = 0.4
reinsurers.re = 1
[bases.shock]
products.term.mortality_multiplier = 2
[ifrs17]
portfolios.term.oci = true
transition.balances.legacy.csm = 70
risk_adjustment = {{ method = "cost_of_capital", cost_rate = 0.06, shock = "shock", shock_percentile = 0.995 }}
"""
CLOSES = ("2026Q3", "2026Q4", "2027Q1", "2027Q2")
TERM, ONEROUS, LINKED = "term/2026/remaining", "term/2026/onerous", "linked/2026/remaining"
CARE = """benefit,cohort,kind,date,amount,new_business
care,2026,premiums,2026-07-01,500,yes
care,2026,commission,2026-07-01,50,yes
care,2026,claims,2026-12-31,600,yes"""
LEDGER = "product,premiums,investment_income,claims,expenses\nlinked,10,0,0,0"


def v(rate, months):
    return (1 + rate) ** (-months / 12)


def claims(months, mortality=0.01, rate=0.04):
    """The value of 100,000 paid at the end of the month of death."""
    alive = [(1 - mortality) ** (month / 12) for month in range(months + 1)]
    return sum(100_000 * (alive[m] - alive[m + 1]) * v(rate, m + 1) for m in range(months))


def risk(months, mortality=0.01, rate=0.04):
    """The cost of holding, for each survivor, the excess of the claims at twice the mortality."""
    excess = (
        claims(months - m, 2 * mortality, rate) - claims(months - m, mortality, rate) for m in range(months)
    )
    return sum(0.005 * each * (1 - mortality) ** (m / 12) * v(rate, m + 1) for m, each in enumerate(excess))


BREAK_EVEN = claims(12) + risk(12)


def policies(quarter):
    def row(name, product, issued, premium, insured=100_000, years=1, count=1, instalments=1, fund=None):
        return name, product, issued, round(premium, 2), insured, years, count, instalments, fund

    survivors = 0.99 ** (min(quarter, 3) / 4)
    rows = [
        row("sound", "term", "2026-07-01", BREAK_EVEN + 1, count=100 * survivors),
        row(
            "disability",
            "income",
            "2026-07-01",
            900,
            insured=1000,
            years=2,
            count=100 * 0.98 ** (quarter / 4),
        ),
    ]
    if quarter in (1, 4):
        rows += [row("thin", "term", "2026-07-01", BREAK_EVEN - 1), row("ceded", "term", "2026-08-01", 10)]
    if quarter == 1:
        rows.append(row("surrendered", "linked", "2026-03-01", 0, 0, fund=5000))
    if quarter < 3:
        fund = 1000 if quarter == 1 else 1000 / v(0.04, 3) + sum(100 / v(0.04, m) for m in (1, 2, 3))
        rows.append(row("matured", "linked", "2026-03-01", 1200, 0, instalments=12, fund=fund))
    if quarter in (2, 3):
        rows.append(row("old", "legacy", "2020-07-01", 2000, years=8))
    if quarter == 4:
        rows.append(row("forgotten", "term", "2025-01-01", 2000, years=5))
    columns = (
        "policy_id product issue_date annual_premium sum_insured term_years policy_count premiums_per_year"
    )
    frame = pl.DataFrame(rows, [*columns.split(), "fund_value"], orient="row", infer_schema_length=None)
    return frame.with_columns(sex=pl.lit("M"), issue_age=40).write_csv()


def write(book, quarter):
    basis = BASIS.format(rate=0.04 if quarter == 1 else 0.05, mortality=0.01 if quarter < 3 else 0.009)
    extracts = {"policies": policies(quarter)}
    if quarter == 1:
        basis, extracts["liability_cash_flows"] = basis.replace("transition.", "# "), CARE
    if quarter == 4:
        extracts["policy_accounts"] = LEDGER
    return book.write(CLOSES[quarter - 1], basis, **extracts)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    book = LazyBook(tmp_path_factory.mktemp("book"), without=ANALYSES)
    return {
        close: write(book, n).run(close).make("ifrs17_footing") for n, close in enumerate(CLOSES, start=1)
    }


def test_policies_cannot_take_their_group_into_another_currency(runs, tmp_path):
    book = write(LazyBook(tmp_path), 2)
    with (book.root / "2026Q4" / "basis.toml").open("a") as basis:
        basis.write('[segments.uk]\npolicy_products = ["income"]\ncurrency = "GBP"\nexchange_rate = 2\n')
    with pytest.raises(InputError, match=r"Policies of income have moved .* income/2026"):
        LazyRun(book, "2026Q4", runs["2026Q3"]).make("ifrs17_groups")


def gain(row):
    """On future service."""
    return row["csm_change"] - row["losses"]


def found(runs, check):
    return table(runs, "findings", check=check).select("close", "key").rows()


def test_the_cost_of_capital_decides_which_policies_are_onerous_and_comes_off_the_csm(runs):
    placed = dict(table(runs, "ifrs17_contracts", close="2026Q3").select("record_id", "group").rows())
    assert (placed["sound"], placed["thin"]) == (TERM, ONEROUS)
    margin = 100 * 0.99**0.25 * (round(BREAK_EVEN + 1, 2) - BREAK_EVEN)
    assert figures(runs, "2026Q3", TERM)["new_csm"] == approx(margin, abs=0.01)


def test_a_change_of_interest_goes_to_oci_and_moves_the_csm_only_through_the_risk_adjustment(runs):
    row, lives = figures(runs, "2026Q4", TERM), 100 * 0.99**0.5
    assert row["oci"] == approx(lives * (claims(6, rate=0.05) - claims(6)), abs=0.01)
    assert gain(row) == approx(lives * (risk(6) - risk(6, rate=0.05)), abs=0.02)


def test_a_change_of_mortality_moves_the_csm_at_the_locked_in_rate(runs):
    saved = claims(3) - claims(3, 0.009) + risk(3, rate=0.05) - risk(3, 0.009, 0.05)
    assert gain(figures(runs, "2027Q1", TERM)) == approx(100 * 0.99**0.75 * saved, abs=0.02)


def test_a_new_curve_changes_the_cost_of_future_disabilities_as_finance(runs):
    estimates = table(runs, "ifrs17_cash_flows", close="2026Q4", group="income/2026/remaining")
    assert "financial" in estimates["estimate"]
    assert gain(figures(runs, "2026Q4", "income/2026/remaining")) == approx(0, abs=0.01)


def test_funds_that_are_paid_out_have_grown_as_the_estimate_grew_them(runs):
    assert actual(runs, "2026Q4", LINKED, "investment")[0] == approx(5000 / v(0.04, 3))
    opening = 1000 / v(0.04, 3) + sum(100 / v(0.04, m) for m in (1, 2, 3))
    at_maturity = opening / v(0.05, 2) + sum(100 / v(0.05, m) for m in (1, 2))
    assert actual(runs, "2027Q1", LINKED, "investment")[0] == approx(at_maturity)
    assert gain(figures(runs, "2027Q1", LINKED)) == approx(0, abs=0.02)


def test_policies_that_are_reinstated_return_to_a_group_that_had_emptied(runs):
    assert figures(runs, "2027Q1", ONEROUS)["lrc"] == 0
    assert figures(runs, "2027Q2", ONEROUS)["pv"] == approx(claims(1, 0.009, 0.05), abs=0.01)


def test_a_portfolio_that_arrives_in_force_enters_as_at_transition(runs):
    row = figures(runs, "2026Q4", "legacy/2020/remaining")
    assert (row["csm"], row["profit"]) == (70, 0)


def test_coinsurance_on_another_models_flows_is_held_and_recovers_its_share_of_the_loss(runs):
    gross, held = (figures(runs, "2026Q3", name) for name in ("care/2026", "quota/2026/modelled"))
    assert gross["losses"] == approx(600 * v(0.04, 6) - 450, abs=0.01)
    assert (held["pv"], held["losses"]) == approx((-240 * v(0.04, 3), -0.4 * gross["losses"]), abs=0.01)
    assert table(runs, "ifrs17_groups", group="quota/2026/modelled")["profit"].sum() == approx(240 - 180)


def test_what_an_actuary_should_look_at_is_found(runs):
    assert found(runs, "ifrs17_not_assessed") == [("2026Q4", "old")]
    assert found(runs, "ifrs17_reported_late") == [("2027Q2", "forgotten")]
    assert ("2026Q3", "late/2026/policies") in found(runs, "ifrs17_treaty_after_loss")
    assert found(runs, "actual_cash_flows_unplaced") == [("2027Q2", "linked")]
    assert not found(runs, "ifrs17_differs_from_valuation")
