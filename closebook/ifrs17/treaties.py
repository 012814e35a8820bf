"""What groups of reinsurance held need of the treaties: their years, premiums, default rates and loss recovery."""

from collections import defaultdict
from collections.abc import Collection

import polars as pl

from closebook.engine.valuation import NOTES
from closebook.reinsurance.treaties import Coinsurance, Proportional, Reinsurance, RiskPremium, Treaty

_WARNINGS = {
    "began_late": (
        "ifrs17_treaty_after_loss",
        "{} has a loss, and some of its contracts began before the treaty of {}. A loss that was there before the "
        "treaty was entered into may not be recovered from it (B119C). Check the treaty's start_date.",
    ),
    "ends_early": (
        "ifrs17_treaty_ends_early",
        "{} has a loss, and some of its contracts run past the end of the treaty of {}. Only claims within the "
        "treaty's dates count for loss recovery (B119D). Check its end_date, or add the treaty that follows it.",
    ),
}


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


def loss_recovery_notes(covers: pl.DataFrame, with_losses: Collection[str]) -> pl.DataFrame:
    """`NOTES` on the rows of `group, covered_group` that `began_late` or that `ends_early`.

    `with_losses` are the groups of contracts issued that have a loss component.
    """
    notes = (
        covers.filter(flag, pl.col("covered_group").is_in(list(with_losses))).select(
            check=pl.lit(check), key="group", message=pl.format(message, "covered_group", "group")
        )
        for flag, (check, message) in _WARNINGS.items()
        if flag in covers.columns
    )
    return pl.concat([NOTES.to_frame(), *notes])
