"""Values the book again with something changed, for sensitivities and movements."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace

import polars as pl

from closebook_assets.plan import CALCULATIONS
from closebook_assets.triangles import TRIANGLE_READS, rebuilt_triangles, triangles_wanted
from closebook_assets.valuer import Valuer
from closebook_contracts.basis.bases import STATEMENT, Bases
from closebook_contracts.basis.changes import Change, applied
from closebook_contracts.close_data import CloseData
from closebook_contracts.contract import Contract
from closebook_contracts.results.ibnr import PAID_BY_GROUP, TRIANGLES

progress_within = logging.getLogger("closebook.progress.within")
"""Says where a long step has got to."""

VALUATION_READS: list[Contract] = [
    *TRIANGLE_READS,
    *(table for calculation in CALCULATIONS for table in calculation.reads),
]
"""All that a step which revalues the book depends on."""


with_tables = CloseData.with_tables


def revalue(
    data: CloseData,
    others: Sequence[Valuer],
    fixed_from: Valuer | None = None,
    unchanged_rows: Valuer | None = None,
) -> Valuer:
    """A valuer for `data`, with its triangles built afresh unless one of `others` has the same ones.

    A variation on `others` is never stored, so it has no workings.
    """
    twin = next((valuer.data for valuer in others if _same_triangles(valuer.data, data)), None)
    triangles = {t.name: twin[t] for t in (TRIANGLES, PAID_BY_GROUP)} if twin else rebuilt_triangles(data)
    return Valuer(with_tables(data, triangles), fixed_from, unchanged_rows, workings=not others)


def _same_triangles(built: CloseData, data: CloseData) -> bool:
    return (
        built.valuation_date == data.valuation_date
        and all(built[extract] is data[extract] for extract in TRIANGLE_READS)
        and triangles_wanted(built) >= triangles_wanted(data)
    )


def statement_lines(valuer: Valuer, by: Sequence[str]) -> pl.DataFrame:
    """The statement liability, as `amount`, added up by these columns."""
    return valuer.records(STATEMENT).group_by(by).agg(pl.col("amount").sum())


def rise(before: pl.DataFrame, after: pl.DataFrame) -> pl.DataFrame:
    """`after` less `before`, for every line that is in either."""
    both = pl.concat([after, before.select(after.columns).with_columns(-pl.col("amount"))])
    return both.group_by(pl.exclude("amount")).agg(pl.col("amount").sum())


def in_turn(
    start: Valuer, steps: Sequence[Change], end: Valuer, goal: Bases, fixed_from: Valuer | None = None
) -> Iterator[tuple[str, Valuer]]:
    """Makes each change on top of those before it. One that cannot stand alone waits for the next."""
    valuer, waiting = start, None
    for step in steps:
        change = waiting + step if waiting else step
        try:
            bases = applied(valuer.data.bases, change, goal)
            changed = revalue(replace(valuer.data, bases=bases), [valuer, end], fixed_from)
            changed.records(STATEMENT)
        except ValueError:  # InputError is one, and so is a basis that is not valid
            if step is steps[-1]:
                raise
            waiting = change
        else:
            valuer, waiting = changed, None
            yield change.name, valuer
