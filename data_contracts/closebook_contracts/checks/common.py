"""How a check is declared, and what many checks share."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import wraps
from inspect import getdoc
from typing import Any, TypeVar, cast

import polars as pl

from closebook.conventions.money import to_cents
from closebook_contracts.basis.bases import STATEMENT
from closebook_contracts.close_data import CloseData
from closebook_contracts.contract import Contract, Extract, Result

_Workings = TypeVar("_Workings", bound=Callable[..., Any])

Finder = Callable[[CloseData], Iterable[pl.DataFrame]]


class NotRunError(Exception):
    """Raised by a finder that lacks a column, a threshold or the previous close. Its text is the reason.

    Findings yielded before it still count, so a check that saw only part of its data can fire but cannot pass.
    """


@dataclass(frozen=True)
class Check:
    name: str
    description: str
    needs: tuple[Contract, ...]
    """Without rows in each of these the check is not run. One that needs a result runs after the valuation."""
    find: Finder
    acceptable: bool = False
    """Whether the valuation works in spite of its errors, so that a user may accept them."""

    @property
    def after_valuation(self) -> bool:
        return any(isinstance(contract, Result) for contract in self.needs)


def check(*needs: Contract, acceptable: bool = False) -> Callable[[Finder], Check]:
    """Declares a check, named after its function. It must bear cells that are null because they were bad."""

    def declare(find: Finder) -> Check:
        def named(data: CloseData) -> Iterator[pl.DataFrame]:
            for found in find(data):
                yield found.with_columns(check=pl.lit(find.__name__)) if found.height else found

        return Check(find.__name__, " ".join((getdoc(find) or "").split()), needs, named, acceptable)

    return declare


def shared(work: _Workings) -> _Workings:
    """For workings that several checks need: they are done once in a round of checks."""

    @wraps(work)
    def once(data: CloseData, *arguments: Hashable) -> Any:
        return data.cache.get(data, (work, *arguments), [], lambda: work(data, *arguments))

    return cast(_Workings, once)


@shared
def first_of_each_coverage(data: CloseData, extract: Extract) -> pl.DataFrame:
    """The first row of each group and benefit, in the order of the files."""
    rows = data[extract].with_columns(
        benefit="benefit" if extract.claims_under is None else extract.claims_under
    )
    firsts = rows.lazy().with_row_index("place").group_by("group_id", "benefit").agg(pl.col("place").min())
    places = firsts.collect(engine="streaming")["place"].sort()
    return rows[places]


def supplied(data: CloseData, extracts: Iterable[Extract]) -> list[Extract]:
    """Those of the extracts that have rows. A check that finds none is not run."""
    extracts = list(extracts)
    if found := [extract for extract in extracts if data.has(extract)]:
        return found
    raise NotRunError(f"No rows in {' or '.join(extract.name for extract in extracts)}.")


def previous_date(data: CloseData) -> date:
    if data.previous is None:
        raise NotRunError("No previous close.")
    return data.previous.valuation_date


def previous_table(
    data: CloseData, contract: Contract, columns: Sequence[str] | None = None, **equal: str
) -> pl.DataFrame:
    previous_date(data)
    table = data.before(contract, columns, **equal)
    if table is None or table.is_empty():
        raise NotRunError(f"The previous close has no {contract.name}.")
    return table


def on_statement(table: pl.DataFrame) -> pl.DataFrame:
    return table.filter(basis=STATEMENT)


def total(amount: pl.Expr | str) -> pl.Expr:
    """A sum in cents, which is the same in any order, as a float."""
    cents = (pl.col(amount) if isinstance(amount, str) else amount).cast(pl.Float64) * 100
    return cents.round(mode="half_away_from_zero").sum() / 100  # whole floats add exactly


def shown(amount: pl.Expr | str) -> pl.Expr:
    """Money for a message, as in 12,345.60."""
    text = to_cents(pl.col(amount) if isinstance(amount, str) else amount).cast(pl.String)
    grouped = text.str.reverse().str.replace_all(r"(\d{3})", "${1},").str.reverse()
    return grouped.str.replace(r"^(-?),", "${1}")


def percent(share: pl.Expr) -> pl.Expr:
    return (share * 100).round(1).cast(pl.String) + "%"
