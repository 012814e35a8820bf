"""Disability income per unit of monthly payment, by cell and claim month."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from closebook.claims.payment_periods import largest
from closebook.disability.assumptions import FutureOffsets, LtdAssumptions
from closebook.engine.columns import Array, Columns, filled
from closebook.engine.frames import as_numbers, with_series
from closebook.engine.kernel import Curves, Floats, Integers, by_cell_and_month, cell_months, number_cells
from closebook.engine.problems import Problem
from closebook.errors import InputError
from closebook.rates import Rates, monthly_death_and_recovery, monthly_rate, rate_keys
from closebook.rates.cells import rate_cells
from closebook.tables.company import KEY_COLUMNS
from closebook.tables.schedules import runs


class ClaimRates(NamedTuple):
    """The arrays are by cell and claim month, and zero after a cell's last claim has ended."""

    cells: pl.DataFrame
    grid: pl.DataFrame
    termination: Floats
    stays: Floats
    expense_rate: Floats

    def terminations(self) -> Curves:
        return Curves(self.stays, {"terminations": self.termination})

    def payments(self) -> Curves:
        return _payments(self.stays, self.expense_rate)


def _payments(stays: Floats, expense_rate: Floats) -> Curves:
    """A payment and its expenses fall at the end of each month, for those who stay until then."""
    return Curves(stays, {"payments": stays, "expenses": stays * expense_rate})


def _multipliers(grid: pl.DataFrame, ltd: LtdAssumptions) -> tuple[Floats | float, Floats | float]:
    """The overall multiplier x that for the claim year; and that x the definition's x (1 - recurrence rate)."""
    by_year = ltd.duration_multipliers.at(grid).to_numpy() if ltd.duration_multipliers else 1.0
    whole = ltd.termination_multiplier * (1 - (ltd.recurrence.rate if ltd.recurrence else 0.0)) * by_year
    if occupation := ltd.occupation:
        own_months = filled(as_numbers(grid["own_occupation_months"]), occupation.months)
        since_change = grid["claim_month"].to_numpy() - as_numbers(grid["elimination_months"]) - own_months
        later = np.where(
            since_change <= occupation.change_months, occupation.change_multiplier, occupation.any_multiplier
        )
        whole = whole * np.where(since_change <= 0, occupation.own_multiplier, later)
    return ltd.termination_multiplier * by_year, whole


def _terminations(grid: pl.DataFrame, ltd: LtdAssumptions) -> pl.Series:
    """Deaths and recoveries are shares of the same lives. No death comes of a new definition, or recurs."""
    of_deaths, multiplier = _multipliers(grid, ltd)
    if ltd.termination:
        return ltd.termination.monthly_rates(grid, multiplier)
    assert ltd.death
    assert ltd.recovery
    deaths, recoveries = monthly_death_and_recovery(
        grid, ltd.death, ltd.recovery, of_deaths * ltd.death_multiplier, multiplier * ltd.recovery_multiplier
    )
    return deaths + recoveries


def claim_cells(claims: Columns, rates: Iterable[Rates[Any]], *exact: str) -> tuple[Columns, pl.DataFrame]:
    """`rate_cells`, for claims."""
    rates = list(rates)
    numbered, cells = rate_cells(claims.to_frame(*rate_keys(*rates), *exact), rates, *exact)
    return claims.adding(cell=numbered["cell"].to_numpy().astype(np.int64)), cells


def in_claim_month(rows: pl.DataFrame, month: Array) -> pl.DataFrame:
    return with_series(rows, pl.Series("claim_month", month), pl.Series("year", (month + 11) // 12))


def claim_grid(cells: pl.DataFrame, months: int | Integers) -> pl.DataFrame:
    """Each cell's `claim_month` and `year`, for so many months."""
    grid = cell_months(cells, months)
    return in_claim_month(grid, grid["month"].to_numpy() + 1)


def longest(claims: Columns, cells: int) -> Integers:
    """[cell]: the months until its last claim ends."""
    months = np.ones(cells, np.int64)
    np.maximum.at(months, claims["cell"], claims["last_month"].astype(np.int64, copy=False))
    return months


def outliving_rates(claims: Columns, section: str, ltd: LtdAssumptions) -> Iterator[Problem]:
    """Claims, with their calendar, that still have a month to run in which a table has no rate."""
    for key, rates in ltd.rates().items():
        if not rates.moving_keys or not claims.height:
            continue
        placed, cells = claim_cells(claims, [rates], "age_at_disability")
        gaps = rates.lacks(claim_grid(cells, largest(claims["last_month"]))).reshape(cells.height, -1)
        so_far = np.pad(np.cumsum(gaps, axis=1), ((0, 0), (1, 0)))
        known = np.fmax(
            claims["duration_months"] - 1 - ltd.termination_lag_months, claims["elimination_months"]
        )
        before, by_end = (
            so_far[placed["cell"], month.clip(0, gaps.shape[1]).astype(np.int64)]
            for month in (known, claims["last_month"])
        )
        message = (
            f"{section}.{key} has no rate for an age or a month that this claim reaches. Extend the table."
        )
        yield from claims.broken([(by_end > before, None, message)])


def on_grid(claims: Columns, ltd: LtdAssumptions) -> tuple[Columns, pl.DataFrame, pl.DataFrame]:
    """The claims with their `cell`; the cells; and each cell's claim months."""
    by_definition = ["own_occupation_months"] if ltd.occupation else []
    exact = ["elimination_months", "age_at_disability", *by_definition]
    claims, cells = claim_cells(claims, ltd.rates().values(), *exact)
    for key, rates in ltd.rates().items():
        if (own := set(rates.keys) - set(KEY_COLUMNS)) and rates.unserved(cells).any():
            raise InputError(
                f"closebook already uses the name of one of the columns that {key} varies by: "
                f"{sorted(own)}. Rename your column."
            )
    return claims, cells, claim_grid(cells, longest(claims, cells.height))


def claim_rates(cells: pl.DataFrame, grid: pl.DataFrame, ltd: LtdAssumptions) -> ClaimRates:
    termination = _needed(_terminations(grid, ltd))
    expense_rate = _needed(ltd.expense_rate.at(grid)) * ltd.expense_multiplier
    return ClaimRates(cells, grid, *by_cell_and_month(grid, termination, 1 - termination, expense_rate))


def _needed(rates: pl.Series) -> Floats:
    """A cell's curve runs beyond its claims, to ages that a table need not have. `outliving_rates` finds the rest."""
    return filled(rates.to_numpy(), 0) if rates.has_nulls() else rates.to_numpy()


def awaiting_offset_curves(
    claims: Columns, rates: ClaimRates, offsets: FutureOffsets
) -> tuple[Array, Curves, Curves]:
    """Each claim's own cell on two curves: payments while it awaits the offset, and recoveries on the award.

    An award comes at a month's end, to those still disabled, and reduces that month's payment. It covers past
    months of insured payment too.
    """
    cell, examples = number_cells(claims.height, claims["cell"], claims["uninsured_months"])
    whole, months = claims["cell"][examples], longest(claims.adding(cell=cell), len(examples))
    annual = _needed(offsets.approval.at(rates.grid))
    firsts, lengths = runs(annual)
    monthly = pl.select(monthly_rate(pl.lit(pl.Series(annual[firsts])))).to_series().to_numpy()
    awarded = by_cell_and_month(rates.grid, np.repeat(monthly, lengths))[0, whole]
    gone_by = np.arange(rates.stays.shape[1])
    stays = rates.stays[whole] * (gone_by < months[:, None])
    since = np.fmax(claims["uninsured_months"][examples], offsets.entitled_after_months)
    recovered = stays * awarded * np.clip(gone_by - since[:, None], 0, offsets.retroactive_months)
    awaits = stays * (1 - awarded)
    recoveries = Curves(awaits, {"payments": -(recovered * offsets.recovery)})
    return cell, _payments(awaits, rates.expense_rate[whole]), recoveries
