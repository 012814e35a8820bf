"""Profit margins and deferred acquisition costs, each a rate on the value of a carrier.

A close and a profit test both come through here. Amounts are numbers, or arrays of them by policy or by time.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from closebook.life.margin_terms import Release


class Totals(NamedTuple):
    """Present values for some policies, on the best estimate whatever the basis that holds the margins."""

    best_estimate: Any
    carrier: Any
    recovery_carrier: Any
    costs_to_come: Any
    """Acquisition costs that are not yet paid, and so are still in the best estimate."""

    @classmethod
    def of(cls, columns: Mapping[str, Any], at: Any = slice(None)) -> "Totals":
        return cls(*(np.asarray(columns[name])[at] for name in cls._fields))

    def added(self) -> "Totals":
        return Totals(*(float(np.sum(column)) for column in self))


class MarginRates(NamedTuple):
    margin: float
    """Before acquisition costs, if those are set apart. Below zero, it is a loss that has been recognised."""
    recovery: float


class Amounts(NamedTuple):
    """What the rates give, before any limit."""

    margin: Any
    deferred: Any


class Held(NamedTuple):
    margin: Any
    deferred: Any
    loss: Any
    """What a gain must first make good."""
    written_down: Any
    """What a DAC asset loses for good."""


def amounts(totals: Totals, rates: MarginRates) -> Amounts:
    """Rate x carrier, less the acquisition costs that are still to be paid."""
    return Amounts(
        rates.margin * totals.carrier - totals.costs_to_come,
        rates.recovery * totals.recovery_carrier - totals.costs_to_come,
    )


def rates_for(wanted: Amounts, totals: Totals) -> MarginRates:
    """The rates that give these amounts; zero where no carrier is left."""
    carriers = (totals.carrier, totals.recovery_carrier)
    return MarginRates(
        *(
            float((amount + totals.costs_to_come) / carrier) if carrier > 0 else 0.0
            for amount, carrier in zip(wanted, carriers, strict=True)
        )
    )


def rates_at_issue(totals: Totals) -> MarginRates:
    """The margin leaves no profit at issue, and the recovery rate pays for the acquisition costs."""
    return rates_for(Amounts(-totals.best_estimate, 0.0), totals)


def opening_rates(release: Release, totals: Totals) -> tuple[float | None, float | None]:
    """The margin and recovery rates that the settings give for business already in force, if they do."""
    given = (release.held_margins, release.deferred)
    for_amounts = rates_for(Amounts(*((terms and terms.opening_amount) or 0.0 for terms in given)), totals)
    margin, recovery = (
        None if not terms else terms.opening_rate if terms.opening_amount is None else rate
        for terms, rate in zip(given, for_amounts, strict=True)
    )
    return margin, recovery


def respread(rates: MarginRates, old: Totals, new: Totals) -> Amounts:
    """A change of non-economic assumptions leaves the liability as it was: the margin takes it up."""
    before = amounts(old, rates)
    return Amounts(before.margin + old.best_estimate - new.best_estimate, before.deferred)


def hold(totals: Totals, rates: MarginRates, release: Release, liability: Any) -> Held:
    """The margin is never below zero. Costs are deferred only as far as the liability holds future profit.

    `liability` is by the booking method, before margins and deferred costs.
    """
    wanted, terms = amounts(totals, rates), release.deferred
    margin, cost = wanted.margin * bool(release.held_margins), np.maximum(wanted.deferred, 0) * bool(terms)
    held = np.maximum(margin, 0)
    future_profit = held if release.held_margins else liability - totals.best_estimate
    deferred = np.minimum(cost, np.maximum(future_profit, 0))
    as_asset = bool(terms and terms.deferral == "dac_asset")
    return Held(
        held, deferred, held - margin + (cost - deferred) * (not as_asset), (cost - deferred) * as_asset
    )
