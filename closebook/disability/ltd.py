"""Disability income, long-term or short: claim-by-claim reserves and monthly cash flows."""

from dataclasses import replace
from datetime import date
from functools import partial

import numpy as np
import polars as pl

from closebook.claims.cola import Inflation
from closebook.claims.payment_periods import (
    DUE_AND_UNPAID,
    discount_to_end,
    each_benefit,
    flows_from_now,
    next_quarter,
    paid_at_once,
    project,
    project_with_cola,
    still_to_come,
    total,
)
from closebook.claims.problems import refuse, require
from closebook.conventions.money import to_cents
from closebook.disability.assumptions import LtdAssumptions
from closebook.disability.curves import (
    awaiting_offset_curves,
    payment_curves,
    rates_on_grid,
    termination_curves,
)
from closebook.disability.payments import (
    CLOSED,
    DEFAULTS,
    awaited_offset,
    current_payment,
    income_problems,
    months_owed,
    reopening_share,
    unpaid_periods,
)
from closebook.disability.terms import REQUIRED, uninsured_months, with_calendar
from closebook.engine.frames import with_defaults
from closebook.engine.kernel import Curves, Floats, Projection, Windows, window_sums
from closebook.engine.problems import Problem
from closebook.engine.shards import joined
from closebook.engine.tasks import run_tasks, shards
from closebook.engine.valuation import Valuation
from closebook.rates.interest import Interest

__all__ = ["LtdAssumptions", "value_ltd", "value_std"]

BENEFIT, COMPONENT, REOPENED = "ltd", "disabled_life_reserve", "reopened_claims"
_RESERVES = "disability_reserves"
_OPEN = pl.col("status") == "open"


def value_ltd(
    claims: pl.DataFrame,
    ltd: LtdAssumptions,
    interest: Interest,
    valuation_date: date,
    inflation: Inflation = None,
) -> Valuation:
    """Reserve = (future payments + back payments + their expenses) x the approval share + legal costs.

    `claims` has the columns of the disability_claims extract. A closed claim has no row unless it may yet
    come back. Arrears on an open claim are a second record, due and unpaid. COLA on CPI needs `inflation`.
    """
    return _value(
        claims.with_columns(benefit=pl.lit(BENEFIT)), "ltd", ltd, interest, valuation_date, inflation
    )


def value_std(
    claims: pl.DataFrame,
    std: LtdAssumptions,
    interest: Interest,
    valuation_date: date,
    inflation: Inflation = None,
) -> Valuation:
    """The same for the std_claims extract, whose claims fall under their own `benefit`."""
    valued = _value(
        with_defaults(claims, {"benefit": "std"}), "std", std, interest, valuation_date, inflation
    )
    return replace(valued, tables={"std_reserves": valued.tables[_RESERVES]}) if valued.tables else valued


def _value(
    claims: pl.DataFrame,
    section: str,
    ltd: LtdAssumptions,
    interest: Interest,
    valuation_date: date,
    inflation: Inflation,
) -> Valuation:
    require(claims, [*REQUIRED, "monthly_benefit"])
    claims = with_defaults(claims, DEFAULTS)
    stopped = pl.col("status").is_in(["suspended", "appeal"])
    undated = claims.filter(stopped, pl.col("status_date").is_null(), pl.col("paid_through_date").is_null())
    refuse([Problem(undated, "status_date", "Back payments run from status_date. Fill it in.")])
    refuse(income_problems(claims, section, ltd, valuation_date, inflation))
    calls = [(rows, ltd, interest, valuation_date, inflation) for rows in shards(claims)]
    return joined(run_tasks(_value_shard, calls))


def _value_shard(
    claims: pl.DataFrame, ltd: LtdAssumptions, interest: Interest, valuation_date: date, inflation: Inflation
) -> Valuation:
    claims = with_calendar(claims, ltd.approval, valuation_date).with_columns(
        approval=pl.col("approval") + reopening_share(ltd, valuation_date),
        monthly_payment=current_payment(valuation_date),
        uninsured_months=uninsured_months(),
        case_estimate=pl.when(~CLOSED).then(pl.col("case_estimate") * ltd.case_estimate_multiplier),
    )
    parts = {COMPONENT: claims.filter(~CLOSED), REOPENED: claims.filter(CLOSED, pl.col("approval") > 0)}
    return Valuation.combine(
        each_benefit(rows, partial(_value_claims, component, ltd, interest, inflation))
        for component, rows in parts.items()
    )


def _value_claims(
    component: str,
    ltd: LtdAssumptions,
    interest: Interest,
    inflation: Inflation,
    benefit: str,
    claims: pl.DataFrame,
) -> Valuation:
    claims, grid = rates_on_grid(claims, ltd)
    terminations, discount = termination_curves(grid), discount_to_end(claims, interest)
    claims = claims.with_columns(
        share=pl.col("approval") * pl.col("case_estimate").is_null(),
        still_disabled=_still_disabled(claims, terminations, ltd.termination_lag_months),
        year=(pl.col("duration_months") - 1).clip(lower_bound=0) // 12 + 1,
    )
    periods = unpaid_periods(claims)
    future = _future_payments(periods, grid, ltd, inflation, claims.height, discount)
    owed = periods.select(pl.col("payment") * pl.col("share") * months_owed()).to_series().to_numpy()
    arrears = pl.Series(np.bincount(periods["record"].to_numpy(), owed, minlength=claims.height))

    # The terminations that the file will show next quarter are those since the claim was last known of.
    lag = ltd.termination_lag_months * _OPEN
    as_last_known = claims.with_columns((pl.col("duration_months") - lag).clip(lower_bound=0))
    leaving = next_quarter(terminations, as_last_known)
    at_once = pl.col("back_payments") + pl.col("case_estimate")
    legal_cost = pl.col("status").replace_strict(
        ltd.legal_cost.model_dump(), default=0, return_dtype=pl.Float64
    )
    valued = (
        claims.with_columns(
            future_payments=future.pv["payments"],
            back_payments=pl.when(_OPEN).then(0.0).otherwise(arrears),
            due_and_unpaid=pl.when(_OPEN).then(arrears).otherwise(0.0),
            case_estimate=pl.col("case_estimate").fill_null(0),
            lives=(~CLOSED).cast(pl.Float64),
            expected_terminations=~CLOSED * pl.Series(leaving["terminations"]),
        )
        .with_columns(
            expenses_now=at_once * _expense_rate_now(claims, ltd) * ltd.expense_multiplier + legal_cost,
            claims_now=at_once,
        )
        .with_columns(
            claims_value=pl.col("future_payments") + at_once,
            expenses=pl.col("expenses_now") + pl.Series(future.pv["expenses"]),
        )
        .with_columns(reserve=pl.col("claims_value") + pl.col("expenses"))
    )
    kinds = {
        "claims": (total(valued["claims_now"]), future.flows["payments"]),
        "expenses": (total(valued["expenses_now"]), future.flows["expenses"]),
    }
    flows = [
        flows_from_now(benefit, component, discount, kinds),
        paid_at_once(benefit, DUE_AND_UNPAID, "claims", valued["due_and_unpaid"]),
    ]
    parts = ("future_payments", "back_payments", "case_estimate", "expenses")
    money = to_cents(pl.col("monthly_payment", *parts, "reserve", "due_and_unpaid"))
    reserves = valued.select(
        "claim_id", "group_id", "benefit", "status", "duration_months", "approval", money
    )
    return Valuation(_records(valued, component), pl.concat(flows), {_RESERVES: reserves})


def _expense_rate_now(claims: pl.DataFrame, ltd: LtdAssumptions) -> pl.Series:
    """That of the claim's latest month. One that has no rate for it, being past its end or unpaid, has none."""
    month = pl.col("duration_months").clip(lower_bound=1)
    return ltd.expense_rate.at(claims.with_columns(claim_month=month)).fill_null(0)


def _still_disabled(claims: pl.DataFrame, curves: Curves, lag_months: int) -> pl.Expr:
    """The chance that a claim shown as open did not end in the last `lag_months`."""
    now = (
        claims.select(pl.min_horizontal("duration_months", "last_month").clip(lower_bound=0))
        .to_series()
        .to_numpy()
    )
    known = np.maximum(now - lag_months, 0)
    sums = window_sums(
        curves, Windows(claims["cell"], known, now - known), np.ones(claims.height), np.ones(lag_months + 1)
    )
    return pl.when(_OPEN).then(pl.Series(sums.survival)).otherwise(1.0)


def _future_payments(
    periods: pl.DataFrame,
    grid: pl.DataFrame,
    ltd: LtdAssumptions,
    inflation: Inflation,
    records: int,
    discount: Floats,
) -> Projection:
    """Payments and their expenses. The part that an offset would take over also ends on its approval."""
    share, offset = pl.col("share") * pl.col("still_disabled"), awaited_offset(ltd)
    kept = still_to_come(periods.with_columns(amount=(pl.col("payment") - offset) * share))
    future = project_with_cola(payment_curves(grid), kept, records, discount, inflation)
    awaiting = still_to_come(periods.with_columns(amount=offset * share))
    if ltd.future_offsets and awaiting.height:
        awaiting, grid = rates_on_grid(awaiting, ltd, "uninsured_months")
        payments, recoveries = awaiting_offset_curves(grid, ltd.future_offsets)
        future += project_with_cola(payments, awaiting, records, discount, inflation)
        level = with_defaults(awaiting, {"indexed_by": 1.0}).with_columns(
            pl.col("amount") / pl.col("indexed_by")
        )
        future += project(recoveries, level, records, discount)
    return future


def _records(valued: pl.DataFrame, component: str) -> pl.DataFrame:
    valued = valued.with_columns(record_id="claim_id")
    reserves = valued.with_columns(
        component=pl.lit(component), amount_at_risk="monthly_payment", amount=to_cents(pl.col("reserve"))
    )
    due = valued.filter(pl.col("due_and_unpaid") > 0).select(
        "benefit",
        "group_id",
        "record_id",
        component=pl.lit(DUE_AND_UNPAID),
        amount=to_cents(pl.col("due_and_unpaid")),
        claims_value="due_and_unpaid",
    )
    return pl.concat([reserves, due], how="diagonal")
