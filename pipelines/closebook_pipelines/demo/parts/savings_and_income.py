"""Unit-linked savings plans and disability income policies, with their ledger and their projected profit."""

from datetime import date

import numpy as np
import polars as pl

from closebook.conventions.dates import duration_months
from closebook_pipelines.demo.world import HISTORY_END, Part, World, numbered

_FIRST_SALE = date(2021, 1, 1)
_MONTHS = 12 * (HISTORY_END.year - _FIRST_SALE.year) + HISTORY_END.month
_SAVINGS, _INCOME = "savings_plan", "income_protection"
_ALLOCATION, _SPREAD, _FEE, _FIXED_FEE, _RIDER_CHARGE, _PENALTY = 0.98, 0.03, 0.01, 36, 0.002, 0.02
_LAPSE_RATE, _FIRST_COMMISSION, _LATER_COMMISSION = 0.07, {_SAVINGS: 0.15, _INCOME: 0.8}, 0.02
_INITIAL_EXPENSE, _RENEWAL_EXPENSE = 200, 60


def _sales(world: World) -> pl.DataFrame:
    random, count = world.random("savings and income"), 260
    savings, age = random.random(count) < 0.5, random.integers(28, 50, count)
    manual, size = random.random(count) < 0.3, random.lognormal(0, 0.35, count)
    benefit, first_month = np.round(3500 * size, -2), random.integers(0, _MONTHS, count)
    premium = np.where(savings, 120 * np.round(30 * size), benefit * age * (1 + manual) * 0.0085 + 150)
    return (
        pl.DataFrame(
            {
                "product": np.where(savings, _SAVINGS, _INCOME),
                "sex": random.choice(["M", "F"], count),
                "rate_class": np.where(savings, "standard", np.where(manual, "manual", "clerical")),
                "issue_age": age,
                "issue_date": (np.datetime64(_FIRST_SALE, "M") + first_month).astype("datetime64[D]") + 9,
                "term_years": np.where(savings, random.choice([15, 20], count), 60 - age),
                "sum_insured": np.where(savings, 10 * premium, benefit),
                "annual_premium": premium.round(2),
                "premiums_per_year": 12,
                "elimination_months": pl.Series(random.choice([1, 3], count)).set(pl.Series(savings), None),
                "first_month": first_month,
                "last_month": first_month + (12 * random.exponential(1 / _LAPSE_RATE, count)).astype(int),
            }
        )
        .sort("issue_date", maintain_order=True)
        .with_row_index("number", offset=1)
    )


def _extracts(world: World, as_at: date) -> dict[str, pl.DataFrame]:
    sales, returns = _sales(world), world.random("unit prices").normal(0.004, 0.015, _MONTHS)
    first, last, cover, premium = (
        sales[name].to_numpy() for name in ("first_month", "last_month", "sum_insured", "annual_premium")
    )
    savings, months = (
        (sales["product"] == _SAVINGS).to_numpy(),
        pl.select(duration_months(pl.lit(_FIRST_SALE), as_at)).item(),
    )
    first_commission = sales["product"].replace_strict(_FIRST_COMMISSION).to_numpy()
    fund, ledger = np.zeros(sales.height), np.zeros((4, sales.height))
    for month in range(months):
        paying = (first <= month) & (month <= last)
        paid = premium / 12 * paying
        fund += (paid * _ALLOCATION * (1 - _SPREAD) - _FIXED_FEE / 12) * (savings & paying)
        fund -= np.maximum(cover - fund, 0) * _RIDER_CHARGE / 12 * (savings & paying)
        earned = fund * returns[month]
        fund += earned - fund * _FEE / 12
        if month >= months - 3:
            commission = paid * np.where(month < first + 12, first_commission, _LATER_COMMISSION)
            costs = commission + _RENEWAL_EXPENSE / 12 * paying + _INITIAL_EXPENSE * (month == first)
            ledger += paid, earned, fund * (1 - _PENALTY) * (month == last), costs
        fund *= month != last
    policies = sales.with_columns(policy_id=numbered("S"), member_id=numbered("LS"), fund_value=fund.round(2))
    totals = zip(
        ("premiums", "investment_income", "claims", "expenses"), ledger[:, savings].sum(axis=1), strict=True
    )
    return {
        "policies": policies.filter(
            pl.col("first_month") < months, pl.col("last_month") >= months
        ).with_columns(pl.when(pl.col("product") == _SAVINGS).then("fund_value")),
        "policy_accounts": pl.DataFrame(
            {"product": _SAVINGS, **{name: [total.round(2)] for name, total in totals}}
        ),
    }


def _tables() -> dict[str, pl.DataFrame]:
    ages = np.arange(18, 66)
    return {
        "income_incidence.csv": pl.DataFrame({"age": ages, "rate": (0.004 * 1.05 ** (ages - 30)).round(6)})
    }


_SHARED = f"""mortality = {{ M = "soa:3265", F = "soa:3266" }}
        lapse = {_LAPSE_RATE}
        renewal_commission = {_LATER_COMMISSION}
        initial_expense = {_INITIAL_EXPENSE}
        renewal_expense = {_RENEWAL_EXPENSE}
        expense_inflation = 0.02"""

SAVINGS_AND_INCOME = Part(
    _extracts,
    tables=_tables,
    basis=f"""
        [products.{_SAVINGS}]
        kind = "unit_linked"
        {_SHARED}
        initial_commission = {_FIRST_COMMISSION[_SAVINGS]}
        fund.allocation = {_ALLOCATION}
        fund.bid_offer_spread = {_SPREAD}
        fund.ongoing_fee = {_FEE}
        fund.fixed_fee = {_FIXED_FEE}
        fund.fee_changes = [{{ date = 2028-01-01, fixed_fee = 48 }}]
        fund.surrender_penalty = {_PENALTY}
        fund.rider = "includes_fund"
        fund.rider_charge = {_RIDER_CHARGE}
        method = "zeroised"
        acquisition = {{ deferral = "dac_asset", amortisation_months = 120 }}

        [products.{_INCOME}]
        kind = "disability_income"
        {_SHARED}
        initial_commission = {_FIRST_COMMISSION[_INCOME]}
        disability.incidence = "tables/income_incidence.csv"
        disability.class_multipliers = {{ clerical = 1, manual = 2 }}
        disability.elimination_multipliers = {{ 1 = 1, 3 = 0.6 }}
        disability.termination = [0.55, 0.3, 0.15, 0.08]
        disability.elimination_months = 1
        disability.claim_expense_rate = 0.04
        method = "margin_on_services"
        margins.carrier = "claims"

        [profit]
        risk_discount_rate = 0.085
        products = ["{_SAVINGS}", "{_INCOME}"]
    """,
)
