"""What a profit test is given, on one basis."""

from datetime import date
from typing import Annotated, Literal, Self

import polars as pl
from pydantic import Field, Strict, model_validator

from closebook.assumptions import Assumptions, Multiplier, Number, within
from closebook.interest import Interest
from closebook.life.policies import prepare, with_defaults
from closebook.life.product import Product
from closebook.life.terms import Amount, CalendarYear, Instalments, Years

_STEP_MONTHS = {"year": 12, "half_year": 6, "month": 1}


class Policy(Assumptions):
    """The policy, as at issue."""

    issue_age: Annotated[int, Strict(), Field(ge=0, le=119)]
    """On the mortality table's age basis."""
    sum_insured: Amount
    """The first year's benefit, or the first year's annuity."""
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
    issue_year: CalendarYear | None = None
    """Needed if mortality improves, or the statutory basis goes by issue year."""

    def at_issue(self, product: Product) -> pl.DataFrame:
        """One prepared row, at duration zero."""
        issued = date(self.issue_year or 2000, 1, 1)
        row = self.model_dump() | {"annual_premium": self.annual_premium or 0.0, "issue_date": issued}
        record = with_defaults(pl.DataFrame([row | {"policy_id": None, "product": None}]))
        return prepare(record, product, issued).with_columns(duration_months=pl.lit(0, pl.Int64))


class GivenFlows(Assumptions):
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
    method: Literal["gross_premium", "retrospective"] = "gross_premium"
    """The liability: the value of the flows to come, or the accumulation of those gone by."""

    @model_validator(mode="after")
    def _same_length(self) -> Self:
        for name in ("claims", "expenses", "commission"):
            count = len(getattr(self, name))
            if count != len(self.premiums) and (count or name == "claims"):
                raise ValueError(
                    f"{name} has {count} figures and premiums {len(self.premiums)}. Give one for each step."
                )
        return self


class Solve(Assumptions):
    """Finds the premium, on the best estimate."""

    margin: Annotated[Number, within(-0.9, 0.9)] = 0
    """The present value of profit over that of premiums and fees; 0 breaks even."""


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
    solve: Solve | None = None
    """Solves for the premium."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (bool(self.policy), bool(self.product)) != (not self.cash_flows,) * 2:
            raise ValueError("Give both [policy] and [product], or else [cash_flows].")
        if self.policy and self.product:
            if (self.policy.annual_premium is None) == (self.solve is None):
                raise ValueError("Give policy.annual_premium or [solve], but not both.")
            by_issue_year = self.product.improvement or (
                self.product.statutory and self.product.statutory.issued_from
            )
            if by_issue_year and self.policy.issue_year is None:
                raise ValueError("The product's rates go by calendar year. Add policy.issue_year.")
        return self

    @property
    def step_months(self) -> int:
        return _STEP_MONTHS[self.step]
