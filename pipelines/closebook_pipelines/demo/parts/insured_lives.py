"""Paid-up retirees, a lender's insured loans, and an association's step-rated life cover."""

from datetime import date
from functools import cache

import numpy as np
import polars as pl

from closebook.conventions.dates import month_number, month_start
from closebook.future_claims.loans import scheduled_balance
from closebook.rates import Mortality
from closebook_pipelines.demo.world import Part, World, numbered

_START = month_number(date(2025, 10, 1))
"""Every life is in force until this month, from which `months_in_force` counts."""
_GAM = {"M": "soa:835", "F": "soa:834"}


def _lives(world: World, prefix: str, count: int, youngest: int, oldest: int, lapse: float) -> pl.DataFrame:
    """Lives that die at 1994 GAM rates and lapse at a level rate."""
    random = world.random(f"insured lives {prefix}")
    age_months = random.integers(12 * youngest, 12 * oldest, count)
    lives = pl.DataFrame({"sex": random.choice(["M", "F"], count), "issue_age": age_months // 12})
    mortality = Mortality.of(_GAM).annual_rates(lives.with_columns(policy_year=1)).to_numpy()
    to_death = random.exponential(-12 / np.log1p(-mortality))
    to_lapse = random.exponential(12 / lapse, count) if lapse else np.inf
    return lives.with_row_index("number", offset=1).with_columns(
        member_id=numbered(f"{prefix}M"),
        birth_date=month_start(_START - pl.Series(age_months)).dt.offset_by("9d"),
        left=month_start(
            _START + pl.Series(np.minimum(np.minimum(to_death, to_lapse), 60).astype(int))
        ).dt.offset_by("14d"),
        died=to_death < to_lapse,
    )


@cache
def _retirees(world: World) -> pl.DataFrame:
    lives, random = _lives(world, "PU", 600, 65, 92, lapse=0), world.random("paid-up amounts")
    return lives.with_columns(
        certificate_id=numbered("PU"),
        group_id=pl.lit("F001"),
        face_amount=random.choice([2_500, 5_000, 10_000], lives.height),
    )


@cache
def _loans(world: World) -> pl.DataFrame:
    lives, random = _lives(world, "CR", 500, 28, 58, lapse=0.12), world.random("loans")
    is_single = pl.col("number") % 2 == 0
    price = pl.col("original_amount") * pl.when(pl.col("cover") == "both").then(0.0005).otherwise(0.0002)
    return lives.with_columns(
        loan_id=numbered("CR"),
        group_id=pl.lit("F003"),
        benefit=pl.lit("car_loans"),
        issue_date=month_start(_START + pl.Series(random.integers(-36, 12, lives.height))),
        original_amount=random.integers(8, 50, lives.height) * 1000,
        loan_rate=random.choice([0, 0.059, 0.079], lives.height),
        term_months=random.choice([48, 60, 72], lives.height),
        cover=pl.Series(random.choice(["life", "both"], lives.height)),
        amortisation_months=pl.lit(None, pl.Int64),
        balance_date=pl.lit(None, pl.Date),
    ).with_columns(
        single_premium=pl.when(is_single).then((price * pl.col("term_months") * 0.8).round(2)),
        monthly_premium=pl.when(~is_single).then(price.round(2)),
    )


def _step_rate(age: pl.Expr) -> pl.Expr:
    """A year's premium per 1,000, by five-year band."""
    return (0.8 * 1.5 ** ((age // 5 - 6).clip(lower_bound=0))).round(2)


@cache
def _members(world: World) -> pl.DataFrame:
    lives, random = _lives(world, "AS", 400, 34, 63, lapse=0.06), world.random("association")
    return lives.with_columns(
        certificate_id=numbered("AS"),
        group_id=pl.lit("F004"),
        benefit=pl.lit("association_life"),
        issue_date=month_start(_START - pl.Series(random.integers(0, 96, lives.height))),
        end_age=70,
        amount=random.integers(2, 11, lives.height) * 25_000,
    )


def _extracts(world: World, as_at: date) -> dict[str, pl.DataFrame]:
    in_force, issued = pl.col("left") > as_at, pl.col("issue_date")
    months = month_number(as_at) - month_number(issued)
    age = (month_number(issued.dt.offset_by("-9d")) - month_number(pl.col("birth_date"))) // 12 + months // 12
    loans = _loans(world).filter(in_force, months.is_between(0, pl.col("term_months") - 2))
    dead = _retirees(world).filter("died", ~in_force)
    return {
        "paid_up_lives": _retirees(world).filter(in_force),
        "creditor_loans": loans.with_columns(balance=scheduled_balance(as_at).round(2)).drop(
            "amortisation_months", "balance_date"
        ),
        "optional_cover": _members(world)
        .filter(in_force)
        .with_columns(annual_premium=(pl.col("amount") / 1000 * _step_rate(age)).round(2)),
        "deaths": dead.with_columns(death_date="left"),
    }


def _tables() -> dict[str, pl.DataFrame]:
    ages, age = pl.select(age=pl.int_range(18, 76)), pl.col("age")
    return {
        "step_rates.csv": ages.with_columns(rate=_step_rate(age)),
        "loan_disability.csv": ages.with_columns(rate=(0.004 * 1.05 ** (age - 18)).round(5)),
    }


INSURED_LIVES = Part(
    _extracts,
    tables=_tables,
    basis="""
        [paid_up_life]
        mortality = { M = "soa:835", F = "soa:834" }    # 1994 GAM
        annual_expense = 8
        expense_inflation = 0.02

        [creditor.car_loans]
        mortality = { M = "soa:835", F = "soa:834" }
        repayment = 0.12
        refund = "rule_of_78"
        premium_expense_rate = 0.35

        [creditor.car_loans.disability]
        incidence = "tables/loan_disability.csv"
        termination = [0.6, 0.3]
        elimination_months = 1
        benefit_months = 24

        [optional_cover.association_life]
        mortality = { M = "soa:835", F = "soa:834" }
        lapse = 0.06
        premium_scale = "tables/step_rates.csv"
        step_lapse = 0.05
        selective_share = 0.5
        premium_expense_rate = 0.15
    """,
    revision=("annual_expense = 8", "annual_expense = 12    # 8 until this quarter"),
    statement="""
        paid_up_life.mortality_multiplier = 1.1
        creditor.car_loans.mortality_multiplier = 1.15
        creditor.car_loans.disability.incidence_multiplier = 1.15
        optional_cover.association_life.mortality_multiplier = 1.1
    """,
)
