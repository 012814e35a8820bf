"""The dates in the names of files and sheets: which quarter they are of, and a pattern that fits the next."""

import calendar
import re
from collections.abc import Callable
from datetime import date

_MONTHS = "|".join([*calendar.month_name[1:], *calendar.month_abbr[1:], "sept"])
_DATE_PART = rf"(?<![a-z])(?:{_MONTHS})(?![a-z])|(?<![a-z])(?:q[1-4]|fy\d\d)(?!\d)|\d+(?:q[1-4]?)?"
_DATE = re.compile(rf"(?:{_DATE_PART})(?:[-_. ]?(?:{_DATE_PART}))*", re.IGNORECASE)


def _without_dates(name: str, wildcard: Callable[[str], str]) -> str:
    def replaced(found: re.Match[str]) -> str:
        return found[0] if found[0].isdigit() and len(found[0]) < 4 else wildcard(found[0])

    stem, suffixes = re.fullmatch(r"(?s)(.*?)((?:\.[a-z]\w{1,6})*)", name, re.IGNORECASE).groups()  # type: ignore[union-attr]
    pattern = _DATE.sub(replaced, stem)
    return name if pattern == stem else re.sub(r"[\[\]]", "?", pattern) + suffixes


def patterns_for(name: str) -> list[str]:
    """From the loosest to the name itself: "paid 2026-03.csv" gives "paid *.csv" and "paid ????-??.csv"."""
    loose = _without_dates(name, lambda _: "*")
    strict = _without_dates(name, lambda found: re.sub(r"\d", "?", found))
    return [strict, name] if not re.search(r"[^\W_]", loose.split(".")[0]) else [loose, strict, name]


def is_of_quarter(name: str, as_at: date) -> bool:
    """Whether a name gives the valuation date's month or quarter, and no other year."""
    dates = " ".join(_DATE.findall(name)).lower()
    year, month, quarter = as_at.year, as_at.month, as_at.month // 3
    in_digits = rf"{year}[-_. ]?{month:02}|(?<!\d)(\d\d)?{month:02}[-_. ]?(\d\d[-_. ]?)?{year}"
    in_words = rf"q{quarter}(?!\d)|(?<!\d){quarter}q|{calendar.month_abbr[month].lower()}"
    years = set(re.findall(r"(?<!\d)20\d\d(?!\d)", dates))
    return bool(re.search(in_digits, dates) or (re.search(in_words, dates) and years <= {str(year)}))
