"""What a disability that has yet to happen will cost, on the assumptions of reported claims."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from closebook.claims.problems import lacking_rates, rate_keys, refuse
from closebook.disability.assumptions import LtdAssumptions
from closebook.disability.curves import awaiting_offset_curves, payment_curves, rates_on_grid
from closebook.disability.new_claims import model_claims
from closebook.disability.payments import DEFAULTS
from closebook.disability.terms import uninsured_months, with_calendar
from closebook.engine.frames import with_defaults
from closebook.engine.kernel import Curves, Floats, Integers, assign_cells
from closebook.errors import InputError
from closebook.rates.interest import Interest


@dataclass(frozen=True)
class Pattern:
    """How one unit of claim cost is paid, by month from the end of the month in which it is incurred."""

    claims: Floats
    expenses: Floats

    @classmethod
    def of_shares(cls, shares: tuple[float, ...] = (1.0,)) -> "Pattern":
        return cls(np.array(shares), np.zeros(len(shares)))

    def worth_one(self, discount: Floats) -> "Pattern":
        """The same shape, scaled so that its present value at these factors is 1."""
        value = float(((self.claims + self.expenses) * discount).sum())
        return Pattern(self.claims / value, self.expenses / value)

    def values(self, interest: Interest, months: int) -> Floats:
        """Its value at the end of each of the next months, for a claim incurred in that month."""
        return _forward_values((self.claims + self.expenses)[np.newaxis], interest, months).ravel()


@dataclass(frozen=True)
class FutureDisabilities:
    """Some rows' new claims, per unit of monthly benefit. Rows that are alike share a model claim."""

    model: Integers
    """[row]"""
    payments: Floats
    """[model, month, kind]: claims and expenses, from the end of the month of disability. NaN without rates."""

    @classmethod
    def of(cls, rows: pl.DataFrame, ltd: LtdAssumptions | None, valuation_date: date) -> "FutureDisabilities":
        """The rows have `sex, age, elimination_months, benefit_end_age` and perhaps `cola_rate` and `rate_class`."""
        if ltd is None:
            raise InputError("Future disabilities run off like reported ones. Give termination under [ltd].")
        keys = ["sex", "age", "elimination_months", "benefit_end_age", "cola_rate"]
        keys += [key for key in rate_keys(ltd.rates()) if key in rows.columns and key not in keys]
        rows, models = assign_cells(with_defaults(rows, {"cola_rate": 0.0}).select(keys), keys)
        rated = models.filter(ltd.termination.sources(models).is_not_null()).drop_nulls()
        known = _unit_payments(rated, ltd, valuation_date) if rated.height else np.zeros((0, 1, 2))
        payments = np.full((models.height, *known.shape[1:]), np.nan)
        payments[rated["cell"].to_numpy()] = known
        return cls(rows["cell"].to_numpy().astype(np.int64), payments)

    def values(self, interest: Interest, months: int) -> Floats:
        """[model, month]: the reserve, with expenses, at the end of each of the next months if disabled in it."""
        return _forward_values(self.payments.sum(axis=2), interest, months)

    def pattern(self, weights: Floats) -> Pattern | None:
        """The payments of all the rows together, each by its weight; None if they are paid nothing."""
        by_model = np.bincount(self.model, weights, len(self.payments))
        claims, expenses = np.einsum("m,mtk->kt", by_model, np.nan_to_num(self.payments))
        months = len(np.trim_zeros(claims, "b"))
        return Pattern(claims[:months], expenses[:months]) if months else None


def _forward_values(payments: Floats, interest: Interest, months: int) -> Floats:
    """[row, m]: the sum over k of payments[row, k] x v(m + 1 + k) / v(m + 1), which is at forward rates."""
    incurred, later = np.arange(months)[:, np.newaxis] + 1, np.arange(payments.shape[1])
    discount = interest.discount(np.arange(months + len(later) + 1))
    return np.asarray(np.einsum("rk,mk->rm", payments, discount[incurred + later] / discount[incurred]))


def _unit_payments(models: pl.DataFrame, ltd: LtdAssumptions, valuation_date: date) -> Floats:
    """What `value_ltd` projects for each model claim. The share that an offset would take also ends on its award."""
    claims = with_defaults(
        model_claims(models.with_columns(claim_id=pl.lit("model")), valuation_date), DEFAULTS
    )
    refuse(lacking_rates(claims, "ltd", ltd.rates()))
    claims = with_calendar(claims, ltd.approval, valuation_date).with_columns(
        uninsured_months=uninsured_months()
    )
    claims, grid = rates_on_grid(claims, ltd, "uninsured_months")
    cell, waiting, last, cola = (
        claims[name].to_numpy() for name in ("cell", "uninsured_months", "last_month", "cola_rate")
    )

    def expected(curves: Curves) -> Floats:
        lasting = np.ones_like(curves.survival)
        lasting[:, 2:] = np.cumprod(curves.survival[:, 1:-1], axis=1)
        return np.asarray((lasting[:, :, np.newaxis] * curves.flows)[cell])

    paid, recovered = expected(payment_curves(grid)), np.zeros(1)
    if ltd.future_offsets and (share := ltd.offset_share()):
        awaiting, recoveries = map(expected, awaiting_offset_curves(grid, ltd.future_offsets))
        paid, recovered = (1 - share) * paid + share * awaiting, share * recoveries
    month = np.arange(paid.shape[1])
    index = (1 + cola[:, np.newaxis]) ** (month // 12)
    due = (month >= np.maximum(waiting, 1)[:, np.newaxis]) & (month < last[:, np.newaxis])
    return np.where(due[:, :, np.newaxis], paid * index[:, :, np.newaxis] + recovered, 0.0)
