"""Cost-of-living adjustments. The n-th anniversary from now falls in year n, and takes that year's CPI."""

from collections.abc import Iterator, Sequence
from typing import Annotated

import numpy as np
import polars as pl
from pydantic import BeforeValidator, Field

from closebook.conventions.assumptions import AnnualRate
from closebook.engine.columns import Columns, Test, filled, only_first
from closebook.engine.kernel import Floats, Indexation, number_cells
from closebook.engine.problems import Problem

Inflation = float | Sequence[float] | None
"""An annual rate, or rates by year from the valuation date, of which the last repeats."""
GrowthByYear = Annotated[
    tuple[AnnualRate, ...],
    BeforeValidator(lambda rates: rates if isinstance(rates, list | tuple) else [rates]),
    Field(min_length=1),
]
"""The same, as a key of a basis."""

COLA_DEFAULTS = {
    "cola_rate": 0.0,
    "cola_cpi_share": 0.0,
    "cola_cap": pl.Float64,
    "cola_catch_up": False,
    "cola_carried": 0.0,
}
_TERMS = (*COLA_DEFAULTS, "cola_rises_taken")


def rates_by_year(rates: float | Sequence[float], years: int) -> Floats:
    """The rate in each of the next `years` years."""
    given = np.atleast_1d(np.asarray(rates, dtype=np.float64))
    return given[np.minimum(np.arange(years), len(given) - 1)]


def cola_growth(terms: Columns, inflation: Inflation, years: int) -> tuple[Floats, Floats]:
    """[terms, n]: the payment after n more anniversaries, per unit paid today, and what CPI alone would make it.

    Each rise is cola_rate, or cola_cpi_share x CPI up to cola_cap, and is never negative. With catch-up, the
    payment rises as far as the cap allows towards what it would have been without one.
    """
    fixed, share, cap, catch_up, carried, taken = (terms[name][:, None] for name in _TERMS)
    most, taken = filled(cap, np.inf), filled(taken, 0).astype(np.int64)
    prices = rates_by_year(0 if inflation is None else inflation, years + taken.max(initial=0))
    granted = share * prices[taken + np.arange(years)]
    uncapped = np.hstack([1 + carried, 1 + granted]).cumprod(axis=1)
    rises = 1 + fixed + np.minimum(np.maximum(granted, 0), most)
    indices = np.hstack([np.ones((terms.height, 1)), rises]).cumprod(axis=1)
    if len(rows := np.flatnonzero(catch_up)):
        index, base, limit = indices[rows, 0], 1 + fixed[rows, 0], most[rows, 0]
        for year, target in enumerate(uncapped[rows, 1:].T, 1):
            indices[rows, year] = index = index * (
                base + np.minimum(np.maximum(target / index - 1, 0), limit)
            )
    return indices, uncapped


def cola_indexation(claims: Columns, inflation: Inflation, months: int) -> Indexation | None:
    """How each row's amounts rise over the next months; None if all are level."""
    indexed = np.flatnonzero((claims["cola_rate"] != 0) | (claims["cola_cpi_share"] != 0))
    if not len(indexed):
        return None
    rising, row = claims.take(indexed), np.full(claims.height, -1)
    row[indexed], examples = number_cells(rising.height, *(rising[name] for name in _TERMS))
    return Indexation(cola_growth(rising.take(examples), inflation, months // 12 + 1)[0], row)


def cola_tests(claims: Columns, inflation: Inflation) -> Iterator[Test]:
    tied = claims["cola_cpi_share"] > 0
    if inflation is None:
        message = "COLA is tied to CPI. Set inflation at the top of basis.toml."
        yield only_first(tied), "cola_cpi_share", message
    message = "COLA is both fixed and tied to CPI. Keep one; the limit on a CPI rise goes in cola_cap."
    yield tied & (claims["cola_rate"] > 0), "cola_rate", message


def idle_cola_tests(claims: Columns) -> Iterator[Test]:
    """Terms that have no effect."""
    catches_up = claims["cola_catch_up"] != 0
    message = "A cap or catch-up has no effect unless COLA is tied to CPI. Fill in cola_cpi_share."
    yield ((claims["cola_cap"] > 0) | catches_up) & (claims["cola_cpi_share"] <= 0), "cola_cpi_share", message
    message = "cola_carried has no effect without cola_catch_up. Correct one of the two."
    yield (claims["cola_carried"] > 0) & ~catches_up, "cola_carried", message


def cola_problems(claims: Columns, inflation: Inflation) -> Iterator[Problem]:
    yield from claims.broken(cola_tests(claims, inflation))
    yield from claims.broken(idle_cola_tests(claims), stops=False)
