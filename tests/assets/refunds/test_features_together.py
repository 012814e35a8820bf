"""One book, with a group for each meeting of features."""

import polars as pl
import pytest

from tests.assets.refunds.test_arrangements import csv
from tests.conftest import ScratchBook
from tests.valued_book import Valued

BASIS = """
    interest.rate = 0.0
    ltd.termination = 0.0
    ibnr.medical.method = "chain_ladder"
    ibnr.ltd = { method = "factor", factor = 0.1 }
    ibnr.dental = { method = "factor", factor = 0.05 }
    ibnr.drugs.method = "none"
    ibnr.vision.method = "none"
    future_claims.ltd = { method = "benefit_factor", benefit_factor = 0.8, allow_negative = true }
    future_claims.vision = { method = "benefit_factor", benefit_factor = 0.7, allow_negative = true }
    refunds = { project_to_term = true, deficit_recovery = 0.5, recovery_warning_rate = 0.4 }
    tax = { rate = 0.3, health_benefits = ["dental"] }
"""
GROUPS = {
    # Benefit, the coverage's columns, and the account's.
    "BIG": ("medical", {"arrangement": "pooled"}, None),
    "KNOWN": ("medical", {}, {}),
    "KNOWN_POOLED": ("medical", {}, {"pool_threshold": 25_000}),
    "BLANK": ("ltd", {}, {"pool_charge_rate": 0.6}),
    "GIVEN": ("ltd", {}, {"pool_charge_rate": 0.6}),
    "NO_CLAIMS": ("ltd", {}, {}),
    "LEAVING": ("vision", {"termination_date": "2026-10-31"}, {}),
    "JOINING": ("vision", {"effective_date": "2026-12-01"}, {"opening_balance": 500, "cfr_target_rate": 0.1}),
    "FUNDED": ("dental", {"arrangement": "minimum_premium"}, {"claims_fund": 8000}),
    "LEFT": (
        "drugs",
        {"arrangement": "minimum_premium", "termination_date": "2026-07-31"},
        {"claims_fund": 6000},
    ),
    "UNSAID": ("drugs", {}, {"pool_threshold": 1000}),
    "CLOSE": ("drugs", {}, {"pool_threshold": 1580}),
    "BY_CLAIM": ("drugs", {}, {"pool_threshold": 1000, "pool_by": "claim"}),
    "BY_PERSON": ("drugs", {}, {"pool_threshold": 1000, "pool_by": "claim"}),
    "NAMELESS": ("drugs", {}, {"pool_threshold": 1000, "pool_by": "person"}),
    "NEGATIVE": ("drugs", {}, {"policyholder_liability": -50, "unpaid_refund": 75}),
    "MISTYPED": ("drugs", {}, {"opening_liability": -12_602}),
    "JUST_UNDER": ("drugs", {}, {"opening_liability": -12_598}),
}
OPENING = {"accounting_date": "2026-06-30", "opening_balance": 0, "opening_cfr": 0, "opening_liability": 0}
TRIANGLE = [("07", "07"), ("07", "08"), ("08", "08"), ("08", "09"), ("09", "09")]


def key(group):
    return {"group_id": group, "benefit": GROUPS[group][0]}


def payment(group, claim, amount, incurred="07", paid="07", member=""):
    dates = {"incurred_date": f"2026-{incurred}-05", "paid_date": f"2026-{paid}-20"}
    return key(group) | dates | {"claim_id": f"{group}{claim}", "amount": amount, "member_id": member}


@pytest.fixture(scope="module")
def valued(tmp_path_factory):
    sizes = {"BIG": 200_000, "KNOWN": 10_000, "KNOWN_POOLED": 10_000}
    payments = [payment(g, n, size, *cell) for g, size in sizes.items() for n, cell in enumerate(TRIANGLE)]
    for group in ("UNSAID", "CLOSE", "BY_CLAIM", "BY_PERSON", "NAMELESS"):
        payments += [payment(group, n, 800, member="" if group == "NAMELESS" else "M") for n in range(2)]
    known = {"incurred_date": "2026-09-02", "status": "admitted"}
    book = ScratchBook(tmp_path_factory.mktemp("together")).write(
        basis=BASIS,
        coverages=csv(
            *(key(g) | {"arrangement": "refund", "annual_premium": 12_000} | GROUPS[g][1] for g in GROUPS)
        ),
        refund_accounts=csv(*({"group_id": g} | OPENING | GROUPS[g][2] for g in GROUPS if g != "BIG")),
        premiums=csv(
            *(
                key(g) | {"month": f"2026-0{m}", "amount": 1000}
                for g in GROUPS
                if g != "JOINING"
                for m in (7, 8, 9)
            )
        ),
        claim_payments=csv(*payments, payment("FUNDED", 0, 1800), payment("LEFT", 0, 1800)),
        unpaid_claims=csv(
            *(key(g) | known | {"claim_id": g, "amount": 80_000} for g in ("KNOWN", "KNOWN_POOLED")),
            key("BY_PERSON") | known | {"claim_id": "U", "amount": 300, "member_id": "M"},
        ),
        # Twelve payments are left, of which three are within the first 15 months.
        disability_claims="""
            claim_id,group_id,member_id,sex,birth_date,disability_date,status,elimination_months,benefit_end_age,monthly_benefit
            A,BLANK,A,F,1962-10-05,2025-10-10,open,3,65,1000
            B,GIVEN,B,F,1962-10-05,2025-10-10,open,3,65,1000
        """,
        pooling_terms="""
            group_id,benefit,pool_after_months,expected_pooled_share,pool_by
            BLANK,ltd,15,,
            GIVEN,ltd,15,0.5,
            NO_CLAIMS,ltd,15,,
            BY_PERSON,drugs,,,person
        """,
        coverage_terms=csv(
            *(key(g) | {"renewal_date": "2027-01-01"} for g in ("BLANK", "GIVEN", "NO_CLAIMS", "JOINING")),
            key("LEAVING") | {"renewal_date": "2027-01-01", "paid_to_date": "2026-12-31"},
        ),
    )
    valued = Valued(book)
    valued.findings = book.review().findings
    return valued


def column(valued, table, name, *groups):
    by_group = dict(valued.table(table).select("group_id", name).rows())
    return [by_group[group] for group in groups]


def warned(valued, check):
    return sorted(key.split("/")[0] for key in valued.notes().filter(check=check)["key"])


def test_known_claims_come_off_each_groups_ibnr_as_it_was_shared(valued):
    """The IBNR is 220,000, of which each group has 10,000, and 160,000 of it is known."""
    left = 10_000 * (1 - 160 / 220)
    found = column(valued, "experience_accounts", "policyholder_liability", "KNOWN", "KNOWN_POOLED")
    assert found == pytest.approx([80_000 + left, 25_000 + left], abs=0.01)
    assert valued.booked()["claims_within_ibnr"] == -160_000


def test_a_projection_is_pooled_at_the_share_that_the_ibnr_is(valued):
    groups = ("BLANK", "GIVEN")
    assert column(valued, "experience_accounts", "policyholder_liability", *groups) == [
        3000 + 300,
        3000 + 600,
    ]
    assert column(valued, "refund_liabilities", "projected_result", *groups) == [1200 - 600, 1200 - 1200]
    assert warned(valued, "estimates_not_pooled") == ["NO_CLAIMS"]


def test_accounts_honour_the_dates_of_cover(valued):
    """Each has one month of cover to come. LEAVING gets back what it paid for the other two."""
    assert column(valued, "refund_liabilities", "projected_result", "LEAVING", "JOINING") == [300, 300]
    assert column(valued, "refund_liabilities", "cfr", "JOINING") == [0]
    assert column(valued, "experience_accounts", "claims", "LEFT") == [1800 - 500]
    assert valued.findings.filter(check="refund_data_missing").is_empty()


def test_pooling_by_person_is_chosen_or_pointed_out(valued):
    groups = ("UNSAID", "BY_CLAIM", "BY_PERSON", "NAMELESS")
    assert column(valued, "experience_accounts", "claims", *groups) == [1600, 1600, 1000, 1600]
    assert column(valued, "experience_by_benefit", "pooled_liability", "BY_PERSON") == [300]
    assert warned(valued, "pooled_by_claim") == ["UNSAID"]
    assert valued.findings.filter(check="pooled_person_unknown")["key"].to_list() == ["NAMELESS/drugs"]


def test_no_account_is_charged_a_negative_liability(valued):
    assert column(valued, "experience_accounts", "balance", "NEGATIVE") == [3000]
    assert warned(valued, "negative_claim_liability") == ["NEGATIVE"]


def test_a_refund_still_owed_is_booked_beside_the_new_surplus(valued):
    assert valued.booked(group_id="NEGATIVE") == {"err": 3000, "unpaid_refund": 75}


def test_a_recoverable_deficit_out_of_all_proportion_is_pointed_out(valued):
    assert column(valued, "refund_liabilities", "recoverable_deficit", "MISTYPED", "JUST_UNDER") == [
        4801,
        4799,
    ]
    assert warned(valued, "large_recoverable_deficit") == ["KNOWN", "KNOWN_POOLED", "MISTYPED"]


def test_the_minimum_premium_fund_is_taxed_with_the_reserve_that_it_meets(valued):
    lines = valued.table("deferred_tax").filter(pl.col("benefit") == "dental")
    assert dict(lines.select("component", "tax_value").rows()) == {"ibnr": 570, "minimum_premium_fund": -190}
    assert valued.booked()["deferred_tax_asset"] == -0.3 * 0.05 * 400
