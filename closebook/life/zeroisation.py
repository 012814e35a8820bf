"""Zeroisation: the least reserves that leave no loss in any later step."""

from collections.abc import Iterable

import numpy as np
from numba import njit

from closebook.engine.kernel import Floats
from closebook.life.funds import FundProjector
from closebook.life.policies import months_in_force
from closebook.life.projections import Discount, Layout
from closebook.life.projector import Projector


@njit(cache=True, nogil=True)  # type: ignore[untyped-decorator,unused-ignore]
def zeroise(at_start: Floats, at_end: Floats, survival: Floats, discount: Floats, at_term: float) -> Floats:
    """V(t) = max(0, outgo at the start + v x (outgo at the end + survival x V(t + 1))), back from the term.

    Outgo is net of income, for a policy in force at the step's start. `discount` is v for each step.
    """
    reserves = np.zeros(len(at_start) + 1)
    reserves[-1] = at_term
    for t in range(len(at_start) - 1, -1, -1):
        reserves[t] = max(0.0, at_start[t] + discount[t] * (at_end[t] + survival[t] * reserves[t + 1]))
    return reserves


def zeroised_reserves(projector: Projector, discount: Discount, reserving: Discount) -> Floats:
    """[policy]: the reserve beside any fund. None is held at issue: the first step's loss is financed."""
    layout, signs = projector.layout(), projector.outgo_signs()
    months = np.arange(len(layout.growth) + 1) * projector.step_months
    factors, held = discount(months), reserving(months)
    at_term, reserves = projector.at_maturity(), np.zeros(len(layout.cell))
    parts: Iterable[tuple[slice, Floats, Floats]] = [(slice(0, None), np.zeros((0, 0, 2)), np.zeros(1))]
    if isinstance(projector, FundProjector):
        parts = projector.non_unit_outgo(factors, held)
    for rows, outgo, bonus in parts:
        _reserves(
            layout, signs, rows.start, outgo, at_term[rows] + bonus, held[1:] / held[:-1], reserves[rows]
        )
    issued = projector.policies.select(months_in_force() > 0).to_series().to_numpy()
    return np.asarray((reserves + projector.owed()) * issued)


@njit(cache=True, nogil=True)  # type: ignore[untyped-decorator,unused-ignore]
def _reserves(
    layout: Layout,
    signs: Floats,
    first: int,
    own: Floats,
    at_term: Floats,
    discount: Floats,
    reserves: Floats,
) -> None:
    cell, duration, origin, stop, premiums_end, lapses_end = layout[:6]
    amounts, growth, late, with_premiums, stay, units = layout[6:]
    outgo, survival = np.zeros((2, len(discount))), np.zeros(len(discount))
    for row in range(len(reserves)):
        p = first + row
        for t in range(origin[p], stop[p]):
            step = duration[p] + t
            curve = 0 if step < lapses_end[p] else 1
            survival[t] = stay[curve, cell[p], step]
            outgo[0, t], outgo[1, t] = (own[row, t, 0], own[row, t, 1]) if len(own) else (0.0, 0.0)
            for flow in range(len(signs)):
                if step < premiums_end[p] or not with_premiums[flow]:
                    unit = units[curve, cell[p], step, flow] * growth[t, flow]
                    outgo[late[flow], t] += signs[flow] * amounts[p, flow] * unit
        a, b = origin[p], stop[p]
        reserves[row] = zeroise(outgo[0, a:b], outgo[1, a:b], survival[a:b], discount[a:b], at_term[row])[0]
