"""How claims per unit of exposure differ between the months of a year, and with their working days."""

from collections.abc import Sequence

import numpy as np

from closebook.engine.kernel import Floats, Integers
from closebook.errors import InputError
from closebook.ibnr.methods import MONTHS_IN, TriangleMethod
from closebook.ibnr.triangle import Mask, Triangle

MATURE_FROM = 0.7
"""How complete a period must be to show its season."""


def seasonal_levels(
    triangle: Triangle, method: TriangleMethod, ultimate: Floats, expected: Floats, mature: Mask
) -> Floats:
    """[origin]: its claims per unit of exposure, over those of an average period of its year.

    That is its season's factor times its working days over the average. An estimated factor is the `ultimate`
    claims of the season's `mature` origins over those `expected` from exposure and trend. Factors average 1.
    """
    level = np.ones(len(triangle.origins))
    if method.seasonality is None and not method.working_days:
        return level
    months = _months(triangle.origins, triangle.months[0] if triangle.months else MONTHS_IN[method.grain])
    if method.working_days:
        level = _working_days(months, method).mean(axis=1)
    if method.seasonality == "estimated":
        season, seasons = months[:, 0] % 12 // months.shape[1], 12 // months.shape[1]
        actual, due = (
            np.bincount(season[mature], amounts[mature], seasons) for amounts in (ultimate, expected * level)
        )
        if not ((actual > 0) & (due > 0)).all():
            raise InputError(
                f"To estimate seasonality, each {method.grain} of the year needs a period with claims and "
                f"{method.measure} that is {MATURE_FROM:.0%} complete. Supply a longer history, or give the factors."
            )
        return np.asarray(level * (actual / due / (actual / due).mean())[season])
    factors = np.array(method.seasonality or [1.0] * 12)
    return np.asarray(level * (factors / factors.mean())[months % 12].mean(axis=1))


def _months(origins: Sequence[str], length: int) -> Integers:
    """[origin, month within it]: months since January 1970."""
    if not all(origin[4:5] == "-" and origin[5:7].isdecimal() for origin in origins):
        raise InputError(
            "Seasonality and working days need origins that name their first month, as in 2025-03."
        )
    return np.array([origin[:7] for origin in origins], "datetime64[M]").astype(np.int64)[
        :, None
    ] + np.arange(length)


def _working_days(months: Integers, method: TriangleMethod) -> Floats:
    """Mondays to Fridays less holidays, over the average for a month of the same calendar year."""

    def between(first: Integers, after: Integers) -> Integers:
        start, end = (month.astype("datetime64[M]").astype("datetime64[D]") for month in (first, after))
        return np.asarray(np.busday_count(start, end, holidays=list(method.holidays)))

    january = months - months % 12
    return 12 * between(months, months + 1) / between(january, january + 12)
