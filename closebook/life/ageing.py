"""Policies as they should stand at a later date if they stay in force, for the movement analysis."""

from collections.abc import Mapping
from datetime import date

import polars as pl

from closebook.conventions.dates import duration_months
from closebook.life.cash_flows import all_cash_flows
from closebook.life.cells import Cells
from closebook.life.funds import FundProjector
from closebook.life.policies import is_valued, policy_year, prepare, with_optional
from closebook.life.product import Product
from closebook.rates.interest import Interest

_AMOUNTS = ["sum_insured", "annual_premium", "declared_bonus"]


def _with_later_funds(
    policies: pl.DataFrame, products: Mapping[str, Product], interest: Interest, then: date, now: date
) -> pl.DataFrame:
    for name, product in products.items():
        if product.has_fund and (rows := policies.filter(product=name)).height:
            in_force = prepare(with_optional(rows), product, then).filter(is_valued(product))
            if in_force.height:
                projector = FundProjector(Cells(in_force, product), all_cash_flows(product, 1))
                funds = projector.balances(interest.discount, duration_months(pl.col("issue_date"), now))
                policies = policies.update(in_force.select("policy_id", fund_value=funds), on="policy_id")
    return policies


def aged_policies(
    policies: pl.DataFrame, products: Mapping[str, Product], interest: Interest, then: date, now: date
) -> pl.DataFrame:
    """With the premiums, benefits and bonuses of the policy year that they have reached, and their expected funds."""
    policies = _with_later_funds(policies, products, interest, then, now)
    year_then, year_now = (policy_year(duration_months(pl.col("issue_date"), day)) for day in (then, now))
    changed = []
    for (name,), rows in policies.filter(year_now > year_then).partition_by("product", as_dict=True).items():
        product = products[name]
        if (in_force := prepare(with_optional(rows), product, now).filter(is_valued(product))).height:
            cells = Cells(in_force, product)
            changed.append(
                cells.rolled_forward(cells.policies.select(year_then).to_series()).select(
                    "policy_id", *(column for column in _AMOUNTS if column in policies.columns)
                )
            )
    return policies.update(pl.concat(changed), on="policy_id") if changed else policies
