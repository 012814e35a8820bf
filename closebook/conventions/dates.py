"""Calendar conventions. Durations count whole months, as if each event fell on the first of its month."""

from datetime import date, timedelta

import polars as pl

QUARTER_MONTHS = 3


def month_number(day: pl.Expr | date) -> pl.Expr:
    """Months since January of the year 0, so that differences are whole calendar months."""
    if isinstance(day, date):
        return pl.lit(month_of_date(day), pl.Int64)
    return day.dt.year().cast(pl.Int64) * 12 + day.dt.month() - 1


def month_of_date(day: date) -> int:
    return 12 * day.year + day.month - 1


def month_start(number: pl.Expr) -> pl.Expr:
    """The first day of the month with this `month_number`."""
    return pl.date(number // 12, number % 12 + 1, 1)


def months_between(then: date, now: date) -> int:
    """In whole calendar months."""
    return 12 * (now.year - then.year) + now.month - then.month


def months_after(day: date, months: int) -> date:
    """The first day of the month that is so many after the day's own."""
    year, month = divmod(month_of_date(day) + months, 12)
    return date(year, month + 1, 1)


def quarter_end(name: str) -> date:
    """The last day of a quarter that is named as in 2026Q3."""
    year, quarter = int(name[:4]), int(name[5])
    return date(year + quarter // 4, quarter % 4 * 3 + 1, 1) - timedelta(days=1)


def age_at_disability() -> pl.Expr:
    return age_last_birthday(pl.col("birth_date"), pl.col("disability_date")).alias("age_at_disability")


def duration_months(event: pl.Expr, valuation_date: pl.Expr | date) -> pl.Expr:
    """d: months from the event's month up to and including the valuation month."""
    return month_number(valuation_date) - month_number(event) + 1


def age_last_birthday(birth: pl.Expr, on: pl.Expr | date) -> pl.Expr:
    """Completed years. Someone born on 29 February has a birthday on 1 March in other years."""
    on = pl.lit(on) if isinstance(on, date) else on
    return (month_number(on) - month_number(birth) - (on.dt.day() < birth.dt.day()).cast(pl.Int64)) // 12
