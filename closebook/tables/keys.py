"""What a table may be keyed by: codes, and bands of a number."""

import math
import re
from typing import NamedTuple

from closebook.errors import InputError

MOVING = ("attained_age", "year", "claim_month")
"""Keys that change as a record ages. The rest are columns of the record."""
DURATIONS = {"year": "year", "policy_year": "year", "claim_year": "year", "claim_month": "claim_month"}
AGES_AND_TERMS = (
    *(
        *MOVING,
        *DURATIONS,
        "age",
        "issue_age",
        "age_at_disability",
        "issue_year",
        "term_years",
        "premium_years",
    ),
    *("elimination_months", "benefit_years", "benefit_months", "benefit_end_age"),
)
AMOUNTS = ("sum_insured", "annual_premium", "monthly_benefit", "face_amount")
MEASURES = (*AGES_AND_TERMS, *AMOUNTS)
"""Columns in which "40-44" is a band. In any other it is a code."""
BLANK = "(blank)"
"""The code of the records that have none."""
WORKING_NAMES = (
    *("cell", "month", "record", "record_id", "component", "basis", "segment", "amount", "share", "approval"),
    *(
        "lives",
        "death",
        "recovery",
        "termination",
        "lapse",
        "calendar_year",
        "duration_months",
        "term_months",
    ),
)
"""A valuation has columns of these names, so no company's column can."""
_NUMBER = r"\s*([0-9]+(?:\.[0-9]+)?)\s*"


class Band(NamedTuple):
    """From `low` up to but not including `stop`."""

    low: float
    stop: float

    @classmethod
    def through(cls, column: str, low: float, high: float) -> "Band":
        return cls(low, high + 1 if column in AGES_AND_TERMS else math.nextafter(high, math.inf))

    def __str__(self) -> str:
        if math.isinf(self.stop):
            return f"{self.low:.12g} and over"
        return (
            f"under {self.stop:.12g}"
            if math.isinf(self.low)
            else f"{self.low:.12g} to under {self.stop:.12g}"
        )


Lives = tuple[tuple[str, str | Band], ...]
"""Whom a table is for, as sorted (column, value) pairs, such as (("sex", "F"),). Empty for everybody."""


def band_of(column: str, text: str) -> Band:
    """From "40", "40-44", "60+" or "<30"."""
    band = None
    if found := re.fullmatch(f"{_NUMBER}(?:(?:-|\u2013|to){_NUMBER})?", text):
        band = Band.through(column, float(found[1]), float(found[2] or found[1]))
    elif found := re.fullmatch(rf"{_NUMBER}\+", text):
        band = Band(float(found[1]), math.inf)
    elif found := re.fullmatch(f"<{_NUMBER}", text):
        band = Band(-math.inf, float(found[1]))
    if band is None or band.stop <= band.low:
        raise InputError(f'"{text}" is not a number or a band. Write it as in 40, 40-44, 60+ or <30.')
    return band


def is_band(text: str) -> bool:
    """Whether it is written as more than one number."""
    return bool(re.fullmatch(rf"{_NUMBER}((-|\u2013|to){_NUMBER}|\+)|<{_NUMBER}", text))


def described(lives: Lives) -> str:
    def value(column: str, of: str | Band) -> str:
        if isinstance(of, str) or column not in AGES_AND_TERMS or math.isinf(of.stop - of.low):
            return str(of)
        return f"{of.low:g}" if of.stop == of.low + 1 else f"{of.low:g}-{of.stop - 1:g}"

    return ", ".join(f"{column} {value(column, of)}" for column, of in lives)


def narrowed(lives: Lives, column: str, value: str | Band) -> Lives | None:
    """Those of the lives that also have this value; None if there are none."""
    own = dict(lives).get(column, value)
    if isinstance(own, Band) and isinstance(value, Band):
        own = value = Band(max(own.low, value.low), min(own.stop, value.stop))
        if value.stop <= value.low:
            return None
    return tuple(sorted((dict(lives) | {column: value}).items())) if own == value else None
