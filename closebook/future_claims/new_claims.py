"""What a disability that has yet to happen will cost, on the assumptions of reported claims."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from closebook.claims.problems import rate_keys
from closebook.disability.ltd import LtdAssumptions, value_ltd
from closebook.disability.new_claims import model_claims
from closebook.errors import InputError
from closebook.frames import with_defaults
from closebook.interest import Interest
from closebook.kernel import Floats, assign_cells
from closebook.valuation import Valuation

_MODEL_BENEFIT = 1e6  # large, as reserves are rounded to cents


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


def new_claim_values(
    claims: pl.DataFrame, ltd: LtdAssumptions | None, interest: Interest, valuation_date: date
) -> pl.Series:
    """Each row's reserve per unit of monthly benefit, with expenses, at the end of its first month.

    The rows have `sex, age, elimination_months, benefit_end_age` and perhaps `cola_rate` and `rate_class`.
    The value is null where there are no termination rates.
    """
    rows, models = _cells(claims, ltd)
    valued = _value(models.with_columns(monthly_benefit=_MODEL_BENEFIT), ltd, interest, valuation_date)
    reserves = valued.records.group_by(cell=pl.col("record_id").cast(pl.UInt32)).agg(pl.col("amount").sum())
    amounts = rows.select("cell").join(reserves, on="cell", how="left", maintain_order="left")["amount"]
    return amounts.cast(pl.Float64) / _MODEL_BENEFIT


def new_claim_pattern(
    claims: pl.DataFrame, ltd: LtdAssumptions | None, interest: Interest, valuation_date: date
) -> Pattern | None:
    """The payments of the same rows together, each by its `weight`; None if they are paid nothing."""
    rows, models = _cells(claims, ltd)
    weights = np.bincount(rows["cell"], rows["weight"], models.height)
    flows = _value(models.with_columns(monthly_benefit=weights), ltd, interest, valuation_date).cash_flows
    if flows.is_empty():
        return None
    is_expense = (flows["kind"] == "expenses").to_numpy()
    paid, expenses = (
        np.bincount(flows["month"], flows["amount"] * kind) for kind in (~is_expense, is_expense)
    )
    return Pattern(paid.astype(np.float64), expenses.astype(np.float64))


def _cells(claims: pl.DataFrame, ltd: LtdAssumptions | None) -> tuple[pl.DataFrame, pl.DataFrame]:
    if ltd is None:
        raise InputError("Future disabilities run off like reported ones. Give termination under [ltd].")
    keys = ["sex", "age", "elimination_months", "benefit_end_age", "cola_rate"]
    keys += [key for key in rate_keys(ltd.rates()) if key in claims.columns and key not in keys]
    return assign_cells(with_defaults(claims.drop("cell", strict=False), {"cola_rate": 0.0}), keys)


def _value(
    models: pl.DataFrame, ltd: LtdAssumptions | None, interest: Interest, valuation_date: date
) -> Valuation:
    assert ltd
    rated = models.filter(ltd.termination.sources(models).is_not_null()).drop_nulls()
    lives = rated.with_columns(claim_id=pl.col("cell").cast(pl.String)).drop("cell")
    return value_ltd(model_claims(lives, valuation_date), ltd, interest, valuation_date)
