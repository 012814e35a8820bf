"""Claims that follow a season, a trend and working days exactly, so that the right IBNR is known."""

from calendar import monthrange
from datetime import date

import numpy as np
import pytest

from closebook import BornhuetterFerguson, CapeCod, ChainLadder, InputError
from closebook.ibnr.projection import project
from closebook.ibnr.triangle import Triangle

SEASONS = [1.2, 1.1, 1.1, 1.0, 1.0, 0.9, 0.7, 0.7, 1.0, 1.0, 1.0, 1.3]
HOLIDAYS = [date(year, 12, 25) for year in (2024, 2025, 2026)]
PAID_BY_LAG = np.array([0.25, 0.65, 0.9, 1.0])
MONTHS = [(year, month) for year in (2024, 2025, 2026) for month in range(1, 13)][5:]
IMMATURE = {"periods": 2, "exposure": "members", "trend": 0.08}


def working_days(year, *months):
    days = [date(year, month, day + 1) for month in months for day in range(monthrange(year, month)[1])]
    return sum(day.weekday() < 5 and day not in HOLIDAYS for day in days)


def book(by_days=False, months=MONTHS):
    """The triangle, and what is truly unpaid."""
    members = 1000 + 10 * np.arange(len(months))
    ultimate = np.array(
        [
            members[n] * 50 * 1.08 ** ((n + 1 - len(months)) / 12) * SEASONS[month - 1]
            * (12 * working_days(year, month) / working_days(year, *range(1, 13)) if by_days else 1)
            for n, (year, month) in enumerate(months)
        ]
    )  # fmt: skip
    cumulative = np.outer(ultimate, PAID_BY_LAG)
    cumulative[np.add.outer(np.arange(len(months)), np.arange(4)) >= len(months)] = np.nan
    unpaid = ultimate[-3:] @ (1 - PAID_BY_LAG[2::-1])
    return Triangle([f"{y}-{m:02}" for y, m in months], range(4), cumulative, members * 1.0), unpaid


@pytest.mark.parametrize("by_days", [False, True])
@pytest.mark.parametrize("seasonality", [SEASONS, [2 * factor for factor in SEASONS], "estimated"])
@pytest.mark.parametrize(
    ("method", "terms"),
    [
        (ChainLadder, {"immature": IMMATURE}),
        (BornhuetterFerguson, {"cost_per_member": 50, "trend": 0.08}),
        (CapeCod, {"exposure": "members", "trend": 0.08}),
    ],
)
def test_each_method_finds_what_is_truly_unpaid(method, terms, seasonality, by_days):
    triangle, unpaid = book(by_days)
    seasons = {"seasonality": seasonality, "working_days": by_days, "holidays": HOLIDAYS if by_days else ()}
    assert project(triangle, method(**terms, **seasons)).payments.sum() == pytest.approx(unpaid)
    assert project(triangle, method(**terms)).payments.sum() != pytest.approx(unpaid, rel=0.02)


def test_a_quarter_takes_the_average_of_its_months():
    triangle = Triangle(
        ["2026-04", "2026-07"], range(2), np.array([[50, 100], [30, np.nan]]), np.ones(2) * 200
    )
    method = BornhuetterFerguson(loss_ratio=0.5, grain="quarter", seasonality=SEASONS)
    assert project(triangle, method).payments.sum() == pytest.approx(200 * 0.5 * 0.8 * 0.5)


def test_seasons_that_could_have_no_effect_or_cannot_be_seen_are_refused():
    with pytest.raises(InputError, match="each month of the year needs a period"):
        project(book(months=MONTHS[-13:])[0], ChainLadder(immature=IMMATURE, seasonality="estimated"))
    with pytest.raises(InputError, match="name their first month"):
        triangle = Triangle(["1", "2"], range(2), np.array([[50, 100], [30, np.nan]]), np.ones(2))
        project(triangle, CapeCod(working_days=True))
    for terms in ({"seasonality": SEASONS}, {"immature": IMMATURE, "holidays": HOLIDAYS}):
        with pytest.raises(ValueError, match=r"expected claims of months|only with working_days"):
            ChainLadder(**terms)
