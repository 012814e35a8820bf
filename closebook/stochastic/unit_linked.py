"""Guarantees on policies that have a fund."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl

from closebook.conventions.dates import months_between
from closebook.engine.kernel import Floats
from closebook.life.cash_flows import all_cash_flows
from closebook.life.cells import Cells
from closebook.life.funds import FundProjector
from closebook.life.product import Product
from closebook.rates.interest import Interest
from closebook.stochastic.economy import forward_paths
from closebook.stochastic.funds import FundGuarantees, Funds
from closebook.stochastic.policies import DEATH, exit_chances, model_points, months_left

AMOUNTS = ("death_guarantee", "surrender_guarantee", "maturity_guarantee")
MINIMUM_RATE = "minimum_credited_rate"


def unit_linked_guarantees(
    name: str,
    policies: pl.DataFrame,
    product: Product,
    equity_share: float,
    interest: Interest,
    most: int,
    valuation_date: date,
) -> FundGuarantees | None:
    """`policies` are from `closebook.life.policies.prepare`, with the columns of the policy_guarantees extract.

    Allocations, the fixed fee and the rider's charge are those of the deterministic projection. A rider that
    includes the fund is a death guarantee too, whose cost in that projection is already booked.
    """
    terms, rate = product.fund_terms, pl.col(MINIMUM_RATE)
    includes_fund = terms.rider == "includes_fund"
    at_stake = pl.when(rate.is_not_null()).then(pl.col("fund_value") + pl.col("annual_premium"))
    size = pl.max_horizontal(*AMOUNTS, at_stake, pl.col("sum_insured") * includes_fund)
    running = policies.filter(pl.col("duration_months") > 0, months_left() > 0)
    chosen = model_points(running, size, [months_left() // 24, pl.col("fund_value") / size], most)
    if chosen.is_empty():
        return None
    cells = Cells(chosen, product)
    chosen, (in_force, leaving) = cells.policies, exit_chances(cells)
    count = chosen["policy_count"].to_numpy()
    duration = chosen["duration_months"].to_numpy()
    months = leaving.shape[1]
    year = np.minimum((duration[:, None] + np.arange(months)) // 12, cells.year_count - 1)

    def monthly(quantity: str) -> Floats:
        return np.asarray(
            np.nan_to_num(cells.by_year(pl.col(quantity)))[chosen["cell"].to_numpy()[:, None], year]
        )

    central = forward_paths(interest, months)
    if (assumed := terms.growth_rate if product.kind == "unit_linked" else None) is not None:
        central = replace(central, equity=np.full((months, 1), (1 + assumed) ** (1 / 12)))
    fees = monthly("ongoing_fee")
    for change in terms.fee_changes:
        if change.ongoing_fee is not None:
            first = months_between(valuation_date, change.date) - 1
            fees[:, max(first, 0) :] = change.ongoing_fee

    factors = interest.discount(np.arange(months + 1))
    into_funds = np.zeros((chosen.height, months))
    for rows, outgo, _ in FundProjector(cells, all_cash_flows(product, 1)).non_unit_outgo(factors, factors):
        into_funds[rows, : outgo.shape[1]] = outgo[..., 0]
    cover = np.zeros_like(leaving)
    if includes_fund:
        today = chosen["sum_insured"].to_numpy() * count / cells.benefit_scale(chosen["policy_year"])
        cover[..., DEATH] = today[:, None] * monthly("benefit_scale")
    promised = chosen.select(
        pl.col(AMOUNTS).cast(pl.Float64).fill_null(0) * pl.col("policy_count")
    ).to_numpy()
    minimum = (
        chosen.select(((1 + rate.cast(pl.Float64)) ** (1 / 12)).fill_null(0))
        .to_series()
        .to_numpy(writable=True)
    )
    funds = Funds(
        equity_share,
        chosen["fund_value"].to_numpy() * count,
        chosen.select(months_left()).to_series().to_numpy(writable=True),
        12 - duration % 12,
        1 - fees / 12 / (1 if terms.ongoing_fee_on == "grown_fund" else central.equity[:, 0]),
        minimum,
        into_funds,
        in_force[..., None] * leaving,
        np.maximum(cover, promised[:, None, :]),
    )
    # A credited rate that the deterministic value assumes already pays for any minimum below it.
    credited = 0 if terms.credited_rate is None else (1 + terms.credited_rate) ** (1 / 12)
    booked = replace(funds, equity_share=1.0, guaranteed=cover, minimum_growth=np.minimum(minimum, credited))
    return FundGuarantees(name, funds, booked.guarantee_costs(central)[:, 0].tolist())
