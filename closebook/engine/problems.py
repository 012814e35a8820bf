"""What stands in the way of valuing a record. The library raises the first; a close's checks list them all."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import polars as pl

from closebook.errors import InputError


class Problem(NamedTuple):
    rows: pl.DataFrame
    """The records that have it. Often none."""
    column: str | None
    message: str | pl.Expr
    stops: bool = True
    """If not, the records can be valued, but something that was given has no effect."""


def refuse_first(problems: Iterable[Problem], naming: Callable[[pl.DataFrame], str]) -> None:
    """Raises InputError for the first problem that stops a valuation, after what `naming` says of its rows."""
    for rows, _, message, stops in problems:
        if stops and rows.height:
            text = message if isinstance(message, str) else rows.head(1).select(message).item()
            raise InputError(naming(rows) + text)
