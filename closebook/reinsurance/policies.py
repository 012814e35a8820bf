"""What treaties need to know of each individual policy, beyond its record."""

from collections.abc import Mapping
from datetime import date

import polars as pl

from closebook.conventions.money import to_cents
from closebook.life.cells import Cells
from closebook.life.methods import projector_for
from closebook.life.policies import prepare, with_optional
from closebook.life.product import Product
from closebook.life.results import DAC, UNITS
from closebook.rates.interest import Interest


def death_benefits(
    policies: pl.DataFrame, product: Product, interest: Interest, valuation_date: date
) -> pl.DataFrame:
    """`record_id, claims_value`: each policy's benefits without its surrenders and maturity."""
    cells = Cells(prepare(with_optional(policies), product, valuation_date), product)
    projection = projector_for(cells, interest).value(interest.discount)
    return cells.policies.select(record_id="policy_id", claims_value=pl.Series(projection.of("claims")))


def with_floor_shortfalls(
    records: pl.DataFrame, workings: pl.DataFrame, products: Mapping[str, Product]
) -> pl.DataFrame:
    """Adds `below_floor` to one record of each policy: how far it is under the floor on its product's total."""
    if not records["record_id"].has_nulls():
        return records
    at_surrender_value = [name for name, product in products.items() if product.floor == "surrender_value"]
    levels = workings.select(record_id="policy_id", level="surrender_value")
    level = pl.when(pl.col("benefit").is_in(at_surrender_value)).then("level").otherwise(0)
    liability = pl.col("amount").filter(pl.col("component") != DAC).sum().over("record_id")
    shortfall = (level - liability).cast(pl.Float64).clip(lower_bound=0)
    return records.join(levels, on="record_id", how="left", maintain_order="left").with_columns(
        below_floor=pl.when(pl.col("record_id").is_first_distinct()).then(shortfall)
    )


def without_unit_return(records: pl.DataFrame, workings: pl.DataFrame) -> pl.DataFrame:
    """Units pay for their own growth beyond the discount rate, so that part of the benefits is worth nothing."""
    has_units = pl.col("component") == UNITS
    if not records.select(has_units.any()).item():
        return records
    benefits = pl.col("gross_premium_liability") + pl.col("pv_premiums") - pl.col("pv_expenses")
    net = workings.select(record_id="policy_id", benefits=benefits.cast(pl.Float64))
    return records.join(net, on="record_id", how="left", maintain_order="left").with_columns(
        claims_value=pl.when(has_units).then("benefits").otherwise("claims_value")
    )


def policy_shares(cessions: pl.DataFrame) -> pl.DataFrame:
    """`policy_id, share`: what these treaties take of each policy between them."""
    each = cessions.drop_nulls("record_id").unique(["treaty", "record_id"], maintain_order=True)
    return each.group_by(policy_id="record_id", maintain_order=True).agg(pl.col("share").cum_sum().last())


def common_shares(records: pl.DataFrame, shares: pl.DataFrame) -> pl.DataFrame:
    """`benefit, share`: the share that all of a product's policies have, or null if they differ."""
    share = pl.col("share").fill_null(0)
    return (
        records.join(shares, left_on="record_id", right_on="policy_id", how="left")
        .group_by("benefit")
        .agg(share=pl.when(share.min() == share.max()).then(share.max()))
    )


def at_common_shares(costs: pl.DataFrame, common: pl.DataFrame) -> pl.DataFrame:
    """`benefit, record_id, amount`: the ceded part of the costs of each product that has one of `common_shares`."""
    return costs.join(common.filter(pl.col("share") > 0), on="benefit").select(
        "benefit", "record_id", amount=pl.col("amount").cast(pl.Float64) * pl.col("share")
    )


def ceded_guarantees(costs: pl.DataFrame, of_shares: pl.DataFrame) -> pl.DataFrame:
    """The records of `costs`, with the `ceded` part: the same guarantee's cost on the ceded shares of the policies.

    It is never more than the `gross` cost that is booked.
    """
    gross, key = pl.col("gross").cast(pl.Float64), ["benefit", "record_id"]
    share = (pl.col("of_shares").cast(pl.Float64) / gross).clip(0, 1)
    return (
        costs.join(of_shares.select(*key, of_shares="amount"), on=key, maintain_order="left")
        .with_columns(gross="amount")
        .with_columns(share=share, ceded=to_cents(gross * share))
    )
