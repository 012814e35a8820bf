"""Rules for dates and periods that cannot be. Messages quote no date, as it may be a date of birth."""

from collections.abc import Callable
from datetime import date

import polars as pl

from closebook_contracts.findings import Rule

DatedRule = Callable[[date], Rule]
"""A rule that needs the valuation date."""


def in_order(earlier: str, later: str) -> Rule:
    message = f"{later} is before {earlier}. Correct one of the two."
    return Rule("impossible_date", later, pl.col(later) < pl.col(earlier), message)


def elimination_in_months() -> Rule:
    """90 days, read as months, would put off every payment for years."""
    message = (
        "An elimination period of over 24 months looks like days or weeks. Give it in months: 90 days is 3."
    )
    return Rule("out_of_range", "elimination_months", pl.col("elimination_months") > 24, message, "warning")


def not_after(column: str) -> DatedRule:
    remedy = "Correct it, or move the record to a later close."
    return lambda day: Rule(
        "impossible_date",
        column,
        pl.col(column) > day,
        f"{column} is after the valuation date, {day}. {remedy}",
    )


def within_years(years: int, column: str, remedy: str = "Correct it.") -> DatedRule:
    message = f"{column} is over {years} years away. {remedy}"
    return lambda day: Rule("impossible_date", column, pl.col(column).dt.year() > day.year + years, message)


def left_for_later(column: str, amount: str | None = None) -> DatedRule:
    """For transactions: an extract drawn after the quarter's end may run past it."""

    def rule(day: date) -> Rule:
        message = (
            f"{column} is after the valuation date, {day}, so this close does not count the row. "
            "Correct the date if it belongs here."
        )
        at_stake = pl.col(amount) if amount else None
        return Rule("after_valuation_date", column, pl.col(column) > day, message, "warning", at_stake)

    return rule
