"""Reads an extract's files into its contract, and lists everything that is wrong with them at once."""

import filecmp
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import combinations
from operator import methodcaller

import polars as pl

from closebook_contracts.contract import Extract
from closebook_contracts.findings import SOURCE_FILE, SOURCE_ROW, Rule, finding, gather
from closebook_contracts.reading.extract_file import FileReading, bad_flag, read_file
from closebook_contracts.reading.files import InputFile, RefusalError
from closebook_contracts.reading.other_rows import NUMERIC_KINDS
from closebook_contracts.reading.parts import parts_of
from closebook_contracts.reading.settings import ReadingSettings
from closebook_contracts.spilling import by_batch

READING_CHECKS = {
    "unknown_file": "Every data file in the close's folder belongs to one extract",
    "unreadable_file": "Each file opens as a table, within the limits",
    "missing_column": "Each required column is there, once",
    "unused_column": "No column is left unread without notice",
    "unread_sheet": "No sheet of records is left unread without notice",
    "unread_status": "No row counts in spite of a status that is not read, and filters fit their columns",
    "ambiguous_format": "Dates and numbers can be read in only one way",
    "wrong_type": "Each cell holds the kind of value that its column needs",
    "missing_value": "No required cell is blank",
    "out_of_range": "Numbers lie within their column's range",
    "unknown_code": "Codes are among those that their column allows",
    "duplicate_id": "No record appears twice",
    "impossible_date": "Dates exist, have a plausible year and come in a possible order",
    "totals_row": "A file's totals row agrees with the rows above it",
    "after_valuation_date": "Transactions are dated no later than the valuation date",
}
_ABOUT_A_CELL = ["wrong_type", "missing_value", "out_of_range", "unknown_code", "impossible_date"]
_INFERENCES = pl.DataFrame(schema=dict.fromkeys(["extract", "file", "column", "note"], pl.String))
_LEFT_OUT = pl.DataFrame(schema={"file": pl.String, "row": pl.Int64, "reason": pl.String})
_COLUMN_NAMES = pl.DataFrame(schema=dict.fromkeys(["file", "column", "header"], pl.String))
_SOURCES = pl.DataFrame(schema={SOURCE_FILE: pl.Enum([]), SOURCE_ROW: pl.Int64})


@dataclass(frozen=True)
class Reading:
    rows: pl.DataFrame
    """The contract's columns, SOURCE_FILE and SOURCE_ROW, in the order of the files. Bad cells are null."""
    findings: pl.DataFrame
    inferences: pl.DataFrame
    """What was inferred, skipped or filled in: extract, file, column (the user's header, if any) and note."""
    column_names: pl.DataFrame
    """The user's header for each column that a file has: file, column and header."""
    rows_read: int
    """Records, good or bad. Titles, blank rows and totals are not records."""
    left_out: pl.DataFrame = field(default_factory=_LEFT_OUT.clone)
    """The records that keep_rows and skip_rows leave out of `rows`: file, row and reason."""


def read_extract(
    extract: Extract, files: Sequence[InputFile], settings: ReadingSettings, valuation_date: date
) -> Reading:
    """Never raises for bad input: whatever is wrong is in the findings."""
    if not files:
        no_rows = extract.dtypes.to_frame().hstack(_SOURCES)
        return Reading(no_rows, gather([]), _INFERENCES.clone(), _COLUMN_NAMES.clone(), 0)
    found: list[pl.DataFrame] = []
    readings: dict[str, FileReading] = {}
    left_out = [_LEFT_OUT]
    seen: list[InputFile] = []
    for file in files:
        if twin := next((other for other in seen if _same_bytes(file, other)), None):
            message = f"This file is a copy of {twin.name}, so its rows would count twice. Remove one."
            found.append(finding("duplicate_id", message, extract=extract.name, file=file.name))
            continue
        own, refusals = _read_parts(extract, file, settings, valuation_date)
        found += [*refusals, *_read_twice(extract, own)]
        left_out += _left_out_by_all(own)
        readings |= own
        if any(reading.rows.height for reading in own.values()):
            seen.append(file)
    names = pl.Enum(list(readings or dict.fromkeys(file.name for file in files)))
    schema = pl.Schema({**extract.dtypes, SOURCE_FILE: names, SOURCE_ROW: pl.Int64()})
    parts: list[pl.DataFrame] = []
    notes, headers = [], []
    for name, reading in readings.items():
        if reading.rows.height:
            named = methodcaller("with_columns", pl.lit(name, names).alias(SOURCE_FILE))
            reading.rows = by_batch(reading.rows, named, sum(part.height for part in parts))
            parts.append(reading.rows)
        found += reading.findings
        notes += [(extract.name, name, header, note) for header, note in reading.notes]
        headers += [(name, column, header) for column, header in reading.headers.items()]
    flagged = pl.concat(parts or [schema.to_frame()], how="diagonal")
    rows = flagged.select(schema.names())
    column_names = pl.DataFrame(headers, schema=_COLUMN_NAMES.schema, orient="row")
    by_rule = [_duplicates(extract, flagged)]
    by_rule += [
        _unless_bad(rule, flagged).findings(flagged, extract.name, extract.record_key)
        for rule in extract.rules(valuation_date)
    ]
    found += [by_header(findings, column_names) for findings in by_rule if findings.height]
    if extract.has_left and flagged.select((left := extract.has_left(valuation_date)).any()).item():
        found = _but_for_those_that_left(gather(found), flagged, left, column_names)
    inferences = pl.DataFrame(notes, schema=_INFERENCES.schema, orient="row")
    filtered = pl.concat(left_out)
    return Reading(rows, gather(found), inferences, column_names, rows.height + filtered.height, filtered)


def _read_parts(
    extract: Extract, file: InputFile, settings: ReadingSettings, valuation_date: date
) -> tuple[dict[str, FileReading], list[pl.DataFrame]]:
    """Each part of the file by its name, and a finding for each that is refused."""

    def refused(refusal: RefusalError, name: str) -> pl.DataFrame:
        return finding(
            refusal.check,
            str(refusal),
            extract=extract.name,
            file=name,
            row=refusal.row,
            column=refusal.column,
        )

    try:
        parts = parts_of(extract.name, file, settings)
    except RefusalError as refusal:
        return {}, [refused(refusal, file.name)]
    readings, refusals = {}, []
    for part, options in parts:
        try:
            readings[part.name] = read_file(extract, part, options, valuation_date)
        except RefusalError as refusal:
            refusals.append(refused(refusal, part.name))
    # A column that one source reads needs no warning from another that shares its sheet.
    for reading in readings.values() if parts[1:] else ():
        read = [
            h for other in readings.values() if other.sheet == reading.sheet for h in other.headers.values()
        ]
        spare = (pl.col("check") == "unused_column") & pl.col("column").is_in(read)
        reading.findings = [found.remove(spare) for found in reading.findings]
    return readings, refusals


def _read_twice(extract: Extract, parts: dict[str, FileReading]) -> Iterator[pl.DataFrame]:
    """Two parts of a file may share rows only if they take their amounts from different columns."""
    amounts = [name for name, declared in extract.columns.items() if declared.kind in NUMERIC_KINDS]
    filled = [(name, reading) for name, reading in parts.items() if reading.rows.height]
    for (first, one), (second, other) in combinations(filled, 2):
        if one.sheet == other.sheet and all(one.headers.get(n) == other.headers.get(n) for n in amounts):
            for row in other.rows.join(one.rows, on=SOURCE_ROW, how="semi")[SOURCE_ROW].sort().head(1):
                message = (
                    f"This row is also read as {first}, so it would count twice. In basis.toml, give each source "
                    "its own files, sheet, keep_rows or column of amounts."
                )
                yield finding("unreadable_file", message, extract=extract.name, file=second, row=row)


def _left_out_by_all(parts: dict[str, FileReading]) -> Iterator[pl.DataFrame]:
    """Each row once, and none that another part of its sheet reads."""
    earlier: list[FileReading] = []
    for name, reading in parts.items():
        if (rows := reading.left_out).is_empty():
            continue
        taken = [other.rows for other in parts.values() if other.sheet == reading.sheet and other.rows.height]
        for other in (*taken, *(e.left_out for e in earlier if e.sheet == reading.sheet)):
            rows = rows.join(other, on=SOURCE_ROW, how="anti")
        earlier.append(reading)
        yield rows.select(file=pl.lit(name), row=SOURCE_ROW, reason="reason").head(rows.height).sort("row")


def _but_for_those_that_left(
    found: pl.DataFrame, rows: pl.DataFrame, left: pl.Expr, column_names: pl.DataFrame
) -> list[pl.DataFrame]:
    """A record that has ended needs only its key, and the cells that say that it has ended, to be sound."""
    needed = column_names.filter(pl.col("column").is_in(left.meta.root_names()))["header"].implode()
    about_a_cell = pl.col("check").is_in(_ABOUT_A_CELL) & ~pl.col("column").is_in(needed)
    gone = rows.filter(left).select(file=pl.col(SOURCE_FILE).cast(pl.String), row=SOURCE_ROW, gone=True)
    marked = found.join(gone, on=["file", "row"], how="left", maintain_order="left")
    return [marked.remove(about_a_cell & pl.col("gone") & (pl.col("key") != "")).drop("gone")]


def _same_bytes(one: InputFile, other: InputFile) -> bool:
    try:
        return filecmp.cmp(one.path, other.path, shallow=False)
    except OSError:
        return False


def _any_bad(columns: Sequence[str], rows: pl.DataFrame) -> pl.Expr:
    flags = [pl.col(bad_flag(name)).fill_null(False) for name in columns if bad_flag(name) in rows.columns]
    return pl.any_horizontal(flags) if flags else pl.lit(False)


def _unless_bad(rule: Rule, rows: pl.DataFrame) -> Rule:
    """A rule says nothing of a row in which a cell that it looks at already has a finding."""
    return replace(rule, fails=rule.fails & ~_any_bad(rule.fails.meta.root_names(), rows))


def _duplicates(extract: Extract, rows: pl.DataFrame) -> pl.DataFrame:
    """Each later row with a key, pointing at the first."""
    key = list(extract.key)
    if not extract.unique or not key or rows.select(key).hash_rows().n_unique() == rows.height:
        return gather([])
    needed = (
        pl.col(n).is_not_null() for n in key if not (extract.columns[n].optional or extract.columns[n].blank)
    )
    keyed = rows.filter(~_any_bad(key, rows), *needed).select(*key, SOURCE_FILE, SOURCE_ROW)
    keyed = keyed.with_columns(
        first_file=pl.first(SOURCE_FILE).over(key), first_row=pl.first(SOURCE_ROW).over(key)
    )
    elsewhere = pl.col("first_file") != pl.col(SOURCE_FILE)
    where = pl.when(elsewhere).then(" of " + pl.col("first_file").cast(pl.String)).otherwise(pl.lit(""))
    message = pl.format(
        f"Row {{}}{{}} has the same {' and '.join(key)}. Remove one, or correct it.", "first_row", where
    )
    rule = Rule("duplicate_id", key[0], elsewhere | (pl.col("first_row") != pl.col(SOURCE_ROW)), message)
    return rule.findings(keyed, extract.name, extract.record_key)


def by_header(findings: pl.DataFrame, column_names: pl.DataFrame) -> pl.DataFrame:
    """Findings with the user's own header in place of our name for the column."""
    named = findings.join(
        column_names, on=column_names.drop("header").columns, how="left", maintain_order="left"
    )
    return named.with_columns(column=pl.coalesce("header", "column")).drop("header")
