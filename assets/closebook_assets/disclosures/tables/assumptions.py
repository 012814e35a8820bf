"""The assumptions, with what has changed since the previous close."""

import polars as pl

from closebook_assets.close import Close
from closebook_assets.step import GATE, Output, step
from closebook_contracts.basis.bases import BEST_ESTIMATE, Bases
from closebook_contracts.basis.changes import changes
from closebook_contracts.basis.listing import Listed, listed
from closebook_contracts.close_data import sealed_bases
from closebook_contracts.results.disclosures import ASSUMPTIONS


@step(writes=[ASSUMPTIONS], after=[GATE, "basis", "previous_close"])
def list_assumptions(close: Close) -> Output:
    before = sealed_bases(close.previous) if close.previous else None
    return Output({ASSUMPTIONS: assumptions(close.bases, before)})


def assumptions(now: Bases, before: Bases | None) -> pl.DataFrame:
    """A default is left out unless it has changed."""
    every = list(listed(now.describe(), (before or now).describe()))
    differing = {
        (place, ".".join(map(str, key))) for c in changes(before or now, now) for place, key in c.keys
    }
    shown = {((row.basis, row.segment), row.key) for row in every if row.value != row.previous}
    # What differs although it reads the same is a rate table with other contents.
    rates = {(place, key) for place, key in differing if not _explained(key, shown)}
    written = _written(now)
    rows: list[tuple[object, ...]] = []
    for row in every:
        change = _change(row, rates) if before else None
        if change or (row.basis, row.segment) != (BEST_ESTIMATE, None) or row.key in written:
            previous = row.previous if change else None
            rows.append((len(rows) + 1, row.basis, row.segment, row.key, row.value, previous, change))
    return pl.DataFrame(rows, schema=ASSUMPTIONS.dtypes, orient="row")


def _within(key: str, table: str) -> bool:
    return f"{key}.".startswith(f"{table}.")


def _explained(key: str, shown: set[tuple[tuple[str, str | None], str]]) -> bool:
    return any(_within(other, key) for _, other in shown)


def _change(row: Listed, rates: set[tuple[tuple[str, str | None], str]]) -> str | None:
    if row.value != row.previous:
        return "new" if row.previous is None else "removed" if row.value is None else "changed"
    same_name = any(place == (row.basis, row.segment) and _within(row.key, key) for place, key in rates)
    return "contents" if same_name else None


def _written(bases: Bases) -> set[str]:
    given = bases.settings.model_dump(mode="json", exclude_none=True, exclude_unset=True)
    return {row.key for row in listed({BEST_ESTIMATE: given | {"segments": {}}}, {})}
