"""The chain ladder. A triangle is an array [origin, lag] of cumulative amounts, NaN where unknown."""

from dataclasses import dataclass

import numpy as np

from closebook.ibnr.methods import ChainLadder
from closebook.kernel import Floats, Integers

IMMATURE_BELOW = 0.3


@dataclass(frozen=True)
class Development:
    factors: Floats
    """[lag]: growth from this lag to the next. The last lag has none."""
    origins_used: Integers
    """[lag]: how many origins the factor rests on. With none, it is 1."""
    latest_lag: Integers
    """[origin]: the last lag that is known."""
    latest: Floats
    """[origin]: the cumulative amount at that lag."""

    @property
    def to_ultimate(self) -> Floats:
        """[lag]: the product of all the factors from this lag on."""
        return np.append(np.cumprod(self.factors[::-1])[::-1], 1.0)

    @property
    def completion(self) -> Floats:
        """[lag]: the share of the ultimate that is known by this lag; NaN where the ultimate is zero."""
        growth = self.to_ultimate
        return np.asarray(np.divide(1, growth, out=np.full_like(growth, np.nan), where=growth != 0))


def develop(cumulative: Floats, method: ChainLadder) -> Development:
    """Each lag's factor, from the latest `periods` origins that have both of its cells."""
    known = ~np.isnan(cumulative)
    used = known[:, :-1] & known[:, 1:]
    if method.periods:
        used &= np.cumsum(used[::-1], axis=0)[::-1] <= method.periods
    before, after = np.where(used, cumulative[:, :-1], 0), np.where(used, cumulative[:, 1:], 0)
    if method.average == "simple":
        used &= before != 0
        above = np.divide(after, before, out=np.zeros_like(after), where=used).sum(axis=0)
        below = used.sum(axis=0).astype(np.float64)
    else:
        above, below = after.sum(axis=0), before.sum(axis=0)
    # Amounts that cancel leave a float residue, which is still nothing to go on.
    supported = (
        np.abs(below) > 1e-12 * np.abs(before).sum(axis=0) if method.average == "volume" else below > 0
    )
    latest_lag = cumulative.shape[1] - 1 - np.argmax(known[:, ::-1], axis=1)
    return Development(
        factors=np.divide(above, below, out=np.ones_like(above), where=supported),
        origins_used=np.where(supported, used.sum(axis=0), 0),
        latest_lag=latest_lag,
        latest=cumulative[np.arange(len(cumulative)), latest_lag],
    )


def cautions(development: Development, origins: list[str], lags: list[str]) -> list[tuple[str, str]]:
    """(check, message) for what an actuary should know before relying on this development."""
    found = []
    if not len(development.factors):
        found.append(("ibnr_no_factor", "There is one lag only, so nothing develops and the IBNR is zero."))
    if bare := [lags[lag] for lag in np.flatnonzero(development.origins_used == 0)]:
        message = f"The factor from lag {_some(bare)} has nothing to go on and is taken as 1."
        found.append(("ibnr_no_factor", message))
    if negative := [lags[lag] for lag in np.flatnonzero(development.factors <= 0)]:
        message = (
            f"The factor from lag {_some(negative)} is zero or negative. Look at the recoveries behind it."
        )
        found.append(("ibnr_negative_factor", message))
    completion = development.completion[development.latest_lag]
    for origin in np.flatnonzero(completion < IMMATURE_BELOW):
        message = (
            f"{origins[origin]} is only {completion[origin]:.1%} complete, so its estimate swings with a few "
            "payments. The loss ratio and factor methods are steadier."
        )
        found.append(("ibnr_immature", message))
    return found


def _some(labels: list[str]) -> str:
    return ", ".join(labels[:8]) + (f" and {len(labels) - 8} more" if len(labels) > 8 else "")
