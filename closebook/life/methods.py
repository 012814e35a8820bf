"""One product's policies by each of its methods. A close and a profit test both come through here."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from closebook.accounting.dac import straight_line
from closebook.engine.kernel import Projection
from closebook.life.asset_share import asset_shares
from closebook.life.cash_flows import (
    ACQUISITION,
    BENEFITS,
    FUND_FEES,
    INCOME,
    INITIAL_EXPENSE,
    CashFlow,
    all_cash_flows,
)
from closebook.life.cells import Cells
from closebook.life.funds import FundProjector
from closebook.life.gross_premium import gross_premium_liability, gross_premium_values
from closebook.life.income import IncomeProjector
from closebook.life.margins import Totals
from closebook.life.net_premium import net_premium_values
from closebook.life.policies import months_in_force
from closebook.life.product import Product
from closebook.life.projections import flat
from closebook.life.projector import Projector
from closebook.life.survivorship import life_projector
from closebook.life.zeroisation import zeroised_reserves
from closebook.rates.interest import Interest

CARRIERS = {"premiums": INCOME, "claims": BENEFITS, "expenses": ("expenses",), "fees": ("fees", FUND_FEES)}

_BOOKED = {
    "retrospective": "asset_share",
    "net_premium": "net_premium_liability",
    "zeroised": "zeroised_liability",
}


@dataclass(frozen=True)
class Measured:
    values: pl.DataFrame
    """A row per policy, unrounded. `liability` is by the booking method, before margins, deferred costs and floors."""
    projector: Projector
    projection: Projection
    """On the gross premium method."""


def projector_for(
    cells: Cells, interest: Interest, step_months: int = 1, cash_flows: Sequence[CashFlow] = ()
) -> Projector:
    """By default, for all the product's cash flows."""
    cash_flows = cash_flows or all_cash_flows(cells.product, step_months)
    if cells.product.disability:
        return IncomeProjector(cells, cash_flows, step_months, interest.discount)
    return (FundProjector if cells.product.has_fund else life_projector)(cells, cash_flows, step_months)


def measure(
    cells: Cells, interest: Interest, statutory: pl.DataFrame | None, step_months: int = 1
) -> Measured:
    """`statutory` is from `statutory_reserves`, and is needed if the product books it."""
    product, policies = cells.product, cells.policies
    projector = projector_for(cells, interest, step_months)
    projection = projector.value(interest.discount)
    issued = (policies["duration_months"] + policies["now_months"]).to_numpy() > 0
    values = pl.DataFrame(
        gross_premium_values(projection) | {"surrender_value": cells.surrender_values() * issued}
    )
    if settings := product.net_premium_settings:
        values = values.hstack(net_premium_values(policies, product, settings, interest, step_months))
    if product.retrospective:
        values = values.with_columns(asset_share=asset_shares(cells, product.retrospective, step_months))
    units = (policies["fund_value"] * policies["policy_count"]).to_numpy() if product.has_fund else 0
    if product.has_fund:
        values = values.with_columns(
            unit_reserve=units, non_unit_value=gross_premium_liability(projection) - units
        )
    if zeroisation := product.zeroisation_settings:
        reserving = interest.discount if zeroisation.rate is None else flat(zeroisation.rate)
        values = values.with_columns(
            zeroised_liability=units + zeroised_reserves(projector, interest.discount, reserving)
        )

    if product.method == "statutory":
        assert statutory is not None
        booked = np.zeros(policies.height)
        booked[statutory["row"].to_numpy()] = statutory["reserve"] - statutory["deferred_premium_asset"]
        values = values.with_columns(liability=booked)
    elif product.method == "account_balance":
        values = values.with_columns(liability=units * (1 + product.fund_terms.balance_margin))
    else:
        values = values.hstack(
            [values[_BOOKED.get(product.method, "gross_premium_liability")].alias("liability")]
        )
    return Measured(values, projector, projection)


def carrier_values(projector: Projector, projection: Projection) -> Totals:
    """[policy]: what margins and deferred costs rest on."""
    product, policies = projector.cells.product, projector.policies
    margins, deferred = product.held_margins, product.deferred
    carrier = projection.of(*CARRIERS[margins.carrier] if margins else (), without=INITIAL_EXPENSE)
    if margins and margins.disabled_share:
        carrier += margins.disabled_share * policies["claim_reserve"].fill_null(0).to_numpy()
    recovery = projection.of(*CARRIERS[product.recovery_carrier] if deferred else (), without=INITIAL_EXPENSE)
    if deferred and deferred.amortisation_months:
        months = pl.min_horizontal(deferred.amortisation_months, 12 * pl.col("term_years"))
        left = policies.select(straight_line(months_in_force(), months)).to_series().to_numpy()
        recovery = np.abs(projector.first_year(ACQUISITION)) * left
    return Totals(gross_premium_liability(projection), carrier, recovery, projection.of(ACQUISITION))


def policy_floor(product: Product) -> pl.Expr:
    """The least that each policy may book; its own liability if nothing applies policy by policy."""
    least = [pl.col("liability")]
    if (
        product.method == "retrospective"
        and product.retrospective
        and product.retrospective.prospective_floor
    ):
        least.append(pl.col("gross_premium_liability"))
    if product.floor != "none" and product.floor_by == "policy":
        least.append(floor_level(product))
    return pl.max_horizontal(least) if len(least) > 1 else least[0]


def floor_level(product: Product) -> pl.Expr:
    return pl.col("surrender_value") * int(product.floor == "surrender_value")
