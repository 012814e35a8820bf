"""Cash that two extracts show counts once, and a treaty or a segment can end. Interest is zero."""

import pytest
from pytest import approx

from tests.lazy_book import LazyBook
from tests.lean_close import ANALYSES

BASIS = """
currency = "CAD"
interest.rate = 0
future_margins = { margin_rate = 0.3, persistency = 0.9, years = 3 }
ibnr.dental.method = "none"
ibnr.paid.method = "none"
ibnr.unpaid = { method = "factor", factor = 0.1 }
products.paid = { kind = "term", mortality = 0.01 }
products.unpaid = { kind = "term", mortality = 0.01 }
products.abroad = { kind = "term", mortality = 0.01 }
products.moved = { kind = "term", mortality = 0.01 }
segments.uk = { policy_products = ["abroad"], currency = "GBP", exchange_rate = 2 }
segments.west.groups = ["G", "N"]
ifrs17 = {}
reinsurance.reinsurers.re.default_probability = 0
"""
EAST = 'segments.east.policy_products = ["moved"]\n'
COVERAGES = """group_id,benefit,arrangement,annual_premium,effective_date
G,dental,pooled,12000,2026-01-01
N,dental,pooled,12000,2027-01-01
I,paid,pooled,0,2026-01-01
I,unpaid,pooled,1500,2026-01-01"""


def treaty(name, order, benefits, segment=None):
    terms = f'kind = "coinsurance", order = {order}, benefits = {benefits}, share = 0.5, reinsurers.re = 1'
    return f"reinsurance.treaties.{name} = {{ {terms}{f', segment = {segment!r}' if segment else ''} }}\n"


def policies(**statuses):
    header = (
        "policy_id,product,sex,issue_age,issue_date,term_years,sum_insured,annual_premium,premiums_per_year,"
    )
    rows = (f"{name},{name},M,40,2026-07-01,2,100000,1500,1,{status}" for name, status in statuses.items())
    return header + "status\n" + "\n".join(rows)


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    book = LazyBook(tmp_path_factory.mktemp("book"), without=ANALYSES)
    basis = BASIS + treaty("half", 1, ["paid", "unpaid"])
    book.write(
        "2026Q3",
        basis + EAST + treaty("teeth", 2, ["dental"], "west") + treaty("moves", 3, ["moved"], "east"),
        coverages=COVERAGES,
        policies=policies(paid="", unpaid="", abroad="", moved=""),
    ).run("2026Q3")
    book.write(
        "2026Q4",
        basis + treaty("moves", 3, ["moved"]),
        coverages=COVERAGES,
        policies=policies(paid="died", unpaid="died", abroad="lapsed", moved=""),
        claim_payments="claim_id,group_id,benefit,incurred_date,paid_date,amount\n"
        "1,I,paid,2026-11-01,2026-11-20,100000",
        unpaid_claims="claim_id,group_id,benefit,incurred_date,status,amount\n2,I,unpaid,2026-12-20,admitted,100000",
        acquisition_costs="cost_id,group_id,start_date,amount,amortisation_months\n1,N,2026-12-15,1200,12",
    ).run("2026Q4")
    return book


def total(book, *columns, **where):
    rows = book.runs["2026Q4"].table("ifrs17_groups").filter(**where)
    assert rows.height
    return [float(rows[name].sum()) for name in columns]


def test_a_death_that_is_also_an_unpaid_claim_costs_its_benefit_and_the_ibnr_nothing(book):
    assert total(book, "service_expense", "lic", portfolio="unpaid") == [100_000, 100_000 + 150]
    claims = book.runs["2026Q4"].table("ifrs17_incurred_claims").filter(portfolio="unpaid")
    assert claims["paid_to_date"].sum() == 0


def test_a_treaty_recovers_each_death_once_whether_it_is_paid_or_not(book):
    assert total(book, "service_expense", "lic", portfolio="half") == approx([-100_000, -50_000 - 75])


def test_the_premiums_of_a_product_are_not_earned_again_as_a_coverage(book):
    actuals = book.runs["2026Q4"].table("ifrs17_actuals")
    assert actuals.filter(group="unpaid/2026/remaining", kind="premiums")["amount"].sum() == 0


def test_a_treaty_that_is_removed_costs_no_more_premiums(book):
    assert total(book, "revenue", portfolio="west.teeth") == [0]


def test_a_cost_paid_before_cover_begins_is_deferred(book):
    assert total(book, "lrc", "service_expense", group="west.dental/2027/remaining") == [-1200, 0]


def test_a_foreign_segment_runs_off_with_its_last_policy(book):
    assert total(book, "lrc", "csm", segment="uk") == [0, 0]


def test_policies_and_their_treaty_outlast_their_segment(book):
    gross, held = (total(book, "pv", portfolio=name)[0] for name in ("east.moved", "east.moves"))
    assert gross and held == approx(-gross / 2, abs=0.01)


def test_group_business_does_not(book):
    basis = BASIS.replace("segments.west", "# ")
    findings = book.write("2027Q1", basis, coverages=COVERAGES).review("2027Q1").findings
    assert "west/currency" in findings.filter(severity="error")["key"]
