"""Finds where a history of claims begins, if it was cut by the date of payment or of report."""

from collections.abc import Hashable
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from closebook.conventions.dates import month_number, month_of_date, months_after, months_between
from closebook.engine.kernel import Integers
from closebook.ibnr.triangle import Mask

INCEPTION = "inception"
"""The `history_from` of a history that lacks nothing."""
_BY_CHANCE = 0.05
_MOST_STRAYS, _SEVERAL = 2, 3


def too_empty(filled: Mask, seen: Mask, doubtful: Mask) -> bool:
    """Whether the doubtful cells are unlikely all to be empty, going by the cells seen at the same lags.

    Each mask is by origin and lag.
    """
    # The tenth keeps a lag with one or two cells from proving anything alone.
    share_empty = ((seen & ~filled).sum(axis=0) + 0.1) / (seen.sum(axis=0) + 0.1)
    return bool((doubtful.sum(axis=0) * np.log(share_empty)).sum() < np.log(_BY_CHANCE))


@dataclass(frozen=True)
class CutHistory:
    days: pl.Series
    """The first day with an amount, in each month that has one."""

    def whole_from(self, months: int, valuation_date: date) -> date:
        """The first day of the first whole period on file, with periods counted back from the valuation date.

        The period of the first amount is whole unless that amount comes later in it than is usual.
        """
        starts = [period_start(day, months, valuation_date) for day in self.days]
        waits = [(day - start).days for day, start in zip(self.days, starts, strict=True)]
        first, *later = (waits[starts.index(start)] for start in dict.fromkeys(starts))
        usual = np.quantile(later, 0.9, method="higher") if later else 30
        return starts[0] if first <= usual else months_after(starts[0], months)


def period_start(day: date, months: int, valuation_date: date) -> date:
    ago = months_between(day, valuation_date)
    return months_after(valuation_date, 1 - (ago // months + 1) * months)


def cut_histories(rows: pl.DataFrame, valuation_date: date) -> dict[tuple[Hashable, ...], CutHistory]:
    """The histories that lack their early amounts, by segment and benefit.

    `rows` has `segment, benefit, incurred_date, known_date`, once for each pair of months with an amount.
    `known_date` is the first day of that month on which one was paid or reported. Where the file's own start
    cuts one benefit, it cuts all that have claims from before it, however few.
    """
    key = ["segment", "benefit"]
    incurred, known = pl.col("incurred"), pl.col("known")
    rows = rows.with_columns(
        incurred=month_number(pl.col("incurred_date")), known=month_number(pl.col("known_date"))
    ).filter(incurred <= known)
    by_name = rows.sort("known_date", *key).partition_by(key, as_dict=True)
    parts = {name: _without_strays(part) for name, part in by_name.items()}
    now = month_of_date(valuation_date)
    cut = {
        name: CutHistory(part.unique("known", keep="first", maintain_order=True)["known_date"])
        for name, part in parts.items()
        if _lacks_its_start(part["incurred"].to_numpy(), part["known"].to_numpy(), now)
    }
    start = min((part["known"][0] for part in parts.values()), default=0)
    for first in [name for name in cut if parts[name]["known"][0] == start][:1]:
        cut |= {
            n: cut[first] for n, part in parts.items() if n not in cut and (part["incurred"] < start).any()
        }
    return cut


def _without_strays(rows: pl.DataFrame) -> pl.DataFrame:
    """A misdated amount or two, months before several origins are all paid at once, do not begin a history."""
    known = rows["known"].head(_MOST_STRAYS + _SEVERAL).to_list()
    for count in range(1, _MOST_STRAYS + 1):
        if (
            len(known) > count
            and known.count(known[count]) >= _SEVERAL
            and known[count] > known[count - 1] + 1
        ):
            return rows[count:]
    return rows


def _lacks_its_start(incurred: Integers, known: Integers, now: int) -> bool:
    if incurred.min() == known.min():
        return False
    origins, row = np.unique(incurred, return_inverse=True)
    calendar = origins[:, None] + np.arange(now - origins[0] + 1)
    filled = np.zeros(calendar.shape, dtype=bool)
    filled[row, known - incurred] = True
    before = calendar < known.min()
    return too_empty(filled, ~before & (calendar <= now), before)
