"""One benefit's IBNR, allocated to groups."""

import numpy as np
import polars as pl

from closebook.ibnr.chain_ladder import Development, cautions, develop
from closebook.ibnr.methods import MONTHS_IN, ChainLadder, Factor, LossRatio
from closebook.kernel import Floats
from closebook.money import to_cents
from closebook.valuation import NOTES, Valuation, monthly_flows

COMPONENT = "ibnr"


def value_by_premium(benefit: str, coverages: pl.DataFrame, method: Factor | LossRatio) -> Valuation:
    """factor x annual premium, or loss ratio x lag / 12 x annual premium, for each row of `coverages`."""
    share = method.factor if isinstance(method, Factor) else method.loss_ratio * method.lag_months / 12
    records = _records(benefit, coverages, share * pl.col("annual_premium") * (1 + method.margin))
    total = records.select(benefit=pl.lit(benefit), method=pl.lit(method.method), ibnr=pl.col("amount").sum())
    return Valuation(records, tables={"ibnr": total})


def value_by_development(
    benefit: str, triangle: pl.DataFrame, paid_by_group: pl.DataFrame, method: ChainLadder
) -> Valuation:
    """paid / completion - paid, undiscounted, for each origin and group.

    `triangle` has `origin, lag, cumulative` for every known cell; `paid_by_group` has `origin, group_id, paid`.
    """
    origins = triangle["origin"].unique().sort()
    cumulative = np.full((len(origins), int(triangle["lag"].to_numpy().max()) + 1), np.nan)
    cumulative[origins.search_sorted(triangle["origin"]), triangle["lag"]] = triangle["cumulative"].cast(
        float
    )
    development = develop(cumulative, method)

    by_origin = pl.DataFrame(
        {
            "origin": origins,
            "completion": pl.Series(development.completion[development.latest_lag], nan_to_null=True),
            "to_come": development.to_ultimate[development.latest_lag] - 1,
        }
    )
    records = _records(
        benefit,
        paid_by_group.join(by_origin, on="origin", maintain_order="left"),
        pl.col("paid").cast(pl.Float64) * pl.col("to_come") * (1 + method.margin),
    ).with_columns(record_id=pl.col("origin").cast(pl.String))
    totals = records.group_by("origin").agg(paid=to_cents(pl.col("paid").sum()), ibnr=pl.col("amount").sum())
    table = (
        by_origin.join(totals, on="origin", how="left", maintain_order="left")
        .with_columns(
            pl.col("paid", "ibnr").fill_null(0), benefit=pl.lit(benefit), method=pl.lit(method.method)
        )
        .with_columns(ultimate=pl.col("paid") + pl.col("ibnr"))
    )
    lags = [str(lag) for lag in range(cumulative.shape[1])]
    notes = cautions(development, [f"The period from {origin:%b %Y}" for origin in origins], lags)
    return Valuation(
        records,
        monthly_flows(
            benefit, COMPONENT, "claims", _payments_by_month(development, method), 1, first_month=1
        ),
        {"ibnr": table, "development_factors": _factor_table(benefit, development)},
        pl.DataFrame([(check, benefit, message) for check, message in notes], schema=NOTES, orient="row"),
    )


def _records(benefit: str, rows: pl.DataFrame, amount: pl.Expr) -> pl.DataFrame:
    return rows.with_columns(benefit=pl.lit(benefit), component=pl.lit(COMPONENT), amount=to_cents(amount))


def _payments_by_month(development: Development, method: ChainLadder) -> Floats:
    """The triangle's future diagonals, each spread evenly over the months of its period."""
    factors = np.concatenate([development.factors, np.ones(len(development.factors))])
    ahead = factors[development.latest_lag[:, None] + np.arange(len(development.factors))]
    by_period = development.latest @ np.diff(np.cumprod(ahead, axis=1), axis=1, prepend=1)
    months = MONTHS_IN[method.grain]
    return np.repeat(by_period * (1 + method.margin) / months, months)


def _factor_table(benefit: str, development: Development) -> pl.DataFrame:
    return pl.DataFrame(
        {
            "benefit": benefit,
            "lag": np.arange(len(development.factors)),
            "factor": development.factors,
            "origins_used": development.origins_used,
            "completion": pl.Series(development.completion[:-1], nan_to_null=True),
        }
    )
