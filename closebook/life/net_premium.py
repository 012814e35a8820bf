"""The net premium method, with its adjustments and the test of its loading."""

import numpy as np
import polars as pl

from closebook.life.cash_flows import BENEFITS, all_cash_flows
from closebook.life.cells import Cells
from closebook.life.product import NetPremium, Product
from closebook.life.projections import flat
from closebook.life.survivorship import life_projector
from closebook.rates.interest import Interest


def net_premium_values(
    policies: pl.DataFrame, product: Product, settings: NetPremium, interest: Interest, step_months: int
) -> pl.DataFrame:
    """Liability = value of the sum insured and declared bonuses - net premium x the value of 1 a year.

    The net premium buys the original sum insured at issue, and is a constant share of the office premium.
    `loading_surplus` is the value of office less net premiums, less that of expenses and commission.
    """
    guaranteed = product.guaranteed()
    cells = Cells(policies, guaranteed)
    projector = life_projector(cells, all_cash_flows(guaranteed, step_months), step_months)
    discount = interest.discount if settings.rate is None else flat(settings.rate)
    office, count, year = (
        policies[name].to_numpy() for name in ("annual_premium", "policy_count", "policy_year")
    )

    preliminary = settings.sprague_years or 0
    start = (
        pl.when(pl.col("premium_years").clip(upper_bound="term_years") > preliminary)
        .then(12 * preliminary)
        .otherwise(0)
    )
    issue = projector.value(
        discount,
        duration_months=start,
        now_months=0,
        annual_premium=1.0,
        declared_bonus=0.0,
        policy_count=1.0,
        dead_life=pl.lit(None, pl.String),
    )
    first_sum_insured = (
        policies["sum_insured"].to_numpy() * cells.benefit_scale(1) / cells.benefit_scale(year)
    )
    zillmer = settings.zillmer_rate * first_sum_insured + settings.zillmer_amount
    net = (issue.of(*BENEFITS) + zillmer) / issue.of("premiums")
    if settings.premium_cap is not None:
        net = np.minimum(net, settings.premium_cap * (office + product.policy_fee))

    now = projector.value(discount, annual_premium=1.0)
    annuity = now.of("premiums")
    loadings = (office - net) * annuity + now.of("fees")
    return pl.DataFrame(
        {
            "net_premium": net * count * (year <= policies["premium_years"].to_numpy()),
            "net_premium_liability": now.of(*BENEFITS) - net * annuity,
            "loading_surplus": loadings - now.of("expenses") - office * now.of("commission"),
        }
    )
