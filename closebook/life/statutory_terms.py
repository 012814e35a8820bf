"""The statutory basis of a product."""

from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from closebook.conventions.assumptions import Assumptions, CalendarYear, Number, within
from closebook.life.terms import Flag, Years
from closebook.rates import Mortality

_ValuationRate = Annotated[Number, within(0, 0.15)]


class LaterIssues(Assumptions):
    """What changes for policies issued in this year or later."""

    rate: _ValuationRate | None = None
    """Their valuation rate."""
    mortality: Mortality | None = None
    """Their valuation table."""


class Era(NamedTuple):
    first_year: int
    last_year: int
    rate: float
    mortality: Mortality


class Statutory(Assumptions):
    """A US statutory reserve: yearly, with no lapses or expenses."""

    method: Literal["nlp", "modified", "fpt", "crvm", "crvm_graded"]
    """Net level, modified by a given allowance, full preliminary term, CRVM, or CRVM graded to net level."""
    rate: _ValuationRate
    """The valuation rate, for issues before any year in `issued_from`."""
    mortality: Mortality
    """The valuation table, for those issues."""
    issued_from: dict[CalendarYear, LaterIssues] = Field(default_factory=dict)
    """By issue year: a rate or table that holds until a later year changes it."""
    allowance_rate: Annotated[Number, within(0, 0.2)] | None = None
    """For `modified`: the expense allowance, as a share of the sum insured at issue."""
    grade_years: Annotated[Years, Field(ge=2)] | None = None
    """For `crvm_graded`: the duration at which the reserve reaches net level."""
    timing: Literal["curtate", "semi_continuous", "fully_continuous", "discounted_continuous"] = "curtate"
    """When claims and premiums are taken to fall."""
    approach: Literal["mean", "mid_terminal"] = "mean"
    """What is booked: the mean reserve and a deferred premium asset, or mid-terminal plus unearned premium."""
    mid_year: Flag = False
    """Takes every policy to be half way through its year, in place of interpolating by month."""
    immediate_payment: Literal["none", "without_interest", "with_interest"] = "none"
    """For curtate reserves: i/3 of the value of death benefits, or i/2 if claims carry interest from death."""

    @model_validator(mode="after")
    def _settings_fit(self) -> Self:
        for key, method in (("allowance_rate", "modified"), ("grade_years", "crvm_graded")):
            if (getattr(self, key) is None) == (self.method == method):
                raise ValueError(f'{key} and method = "{method}" go together. Give both or neither.')
        if self.immediate_payment != "none" and self.timing != "curtate":
            raise ValueError("Continuous reserves already pay claims at once. Remove immediate_payment.")
        return self

    def eras(self) -> list[Era]:
        """The rate and table of each run of issue years."""
        eras = [Era(0, 9999, self.rate, self.mortality)]
        for year, change in sorted(self.issued_from.items()):
            before = eras.pop()
            rate = before.rate if change.rate is None else change.rate
            eras += [
                before._replace(last_year=year - 1),
                Era(year, 9999, rate, change.mortality or before.mortality),
            ]
        return eras
