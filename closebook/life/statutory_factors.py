"""Net premiums and terminal reserves for 1 of this year's sum insured, on one rate and table."""

from math import log1p

import numpy as np
import polars as pl

from closebook.engine.kernel import Floats, Projection
from closebook.life.cash_flows import CashFlow, benefit_flows, premium_unit
from closebook.life.cells import Cells
from closebook.life.policies import END_AGE
from closebook.life.product import Product
from closebook.life.projections import flat
from closebook.life.projector import Projector
from closebook.life.statutory_terms import Era, Statutory

_CAP_PREMIUM_YEARS = 20
_AVERAGED_YEARS = range(2, 11)


def on_table(product: Product, era: Era) -> Product:
    """The product's guarantees, on the valuation table."""
    return product.guaranteed(
        mortality=era.mortality, mortality_multiplier=1, improvement=None, claim_timing="end"
    )


def claim_acceleration(rate: float) -> float:
    """i / delta: claims paid at the moment of death, with deaths spread evenly over the year."""
    return rate / log1p(rate) if rate else 1.0


def continuous_year(rate: float) -> float:
    """(1 - v) / delta: the value of 1 paid continuously through a year."""
    return claim_acceleration(rate) / (1 + rate)


def premium_year_value(rate: float, settings: Statutory) -> pl.Expr:
    """The value at a year's start of its premium of 1. If continuous: (1 - v)/delta - v q (i/delta - 1)/delta."""
    if settings.timing in ("curtate", "semi_continuous"):
        return pl.lit(1.0)
    lost_on_death = (claim_acceleration(rate) - 1) / log1p(rate) / (1 + rate) if rate else 0.5
    return continuous_year(rate) - pl.col("death_rate") * lost_on_death


def equivalent_level_amount(cells: Cells) -> Floats:
    """The average death benefit of policy years 2 to 10, or to the end of a shorter term."""
    term = cells.policies["term_years"].to_numpy()
    total = sum(cells.benefit_scale(np.minimum(year, term)) * (year <= term) for year in _AVERAGED_YEARS)
    average = total / np.clip(term - 1, 1, len(_AVERAGED_YEARS))
    return np.asarray(
        average / cells.benefit_scale(cells.policies["policy_year"]) * cells.product.pays_on_death
    )


class _Values:
    """B(t) and a(t). The kind `fees` is a level premium of 1, and `premiums` follows the gross premiums."""

    def __init__(self, plans: pl.DataFrame, product: Product, settings: Statutory, rate: float) -> None:
        year = premium_year_value(rate, settings)
        cash_flows = [
            *benefit_flows(product, 12),
            CashFlow("premiums", premium_unit(), pl.col("premium_scale") * year, with_premiums=True),
            CashFlow("fees", pl.lit(1.0), year, with_premiums=True),
        ]
        self.cells = Cells(plans, product)
        self._projector, self._rate = Projector(self.cells, cash_flows, 12), rate
        self._acceleration = 1.0 if settings.timing == "curtate" else claim_acceleration(rate)

    def at(self, duration: pl.Expr, *, one_year: bool = False, **columns: pl.Expr) -> Projection:
        until = pl.col("duration_months") + 12 if one_year else None
        return self._projector.value(flat(self._rate), until, duration_months=12 * duration, **columns)

    def benefits(self, projection: Projection) -> Floats:
        return projection.of("claims") * self._acceleration + projection.of("maturities")


def _ratio(value: Floats, annuity: Floats) -> Floats:
    return np.asarray(np.divide(value, annuity, out=np.zeros(len(annuity)), where=annuity > 0))


def _nineteen_pay_premium(plans: pl.DataFrame, product: Product, settings: Statutory, rate: float) -> Floats:
    """The renewal net premium of a 20-pay whole life policy of 1 under full preliminary term."""
    whole_life = Product(kind="whole_life", mortality=product.mortality)
    for_life = plans.with_columns(term_years=END_AGE - pl.col("issue_age"), premium_years=_CAP_PREMIUM_YEARS)
    values = _Values(for_life, whole_life, settings, rate)
    renewal = values.at(pl.lit(1))
    return _ratio(values.benefits(renewal), renewal.of("premiums"))


def _expense_allowance(
    values: _Values, first: Projection, renewal: Projection, settings: Statutory, rate: float
) -> Floats:
    """FPT: B(1)/a(1) - c. CRVM caps B(1)/a(1) at the 19-pay whole life premium, and is never negative."""
    cells, cost = values.cells, values.benefits(first)
    preliminary = _ratio(values.benefits(renewal), renewal.of("premiums")) * first.of("premiums")
    if settings.method == "nlp":
        return np.zeros(len(cost))
    if settings.allowance_rate is not None:
        return (
            settings.allowance_rate
            * cells.benefit_scale(1)
            / cells.benefit_scale(cells.policies["policy_year"])
        )
    if settings.method == "fpt":
        return preliminary - cost
    cap = _nineteen_pay_premium(cells.policies, cells.product, settings, rate) * equivalent_level_amount(
        cells
    )
    return np.maximum(np.minimum(preliminary, cap * first.of("fees")) - cost, 0)


def reserve_factors(plans: pl.DataFrame, product: Product, settings: Statutory, rate: float) -> pl.DataFrame:
    """One row for each plan: a policy of 1 in its `policy_year`. Terminal reserves are not yet floored.

    V(t) = B(t) - P a(t) - L g(t), where P = B(0)/a(0), g is a(t) cut off when the allowance is repaid, and the
    load L leaves EA a(1)/a(0) to repay after the first year. Only grading cuts g off before premiums end.
    """
    values, year = _Values(plans, product, settings, rate), pl.col("policy_year")
    issue, first, renewal = values.at(pl.lit(0)), values.at(pl.lit(0), one_year=True), values.at(pl.lit(1))
    start, end = values.at(year - 1), values.at(year)
    this_year, premium_years = plans["policy_year"].to_numpy(), plans["premium_years"].to_numpy()
    repaid_by, repaying = premium_years, [renewal, start, end]
    if settings.grade_years:
        repaid_by = np.minimum(premium_years, settings.grade_years)
        repaying = [
            values.at(t, premium_years=pl.lit(pl.Series(repaid_by))) for t in (pl.lit(1), year - 1, year)
        ]
    repaying_renewal, repaying_start, repaying_end = (projection.of("premiums") for projection in repaying)

    annuity, renews = issue.of("premiums"), renewal.of("premiums") > 0
    allowance = _expense_allowance(values, first, renewal, settings, rate) * renews
    level = values.benefits(issue) / annuity
    load = _ratio(allowance * renewal.of("premiums") / annuity, repaying_renewal)
    first_premium = level + allowance / annuity - allowance / first.of("premiums")
    premium = np.where(this_year == 1, first_premium, level + load * (this_year <= repaid_by))
    collected = continuous_year(rate) if settings.timing == "discounted_continuous" else 1.0
    terminal_start = values.benefits(start) - level * start.of("premiums") - load * repaying_start
    return pl.DataFrame(
        {
            "allowance": allowance,
            "premium": np.where(premium_years == 1, values.benefits(issue), premium * collected)
            * (this_year <= premium_years),
            "terminal_start": terminal_start * (this_year > 1),
            "terminal_end": values.benefits(end) - level * end.of("premiums") - load * repaying_end,
            "benefits_start": values.benefits(start),
            "benefits_end": values.benefits(end),
            "deaths_start": start.of("claims"),
            "deaths_end": end.of("claims"),
            "year_discount": values.at(year - 1, one_year=True).survival / (1 + rate),
            # The values at the year's end of later premiums: while the allowance is repaid, and after.
            "net_repaying": (level + load) * repaying_end,
            "gross_repaying": repaying_end / collected,
            "fees_repaying": repaying[2].of("fees") / collected,
            "net_after": level * (end.of("premiums") - repaying_end),
            "gross_after": (end.of("premiums") - repaying_end) / collected,
            "fees_after": (end.of("fees") - repaying[2].of("fees")) / collected,
            "surrender_rate": values.cells.at(pl.col("surrender_rate"), this_year),
        }
    )
