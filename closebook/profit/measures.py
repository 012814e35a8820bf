"""What a profit signature is worth: present value, margin, internal rate of return, payback and capital."""

import numpy as np
import polars as pl

from closebook.engine.kernel import Floats
from closebook.life.projections import flat
from closebook.profit.case import ProfitCase

MEASURES = pl.Schema(
    dict.fromkeys(
        (
            *("pv_premiums", "pv_profit_earned", "pv_profit", "margin", "irr", "payback_years"),
            *("pv_distributable", "capital_strain", "cost_of_capital"),
        ),
        pl.Float64,
    )
)
MONEY_MEASURES = [name for name in MEASURES if name not in ("margin", "irr", "payback_years")]

_HALF_A_CENT = 0.005
_RATES = np.expm1(np.linspace(np.log(0.1), np.log(101), 1400))


def internal_rate_of_return(years: Floats, signature: Floats) -> float | None:
    """The one rate from -90% to 10,000% at which the signature is worth nothing; None if there is not just one."""
    if signature.min() > -_HALF_A_CENT or signature.max() < _HALF_A_CENT:
        return None
    profits = np.where(np.abs(signature) < 1e-9 * np.abs(signature).max(), 0, signature)

    def gains(rate: float) -> bool:
        return bool((profits * (1 + rate) ** -years).sum() > 0)

    crossings = np.flatnonzero(np.diff([gains(rate) for rate in _RATES]))
    if len(crossings) != 1:
        return None
    low, high = _RATES[crossings[0]], _RATES[crossings[0] + 1]
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if gains(middle) == gains(low) else (low, middle)
    return round(float(low), 10)


def payback_years(years: Floats, present_values: Floats) -> float | None:
    """The time from which discounted profits to date stay at or above zero; None if they end below it."""
    behind = np.flatnonzero(np.cumsum(present_values) < -_HALF_A_CENT)
    if not len(behind):
        return 0.0
    return float(years[behind[-1] + 1]) if behind[-1] + 1 < len(years) else None


def measures(
    years: Floats,
    signature: Floats,
    earned: Floats,
    risk: Floats,
    pv_premiums: float,
    distributable: Floats | None = None,
) -> dict[str, float | None]:
    """`MEASURES` of profits that fall at these `years`, given discount factors at the earned and the risk rate.

    Capital strain is the most that shareholders are out of pocket. The cost of capital is the value of
    accounting less that of distributable profit. Return and payback are on distributable profit, if it is given.
    """
    value, paid_out = float((signature * risk).sum()), signature if distributable is None else distributable
    found = {
        "pv_premiums": pv_premiums,
        "pv_profit_earned": float((signature * earned).sum()),
        "pv_profit": value,
        "margin": value / pv_premiums if pv_premiums else None,
        "irr": internal_rate_of_return(years, paid_out),
        "payback_years": payback_years(years, paid_out * risk),
        "capital_strain": max(0.0, -float(np.cumsum(paid_out).min())),
    }
    if distributable is not None:
        worth = float((distributable * risk).sum())
        found |= {"pv_distributable": worth, "cost_of_capital": value - worth}
    return found


def summary(steps: pl.DataFrame, best: ProfitCase) -> pl.DataFrame:
    """A row of `MEASURES` for each basis of a profit test. Without a risk discount rate, the earned rate serves."""
    rows = []
    for (name,), table in steps.partition_by("basis", as_dict=True, maintain_order=True).items():
        months, earned = table["step"].to_numpy() * best.step_months, table["earned_discount"].to_numpy()
        risk = earned if best.risk_discount_rate is None else flat(best.risk_discount_rate)(months)
        premiums = float((table["premiums"].to_numpy()[1:] * risk[:-1]).sum())
        distributable = table["distributable_profit"].to_numpy() if best.distributable_basis else None
        found = measures(months / 12, table["signature"].to_numpy(), earned, risk, premiums, distributable)
        rows.append({"basis": name} | found)
    return pl.DataFrame(rows, schema={"basis": pl.String, **MEASURES})
