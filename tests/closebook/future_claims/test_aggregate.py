from datetime import date

import numpy as np
import polars as pl
import pytest

from closebook.disability.ltd import LtdAssumptions
from closebook.errors import InputError
from closebook.future_claims.methods import AsoGuarantees, BenefitFactor, Incidence, StopLoss, UnearnedPremium
from closebook.future_claims.outstanding_premiums import OutstandingAssumptions, value_outstanding_premiums
from closebook.future_claims.valuation import value_future_claims
from closebook.rates.interest import Interest

AS_AT = date(2026, 12, 31)
KEY = {"group_id": "G", "benefit": "b"}
NO_INTEREST, CURVE = Interest(rate=0.0), Interest(rate=[0.02, 0.035, 0.05])
FOURTEEN_MONTHS = {"renewal_date": date(2027, 3, 1), "renewal_committed": True}
LTD = LtdAssumptions(termination=0.2, expense_rate=0.05)


def totals(valued):
    """By component, once its cash flows are seen to be worth as much."""
    amounts = dict(valued.records.group_by("component").agg(pl.col("amount").sum().cast(pl.Float64)).rows())
    for component, amount in amounts.items():
        assert valued.cash_flows.filter(component=component)["present_value"].sum() == pytest.approx(
            amount, abs=0.011
        )
    return amounts


def value(method=None, terms=FOURTEEN_MONTHS, interest=NO_INTEREST, coverage=None, **options):
    coverages = pl.DataFrame({**KEY, "annual_premium": 12_000.0, **(coverage or {})})
    methods = {"b": method} if method else {}
    return value_future_claims(coverages, pl.DataFrame({**KEY, **terms}), methods, interest, AS_AT, **options)


def test_unearned_premium_needs_no_method_or_interest():
    paid = {**FOURTEEN_MONTHS, "paid_to_date": date(2027, 2, 14)}
    assert totals(value(terms=paid, interest=None)) == {"unearned_premium": 1500}
    assert totals(value(terms={**paid, "unearned_premium": 777.0})) == {"unearned_premium": 777}


def test_premium_paid_past_termination_is_returned():
    paid, ending = (
        {**FOURTEEN_MONTHS, "paid_to_date": date(2027, 2, 28)},
        {"termination_date": date(2027, 1, 31)},
    )
    valued = value(BenefitFactor(benefit_factor=1.1), paid, coverage=ending)
    assert totals(valued) == {"unearned_premium": 2000, "future_claims": 100}
    assert valued.cash_flows.filter(kind="refunds")["amount"].to_list() == [1000]
    ended = value(BenefitFactor(benefit_factor=1.1), paid, coverage={"termination_date": AS_AT})
    assert totals(ended) == {"unearned_premium": 2000, "future_claims": 0}


def test_benefit_factor_steps_a_to_c_by_hand():
    """14 x (1,000 x 0.8 x 1.1 x 1.05 + 120 + 10 - 1,000) = 756."""
    method = BenefitFactor(
        benefit_factor=0.8,
        pricing_adjustment=0.1,
        incidence_margin=0.05,
        premium_expense_rate=0.12,
        annual_expense=120,
    )
    valued = value(method)
    assert totals(valued) == {"future_claims": 756}
    assert valued.records.select("claims_value", "premiums_value").row(0) == pytest.approx((12_936, 14_000))


def test_margins_are_not_taken_early_unless_allowed():
    paid = {**FOURTEEN_MONTHS, "paid_to_date": date(2027, 2, 28)}
    assert totals(value(BenefitFactor(benefit_factor=0.9), paid)) == {
        "unearned_premium": 2000,
        "future_claims": 0,
    }
    negative = BenefitFactor(benefit_factor=0.9, allow_negative=True)
    assert totals(value(negative, paid)) == {"unearned_premium": 2000, "future_claims": -1400}


def test_a_committed_rate_cut_leaves_claims_where_they_were():
    terms = {**FOURTEEN_MONTHS, "renewal_rate_change": -0.1, "benefit_factor": 1.0}
    assert totals(value(BenefitFactor(benefit_factor=0.5), terms)) == {"future_claims": 1200}


def test_step_d_is_neutral_at_the_pricing_rate_and_costs_more_below_it():
    claim = {"sex": "M", "age": 55, "elimination_months": 6}
    method = BenefitFactor(benefit_factor=1.0, pricing_rate=0.05, model_claims=[claim], allow_negative=True)
    assert totals(value(method, interest=Interest(rate=0.05), ltd=LTD)) == {"future_claims": 0}

    claim_months = np.arange(7, 115)  # from 55 and a half to 65
    paid = 0.8 ** ((claim_months - 6) / 12)
    paid /= (paid * 1.05 ** (-claim_months / 12)).sum()
    expected = sum(
        1000 * ((paid * CURVE.discount(t + claim_months)).sum() - CURVE.discount(t)) for t in range(14)
    )
    valued = value(method, interest=CURVE, ltd=LTD)
    assert totals(valued)["future_claims"] == pytest.approx(expected, abs=0.01)
    by_kind = dict(valued.cash_flows.group_by("kind").agg(pl.col("amount").sum()).rows())
    assert by_kind["expenses"] == pytest.approx(0.05 * by_kind["claims"])


def test_a_model_claim_takes_the_termination_rates_of_its_class():
    def valued(ltd, **own):
        claim = {"sex": "M", "age": 55, "elimination_months": 6, **own}
        method = BenefitFactor(benefit_factor=1.0, pricing_rate=0.05, model_claims=[claim])
        return totals(value(method, ltd=ltd))

    by_class = LtdAssumptions(termination={"office": 0.2, "manual": 0.5}, expense_rate=0.05)
    assert valued(by_class, rate_class="office") == valued(LTD) != valued(by_class, rate_class="manual")
    with pytest.raises(InputError, match="model_claims has no termination rates"):
        valued(by_class)


def test_bills_trend_and_payment_lags_agree_with_a_plain_loop():
    terms = {
        "renewal_date": date(2027, 3, 1),
        "guarantee_end_date": date(2029, 2, 28),
        "renewal_rate_change": 0.04,
        "later_rate_change": 0.02,
        "premiums_per_year": 4,
        "paid_to_date": date(2027, 2, 28),
    }
    method = BenefitFactor(
        benefit_factor=0.95, allow_negative=True, trend=0.07, payment_pattern=[0.6, 0.4], annual_expense=240,
        expense_inflation=0.03, turnover=0.2, new_entrants=0.5,
    )  # fmt: skip
    v, expected = CURVE.discount(np.arange(40)), -2000
    for t in range(26):
        lives = 0.5 + 0.5 * 0.8 ** (t / 12)
        rates = 1 if t < 2 else 1.04 if t < 14 else 1.04 * 1.02
        expected += (
            950 * lives * 1.07 ** (t / 12) * (0.6 * v[t + 1] + 0.4 * v[t + 2]) + 20 * 1.03 ** (t / 12) * v[t]
        )
        expected -= (1000 * lives - 1000) if t < 2 else 1000 * lives * rates * v[t - (t - 2) % 3]
    assert totals(value(method, terms, CURVE))["future_claims"] == pytest.approx(expected, abs=0.01)


def census(**columns):
    return pl.DataFrame({**KEY, "sex": "F", "age": 50, "amount": 100_000.0, **columns})


def test_explicit_incidence_by_hand():
    """1% a month at 50 for six months, then 2% at 51 for eight: 22,000, less 14,000 of premiums."""
    rates = [{"age": 50, "rate": 1 - 0.99**12}, {"age": 51, "rate": 1 - 0.98**12}]
    method = Incidence(claim="lump_sum", incidence=rates)
    assert totals(value(method, census=census())) == {"future_claims": 8000}
    with pytest.raises(InputError, match="no incidence"):
        value(method, census=census(age=51))
    with pytest.raises(InputError, match="no census"):
        value(method, census=census(group_id="other"))


def test_ltd_incidence_with_new_entrants_agrees_with_a_plain_loop():
    rates = [{"age": age, "rate": age / 5000} for age in range(40, 70)]
    method = Incidence(claim="ltd", incidence=rates, turnover=0.3, new_entrants=0.8, allow_negative=True)

    def cost(age):
        months = np.arange(4, 12 * (65 - age) - 6 + 1)
        annuity = (0.8 ** ((months - 3) / 12) * 1.04 ** (-(months - 1) / 12)).sum()
        return (1 - (1 - age / 5000) ** (1 / 12)) * 1.05 * annuity

    stays, expected = 0.7 ** (1 / 12), 0
    for t in range(14):
        cohorts = [(1, t), *((0.8 * (1 - stays), t - joined) for joined in range(1, t + 1))]
        for size, months in cohorts:
            claims = sum(amount * cost(age + (months + 6) // 12) for age, amount in ((50, 3e4), (64, 1e4)))
            expected += size * stays**months * (claims * 1.04 ** (-(t + 1) / 12) - 1000 * 1.04 ** (-t / 12))
    lives = census(age=[50, 64], amount=[3e4, 1e4], elimination_months=3, benefit_end_age=65)
    valued = value(method, interest=Interest(rate=0.04), census=lives, ltd=LTD)
    assert totals(valued)["future_claims"] == pytest.approx(expected, abs=0.01)


def test_conversion_by_hand():
    """6,000,000 x 0.4% a year x 14 / 12 x 0.10."""
    method = UnearnedPremium(conversion={"rate": 0.004, "cost": 0.1})
    assert totals(value(method, coverage={"face_amount": 6e6})) == {"conversion_cost": 2800}
    with pytest.raises(InputError, match="face_amount"):
        value(method)


@pytest.mark.parametrize(("expense", "liability"), [(2400.0, 14 * (220 - 200)), (2000.0, 0)])
def test_an_aso_guarantee_is_held_only_where_fees_fall_short(expense, liability):
    terms = {**FOURTEEN_MONTHS, "annual_fee": 2400.0, "annual_expense": expense}
    valued = value(
        BenefitFactor(benefit_factor=2.0),
        terms,
        coverage={"arrangement": "aso"},
        aso=AsoGuarantees(expense_margin=0.1),
    )
    assert totals(valued) == {"aso_expense_guarantee": liability}


def test_an_aso_plan_has_no_future_claims():
    assert totals(value(BenefitFactor(benefit_factor=2.0), coverage={"arrangement": "aso"})) == {}


def test_specific_stop_loss_by_hand():
    """14 x (1,000 x 0.9 x 1.2 - 1,000)."""
    assert totals(value(StopLoss(benefit_factor=0.9, incidence_margin=0.2))) == {"stop_loss": 1120}


@pytest.mark.parametrize("limit", [None, 150_000.0])
def test_aggregate_stop_loss_agrees_with_numerical_integration(limit):
    z, spread = np.linspace(-9, 9, 200_001), np.sqrt(np.log(1.04))
    paid = (1e6 * np.exp(spread * z - spread**2 / 2) - 1.1e6).clip(0, limit)
    expected = np.trapezoid(paid * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi), z)
    layer = {"expected_claims": 1e6, "attachment_point": 1.1e6, "stop_loss_limit": limit}
    valued = value(StopLoss(claims_volatility=0.2), {"renewal_date": date(2028, 1, 1), **layer})
    assert totals(valued)["stop_loss"] == pytest.approx(expected - 12_000, abs=0.02)


def test_a_coverage_needs_terms_or_a_typical_term():
    other = {**FOURTEEN_MONTHS, "group_id": "other"}
    with pytest.raises(InputError, match="no terms"):
        value(BenefitFactor(benefit_factor=1.1), other)
    assert totals(value(BenefitFactor(benefit_factor=1.1, typical_term_months=6), other)) == {
        "future_claims": 600
    }


def test_outstanding_premiums_by_hand():
    """(1,000 + 500 x 0.8 + 200 x 0.5) less 10% of commission."""
    due = [date(2026, 12, 1), date(2026, 11, 30), date(2025, 1, 1)]
    bills = pl.DataFrame({**KEY, "due_date": due, "amount": [1000.0, 500.0, 200.0]})
    assumptions = OutstandingAssumptions(collection_rate=[1.0, 0.8, 0.5], premium_expense_rate=0.1)
    assert totals(value_outstanding_premiums(bills, assumptions, AS_AT)) == {"outstanding_premiums": -1350}
