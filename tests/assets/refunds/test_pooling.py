"""With no interest and no terminations, a reserve is the sum of the payments to come."""

import re

import pytest

from tests.assets.refunds.test_arrangements import csv

BASIS = """
    interest.rate = 0.0
    ltd.termination = 0.0
    waiver = { death = 0.01, recovery = 0.0 }
    ibnr.ltd = { method = "factor", factor = 0.1 }
    ibnr.life.method = "none"
    ibnr.travel = { method = "factor", factor = 0.1 }
"""
ACCOUNT = """
    group_id,accounting_date,opening_balance,opening_cfr,opening_liability,pool_threshold
    G1,2026-06-30,0,0,0,500
"""
PAYMENTS = "claim_id,group_id,benefit,incurred_date,paid_date,amount"
LIVES = "claim_id,group_id,member_id,sex,birth_date,disability_date,status,elimination_months,benefit_end_age"
# September is claim month 12. Twelve payments are left, to September 2027.
LIFE = "D1,G1,M1,F,1962-10-05,2025-10-10,open,3,65"


def experience(value, benefit, terms, payments, **claims):
    names, values = ",".join(terms), ",".join(map(str, terms.values()))
    valued = value(
        basis=BASIS,
        coverages=f"group_id,benefit,arrangement,annual_premium\nG1,{benefit},refund,12000",
        refund_accounts=ACCOUNT,
        pooling_terms=f"group_id,benefit,{names}\nG1,{benefit},{values}",
        claim_payments="\n".join(
            [PAYMENTS, *(f"{c},G1,{benefit},2025-10-10,{day},{amount}" for c, day, amount in payments)]
        ),
        **claims,
    )
    account = valued.row("experience_accounts")
    return account["claims"], account["policyholder_liability"], valued


# By group: its terms, and the claims, reserve and IBNR that its account is charged.
LTD_GROUPS = {
    "unpooled": ({"pooled_share": 0}, 3000, 12_000, 1200),  # the account's threshold leaves LTD alone
    "share": ({"pooled_share": 0.25}, 2250, 9000, 900),
    "threshold": ({"monthly_threshold": 600}, 1800, 7200, 720),
    "soon": ({"pool_after_months": 15}, 3000, 3000, 300),
    "already": ({"pool_after_months": 10}, 1000, 0, 0),
    "expected": ({"pool_after_months": 15, "expected_pooled_share": 0.5}, 3000, 3000, 600),
    "together": ({"pool_after_months": 18, "monthly_threshold": 600, "pooled_share": 0.5}, 900, 1800, 180),
}


def test_ltd_payments_and_reserves_are_pooled_alike(value):
    def for_each_group(header, *rows):
        """Its one claim and member have the group's name."""
        return "\n".join([header, *(re.sub("[DGM]1", group, row) for group in LTD_GROUPS for row in rows)])

    paid = ["2026-06-30,1000", "2026-07-31,1000", "2026-09-30,2000"]
    valued = value(
        basis=BASIS,
        coverages=for_each_group("group_id,benefit,arrangement,annual_premium", "G1,ltd,refund,12000"),
        refund_accounts=for_each_group(*ACCOUNT.split()),
        pooling_terms=csv(
            *({"group_id": group, "benefit": "ltd"} | terms for group, (terms, *_) in LTD_GROUPS.items())
        ),
        claim_payments=for_each_group(PAYMENTS, *(f"D1,G1,ltd,2025-10-10,{each}" for each in paid)),
        disability_claims=for_each_group(f"{LIVES},monthly_benefit,monthly_offset", f"{LIFE},1300,300"),
    )
    for group, (_, claims, reserve, ibnr) in LTD_GROUPS.items():
        account = valued.row("experience_accounts", group_id=group)
        assert (account["claims"], account["policyholder_liability"]) == (claims, reserve + ibnr), group
        assert valued.booked(group_id=group)["disabled_life_reserve"] == 12_000


def test_waiver_is_pooled_by_its_own_threshold_only(value):
    died = LIFE.replace("D1,G1,M1", "D2,G1,M2").replace("open", "closed")
    claims = f"{LIVES},face_amount\n{LIFE},100000\n{died},100000"
    payments = [("D2", "2026-08-15", 100_000), ("L1", "2026-08-15", 80_000)]
    charged, whole, _ = experience(value, "life", {"pooled_share": 0}, payments, waiver_claims=claims)
    assert charged == 100_000 + 500
    charged, liability, _ = experience(
        value, "life", {"pool_threshold": 25_000}, payments, waiver_claims=claims
    )
    assert (charged, liability) == (50_000, pytest.approx(whole / 4, abs=0.01))
    assert whole > 500


def test_an_unpaid_claim_is_charged_what_its_payments_leave_of_the_threshold(value):
    unpaid = "claim_id,group_id,benefit,incurred_date,status,amount\nL1,G1,life,2025-10-10,admitted,9000"
    found = experience(value, "life", {"pooled_share": 0}, [("L1", "2026-08-15", 200)], unpaid_claims=unpaid)
    assert found[:2] == (200, 300)


def test_out_of_country_claims_are_pooled_whole(value):
    charged, liability, valued = experience(value, "travel", {"pooled_share": 1}, [("T1", "2026-08-15", 300)])
    assert (charged, liability, valued.booked()["ibnr"]) == (0, 0, 1200)


def test_a_claims_total_is_capped_net_of_recoveries(value):
    payments = [
        ("T1", "2026-07-15", 400),
        ("T1", "2026-09-15", 400),
        ("T2", "2026-07-15", 900),
        ("T2", "2026-08-15", -700),
    ]
    assert experience(value, "travel", {"pooled_share": 0}, payments)[0] == 500 + 200


def test_a_monthly_threshold_with_no_income_to_pool_is_pointed_out(book):
    coverages = "group_id,benefit,arrangement,annual_premium\nG1,travel,refund,12000"
    terms = "group_id,benefit,monthly_threshold\nG1,travel,100"
    findings = (
        book.write(basis=BASIS, coverages=coverages, refund_accounts=ACCOUNT, pooling_terms=terms)
        .review()
        .findings
    )
    assert findings.filter(check="arrangement_terms").select("severity", "column").rows() == [
        ("warning", "monthly_threshold")
    ]
