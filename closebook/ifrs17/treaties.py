"""What groups of reinsurance held need of the treaties: their years, premiums and default rates."""

from collections import defaultdict

import polars as pl

from closebook.reinsurance.treaties import Coinsurance, Proportional, Reinsurance, RiskPremium, Treaty


def treaty_year(treaty: Treaty, month: pl.Expr) -> pl.Expr:
    """The year in which the treaty year of a `month_number` begins. With no `start_date`, it begins in January."""
    return (month - (treaty.start_date.month - 1 if treaty.start_date else 0)) // 12


def net_premium_rate(treaty: Proportional, expense_rate: pl.Expr, claims_ratio: pl.Expr) -> pl.Expr:
    """Reinsurance premiums less allowances (86), for each unit of the ceded share of the policyholder's premiums.

    The arguments are the expenses and the claims expected for each unit of those. Null if the terms do not tell.
    """
    if isinstance(treaty, RiskPremium):
        by_claims = claims_ratio * pl.lit(treaty.risk_premium_ratio, pl.Float64)
        return pl.coalesce(pl.lit(treaty.premium_rate, pl.Float64), by_claims) * (1 - treaty.allowance_rate)
    allowance = treaty.allowance_rate if isinstance(treaty, Coinsurance) else None
    return 1 - pl.coalesce(pl.lit(allowance, pl.Float64), expense_rate)


def default_rates(
    programme: Reinsurance, treaties: pl.DataFrame, exposures: pl.DataFrame
) -> dict[str, float]:
    """The share of each treaty's recoveries that is expected to be lost (63).

    A reinsurer's rate is its `default_allowance` over the value of its part of all `recoveries`, and a treaty's is the
    mean of its reinsurers'. The frames are one valuation's reinsurance_treaties and reinsurer_exposures.
    """
    owed: dict[str, float] = defaultdict(float)
    for name, recoveries in treaties.select("treaty", "recoveries").rows():
        for reinsurer, part in programme.treaties[name].reinsurers.items():
            owed[reinsurer] += part * float(recoveries)
    lost = {
        reinsurer: min(float(allowance) / owed[reinsurer], 1.0)
        for reinsurer, allowance in exposures.select("reinsurer", "default_allowance").rows()
        if owed[reinsurer] > 0
    }
    return {
        name: sum((part * lost.get(who, 0) for who, part in programme.treaties[name].reinsurers.items()), 0.0)
        for name in treaties["treaty"]
    }
