"""IBNR as a rate on an amount: the factor, loss ratio and average delay methods."""

from datetime import date

import polars as pl

from closebook.conventions.dates import duration_months
from closebook.conventions.money import to_cents
from closebook.engine.valuation import Valuation, monthly_flows
from closebook.ibnr.booking import (
    COMPONENT,
    EXACT,
    booked,
    net_of_reserves,
    notes_on,
    share_kept,
    step_totals,
    steps_to_ibnr,
)
from closebook.ibnr.methods import AverageDelay, Factor, LossRatio
from closebook.ibnr.projection import mid_period_discount
from closebook.rates.interest import Interest

Formula = Factor | LossRatio | AverageDelay


def ibnr_rate(method: Formula) -> float:
    """IBNR per unit: the factor; loss ratio x lag / 12; or, for the average delay, all of the recent claims."""
    if isinstance(method, LossRatio):
        return method.loss_ratio * method.lag_months / 12
    return method.factor if isinstance(method, Factor) else 1.0


def in_latest_months(rows: pl.DataFrame, dated: str, months: float, valuation_date: date) -> pl.DataFrame:
    """`group_id, amount`: each group's total in the latest months, with a part of the oldest taken pro rata."""
    age, amount = duration_months(pl.col(dated), valuation_date), pl.col("amount").cast(EXACT)
    whole, part = divmod(months, 1)
    return (
        rows.filter(pl.col(dated) <= valuation_date, age < months + 1)
        .group_by("group_id")
        .agg(amount=amount.filter(age <= whole).sum(), oldest=amount.filter(age > whole).sum())
        .select(
            "group_id", amount=pl.col("amount").cast(pl.Float64) + pl.col("oldest").cast(pl.Float64) * part
        )
        .sort("group_id")
    )


def value_by_formula(
    benefit: str,
    amounts: pl.DataFrame,
    method: Formula,
    *,
    interest: Interest | None = None,
    run_off: pl.DataFrame | None = None,
    booked_under: str | None = None,
    reserves: float = 0,
    waiting_reserves: float = 0,
    claim_value: float = 1,
    workings: bool = True,
) -> Valuation:
    """rate x amount x (1 + margin), for each row of `group_id, amount`.

    `run_off` is a pattern whose present values add up to 1, such as `run_off_shares` gives. `reserves` is
    what is held for the benefit's claims in course of payment, and `waiting_reserves` what is held for those
    within the lag, which comes off the estimate. `claim_value` is a new claim's value on this basis, over
    its value on the basis for which the rate was set.
    """
    name, rate = booked_under or benefit, ibnr_rate(method) * claim_value
    discount = mid_period_discount(len(method.payment_pattern), 1, method.discount, interest)
    # A pattern may miss 1 by its rounding, and its flows must still come to the IBNR.
    paid = [share / round(sum(method.payment_pattern), 8) for share in method.payment_pattern]
    pattern = monthly_flows(name, COMPONENT, "claims", paid, discount, first_month=1)
    present = float(pattern["present_value"].to_numpy().sum()) if method.discount else 1.0
    pattern = pattern if run_off is None else run_off

    unpaid = rate * (1 + method.margin)
    shares = amounts.select("group_id", units=pl.col("amount").cast(pl.Float64)).with_columns(
        unpaid=unpaid, present=unpaid * present, record_id=pl.lit(None if name == benefit else benefit)
    )
    units = float(shares["units"].to_numpy().sum())
    estimate = units * rate * present
    kept, overlap = (
        share_kept(estimate, waiting_reserves)
        if waiting_reserves > 0
        else net_of_reserves(method, estimate, reserves)
    )
    shares = shares.with_columns(steps_to_ibnr(method, kept))
    tables = {}
    if workings:
        tables["ibnr"] = shares.select(
            step_totals(method, kept),
            benefit=pl.lit(benefit),
            method=pl.lit(method.method),
            exposure=to_cents(pl.col("units")).sum(),
            expected_rate=rate,
        ).drop("to_come")
    money, flows = pl.col("amount", "present_value"), pattern
    if pattern.height:
        flows = pattern.with_columns(
            money * units * unpaid * kept, benefit=pl.lit(name), component=pl.lit(COMPONENT)
        )
        expenses = flows.with_columns(money * method.expense_rate, kind=pl.lit("expenses"))
        flows = pl.concat([flows, expenses]).filter(pl.col("amount") != 0)
    if run_off is not None:
        claims_share = run_off.filter(kind="claims")["present_value"].to_numpy().sum()
        shares = shares.with_columns(pl.col("claims_value") * claims_share)
    return Valuation(booked(name, shares), flows, tables, notes_on(benefit, overlap))
