"""The margins in a group's future premiums: the one test of both its deficit and its acquisition costs."""

from datetime import date
from typing import Annotated

import numpy as np
import polars as pl
from pydantic import Field

from closebook.conventions.assumptions import Assumptions, Share
from closebook.conventions.cover import COVER_DATES, months_before_cover, months_to_cover_end
from closebook.conventions.money import to_cents
from closebook.engine.frames import with_defaults
from closebook.rates.interest import Interest
from closebook.refunds.amounts import positive


class FutureMargins(Assumptions):
    """What future premiums can repay. Only the statement basis's values are used."""

    margin_rate: Share
    """The margin as a share of premium, after provisions for adverse deviations."""
    persistency: Share
    """The share of groups that stay from one year to the next."""
    persistency_in_deficit: Share | None = None
    """The same for groups in deficit, if it differs."""
    years: Annotated[int, Field(ge=1, le=50, strict=True)]
    """How far from the valuation date margins are counted."""

    def persistency_of(self, in_deficit: pl.Expr) -> pl.Expr:
        lower = self.persistency if self.persistency_in_deficit is None else self.persistency_in_deficit
        return pl.when(in_deficit).then(float(lower)).otherwise(float(self.persistency))


def premium_months(limit: pl.Expr, valuation_date: date) -> tuple[pl.Expr, pl.Expr]:
    """Months from the valuation date until premiums start and until they stop, both at most `limit`."""
    stop = positive(pl.min_horizontal(limit, months_to_cover_end(valuation_date)))
    return pl.min_horizontal(months_before_cover(valuation_date), stop), stop


def with_standing(coverages: pl.DataFrame, accounts: pl.DataFrame | None) -> pl.DataFrame:
    """The coverages, with whether their group has an account `in_deficit`."""
    behind = [] if accounts is None else accounts.filter(pl.col("balance") < 0)["group_id"].to_list()
    return coverages.with_columns(in_deficit=pl.col("group_id").is_in(behind))


def future_margins(
    coverages: pl.DataFrame, margins: FutureMargins, interest: Interest, valuation_date: date
) -> pl.DataFrame:
    """`group_id, future_margins`: the sum over months t of premium / 12 x margin x persistency^(t/12) x v(t).

    Premiums fall at the start of a month. Those within a coverage's `term_months` are left out, since the
    liability already counts them. A loss on one coverage is set against the group's others.
    `margin_rate`, `in_deficit`, `term_months` and the dates of cover are optional columns.
    """
    optional = {"in_deficit": False, "term_months": 0.0, **COVER_DATES}
    rows = with_defaults(coverages, optional | {"margin_rate": float(margins.margin_rate)})
    month = np.arange(12 * margins.years)
    start, last = premium_months(pl.lit(len(month)), valuation_date)
    rows = rows.with_columns(last=last, first=pl.col("term_months").clip(start, last))
    persistency = pl.select(margins.persistency_of(pl.lit(pl.Series([False, True])))).to_numpy()
    annuity = np.pad(
        np.cumsum(persistency ** (month / 12) * interest.discount(month), axis=1), ((0, 0), (1, 0))
    )
    kind, first, end = (rows[name].cast(pl.Int64).to_numpy() for name in ("in_deficit", "first", "last"))
    value = pl.col("annual_premium") / 12 * pl.col("margin_rate") * pl.col("annuity")
    return (
        rows.with_columns(annuity=annuity[kind, end] - annuity[kind, first])
        .group_by("group_id", maintain_order=True)
        .agg(future_margins=to_cents(value).sum())
        .with_columns(positive(pl.col("future_margins").cast(pl.Float64)))
    )
