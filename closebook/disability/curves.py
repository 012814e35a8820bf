"""Disability income per unit of monthly payment, by cell and claim month."""

import polars as pl

from closebook.claims.payment_periods import largest
from closebook.disability.assumptions import FutureOffsets, LtdAssumptions
from closebook.engine.kernel import Curves, assign_cells, cell_months
from closebook.rates import monthly_rate, rate_keys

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


def rates_on_grid(claims: pl.DataFrame, ltd: LtdAssumptions, *keys: str) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The claims with their `cell`, and each cell's `termination` and `expense_rate` by claim month."""
    by_definition = ["own_occupation_months"] if ltd.occupation else []
    shared = [
        *rate_keys(*ltd.rates().values()),
        "elimination_months",
        "age_at_disability",
        *by_definition,
        *keys,
    ]
    claims, cells = assign_cells(claims.drop("cell", strict=False), shared)
    grid = cell_months(cells, largest(claims, pl.col("last_month"))).with_columns(
        claim_month=pl.col("month") + 1, year=pl.col("month") // 12 + 1
    )
    return claims, grid.with_columns(
        termination=ltd.termination.monthly_rates(grid, termination_multiplier(grid, ltd)),
        expense_rate=ltd.expense_rate.at(grid) * ltd.expense_multiplier,
    )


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
    grid = grid.with_columns(annual_approval=offsets.approval.at(grid))
    awarded = monthly_rate(pl.col("annual_approval"))
    awaits = _STAYS * (1 - awarded)
    recovered = _STAYS * awarded * months_recovered(offsets) * offsets.recovery
    return payment_curves(grid, awaits), Curves.on_grid(grid, awaits, payments=-recovered)
