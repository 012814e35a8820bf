"""Claims with several offsets, a minimum, a day of COLA and an expense of their own, through two closes."""

import polars as pl
import pytest

from closebook_assets.liabilities.ltd import LTD
from closebook_contracts.basis.analysis import Sensitivities
from closebook_contracts.basis.model import Basis
from closebook_contracts.basis.shocks import standard_shocks
from closebook_pipelines.explain.calculation import RecordCalculation
from closebook_pipelines.explain.explanation import Books
from tests.assets.refunds.test_arrangements import OPENING, csv
from tests.lazy_book import LazyBook

BASIS = """
interest.rate = 0
inflation = 0.05
ibnr.ltd.method = "none"
sensitivities = { interest = 0, mortality = 0, termination = 0, expense = 0, lapse = 0 }
ltd = { termination = 0, annual_expense = 120, expense_inflation = 0.04 }
reinsurance.reinsurers.re.default_probability = 0
[reinsurance.treaties.excess]
kind = "surplus"
order = 1
benefits = ["ltd"]
monthly_retention = 400
reinsurers.re = 1
"""
CLAIM = {
    "group_id": "G1",
    "sex": "F",
    "birth_date": "1980-05-20",
    "disability_date": "2025-11-15",
    "status": "open",
    "elimination_months": 3,
    "benefit_end_age": 65,
    "benefit_months": 17,
    "cola_rate": 0.1,
    "cola_timing": "1 January",
}
"""Paid to June 2027."""
EXPENSES = sum(10 * 1.04 ** (month / 12) for month in range(1, 7))


def files(benefit, pension):
    several = {
        "monthly_offset": 100,
        "offset_cola_rate": 0,
        "second_offset": pension,
        "second_offset_cpi_share": 1,
        "third_offset": 300,
        "third_offset_cola_rate": 0,
        "third_offset_end_date": "2027-03-31",
    }
    least = {"monthly_offset": 990, "offset_cola_rate": 0, "minimum_benefit": 150}
    claims = [
        CLAIM | {"claim_id": name, "member_id": name, "monthly_benefit": benefit} | terms
        for name, terms in (("SEVERAL", several), ("LEAST", least))
    ]
    return {
        "basis": BASIS,
        "disability_claims": csv(*claims),
        "coverages": "group_id,benefit,arrangement,annual_premium\nG1,ltd,refund,0",
        "refund_accounts": csv(OPENING | {"group_id": "G1", "accounting_date": "2026-12-31"}),
        "pooling_terms": "group_id,benefit,monthly_threshold\nG1,ltd,600",
    }


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    book = LazyBook(tmp_path_factory.mktemp("stepped"))
    return (
        book.write("2026Q4", **files(1000, 200)).run("2026Q4"),
        book.write("2027Q1", **files(1100, 210)).run("2027Q1").make("footing"),
    )


def test_the_claims_are_booked_ceded_and_pooled(runs):
    records = runs[0].table("record_values").filter(basis="statement", benefit="ltd")
    booked = {
        (name, part): float(amount)
        for name, part, amount in records["record_id", "component", "amount"].rows()
    }
    # From January: 1,100 - 100 - 210, and 300 less until March. The other's 110 is below its minimum.
    assert booked == pytest.approx(
        {
            ("SEVERAL", "disabled_life_reserve"): 3 * 490 + 3 * 790 + EXPENSES,
            ("LEAST", "disabled_life_reserve"): 6 * 150 + EXPENSES,
        },
        abs=0.006,
    )
    charged = runs[0].table("experience_by_benefit")["statement_liability"].item()
    assert float(charged) == pytest.approx(3 * 490 + 3 * 600 + 6 * 150 + 2 * EXPENSES, abs=0.011)
    # By March the payment is 490, of which 90 is above the retention.
    ceded = runs[1].table("cessions").filter(basis="statement")
    assert ceded["record_id"].to_list() == ["SEVERAL"]
    assert float(ceded["ceded"].item()) == pytest.approx(3 * 90 / 490 * 790, abs=0.006)


def test_a_quarter_that_goes_as_assumed_has_no_change_of_data_and_nothing_unexplained(runs):
    moved = runs[1].table("movements")
    assert moved.filter(step="unexplained")["amount"].abs().max() <= 0.02
    steps = moved.filter(pl.col("amount").abs() > 0.02, component="disabled_life_reserve")["step"]
    assert [step for step in steps if "assumption" not in step] == ["opening", "expected_payments", "closing"]


def test_explain_traces_every_cash_flow(runs):
    books = Books(runs[0], "statement")
    for row in books.data[LTD.records].iter_slices(1):
        worked = RecordCalculation(books, LTD, row)
        assert not worked.parts.pasted
        total = sum(stream.flows(12).sum() for stream in worked.parts.streams)
        assert total == pytest.approx(float(worked.records["amount"].item()), abs=0.006)


def test_an_offset_that_is_added_to_the_first_is_not_also_the_second(book):
    added = 'extracts.disability_claims.add_columns.monthly_offset = ["Second Offset"]'
    claims = files(1000, 200)["disability_claims"].replace("second_offset,", "Second Offset,")
    read = book.write("2026Q4", added + BASIS, disability_claims=claims).review("2026Q4").data[LTD.records]
    assert read.filter(claim_id="SEVERAL")["monthly_offset", "second_offset"].row(0) == (300, None)


def test_the_expense_shock_scales_the_cost_of_a_claim_once():
    basis = Basis(format=1, ltd={"termination": 0, "annual_expense": 120})
    shocked = dict(standard_shocks(Sensitivities(expense=0.5)))["expense +50%"](basis).ltd
    assert shocked.annual_expense * shocked.expense_multiplier == 180
