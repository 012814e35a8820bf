"""What a change to basis.toml would do to the balance sheet."""

from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import Any

import polars as pl

from closebook.errors import InputError, suggest
from closebook_assets.analysis.lines import components
from closebook_contracts.basis.bases import BEST_ESTIMATE
from closebook_contracts.basis.messages import Key
from closebook_contracts.basis.overrides import Table, holds, leaves
from closebook_pipelines.trials.draft import Draft
from closebook_pipelines.trials.edits import as_toml, edited, key_in, spelt_as_in, value_at


def what_if(draft: Draft, changes: Mapping[str, Any], basis: str) -> tuple[pl.DataFrame, list[str]]:
    """Each line before and after, and notes on changes that may not do what was meant."""
    _require_basis(draft, basis)
    edits = {key_in(draft.written, key): value for key, value in changes.items()}
    if len(edits) < len(changes):
        raise InputError(f"Two of {', '.join(changes)} are the same key. Give it one value.")
    for key, later in combinations(edits, 2):
        if key[: len(later)] == later:
            raise InputError(f"{'.'.join(later)} would undo {'.'.join(key)}. Set the whole table first.")
    written = edited(draft.written, edits)
    slips = [slip for key in edits for slip in _slips(draft.written, key)]
    try:
        changed = draft.with_basis(as_toml(written))
    except InputError as error:
        raise InputError("\n".join([f"With that change: {error}", *slips])) from None
    _require_basis(changed, basis)
    keys = [leaf for key in edits for leaf, _ in leaves({key[-1]: value_at(written, key)}, key[:-1])]
    overriding = [note for key in dict.fromkeys(keys) for note in _overriding(changed, basis, key, keys)]
    return compare(draft, changed, basis), slips + overriding


def compare(before: Draft, after: Draft, basis: str) -> pl.DataFrame:
    """Every line that is in either, in the balance sheet's order. Assets are negative."""
    was = before.lines(basis).rename({"amount": "before"})
    now = after.lines(basis).rename({"amount": "after"})
    return (
        was.join(now, on=["segment", "component"], how="full", coalesce=True)
        .join(components(), on="component")
        .with_columns(pl.col("before", "after").fill_null(0))
        .sort("side", "segment", "component", descending=[True, False, False])
        .select(
            *("side", "segment", "component", pl.col("title").alias("description"), "before", "after"),
            change=pl.col("after") - pl.col("before"),
        )
    )


def _require_basis(draft: Draft, basis: str) -> None:
    if basis not in draft.bases.names:
        raise InputError(f"{draft.close} has no basis {basis}. {suggest(basis, draft.bases.names)}")


def _slips(written: Table, key: Key) -> Iterator[str]:
    """A misspelt name of a benefit, product, basis or segment starts a new one."""
    for depth in range(1, len(key) - 1):
        table = value_at(written, key[:depth])
        if isinstance(table, dict) and key[depth] not in table:
            if (hint := suggest(key[depth], table)).startswith("Did"):
                yield f"basis.toml has no {'.'.join(key[: depth + 1])}. {hint}"
            return


def _overriding(draft: Draft, basis: str, key: Key, edits: list[Key]) -> Iterator[str]:
    """The places that set this key too, and prevail over it on this basis."""
    line = draft.bases.ancestry(basis)[::-1]
    on_basis, rest = (key[1], key[2:]) if key[0] == "bases" and key[2:] else (BEST_ESTIMATE, key)
    segment, rest = (rest[1], rest[2:]) if rest[0] == "segments" and rest[2:] else (None, rest)
    for name in line[line.index(on_basis) :] if on_basis in line else ():
        for within in [segment] if segment else [None, *draft.bases.segments]:
            place = (
                *(("bases", name) if name != BEST_ESTIMATE else ()),
                *(("segments", within) if within else ()),
            )
            other = spelt_as_in(draft.written, (*place, *rest))
            if other not in edits and holds(draft.written, other):
                yield f"{'.'.join(other)} overrides {'.'.join(key)}, and has not been changed."
