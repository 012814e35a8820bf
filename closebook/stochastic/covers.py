"""Non-proportional reinsurance with random claims."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from closebook.engine.kernel import Floats
from closebook.rates.interest import Interest
from closebook.reinsurance import layers
from closebook.reinsurance.retained import BENEFIT, months_to_recovery
from closebook.reinsurance.treaties import AggregateStopLoss, Catastrophe
from closebook.stochastic.economy import Paths
from closebook.stochastic.simulation import Draws, Line


@dataclass(frozen=True)
class Cover:
    """A layer's recoveries, paid at the end of its period. A catastrophe cover's are those on events to come."""

    name: str
    treaty: AggregateStopLoss | Catastrophe
    incurred: float
    """For a stop loss: the retained claims so far."""
    valuation_date: date
    interest: Interest

    @property
    def months(self) -> int:
        return max(months_to_recovery(self.treaty, self.valuation_date), 1)

    @property
    def lines(self) -> list[Line]:
        if isinstance(self.treaty, Catastrophe):
            expected = layers.expected_catastrophes(self.treaty, self.valuation_date)
        else:
            expected = layers.expected_stop_loss(self.incurred, self.treaty, self.valuation_date)
        booked = -expected * float(self.interest.discount(self.months))
        return [Line(BENEFIT, None, self.name, booked)]

    def costs(self, paths: Paths, draws: Draws) -> Floats:
        treaty = self.treaty
        if isinstance(treaty, Catastrophe):
            random = draws.random(f"catastrophes {sorted(treaty.benefits)} {sorted(treaty.groups)}")
            events = random.poisson(layers.events_to_come(treaty, self.valuation_date), paths.count)
            claims = _lognormal(treaty.event_claims, treaty.claims_volatility, random, int(events.sum()))
            path = np.repeat(np.arange(paths.count), events)
            recovered = np.bincount(path, layers.layer_payoff(claims, treaty), paths.count).astype(np.float64)
        else:
            # Layers over the same business share their draws, so that the upper pays only after the lower.
            random = draws.random(f"stop loss {sorted(treaty.benefits)} {sorted(treaty.groups)}")
            claims = _lognormal(*layers.claims_to_come(treaty, self.valuation_date), random, paths.count)
            recovered = layers.layer_payoff(self.incurred + claims, treaty)
        return np.asarray(-(recovered * paths.discount(self.months)[-1])[None])


def _lognormal(mean: float, volatility: float, random: np.random.Generator, count: int) -> Floats:
    """`volatility` is the standard deviation over the mean."""
    variance = np.log1p(volatility**2)
    return mean * random.lognormal(-variance / 2, np.sqrt(variance), count)
