"""Reported claims from a book's files to its liabilities."""

import polars as pl
import pytest

from tests.valued_book import Valued

LIFE = "claim_id,group_id,member_id,sex,birth_date,disability_date,status,elimination_months,benefit_end_age"
INCOME = f"{LIFE},benefit_months,monthly_benefit"
UNPAID = "claim_id,group_id,benefit,incurred_date,status,amount"
PAYMENTS = "claim_id,group_id,benefit,incurred_date,paid_date,amount"
BASIS = """
    inflation = 0.1
    interest.rate = 0
    ltd.termination = 0
    std.termination = 0
    annuities.tpd_instalments = {}
    unpaid_claims.Life.approval.pending = 0.5
    ibnr.medical = { method = "chain_ladder", grain = "quarter" }
    [waiver]
    death = 0.1
    recovery = 0.2
    reductions."Half At 64" = [{ age = 64, share = 0.5 }]
    [bases.statement]
    ibnr.medical.margin = 0.1
    unpaid_claims.Life.margin = 0.2
"""
EXTRACTS = {
    "disability_claims": f"{INCOME},cola_cpi_share,paid_through_date\n"
    "D,G,M1,F,1980-05-20,2026-01-15,open,3,,10,1000,1,2026-08-31",
    "std_claims": f"{INCOME}\nS,G,M2,F,1980-05-20,2026-01-15,open,3,,9,500",
    "waiver_claims": f"{LIFE},face_amount,reduction_schedule\n"
    "W,G,M3,M,1963-10-05,2023-10-15,open,6,65,100000,half at 64",
    "annuity_claims": "claim_id,group_id,kind,start_date,payment,end_date,certain_until\n"
    "T,G,tpd_instalments,2026-01-31,200,2027-09-30,2027-09-30",
    "unpaid_claims": f"{UNPAID}\nL,G,life,2026-09-01,pending,8000\nH,G,medical,2026-09-01,admitted,30",
    # Half is paid a quarter late, so 100 is still unpaid.
    "claim_payments": f"""{PAYMENTS}
1,G,medical,2026-04-10,2026-05-01,100
1,G,medical,2026-04-10,2026-08-01,100
2,G,medical,2026-07-10,2026-08-01,100""",
}


def test_every_kind_reaches_the_liabilities_with_its_cash_flows(book):
    valued = Valued(book.write(basis=BASIS, **EXTRACTS))
    expected = {
        ("ltd", "disabled_life_reserve"): 3000 + 1100,
        ("ltd", "claims_due_and_unpaid"): 1000,
        ("std", "disabled_life_reserve"): 1500,
        ("life", "waiver_reserve"): 10_000 + 3500,
        ("life", "tpd_instalments"): 2400,
        ("life", "claims_not_admitted"): 4800,
        ("medical", "claims_due_and_unpaid"): 30,
        ("medical", "ibnr"): 110,
        ("medical", "claims_within_ibnr"): -33,
    }
    for rows, amount in ((valued.valuer.records, "amount"), (valued.valuer.cash_flows, "present_value")):
        totals = rows("statement").group_by("segment", "component").agg(pl.sum(amount))
        assert {(s, c): float(total) for s, c, total in totals.rows()} == pytest.approx(expected, abs=0.2)
    assert valued.table("waiver_summary").filter(basis="statement").select("claims", "reserve").row(0) == (
        1,
        13_500,
    )
    assert valued.table("claims_within_ibnr").filter(basis="statement")["deduction"].item() == 33


def found(book, *columns):
    ours = pl.col("check").str.contains("assumption_missing|approval_missing|counted_twice|nothing_to_pay")
    return set(book.review().findings.filter(ours).select(columns).rows())


def test_the_checks_are_quiet_on_a_sound_book(book):
    assert found(book.write(basis=BASIS, **EXTRACTS), "message") == set()


def test_missing_assumptions_are_named_before_the_valuation(book):
    book.write(
        basis="interest.rate = 0\nltd.termination = 0\nwaiver = { death = 0, recovery = 0 }", **EXTRACTS
    )
    assert found(book, "check", "severity", "key", "row", "column") == {
        ("ltd_assumption_missing", "error", "D", 2, "cola_cpi_share"),
        ("std_assumption_missing", "error", "std", None, None),
        ("waiver_assumption_missing", "error", "W", 2, "reduction_schedule"),
        ("annuity_assumption_missing", "error", "T", 2, "kind"),
        ("approval_missing", "error", "L", 2, "case_estimate"),
    }


def test_double_counts_and_idle_terms_are_found(book):
    book.write(
        basis=BASIS.replace(
            "std.termination", "ltd.recurrence = { rate = 0.1, months = 6 }\n    std.termination"
        ),
        disability_claims=f"""{INCOME},status_date,close_reason,original_claim_id,paid_through_date,expected_offset
D1,G,M1,F,1980-05-20,2026-01-15,closed,3,65,,1000,2026-07-01,recovered,,,
D2,G,M1,F,1980-05-20,2026-01-15,open,3,65,,1000,,,D1,2026-08-31,
D3,G,M2,F,1950-05-20,2006-01-15,open,3,65,,1000,,,,,400""",
        unpaid_claims=f"{UNPAID}\nD2,G,ltd,2026-01-15,admitted,1000\n2,G,medical,2026-07-10,admitted,100",
        claim_payments=EXTRACTS["claim_payments"],
    )
    assert found(book, "check", "severity", "key") == {
        ("claim_counted_twice", "warning", "D1"),
        ("claim_counted_twice", "error", "D2"),
        ("claim_counted_twice", "warning", "2"),
        ("approval_missing", "warning", "life"),
        ("ltd_nothing_to_pay", "warning", "D3"),
        ("ltd_assumption_missing", "warning", "D3"),
    }


def test_the_checks_bear_bad_cells(book):
    spoilt = {
        name: "\n".join([header := text.splitlines()[0], ",".join(["X"] + ["?"] * header.count(","))])
        for name, text in EXTRACTS.items()
    }
    findings = book.write(basis=BASIS, **spoilt).review().findings
    assert set(findings.filter(check="wrong_type")["extract"]) == set(EXTRACTS)
