"""What a projector is given and gives back: discount, present values, flows by step, and arrays for loops."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from closebook.engine.kernel import Floats, Integers
from closebook.life.cash_flows import Leg

Discount = Callable[[ArrayLike], Floats]
"""Discount factors for flows so many months after time zero."""


def flat(rate: float) -> Discount:
    return lambda months: (1 + rate) ** -(np.asarray(months, dtype=np.float64) / 12)


@dataclass(frozen=True)
class Projection:
    """Amounts are for all of a row's policies. Income and outgo are both positive."""

    legs: Sequence[Leg]
    values: Floats
    """[policy, leg]: present values at `now_months`, for a policy in force then."""
    survival: Floats
    """[policy]: the chance of staying in force to the end of the projection."""
    flows: Floats
    """[steps after time zero, leg]: undiscounted, added over the policies."""

    def of(self, *kinds: str, at_sale: bool = True) -> Floats:
        """[policy]: the present value of these kinds of flow, with or without what is spent `at_sale`."""
        total = np.zeros(len(self.values))
        for number, leg in enumerate(self.legs):
            if leg.kind in kinds and (at_sale or not leg.at_sale):
                total += self.values[:, number]
        return total


@dataclass(frozen=True)
class Steps:
    """Each policy's flows from time zero on, step by step. It is dense: ask for few policies at a time."""

    survival: Floats
    """[policy, step]: the chance that a policy in force at the step's start is at its end; 0 after the term."""
    flows: Floats
    """[policy, step, leg]: for a row in force at the step's start. A maturity is in the final step."""


class Layout(NamedTuple):
    """The running legs as arrays, for the compiled loops that go policy by policy. Times are in steps."""

    cell: Integers
    duration: Integers
    origin: Integers
    stop: Integers
    premiums_end: Integers
    lapses_end: Integers
    amounts: Floats
    """[policy, leg]."""
    growth: Floats
    """[step, leg]: inflation up to the leg's flow."""
    late: Integers
    """[leg]: 1 if it falls at the step's end."""
    with_premiums: Integers
    survival: Floats
    """[0 while policies lapse and 1 after, cell, step from issue]."""
    units: Floats
    """The same, by leg."""
