"""Lump sums on a critical illness or an accidental death."""

import polars as pl

from closebook.conventions.assumptions import Assumptions, Multiplier
from closebook.rates import ProbabilityByAge


class Incidence(Assumptions):
    """The chance of the event on which the sum insured is paid."""

    incidence: ProbabilityByAge
    """Annual rates, by attained age."""
    incidence_multiplier: Multiplier = 1
    """Scales the incidence rates, which are then capped at 1."""

    def annual_rates(self, grid: pl.DataFrame) -> pl.Expr:
        return (pl.lit(self.incidence.at(grid)) * self.incidence_multiplier).clip(upper_bound=1)


def claim_rate(kind: str, step_months: int) -> pl.Expr:
    """The chance of a lump sum within a step, from `Cells.years` and the step's `death_rate`.

    Accidents are among the deaths. An illness strikes those who do not die in the step, and `death_rate` counts it
    too, as it ends the policy. So a policy that pays on either has `death_rate` for its claims.
    """

    def in_step(annual: str) -> pl.Expr:
        return 1 - (1 - pl.col(annual)) ** (step_months / 12)

    if kind == "accidental_death":
        return in_step("annual_event_rate")
    if kind == "critical_illness":
        return (1 - in_step("annual_mortality_rate")) * in_step("annual_event_rate")
    return pl.col("death_rate")


def illness_share() -> pl.Expr:
    """Of a month's deaths and illnesses."""
    either = 1 - (1 - pl.col("annual_death_rate")) ** (1 / 12)
    return (claim_rate("critical_illness", 1) / either).fill_nan(0).fill_null(0).clip(0, 1)
