"""IBNR that leans on reported claims: their reserves, or their pattern of payment."""

from typing import get_args

import pytest

from closebook.errors import InputError
from closebook.ibnr.methods import ReportedComponent
from closebook_assets.plan import BY_RECORD
from tests.assets.liabilities.test_ibnr_in_books import (
    CLAIM_HEADER,
    DISABILITY,
    LTD,
    PAYMENT_HEADER,
    by_group,
    errors,
    ibnr,
)

BY_CLASS = "interest.rate = 0\nltd.termination = { office = 0, site = 0.5 }\n"
RUN_OFF = BY_CLASS + '[ibnr.ltd]\nmethod = "factor"\nfactor = 0.1\nrun_off.like = "ltd"\n'
MODEL = 'run_off.model_claim = { sex = "F", age = 64, elimination_months = 3%s }'


@pytest.mark.parametrize(
    ("setting", "total", "warned"),
    [("", 1100, True), ("net_of_reserves = false", 1100, False), ("net_of_reserves = true", 770, False)],
)
def test_the_average_delay_by_date_paid_overlaps_the_reserve_of_300(book, setting, total, warned):
    method = 'method = "average_delay"\ndelay_months = 1\nby = "paid"\nmargin = 0.1\npayment_pattern = [1]'
    payments = f"{PAYMENT_HEADER}\nD1,A,ltd,2026-05-31,,2026-09-30,1000"
    valued = ibnr(
        book.write(basis=f"{LTD}[ibnr.ltd]\n{method}\n{setting}", claim_payments=payments, **DISABILITY)
    )
    assert (by_group(valued), "ibnr_double_count" in valued.notes["check"]) == ({"A": total}, warned)


def test_a_component_is_one_that_reported_claims_are_booked_under(book):
    earlier = [c for calculation in BY_RECORD for c in calculation.components]
    assert set(get_args(ReportedComponent)) == {c.name for c in earlier if c.incurred_claims}
    basis = LTD + 'ibnr.ltd = { method = "factor", factor = 0.2, of = "reported_reserves", component = "%s" }'
    assert by_group(ibnr(book.write(basis=basis % "disabled_life_reserve", **DISABILITY))) == {"A": 60}
    with pytest.raises(InputError, match=r"ibnr\.ltd\.component.*disabled_life_reserve"):
        book.write(basis=basis % "disabled_life_reserves").review()


def test_a_closed_claim_that_sets_the_run_off_needs_rates(book):
    claims = f"""
        {CLAIM_HEADER},monthly_benefit,rate_class
        D1,A,M1,F,1980-01-31,2026-01-31,open,4,65,100,office
        D2,A,M2,F,1980-01-31,2026-01-31,closed,4,65,100,mine
        D3,A,M3,F,1980-01-31,2016-01-31,closed,4,65,100,mine
    """
    found = errors(book.write(basis=RUN_OFF, **DISABILITY | {"disability_claims": claims}))
    assert found.select("check", "row", "column").rows() == [("ibnr_assumption_missing", 3, "rate_class")]


def test_a_model_claim_needs_the_class_that_its_rates_go_by(book):
    book.write(basis=RUN_OFF + MODEL % "", coverages=DISABILITY["coverages"])
    assert errors(book)["message"].item().startswith("ibnr.ltd.run_off.model_claim: ltd.termination has no")
    flows = ibnr(book.write(basis=RUN_OFF + MODEL % ', rate_class = "office"')).cash_flows
    assert flows.select("month", "amount").rows() == [(3, 400), (4, 400), (5, 400)]


def test_a_factor_on_no_premium_is_warned_of_where_claims_are_paid(book):
    book.write(
        basis='ibnr.ltd = { method = "factor", factor = 0.1 }',
        coverages="group_id,benefit,arrangement,annual_premium\nA,ltd,pooled,0",
        claim_payments=f"{PAYMENT_HEADER}\nD1,A,ltd,2026-05-31,,2026-09-30,1000",
    )
    assert ibnr(book).notes["check"].to_list() == ["ibnr_nothing_to_go_on"]
