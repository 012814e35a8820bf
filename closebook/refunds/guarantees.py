"""The cost of having promised a rate of interest."""

from datetime import date

import numpy as np
import polars as pl

from closebook.conventions.money import to_cents
from closebook.engine.valuation import Valuation, monthly_flows
from closebook.rates.interest import Interest
from closebook.refunds.amounts import months_since

BENEFIT, COMPONENT = "refunds", "interest_guarantee"


def value_interest_guarantees(
    funds: pl.DataFrame,
    annual_runoff_rate: float,
    assumed: Interest,
    interest: Interest,
    valuation_date: date,
) -> Valuation:
    """Cost in month t = the fund at its start x (credited less assumed interest for the month, if above zero).

    `funds` has `group_id, record_id, fund, credited_rate, interest_guarantee_end_date`. The assumed interest is
    the forward rate of `assumed`. Costs fall at month ends and are discounted at `interest`.
    """
    funds = funds.with_columns(months=-months_since("interest_guarantee_end_date", valuation_date)).filter(
        pl.col("months") > 0, pl.col("fund") > 0
    )
    if funds.is_empty():
        return Valuation()
    month = np.arange(1, funds["months"].to_numpy().max() + 1)
    fund, rate, months = (funds[name].to_numpy()[:, None] for name in ("fund", "credited_rate", "months"))
    extra = np.maximum((1 + rate) ** (1 / 12) - assumed.discount(month - 1) / assumed.discount(month), 0)
    costs = fund * (1 - annual_runoff_rate) ** ((month - 1) / 12) * extra * (month <= months)
    discount = interest.discount(month)
    records = funds.with_columns(amount=(costs * discount).sum(axis=1)).with_columns(
        benefit=pl.lit(BENEFIT), component=pl.lit(COMPONENT), amount=to_cents(pl.col("amount"))
    )
    flows = monthly_flows(BENEFIT, COMPONENT, "refunds", costs.sum(axis=0), discount, first_month=1)
    return Valuation(records.filter(pl.col("amount") != 0), flows)


def is_guaranteed(valuation_date: date) -> pl.Expr:
    return pl.col("interest_guarantee_end_date") > valuation_date


def on_accounts(
    accounts: pl.DataFrame,
    annual_runoff_rate: float,
    assumed: Interest,
    interest: Interest,
    valuation_date: date,
) -> list[Valuation]:
    """Interest on the claims liability is set against what its basis assumes; on the CFR, against what is earned."""
    funds = [("policyholder_liability", annual_runoff_rate, assumed), ("cfr", 0.0, interest)]
    return [
        value_interest_guarantees(
            accounts.with_columns(fund=fund, record_id=pl.col("record_id") + f"/{fund}"),
            runoff,
            against,
            interest,
            valuation_date,
        )
        for fund, runoff, against in funds
    ]
