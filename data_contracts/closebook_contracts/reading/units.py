"""Turns a company's units into a column's own: days into months, weekly into monthly, thousands into ones."""

import re
from dataclasses import dataclass
from typing import Literal

import polars as pl

from closebook_contracts.columns import Column, Kind
from closebook_contracts.contract import Extract

Unit = Literal[
    "days", "weeks", "months", "years",
    "weekly", "fortnightly", "monthly", "quarterly", "yearly", "instalments",
    "cents", "thousands", "millions",
]  # fmt: skip

INSTALMENTS: Unit = "instalments"
_DAYS = {"days": 1, "weeks": 7, "months": 365.25 / 12, "years": 365.25}
_TIMES_A_YEAR = {"weekly": 52, "fortnightly": 26, "monthly": 12, "quarterly": 4, "yearly": 1}
_OWN_TIMES_A_YEAR = {"currency a month": 12, "currency a year": 1}
_SIZES = {"cents": (1, 100), "thousands": (1_000, 1), "millions": (1_000_000, 1)}
_SIZE_WORDS = {
    "cents": r"(?<!per )\b(cents|pence)\b",
    "thousands": r"(?<!per )\bthousands?\b|(^|[$€£'\u2019(]|[a-z] ?)000'?s?\b|\bin \$?1,?000'?s\b|[$€£(]k\b",
    "millions": r"(?<!per )\bmillions?\b|[$€£](m|mm|mn)\b",
}


@dataclass(frozen=True)
class Conversion:
    times: float
    over: float
    rounded: bool = False
    """Days and weeks make no whole number of months or years, so the nearest is taken."""

    def of(self, value: pl.Expr) -> pl.Expr:
        converted = value * self.times / self.over
        return converted.round(0 if self.rounded else 8, mode="half_away_from_zero")


def conversions(declared: Column) -> dict[str, Conversion]:
    """The units in which a column may be given."""
    if own_days := _DAYS.get(declared.unit):
        return {
            unit: Conversion(days, own_days, rounded=unit in ("days", "weeks") or declared.unit == "days")
            for unit, days in _DAYS.items()
        }
    if declared.kind != Kind.MONEY:
        return {}
    found = {unit: Conversion(*size) for unit, size in _SIZES.items()}
    if own_times := _OWN_TIMES_A_YEAR.get(declared.unit):
        found |= {unit: Conversion(times, own_times) for unit, times in _TIMES_A_YEAR.items()}
    return found


def size_named(text: str) -> str | None:
    """The unit of money that a header or a title names, as "Paid ($000)" does."""
    plain = text.lower().replace("_", " ")
    return next((unit for unit, words in _SIZE_WORDS.items() if re.search(words, plain)), None)


def unusual_period(header: str) -> bool:
    """Whether a header's week, month or year is only part of a period, as in "Bi-weekly" or "Semi-annual"."""
    return bool(re.search(r"(?<![a-z])(bi|semi|half)[-_ ]?(w|m[ot]|ann|y)|fortnight", header.lower()))


def instalments_of(extract: Extract, name: str) -> str | None:
    """The column of instalments a year, if this one may be given as one instalment: a modal premium."""
    return (
        "premiums_per_year" if name == "annual_premium" and "premiums_per_year" in extract.columns else None
    )
