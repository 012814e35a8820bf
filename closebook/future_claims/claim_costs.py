"""The cost of the claims incurred in each month of the term, by each method, before trend and margin."""

import math
from datetime import date

import numpy as np
import polars as pl

from closebook.disability.ltd import LtdAssumptions
from closebook.errors import InputError
from closebook.frames import with_defaults
from closebook.future_claims.methods import BenefitFactor, Incidence, Projected, StopLoss
from closebook.future_claims.new_claims import Pattern, new_claim_pattern, new_claim_values
from closebook.future_claims.term import COVERAGE
from closebook.interest import Interest
from closebook.kernel import Floats, assign_cells, cell_months
from closebook.rates import monthly_rate

NO_INCIDENCE = (
    "There is no incidence or termination rate for this sex at an age within the term. "
    "Correct the row, or extend the table."
)


def staying(method: Projected) -> pl.Expr:
    """The share of today's lives still covered at the start of `month` (from 0)."""
    return (1 - method.turnover) ** (pl.col("month") / 12)


def in_force(method: Projected) -> pl.Expr:
    """Those who stay, and new entrants for those who do not."""
    return staying(method) + method.new_entrants * (1 - staying(method))


def factor_cost(method: BenefitFactor) -> pl.Expr:
    """Steps a and b: the month's premium x the benefit factor x (1 + pricing adjustment)."""
    premium = pl.col("earned") / (1 if method.claims_follow_rates else pl.col("rate_index"))
    return (
        premium * pl.col("benefit_factor").fill_null(method.benefit_factor) * (1 + method.pricing_adjustment)
    )


def factor_pattern(
    method: BenefitFactor, ltd: LtdAssumptions | None, interest: Interest, valuation_date: date
) -> Pattern:
    """Step d: payments worth 1 at the pricing rate, at the start of the month of incurral."""
    pattern: Pattern | None = Pattern.of_shares(method.payment_pattern or (1.0,))
    if method.model_claims:
        claims = pl.DataFrame([claim.model_dump() for claim in method.model_claims]).with_columns(weight=1.0)
        rated = new_claim_values(claims, ltd, interest, valuation_date).fill_null(0) > 0
        pattern = new_claim_pattern(claims, ltd, interest, valuation_date) if rated.all() else None
    if pattern is None:
        raise InputError("One of model_claims has no termination rates, or is paid nothing. Correct it.")
    years = np.arange(1, len(pattern.claims) + 1) / 12
    return pattern.worth_one((1 + (method.pricing_rate or 0)) ** -years)


def expected_excess(mean: Floats, attachment: Floats, volatility: float) -> Floats:
    """E[max(X - A, 0)] = m N(d + s) - A N(d) for lognormal X, where s^2 = ln(1 + volatility^2).

    d = ln(m / A) / s - s / 2.
    """
    spread = math.sqrt(math.log1p(volatility**2))
    normal = np.vectorize(lambda x: math.erfc(-x / math.sqrt(2)) / 2, otypes=[np.float64])
    with np.errstate(divide="ignore", invalid="ignore"):
        d = np.log(mean / attachment) / spread - spread / 2
        excess = mean * normal(d + spread) - attachment * normal(d)
    return np.where((mean == 0) | np.isinf(attachment), 0.0, excess)


def stop_loss_cost(coverages: pl.DataFrame, method: StopLoss) -> pl.Expr:
    """A twelfth of the expected yearly claims in the layer above the attachment point, else factor x premium."""
    mean, attachment, limit = (
        coverages[name].cast(pl.Float64).fill_null(blank).to_numpy()
        for name, blank in (("expected_claims", 0), ("attachment_point", 0), ("stop_loss_limit", math.inf))
    )
    volatility = method.claims_volatility or 1
    layer = expected_excess(mean, attachment, volatility) - expected_excess(
        mean, attachment + limit, volatility
    )
    annual = (
        pl.when(pl.col("attachment_point").is_not_null())
        .then(pl.lit(pl.Series(layer)).gather("coverage"))
        .otherwise(pl.col("annual_premium") * pl.coalesce("benefit_factor", method.benefit_factor))
    )
    return annual / 12 * in_force(method)


def census_costs(
    census: pl.DataFrame,
    method: Incidence,
    ltd: LtdAssumptions | None,
    interest: Interest,
    valuation_date: date,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The census, which has `term_months`, with `cell` and `unrated`; and each cell's `cost` by month.

    The cost is per unit of today's amount, for lives that stay. They are half way between birthdays today.
    """
    design = ["elimination_months", "benefit_end_age", "cola_rate"] if method.claim == "ltd" else []
    census = with_defaults(
        census, {"elimination_months": pl.Int64, "benefit_end_age": pl.Int64, "cola_rate": 0.0}
    )
    census, cells = assign_cells(census, ["sex", "age", *design])
    months = max(int(census["term_months"].to_numpy().max()), 1)
    grid = cell_months(cells, months).with_columns(age=pl.col("age") + (pl.col("month") + 6) // 12)
    annual = (pl.lit(method.incidence.at(grid)) * method.incidence_multiplier).clip(upper_bound=1)
    value = pl.lit(new_claim_values(grid, ltd, interest, valuation_date) if design else 1.0)
    grid = grid.with_columns(weight=monthly_rate(annual))
    grid = grid.with_columns(cost=pl.when(value == 0).then(0.0).otherwise(pl.col("weight") * value))
    first_gap = grid.group_by("cell").agg(gap=pl.col("month").filter(pl.col("cost").is_null()).min())
    census = census.join(first_gap, on="cell", maintain_order="left")
    return census.with_columns(unrated=(pl.col("gap") < pl.col("term_months")).fill_null(False)), grid


def incidence_cost(
    coverages: pl.DataFrame,
    census: pl.DataFrame,
    method: Incidence,
    ltd: LtdAssumptions | None,
    interest: Interest,
    valuation_date: date,
) -> tuple[pl.Expr, Pattern]:
    """Amount x incidence x the value of a new claim, for today's lives and for each month's new entrants.

    Entrants join like today's census, and then age and leave as it does.
    """
    census = census.join(
        coverages.select(*COVERAGE, "coverage", "term_months"), on=COVERAGE, maintain_order="left"
    )
    lacking = coverages.filter(pl.col("term_months") > 0).join(census, on=COVERAGE, how="anti")
    if lacking.height:
        raise InputError(
            f"Group {lacking['group_id'][0]} has no census for {lacking['benefit'][0]}. Supply it."
        )
    census, grid = census_costs(census, method, ltd, interest, valuation_date)
    if (unrated := census.filter("unrated")).height:
        raise InputError(f"Group {unrated['group_id'][0]}: {NO_INCIDENCE}")

    months = int(grid["month"].to_numpy().max()) + 1
    unit = grid.select(pl.col("cost").fill_null(0) * staying(method)).to_numpy().reshape(-1, months)
    entrants = method.new_entrants * (1 - (1 - method.turnover) ** (1 / 12))
    unit = unit + entrants * (np.cumsum(unit, axis=1) - unit)
    coverage, cell, amount = (census[name].to_numpy() for name in ("coverage", "cell", "amount"))
    costs = np.column_stack(
        [np.bincount(coverage, amount * month[cell], coverages.height) for month in unit.T]
    )
    cost = pl.lit(pl.Series(costs.ravel())).gather(pl.col("coverage") * months + pl.col("month"))
    if method.claim != "ltd":
        return cost, Pattern.of_shares()
    amounts = pl.lit(pl.Series(np.bincount(cell, amount))).gather("cell")
    claims = grid.with_columns(weight=pl.col("weight").fill_null(0) * amounts * staying(method))
    pattern = new_claim_pattern(claims, ltd, interest, valuation_date) or Pattern.of_shares()
    return cost, pattern.worth_one(interest.discount(np.arange(len(pattern.claims))))
