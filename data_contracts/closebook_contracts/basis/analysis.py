"""The settings of basis.toml for the analysis of a close."""

from typing import Annotated

from pydantic import Field, Strict

from closebook.analysis.sources import ExpectedExperience
from closebook.conventions.assumptions import Assumptions, Number, within
from closebook_contracts.basis.names import BY_NAME

_Shock = Annotated[Number, within(0, 0.9)]


class Sensitivities(Assumptions):
    """The standard sensitivities, each up and down from the statement basis. A size of 0 leaves one out."""

    interest: Annotated[Number, within(0, 0.05)] = 0.01
    """Added to, and taken from, the valuation interest rate at every term."""
    shift_scenarios: Annotated[bool, Strict()] = False
    """Whether that moves the returns of economic_scenarios too. Generated scenarios always move."""
    mortality: _Shock = 0.1
    """The relative change in the death rates of insured lives, annuitants and waiver claims."""
    termination: _Shock = 0.1
    """The relative change in the termination and recovery rates of disabled lives."""
    lapse: _Shock = 0.1
    """The relative change in lapse rates, and in the rates at which loans are repaid in full."""
    expense: _Shock = 0.1
    """The relative change in expenses. Individual products' commission stays."""
    split_provision: Annotated[bool, Strict()] = True
    """Splits the provision for adverse deviations by assumption, which takes a revaluation for each margin."""


class AnalysisSettings(Assumptions):
    sensitivities: Sensitivities = Sensitivities()
    """The standard sensitivities. Every further basis under [bases] is shown as a sensitivity too."""
    expected_experience: Annotated[dict[str, ExpectedExperience], BY_NAME] = Field(default_factory=dict)
    """For the source of earnings: what the quarter's group premiums were expected to pay for, by benefit."""
