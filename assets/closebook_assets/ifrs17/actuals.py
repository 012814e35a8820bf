"""What happened to each group: from `actual_cash_flows`, else from its feed, else as expected."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from math import fsum

import polars as pl

from closebook.conventions.dates import QUARTER_MONTHS
from closebook.conventions.money import to_cents
from closebook.errors import InputError, suggest
from closebook_assets.ifrs17.feed import Group, Quarter
from closebook_assets.ifrs17.stored import Estimates, values_of
from closebook_contracts.extracts.actual_cash_flows import ACTUAL_CASH_FLOWS, CASH_KINDS, UNDERLYING_RETURN
from closebook_contracts.findings import SOURCE_FILE, SOURCE_ROW, finding, gather, summarise
from closebook_contracts.reading import normalise_name
from closebook_contracts.results.ifrs17 import IFRS17_ACTUALS

_SUPPLIED = (*CASH_KINDS, UNDERLYING_RETURN)
_EXPECTED, _UNPLACED = "expected", "actual_cash_flows_unplaced"


@dataclass
class _Amount:
    amount: float
    source: str


_Actuals = dict[str, dict[str, _Amount]]


def actuals_of(
    quarter: Quarter, groups: Mapping[str, Group], fed: pl.DataFrame, now: Estimates
) -> pl.DataFrame:
    """`IFRS17_ACTUALS`. A group in transition has no quarter, and so no rows."""
    given: _Actuals = defaultdict(dict)
    for name, kind, amount, stands_in in fed.drop_nulls("amount")[
        "group", "kind", "amount", "stands_in"
    ].rows():
        so_far = given[name].setdefault(kind, _Amount(0.0, "extracts"))
        so_far.amount += amount
        so_far.source = _EXPECTED if stands_in and amount else so_far.source
    actuals = {
        name: _expected(quarter, group, now) | given[name]
        for name, group in groups.items()
        if not group.transition
    }
    _apply_extract(quarter, groups, actuals)
    for name, amounts in actuals.items():
        if share := amounts.pop("incurred_share", None):
            closing = values_of(now.get((name, "closing"), {}), quarter.closing_rates(groups[name].segment))
            amounts["claims_accrued"].amount += share.amount * (closing.unpaid + closing.unpaid_risk)
            amounts["claims_risk"] = _Amount(share.amount * closing.unpaid_risk, share.source)
    rows = [
        (name, kind, each.amount, each.source)
        for name, amounts in actuals.items()
        for kind, each in amounts.items()
        if each.amount or (kind in _SUPPLIED and each.source != _EXPECTED) or kind == "claims_risk"
    ]
    _warn_of_stand_ins(quarter, groups, actuals)
    return pl.DataFrame(rows, IFRS17_ACTUALS.dtypes, orient="row")


def as_actual(amounts: Mapping[str, float]) -> dict[str, float]:
    """A group's rows of `IFRS17_ACTUALS`, by kind, as the roll takes them."""

    def total(*kinds: str) -> float:
        return fsum(amounts.get(kind, 0.0) for kind in kinds)

    return {kind: total(kind) for kind in ("premiums", "acquisition", "units")} | {
        "claims": total("claims", "expenses", "claims_accrued"),
        "investment": total("investment", "investment_accrued"),
        "paid": total("claims", "expenses", "investment"),
        **{kind: amounts[kind] for kind in amounts.keys() & {"claims_risk"}},
    }


def _expected(quarter: Quarter, group: Group, now: Estimates) -> dict[str, _Amount]:
    opening = [quarter.previous.estimates.get((group.name, "closing"), {}), now.get((group.name, "new"), {})]
    restated = now.get((group.name, "financial"), {})

    def total(name: str) -> float:
        return fsum(
            amount
            for each in (name, f"{name}_in_advance")
            for lists in ([restated] if each in restated else opening)
            for amount in lists.get(each, [])[:QUARTER_MONTHS]
        )

    amounts = {kind: total(kind) for kind in (*CASH_KINDS, "units")}
    amounts["claims"] += total("unpaid") - amounts["expenses"]
    amounts["claims_accrued"] = -total("unpaid")
    if group.model == "vfa":  # a quarter's interest on the value of the cash flows
        rates = quarter.opening_rates(group.segment)
        value = fsum(values_of(lists, rates).net for lists in opening)
        amounts[UNDERLYING_RETURN] = value * ((1 + rates[0]) ** (QUARTER_MONTHS / 12) - 1)
    return {kind: _Amount(amount, _EXPECTED) for kind, amount in amounts.items()}


def _apply_extract(quarter: Quarter, groups: Mapping[str, Group], actuals: _Actuals) -> None:
    """A row for several groups is shared as the amounts that it replaces are, or failing that by coverage units."""
    totals: dict[tuple[str, frozenset[str]], list[float]] = defaultdict(list)
    errors = []
    for row in quarter.data[ACTUAL_CASH_FLOWS].iter_rows(named=True):
        named = [group for group in groups.values() if _names(row, group)]
        rolled = [group for group in named if not group.transition]
        takers = frozenset(g.name for g in rolled if row["kind"] != UNDERLYING_RETURN or g.model == "vfa")
        where = {"extract": ACTUAL_CASH_FLOWS.name, "file": row[SOURCE_FILE], "row": row[SOURCE_ROW]}
        if not named:
            known = suggest(row["portfolio"], sorted({group.portfolio for group in groups.values()}))
            message = f"No group of contracts has this portfolio, cohort and profitability. {known}"
            errors.append(finding(_UNPLACED, message, column="portfolio", **where))
        elif len(rolled) < len(named):
            message = (
                "It is not used: its contracts enter IFRS 17 at this close, with no result for the quarter."
            )
            quarter.warn(_UNPLACED, message, **where)
        elif not takers:
            message = "underlying_return serves only the variable fee approach. Remove the row."
            errors.append(finding(_UNPLACED, message, column="kind", **where))
        else:
            totals[row["kind"], takers].append(row["amount"])
    for kind, takers in totals:
        for other_kind, others in totals:
            if other_kind == kind and takers & others and sorted(takers) < sorted(others):
                message = (
                    f"The {kind} of {min(takers & others)} are in rows of different scope. Give each kind for a "
                    "whole portfolio, or for parts of it that do not overlap."
                )
                errors.append(finding(_UNPLACED, message, extract=ACTUAL_CASH_FLOWS.name))
        names = sorted(takers)
        choices = ([abs(actuals[name][by].amount) for name in names] for by in (kind, "units"))
        weights = next((each for each in choices if any(each)), [1.0] * len(names))
        for name, weight in zip(names, weights, strict=True):
            share = weight / fsum(weights)
            actuals[name][kind] = _Amount(fsum(totals[kind, takers]) * share, ACTUAL_CASH_FLOWS.name)
    if errors:
        raise InputError(f"The close is stopped.\n{summarise(gather(errors))}")


def _names(row: Mapping[str, object], group: Group) -> bool:
    return (
        normalise_name(str(row["portfolio"])) in map(normalise_name, (group.portfolio, group.name))
        and row["cohort"] in (None, group.cohort)
        and row["profitability"] in (None, group.profitability)
    )


def _warn_of_stand_ins(quarter: Quarter, groups: Mapping[str, Group], actuals: _Actuals) -> None:
    by_portfolio: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for name, amounts in actuals.items():
        for kind, each in amounts.items():
            if kind in _SUPPLIED and each.source == _EXPECTED and abs(each.amount) >= 0.005:
                rate = quarter.exchange_rate(groups[name].segment)
                by_portfolio[groups[name].portfolio][kind] += abs(each.amount) * rate
    for portfolio, kinds in by_portfolio.items():
        listed = ", ".join(f"{kind} ({kinds[kind]:,.2f})" for kind in _SUPPLIED if kind in kinds)
        message = (
            f"Under IFRS 17, expected amounts stand in for the actual {listed} of {portfolio}, so its result "
            "shows no variance in them. Supply them in actual_cash_flows."
        )
        found = finding("ifrs17_expected_stands_in", message, "warning", key=portfolio)
        quarter.findings.append(found.with_columns(amount=to_cents(pl.lit(fsum(kinds.values())))))
