"""Refund accounts and statutory reserves in a notebook, against hand calculations."""

from datetime import date

import pandas as pd
import polars as pl
import pytest

import closebook
from closebook import InputError

AS_AT = date(2026, 9, 30)
COVER = {"group_id": 7, "benefit": "Medical"}
CLAIM = {**COVER, "claim_id": 1, "incurred_date": "2026-05-01", "paid_date": "2026-07-15", "amount": 1400}
FRAMES = {
    "records": {"group_id": 7, "accounting_date": "2026-06-30", "opening_balance": 0, "opening_cfr": 100}
    | {"opening_liability": 900, "retention_rate": 0.1, "pool_threshold": 1000, "pool_charge_rate": 0.05}
    | {"credited_rate": 1.01**4 - 1, "cfr_target_rate": 0.05, "surplus_share": 0.5},
    "coverages": {**COVER, "arrangement": "refund", "annual_premium": 12000},
    "claim_payments": CLAIM,
    "liabilities": {**COVER, "policyholder_liability": 900, "statement_liability": 600},
}


def value(assumed=None, frame=pl.DataFrame, months=(6, 7, 8, 9), **changes):
    frames = {name: frame([FRAMES.get(name, {}) | changes.get(name, {})]) for name in FRAMES | changes}
    premiums = frame([{**COVER, "month": f"2026-0{month}", "amount": 1000} for month in months])
    refunds, interest = closebook.RefundAssumptions(**assumed or {}), closebook.Interest(rate=0)
    return closebook.value_refunds(
        frames.pop("records"), refunds, interest, AS_AT, premiums=premiums, **frames
    )


def booked(valued):
    return {name: float(amount) for name, amount in valued.records.select("component", "amount").rows()}


@pytest.mark.parametrize("frame", [pl.DataFrame, pd.DataFrame])
def test_a_surplus_fills_the_cfr_and_is_shared(frame):
    """Cash is 3,000 - 300 - 150 - 1,000, and interest 1% of 900 + 775. The CFR has room for 600 - 101."""
    valued = value(frame=frame)
    assert valued.tables["experience_accounts"]["balance"].item() == 1566.75
    assert booked(valued) == {"cfr": 600, "err": 533.88 + 300}
    assert valued.notes.is_empty()


def test_a_projected_loss_takes_the_surplus():
    """1,000 of premium leaves 850 after charges, against claims of 1,650: the balance falls by 800."""
    valued = value({"project_to_term": True}, liabilities={"future_premiums": 1000, "future_claims": 1650})
    assert booked(valued)["err"] == 133.88 + 300


def test_a_monthly_threshold_that_pools_std_payments_is_not_said_to_be_idle():
    std = {"benefit": "std"}
    frames = {name: pl.DataFrame([row if name == "records" else row | std]) for name, row in FRAMES.items()}
    valued = closebook.value_refunds(
        frames.pop("records"),
        closebook.RefundAssumptions(),
        closebook.Interest(rate=0),
        AS_AT,
        premiums=None,
        pooling_terms=pl.DataFrame([COVER | std | {"monthly_threshold": 200}]),
        **frames,
    )
    assert valued.tables["experience_accounts"]["claims"].item() == 200
    assert "value_not_used" not in valued.notes["check"]


def test_a_monthly_threshold_needs_to_know_the_claim():
    """The first payment is for the two months since the elimination period."""
    terms = {**COVER, "monthly_threshold": 200}
    claim = {**COVER, "claim_id": 1, "kind": "income", "start_date": "2026-05-01", "elimination_months": 1}
    assert (
        value(pooling_terms=terms, reserved_claims=claim).tables["experience_accounts"]["claims"].item()
        == 400
    )
    assert "value_not_used" in value(pooling_terms=terms).notes["check"]


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"records": {"retention_rate": 10}}, "refund_accounts, row 0 .* retention_rate is 10.* write 0.03"),
        ({"records": {"opening_cfr": None}}, "opening_cfr is blank"),
        ({"records": {"accounting_date": "2026-12-31"}}, "after the valuation date"),
        ({"records": {"counts_future_claims": "maybe"}}, "true or false"),
        ({"records": {"claims_fund": 5}}, "Only a minimum premium account"),
        ({"records": {"group_id": 8}}, "no refund coverage"),
        ({"records": {"interest_guarantee_end_date": "2027-12-31"}}, "annual_runoff_rate"),
        ({"coverages": {"arrangement": "refunds"}}, "Write one of pooled"),
        ({"claim_payments": {"amount": "1,400"}}, "claim_payments, row 0 .* Give a number"),
        ({"claim_payments": {"benefit": "medicl"}}, "no such coverage"),
        ({"claim_payments": {"paid_date": "2026-04-01"}}, "before incurred_date"),
        ({"liabilities": {"group_id": 8}}, "row in liabilities"),
        ({"deposits": {"group_id": 7}}, "deposits lacks balance"),
        ({"assumed": {"project_to_term": True}}, "needs future_premiums"),
    ],
)
def test_what_would_be_misread_is_refused(changes, reason):
    with pytest.raises(InputError, match=reason):
        value(**changes)


def test_columns_that_no_figure_rests_on_are_not_refused():
    valued = value(
        coverages={"face_amount": "1,000", "grace_days": 400, "self_administered": "TPA"},
        claim_payments={"reported_date": "2026-04-01", "reported": "by post"},
        pooling_terms={**COVER, "expected_pooled_share": 30},
    )
    assert booked(valued) == {"cfr": 600, "err": 533.88 + 300}
    assert valued.notes.is_empty()
    assert valued.tables["refund_liabilities"].columns[-2:] == ["unpaid_refund", "deposit"]


def test_what_seems_to_be_missing_is_noted():
    notes = value({"payment_months": 6}, months=(7, 9), records={"letter_of_credt": 5}).notes
    assert notes["check"].to_list() == ["unused_column", "refund_data_missing", "refund_data_missing"]
    assert "3 months and premiums has 2" in notes["message"][1]


def test_statutory_reserves_by_hand():
    """With no interest or deaths, the net premium is 100. Two and a half years have gone, and half of the third's."""
    policy = {
        "policy_id": "P",
        "product": "saver",
        "issue_age": 40,
        "issue_date": "2024-04-01",
        "term_years": 10,
    }
    policy |= {"sum_insured": 1000, "annual_premium": 120, "premiums_per_year": 2, "status": "in_force"}
    policies = pd.DataFrame([policy, policy | {"policy_id": "Q", "status": "lapsed"}]).assign(gender="F")
    basis = {"method": "nlp", "rate": 0, "mortality": 0}
    products = {"saver": closebook.Product(kind="endowment", mortality=0.01, statutory=basis)}
    valued = closebook.value_statutory(policies, products, AS_AT)
    assert booked(valued) == {"statutory_reserve": 300, "deferred_premium_asset": -50}
    assert valued.tables["statutory_summary"]["mid_terminal_reserve"].item() == 250
    assert valued.notes.select("check", "key").rows() == [
        ("unused_column", "gender"),
        ("record_not_valued", "Q"),
    ]
    with pytest.raises(InputError, match="no statutory settings"):
        closebook.value_statutory(policies, {"saver": closebook.Product(kind="term", mortality=0.01)}, AS_AT)
