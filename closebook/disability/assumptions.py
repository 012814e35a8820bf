"""The assumptions for disability income claims."""

from typing import Annotated, Any, Self

from pydantic import Field, Strict, model_validator

from closebook.conventions.assumptions import Amount, AnnualRate, Assumptions, Multiplier, Share
from closebook.disability.terms import Approval
from closebook.rates import ByYear, ProbabilityByYear, Rates, Termination, terminating_by

Months = Annotated[int, Strict(), Field(ge=0, le=1200)]
_MODEL_BENEFIT = 3000


class Occupation(Assumptions):
    """Multipliers of termination rates under each definition of disability."""

    months: Months
    """The own-occupation period, after the elimination period, of claims that do not state their own."""
    own_multiplier: Multiplier = 1
    """During that period."""
    change_multiplier: Multiplier = 1
    """In the first `change_months` after it, when claims are tested anew."""
    change_months: Months = 0
    """How long the change of definition takes."""
    any_multiplier: Multiplier = 1
    """From then on."""


class FutureOffsets(Assumptions):
    """Offsets that are not yet approved, such as CPP, QPP or SSDI disability pensions."""

    approval: ProbabilityByYear
    """The annual chance of approval for a claimant who still awaits it, by claim year. End a list with 0."""
    monthly_amount: Amount = 0
    """The offset expected on claims that have no offset yet and a blank `expected_offset`."""
    model_benefit: Annotated[Amount, Field(gt=0)] = _MODEL_BENEFIT
    """The monthly benefit of a typical new claim, against which model claims set that amount and annual_expense."""
    recovery: Share = 0
    """The share of an award for past months that the insurer recovers."""
    entitled_after_months: Months = 0
    """The other plan's own wait from the date of disability. No award reaches back into it."""
    retroactive_months: Months | None = None
    """The most past months that an award covers, if there is a limit."""


class Reopening(Assumptions):
    """Closed claims that come back."""

    rate: Share
    """The share of such closings that are reversed."""
    months: Annotated[int, Strict(), Field(ge=1, le=120)]
    """The time after closing over which the reversals become known, evenly."""


class LegalCosts(Assumptions):
    """The cost of defending one disputed claim, win or lose."""

    resisted: Amount = 0
    """For a claim that was declined."""
    appeal: Amount = 0
    """For one that was terminated."""


class LtdAssumptions(Assumptions):
    """Disability income claims."""

    termination: Annotated[Termination, terminating_by("death or recovery")] | None = None
    """Rates of death and recovery together, by age at disability and duration."""
    death: Annotated[Termination, terminating_by("death")] | None = None
    """In place of termination: rates of death, given with those of recovery."""
    recovery: Annotated[Termination, terminating_by("recovery")] | None = None
    """Rates of recovery. The multipliers for occupation and recurrence then apply to these alone."""
    death_multiplier: Multiplier = 1
    """Scales the rates of death, on top of termination_multiplier."""
    recovery_multiplier: Multiplier = 1
    """Scales the rates of recovery likewise."""
    termination_multiplier: Multiplier = 1
    """Scales the table's own rates, which are then capped at 1."""
    duration_multipliers: ByYear | None = None
    """Further multipliers by claim year, which may be keyed by any column."""
    occupation: Occupation | None = None
    """Further multipliers by the definition of disability."""
    expense_rate: ProbabilityByYear = ProbabilityByYear.of(0)
    """Claim expenses, as a share of payments: a number, or a list by claim year."""
    annual_expense: Amount = 0
    """The cost of one claim for a year of benefit, whatever it pays, in today's money."""
    expense_inflation: AnnualRate = 0
    """The annual rise in that cost."""
    expense_multiplier: Multiplier = 1
    """Scales both kinds of expense."""
    approval: Approval = Approval()
    """The share of claims in each status that will be paid."""
    legal_cost: LegalCosts = LegalCosts()
    """Added to each disputed claim."""
    future_offsets: FutureOffsets | None = None
    """Offsets that are not yet approved."""
    recurrence: Reopening | None = None
    """Recurrences: lowers termination rates by this share, and provides for recent recoveries."""
    unreported_appeals: Reopening | None = None
    """Successful appeals, not yet made, against recent terminations and declines."""
    termination_lag_months: Annotated[int, Strict(), Field(ge=0, le=12)] = 0
    """How long a termination takes to reach the file. Open claims may have ended within that time."""
    case_estimate_multiplier: Multiplier = 1
    """Scales case estimates, as a margin."""

    @model_validator(mode="after")
    def _claims_end_one_way(self) -> Self:
        if list(self.decrements()) not in (["termination"], ["death", "recovery"]):
            raise ValueError("Give termination, or else both death and recovery.")
        if self.termination and (self.death_multiplier, self.recovery_multiplier) != (1, 1):
            raise ValueError(
                "A termination table does not separate deaths from recoveries. Use "
                "termination_multiplier, or give death and recovery."
            )
        return self

    def decrements(self) -> dict[str, Termination]:
        """The tables by which claims end, by their keys."""
        tables = {"termination": self.termination, "death": self.death, "recovery": self.recovery}
        return {key: table for key, table in tables.items() if table is not None}

    def claims_per_unit(self) -> float:
        """How many claims a model claim stands for, as it has one unit of monthly benefit."""
        return 1 / (self.future_offsets.model_benefit if self.future_offsets else _MODEL_BENEFIT)

    def offset_share(self) -> float:
        """The share of a model claim's benefit that an offset takes over once it is approved."""
        offsets = self.future_offsets
        return min(offsets.monthly_amount / offsets.model_benefit, 1) if offsets else 0.0

    def rates(self) -> dict[str, Rates[Any]]:
        """Every rate that is set, by its key."""
        rates: dict[str, Rates[Any] | None] = {
            **self.decrements(),
            "duration_multipliers": self.duration_multipliers,
            "expense_rate": self.expense_rate,
            "future_offsets.approval": self.future_offsets.approval if self.future_offsets else None,
        }
        return {key: table for key, table in rates.items() if table is not None}
