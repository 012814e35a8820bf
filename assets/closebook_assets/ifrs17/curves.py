"""The current curve of each segment, and the locked-in curve of each group."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import polars as pl

from closebook_assets.ifrs17.feed import Group, Quarter
from closebook_assets.ifrs17.stored import Curves, Estimates, values_of


def locked_in(
    quarter: Quarter, groups: Mapping[str, Group], estimates: Estimates, actuals: pl.DataFrame
) -> tuple[Curves, dict[str, float]]:
    """The curves, and the weight that lies behind each group's.

    A locked-in curve averages the opening curves of the quarters in which the group grew (B73), term by term. The
    weights are the value of new contracts' outgo; or under the PAA, the claims incurred in the cohort's year (B133).
    """
    curves, previous, weights = dict(quarter.curves), quarter.previous, {}
    incurred: dict[str, float] = defaultdict(float)
    for name, kind, amount, _ in actuals.rows():
        incurred[name] += amount if kind in ("claims", "claims_accrued") else 0.0
    for name, group in groups.items():
        opening = quarter.opening_rates(group.segment)
        curves.setdefault((group.segment, None), quarter.closing_rates(group.segment))
        if group.model == "paa":
            added = max(incurred[name], 0.0) if group.cohort == quarter.year else 0.0
        else:
            added = max(values_of(estimates.get((name, "new"), {}), opening).outgo, 0.0)
        before = previous.balances[name]["locked_weight"] if name in previous.balances else 0.0
        locked = previous.curves.get((group.segment, name), opening)
        if added and locked != opening:
            terms = max(len(locked), len(opening))
            both = [np.pad(each, (0, terms - len(each)), "edge") for each in (locked, opening)]
            locked = tuple(np.average(both, axis=0, weights=[before, added]).tolist())
        curves[group.segment, name], weights[name] = locked, before + added
    return curves, weights
