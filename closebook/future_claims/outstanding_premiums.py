"""Premiums that are due and not received, as an asset."""

from datetime import date
from typing import Annotated

import numpy as np
import polars as pl
from pydantic import Field

from closebook.conventions.assumptions import Assumptions, Share
from closebook.conventions.dates import month_number
from closebook.conventions.money import to_cents
from closebook.engine.valuation import Valuation, monthly_flows
from closebook.future_claims.term import COVERAGE

COMPONENT = "outstanding_premiums"


class OutstandingAssumptions(Assumptions):
    """Premiums due and not received."""

    collection_rate: Annotated[tuple[Share, ...], Field(min_length=1)] = (1.0,)
    """The share that will come in, of bills due in the valuation month and each month before. The last repeats."""
    premium_expense_rate: Share = 0
    """Commission and premium tax still to be paid, as a share of what comes in."""


def value_outstanding_premiums(
    bills: pl.DataFrame, assumptions: OutstandingAssumptions, valuation_date: date
) -> Valuation:
    """amount x the share collected x (1 - expense rate), undiscounted and negative, by coverage.

    `bills` has the columns of the outstanding_premiums extract.
    """
    shares = assumptions.collection_rate
    months_overdue = (month_number(valuation_date) - month_number(pl.col("due_date"))).clip(
        0, len(shares) - 1
    )
    collected = pl.col("amount") * pl.lit(pl.Series(shares, dtype=pl.Float64)).gather(months_overdue)
    records = (
        bills.with_columns(collected=to_cents(collected))
        .group_by(COVERAGE, maintain_order=True)
        .agg(premiums_value=pl.col("collected").sum().cast(pl.Float64))
        .with_columns(
            component=pl.lit(COMPONENT),
            record_id=pl.concat_str(COVERAGE, separator="/"),
            amount=to_cents(-pl.col("premiums_value") * (1 - assumptions.premium_expense_rate)),
        )
    )
    flows = [
        monthly_flows(benefit, COMPONENT, kind, [np.sum(rows["premiums_value"].to_numpy()) * share], 1, 0)
        for (benefit,), rows in records.group_by("benefit", maintain_order=True)
        for kind, share in (("premiums", -1), ("expenses", assumptions.premium_expense_rate))
    ]
    return Valuation(records, pl.concat([Valuation().cash_flows, *flows]))
