"""A group risk policy from issue, valued at the end of each step as a close would value it."""

from datetime import date, timedelta
from typing import Annotated, Literal, Self

import numpy as np
import polars as pl
from pydantic import Field, model_validator

from closebook.accounting.dac import amortise
from closebook.conventions.assumptions import Amount, Assumptions, Margin, Number, Share, within
from closebook.conventions.money import to_cents
from closebook.engine.kernel import Floats
from closebook.engine.valuation import Valuation
from closebook.future_claims.group_risk import BENEFIT, GroupRiskAssumptions, compare_methods
from closebook.future_claims.methods import BenefitFactor
from closebook.future_claims.valuation import value_future_claims
from closebook.profit.case import STEP_MONTHS
from closebook.rates.interest import Interest

_ISSUE_YEAR = 2001
"""Any year serves: nothing here depends on the calendar."""
_KEY = {"group_id": "group", "benefit": "cover"}
_PARTS = {
    "projection": ("pv_claims", "cash_flow_liability", "profit_margins"),
    "accumulation": ("unearned_premium", "dac", "premium_deficiency", "shortfall"),
}
_HELD = {
    "projection": ("projection_liability",),
    "accumulation": ("accumulation_liability", "premium_deficiency", "shortfall"),
}
DETAIL = [name for names in _PARTS.values() for name in names]


class GroupPolicy(Assumptions):
    """One group's cover, at rates that are agreed for its whole term."""

    term_years: Annotated[int, Field(ge=1, le=10, strict=True)]
    """The years for which the rates are guaranteed."""
    annual_premium: Annotated[Number, Field(ge=1, le=1e12)]
    """The first year's premium."""
    premiums_per_year: Literal[1, 2, 4, 12] = 12
    """Instalments, paid in advance."""
    renewal_rate_change: Margin = 0
    """The change in rates at the first anniversary."""
    later_rate_change: Margin = 0
    """The change at each later one."""
    benefit_factor: Annotated[Number, within(0.01, 3)]
    """Claims as a share of premium earned, paid at the end of each month."""
    premium_expense_rate: Share = 0
    """Expenses as a share of premium earned, paid at the start of each month."""
    acquisition_cost: Annotated[Amount, Field(le=1e12)] = 0
    """Paid at issue, and amortised on premium earned."""

    def _rate_change(self, year: int) -> float:
        """At the end of this year, counted from 0."""
        return self.later_rate_change if year else self.renewal_rate_change

    def _premium(self, year: int) -> float:
        return self.annual_premium * float(np.prod([1 + self._rate_change(n) for n in range(year)]))


class GroupRiskCase(Assumptions):
    """A profit test of group risk."""

    step: Literal["year", "half_year", "month"] = "year"
    """How often the policy is valued."""
    interest: Interest
    """What is earned, and what the projection is discounted at."""
    group_risk: GroupPolicy
    """The policy."""

    @model_validator(mode="after")
    def _has_one_rate(self) -> Self:
        months = np.arange(12 * self.group_risk.term_years + 1)
        if not np.allclose(self.interest.discount(months), self.interest.discount(1) ** months, rtol=1e-10):
            raise ValueError("Group risk is tested at one rate of interest. Give interest.rate as a number.")
        return self


def _month_end(months: int) -> date:
    """The last day of this many months from issue."""
    return date(_ISSUE_YEAR + months // 12, months % 12 + 1, 1) - timedelta(days=1)


def _valued(case: GroupRiskCase, month: int, margin: float | None, floored: bool = True) -> Valuation:
    """Where the floor at the unearned premium bites, the valuation has no projected cash flows."""
    policy, year = case.group_risk, month // 12
    apart = 12 // policy.premiums_per_year
    terms = {
        "renewal_date": date(_ISSUE_YEAR + year + 1, 1, 1),
        "guarantee_end_date": _month_end(12 * policy.term_years),
        "renewal_rate_change": float(policy._rate_change(year)),
        "later_rate_change": float(policy.later_rate_change),
        "premiums_per_year": policy.premiums_per_year,
        "paid_to_date": _month_end(-(-month // apart) * apart),
        "profit_margin": margin,
    }
    method = BenefitFactor(
        benefit_factor=policy.benefit_factor,
        premium_expense_rate=policy.premium_expense_rate,
        claims_follow_rates=True,
        allow_negative=not floored,
    )
    return value_future_claims(
        pl.DataFrame({**_KEY, "annual_premium": policy._premium(year)}),
        pl.DataFrame({**_KEY, **terms}),
        {_KEY["benefit"]: method},
        case.interest,
        _month_end(month),
    )


def _compared(valued: Valuation, dac: float) -> pl.DataFrame:
    asset = pl.DataFrame({**_KEY, "component": "dac"}).with_columns(amount=to_cents(pl.lit(-float(dac))))
    held = Valuation.combine([valued, Valuation(asset)])
    table = compare_methods(held, [], ["dac"], GroupRiskAssumptions()).tables[BENEFIT]
    return table.drop("group_id").cast(pl.Float64)


def group_profit_test(case: GroupRiskCase, by_step: bool = True) -> pl.DataFrame:
    """A row for each method and step, or each year. Step 0 is at issue, once the acquisition cost is paid.

    profit = premiums - claims - expenses + interest - the increase in liability
    """
    policy, length = case.group_risk, STEP_MONTHS[case.step] if by_step else 12
    ends = np.arange(0, 12 * policy.term_years + 1, length)
    earned = [policy._premium(month // 12) for month in ends[:-1].tolist()]
    dac = [policy.acquisition_cost, *amortise(policy.acquisition_cost, earned)["closing"]]
    expected = _valued(case, 0, None, floored=False).cash_flows
    margin = _compared(_valued(case, 0, None), dac[0])["implied_margin"].item()
    held = pl.concat(_compared(_valued(case, m, margin), dac[n]) for n, m in enumerate(ends[:-1].tolist()))
    held = pl.concat([held, held.clear(1).fill_null(0.0)])

    def by_steps(kind: str, column: str) -> Floats:
        rows = expected.filter(pl.col("amount") != 0, kind=kind)
        step = (rows["month"].to_numpy() - (kind == "claims")) // length + 1
        return np.bincount(step, rows[column].to_numpy(), len(ends)).astype(np.float64)

    outgo = {kind: by_steps(kind, "amount") for kind in ("premiums", "claims", "expenses")}
    discount = case.interest.discount(ends)
    on_cash = np.sum([outgo[kind] - by_steps(kind, "present_value") / discount for kind in outgo], axis=0)
    outgo["expenses"][0] = policy.acquisition_cost
    parts = []
    for method, columns in _HELD.items():
        liability = held.select(pl.sum_horizontal(columns)).to_series().to_numpy()
        opening = np.append(0, liability[:-1])
        interest = on_cash + opening * (1 / discount[1] - 1)
        rows = {
            "basis": method,
            "year": -(-ends // 12),
            "step": ends // length,
            **outgo,
            "premiums": -outgo["premiums"],
            "liability": liability,
            "interest": interest,
            "profit": interest - np.sum(list(outgo.values()), axis=0) - (liability - opening),
        }
        parts.append(pl.DataFrame(rows).hstack(held.select(_PARTS[method])))
    return pl.concat(parts, how="diagonal")
