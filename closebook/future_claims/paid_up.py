"""Paid-up life: permanent cover, mostly on retirees, with no premiums to come."""

from datetime import date

import polars as pl

from closebook.conventions.dates import duration_months
from closebook.engine.frames import with_defaults
from closebook.engine.valuation import Valuation
from closebook.future_claims.lives import CoveredLives, LifeAssumptions, Stream, on_cells, value_lives
from closebook.rates.interest import Interest

COMPONENT = "paid_up_life"


class PaidUpAssumptions(LifeAssumptions):
    """Paid-up life. Mortality goes by attained age, without selection."""


def project_paid_up(lives: pl.DataFrame, plan: PaidUpAssumptions, valuation_date: date) -> CoveredLives:
    """A cell runs from birth, so a life's duration is its age in months."""
    optional = {"end_age": 121, "reduction_age": 121, "reduced_amount": pl.Float64}
    age_months = duration_months(pl.col("birth_date"), valuation_date)
    reduced = pl.coalesce("reduced_amount", "face_amount")
    unreduced_months = (12 * pl.min_horizontal("reduction_age", "end_age") - age_months).clip(lower_bound=0)
    lives = with_defaults(lives, optional).with_columns(
        record_id="certificate_id",
        issue_age=0,
        duration_months=age_months,
        months_left=12 * pl.col("end_age") - age_months,
        amount_at_risk=pl.when(unreduced_months > 0).then("face_amount").otherwise(reduced),
    )
    streams = [
        Stream("claims", pl.col("death"), pl.col("face_amount"), stop=unreduced_months),
        Stream("claims", pl.col("death"), reduced, first=unreduced_months),
    ]
    return CoveredLives(*on_cells(lives, [], plan), streams, plan)


def value_paid_up(
    lives: pl.DataFrame, plan: PaidUpAssumptions, interest: Interest, valuation_date: date
) -> Valuation:
    """The present value of the sum insured at the end of the month of death, and of expenses until then.

    `lives` has the columns of the paid_up_lives extract.
    """
    if lives.is_empty():
        return Valuation()
    return value_lives(COMPONENT, COMPONENT, project_paid_up(lives, plan, valuation_date), interest)
