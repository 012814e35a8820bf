"""Creditor insurance: the balance of a loan on death, and its payments during disability."""

from collections.abc import Iterator, Mapping
from datetime import date
from typing import Annotated, Literal, Self

import numpy as np
import polars as pl
from pydantic import Field, model_validator

from closebook.conventions.assumptions import Assumptions, Multiplier, Share
from closebook.conventions.dates import age_last_birthday, duration_months
from closebook.engine.frames import with_defaults
from closebook.engine.kernel import assign_cells, cell_months
from closebook.engine.valuation import Valuation
from closebook.errors import InputError
from closebook.future_claims.lives import (
    CoveredLives,
    PremiumPayingAssumptions,
    Stream,
    monthly_scaled,
    on_cells,
    value_lives,
    within_coverage,
)
from closebook.future_claims.loans import balance_after, loan_payment, monthly_interest, scheduled_balance
from closebook.rates import ProbabilityByAge, ProbabilityByYear, Termination, rate_keys, terminating_by
from closebook.rates.interest import Interest

COMPONENT = "creditor"


class CreditorDisability(Assumptions):
    """Cover for the loan's payments while the borrower is disabled."""

    incidence: ProbabilityByAge
    """The yearly chance of a disability that outlasts the elimination period."""
    incidence_multiplier: Multiplier = 1
    """Scales those rates, which are then capped at 1."""
    termination: Annotated[Termination, terminating_by("death or recovery")]
    """Rates of death and recovery together, by age at disability and duration."""
    termination_multiplier: Multiplier = 1
    """Scales those rates, which are then capped at 1."""
    elimination_months: Annotated[int, Field(ge=0, le=120, strict=True)] = 0
    """The wait before payments are covered."""
    benefit_months: Annotated[int, Field(ge=1, strict=True)] | None = None
    """The most payments that one claim covers; if not given, all to the end of the cover."""


class CreditorAssumptions(PremiumPayingAssumptions):
    """One creditor plan."""

    repayment: ProbabilityByYear | None = None
    """The share of loans repaid in full or moved, by loan year."""
    repayment_multiplier: Multiplier = 1
    """Scales those rates, which are then capped at 1."""
    partial_prepayment_rate: Share = 0
    """The share of the balance prepaid each year. Later payments fall in proportion."""
    refund: Literal["none", "pro_rata", "rule_of_78"] = "none"
    """How much of a single premium is returned when its loan is repaid in full."""
    disability: CreditorDisability | None = None
    """Needed if any loan has disability cover."""

    @model_validator(mode="after")
    def _has_the_repayments_it_needs(self) -> Self:
        if self.refund != "none" and self.repayment is None:
            raise ValueError(
                "A premium is refunded when its loan is repaid, so refund needs repayment. Add it."
            )
        if self.repayment_multiplier != 1 and self.repayment is None:
            raise ValueError("repayment_multiplier needs repayment rates to scale. Add them.")
        return self


def project_creditor(loans: pl.DataFrame, plan: CreditorAssumptions, valuation_date: date) -> CoveredLives:
    """A cell is an age at issue. The loan's rate, term and amount stay out of it."""
    optional = {
        "amortisation_months": pl.col("term_months"),
        "balance": pl.Float64,
        "balance_date": pl.Date,
        "cover": "life",
        "single_premium": 0.0,
        "monthly_premium": 0.0,
    }
    scheduled, duration = scheduled_balance(valuation_date), pl.col("duration_months")
    loans = with_defaults(loans, optional).with_columns(
        record_id="loan_id",
        issue_age=age_last_birthday(pl.col("birth_date"), pl.col("issue_date")),
        duration_months=duration_months(pl.col("issue_date"), valuation_date),
        covers_disability=pl.col("cover") != "life",
        against_schedule=pl.when(scheduled > 0).then(pl.col("balance") / scheduled).fill_null(1),
    )
    loans = loans.with_columns(
        months_left=_term_left(),
        covered_payment=loan_payment() * pl.col("covers_disability"),
        amount_at_risk=pl.when(pl.col("cover") == "disability")
        .then(loan_payment())
        .otherwise(balance_after(duration) * pl.col("against_schedule")),
    )
    loans = within_coverage(loans, valuation_date, paid_for=pl.col("single_premium") > 0)
    disability = plan.disability
    keys = rate_keys(plan.repayment, *((disability.incidence, disability.termination) if disability else ()))
    loans, grid = on_cells(loans, [*keys, "covers_disability"], plan)
    if plan.repayment is not None:
        grid = grid.with_columns(lapse=monthly_scaled(plan.repayment.at(grid), plan.repayment_multiplier))
    unpaid = (1 - plan.partial_prepayment_rate) ** (1 / 12)
    streams = [
        Stream("premiums", pl.lit(1.0), "monthly_premium", delay_months=0),
        *_death_claims(unpaid),
        *_refunds(plan),
    ]
    if loans["covers_disability"].any():
        if disability is None:
            raise InputError("A loan has disability cover, so its plan needs a disability section. Add it.")
        grid, claims = _disability_claims(grid, disability, unpaid, loans.select(_term_left().max()).item())
        streams += claims
    return CoveredLives(loans, grid, streams, plan)


def value_creditor(
    loans: pl.DataFrame, plans: Mapping[str, CreditorAssumptions], interest: Interest, valuation_date: date
) -> Valuation:
    """Claims, refunds and expenses less level premiums, to the end of each loan's cover.

    `loans` has the columns of the creditor_loans extract, and `plans` goes by its `benefit`.
    """
    parts = []
    for benefit in loans["benefit"].unique().sort():
        if benefit not in plans:
            raise InputError(f"There are no assumptions for the creditor plan {benefit}. Add them.")
        cover = project_creditor(loans.filter(benefit=benefit), plans[benefit], valuation_date)
        parts.append(value_lives(benefit, COMPONENT, cover, interest))
    return Valuation.combine(parts)


def _term_left() -> pl.Expr:
    """Of the loan's own cover. A disability is paid to its end, even if the group's coverage ends sooner."""
    return pl.col("term_months") - pl.col("duration_months")


def _death_claims(unpaid: float) -> Iterator[Stream]:
    """The balance at the start of the month of death: (B - P/j)(1 + j)^s + P/j, or B - P s if j is zero."""
    j, death = monthly_interest(), pl.col("death")
    insured = pl.col("against_schedule") * (pl.col("cover") != "disability")
    level = pl.when(j > 0).then(loan_payment() / j).otherwise(0)
    rising = balance_after(pl.col("duration_months")) - level
    yield Stream("claims", death, insured * rising, growth=(1 + j) * unpaid)
    yield Stream("claims", death, insured * level, growth=unpaid)
    yield Stream("claims", death, -insured * loan_payment() * (j == 0), growth=unpaid, power=1)


def _refunds(plan: CreditorAssumptions) -> Iterator[Stream]:
    """With r of n months left after repayment: r / n of the premium, or r(r + 1) / n(n + 1) by the rule of 78.

    In step s, r is the first step's r less s, so both are sums of powers of s.
    """
    n, r, one = pl.col("term_months"), _term_left() - 1, pl.lit(1.0)
    by_power = {
        "none": [],
        "pro_rata": [r / n, -one / n],
        "rule_of_78": [term / (n * (n + 1)) for term in (r * (r + 1), -(2 * r + 1), one)],
    }
    repaid = (1 - pl.col("death")) * pl.col("lapse")
    for power, share in enumerate(by_power[plan.refund]):
        yield Stream("refunds", repaid, pl.col("single_premium") * share, power=power, stop=r)


def _disability_claims(
    grid: pl.DataFrame, terms: CreditorDisability, unpaid: float, longest_months: int
) -> tuple[pl.DataFrame, list[Stream]]:
    """One stream per claim month c: a loan payment, c months after a disability, if the cover still runs."""
    last = max(min(longest_months, terms.elimination_months + (terms.benefit_months or longest_months)), 1)
    keys = [*terms.termination.keys, "age"]
    numbered, claimants = assign_cells(grid.select(keys), keys)
    grid = grid.with_columns(claimant=numbered["cell"])
    months = cell_months(claimants, last).with_columns(
        age_at_disability="age", claim_month=pl.col("month") + 1, elimination_months=terms.elimination_months
    )
    ending = terms.termination.monthly_rates(months, terms.termination_multiplier).to_numpy()
    disabled = np.cumprod(1 - ending.reshape(-1, last), axis=1)

    def still_disabled(claim_month: int) -> pl.Expr:
        return pl.lit(pl.Series(disabled[:, claim_month - 1], nan_to_null=True)).gather("claimant")

    incidence = monthly_scaled(terms.incidence.at(grid), terms.incidence_multiplier)
    rated = pl.when(still_disabled(last).is_not_null()).then(incidence)
    grid = grid.with_columns(incidence=pl.when("covers_disability").then(rated).otherwise(0.0))
    term_left = _term_left()
    return grid, [
        Stream(
            "claims",
            pl.col("incidence") * still_disabled(month),
            "covered_payment",
            delay_months=month,
            growth=unpaid,
            stop=term_left,
            stops_sooner=month - 1,
        )
        for month in range(terms.elimination_months + 1, last + 1)
    ]
