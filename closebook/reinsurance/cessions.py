"""The value and cash flows of a treaty's share of one line. As in every valuation, assets are negative."""

from collections.abc import Collection
from dataclasses import dataclass
from math import inf

import numpy as np
import polars as pl

from closebook.conventions.money import to_cents
from closebook.engine.choosing import having, is_among, where, without
from closebook.engine.frames import with_defaults
from closebook.engine.kernel import Floats
from closebook.engine.valuation import CASH_FLOWS, Valuation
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
    return float((values[is_among(flows["kind"], kinds)] if kinds else values).sum())


def scaled(flows: pl.DataFrame, factor: float | Floats) -> pl.DataFrame:
    if flows.is_empty():
        return flows
    flows = flows.clone()
    for name in ("amount", "present_value"):
        flows.replace_column(flows.get_column_index(name), pl.Series(name, flows[name].to_numpy() * factor))
    return flows


def cede(rows: pl.DataFrame, flows: pl.DataFrame, treaty: Proportional) -> Cession:
    """`rows` are of one owner, benefit and component, each with its `share`; `flows` are those of the shares.

    On original terms, ceded = -share x gross. Otherwise, ceded = -recoveries + premiums - allowances. Recoveries
    are a row's `claims_value`, and under coinsurance its `refunds_value` too.
    """
    rows = with_defaults(rows, {"refunds_value": pl.Float64})
    incurred, estimated = rows["incurred"][0], rows["estimated"][0]
    in_force, flows = not incurred and not estimated, without(flows, "kind", ADJUSTMENT)
    if isinstance(treaty, RiskPremium) and incurred:
        value, flows = pl.coalesce("claims_value", _GROSS), having(flows, "kind", "claims")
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
    rest = without(flows, "kind", *worth, ADJUSTMENT)
    parts = [(having(flows, "kind", kind), value) for kind, value in worth.items()]
    parts.append((rest, of_shares("amount") - sum(worth.values())))
    return pl.concat(scaled(part, value / (present_value(part) or inf)) for part, value in parts)


def _allowances(premiums: pl.DataFrame, rate: float) -> pl.DataFrame:
    return scaled(premiums, -rate).with_columns(kind=pl.lit("commission"))


def _on_risk_premiums(
    rows: pl.DataFrame, flows: pl.DataFrame, treaty: RiskPremium
) -> tuple[pl.Expr, pl.DataFrame]:
    recoveries, claims = pl.col("claims_value").fill_null(0), having(flows, "kind", "claims")
    if (rate := 1 if treaty.yrt else treaty.premium_rate) is not None:  # YRT's rows hold its own premiums
        cost = rate * pl.col("premiums_value").fill_null(0)
        premiums = scaled(having(flows, "kind", "premiums"), rate)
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
    kinds, premiums = (*BENEFIT_KINDS, "refunds"), having(flows, "kind", "premiums")
    return (
        pl.sum_horizontal("claims_value", "refunds_value")
        - pl.col("premiums_value").fill_null(0) * (1 - rate),
        pl.concat([having(flows, "kind", *kinds), premiums, _allowances(premiums, rate)]),
    )


def _footed(flows: pl.DataFrame, rows: pl.DataFrame) -> pl.DataFrame:
    """Makes the flows worth what is booked.

    Rounding goes into the flows. What a formula or a floor books beyond them is an adjustment with no cash.
    """
    flows = where(flows, flows["amount"].to_numpy() != 0)
    gap = float(rows["ceded"].sum()) - (value := present_value(flows))
    if rows["incurred"][0] and abs(gap) < abs(value):
        return scaled(flows, 1 + gap / value)
    for kind in ("expenses", *BENEFIT_KINDS):
        if abs(gap) < min(0.01 * rows.height, abs(value := present_value(flows, kind))):
            return scaled(flows, np.where(is_among(flows["kind"], [kind]), 1 + gap / value, 1))
    if abs(gap) < 0.005:
        return flows
    adjustment = (rows["benefit"][0], rows["component"][0], ADJUSTMENT, 0, 0.0, gap, None)
    return pl.concat([flows, pl.DataFrame([adjustment], CASH_FLOWS, orient="row")])


def treaty_totals(ceded: Valuation, modco_reserve: float, claim_lines: Collection[str]) -> pl.DataFrame:
    """One row: ceded = recoveries - premiums + allowances + adjustment - modco reserve.

    `claim_lines` are the components of incurred claims, which are recoveries even with no pattern of payment.
    """
    flows = ceded.cash_flows
    adjustments = having(flows, "kind", ADJUSTMENT)
    amounts = {
        "premiums": present_value(flows, "premiums"),
        "allowances": -present_value(flows, "expenses", "commission"),
        "adjustment": -present_value(without(adjustments, "component", *claim_lines)),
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
