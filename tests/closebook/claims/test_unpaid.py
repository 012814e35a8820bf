import polars as pl
import pytest

from closebook.claims.unpaid import UnpaidAssumptions, value_unpaid, value_within_ibnr
from closebook.errors import InputError

CLAIMS = pl.DataFrame(
    {
        "claim_id": ["A", "B", "C", "D"],
        "group_id": "G",
        "benefit": "life",
        "status": ["admitted", "pending", "resisted", "resisted"],
        "amount": 1000,
        "case_estimate": [None, None, None, 400],
    }
)
TERMS = UnpaidAssumptions(
    approval={"pending": 0.9, "resisted": 0.2}, margin=0.2, expense_rate=0.1, legal_cost=50
)


def test_only_claims_not_admitted_take_a_margin_and_never_past_the_amount_claimed():
    valued = value_unpaid(CLAIMS, {"life": TERMS})
    assert valued.records["amount"].to_list() == [1000, 1100, 264 + 50, 528 + 50]
    flows = dict(valued.cash_flows.group_by("component").agg(pl.col("present_value").sum()).rows())
    assert flows == pytest.approx({"claims_due_and_unpaid": 1000, "claims_not_admitted": 1992})


def test_a_claim_without_an_estimate_needs_a_rate():
    assert value_unpaid(CLAIMS[[0, 3]], {}).records["amount"].to_list() == [1000, 400]
    with pytest.raises(InputError, match=r"Claim B: .*unpaid_claims\.life\.approval\.pending"):
        value_unpaid(CLAIMS, {})


@pytest.mark.parametrize(("ibnr", "deduction"), [(9000, 2500 * 1.1), (500, 500), (-10, 0)])
def test_known_claims_come_out_of_ibnr_with_its_margin_as_far_as_it_goes(ibnr, deduction):
    valued = value_within_ibnr("life", CLAIMS, TERMS, ibnr, ibnr_margin=0.1)
    assert float(valued.records["amount"].sum()) == pytest.approx(-deduction)
    assert valued.cash_flows["present_value"].sum() == pytest.approx(-deduction)
