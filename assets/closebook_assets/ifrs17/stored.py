"""The groups' estimates and curves: as their tables hold them, and as the roll takes them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, Self

import numpy as np
import polars as pl

from closebook.engine.kernel import ByName
from closebook.ifrs17.estimate import LISTS, Estimate, Values
from closebook.rates.interest import Interest
from closebook.rates.scales import Curve
from closebook_contracts.close_data import PreviousClose, stored_table
from closebook_contracts.results.ifrs17 import IFRS17_BALANCES, IFRS17_CASH_FLOWS, IFRS17_CURVES

Estimates = Mapping[tuple[str, str], ByName]
"""The lists of `IFRS17_CASH_FLOWS`, by group and estimate."""
Rates = tuple[float, ...]
"""Spot rates for 1, 2, 3... years, up to the term from which they are flat."""
Curves = dict[tuple[str | None, str | None], Rates]
"""By segment and group. The current curve has no group."""

STORED = [*LISTS, "expenses"]
_LONGEST_TERM_YEARS = 150


@dataclass(frozen=True)
class Previous:
    """What the previous close carries forward."""

    balances: Mapping[str, Mapping[str, Any]]
    estimates: Estimates
    curves: Curves

    @classmethod
    def of(cls, run: PreviousClose | None) -> Self:
        if run is None or (balances := stored_table(run, IFRS17_BALANCES)) is None:
            return cls({}, {}, {})
        estimates = stored_table(run, IFRS17_CASH_FLOWS, estimate="closing")
        curves = stored_table(run, IFRS17_CURVES)
        assert estimates is not None and curves is not None
        by_group = {row["group"]: row for row in balances.to_dicts()}
        return cls(by_group, estimates_in(estimates), curves_in(curves))


def estimates_table(estimates: Estimates) -> pl.DataFrame:
    months = {key: len(next(iter(lists.values()))) for key, lists in estimates.items() if lists}
    keys = pl.DataFrame(list(months), dict.fromkeys(("group", "estimate"), pl.String), orient="row")
    keys = keys[np.repeat(np.arange(len(months)), list(months.values()))]

    def column(name: str) -> pl.Series:
        parts = (estimates[key].get(name, np.full(length, np.nan)) for key, length in months.items())
        return pl.Series(name, np.concatenate([np.zeros(0), *parts]), nan_to_null=True)

    return keys.with_columns(*map(column, STORED), month=pl.int_range(1, pl.len() + 1).over(keys.columns))


def estimates_in(table: pl.DataFrame) -> Estimates:
    """From its rows in their stored order. A list that is blank is left out."""
    columns = {key: table[key].to_numpy() for key in STORED}
    places = table.with_row_index().group_by("group", "estimate").agg(first=pl.min("index"), months=pl.len())
    return {
        (group, name): {
            key: each[at : at + months] for key, each in columns.items() if not np.isnan(each[at])
        }
        for group, name, at, months in places.rows()
    }


def as_lists(lists: ByName) -> dict[str, list[float]]:
    """As the roll takes them."""
    lengths = {name: lists[name].nonzero()[0].max(initial=-1) + 1 for name in LISTS if name in lists}
    return {name: lists[name][:length].tolist() for name, length in lengths.items()}


def values_of(lists: ByName, rates: Rates) -> Values:
    """Of an estimate, by month."""
    return Estimate(lists, 1).valued(as_interest(rates).discount)


def curves_table(curves: Curves) -> pl.DataFrame:
    rows = [(*whose, term, rate) for whose, rates in curves.items() for term, rate in enumerate(rates, 1)]
    return pl.DataFrame(rows, IFRS17_CURVES.dtypes, orient="row")


def curves_in(table: pl.DataFrame) -> Curves:
    curves = table.group_by("segment", "group").agg("rate")
    return {(segment, group): tuple(rates) for segment, group, rates in curves.rows()}


def yearly_rates(interest: Interest | None) -> Rates:
    if interest is None:
        return (0.0,)
    rates = np.round(interest.rate.at(np.arange(1, _LONGEST_TERM_YEARS + 1)) + interest.spread, 12)
    return tuple(rates[: np.flatnonzero(np.diff(rates, prepend=np.inf))[-1] + 1].tolist())


@cache
def as_interest(rates: Rates) -> Interest:
    return Interest(rate=Curve.of(list(rates)))
