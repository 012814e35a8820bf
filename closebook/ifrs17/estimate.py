"""An estimate of a group's cash flows, and its value on a curve."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from closebook.engine.kernel import Floats
from closebook.ifrs17.terms import Lists
from closebook.rates.interest import Interest

LISTS = tuple(Lists.model_fields)
_NONE = np.zeros(0)

Discount = Callable[[ArrayLike], Floats]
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

    lists: Mapping[str, Floats]
    """One that is left out is all zeros."""
    step_months: int

    @classmethod
    def of(cls, given: Lists | None, step_months: int) -> "Estimate":
        return cls({}, step_months).restated(given or Lists())

    def __getitem__(self, name: str) -> Floats:
        return self.lists.get(name, _NONE)

    def restated(self, given: Lists) -> "Estimate":
        """Each list that is given replaces its namesake whole."""
        lists = {name: np.array(entries, np.float64) for name, entries in given if entries is not None}
        return Estimate({**self.lists, **lists}, self.step_months)

    def plus(self, other: "Estimate") -> "Estimate":
        lists = {}
        for name in {**self.lists, **other.lists}:
            shorter, longer = sorted((self[name], other[name]), key=len)
            lists[name] = longer.copy()
            lists[name][: len(shorter)] += shorter
        return Estimate(lists, self.step_months)

    def after(self, steps: int) -> "Estimate":
        return Estimate({name: entries[steps:] for name, entries in self.lists.items()}, self.step_months)

    def total(self, name: str, steps: int | None = None) -> float:
        """The undiscounted sum of a list and of what is paid with it in advance, or of their first steps."""
        return float(self[name][:steps].sum() + self[f"{name}_in_advance"][:steps].sum())

    @property
    def has_units(self) -> bool:
        return self.total("units") > 0

    def valued(self, discount: Discount) -> Values:
        factors = discount(self.step_months * np.arange(max(map(len, self.lists.values()), default=0) + 1))

        def at_start(name: str, later: int = 0) -> float:
            amounts = self[name]
            return float((amounts * factors[later : later + len(amounts)]).sum()) if len(amounts) else 0.0

        def at_end(name: str) -> float:
            return at_start(name, 1) + at_start(f"{name}_in_advance")

        return Values(
            premiums=at_start("premiums"),
            acquisition=at_start("acquisition"),
            claims=at_end("claims"),
            investment=at_end("investment"),
            unpaid=at_end("unpaid"),
            risk=self.total("risk", 1),
            unpaid_risk=self.total("unpaid_risk", 1),
        )
