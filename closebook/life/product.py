"""A product: its terms, its assumptions, and the method that books it."""

from typing import Annotated, Literal, Self

import polars as pl
from pydantic import model_validator

from closebook.assumptions import AnnualRate, Assumptions, Multiplier, Number, Ratio, Share, within
from closebook.life.terms import Amount, CalendarYear, Flag, Terms, Years
from closebook.rates import Improvement, Mortality, ProbabilityByYear
from closebook.statutory.settings import Statutory


class MortalityImprovement(Assumptions):
    """Mortality that falls by calendar year. A policy year takes the year in which it starts."""

    scale: Improvement
    """Annual rates of improvement."""
    base_year: CalendarYear
    """The year to which the mortality table relates."""


class Bonus(Assumptions):
    """Future bonuses of a participating product. Those already declared come with each policy."""

    reversionary_rate: Annotated[Number, within(0, 0.2)] = 0
    """Added at each anniversary, maturity included."""
    style: Literal["compound", "simple"] = "compound"
    """Whether that rate applies to past bonuses too, or to the sum insured alone."""
    terminal_rate: ProbabilityByYear | None = None
    """Added on death or maturity, by policy year, as a share of the sum insured and reversionary bonuses."""

    def growth(self, declarations: pl.Expr) -> pl.Expr:
        """Bonuses after so many declarations, per unit of the first: ((1 + b)^n - 1) / b, or n if simple."""
        rate, count = self.reversionary_rate, declarations.cast(pl.Float64)
        return ((1 + rate) ** count - 1) / rate if rate and self.style == "compound" else count


class NetPremium(Assumptions):
    """The net premium method: the product's mortality, and no lapses, expenses or future bonuses."""

    rate: AnnualRate | None = None
    """The valuation rate, in place of the basis's interest."""
    zillmer_rate: Annotated[Number, within(0, 0.1)] = 0
    """Zillmer: an initial expense to be recovered from net premiums, as a share of the sum insured at issue."""
    zillmer_amount: Amount = 0
    """Zillmer: the same, as an amount a policy."""
    sprague_years: Years | None = None
    """Sprague: the net premium is that of a policy begun this many years later, with the same end."""
    premium_cap: Share | None = None
    """The net premium is at most this share of the office premium."""

    @model_validator(mode="after")
    def _one_adjustment(self) -> Self:
        if self.sprague_years and (self.zillmer_rate or self.zillmer_amount):
            raise ValueError("Zillmer and Sprague both allow for initial expenses. Keep one.")
        return self


class Retrospective(Assumptions):
    """Asset shares: premiums less outgo since issue, accumulated with interest and shared among survivors."""

    rate: AnnualRate
    """The rate earned since issue."""
    prospective_floor: Flag = False
    """Holds at least each policy's gross premium liability."""


class Product(Terms):
    """An individual life or annuity product."""

    mortality: Mortality
    """Annual rates of death."""
    mortality_multiplier: Multiplier = 1
    """Scales the table's own rates, which are then capped at 1."""
    improvement: MortalityImprovement | None = None
    """Improvement by calendar year."""
    claim_timing: Literal["end", "start"] = "end"
    """Whether deaths are paid at the end or the start of their step."""
    lapse: ProbabilityByYear | None = None
    """Annual rates by policy year. Nobody lapses in the final step, nor once premiums have ended."""
    lapse_multiplier: Multiplier = 1
    """Scales the lapse rates, which are then capped at 1."""
    initial_commission: Ratio = 0
    """A share of the first policy year's premiums."""
    renewal_commission: Share = 0
    """A share of later premiums."""
    initial_expense: Amount = 0
    """At issue. In a close it touches only asset shares and future policies."""
    renewal_expense: Amount = 0
    """A policy a year, in valuation-date money."""
    claim_expense: Amount = 0
    """For each death claim or maturity, in valuation-date money."""
    expense_inflation: AnnualRate = 0
    """The growth of renewal and claim expenses."""
    expense_multiplier: Multiplier = 1
    """Scales expenses, but not commission."""
    bonus: Bonus | None = None
    """Makes the product participating."""
    value_future_policies: Flag = False
    """Values policies dated after the valuation date as new business. Otherwise they are only reported."""
    method: Literal["gross_premium", "net_premium", "retrospective", "statutory"] = "gross_premium"
    """The method that is booked. Any other whose settings are given is shown beside it."""
    net_premium: NetPremium | None = None
    """Settings of the net premium method."""
    retrospective: Retrospective | None = None
    """Settings of the retrospective method."""
    statutory: Statutory | None = None
    """Settings of the US statutory reserve."""
    floor: Literal["none", "zero", "surrender_value"] = "none"
    """The least that is booked."""
    floor_by: Literal["policy", "product"] = "policy"
    """Whether the floor applies to each policy or to the product's total."""

    @model_validator(mode="after")
    def _settings_fit(self) -> Self:
        if self.method in ("retrospective", "statutory") and getattr(self, self.method) is None:
            raise ValueError(f'method = "{self.method}" needs a {self.method} table with its rate. Add it.')
        if self.floor == "surrender_value" and self.surrender_values is None:
            raise ValueError('A floor at surrender value needs surrender_values. Add them, or use "zero".')
        if self.floor == "none" and self.floor_by != "policy":
            raise ValueError('floor_by needs a floor. Add floor = "zero" or "surrender_value".')
        if self.bonus and (self.benefit_scale or self.benefit_indexation or self.loan_rate is not None):
            raise ValueError("Bonuses attach to a level sum insured. Remove bonus, or the keys that vary it.")
        if self.kind == "annuity":
            if self.statutory:
                raise ValueError("Statutory reserves cover no annuities. Use net_premium with a rate.")
            for key in ("lapse", "surrender_values", "bonus", "premium_scale", "claim_expense"):
                if getattr(self, key):
                    raise ValueError(f"An immediate annuity has no {key}. Remove it.")
        return self

    @property
    def net_premium_settings(self) -> NetPremium | None:
        return self.net_premium or (NetPremium() if self.method == "net_premium" else None)

    def guaranteed(self, **changes: object) -> Self:
        """The product without lapses or future bonuses, as net premium methods see it."""
        return self.model_copy(update={"lapse": None, "bonus": None, **changes})
