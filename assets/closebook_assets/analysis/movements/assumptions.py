"""The assumptions on which the states between two closes are valued."""

from dataclasses import replace
from typing import Any

from closebook.conventions.indexing import indexed_assumptions
from closebook.errors import InputError
from closebook.rates import Rates
from closebook_contracts.basis.bases import Bases
from closebook_contracts.basis.changes import Change, applied, changes, is_of_numbers
from closebook_contracts.basis.messages import Key
from closebook_contracts.checks import NotRunError, all_checks
from closebook_contracts.checks.common import Check
from closebook_contracts.close_data import CloseData
from closebook_contracts.own_columns import RATED_SECTIONS


def previous_assumptions(old: Bases, now: CloseData) -> Bases:
    """The previous close's, except those that this close's records cannot be valued without: a new product's."""
    segments = {
        name: terms.model_copy(update={"exchange_rate": old.segments[name].exchange_rate})
        if name in old.segments and old.segments[name].currency == terms.currency
        else terms
        for name, terms in now.bases.segments.items()
    }
    bases = replace(now.bases, segments=segments)
    undone = changes(bases, old)
    if not undone:
        return bases
    for attempt in (sum(undone[1:], undone[0]), *undone):
        try:
            earlier = applied(bases, attempt, old)
        except ValueError:
            continue
        if is_of_numbers(attempt, bases, old) or _can_be_valued(now, earlier):
            bases = earlier
            if not changes(bases, old):
                break
    return bases


def replaced_rates(assumed: Bases, old: Bases) -> Change | None:
    """The rates that `previous_assumptions` could not keep, such as those by a column that is no longer read.

    The keys beside them go with them, as a multiplier does with its table.
    """
    found = changes(assumed, old)
    owners = {
        (place, key[:-1])
        for change in found
        for place, key in change.keys
        if key[0] in RATED_SECTIONS and isinstance(_at(old.resolved[place], key), Rates)
    }
    theirs = [
        replace(change, keys=keys)
        for change in found
        if (keys := tuple((place, key) for place, key in change.keys if (place, key[:-1]) in owners))
    ]
    return sum(theirs[1:], theirs[0]) if theirs else None


def _at(section: Any, key: Key) -> object:
    for name in key:
        section = section.get(name) if isinstance(section, dict) else getattr(section, name, None)
    return section


def as_indexed(assumed: Bases, old: Bases, years: float) -> Bases:
    """`assumed`, from `previous_assumptions`, as the previous close expected it to stand by now."""
    later = replace(assumed, resolved=indexed_assumptions(dict(assumed.resolved), years))
    todays = {key for change in changes(assumed, old) for key in change.keys}
    resolved = dict(later.resolved)
    for place in resolved.keys() - old.resolved.keys():
        resolved[place] = assumed.resolved[place]
    later = replace(later, resolved=resolved)
    already = tuple(
        (place, key)
        for change in changes(assumed, later)
        for place, key in change.keys
        if any((place, key[:depth]) in todays for depth in range(1, len(key) + 1))
    )
    return applied(later, Change("already in today's money", already), assumed)


def assumption_changes(assumed: Bases, indexed: Bases, goal: Bases) -> list[Change]:
    """From `indexed` to `goal`. Keys that were left as they were, and so fell behind inflation, are one change."""
    edited = {key for change in changes(assumed, goal) for key in change.keys}
    found = changes(indexed, goal)
    behind = [change for change in found if edited.isdisjoint(change.keys)]
    if not behind:
        return found
    together = sum(behind[1:], behind[0])
    return [
        replace(together, name=f"{together.name} (not indexed)"),
        *(change for change in found if change not in behind),
    ]


def _can_be_valued(now: CloseData, bases: Bases) -> bool:
    """Whether these assumptions pass every check of the records that the close's own pass."""
    other, own = (
        CloseData(now.valuation_date, assumed, now.tables, now.previous, cache=now.cache)
        for assumed in (bases, now.bases)
    )
    return not any(
        _fails(check, other) and not _fails(check, own)
        for check in all_checks()
        if not (check.after_valuation or check.acceptable) and all(map(now.has, check.needs))
    )


def _fails(check: Check, data: CloseData) -> bool:
    try:
        return any("error" in findings["severity"] for findings in check.find(data))
    except NotRunError:
        return False
    except InputError:  # the rates go by a column that is no longer read
        return True
