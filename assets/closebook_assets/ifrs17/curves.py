"""The current curve of each segment, and the locked-in curve of each group."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from closebook_assets.ifrs17.estimates import Estimates
from closebook_assets.ifrs17.feed import Curves, Group, Quarter, values_of
from closebook_assets.ifrs17.periods import Previous
from closebook_contracts.results.ifrs17 import IFRS17_CURVES


def locked_in(
    quarter: Quarter,
    groups: Mapping[str, Group],
    previous: Previous,
    estimates: Estimates,
    actuals: pl.DataFrame,
) -> tuple[Curves, dict[str, float]]:
    """The curves, and the weight that lies behind each group's.

    A locked-in curve averages the opening curves of the quarters in which the group grew (B73), term by term. The
    weights are the value of new contracts' outgo; or under the PAA, the claims incurred in the cohort's year (B133).
    """
    curves: Curves = {(segment, None): quarter.closing_rates(segment) for segment in quarter.segments}
    incurred: dict[str, float] = {}
    for name, amount in actuals.filter(pl.col("kind").is_in(["claims", "claims_accrued"]))[
        "group", "amount"
    ].rows():
        incurred[name] = incurred.get(name, 0.0) + amount
    year, weights = pl.select(quarter.cohort(pl.lit(quarter.end))).item(), {}
    for name, group in groups.items():
        opening = quarter.opening_rates(group.segment)
        curves.setdefault((group.segment, None), quarter.closing_rates(group.segment))
        if group.model == "paa":
            added = max(incurred.get(name, 0.0), 0.0) if group.cohort == year else 0.0
        else:
            added = max(values_of(estimates.get((name, "new"), {}), opening).outgo, 0.0)
        before = previous.balances[name]["locked_weight"] if group.known else 0.0
        locked = previous.curves.get((group.segment, name), opening)
        if added and locked != opening:
            terms = max(len(locked), len(opening))
            both = [np.pad(each, (0, terms - len(each)), "edge") for each in (locked, opening)]
            locked = tuple(np.average(both, axis=0, weights=[before, added]).tolist())
        curves[group.segment, name], weights[name] = locked, before + added
    return curves, weights


def as_table(curves: Curves) -> pl.DataFrame:
    rows = [
        (*whose, term, rate) for whose, rates in curves.items() for term, rate in enumerate(rates, start=1)
    ]
    return pl.DataFrame(rows, IFRS17_CURVES.dtypes, orient="row")
