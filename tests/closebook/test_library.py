"""The public functions, on frames as a notebook has them."""

import io
from datetime import date

import pandas as pd
import polars as pl
import pytest

import closebook
from closebook import InputError

AS_AT, NO_INTEREST = date(2026, 9, 30), closebook.Interest(rate=0)
HALF_A_MONTH = closebook.LtdAssumptions(termination=1 - 0.5**12)
CLAIMS = """claim_id,group_id,birth_date,disability_date,status,elimination_months,benefit_months,benefit_end_age,monthly_benefit,monthly_offset
101,7,1980-05-20,2026-01-15,open,3,9,,1000,
102,7,1980-05-20,2026-01-15,open,3,9,65,1000,200
"""  # noqa: E501
LOAN = {
    "loan_id": "L1",
    "group_id": "G",
    "benefit": "car",
    "birth_date": "1980-01-05",
    "issue_date": "2026-09-01",
    "original_amount": 3000,
    "loan_rate": 0,
    "term_months": 3,
}
PLANS = {"car": closebook.CreditorAssumptions(mortality=1 - 0.99**12)}
PAID = pl.DataFrame(
    {"origin": [2024, 2025, 2026], "12": [100, 100, 200], "24": [50, 50, None], "36": [15, None, None]}
)


def amounts(valued):
    return {record: float(amount) for record, amount in valued.records.select("record_id", "amount").rows()}


@pytest.mark.parametrize(
    "read",
    [
        pl.read_csv,
        lambda text: pl.read_csv(text, infer_schema=False).lazy(),
        pd.read_csv,
        lambda text: pd.read_csv(text, parse_dates=["birth_date", "disability_date"], index_col="claim_id"),
    ],
    ids=["polars", "lazy text", "pandas", "pandas with an index"],
)
def test_claims_are_valued_as_they_were_read(read):
    """Three payments are left, and half of the claims end each month."""
    valued = closebook.value_ltd(read(io.StringIO(CLAIMS)), HALF_A_MONTH, NO_INTEREST, AS_AT)
    assert amounts(valued) == {"101": 875, "102": 700}


@pytest.mark.parametrize(
    ("column", "cell", "reason"),
    [
        ("claim_id", "A", "Row 1 .* earlier row has the same id"),
        ("birth_date", "20/05/1980", "birth_date is '20/05/1980'. Give a date"),
        ("disability_date", "2026-10-01", "after the valuation date"),
        ("status", "Open", "Write one of open"),
        ("benefit_months", 9.5, "whole number"),
        ("monthly_offset", "1,000", "Give a number"),
        ("monthly_offset", -200, "not below zero"),
        ("cola_rate", 2, "write 0.03"),
    ],
)
def test_a_cell_that_would_be_misread_is_refused(column, cell, reason):
    claims = pl.read_csv(io.StringIO(CLAIMS)).with_columns(pl.lit(cell).alias(column))
    with pytest.raises(InputError, match=reason):
        closebook.value_ltd(claims, HALF_A_MONTH, NO_INTEREST, AS_AT)


def test_catch_up_may_be_given_as_text():
    """The last payment comes after a rise: 1% of CPI and 5% carried, up to the cap of 4%."""
    claims = pl.read_csv(io.StringIO(CLAIMS)).with_columns(
        benefit_months=10, monthly_offset=0, cola_cpi_share=1, cola_cap=0.04, cola_carried=0.05
    )

    def value(*flags):
        flagged = claims.with_columns(cola_catch_up=pl.Series(flags))
        return amounts(closebook.value_ltd(flagged, HALF_A_MONTH, NO_INTEREST, AS_AT, inflation=0.01))

    assert value("Yes", "false") == pytest.approx({"101": 875 + 1040 / 16, "102": 875 + 1010 / 16}, abs=0.006)
    with pytest.raises(InputError, match="cola_catch_up is 'maybe'"):
        value("yes", "maybe")


def test_a_blank_column_of_codes_may_be_typed_as_numbers():
    policy = {"policy_id": "P", "product": "saver", "issue_age": 40, "issue_date": "2024-04-01"}
    policy |= {"term_years": 10, "sum_insured": 1000, "annual_premium": 0, "premiums_per_year": 1}
    policies = pl.DataFrame([policy]).with_columns(dead_life=pl.lit(None, pl.Float64))
    products = {"saver": closebook.Product(kind="endowment", mortality=0)}
    assert amounts(closebook.value_policies(policies, products, NO_INTEREST, AS_AT)) == {"P": 1000}


def test_inflation_is_a_fraction():
    with pytest.raises(ValueError, match=r"write 0\.02"):
        closebook.value_std(pl.read_csv(io.StringIO(CLAIMS)), HALF_A_MONTH, NO_INTEREST, AS_AT, inflation=2)


def test_loans_need_their_columns_and_codes():
    def value(loan):
        return closebook.value_creditor(pd.DataFrame([loan]), PLANS, NO_INTEREST, AS_AT)

    assert amounts(value(LOAN)) == {"L1": 29.90}  # 0.01 x 2,000 + 0.99 x 0.01 x 1,000
    with pytest.raises(InputError, match="cover is 'Life'"):
        value(LOAN | {"cover": "Life"})
    with pytest.raises(InputError, match="loan_rate is blank"):
        value(LOAN | {"loan_rate": None})
    with pytest.raises(InputError, match="lack term_months"):
        value({name: cell for name, cell in LOAN.items() if name != "term_months"})


def test_the_other_records_and_a_rate_in_a_frame():
    life = {"group_id": "G", "birth_date": "1966-10-05"}
    rates = pd.DataFrame({"age": range(50, 70), "rate": 0.1})
    paid_up = pd.DataFrame([life | {"certificate_id": 1, "face_amount": 1000, "end_age": 61}])
    plan = closebook.PaidUpAssumptions(mortality=rates)
    assert amounts(closebook.value_paid_up(paid_up, plan, NO_INTEREST, AS_AT)) == {"1": 100}

    claim = life | {
        "claim_id": "W",
        "disability_date": "2025-01-01",
        "status": "open",
        "elimination_months": 6,
    }
    waiver = closebook.WaiverAssumptions(death=0.1, recovery=0.2)
    claims = pd.DataFrame([claim | {"benefit_end_age": 62, "face_amount": 100_000}])
    assert amounts(closebook.value_waiver(claims, waiver, NO_INTEREST, AS_AT)) == {"W": 17_000}

    certain = {"start_date": "2026-10-31", "end_date": "2026-12-31", "certain_until": "2026-12-31"}
    claims = pd.DataFrame(
        [certain | {"claim_id": "T", "group_id": "G", "kind": "tpd_instalments", "payment": 50}]
    )
    for section in ({}, {"mortality": {"by": "province", "ON": 0.1, "QC": 0.2}}):
        annuities = closebook.AnnuityAssumptions(tpd_instalments=section)
        assert amounts(closebook.value_annuities(claims, annuities, NO_INTEREST, AS_AT)) == {"T": 150}


def test_a_triangle_may_be_a_pivot_and_may_have_exposure():
    """The factors are 1.5 and 1.1."""
    rows = PAID.unpivot(index="origin", variable_name="lag").drop_nulls().cast({"lag": pl.Int64})
    pivot = pd.DataFrame(rows.to_dicts()).pivot(index="origin", columns="lag", values="value").cumsum(axis=1)
    valued = closebook.value_ibnr(pivot, closebook.ChainLadder(grain="year"), cumulative=True)
    assert amounts(valued) == {"2024": 0, "2025": 15, "2026": 130}
    assert valued.cash_flows.filter(pl.col("month") <= 12)["amount"].sum() == pytest.approx(15 + 100)

    expected = closebook.BornhuetterFerguson(loss_ratio=0.5)
    valued = closebook.value_ibnr(PAID.with_columns(premium=330), expected, cumulative=False)
    assert amounts(valued) == {"2024": 0, "2025": 15, "2026": 65}


@pytest.mark.parametrize(
    ("triangle", "method", "reason"),
    [
        (PAID.drop("origin"), {}, "has the column origin"),
        (PAID.reverse(), {}, "oldest first"),
        (PAID.rename({"36": "48"}), {}, "evenly spaced"),
        (PAID.with_columns(pl.lit("n/a").alias("36")), {}, "not a number"),
        (PAID, {"exclude": [{"origin": 2020}]}, "no ratio"),
    ],
)
def test_a_triangle_that_would_be_misread_is_refused(triangle, method, reason):
    with pytest.raises(InputError, match=reason):
        closebook.value_ibnr(triangle, closebook.ChainLadder(**method), cumulative=False)
