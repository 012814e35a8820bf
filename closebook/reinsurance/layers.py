"""Aggregate stop loss and catastrophe covers: what they pay, and what they are expected to."""

from datetime import date

import numpy as np
from numpy.typing import ArrayLike

from closebook.engine.kernel import Floats
from closebook.future_claims.claim_costs import expected_excess
from closebook.reinsurance.treaties import AggregateStopLoss, Catastrophe, Layer

_DAYS_A_YEAR = 365.25


def layer_payoff(claims: ArrayLike, treaty: Layer) -> Floats:
    """share x min(max(claims - attachment_point, 0), limit), for each total of retained claims."""
    within = np.clip(np.asarray(claims, dtype=np.float64), treaty.attachment_point, treaty.top)
    return np.asarray(treaty.share * (within - treaty.attachment_point))


def catastrophe_payoff(claims: ArrayLike, lives: ArrayLike, treaty: Catastrophe) -> Floats:
    """The layer of each event's claims, if it involves enough lives."""
    return np.where(np.asarray(lives) >= treaty.minimum_lives, layer_payoff(claims, treaty), 0.0)


def unexpired_share(treaty: Layer, valuation_date: date) -> float:
    """The share of the period's days that come after the valuation date."""
    return min(max((treaty.end_date - valuation_date).days / _days(treaty), 0.0), 1.0)


def claims_to_come(treaty: AggregateStopLoss, valuation_date: date) -> tuple[float, float]:
    """The mean and volatility of claims not yet incurred: their mean and variance are in proportion to time."""
    left = unexpired_share(treaty, valuation_date)
    return treaty.expected_claims * left, treaty.claims_volatility / (left or 1) ** 0.5


def events_to_come(treaty: Catastrophe, valuation_date: date) -> float:
    """How many events are expected in the rest of the period."""
    return treaty.annual_frequency * unexpired_share(treaty, valuation_date) * _days(treaty) / _DAYS_A_YEAR


def expected_stop_loss(incurred: float, treaty: AggregateStopLoss, valuation_date: date) -> float:
    """E[payoff(incurred + X)], undiscounted, where the claims to come, X, are lognormal."""
    return _expected_payoff(incurred, *claims_to_come(treaty, valuation_date), treaty)


def expected_catastrophes(treaty: Catastrophe, valuation_date: date) -> float:
    """Events to come x E[payoff(X)], undiscounted, where one event's claims, X, are lognormal."""
    each = _expected_payoff(0, treaty.event_claims, treaty.claims_volatility, treaty)
    return events_to_come(treaty, valuation_date) * each


def _days(treaty: Layer) -> int:
    return (treaty.end_date - treaty.start_date).days + 1


def _expected_payoff(known: float, mean: float, volatility: float, treaty: Layer) -> float:
    still_needed = np.maximum(np.array([treaty.attachment_point, treaty.top]) - known, 0)
    above, beyond = expected_excess(np.full(2, float(mean)), still_needed, volatility)
    return float(layer_payoff(known, treaty) + treaty.share * (above - beyond))
