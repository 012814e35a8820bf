"""What a profit test is given, on one basis."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Annotated, Literal, Self

import polars as pl
from pydantic import Field, Strict, model_validator

from closebook.conventions.assumptions import (
    Amount,
    AnnualRate,
    Assumptions,
    CalendarYear,
    Multiplier,
    Number,
    Ratio,
    within,
)
from closebook.life.margin_terms import Release
from closebook.life.policies import prepare, with_optional
from closebook.life.product import Product
from closebook.life.terms import Instalments, Years
from closebook.rates.interest import Interest

STEP_MONTHS = {"year": 12, "half_year": 6, "month": 1}


class Policy(Assumptions):
    """The policy, as at issue."""

    issue_age: Annotated[int, Strict(), Field(ge=0, le=119)]
    """On the mortality table's age basis."""
    sum_insured: Amount
    """The first year's benefit, or annuity; beside a fund, the rider's cover; for disability income, a month's."""
    annual_premium: Amount | None = None
    """The first year's premium before any fee. Left out if it is solved for."""
    term_years: Years | None = None
    """The term; by default, to age 121."""
    premium_years: Years | None = None
    """How long premiums are due; by default, the whole term."""
    premiums_per_year: Instalments = 1
    """Instalments that fall within a step are paid at its start."""
    sex: Literal["M", "F"] | None = None
    """For rates that differ by it."""
    smoker: Literal["S", "NS"] | None = None
    """For rates that differ by it."""
    rate_class: str | None = None
    """For rates that differ by it."""
    mortality_rating: Annotated[Number, within(0.1, 10)] = 1
    """The life's mortality against a standard life's."""
    second_issue_age: Annotated[int, Strict(), Field(ge=0, le=119)] | None = None
    """For a product on two lives."""
    second_sex: Literal["M", "F"] | None = None
    """For rates that differ by it."""
    second_smoker: Literal["S", "NS"] | None = None
    """For rates that differ by it."""
    second_mortality_rating: Annotated[Number, within(0.1, 10)] = 1
    """The second life's mortality against a standard life's."""
    issue_year: CalendarYear | None = None
    """Needed if mortality improves, or the statutory basis goes by issue year."""

    def at_issue(self, product: Product) -> pl.DataFrame:
        """One prepared row, at duration zero."""
        issued = date(self.issue_year or 2000, 1, 1)
        row = self.model_dump() | {"annual_premium": self.annual_premium or 0.0, "issue_date": issued}
        record = with_optional(pl.DataFrame([row | {"policy_id": None, "product": None, "fund_value": 0.0}]))
        return prepare(record, product, issued).with_columns(duration_months=pl.lit(0, pl.Int64))


class GivenFlows(Release):
    """Expected cash flows per policy issued, a figure for each step. Outgo is positive."""

    premiums: tuple[Amount, ...] = Field(min_length=1)
    """At the start of each step."""
    claims: tuple[Amount, ...]
    """At the end of each step: all benefits."""
    expenses: tuple[Amount, ...] = ()
    """At the start of each step."""
    commission: tuple[Amount, ...] = ()
    """At the start of each step. It moves with the premiums if they are solved for."""
    expense_multiplier: Multiplier = 1
    """Scales expenses, but not commission."""
    method: Literal["gross_premium", "retrospective", "margin_on_services", "zeroised", "none"] = (
        "gross_premium"
    )
    """The liability, as for a product. `retrospective` accumulates the flows gone by, and `none` holds nothing."""

    @property
    def booking_method(self) -> str:
        return self.method

    @model_validator(mode="after")
    def _same_length(self) -> Self:
        for name in ("claims", "expenses", "commission"):
            count = len(getattr(self, name))
            if count != len(self.premiums) and (count or name == "claims"):
                raise ValueError(
                    f"{name} has {count} figures and premiums {len(self.premiums)}. Give one for each step."
                )
        self.check_release(has_fees=False, has_fund=False, has_disabled_lives=False)
        return self


class BeforeIssue(Assumptions):
    """Expenses that are met before the first step, and so fall in year 0."""

    expense: Amount = 0
    """An amount a policy."""
    premium_share: Ratio = 0
    """A share of the first year's premium."""


class Solve(Assumptions):
    """Finds the premium, on the best estimate."""

    margin: Annotated[Number, within(-0.9, 0.9)] = 0
    """The present value of profit over that of premiums and fees; 0 breaks even."""
    rate: AnnualRate | None = None
    """The pricing rate, in place of the best estimate's interest."""


class ProfitCase(Assumptions):
    """A policy and its product, or given cash flows."""

    step: Literal["year", "half_year", "month"] = "year"
    """The length of a step."""
    interest: Interest
    """What each basis discounts at. The best estimate's is also what is earned."""
    policy: Policy | None = None
    """The policy."""
    product: Product | None = None
    """Its product, as in basis.toml."""
    cash_flows: GivenFlows | None = None
    """In place of a policy and product."""
    before_issue: BeforeIssue | None = None
    """Expenses at time 0."""
    reserves: tuple[Number, ...] = ()
    """Held in place of the method's, beside any fund: for each policy in force at the start of each step."""
    solve: Solve | None = None
    """Solves for the premium."""
    risk_discount_rate: AnnualRate | None = None
    """The shareholders' required return, at which profit is valued; by default, the earned rate."""
    distributable_basis: str | None = None
    """The basis whose liability must be held before profit is paid out."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (bool(self.policy), bool(self.product)) != (not self.cash_flows,) * 2:
            raise ValueError("Give both [policy] and [product], or else [cash_flows].")
        if self.release.carries_rates and (self.before_issue or self.reserves):
            raise ValueError(
                "Margins and deferred costs cannot be combined with before_issue or given reserves. "
                "Use initial_expense, and a method."
            )
        if self.policy and self.product:
            if (self.policy.annual_premium is None) == (self.solve is None):
                raise ValueError("Give policy.annual_premium or [solve], but not both.")
            by_issue_year = self.product.improvement or (
                self.product.statutory and self.product.statutory.issued_from
            )
            if by_issue_year and self.policy.issue_year is None:
                raise ValueError("The product's rates vary by calendar year. Add policy.issue_year.")
            if self.product.fund_terms.fee_changes and self.policy.issue_year is None:
                raise ValueError(
                    "Fees change on a date. Add policy.issue_year: the policy starts on its 1 January."
                )
            if self.product.disability and self.product.disability.multi_state and self.step != "month":
                raise ValueError(
                    'Most claims end within months, so multi_state needs step = "month". Set it.'
                )
        return self

    @property
    def expense_before_issue(self) -> float:
        if not self.before_issue:
            return 0.0
        if self.cash_flows:
            premium = sum(self.cash_flows.premiums[: 12 // self.step_months])
        else:
            premium = (self.policy and self.policy.annual_premium) or 0.0
        return self.before_issue.expense + self.before_issue.premium_share * premium

    @property
    def step_months(self) -> int:
        return STEP_MONTHS[self.step]

    @property
    def release(self) -> Release:
        settings = self.product or self.cash_flows
        assert settings
        return settings


@dataclass(frozen=True)
class Cases:
    """All that a profit test's file holds."""

    bases: Mapping[str, ProfitCase]
    """The best estimate first."""
    experience: ProfitCase | None = None
    """What happens, if it is not the best estimate."""
    revised: "Cases | None" = None
    """The same after a change of non-economic assumptions."""
    revised_after_years: int = 0

    @property
    def best(self) -> ProfitCase:
        return next(iter(self.bases.values()))

    @property
    def happening(self) -> ProfitCase:
        return self.experience or self.best
