"""Gathers the feeds, and rolls each group of contracts through the quarter."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

import polars as pl

from closebook.errors import InputError
from closebook.ifrs17.balances import Balances, open_group
from closebook.ifrs17.case import Case, rolls_of
from closebook.ifrs17.movements import COLUMNS, as_tables, in_cents
from closebook.ifrs17.roll import Roll, at_transition
from closebook_assets.analysis.experience.record_cash import EXIT_CAUSES, dated_exits
from closebook_assets.close import Close
from closebook_assets.ifrs17.actuals import actuals_of
from closebook_assets.ifrs17.curves import locked_in
from closebook_assets.ifrs17.estimates import estimates_of
from closebook_assets.ifrs17.feed import LABELS, Feed, Group, Quarter
from closebook_assets.ifrs17.group.feed import group_business
from closebook_assets.ifrs17.held import warn_of_loss_recovery
from closebook_assets.ifrs17.other_models import other_models
from closebook_assets.ifrs17.periods import as_file
from closebook_assets.ifrs17.policies import individual_policies
from closebook_assets.ifrs17.risk import disclosed_risk
from closebook_assets.ifrs17.stored import as_interest, curves_table, estimates_table, yearly_rates
from closebook_assets.ifrs17.tie_out import tie_out
from closebook_assets.ifrs17.transition import in_transition
from closebook_assets.plan import CALCULATIONS
from closebook_assets.step import GATE, Output, step
from closebook_contracts.basis.ifrs17_bases import ESTIMATE
from closebook_contracts.contract import Contract
from closebook_contracts.extracts import all_extracts
from closebook_contracts.extracts.actual_cash_flows import ACTUAL_CASH_FLOWS
from closebook_contracts.findings import finding
from closebook_contracts.reading import normalise_name
from closebook_contracts.results.checking import EXCLUSIONS
from closebook_contracts.results.ibnr import PAID_BY_GROUP, TRIANGLES
from closebook_contracts.results.ifrs17 import (
    IFRS17_ACTUALS,
    IFRS17_BALANCES,
    IFRS17_CASH_FLOWS,
    IFRS17_CONTRACTS,
    IFRS17_COVERS,
    IFRS17_CURVES,
    IFRS17_GROUPS,
    IFRS17_LINES,
    IFRS17_MOVEMENTS,
    IFRS17_RISK,
)
from closebook_contracts.results.ifrs17_claims import IFRS17_INCURRED_CLAIMS, IFRS17_TIE_OUT
from closebook_contracts.results.liabilities import CASH_FLOWS, LIABILITIES, RECORD_VALUES

FEEDS: list[Callable[[Quarter], Feed]] = [group_business, other_models, individual_policies]
_READS: list[Contract] = [
    *all_extracts().values(),
    *(table for calculation in CALCULATIONS for table in calculation.writes if not table.stored_only),
    *(TRIANGLES, PAID_BY_GROUP, RECORD_VALUES, LIABILITIES, CASH_FLOWS, *EXIT_CAUSES, EXCLUSIONS),
]
_WRITES = [
    *(IFRS17_CONTRACTS, IFRS17_COVERS, IFRS17_LINES, IFRS17_CASH_FLOWS, IFRS17_ACTUALS, IFRS17_CURVES),
    *(IFRS17_RISK, IFRS17_BALANCES, IFRS17_GROUPS, IFRS17_MOVEMENTS, IFRS17_INCURRED_CLAIMS, IFRS17_TIE_OUT),
]


def under_ifrs17(close: Close) -> bool:
    return close.bases.settings.ifrs17 is not None


@step(writes=_WRITES, after=[GATE, "basis", "previous_close", *_READS], has_business=under_ifrs17)
def roll_groups(close: Close) -> Output:
    tables: dict[Contract, pl.DataFrame] = dict.fromkeys(_WRITES, pl.DataFrame())
    if under_ifrs17(close):
        data = close.data(_READS)
        made, findings = measure(Quarter(data, close.valuer, dated_exits(data, close.review.data)))
        tables |= made
        close.later_findings += findings
        close.note_revaluation(*_WRITES, also={"ifrs17", "interest"})
    elif close.tables[ACTUAL_CASH_FLOWS.name].height:
        message = "actual_cash_flows serves only IFRS 17, and is not used. Add [ifrs17] to basis.toml, or remove it."
        close.later_findings.append(finding("actual_cash_flows_unplaced", message, "warning"))
    return Output(tables)


def measure(quarter: Quarter) -> tuple[dict[Contract, pl.DataFrame], list[pl.DataFrame]]:
    """The tables, and the findings."""
    fed, previous = Feed.together(*(feed(quarter) for feed in FEEDS)), quarter.previous
    groups = _groups(quarter, fed)
    covers = IFRS17_COVERS.conform(fed.covers).filter(pl.col("group").is_in(list(groups)))
    estimates, excesses = estimates_of(quarter, fed.flows, groups)
    actuals = actuals_of(quarter, groups, fed.actuals, estimates)
    entering = in_transition(quarter, groups, estimates, covers)
    curves, weights = locked_in(quarter, groups, estimates, actuals)
    rolled = groups.values(), previous, estimates, curves, actuals, covers
    case = as_file(quarter.settings, quarter.end, *rolled, as_curve=as_interest)
    rolls = rolls_of(Case(**case))[1]
    for name, (terms, _) in sorted(entering.items(), key=lambda item: groups[item[0]].held):
        closing = open_group(terms, covered={other: rolls[other].closing for other in sorted(rolls)})
        rolls[name] = Roll(closing, {"oci": 0.0}, at_transition(terms, closing))

    booked: dict[str, dict[str, float]] = {name: dict.fromkeys(COLUMNS, 0.0) for name in groups}
    for name, _, column, amount in quarter.before(IFRS17_MOVEMENTS, step="closing").rows():
        booked[name][column] = amount
    rounded, balances = {}, []
    for name, roll in rolls.items():
        group, closing, was = groups[name], roll.closing, previous.balances.get(name, {})
        rate = quarter.exchange_rate(group.segment)
        moved = roll.movements.translated(was.get("exchange_rate", rate), rate)
        rounded[name] = in_cents(moved, roll.figures["oci"] * rate, booked[name])
        if group.transition:
            curves[group.segment, name] = yearly_rates(closing.locked_rate)
            weights[name] = abs(closing.values().unpaid if group.model == "paa" else closing.values().outgo)
        how = entering[name][1] if group.transition else was.get("transition")
        balances.append(
            _carried(group, closing)
            | {"locked_weight": weights[name], "exchange_rate": rate, "transition": how}
        )
    figures, movements = as_tables(rounded)
    carried = pl.DataFrame(balances, IFRS17_BALANCES.dtypes)
    lines = IFRS17_LINES.conform(fed.lines).unique()
    with_losses = {name for name, roll in rolls.items() if roll.closing.loss_component >= 0.005}
    warn_of_loss_recovery(quarter, fed.covers, with_losses)
    _warn_if_undiscounted(quarter, groups)
    _warn_if_misnamed(quarter, groups, lines)
    return {
        IFRS17_CONTRACTS: fed.contracts,
        IFRS17_COVERS: covers,
        IFRS17_LINES: lines,
        IFRS17_CASH_FLOWS: estimates_table(estimates),
        IFRS17_ACTUALS: actuals,
        IFRS17_CURVES: curves_table(curves),
        IFRS17_RISK: disclosed_risk(quarter, groups, estimates, excesses),
        IFRS17_BALANCES: carried,
        IFRS17_GROUPS: carried.select("group", *LABELS).join(figures, on="group"),
        IFRS17_MOVEMENTS: movements,
        IFRS17_INCURRED_CLAIMS: fed.incurred_claims,
        IFRS17_TIE_OUT: tie_out(quarter, fed, groups, estimates, carried),
    }, quarter.findings


def _warn_if_undiscounted(quarter: Quarter, groups: Mapping[str, Group]) -> None:
    bases = quarter.valuer.data.bases.resolved
    if any(bases.get((ESTIMATE, g.segment), bases[ESTIMATE, None]).interest is None for g in groups.values()):
        message = (
            "With no [interest], nothing is discounted under IFRS 17. The standard allows that only for claims that "
            "are paid within a year (59(b)). Otherwise, add a rate."
        )
        quarter.warn("ifrs17_not_discounted", message)


def _warn_if_misnamed(quarter: Quarter, groups: Mapping[str, Group], lines: pl.DataFrame) -> None:
    """A portfolio may list a name that has gone, so only one that is like that of unlisted business is reported."""
    declared = quarter.settings.portfolios
    used = {group.portfolio.removeprefix(f"{group.segment}.") for group in groups.values()}
    known = {*lines["benefit"], *(group.portfolio for group in groups.values()), *used}
    for basis in quarter.data.bases.resolved.values():
        known |= {*basis.products, *map(normalise_name, basis.reinsurance.treaties)}
    for portfolio, terms in declared.items():
        for name in (name for name in terms.members or [portfolio] if name not in known):
            if meant := get_close_matches(name, sorted(used - declared.keys()), n=1):
                message = (
                    f"[ifrs17.portfolios.{portfolio}] names {name}, which this book does not have, and {meant[0]} is "
                    "a portfolio of its own. If that was meant, correct it and close again: contracts are placed once."
                )
                quarter.warn("ifrs17_portfolio_misnamed", message, key=name)


def _groups(quarter: Quarter, fed: Feed) -> dict[str, Group]:
    """Those that the feeds give, and those of the previous close that had anything left."""
    has_new, previous = set(fed.flows.filter(estimate="new")["group"].unique()), quarter.previous
    groups: dict[str, Group] = {}
    for row in fed.groups.iter_rows(named=True):
        group, name, enters = Group.of(row), row["group"], row.get("transition")
        was = Group.of(previous.balances[name]) if name in previous.balances else groups.get(name, group)
        for key in ("model", "held", "segment"):
            if getattr(was, key) != getattr(group, key):
                raise InputError(
                    f"Under IFRS 17, the group {name} has {key} {getattr(was, key)}, and cannot also have "
                    f"{getattr(group, key)}. Give such business a portfolio of its own, under [ifrs17.portfolios]."
                )
        if enters is None:
            enters = quarter.is_transition and name not in has_new
        groups.setdefault(name, replace(group, transition=enters and name not in previous.balances))
    for name, carried in previous.balances.items():
        left = any(abs(carried[key]) >= 0.001 for key in ("csm", "loss_component", "deferred", "unearned"))
        if left or (name, "closing") in previous.estimates:
            groups.setdefault(name, Group.of(carried))
    return groups


def _carried(group: Group, closing: Balances) -> dict[str, Any]:
    amounts = ("csm", "loss_component", "deferred", "unearned", "default_rate", "age_months")
    return {
        "group": group.name,
        **{key: getattr(group, key) for key in LABELS},
        **{key: getattr(closing, key) for key in amounts},
        "released_in_year": closing.year_release,
        "units_in_year": closing.year_units,
    }
