import random
from datetime import date, timedelta

import polars as pl
import pytest
from pydantic import ValidationError

from closebook.disability.waiver import WaiverAssumptions, value_waiver
from closebook.errors import InputError
from closebook.rates.interest import Interest

AS_AT = date(2026, 9, 30)
# Turns 63 in October, so two years of cover are to come.
CLAIM = {
    "claim_id": "A",
    "group_id": "G",
    "sex": "M",
    "birth_date": date(1963, 10, 5),
    "disability_date": date(2023, 10, 15),
    "status": "open",
    "elimination_months": 6,
    "benefit_end_age": 65,
    "face_amount": 100_000,
}
BASIS = {
    "death": 0.1,
    "recovery": 0.2,
    "approval": {"pending": 0.5},
    "reductions": {"steps": [{"age": 60, "share": 0.8}, {"age": 64, "share": 0.4}]},
}


def value(basis=None, **terms):
    waiver = WaiverAssumptions(**BASIS | (basis or {}))
    return value_waiver(pl.DataFrame([CLAIM | terms]), waiver, Interest(rate=0), AS_AT)


@pytest.mark.parametrize(
    ("basis", "terms", "expected"),
    [
        ({}, {}, 10_000 + 0.7 * 10_000),
        ({}, {"status": "pending"}, 8500),
        ({}, {"status": "closed"}, 0),
        ({}, {"benefit_end_age": 62}, 0),
        ({}, {"benefit_months": 42}, 10_000),
        ({}, {"insured_after_months": 48}, 7000),
        ({"margin": 0.5}, {}, 15_000 + 0.75 * 15_000),
        ({"death_multiplier": 2, "recovery_multiplier": 0}, {}, 20_000 + 0.8 * 20_000),
        ({"expense_rate": 0.1}, {}, 18_700),
        ({"expense_rate": 0.1, "expense_multiplier": 1.5}, {}, 17_000 * 1.15),
        ({"expense_rate": [0.5, 0.5, 0.5, 0.2, 0.1]}, {}, 12_000 + 7700),
        ({"recovery_multiplier": 1.5}, {}, 10_000 + 0.6 * 10_000),
        ({"death": {"manual": 0.3, "office": 0.1}}, {"rate_class": "manual"}, 30_000 + 0.5 * 30_000),
        ({"approval": {"appeal": 0.2}}, {"status": "appeal"}, 3400),
        ({}, {"reduction_schedule": "steps"}, 10_000 + 0.7 * 5000),
        (
            {"conversion": {"cost": 0.2, "at_age_limit": 0.5}},
            {"reduction_schedule": "steps"},
            13_500 + 0.2 * 0.5 * 50_000 * (0.7 + 0.49),
        ),
        ({"conversion": {"cost": 0.2, "on_recovery": 0.1}}, {}, 17_000 + 0.2 * 0.1 * 34_000),
    ],
)
def test_by_hand_without_interest(basis, terms, expected):
    assert float(value(basis, **terms).records["amount"].sum()) == pytest.approx(expected, abs=0.005)


def test_conversions_count_as_claims_and_expenses_do_not():
    valued = value({"conversion": {"cost": 0.2, "on_recovery": 0.1}, "expense_rate": 0.1})
    assert valued.records["claims_value"].item() == pytest.approx(17_000 + 680)
    by_kind = dict(valued.cash_flows.group_by("kind").agg(pl.sum("amount")).rows())
    assert by_kind == pytest.approx({"claims": 17_680, "expenses": 1700})


def test_the_outline():
    record = value().records.row(0, named=True)
    leaving = 1 - 0.7**0.25
    assert (record["benefit"], record["amount_at_risk"]) == ("life", 100_000)
    assert (record["expected_deaths"], record["expected_terminations"]) == pytest.approx(
        (leaving / 3, leaving * 2 / 3)
    )


@pytest.mark.parametrize(("death", "recovery"), [("soa:1554", "soa:1553"), ("soa:2034", "soa:2036")])
def test_a_margin_raises_the_reserve_on_the_published_tables(death, recovery):
    tables = {"death": death, "recovery": recovery}
    best, prudent = (
        value(tables | {"margin": m}, benefit_end_age=121).records["amount"].item() for m in (0, 0.1)
    )
    assert 50_000 < best < prudent < 100_000


def test_refusals():
    with pytest.raises(InputError, match=r"Claim A: .*waiver\.reductions\.other"):
        value(reduction_schedule="other")
    with pytest.raises(InputError, match=r"waiver\.approval\.resisted"):
        value(status="resisted")
    with pytest.raises(ValidationError, match="terminations by recovery"):
        value({"death": "soa:2036"})
    with pytest.raises(ValidationError, match="rising ages"):
        value({"reductions": {"a": [{"age": 70, "share": 0.5}, {"age": 65, "share": 0.2}]}})


def plain_loop(claim):
    def month_of(day):
        return (
            12 * (day.year - claim["disability_date"].year) + day.month - claim["disability_date"].month + 1
        )

    def cover(k):
        age = (k - month_of(claim["birth_date"])) // 12
        share = 1 if not claim["reduction_schedule"] or age < 60 else 0.8 if age < 64 else 0.4
        return share * (age < claim["benefit_end_age"])

    now, disabled, reserve = month_of(AS_AT), 1, 0
    for k in range(now + 1, now + 500):
        death, recovery = (0.2, 0.3) if k <= 24 else (0.05, 0.1)
        leaving = (1 - (1 - death - recovery) ** (1 / 12)) * (k > claim["elimination_months"])
        cost = cover(k) * leaving * (death * 1.03 + recovery * 0.02) / (death + recovery)
        cost += (1 - leaving) * (cover(k) - cover(k + 1)) * 0.1 * (k > claim["elimination_months"])
        reserve += disabled * cost / 1.05 ** ((k - now) / 12)
        disabled *= 1 - leaving
    return reserve and reserve * claim["face_amount"] / cover(now)


def test_random_claims_equal_a_plain_loop_and_their_discounted_flows():
    draw = random.Random(1)
    claims = [
        CLAIM
        | {
            "claim_id": str(number),
            "birth_date": AS_AT - timedelta(days=draw.randrange(50 * 365, 68 * 365)),
            "disability_date": AS_AT - timedelta(days=draw.randrange(1500)),
            "benefit_end_age": draw.choice([62, 65, 70]),
            "reduction_schedule": draw.choice([None, "steps"]),
            "benefit": draw.choice(["life", "optional_life"]),
        }
        for number in range(80)
    ]
    rates = {"death": [0.2, 0.2, 0.05], "recovery": [0.3, 0.3, 0.1], "expense_rate": 0.03}
    waiver = WaiverAssumptions(
        **BASIS | rates, conversion={"cost": 0.2, "at_age_limit": 0.5, "on_recovery": 0.1}
    )
    valued = value_waiver(pl.DataFrame(claims), waiver, Interest(rate=0.05), AS_AT)
    found = dict(valued.records.select("record_id", pl.col("amount").cast(float)).rows())
    assert found == pytest.approx({claim["claim_id"]: plain_loop(claim) for claim in claims}, abs=0.0051)
    for (benefit,), flows in valued.cash_flows.group_by("benefit"):
        liability = float(valued.records.filter(benefit=benefit)["amount"].sum())
        assert (flows["amount"] / 1.05 ** (flows["month"] / 12)).sum() == pytest.approx(liability, abs=0.3)
