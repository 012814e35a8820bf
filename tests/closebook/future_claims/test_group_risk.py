"""Actuaries Institute, Life Insurance and Retirement Valuation, Module 6 (2019), Tables 6.20 and 6.21."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from closebook.accounting.dac import amortise
from closebook.conventions.money import to_cents
from closebook.engine.valuation import Valuation
from closebook.future_claims.group_risk import GroupRiskAssumptions, compare_methods
from closebook.future_claims.methods import BenefitFactor
from closebook.future_claims.valuation import value_future_claims
from closebook.rates.interest import Interest

PREMIUMS = [1000.0, 1050.0, 1100.0, 1100.0, 1100.0]
DAC = [150, *amortise(150, [500, 500, 525, 525, 550, 550])["closing"]]
NET_CASH_FLOWS = [425, -425, 603.75, -446.25, 632.5, -467.5]
PROFITS = [51.19, 51.19, 53.75, 53.75, 56.31, 56.31]
# PV driver, BEL, PV profit margin, policy liability. Month 0 is before the acquisition expense of 150.
TABLE_6_20 = [
    (2520, -322.50, 322.50, 0),
    (2120, 102.50, 271.31, 373.81),
    (1720, -322.50, 220.12, -102.38),
    (1300, 281.25, 166.37, 447.62),
    (880, -165.00, 112.62, -52.38),
    (440, 467.50, 56.31, 523.81),
    (0, 0, 0, 0),
]
# UPR, DAC, policy liability.
TABLE_6_21 = [
    (0, 150.00, -150.00),
    (500, 126.19, 373.81),
    (0, 102.38, -102.38),
    (525, 77.38, 447.62),
    (0, 52.38, -52.38),
    (550, 26.19, 523.81),
    (0, 0, 0),
]


def compare(half_year, dac, factor=0.8, margin=None, reserves=0.0, book=True):
    """The three-year policy from 1 January 2027, valued as a close would at the end of a half year."""
    year, is_june = divmod(half_year, 2)
    as_at = date(2027 + year, 6, 30) if is_june else date(2026 + year, 12, 31)
    today, next_year, after = PREMIUMS[year], PREMIUMS[year + is_june], PREMIUMS[year + is_june + 1]
    key = {"group_id": "G", "benefit": "life"}
    terms = {
        "renewal_date": date(2027 + year + is_june, 1, 1),
        "guarantee_end_date": date(2029, 12, 31),
        "renewal_rate_change": next_year / today - 1,
        "later_rate_change": after / next_year - 1,
        "premiums_per_year": 1,
        "paid_to_date": date(as_at.year, 12, 31),
        "profit_margin": margin,
    }
    if half_year == 0:  # the first year's rates hold for the twelve months to the first renewal
        terms |= {
            "renewal_date": date(2028, 1, 1),
            "renewal_rate_change": 0.05,
            "later_rate_change": 50 / 1050,
        }
    method = BenefitFactor(benefit_factor=factor, premium_expense_rate=0.05, claims_follow_rates=True)
    coverages = pl.DataFrame({**key, "annual_premium": today})
    valued = value_future_claims(
        coverages, pl.DataFrame({**key, **terms}), {"life": method}, Interest(rate=0.0), as_at
    )
    others = pl.DataFrame({**key, "component": ["dac", "ibnr"], "amount": [-float(dac), reserves]})
    held = Valuation.combine([valued, Valuation(others.with_columns(to_cents(pl.col("amount"))))])
    return compare_methods(held, ["ibnr"], ["dac"], GroupRiskAssumptions(book_shortfall=book))


def figures(compared, *columns):
    return compared.tables["group_risk"].select(pl.col(columns).cast(pl.Float64)).row(0)


@pytest.fixture(scope="module")
def half_years():
    (margin,) = figures(compare(0, 150), "implied_margin")
    assert margin == pytest.approx(0.128, abs=0.0005)
    return [compare(half_year, dac, margin=margin) for half_year, dac in enumerate(DAC)]


def profits(liabilities):
    """The liability before the acquisition expense is zero."""
    return NET_CASH_FLOWS - np.diff([0, *liabilities[1:]])


def test_table_6_20_projection_method(half_years):
    columns = "pv_claims", "cash_flow_liability", "profit_margins", "projection_liability"
    table = np.array([figures(compared, *columns) for compared in half_years])
    table[0, [1, 3]] += 150
    assert table == pytest.approx(np.array(TABLE_6_20), abs=0.0101)
    assert profits(table[:, 3]) == pytest.approx(PROFITS, abs=0.0101)


def test_table_6_21_accumulation_method(half_years):
    table = np.array(
        [figures(compared, "unearned_premium", "dac", "accumulation_liability") for compared in half_years]
    )
    assert table == pytest.approx(np.array(TABLE_6_21), abs=0.0101)
    assert profits(table[:, 2]) == pytest.approx(PROFITS, abs=0.0101)
    assert all(compared.records.is_empty() for compared in half_years)


def test_the_adequacy_test_books_only_what_is_not_yet_held():
    """In the last half year 550 is earned. At 90% the margin is 27.50; at 105% the deficiency is 55."""
    assert compare(5, 100, factor=0.9, reserves=700.0).records["amount"].cast(float).to_list() == [72.5]
    deficient = compare(5, 100, factor=1.05, reserves=700.0)
    assert figures(deficient, "premium_deficiency", "shortfall") == (55, 100)
    assert figures(deficient, "accumulation_liability", "cash_flow_liability") == (1150, 1305)
    assert compare(5, 0, factor=1.05).records.is_empty()
    assert compare(5, 100, factor=1.05, book=False).records.is_empty()
