"""A synthetic book of any size, in two linked quarters, for measuring speed and memory."""

from collections.abc import Iterator
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from closebook.conventions.dates import duration_months, month_number, month_start
from closebook_contracts.inputs import BASIS_FILE
from closebook_pipelines.demo.world import HISTORY_END, HISTORY_START, World, numbered
from closebook_pipelines.store.book import Book
from closebook_pipelines.store.quarters import valuation_date

CLOSES = ("2026Q2", "2026Q3")
PAYMENTS, DISABILITY_CLAIMS, POLICIES, GROUPS = 10_000_000, 100_000, 1_000_000, 1_000
"""The last close's rows at a scale of 1."""

_BATCH_ROWS = 2_000_000
_LTD_PAID_FROM, _ACCOUNTED_TO = date(2025, 10, 1), date(2026, 3, 31)
_HEALTH = {"medical": 570.0, "dental": 240.0, "drugs": 90.0}
_MEAN_BENEFIT, _LOSS_RATIO = 3000.0, 0.8
_ENDED = pl.col("ended")

BASIS = """\
# A synthetic book. Its records are invented, and its assumptions are illustrations, not advice.
format = 1
company = "Large Life and Health (synthetic)"
currency = "CAD"
synthetic = true

[interest]
rate = [0.031, 0.032, 0.033, 0.034, 0.035, 0.036, 0.037, 0.038, 0.039, 0.04]

[ibnr]
medical = { method = "chain_ladder", grain = "month", periods = 12 }
dental = { method = "chain_ladder", grain = "quarter" }
drugs = { method = "chain_ladder", grain = "month" }
ltd = { method = "loss_ratio", loss_ratio = 0.8, lag_months = 4.5 }

[ltd]
termination = { M = "soa:1478", F = "soa:1481" }
expense_rate = 0.04
approval.pending = 0.85

[products.level_term]
kind = "term"
mortality.NS = { M = "soa:3265", F = "soa:3266" }
mortality.S = { M = "soa:3267", F = "soa:3268" }
lapse = [0.10, 0.08, 0.06]
initial_commission = 0.6
renewal_commission = 0.04
renewal_expense = 60
expense_inflation = 0.02

[products.endowment]
kind = "endowment"
mortality.NS = { M = "soa:3265", F = "soa:3266" }
mortality.S = { M = "soa:3267", F = "soa:3268" }
lapse = 0.03
surrender_values = [0, 0.03, 0.06, 0.09, 0.12, 0.15, 0.18, 0.21, 0.24, 0.27, 0.3]
renewal_expense = 60

[products.whole_life]
kind = "whole_life"
mortality.NS = { M = "soa:3265", F = "soa:3266" }
mortality.S = { M = "soa:3267", F = "soa:3268" }
lapse = [0.06, 0.04, 0.03]
renewal_expense = 60

[bases.statement]
interest.spread = -0.005
ltd.termination_multiplier = 0.9
ibnr.medical.margin = 0.05
products.level_term.mortality_multiplier = 1.1
products.whole_life.mortality_multiplier = 1.1

[bases.policyholder]
extends = "statement"
interest.spread = -0.01
"""
IFRS17 = """
[ifrs17]
illiquidity_premium = 0.002
risk_adjustment = { method = "confidence_level", confidence_level = 0.8, shock = "statement", shock_percentile = 0.75 }
transition.fair_value_margin = 0.03
"""


def write_large_book(root: Path, scale: float, payments: int | None = None, closes: int = 2) -> Book:
    """The latest `closes` quarters. `payments` sets the number of payments apart from the scale."""
    world, groups = World(), max(round(GROUPS * scale), 10)
    histories = claim_histories(world, round(DISABILITY_CLAIMS * scale), groups)
    sales = policy_sales(world, round(POLICIES * scale))
    ltd_payments = _ltd_payments(histories)
    health_rows = max((payments or round(PAYMENTS * scale)) - ltd_payments.height, 0)
    yearly_claims = {benefit: mean * health_rows / len(_HEALTH) / 3 for benefit, mean in _HEALTH.items()}
    yearly_claims["ltd"] = 12 * _MEAN_BENEFIT * histories.height
    for close in CLOSES[-closes:]:
        folder, as_at = root / close, valuation_date(close)
        folder.mkdir(parents=True, exist_ok=True)
        (folder / BASIS_FILE).write_text(BASIS, encoding="utf-8")
        extracts = {
            "disability_claims": claims_on_file(histories, as_at),
            "policies": policies_in_force(sales, as_at),
            **_coverages(groups, yearly_claims, as_at),
        }
        for name, rows in extracts.items():
            rows.write_csv(folder / f"{name}.csv")
        with (folder / "claim_payments.csv").open("wb") as file:
            ltd_payments.filter(pl.col("paid_date") <= as_at).write_csv(file)
            for batch in health_payments(world, health_rows, groups):
                batch.filter(pl.col("paid_date") <= as_at).write_csv(file, include_header=False)
    return Book.open(root)


def _one_of(random: np.random.Generator, count: int, shares: dict[str, float]) -> pl.Series:
    return pl.Series(list(shares)).gather(random.choice(len(shares), count, p=list(shares.values())))


def _group_ids(groups: int) -> pl.Series:
    return pl.select(number=pl.int_range(1, groups + 1)).select(group_id=numbered("G", 5)).to_series()


def _days_before_end(days: np.ndarray) -> np.ndarray:
    return np.asarray(np.datetime64(HISTORY_END) - days.astype(np.int64))


def health_payments(world: World, rows: int, groups: int) -> Iterator[pl.DataFrame]:
    """In batches. Most claims are paid within weeks of their incurral."""
    random, days = world.random("large health claims"), (HISTORY_END - HISTORY_START).days + 1
    for done in range(0, rows, _BATCH_ROWS):
        count = min(_BATCH_ROWS, rows - done)
        drawn = int(count * 1.1) + 100  # some are not yet paid
        age, lag = (
            random.integers(0, days, drawn),
            random.exponential(np.where(random.random(drawn) < 0.85, 12, 70)),
        )
        paid = np.flatnonzero(lag <= age)[:count]
        benefit = random.integers(0, len(_HEALTH), count)
        amount = np.array(list(_HEALTH.values()))[benefit] * random.lognormal(-0.5, 1, count)
        yield pl.select(number=pl.int_range(done, done + count)).select(
            claim_id=numbered("C", 9),
            group_id=_group_ids(groups).gather(random.integers(0, groups, count)),
            benefit=pl.Series(list(_HEALTH)).gather(benefit),
            incurred_date=_days_before_end(age[paid]),
            paid_date=_days_before_end((age - lag)[paid]),
            amount=amount.round(2),
        )


def claim_histories(world: World, count: int, groups: int) -> pl.DataFrame:
    """Each claim is paid from the month number in which it is `reported` until that in which it has `ended`."""
    random = world.random("large disability claims")
    age_now = random.triangular(26, 58, 64, count)
    years = 0.6 + np.minimum(random.exponential(5, count), age_now - 24)
    return (
        pl.select(number=pl.int_range(count))
        .select(
            claim_id=numbered("D", 8),
            group_id=_group_ids(groups).gather(random.integers(0, groups, count)),
            member_id=numbered("M", 8),
            sex=_one_of(random, count, {"M": 0.5, "F": 0.5}),
            birth_date=_days_before_end(age_now * 365.25),
            disability_date=_days_before_end(years * 365.25),
            elimination_months=random.choice([3, 6], count),
            benefit_end_age=65,
            monthly_benefit=(_MEAN_BENEFIT * random.lognormal(-0.05, 0.3, count)).round(),
            cola_rate=random.choice([0, 0.02], count, p=[0.7, 0.3]),
            ended=month_number(HISTORY_END) - 2 + pl.Series(random.exponential(100, count).astype(int)),
        )
        .with_columns(reported=month_number(pl.col("disability_date")) + pl.col("elimination_months"))
        .with_columns(ended=pl.max_horizontal(_ENDED, pl.col("reported") + 1))
    )


def _benefit_in(month: pl.Expr) -> pl.Expr:
    anniversaries = (month - month_number(pl.col("disability_date"))) // 12
    return (pl.col("monthly_benefit") * (1 + pl.col("cola_rate")) ** anniversaries).round(2)


def claims_on_file(histories: pl.DataFrame, as_at: date) -> pl.DataFrame:
    now = month_number(as_at)
    closed, pending = now >= _ENDED, pl.col("reported") == now
    return (
        histories.filter(pl.col("reported") <= now)
        .with_columns(
            status=pl.when(closed)
            .then(pl.lit("closed"))
            .when(pending)
            .then(pl.lit("pending"))
            .otherwise(pl.lit("open")),
            status_date=month_start(pl.when(closed).then(_ENDED).otherwise("reported")),
        )
        .with_columns(monthly_benefit=_benefit_in(now))
        .drop("reported", "ended")
    )


def _ltd_payments(histories: pl.DataFrame) -> pl.DataFrame:
    first = pl.max_horizontal(pl.col("reported") + 1, month_number(_LTD_PAID_FROM))
    months = pl.int_ranges(first, pl.min_horizontal(_ENDED, month_number(HISTORY_END) + 1))
    return (
        histories.with_columns(month=months)
        .explode("month")
        .drop_nulls("month")
        .select(
            "claim_id",
            "group_id",
            benefit=pl.lit("ltd"),
            incurred_date="disability_date",
            paid_date=month_start(pl.col("month")).dt.month_end(),
            amount=_benefit_in(pl.col("month")),
        )
    )


def policy_sales(world: World, count: int) -> pl.DataFrame:
    """Policies of every duration, all within their term at the last close. About one in seventy leaves before it."""
    random = world.random("large policies")
    product = _one_of(random, count, {"level_term": 0.6, "endowment": 0.15, "whole_life": 0.25})
    for_life, saves = ((product == name).to_numpy() for name in ("whole_life", "endowment"))
    age, term = random.integers(20, 61, count), random.choice([10, 20, 30], count)
    sum_insured = (np.where(for_life | saves, 60_000, 350_000) * random.lognormal(-0.1, 0.45, count)).round(
        -2
    )
    term_rate = 0.0006 + 2.7e-6 * 1.124 ** (age + term / 2)
    rate = np.select([for_life, saves], [0.0018 * 1.048**age, 0.8 / term + term_rate / 2], term_rate)
    return pl.select(number=pl.int_range(count)).select(
        policy_id=numbered("P", 8),
        product=product,
        sex=_one_of(random, count, {"M": 0.5, "F": 0.5}),
        smoker=_one_of(random, count, {"NS": 0.85, "S": 0.15}),
        mortality_rating=random.choice([1, 1.5, 2], count, p=[0.94, 0.04, 0.02]),
        issue_age=age,
        issue_date=_days_before_end(random.random(count) * (np.where(for_life, 40, term) * 365.25 - 32)),
        term_years=pl.when(pl.Series(~for_life)).then(pl.Series(term)),
        sum_insured=sum_insured,
        annual_premium=(sum_insured * rate + 90).round(2),
        premiums_per_year=random.choice([1, 4, 12], count, p=[0.3, 0.1, 0.6]),
        leaves=random.random(count) < 0.014,
    )


def policies_in_force(sales: pl.DataFrame, as_at: date) -> pl.DataFrame:
    issued = duration_months(pl.col("issue_date"), as_at) > 0
    return sales.filter(issued, ~pl.col("leaves") | (as_at < HISTORY_END)).drop("leaves")


def _coverages(groups: int, yearly_claims: dict[str, float], as_at: date) -> dict[str, pl.DataFrame]:
    """One group in ten has a refund account."""
    premiums = [round(claims / _LOSS_RATIO / groups, 2) for claims in yearly_claims.values()]
    prices = pl.DataFrame({"benefit": list(yearly_claims), "annual_premium": premiums})
    refunds = pl.col("group_id").str.ends_with("0")
    coverages = (
        _group_ids(groups)
        .to_frame()
        .join(prices, how="cross", maintain_order="left_right")
        .with_columns(arrangement=pl.when(refunds).then(pl.lit("refund")).otherwise(pl.lit("pooled")))
    )
    months = pl.select(month=pl.date_range(HISTORY_START, as_at, "1mo"))
    earned = coverages.join(months, how="cross", maintain_order="left_right")
    return {
        "coverages": coverages,
        "premiums": earned.select(
            "group_id", "benefit", "month", amount=(pl.col("annual_premium") / 12).round(2)
        ),
        "refund_accounts": coverages.filter(refunds, benefit="ltd").select(
            "group_id",
            accounting_date=_ACCOUNTED_TO,
            opening_balance=0,
            opening_cfr=0,
            opening_liability=(7 * pl.col("annual_premium")).round(),
            retention_rate=0.09,
            cfr_target_rate=0.25,
        ),
    }
