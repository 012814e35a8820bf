"""Stop loss and catastrophe covers, from the claims incurred so far and those expected."""

from collections.abc import Mapping

import polars as pl

from assets.benefit import Scope
from closebook.dates import month_number
from closebook.money import to_cents
from closebook.reinsurance import layers
from closebook.reinsurance.shares import ceded_shares, in_period, in_scope
from closebook.reinsurance.treaties import AggregateStopLoss, Catastrophe, Treaty
from closebook.valuation import Valuation, monthly_flows
from data_contracts.extracts.claim_payments import CLAIM_PAYMENTS
from data_contracts.extracts.reinsurance import CATASTROPHES

BENEFIT = "reinsurance"
COMPONENTS = {"stop_loss": "stop_loss_recoverable", "catastrophe": "catastrophe_recoverable"}
READS = [CLAIM_PAYMENTS, CATASTROPHES]

_CLAIM = ["benefit", "group_id", "record_id"]


def value_layer(
    scope: Scope, name: str, treaties: Mapping[str, Treaty], covered: pl.DataFrame
) -> tuple[Valuation, float]:
    """The cover's value, and its retained claims so far. `covered` has the share of each row that is `left`."""
    treaty, today = treaties[name], scope.valuation_date
    if isinstance(treaty, Catastrophe):
        events = scope[CATASTROPHES].filter(treaty=name)
        incurred = _total(events, pl.col("claims"))
        expected = _recoveries(events, treaty) + layers.expected_catastrophes(treaty, today)
    else:
        assert isinstance(treaty, AggregateStopLoss)
        incurred = _retained_claims(scope, treaty, treaties, covered)
        expected = layers.expected_stop_loss(incurred, treaty, today)
    month = max(pl.select(month_number(pl.lit(treaty.end_date)) - month_number(pl.lit(today))).item(), 0)
    discount, component = scope.interest.discount([month]) if month else 1.0, COMPONENTS[treaty.kind]
    flows = pl.concat(
        [
            monthly_flows(BENEFIT, component, "claims", [treaty.recovered - expected], discount, month),
            monthly_flows(BENEFIT, component, "premiums", [treaty.premium_due], 1.0, 0),
        ]
    )
    record = flows.select(
        benefit=pl.lit(BENEFIT),
        component=pl.lit(component),
        record_id=pl.lit(name),
        amount=to_cents(pl.col("present_value").sum()),
    )
    return Valuation(record, flows), incurred


def _total(rows: pl.DataFrame, amount: pl.Expr) -> float:
    return float(rows.select(to_cents(amount).sum()).item())


def _recoveries(events: pl.DataFrame, treaty: Catastrophe) -> float:
    return float(layers.catastrophe_payoff(events["claims"], events["lives"], treaty).sum())


def _retained_claims(
    scope: Scope, treaty: AggregateStopLoss, treaties: Mapping[str, Treaty], covered: pl.DataFrame
) -> float:
    """Claims paid, and the liability for those unpaid, incurred in the period and net of earlier treaties."""
    within = in_scope(treaty) & in_period(treaty)
    unpaid = covered.filter(within, "incurred")
    paid = (
        scope[CLAIM_PAYMENTS]
        .filter(pl.col("paid_date") <= scope.valuation_date)
        .rename({"claim_id": "record_id", "incurred_date": "date"})
        .filter(within)
        .group_by(_CLAIM)
        .agg(pl.col("date").min(), amount=to_cents(pl.col("amount")).sum())
        .with_columns(
            amount_at_risk=pl.col("amount").cast(pl.Float64),
            member_id=pl.lit(None, pl.String),
            owner=pl.lit("paid"),
            lives=1.0,
            monthly=False,
            estimated=False,
            incurred=True,
        )
        .sort(_CLAIM)
    )
    # Payments on a claim that is still valued are ceded as its reserve is; others as one lump sum.
    as_lump_sum = pl.lit(1.0) - sum((share for _, share in ceded_shares(paid, treaties)), pl.lit(0.0))
    reserved = unpaid.filter(~pl.col("estimated")).unique(_CLAIM, keep="first").select(*_CLAIM, "left")
    paid = paid.join(reserved, on=_CLAIM, how="left", maintain_order="left")
    amount = pl.col("amount").cast(pl.Float64)
    from_catastrophes = sum(
        _recoveries(
            scope[CATASTROPHES].rename({"event_date": "date"}).filter(in_period(treaty), treaty=n), cover
        )
        for n, cover in treaties.items()
        if isinstance(cover, Catastrophe) and cover.overlaps(treaty)
    )
    return (
        _total(paid, amount * pl.coalesce("left", as_lump_sum))
        + _total(unpaid, pl.coalesce("claims_value", amount) * pl.col("left"))
        - from_catastrophes
    )
