"""The cost of looking after a claim, whatever it pays."""

import numpy as np

from closebook.claims.payment_periods import Periods, project
from closebook.disability.assumptions import LtdAssumptions
from closebook.engine.columns import Columns
from closebook.engine.kernel import Curves, Floats, Integers, Projection


def monthly_expense(ltd: LtdAssumptions, months: Integers) -> Floats:
    """annual_expense / 12 x expense_multiplier x (1 + expense_inflation)^(months from now / 12)."""
    return ltd.annual_expense / 12 * ltd.expense_multiplier * (1 + ltd.expense_inflation) ** (months / 12)


def expenses_per_claim(
    claims: Columns, shares: Floats, stays: Floats, ltd: LtdAssumptions, discount: Floats
) -> Projection:
    """At the end of each insured month of benefit still to come, for those who stay until then.

    `stays` is by cell and claim month. A row that stands for a part of a claim says so in `claim_count`.
    """
    costs = monthly_expense(ltd, np.arange(len(discount)) + 1)
    after, amount = claims["uninsured_months"], shares * claims["claim_count"] * costs[0]
    periods = Periods.of(claims, after=after, until=claims["last_month"], amount=amount).to_come()
    growth = costs / (costs[0] or 1)
    found = project(Curves(stays, {"expenses": stays}), periods, claims.height, discount * growth)
    return Projection(found.pv, {"expenses": found.flows["expenses"] * growth})
