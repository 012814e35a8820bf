"""Several offsets, a minimum benefit, the day of COLA and expenses per claim, by hand and against a plain loop."""

import random
from datetime import date

import polars as pl
import pytest

from closebook import InputError, Interest, LtdAssumptions, value_ltd
from closebook.disability import ltd as unchecked
from closebook.disability.ageing import aged_income_claims
from closebook.disability.payments import DEFAULTS
from closebook.engine.frames import with_defaults
from closebook.future_claims.new_claims import FutureDisabilities
from closebook.ibnr.options import NewClaims
from closebook.ibnr.run_off import new_claim_flows, worth
from closebook.refunds.pooling import income_within_threshold

TODAY, LATER = date(2026, 9, 30), date(2026, 12, 31)
CLAIM = {
    "claim_id": "D1",
    "group_id": "G1",
    "birth_date": date(1980, 5, 20),
    "disability_date": date(2025, 11, 15),
    "status": "open",
    "elimination_months": 3,
    "benefit_months": 14,
    "monthly_benefit": 1000.0,
}
"""Paid from February 2026, so October to March are still to come."""
OFFSETS = {"offset": "monthly_offset", "second_offset": "second_offset", "third_offset": "third_offset"}
CPI = [0.06, 0.0, 0.03]
ASSUMED = LtdAssumptions(
    termination=0.2,
    expense_rate=0.05,
    annual_expense=600,
    expense_inflation=0.03,
    expense_multiplier=1.1,
    approval={"pending": 0.8, "resisted": 0.3},
    legal_cost={"resisted": 500},
    future_offsets={"approval": 0.3, "monthly_amount": 400, "recovery": 0.5, "retroactive_months": 6},
)
INTEREST = Interest(rate=0.04)


def payments(**terms):
    valued = value_ltd(pl.DataFrame([CLAIM | terms]), LtdAssumptions(termination=0), Interest(rate=0), TODAY)
    return valued.cash_flows.filter(pl.col("month") > 0, kind="claims")["amount"].round(6).to_list()


@pytest.mark.parametrize(
    ("terms", "paid"),
    [
        ({"cola_timing": "disability_anniversary"}, [1000, 1100, 1100, 1100, 1100, 1100]),
        ({"cola_timing": "january"}, [1000, 1000, 1000, 1100, 1100, 1100]),
        ({"cola_timing": "benefit_anniversary"}, [1000, 1000, 1000, 1000, 1100, 1100]),
        ({"monthly_offset": 400, "offset_cola_rate": 0}, [600, 700, 700, 700, 700, 700]),
        (
            {"second_offset": 400, "second_offset_end_date": date(2026, 12, 1)},
            [600, 660, 660, 1100, 1100, 1100],
        ),
        ({"monthly_offset": 880, "offset_cola_rate": 0.2, "minimum_benefit": 100}, [120, *[100] * 5]),
    ],
)
def test_payments_by_hand(terms, paid):
    assert payments(cola_rate=0.1, **terms) == paid


def month(day):
    return 12 * day.year + day.month - 1


def some_claims(count):
    pick, claims = random.Random(20).choice, []
    cpi = {"cola_cpi_share": 1.0, "cola_cap": 0.04}
    for number in range(count):
        claim = CLAIM | pick([{}, {"cola_rate": 0.03}, cpi, cpi | {"cola_catch_up": True}])
        claim |= {
            "claim_id": f"D{number}",
            "disability_date": date(pick([2023, 2025, 2026]), pick(range(1, 10)), 10),
            "status": pick(["open", "open", "pending", "resisted"]),
            "elimination_months": pick([0, 3, 4, 6, 12]),
            "insured_after_months": pick([0, 0, 18]),
            "benefit_months": pick([24, 60, 90]),
            "minimum_benefit": pick([None, 100.0, 350.0]),
            "expected_offset": pick([None, 0.0, 700.0]),
            "cola_timing": pick([None, "disability_anniversary", "benefit_anniversary", "january"]),
        }
        for prefix, amount in OFFSETS.items():
            claim |= pick([{}, {f"{prefix}_cola_rate": pick([0.0, 0.08])}, {f"{prefix}_cpi_share": 0.5}])
            claim[amount] = pick([0.0, 0.0, 250.0, 600.0])
            claim[f"{prefix}_end_date"] = pick([None, date(pick([2026, 2028]), pick(range(1, 13)), 15)])
        if number % 7 == 0:
            claim |= {"temporary_payment": 300.0, "temporary_end_date": date(2027, 4, 30)}
        claims.append(claim)
    return claims


def plain_loop(claim, limit=float("inf")):
    """Month by month through the calendar."""
    disabled, now, get = month(claim["disability_date"]), month(TODAY), claim.get
    first_paid = disabled + claim["elimination_months"]
    insured = max(first_paid, disabled + claim["insured_after_months"])
    expected, minimum = get("expected_offset"), get("minimum_benefit") or 0
    if expected is None:
        expected = 0 if any(claim[name] for name in OFFSETS.values()) else 400
    index, uncapped, own, rises = 1.0, 1.0, dict.fromkeys(OFFSETS, 1.0), 0
    value, lasting, unawarded, award = 0.0, 1.0, 1.0, 1 - 0.7 ** (1 / 12)
    for at in range(disabled, first_paid + claim["benefit_months"]):
        is_rise = {
            "january": at % 12 == 0 and at > first_paid,
            "benefit_anniversary": (at - first_paid) % 12 == 0 and at > first_paid,
        }.get(claim["cola_timing"], (at - disabled) % 12 == 0)
        if at > now and is_rise:
            prices, rises, was = CPI[min(rises, 2)], rises + 1, index
            uncapped *= 1 + prices
            due = uncapped / index - 1 if get("cola_catch_up") else prices
            index *= 1 + (min(due, 0.04) if get("cola_cpi_share") else get("cola_rate", 0))
            for prefix in own:
                rate, share = get(f"{prefix}_cola_rate"), get(f"{prefix}_cpi_share")
                own[prefix] *= 1 + share * prices if share else index / was if rate is None else 1 + rate
        running = [p for p in OFFSETS if not get(f"{p}_end_date") or at <= month(claim[f"{p}_end_date"])]
        paid = max(1000 * index - sum(claim[OFFSETS[p]] * own[p] for p in running), minimum)
        if get("temporary_payment") and at <= month(claim["temporary_end_date"]):
            paid = 300 * index
        reduced = min(max(paid - expected * own["offset"], min(paid, minimum)), limit)
        paid = min(paid, limit)
        if at <= now:
            value += paid * 1.055 * (at >= insured and claim["status"] != "open")
            continue
        lasting *= 0.8 ** (1 / 12) if at >= first_paid else 1
        recovered = unawarded * award * 0.5 * min(at - insured, 6) * (paid - reduced) / own["offset"]
        unawarded *= 1 - award
        if at >= insured:
            cost = (reduced + unawarded * (paid - reduced)) * 1.055 + 55 * 1.03 ** ((at - now) / 12)
            value += lasting * (cost - recovered) * 1.04 ** ((now - at) / 12)
    return {"open": value, "pending": 0.8 * value, "resisted": 0.3 * value + 500}[claim["status"]]


CLAIMS = some_claims(150)
FRAME = pl.DataFrame(CLAIMS, infer_schema_length=None)


def amounts(valued):
    return valued.records["amount"].cast(pl.Float64).to_list()


def test_reserves_agree_with_a_plain_loop():
    valued = value_ltd(FRAME, ASSUMED, INTEREST, TODAY, inflation=CPI)
    assert amounts(valued) == pytest.approx([plain_loop(claim) for claim in CLAIMS], abs=0.006)
    assert valued.cash_flows["present_value"].sum() == pytest.approx(sum(amounts(valued)), abs=0.2)
    assert "unused_column" not in valued.notes["check"]


def test_a_threshold_limits_each_months_payment():
    claims = with_defaults(FRAME.filter(pl.col("minimum_benefit") > 0), DEFAULTS)
    capped = income_within_threshold(claims.with_columns(monthly_threshold=720.0))
    expected = [plain_loop(claim, 720) for claim in CLAIMS if claim["minimum_benefit"]]
    assert amounts(unchecked.value_ltd(capped, ASSUMED, INTEREST, TODAY, CPI)) == pytest.approx(
        expected, abs=0.006
    )


@pytest.mark.parametrize("later", [LATER, date(2027, 3, 31)])
def test_aged_claims_are_worth_the_cash_flows_that_were_still_to_come(later):
    months = month(later) - month(TODAY)
    lasting = ASSUMED.model_copy(update={"termination_multiplier": 0, "expense_inflation": 0})
    claims = with_defaults(FRAME.filter(pl.col("minimum_benefit") > 0), DEFAULTS)
    flows = unchecked.value_ltd(claims, lasting, INTEREST, TODAY, CPI).cash_flows.filter(
        pl.col("month") > months
    )
    aged = unchecked.value_ltd(
        aged_income_claims(claims, lasting, CPI, TODAY, later), lasting, INTEREST, later, CPI
    )
    assert sum(amounts(aged)) == pytest.approx(flows["present_value"].sum() * 1.04 ** (months / 12), abs=0.2)


def test_a_model_claim_bears_the_expense_of_one_claim_of_the_model_benefit():
    assumed = LtdAssumptions(termination=0, annual_expense=360)
    model = {"sex": "F", "age": 60, "elimination_months": 3, "benefit_end_age": 65}
    future = FutureDisabilities.of(pl.DataFrame([model]), assumed, TODAY)
    assert future.expenses.sum() == pytest.approx(future.claims.sum() * 30 / 3000)
    flows = new_claim_flows(
        pl.DataFrame(), NewClaims(like="ltd", model_claim=model), assumed, INTEREST, TODAY
    )
    assert worth(flows.filter(kind="expenses")) == pytest.approx(
        worth(flows.filter(kind="claims")) * 30 / 3000
    )


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"second_offset": 100, "second_offset_cpi_share": 1}, "Set inflation"),
        ({"second_offset": -100}, "not below zero"),
        ({"monthly_offset": 100, "offset_cola_rate": 2}, "write 0.03"),
        ({"cola_timing": "july"}, "benefit_anniversary"),
    ],
)
def test_terms_that_cannot_be_valued_are_refused(terms, message):
    with pytest.raises(InputError, match=message):
        payments(**terms)
