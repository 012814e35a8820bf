"""What a table can be used for."""

from typing import Any

from closebook.errors import InputError
from closebook.rates.decrements import Mortality, Termination
from closebook.rates.scales import ByAge, Improvement, ProbabilityByAge, ProbabilityByYear
from closebook.rates.spec import Rates

_USES: dict[str, type[Rates[Any]]] = {
    "mortality": Mortality,
    "claim termination": Termination,
    "probabilities by age": ProbabilityByAge,
    "amounts by age": ByAge,
    "rates by year": ProbabilityByYear,
    "improvement": Improvement,
}


def refusals(name: str) -> dict[str, str | None]:
    """For each use, the reason why the named table is refused; None if it is understood."""
    reasons: dict[str, str | None] = dict.fromkeys(_USES)
    for use, kind in _USES.items():
        try:
            kind.of(name)
        except InputError as error:
            reasons[use] = str(error.__cause__ or error)
    return reasons
