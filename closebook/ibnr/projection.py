"""From a triangle to the payments still to come, by any of the methods that develop one."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from closebook.conventions.money import to_cents
from closebook.engine.kernel import Floats
from closebook.errors import InputError
from closebook.ibnr.chain_ladder import Development, develop, factor_cautions
from closebook.ibnr.expected import expected_rates
from closebook.ibnr.history import INCEPTION
from closebook.ibnr.methods import MONTHS_IN, ChainLadder, TriangleMethod
from closebook.ibnr.triangle import Note, Triangle, some
from closebook.ibnr.uncertainty import Range, measure_range
from closebook.rates.interest import Interest

IMMATURE_BELOW = 0.3


@dataclass(frozen=True)
class ProjectedTriangle:
    triangle: Triangle
    method: TriangleMethod
    development: Development
    expected_rate: Floats
    """[origin]: ultimate claims per unit of exposure; NaN where the estimate goes by the claims so far."""
    units: Floats
    """[origin]: what the estimate is in proportion to: exposure where there is a rate, else the claims so far."""
    per_unit: Floats
    """[origin, period]: claims in each period after the valuation date, per unit and with the margins."""
    discount: Floats
    """[period]: from the middle of the period; 1 if the method does not discount."""
    range: Range | None
    loading: float
    """(1 + margin) x (1 + the margin at a percentile)."""

    @property
    def lag_months(self) -> int:
        return _lag_months(self.triangle, self.method)

    @property
    def payments(self) -> Floats:
        """[period]: claims in each period after the valuation date, with the margins."""
        return np.asarray((self.units[:, None] * self.per_unit).sum(axis=0))

    def by_origin(self) -> pl.DataFrame:
        """`unpaid` and `present` are per unit: the claims to come, and the same discounted."""
        exposure = np.nan if self.triangle.exposure is None else self.triangle.exposure
        table = pl.DataFrame(
            {
                "origin": self.triangle.origins,
                "latest": self.development.latest,
                "completion": self.development.completion[self.development.latest_lag],
                "exposure": exposure,
                "expected_rate": self.expected_rate,
                "standard_error": self.range.errors if self.range else np.nan,
                "units": self.units,
                "unpaid": self.per_unit.sum(axis=1),
                "present": (self.per_unit * self.discount).sum(axis=1),
            }
        ).fill_nan(None)
        by_rate: str = self.method.method
        if isinstance(self.method, ChainLadder):
            by_rate = "cost_per_member" if self.method.measure == "members" else "loss_ratio"
        return table.with_columns(
            method=pl.when(pl.col("expected_rate").is_null())
            .then(pl.lit("chain_ladder"))
            .otherwise(pl.lit(by_rate)),
            standard_error=to_cents(pl.col("standard_error")),
        )

    def factor_table(self) -> pl.DataFrame:
        """A row for each lag that develops, the tail's included."""
        development = self.development
        used = np.zeros(len(development.lags), dtype=np.int64)
        used[: development.used.shape[1]] = development.used.sum(axis=0)
        source = np.where(np.isnan(development.averages), "none", "average").astype(object)
        source[np.isin(development.lags, list(self.method.selected_factors))] = "selected"
        source[-1] = "tail"
        table = pl.DataFrame(
            {
                "lag": development.lags,
                "factor": development.factors,
                "source": source.tolist(),
                "average": development.averages,
                "origins_used": np.where(np.isnan(development.averages), 0, used),
                "completion": development.completion,
            }
        )
        return table.fill_nan(None).remove(source="tail", factor=1.0)

    def range_table(self) -> pl.DataFrame:
        """One row, or none if no range was measured."""
        if not (self.range and isinstance(self.method, ChainLadder) and self.method.uncertainty):
            return pl.DataFrame()
        amounts = {
            name: getattr(self.range, name) for name in ("estimate", "standard_error", "at_percentile")
        }
        percentile = self.method.uncertainty.percentile
        return pl.DataFrame().select(
            model=pl.lit(self.method.uncertainty.model),
            **{name: to_cents(pl.lit(amount)) for name, amount in amounts.items()},
            percentile=pl.lit(percentile, pl.Float64),
            margin=pl.lit(self.range.margin if percentile else None, pl.Float64),
        )

    def cautions(self) -> list[Note]:
        return [
            *_history_cautions(self),
            *factor_cautions(self.development, self.method),
            *_origin_cautions(self),
            *_range_cautions(self),
        ]


def project(
    triangle: Triangle, method: TriangleMethod, interest: Interest | None = None
) -> ProjectedTriangle:
    """With c(k) the completion at lag k, a cumulative amount is projected to lag k as

    - chain ladder: the amount so far x the factors up to k;
    - Bornhuetter-Ferguson and Cape Cod: the amount so far + expected claims x (c(k) - c(now));
    - an immature period: expected claims x c(k).

    The tail is paid in the period after the last lag. The amount so far includes an estimate of any that was
    paid before the history begins.
    """
    development = develop(triangle, method)
    rate = expected_rates(triangle, development, method)
    by_rate = ~np.isnan(rate)
    units = (
        development.latest
        if triangle.exposure is None
        else np.where(by_rate, triangle.exposure, development.latest)
    )

    periods = len(development.factors)
    ahead = development.latest_lag[:, None] + np.arange(periods + 1)
    growth = np.cumprod(np.append(development.factors, np.ones(periods))[ahead[:, :-1]], axis=1)
    expected = rate[:, None] * np.append(development.completion, np.ones(periods))[ahead]
    if isinstance(method, ChainLadder):
        expected[:, 0] = np.divide(development.so_far, units, out=np.zeros_like(units), where=units != 0)
    gross_up = np.divide(development.so_far, units, out=np.ones_like(units), where=units != 0)
    developed = np.diff(growth, axis=1, prepend=1) * gross_up[:, None]
    per_unit = np.where(by_rate[:, None], np.diff(expected, axis=1), developed)

    measured = None
    if isinstance(method, ChainLadder) and method.uncertainty:
        measured = measure_range(development.completed, development, method.average, method.uncertainty)
    loading = (1 + method.margin) * (1 + (measured.margin if measured else 0))
    discount = mid_period_discount(periods, _lag_months(triangle, method), method.discount, interest)
    return ProjectedTriangle(
        triangle, method, development, rate, units, per_unit * loading, discount, measured, loading
    )


def _lag_months(triangle: Triangle, method: TriangleMethod) -> int:
    return triangle.months[1] if triangle.months else MONTHS_IN[method.grain]


def mid_period_discount(periods: int, months: int, wanted: bool, interest: Interest | None) -> Floats:
    """v at the middle of each period after the valuation date, or 1 if discounting is not wanted."""
    if not wanted:
        return np.ones(periods)
    if interest is None:
        raise InputError("discount needs an interest rate. Give one.")
    return interest.discount((np.arange(periods) + 0.5) * months)


def _history_cautions(projection: ProjectedTriangle) -> list[Note]:
    triangle, development = projection.triangle, projection.development
    if not (count := int(triangle.cut.sum())):
        return []
    first, last = triangle.origins[0], triangle.origins[count - 1]
    named = f"periods {first} to {last} lack" if count > 1 else f"period {first} lacks"
    message = (
        f"The history on file begins after its oldest claims were incurred, so the {named} the earliest "
        "amounts. These are unobserved, not zero: the ratios that rest on them are left out of the factors, "
        "and the amounts so far and ultimates that are shown do not include them. "
    )
    if late := [
        development.lags[lag]
        for lag in np.flatnonzero(development.late & (development.averaged("volume") != 1))
    ]:
        message += (
            f"No whole period shows the factor from lag {some(late)}, so it comes from the later amounts of "
            "the others, and is less sure. "
        )
    if np.isnan(development.averages).all():
        message += (
            "The history is too short to give any age-to-age factors, so the IBNR is far too low "
            "unless you select them. "
        )
    message += (
        f'Supply a longer history if there is one. If nothing is missing, set history_from to "{INCEPTION}".'
    )
    return [("ibnr_history_cut", message)]


def _origin_cautions(projection: ProjectedTriangle) -> list[Note]:
    found, origins, method = [], projection.triangle.origins, projection.method
    completion = projection.development.completion[projection.development.latest_lag]
    by_rate = ~np.isnan(projection.expected_rate)
    for origin in np.flatnonzero((completion < IMMATURE_BELOW) & ~by_rate).tolist():
        message = (
            f"The period {origins[origin]} is only {completion[origin]:.1%} complete, so its estimate "
            "swings with a few payments. A loss ratio or PMPM for immature periods, Bornhuetter-Ferguson "
            "and Cape Cod are steadier."
        )
        found.append(("ibnr_immature", message))
    if isinstance(method, ChainLadder):
        if passed := [
            origins[o] for o in np.flatnonzero(by_rate & (projection.per_unit.sum(axis=1) < 0)).tolist()
        ]:
            message = (
                f"The period {some(passed)} has already cost more than is expected of it, so its IBNR is "
                "negative. Review the rate for immature periods."
            )
            found.append(("ibnr_negative", message))
    elif developed := [origins[o] for o in np.flatnonzero(~by_rate & (completion != 1)).tolist()]:
        message = (
            f"The period {some(developed)} lacks the {method.measure} or the completion factor that "
            "expected claims need, so the chain ladder estimates it."
        )
        found.append(("ibnr_exposure_missing", message))
    return found


def _range_cautions(projection: ProjectedTriangle) -> list[Note]:
    uncertainty = projection.method.uncertainty if isinstance(projection.method, ChainLadder) else None
    if uncertainty and projection.range is None:
        message = (
            f"The triangle has too few usable ratios for the {uncertainty.model} model, so there is no "
            "standard error and no margin at a percentile. Set a margin."
        )
        return [("ibnr_no_range", message)]
    if uncertainty and uncertainty.percentile and projection.range and not projection.range.margin:
        message = (
            f"The percentile {uncertainty.percentile:g} adds no margin: it is not above the estimate, or the "
            "estimate is not above zero. Choose a higher one, or set a margin."
        )
        return [("ibnr_no_range", message)]
    return []
