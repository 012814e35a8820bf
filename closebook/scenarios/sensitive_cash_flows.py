"""How liability cash flows follow a scenario's inflation and interest."""

import numpy as np
import polars as pl

from closebook.engine.kernel import Floats

FUNDS = pl.Schema(
    {
        "fund": pl.Float64(),
        "credited_rate": pl.Float64(),
        "guaranteed_months": pl.Int64(),
        "backs_claims": pl.Boolean(),  # a claims liability, rather than a CFR or deposit that is held in cash
    }
)


def by_month(flows: pl.DataFrame, months: int) -> Floats:
    """The `amount`s of months 0 to `months` - 1, added in the order of the rows."""
    return np.bincount(flows["month"].to_numpy(), flows["amount"].to_numpy(), months)[:months].astype(
        np.float64
    )


def gearing(reported: pl.DataFrame, every: pl.DataFrame, months: int) -> Floats:
    """By month from 0: all of a benefit's flows per unit of those of its reported claims; zero where those are."""
    own = by_month(reported, months)
    return np.asarray(np.divide(by_month(every, months), own, out=np.zeros(months), where=own != 0))


def extra_price_growth(inflation: Floats, assumed: Floats) -> Floats:
    """By month from 0: prices under `inflation` over prices under `assumed`, less 1. Both go by year."""
    monthly = np.repeat(((1 + inflation) / (1 + assumed)) ** (1 / 12), 12)
    return np.concatenate([[1.0], np.cumprod(monthly)]) - 1


def extra_credited_interest(
    funds: pl.DataFrame,
    annual_runoff_rate: float,
    short_rates: Floats,
    base: Floats,
    assumed: Floats,
    share: float,
) -> Floats:
    """By month from 0: what crediting `FUNDS` costs beyond the booked amount. Rates are one-month rates.

    A claims liability, once any guarantee ends, is credited `share` of the move from the `base` rate, down to
    nothing at the least. A fund held in cash earns what it is credited, except while its rate is guaranteed:
    it then costs the shortfall of the scenario's rate, in place of that of the `assumed` one.
    """

    def monthly(rate: Floats) -> Floats:
        return np.asarray((1 + rate) ** (1 / 12) - 1)

    month = np.arange(len(short_rates))
    fund, rate, guaranteed, backs_claims = (funds[name].to_numpy()[:, None] for name in FUNDS)
    moved = monthly(np.maximum(rate + share * (short_rates - base), 0)) - monthly(rate)
    shortfall, booked = (np.maximum(monthly(rate) - monthly(earned), 0) for earned in (short_rates, assumed))
    on_claims = moved * (1 - annual_runoff_rate) ** (month / 12) * (month >= guaranteed)
    costs = fund * np.where(backs_claims, on_claims, (shortfall - booked) * (month < guaranteed))
    return np.concatenate([[0.0], costs.sum(axis=0)])
