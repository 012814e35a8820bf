"""From an estimate of claims to the amounts that are booked, in steps that foot to the cent."""

from collections.abc import Iterable

import numpy as np
import polars as pl

from closebook.conventions.money import to_cents
from closebook.engine.valuation import NOTES, monthly_flows
from closebook.ibnr.methods import FormulaMethod, FromClaims, TriangleMethod
from closebook.ibnr.projection import ProjectedTriangle
from closebook.ibnr.triangle import Note

COMPONENT = "ibnr"
EXACT = pl.Decimal(38, 4)
"""Extracts' amounts are added as decimals, as float sums by group differ from run to run."""


def net_of_reserves(
    method: TriangleMethod | FormulaMethod, estimate: float, reserves: float
) -> tuple[float, list[Note]]:
    """The share of an estimate by date paid that is kept: 1 - reserves / the estimate before margins."""
    if not isinstance(method, FromClaims) or method.by == "reported":
        return 1, []
    if reserves <= 0 or method.net_of_reserves is False:
        return 1, []
    if method.net_of_reserves is None:
        message = (
            "An IBNR estimated from payments covers all unpaid claims, and this benefit also has "
            "reserves for reported claims, so they may be counted twice. Set net_of_reserves = true to "
            "count them once, or false if the estimate leaves them out."
        )
        return 1, [("ibnr_double_count", message)]
    return share_kept(estimate, reserves)


def share_kept(estimate: float, reserves: float) -> tuple[float, list[Note]]:
    """1 - reserves / the estimate that includes them, and no less than zero."""
    if estimate > reserves:
        return 1 - reserves / estimate, []
    message = (
        "Reserves for reported claims take up all of the estimate, so nothing is held for unreported "
        "claims. Review the method."
    )
    return 0, [("ibnr_double_count", message)]


def steps_to_ibnr(method: TriangleMethod | FormulaMethod, kept: float = 1) -> list[pl.Expr]:
    """ibnr = units x present x kept x (1 + expense_rate), and its steps, on rows of `units, unpaid, present`."""
    present = pl.col("units") * pl.col("present")
    to_come, discounted, net = map(to_cents, (pl.col("units") * pl.col("unpaid"), present, present * kept))
    ibnr = to_cents(present * kept * (1 + method.expense_rate))
    return [
        to_come.alias("to_come"),
        (to_come - discounted).alias("discount"),
        (discounted - net).alias("held_in_reserves"),
        (ibnr - net).alias("expenses"),
        ibnr.alias("ibnr"),
        (present * kept).alias("claims_value"),
    ]


def step_totals(method: TriangleMethod | FormulaMethod, kept: float = 1) -> pl.Expr:
    """The totals of those steps that the method takes."""
    taken = {"discount": method.discount, "held_in_reserves": kept != 1, "expenses": method.expense_rate}
    return pl.col("to_come", *(name for name, is_taken in taken.items() if is_taken), "ibnr").sum()


def booked(benefit: str, shares: pl.DataFrame) -> pl.DataFrame:
    return shares.with_columns(benefit=pl.lit(benefit), component=pl.lit(COMPONENT), amount="ibnr")


def payment_flows(benefit: str, projection: ProjectedTriangle, kept: float = 1) -> pl.DataFrame:
    """Each future diagonal with its expenses, spread evenly over its months."""
    months = projection.lag_months
    by_month = np.repeat(projection.payments * kept / months, months)
    discount = np.repeat(projection.discount, months)
    return pl.concat(
        monthly_flows(benefit, COMPONENT, kind, by_month * share, discount, first_month=1)
        for kind, share in (("claims", 1), ("expenses", projection.method.expense_rate))
    )


def notes_on(benefit: str, notes: Iterable[Note]) -> pl.DataFrame:
    return pl.DataFrame([(check, benefit, message) for check, message in notes], schema=NOTES, orient="row")
