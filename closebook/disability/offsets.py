"""A claim's offsets, minimum benefit and day of COLA, and the payment that they give in a month.

Most claims pay one net amount that rises on the anniversary of disability. One with any of these terms is
`stepped`: its payment has to be worked out afresh at each rise, and as each offset ends.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from closebook.claims.cola import Inflation
from closebook.disability.terms import claim_month
from closebook.engine.columns import Array, Columns, Flags, Test, filled, only_first
from closebook.engine.problems import Problem

COLA_DAYS = ("disability_anniversary", "benefit_anniversary", "january")


class Offset(NamedTuple):
    """The names of one offset's columns."""

    amount: str
    cola_rate: str
    cpi_share: str
    end_date: str

    def deducted(self, claims: Columns, month: Array) -> Array:
        """Today's amount, if it runs through this claim month."""
        return np.where(claim_month(claims, self.end_date) < month, 0, filled(claims[self.amount], 0))

    def cola_terms(self, claims: Columns) -> dict[str, Array]:
        """The COLA columns by which it rises: its own, which have no cap, or else the claim's."""
        rate, share = claims[self.cola_rate], claims[self.cpi_share]
        has_none = np.isnan(rate) & np.isnan(share)
        own: dict[str, Array | float] = {
            "cola_rate": filled(rate, 0),
            "cola_cpi_share": filled(share, 0),
            "cola_cap": np.nan,
            "cola_catch_up": False,
        }
        return {name: np.where(has_none, claims[name], term) for name, term in own.items()}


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


def stepped(claims: Columns) -> Flags:
    """Which claims are stepped."""
    which = claims.is_in("cola_timing", *COLA_DAYS[1:])
    if which.any():
        which &= claims["cola_rate"] + claims["cola_cpi_share"] > 0
    for name in filter(claims.has, ("second_offset", "third_offset", "minimum_benefit")):
        which |= claims[name] > 0
    for name in filter(claims.has, OFFSETS[0][1:]):
        which |= ~claims.is_blank(name)
    return which


def first_rise(claims: Columns) -> Array:
    """The claim month of the first rise. On 1 January, it is the first after the first month of benefit."""
    first_paid = claims["elimination_months"] + 1
    to_january = 12 - (claims.month("disability_date") + first_paid - 1) % 12
    by_anniversary = np.where(claims.is_in("cola_timing", "benefit_anniversary"), first_paid + 12, 13)
    return np.where(claims.is_in("cola_timing", "january"), first_paid + to_january, by_anniversary)


def rises_by(month: Array, first: Array) -> Array:
    """How many rises a claim month's payment has had."""
    return np.asarray(np.maximum((month - first) // 12 + 1, 0).astype(np.int64))


def added(offsets: Iterable[Array]) -> Array:
    first, second, third = offsets
    return np.asarray(first + (second + third))


def all_offsets(claims: Columns) -> Array:
    return added(filled(claims[one.amount], 0) for one in OFFSETS)


def after_offsets(claims: Columns, benefit: Array, offsets: Array) -> Array:
    """max(benefit - offsets, minimum benefit), where the minimum is at most the benefit."""
    return np.asarray(np.fmax(benefit - offsets, np.fmin(benefit, filled(claims["minimum_benefit"], 0))))


def full_payment(claims: Columns, month: Array) -> Array:
    """The full payment for a claim month, at today's amounts."""
    return after_offsets(
        claims, claims["monthly_benefit"], added(one.deducted(claims, month) for one in OFFSETS)
    )


def offset_problems(claims: Columns, inflation: Inflation) -> Iterator[Problem]:
    for one in (one for one in OFFSETS if claims.has(one.cpi_share)):
        tied = claims[one.cpi_share] > 0
        if inflation is None:
            message = "The offset is tied to CPI. Set inflation at the top of basis.toml."
            yield from claims.broken([(only_first(tied), one.cpi_share, message)])
        message = "The offset's rise is both fixed and tied to CPI. Keep one."
        yield from claims.broken([(tied & (claims[one.cola_rate] > 0), one.cola_rate, message)])


def idle_offset_tests(claims: Columns) -> Iterator[Test]:
    message = (
        "The minimum is above the benefit, so the benefit is valued, with no offset. Check both amounts."
    )
    yield claims["minimum_benefit"] > claims["monthly_benefit"], "minimum_benefit", message
    for one in (one for one in OFFSETS if claims.has(one.end_date)):
        message = f"{one.end_date} is given, but no amount to deduct until then. Fill in {one.amount}."
        yield ~claims.is_blank(one.end_date) & (filled(claims[one.amount], 0) == 0), one.amount, message
