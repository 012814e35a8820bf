"""The terms and assumptions of individual disability income."""

from typing import Annotated

from pydantic import Field, Strict

from closebook.conventions.assumptions import Assumptions, Multiplier, Number, Share, within
from closebook.rates import ByYear, ProbabilityByAge, ProbabilityByYear, Termination


class MultiState(Assumptions):
    """Lives who recover pay premiums again, and may claim again."""

    recovery_share: ProbabilityByYear
    """The share of terminations that are recoveries, not deaths, by claim year."""


class DisabilityIncome(Assumptions):
    """Claims that active lives will make. A policy's own periods stand in place of those given here."""

    incidence: ProbabilityByAge
    """The annual chance of a disability that outlasts the waiting period, by attained age."""
    incidence_multiplier: Multiplier = 1
    """Scales the incidence rates, which are then capped at 1."""
    class_multipliers: ByYear | None = None
    """Further multipliers of incidence, keyed by occupation class (`rate_class`), or a list by policy year."""
    elimination_multipliers: dict[int, Multiplier] | None = None
    """Further multipliers of incidence, for each waiting period in months."""
    termination: Termination
    """Rates of death and recovery together, by age at disability and duration."""
    termination_multiplier: Multiplier = 1
    """Scales the table's own rates, which are then capped at 1."""
    elimination_months: Annotated[int, Strict(), Field(ge=0, le=120)]
    """The waiting period."""
    benefit_end_age: Annotated[int, Strict(), Field(ge=18, le=121)] = 65
    """The age at which payments end."""
    benefit_years: Annotated[int, Strict(), Field(ge=1, le=100)] | None = None
    """The longest that a claim is paid after its waiting period, if that ends sooner."""
    waives_premiums: Annotated[bool, Strict()] = False
    """A waiver rider: the benefit is a month's premium of the policy that it protects, and ends with the term."""
    cola_rate: Annotated[Number, within(0, 0.2)] = 0
    """The rise in payments at each anniversary of a claim."""
    claim_expense_rate: Share = 0
    """Claim expenses, as a share of the cost of claims."""
    multi_state: MultiState | None = None
    """Lets lives return after a claim. Otherwise a claim ends the policy."""
