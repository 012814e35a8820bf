from datetime import date

import numpy as np
import pytest

from closebook.reinsurance.layers import (
    catastrophe_payoff,
    expected_catastrophes,
    expected_stop_loss,
    layer_payoff,
)
from closebook.reinsurance.treaties import AggregateStopLoss, Catastrophe

YEAR = {"start_date": date(2026, 1, 1), "end_date": date(2026, 12, 31)}
TERMS = {
    "order": 1,
    "benefits": ["life"],
    "reinsurers": {"a": 1},
    "attachment_point": 100,
    "limit": 50,
    **YEAR,
}
STOP_LOSS = AggregateStopLoss(
    kind="stop_loss", share=0.9, expected_claims=100, claims_volatility=0.3, **TERMS
)
CATASTROPHE = Catastrophe(
    kind="catastrophe", minimum_lives=3, annual_frequency=0.2, event_claims=90, claims_volatility=0.8, **TERMS
)


def lognormal(mean, volatility):
    variance = np.log(1 + volatility**2)
    return np.random.default_rng(1).lognormal(np.log(mean) - variance / 2, variance**0.5, 200_000)


def agrees(value, draws):
    return abs(value - draws.mean()) < 3 * draws.std() / len(draws) ** 0.5


def test_payoffs_by_hand():
    assert layer_payoff([80, 120, 500], STOP_LOSS) == pytest.approx([0, 18, 45])
    assert catastrophe_payoff([120, 120], [2, 3], CATASTROPHE) == pytest.approx([0, 20])


@pytest.mark.parametrize("incurred", [0, 75, 110])
def test_a_stop_loss_agrees_with_simulation(incurred):
    left = 184 / 365
    draws = 0.9 * np.clip(incurred + lognormal(100 * left, 0.3 / left**0.5) - 100, 0, 50)
    assert agrees(expected_stop_loss(incurred, STOP_LOSS, date(2026, 6, 30)), draws)


def test_an_expired_stop_loss_is_worth_its_payoff():
    assert expected_stop_loss(120, STOP_LOSS, date(2027, 3, 31)) == pytest.approx(18)


def test_catastrophes_to_come_agree_with_simulation():
    draws = 0.2 * 92 / 365.25 * np.clip(lognormal(90, 0.8) - 100, 0, 50)
    assert agrees(expected_catastrophes(CATASTROPHE, date(2026, 9, 30)), draws)
