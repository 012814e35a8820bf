"""The claims that a stop loss or a catastrophe cover has had so far, and the value of the cover."""

from collections.abc import Mapping
from datetime import date

import polars as pl

from closebook.conventions.dates import month_number, months_between
from closebook.conventions.money import to_cents
from closebook.engine.frames import with_defaults
from closebook.engine.valuation import Valuation, monthly_flows
from closebook.rates.interest import Interest
from closebook.reinsurance.layers import catastrophe_payoff
from closebook.reinsurance.shares import ceded_shares, in_period, in_scope
from closebook.reinsurance.treaties import AggregateStopLoss, Catastrophe, Treaty

BENEFIT = "reinsurance"
COMPONENTS = {"stop_loss": "stop_loss_recoverable", "catastrophe": "catastrophe_recoverable"}

_CLAIM = ["benefit", "group_id", "record_id"]
_INCOMES = ["ltd", "std"]


def total(rows: pl.DataFrame, amount: pl.Expr) -> float:
    return float(rows.select(to_cents(amount).sum()).item())


def event_recoveries(events: pl.DataFrame, treaty: Catastrophe) -> float:
    return float(catastrophe_payoff(events["claims"], events["lives"], treaty).sum())


def retained_claims(
    treaty: AggregateStopLoss,
    treaties: Mapping[str, Treaty],
    covered: pl.DataFrame,
    payments: pl.DataFrame,
    events: pl.DataFrame,
    valuation_date: date,
    on_file: pl.DataFrame | None = None,
) -> float:
    """Claims paid, and the liability for those unpaid, incurred in the period and net of earlier treaties.

    `covered` is from `in_parts`, with the share of each row that is `left`. `payments` and `events`
    have the columns of the claim_payments and catastrophes extracts. `on_file` has the monthly `income` of
    disability claims; that of any other is taken to be its median month's payments.
    """
    within = in_scope(treaty) & in_period(treaty)
    unpaid = with_defaults(covered.filter(within, "incurred"), {"part": 1.0})
    made = (
        payments.lazy()
        .filter(pl.col("paid_date") <= valuation_date)
        .rename({"claim_id": "record_id", "incurred_date": "date"})
        .filter(within)
        .with_columns(to_cents(pl.col("amount")))
    )
    incomes = (
        made.filter(pl.col("benefit").is_in(_INCOMES))
        .group_by(*_CLAIM, month_number(pl.col("paid_date")))
        .agg(pl.sum("amount").cast(pl.Float64))
        .group_by(_CLAIM)
        .agg(income=pl.median("amount"))
    )
    if on_file is not None:
        incomes = incomes.update(on_file.lazy(), on=_CLAIM, how="full")
    paid = (
        made.group_by(_CLAIM)
        .agg(pl.min("date"), pl.sum("amount"))
        .join(incomes, on=_CLAIM, how="left")
        .with_columns(
            amount_at_risk=pl.coalesce("income", pl.col("amount").cast(pl.Float64)),
            member_id=pl.lit(None, pl.String),
            owner=pl.lit("paid"),
            lives=1.0,
            monthly=pl.col("income").is_not_null(),
            estimated=False,
            incurred=True,
        )
        .sort(_CLAIM)
        .collect()
    )
    # Payments on a claim that is still valued are ceded as its reserve is; others by what was paid.
    as_paid = pl.lit(1.0) - sum((share for _, share in ceded_shares(paid, treaties)), pl.lit(0.0))
    reserved = unpaid.filter(~pl.col("estimated")).unique(_CLAIM, keep="first").select(*_CLAIM, "left")
    paid = paid.join(reserved, on=_CLAIM, how="left", maintain_order="left")
    amount, in_year = pl.col("amount").cast(pl.Float64), events.rename({"event_date": "date"})
    from_catastrophes = sum(
        event_recoveries(in_year.filter(in_period(treaty), treaty=name), cover)
        for name, cover in treaties.items()
        if isinstance(cover, Catastrophe) and cover.overlaps(treaty)
    )
    return (
        total(paid, amount * pl.coalesce("left", as_paid))
        + total(unpaid, pl.coalesce("claims_value", amount) * pl.col("part") * pl.col("left"))
        - from_catastrophes
    )


def months_to_recovery(treaty: AggregateStopLoss | Catastrophe, valuation_date: date) -> int:
    return max(months_between(valuation_date, treaty.end_date), 0)


def value_layer(
    name: str, treaty: AggregateStopLoss | Catastrophe, expected: float, month: int, interest: Interest | None
) -> Valuation:
    """The `expected` payment less what is recovered, due in `month`, less the premium due now."""
    discount, component = interest.discount([month]) if interest else 1.0, COMPONENTS[treaty.kind]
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
    return Valuation(record, flows)
