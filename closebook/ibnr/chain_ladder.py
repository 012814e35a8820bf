"""Development factors: averages of a triangle's ratios, with the actuary's judgement laid over them."""

from dataclasses import dataclass

import numpy as np

from closebook.engine.kernel import Floats, Integers
from closebook.errors import InputError
from closebook.ibnr.methods import TriangleMethod
from closebook.ibnr.options import ExcludedCell
from closebook.ibnr.triangle import Mask, Note, Triangle, some
from closebook.ibnr.unobserved import completed, late_factors


@dataclass(frozen=True)
class Development:
    lags: list[int]
    """The triangle's lags, and any further ones that a selected factor reaches."""
    used: Mask
    """[origin, lag]: the ratios, from each of the triangle's lags to the next, that the averages rest on."""
    averages: Floats
    """[lag]: those ratios' average; NaN with nothing to go on."""
    factors: Floats
    """[lag]: growth to the next lag: selected, else the average, else 1. The last is the tail."""
    latest_lag: Integers
    """[origin]: the position of the last lag that is known."""
    latest: Floats
    """[origin]: the cumulative amount at that lag; zero for an origin with no known cell."""
    completed: Floats
    """[origin, lag]: the cumulative amounts, with an estimate of any that were paid before the history begins."""
    late: Mask
    """[lag]: whether the average is from origins that lack their early amounts, as no other reaches it."""

    @property
    def so_far(self) -> Floats:
        """[origin]: the latest amount, with that estimate."""
        return np.asarray(np.nan_to_num(self.completed[np.arange(len(self.latest)), self.latest_lag]))

    def averaged(self, average: str) -> Floats:
        """[lag]: the triangle's own factors by this average, with no selection or tail."""
        found = average_factors(self.completed, self.used, average)
        return np.asarray(np.nan_to_num(np.where(self.late, self.averages[: len(found)], found), nan=1))

    @property
    def to_ultimate(self) -> Floats:
        """[lag]: the product of all the factors from this lag on."""
        return np.cumprod(self.factors[::-1], dtype=np.float64)[::-1]

    @property
    def completion(self) -> Floats:
        """[lag]: the share of the ultimate that is known by this lag; NaN where the ultimate is zero."""
        growth = self.to_ultimate
        return np.asarray(np.divide(1, growth, out=np.full_like(growth, np.nan), where=growth != 0))


def develop(triangle: Triangle, method: TriangleMethod) -> Development:
    """Each lag's factor: the latest `periods` ratios, less those excluded, less the highs and lows."""
    cumulative, step = triangle.cumulative, triangle.lag_step
    known = ~np.isnan(cumulative)
    used = known[:, :-1] & known[:, 1:] & triangle.observed[:, :-1]
    if method.periods:
        used &= np.cumsum(used[::-1], axis=0)[::-1] <= method.periods
    for cell in method.exclude:
        used &= ~excluded_ratios(triangle, cell)
    of_cut = used & triangle.cut[:, None]
    used &= ~of_cut
    if method.average == "simple":
        used &= cumulative[:, :-1] != 0
    if method.drop_high or method.drop_low:
        used &= ~_extremes(cumulative, used, method.drop_high, method.drop_low)

    lags = list(
        range(triangle.lags[0], max([triangle.lags[-1] - step, *method.selected_factors]) + 2 * step, step)
    )
    if strays := sorted(method.selected_factors.keys() - set(lags)):
        raise InputError(
            f"A factor is selected for lag {some(strays)}, but the lags are {some(triangle.lags)}."
        )
    found = average_factors(cumulative, used, method.average)
    late = np.isnan(found) & of_cut.any(axis=0)
    if late.any():
        found = late_factors(triangle, found, of_cut)
    averages = np.append(found, np.full(len(lags) - len(found), np.nan))
    factors = np.append(np.nan_to_num(averages[:-1], nan=1), method.tail)
    factors[[lags.index(lag) for lag in method.selected_factors]] = list(method.selected_factors.values())
    latest_lag = cumulative.shape[1] - 1 - np.argmax(known[:, ::-1], axis=1)
    latest = np.nan_to_num(cumulative[np.arange(len(cumulative)), latest_lag])
    late &= ~np.isnan(found)
    if triangle.cut.any():
        cumulative, estimated = completed(triangle, factors[: len(found)], latest_lag)
        used |= of_cut & np.outer(estimated, late)
    return Development(lags, used, averages, factors, latest_lag, latest, cumulative, late)


def average_factors(cumulative: Floats, used: Mask, average: str) -> Floats:
    """[lag]: the sum after over the sum before, or the mean of the ratios; NaN with nothing to go on."""
    before, after = np.where(used, cumulative[:, :-1], 0), np.where(used, cumulative[:, 1:], 0)
    if average == "simple":
        after = np.divide(after, before, out=np.zeros_like(after), where=before != 0)
        before = (before != 0).astype(np.float64)
    below = before.sum(axis=0)
    # Amounts that cancel leave a float residue, which is still nothing to go on.
    supported = np.abs(below) > 1e-12 * np.abs(before).sum(axis=0)
    return np.asarray(np.divide(after.sum(axis=0), below, out=np.full_like(below, np.nan), where=supported))


def excluded_ratios(triangle: Triangle, cell: ExcludedCell) -> Mask:
    """[origin, lag]: the known ratios that this exclusion names."""
    rows = np.array([origin == cell.origin for origin in triangle.origins])
    columns = np.array([cell.lag in (None, lag) for lag in triangle.lags[:-1]], dtype=bool)
    return np.asarray(np.outer(rows, columns) & ~np.isnan(np.diff(triangle.cumulative, axis=1)))


def _extremes(cumulative: Floats, used: Mask, high: int, low: int) -> Mask:
    """Each lag's highest and lowest ratios. A lag that would have none left keeps them all."""
    ranked = used & (cumulative[:, :-1] != 0)
    ratios = np.divide(cumulative[:, 1:], cumulative[:, :-1], out=np.full(used.shape, np.inf), where=ranked)
    rank = np.argsort(np.argsort(ratios, axis=0, kind="stable"), axis=0)
    count = ranked.sum(axis=0)
    return np.asarray(ranked & (count > high + low) & ((rank < low) | (rank >= count - high)))


def factor_cautions(development: Development, method: TriangleMethod) -> list[Note]:
    found, lags = [], development.lags
    if len(lags) == 1 and method.tail == 1:
        found.append(("ibnr_no_factor", "The triangle has only one lag, so nothing develops."))
    unsupported = [lags[lag] for lag in np.flatnonzero(np.isnan(development.averages[:-1]))]
    if bare := [lag for lag in unsupported if lag not in method.selected_factors]:
        message = (
            f"The factor from lag {some(bare)} has no age-to-age ratios to average, and is taken "
            "as 1. Select a factor if that is wrong."
        )
        found.append(("ibnr_no_factor", message))
    if negative := [lags[lag] for lag in np.flatnonzero(development.factors <= 0)]:
        message = (
            f"The factor from lag {some(negative)} is zero or negative. Look at the recoveries behind it."
        )
        found.append(("ibnr_negative_factor", message))
    return found
