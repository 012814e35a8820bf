"""A cost is deferred as an asset, and charged as its carrier emerges. What cannot be recovered is written off."""

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from closebook.errors import InputError


def straight_line(elapsed: pl.Expr, term: pl.Expr) -> pl.Expr:
    """The share of a cost still deferred: 1 - elapsed / term, and nothing after the term."""
    return (1 - elapsed / term).clip(0, 1)


def on_carrier(emerged: pl.Expr, to_come: pl.Expr) -> pl.Expr:
    """The share of a cost still deferred: the carrier to come, over the whole carrier."""
    return pl.when(to_come > 0).then(to_come / (emerged.clip(lower_bound=0) + to_come)).otherwise(0.0)


def written_down(deferred: pl.Expr, future_margins: pl.Expr) -> pl.Expr:
    """The asset after its recoverability test: no more than the margins that are left to recover it."""
    return pl.min_horizontal(deferred, future_margins.clip(lower_bound=0))


def amortise(
    cost: float, carrier: ArrayLike, rate_per_period: float = 0.0, recoverable: ArrayLike | None = None
) -> pl.DataFrame:
    """One cost's schedule: `period, opening, interest, amortisation, write_down, closing`.

    `carrier` holds the premium, fee or claims at the end of each period; equal amounts give a straight line.
    Each period is charged the same share of its carrier: the cost over the carrier's present value.
    `recoverable` is the most that the asset may be at the end of each period. A write-down is never
    reversed: it lowers the later charges in proportion.
    """
    emerging = np.atleast_1d(np.asarray(carrier, dtype=np.float64))
    if emerging.ndim != 1 or not np.isfinite(emerging).all() or (emerging < 0).any() or not emerging.any():
        raise InputError("A DAC's carrier needs one amount a period, none below zero and one at least above.")
    limits = np.full(len(emerging), np.inf) if recoverable is None else np.asarray(recoverable, np.float64)
    if limits.shape != emerging.shape or np.isnan(limits).any():
        raise InputError("Give one recoverable amount for each period of the DAC's carrier.")
    if cost < 0 or rate_per_period <= -1:
        raise InputError("A deferred cost cannot be negative, and its interest must be above -100%.")

    to_come = np.zeros(len(emerging) + 1)
    for period in reversed(range(len(emerging))):
        to_come[period] = (emerging[period] + to_come[period + 1]) / (1 + rate_per_period)
    rows, opening = [], float(cost)
    for period, limit in enumerate(limits):
        charge_rate = opening / to_come[period] if to_come[period] else 0.0
        deferred = charge_rate * to_come[period + 1]
        closing = min(deferred, max(limit, 0.0))
        charge = charge_rate * emerging[period]
        rows.append((period + 1, opening, opening * rate_per_period, charge, deferred - closing, closing))
        opening = closing
    money = dict.fromkeys(["opening", "interest", "amortisation", "write_down", "closing"], pl.Float64)
    return pl.DataFrame(rows, schema={"period": pl.Int64, **money}, orient="row")
