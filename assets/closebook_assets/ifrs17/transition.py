"""The balances with which contracts in force enter IFRS 17."""

from collections import defaultdict
from collections.abc import Mapping
from math import fsum
from typing import Any

import polars as pl

from closebook.errors import InputError, suggest
from closebook.ifrs17.terms import ContractGroup
from closebook.rates.interest import Interest
from closebook_assets.ifrs17.feed import Group, Quarter
from closebook_assets.ifrs17.periods import terms_of
from closebook_assets.ifrs17.stored import Estimates, as_lists, values_of, yearly_rates
from closebook_contracts.basis.ifrs17 import OpeningBalance

_PLACE = "ifrs17.transition.balances"
_NO_MARGIN = (
    "{0} enters IFRS 17 with no opening balance, so its fair value is taken to be its fulfilment cash flows, and it "
    'has no CSM to release. Give csm or fair_value under [{1}."{0}"], or set ifrs17.transition.fair_value_margin.'
)
_NONE_UNEARNED = (
    "{0} enters the premium allocation approach with no unearned premium, so cover that has been paid for counts as "
    'a loss. Give unearned under [{1}."{0}"], even if it is 0.'
)


def in_transition(
    quarter: Quarter, groups: Mapping[str, Group], estimates: Estimates, covers: pl.DataFrame
) -> dict[str, tuple[ContractGroup, str]]:
    """Each such group at the valuation date, with whether its margin is given or at fair value."""
    settings = quarter.settings.transition
    measured = {group.portfolio for group in groups.values() if group.name in quarter.previous.balances}
    sharing: dict[str | None, list[Group]] = defaultdict(list)
    for group in (group for group in groups.values() if group.transition):
        names = [group.name] if group.portfolio in measured else [group.name, group.portfolio]
        sharing[next((name for name in names if name in settings.balances), None)].append(group)
    if quarter.is_transition and (unused := sorted(settings.balances.keys() - sharing.keys())):
        entering = {name for each in sharing.values() for g in each for name in (g.name, g.portfolio)}
        raise InputError(
            f'basis.toml cannot be used:\n  {_PLACE}."{unused[0]}": No contracts in force take these balances. '
            f"{suggest(unused[0], sorted(entering - settings.balances.keys()))}"
        )
    opened, missing = {}, {}
    for entry, members in sharing.items():
        given = settings.balances[entry] if entry else OpeningBalance()
        for group, keys in zip(members, _balances(quarter, entry, given, members, estimates), strict=True):
            how = "unearned" if group.model == "paa" else "fair_value" if given.csm is None else "given"
            closing = estimates.get((group.name, "closing"), {})
            if group.model != "paa" and "opening_csm" not in keys:
                missing[group.portfolio] = _NO_MARGIN
            elif not group.held and keys.get("opening_unearned", 0) is None and any(closing.get("units", ())):
                missing[group.portfolio] = _NONE_UNEARNED
            rates = quarter.closing_rates(group.segment)
            locked = yearly_rates(Interest(rate=given.locked_rate)) if given.locked_rate else rates
            terms = terms_of(quarter.settings, group, covers) | {
                "rate": list(rates),
                "locked_rate": list(locked),
                "age_months": given.age_months,
                "default_rate": group.default_rate,
                "opening": as_lists(closing),
            }
            if terms.get("expense_acquisition"):
                keys.pop("opening_deferred")
            opened[group.name] = ContractGroup(**terms, **keys), how
    for name, message in missing.items():
        quarter.warn("ifrs17_opening_balance_missing", message.format(name, _PLACE), key=name)
    return opened


def _balances(
    quarter: Quarter, entry: str | None, given: OpeningBalance, members: list[Group], estimates: Estimates
) -> list[dict[str, Any]]:
    """Each member's opening keys. What is given is shared by coverage units, among those whose model it fits."""
    lists = {group.name: estimates.get((group.name, "closing"), {}) for group in members}
    values = {g.name: values_of(lists[g.name], quarter.closing_rates(g.segment)) for g in members}
    paa, general = ([g for g in members if (g.model == "paa") == wanted] for wanted in (True, False))
    keys: dict[str, dict[str, Any]] = {group.name: {"opening_deferred": group.deferred} for group in members}
    for group in paa:
        keys[group.name]["opening_unearned"] = group.unearned
    if (share := quarter.settings.transition.fair_value_margin) is not None:
        for group in general:
            keys[group.name]["opening_csm"] = share * values[group.name].outgo
    margin = given.csm
    if given.fair_value is not None:
        margin = given.fair_value - fsum(values[g.name].fulfilment(g.default_rate or 0) for g in general)
    for key, amount, takers, problem in (
        ("opening_csm", margin, general, "There is no CSM under the premium allocation approach"),
        ("opening_unearned", given.unearned, paa, "unearned serves only the premium allocation approach"),
        ("opening_deferred", given.deferred, members, ""),
    ):
        if amount is None:
            continue
        if not takers:
            raise InputError(f'basis.toml cannot be used:\n  {_PLACE}."{entry}": {problem}. Remove the key.')
        units = [fsum(lists[group.name].get("units", ())) for group in takers]
        for group, own in zip(takers, units, strict=True):
            keys[group.name][key] = amount * (own / fsum(units) if any(units) else 1 / len(takers))
    return list(keys.values())
