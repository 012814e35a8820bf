"""Statutory reserves alone, with no projection on the product's own assumptions."""

from collections.abc import Mapping
from datetime import date

import polars as pl

from closebook.conventions.money import to_cents
from closebook.engine.valuation import Valuation
from closebook.errors import InputError
from closebook.life.policies import IN_FORCE, prepare
from closebook.life.problems import record_problems, refuse, unknown_product
from closebook.life.product import Product
from closebook.life.results import COMPONENTS, DEFERRED_PREMIUM
from closebook.life.statutory import AMOUNTS, statutory_problems, statutory_reserves, statutory_summary


def value_product(
    name: str, policies: pl.DataFrame, products: Mapping[str, Product], valuation_date: date
) -> Valuation:
    """One part from `by_product`, rounded as a close rounds it: first the reserve net of deferred premiums."""
    if name not in products:
        refuse([unknown_product(name, policies, products)])
    if not (product := products[name]).statutory:
        raise InputError(
            f"The product {name} has no statutory settings. Add them, or leave out its policies."
        )
    policies = prepare(policies, product, valuation_date)
    refuse(record_problems(policies, product))
    policies = policies.filter(status=IN_FORCE)
    if policies.is_empty():
        return Valuation()
    refuse(statutory_problems(policies, product))
    reserves = statutory_reserves(policies, product).drop("row")
    rows = reserves.with_columns(benefit="product", record_id="policy_id")
    deferred = pl.col("deferred_premium_asset")
    booked = rows.with_columns(
        component=pl.lit(COMPONENTS["statutory"]),
        amount=to_cents(pl.col("reserve") - deferred) + to_cents(deferred),
        lives="policy_count",
    )
    assets = rows.with_columns(component=pl.lit(DEFERRED_PREMIUM), amount=-to_cents(deferred))
    cents = reserves.with_columns(to_cents(pl.col(AMOUNTS)))
    return Valuation(
        pl.concat([booked, assets.filter(pl.col("amount") != 0)], how="diagonal"),
        tables={"statutory_reserves": cents, "statutory_summary": statutory_summary(cents)},
    )
