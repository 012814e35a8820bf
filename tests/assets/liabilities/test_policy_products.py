"""Two lives, annuity periods, riders, universal life and settled cessions, through two closes."""

import polars as pl
import pytest

from closebook.errors import InputError
from closebook_pipelines.explain.explaining import explain_subject
from closebook_pipelines.explain.explanation import Books
from closebook_pipelines.explain.subjects import find
from tests.lazy_book import LazyBook
from tests.valued_book import Valued

SURPLUS = """
interest.rate = 0.04
products.term = { kind = "term", mortality = 0.01 }
reinsurance.reinsurers.re.default_probability = 0
[reinsurance.treaties.surplus]
kind = "surplus"
order = 2
benefits = ["term"]
retention = 100_000
risk_premium_ratio = 0.8
reinsurers.re = 1
"""
COINSURANCE = """
[reinsurance.treaties.quarter]
kind = "coinsurance"
order = 1
share = 0.25
benefits = {}
reinsurers.re = 1
"""
PRODUCTS = {
    "survivor": 'kind = "term"\nlives = "last_survivor"\nlapse = 0.05\nsurrender_expense = 40',
    "joint": 'kind = "term"\nlives = "joint"',
    "pension": 'kind = "annuity"\nlives = "last_survivor"\nannuity = { guarantee_years = 5, survivor_share = 0.6 }',
    "illness": 'kind = "term"\ncritical_illness.incidence = 0.004',
    "universal": 'kind = "universal_life"\nfund = { credited_rate = 0.03, rider_charge = 0.02 }',
}
BASIS = (
    SURPLUS
    + COINSURANCE.format(list(PRODUCTS))
    + "".join(
        f"[products.{name}]\nmortality = 0.02\nrenewal_expense = 50\n{keys}\n"
        for name, keys in PRODUCTS.items()
    )
)
HEADER = (
    "policy_id,product,member_id,issue_date,term_years,sum_insured,ceded_share,ceded_treaty,"
    "second_issue_age,dead_life,deferral_years,fund_value,sex,issue_age,annual_premium,premiums_per_year"
)
# OLD expires in the third quarter, and GONE lapses. Both then leave the file.
STAYING = [
    "LATER,term,A,2020-01-10,20,200000,,,,,,",
    "NEXT,term,B,2021-01-10,20,100000,,,,,,",
    "GIVEN,term,C,2021-01-10,20,50000,0.4,,,,,",
    "SURVIVOR,survivor,D,2021-08-10,20,90000,,,55,,,",
    "JOINT,joint,E,2021-08-10,20,90000,,,55,,,",
    "DEFERRED,pension,F,2024-08-10,20,12000,,,55,,2,",
    "ESTATE,pension,G,2024-02-10,20,12000,,,55,both,,",
    "ILLNESS,illness,H,2021-08-10,20,90000,,,,,,",
    "UNIVERSAL,universal,I,2021-08-10,20,90000,,,,,,4000",
]
LEAVING = ["OLD,term,A,2016-08-10,10,60000,,,,,,", "GONE,term,B,2015-01-10,20,80000,,,,,,"]
NEW = ["NEW,term,B,2026-08-10,20,200000,,,,,,"]
WIDOWED = "WIDOW,pension,J,2015-02-10,30,12000,,,55,{},,"


def extract(*rows):
    return "\n".join([HEADER, *(f"{row},M,60,900,1" for row in rows)])


def shares(cessions, treaty="surplus"):
    return dict(cessions.filter(basis="statement", treaty=treaty).select("record_id", "share").rows())


@pytest.fixture(scope="module")
def closed(tmp_path_factory):
    book = LazyBook(tmp_path_factory.mktemp("book"))
    book.write("2026Q2", BASIS, policies=extract(*STAYING, *LEAVING, WIDOWED.format("")))
    book.write("2026Q3", BASIS, policies=extract(*STAYING, *NEW, WIDOWED.format("first")))
    book.first, book.second = book.run("2026Q2"), book.run("2026Q3").make("footing")
    return book


def test_a_cession_outlasts_the_older_policies_that_called_for_it(closed):
    at_issue = {"LATER": 160 / 200, "NEXT": 80 / 100, "GIVEN": 0.4}
    assert shares(closed.first.table("cessions")) == pytest.approx(at_issue)
    # NEXT keeps 20,000, which leaves 80,000 of the retention for NEW.
    assert shares(closed.second.table("cessions")) == pytest.approx(at_issue | {"NEW": 120 / 200})


def test_new_terms_or_a_corrected_sum_are_worked_out_afresh(closed):
    closed.write("2026Q3", BASIS, policies=extract(STAYING[0].replace("200000", "400000"), STAYING[1]))
    assert shares(Valued(closed).table("cessions")) == pytest.approx({"LATER": 0.75, "NEXT": 0.8})
    closed.write("2026Q3", BASIS.replace("100_000", "50_000"), policies=extract(*STAYING[:2]))
    assert shares(Valued(closed).table("cessions")) == pytest.approx({"LATER": 0.75, "NEXT": 0.5})


def test_an_expired_policy_on_file_counts_for_those_issued_in_its_term(tmp_path):
    rows = [
        f"{name},term,A,{year}-01-10,{term},100000,,,,,,"
        for name, year, term in (("P1", 2005, 10), ("P2", 2010, 30), ("P3", 2016, 30), ("P4", 2017, 30))
    ]
    book = LazyBook(tmp_path).write(basis=SURPLUS, policies=extract(*rows))
    assert shares(Valued(book).table("cessions")) == {"P2": 1, "P4": 1}


def test_a_given_share_needs_one_treaty_with_room_for_it(tmp_path):
    def book(share, treaty):
        row = f"P,term,A,2020-01-10,20,50000,{share},{treaty},,,,"
        return LazyBook(tmp_path).write(basis=SURPLUS + COINSURANCE.format(["term"]), policies=extract(row))

    for treaty, message in (("", "Several treaties"), ("surplice", "No proportional treaty")):
        [found] = book(0.5, treaty).review().findings.filter(check="cession_without_treaty")["message"]
        assert message in found
    assert shares(Valued(book(0.5, "surplus")).table("cessions")) == {"P": 0.5}
    with pytest.raises(InputError, match=r"leave only 0\.75"):
        Valued(book(0.8, "surplus")).table("cessions")


def test_a_deferred_annuity_with_no_premium_years_is_queried(closed):
    assert closed.second.table("findings").filter(check="policy_unlike_product")["key"].to_list() == [
        "DEFERRED"
    ]


def test_every_product_is_ceded_and_moves_with_nothing_unexplained(closed):
    ceded = closed.second.table("cessions").filter(basis="statement", treaty="quarter")
    assert set(ceded["benefit"]) == set(PRODUCTS)
    assert ceded.select((pl.col("gross") / 4 - pl.col("ceded")).abs().max()).item() <= 0.01
    movements = closed.second.table("movements")
    assert movements.filter(step="unexplained")["amount"].abs().max() < 1
    assert movements.filter(component="survivorship_liability", step="data_changes")["amount"].item() < 0


@pytest.mark.parametrize("policy", ["SURVIVOR", "DEFERRED"])
def test_explain_reaches_the_booked_figure(closed, policy):
    books = Books(closed.second, "statement")
    found = explain_subject(books, find(books, policy))
    assert (found.explained, found.faults) == (found.booked, [])
    assert found.booked
    assert "could not be traced" not in found.section("calculation").note
