"""Yearly renewable term: the reinsurer's own rates, on the net amount at risk."""

from collections.abc import Iterator
from datetime import date

import numpy as np
import polars as pl

from closebook.engine.problems import Problem
from closebook.engine.valuation import monthly_flows
from closebook.life.cash_flows import CashFlow, benefit_parts
from closebook.life.cells import Cells
from closebook.life.policies import is_valued, prepare, with_optional
from closebook.life.problems import lacking_years, refuse
from closebook.life.product import Product
from closebook.life.projector import Projector
from closebook.rates import rate_keys
from closebook.rates.interest import Interest
from closebook.reinsurance.treaties import Yrt

_AT_RISK = (1 + pl.col("terminal_rate") - pl.col("reserve_rate")).clip(lower_bound=0)


def _cells(policies: pl.DataFrame, product: Product, yrt: Yrt) -> Cells:
    """With `yrt_rate` and `reserve_rate` in each policy year."""
    cells = Cells(policies, product, yrt.rates, yrt.reserves)
    multiplier = pl.col("mortality_rating") * yrt.multiplier
    cells.years = cells.years.with_columns(
        yrt_rate=yrt.rates.annual_rates(cells.years, multiplier),
        reserve_rate=yrt.reserves.at(cells.years) if yrt.reserves else "surrender_rate",
    )
    return cells


def _problems(cells: Cells, yrt: Yrt) -> Iterator[Problem]:
    # Past its last age a mortality table gives 1, which is no premium that anyone agreed.
    unrated = pl.col("yrt_rate").is_null() | (pl.col("age") > pl.lit(yrt.rates.last_ages(cells.years)))
    for key, absent in (("rates", unrated), ("reserves", pl.col("reserve_rate").is_null())):
        gaps = cells.by_year(absent & (pl.col("annual_death_rate") < 1)) == 1
        fails = lacking_years(
            cells, gaps, cells.policies["policy_year"].to_numpy(), cells.policies["term_years"].to_numpy()
        )
        message = (
            f"The treaty's yrt.{key} has no rate for this policy in a year that it needs. Extend the table."
        )
        yield Problem(cells.policies.filter(fails), None, message)


def yrt_problems(
    policies: pl.DataFrame, product: Product, yrt: Yrt, valuation_date: date
) -> Iterator[Problem]:
    valued = prepare(with_optional(policies), product, valuation_date).filter(is_valued(product))
    if absent := [key for key in rate_keys(yrt.rates, yrt.reserves) if key not in valued.columns]:
        yield Problem(valued.head(1), None, f"The treaty's rates vary by {absent[0]}, which policies lack.")
    elif valued.height:
        yield from _problems(_cells(valued, product, yrt), yrt)


def yrt_projector(prepared: pl.DataFrame, product: Product, yrt: Yrt, *others: CashFlow) -> Projector:
    """For the claims and premiums of each policy's `treaty_share`, and any other flows.

    At risk in a policy year = death benefit - reserve rate x (sum insured + bonuses), if that is positive.
    The premium is the year's rate x that amount, at the start of the year.
    """
    cells = _cells(prepared, product, yrt)
    refuse(_problems(cells, yrt))
    flows = []
    for part, (amount, during, _) in benefit_parts(product).items():
        cover, unit = amount * pl.col("treaty_share"), during * _AT_RISK
        flows += [
            CashFlow(f"claims.{part}", cover, unit * pl.col("death_rate"), product.claim_timing),
            CashFlow(f"premiums.{part}", cover, unit * pl.col("yrt_rate"), due=pl.col("month") == 0),
        ]
    return Projector(cells, [*flows, *others])


def shares_at_risk(policies: pl.DataFrame, product: Product, yrt: Yrt, day: date) -> pl.Series:
    """The share of each policy's death benefit that is at risk on that day."""
    cells = _cells(prepare(with_optional(policies), product, day), product, yrt)
    return pl.Series(cells.at(_AT_RISK / (1 + pl.col("terminal_rate")), cells.policies["policy_year"]))


def value_yrt(
    policies: pl.DataFrame, product: Product, yrt: Yrt, interest: Interest, valuation_date: date
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """`record_id, claims_value, premiums_value` of each whole policy, and the cash flows of their `treaty_share`."""
    projector = yrt_projector(prepare(with_optional(policies), product, valuation_date), product, yrt)
    projection = projector.value(interest.discount)
    values = projector.policies.select(
        record_id="policy_id",
        **{
            f"{kind}_value": pl.Series(projection.of(kind)) / pl.col("treaty_share")
            for kind in ("claims", "premiums")
        },
    )
    frames = []
    for flow in projector.cash_flows.values():
        kind, amounts = flow.name.partition(".")[0], projection.flows[flow.name]
        outgo = -amounts if kind == "premiums" else amounts
        discount = interest.discount(np.arange(len(amounts)))
        frames.append(
            monthly_flows(policies["product"][0], "", kind, outgo, discount, 0, flow.timing == "start")
        )
    return values, pl.concat(frames)
