"""An estimate of a group's cash flows, and its value on a curve."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import zip_longest
from math import fsum
from operator import mul

import numpy as np
from numpy.typing import ArrayLike, NDArray

from closebook.ifrs17.terms import Lists
from closebook.rates.interest import Interest

LISTS = tuple(Lists.model_fields)

Discount = Callable[[ArrayLike], NDArray[np.float64]]
"""The discount factors for terms in months."""


def aged(curve: Interest, age_months: int) -> Discount:
    """A curve that was locked in a months ago discounts t months by v(a + t) / v(a)."""
    return lambda months: curve.discount(np.add(months, age_months)) / curve.discount(age_months)


@dataclass(frozen=True)
class Values:
    """The present value of each list of an estimate, and its risk adjustments."""

    premiums: float
    acquisition: float
    claims: float
    investment: float
    unpaid: float
    risk: float
    unpaid_risk: float

    @property
    def outgo(self) -> float:
        return self.claims + self.investment

    @property
    def net(self) -> float:
        """The present value of the cash flows of remaining coverage."""
        return self.outgo + self.acquisition - self.premiums

    def fulfilment(self, default_rate: float) -> float:
        """The fulfilment cash flows of remaining coverage (32), after a reinsurer's non-performance (63)."""
        return self.net - default_rate * self.outgo + self.risk


@dataclass(frozen=True)
class Estimate:
    """Every list, by step from one date. Entries past a list's end are zero."""

    lists: Mapping[str, list[float]]
    step_months: int

    @classmethod
    def of(cls, given: Lists | None, step_months: int) -> "Estimate":
        return cls({name: [] for name in LISTS}, step_months).restated(given or Lists())

    def restated(self, given: Lists) -> "Estimate":
        """Each list that is given replaces its namesake whole."""
        return Estimate({**self.lists, **{k: v for k, v in given if v is not None}}, self.step_months)

    def plus(self, other: "Estimate") -> "Estimate":
        pairs = {name: zip_longest(self.lists[name], other.lists[name], fillvalue=0.0) for name in LISTS}
        return Estimate({name: [a + b for a, b in pairs[name]] for name in LISTS}, self.step_months)

    def after(self, steps: int) -> "Estimate":
        return Estimate({name: entries[steps:] for name, entries in self.lists.items()}, self.step_months)

    def total(self, name: str, steps: int | None = None) -> float:
        """The undiscounted sum of a list and of what is paid with it in advance, or of their first steps."""
        return fsum(self.lists[name][:steps] + self.lists.get(f"{name}_in_advance", [])[:steps])

    @property
    def has_units(self) -> bool:
        return self.total("units") > 0

    def valued(self, discount: Discount) -> Values:
        factors = discount(self.step_months * np.arange(max(map(len, self.lists.values())) + 1)).tolist()

        def at_start(name: str) -> float:
            return fsum(map(mul, self.lists[name], factors))

        def at_end(name: str) -> float:
            return fsum(map(mul, self.lists[name], factors[1:])) + at_start(f"{name}_in_advance")

        return Values(
            premiums=at_start("premiums"),
            acquisition=at_start("acquisition"),
            claims=at_end("claims"),
            investment=at_end("investment"),
            unpaid=at_end("unpaid"),
            risk=self.total("risk", 1),
            unpaid_risk=self.total("unpaid_risk", 1),
        )
