"""The labels along a triangle's edges: periods such as 2001-Jan, 2024Q1 or 1981, and lags."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from math import gcd

import polars as pl

from closebook.conventions.dates import month_of_date
from closebook_contracts.reading.dates import DateColumn, parse_dates
from closebook_contracts.reading.files import Table

MAX_LAG = 1500
_UNIT = r"(?:months?|mths?|mos?|quarters?|qtrs?|years?|yrs?|periods?|[mqy])"
_LAG = re.compile(
    rf"(?:(?:lag|dev|development|delay|duration|age|paid|[dltx])[ _.-]*)?(?:lag[ _]*)?(?:{_UNIT}[ _.]*)?\+?"
    rf"([0-9]{{1,4}})(?:[.,]0+)?\+?(?:[ _]*{_UNIT})?"
)
_YEAR = r"(?:[acfpu]y|uwy)? ?(?P<year>(?:19|20|21)[0-9]{2})(?:[.,]0+)?"
_SPLIT_YEAR = re.compile(r"(?:[A-Z]Y ?)?([0-9]{4})[-/](?:19|20)?([0-9]{2})")
_PART = r"(?P<part>[qhs][1-4]|[1-4][qh])"
_PERIODS = (
    re.compile(rf"{_YEAR}(?:[-/ _.]*{_PART})?"),
    re.compile(rf"{_PART}[-/ _.']*(?:{_YEAR}|(?P<short>[0-9]{{2}}))"),
)


@dataclass(frozen=True)
class Period:
    month: int
    """Months from year 0 to the period's first month."""
    span_months: int | None
    """None for a month or a date, which may stand for a longer period."""

    @property
    def last_month(self) -> int:
        return self.month + (self.span_months or 1) - 1


def lag_of(label: str) -> int | None:
    """The number in 3, "Lag 3" or "12 months"."""
    plain = unicodedata.normalize("NFKC", label).lower()
    if re.fullmatch(r"[0-9](\.[0-9]+)?e\+?0?[0-3]", plain):
        plain = f"{float(plain):g}"
    found = _LAG.fullmatch(plain)
    return int(found[1]) if found and int(found[1]) <= MAX_LAG else None


def _year_or_part(label: str) -> Period | None:
    for pattern in _PERIODS:
        if found := pattern.fullmatch(unicodedata.normalize("NFKC", label).lower()):
            year = int(found["year"]) if found["year"] else 1960 + (int(found["short"]) - 60) % 100
            if not found["part"]:
                return Period(12 * year, 12)
            span, number = 3 if "q" in found["part"] else 6, int(found["part"].strip("qhs"))
            return Period(12 * year + span * (number - 1), span) if span * number <= 12 else None
    return None


def _split_years(labels: Sequence[str]) -> dict[str, Period]:
    """2010/11 and 2011/12 are years, not months, if every label of that shape runs into the next year."""
    shaped = {label: found for label in labels if (found := _SPLIT_YEAR.fullmatch(label))}
    if any((int(found[1]) + 1) % 100 != int(found[2]) for found in shaped.values()):
        return {}
    return {label: Period(12 * int(found[1]), 12) for label, found in shaped.items()}


def periods_of(
    labels: Sequence[str], table: Table
) -> tuple[dict[str, Period], dict[str, tuple[str, str]], list[str]]:
    """The labels that are periods; the check that each other label fails, and why; and notes."""
    periods = {label: period for label in labels if (period := _year_or_part(label))} | _split_years(labels)
    numbers = {label for label in labels if label not in periods and lag_of(label) is not None}
    rest = [label for label in dict.fromkeys(labels) if label not in periods and label not in numbers]
    given = table.options.given.model_copy(
        update={"two_digit_years_from": table.options.given.two_digit_years_from or 1960}
    )
    column = DateColumn(pl.Series(rest, dtype=pl.String), months=True)
    parsed = parse_dates({"": column}, replace(table, options=replace(table.options, given=given)))[""]
    for label, day in zip(rest, parsed.values, strict=True):
        if day is not None:
            periods[label] = Period(month_of_date(day), None)
    problems = {rest[index]: (check, why) for index, _, check, why in parsed.problems.rows()}
    return periods, problems | dict.fromkeys(numbers, ("wrong_type", "")), parsed.notes


def step_of(numbers: Sequence[int]) -> int:
    """The largest step on which all the numbers lie; 0 if there is only one."""
    return gcd(*(later - earlier for earlier, later in pairwise(sorted(set(numbers)))))


def grain_of(periods: Sequence[Period]) -> int:
    """The months from one period to the next."""
    step = step_of([period.month for period in periods])
    return periods[0].span_months or (step if step in (3, 6, 12) else 1)


def label_of(period: Period) -> str:
    year, month = divmod(period.month, 12)
    parts = {12: "", 6: f"H{month // 6 + 1}", 3: f"Q{month // 3 + 1}", None: f"-{month + 1:02}"}
    return f"{year}{parts[period.span_months]}"
