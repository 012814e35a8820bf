"""The baselines: plain parallel loops over records and months, on monthly rates that are already looked up."""

import numpy as np
from numba import njit, prange

KINDS = ("premiums", "commission", "expenses", "claims", "surrenders", "maturities")
_BLOCKS = 16


@njit(parallel=True, cache=True)
def policy_loop(
    cell, duration, term, frequency, count, premium, insured,
    death, lapse, surrender, discount, prices, costs, claims_late, matures,
):  # fmt: skip
    """Present values [policy, kind] and total flows [month, kind]. Rates are by [cell, policy year]."""
    first_commission, renewal_commission, initial_expense, renewal_expense = costs
    values, flows = np.zeros((len(cell), len(KINDS))), np.zeros((_BLOCKS, len(discount), len(KINDS)))
    for block in prange(_BLOCKS):
        total = flows[block]
        for p in range(len(cell) * block // _BLOCKS, len(cell) * (block + 1) // _BLOCKS):
            c, alive, gap, instalment = cell[p], count[p], 12 // frequency[p], premium[p] / frequency[p]
            premiums = commissions = expenses = claims = surrenders = 0.0
            start = max(duration[p], 0)
            next_due = (start + gap - 1) // gap * gap
            for month in range(start, term[p]):
                t, year = month - duration[p], month // 12
                if month == next_due:
                    paid = alive * instalment
                    commission = paid * (renewal_commission if year else first_commission)
                    premiums += paid * discount[t]
                    commissions += commission * discount[t]
                    total[t, 0] += paid
                    total[t, 1] += commission
                    next_due += gap
                expense = alive * (renewal_expense / 12 * prices[t] + (0 if month else initial_expense))
                dying = alive * death[c, year]
                lapsing = (alive - dying) * lapse[c, year] if month < term[p] - 1 else 0.0
                claim, surrendered = dying * insured[p], lapsing * surrender[c, year] * insured[p]
                expenses += expense * discount[t]
                claims += claim * discount[t + claims_late]
                surrenders += surrendered * discount[t + 1]
                total[t, 2] += expense
                total[t + claims_late, 3] += claim
                total[t + 1, 4] += surrendered
                alive -= dying + lapsing
            end, maturity = term[p] - duration[p], alive * insured[p] * matures
            total[end, 5] += maturity
            values[p] = premiums, commissions, expenses, claims, surrenders, maturity * discount[end]
    return values, flows.sum(axis=0)


@njit(parallel=True, cache=True)
def claim_loop(cell, duration, last_month, payment, cola, termination, discount, expense_rate):
    """Reserves [claim], and total payments and expenses [month - 1, kind]. Rates are by [cell, claim month - 1]."""
    reserves, flows = np.zeros(len(cell)), np.zeros((_BLOCKS, len(discount), 2))
    for block in prange(_BLOCKS):
        total = flows[block]
        for r in range(len(cell) * block // _BLOCKS, len(cell) * (block + 1) // _BLOCKS):
            c, expected, reserve = cell[r], payment[r], 0.0
            for month in range(duration[r], last_month[r]):
                t = month - duration[r]
                expected *= (1 - termination[c, month]) * (1 if month % 12 else 1 + cola[r])
                reserve += expected * (1 + expense_rate) * discount[t]
                total[t, 0] += expected
                total[t, 1] += expected * expense_rate
            reserves[r] = reserve
    return reserves, flows.sum(axis=0)
