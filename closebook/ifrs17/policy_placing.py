"""The profitability of individual policies when they were issued (IFRS 17, paragraphs 16 and 47)."""

from collections.abc import Callable
from datetime import date

import numpy as np
import polars as pl

from closebook.engine.kernel import Floats, Projection, kind_of
from closebook.ifrs17.risk_adjustment import value_left
from closebook.life.cash_flows import BENEFITS, COSTS, INCOME
from closebook.life.cells import Cells
from closebook.life.gross_premium import gross_premium_liability
from closebook.life.methods import projector_for
from closebook.life.policies import FUTURE, is_valued, prepare, with_optional
from closebook.life.problems import rate_problems
from closebook.life.product import Product
from closebook.rates.interest import Interest

ONEROUS, REMAINING, UNLIKELY = "onerous", "remaining", "unlikely"
PLACED = pl.Schema(
    {
        "policy_id": pl.String(),
        "issue_date": pl.Date(),
        "profitability": pl.String(),
        "assessed": pl.Boolean(),
    }
)


def profitability_at_issue(
    policies: pl.DataFrame,
    product: Product,
    adverse: Product,
    interest: Interest,
    valuation_date: date,
    risk: Callable[[Floats, Floats], Floats],
    unlikely_margin: float | None,
) -> pl.DataFrame:
    """`PLACED`, for the policies that are recognised: those in force, and those to come if they are onerous (25).

    A policy's risk adjustment is its excess on the `adverse` assumptions, times the ratio that `risk` gives all these
    policies together. One whose tables do not reach back to its issue is not `assessed`, and counts as remaining.
    """
    valued = prepare(with_optional(policies), product, valuation_date).filter(is_valued(product))
    if valued.is_empty():
        return PLACED.to_frame()
    projection, assessed = _from_issue(valued, product, interest)
    fulfilment = gross_premium_liability(projection)
    if adverse != product:
        loaded, known = _from_issue(valued, adverse, interest)
        assessed &= known
        discount = interest.discount(np.arange(len(projection.flows["premiums"]) + 1))
        excess = np.abs(_values_left(loaded, discount) - _values_left(projection, discount))
        ratio = risk(excess, discount)[0] / excess[0] if excess[0] else 0
        fulfilment += np.maximum(gross_premium_liability(loaded) - fulfilment, 0) * ratio
    margin = np.inf if unlikely_margin is None else unlikely_margin * projection.of(*INCOME)
    kind = np.select([~assessed, fulfilment >= 0.005, -fulfilment > margin], [0, 1, 2], 0)
    placed = valued.with_columns(
        profitability=pl.Series([REMAINING, ONEROUS, UNLIKELY])[kind], assessed=assessed
    )
    return placed.filter((pl.col("status") != FUTURE) | (pl.col("profitability") == ONEROUS))[PLACED.names()]


def _from_issue(valued: pl.DataFrame, product: Product, interest: Interest) -> tuple[Projection, Floats]:
    """A policy that lacks a rate is projected as if it had ended."""
    cells = Cells(valued, product)
    lacking = [problem.rows["policy_id"] for problem in rate_problems(cells, from_issue=True)]
    known = ~valued["policy_id"].is_in(pl.concat([valued["policy_id"].clear(), *lacking]).implode())
    cells.years = (
        cells.years.with_columns(pl.col("premium_scale", "benefit_scale").fill_null(1))
        if lacking
        else cells.years
    )
    issued = cells.at_issue()
    projection = projector_for(issued, interest).value(
        interest.discount, policy_count=pl.col("policy_count") * known
    )
    return projection, known.to_numpy(writable=True)


def _values_left(projection: Projection, discount: Floats) -> Floats:
    """[month]: the value then of outgo less income."""
    signs = dict.fromkeys((*BENEFITS, *COSTS), 1) | dict.fromkeys(INCOME, -1)
    net = {True: np.zeros(len(discount) - 1), False: np.zeros(len(discount) - 1)}
    for name, flow in projection.flows.items():
        net[projection.timing[name] == "end"][: len(flow)] += (
            signs.get(kind_of(name), 0) * flow[: len(discount) - 1]
        )
    return value_left(net[False], np.roll(net[True], -1), discount)
