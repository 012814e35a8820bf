"""The form that every benefit's results have, so that nothing downstream knows one from another."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from closebook.conventions.money import MONEY

RECORDS = pl.Schema(
    {
        "benefit": pl.String(),
        "component": pl.String(),
        "group_id": pl.String(),
        "record_id": pl.String(),
        "member_id": pl.String(),
        "amount_at_risk": pl.Float64(),
        "amount": MONEY,
        # The present values, within that amount, of the benefits to be paid and the premiums to come.
        "claims_value": pl.Float64(),
        "premiums_value": pl.Float64(),
        # Lives that the record stands for, and how many are expected to leave in the next three months.
        "lives": pl.Float64(),
        "expected_deaths": pl.Float64(),
        "expected_terminations": pl.Float64(),  # recoveries or lapses, and deaths if no rate sets them apart
    }
)
CASH_FLOWS = pl.Schema(
    {
        "benefit": pl.String(),
        "component": pl.String(),
        "kind": pl.String(),
        "month": pl.Int64(),
        "amount": pl.Float64(),
        "present_value": pl.Float64(),
        "in_advance": pl.Boolean(),  # it opens the month that follows, as a premium does
    }
)
NOTES = pl.Schema({"check": pl.String(), "key": pl.String(), "message": pl.String()})
_SCHEMAS = {"records": RECORDS, "cash_flows": CASH_FLOWS, "notes": NOTES}
_EMPTY = {name: schema.to_frame() for name, schema in _SCHEMAS.items()}
_AS_COLUMNS = {
    part: {
        name: (pl.col(name).cast(dtype), pl.lit(None, dtype).alias(name)) for name, dtype in schema.items()
    }
    for part, schema in _SCHEMAS.items()
}
"""Each column if it is given, and if it is not."""


@dataclass(frozen=True)
class Valuation:
    """A value per record and cash flows by month. Columns that a benefit leaves out are null."""

    records: pl.DataFrame = field(default_factory=lambda: _EMPTY["records"])
    """`RECORDS`: one row per record and component, in cents. Liabilities are positive, assets negative."""
    cash_flows: pl.DataFrame = field(default_factory=lambda: _EMPTY["cash_flows"])
    """`CASH_FLOWS`: expected outgo, income negative, `month` months after the valuation date."""
    tables: Mapping[str, pl.DataFrame] = field(default_factory=dict)
    """The benefit's own workings, by the name of their result table."""
    notes: pl.DataFrame = field(default_factory=lambda: _EMPTY["notes"])
    """`NOTES`: warnings for the actuary."""

    def __post_init__(self) -> None:
        for name in _SCHEMAS:
            object.__setattr__(self, name, _conform(getattr(self, name), name))

    @cached_property
    def lines(self) -> list[tuple[str, str]]:
        """Each benefit and component that has a record."""
        if self.records.is_empty():
            return []
        return self.records.select(
            pl.struct("benefit", "component").rle().struct["value"].unique().struct.unnest()
        ).rows()

    @classmethod
    def combine(cls, parts: Iterable["Valuation"]) -> "Valuation":
        """All the parts' rows, in order. A lone part is returned as it is."""
        if len(parts := list(parts)) == 1:
            return parts[0]

        def stacked(name: str) -> pl.DataFrame:
            frames = [frame for part in parts if (frame := getattr(part, name)).height]
            return pl.concat(frames) if frames else _EMPTY[name]

        tables: dict[str, list[pl.DataFrame]] = defaultdict(list)
        for part in parts:
            for name, table in part.tables.items():
                tables[name].append(table)
        joined = {name: pl.concat(frames, how="diagonal_relaxed") for name, frames in tables.items()}
        return cls(stacked("records"), stacked("cash_flows"), joined, stacked("notes"))


def monthly_flows(
    benefit: str,
    component: str,
    kind: str,
    amounts: ArrayLike,
    discount: ArrayLike,
    first_month: int,
    in_advance: bool | None = None,
) -> pl.DataFrame:
    """`CASH_FLOWS` rows for amounts at months `first_month`, `first_month` + 1, ... and their discount."""
    amount = np.asarray(amounts, dtype=np.float64)
    paid = np.flatnonzero(amount)
    if not len(paid):
        return _EMPTY["cash_flows"]
    in_advance = kind in ("premiums", "commission") if in_advance is None else in_advance
    return (
        _repeated("benefit", benefit, len(paid))
        .to_frame()
        .hstack(
            [
                _repeated("component", component, len(paid)),
                _repeated("kind", kind, len(paid)),
                pl.Series("month", paid + first_month),
                pl.Series("amount", amount[paid]),
                pl.Series("present_value", (amount * np.asarray(discount))[paid]),
                _repeated("in_advance", in_advance, len(paid)),
            ]
        )
    )


def _repeated(name: str, value: str | bool, rows: int) -> pl.Series:
    return _one(name, value).new_from_index(0, rows)


@lru_cache(maxsize=512)
def _one(name: str, value: str | bool) -> pl.Series:
    return pl.Series(name, [value], CASH_FLOWS[name])


def _conform(frame: pl.DataFrame, part: str) -> pl.DataFrame:
    empty = _EMPTY[part]
    if frame is empty or (frame.columns == empty.columns and frame.dtypes == empty.dtypes):
        return frame
    if part == "records" and not frame["amount"].dtype.is_decimal():
        raise TypeError("A record's amount must have been rounded with to_cents.")
    if frame.is_empty():
        return empty
    return _selected(frame, part)


def as_record_values(frame: pl.DataFrame, **computed: pl.Expr) -> pl.DataFrame:
    """`RECORDS`, from these expressions and the frame's own columns, in one query."""
    return _selected(frame, "records", **computed)


def _selected(frame: pl.DataFrame, part: str, **computed: pl.Expr) -> pl.DataFrame:
    found = set(frame.columns)
    return frame.select(
        computed[name].alias(name) if name in computed else given if name in found else blank
        for name, (given, blank) in _AS_COLUMNS[part].items()
    )
