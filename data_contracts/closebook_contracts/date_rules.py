"""Rules for dates and periods that cannot be. Messages quote no date, as it may be a date of birth."""

from datetime import date

import polars as pl

from closebook_contracts.findings import Rule


def in_order(earlier: str, later: str) -> Rule:
    message = f"{later} is before {earlier}. Correct one of the two."
    return Rule("impossible_date", later, pl.col(later) < pl.col(earlier), message)


def not_after(column: str, valuation_date: date) -> Rule:
    message = (
        f"{column} is after the valuation date, {valuation_date}. "
        "Correct it, or move the record to a later close."
    )
    return Rule("impossible_date", column, pl.col(column) > valuation_date, message)


def elimination_in_months() -> Rule:
    """90 days, read as months, would put off every payment for years."""
    message = (
        "An elimination period of over 24 months looks like days or weeks. Give it in months: 90 days is 3."
    )
    return Rule("out_of_range", "elimination_months", pl.col("elimination_months") > 24, message, "warning")


def left_for_later(column: str, valuation_date: date, amount: str | None = None) -> Rule:
    """For transactions: an extract drawn after the quarter's end may run past it."""
    message = (
        f"{column} is after the valuation date, {valuation_date}, so this close does not count the row. "
        "Correct the date if it belongs here."
    )
    at_stake = pl.col(amount) if amount else None
    return Rule("after_valuation_date", column, pl.col(column) > valuation_date, message, "warning", at_stake)
