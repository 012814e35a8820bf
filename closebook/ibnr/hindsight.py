"""What a method would have held at earlier dates, against what those claims have since cost."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import polars as pl

from closebook.errors import InputError
from closebook.ibnr.methods import MONTHS_IN, BornhuetterFerguson, ChainLadder, TriangleMethod
from closebook.ibnr.options import ExpectedClaims
from closebook.ibnr.projection import project
from closebook.ibnr.triangle import Triangle

_MOST_DATES = 24
_COLUMNS = {"origin": pl.String, **dict.fromkeys(("held", "since", "to_come", "surplus"), pl.Float64)}


def hindsight(triangle: Triangle, method: TriangleMethod) -> pl.DataFrame:
    """A row for the end of each earlier `origin`, back as far as half the history, with no margin or discount.

    `held` is the estimate from the triangle as it then stood. Of the claims incurred by then, `since` has come
    in since, and `to_come` is today's estimate of the rest. `surplus` = held - since - to_come.
    A date at which the method lacks its exposure has no row. Each origin must be one lag long.
    """
    plain = {"margin": 0, "discount": False} | (
        {"uncertainty": None} if isinstance(method, ChainLadder) else {}
    )
    method = method.model_copy(update=plain)
    today = project(triangle, method)
    to_come = today.units * today.per_unit.sum(axis=1)
    count, rows = len(triangle.origins), []
    for ago in range(min((count - triangle.whole_from) // 2, count - 2, _MOST_DATES), 0, -1):
        known = count - ago
        with suppress(InputError):
            then = project(_as_it_stood(triangle, known), _as_at(method, ago * MONTHS_IN[method.grain] / 12))
            held, rest = then.payments.sum(), to_come[:known].sum()
            since = (today.development.latest[:known] - then.development.latest).sum()
            rows.append((triangle.origins[known - 1], held, since, rest, held - since - rest))
    return pl.DataFrame(rows, schema=_COLUMNS, orient="row")


def _as_it_stood(triangle: Triangle, periods: int) -> Triangle:
    return replace(
        triangle,
        origins=triangle.origins[:periods],
        lags=triangle.lags[:periods],
        cumulative=np.where(triangle.calendar < periods, triangle.cumulative, np.nan)[:periods, :periods],
        exposure=None if triangle.exposure is None else triangle.exposure[:periods],
    )


def _as_at(method: TriangleMethod, years_ago: float) -> TriangleMethod:
    """A given rate is at the level of the latest period, so its trend takes it back."""

    def earlier_rate(expected: ExpectedClaims) -> dict[str, float]:
        name = "loss_ratio" if expected.cost_per_member is None else "cost_per_member"
        return {} if expected.rate is None else {name: expected.rate * (1 + expected.trend) ** -years_ago}

    if isinstance(method, BornhuetterFerguson):
        return method.model_copy(update=earlier_rate(method))
    if isinstance(method, ChainLadder) and method.immature:
        immature = method.immature.model_copy(update=earlier_rate(method.immature))
        return method.model_copy(update={"immature": immature})
    return method
