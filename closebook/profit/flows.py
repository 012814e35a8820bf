"""A case's expected cash flows and liabilities per policy issued, step by step."""

from typing import NamedTuple

import numpy as np
import polars as pl

from closebook.errors import InputError
from closebook.kernel import Floats
from closebook.life.cells import Cells
from closebook.life.legs import BENEFITS, COSTS, INCOME, all_legs
from closebook.life.methods import measure, policy_floor
from closebook.life.policies import policy_year
from closebook.life.problems import rate_problems, record_problems, refuse
from closebook.life.projector import Projector
from closebook.profit.case import ProfitCase
from closebook.statutory.reserves import statutory_problems, statutory_reserves


class Flows(NamedTuple):
    """Each is by step."""

    premiums: Floats
    claims: Floats
    expenses: Floats
    outgo_at_start: Floats
    """The part of claims and expenses that falls at the step's start."""
    in_force: Floats
    """At the step's start."""

    def net_values(self, discount: Floats) -> Floats:
        """Each step's outgo less premiums, discounted to issue by the factors for the steps' starts and ends."""
        at_end = self.claims + self.expenses - self.outgo_at_start
        return np.asarray((self.outgo_at_start - self.premiums) * discount[:-1] + at_end * discount[1:])


def discount_factors(case: ProfitCase, steps: int) -> Floats:
    return case.interest.discount(np.arange(steps + 1) * case.step_months)


def _cells_at_issue(case: ProfitCase) -> Cells:
    assert case.policy and case.product
    record = case.policy.at_issue(case.product)
    refuse(record_problems(record, case.product))
    cells = Cells(record, case.product)
    refuse(rate_problems(cells, from_issue=True))
    return cells


def expected_flows(case: ProfitCase) -> Flows:
    """Up to the end of the term, or until nobody is left."""
    if given := case.cash_flows:
        none = np.zeros(len(given.premiums))
        costs = np.array(given.expenses or none) * given.expense_multiplier + np.array(
            given.commission or none
        )
        return Flows(np.array(given.premiums), np.array(given.claims), costs, costs, none + 1)
    cells = _cells_at_issue(case)
    projector = Projector(cells, all_legs(cells.product, case.step_months), case.step_months)
    steps = projector.by_step()
    in_force = np.cumprod(np.append(1, steps.survival[0, :-1]))
    flows = (steps.flows[0] * in_force[:, None])[in_force > 0]

    def total(kinds: tuple[str, ...], timing: str | None = None) -> Floats:
        counted = [leg.kind in kinds and timing in (None, leg.timing) for leg in projector.legs]
        return np.asarray(flows[:, counted].sum(axis=1))

    return Flows(
        total(INCOME),
        total(BENEFITS),
        total(COSTS),
        total((*BENEFITS, *COSTS), "start"),
        in_force[in_force > 0],
    )


def liabilities(case: ProfitCase, best_estimate: ProfitCase, expected: Flows) -> Floats:
    """At issue and at the end of each step: this basis's reserve per survivor x the best estimate's survivors."""
    steps = len(expected.in_force)
    if case.cash_flows:
        if len(case.cash_flows.premiums) != steps:
            raise InputError(f"Every basis needs cash flows for the same {steps} steps. Correct the lists.")
        discount = discount_factors(case, steps)
        so_far = np.append(0, np.cumsum(expected_flows(case).net_values(discount)))
        return np.asarray(
            ((so_far[-1] if case.cash_flows.method == "gross_premium" else 0) - so_far) / discount
        )
    return np.append(_reserves_per_survivor(case, best_estimate, steps) * expected.in_force, 0)


def _reserves_per_survivor(case: ProfitCase, best_estimate: ProfitCase, steps: int) -> Floats:
    """The policy as it will stand at the start of each step, valued as a close would value it."""
    product, issued = _cells_at_issue(case).product, _cells_at_issue(best_estimate)
    times = pl.DataFrame({"now_months": np.arange(steps, dtype=np.int64) * case.step_months})
    later = issued.policies.drop("now_months").join(times, how="cross", maintain_order="left_right")
    later = later.with_columns(policy_year=policy_year(pl.col("now_months")))
    cells = Cells(Cells(later, issued.product).rolled_forward(1), product)
    refuse(rate_problems(cells))
    statutory = None
    if product.method == "statutory":
        refuse(statutory_problems(cells.policies.tail(1), product))
        statutory = statutory_reserves(cells.policies, product)
    values = measure(cells, case.interest, statutory, case.step_months).values
    return (
        values.select(policy_floor(product.model_copy(update={"floor_by": "policy"}))).to_series().to_numpy()
    )
