"""Disability income, long-term or short: claim-by-claim reserves and monthly cash flows."""

from dataclasses import replace
from datetime import date
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from closebook.claims.cola import Inflation, cola_indexation
from closebook.claims.payment_periods import (
    DUE_AND_UNPAID,
    Periods,
    discount_to_end,
    each_benefit,
    flows_from_now,
    next_quarter,
    paid_at_once,
    project,
)
from closebook.claims.problems import refuse, require
from closebook.conventions.money import in_cents, to_cents
from closebook.disability.assumptions import LtdAssumptions
from closebook.disability.curves import (
    awaiting_offset_curves,
    payment_curves,
    rates_on_grid,
    termination_curves,
    with_cells_split,
)
from closebook.disability.expenses import expenses_per_claim
from closebook.disability.payments import (
    DEFAULTS,
    months_owed,
    reopening_share,
    stopping_problems,
)
from closebook.disability.steps import Unpaid, unpaid_months, with_payment
from closebook.disability.terms import REQUIRED, uninsured_months, with_calendar
from closebook.engine.frames import as_floats, with_defaults
from closebook.engine.kernel import Curves, Floats, Integers, Projection, Windows, window_sums
from closebook.engine.problems import broken
from closebook.engine.shards import joined
from closebook.engine.tasks import run_tasks, shards
from closebook.engine.valuation import Valuation
from closebook.rates.interest import Interest

__all__ = ["LtdAssumptions", "value_ltd", "value_std"]

BENEFIT, COMPONENT, REOPENED = "ltd", "disabled_life_reserve", "reopened_claims"
_RESERVES = "disability_reserves"
_UNDATED = (
    pl.col("status_date").is_null()
    & pl.col("paid_through_date").is_null()
    & ((pl.col("status") == "suspended") | (pl.col("status") == "appeal"))
)
_PARTS = ("future_payments", "back_payments", "case_estimate", "expenses")


class _Basis(NamedTuple):
    ltd: LtdAssumptions
    interest: Interest
    valuation_date: date
    inflation: Inflation
    workings: bool


def value_ltd(
    claims: pl.DataFrame,
    ltd: LtdAssumptions,
    interest: Interest,
    valuation_date: date,
    inflation: Inflation = None,
    *,
    workings: bool = True,
) -> Valuation:
    """Reserve = (future payments + back payments + their expenses) x the approval share + legal costs.

    `claims` has the columns of the disability_claims extract. A closed claim has no row unless it may yet
    come back. Arrears on an open claim are a second record, due and unpaid. COLA on CPI needs `inflation`.
    """
    claims = claims.with_columns(benefit=pl.lit(BENEFIT))
    return _value(claims, "ltd", _Basis(ltd, interest, valuation_date, inflation, workings))


def value_std(
    claims: pl.DataFrame,
    std: LtdAssumptions,
    interest: Interest,
    valuation_date: date,
    inflation: Inflation = None,
    *,
    workings: bool = True,
) -> Valuation:
    """The same for the std_claims extract, whose claims fall under their own `benefit`."""
    claims = with_defaults(claims, {"benefit": "std"})
    valued = _value(claims, "std", _Basis(std, interest, valuation_date, inflation, workings))
    return replace(valued, tables={"std_reserves": valued.tables[_RESERVES]}) if valued.tables else valued


def _value(claims: pl.DataFrame, section: str, basis: _Basis) -> Valuation:
    require(claims, [*REQUIRED, "monthly_benefit"])
    claims = with_defaults(claims, DEFAULTS)
    refuse(broken(claims, [(_UNDATED, "status_date", "Back payments run from status_date. Fill it in.")]))
    refuse(stopping_problems(claims, section, basis.ltd, basis.valuation_date, basis.inflation))
    return joined(run_tasks(_value_shard, [(rows, basis) for rows in shards(claims)]))


def _value_shard(claims: pl.DataFrame, basis: _Basis) -> Valuation:
    claims = with_calendar(claims, basis.ltd.approval, basis.valuation_date)
    claims = with_payment(claims, basis.valuation_date, uninsured_months=uninsured_months())
    parts = {COMPONENT: claims}
    if (closed := claims["status"] == "closed").any():
        chance = reopening_share(basis.ltd, basis.valuation_date)
        back = claims.filter(closed).with_columns(approval=chance, case_estimate=pl.lit(None, pl.Float64))
        parts = {COMPONENT: claims.filter(~closed), REOPENED: back.filter(back["approval"] > 0)}
    return Valuation.combine(
        each_benefit(rows, partial(_value_claims, component, basis)) for component, rows in parts.items()
    )


def _value_claims(component: str, basis: _Basis, benefit: str, claims: pl.DataFrame) -> Valuation:
    ltd, is_open, is_live = basis.ltd, (claims["status"] == "open").to_numpy(), component != REOPENED
    claims, grid = rates_on_grid(claims, ltd)
    terminations, discount = termination_curves(grid), discount_to_end(claims, basis.interest)
    estimates = claims["case_estimate"].to_numpy() * ltd.case_estimate_multiplier
    share = claims["approval"].to_numpy() * np.isnan(estimates)
    lasted = np.where(is_open, _still_disabled(claims, terminations, ltd.termination_lag_months), 1.0)

    future, arrears = Projection({}, {}), np.zeros(claims.height)
    for unpaid in unpaid_months(claims, ltd, basis.inflation):
        future += _future_payments(claims, unpaid, share * lasted, grid, basis, discount)
        record = unpaid.periods["record"].to_numpy()
        payment, months = as_floats(unpaid.periods, pl.col("payment"), months_owed())
        arrears += np.bincount(record, payment * share[record] * months, claims.height)
    if ltd.annual_expense:
        future += expenses_per_claim(claims, share * lasted, terminations.survival, ltd, discount)
    back_payments, due = np.where(is_open, 0.0, arrears), np.where(is_open, arrears, 0.0)
    case_estimate = np.where(np.isnan(estimates), 0.0, estimates)
    at_once = back_payments + case_estimate
    expenses_now = _expenses_now(claims, at_once, ltd)
    claims_value, expenses = future.pv["payments"] + at_once, expenses_now + future.pv["expenses"]

    valued = claims.with_columns(
        future_payments=future.pv["payments"],
        back_payments=back_payments,
        case_estimate=case_estimate,
        expenses=expenses,
        reserve=claims_value + expenses,
        due_and_unpaid=due,
        claims_value=claims_value,
        lives=float(is_live),
        expected_terminations=_leaving(claims, terminations, ltd.termination_lag_months * is_open)
        if is_live
        else 0.0,
    )
    kinds = {
        "claims": (at_once.sum(), future.flows["payments"]),
        "expenses": (expenses_now.sum(), future.flows["expenses"]),
    }
    flows = [
        flows_from_now(benefit, component, discount, kinds),
        paid_at_once(benefit, DUE_AND_UNPAID, "claims", valued["due_and_unpaid"]),
    ]
    tables = {_RESERVES: _workings(valued)} if basis.workings else {}
    return Valuation(_records(valued, component), pl.concat(flows), tables)


def _expenses_now(claims: pl.DataFrame, at_once: Floats, ltd: LtdAssumptions) -> Floats:
    """Those of what is payable at once, at the rate of the claim's latest month if it has one; and legal costs."""
    expenses = np.zeros(claims.height)
    if at_once.any():
        month = pl.Series(np.maximum(claims["duration_months"].to_numpy(), 1))
        rate = ltd.expense_rate.at(claims.with_columns(claim_month=month, year=(month - 1) // 12 + 1))
        expenses += at_once * np.nan_to_num(rate.to_numpy()) * ltd.expense_multiplier
    for status, cost in ltd.legal_cost:
        expenses += cost * (claims["status"] == status).to_numpy() if cost else 0
    return expenses


def _still_disabled(claims: pl.DataFrame, curves: Curves, lag_months: int) -> Floats | float:
    """The chance that a claim shown as open did not end in the last `lag_months`."""
    if not lag_months:
        return 1.0
    now = np.minimum(claims["duration_months"].to_numpy(), claims["last_month"].to_numpy()).clip(0)
    known = np.maximum(now - lag_months, 0)
    windows = Windows(claims["cell"], known, now - known)
    return window_sums(curves, windows, np.ones(claims.height), np.ones(lag_months + 1)).survival


def _leaving(claims: pl.DataFrame, terminations: Curves, lag_months: Integers) -> Floats:
    """The terminations that the file will show next quarter are those since the claim was last known of."""
    last_known = np.maximum(claims["duration_months"].to_numpy() - lag_months, 0)
    return next_quarter(terminations, claims.with_columns(duration_months=last_known))["terminations"]


def _future_payments(
    claims: pl.DataFrame, unpaid: Unpaid, shares: Floats, grid: pl.DataFrame, basis: _Basis, discount: Floats
) -> Projection:
    """Payments and their expenses, each claim's at its share. What an offset would take also ends on its approval."""
    periods, awaited = unpaid
    ltd, records, share = basis.ltd, len(shares), shares[periods["record"].to_numpy()]
    payment, offset = as_floats(periods, pl.col("payment"), awaited)
    cola = cola_indexation(periods, basis.inflation, len(discount))
    kept = Periods.of(periods, amount=(payment - offset) * share).to_come()
    future = project(payment_curves(grid), kept, records, discount, cola)
    if ltd.future_offsets and len((awaiting := Periods.of(periods, amount=offset * share).to_come()).row):
        theirs, place = np.unique(awaiting.record, return_inverse=True)
        rows, grid = with_cells_split(claims[theirs], grid, "uninsured_months")
        awaiting = awaiting._replace(cell=rows["cell"].to_numpy()[place])
        payments, recoveries = awaiting_offset_curves(grid, ltd.future_offsets)
        future += project(payments, awaiting, records, discount, cola)
        indexed_by = with_defaults(periods, {"indexed_by": 1.0})["indexed_by"].to_numpy()[awaiting.row]
        future += project(
            recoveries, awaiting._replace(amount=awaiting.amount / indexed_by), records, discount
        )
    return future


def _workings(valued: pl.DataFrame) -> pl.DataFrame:
    money = in_cents(valued[name] for name in ("monthly_payment", *_PARTS, "reserve", "due_and_unpaid"))
    return valued.select("claim_id", "group_id", "benefit", "status", "duration_months", "approval", *money)


def _records(valued: pl.DataFrame, component: str) -> pl.DataFrame:
    valued = valued.with_columns(
        record_id="claim_id",
        component=pl.lit(component),
        amount_at_risk="monthly_payment",
        amount=to_cents(pl.col("reserve")),
    )
    if not (is_due := valued["due_and_unpaid"] > 0).any():
        return valued
    due = valued.filter(is_due).select(
        "benefit",
        "group_id",
        "record_id",
        component=pl.lit(DUE_AND_UNPAID),
        amount=to_cents(pl.col("due_and_unpaid")),
        claims_value="due_and_unpaid",
    )
    return Valuation.combine([Valuation(valued), Valuation(due)]).records
