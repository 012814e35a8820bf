"""What a disability that has yet to happen will cost, on the assumptions of reported claims."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from closebook.claims.problems import refuse
from closebook.disability.assumptions import LtdAssumptions
from closebook.disability.curves import awaiting_offset_curves, claim_rates, on_grid
from closebook.disability.expenses import monthly_expense
from closebook.disability.new_claims import model_claims
from closebook.disability.payments import income_columns, rate_problems
from closebook.disability.terms import with_calendar
from closebook.engine.frames import with_defaults
from closebook.engine.kernel import ByName, Curves, Floats, Integers, assign_cells
from closebook.errors import InputError
from closebook.rates import rate_keys
from closebook.rates.interest import Interest

_NO_PAYMENTS = dict.fromkeys(("payments", "expenses"), np.zeros((0, 1)))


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
    claims: Floats
    """[model, month], from the end of the month of disability. NaN without rates."""
    expenses: Floats

    @classmethod
    def of(cls, rows: pl.DataFrame, ltd: LtdAssumptions | None, valuation_date: date) -> "FutureDisabilities":
        """The rows have `sex, age, elimination_months, benefit_end_age` and perhaps `cola_rate` and the rates' keys."""
        if ltd is None:
            raise InputError(
                "Future disability claims are valued with the same termination rates as reported ones. Give "
                "termination under [ltd]."
            )
        keys = ["sex", "age", "elimination_months", "benefit_end_age", "cola_rate"]
        keys += [key for key in rate_keys(*ltd.rates().values()) if key in rows.columns and key not in keys]
        rows, models = assign_cells(with_defaults(rows, {"cola_rate": 0.0}).select(keys), keys)
        disabled = models.with_columns(age_at_disability="age")
        rated = models.filter(
            pl.lit(rates.sources(disabled)).is_not_null() for rates in ltd.decrements().values()
        )
        rated = rated.drop_nulls()
        known = _unit_payments(rated, ltd, valuation_date) if rated.height else _NO_PAYMENTS
        claims, expenses = np.full((2, models.height, known["payments"].shape[1]), np.nan)
        place = rated["cell"].to_numpy()
        claims[place], expenses[place] = known["payments"], known["expenses"]
        return cls(rows["cell"].to_numpy().astype(np.int64), claims, expenses)

    @property
    def payments(self) -> Floats:
        return self.claims + self.expenses

    def values(self, interest: Interest, months: int) -> Floats:
        """[model, month]: the reserve, with expenses, at the end of each of the next months if disabled in it."""
        return _forward_values(self.payments, interest, months)

    def pattern(self, weights: Floats) -> Pattern | None:
        """The payments of all the rows together, each by its weight; None if they are paid nothing."""
        by_model = np.bincount(self.model, weights, len(self.claims))
        claims, expenses = np.einsum(
            "m,mtk->kt", by_model, np.nan_to_num(np.dstack([self.claims, self.expenses]))
        )
        months = len(np.trim_zeros(claims, "b"))
        return Pattern(claims[:months], expenses[:months]) if months else None


def _forward_values(payments: Floats, interest: Interest, months: int) -> Floats:
    """[row, m]: the sum over k of payments[row, k] x v(m + 1 + k) / v(m + 1), which is at forward rates."""
    incurred, later = np.arange(months)[:, np.newaxis] + 1, np.arange(payments.shape[1])
    discount = interest.discount(np.arange(months + len(later) + 1))
    return np.asarray(np.einsum("rk,mk->rm", payments, discount[incurred + later] / discount[incurred]))


def _unit_payments(models: pl.DataFrame, ltd: LtdAssumptions, valuation_date: date) -> ByName:
    """What `value_ltd` projects for each model claim. The share that an offset would take also ends on its award."""
    claims = income_columns(model_claims(models.with_columns(claim_id=pl.lit("model")), valuation_date))
    refuse(rate_problems(claims, "ltd", ltd, valuation_date))
    claims, cells, grid = on_grid(with_calendar(claims, valuation_date), ltd)
    rates = claim_rates(cells, grid, ltd)
    waiting, last, cola = claims["uninsured_months"], claims["last_month"], claims["cola_rate"]

    def expected(curves: Curves, name: str, cell: Integers = claims["cell"]) -> Floats:
        lasting = np.ones_like(curves.survival)
        lasting[:, 2:] = np.cumprod(curves.survival[:, 1:-1], axis=1)
        return np.asarray((lasting * curves.flows.get(name, 0))[cell])

    curves = rates.payments()
    month = np.arange(curves.survival.shape[1])
    index = (1 + cola[:, np.newaxis]) ** (month // 12)
    due = (month >= np.maximum(waiting, 1)[:, np.newaxis]) & (month < last[:, np.newaxis])
    paid = {name: expected(curves, name) * index for name in curves.flows}
    if ltd.future_offsets and (share := ltd.offset_share()):
        own, awaiting, recoveries = awaiting_offset_curves(claims, rates, ltd.future_offsets)
        for name in paid:
            level = (1 - share) * expected(curves, name) + share * expected(awaiting, name, own)
            paid[name] = level * index + share * expected(recoveries, name, own)
    if ltd.annual_expense:
        paid["expenses"] += expected(curves, "payments") * monthly_expense(ltd, month) * ltd.claims_per_unit()
    return {name: np.where(due, amounts, 0.0) for name, amounts in paid.items()}
