import random
from datetime import date, timedelta

import polars as pl
import pytest

from closebook.claims.annuities import AnnuityAssumptions, value_annuities
from closebook.errors import InputError
from closebook.rates.interest import Interest

AS_AT = date(2026, 9, 30)
# 1,000 each September, of which 2027, 2028 and 2029 are to come.
CLAIM = {
    "claim_id": "A",
    "group_id": "G",
    "kind": "survivor_income",
    "birth_date": date(1976, 3, 1),
    "start_date": date(2024, 9, 30),
    "end_date": date(2029, 9, 30),
    "payment": 1000,
    "payments_per_year": 1,
}


def value(basis=None, rate=0, **terms):
    annuities = AnnuityAssumptions(survivor_income={"mortality": 0.1} | (basis or {}))
    return value_annuities(pl.DataFrame([CLAIM | terms]), annuities, Interest(rate=rate), AS_AT, 0.1)


@pytest.mark.parametrize(
    ("basis", "terms", "expected"),
    [
        ({}, {}, 900 + 810 + 729),
        ({}, {"certain_until": date(2028, 9, 30)}, 2000 + 729),
        (
            {"mortality": None},
            {"birth_date": None, "certain_until": date(2029, 9, 30), "rate": 0.25},
            800 + 640 + 512,
        ),
        ({}, {"benefit_end_age": 53}, 900 + 810),
        ({}, {"benefit_end_age": 51, "certain_until": date(2028, 9, 30)}, 2000),
        ({}, {"start_date": date(2028, 9, 30)}, 810 + 729),
        ({}, {"end_date": date(2025, 9, 30)}, 0),
        ({}, {"remarriage_reduction": 1}, 2439),
        ({"mortality": 0, "remarriage": 0.5}, {"remarriage_reduction": 0.4}, 1800 + 400 * 0.875),
        ({"mortality": 0}, {"cola_cpi_share": 1}, 1100 + 1210 + 1331),
        ({"mortality": 0, "trend": [0.2, 0.1]}, {}, 1200 + 1320 + 1452),
        ({"mortality_multiplier": 5, "payment_multiplier": 2, "expense_rate": 0.1}, {}, 875 * 2.2),
        ({"mortality": 0}, {"payments_per_year": 4}, 12_000),
        # Eleven months are left of the year from September 2026, with one year of improvement; then one with two.
        (
            {"improvement": {"scale": 0.05, "base_year": 2025}},
            {"end_date": date(2027, 9, 30)},
            1000 * (1 - 0.095) ** (11 / 12) * (1 - 0.09025) ** (1 / 12),
        ),
    ],
)
def test_by_hand(basis, terms, expected):
    assert float(value(basis, **terms).records["amount"].sum()) == pytest.approx(expected, abs=0.005)


def test_with_no_end_it_is_for_life():
    record = value(end_date=None).records.row(0, named=True)
    assert float(record["amount"]) == pytest.approx(900 / (1 - 0.9), rel=0.001)
    assert record["expected_deaths"] == pytest.approx(1 - 0.9**0.25)


@pytest.mark.parametrize(
    ("basis", "terms", "message"),
    [
        ({}, {"kind": "survivor_health"}, r"need \[annuities.survivor_health\]"),
        ({}, {"birth_date": None}, "Give birth_date"),
        ({}, {"payments_per_year": 5}, "payments_per_year"),
        ({"mortality": None}, {}, "Set annuities.survivor_income.mortality"),
        ({"mortality": {"F": 0.1}}, {}, "no rates for this claim's sex"),
        ({"mortality": "soa:2360:ultimate"}, {"birth_date": date(2020, 1, 1)}, "no rate at the payee's age"),
    ],
)
def test_refusals_name_the_claim(basis, terms, message):
    with pytest.raises(InputError, match=f"Claim A: .*{message}"):
        value(basis, **terms)


def plain_loop(claim):
    def months(day):
        return 12 * (day.year - AS_AT.year) + day.month - AS_AT.month

    start, born = months(claim["start_date"]), months(claim["birth_date"])
    certain = months(claim["certain_until"]) if claim["certain_until"] else -999
    alive = single = index = 1
    reserve = 0
    for t in range(1, max(born + 12 * 70, certain + 1)):
        age = (start + 12 * ((t - start) // 12) - born) // 12
        alive *= (1 - age / 1000) ** (1 / 12)
        single *= 0.97 ** (1 / 12)
        index *= 1 + claim["cola_rate"] * ((t - start) % 12 == 0)
        if (t - start) % (12 // claim["payments_per_year"]) == 0:
            share = 1 if t <= certain else alive * (1 - claim["remarriage_reduction"] * (1 - single))
            reserve += 1000 * share * index * (1.01 / 1.04) ** (t / 12)
    return reserve * 1.02


def test_random_claims_equal_a_plain_loop_and_their_discounted_flows():
    draw, claims = random.Random(3), []
    for number in range(60):
        start = AS_AT - timedelta(days=draw.randrange(3000))
        terms = {
            "claim_id": str(number),
            "start_date": start,
            "birth_date": start - timedelta(days=draw.randrange(10 * 365, 69 * 365)),
            "end_date": None,
            "benefit_end_age": 70,
            "certain_until": draw.choice([None, start + timedelta(days=2000)]),
            "payments_per_year": draw.choice([1, 4, 12]),
            "remarriage_reduction": draw.choice([0.0, 0.5, 1.0]),
            "cola_rate": draw.choice([0.0, 0.02]),
        }
        claims.append(CLAIM | terms)
    mortality = [{"age": age, "rate": age / 1000} for age in range(100)]
    basis = {"mortality": mortality, "remarriage": 0.03, "trend": 0.01, "expense_rate": 0.02}
    valued = value_annuities(
        pl.DataFrame(claims), AnnuityAssumptions(survivor_income=basis), Interest(rate=0.04), AS_AT
    )
    expected = [plain_loop(claim) for claim in claims]
    assert valued.records["amount"].cast(float).to_list() == pytest.approx(expected, abs=0.0051)
    flows = valued.cash_flows
    assert (flows["amount"] / 1.04 ** (flows["month"] / 12)).sum() == pytest.approx(sum(expected))


def test_improvement_may_differ_by_sex():
    terms = {"sex": "F", "end_date": date(2027, 9, 30)}
    by_sex, plain = (
        value({"improvement": {"scale": scale, "base_year": 2025}}, **terms).records["amount"].to_list()
        for scale in ({"M": 0.01, "F": 0.05}, 0.05)
    )
    assert by_sex == plain


def test_each_kind_takes_its_own_section():
    sections = {
        "survivor_income": 0,
        "tpd_instalments": 0.1,
        "settlement_annuity": 0.2,
        "survivor_health": 0.3,
    }
    annuities = AnnuityAssumptions(
        **{kind: {"mortality": 0, "expense_rate": r} for kind, r in sections.items()}
    )
    claims = pl.DataFrame([CLAIM | {"claim_id": kind, "kind": kind} for kind in sections])
    records = value_annuities(claims, annuities, Interest(rate=0), AS_AT).records
    assert dict(records["component", "amount"].rows()) == dict(
        zip(sections, [3000, 3300, 3600, 3900], strict=True)
    )
