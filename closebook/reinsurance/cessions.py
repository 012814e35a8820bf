"""The value and cash flows of a treaty's share of one line. As in every valuation, assets are negative."""

from dataclasses import dataclass

import polars as pl

from closebook.errors import InputError
from closebook.money import to_cents
from closebook.reinsurance.treaties import Coinsurance, Proportional, RiskPremium

BENEFIT_KINDS = ("claims", "surrenders", "maturities")
ADJUSTMENT = "adjustment"


@dataclass(frozen=True)
class Cession:
    rows: pl.DataFrame
    """The covered rows, with the value of their cession as `ceded`."""
    flows: pl.DataFrame
    """Recoveries are negative `claims`, reinsurance premiums positive, and allowances negative `commission`."""


def present_value(flows: pl.DataFrame, *kinds: str) -> float:
    """Of some kinds of flow, or of all."""
    chosen = flows.filter(pl.col("kind").is_in(kinds)) if kinds else flows
    return float(chosen["present_value"].to_numpy().sum())


def scaled(flows: pl.DataFrame, factor: float) -> pl.DataFrame:
    return flows.with_columns(pl.col("amount", "present_value") * factor)


def cede(rows: pl.DataFrame, flows: pl.DataFrame, treaty: Proportional) -> Cession:
    """`rows` are of one owner, benefit and component, each with its `share`; `flows` are those of the shares.

    On original terms, ceded = -share x gross. Otherwise, ceded = -recoveries + premiums - allowances.
    """
    incurred, estimated = rows["incurred"][0], rows["estimated"][0]
    in_force = not incurred and not estimated
    flows, by_formula = flows.filter(pl.col("kind") != ADJUSTMENT), ADJUSTMENT in flows["kind"]
    if isinstance(treaty, RiskPremium) and incurred:
        value, flows = _recoveries(flows, "claims"), flows.filter(kind="claims")
    elif isinstance(treaty, RiskPremium) and in_force:
        value, flows = _on_risk_premiums(rows, flows, treaty)
    elif isinstance(treaty, Coinsurance) and in_force and treaty.allowance_rate is not None:
        value, flows = _with_allowances(flows, treaty.allowance_rate)
    else:
        value = pl.col("amount").cast(pl.Float64)
    rows = rows.with_columns(ceded=to_cents(-pl.col("share") * value))
    return Cession(rows, _footed(scaled(flows, -1), rows, by_formula))


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else 0.0


def _recoveries(flows: pl.DataFrame, *kinds: str) -> pl.Expr:
    """The part of a record's benefits, or else of its whole value, that these kinds make up in its line."""
    value = present_value(flows, *kinds)
    return pl.coalesce(
        pl.col("claims_value") * _ratio(value, present_value(flows, *BENEFIT_KINDS)),
        pl.col("amount").cast(pl.Float64) * pl.col("incurred") * _ratio(value, present_value(flows)),
    )


def _allowances(premiums: pl.DataFrame, rate: float) -> pl.DataFrame:
    return scaled(premiums, -rate).with_columns(kind=pl.lit("commission"))


def _on_risk_premiums(
    rows: pl.DataFrame, flows: pl.DataFrame, treaty: RiskPremium
) -> tuple[pl.Expr, pl.DataFrame]:
    recoveries, claims = _recoveries(flows, "claims"), flows.filter(kind="claims")
    if treaty.premium_rate is not None:
        cost = treaty.premium_rate * pl.col("premiums_value").fill_null(0)
        premiums = scaled(flows.filter(kind="premiums"), treaty.premium_rate)
    elif treaty.risk_premium_ratio is not None:
        cost = treaty.risk_premium_ratio * recoveries
        premiums = scaled(claims, -treaty.risk_premium_ratio).with_columns(kind=pl.lit("premiums"))
    else:
        raise InputError(
            f"A treaty on {rows['benefit'][0]} needs premium_rate or risk_premium_ratio. Add one."
        )
    return (
        recoveries - cost * (1 - treaty.allowance_rate),
        pl.concat([claims, premiums, _allowances(premiums, treaty.allowance_rate)]),
    )


def _with_allowances(flows: pl.DataFrame, rate: float) -> tuple[pl.Expr, pl.DataFrame]:
    kinds, premiums = (*BENEFIT_KINDS, "refunds"), flows.filter(kind="premiums")
    return (
        _recoveries(flows, *kinds) - pl.col("premiums_value").fill_null(0) * (1 - rate),
        pl.concat([flows.filter(pl.col("kind").is_in(kinds)), premiums, _allowances(premiums, rate)]),
    )


def _footed(flows: pl.DataFrame, rows: pl.DataFrame, by_formula: bool) -> pl.DataFrame:
    """Makes the flows worth what is booked.

    Amounts that the basis sets, such as offsets and expenses per policy, do not shrink with a record's own.
    So a claim's flows are scaled, and a policy's expenses. Where a line is valued by a formula or has no
    expenses, the difference is an adjustment with no cash.
    """
    flows = flows.filter(pl.col("amount") != 0)
    gap, expenses = float(rows["ceded"].sum()) - present_value(flows), present_value(flows, "expenses")
    if rows["incurred"][0] and abs(gap) < abs(value := present_value(flows)):
        return scaled(flows, 1 + gap / value)
    if not by_formula and expenses and abs(gap) < abs(expenses):
        factor = pl.when(kind="expenses").then(1 + gap / expenses).otherwise(1)
        return flows.with_columns(pl.col("amount", "present_value") * factor)
    if abs(gap) < 0.005:
        return flows
    adjustment = rows.head(1).select(
        "benefit", "component", kind=pl.lit(ADJUSTMENT), month=0, amount=0.0, present_value=gap
    )
    return pl.concat([flows, adjustment], how="diagonal_relaxed")
