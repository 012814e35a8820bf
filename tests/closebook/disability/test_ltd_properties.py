"""Random claims with every option on, against a month-by-month loop and against identities."""

import random
from calendar import monthrange
from datetime import date, timedelta

import polars as pl
import pytest

from closebook.disability.ltd import LtdAssumptions, value_ltd
from closebook.rates.interest import Interest

AS_AT = date(2026, 9, 30)
CPI = [0.07, -0.01, 0.01, 0.05, 0.02]
BASIS = {
    "termination": [0.4, 0.25, 0.1],
    "termination_multiplier": 1.2,
    "duration_multipliers": {"M": [1.1, 0.9], "F": [2.5, 1.0, 0.8]},
    "occupation": {
        "months": 24,
        "own_multiplier": 0.9,
        "change_multiplier": 2,
        "change_months": 3,
        "any_multiplier": 1.1,
    },
    "expense_rate": [0.09, 0.05, 0.03],
    "approval": {"pending": 0.8, "resisted": 0.3, "suspended": 0.9, "appeal": 0.2},
    "legal_cost": {"resisted": 5000, "appeal": 3000},
    "future_offsets": {
        "approval": [0.2, 0.4, 0.1, 0],
        "monthly_amount": 900,
        "recovery": 0.7,
        "entitled_after_months": 4,
        "retroactive_months": 15,
    },
    "termination_lag_months": 2,
}
INTEREST = Interest(rate=0.04)


def random_claims(seed, count=60):
    draw = random.Random(seed)

    def sometimes(*values):
        return draw.choice(values) if draw.random() < 0.3 else None

    for number in range(count):
        disabled = AS_AT - timedelta(days=draw.randrange(1500))
        since = disabled + timedelta(days=draw.randrange((AS_AT - disabled).days + 1))
        temporary = sometimes(0.0, 450.0)
        cpi = {
            "cola_cpi_share": 0.8,
            "cola_cap": draw.choice([None, 0.03]),
            "cola_catch_up": draw.random() < 0.5,
        }
        yield {
            "claim_id": str(number),
            "group_id": "G",
            "sex": draw.choice("MF"),
            "birth_date": disabled - timedelta(days=draw.randrange(40 * 365, 66 * 365)),
            "disability_date": disabled,
            "status": draw.choice(["open", "open", "pending", "resisted", "suspended", "appeal"]),
            "status_date": since,
            "elimination_months": draw.choice([0, 1, 4, 6, 24]),
            "benefit_end_age": 65,
            "benefit_years": sometimes(2, 5),
            "insured_after_months": sometimes(12, 30),
            "own_occupation_months": sometimes(0, 12),
            "monthly_benefit": draw.uniform(500, 6000),
            "monthly_offset": sometimes(700.0) or 0.0,
            "expected_offset": sometimes(0.0, 1200.0),
            "temporary_payment": temporary,
            "temporary_end_date": None if temporary is None else sometimes(since + timedelta(days=400)),
            "paid_through_date": sometimes(since, AS_AT + timedelta(days=45)),
            **draw.choice([{}, {"cola_rate": 0.03}, cpi]),
        }


def by_year(values, month):
    return values[min((month - 1) // 12, len(values) - 1)]


def plain_loop(claim):
    """The reserve, and what is due and unpaid."""

    def month_of(day):
        return (
            12 * (day.year - claim["disability_date"].year) + day.month - claim["disability_date"].month + 1
        )

    now, wait, status = month_of(AS_AT), claim["elimination_months"], claim["status"]
    last = min(month_of(claim["birth_date"]) + 12 * 65 - 1, wait + 12 * (claim["benefit_years"] or 99))
    uninsured = max(wait, claim["insured_after_months"] or 0)
    if through := claim["paid_through_date"]:
        settled = month_of(through) - 1 + through.day / monthrange(through.year, through.month)[1]
    else:
        settled = {"open": now, "pending": 0, "resisted": 0}.get(status, month_of(claim["status_date"]) - 1)

    def unpaid(k):
        return min(max(k - max(settled, uninsured), 0), 1)

    def payment(k):
        ends = claim["temporary_end_date"]
        if claim["temporary_payment"] is not None and (ends is None or k <= month_of(ends)):
            return claim["temporary_payment"]
        return max(claim["monthly_benefit"] - claim["monthly_offset"], 0)

    def stays(k):
        own = 24 if claim["own_occupation_months"] is None else claim["own_occupation_months"]
        definition = 0.9 if k <= wait + own else 2 if k <= wait + own + 3 else 1.1
        rate = (
            by_year(BASIS["termination"], k) * 1.2 * by_year(BASIS["duration_multipliers"][claim["sex"]], k)
        )
        return 1 if k <= wait else (1 - min(rate * definition, 1)) ** (1 / 12)

    expected = claim["expected_offset"]
    expected = 900 * (claim["monthly_offset"] == 0) if expected is None else expected
    disabled = stays(now) * stays(now - 1) if status == "open" else 1
    value, awaiting, index, uncapped = 0, 1, 1, 1
    for k in range(now + 1, last + 1):
        if k % 12 == 1:
            rise = claim.get("cola_cpi_share", 0) * by_year(CPI, k - now)
            uncapped *= 1 + rise
            wanted = uncapped if claim.get("cola_catch_up") else index * (1 + rise)
            index = min(max(wanted, index), index * (1 + (claim.get("cola_cap") or 9)))
            index *= 1 + claim.get("cola_rate", 0)
        disabled *= stays(k)
        awarded = awaiting * (1 - (1 - by_year([0.2, 0.4, 0.1, 0], k)) ** (1 / 12))
        awaiting -= awarded
        offset = min(expected, payment(k))
        paid = (payment(k) - offset * (1 - awaiting)) * index * (1 + by_year(BASIS["expense_rate"], k))
        recovered = 0.7 * awarded * offset * min(max(k - 1 - max(uninsured, 4), 0), 15)
        value += disabled * unpaid(k) * (paid - recovered) / 1.04 ** ((k - now) / 12)
    owed = sum(payment(k) * unpaid(k) for k in range(1, min(now, last) + 1))
    if status == "open":
        return value, owed
    value += owed * (1 + by_year(BASIS["expense_rate"], now))
    return value * BASIS["approval"][status] + BASIS["legal_cost"].get(status, 0), 0


def value(claims, basis=BASIS):
    frame = pl.DataFrame(claims, infer_schema_length=None)
    return value_ltd(frame, LtdAssumptions(**basis), INTEREST, AS_AT, CPI)


@pytest.mark.parametrize("seed", range(4))
def test_reserves_equal_a_plain_loop_and_their_discounted_flows(seed):
    claims = list(random_claims(seed))
    valued = value(claims)
    found = valued.tables["disability_reserves"].select(pl.col("reserve", "due_and_unpaid").cast(float))
    for claim, amounts in zip(claims, found.rows(), strict=True):
        assert amounts == pytest.approx(plain_loop(claim), abs=0.0051), claim
    for (component,), records in valued.records.group_by("component"):
        flows = valued.cash_flows.filter(component=component)
        discounted = (flows["amount"] / 1.04 ** (flows["month"] / 12)).sum()
        assert discounted == pytest.approx(float(records["amount"].sum()), abs=0.005 * len(claims))


def test_a_claim_is_worth_the_same_alone():
    claims = list(random_claims(9, 8))
    alone = [value([claim]).tables["disability_reserves"]["reserve"].item() for claim in claims]
    assert alone == value(claims).tables["disability_reserves"]["reserve"].to_list()


def test_the_early_and_late_years_of_a_claim_add_up_to_it():
    basis = BASIS | {"legal_cost": {}, "termination": {"M": "soa:1478", "F": "soa:1481"}}
    claims = [claim | {"insured_after_months": 0} for claim in random_claims(5)]
    early = [claim | {"benefit_months": 60 - claim["elimination_months"]} for claim in claims]
    late = [claim | {"insured_after_months": 60} for claim in claims]
    whole, *parts = (float(value(rows, basis).records["amount"].sum()) for rows in (claims, early, late))
    assert min(parts) > 0
    assert sum(parts) == pytest.approx(whole, abs=0.5)
