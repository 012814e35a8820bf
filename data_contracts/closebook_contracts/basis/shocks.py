"""The standard sensitivities, as rewrites of a basis. They find an assumption by its key, in whatever section."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from pydantic import BaseModel

from closebook.disability.assumptions import LtdAssumptions
from closebook.life.income_terms import DisabilityIncome
from closebook_contracts.basis.analysis import Sensitivities
from closebook_contracts.basis.changes import with_fields
from closebook_contracts.basis.model import Basis

SCALED_KEYS = {
    "mortality": ("mortality_multiplier", "death_multiplier"),
    "termination": ("termination_multiplier", "recovery_multiplier"),
    "lapse": ("lapse_multiplier", "repayment_multiplier"),
    "expense": (
        "expense_multiplier",
        "expense_rate",
        "annual_expense",
        "claim_expense_rate",
        "premium_expense_rate",
    ),
}


def standard_shocks(sizes: Sensitivities) -> Iterator[tuple[str, Callable[[Basis], Basis]]]:
    yield from interest_shocks(sizes)
    for name, keys in SCALED_KEYS.items():
        for size in _up_and_down(getattr(sizes, name)):
            yield f"{name} {size * 100:+g}%", partial(_scale, keys, 1 + size)


def interest_shocks(sizes: Sensitivities) -> Iterator[tuple[str, Callable[[Basis], Basis]]]:
    for size in _up_and_down(sizes.interest):
        yield f"interest {size:+.2%}", partial(_shift_interest, size, sizes.shift_scenarios)


def _up_and_down(size: float) -> tuple[float, ...]:
    return (size, -size) if size else ()


def _shift_interest(size: float, with_scenarios: bool, basis: Basis) -> Basis:
    if basis.interest is None:
        return basis
    interest = with_fields(basis.interest, lambda _, key, value: value + size if key == "spread" else value)
    if with_scenarios and (settings := basis.stochastic):
        shifted = settings.model_copy(update={"scenario_spread": settings.scenario_spread + size})
        basis = basis.model_copy(update={"stochastic": shifted})
    return basis.model_copy(update={"interest": interest})


def _scale(keys: tuple[str, ...], factor: float, basis: Basis) -> Basis:
    def scaled(section: BaseModel, key: str, value: Any) -> Any:
        if isinstance(section, DisabilityIncome) and key == "claim_expense_rate":
            return value  # its product's expense_multiplier scales it
        if isinstance(section, LtdAssumptions) and key == "annual_expense":
            return value  # and likewise
        if isinstance(section, LtdAssumptions) and key in ("recovery_multiplier", "death_multiplier"):
            # termination_multiplier scales both causes, and a single table has no deaths of its own.
            return value * factor if key == "death_multiplier" and key in keys and section.death else value
        return value * factor if key in keys and isinstance(value, int | float) else value

    shocked: Basis = with_fields(basis, scaled)
    return shocked
