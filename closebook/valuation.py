"""The outline that every benefit's valuation has, so that nothing downstream knows one from another."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from closebook.money import MONEY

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
    }
)
NOTES = pl.Schema({"check": pl.String(), "key": pl.String(), "message": pl.String()})


@dataclass(frozen=True)
class Valuation:
    """A value per record and cash flows by month. Columns that a benefit leaves out are null."""

    records: pl.DataFrame = field(default_factory=RECORDS.to_frame)
    """`RECORDS`: one row per record and component, in cents. Liabilities are positive, assets negative."""
    cash_flows: pl.DataFrame = field(default_factory=CASH_FLOWS.to_frame)
    """`CASH_FLOWS`: expected outgo, income negative, `month` months after the valuation date."""
    tables: Mapping[str, pl.DataFrame] = field(default_factory=dict)
    """The benefit's own workings, by the name of their result table."""
    notes: pl.DataFrame = field(default_factory=NOTES.to_frame)
    """`NOTES`: warnings for the actuary."""

    def __post_init__(self) -> None:
        for name, schema in (("records", RECORDS), ("cash_flows", CASH_FLOWS), ("notes", NOTES)):
            object.__setattr__(self, name, _conform(getattr(self, name), schema))

    @classmethod
    def combine(cls, parts: Iterable["Valuation"]) -> "Valuation":
        """All the parts' rows, in order."""
        parts = [cls(), *parts]
        names = dict.fromkeys(name for part in parts for name in part.tables)
        return cls(
            pl.concat(part.records for part in parts),
            pl.concat(part.cash_flows for part in parts),
            {
                name: pl.concat((p.tables[name] for p in parts if name in p.tables), how="diagonal_relaxed")
                for name in names
            },
            pl.concat(part.notes for part in parts),
        )


def monthly_flows(
    benefit: str, component: str, kind: str, amounts: ArrayLike, discount: ArrayLike, first_month: int
) -> pl.DataFrame:
    """`CASH_FLOWS` rows for amounts at months `first_month`, `first_month` + 1, ... and their discount."""
    amount = np.asarray(amounts, dtype=np.float64)
    flows = pl.DataFrame(
        {
            "month": np.arange(len(amount)) + first_month,
            "amount": amount,
            "present_value": amount * np.asarray(discount),
        }
    )
    labelled = flows.with_columns(benefit=pl.lit(benefit), component=pl.lit(component), kind=pl.lit(kind))
    return _conform(labelled.filter(pl.col("amount") != 0), CASH_FLOWS)


def _conform(frame: pl.DataFrame, schema: Mapping[str, Any]) -> pl.DataFrame:
    if schema is RECORDS and not frame.schema["amount"].is_decimal():
        raise TypeError("A record's amount must have been rounded with to_cents.")
    absent = (pl.lit(None).alias(name) for name in schema if name not in frame.columns)
    return frame.with_columns(absent).select(pl.col(name).cast(dtype) for name, dtype in schema.items())
