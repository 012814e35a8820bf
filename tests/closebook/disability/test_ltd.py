"""Cases to check by hand: no interest, and unless a test says so nobody terminates."""

from datetime import date

import polars as pl
import pytest

from closebook.disability.ltd import LtdAssumptions, value_ltd, value_std
from closebook.errors import InputError
from closebook.rates.interest import Interest

AS_AT = date(2026, 9, 30)
NO_INTEREST = Interest(rate=0)
HALF_A_MONTH = 1 - 0.5**12
# Disabled in January, so nine months have gone by. Benefits run from April to December: three are to come.
CLAIM = {
    "claim_id": "A",
    "group_id": "G",
    "sex": "F",
    "birth_date": date(1980, 5, 20),
    "disability_date": date(2026, 1, 15),
    "status": "open",
    "elimination_months": 3,
    "benefit_months": 9,
    "monthly_benefit": 1000,
}
SHARES = {"pending": 0.5, "resisted": 0.5, "suspended": 0.5, "appeal": 0.5}


def value(basis=None, inflation=None, as_at=AS_AT, **terms):
    ltd = LtdAssumptions(**{"termination": 0, "approval": SHARES, **(basis or {})})
    return value_ltd(pl.DataFrame([CLAIM | terms]), ltd, NO_INTEREST, as_at, inflation)


def reserve(basis=None, **terms):
    return float(value(basis, **terms).records["amount"].sum())


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        ({}, 3000),
        ({"monthly_offset": 400}, 1800),
        ({"monthly_offset": 1400}, 0),
        ({"benefit_months": None, "benefit_years": 2}, 18_000),
        ({"benefit_months": None, "benefit_end_age": 47}, 7000),  # to April 2027
        ({"benefit_years": 2, "benefit_end_age": 47}, 3000),
        ({"elimination_months": 11}, 9000),
        ({"insured_after_months": 11}, 1000),
        ({"temporary_payment": 300, "temporary_end_date": date(2026, 11, 30)}, 1600),
        ({"temporary_payment": 300, "temporary_end_date": date(2026, 6, 30)}, 3000),
        ({"temporary_payment": 300}, 900),
        ({"paid_through_date": date(2026, 11, 15)}, 1500),
        ({"status": "pending"}, 0.5 * 9000),
        ({"status": "pending", "insured_after_months": 7}, 0.5 * 5000),
        ({"status": "pending", "recurrence_date": date(2026, 8, 9)}, 0.5 * 5000),
        ({"status": "resisted", "benefit_months": 2}, 0.5 * 2000),
        ({"status": "suspended", "status_date": date(2026, 8, 20)}, 0.5 * 5000),
        ({"status": "appeal", "paid_through_date": date(2026, 6, 15)}, 0.5 * 6500),
        ({"status": "resisted", "case_estimate": 1234}, 1234),
        ({"status": "closed"}, 0),
        ({"disability_date": date(2027, 3, 1)}, 9000),
        ({"as_at": date(2027, 3, 31)}, 0),
    ],
)
def test_terms(terms, expected):
    assert reserve(**terms) == expected


@pytest.mark.parametrize(
    ("basis", "terms", "expected"),
    [
        ({"termination": HALF_A_MONTH}, {}, 500 + 250 + 125),
        ({"termination": HALF_A_MONTH, "termination_lag_months": 2}, {}, 875 / 4),
        (
            {"termination": HALF_A_MONTH, "duration_multipliers": {"M": 1, "F": [0, 1]}},
            {"benefit_months": 11},
            3750,
        ),
        # Own occupation ends with October; November is the month of change.
        (
            {
                "termination": HALF_A_MONTH,
                "occupation": {"months": 24, "own_multiplier": 0, "change_months": 1, "any_multiplier": 0},
            },
            {"own_occupation_months": 7},
            1000 + 500 + 500,
        ),
        ({"expense_rate": [0.1, 0.02]}, {"benefit_months": 11}, 3300 + 2040),
        ({"expense_rate": 0.1, "expense_multiplier": 1.5}, {"status": "pending"}, 4500 * 1.15),
        ({"termination": HALF_A_MONTH / 2, "termination_multiplier": 2}, {}, 875),
        (
            {
                "termination": HALF_A_MONTH / 2,
                "occupation": {"months": 6, "change_months": 1, "change_multiplier": 2, "any_multiplier": 0},
            },
            {},
            1500,
        ),
        (
            {"approval": {"appeal": 0.2, "suspended": 0.9}, "legal_cost": {"appeal": 300, "resisted": 700}},
            {"status": "appeal", "status_date": date(2026, 8, 20)},
            0.2 * 5000 + 300,
        ),
        ({"legal_cost": {"resisted": 700}}, {"status": "resisted"}, 4500 + 700),
        ({"case_estimate_multiplier": 1.2, "expense_rate": 0.1}, {"case_estimate": 1000}, 1320),
        ({"termination": HALF_A_MONTH, "recurrence": {"rate": 1, "months": 6}}, {}, 3000),
    ],
)
def test_assumptions(basis, terms, expected):
    assert reserve(basis, **terms) == pytest.approx(expected, abs=0.005)


def test_an_offset_that_is_not_yet_approved():
    offsets = {"approval": HALF_A_MONTH, "monthly_amount": 400}
    saved = 400 * (0.5 + 0.75 + 0.875)
    assert reserve({"future_offsets": offsets}) == 3000 - saved
    assert reserve({"future_offsets": offsets}, expected_offset=0) == 3000
    assert reserve({"future_offsets": offsets}, monthly_offset=100) == 2700
    # An award in October reaches back over May to September; later ones are limited to six months.
    offsets |= {"recovery": 0.8, "entitled_after_months": 4, "retroactive_months": 6}
    assert reserve({"future_offsets": offsets}) == 3000 - saved - 0.8 * 400 * (0.5 * 5 + 0.25 * 6 + 0.125 * 6)


@pytest.mark.parametrize(
    ("terms", "yearly"),
    [
        ({"cola_rate": 0.1}, [1100, 1210]),
        ({"cola_cpi_share": 0.5}, [1030, 1030]),
        ({"cola_cpi_share": 1, "cola_cap": 0.04}, [1040, 1040]),
        ({"cola_cpi_share": 1, "cola_cap": 0.04, "cola_catch_up": True}, [1040, 1060]),
        ({"cola_cpi_share": 1, "cola_cap": 0.04, "cola_catch_up": True, "cola_carried": 0.1}, [1040, 1081.6]),
    ],
)
def test_cola_comes_each_january(terms, yearly):
    assert reserve(inflation=[0.06, 0], benefit_months=33, **terms) == pytest.approx(3000 + 12 * sum(yearly))


@pytest.mark.parametrize(
    ("reason", "closed", "expected"),
    [
        ("recovered", date(2026, 7, 10), 0.3 * (1 - 2 / 6) * 3000),
        ("terminated", date(2026, 8, 10), 0.2 * (1 - 1 / 4) * 5000),
        ("declined", date(2026, 9, 10), 0.2 * 9000),
        ("terminated", date(2026, 5, 10), 0),
        ("died", date(2026, 9, 10), 0),
    ],
)
def test_closed_claims_that_may_come_back(reason, closed, expected):
    basis = {"recurrence": {"rate": 0.3, "months": 6}, "unreported_appeals": {"rate": 0.2, "months": 4}}
    records = value(basis, status="closed", close_reason=reason, status_date=closed).records
    assert float(records.filter(component="reopened_claims", lives=0)["amount"].sum()) == pytest.approx(
        expected
    )


def test_arrears_on_an_open_claim_are_due_and_take_no_expenses():
    records = value({"expense_rate": 0.1}, paid_through_date=date(2026, 7, 31)).records
    assert records.select("component", "amount").rows() == [
        ("disabled_life_reserve", 3300),
        ("claims_due_and_unpaid", 2000),
    ]


def test_the_outline():
    record = value({"termination": HALF_A_MONTH, "expense_rate": 0.2}, member_id="M").records.row(
        0, named=True
    )
    assert (record["member_id"], record["amount_at_risk"], record["lives"]) == ("M", 1000, 1)
    assert (record["claims_value"], record["expected_terminations"]) == pytest.approx((875, 0.875))


def test_short_term_claims_on_the_1985_cida_table_by_class():
    std = LtdAssumptions(termination={"1": {"F": "soa:1170"}, "none": 0})
    claims = pl.DataFrame([CLAIM | {"rate_class": name, "benefit": "weekly"} for name in ("1", "none")])
    valued = value_std(claims, std, NO_INTEREST, AS_AT)
    grid = pl.DataFrame({"claim_month": [10, 11, 12]}).with_columns(
        sex=pl.lit("F"), rate_class=pl.lit("1"), elimination_months=3, age_at_disability=45
    )
    on_table = 1000 * (1 - std.termination.monthly_rates(grid)).cum_prod().sum()
    assert 2000 < on_table < 2900
    assert valued.records["amount"].cast(float).to_list() == pytest.approx([on_table, 3000], abs=0.005)
    assert set(valued.cash_flows["benefit"]) == {"weekly"}


@pytest.mark.parametrize(
    ("basis", "terms", "message"),
    [
        ({"approval": {}}, {"status": "pending"}, "Set ltd.approval.pending"),
        ({"termination": {"M": 0.1}}, {}, "ltd.termination has no rates for this claim's sex"),
        ({"termination": {"S": 0.1, "NS": 0.1}}, {}, "varies by smoker"),
        ({}, {"benefit_months": None}, "has no end"),
        ({}, {"monthly_benefit": None}, "monthly_benefit is blank"),
        ({}, {"status": "appeal"}, "status_date"),
        ({}, {"cola_cpi_share": 1}, "Set inflation"),
        ({}, {"cola_cpi_share": 1, "cola_rate": 0.02, "inflation": 0.02}, "both fixed and tied"),
        ({}, {"temporary_end_date": AS_AT}, "Fill in temporary_payment"),
        (
            {"recurrence": {"rate": 0.1, "months": 6}},
            {"status": "closed", "status_date": AS_AT},
            "close_reason",
        ),
    ],
)
def test_refusals_name_the_claim(basis, terms, message):
    with pytest.raises(InputError, match=f"Claim A: .*{message}"):
        value(basis, **terms)
