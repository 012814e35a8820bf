"""What a projector is given and gives back: discount, flows by step, and arrays for compiled loops."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from closebook.engine.kernel import ByName, Floats, Integers

Discount = Callable[[ArrayLike], Floats]
"""Discount factors for flows so many months after time zero."""


def flat(rate: float) -> Discount:
    return lambda months: (1 + rate) ** -(np.asarray(months, dtype=np.float64) / 12)


@dataclass(frozen=True)
class Steps:
    """Each policy's flows from time zero on, step by step. It is dense: ask for few policies at a time."""

    survival: Floats
    """[policy, step]: the chance that a policy in force at the step's start is at its end; 0 after the term."""
    flows: ByName
    """[policy, step]: for a row in force at the step's start. A maturity is in the final step."""


class Layout(NamedTuple):
    """The running cash flows as arrays, for the compiled loops that go policy by policy. Times are in steps."""

    cell: Integers
    duration: Integers
    origin: Integers
    stop: Integers
    premiums_end: Integers
    lapses_end: Integers
    amounts: Floats
    """[policy, flow]."""
    growth: Floats
    """[step, flow]: inflation up to the flow's flow."""
    late: Integers
    """[flow]: 1 if it falls at the step's end."""
    with_premiums: Integers
    survival: Floats
    """[0 while policies lapse and 1 after, cell, step from issue]."""
    units: Floats
    """The same, by flow."""
