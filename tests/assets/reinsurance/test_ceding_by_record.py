"""What is ceded of a record depends on that record, and on no mean of its product."""

import numpy as np
import polars as pl
import pytest

from tests.assets.refunds.test_arrangements import csv
from tests.conftest import ScratchBook
from tests.valued_book import Valued

BASIS = """
interest.rate = 0.0
reinsurance.reinsurers.re.default_probability = 0
products.endowment = { kind = "endowment", mortality = 0.01, policy_fee = 60, renewal_expense = 30 }
products.floored = { kind = "term", mortality = 0.01, floor = "zero", floor_by = "product" }
products.linked = { kind = "unit_linked", mortality = 0.0, fund.ongoing_fee = 0.0 }
stochastic = { scenarios = 100, economy.equity_volatility = 0.0, products.linked.equity_share = 1 }
ibnr.dental = { method = "factor", factor = 0.05 }
future_claims.dental = { method = "benefit_factor", benefit_factor = 1.1 }
creditor.loans = { mortality = 0.01, repayment = 0.2, refund = "pro_rata", annual_expense = 20 }
"""
SINCE_2020 = "start_date = 2020-01-01"
TREATIES = {
    "endowment": ("surplus", "retention = 50000; premium_rate = 0.1"),
    "floored": ("coinsurance", f"share = 0.5; {SINCE_2020}"),
    "linked": ("coinsurance", f"share = 0.5; {SINCE_2020}"),
    "dental": ("coinsurance", 'share = 0.5; groups = ["B"]'),
    "loans": ("coinsurance", f"share = 0.5; allowance_rate = 0.1; {SINCE_2020}"),
}
POLICIES = """
policy_id,product,sex,issue_age,issue_date,term_years,sum_insured,annual_premium,premiums_per_year,fund_value
SHORT,endowment,F,40,2018-10-01,10,100000,9000,1,
LONG,endowment,F,40,2024-10-01,30,500000,12000,1,
UNDER,floored,F,40,2024-10-01,3,100000,4000,1,
ALSO_UNDER,floored,F,40,2017-10-01,10,100000,2000,1,
OVER,floored,F,40,2017-10-01,10,100000,0,1,
OLD,linked,F,40,2015-02-15,20,0,0,1,100000
NEW,linked,F,40,2024-02-15,20,0,0,1,100000
BARE,linked,F,40,2024-02-15,20,0,0,1,900000
"""
FILES = {
    "policies": POLICIES,
    "policy_guarantees": "policy_id,maturity_guarantee\nOLD,150000\nNEW,104000",
    "coverages": "group_id,benefit,arrangement,annual_premium\nA,dental,pooled,120000\nB,dental,pooled,12000",
    "coverage_terms": "group_id,benefit,renewal_date,benefit_factor\nA,dental,2027-01-01,\nB,dental,2027-01-01,2",
    "creditor_loans": """
        loan_id,group_id,benefit,sex,birth_date,issue_date,term_months,original_amount,loan_rate,single_premium,member_id
        L0,BANK,loans,F,1980-01-01,2019-01-01,120,50000,0.05,900,L0
        L1,BANK,loans,F,1980-01-01,2025-01-01,60,50000,0.05,100,L1
        L2,BANK,loans,F,1980-01-01,2025-01-01,60,5000,0.05,900,L2
    """,
}


def programme(treaties):
    return "".join(
        f'[reinsurance.treaties.{name}]\nkind = "{kind}"\norder = 1\nbenefits = ["{name}"]\nreinsurers.re = 1\n'
        + terms.replace("; ", "\n")
        + "\n"
        for name, (kind, terms) in treaties.items()
    )


@pytest.fixture(scope="module")
def valued(tmp_path_factory):
    book = ScratchBook(tmp_path_factory.mktemp("ceding"))
    return Valued(book.write(basis=BASIS + programme(TREATIES), **FILES))


def treaty(valued, name):
    row = valued.row("reinsurance_treaties", basis="statement", treaty=name)
    return [row[column] for column in ("recoveries", "premiums", "allowances", "adjustment")]


def test_a_surplus_treaty_recovers_each_endowments_own_deaths_for_its_own_premium_and_fee(valued):
    recoveries, premiums = {}, {}
    for policy, share, years, insured, premium in (
        ("SHORT", 0.5, 2, 1e5, 9060),
        ("LONG", 0.9, 28, 5e5, 12_060),
    ):
        recoveries[policy] = share * insured * (1 - 0.99**years)
        premiums[policy] = share * 0.1 * premium * sum(0.99**year for year in range(years))
        ceded = valued.booked(record_id=policy)["ceded_gross_premium_liability"]
        assert ceded == pytest.approx(premiums[policy] - recoveries[policy], abs=0.01)
    found = treaty(valued, "endowment")
    assert found[:2] == pytest.approx([sum(recoveries.values()), sum(premiums.values())], abs=0.02)
    assert found[2:] == [0, 0]


def test_a_floor_on_the_total_is_ceded_with_the_policies_that_are_below_it(valued):
    """Their liabilities are -3,000, -1,000 and 1,000, and the treaty has half of the first."""
    booked = valued.booked(benefit="floored")
    assert (booked["policy_floor"], booked["ceded_policy_floor"]) == (3000, -3000 * 0.75 * 0.5)


def test_a_guarantee_is_ceded_only_with_its_own_policy(valued):
    """Funds stay as they are, so the guarantees cost 50,000 and 4,000."""
    booked = valued.booked(benefit="linked")
    assert (booked["guarantee_cost"], booked["ceded_guarantee_cost"]) == (54_000, -2000)


def test_a_treaty_on_one_group_has_that_groups_premiums_and_claims(valued):
    assert treaty(valued, "dental") == [0.5 * (6000 + 600), 0.5 * 3000, 0, 0]


def test_each_loan_recovers_its_own_refunds(valued):
    loans = valued.table("creditor_values").filter(basis="statement")
    for loan, share in (("L0", 0), ("L1", 0.5), ("L2", 0.5)):
        benefits = loans.filter(record_id=loan).select(pl.col("pv_claims") + pl.col("pv_refunds")).item()
        assert valued.booked(record_id=loan).get("ceded_creditor", 0) == pytest.approx(
            -share * benefits, abs=0.02
        )
    assert treaty(valued, "loans")[1:] == [0, 0, 0]


def test_full_coinsurance_leaves_nothing_of_what_it_covers_and_takes_nothing_else(book):
    random = np.random.default_rng(15)
    policies = [
        {
            "policy_id": f"P{number}",
            "product": (product := ["endowment", "floored", "linked"][number % 3]),
            **{"sex": "F", "issue_age": 40, "term_years": 20, "premiums_per_year": 12},
            "issue_date": f"{random.integers(2014, 2026)}-03-01",
            "sum_insured": random.integers(1, 50) * 1000 * (product != "linked"),
            "annual_premium": random.integers(100, 900) * (product != "linked"),
            "fund_value": 1000 if product == "linked" else "",
            "policy_count": random.integers(1, 4),
        }
        for number in range(24)
    ]
    guarantees = [
        {"policy_id": p["policy_id"], "maturity_guarantee": 1500} for p in policies if p["fund_value"]
    ]
    treaties = dict.fromkeys(("endowment", "floored", "linked"), ("coinsurance", f"share = 1; {SINCE_2020}"))
    book.write(basis=BASIS + programme(treaties), policies=csv(*policies), policy_guarantees=csv(*guarantees))
    valued = Valued(book)
    records = valued.valuer.records("statement").with_columns(
        ceded=pl.col("component").str.starts_with("ceded_")
    )
    kept = [policy for policy in policies if policy["issue_date"] < "2020"]
    is_kept = pl.col("record_id").is_in([policy["policy_id"] for policy in kept])
    assert records.filter(is_kept, "ceded").is_empty()
    net = (
        records.filter(~is_kept, pl.col("record_id").str.starts_with("P"))
        .group_by("record_id")
        .agg(pl.sum("amount"))
    )
    assert net["amount"].to_list() == [0] * (len(policies) - len(kept))
    booked = valued.booked(benefit="linked")
    assert booked["guarantee_cost"] + booked["ceded_guarantee_cost"] == pytest.approx(
        500 * sum(policy["policy_count"] for policy in kept if policy["fund_value"])
    )
    assert treaty(valued, "endowment")[3] == 0
