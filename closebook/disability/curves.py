"""Disability income per unit of monthly payment, by cell and claim month."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from closebook.claims.payment_periods import largest
from closebook.disability.assumptions import FutureOffsets, LtdAssumptions
from closebook.engine.kernel import Curves, Integers, assign_cells, cell_months
from closebook.engine.problems import Problem
from closebook.errors import InputError
from closebook.rates import monthly_death_and_recovery, monthly_rate
from closebook.rates.cells import rate_cells
from closebook.tables.company import KEY_COLUMNS

_CLAIM_MONTH = pl.col("claim_month")
_STAYS = 1 - pl.col("termination")


def termination_multiplier(grid: pl.DataFrame, ltd: LtdAssumptions) -> pl.Expr:
    """The overall multiplier x that for the claim year x that for the definition x (1 - recurrence rate)."""
    multiplier = pl.lit(ltd.termination_multiplier * (1 - (ltd.recurrence.rate if ltd.recurrence else 0.0)))
    if ltd.duration_multipliers:
        multiplier *= ltd.duration_multipliers.at(grid)
    if occupation := ltd.occupation:
        own_months = pl.col("own_occupation_months").fill_null(occupation.months)
        since_change = _CLAIM_MONTH - pl.col("elimination_months") - own_months
        multiplier *= (
            pl.when(since_change <= 0)
            .then(occupation.own_multiplier)
            .when(since_change <= occupation.change_months)
            .then(occupation.change_multiplier)
            .otherwise(occupation.any_multiplier)
        )
    return multiplier


def _terminations(grid: pl.DataFrame, ltd: LtdAssumptions) -> pl.Series:
    """Deaths and recoveries are shares of the same lives. No death comes of a new definition, or recurs."""
    multiplier = termination_multiplier(grid, ltd)
    if ltd.termination:
        return ltd.termination.monthly_rates(grid, multiplier)
    assert ltd.death
    assert ltd.recovery
    of_deaths = termination_multiplier(grid, ltd.model_copy(update={"occupation": None, "recurrence": None}))
    deaths, recoveries = monthly_death_and_recovery(
        grid, ltd.death, ltd.recovery, of_deaths * ltd.death_multiplier, multiplier * ltd.recovery_multiplier
    )
    return deaths + recoveries


def _claim_months(cells: pl.DataFrame, months: int | Integers) -> pl.DataFrame:
    grid = cell_months(cells, months)
    month = grid["month"].to_numpy()
    return grid.with_columns(pl.Series("claim_month", month + 1), pl.Series("year", month // 12 + 1))


def claim_grid(claims: pl.DataFrame, cells: pl.DataFrame) -> pl.DataFrame:
    """Each cell's `claim_month` and `year`, until its last claim ends."""
    return _claim_months(cells, _longest(claims, cells))


def _longest(claims: pl.DataFrame, cells: pl.DataFrame) -> Integers:
    months = np.ones(cells.height, np.int64)
    np.maximum.at(months, claims["cell"].to_numpy(), claims["last_month"].to_numpy())
    return months


def outliving_rates(claims: pl.DataFrame, section: str, ltd: LtdAssumptions) -> Iterator[Problem]:
    """Claims, with their calendar, that still have a month to run in which a table has no rate."""
    for key, rates in ltd.rates().items():
        if not rates.moving_keys or claims.is_empty() or not set(rates.keys) <= set(claims.columns):
            continue
        placed, cells = rate_cells(claims, [rates], "age_at_disability")
        gaps = rates.lacks(_claim_months(cells, largest(claims, pl.col("last_month")))).reshape(
            cells.height, -1
        )
        so_far = np.pad(np.cumsum(gaps, axis=1), ((0, 0), (1, 0)))
        known = pl.max_horizontal(
            pl.col("duration_months") - 1 - ltd.termination_lag_months, "elimination_months"
        )
        months = placed.select(first=known, last="last_month").fill_null(0).to_numpy().clip(0, gaps.shape[1])
        cell = placed["cell"].to_numpy()
        message = (
            f"{section}.{key} has no rate for an age or a month that this claim reaches. Extend the table."
        )
        yield Problem(claims.filter(so_far[cell, months[:, 1]] > so_far[cell, months[:, 0]]), None, message)


def rates_on_grid(claims: pl.DataFrame, ltd: LtdAssumptions, *keys: str) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The claims with their `cell`; and each cell's `termination` and `expense_rate`, until its last claim ends."""
    by_definition = ["own_occupation_months"] if ltd.occupation else []
    exact = ["elimination_months", "age_at_disability", *by_definition, *keys]
    claims, cells = rate_cells(claims, ltd.rates().values(), *exact)
    for key, rates in ltd.rates().items():
        if (own := set(rates.keys) - set(KEY_COLUMNS)) and rates.sources(cells).has_nulls():
            raise InputError(
                f"closebook already uses the name of one of the columns that {key} varies by: "
                f"{sorted(own)}. Rename your column."
            )
    grid = claim_grid(claims, cells)
    return claims, grid.with_columns(
        termination=_needed(_terminations(grid, ltd)),
        expense_rate=_needed(ltd.expense_rate.at(grid)) * ltd.expense_multiplier,
    )


def with_cells_split(claims: pl.DataFrame, grid: pl.DataFrame, key: str) -> tuple[pl.DataFrame, pl.DataFrame]:
    """`rates_on_grid` with one more key, for some of the claims that are on `grid`. No rate is looked up again."""
    claims, cells = assign_cells(claims.with_columns(whole="cell"), ["whole", key])
    months = cell_months(cells, _longest(claims, cells))
    starts = np.flatnonzero(grid["month"].to_numpy() == 0)
    rows = grid[starts[months["whole"].to_numpy()] + months["month"].to_numpy()]
    return claims, rows.with_columns(months["cell"], months[key])


def _needed(rates: pl.Series) -> pl.Series:
    """A cell's curve runs beyond its claims, to ages that a table need not have. `outliving_rates` finds the rest."""
    return rates.fill_null(0) if rates.has_nulls() else rates


def payment_curves(grid: pl.DataFrame, stays: pl.Expr = _STAYS) -> Curves:
    """A payment and its expenses fall at the end of each month, for those who stay until then."""
    return Curves.on_grid(grid, stays, payments=stays, expenses=stays * pl.col("expense_rate"))


def termination_curves(grid: pl.DataFrame) -> Curves:
    return Curves.on_grid(grid, _STAYS, terminations=pl.col("termination"))


def months_recovered(offsets: FutureOffsets) -> pl.Expr:
    """The past months of insured payment that an award in this claim month covers."""
    since = pl.max_horizontal("uninsured_months", offsets.entitled_after_months)
    return (_CLAIM_MONTH - 1 - since).clip(0, offsets.retroactive_months)


def awaiting_offset_curves(grid: pl.DataFrame, offsets: FutureOffsets) -> tuple[Curves, Curves]:
    """Payments to those who are still without the offset, and recoveries from those who get it.

    An award comes at a month's end, to those still disabled, and reduces that month's payment.
    """
    grid = grid.with_columns(awarded=monthly_rate(pl.lit(_needed(offsets.approval.at(grid)))))
    awarded = pl.col("awarded")
    awaits = _STAYS * (1 - awarded)
    recovered = _STAYS * awarded * months_recovered(offsets) * offsets.recovery
    return payment_curves(grid, awaits), Curves.on_grid(grid, awaits, payments=-recovered)
