"""A claim's offsets, minimum benefit and day of COLA, and the payment that they give in a month.

Most claims pay one net amount that rises on the anniversary of disability. One with any of these terms is
`stepped`: its payment has to be worked out afresh at each rise, and as each offset ends.
"""

from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

import polars as pl

from closebook.claims.cola import Inflation
from closebook.conventions.dates import duration_months
from closebook.disability.terms import claim_month
from closebook.engine.frames import with_defaults
from closebook.engine.problems import Problem, Rule, broken, first_of

COLA_DAYS = ("disability_anniversary", "benefit_anniversary", "january")


class Offset(NamedTuple):
    """The names of one offset's columns."""

    amount: str
    cola_rate: str
    cpi_share: str
    end_date: str

    def deducted(self, month: pl.Expr) -> pl.Expr:
        """Today's amount, if it runs through this claim month."""
        return pl.col(self.amount).fill_null(0) * (claim_month(self.end_date) >= month).fill_null(True)

    def cola_terms(self) -> dict[str, pl.Expr]:
        """The COLA columns by which it rises: its own, which have no cap, or else the claim's."""
        has_own = pl.col(self.cola_rate).is_not_null() | pl.col(self.cpi_share).is_not_null()
        own = {
            "cola_rate": pl.col(self.cola_rate).fill_null(0),
            "cola_cpi_share": pl.col(self.cpi_share).fill_null(0),
            "cola_cap": pl.lit(None, pl.Float64),
            "cola_catch_up": pl.lit(False),
        }
        return {name: pl.when(has_own).then(term).otherwise(name) for name, term in own.items()}


OFFSETS = [
    Offset(amount, f"{prefix}_cola_rate", f"{prefix}_cpi_share", f"{prefix}_end_date")
    for amount, prefix in (("monthly_offset", "offset"), ("second_offset",) * 2, ("third_offset",) * 2)
]
STEP_TERMS = {
    **{
        name: pl.Date if name == one.end_date else pl.Float64
        for one in OFFSETS
        for name in one
        if name != "monthly_offset"
    },
    "minimum_benefit": pl.Float64,
    "cola_timing": pl.String,
}
"""The columns that a claim need not have."""
_WORKINGS = {"payment_limit": pl.Float64, "unawarded": 1.0}
"""Not in the extract. Pooling limits the payment, and an aged claim may already have had its expected offset."""


def _given(claims: pl.DataFrame) -> set[str]:
    return {name for name in STEP_TERMS.keys() & claims.columns if claims[name].count()}


def stepped(claims: pl.DataFrame) -> pl.Expr | None:
    """Which claims are stepped. None if no claim is, which costs nothing to find where the columns are blank."""
    given = _given(claims)
    marks = [
        pl.col(name) > 0 for name in ("second_offset", "third_offset", "minimum_benefit") if name in given
    ]
    marks += [pl.col(name).is_not_null() for name in OFFSETS[0] if name in given]
    if "cola_timing" in given:
        marks.append(
            pl.col("cola_timing").is_in(COLA_DAYS[1:])
            & ((pl.col("cola_rate") + pl.col("cola_cpi_share")) > 0)
        )
    if not marks:
        return None
    which = pl.any_horizontal(marks).fill_null(False)
    return which if claims.select(which.any()).item() else None


def with_step_terms(claims: pl.DataFrame) -> pl.DataFrame:
    return with_defaults(claims, STEP_TERMS | _WORKINGS)


def first_rise() -> pl.Expr:
    """The claim month of the first rise. On 1 January, it is the first after the first month of benefit."""
    first_paid = pl.col("elimination_months") + 1
    to_january = 12 - (pl.col("disability_date").dt.month() + first_paid - 2) % 12
    return (
        pl.when(cola_timing="benefit_anniversary")
        .then(first_paid + 12)
        .when(cola_timing="january")
        .then(first_paid + to_january)
        .otherwise(13)
    )


def rises_by(month: pl.Expr, first: pl.Expr) -> pl.Expr:
    """How many rises a claim month's payment has had."""
    return ((month - first) // 12 + 1).clip(lower_bound=0)


def month_of(day: date) -> pl.Expr:
    return duration_months(pl.col("disability_date"), day)


def all_offsets() -> pl.Expr:
    return pl.sum_horizontal(one.amount for one in OFFSETS)


def after_offsets(benefit: pl.Expr, offsets: pl.Expr) -> pl.Expr:
    """max(benefit - offsets, minimum benefit), where the minimum is at most the benefit."""
    return pl.max_horizontal(
        benefit - offsets, pl.min_horizontal(benefit, pl.col("minimum_benefit").fill_null(0))
    )


def full_payment(month: pl.Expr) -> pl.Expr:
    """The full payment for a claim month, at today's amounts."""
    return after_offsets(pl.col("monthly_benefit"), pl.sum_horizontal(one.deducted(month) for one in OFFSETS))


def offset_problems(claims: pl.DataFrame, inflation: Inflation) -> Iterator[Problem]:
    if not _given(claims):
        return
    rules: list[Rule] = []
    for one in OFFSETS:
        tied = pl.col(one.cpi_share) > 0
        if inflation is None:
            message = "The offset is tied to CPI. Set inflation at the top of basis.toml."
            rules.append((first_of(tied), one.cpi_share, message))
        message = "The offset's rise is both fixed and tied to CPI. Keep one."
        rules.append((tied & (pl.col(one.cola_rate) > 0), one.cola_rate, message))
    yield from broken(with_step_terms(claims), rules)


def idle_offset_terms(claims: pl.DataFrame) -> Iterator[Problem]:
    if not _given(claims):
        return
    message = (
        "The minimum is above the benefit, so the benefit is valued, with no offset. Check both amounts."
    )
    rules: list[Rule] = [(pl.col("minimum_benefit") > pl.col("monthly_benefit"), "minimum_benefit", message)]
    for one in OFFSETS:
        message = f"{one.end_date} is given, but no amount to deduct until then. Fill in {one.amount}."
        rules.append(
            (pl.col(one.end_date).is_not_null() & (pl.col(one.amount).fill_null(0) == 0), one.amount, message)
        )
    yield from broken(with_step_terms(claims), rules, stops=False)
