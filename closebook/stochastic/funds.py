"""Guarantees on a fund whose return is random: on death, surrender and maturity, and of a minimum return."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numba import njit

from closebook.engine.kernel import Floats, Integers
from closebook.stochastic.economy import Paths
from closebook.stochastic.simulation import Draws, Line

COMPONENT = "guarantee_cost"
GUARANTEES = ("death", "surrender", "maturity", "minimum_crediting")


@dataclass(frozen=True)
class Funds:
    """Each policy's fund, for as long as it stays in force. Contributions start a month, and exits end it."""

    equity_share: float
    opening: Floats
    """[policy]."""
    months_left: Integers
    months_to_anniversary: Integers
    """From 1 to 12."""
    kept: Floats
    """[policy, month]: what the fee leaves of the fund."""
    minimum_growth: Floats
    """[policy]: a month's growth at the minimum crediting rate; 0 if there is none."""
    contributions: Floats
    """[policy, month]: net of charges."""
    exits: Floats
    """[policy, month, death or surrender or maturity]: the chance, as seen today."""
    guaranteed: Floats
    """Likewise: the least that is paid."""

    def guarantee_costs(self, paths: Paths) -> Floats:
        """[`GUARANTEES`, path]: each exit costs max(guaranteed - fund, 0), discounted at the path's own cash rate.

        At each anniversary and at maturity, a fund that has earned less than its minimum is made up to it.
        """
        months = int(self.months_left.max(initial=0))
        growth = self.equity_share * paths.equity[:months] + (1 - self.equity_share) * paths.cash[:months]
        costs = np.zeros((len(GUARANTEES), paths.count))
        _add_costs(
            self.opening, self.months_left, self.months_to_anniversary, self.kept, self.minimum_growth,
            self.contributions, self.exits, self.guaranteed, growth, paths.discount(months), costs,
        )  # fmt: skip
        return costs

    @cached_property
    def offered(self) -> list[int]:
        """Which of `GUARANTEES` any policy has."""
        paid = [(self.exits[..., way] * self.guaranteed[..., way]).any() for way in range(3)]
        return [n for n, has in enumerate([*paid, self.minimum_growth.any()]) if has]


@dataclass(frozen=True)
class FundGuarantees:
    """One product's guarantees, as a `Risk`."""

    product: str
    funds: Funds
    already_booked: Sequence[float] = (0.0,) * len(GUARANTEES)

    @property
    def months(self) -> int:
        return int(self.funds.months_left.max())

    @property
    def lines(self) -> list[Line]:
        return [
            Line(self.product, COMPONENT, GUARANTEES[n], self.already_booked[n], len(self.funds.opening))
            for n in self.funds.offered
        ]

    def costs(self, paths: Paths, draws: Draws) -> Floats:
        return self.funds.guarantee_costs(paths)[self.funds.offered]


@njit(cache=True, nogil=True)  # type: ignore[untyped-decorator,unused-ignore]
def _add_costs(
    opening: Floats, months_left: Integers, to_anniversary: Integers, kept: Floats, minimum_growth: Floats,
    contributions: Floats, exits: Floats, guaranteed: Floats, growth: Floats, discount: Floats, costs: Floats,
) -> None:  # fmt: skip
    count = growth.shape[1]
    for policy in range(len(opening)):
        fund, least, in_force = np.full(count, opening[policy]), np.full(count, opening[policy]), 1.0
        for month in range(months_left[policy]):
            paid_in = contributions[policy, month]
            after_fee = kept[policy, month]
            minimum = minimum_growth[policy]
            for path in range(count):
                fund[path] = (fund[path] + paid_in) * growth[month, path] * after_fee
            if minimum > 0:
                for path in range(count):
                    least[path] = (least[path] + paid_in) * minimum
                if (month + 1 - to_anniversary[policy]) % 12 == 0 or month + 1 == months_left[policy]:
                    for path in range(count):
                        short = max(least[path] - fund[path], 0.0)
                        costs[3, path] += in_force * short * discount[month, path]
                        fund[path] += short
                        least[path] = fund[path]
            for way in range(3):
                chance, floor = exits[policy, month, way], guaranteed[policy, month, way]
                if chance > 0 and floor > 0:
                    for path in range(count):
                        costs[way, path] += (
                            chance * max(floor - max(fund[path], 0.0), 0.0) * discount[month, path]
                        )
                in_force -= chance
