"""Future claims where they meet cover dates, renewals, offsets and a yield curve, at 31 December 2026."""

from datetime import date
from statistics import NormalDist

import numpy as np
import polars as pl
import pytest

from closebook.disability.ltd import LtdAssumptions, value_ltd
from closebook.disability.new_claims import model_claims
from closebook.future_claims import lives
from closebook.future_claims.methods import AsoGuarantees, BenefitFactor, Incidence, StopLoss, UnearnedPremium
from closebook.future_claims.new_claims import FutureDisabilities
from tests.closebook.future_claims.test_aggregate import (
    AS_AT,
    CURVE,
    FOURTEEN_MONTHS,
    LTD,
    census,
    totals,
    value,
)
from tests.closebook.future_claims.test_life_by_life import (
    ONE_PERCENT_A_MONTH,
    amounts,
    creditor,
    monthly,
    optional,
)

LOSING = BenefitFactor(benefit_factor=1.1)
FEES = {"annual_fee": 2400.0, "annual_expense": 3600.0}
MONTHLY_COSTS_OF_100 = [
    (LOSING, {}, {}),
    (StopLoss(benefit_factor=1.1), {}, {}),
    (Incidence(claim="lump_sum", incidence=1 - 0.989**12), {}, {}),
    (UnearnedPremium(conversion={"rate": 0.004, "cost": 0.1}), {}, {"face_amount": 3e6}),
    (None, FEES, {"arrangement": "aso"}),
]


@pytest.mark.parametrize(("method", "terms", "coverage"), MONTHLY_COSTS_OF_100)
def test_only_months_of_cover_cost_anything(method, terms, coverage):
    for starts, ends, months in (
        (date(2027, 4, 1), date(2027, 9, 30), 6),
        (date(2027, 4, 1), None, 11),
        (date(2028, 3, 1), None, 0),
    ):
        dates = {"effective_date": starts, "termination_date": ends}
        valued = value(method, FOURTEEN_MONTHS | terms, coverage=coverage | dates, census=census())
        assert sum(totals(valued).values()) == 100 * months
        assert (valued.cash_flows["month"] >= 3).all()


def test_a_first_bill_pays_from_the_start_of_cover():
    terms = {**FOURTEEN_MONTHS, "paid_to_date": date(2027, 6, 30), "premiums_per_year": 4}
    valued = value(LOSING, terms, coverage={"effective_date": date(2027, 4, 1)})
    assert totals(valued) == {"unearned_premium": 3000, "future_claims": 1100}
    bills = valued.cash_flows.filter(kind="premiums")
    assert bills["month", "amount"].rows() == [(6, -3000), (9, -3000), (12, -2000)]


@pytest.mark.parametrize(
    ("renewal", "notice", "months"), [(1, None, 0), (1, 0, 0), (1, 1, 12), (3, 2, 2), (3, 3, 14)]
)
def test_a_renewal_within_the_notice_period_is_committed(renewal, notice, months):
    terms = {"renewal_date": date(2027, renewal, 1)}
    method = BenefitFactor(benefit_factor=1.1, renewal_notice_months=notice)
    assert totals(value(method, terms)) == {"future_claims": 100 * months}
    aso = AsoGuarantees(renewal_notice_months=notice)
    valued = value(None, terms | FEES, coverage={"arrangement": "aso"}, aso=aso)
    assert totals(valued) == {"aso_expense_guarantee": 100 * months}


def test_notice_does_not_lengthen_a_typical_term():
    method = BenefitFactor(benefit_factor=1.1, typical_term_months=2, renewal_notice_months=3)
    assert totals(value(method, {**FOURTEEN_MONTHS, "group_id": "other"})) == {"future_claims": 200}


LEAVING = {"turnover": 0.3, "new_entrants": 0.4}
LIVES = 0.4 + 0.6 * 0.7 ** (np.arange(14) / 12)


@pytest.mark.parametrize("acts_on", ["layer", "claims"])
def test_stop_loss_with_trend_margin_and_fewer_lives(acts_on):
    def excess(mean, point):
        spread = np.sqrt(np.log(1.04))
        d = np.log(mean / point) / spread - spread / 2
        return mean * NormalDist().cdf(d + spread) - point * NormalDist().cdf(d)

    def cost(growth):
        mean, times = (1e6 * growth, 1) if acts_on == "claims" else (1e6, growth)
        return times * (excess(mean, 1.1e6) - excess(mean, 1.4e6)) / 12

    expected = sum(LIVES[t] * (cost(1.05 * 1.08 ** (t / 12)) - 1000) for t in range(14))
    method = StopLoss(
        claims_volatility=0.2, trend=0.08, incidence_margin=0.05, trend_and_margin_on=acts_on, **LEAVING
    )
    layer = {"expected_claims": 1e6, "attachment_point": 1.1e6, "stop_loss_limit": 3e5}
    assert totals(value(method, FOURTEEN_MONTHS | layer))["stop_loss"] == pytest.approx(expected, abs=0.01)


def test_conversions_and_specific_stop_loss_follow_the_lives_in_force():
    method = StopLoss(benefit_factor=1.5, conversion={"rate": 0.004, "cost": 0.1}, **LEAVING)
    assert totals(value(method, coverage={"face_amount": 6e6})) == pytest.approx(
        {"stop_loss": 500 * LIVES.sum(), "conversion_cost": 200 * LIVES.sum()}, abs=0.01
    )


OFFSETS = {"approval": [0.3, 0.5, 0], "monthly_amount": 1200, "recovery": 0.7, "retroactive_months": 15}


def test_a_future_disability_is_paid_as_a_reported_one_with_the_model_benefit():
    ltd = LtdAssumptions(
        termination={"M": "soa:1478", "F": "soa:1481"},
        termination_multiplier=0.9,
        duration_multipliers=[1.2, 1.0],
        occupation={"months": 24, "change_months": 3, "change_multiplier": 2},
        expense_rate=[0.08, 0.03],
        recurrence={"rate": 0.05, "months": 6},
        termination_lag_months=2,
        future_offsets=OFFSETS,
    )
    design = {
        "elimination_months": [3, 6, 12],
        "benefit_end_age": [65, 65, 60],
        "cola_rate": [0.0, 0.03, 0.02],
    }
    rows = pl.DataFrame({"sex": ["F", "M", "M"], "age": [31, 45, 58], **design})
    reported = model_claims(rows.with_columns(claim_id=pl.col("age").cast(str), monthly_benefit=3000), AS_AT)
    flows = value_ltd(reported, ltd, CURVE, AS_AT).cash_flows
    pattern = FutureDisabilities.of(rows, ltd, AS_AT).pattern(np.full(3, 3000))
    for kind, paid in (("claims", pattern.claims), ("expenses", pattern.expenses)):
        assert paid == pytest.approx(np.bincount(*flows.filter(kind=kind)["month", "amount"]))


def test_an_offset_of_one_dollar_hardly_moves_future_claims():
    claim = {"sex": "F", "age": 45, "elimination_months": 6}
    method = BenefitFactor(benefit_factor=1.0, pricing_rate=0.08, model_claims=[claim])
    without, dollar, usual = (
        totals(value(method, interest=CURVE, ltd=LtdAssumptions(termination=0.2, future_offsets=offsets)))
        for offsets in (None, OFFSETS | {"monthly_amount": 1}, OFFSETS)
    )
    assert dollar == pytest.approx(without, rel=1e-4) != usual


def disability_worth(age, end_age, month):
    """Today's value of a unit benefit, with expenses, on a disability in that month from now."""
    claim_months = np.arange(4, 12 * (end_age - age) - 6 + 1)
    return 1.05 * (0.8 ** ((claim_months - 3) / 12) * CURVE.discount(month + claim_months)).sum()


def test_each_group_s_disabilities_are_valued_at_forward_rates():
    method = Incidence(claim="ltd", incidence=0.02, incidence_multiplier=1.5)
    two = {"group_id": ["young", "old"]}
    members = census(**two, age=[30, 60], amount=1000.0, elimination_months=3, benefit_end_age=65)
    valued = value(
        method, FOURTEEN_MONTHS | two, CURVE, {**two, "annual_premium": 0.0}, census=members, ltd=LTD
    )
    expected = [
        sum(1000 * monthly(0.03) * disability_worth(age + (t + 6) // 12, 65, t) for t in range(14))
        for age in (30, 60)
    ]
    assert amounts(valued) == pytest.approx(expected, abs=0.0051)


def test_optional_disabilities_are_valued_at_forward_rates(monkeypatch):
    monkeypatch.setattr(lives, "_CURVES_AT_ONCE", 2)
    plan = {"mortality": 0.01, "cover": "disability", "claim_rates": 0.02, "elimination_months": 3}
    issued = [date(2020, 4, 1), date(2020, 11, 1), date(2024, 6, 1)]

    def by_loop(day):
        gone = 12 * (2026 - day.year) + 13 - day.month
        ages = [day.year - 1980 + (gone + s) // 12 for s in range(12 * 8 + 2)]
        worth = (0.99 ** (s / 12) * disability_worth(age, 55, s) for s, age in enumerate(ages))
        return 1000 * monthly(0.02) * sum(worth)

    valued = optional(plan, CURVE, LTD, end_age=55, issue_date=issued)
    assert amounts(valued) == pytest.approx([by_loop(day) for day in issued], abs=0.0051)


@pytest.mark.parametrize(
    ("starts", "ends", "cost"),
    [
        (None, date(2027, 1, 31), 5),
        (date(2027, 2, 1), None, 4.95),
        (None, AS_AT, 0),
        (date(2028, 1, 1), None, 0),
    ],
)
def test_a_certificate_is_covered_while_its_group_is(starts, ends, cost):
    dates = {"coverage_effective_date": starts, "coverage_termination_date": ends}
    assert amounts(optional({"mortality": ONE_PERCENT_A_MONTH}, annual_premium=60.0, **dates)) == [cost]


def test_a_loan_outlasts_its_coverage_only_if_it_is_paid_for_or_on_claim():
    """January's disabilities are paid 1,000 for two months, and February's for one."""
    plan = {"mortality": 0.0, "disability": {"incidence": ONE_PERCENT_A_MONTH, "termination": 0.0}}
    ending = {"cover": "disability", "coverage_termination_date": date(2027, 1, 31)}
    assert amounts(creditor(plan, single_premium=[0.0, 50.0], **ending)) == [20, 30]
