from datetime import date

import numpy as np
import polars as pl
import pytest

from closebook.disability.ltd import LtdAssumptions
from closebook.errors import InputError
from closebook.future_claims.ageing import aged_certificates, aged_loans
from closebook.future_claims.creditor import CreditorAssumptions, value_creditor
from closebook.future_claims.loans import loan_payment, scheduled_balance
from closebook.future_claims.optional_cover import OptionalAssumptions, value_optional
from closebook.future_claims.paid_up import PaidUpAssumptions, value_paid_up
from closebook.rates.interest import Interest

AS_AT = date(2026, 12, 31)
NO_INTEREST, CURVE = Interest(rate=0.0), Interest(rate=[0.02, 0.035, 0.05])
ONE_PERCENT_A_MONTH = 1 - 0.99**12
LIFE = {"group_id": "G", "member_id": "M", "sex": "F", "benefit": "plan", "birth_date": date(1980, 1, 5)}


def by_age(rate, ages=range(18, 100)):
    return [{"age": age, "rate": rate(age)} for age in ages]


def monthly(annual):
    return 1 - (1 - annual) ** (1 / 12)


def amounts(valued):
    assert valued.cash_flows["present_value"].sum() == pytest.approx(
        float(valued.records["amount"].sum()), abs=0.005 * valued.records.height + 1e-6
    )
    return valued.records["amount"].cast(pl.Float64).to_list()


def paid_up(plan, interest=NO_INTEREST, as_at=AS_AT, **columns):
    lives = pl.DataFrame({**LIFE, "certificate_id": "C", "face_amount": 10_000.0, **columns})
    return value_paid_up(lives, PaidUpAssumptions(**plan), interest, as_at)


def test_paid_up_by_hand():
    """Two months to age 70: 10,000 x (0.01 + 0.99 x 0.01), and upkeep of 1 + 0.99."""
    plan = {"mortality": ONE_PERCENT_A_MONTH, "annual_expense": 12}
    valued = paid_up(plan, birth_date=date(1957, 3, 20), end_age=70)
    assert amounts(valued) == [200.99]
    assert valued.records.select("claims_value", "expected_deaths").row(0) == pytest.approx((199, 0.0199))
    assert amounts(paid_up(plan, as_at=date(2027, 3, 31), birth_date=date(1957, 3, 20), end_age=70)) == [0]


def test_paid_up_whole_life_is_certain_to_pay_and_can_reduce():
    assert amounts(paid_up({"mortality": "soa:834"})) == [10_000]
    reducing = {"birth_date": date(1957, 2, 1), "reduction_age": 70, "reduced_amount": 4_000.0}
    assert amounts(paid_up({"mortality": ONE_PERCENT_A_MONTH}, **reducing)) == [0.01 * 10_000 + 0.99 * 4_000]


def test_paid_up_agrees_with_the_standard_ultimate_life_table():
    """Dickson, Hardy and Waters' Makeham law at 5%: A70 = 0.42818, and monthly it is about i / i(12) of that."""
    table = by_age(
        lambda x: float(1 - np.exp(-0.00022 - 2.7e-6 * 1.124**x * 0.124 / np.log(1.124))), range(20, 120)
    )
    (value,) = amounts(paid_up({"mortality": table}, Interest(rate=0.05), birth_date=date(1957, 1, 1)))
    assert value == pytest.approx(4281.8 * 0.05 / (12 * (1.05 ** (1 / 12) - 1)), rel=1e-3)


def test_a_life_with_no_rate_is_refused():
    with pytest.raises(InputError, match="C: A table has no rate"):
        paid_up({"mortality": {"M": 0.01}})


def creditor(plan, interest=NO_INTEREST, **columns):
    loan = {"loan_id": "L", "issue_date": date(2026, 12, 9), "original_amount": 3000.0, "loan_rate": 0.0}
    loans = pl.DataFrame({**LIFE, **loan, "term_months": 3, **columns})
    return value_creditor(loans, {"plan": CreditorAssumptions(**plan)}, interest, AS_AT)


def test_creditor_life_by_hand():
    """One of three payments is made: 0.01 x 2,000 + 0.99 x 0.01 x 1,000."""
    plan = {"mortality": ONE_PERCENT_A_MONTH}
    assert amounts(creditor(plan)) == [29.9]
    assert amounts(creditor(plan, balance=1000.0)) == [14.95]
    assert amounts(creditor(plan, balance=2000.0, balance_date=AS_AT)) == [29.9]
    assert amounts(creditor(plan, monthly_premium=20.0)) == [0]
    assert amounts(creditor({**plan, "allow_negative": True}, monthly_premium=20.0)) == [-9.9]


@pytest.mark.parametrize(("refund", "value"), [("none", 0), ("pro_rata", 2), ("rule_of_78", 1)])
def test_refund_by_hand(refund, value):
    """1% repay with one month of three left: 1/3 of 600, or 1/6 by the sum of the digits."""
    plan = {"mortality": 0.0, "repayment": ONE_PERCENT_A_MONTH, "refund": refund}
    assert amounts(creditor(plan, single_premium=600.0)) == [value]


def test_creditor_disability_by_hand():
    """1% are disabled in each of two months, and are paid 1,000 for two months and for one."""
    plan = {"mortality": 0.0, "disability": {"incidence": ONE_PERCENT_A_MONTH, "termination": 0.0}}
    assert amounts(creditor(plan, cover="disability")) == [30]
    with pytest.raises(InputError, match="disability section"):
        creditor({"mortality": 0.0}, cover="both")


def test_loan_schedule():
    """100,000 at 6% over 30 years costs 599.55 a month, and leaves 98,771.99 after a year."""
    loan = pl.DataFrame(
        {"original_amount": 1e5, "loan_rate": 0.06, "term_months": 60, "amortisation_months": 360}
    ).with_columns(issue_date=date(2026, 1, 20), balance_date=pl.lit(None, pl.Date))
    schedule = loan.select(payment=loan_payment(), balance=scheduled_balance(AS_AT))
    assert schedule.row(0) == pytest.approx((599.55, 98_771.99), abs=0.01)


def loan_by_loop(amount, rate, term, amortisation, gone, cover, single, level):
    j = rate / 12
    payment = amount * j / (1 - (1 + j) ** -amortisation) if j else amount / amortisation
    v = CURVE.discount(np.arange(200))
    balance, alive, value = amount, 1.0, 0.0
    for k in range(term):
        if k >= gone:
            s, age = k - gone, 40 + k // 12
            death, lapse, shrink = monthly(age / 5000), monthly(0.2 if k < 12 else 0.1), 0.95 ** (s / 12)
            value += alive * v[s] * (0.5 * 1.03 ** (s / 12) - 0.7 * level)
            claims = death * balance * v[s + 1] * (cover != "disability")
            for c in range(3, min(14, term - k) + 1) if cover != "life" else ():
                claims += monthly(age / 2000) * 0.5 ** ((c - 2) / 12) * payment * v[s + c]
            left = term - k - 1
            refund = (1 - death) * lapse * single * left * (left + 1) / (term * (term + 1)) * v[s + 1]
            value += alive * (1.04 * claims * shrink + refund)
            alive *= (1 - death) * (1 - lapse)
        balance = balance * (1 + j) - payment
    return value


def test_creditor_agrees_with_a_plain_loop():
    random, count = np.random.default_rng(7), 40
    term = random.integers(6, 70, count)
    gone = random.integers(1, 50, count)
    issued = (np.datetime64("2027-01") - gone).astype("datetime64[D]")
    columns = {
        "original_amount": random.uniform(1e4, 9e4, count),
        "loan_rate": random.choice([0, 0.04, 0.11], count),
        "term_months": term,
        "amortisation_months": term + random.choice([0, 120], count),
        "gone": gone,
        "cover": random.choice(["life", "disability", "both"], count),
        "single_premium": random.choice([0, 900.0], count),
        "monthly_premium": random.choice([0, 40.0], count),
    }
    plan = {
        "mortality": by_age(lambda age: age / 5000),
        "repayment": [0.2, 0.1],
        "partial_prepayment_rate": 0.05,
        "refund": "rule_of_78",
        "annual_expense": 6,
        "expense_inflation": 0.03,
        "claim_expense_rate": 0.04,
        "premium_expense_rate": 0.3,
        "disability": {
            "incidence": by_age(lambda age: age / 2000),
            "termination": 0.5,
            "elimination_months": 2,
            "benefit_months": 12,
        },
    }
    expected = np.array([loan_by_loop(*loan) for loan in zip(*columns.values(), strict=True)])
    assert expected.min() < 0 < expected.max()
    dates = {"issue_date": issued, "birth_date": issued - 14_700}
    for negative, values in ((True, expected), (False, expected.clip(0))):
        valued = creditor({**plan, "allow_negative": negative}, CURVE, **columns, **dates)
        assert amounts(valued) == pytest.approx(values, abs=0.0051)


def optional(plan, interest=NO_INTEREST, ltd=None, **columns):
    certificate = {"certificate_id": "C", "issue_date": date(2020, 2, 1), "end_age": 47, "amount": 1000.0}
    rows = pl.DataFrame(
        {**LIFE, **certificate, "annual_premium": 0.0, "birth_date": date(1980, 3, 5), **columns}
    )
    return value_optional(rows, {"plan": OptionalAssumptions(**plan)}, interest, AS_AT, ltd)


def test_optional_cover_by_hand():
    """Two months are left: claims of 10 + 9.90, less premiums of 5 + 4.95."""
    assert amounts(optional({"mortality": ONE_PERCENT_A_MONTH}, annual_premium=60.0)) == [9.95]
    health = {"mortality": 0.0, "cover": "health", "claim_rates": 1.2, "claim_multiplier": 1.5}
    assert amounts(optional(health)) == [300]


def test_optional_disability_costs_the_reserve_of_a_new_claim():
    """At 46 and a half, 6 months are left, and 3 are past the wait. Month 2 is at the same age."""
    plan = {
        "mortality": 0.0,
        "cover": "disability",
        "claim_rates": ONE_PERCENT_A_MONTH,
        "elimination_months": 3,
    }
    ltd = LtdAssumptions(termination=0.0, expense_rate=0.1)
    assert amounts(optional(plan, ltd=ltd, issue_date=date(2020, 12, 1))) == [2 * 0.01 * 3 * 1100]
    with pytest.raises(InputError, match=r"\[ltd\]"):
        optional(plan)


def test_optional_disability_takes_the_termination_rates_of_its_class():
    plan = {
        "mortality": 0.0,
        "cover": "disability",
        "claim_rates": ONE_PERCENT_A_MONTH,
        "elimination_months": 3,
    }
    ltd = LtdAssumptions(termination={"office": 0.0, "manual": 1.0})
    for rate_class, cost in (("office", 2 * 0.01 * 3 * 1000), ("manual", 0)):
        assert amounts(optional(plan, ltd=ltd, issue_date=date(2020, 12, 1), rate_class=rate_class)) == [cost]


def test_a_refund_that_nothing_could_cause_is_refused():
    with pytest.raises(ValueError, match="needs repayment"):
        CreditorAssumptions(mortality=0.01, refund="pro_rata")
    with pytest.raises(ValueError, match="needs repayment"):
        CreditorAssumptions(mortality=0.01, repayment_multiplier=2)


def test_step_rates_and_selective_lapse_agree_with_a_plain_loop():
    def scale(age):
        return 1.6 ** (age // 5 - 8)

    plan = {
        "mortality": by_age(lambda age: age**2 / 4e5),
        "lapse": 0.08,
        "premium_scale": by_age(scale),
        "step_lapse": 0.2,
        "selective_share": 0.5,
        "trend": 0.01,
        "allow_negative": True,
    }
    alive, loading, value = 1.0, 1.0, 0.0
    for s in range(12 * 13 + 2):  # to the month before the 60th birthday
        age, next_age = (39 + (83 + s + ahead) // 12 for ahead in (0, 1))
        death, (v0, v1) = monthly(age**2 / 4e5), CURVE.discount([s, s + 1])
        value += alive * (1e5 * death * loading * 1.01 ** (s / 12) * v1 - 40 * scale(age) / scale(45) * v0)
        alive *= (1 - death) * (1 - monthly(0.08))
        if scale(next_age) > scale(age):
            alive, loading = alive * 0.8, loading / 0.9
    valued = optional(plan, CURVE, end_age=60, amount=1e5, annual_premium=480.0)
    assert amounts(valued) == pytest.approx([value], abs=0.0051)


@pytest.mark.parametrize(
    "plan",
    [
        {"cover": "health"},
        {"claim_rates": 0.1},
        {"elimination_months": 3},
        {"step_lapse": 0.1},
        {"claim_multiplier": 2},
        {"lapse_multiplier": 2},
    ],
)
def test_a_setting_that_would_be_ignored_is_refused(plan):
    with pytest.raises(ValueError, match=r"cover|premium_scale|mortality_multiplier|lapse rates"):
        OptionalAssumptions(mortality=0.01, **plan)


def assert_ageing_leaves_the_later_flows(value, aged, rows, plan):
    """A quarter on, the survivors of the aged record are worth what the first projection left to pay."""
    plans, now = {"plan": plan}, date(2027, 3, 31)
    flows = value(rows, plans, NO_INTEREST, AS_AT).cash_flows
    left = flows.filter(pl.col("month") + pl.col("in_advance") > 3)["amount"].sum()
    [later] = amounts(value(aged(rows, plans, AS_AT, now), plans, NO_INTEREST, now))
    assert 0.99**3 * later == pytest.approx(left, abs=0.01)


def test_an_aged_loan_runs_down_from_its_reported_balance():
    terms = {"loan_id": "L", "issue_date": date(2026, 1, 1), "original_amount": 24_000.0, "loan_rate": 0.06}
    loan = pl.DataFrame({**LIFE, **terms, "term_months": 24, "balance": 9000.0})
    plan = CreditorAssumptions(mortality=ONE_PERCENT_A_MONTH, partial_prepayment_rate=0.2)
    loan = loan.with_columns(balance_date=pl.lit(None, pl.Date))
    assert_ageing_leaves_the_later_flows(value_creditor, aged_loans, loan, plan)


def test_an_aged_certificate_pays_its_next_step_rate():
    terms = {"certificate_id": "C", "issue_date": date(2020, 2, 1), "end_age": 50, "amount": 1e4}
    certificate = pl.DataFrame({**LIFE, **terms, "annual_premium": 300.0})
    plan = OptionalAssumptions(mortality=ONE_PERCENT_A_MONTH, premium_scale=by_age(lambda age: 1.1**age))
    assert_ageing_leaves_the_later_flows(value_optional, aged_certificates, certificate, plan)
