"""Expected cash flows step by step, and the profit that they leave beside a liability."""

from typing import NamedTuple

import numpy as np

from closebook.engine.kernel import Floats, Integers, Projection, total_of
from closebook.life.cash_flows import BENEFITS, COSTS, INCOME, UNIT_RETURN


class Flows(NamedTuple):
    """Each is by step."""

    premiums: Floats
    claims: Floats
    expenses: Floats
    outgo_at_start: Floats
    """The part of claims and expenses that falls at the step's start."""
    unit_return: Floats
    """What units earn above the rate of interest, at the step's end."""

    @classmethod
    def of(cls, projection: Projection, steps: int) -> "Flows":
        """Anything due at once counts as paid at the start of the first step."""
        at_start, at_end = {}, {}
        for name, amounts in projection.flows.items():
            timed, early = np.pad(amounts, (0, steps + 1 - len(amounts))), projection.timing[name] == "start"
            at_start[name], at_end[name] = np.append(timed[0], timed[1:-1] * early), timed[1:] * (not early)
        in_step = {name: at_start[name] + at_end[name] for name in at_start}
        totals = (total_of(in_step, *kinds) for kinds in (INCOME, BENEFITS, COSTS))
        return cls._make([*totals, total_of(at_start, *BENEFITS, *COSTS), total_of(at_end, UNIT_RETURN)])

    def net_values(self, discount: Floats) -> Floats:
        """Each step's outgo less income, discounted to time zero by the factors for the steps' starts and ends."""
        at_end = self.claims + self.expenses - self.outgo_at_start - self.unit_return
        return np.asarray((self.outgo_at_start - self.premiums) * discount[:-1] + at_end * discount[1:])


def profits(
    flows: Flows, discount: Floats, liability: Floats, ends: Integers | None = None
) -> dict[str, Floats]:
    """Profit = premiums - claims - expenses + interest - the increase in liability, at the end of each period.

    Periods run between the steps in `ends`, at which the liability is given; by default each step is one.
    Interest is earned on the opening liability and on each flow, at the forward rates of `discount`.
    """
    ends = np.arange(len(liability)) if ends is None else ends

    def by_period(by_step: Floats) -> Floats:
        return np.add.reduceat(by_step[: ends[-1]], ends[:-1])

    premiums, claims, expenses = map(by_period, (flows.premiums, flows.claims, flows.expenses))
    at = discount[ends]
    profit = (liability[:-1] * at[:-1] - by_period(flows.net_values(discount))) / at[1:] - liability[1:]
    interest = profit - (premiums - claims - expenses - np.diff(liability))
    return {
        "premiums": premiums,
        "claims": claims,
        "expenses": expenses,
        "interest": interest,
        "profit": profit,
    }


def signature(profit: Floats, opening_liability: float, first_growth: float) -> Floats:
    """Each period's profit, with that of setting up the liability carried to the end of the first."""
    return np.append(profit[0] - opening_liability * first_growth, profit[1:])
