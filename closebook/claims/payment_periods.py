"""A claim is one or more payment periods: an `amount` in each of the claim months from `after` + 1 to `until`.

Each period is one window of the kernel, on the curves of its `cell`. `record` is its claim's row number, and
month t after the valuation date is claim month `duration_months` + t.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from closebook.conventions.dates import QUARTER_MONTHS
from closebook.engine.columns import Columns
from closebook.engine.kernel import (
    ByName,
    Curves,
    Floats,
    Indexation,
    Integers,
    Projection,
    Windows,
    number_cells,
    window_sums,
)
from closebook.engine.valuation import monthly_flows
from closebook.rates.interest import Interest

DUE_AND_UNPAID = "claims_due_and_unpaid"


class Periods(NamedTuple):
    """An entry for each period."""

    row: Integers
    """That of the columns that it came from."""
    record: Integers
    cell: Integers
    duration_months: Integers
    after: NDArray[Any]
    until: NDArray[Any]
    amount: Floats

    @classmethod
    def of(cls, rows: Columns, **given: NDArray[Any]) -> "Periods":
        """One for each row, from its columns of these names unless they are given."""
        given["row"] = np.arange(rows.height)
        return cls(*(given[name] if name in given else rows[name] for name in cls._fields))

    @classmethod
    def joined(cls, *parts: "Periods") -> "Periods":
        some = [part for part in parts if len(part.record)] or [parts[0]]
        return cls(*map(np.concatenate, zip(*some, strict=True))) if len(some) > 1 else some[0]

    def where(self, chosen: NDArray[np.bool_]) -> "Periods":
        rows = slice(None) if chosen.all() else np.flatnonzero(chosen)
        columns: list[Any] = [column[rows] for column in self]
        return Periods(*columns)

    def to_come(self) -> "Periods":
        """The parts after the valuation date. Where `after` ends within a month, the rest of that month counts."""
        left = self._replace(after=np.fmax(self.after, self.duration_months))
        left = left.where((left.after < left.until) & (left.amount != 0))
        whole = left._replace(after=np.ceil(left.after))
        begun = left.where(left.after < whole.after)
        ends = np.ceil(begun.after)
        rest = begun._replace(after=ends - 1, until=ends, amount=begun.amount * (ends - begun.after))
        return self.joined(whole.where(whole.after < whole.until), rest)


def largest(months: NDArray[Any]) -> int:
    """The longest of some periods, and at least one month."""
    return int(np.fmax.reduce(months, initial=1))


def discount_to_end(claims: Columns, interest: Interest) -> Floats:
    """v(t) for each month t = 1, 2, ... up to the latest `last_month` of any claim."""
    return interest.discount(np.arange(largest(claims["last_month"] - claims["duration_months"])) + 1)


def project(
    curves: Curves, periods: Periods, records: int, weights: Floats, cola: Indexation | None = None
) -> Projection:
    """Adds up each record's periods. A claim that starts after the valuation date is in force until then.

    `cola` is by row of the columns that the periods came from.
    """
    row, record, cell, duration, after, until, amount = periods
    windows = Windows(
        cell, duration, until - duration, first=after - duration, origin=np.maximum(-duration, 0)
    )
    sums = window_sums(curves, windows, amount, weights, cola and replace(cola, row=cola.row[row]))
    pv = {
        name: np.bincount(record, each, records).astype(np.float64, copy=False)
        for name, each in sums.pv.items()
    }
    return Projection(pv, sums.flows)


def next_quarter(curves: Curves, claims: Columns) -> ByName:
    """[record]: the unit flows of the next three months, or up to `last_month`, without discount."""
    cell, duration = claims["cell"], claims["duration_months"]
    months = np.fmax(np.fmin(claims["last_month"] - duration, QUARTER_MONTHS), 0).astype(np.int8)
    kind, rows = number_cells(claims.height, months, cell, duration)
    windows = Windows(cell[rows], duration[rows], months[rows], origin=np.maximum(-duration[rows], 0))
    found = window_sums(curves, windows, np.ones(len(rows)), np.ones(QUARTER_MONTHS))
    return {name: values[kind] for name, values in found.pv.items()}


def flows_from_now(
    benefit: str, component: str, discount: Floats, kinds: Mapping[str, tuple[float, ArrayLike]]
) -> pl.DataFrame:
    """Cash flows from each kind's amount that is payable at once, and its amounts at later month ends."""
    parts = (
        monthly_flows(benefit, component, kind, np.append(now, later), np.append(1, discount), first_month=0)
        for kind, (now, later) in kinds.items()
    )
    return reduce(pl.DataFrame.vstack, parts)


def paid_at_once(benefit: str, component: str, kind: str, amounts: pl.Series) -> pl.DataFrame:
    return monthly_flows(benefit, component, kind, [total(amounts)], 1, first_month=0)


def total(amounts: pl.Series) -> float:
    """A sum in a fixed order."""
    return float(amounts.cast(pl.Float64).to_numpy().sum())


def each_benefit(claims: Columns) -> list[tuple[str, Columns]]:
    """Each coverage's claims, numbered as `record`. They are valued by themselves, as cash flows go by coverage."""
    return [
        (benefit, rows.adding(record=np.arange(rows.height))) for benefit, rows in claims.split_by("benefit")
    ]
