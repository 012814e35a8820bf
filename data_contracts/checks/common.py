"""What many checks share."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date

import polars as pl

from closebook.dates import month_number
from closebook.money import to_cents
from data_contracts.basis.bases import STATEMENT
from data_contracts.basis.checks import Thresholds
from data_contracts.checks import NotRunError
from data_contracts.close_data import SEGMENT, CloseData
from data_contracts.contract import Contract, Extract
from data_contracts.findings import Rule

ALWAYS = pl.lit(True)
EXCHANGE_RATE = "to_book_currency"


@dataclass(frozen=True)
class CheckedData(CloseData):
    """The rows to be valued, with the extracts as they were before any row was set aside."""

    read: Mapping[str, pl.DataFrame] = field(default_factory=dict)


def as_read(data: CloseData, extract: Extract) -> pl.DataFrame | None:
    """With its excluded rows. None if its files could not be read."""
    return (data.read if isinstance(data, CheckedData) else data.tables).get(extract.name)


def limits(data: CloseData) -> Thresholds:
    return data.bases.settings.checks


def warning(
    check: str, column: str | None, fails: pl.Expr, message: pl.Expr | str, amount: pl.Expr | None = None
) -> Rule:
    return Rule(check, column, fails, message, "warning", amount)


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


def previous_table(data: CloseData, contract: Contract) -> pl.DataFrame:
    previous_date(data)
    table = data.before(contract)
    if table is None or table.is_empty():
        raise NotRunError(f"The previous close has no {contract.name}.")
    return table


def on_statement(table: pl.DataFrame) -> pl.DataFrame:
    return table.filter(basis=STATEMENT)


def months_ago(day: pl.Expr | str, data: CloseData) -> pl.Expr:
    """Calendar months from the day's month to the valuation month, in which it is 0."""
    return month_number(data.valuation_date) - month_number(pl.col(day) if isinstance(day, str) else day)


def in_last_months(day: str, months: int, data: CloseData) -> pl.Expr:
    """In the whole months that end on the valuation date."""
    now = data.valuation_date
    year, month = divmod(now.year * 12 + now.month - months, 12)
    return pl.col(day).is_between(date(year, month + 1, 1), now)


def with_exchange_rate(data: CloseData, rows: pl.DataFrame) -> pl.DataFrame:
    """The rows with `EXCHANGE_RATE`, which turns their money into the book's currency."""
    rates = {name: terms.exchange_rate for name, terms in data.bases.segments.items() if terms.exchange_rate}
    if not rates:
        return rows.with_columns(pl.lit(1.0).alias(EXCHANGE_RATE))
    rate = pl.col(SEGMENT).replace_strict(rates, default=1.0, return_dtype=pl.Float64)
    return data.with_segment(rows).with_columns(rate.alias(EXCHANGE_RATE))


def total(amount: pl.Expr | str) -> pl.Expr:
    """A sum in cents, which is the same in any order, as a float."""
    return to_cents(pl.col(amount) if isinstance(amount, str) else amount).sum().cast(pl.Float64)


def shown(amount: pl.Expr | str) -> pl.Expr:
    """Money for a message, as in 12,345.60."""
    text = to_cents(pl.col(amount) if isinstance(amount, str) else amount).cast(pl.String)
    grouped = text.str.reverse().str.replace_all(r"(\d{3})", "${1},").str.reverse()
    return grouped.str.replace(r"^(-?),", "${1}")


def percent(share: pl.Expr) -> pl.Expr:
    return (share * 100).round(1).cast(pl.String) + "%"
