"""The feeds' flows on each basis become one estimate, with its risk adjustment."""

from collections import defaultdict
from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from closebook.engine.kernel import ByName, Floats, Integers
from closebook.ifrs17.estimate import Estimate
from closebook.ifrs17.risk_adjustment import same_survivors, value_left
from closebook_assets.ifrs17.feed import Group, Quarter
from closebook_assets.ifrs17.stored import STORED, Estimates, as_interest
from closebook_contracts.basis.ifrs17_bases import ESTIMATE

_CHANGE = "financial_change"
"""A feed may give the rise in its lists under this name, in place of the `financial` lists themselves."""
_FED = [*(name for name in STORED if not name.endswith("risk")), "expenses_in_advance", "in_force"]


def estimates_of(
    quarter: Quarter, flows: pl.DataFrame, groups: Mapping[str, Group]
) -> tuple[Estimates, dict[tuple[str, str], dict[str, float]]]:
    """The estimates; and by group and risk basis, the closing excess of that basis for `risk` and `unpaid_risk`."""
    estimates: dict[tuple[str, str], ByName] = {}
    excesses: dict[tuple[str, str], dict[str, float]] = {}
    given = {name: flows[name].is_not_null().to_numpy() for name in _FED if name in flows}
    columns = {name: flows[name].fill_null(0).to_numpy() for name in ("month", *given)}
    places: dict[tuple[str, str], dict[str, Integers]] = defaultdict(dict)
    keys = flows.select("group", "estimate", "basis").with_row_index()
    keys = keys.group_by("group", "estimate", "basis", maintain_order=True).agg("index")
    for (group, name, basis), numbers in zip(keys.drop("index").rows(), keys["index"], strict=True):
        places[group, name][basis] = numbers.to_numpy().astype(np.int64)
    for (group, name), by_basis in places.items():
        rows = np.concatenate(list(by_basis.values()))
        months = int(columns["month"][rows].max())
        on = {basis: _added(columns, own, months) for basis, own in ({ESTIMATE: rows[:0]} | by_basis).items()}
        lists = estimates[group, name] = on.pop(ESTIMATE)
        in_force = lists.pop("in_force")
        if name == _CHANGE:
            continue
        if name == "financial":
            kept = {each.replace("expenses", "claims") for each in given if given[each][rows].any()}
            kept |= {"expenses"} if "claims" in kept else set()
            estimates[group, name] = {each: lists[each] for each in STORED if each in kept}
            continue
        rates = (quarter.closing_rates if name == "closing" else quarter.opening_rates)(groups[group].segment)
        discount = as_interest(rates).discount(np.arange(months + 1))
        best = _values_left(lists, discount)
        lists |= dict.fromkeys(best, np.zeros(months))
        for basis, adverse in on.items():
            loaded = _values_left(adverse, discount)
            loaded["risk"] *= same_survivors(in_force, adverse["in_force"])
            excess = {part: left - best[part] for part, left in loaded.items()}
            if name == "closing":
                excesses[group, basis] = {part: float(left[0]) for part, left in excess.items()}
            if basis == quarter.risk_basis:
                lists |= {part: quarter.risk(left, discount) for part, left in excess.items()}
    for group in [group for group, name in estimates if name == _CHANGE]:
        expected = quarter.previous.estimates.get((group, "closing"), {}), estimates.get((group, "new"), {})
        restated = _restated(estimates.pop((group, _CHANGE)), *expected)
        estimates[group, "financial"] = restated | estimates.get((group, "financial"), {})
    return estimates, excesses


def _restated(change: ByName, *expected: ByName) -> ByName:
    """Each list that changes, added to those that were expected."""
    changed = [name for name in change if change[name].any() and name != "units"]
    total = reduce(Estimate.plus, (Estimate(lists, 1) for lists in (change, *expected)))
    months = max(map(len, total.lists.values()))
    return {name: np.pad(total[name], (0, months - len(total[name]))) for name in changed}


def _added(columns: Mapping[str, NDArray[Any]], rows: Integers, months: int) -> ByName:
    """In the order of the rows, with expenses among the claims."""
    month = columns["month"][rows] - 1
    lists = {name: np.zeros(months) for name in _FED}
    for name in lists.keys() & columns.keys():
        lists[name] += np.bincount(month, columns[name][rows], months)
    in_advance = lists.pop("expenses_in_advance")
    return lists | {
        "claims": lists["claims"] + lists["expenses"],
        "claims_in_advance": lists["claims_in_advance"] + in_advance,
        "expenses": lists["expenses"] + in_advance,
    }


def _values_left(lists: ByName, discount: Floats) -> ByName:
    at_start = lists["acquisition"] + lists["claims_in_advance"] + lists["investment_in_advance"]
    return {
        "risk": value_left(at_start - lists["premiums"], lists["claims"] + lists["investment"], discount),
        "unpaid_risk": value_left(lists["unpaid_in_advance"], lists["unpaid"], discount),
    }
