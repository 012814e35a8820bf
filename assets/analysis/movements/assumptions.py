"""The assumptions on which the states between two closes are valued."""

from collections.abc import Iterator
from dataclasses import replace

from data_contracts.basis.bases import Bases
from data_contracts.basis.changes import applied, changes
from data_contracts.checks import NotRunError, all_checks
from data_contracts.checks.common import CheckedData
from data_contracts.close_data import CloseData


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
    standing = set(_errors(now))
    for attempt in (sum(undone[1:], undone[0]), *undone):
        try:
            earlier = applied(bases, attempt, old)
        except ValueError:
            continue
        if set(_errors(replace(now, bases=earlier))) <= standing:
            bases = earlier
            if not changes(bases, old):
                break
    return bases


def _errors(data: CloseData) -> Iterator[str]:
    """The checks that would keep these records from being valued on these assumptions."""
    checked = CheckedData(data.valuation_date, data.bases, data.tables, data.previous, read=data.tables)
    for check in all_checks():
        if not (check.after_valuation or check.acceptable) and all(map(data.has, check.needs)):
            try:
                if any("error" in findings["severity"] for findings in check.find(checked)):
                    yield check.name
            except NotRunError:
                continue
