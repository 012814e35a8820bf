"""What each reinsurer owes, and the allowance for its default."""

from collections import defaultdict
from collections.abc import Mapping

import polars as pl

from closebook.conventions.money import to_cents
from closebook.reinsurance.treaties import Reinsurance


def exposures(owed: Mapping[str, float], programme: Reinsurance) -> pl.DataFrame:
    """A row per reinsurer, from what is `owed` to the company under each treaty.

    A reinsurer's treaties are set off against each other, and its collateral serves them all:

        default allowance = max(exposure - collateral, 0) x default probability x loss given default
    """
    exposure: dict[str, float] = defaultdict(float)
    collateral: dict[str, float] = defaultdict(float)
    for name, amount in owed.items():
        treaty = programme.treaties[name]
        for reinsurer, part in treaty.reinsurers.items():
            exposure[reinsurer] += part * amount
            collateral[reinsurer] += treaty.collateral.get(reinsurer, 0)
    rows = [
        (name, exposure[name], collateral[name], terms.default_probability * terms.loss_given_default)
        for name, terms in programme.reinsurers.items()
        if name in exposure
    ]
    schema = {"reinsurer": pl.String, **dict.fromkeys(("exposure", "collateral", "loss_rate"), pl.Float64)}
    return (
        pl.DataFrame(rows, schema, orient="row")
        .with_columns(to_cents(pl.col("exposure", "collateral")))
        .with_columns(unsecured=to_cents((pl.col("exposure") - pl.col("collateral")).clip(0)))
        .with_columns(default_allowance=to_cents(pl.col("unsecured").cast(pl.Float64) * pl.col("loss_rate")))
    )
