"""What a profit test's case expects, per policy issued: its cash flows, its survivors, and each basis's values."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from closebook.engine.kernel import Floats
from closebook.errors import InputError
from closebook.life.cells import Cells
from closebook.life.margins import Totals
from closebook.life.methods import projector_for
from closebook.life.policies import is_single_premium
from closebook.life.problems import rate_problems, record_problems, refuse
from closebook.life.product import Product
from closebook.life.projections import flat
from closebook.life.zeroisation import zeroise
from closebook.profit.case import GivenFlows, ProfitCase
from closebook.profit.flows import Flows
from closebook.profit.run_off import VALUES, Values, claim_reserves, values_over_time


class Outlook(NamedTuple):
    flows: Flows
    in_force: Floats
    """At the start of each step, and after the last."""
    discount: Floats
    """At the earned rate, for the same times."""
    values: list[Values]
    """For each basis, at the same times."""


def discount_factors(case: ProfitCase, steps: int) -> Floats:
    return case.interest.discount(np.arange(steps + 1) * case.step_months)


def _cells_at_issue(case: ProfitCase) -> Cells:
    assert case.policy and case.product
    record = case.policy.at_issue(case.product)
    refuse(record_problems(record, case.product))
    cells = Cells(record, _with_carrier(case.product, record))
    refuse(rate_problems(cells, from_issue=True))
    return cells


def _with_carrier(product: Product, record: pl.DataFrame) -> Product:
    """As in a close, claims carry the margin of a policy that has no other carrier after its sale."""
    if not (margins := product.held_margins) or margins.opening_rate is not None:
        return product
    single, income = record.select(is_single_premium()).item(), product.disability
    lacks = {
        "premiums": single,
        "fees": single and not product.has_fund,
        "expenses": not (
            product.renewal_expense or product.claim_expense or (income and income.claim_expense_rate)
        ),
    }
    return product.carried_by("claims") if lacks.get(margins.carrier) else product


def step_count(cases: Sequence[ProfitCase]) -> int:
    """To the end of the term, or of the last claim if disabled lives hold a margin."""
    case = cases[0]
    if case.cash_flows:
        steps = len(case.cash_flows.premiums)
        if any(not other.cash_flows or len(other.cash_flows.premiums) != steps for other in cases):
            raise InputError(f"Every basis needs cash flows for the same {steps} steps. Correct the lists.")
        return steps
    steps = _cells_at_issue(case).year_count * 12 // case.step_months
    for other in cases:
        if (margins := other.release.held_margins) and margins.disabled_share:
            steps = max(steps, len(claim_reserves(_cells_at_issue(other), other.interest, other.step_months)))
    return steps


def expected_flows(case: ProfitCase, steps: int) -> Flows:
    if given := case.cash_flows:
        costs = _expenses(given) + _by_step(given, given.commission)
        return Flows(np.array(given.premiums), np.array(given.claims), costs, costs, 0 * costs)
    projector = projector_for(_cells_at_issue(case), case.interest, case.step_months)
    return Flows.of(projector.value(case.interest.discount), steps)


def outlook(happening: ProfitCase, bases: Sequence[ProfitCase], steps: int) -> Outlook:
    """A basis's values are those per survivor x the survivors of what happens. The first is the best estimate."""
    flows, discount = expected_flows(happening, steps), discount_factors(happening, steps)
    if happening.cash_flows:
        return Outlook(
            flows,
            np.append(np.ones(steps), 0),
            discount,
            [_given_on_basis(b, bases[0], steps) for b in bases],
        )
    cells, months = _cells_at_issue(happening), np.arange(steps + 1) * happening.step_months
    each_time = cells.holding(
        cells.policies.join(pl.DataFrame({"later": months}), how="cross", maintain_order="left_right")
    )
    projector = projector_for(each_time, happening.interest, happening.step_months)
    in_force = projector.value(happening.interest.discount, pl.col("later")).survival
    settings = [(_cells_at_issue(basis).product, basis.interest) for basis in bases]
    values = values_over_time(cells, happening.interest, settings, settings[0], months, happening.step_months)
    return Outlook(flows, in_force * (months < 12 * cells.year_count), discount, values)


def _by_step(given: GivenFlows, figures: tuple[float, ...]) -> Floats:
    return np.array(figures or np.zeros(len(given.premiums)))


def _expenses(given: GivenFlows) -> Floats:
    return _by_step(given, given.expenses) * given.expense_multiplier


def _given_on_basis(case: ProfitCase, best: ProfitCase, steps: int) -> Values:
    assert case.cash_flows and best.cash_flows
    planned = _given_values(
        best.model_copy(update={"cash_flows": case.cash_flows.planned_on(best.cash_flows)}), steps
    )
    return _given_values(case, steps) | {name: planned[name] for name in Totals._fields}


def _given_values(case: ProfitCase, steps: int) -> Values:
    """The value of the basis's own later flows. Acquisition costs are year 1's commission and step 1's expenses."""
    given, flows, discount = case.cash_flows, expected_flows(case, steps), discount_factors(case, steps)
    assert given

    def to_come(present_values: Floats) -> Floats:
        return np.asarray(np.append(np.cumsum(present_values[::-1])[::-1], 0) / discount)

    best = to_come(flows.net_values(discount))
    values = {name: np.zeros(steps + 1) for name in VALUES} | {
        "gross_premium_liability": best,
        "best_estimate": best,
    }
    if given.method == "zeroised":
        rate = given.zeroisation.rate if given.zeroisation else None
        held = discount if rate is None else flat(rate)(np.arange(steps + 1) * case.step_months)
        at_start = flows.expenses - flows.premiums
        values["liability"][1:] = zeroise(at_start, flows.claims, np.ones(steps), held[1:] / held[:-1], 0.0)[
            1:
        ]
    elif given.method != "none":
        values["liability"] = best - (best[0] / discount if given.method == "retrospective" else 0)
    carriers = {
        "premiums": to_come(flows.premiums * discount[:-1]),
        "claims": to_come(flows.claims * discount[1:]),
        "expenses": to_come(np.append(0, _expenses(given)[1:]) * discount[:-1]),
    }
    if given.held_margins:
        values["carrier"] = carriers[given.held_margins.carrier]
    if terms := given.acquisition:
        months = np.arange(steps + 1) * case.step_months
        costs = _by_step(given, given.commission) * (months[:-1] < 12) * (terms.costs != "expense")
        costs[0] += _expenses(given)[0] * (terms.costs != "commission")
        values["costs_to_come"] = to_come(costs * discount[:-1])
        values["recovery_carrier"] = carriers[given.recovery_carrier]
        if terms.amortisation_months:
            left = 1 - months / min(terms.amortisation_months, months[-1])
            values["recovery_carrier"] = costs.sum() * np.maximum(left, 0)
    return values
