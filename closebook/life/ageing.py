"""Policies as they should stand at a later date if they stay in force, for the movement analysis."""

from collections.abc import Mapping
from datetime import date

import polars as pl

from closebook.dates import duration_months
from closebook.life.cells import Cells
from closebook.life.policies import is_valued, policy_year, prepare
from closebook.life.product import Product

_AMOUNTS = ["sum_insured", "annual_premium", "declared_bonus"]


def aged_policies(
    policies: pl.DataFrame, products: Mapping[str, Product], then: date, now: date
) -> pl.DataFrame:
    """With the premiums, benefits and bonuses of the policy year that they have reached."""
    year_then, year_now = (policy_year(duration_months(pl.col("issue_date"), day)) for day in (then, now))
    changed = []
    for (name,), rows in policies.filter(year_now > year_then).partition_by("product", as_dict=True).items():
        product = products[name]
        if (in_force := prepare(rows, product, now).filter(is_valued(product))).height:
            cells = Cells(in_force, product)
            changed.append(
                cells.rolled_forward(cells.policies.select(year_then).to_series()).select(
                    "policy_id", *_AMOUNTS
                )
            )
    return policies.update(pl.concat(changed), on="policy_id") if changed else policies
