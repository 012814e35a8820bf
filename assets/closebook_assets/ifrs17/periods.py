"""A close's groups as the file of `closebook ifrs17` holds them: one quarter, opened from the previous close.

The roll and the export both start here, so that the command reproduces the close.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from datetime import date
from typing import Any

import polars as pl

from closebook.conventions.dates import QUARTER_MONTHS
from closebook.ifrs17.estimate import LISTS
from closebook_assets.ifrs17.actuals import as_actual
from closebook_assets.ifrs17.feed import Group
from closebook_assets.ifrs17.stored import Curves, Estimates, Previous, Rates, as_lists
from closebook_contracts.basis.ifrs17 import Ifrs17
from closebook_contracts.extracts.actual_cash_flows import UNDERLYING_RETURN

_NOTHING_LEFT: dict[str, list[float]] = {name: [] for name in LISTS}


def terms_of(settings: Ifrs17, group: Group, covers: pl.DataFrame) -> dict[str, Any]:
    """The model, and the policies that fit it."""
    policies = settings.terms(group.portfolio)
    terms: dict[str, Any] = {"model": group.model}
    if group.model == "paa":
        terms["expense_acquisition"] = policies.expense_acquisition
    else:
        terms["premium_experience"] = policies.premium_experience
    if group.model != "vfa":  # refunds and deposits have no cohort, and no rate to lock in
        terms["oci"] = policies.oci and (group.model == "gmm" or group.cohort is not None)
    if group.held:
        shares = {covered: share for name, covered, share in covers.rows() if name == group.name}
        terms |= {"held": True, "covers": shares}
    return terms


def as_file(
    settings: Ifrs17,
    end: date,
    groups: Iterable[Group],
    previous: Previous,
    estimates: Estimates,
    curves: Curves,
    actuals: pl.DataFrame,
    covers: pl.DataFrame,
    as_curve: Callable[[Rates], Any] = list,
) -> dict[str, Any]:
    """The keys of a `Case`, without the groups in transition. Curves that are ready made need no checking."""
    rolled = [group for group in groups if not group.transition]
    covers = covers.filter(pl.col("covered_group").is_in([group.name for group in rolled]))
    amounts: dict[str, dict[str, float]] = defaultdict(dict)
    for name, kind, amount in actuals.select("group", "kind", "amount").rows():
        amounts[name][kind] = amount
    year_goes_on = settings.year_to_date and (end.month - settings.year_end_month) % 12 != QUARTER_MONTHS
    written = {}
    for group in rolled:
        name, rates = group.name, curves[group.segment, None]
        terms = terms_of(settings, group, covers)
        terms["rate"] = as_curve(previous.curves.get((group.segment, None), rates))
        given = [each for each in ("new", "financial") if (name, each) in estimates]
        period = {
            **{each: as_lists(estimates[name, each]) for each in given},
            "estimate": _NOTHING_LEFT | as_lists(estimates.get((name, "closing"), {})),
            "actual": as_actual(amounts[name]),
            "rate": as_curve(rates),
            "locked_rate": as_curve(curves[group.segment, name]),
        }
        if group.model == "vfa":
            period[UNDERLYING_RETURN] = amounts[name].get(UNDERLYING_RETURN, 0.0)
        if group.held:
            terms["default_rate"] = period["default_rate"] = group.default_rate or 0.0
            terms |= {"opening": {}, "opening_loss_recovery": 0.0}  # a new one has none of earlier losses
        if name in previous.balances:
            terms |= _opening(group, previous, year_goes_on)
            terms["locked_rate"] = as_curve(previous.curves[group.segment, name])
        written[name] = terms | {"periods": [period]}
    return {
        "period_months": QUARTER_MONTHS,
        "step_months": 1,
        "year_to_date": year_goes_on,
        "groups": written,
    }


def _opening(group: Group, previous: Previous, year_goes_on: bool) -> dict[str, Any]:
    was = previous.balances[group.name]
    keys = {
        "opening": as_lists(previous.estimates.get((group.name, "closing"), {})),
        "age_months": was["age_months"],
    }
    if was["deferred"]:
        keys["opening_deferred"] = was["deferred"]
    if group.model == "paa":
        keys["opening_unearned"] = was["unearned"]
    else:
        keys["opening_csm"] = was["csm"] - (0.0 if group.held else was["loss_component"])
    if group.held:
        keys |= {"default_rate": was["default_rate"], "opening_loss_recovery": was["loss_component"]}
    if year_goes_on:
        keys |= {"opening_year_release": was["released_in_year"], "opening_year_units": was["units_in_year"]}
    return keys
