"""Each product has one event, which moves its own source of earnings once, whichever extracts report it."""

import polars as pl
import pytest
from pytest import approx

from tests.lazy_book import LazyBook

# With no expected deaths and no premiums, a term policy has no liability.
TERM = "kind = 'term'\nmortality = 0"
PRODUCTS = {
    **dict.fromkeys(("admitted", "resisted", "decided", "kept", "late", "outlived"), TERM),
    "reinstated": TERM + "\ninitial_expense = 500",
    "surrendered": TERM + "\nsurrender_values = 0.3",
    "fund": "kind = 'unit_linked'\nmortality = 0\nlapse = 0.2\nfund.growth_rate = 0.04",
    "margin": "kind = 'term'\nmortality = 0.01\nmethod = 'margin_on_services'\nmargins.opening_amount = 4000",
    "pension": "kind = 'annuity'\nmortality = 0.02\nlives = 'last_survivor'\nannuity.survivor_share = 0.5",
    **dict.fromkeys(
        ("disabled", "recovered"),
        "kind = 'disability_income'\nmortality = 0\n"
        "disability = { incidence = 0.01, termination = 0.2, elimination_months = 1, benefit_end_age = 65 }",
    ),
}
BASIS = """
interest.rate = 0.04
sensitivities.split_provision = false
ltd.termination = 0.2
ibnr.ltd.method = "none"
ibnr.late.method = "none"
ibnr.life.method = "none"
waiver = { death = 0, recovery = 0 }
unpaid_claims.resisted.approval.resisted = 0.3
unpaid_claims.decided.approval.pending = 0.9
reinsurance.reinsurers.re.default_probability = 0
[reinsurance.treaties.quarter]
kind = "coinsurance"
order = 1
share = 0.25
start_date = 2000-01-01
reinsurers = { re = 1 }
benefits = ["admitted", "resisted", "kept", "late", "pension"]
""" + "\n".join(f"[products.{name}]\n{terms}" for name, terms in PRODUCTS.items())
POLICY = {"sex": "F", "issue_age": 40, "issue_date": "2020-01-01", "term_years": 20, "sum_insured": 1000}
POLICY |= {"annual_premium": 0, "premiums_per_year": 12, "status": "in_force"}
UNPAID = "claim_id,benefit,member_id,status,amount,incurred_date,group_id\n"
CLAIM = "claim_id,status,disability_date,member_id,group_id,sex,birth_date,elimination_months,benefit_end_age,monthly_benefit\n"  # noqa: E501
WAIVER = CLAIM.replace("monthly_benefit", "face_amount")
CLAIMANT = ",G,F,1979-06-01,1,65,1000\n"


def policies(**changes):
    own = {
        "outlived": {"issue_date": "2006-08-01"},
        "reinstated": {"issue_date": "2026-01-01", "status": "lapsed"},
        "fund": {"issue_date": "2006-09-01", "sum_insured": 0, "fund_value": 5000},
        "margin": {"annual_premium": 12},
        "pension": {"second_sex": "M", "second_issue_age": 40, "premiums_per_year": 1, "premium_years": 1},
        "recovered": {"claim_id": "R"},
    }
    rows = [
        {"policy_id": name, "product": name, "member_id": name} | POLICY | own.get(name, {}) | change
        for name in PRODUCTS
        if (change := changes.get(name, {})) is not None
    ]
    return pl.DataFrame(rows).write_csv()


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    book = LazyBook(tmp_path_factory.mktemp("policies"))
    groups = "group_id,benefit,arrangement,annual_premium\nG,ltd,pooled,0\nG,late,pooled,0\nG,life,pooled,0"
    book.write(
        "2026Q2",
        BASIS,
        policies=policies(),
        coverages=groups,
        unpaid_claims=UNPAID
        + "D,decided,,pending,1000,2026-06-01,G\nK,kept,kept,admitted,1000,2026-06-01,G\n"
        + "O,late,,admitted,200,2026-06-01,G",
        waiver_claims=WAIVER + "W,open,2025-07-10,waived" + CLAIMANT,
        disability_claims=CLAIM + "R,open,2025-07-10,recovered" + CLAIMANT,
    ).run("2026Q2")
    changes = {name: {"status": "died"} for name in ("admitted", "resisted", "kept", "late")}
    changes |= {"surrendered": {"status": "surrendered"}, "fund": {"status": "matured"}, "outlived": None}
    changes |= {"reinstated": {"status": "in_force"}, "disabled": {"claim_id": "N"}}
    return book.write(
        "2026Q3",
        BASIS,
        policies=policies(**changes),
        coverages=groups,
        deaths="member_id,death_date\noutlived,2026-09-20\nwaived,2026-08-01",
        waiver_claims=WAIVER + "W,closed,2025-07-10,waived" + CLAIMANT,
        unpaid_claims=UNPAID
        + "A,admitted,,admitted,1000,2026-08-01,G\nB,resisted,,resisted,1000,2026-08-01,G\n"
        + "D,decided,,admitted,1000,2026-06-01,G\nS,surrendered,,admitted,300,2026-08-01,G\n"
        + "V,life,waived,admitted,1000,2026-08-01,G",
        claim_payments="claim_id,group_id,benefit,incurred_date,paid_date,amount\n"
        "L,G,late,2026-06-10,2026-08-01,1000\nO,G,late,2026-06-01,2026-08-01,200",
        disability_claims=CLAIM
        + f"R,closed,2025-07-10,recovered{CLAIMANT}N,open,2026-07-10,disabled{CLAIMANT}",
    ).run()


def profits(run, product):
    rows = run.table("source_of_earnings").filter(pl.col("profit").abs() > 0.1, segment=product)
    return {source: float(profit) for source, profit in rows.select("source", "profit").rows()}


def step(run, product, name, **where):
    return float(run.table("movements").filter(segment=product, step=name, **where)["amount"].sum())


@pytest.mark.parametrize(
    ("product", "cost"),
    [
        ("admitted", 750),
        ("resisted", 0.3 * 750),
        ("kept", 0),
        ("late", 750),
        ("decided", 100),
        ("outlived", 0),
        ("life", 1000),
    ],
)
def test_a_death_is_charged_and_recovered_once(run, product, cost):
    assert sum(profits(run, product).values()) == approx(-cost)


def test_a_claim_that_is_admitted_and_still_unpaid_moves_by_the_decision(run):
    assert (step(run, "decided", "claim_decisions"), step(run, "decided", "expected_payments")) == (100, 0)


def test_a_surrender_that_is_still_unpaid_is_charged_once(run):
    assert profits(run, "surrendered") == {"lapses": -300}


def test_a_reinstatement_has_no_costs_of_issue(run):
    assert profits(run, "reinstated") == {}


def test_a_fund_that_matures_is_paid_whole(run):
    """With no charges, it is all one to the insurer whether the policy lapses or matures."""
    assert sum(profits(run, "fund").values()) == approx(0, abs=1)


def test_the_assets_behind_a_margin_are_expected_to_earn_interest(run):
    moved = step(run, "margin", "expected_payments", component="profit_margin")
    assert profits(run, "margin")["expected_profit"] == approx(4000 * (1.04**0.25 - 1) - moved, abs=0.1)


def test_expected_first_deaths_are_no_expected_profit(run):
    assert set(profits(run, "pension")) == {"mortality"}


@pytest.mark.parametrize(("product", "name"), [("disabled", "new_business"), ("recovered", "decrements")])
def test_a_policy_that_goes_on_or_off_claim_is_neither_sold_nor_lapsed(run, product, name):
    moved, found = step(run, product, name), profits(run, product)
    assert abs(moved) > 1000
    assert "new_business" not in found
    assert abs(found.get("lapses", 0)) < abs(moved) / 100  # the expected claims count with the lapses
