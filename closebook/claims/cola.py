"""Cost-of-living adjustments. The n-th anniversary from now falls in year n, and takes that year's CPI."""

from collections.abc import Iterator, Sequence
from typing import Annotated

import numpy as np
import polars as pl
from pydantic import BeforeValidator, Field

from closebook.conventions.assumptions import AnnualRate
from closebook.engine.frames import with_defaults
from closebook.engine.kernel import Floats, Indexation, assign_cells
from closebook.engine.problems import Problem, Rule, broken, first_of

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
_TIED = pl.col("cola_cpi_share") > 0


def rates_by_year(rates: float | Sequence[float], years: int) -> Floats:
    """The rate in each of the next `years` years."""
    given = np.atleast_1d(np.asarray(rates, dtype=np.float64))
    return given[np.minimum(np.arange(years), len(given) - 1)]


def cola_growth(terms: pl.DataFrame, inflation: Inflation, years: int) -> tuple[Floats, Floats]:
    """[terms, n]: the payment after n more anniversaries, per unit paid today, and what CPI alone would make it.

    Each rise is cola_rate, or cola_cpi_share x CPI up to cola_cap, and is never negative. With catch-up, the
    payment rises as far as the cap allows towards what it would have been without one.
    """
    fixed, share, cap, catch_up, carried, taken = (column.to_numpy() for column in _cola_terms(terms))
    most = np.nan_to_num(cap, nan=np.inf)
    prices = rates_by_year(0 if inflation is None else inflation, years + taken.max(initial=0))
    indices, uncapped = np.ones((2, terms.height, years + 1))
    uncapped[:, 0] += carried
    for year in range(years):
        granted = share * prices[taken + year]
        uncapped[:, year + 1] = uncapped[:, year] * (1 + granted)
        rise = np.where(catch_up, uncapped[:, year + 1] / indices[:, year] - 1, granted)
        indices[:, year + 1] = indices[:, year] * (1 + fixed + np.minimum(np.maximum(rise, 0), most))
    return indices, uncapped


def _cola_terms(claims: pl.DataFrame) -> pl.DataFrame:
    return with_defaults(claims, {"cola_rises_taken": 0})[[*COLA_DEFAULTS, "cola_rises_taken"]]


def cola_indexation(claims: pl.DataFrame, inflation: Inflation, months: int) -> Indexation | None:
    """How each row's amounts rise over the next months; None if all are level."""
    indexed = np.flatnonzero(
        (claims["cola_rate"].to_numpy() != 0) | (claims["cola_cpi_share"].to_numpy() != 0)
    )
    if not len(indexed):
        return None
    rising = _cola_terms(claims)[indexed]
    rising, terms = assign_cells(rising, rising.columns)
    row = np.full(claims.height, -1)
    row[indexed] = rising["cell"].to_numpy()
    return Indexation(cola_growth(terms, inflation, months // 12 + 1)[0], row)


def cola_rules(inflation: Inflation) -> Iterator[Rule]:
    if inflation is None:
        message = "COLA is tied to CPI. Set inflation at the top of basis.toml."
        yield first_of(_TIED), "cola_cpi_share", message
    message = "COLA is both fixed and tied to CPI. Keep one; the limit on a CPI rise goes in cola_cap."
    yield _TIED & (pl.col("cola_rate") > 0), "cola_rate", message


def idle_cola_rules() -> Iterator[Rule]:
    """Terms that have no effect."""
    limits = (pl.col("cola_cap") > 0) | pl.col("cola_catch_up")
    message = "A cap or catch-up has no effect unless COLA is tied to CPI. Fill in cola_cpi_share."
    yield limits & ~_TIED, "cola_cpi_share", message
    message = "cola_carried has no effect without cola_catch_up. Correct one of the two."
    yield (pl.col("cola_carried") > 0) & ~pl.col("cola_catch_up"), "cola_carried", message


def cola_problems(claims: pl.DataFrame, inflation: Inflation) -> Iterator[Problem]:
    yield from broken(claims, [*cola_rules(inflation)])
    yield from broken(claims, [*idle_cola_rules()], stops=False)
