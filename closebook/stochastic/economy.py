"""Monthly paths of interest, inflation and equity returns: generated, given, or the valuation curve's own."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import polars as pl

from closebook.claims.cola import Inflation, rates_by_year
from closebook.engine.kernel import Floats
from closebook.errors import InputError
from closebook.rates.interest import Interest
from closebook.stochastic.settings import Economy

_MONTH = 1 / 12
_YEARS_AT_A_TIME = 10
"""Horizons are rounded up to a multiple of this, so that similar ones share their shocks."""


@dataclass(frozen=True)
class Paths:
    """Each is [month, path]: what 1 grows to over that month."""

    cash: Floats
    equity: Floats
    extra_prices: Floats
    """Prices, beyond the inflation that the basis assumes."""

    @property
    def count(self) -> int:
        return int(self.cash.shape[1])

    def discount(self, months: int | None = None) -> Floats:
        """[month, path]: the value now of 1 at that month's end."""
        return 1 / np.cumprod(self.cash[:months], axis=0)

    def price_level(self, months: int) -> Floats:
        """[month, path]: the average of prices over assumed prices, for a period that ends with that month."""
        level = np.cumprod(self.extra_prices[:months], axis=0)
        return np.asarray(np.cumsum(level, axis=0) / np.arange(1, months + 1)[:, None])


def forward_paths(interest: Interest, months: int, count: int = 1) -> Paths:
    """Every asset earns the valuation curve's forward rates, as in a deterministic valuation."""
    discount = interest.discount(np.arange(months + 1))
    growth = np.repeat((discount[:-1] / discount[1:])[:, None], count, axis=1)
    return Paths(growth, growth, np.ones_like(growth))


def generate_paths(
    economy: Economy, interest: Interest, months: int, count: int, seed: np.random.SeedSequence
) -> Paths:
    """Hull-White interest, mean-reverting inflation, and lognormal equity returns over cash.

    The mean discount factor is the curve's at every term. A longer horizon leaves the earlier months as they were.
    """
    assert isinstance(seed.entropy, int)
    step = 12 * _YEARS_AT_A_TIME
    cash, equity, prices = _shocks(economy, -(-months // step) * step, count, seed.entropy, seed.spawn_key)
    growth = forward_paths(interest, months).cash * cash[:months]
    return Paths(growth, growth * equity[:months], prices[:months])


@lru_cache(maxsize=16)
def _shocks(
    economy: Economy, months: int, count: int, entropy: int, key: tuple[int, ...]
) -> tuple[Floats, Floats, Floats]:
    """The growth of cash over the forward rate, of equities over cash, and of prices over those assumed."""
    normal = np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=key)).standard_normal(
        (months, 3, count)
    )
    mix = np.linalg.cholesky(economy._correlations())
    interest, inflation, equity = (sum(row[n] * normal[:, n] for n in range(3)) for row in mix)
    rate, rate_variance = _reverting(interest, economy.interest_volatility, economy.interest_reversion)
    prices, price_variance = _reverting(inflation, economy.inflation_volatility, economy.inflation_reversion)
    spread = economy.equity_volatility * np.sqrt(_MONTH)
    return (
        np.exp(rate + rate_variance / 2),
        np.exp(spread * equity - spread**2 / 2) * (1 + economy.equity_risk_premium) ** _MONTH,
        np.exp(prices - price_variance / 2),
    )


def _reverting(shocks: Floats, volatility: float, speed: float) -> tuple[Floats, Floats]:
    """A month's accrual at an Ornstein-Uhlenbeck rate from zero, and what it adds to the variance of their sum.

    The rate is fixed at the start of each month, before that month's shock.
    """
    kept = np.exp(-speed * _MONTH)
    size = volatility * np.sqrt((1 - kept**2) / (2 * speed) if speed else _MONTH) * _MONTH
    accrual = np.zeros_like(shocks)
    for month in range(1, len(shocks)):
        accrual[month] = kept * accrual[month - 1] + size * shocks[month - 1]
    reach = np.concatenate([[0], np.cumsum(kept ** np.arange(len(shocks) - 1))])
    return accrual, ((size * reach) ** 2)[:, None]


def given_problems(given: pl.DataFrame, inflation: Inflation) -> Iterator[str]:
    last = given["year"].max()
    years = (
        given.drop_nulls("scenario").group_by("scenario", maintain_order=True).agg(pl.col("year").n_unique())
    )
    for name in years.filter(pl.col("year") != last)["scenario"].head(1) if last else ():
        yield f"The economic scenario {name} lacks a year. Give every scenario each of the years 1 to {last!s}."
    if years.height < 2:
        yield "There is only one economic scenario. Supply enough of them for a distribution."
    if inflation is None and "inflation" in given.columns and given["inflation"].is_not_null().any():
        yield "A scenario gives inflation, but the basis has none. Set inflation at the top of basis.toml."


def yearly_growth(given: pl.DataFrame, inflation: Inflation, months: int) -> Floats:
    """[cash, equity or extra prices; year; path], from `scenario, year, interest_rate, equity_return, [inflation]`."""
    for problem in given_problems(given, inflation):
        raise InputError(problem)
    rows, count, years = given.sort("year", "scenario"), given["scenario"].n_unique(), -(-months // 12)
    if rows.height < count * years:
        raise InputError(
            f"The economic scenarios run for {rows.height // count} years, and a guarantee for {years}. Extend them."
        )

    def growth(name: str) -> Floats:
        values = (
            rows[name].cast(pl.Float64).to_numpy() if name in rows.columns else np.full(rows.height, np.nan)
        )
        return np.asarray(1 + values.reshape(-1, count)[:years])

    prices = growth("inflation") / (1 + rates_by_year(inflation or 0, years))[:, None]
    return np.stack([growth("interest_rate"), growth("equity_return"), np.nan_to_num(prices, nan=1)])


def given_paths(yearly: Floats, months: int) -> Paths:
    """Each year's growth, spread evenly over its months."""
    return Paths(*np.repeat(yearly**_MONTH, 12, axis=1)[:, :months])
