"""The profitability of individual policies when they were issued (IFRS 17, paragraphs 16 and 47)."""

from collections.abc import Callable
from datetime import date

import numpy as np
import polars as pl

from closebook.engine.kernel import Floats, Projection, kind_of
from closebook.engine.tasks import run_tasks, shards
from closebook.ifrs17.group_contracts import profitability
from closebook.ifrs17.policy_flows import cash_flows_and_cover
from closebook.ifrs17.risk_adjustment import same_survivors, value_left
from closebook.life.cash_flows import BENEFITS, COSTS, COVER, INCOME
from closebook.life.cells import Cells
from closebook.life.gross_premium import gross_premium_liability
from closebook.life.methods import projector_for
from closebook.life.policies import END_AGE, FUTURE, is_valued, prepare, with_optional
from closebook.life.problems import rate_problems
from closebook.life.product import Product
from closebook.life.projector import GROUP
from closebook.rates.interest import Interest

PLACED = pl.Schema(
    {
        "policy_id": pl.String(),
        "issue_date": pl.Date(),
        "profitability": pl.String(),
        "assessed": pl.Boolean(),
    }
)
_MONTHS = 12 * END_AGE + 1
_SIGNS = dict.fromkeys((*BENEFITS, *COSTS), 1) | dict.fromkeys(INCOME, -1)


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
    calls = [(rows, product, adverse, interest, valuation_date) for rows in shards(policies)]
    if not (parts := [part for part in run_tasks(_at_issue, calls) if part]):
        return PLACED.to_frame()
    excess = np.abs(np.sum([left for _, left in parts], axis=0))
    ratio = risk(excess, interest.discount(np.arange(_MONTHS + 1)))[0] / excess[0] if excess[0] else 0
    fulfilment = pl.col("value") + pl.col("excess").clip(lower_bound=0) * ratio
    margin = pl.when("assessed").then(-fulfilment)
    group = profitability(margin, pl.col("premiums"), pl.lit(unlikely_margin, pl.Float64))
    placed = pl.concat(rows for rows, _ in parts).with_columns(profitability=group)
    is_recognised = (pl.col("status") != FUTURE) | (pl.col("profitability") == "onerous")
    return placed.filter(is_recognised).select(PLACED.names())


def _at_issue(
    policies: pl.DataFrame, product: Product, adverse: Product, interest: Interest, valuation_date: date
) -> tuple[pl.DataFrame, Floats] | None:
    """Each policy's values; and by month from issue, the excess of them all on the flows that are left."""
    valued = prepare(with_optional(policies), product, valuation_date).filter(is_valued(product))
    if valued.is_empty():
        return None
    best, known = _from_issue(valued, product, interest)
    loaded, also_known = (best, known) if adverse == product else _from_issue(valued, adverse, interest)
    value, discount = gross_premium_liability(best), interest.discount(np.arange(_MONTHS + 1))
    rows = valued.select("policy_id", "issue_date", "status").with_columns(
        value=value,
        excess=gross_premium_liability(loaded) - value,
        premiums=best.of(*INCOME),
        assessed=known & also_known,
    )
    (left, cover), (adverse_left, adverse_cover) = (_values_left(each, discount) for each in (best, loaded))
    return rows, adverse_left * same_survivors(cover, adverse_cover) - left


def _from_issue(valued: pl.DataFrame, product: Product, interest: Interest) -> tuple[Projection, pl.Series]:
    """Also which policies have all the rates that they need. The others count for nothing."""
    cells = Cells(valued.with_columns(pl.lit(0).alias(GROUP)), product)
    lacking = [problem.rows["policy_id"] for problem in rate_problems(cells, from_issue=True)]
    known = ~valued["policy_id"].is_in(pl.concat([valued["policy_id"].clear(), *lacking]).implode())
    if lacking:
        cells.years = cells.years.with_columns(pl.col("premium_scale", "benefit_scale").fill_null(1))
    projector = projector_for(cells.at_issue(), interest, cash_flows=cash_flows_and_cover(product))
    return projector.value(interest.discount, policy_count=pl.col("policy_count") * known), known


def _values_left(projection: Projection, discount: Floats) -> tuple[Floats, Floats]:
    """[month]: the value then of outgo less income, and the cover in force."""
    at_start, at_end, cover = np.zeros((3, _MONTHS))
    for name, [flow] in projection.flows.items():
        net = at_end if projection.timing[name] == "end" else at_start
        net[: len(flow)] += _SIGNS.get(kind_of(name), 0) * flow
        cover[: len(flow)] += (kind_of(name) == COVER) * flow
    return value_left(at_start, np.roll(at_end, -1), discount), cover
