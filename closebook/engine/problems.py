"""What stands in the way of valuing a record. The library raises the first; a close's checks list them all."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import polars as pl

from closebook.engine.frames import evaluate
from closebook.errors import InputError


class Problem(NamedTuple):
    rows: pl.DataFrame
    """The records that have it. Often none."""
    column: str | None
    message: str | pl.Expr
    stops: bool = True
    """If not, the records can be valued, but something that was given has no effect."""


Rule = tuple[pl.Expr, str, str]
"""Which rows fail, the column at fault, and the message."""


def broken(rows: pl.DataFrame, rules: Sequence[Rule], stops: bool = True) -> Iterator[Problem]:
    """The rules that some row fails, in their order."""
    for fails, (_, column, message) in zip(evaluate(rows, *(rule[0] for rule in rules)), rules, strict=True):
        if fails.any():
            yield Problem(rows.filter(fails), column, message, stops)


def refuse_first(problems: Iterable[Problem], naming: Callable[[pl.DataFrame], str]) -> None:
    """Raises InputError for the first problem that stops a valuation, after what `naming` says of its rows."""
    for rows, _, message, stops in problems:
        if stops and rows.height:
            text = message if isinstance(message, str) else rows.head(1).select(message).item()
            raise InputError(naming(rows) + text)
