"""Optional and association cover, which behaves like a block of individual policies."""

from collections.abc import Mapping
from datetime import date
from typing import Annotated, Literal, Self

import numpy as np
import polars as pl
from pydantic import Field, model_validator

from closebook.conventions.assumptions import AnnualRate, Multiplier, Share
from closebook.conventions.dates import age_last_birthday, duration_months
from closebook.disability.ltd import LtdAssumptions
from closebook.engine.frames import with_defaults
from closebook.engine.valuation import Valuation
from closebook.errors import InputError
from closebook.future_claims.lives import (
    ByStep,
    CoveredLives,
    PremiumPayingAssumptions,
    Stream,
    monthly_scaled,
    on_cells,
    value_lives,
    within_coverage,
)
from closebook.future_claims.new_claims import FutureDisabilities
from closebook.rates import ByAge, ProbabilityByYear, monthly_rate, rate_keys
from closebook.rates.interest import Interest

COMPONENT = "optional_cover"


class OptionalAssumptions(PremiumPayingAssumptions):
    """One plan of optional or association cover."""

    cover: Literal["life", "disability", "health"] = "life"
    """A sum on death; a monthly benefit, whose claims run off by [ltd]; or a yearly cost by age."""
    claim_rates: ByAge | None = None
    """For disability, the yearly incidence; for health or accident, the yearly claims per unit of amount."""
    claim_multiplier: Multiplier = 1
    """Scales claim_rates."""
    trend: AnnualRate = 0
    """The yearly growth of claims from the valuation date."""
    elimination_months: Annotated[int, Field(ge=1, le=120, strict=True)] | None = None
    """For disability, the wait before benefits start."""
    lapse: ProbabilityByYear | None = None
    """The share of members who leave, by certificate year."""
    lapse_multiplier: Multiplier = 1
    """Scales those rates, which are then capped at 1. It leaves `step_lapse` alone."""
    premium_scale: ByAge | None = None
    """Step rates: at each anniversary the premium moves in proportion. If not given, premiums are level."""
    step_lapse: Annotated[Share, Field(lt=1)] = 0
    """The share of members who also leave just before their premium rises."""
    selective_share: Share = 0
    """The share of those leavers who would have had no claims, which leaves the rest costlier."""

    @model_validator(mode="after")
    def _has_what_its_cover_needs(self) -> Self:
        if (self.claim_rates is None) != (self.cover == "life"):
            raise ValueError("claim_rates goes with disability and health cover, and only with those.")
        if self.cover == "life" and self.claim_multiplier != 1:
            raise ValueError("Life claims follow mortality_multiplier. Remove claim_multiplier.")
        if (self.elimination_months is None) == (self.cover == "disability"):
            raise ValueError("elimination_months goes with disability cover, and only with that.")
        if self.lapse_multiplier != 1 and self.lapse is None:
            raise ValueError("lapse_multiplier needs lapse rates to scale. Add them.")
        if self.step_lapse and self.premium_scale is None:
            raise ValueError("step_lapse needs a premium_scale, as level premiums have no steps.")
        return self


def project_optional(
    certificates: pl.DataFrame,
    plan: OptionalAssumptions,
    interest: Interest,
    valuation_date: date,
    ltd: LtdAssumptions | None,
) -> CoveredLives:
    """A cell is an age at issue. Rates step on anniversaries, and cover ends on a birthday."""
    lives = certificates.with_columns(
        record_id="certificate_id",
        amount_at_risk="amount",
        issue_age=age_last_birthday(pl.col("birth_date"), pl.col("issue_date")),
        duration_months=duration_months(pl.col("issue_date"), valuation_date),
        months_left=12 * pl.col("end_age") - duration_months(pl.col("birth_date"), valuation_date),
    )
    keys = rate_keys(plan.claim_rates, plan.lapse, plan.premium_scale)
    if plan.cover == "disability":
        keys += ["sex", "end_age", *rate_keys(*(ltd.rates().values() if ltd else ()))]
    lives, grid = on_cells(within_coverage(lives, valuation_date), keys, plan)
    claim, forward = _monthly_claims(lives, grid, plan, interest, valuation_date, ltd)
    scale = pl.lit(1.0) if plan.premium_scale is None else pl.lit(plan.premium_scale.at(grid))
    usual_lapse = (
        pl.lit(0.0) if plan.lapse is None else monthly_scaled(plan.lapse.at(grid), plan.lapse_multiplier)
    )
    grid = grid.with_columns(
        scale=pl.when(scale > 0).then(scale),
        claim=claim,
        usual_lapse=usual_lapse,
    ).with_columns(step_lapse=_premium_rises_next() * plan.step_lapse)
    grid = grid.with_columns(
        lapse=1 - (1 - pl.col("usual_lapse")) * (1 - pl.col("step_lapse")), selection=_selection(plan)
    )

    today = grid.select("cell", "scale", "selection", duration_months=pl.col("month") + 1)
    lives = lives.join(today, on=["cell", "duration_months"], how="left", maintain_order="left")
    streams = [
        Stream(
            "claims",
            pl.col("claim") * pl.col("selection"),
            pl.col("amount") / pl.col("selection"),
            growth=(1 + plan.trend) ** (1 / 12),
            by_step=forward,
        ),
        Stream("premiums", pl.col("scale"), pl.col("annual_premium") / 12 / pl.col("scale"), delay_months=0),
    ]
    # Today's premium is that of the month before the window, whose scale must be known too.
    grid = grid.with_columns(scale_before=pl.col("scale").shift(1).over("cell"))
    return CoveredLives(lives, grid, streams, plan)


def value_optional(
    certificates: pl.DataFrame,
    plans: Mapping[str, OptionalAssumptions],
    interest: Interest,
    valuation_date: date,
    ltd: LtdAssumptions | None = None,
) -> Valuation:
    """Claims and expenses less premiums, to the end of each life's cover.

    `certificates` has the columns of the optional_cover extract, and `plans` goes by its `benefit`.
    """
    parts = []
    for benefit in certificates["benefit"].unique().sort():
        if benefit not in plans:
            raise InputError(f"There are no assumptions for the optional plan {benefit}. Add them.")
        rows = certificates.filter(benefit=benefit)
        cover = project_optional(rows, plans[benefit], interest, valuation_date, ltd)
        parts.append(value_lives(benefit, COMPONENT, cover, interest))
    return Valuation.combine(parts)


def _premium_rises_next() -> pl.Expr:
    return (pl.col("scale").shift(-1).over("cell") > pl.col("scale")).fill_null(False)


def _selection(plan: OptionalAssumptions) -> pl.Expr:
    """Each step so far multiplies the claims of those who stay by 1 / (1 - step_lapse x selective_share)."""
    loading = 1 / (1 - pl.col("step_lapse") * plan.selective_share)
    return loading.cum_prod().shift(1, fill_value=1).over("cell")


def _monthly_claims(
    lives: pl.DataFrame,
    grid: pl.DataFrame,
    plan: OptionalAssumptions,
    interest: Interest,
    valuation_date: date,
    ltd: LtdAssumptions | None,
) -> tuple[pl.Expr, ByStep | None]:
    """Per unit of amount. A disability costs its whole reserve at the end of its first month.

    On a curve that reserve is at the forward rates from its month, so it differs from the first month's by step.
    """
    if plan.claim_rates is None:
        return pl.col("death"), None
    annual = pl.lit(plan.claim_rates.at(grid)) * plan.claim_multiplier
    if plan.cover == "health":
        return annual / 12, None
    rows = grid.with_columns(benefit_end_age="end_age", elimination_months=plan.elimination_months)
    claims = FutureDisabilities.of(rows, ltd, valuation_date)
    gone = with_defaults(lives, {"months_aged": 0})["months_aged"].to_numpy().max()
    values = claims.values(interest, gone + int(lives["months_left"].to_numpy().max()) + 1)[:, gone:]
    first = values[:, :1]
    forward = np.divide(values, first, out=np.ones_like(values), where=first > 0)
    return (
        pl.when(annual <= 1).then(monthly_rate(annual)) * pl.Series(first[claims.model, 0], nan_to_null=True),
        None if np.allclose(forward, 1, rtol=1e-12, atol=0) else ByStep(claims.model, forward),
    )
