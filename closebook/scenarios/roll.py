"""Rolls assets and liabilities forward under one scenario, and finds the assets that just suffice."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numba import njit

from closebook.engine.kernel import Floats, Integers
from closebook.errors import InputError
from closebook.scenarios.paths import Scenario
from closebook.scenarios.portfolio import Portfolio
from closebook.scenarios.settings import Calm


@dataclass(frozen=True)
class Roll:
    """By month from 0 to the last liability payment."""

    share: float
    """The part of every supporting asset that is needed; above 1, more of the same."""
    liability: float
    """The statement value of that part."""
    asset_flows: Floats
    """What that part pays. The last month includes the sale of what is left of it."""
    maturing: Floats
    """The proceeds of earlier reinvestment."""
    reinvested: Floats
    borrowed: Floats
    """The loan outstanding at the month's end."""


def run_off(portfolio: Portfolio, outgo: Floats, scenario: Scenario, calm: Calm) -> Roll:
    """Scales the assets until nothing is left, and nothing owed, after the last month of `outgo`.

    Each month's cash is the assets' flows plus maturing reinvestments, less outgo and the loan with its interest.
    A surplus is reinvested, to mature by the last month at the latest, and a shortfall is borrowed.
    """
    last = len(outgo) - 1
    month = np.arange(last)
    term = np.minimum(max(12 * calm.reinvestment_years, 1), last - month)
    invested = (1 + scenario.yields(month, term) - calm.reinvestment_deduction) ** (term / 12)
    owed = (1 + scenario.yields(month, 1) + calm.borrowing_spread) ** (1 / 12)
    matures, income = month + term, _until(last, portfolio.flows, scenario)
    if not (income > 0).any():
        raise InputError("The supporting assets pay nothing. Check their amounts.")

    def roll(share: float) -> tuple[Floats, Floats]:
        cash, maturing = share * income - outgo, np.zeros(last + 1)
        _roll(cash, maturing, matures, invested, owed)
        return cash, maturing

    share = _root(lambda share: float(roll(share)[0][last]), float(np.abs(outgo).sum() / income.sum()) or 1.0)
    cash, maturing = roll(share)
    cash[last] = 0
    liability = share * portfolio.statement_value
    return Roll(share, liability, share * income, maturing, np.maximum(cash, 0), np.maximum(-cash, 0))


@njit(cache=True, nogil=True)  # type: ignore[untyped-decorator,unused-ignore]
def _roll(cash: Floats, maturing: Floats, matures: Integers, invested: Floats, owed: Floats) -> None:
    last = len(cash) - 1
    for t in range(last):
        cash[t] += maturing[t]
        if cash[t] > 0:
            maturing[matures[t]] += cash[t] * invested[t]
        else:
            cash[t + 1] += cash[t] * owed[t]
    cash[last] += maturing[last]


def _until(last: int, flows: Floats, scenario: Scenario) -> Floats:
    """The flows up to month `last`, when later ones are sold at the scenario's yields."""
    income, term = np.zeros(last + 1), np.arange(1, len(flows) - last)
    income[: len(flows)] = flows[: last + 1]
    income[last] += (flows[last + 1 :] * (1 + scenario.yields(last, term)) ** (-term / 12)).sum()
    return income


def _root(surplus: Callable[[float], float], scale: float) -> float:
    """Where a rising function is zero, by false position with the Illinois step."""
    low, high = 0.0, scale
    while (above := surplus(high)) < 0:
        low, high = high, 2 * high
    while (below := surplus(low)) > 0:
        low, high, above = 2 * low - scale, low, below
    moved, guess = 0, low
    for _ in range(200):
        before, guess = guess, (low * above - high * below) / (above - below)
        if abs(guess - before) <= 1e-14 * scale or (found := surplus(guess)) == 0:
            break
        if found > 0:
            high, above, below, moved = guess, found, below / (2 if moved > 0 else 1), 1
        else:
            low, below, above, moved = guess, found, above / (2 if moved < 0 else 1), -1
    return guess
