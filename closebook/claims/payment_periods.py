"""A claim is one or more payment periods: an `amount` in each of the claim months from `after` + 1 to `until`.

Each period is one window of the kernel, on the curves of its `cell`. `record` is its claim's row number, and
month t after the valuation date is claim month `duration_months` + t.
"""

from collections.abc import Callable, Mapping

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from closebook.claims.cola import Inflation, cola_indexation
from closebook.conventions.dates import QUARTER_MONTHS
from closebook.engine.kernel import ByName, Curves, Floats, Indexation, Projection, Windows, window_sums
from closebook.engine.valuation import Valuation, monthly_flows
from closebook.rates.interest import Interest

DUE_AND_UNPAID = "claims_due_and_unpaid"


def largest(claims: pl.DataFrame, months: pl.Expr) -> int:
    """The longest of some periods, and at least one month."""
    return max(int(claims.select(months.max()).item() or 0), 1)


def discount_to_end(claims: pl.DataFrame, interest: Interest) -> Floats:
    """v(t) for each month t = 1, 2, ... up to the latest `last_month` of any claim."""
    return interest.discount(np.arange(largest(claims, pl.col("last_month") - pl.col("duration_months"))) + 1)


def still_to_come(periods: pl.DataFrame) -> pl.DataFrame:
    """The parts after the valuation date. Where `after` ends within a month, the rest of that month counts."""
    start = pl.max_horizontal("after", "duration_months")
    periods = periods.filter(start < pl.col("until"), pl.col("amount") != 0).with_columns(after=start)
    begun, ended = (edge.cast(pl.Int64) for edge in (pl.col("after").floor(), pl.col("after").ceil()))
    rest = periods.filter(begun < ended).with_columns(
        after=begun, until=ended, amount=pl.col("amount") * (ended - pl.col("after"))
    )
    return pl.concat([periods.with_columns(after=ended).filter(pl.col("after") < pl.col("until")), rest])


def project_with_cola(
    curves: Curves, periods: pl.DataFrame, records: int, weights: Floats, inflation: Inflation
) -> Projection:
    return project(curves, periods, records, weights, cola_indexation(periods, inflation, len(weights)))


def project(
    curves: Curves, periods: pl.DataFrame, records: int, weights: Floats, cola: Indexation | None = None
) -> Projection:
    """Adds up each record's periods. A claim that starts after the valuation date is in force until then."""
    duration = periods["duration_months"].to_numpy()
    windows = Windows(
        periods["cell"],
        duration,
        stop=periods["until"].to_numpy() - duration,
        first=periods["after"].to_numpy() - duration,
        origin=np.maximum(-duration, 0),
    )
    sums = window_sums(curves, windows, periods["amount"].to_numpy(), weights, cola)
    record = periods["record"].to_numpy()
    pv = {name: np.bincount(record, each, records).astype(np.float64) for name, each in sums.pv.items()}
    return Projection(pv, sums.flows)


def next_quarter(curves: Curves, claims: pl.DataFrame) -> ByName:
    """[record]: the unit flows of the next three months, or up to `last_month`, without discount."""
    until = pl.min_horizontal("last_month", pl.col("duration_months") + QUARTER_MONTHS)
    periods = claims.select("record", "cell", "duration_months", after=0, until=until, amount=1.0)
    return project(curves, still_to_come(periods), claims.height, np.ones(QUARTER_MONTHS)).pv


def flows_from_now(
    benefit: str, component: str, discount: Floats, kinds: Mapping[str, tuple[float, ArrayLike]]
) -> pl.DataFrame:
    """Cash flows from each kind's amount that is payable at once, and its amounts at later month ends."""
    return pl.concat(
        monthly_flows(benefit, component, kind, np.append(now, later), np.append(1, discount), first_month=0)
        for kind, (now, later) in kinds.items()
    )


def paid_at_once(benefit: str, component: str, kind: str, amounts: pl.Series) -> pl.DataFrame:
    return monthly_flows(benefit, component, kind, [total(amounts)], 1, first_month=0)


def total(amounts: pl.Series) -> float:
    """A sum in a fixed order."""
    return float(amounts.cast(pl.Float64).to_numpy().sum())


def each_benefit(claims: pl.DataFrame, value: Callable[[str, pl.DataFrame], Valuation]) -> Valuation:
    """Values each coverage's claims by themselves, as cash flows go by coverage, numbered as `record`."""
    return Valuation.combine(
        value(benefit, claims.filter(benefit=benefit).with_columns(record=pl.int_range(pl.len())))
        for benefit in claims["benefit"].unique().sort()
    )
