"""The value and cash flows of a treaty's share of one line. As in every valuation, assets are negative."""

from collections.abc import Collection
from dataclasses import dataclass
from math import inf

import numpy as np
import polars as pl

from closebook.conventions.money import to_cents
from closebook.engine.frames import with_defaults
from closebook.engine.valuation import Valuation
from closebook.errors import InputError
from closebook.reinsurance.treaties import Coinsurance, Proportional, RiskPremium

BENEFIT_KINDS = ("claims", "surrenders", "maturities")
ADJUSTMENT = "adjustment"
_GROSS = pl.col("amount").cast(pl.Float64)


@dataclass(frozen=True)
class Cession:
    rows: pl.DataFrame
    """The covered rows, with the value of their cession as `ceded`."""
    flows: pl.DataFrame
    """Recoveries are negative `claims`, reinsurance premiums positive, and allowances negative `commission`."""


def present_value(flows: pl.DataFrame, *kinds: str) -> float:
    """Of some kinds of flow, or of all."""
    values = flows["present_value"].to_numpy()
    if kinds:
        values = values[np.any([(flows["kind"] == kind).to_numpy() for kind in kinds], axis=0)]
    return float(values.sum())


def scaled(flows: pl.DataFrame, factor: float) -> pl.DataFrame:
    return flows.with_columns(pl.col("amount", "present_value") * factor)


def cede(rows: pl.DataFrame, flows: pl.DataFrame, treaty: Proportional) -> Cession:
    """`rows` are of one owner, benefit and component, each with its `share`; `flows` are those of the shares.

    On original terms, ceded = -share x gross. Otherwise, ceded = -recoveries + premiums - allowances. Recoveries
    are a row's `claims_value`, and under coinsurance its `refunds_value` too.
    """
    rows = with_defaults(rows, {"refunds_value": pl.Float64})
    incurred, estimated = rows["incurred"][0], rows["estimated"][0]
    in_force, flows = not incurred and not estimated, flows.filter(pl.col("kind") != ADJUSTMENT)
    if isinstance(treaty, RiskPremium) and incurred:
        value, flows = pl.coalesce("claims_value", _GROSS), flows.filter(kind="claims")
    elif isinstance(treaty, RiskPremium) and in_force:
        value, flows = _on_risk_premiums(rows, flows, treaty)
    elif isinstance(treaty, Coinsurance) and in_force and treaty.allowance_rate is not None:
        value, flows = _with_allowances(flows, treaty.allowance_rate)
    else:
        value = _GROSS
    rows = rows.with_columns(ceded=to_cents(-pl.col("share") * value))
    return Cession(rows, _footed(scaled(flows, -1), rows))


def worth_the_shares(flows: pl.DataFrame, rows: pl.DataFrame) -> pl.DataFrame:
    """One line's flows, with each kind scaled to what the rows' shares of it are worth.

    Flows give the timing only: offsets, costs per life and floors do not shrink with a record's own amounts.
    """

    def of_shares(name: str) -> float:
        return float((rows["share"].to_numpy() * np.nan_to_num(rows[name].cast(pl.Float64).to_numpy())).sum())

    known = {"claims": "claims_value", "refunds": "refunds_value", "premiums": "premiums_value"}
    worth = {
        kind: of_shares(name) * (-1 if kind == "premiums" else 1)
        for kind, name in known.items()
        if name in rows.columns and rows[name].null_count() < rows.height
    }
    rest = flows.filter(~pl.col("kind").is_in([*worth, ADJUSTMENT]))
    parts = [(flows.filter(kind=kind), value) for kind, value in worth.items()]
    parts.append((rest, of_shares("amount") - sum(worth.values())))
    return pl.concat(scaled(part, value / (present_value(part) or inf)) for part, value in parts)


def _allowances(premiums: pl.DataFrame, rate: float) -> pl.DataFrame:
    return scaled(premiums, -rate).with_columns(kind=pl.lit("commission"))


def _on_risk_premiums(
    rows: pl.DataFrame, flows: pl.DataFrame, treaty: RiskPremium
) -> tuple[pl.Expr, pl.DataFrame]:
    recoveries, claims = pl.col("claims_value").fill_null(0), flows.filter(kind="claims")
    if (rate := 1 if treaty.yrt else treaty.premium_rate) is not None:  # YRT's rows hold its own premiums
        cost = rate * pl.col("premiums_value").fill_null(0)
        premiums = scaled(flows.filter(kind="premiums"), rate)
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
        pl.sum_horizontal("claims_value", "refunds_value")
        - pl.col("premiums_value").fill_null(0) * (1 - rate),
        pl.concat([flows.filter(pl.col("kind").is_in(kinds)), premiums, _allowances(premiums, rate)]),
    )


def _footed(flows: pl.DataFrame, rows: pl.DataFrame) -> pl.DataFrame:
    """Makes the flows worth what is booked.

    Rounding goes into the flows. What a formula or a floor books beyond them is an adjustment with no cash.
    """
    flows = flows.filter(pl.col("amount") != 0)
    gap = float(rows["ceded"].sum()) - present_value(flows)
    if rows["incurred"][0] and abs(gap) < abs(value := present_value(flows)):
        return scaled(flows, 1 + gap / value)
    for kind in ("expenses", *BENEFIT_KINDS):
        if abs(gap) < min(0.01 * rows.height, abs(value := present_value(flows, kind))):
            factor = pl.when(kind=kind).then(1 + gap / value).otherwise(1)
            return flows.with_columns(pl.col("amount", "present_value") * factor)
    if abs(gap) < 0.005:
        return flows
    adjustment = rows.head(1).select(
        "benefit", "component", kind=pl.lit(ADJUSTMENT), month=0, amount=0.0, present_value=gap
    )
    return pl.concat([flows, adjustment], how="diagonal_relaxed")


def treaty_totals(ceded: Valuation, modco_reserve: float, claim_lines: Collection[str]) -> pl.DataFrame:
    """One row: ceded = recoveries - premiums + allowances + adjustment - modco reserve.

    `claim_lines` are the components of incurred claims, which are recoveries even with no pattern of payment.
    """
    flows = ceded.cash_flows
    amounts = {
        "premiums": present_value(flows, "premiums"),
        "allowances": -present_value(flows, "expenses", "commission"),
        "adjustment": -present_value(flows.remove(pl.col("component").is_in(list(claim_lines))), ADJUSTMENT),
        "modco_reserve": modco_reserve,
        "ceded": -float(ceded.records["amount"].sum()) - modco_reserve,
    }
    return (
        pl.DataFrame([amounts])
        .select(to_cents(pl.all()))
        .with_columns(
            recoveries=pl.sum_horizontal("ceded", "modco_reserve", "premiums")
            - pl.sum_horizontal("allowances", "adjustment")
        )
    )
