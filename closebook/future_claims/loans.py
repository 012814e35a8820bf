"""The schedule of a loan that is repaid by level payments at the end of each month."""

from datetime import date

import polars as pl

from closebook.conventions.dates import duration_months, month_number


def monthly_interest() -> pl.Expr:
    """j: a twelfth of the loan's yearly rate."""
    return pl.col("loan_rate") / 12


def _annuity(months: pl.Expr) -> pl.Expr:
    j = monthly_interest()
    return pl.when(j > 0).then((1 - (1 + j) ** -months) / j).otherwise(months)


def _amortisation_months() -> pl.Expr:
    return pl.coalesce("amortisation_months", "term_months")


def loan_payment() -> pl.Expr:
    """original_amount / a(n), where a(n) = (1 - (1 + j)^-n) / j and n is the months to repay."""
    return pl.col("original_amount") / _annuity(_amortisation_months())


def balance_after(payments: pl.Expr) -> pl.Expr:
    """payment x a(n - payments): the balance when that many payments have been made."""
    return loan_payment() * _annuity((_amortisation_months() - payments).clip(lower_bound=0))


def scheduled_balance(valuation_date: date) -> pl.Expr:
    """What `balance` should be: the schedule's at `balance_date`, else at the valuation date.

    The first payment is made at the end of the month of issue.
    """
    issued = pl.col("issue_date")
    to_balance_date = month_number(pl.col("balance_date")) - month_number(issued) + 1
    return balance_after(pl.coalesce(to_balance_date, duration_months(issued, valuation_date)))
