from datetime import date
from decimal import Decimal

import polars as pl
import pytest

from closebook.conventions.dates import age_last_birthday, duration_months
from closebook.conventions.money import to_cents


@pytest.mark.parametrize("day", [1, 31])
def test_any_day_of_july_is_three_months_by_september(day):
    assert pl.select(duration_months(pl.lit(date(2026, 7, day)), date(2026, 9, 30))).item() == 3


@pytest.mark.parametrize(
    ("birth", "on", "age"),
    [
        (date(1980, 6, 15), date(2026, 6, 14), 45),
        (date(1980, 6, 15), date(2026, 6, 15), 46),
        (date(1980, 2, 29), date(2026, 2, 28), 45),
        (date(1980, 2, 29), date(2026, 3, 1), 46),
    ],
)
def test_age_last_birthday(birth, on, age):
    assert pl.select(age_last_birthday(pl.lit(birth), on)).item() == age


@pytest.mark.parametrize(
    ("amount", "cents"),
    [(0.125, "0.13"), (-0.125, "-0.13"), (0.29, "0.29"), (1e12 + 0.07, "1000000000000.07")],
)
def test_cents_round_half_away_from_zero(amount, cents):
    assert pl.select(to_cents(pl.lit(amount))).item() == Decimal(cents)


def test_not_a_number_never_becomes_money():
    with pytest.raises(pl.exceptions.PolarsError):
        pl.DataFrame({"a": [float("nan")]}).select(to_cents(pl.col("a")))
