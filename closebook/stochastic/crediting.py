"""A guaranteed rate of interest on money that is held in cash."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from closebook.engine.kernel import Floats
from closebook.refunds.guarantees import BENEFIT
from closebook.stochastic.economy import Paths
from closebook.stochastic.funds import COMPONENT
from closebook.stochastic.simulation import Draws, Line


@dataclass(frozen=True)
class CreditingGuarantees:
    """Cost in a month = the fund x (the guaranteed rate less the one-month rate, if above zero)."""

    rates: Floats
    held: Floats
    """[rate, month]: the funds that are guaranteed it."""
    already_booked: float

    @classmethod
    def of(cls, funds: pl.DataFrame, already_booked: float = 0) -> "CreditingGuarantees":
        """From `fund, credited_rate, guaranteed_months`."""
        rates, which = np.unique(funds["credited_rate"].to_numpy(), return_inverse=True)
        last = funds["guaranteed_months"].to_numpy() - 1
        ending = np.zeros((len(rates), last.max() + 1))
        np.add.at(ending, (which, last), funds["fund"].to_numpy())
        return cls(rates, np.cumsum(ending[:, ::-1], axis=1)[:, ::-1], already_booked)

    @property
    def months(self) -> int:
        return int(self.held.shape[1])

    @property
    def lines(self) -> list[Line]:
        return [Line(BENEFIT, COMPONENT, "minimum_crediting", self.already_booked)]

    def costs(self, paths: Paths, draws: Draws) -> Floats:
        cash, discount = paths.cash[: self.months], paths.discount(self.months)
        total = np.zeros(paths.count)
        for rate, held in zip(self.rates, self.held, strict=True):
            total += (held[:, None] * np.maximum((1 + rate) ** (1 / 12) - cash, 0) * discount).sum(axis=0)
        return total[None]
