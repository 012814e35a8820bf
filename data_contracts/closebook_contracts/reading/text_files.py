"""Delimited text. Polars reads a regular file; the standard library reads a ragged or oddly quoted one."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import polars as pl

from closebook_contracts.findings import SOURCE_ROW
from closebook_contracts.reading.encodings import as_utf8
from closebook_contracts.reading.files import NEVER, OVERFLOW, RefusalError, Table, cell_column, keep_to_size
from closebook_contracts.reading.headers import TOP_ROWS, HeaderScore, best_score, find_header, is_value
from closebook_contracts.reading.options import Options

_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_TOP_CHARACTERS = 4_000_000
_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
_SPLIT_NUMBER = re.compile(r"(^|,)\W{0,2}\d{1,3},\d{3}(\.\d+)?\W?(,|$)")


@dataclass(frozen=True)
class _Top:
    """The first rows, as one delimiter splits them."""

    delimiter: str
    rows: list[list[str]]
    last_lines: list[int]
    stopped: bool
    """A cell was too long to read on."""

    def regularity(self) -> tuple[int, int, int]:
        """Rows that split alike, then cells that are values; 1;0,25 splits on either mark."""
        widths = Counter(len(row) for row in self.rows if len(row) > 1)
        alike = max(widths.values(), default=0)
        rivals = "".join(_DELIMITERS).replace(",", "").replace(self.delimiter, "")
        whole = sum(not any(mark in cell for mark in rivals) for row in self.rows for cell in row)
        cells = sum(map(len, self.rows))
        return int(alike > 0 and whole >= 0.9 * cells), alike, sum(is_value(c) for r in self.rows for c in r)


def _top(text: str, delimiter: str) -> _Top:
    reader = csv.reader(
        (line[0] for line in _LINE.finditer(text)), delimiter=delimiter, skipinitialspace=True
    )
    rows, last_lines = [], []
    try:
        for row in islice(reader, TOP_ROWS):
            rows.append([cell.strip().strip("\ufeff\x1a") for cell in row])
            last_lines.append(reader.line_num)
    except csv.Error:
        return _Top(delimiter, rows, last_lines, stopped=True)
    return _Top(delimiter, rows, last_lines, stopped=False)


def _too_long(row: int, options: Options) -> RefusalError:
    what = 'A cell, or a run of rows after a quote (") that is never closed, has too many characters'
    return RefusalError(options.past_limit("max_cell_length", what), row)


def open_text(path: Path, scratch: Path, options: Options, score: HeaderScore) -> Table:
    file = as_utf8(path, scratch, options)
    with file.path.open(encoding="utf-8-sig", newline="") as stream:
        text = stream.read(_TOP_CHARACTERS)
    if re.match(r"\s*(<[?!a-zA-Z]|\{|\[\s*\{)", text):
        raise RefusalError("This is XML, HTML or JSON, not a table. Save it as .xlsx or .csv.")
    declared = re.match(r'"?sep=([^\w\s"]|\t)"?\r?\n', text, re.IGNORECASE)
    given = options.given.delimiter or (declared and declared[1])
    present = [mark for mark in _DELIMITERS if mark == "," or mark in text]
    tops = [_top(text, delimiter) for delimiter in ([given] if given else present)]
    for top in tops:
        keep_to_size(0, max(map(len, top.rows[:1]), default=0), options)
    top = max(tops, key=lambda top: (best_score(top.rows, score), top.regularity())) if tops[1:] else tops[0]
    if top.stopped:
        raise _too_long(len(top.rows) + 1, options)
    if declared:
        top.rows[0] = []
    position, notes = find_header(top.rows, score, options)
    if top.delimiter != ",":
        notes.insert(0, f"Cells are separated by {_DELIMITERS.get(top.delimiter, top.delimiter)}.")
    header = top.rows[position]
    body = [n for n in range(position + 1, len(top.rows)) if any(top.rows[n])]
    usual = Counter(len(top.rows[n]) for n in body).most_common(1)[0][0] if body else len(header)
    keep_to_size(0, usual, options)

    def scans() -> Iterator[pl.LazyFrame]:
        spaced_quotes = file.quotes and f'{top.delimiter} "' in text
        if body and len(top.rows[body[0]]) == usual >= len(header) and not spaced_quotes:
            yield _regular(file.path, top, body[0], len(header))
        yield _irregular(file.path, top.delimiter, position + 1, len(header), usual, options)

    def sample() -> pl.DataFrame:
        rows = [(top.rows[n] + [""] * len(header))[: len(header)] for n in body]
        return pl.DataFrame(rows, {cell_column(n): pl.String for n in range(len(header))}, orient="row")

    plain = file.tidy and (top.delimiter == "\t" or not file.tabs)
    notes = file.notes + notes
    return Table(
        header,
        position + 1,
        scans,
        options,
        notes,
        top.delimiter,
        plain=plain,
        titles=top.rows[:position],
        quotes=file.quotes,
        sample=sample,
    )


def _regular(path: Path, top: _Top, first: int, width: int) -> pl.LazyFrame:
    """Fails, when collected, on a row longer than the first or on a stray quote."""
    names = [cell_column(position) for position in range(len(top.rows[first]))]
    beyond = [pl.col(name).str.strip_chars().fill_null("") != "" for name in names[width:]]
    scan = pl.scan_csv(
        path,
        has_header=False,
        separator=top.delimiter,
        skip_lines=top.last_lines[first - 1],
        schema=dict.fromkeys(names, pl.String),
        row_index_name=SOURCE_ROW,
        row_index_offset=first + 1,
        glob=False,
    )
    return scan.with_columns((pl.any_horizontal(beyond) if beyond else NEVER).alias(OVERFLOW))


def _irregular(
    path: Path, delimiter: str, header_row: int, width: int, usual: int, options: Options
) -> pl.LazyFrame:
    """Each row is rebuilt with the header's width, and joined by a character that no text file holds."""
    parts: list[pl.DataFrame] = []
    lines: list[str] = []
    overflowing = []
    number = header_row
    names = [cell_column(position) for position in range(width)]

    def split() -> None:
        cells = pl.Series(lines, dtype=pl.String).str.split_exact("\0", width - 1)
        parts.append(cells.struct.unnest().select(pl.nth(n).alias(name) for n, name in enumerate(names)))
        lines.clear()

    with path.open(encoding="utf-8-sig", newline="") as stream:
        reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True)
        try:
            for number, row in enumerate(islice(reader, header_row, None), header_row + 1):
                if len(row) > width:
                    stray = len(row) > usual and delimiter == "," and row[width - 1]
                    if "".join(row[width:]).strip() or (stray and _SPLIT_NUMBER.search(",".join(row))):
                        overflowing.append(number)
                lines.append("\0".join(row[:width]))
                if len(lines) == 200_000:
                    split()
                    keep_to_size(number - header_row, width, options)
        except csv.Error as error:
            raise _too_long(number + 1, options) from error
    split()
    cells = (
        pl.concat(parts).lazy().select(pl.when(pl.col(name) != "").then(name).alias(name) for name in names)
    )
    overflow = pl.col(SOURCE_ROW).is_in(pl.Series(overflowing, dtype=pl.UInt32).implode())
    return cells.with_row_index(SOURCE_ROW, header_row + 1).with_columns(overflow.alias(OVERFLOW))
