"""A close is named for its quarter, as in 2026Q3."""

import re
from datetime import date

from closebook.errors import InputError

_NAME = re.compile(r"([12][0-9]{3})Q([1-4])")


def is_close(name: str) -> bool:
    return _NAME.fullmatch(name) is not None


def valuation_date(close: str) -> date:
    """The quarter's last day."""
    from closebook.conventions.dates import quarter_end  # which loads Polars, as --help must not

    if not is_close(close):
        raise InputError(f"{close} is not the name of a close. Write the year and quarter, as in 2026Q3.")
    return quarter_end(close)


def quarter_before(close: str) -> str:
    year, quarter = divmod(int(close[:4]) * 4 + int(close[5]) - 2, 4)
    return f"{year}Q{quarter + 1}"
