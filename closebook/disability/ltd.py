"""Disability income, long-term or short: claim-by-claim reserves and monthly cash flows."""

from datetime import date
from typing import NamedTuple

import numpy as np
import polars as pl

from closebook.claims.cola import Inflation, cola_indexation
from closebook.claims.payment_periods import (
    DUE_AND_UNPAID,
    Periods,
    discount_to_end,
    flows_from_now,
    next_quarter,
    project,
)
from closebook.claims.problems import require
from closebook.conventions.money import in_cents, to_cents
from closebook.disability.assumptions import LtdAssumptions
from closebook.disability.curves import ClaimRates, awaiting_offset_curves, claim_rates, in_claim_month
from closebook.disability.expenses import expenses_per_claim
from closebook.disability.payments import (
    months_owed,
)
from closebook.disability.preparation import COMPONENT, REOPENED, Block, prepare_claims
from closebook.disability.terms import REQUIRED
from closebook.engine.columns import Columns, filled
from closebook.engine.frames import gathered
from closebook.engine.kernel import Floats, Projection, Windows, window_sums
from closebook.engine.preparation import Records, unscaled
from closebook.engine.shards import joined
from closebook.engine.tasks import run_tasks, side_by_side
from closebook.engine.valuation import Valuation, as_record_values, monthly_flows
from closebook.rates.interest import Interest

__all__ = ["COMPONENT", "REOPENED", "LtdAssumptions", "value_ltd", "value_std"]

BENEFIT = "ltd"
_RESERVES = {"ltd": "disability_reserves", "std": "std_reserves"}
_PARTS = ("future_payments", "back_payments", "case_estimate", "expenses")
_RECORD_ID, _DUE = pl.col("claim_id").cast(pl.String), pl.col("due_and_unpaid")


class _Basis(NamedTuple):
    section: str
    ltd: LtdAssumptions
    interest: Interest
    valuation_date: date
    inflation: Inflation
    workings: bool


def value_ltd(
    claims: pl.DataFrame | Records,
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
    return _value(Records.of(claims), _Basis(BENEFIT, ltd, interest, valuation_date, inflation, workings))


def value_std(
    claims: pl.DataFrame | Records,
    std: LtdAssumptions,
    interest: Interest,
    valuation_date: date,
    inflation: Inflation = None,
    *,
    workings: bool = True,
) -> Valuation:
    """The same for the std_claims extract, whose claims fall under their own `benefit`."""
    return _value(Records.of(claims), _Basis("std", std, interest, valuation_date, inflation, workings))


def _value(claims: Records, basis: _Basis) -> Valuation:
    require(claims.rows, [*REQUIRED, "monthly_benefit"])
    return joined(run_tasks(_value_shard, [(shard, basis) for shard in claims.shards()]))


def _value_shard(claims: Records, basis: _Basis) -> Valuation:
    blocks = claims.prepared(
        prepare_claims, basis.section, unscaled(basis.ltd), basis.valuation_date, basis.inflation
    )
    return Valuation.combine(_value_block(block, basis) for block in blocks)


def _value_block(block: Block, basis: _Basis) -> Valuation:
    benefit, component, claims = block.benefit, block.component, block.claims
    rates, table = claim_rates(block.cells, block.grid, basis.ltd), _RESERVES[basis.section]
    (valued, flows), leaving = side_by_side(
        claims.height,
        lambda: _reserves(block, basis, rates),
        lambda: 0.0 if component == REOPENED else _leaving(claims, rates, basis.ltd),
    )
    records, tables = side_by_side(
        claims.height,
        lambda: _records(valued.adding(expected_terminations=leaving), benefit, component),
        lambda: {table: _workings(valued, benefit)} if basis.workings else {},
    )
    return Valuation(records, flows, tables)


def _reserves(block: Block, basis: _Basis, rates: ClaimRates) -> tuple[Columns, pl.DataFrame]:
    """The claims with each part of their reserve, and their cash flows."""
    benefit, component, claims = block.benefit, block.component, block.claims
    ltd, is_open = basis.ltd, claims.is_in("status", "open")
    discount, lag_months = discount_to_end(claims, basis.interest), ltd.termination_lag_months
    share = claims["approval"] * np.isnan(claims["case_estimate"])
    lasting = (
        share * np.where(is_open, _still_disabled(claims, rates, lag_months), 1.0) if lag_months else share
    )

    future, arrears = Projection({}, {}), np.zeros(claims.height)
    for periods in block.unpaid:
        future += _future_payments(claims, periods, lasting, rates, basis, discount)
        if (months := months_owed(periods)).any():
            record = periods["record"]
            arrears += np.bincount(record, periods["payment"] * share[record] * months, claims.height)
    if ltd.annual_expense:
        future += expenses_per_claim(claims, lasting, rates.stays, ltd, discount)
    back_payments, due = arrears * ~is_open, arrears * is_open
    case_estimate = filled(claims["case_estimate"] * ltd.case_estimate_multiplier, 0.0)
    at_once = back_payments + case_estimate
    expenses_now = _expenses_now(claims, rates, at_once, ltd)
    claims_value, expenses = future.pv["payments"] + at_once, expenses_now + future.pv["expenses"]

    valued = claims.adding(
        future_payments=future.pv["payments"],
        back_payments=back_payments,
        case_estimate=case_estimate,
        expenses=expenses,
        reserve=claims_value + expenses,
        due_and_unpaid=due,
        claims_value=claims_value,
    )
    kinds = {
        "claims": (at_once.sum(), future.flows["payments"]),
        "expenses": (expenses_now.sum(), future.flows["expenses"]),
    }
    flows = flows_from_now(benefit, component, discount, kinds)
    return valued, flows.vstack(
        monthly_flows(benefit, DUE_AND_UNPAID, "claims", [due.sum()], 1, first_month=0)
    )


def _expenses_now(claims: Columns, rates: ClaimRates, at_once: Floats, ltd: LtdAssumptions) -> Floats:
    """Those of what is payable at once, at the rate of the claim's latest month if it has one; and legal costs."""
    expenses = np.zeros(claims.height)
    if len(owed := np.flatnonzero(at_once)):
        month = np.maximum(claims["duration_months"][owed], 1)
        rate = ltd.expense_rate.at(in_claim_month(gathered(rates.cells, claims["cell"][owed]), month))
        expenses[owed] = at_once[owed] * filled(rate.to_numpy(), 0) * ltd.expense_multiplier
    for status, cost in ltd.legal_cost:
        if cost:
            expenses += cost * claims.is_in("status", status)
    return expenses


def _still_disabled(claims: Columns, rates: ClaimRates, lag_months: int) -> Floats:
    """The chance that a claim shown as open did not end in the last `lag_months`."""
    now = np.maximum(np.minimum(claims["duration_months"], claims["last_month"]), 0)
    known = np.maximum(now - lag_months, 0)
    windows = Windows(claims["cell"], known, now - known)
    return window_sums(
        rates.terminations(), windows, np.ones(claims.height), np.ones(lag_months + 1)
    ).survival


def _leaving(claims: Columns, rates: ClaimRates, ltd: LtdAssumptions) -> Floats:
    """The terminations that the file will show next quarter are those since the claim was last known of."""
    lag_months = ltd.termination_lag_months * claims.is_in("status", "open")
    last_known = np.maximum(claims["duration_months"] - lag_months, 0)
    return next_quarter(rates.terminations(), claims.adding(duration_months=last_known))["terminations"]


def _future_payments(
    claims: Columns, periods: Columns, shares: Floats, rates: ClaimRates, basis: _Basis, discount: Floats
) -> Projection:
    """Payments and their expenses, each claim's at its share. What an offset would take also ends on its approval."""
    offsets, records = basis.ltd.future_offsets, claims.height
    share, awaited = shares[periods["record"]], periods["awaited"]
    cola = cola_indexation(periods, basis.inflation, len(discount))
    kept = Periods.of(periods, amount=(periods["payment"] - awaited) * share).to_come()
    future = project(rates.payments(), kept, records, discount, cola)
    if offsets and len((awaiting := Periods.of(periods, amount=awaited * share).to_come()).row):
        cell, payments, recoveries = awaiting_offset_curves(claims.take(awaiting.record), rates, offsets)
        awaiting = awaiting._replace(cell=cell)
        future += project(payments, awaiting, records, discount, cola)
        unindexed = awaiting._replace(amount=awaiting.amount / periods["indexed_by"][awaiting.row])
        future += project(recoveries, unindexed, records, discount)
    return future


def _workings(valued: Columns, benefit: str) -> pl.DataFrame:
    money = ("monthly_payment", *_PARTS, "reserve", "due_and_unpaid")
    rows = valued.to_frame("duration_months", "approval", *money)
    return rows.select(
        "claim_id",
        "group_id",
        pl.lit(benefit).alias("benefit"),
        "status",
        pl.col("duration_months").cast(pl.Int64),
        "approval",
        *in_cents(rows[name] for name in money),
    )


def _records(valued: Columns, benefit: str, component: str) -> pl.DataFrame:
    rows = valued.to_frame("monthly_payment", "reserve", "claims_value", "expected_terminations")
    names = {"benefit": pl.lit(benefit), "record_id": _RECORD_ID}
    records = as_record_values(
        rows,
        **names,
        component=pl.lit(component),
        amount_at_risk=pl.col("monthly_payment"),
        amount=in_cents([rows["reserve"]])[0],
        lives=pl.lit(float(component != REOPENED)),
    )
    if not (is_due := valued["due_and_unpaid"] > 0).any():
        return records
    due = valued.where(is_due).to_frame("due_and_unpaid")[["claim_id", "group_id", "due_and_unpaid"]]
    return records.vstack(
        as_record_values(
            due, **names, component=pl.lit(DUE_AND_UNPAID), amount=to_cents(_DUE), claims_value=_DUE
        )
    )
