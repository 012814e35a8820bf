"""One product's policies by each of its methods. A close and a profit test both come through here."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from closebook.interest import Interest
from closebook.life.asset_share import asset_shares, net_outgo
from closebook.life.cells import Cells
from closebook.life.legs import BENEFITS, COSTS, INCOME, all_legs
from closebook.life.net_premium import net_premium_values
from closebook.life.policies import months_in_force
from closebook.life.product import Product
from closebook.life.projector import Projection, Projector


@dataclass(frozen=True)
class Measured:
    values: pl.DataFrame
    """A row per policy, unrounded. `liability` is by the booking method, before any floor."""
    projector: Projector
    projection: Projection
    """On the gross premium method."""


def measure(
    cells: Cells, interest: Interest, statutory: pl.DataFrame | None, step_months: int = 1
) -> Measured:
    """`statutory` is from `statutory_reserves`, and is needed if the product books it."""
    product, policies = cells.product, cells.policies
    projector = Projector(cells, all_legs(product, step_months), step_months)
    projection = projector.value(interest.discount)
    issued = policies.select(months_in_force() > 0).to_series().to_numpy()
    values = pl.DataFrame(
        {
            "pv_premiums": projection.of(*INCOME),
            "pv_benefits": projection.of(*BENEFITS),
            "pv_expenses": projection.of(*COSTS),
            "gross_premium_liability": net_outgo(projection),
            "surrender_value": cells.surrender_values() * issued,
        }
    )
    if settings := product.net_premium_settings:
        values = values.hstack(net_premium_values(policies, product, settings, interest, step_months))
    if product.retrospective:
        values = values.with_columns(asset_share=asset_shares(cells, product.retrospective, step_months))

    if product.method == "statutory":
        assert statutory is not None
        booked = np.zeros((policies.height, 2))
        booked[statutory["row"].to_numpy()] = statutory.select("reserve", "deferred_premium_asset").to_numpy()
        values = values.with_columns(liability=booked[:, 0] - booked[:, 1])
    else:
        name = "asset_share" if product.method == "retrospective" else f"{product.method}_liability"
        values = values.with_columns(liability=name)
    return Measured(values, projector, projection)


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
    return pl.max_horizontal(least)


def floor_level(product: Product) -> pl.Expr:
    return pl.col("surrender_value") * int(product.floor == "surrender_value")
