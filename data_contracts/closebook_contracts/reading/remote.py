"""Extracts that are not in the book: the rows of a query, and files in an object store."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta

QUERY = "query:"
"""How the name of a query's result begins, as in query:claim_payments."""

_STORES = ("s3", "s3a", "gs", "az", "abfs", "abfss")


@dataclass(frozen=True)
class Query:
    sql: str
    connection_env: str
    parameters: Mapping[str, date | str]


def query_parameters(close: str, valuation_date: date) -> dict[str, date | str]:
    quarter_start = valuation_date.replace(month=valuation_date.month - 2, day=1)
    return {
        "valuation_date": valuation_date,
        "quarter_start": quarter_start,
        "previous_valuation_date": quarter_start - timedelta(days=1),
        "close": close,
    }


def in_object_store(name: str) -> bool:
    return "://" in name


def is_remote(name: str) -> bool:
    return name.startswith(QUERY) or in_object_store(name)


def require_a_plain_address(pattern: str) -> None:
    """The message never repeats the address, which may hold a secret."""
    scheme, _, place = pattern.partition("://")
    folder, _, file = place.rpartition("/")
    if scheme not in _STORES:
        raise ValueError(
            f"An object store's address starts with one of {', '.join(f'{s}://' for s in _STORES)}."
        )
    if ":" in folder.partition("/")[0] or re.search(r"\?.*=", place):
        raise ValueError(
            "Keep credentials out of the address: the store's environment variables supply them."
        )
    if not (folder and file) or re.search(r"[*?\[]", folder):
        raise ValueError(
            'Name one folder and a file or pattern in it, such as "s3://bucket/{close}/claims_*.csv".'
        )
