"""Individual policies of each kind, sold since 2008, which lapse, die and mature."""

from collections.abc import Mapping
from datetime import date
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import polars as pl

from closebook.conventions.dates import duration_months, month_number
from closebook_pipelines.demo.world import HISTORY_END, HISTORY_START, Part, World, numbered

_FIRST_SALE = date(2008, 1, 1)
INDEXATION, _LOAN_RATE, _BONUS_RATE = 0.02, 0.05, 0.015


class Plan(NamedTuple):
    sold: int
    ages: tuple[int, int]
    terms: tuple[int, ...]
    """None given means for life."""
    sum_insured: int
    loading: float
    lapse_rate: float
    premium_years: tuple[int, ...] = ()


_PLANS = {
    "level_term": Plan(260, (25, 55), (10, 20, 30), 400_000, 1.15, 0.06),
    "stepped_term": Plan(160, (25, 50), (15, 20), 300_000, 1.25, 0.09),
    "mortgage_term": Plan(110, (28, 48), (20, 25), 350_000, 0.65, 0.08),
    "endowment": Plan(60, (25, 50), (15, 20, 25), 40_000, 1.15, 0.03),
    "pure_endowment": Plan(25, (25, 45), (20, 25), 30_000, 1.05, 0.02),
    "whole_life": Plan(110, (25, 60), (), 80_000, 1.25, 0.03),
    "limited_pay": Plan(50, (30, 60), (), 60_000, 1.2, 0.02, (1, 10, 20)),
    "participating": Plan(70, (25, 50), (20, 25), 50_000, 1.3, 0.03),
    "annuity": Plan(30, (60, 75), (), 7_000, 1.25, 0, (1,)),
}


def _death_rate(age: np.ndarray) -> np.ndarray:
    return np.asarray(np.minimum(0.0003 + 2.7e-6 * 1.124**age, 1))


def _premium_rate(
    product: str, age: np.ndarray, term: np.ndarray, paying: np.ndarray, risk: np.ndarray
) -> np.ndarray:
    """A rough net premium for 1 of benefit, at 3.5%."""
    year = np.arange(101)
    dying = np.minimum(_death_rate(age[:, None] + year) * risk[:, None], 1)
    if product == "stepped_term":
        return np.asarray(dying[:, 0])
    value = np.cumprod(np.c_[np.ones(len(age)), 1 - dying[:, :-1]], axis=1) / 1.035**year
    deaths = (value * dying / 1.035 * (year < term[:, None])).sum(axis=1)
    maturity = value[np.arange(len(age)), term]
    benefits = {"annuity": value.sum(axis=1) - 0.5, "pure_endowment": maturity}.get(
        product, deaths + maturity * (product in ("endowment", "participating"))
    )
    return np.asarray(benefits / (value * (year < paying[:, None])).sum(axis=1))


@cache
def _sales(world: World, product: str, plan: Plan) -> pl.DataFrame:
    random, count = world.random(f"policies {product}"), plan.sold
    age = random.integers(*plan.ages, count, endpoint=True)
    term = random.choice(plan.terms, count) if plan.terms else 121 - age
    paying = random.choice(plan.premium_years, count) if plan.premium_years else term
    sex, smoker = random.choice(["M", "F"], count), random.choice(["NS", "S"], count, p=[0.85, 0.15])
    rating = np.where((random.random(count) < 0.05) & (product != "annuity"), 1.5, 1)
    risk = (
        np.where(sex == "M", 1.15, 0.85)
        * np.where((smoker == "S") & (product == "level_term"), 2.2, 1)
        * rating
    )
    sum_insured = np.round(plan.sum_insured * random.lognormal(-0.1, 0.45, count), -2)
    issued = np.datetime64(_FIRST_SALE) + random.integers(0, (HISTORY_END - _FIRST_SALE).days, count)
    dying = _death_rate(age + 8)
    lasts_years = random.exponential(1 / (plan.lapse_rate + dying))
    return pl.DataFrame(
        {
            "product": product,
            "sex": sex,
            "smoker": pl.Series(smoker if product == "level_term" else [None] * count, dtype=pl.String),
            "rate_class": random.choice(["preferred", "standard"], count, p=[0.3, 0.7]),
            "province": world.random(f"provinces {product}").choice(["ON", "QC", "BC"], count),
            "mortality_rating": rating,
            "issue_age": age,
            "issue_date": issued,
            "term_years": term if plan.terms else None,
            "premium_years": paying if plan.premium_years else None,
            "sum_insured": sum_insured,
            "annual_premium": sum_insured * _premium_rate(product, age, term, paying, risk) * plan.loading
            + 90,
            "premiums_per_year": np.where(
                paying == 1, 1, random.choice([1, 4, 12], count, p=[0.3, 0.1, 0.6])
            ),
            "exit_date": issued + (np.minimum(lasts_years, 100) * 365.25).astype(int) + 1,
            "died": random.random(count) * (plan.lapse_rate + dying) < dying,
        }
    )


def sales_of(plans: Mapping[str, Plan], world: World) -> pl.DataFrame:
    """Every policy ever sold, as at its issue, with the `exit_date` on which it lapses or has `died`."""
    sales = pl.concat((_sales(world, *plan) for plan in plans.items()), how="diagonal_relaxed")
    return sales.sort("issue_date", maintain_order=True).with_row_index("number", offset=1)


def policies_of(plans: Mapping[str, Plan], world: World, as_at: date) -> dict[str, pl.DataFrame]:
    sales = sales_of(plans, world)
    months, term, age = (
        duration_months(pl.col("issue_date"), as_at),
        pl.col("term_years"),
        pl.col("issue_age"),
    )
    # A policy stays on file, with its status, for the quarter in which it ends.
    on_file = month_number(pl.col("exit_date")) > month_number(as_at) - 3
    policies = sales.filter(months > 0, months <= 12 * term.fill_null(121), on_file)

    # Amounts are those of the current policy year.
    years, product = (months - 1) // 12, pl.col("product")
    stepped, indexed = product == "stepped_term", (1 + INDEXATION) ** years
    ages = policies.select(now=age + years, then=age).to_numpy()
    step_up = pl.Series(_death_rate(ages[:, 0]) / _death_rate(ages[:, 1]))
    owing = (1 - (1 + _LOAN_RATE) ** (years - term)) / (1 - (1 + _LOAN_RATE) ** -term)
    cover = (
        pl.when(stepped | (product == "annuity"))
        .then(indexed)
        .when(product == "mortgage_term")
        .then(owing)
        .otherwise(1)
    )
    bonuses = pl.when(product == "participating").then((1 + _BONUS_RATE) ** years - 1)
    exit_date = pl.col("exit_date")
    covered = month_number(exit_date) - month_number(pl.col("issue_date")) < 12 * term.fill_null(121)
    dead = sales.filter("died", covered, exit_date.is_between(HISTORY_START, as_at))
    return {
        "deaths": dead.select(member_id=numbered("L"), death_date=exit_date),
        "policies": policies.with_columns(
            policy_id=numbered("P"),
            member_id=numbered("L"),
            status=pl.when(exit_date > as_at)
            .then(pl.lit("in_force"))
            .when("died")
            .then(pl.lit("died"))
            .otherwise(pl.lit("lapsed")),
            exit_date=pl.when(exit_date <= as_at).then(exit_date),
            sum_insured=(pl.col("sum_insured") * cover).round(2),
            annual_premium=(
                pl.col("annual_premium") * pl.when(stepped).then(indexed * step_up).otherwise(1)
            ).round(2),
            declared_bonus=(pl.col("sum_insured") * bonuses).round(2),
        ),
    }


def _tables() -> dict[str, pl.DataFrame]:
    ages, years = np.arange(18, 81), np.arange(1, 41)
    return {
        "stepped_premiums.csv": pl.DataFrame({"age": ages, "rate": _death_rate(ages).round(8)}),
        "endowment_values.csv": pl.DataFrame(
            {"policy_year": years, "rate": np.minimum(0.028 * (years - 1), 0.9).round(3)}
        ),
        "whole_life_values.csv": pl.DataFrame({"policy_year": years, "rate": (0.008 * (years - 1)).round(3)}),
    }


_VBT = 'mortality = { M = "soa:3265", F = "soa:3266" }'
_CSO = 'mortality = { M = "soa:1136", F = "soa:1139" }'
_CSO_2017 = 'issued_from.2020 = { rate = 0.035, mortality = { M = "soa:3287", F = "soa:3288" } }'

POLICIES = Part(
    partial(policies_of, _PLANS),
    tables=_tables,
    own_columns=("province",),
    basis=f"""
        [products.level_term]
        kind = "term"
        mortality.NS = {{ M = "soa:3265", F = "soa:3266" }}
        mortality.S = {{ M = "soa:3267", F = "soa:3268" }}
        improvement = {{ scale = 0.005, base_year = 2015 }}
        lapse = {{ preferred = [0.08, 0.06, 0.05], standard = [0.10, 0.08, 0.06] }}
        initial_commission = 0.6
        renewal_commission = 0.04
        renewal_expense = 60
        claim_expense = 250
        expense_inflation = 0.02
        statutory.method = "crvm"
        statutory.rate = 0.04
        statutory.{_CSO}
        statutory.{_CSO_2017}

        [products.stepped_term]
        kind = "term"
        {_VBT}
        premium_scale = "tables/stepped_premiums.csv"
        premium_indexation = {INDEXATION}
        benefit_indexation = {INDEXATION}
        policy_fee = 30
        lapse = [0.12, 0.10, 0.09]
        initial_commission = 0.6
        renewal_commission = 0.2
        renewal_expense = 60
        expense_inflation = 0.02
        floor = "zero"
        floor_by = "product"

        [products.mortgage_term]
        kind = "term"
        {_VBT}
        loan_rate = {_LOAN_RATE}
        lapse = {{ table = 0.08, times = [{{ by = "province", ON = 1, QC = 0.85, BC = 1.1 }}] }}
        renewal_expense = 60
        floor = "zero"

        [products.endowment]
        kind = "endowment"
        {_VBT}
        lapse = 0.03
        surrender_values = "tables/endowment_values.csv"
        renewal_expense = 60
        method = "net_premium"
        net_premium = {{ zillmer_rate = 0.02, premium_cap = 0.95 }}
        floor = "surrender_value"

        [products.pure_endowment]
        kind = "pure_endowment"
        {_VBT}
        initial_expense = 300
        renewal_expense = 60
        method = "retrospective"
        retrospective = {{ rate = 0.035, prospective_floor = true }}

        [products.whole_life]
        kind = "whole_life"
        {_VBT}
        lapse = [0.06, 0.04, 0.03]
        surrender_values = "tables/whole_life_values.csv"
        renewal_expense = 60
        method = "statutory"
        statutory.method = "crvm"
        statutory.rate = 0.04
        statutory.{_CSO}
        statutory.{_CSO_2017}
        statutory.immediate_payment = "without_interest"

        [products.limited_pay]
        kind = "whole_life"
        {_VBT}
        lapse = 0.02
        surrender_values = "tables/whole_life_values.csv"
        renewal_expense = 45

        [products.participating]
        kind = "endowment"
        {_VBT}
        lapse = 0.03
        surrender_values = "tables/endowment_values.csv"
        initial_commission = 0.4
        initial_expense = 300
        renewal_expense = 60
        bonus = {{ reversionary_rate = {_BONUS_RATE}, terminal_rate = 0.05 }}
        retrospective.rate = 0.035

        [products.annuity]
        kind = "annuity"
        mortality = {{ M = "soa:2790", F = "soa:2791" }}
        improvement = {{ scale = {{ M = "soa:2798", F = "soa:2799" }}, base_year = 2014 }}
        benefit_indexation = {INDEXATION}
        renewal_expense = 40
    """,
    statement="""
        products.level_term.mortality_multiplier = 1.1
        products.stepped_term.mortality_multiplier = 1.1
        products.mortgage_term.mortality_multiplier = 1.1
        products.limited_pay.mortality_multiplier = 1.1
        products.annuity.mortality_multiplier = 0.93
    """,
)
