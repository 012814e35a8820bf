"""What an ID stands for. One that fits several things is refused, with the exact ID of each."""

from collections.abc import Iterator
from dataclasses import dataclass
from difflib import get_close_matches
from hashlib import sha256
from heapq import nsmallest

import polars as pl

from closebook.errors import InputError
from closebook_assets.calculation import Calculation
from closebook_assets.plan import CALCULATIONS
from closebook_contracts.results.liabilities import BALANCE_SHEET
from closebook_pipelines.explain.explanation import LINE, Books, calculation_named

_SEGMENT_LINE = pl.format("{}/{}", "segment", "component")
_TOTALS = {
    "line": [pl.col("component"), _SEGMENT_LINE],
    "benefit": [pl.col("benefit")],
    "segment": [pl.col("segment")],
    "group": [pl.col("group_id")],
}


@dataclass(frozen=True, eq=False)
class Subject:
    kind: str
    """`line`, `benefit`, `segment` or `group`; or for a record or an item, the valuation that made it."""
    name: str
    rows: pl.DataFrame
    """Its booked amounts."""
    record_of: Calculation | None = None
    """For a claim or a policy, the benefit that values it by itself."""

    @property
    def id(self) -> str:
        return f"{self.kind}:{self.name}"

    @property
    def is_item(self) -> bool:
        """An incurral period, an account or the like: it has an id, but is valued with the rest."""
        return self.kind not in _TOTALS and self.record_of is None

    def among(self, values: pl.DataFrame) -> pl.DataFrame:
        """Its part of a revaluation. A total takes in amounts that the run did not book under the same ids."""
        if self.kind in _TOTALS:
            return values.filter(_is_under(self.kind, self.name))
        return values.join(self.rows, on=LINE, how="semi", nulls_equal=True)


def _is_under(kind: str, name: str) -> pl.Expr:
    return pl.any_horizontal(key == name for key in _TOTALS[kind])


def is_record() -> pl.Expr:
    """Whether a booked amount is that of a claim or policy that is valued by itself."""
    names = [calculation.name for calculation in CALCULATIONS if calculation.records]
    return pl.col("valued_as").is_in(names) & pl.col("record_id").is_not_null()


def exact_id() -> pl.Expr:
    """The ID by which to ask about a booked amount."""
    return pl.coalesce(
        pl.when(is_record()).then(pl.format("{}:{}", "valued_as", "record_id")),
        pl.format("{}:{}/{}", "valued_as", "benefit", "record_id"),
        pl.format("line:{}", _SEGMENT_LINE),
    ).alias("id")


def find(books: Books, text: str) -> Subject:
    kind, _, name = text.partition(":")
    found = (list(_fitting(books, name, kind)) if kind and name else []) or list(_fitting(books, text, None))
    distinct: list[Subject] = []
    for subject in found:
        if not any(_covers(other, subject) for other in distinct):
            distinct.append(subject)
    if len(distinct) == 1:
        return distinct[0]
    if distinct:
        choices = ", ".join(subject.id for subject in distinct)
        raise InputError(f"{text} fits more than one thing in {books.run.close}. Ask for one of: {choices}")
    if books.data[BALANCE_SHEET].filter(_is_under("line", text)).height:
        raise InputError(
            f"The line {text} is nil in {books.run.close}: no record is booked on it on the {books.basis} basis."
        )
    totals = pl.concat(books.values.select(id=key).unique() for keys in _TOTALS.values() for key in keys)
    known = {name.lower(): name for name in totals["id"].drop_nulls().sort()}
    close = get_close_matches(text.lower(), known, n=1, cutoff=0.75)
    raise InputError(
        f"{books.run.close} has no line, benefit, group, claim or policy {text} on the {books.basis} basis. "
        + (
            f"Did you mean {known[close[0]]}?"
            if close
            else "The table record_values lists all that is booked."
        )
    )


def record(books: Books, calculation: Calculation, record_id: str) -> Subject:
    """With what other valuations book for the same record, such as its part of an IBNR."""
    same_id = books.values.filter(record_id=record_id)
    own = same_id.filter(valued_as=calculation.name)
    others = [
        other.name
        for other in CALCULATIONS
        if other.name in same_id["valued_as"] and not other.records and not _has_own(books, other, record_id)
    ]
    beside = same_id.filter(pl.col("valued_as").is_in(others)).join(
        own, on=["benefit", "group_id"], how="semi", nulls_equal=True, maintain_order="left"
    )
    return Subject(calculation.name, record_id, pl.concat([own, beside]), calculation)


def sample(books: Books, within: Subject | None, size: int, seed: int) -> tuple[list[Subject], int]:
    """The records whose SHA-256 of "<seed>:<ID>" is lowest, and how many there were to draw from."""
    rows = (within.rows if within else books.values).filter(is_record())
    ids = rows.select(exact_id()).to_series().unique()
    if ids.is_empty():
        raise InputError(f"{within.id if within else books.run.close} has no claims or policies to sample.")
    drawn = nsmallest(size, ids, key=lambda name: sha256(f"{seed}:{name}".encode()).digest())
    parts = (name.partition(":") for name in drawn)
    return [record(books, calculation_named(kind), record_id) for kind, _, record_id in parts], len(ids)


def _fitting(books: Books, name: str, kind: str | None) -> Iterator[Subject]:
    for total in _TOTALS:
        # Outside the named segments, a segment is only another name for its benefit.
        if kind == total or (kind is None and (total != "segment" or books.named_segment(name))):
            rows = books.values.filter(_is_under(total, name))
            yield from [Subject(total, name, rows)] if rows.height else []
    for calculation in CALCULATIONS:
        if kind in (None, calculation.name) and calculation.records:
            read = books.run.table(calculation.records.name)  # with the rows that were excluded
            if (
                read is not None
                and read.height
                and read.filter(calculation.records.record_key == name).height
            ):
                yield record(books, calculation, name)
    in_full = pl.format("{}/{}", "benefit", "record_id")
    items = books.values.filter(
        ~is_record(), pl.col("valued_as") == kind if kind else True, pl.col("record_id").is_not_null()
    )
    named = items.filter(in_full == name)
    named = (
        named if kind and named.height else items.filter((in_full == name) | (pl.col("record_id") == name))
    )
    for (valued_as, full), rows in named.group_by("valued_as", in_full.alias("id"), maintain_order=True):
        yield Subject(valued_as, full, rows)


def _covers(first: Subject, second: Subject) -> bool:
    """Two names for the same amounts are no ambiguity, nor is a group's or a record's own item."""
    if second.record_of:
        return False
    if second.is_item and (first.kind == "group" or first.record_of):
        return second.rows.join(first.rows, on=first.rows.columns, how="anti", nulls_equal=True).is_empty()
    return first.rows.equals(second.rows)


def _has_own(books: Books, calculation: Calculation, record_id: str) -> bool:
    """Whether the id is that of something else, in a file that only this benefit values."""
    of_records = {other.records for other in CALCULATIONS}
    files = (read for read in calculation.reads if len(read.key) == 1 and read not in of_records)
    return any(books.data[file].filter(file.record_key == record_id).height for file in files)
