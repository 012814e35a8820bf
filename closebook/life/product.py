"""A product: its terms, its assumptions, and the method that books it."""

from typing import Annotated, Literal, Self

import polars as pl
from pydantic import model_validator

from closebook.conventions.assumptions import (
    Amount,
    AnnualRate,
    Assumptions,
    Multiplier,
    Number,
    Ratio,
    Share,
    within,
)
from closebook.life.fund_terms import UNIVERSAL_LIFE_KEYS, Fund
from closebook.life.income_terms import DisabilityIncome
from closebook.life.margin_terms import MARGINS, Release
from closebook.life.riders import Incidence
from closebook.life.statutory_terms import Statutory
from closebook.life.terms import Flag, Terms, Years
from closebook.rates import Mortality, MortalityImprovement, ProbabilityByYear

_COMPARED = ("net_premium", "retrospective", "statutory")
_PLAIN_FUND = Fund.model_construct()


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


class Product(Release, Terms):
    """An individual life, annuity, savings or disability income product."""

    mortality: Mortality
    """Annual rates of death."""
    mortality_multiplier: Multiplier = 1
    """Scales the table's own rates, which are then capped at 1."""
    flat_extra_mortality: Ratio = 1
    """The extra deaths that a flat extra stands for, as a multiple of its rate. They are added to the year's rate."""
    improvement: MortalityImprovement | None = None
    """Improvement by calendar year."""
    claim_timing: Literal["end", "start"] = "end"
    """Whether deaths are paid at the end or the start of their step."""
    lapse: ProbabilityByYear | None = None
    """Annual rates by policy year. Nobody lapses in the final step, nor, without a fund, once premiums have ended."""
    lapse_multiplier: Multiplier = 1
    """Scales the lapse rates, which are then capped at 1."""
    initial_commission: Ratio = 0
    """A share of the first policy year's premiums."""
    renewal_commission: Share = 0
    """A share of later premiums."""
    initial_expense: Amount = 0
    """At issue. In a close it touches only asset shares, margins, deferred costs and future policies."""
    renewal_expense: Amount = 0
    """A policy a year, in valuation-date money."""
    claim_expense: Amount = 0
    """For each death claim or maturity, in valuation-date money."""
    surrender_expense: Amount = 0
    """For each lapse or surrender, in valuation-date money."""
    expense_inflation: AnnualRate = 0
    """The growth of renewal, claim and surrender expenses."""
    expense_multiplier: Multiplier = 1
    """Scales expenses, but not commission."""
    bonus: Bonus | None = None
    """Makes the product participating."""
    fund: Fund | None = None
    """For the kinds that have a fund."""
    disability: DisabilityIncome | None = None
    """For disability income."""
    critical_illness: Incidence | None = None
    """For that kind. On term, endowment or whole life it accelerates the sum insured. A claim ends the policy."""
    accidental_death: Incidence | None = None
    """For that kind: the deaths, among those of `mortality`, that are paid."""
    value_future_policies: Flag = False
    """Values policies dated after the valuation date as new business. Otherwise they are only reported."""
    method: Literal[
        "gross_premium",
        "net_premium",
        "retrospective",
        "statutory",
        "margin_on_services",
        "account_balance",
        "zeroised",
    ] = "gross_premium"
    """The method that is booked. Any other whose settings are given is shown beside it."""
    net_premium: NetPremium | None = None
    """Settings of the net premium method."""
    retrospective: Retrospective | None = None
    """Settings of the retrospective method."""
    statutory: Statutory | None = None
    """Settings of the US statutory reserve."""
    product_group: str | None = None
    """Products with the same name here pool their margins and deferred costs. By default each is on its own."""
    floor: Literal["none", "zero", "surrender_value"] = "none"
    """The least that is booked."""
    floor_by: Literal["policy", "product"] = "policy"
    """Whether the floor applies to each policy or to the product's total."""

    @model_validator(mode="after")
    def _settings_fit(self) -> Self:
        if self.method in ("retrospective", "statutory") and getattr(self, self.method) is None:
            raise ValueError(f'method = "{self.method}" needs a {self.method} table with its rate. Add it.')
        if self.floor == "surrender_value" and self.surrender_values is None and not self.has_fund:
            raise ValueError('A floor at surrender value needs surrender_values. Add them, or use "zero".')
        if self.flat_extra and not self.insures_one_death:
            raise ValueError(
                "flat_extra is only for term, endowment and whole life cover on one life, with no rider."
            )
        if self.floor == "none" and self.floor_by != "policy":
            raise ValueError('floor_by needs a floor. Add floor = "zero" or "surrender_value".')
        if self.bonus and (self.benefit_scale or self.benefit_indexation or self.loan_rate is not None):
            raise ValueError("Bonuses attach to a level sum insured. Remove bonus, or the keys that vary it.")
        if self.kind == "annuity":
            if self.statutory:
                raise ValueError(
                    "Statutory reserves are not available for annuities. Use net_premium with a rate."
                )
            for key in ("lapse", "surrender_values", "bonus", "premium_scale", "claim_expense"):
                if getattr(self, key):
                    raise ValueError(f"An annuity has no {key}. Remove it.")
        if self.surrender_expense and not self.lapse:
            raise ValueError("surrender_expense needs lapse rates. Add them, or remove it.")
        return self

    @model_validator(mode="after")
    def _lives_and_riders_fit(self) -> Self:
        def refuse(what: str, *keys: str) -> None:
            for key in (key for key in keys if getattr(self, key)):
                method = key.removesuffix("_settings")
                raise ValueError(f"{method} cannot be used with {what}. Remove one of the two.")

        if self.lives != "single":
            if self.has_fund:
                raise ValueError("A product with a fund is on one life. Remove lives.")
            refuse("two lives", "statutory", "disability", "critical_illness", "accidental_death")
        if self.outlasts_a_death:
            what = "a guarantee period" if self.has_guarantee else f'lives = "{self.lives}"'
            refuse(what, "retrospective", "zeroisation_settings")
        if (self.kind == "accidental_death") != bool(self.accidental_death):
            raise ValueError(
                'kind = "accidental_death" needs an accidental_death table, and no other kind may have one.'
            )
        if self.kind == "critical_illness" and not self.critical_illness:
            raise ValueError('kind = "critical_illness" needs critical_illness.incidence. Add it.')
        if self.critical_illness and self.kind not in ("critical_illness", "term", "endowment", "whole_life"):
            raise ValueError(f'critical_illness does not apply to kind = "{self.kind}". Remove it.')
        if self.rider:
            refuse("critical illness or accidental death", "statutory", "bonus")
        return self

    @model_validator(mode="after")
    def _settings_fit_the_kind(self) -> Self:
        income, fund = self.kind == "disability_income", self.fund_terms
        if income != bool(self.disability):
            raise ValueError(
                'kind = "disability_income" needs a disability table, and no other kind may have one.'
            )
        if not self.has_fund and (self.fund or self.method == "account_balance"):
            raise ValueError(
                f'A product of kind "{self.kind}" has no fund or account balance. Remove the key.'
            )
        if income or self.has_fund:
            unfit = ["surrender_values", "bonus", "net_premium_settings", "retrospective", "statutory"]
            for key in (*unfit, *["claim_expense"] * income):
                if getattr(self, key):
                    raise ValueError(
                        f'{key.removesuffix("_settings")} does not apply to kind = "{self.kind}". Remove it.'
                    )
            if self.claim_timing != "end":
                raise ValueError(
                    f'kind = "{self.kind}" pays claims at the end of a step. Remove claim_timing.'
                )
        credited = self.kind in ("investment_account", "unitised_with_profits", "universal_life")
        if self.kind == "universal_life" and fund.rider_charge is None:
            raise ValueError(
                'kind = "universal_life" needs fund.rider_charge, its cost of insurance. Add it.'
            )
        if credited and fund.credited_rate is None:
            raise ValueError(f'kind = "{self.kind}" needs fund.credited_rate. Add it.')
        fits = {
            "credited_rate": credited,
            "growth_rate": not credited,
            "terminal_bonus": self.kind == "unitised_with_profits",
            **dict.fromkeys(UNIVERSAL_LIFE_KEYS, self.kind == "universal_life"),
        }
        for key in (key for key, fit in fits.items() if not fit and getattr(fund, key) is not None):
            raise ValueError(f'fund.{key} does not apply to kind = "{self.kind}". Remove it.')
        if self.disability and self.disability.multi_state and self.zeroisation_settings:
            raise ValueError(
                "A multi-state product cannot be zeroised. Remove disability.multi_state, or choose another method."
            )
        if self.value_future_policies and self.method in (MARGINS, "account_balance", "zeroised"):
            raise ValueError(
                f'method = "{self.method}" cannot value a policy before its issue. Remove value_future_policies.'
            )
        if self.value_future_policies and self.deferred:
            raise ValueError("No cost is deferred before issue. Remove value_future_policies.")
        self.check_release(
            has_fees=bool(self.has_fund or self.policy_fee), has_fund=self.has_fund, has_disabled_lives=income
        )
        return self

    @property
    def booking_method(self) -> str:
        return self.method

    @property
    def rider(self) -> Incidence | None:
        return self.critical_illness or self.accidental_death

    @property
    def insures_one_death(self) -> bool:
        """Whether it pays a sum insured on one life's death, and has no rider."""
        return self.kind in ("term", "endowment", "whole_life") and self.lives == "single" and not self.rider

    @property
    def fund_terms(self) -> Fund:
        return self.fund or _PLAIN_FUND

    @property
    def net_premium_settings(self) -> NetPremium | None:
        return self.net_premium or (NetPremium() if self.method == "net_premium" else None)

    def booked_only(self) -> Self:
        """Without the methods that only its workings show."""
        shown = [key for key in _COMPARED if key != self.method and getattr(self, key)]
        return self.model_copy(update=dict.fromkeys(shown)) if shown else self

    def guaranteed(self, **changes: object) -> Self:
        """The product without lapses, future bonuses or flat extras, as net premium methods see it."""
        return self.model_copy(update={"lapse": None, "bonus": None, "flat_extra": None, **changes})
