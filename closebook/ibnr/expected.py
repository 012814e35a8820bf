"""Claims expected per unit of exposure: for Bornhuetter-Ferguson, Cape Cod and immature periods."""

import numpy as np

from closebook.engine.kernel import Floats, Integers
from closebook.errors import InputError
from closebook.ibnr.chain_ladder import Development
from closebook.ibnr.methods import MONTHS_IN, BornhuetterFerguson, CapeCod, ChainLadder, TriangleMethod
from closebook.ibnr.options import Immature
from closebook.ibnr.seasons import MATURE_FROM, seasonal_levels
from closebook.ibnr.triangle import Mask, Triangle, some


def expected_rates(triangle: Triangle, development: Development, method: TriangleMethod) -> Floats:
    """[origin]: ultimate claims per unit of exposure; NaN for an origin that the chain ladder estimates."""
    count = len(triangle.origins)
    if method.measure is None:
        return np.full(count, np.nan)
    exposure = np.full(count, np.nan) if triangle.exposure is None else triangle.exposure
    completion = development.completion[development.latest_lag]
    usable = (exposure > 0) | ((exposure == 0) & (development.latest == 0))
    usable &= ~np.isnan(triangle.cumulative).all(axis=1)
    periods_ago = np.arange(count)[::-1]
    years_ago = periods_ago * (triangle.months[0] if triangle.months else MONTHS_IN[method.grain]) / 12
    immature = method.immature if isinstance(method, ChainLadder) else None
    needed = periods_ago < (immature.periods if immature else 1)
    if lacking := [triangle.origins[origin] for origin in np.flatnonzero(needed & ~usable).tolist()]:
        raise InputError(
            f"The period {some(lacking)} needs both its {method.measure} and its claims so far, with "
            f"{method.measure} above zero if there are claims. Supply them, with 0 where there were none."
        )
    usable &= ~np.isnan(completion)

    terms = immature or method
    assert isinstance(terms, Immature | BornhuetterFerguson | CapeCod)
    level = (1 + terms.trend) ** -years_ago
    ultimate = development.so_far * development.to_ultimate[development.latest_lag]
    mature = usable & ~triangle.cut & (completion >= MATURE_FROM) & ~(needed & bool(immature))
    level *= seasonal_levels(triangle, method, ultimate, exposure * level, mature)
    if immature:
        rate = immature.rate
        if rate is None:
            rate = _rate(
                ultimate / level, exposure, usable & _experience(periods_ago, immature), triangle.cut
            )
        return np.where(needed & usable, rate * level, np.nan)
    rate = method.rate if isinstance(method, BornhuetterFerguson) else None
    if rate is None:
        rate = _rate(development.so_far / level, exposure * completion, usable, triangle.cut)
    return np.where(usable, rate * level, np.nan)


def _experience(periods_ago: Integers, immature: Immature) -> Mask:
    earlier = periods_ago - immature.periods
    return np.asarray((earlier >= 0) & (earlier < (immature.experience_periods or len(periods_ago))))


def _rate(claims: Floats, exposure: Floats, counted: Mask, cut: Mask) -> float:
    """Total claims, trended to the latest period, over total exposure. Cut origins serve only if no others do."""
    if claims[counted & ~cut].any():
        counted = counted & ~cut
    total = exposure[counted].sum()
    if not total > 0:
        raise InputError(
            "No period has the premium or members from which to work out a loss ratio or PMPM. Supply "
            "them for the earlier periods, or give loss_ratio or cost_per_member."
        )
    return float(claims[counted].sum() / total)
