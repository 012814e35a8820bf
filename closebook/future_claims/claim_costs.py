"""The cost of the claims incurred in each month of the term, by each method, before trend and margin."""

import math
from datetime import date

import numpy as np
import polars as pl

from closebook.disability.ltd import LtdAssumptions
from closebook.engine.frames import with_defaults
from closebook.engine.kernel import Floats, assign_cells, cell_months
from closebook.errors import InputError
from closebook.future_claims.methods import BenefitFactor, Incidence, Projected, StopLoss
from closebook.future_claims.new_claims import FutureDisabilities, Pattern
from closebook.future_claims.term import COVERAGE
from closebook.rates import monthly_rate
from closebook.rates.interest import Interest

NO_INCIDENCE = (
    "There is no incidence or termination rate for this sex at an age within the term. "
    "Correct the row, or extend the table."
)


def in_force(method: Projected) -> pl.Expr:
    """Lives at the start of `month` (from 0), for each of today's: those who stay, and new entrants."""
    staying = (1 - method.turnover) ** (pl.col("month") / 12)
    return staying + method.new_entrants * (1 - staying)


def trend_and_margin(method: Projected) -> pl.Expr:
    """What multiplies the cost of the claims of `month`."""
    return (1 + method.trend) ** (pl.col("month") / 12) * (1 + method.incidence_margin)


def factor_cost(method: BenefitFactor) -> pl.Expr:
    """Steps a and b: the month's premium x the benefit factor x (1 + pricing adjustment)."""
    premium = pl.col("earned") / (1 if method.claims_follow_rates else pl.col("rate_index"))
    return (
        premium * pl.col("benefit_factor").fill_null(method.benefit_factor) * (1 + method.pricing_adjustment)
    )


def factor_pattern(method: BenefitFactor, ltd: LtdAssumptions | None, valuation_date: date) -> Pattern:
    """Step d: payments worth 1 at the pricing rate, at the start of the month of incurral."""
    pattern: Pattern | None = Pattern.of_shares(method.payment_pattern or (1.0,))
    if method.model_claims:
        rows = pl.DataFrame([claim.model_dump() for claim in method.model_claims])
        claims = FutureDisabilities.of(rows, ltd, valuation_date)
        all_paid = (claims.payments.sum(axis=1) > 0).all()
        pattern = claims.pattern(np.ones(rows.height)) if all_paid else None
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


def stop_loss_cost(months: pl.DataFrame, method: StopLoss) -> pl.Expr:
    """A twelfth of the expected yearly claims in the layer above the attachment point, else factor x premium.

    Where trend and margin act on the claims beneath the layer, it is that layer's cost with them, over them.
    """
    mean, attachment, limit = (
        months[name].cast(pl.Float64).fill_null(blank).to_numpy()
        for name, blank in (("expected_claims", 0), ("attachment_point", 0), ("stop_loss_limit", math.inf))
    )
    volatility = method.claims_volatility or 1
    beneath = method.trend_and_margin_on == "claims"
    growth = months.select(trend_and_margin(method)).to_series().to_numpy() if beneath else 1.0
    above, beyond = (
        expected_excess(mean * growth, edge, volatility) for edge in (attachment, attachment + limit)
    )
    layer = (above - beyond) / growth
    annual = (
        pl.when(pl.col("attachment_point").is_not_null())
        .then(pl.Series(layer))
        .otherwise(pl.col("annual_premium") * pl.coalesce("benefit_factor", method.benefit_factor))
    )
    return annual / 12 * in_force(method)


def census_incidence(
    census: pl.DataFrame, method: Incidence, ltd: LtdAssumptions | None, valuation_date: date
) -> tuple[pl.DataFrame, Floats, FutureDisabilities | None]:
    """The census, which has `term_months`, with `cell` and `unrated`; incidence by cell and month; and its claims.

    Incidence is for lives that stay. They are half way between birthdays today.
    """
    design = ["elimination_months", "benefit_end_age", "cola_rate"] if method.claim == "ltd" else []
    census = with_defaults(
        census, {"elimination_months": pl.Int64, "benefit_end_age": pl.Int64, "cola_rate": 0.0}
    )
    census, cells = assign_cells(census, ["sex", "age", *design])
    months = max(int(census["term_months"].to_numpy().max()), 1)
    grid = cell_months(cells, months).with_columns(age=pl.col("age") + (pl.col("month") + 6) // 12)
    annual = (pl.lit(method.incidence.at(grid)) * method.incidence_multiplier).clip(upper_bound=1)
    incidence = grid.with_columns(rate=monthly_rate(annual))["rate"].to_numpy()
    claims = FutureDisabilities.of(grid, ltd, valuation_date) if design else None
    if claims:
        paid = claims.payments.sum(axis=1)[claims.model]
        incidence = np.where(paid == 0, 0.0, np.where(np.isnan(paid), np.nan, incidence))
    incidence = incidence.reshape(-1, months)
    gaps = np.cumsum(np.isnan(incidence), axis=1)
    unrated = gaps[census["cell"].to_numpy(), census["term_months"].to_numpy() - 1] > 0
    return (
        census.with_columns(unrated=pl.Series(unrated) & (pl.col("term_months") > 0)),
        np.nan_to_num(incidence),
        claims,
    )


def incidence_cost(
    coverages: pl.DataFrame,
    census: pl.DataFrame,
    method: Incidence,
    ltd: LtdAssumptions | None,
    interest: Interest,
    valuation_date: date,
) -> tuple[pl.Expr, Pattern]:
    """Amount x incidence x the value of a new claim, for today's lives and for each month's new entrants.

    Entrants join like today's census, and then age and leave as it does. An LTD claim is valued at the forward
    rates from its month, and is paid as that many units of the census's average pattern.
    """
    census = census.join(
        coverages.select(*COVERAGE, "coverage", "term_months"), on=COVERAGE, maintain_order="left"
    )
    lacking = coverages.filter(pl.col("term_months") > 0).join(census, on=COVERAGE, how="anti")
    if lacking.height:
        raise InputError(
            f"Group {lacking['group_id'][0]} has no census for {lacking['benefit'][0]}. Supply it."
        )
    census, incidence, claims = census_incidence(census, method, ltd, valuation_date)
    if (unrated := census.filter("unrated")).height:
        raise InputError(f"Group {unrated['group_id'][0]}: {NO_INCIDENCE}")

    months = incidence.shape[1]
    incidence = incidence * (1 - method.turnover) ** (np.arange(months) / 12)
    coverage, cell, amount = (census[name].to_numpy() for name in ("coverage", "cell", "amount"))
    average = (
        claims.pattern((incidence * np.bincount(cell, amount)[:, np.newaxis]).ravel()) if claims else None
    )
    if claims and average:
        model = claims.model.reshape(incidence.shape)
        value = np.nan_to_num(claims.values(interest, months)) / average.values(interest, months)
    else:
        model, value = np.zeros(incidence.shape, np.int64), np.ones((1, months))
    entrants = method.new_entrants * (1 - (1 - method.turnover) ** (1 / 12))
    costs = np.zeros((coverages.height, months))
    for month in range(months):
        # By the months since joining. Today's lives have been there longest.
        by_stay = incidence[:, : month + 1] * value[model[:, : month + 1], month]
        unit = by_stay[:, -1] + entrants * by_stay[:, :-1].sum(axis=1)
        costs[:, month] = np.bincount(coverage, amount * unit[cell], coverages.height)
    cost = pl.lit(pl.Series(costs.ravel())).gather(pl.col("coverage") * months + pl.col("month"))
    return cost, average or Pattern.of_shares()
