"""The deaths and terminations that are expected of each policy in the coming steps."""

import numpy as np
from numba import njit

from closebook.engine.kernel import Floats, Integers


@njit(cache=True, nogil=True)  # type: ignore[untyped-decorator,unused-ignore]
def expected_exits(
    cell: Integers, duration: Integers, term: Integers, lapses_end: Integers, rates: Floats, per_year: int, steps: int
) -> tuple[Floats, Floats]:  # fmt: skip
    """`rates` is [cell, policy year - 1, death, claim or lapse], for one step. Claims count with lapses."""
    deaths, lapses = np.zeros(len(cell)), np.zeros(len(cell))
    for p in range(len(cell)):
        in_force = 1.0
        for step in range(max(duration[p], 0), min(duration[p] + steps, term[p])):
            c, year = cell[p], step // per_year
            dying, claiming = in_force * rates[c, year, 0], in_force * rates[c, year, 1]
            lapsing = claiming + (in_force - dying - claiming) * rates[c, year, 2] * (step < lapses_end[p])
            deaths[p] += dying
            lapses[p] += lapsing
            in_force -= dying + lapsing
    return deaths, lapses
