"""Treaties on funds, disability income, margins and zeroised reserves, and under CALM."""

import polars as pl
import pytest

from closebook_assets.analysis.revaluation import revalue
from closebook_assets.plan import CALM, REINSURANCE

PRODUCTS = """
interest.rate = 0.04
ltd.termination = 0.3
[products.linked]
kind = "unit_linked"
mortality = 0.01
lapse = 0.1
fund = { ongoing_fee = 0.01, growth_rate = 0.09 }
[products.margins]
kind = "term"
mortality = 0.002
initial_expense = 400
method = "margin_on_services"
acquisition.deferral = "dac_asset"
[products.zeroised]
kind = "term"
mortality = 0.002
method = "zeroised"
[products.income]
kind = "disability_income"
mortality = 0
disability = { incidence = 0.01, termination = 0.3, elimination_months = 3, multi_state.recovery_share = 0.9 }
"""
POLICIES = """
policy_id,product,sex,issue_age,issue_date,term_years,sum_insured,annual_premium,premiums_per_year,fund_value,member_id,claim_id
U,linked,F,40,2020-03-01,10,0,0,12,10000,,
M,margins,F,40,2024-03-01,10,100000,600,12,,,
Z,zeroised,F,40,2024-03-01,10,100000,600,1,,,
A,income,F,40,2020-03-01,20,2000,900,12,,L2,
D,income,F,40,2020-03-01,20,2000,900,12,,L1,C1
"""
HEAD = (
    "claim_id,group_id,member_id,sex,birth_date,disability_date,status,"
    "elimination_months,benefit_end_age,monthly_benefit"
)
CLAIM = f"{HEAD}\nC1,individual,L1,F,1980-01-01,2025-05-01,open,3,65,2000"
ALL = ["linked", "margins", "zeroised", "income", "ltd"]


def treaty(kind, benefits, terms):
    head = f'[reinsurance.treaties.t]\nkind = "{kind}"\norder = 1\nbenefits = {benefits}\nreinsurers.re = 1'
    return f"[reinsurance.reinsurers.re]\ndefault_probability = 0\n{head}\n{terms}"


def valuer_of(book, basis, **extracts):
    review = book.write(basis=basis, **extracts).review()
    assert review.findings.filter(severity="error")["message"].to_list() == []
    return revalue(review.data, [])


def ceding(book, *terms):
    return valuer_of(book, PRODUCTS + treaty(*terms), policies=POLICIES, disability_claims=CLAIM)


def gross_and_ceded(rows, value, *by):
    is_ceded, amount = pl.col("component").str.starts_with("ceded_"), pl.col(value).cast(float)
    return rows.group_by(*by, line=pl.col("component").str.strip_prefix("ceded_")).agg(
        gross=amount.filter(~is_ceded).sum(), ceded=-amount.filter(is_ceded).sum()
    )


def test_forty_percent_coinsurance_cedes_forty_percent_of_every_line_and_flow(book):
    valuer = ceding(book, "coinsurance", ALL, "share = 0.4")
    lines = gross_and_ceded(valuer.records("statement"), "amount", "record_id")
    assert set(lines.filter(pl.col("ceded") != 0)["line"]) >= {
        *("unit_reserve", "non_unit_reserve", "profit_margin", "policy_dac_asset"),
        *("zeroised_reserve", "multi_state_liability", "disabled_life_reserve"),
    }
    assert lines["ceded"].to_list() == pytest.approx((0.4 * lines["gross"]).to_list(), abs=0.006)
    flows = gross_and_ceded(valuer.cash_flows("statement"), "present_value", "benefit", "kind", "month")
    assert flows["ceded"].to_list() == pytest.approx((0.4 * flows["gross"]).to_list(), abs=0.03)
    assert valuer.value(REINSURANCE, "statement", None).notes.is_empty()


def test_the_growth_of_units_is_no_gain_from_a_treaty_with_allowances(book):
    """With no premiums or expenses, an allowance changes nothing: the units earn their own growth."""
    records = ceding(book, "coinsurance", ["linked"], "share = 0.4\nallowance_rate = 0.1").records(
        "statement"
    )
    lines = gross_and_ceded(records.filter(benefit="linked"), "amount")
    assert lines["ceded"].sum() == pytest.approx(0.4 * lines["gross"].sum(), abs=0.02)


def test_a_policy_on_claim_leaves_its_claim_the_retention(book):
    terms = "monthly_retention = 1500\nrisk_premium_ratio = 1.1"
    valued = ceding(book, "excess_of_retention", ["income", "ltd"], terms).value(
        REINSURANCE, "statement", None
    )
    assert dict(valued.tables["cessions"].select("record_id", "share").rows()) == pytest.approx(
        {"A": 0.25, "D": 0.25, "C1": 0.25}
    )


def test_a_claim_that_its_policys_treaty_misses_is_named(book):
    notes = ceding(book, "coinsurance", ["income"], "share = 0.4").value(REINSURANCE, "statement", None).notes
    assert notes.select("check", "key").rows() == [("claim_not_ceded", "C1")]


INDEXED = """
inflation = 0.02
interest.rate = 0.04
ltd = { termination = 0, expense_rate = 0.1 }
calm.scenarios.up = { method = "parallel", shift = 0.02 }
bases.statement.calm.enabled = true
"""
IBNR = 'ibnr.ltd = { method = "factor", of = "reported_reserves", factor = 0.5, payment_pattern = [1] }\n'


@pytest.mark.parametrize(
    ("terms", "kept", "ibnr"),
    [
        (treaty("coinsurance", ["ltd"], "share = 0.4"), 0.6 * 1.1, 0),
        (IBNR + treaty("coinsurance", ["ltd"], "share = 0.4"), 0.6 * 1.1, 0.5),
        (treaty("quota_share", ["ltd"], "share = 0.4"), 0.6 + 0.1, 0),
        (treaty("modified_coinsurance", ["ltd"], "share = 0.4"), 1.1, 0),
    ],
    ids=["coinsurance", "with_ibnr", "quota_share", "modified_coinsurance"],
)
def test_ceded_claims_follow_a_scenarios_inflation(book, terms, kept, ibnr):
    """The claim is paid for 24 more months, and rises just after the valuation date and a year later."""
    valuer = valuer_of(
        book,
        INDEXED + terms,
        disability_claims=f"{HEAD},cola_cpi_share\nD1,G,M1,F,1963-10-15,2024-10-01,open,6,65,1000,1",
        supporting_assets="asset_id,kind,statement_value\nA,cash,100000",
    )
    found = valuer.value(CALM, "statement", None).tables["calm_liabilities"]["liability"].cast(float)

    def annuity(rate, rise):
        return sum(1000 * (1 + rise) ** ((t + 11) // 12) / (1 + rate) ** (t / 12) for t in range(1, 25))

    unreported = ibnr * annuity(0.04, 0.02)  # all paid in the first month
    by_hand = [
        kept * (annuity(rate, rise) + unreported * (1 + rise) / 1.02 / (1 + rate) ** (1 / 12))
        for rate, rise in ((0.04, 0.02), (0.06, 0.04))
    ]
    assert found.to_list() == pytest.approx(by_hand, abs=0.05)
