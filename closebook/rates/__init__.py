"""Rates as an actuary writes them in a basis, ready to look up. Each type can be a pydantic field."""

from closebook.rates.decrements import (
    Mortality,
    Termination,
    monthly_death_and_recovery,
    monthly_rate,
    terminating_by,
)
from closebook.rates.lookup import rate_keys
from closebook.rates.scales import (
    ByAge,
    ByYear,
    Curve,
    Improvement,
    MortalityImprovement,
    ProbabilityByAge,
    ProbabilityByYear,
)
from closebook.rates.spec import Rates
from closebook.tables import TableLoader

__all__ = [
    "ByAge",
    "ByYear",
    "Curve",
    "Improvement",
    "Mortality",
    "MortalityImprovement",
    "ProbabilityByAge",
    "ProbabilityByYear",
    "Rates",
    "TableLoader",
    "Termination",
    "monthly_death_and_recovery",
    "monthly_rate",
    "rate_keys",
    "terminating_by",
]
