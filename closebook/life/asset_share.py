"""The retrospective method, and the bonus that an asset share supports."""

import numpy as np
import polars as pl

from closebook.engine.kernel import Floats
from closebook.engine.problems import Problem
from closebook.life.cash_flows import all_cash_flows
from closebook.life.cells import Cells
from closebook.life.gross_premium import gross_premium_liability
from closebook.life.policies import months_in_force
from closebook.life.problems import refuse
from closebook.life.product import Retrospective
from closebook.life.projections import flat
from closebook.life.projector import Projector
from closebook.rates.interest import Interest

_BONUS_RATES = (-0.2, 0.2)
_NO_SURVIVORS = (
    "On the product's rates no policy survives this long, so no asset share can be found. Give asset_share."
)


def without_survivors(cells: Cells) -> Problem:
    """Policies with no `asset_share` of their own that have begun a year of certain death or lapse."""
    policies, year = cells.policies, pl.col("policy_year")

    def has_been_certain(rate: str, by_year: pl.Expr) -> pl.Series:
        so_far = (pl.col(rate) == 1).fill_null(False).cum_sum().over("cell")
        return pl.Series(cells.at(so_far, policies.select(by_year).to_series()) > 0)

    dead = has_been_certain("annual_death_rate", year)
    lapsed = has_been_certain("annual_lapse_rate", pl.min_horizontal(year, "premium_years"))
    extinct = policies.filter(dead | lapsed, months_in_force() > 0, pl.col("asset_share").is_null())
    return Problem(extinct, "asset_share", _NO_SURVIVORS)


def asset_shares(cells: Cells, settings: Retrospective, step_months: int) -> Floats:
    """The value at issue of premiums less outgo so far, over v(d) x the chance of being in force now.

    A policy's own `asset_share` stands in place of that.
    """
    projector = Projector(cells, all_cash_flows(cells.product, step_months, past=True), step_months)
    policies, discount = cells.policies, flat(settings.rate)
    gone = policies.select(months_in_force().clip(lower_bound=0)).to_series()
    past = projector.value(
        discount, pl.lit(gone), months_since_issue=pl.col("duration_months"), duration_months=0, now_months=0
    )
    given = (policies["asset_share"] * policies["policy_count"]).to_numpy()
    if (extinct := (past.survival == 0) & np.isnan(given)).any():
        refuse([Problem(policies.filter(extinct), "asset_share", _NO_SURVIVORS)])
    with np.errstate(divide="ignore", invalid="ignore"):
        accumulated = projector.owed() - gross_premium_liability(past) / (past.survival * discount(gone))
    return np.where(np.isnan(given), accumulated, given)


def supportable_bonus_rate(cells: Cells, interest: Interest, assets: float) -> float | None:
    """The future reversionary rate at which the policies' gross premium liability equals `assets`.

    Terminal bonuses stay as assumed. It is None if no rate within 20% either side of zero will do.
    """
    bonus = cells.product.bonus
    assert bonus

    def shortfall(rate: float) -> float:
        product = cells.product.model_copy(
            update={"bonus": bonus.model_copy(update={"reversionary_rate": rate})}
        )
        projection = Projector(cells, all_cash_flows(product, 1)).value(interest.discount)
        return float(gross_premium_liability(projection).sum()) - assets

    # Secant steps from the assumed rate. The liability rises smoothly with the rate.
    before, rate = bonus.reversionary_rate - 0.005, bonus.reversionary_rate
    gap_before = shortfall(before)
    for _ in range(40):
        gap = shortfall(rate)
        if gap == gap_before:
            return None
        step = gap * (rate - before) / (gap - gap_before)
        if abs(step) < 1e-7:
            return round(rate - step, 8)
        before, gap_before, rate = rate, gap, float(np.clip(rate - step, *_BONUS_RATES))
    return None
