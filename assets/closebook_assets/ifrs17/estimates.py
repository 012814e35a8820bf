"""The feeds' flows on each basis become one estimate, with its risk adjustment."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from closebook.engine.kernel import Floats
from closebook.ifrs17.estimate import LISTS
from closebook.ifrs17.risk_adjustment import same_survivors, value_left
from closebook_assets.ifrs17.feed import Quarter, as_interest
from closebook_contracts.basis.ifrs17_bases import ESTIMATE
from closebook_contracts.results.ifrs17 import IFRS17_CASH_FLOWS

ByMonth = dict[str, Floats]
Estimates = Mapping[tuple[str, str], ByMonth]
"""The lists of `IFRS17_CASH_FLOWS`, by group and estimate."""

_CHANGE = "financial_change"
"""A feed may give the rise in its lists under this name, in place of the `financial` lists themselves."""
_STORED = [*LISTS, "expenses"]
_FED = [*(name for name in _STORED if not name.endswith("risk")), "expenses_in_advance", "in_force"]


def estimates_of(
    quarter: Quarter, flows: pl.DataFrame, segments: Mapping[str, str | None], before: Estimates
) -> tuple[Estimates, dict[tuple[str, str], dict[str, float]]]:
    """The estimates; and by group and risk basis, the closing excess of that basis for `risk` and `unpaid_risk`."""
    estimates: dict[tuple[str, str], ByMonth] = {}
    excesses: dict[tuple[str, str], dict[str, float]] = {}
    if flows.is_empty():
        return estimates, excesses
    flows = flows.with_columns(pl.lit(None, pl.Float64).alias(name) for name in _FED if name not in flows)
    for (group, name), rows in flows.partition_by("group", "estimate", as_dict=True).items():
        months = int(rows["month"].to_numpy().max())
        on = {
            basis: _added(part, months) for (basis,), part in rows.partition_by("basis", as_dict=True).items()
        }
        lists = estimates[group, name] = on.pop(ESTIMATE) if ESTIMATE in on else _added(rows.clear(), months)
        in_force = lists.pop("in_force")
        if name == _CHANGE:
            continue
        if name == "financial":
            given = {each.replace("expenses", "claims") for each in _FED if rows[each].count()}
            given |= {"expenses"} if "claims" in given else set()
            estimates[group, name] = {each: lists[each] for each in _STORED if each in given}
            continue
        rates = (quarter.closing_rates if name == "closing" else quarter.opening_rates)(segments[group])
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
        expected = before.get((group, "closing"), {}), estimates.get((group, "new"), {})
        restated = _restated(estimates.pop((group, _CHANGE)), *expected)
        estimates[group, "financial"] = restated | estimates.get((group, "financial"), {})
    return estimates, excesses


def _restated(change: ByMonth, *expected: ByMonth) -> ByMonth:
    """Each list that changes, added to those that were expected."""
    months = max(len(amounts) for lists in (change, *expected) for amounts in lists.values())
    restated = {name: np.zeros(months) for name in change if change[name].any() and name != "units"}
    for lists in (change, *expected):
        for name in restated.keys() & lists.keys():
            restated[name][: len(lists[name])] += lists[name]
    return restated


def _added(rows: pl.DataFrame, months: int) -> ByMonth:
    """In the order of the rows, with expenses among the claims."""
    month = rows["month"].to_numpy() - 1
    lists = {name: np.zeros(months) for name in _FED}
    for name, amounts in lists.items():
        if (column := rows[name]).null_count() < rows.height:
            amounts += np.bincount(
                month, (column.fill_null(0) if column.has_nulls() else column).to_numpy(), months
            )
    in_advance = lists.pop("expenses_in_advance")
    return lists | {
        "claims": lists["claims"] + lists["expenses"],
        "claims_in_advance": lists["claims_in_advance"] + in_advance,
        "expenses": lists["expenses"] + in_advance,
    }


def _values_left(lists: ByMonth, discount: Floats) -> ByMonth:
    at_start = lists["acquisition"] + lists["claims_in_advance"] + lists["investment_in_advance"]
    return {
        "risk": value_left(at_start - lists["premiums"], lists["claims"] + lists["investment"], discount),
        "unpaid_risk": value_left(lists["unpaid_in_advance"], lists["unpaid"], discount),
    }


def as_table(estimates: Estimates) -> pl.DataFrame:
    parts = [
        pl.DataFrame(lists).with_columns(
            group=pl.lit(group), estimate=pl.lit(name), month=pl.int_range(1, pl.len() + 1)
        )
        for (group, name), lists in estimates.items()
        if lists
    ]
    return pl.concat([IFRS17_CASH_FLOWS.dtypes.to_frame(), *parts], how="diagonal")


def from_table(table: pl.DataFrame) -> Estimates:
    return {
        (group, name): {each: rows[each].to_numpy() for each in _STORED if rows[each].count()}
        for (group, name), rows in table.partition_by("group", "estimate", as_dict=True).items()
    }


def as_lists(lists: ByMonth) -> dict[str, list[float]]:
    """As the roll takes them."""
    lengths = {name: np.flatnonzero(lists[name]).max(initial=-1) + 1 for name in LISTS if name in lists}
    return {name: lists[name][:length].tolist() for name, length in lengths.items()}
