"""The cost of looking after a claim, whatever it pays."""

import numpy as np
import polars as pl

from closebook.claims.payment_periods import Periods, project
from closebook.disability.assumptions import LtdAssumptions
from closebook.engine.frames import with_defaults
from closebook.engine.kernel import Curves, Floats, Integers, Projection


def monthly_expense(ltd: LtdAssumptions, months: Integers) -> Floats:
    """annual_expense / 12 x expense_multiplier x (1 + expense_inflation)^(months from now / 12)."""
    return ltd.annual_expense / 12 * ltd.expense_multiplier * (1 + ltd.expense_inflation) ** (months / 12)


def expenses_per_claim(
    claims: pl.DataFrame, shares: Floats, stays: Floats, ltd: LtdAssumptions, discount: Floats
) -> Projection:
    """At the end of each insured month of benefit still to come, for those who stay until then.

    `stays` is by cell and claim month. A row that stands for a part of a claim says so in `claim_count`.
    """
    costs = monthly_expense(ltd, np.arange(len(discount)) + 1)
    counts = shares * with_defaults(claims, {"claim_count": 1.0})["claim_count"].to_numpy()
    after, until = (claims[name].to_numpy() for name in ("uninsured_months", "last_month"))
    periods = Periods.of(claims, after=after, until=until, amount=counts * costs[0]).to_come()
    growth = costs / (costs[0] or 1)
    found = project(Curves(stays, {"expenses": stays}), periods, claims.height, discount * growth)
    return Projection(found.pv, {"expenses": found.flows["expenses"] * growth})
