"""Assumptions that are stated from the valuation date, as they should stand at a later one if all goes as assumed."""

from datetime import date
from itertools import pairwise
from typing import Any, TypeVar

from pydantic import BaseModel

from closebook.conventions.dates import months_between

_Section = TypeVar("_Section")
_IN_TODAYS_MONEY = ("renewal_expense", "claim_expense", "surrender_expense", "annual_expense")
_CLAIM_LEVELS = ("benefit_factor", "incidence_multiplier")


def years_between(then: date, now: date) -> float:
    """In whole calendar months."""
    return months_between(then, now) / 12


def indexed_assumptions(section: _Section, years: float) -> _Section:
    """At any depth: expenses raised by their inflation, claim costs by their trend, and trends by year moved on.

    It is the very same object if time changes none of it.
    """
    if not isinstance(section, dict | BaseModel):
        return section
    was = dict(section)
    now = {key: indexed_assumptions(value, years) for key, value in was.items()}
    changed = {key: value for key, value in now.items() if value is not was[key]}
    result: Any = section
    if isinstance(section, dict):
        result = now if changed else section
    elif changed := changed | _indexed_keys(was, years):
        result = section.model_copy(update=changed)
    return result  # type: ignore[no-any-return]


def _indexed_keys(keys: dict[str, Any], years: float) -> dict[str, Any]:
    inflation, trend, later = keys.get("expense_inflation"), keys.get("trend"), {}
    if inflation:
        later = {key: keys[key] * (1 + inflation) ** years for key in _IN_TODAYS_MONEY if keys.get(key)}
    if trend and keys.get("cover") == "health":
        later["claim_multiplier"] = keys["claim_multiplier"] * (1 + trend) ** years
    if trend and "incidence_margin" in keys:  # future claims in aggregate
        later |= {key: keys[key] * (1 + trend) ** years for key in _CLAIM_LEVELS if keys.get(key)}
    if isinstance(trend, tuple) and len(set(trend)) > 1:
        later["trend"] = _moved_on(trend, years)
    return later


def _moved_on(rates: tuple[float, ...], years: float) -> tuple[float, ...]:
    """Each year from the later date spans two of the earlier date's, and has the growth of both parts."""
    whole, part = int(years), years % 1
    left = rates[min(whole, len(rates) - 1) :]
    spanning = ((1 + a) ** (1 - part) * (1 + b) ** part - 1 for a, b in pairwise(left))
    return (*spanning, left[-1])
