"""From simulated costs to their statistics, and to what is booked."""

import math
from collections.abc import Sequence

import numpy as np
import polars as pl

from closebook.conventions.money import to_cents
from closebook.engine.kernel import Floats
from closebook.engine.valuation import Valuation
from closebook.stochastic.settings import Simulation
from closebook.stochastic.simulation import Line

TABLE, BENEFIT, MARGIN, TOTAL = "stochastic_costs", "stochastic", "stochastic_margin", "total"
PERCENTILES = (5, 50, 95, 99)


def standard_error(costs: Floats) -> float:
    """Of the mean."""
    return float(costs.std(ddof=1) / np.sqrt(len(costs)))


def percentile(costs: Floats, level: float) -> float:
    """The least cost that this share of the scenarios do not exceed."""
    return float(np.sort(costs)[max(math.ceil(round(level * len(costs), 9)), 1) - 1])


def tail_expectation(costs: Floats, level: float) -> float:
    """CTE: the mean of the worst 1 - `level` of the scenarios, with a part of the one on the boundary."""
    boundary = percentile(costs, level)
    return boundary + float(np.maximum(costs - boundary, 0).mean()) / (1 - level)


def book_costs(lines: Sequence[Line], costs: Floats, settings: Simulation) -> Valuation:
    """Each line books its mean, beyond what is already booked. What the measure of their total adds is a margin.

    A simulated cost never releases any of a deterministic liability.
    """
    total = Line(BENEFIT, MARGIN, TOTAL, sum(line.already_booked for line in lines))
    rows = [
        {**line._asdict(), "position": position, **_statistics(values, settings.level)}
        for position, (line, values) in enumerate(
            zip([*lines, total], [*costs, costs.sum(axis=0)], strict=True)
        )
    ]
    mean, held, is_total = pl.col("mean"), pl.col("already_booked"), pl.col("position") == len(lines)
    beyond = (
        pl.when(held * (mean - held) >= 0, pl.col("component").is_not_null()).then(mean - held).otherwise(0)
    )
    margin = (pl.col(settings.measure) - mean).clip(lower_bound=0)
    table = pl.DataFrame(
        rows, schema_overrides={"model_points": pl.Int64, "already_booked": pl.Float64}
    ).with_columns(
        amount=to_cents(pl.when(is_total).then(margin).otherwise(beyond)),
        scenarios=costs.shape[1],
        level=settings.level,
    )
    records = table.select("benefit", "component", "amount", record_id="risk").filter(pl.col("amount") != 0)
    booked = pl.when(is_total).then(pl.col("amount").sum()).otherwise("amount")
    return Valuation(
        records, tables={TABLE: table.with_columns(pl.when(~is_total).then("benefit"), booked=booked)}
    )


def _statistics(costs: Floats, level: float) -> dict[str, float]:
    return {
        "mean": float(costs.mean()),
        "standard_error": standard_error(costs),
        **{f"percentile_{point}": percentile(costs, point / 100) for point in PERCENTILES},
        "percentile": percentile(costs, level),
        "cte": tail_expectation(costs, level),
    }
