"""IFRS 17 goes on from the previous close under the same policies."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from closebook_contracts.basis.bases import Bases
from closebook_contracts.basis.ifrs17 import Ifrs17, Policies
from closebook_contracts.checks.common import NotRunError, check
from closebook_contracts.close_data import CloseData, sealed_bases
from closebook_contracts.extracts.policies import POLICIES
from closebook_contracts.findings import report
from closebook_contracts.results.ifrs17 import (
    IFRS17_BALANCES,
    IFRS17_CASH_FLOWS,
    IFRS17_CONTRACTS,
    IFRS17_GROUPS,
    IFRS17_LINES,
)

_FIXED = ("portfolio", "model", "expense_acquisition", "year_end_month")
"""The balances that were carried forward have no meaning under another choice."""
_RESTATE = (
    "To apply it retrospectively, as IAS 8 requires, change every close since transition and run them again."
)


@check()
def ifrs17_policy_changed(data: CloseData) -> Iterator[pl.DataFrame]:
    """The portfolios, models and accounting policies of IFRS 17 are those of the previous close."""
    groups, previous = data.before(IFRS17_BALANCES), data.previous
    if previous is None or groups is None or groups.is_empty():
        raise NotRunError("The previous close has no groups under IFRS 17.")
    if (now := data.bases.settings.ifrs17) is None:
        message = (
            f"{previous.close} was under IFRS 17, and this basis.toml has no [ifrs17]. Its groups and their CSM "
            "end here, and a later close would start at transition again. Put the section back."
        )
        yield report(message, "warning")
        return
    bases = sealed_bases(previous)
    yield from _segments_changed(data, bases)
    was = bases.settings.ifrs17 or Ifrs17()
    for subject, key, old, new in _choices(data, groups, was, now):
        if old != new:
            said = f"Under [ifrs17], the {key} of {subject} has changed from {_shown(old)} to {_shown(new)}."
            if key in _FIXED:
                message = (
                    f"{said} The balances cannot be carried forward across this change. Change it back. "
                    f"{_RESTATE}"
                )
                yield report(message, key=f"{subject}/{key}")
            else:
                message = f"{said} It applies from this quarter. {_RESTATE}"
                yield report(message, "warning", key=f"{subject}/{key}")


def _segments_changed(data: CloseData, was: Bases) -> Iterator[pl.DataFrame]:
    """A group needs its segment until it has run off. Only policies can leave one, and never for another currency."""
    groups = data.before(IFRS17_GROUPS)
    units = data.before(IFRS17_CASH_FLOWS, ["group", "units"], estimate="closing")
    assert groups is not None and units is not None
    has_cover = pl.col("group").is_in(units.filter(pl.col("units") > 0)["group"].unique().implode())
    carrying = groups.filter(pl.any_horizontal(has_cover, pl.col("lrc", "lic", "csm") != 0))
    for name in carrying["segment"].drop_nulls().unique().sort():
        old = _foreign_currency(was, name)
        is_stranded = name not in data.bases.segments and not _are_policies(
            data, carrying.filter(segment=name)
        )
        if is_stranded or old != _foreign_currency(data.bases, name):
            message = (
                f"The segment {name} has balances or cover under IFRS 17, in {old or 'the currency of the book'}. "
                f"Keep [segments.{name}] in that currency until a close has run them off."
            )
            yield report(message, key=f"{name}/currency")


def _are_policies(data: CloseData, groups: pl.DataFrame) -> bool:
    """Whether they are all groups of individual policies, or of treaties on those."""
    placed = data.before(IFRS17_CONTRACTS, ["group"], extract=POLICIES.name)
    assert placed is not None
    names = groups["group"]
    return (names.is_in(placed["group"].unique().implode()) | names.str.ends_with("/policies")).all()


def _foreign_currency(bases: Bases, segment: str) -> str | None:
    terms = bases.segments.get(segment)
    return terms.currency if terms and terms.exchange_rate else None


def _choices(
    data: CloseData, groups: pl.DataFrame, was: Ifrs17, now: Ifrs17
) -> Iterator[tuple[str, str, Any, Any]]:
    """Each subject and key, with its earlier choice and its present one."""
    for key in ("year_to_date", "year_end_month"):
        yield "the book", key, getattr(was, key), getattr(now, key)
    yield "the book", "risk_adjustment.method", was.risk_adjustment.method, now.risk_adjustment.method
    for portfolio, models in groups.group_by("portfolio").agg(pl.col("model").unique().sort()).rows():
        old, new = was.terms(portfolio), now.terms(portfolio)
        if new.model and new.model != old.model and new.model not in models:
            yield portfolio, "model", models[0], new.model
        for key in Policies.model_fields:
            if key != "expense_acquisition" or "paa" in models:
                yield portfolio, key, getattr(old, key), getattr(new, key)
    lines = data.before(IFRS17_LINES)
    assert lines is not None
    issued = lines.join(groups.remove(held=True), on="portfolio", how="semi")
    for portfolio, named, benefit in issued.select("portfolio", "segment", "benefit").unique().rows():
        segment = named if portfolio.startswith(f"{named}.") else None
        if was.portfolio(benefit, segment) == portfolio:
            yield benefit, "portfolio", portfolio, now.portfolio(benefit, segment)


def _shown(value: Any) -> str:
    return "not set" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
