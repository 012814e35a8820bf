"""The settings of CALM, and the generators of its scenarios."""

from typing import Annotated, Literal

from pydantic import Field, Strict, field_validator

from closebook.conventions.assumptions import AnnualRate, Assumptions, Number, Ratio, Spread, within

BASE = "base"

_Years = Annotated[int, Strict(), Field(ge=0, le=100)]
_Cost = Annotated[Number, within(0, 0.1)]


class Parallel(Assumptions):
    """The base scenario's rates, all moved by the same amount."""

    method: Literal["parallel"] = "parallel"
    shift: Spread
    """Added to the rate for every term."""
    years: _Years = 0
    """The shift builds up evenly over this many years; 0 is at once."""


class Grade(Assumptions):
    """Rates that move evenly from the base scenario's to a floor or a ceiling, and stay there."""

    method: Literal["grade"] = "grade"
    rate: AnnualRate
    """The floor or ceiling, for every term."""
    years: _Years = 10
    """How long it takes to get there."""


class Twist(Assumptions):
    """The base scenario's short and long rates, moved by different amounts."""

    method: Literal["twist"] = "twist"
    short_shift: Spread
    """Added to the one-month rate."""
    long_shift: Spread
    """Added to the rates for `long_term_years` and more."""
    years: _Years = 0
    """The shifts build up evenly over this many years; 0 is at once."""


Generator = Annotated[Parallel | Grade | Twist, Field(discriminator="method")]

ILLUSTRATIVE: dict[str, Parallel | Grade | Twist] = {
    "up": Parallel(shift=0.01),
    "down": Parallel(shift=-0.01),
    "to_floor": Grade(rate=0.02),
    "to_ceiling": Grade(rate=0.08),
    "steeper": Twist(short_shift=-0.01, long_shift=0.01),
    "flatter": Twist(short_shift=0.01, long_shift=-0.01),
}


class Calm(Assumptions):
    """The Canadian Asset Liability Method."""

    enabled: Annotated[bool, Strict()] = False
    """Whether this basis holds a provision for interest rate risk. Turn it on under [bases.statement]."""
    scenarios: dict[str, Generator] = Field(default_factory=dict)
    """Generated scenarios by name. With none here or in interest_scenarios, six illustrative ones are run."""
    adopted: str | None = None
    """The name of the scenario that is booked; without it, the one with the highest liability."""
    book: Literal["provision", "liability"] = "provision"
    """`liability` also books the base scenario's difference from the present values, so the total is CALM's."""
    leave_out: tuple[str, ...] = ()
    """Benefits or products with little interest rate risk. They are added back at their booked value."""
    reinvestment_years: _Years = 5
    """Spare cash buys zero-coupon bonds of this term; with 0 it stays in cash."""
    reinvestment_deduction: _Cost = 0
    """Defaults and investment expenses, taken off the yield of what is bought and of cash."""
    borrowing_spread: _Cost = 0
    """A shortfall is borrowed at the one-month rate plus this, and repaid from the first spare cash."""
    long_term_years: Annotated[int, Strict(), Field(ge=1, le=100)] = 10
    """The term of a scenario's long rate."""
    inflation_share: Ratio = 1
    """How much of a scenario's change in the long rate shows in inflation."""
    credited_rate_share: Ratio = 1
    """How much of a scenario's change in the one-month rate is credited to refund accounts."""

    @field_validator("scenarios")
    @classmethod
    def _base_is_not_generated(cls, scenarios: dict[str, Generator]) -> dict[str, Generator]:
        if BASE in scenarios:
            raise ValueError(f"{BASE} is the scenario that the others start from. Choose another name.")
        return scenarios
