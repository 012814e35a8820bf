"""Policies that share rates form a cell, whose rates and scales are looked up once for each policy year."""

from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from closebook.engine.frames import as_floats, with_series
from closebook.engine.kernel import Floats, Integers, cell_months
from closebook.life.lives import OF_EACH_LIFE, SECOND, as_second_life, unshared_keys
from closebook.life.policies import PERIODS
from closebook.life.product import Product
from closebook.rates import ByAge, ByYear, Rates, rate_keys
from closebook.rates.cells import rate_cells
from closebook.rates.keyed import with_rated_amounts

_YEAR = pl.col("policy_year")


class Cells:
    """One product's prepared policies, each with its `cell`, and `years`: a row per cell and policy year.

    `years` holds `annual_death_rate`, `annual_lapse_rate`, `benefit_scale`, `premium_scale`, `surrender_rate`
    and `terminal_rate`. They are null where a table has no rate. The death rate is that of a claim that ends the
    policy: on a first death, on both deaths within the year if either life keeps it going, or on death or illness.
    """

    def __init__(self, policies: pl.DataFrame, product: Product, *other_rates: Rates[Any] | None) -> None:
        """`other_rates` are not the product's, but are to be read on the same cells."""
        self.product, rates = product, [*product_rates(product), *other_rates]
        self._rate_keys = rate_keys(*rates)
        rated = with_rated_amounts(policies, self._rate_keys)
        seconds = (SECOND + key for key in unshared_keys(policies, product))
        self.policies, self.cells = rate_cells(rated, rates, *_exact_keys(product), *seconds)
        self.year_count = int(policies["term_years"].to_numpy().max())

    @cached_property
    def years(self) -> pl.DataFrame:
        return _with_rates(cell_months(self.cells, self.year_count), self.product)

    def on(self, product: Product) -> "Cells":
        """The same cells, with the rates of a product that differs only in its multipliers and expenses."""
        other = copy(self)
        other.product = product
        vars(other).pop("years", None)
        return other

    def holding(self, policies: pl.DataFrame) -> "Cells":
        """The same cells for some of their policies, or for those policies at other times."""
        other = copy(self)
        other.policies, other.years = policies, self.years
        return other

    def at_issue(self) -> "Cells":
        """The policies as they stood just before their first premium."""
        first = self.holding(self.policies.with_columns(policy_year=pl.lit(1, pl.Int64)))
        blank: dict[str, type[pl.DataType]] = {
            "asset_share": pl.Float64,
            "claim_months": pl.Int64,
            "claim_reserve": pl.Float64,
        }
        blank |= {"dead_life": pl.String} if self.product.outlasts_a_death else {}
        return self.holding(
            first.rolled_forward(self.policies["policy_year"]).with_columns(
                **{name: pl.lit(None, dtype) for name, dtype in blank.items()},
                duration_months=pl.lit(0, pl.Int64),
                declared_bonus=0.0,
                fund_value=0.0,
            )
        )

    def by_year(self, quantity: pl.Expr) -> Floats:
        """[cell, policy year - 1]."""
        return as_floats(self.years, quantity)[0].reshape(self.cells.height, self.year_count)

    def at(self, quantity: pl.Expr, policy_year: ArrayLike) -> Floats:
        """Each policy's value of the quantity in a policy year."""
        values = self.by_year(quantity)
        if (values == values[0, 0]).all():  # as most scales are
            return np.full(self.policies.height, values[0, 0])
        return np.asarray(values[self.policies["cell"].to_numpy(), np.asarray(policy_year) - 1])

    def paid_up_cell(self) -> Integers:
        """[cell]: the first cell that differs from it in nothing but the frequency of premiums."""
        others = [
            key for key in self.cells.columns[1:] if key != "premiums_per_year" or key in self._rate_keys
        ]
        return self.cells.select(pl.col("cell").min().over(others).cast(pl.Int64)).to_series().to_numpy()

    def benefit_scale(self, policy_year: ArrayLike) -> Floats:
        return self.at(pl.col("benefit_scale"), policy_year)

    def premium_scale(self, policy_year: ArrayLike) -> Floats:
        """Once premiums have ended, that of the last year in which they were due."""
        year = np.minimum(np.asarray(policy_year), self.policies["premium_years"].to_numpy())
        return self.at(pl.col("premium_scale"), year)

    def rolled_forward(self, from_year: ArrayLike) -> pl.DataFrame:
        """The policies, whose amounts were those of an earlier policy year, with this year's amounts."""
        year, bonus = self.policies["policy_year"], self.product.bonus
        declared = pl.col("declared_bonus")
        if bonus:
            passed = pl.lit(year - pl.Series(np.broadcast_to(from_year, len(year))))
            declared += next_bonus(self.product) * bonus.growth(passed)
        return self.policies.with_columns(
            pl.col("sum_insured") * pl.Series(self.benefit_scale(year) / self.benefit_scale(from_year)),
            pl.col("annual_premium") * pl.Series(self.premium_scale(year) / self.premium_scale(from_year)),
            declared,
        )

    def surrender_values(self) -> Floats:
        """This policy year's rate x (sum insured + declared bonuses) or x the fund, for all the row's policies."""
        policies = self.policies
        if not (self.product.surrender_values or self.product.has_fund):
            return np.zeros(policies.height)
        benefit = (
            policies["fund_value"]
            if self.product.has_fund
            else policies["sum_insured"] + policies["declared_bonus"]
        )
        rates = self.at(pl.col("surrender_rate"), policies["policy_year"])
        values: Floats = rates * (benefit * policies["policy_count"]).to_numpy()
        if self.product.fund_terms.surrender_charge:
            cover = (self.policies["sum_insured"] * self.policies["policy_count"]).to_numpy()
            charges = cover * self.at(pl.col("surrender_charge"), self.policies["policy_year"])
            values = np.maximum(values - charges, 0)
        return values


def next_bonus(product: Product) -> pl.Expr:
    """The reversionary bonus at the next anniversary."""
    if not product.bonus:
        return pl.lit(0.0)
    compounds = product.bonus.style == "compound"
    return (pl.col("sum_insured") + pl.col("declared_bonus") * compounds) * product.bonus.reversionary_rate


def product_rates(product: Product) -> list[Rates[Any] | None]:
    rates: list[Rates[Any] | None] = [
        product.mortality,
        product.lapse,
        product.premium_scale,
        product.benefit_scale,
        product.surrender_values,
        product.flat_extra,
        product.bonus.terminal_rate if product.bonus else None,
        product.improvement.scale if product.improvement else None,
        product.rider.incidence if product.rider else None,
    ]
    if fund := product.fund:
        rates += [
            fund.allocation,
            fund.ongoing_fee,
            fund.surrender_penalty,
            fund.rider_charge,
            fund.terminal_bonus,
            fund.corridor,
            fund.surrender_charge,
        ]
    if income := product.disability:
        rates += [income.incidence, income.class_multipliers, income.termination]
        rates += [income.multi_state.recovery_share] if income.multi_state else []
    return rates


def cell_keys(product: Product) -> list[str]:
    return list(dict.fromkeys([*rate_keys(*product_rates(product)), *_exact_keys(product)]))


def _exact_keys(product: Product) -> list[str]:
    """What a cell must know in full, whatever the rates are keyed by."""
    keys = [
        *(PERIODS if product.disability else ()),
        "issue_age",
        "mortality_rating",
        "premiums_per_year",
        *(["issue_year"] if product.improvement else []),
        *(["term_years"] if product.loan_rate is not None else []),
        *(["deferral_years"] if product.kind == "annuity" else []),
    ]
    used = [*keys, *rate_keys(*product_rates(product))] if product.lives != "single" else []
    return keys + [SECOND + name for name in OF_EACH_LIFE if name in used]


def _death_rates(grid: pl.DataFrame, product: Product) -> pl.Series:
    multiplier = pl.col("mortality_rating") * product.mortality_multiplier
    if improvement := product.improvement:
        dated = grid.with_columns(calendar_year=pl.col("issue_year") + _YEAR - 1)
        multiplier *= pl.lit(improvement.scale.factors(dated, improvement.base_year))
    return product.mortality.annual_rates(grid, multiplier)


def _with_other_claims(rates: pl.DataFrame, grid: pl.DataFrame, product: Product) -> pl.DataFrame:
    """The second life's death, an illness or an accident."""
    first = pl.col("annual_death_rate")
    if product.lives != "single":
        second = pl.lit(_death_rates(as_second_life(grid, product), product))
        ends = 1 - (1 - first) * (1 - second) if product.lives == "joint" else first * second
        return rates.with_columns(first_death_rate=first, second_death_rate=second, annual_death_rate=ends)
    if product.rider:
        event = product.rider.annual_rates(grid)
        known = event.fill_null(0)
        # Accidents are among the deaths, so deaths are never the fewer.
        ends = 1 - (1 - first) * (1 - known) if product.critical_illness else first.clip(lower_bound=known)
        return rates.with_columns(
            annual_mortality_rate=first, annual_event_rate=event, annual_death_rate=ends
        )
    return rates


def _with_rates(grid: pl.DataFrame, product: Product) -> pl.DataFrame:
    """`grid` is from `cell_months`, whose months here are years."""
    year = grid.drop_in_place("month") + 1
    age = grid["issue_age"] + year - 1
    grid = with_series(grid, year.alias("policy_year"), age.alias("age"), year.alias("year"))

    def by_year(rates: ByYear | ByAge | None, absent: float) -> pl.Expr:
        return pl.lit(rates.at(grid) if rates else absent)

    def indexed(scale: pl.Expr, rate: float) -> pl.Expr:
        return scale * (1 + rate) ** (_YEAR - 1).cast(pl.Float64) if rate else scale

    benefit_scale = indexed(by_year(product.benefit_scale, 1.0), product.benefit_indexation)
    rates = grid.with_columns(
        annual_death_rate=_death_rates(grid, product),
        annual_lapse_rate=(by_year(product.lapse, 0.0) * product.lapse_multiplier).clip(upper_bound=1),
        benefit_scale=benefit_scale * product.loan_outstanding(),
        premium_scale=indexed(by_year(product.premium_scale, 1.0), product.premium_indexation),
        surrender_rate=by_year(product.surrender_values, 0.0),
        terminal_rate=by_year(product.bonus.terminal_rate if product.bonus else None, 0.0),
    )
    if product.flat_extra:
        extra = by_year(product.flat_extra, 0.0)
        deaths = pl.col("annual_death_rate") + extra.fill_null(0) * product.flat_extra_mortality
        rates = rates.with_columns(flat_extra_rate=extra, annual_death_rate=deaths.clip(upper_bound=1))
    rates = _with_other_claims(rates, grid, product)
    if product.has_fund:
        fund, charge = product.fund_terms, product.fund_terms.rider_charge
        rates = rates.with_columns(
            invested_share=by_year(fund.allocation, 1.0) * (1 - fund.entry_fee) * (1 - fund.bid_offer_spread),
            ongoing_fee=by_year(fund.ongoing_fee, 0.0),
            surrender_penalty=by_year(fund.surrender_penalty, 0.0),
            surrender_rate=1 - by_year(fund.surrender_penalty, 0.0),
            terminal_rate=by_year(fund.terminal_bonus, 0.0),
            surrender_charge=by_year(fund.surrender_charge, 0.0),
            corridor=pl.lit(fund.corridor.at(grid) if fund.corridor else 0.0),
            rider_charge=charge.annual_rates(grid, pl.col("mortality_rating")) if charge else pl.lit(0.0),
        )
    if income := product.disability:
        incidence = pl.lit(income.incidence.at(grid)) * by_year(income.class_multipliers, 1.0)
        if waiting := income.elimination_multipliers:
            incidence *= pl.col("elimination_months").replace_strict(
                waiting, default=None, return_dtype=pl.Float64
            )
        tables: list[Rates[Any]] = [
            income.termination,
            *([income.multi_state.recovery_share] if income.multi_state else []),
        ]
        rates = rates.with_columns(
            annual_incidence_rate=(incidence * income.incidence_multiplier).clip(upper_bound=1),
            has_termination=pl.when(pl.lit(table.sources(grid)).is_not_null() for table in tables).then(1.0),
        )
    return rates
