"""A look at each table in a company's file, through the one reader: its headers and the kinds of their values."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from statistics import median
from zipfile import BadZipFile, ZipFile

import polars as pl

from closebook_contracts.reading.cells import NULL_WORDS, blanked, tidy
from closebook_contracts.reading.files import InputFile, RefusalError, Table, cell_column
from closebook_contracts.reading.headers import Row, is_value
from closebook_contracts.reading.names import counted, normalise_name, quoted
from closebook_contracts.reading.opening import open_table, sheet_names
from closebook_contracts.reading.options import Options
from closebook_contracts.reading.other_rows import TOTAL_LABEL
from closebook_contracts.reading.settings import BookReading, SourceSettings
from closebook_contracts.reading.vocabulary import Words, is_header, is_personal, words_of
from closebook_contracts.reading.workbook_parts import read_parts

_SAMPLE_ROWS = 100_000
_AMOUNTS = words_of("amount benefit premium paid offset balance reserve face sum value cfr surplus deficit")
_STAMPS = words_of("as valuation val extract run snapshot")
_MOST_CODES = 300
"""A column with more distinct values than this is known by a sample of them."""
_DATE = re.compile(
    r"(\d{1,4}([-/.])\d{1,2}\2\d{1,4}|(19|20)\d\d[-/m]\d\d?|\d\d?/(19|20)\d\d"
    r"|(\d\d?[-/ ]?)?(jan|f[eé][bv]|mar|a[pv]r|ma[iy]|ju[iln]|aug|ao[uû]|sep|oct|nov|d[eé]c)[a-zéû]*\.?"
    r"[-/ ]?(\d\d?,? )?\d{2,4})([ t:]\d\d?:.*)?",
    re.IGNORECASE,
)
_DATE_IN_DIGITS = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])([0-3]\d)?|[0-3]\d[0-3]\d(19|20)\d\d")
PLACEHOLDER = re.compile(
    r"n/?a|none|nil|nan|\.|-+|(9999|0001|0000|1900|1899)[-/]?\d\d[-/]?\d\d|.*[-/]9999", re.I
)


def number_in(text: str) -> float | None:
    """A cell's size, roughly: enough to tell an age from an amount."""
    digits = re.sub(r"[\s$€£%()'+-]|cad|usd|gbp|aud|eur", "", text.lower())
    digits = re.sub(r"[.,](?=\d{3}(?:[.,]|$))", "", digits) if "," in digits else digits
    return float(digits.replace(",", ".")) if re.fullmatch(r"\d*[.,]?\d+", digits) else None


@dataclass(frozen=True, eq=False)
class Field:
    """One column of a company's table."""

    header: str
    counts: dict[str, int]
    """How often each value occurs, the commonest first."""
    distinct: int
    filled: float
    """The share of rows that have a value."""

    @cached_property
    def words(self) -> Words:
        return words_of(self.header)

    @cached_property
    def values(self) -> list[str]:
        return [value for value in self.counts if not PLACEHOLDER.fullmatch(value)]

    @cached_property
    def codes(self) -> list[str]:
        """The values, once each as the reader sees them: without regard to case or spacing."""
        return sorted({normalise_name(value) or value: value for value in self.values}.values())

    @property
    def texts(self) -> list[str]:
        return [value for value in self.codes if number_in(value) is None]

    @cached_property
    def numbers(self) -> list[float]:
        sizes = (number_in(value) for value in self.values if not _DATE.fullmatch(value))
        return [size for size in sizes if size is not None]

    @cached_property
    def typical(self) -> float:
        return median([size for size in self.numbers if size] or [0])

    @property
    def is_coded(self) -> bool:
        """Whether `counts` has every value."""
        return self.distinct <= _MOST_CODES

    @cached_property
    def holds_numbers(self) -> bool:
        return self._mostly(len(self.numbers))

    @cached_property
    def holds_dates(self) -> bool:
        return self._mostly(sum(bool(_DATE.fullmatch(value)) for value in self.values))

    @cached_property
    def holds_dates_in_digits(self) -> bool:
        """As in 20260331, which might also be an id."""
        return self._mostly(sum(bool(_DATE_IN_DIGITS.fullmatch(value)) for value in self.values))

    @cached_property
    def typical_year(self) -> float | None:
        years = [re.search(r"^(19|20)\d\d(?=\D)|(?<=\D)(19|20)\d\d$", value) for value in self.values]
        return median(int(year[0]) for year in years if year) if any(years) else None

    def samples(self) -> str:
        """The commonest values. basis.toml is stored with each run, so of any that could tell a person, the shape."""
        repeated = self.distinct <= 20 and sum(self.counts.values()) >= 2 * self.distinct
        amounts = (
            self.holds_numbers and not self.holds_dates_in_digits and not self.words.isdisjoint(_AMOUNTS)
        )
        sizes = self.holds_numbers and max(self.numbers) < 1000
        coded = max(map(len, self.counts), default=0) <= 2
        plain = (
            (repeated or amounts or sizes or coded)
            and not self.holds_dates
            and not self.holds_dates_in_digits
        )
        if plain and not is_personal(self.header):
            return ", ".join(quoted(value[:24]) for value in list(self.counts)[:4]) or "all blank"
        shapes = (re.sub(r"\d", "9", re.sub(r"[^\W\d]", "X", value[:24])) for value in self.counts)
        return "shaped like " + ", ".join(list(dict.fromkeys(shapes))[:2]) if self.counts else "all blank"

    def __str__(self) -> str:
        return f"{quoted(self.header)} ({self.samples()})"

    def shown(self, value: str) -> str:
        """One code, in a question about it."""
        return f"{quoted(value)} under {quoted(self.header)} ({counted(self.counts[value], 'row')})"

    def _mostly(self, count: int) -> bool:
        return count > 0 and count >= 0.8 * len(self.values)


@dataclass(frozen=True, eq=False)
class Sheet:
    """A sheet of a workbook, or the whole of any other file."""

    file: str
    name: str | None
    fields: list[Field] = field(default_factory=list)
    rows: frozenset[int] = frozenset()
    """Hashes of its first records, by which a copy is known."""
    problem: str | None = None
    """Why it cannot be read."""
    hidden: bool = False

    def __str__(self) -> str:
        return f'{self.file}, sheet "{self.name}"' if self.name else self.file

    @property
    def is_headed(self) -> bool:
        """Whether its first row names columns, and so is not some member's record."""
        return _header_score([one.header for one in self.fields]) > 0

    def repeats(self, other: "Sheet") -> bool:
        """Whether it shares many records with another, as two quarters' extracts do."""
        return len(self.rows & other.rows) > 0.2 * min(len(self.rows), len(other.rows))


def sheets_in(file: InputFile, reading: BookReading) -> list[Sheet]:
    options = Options(SourceSettings(encoding=reading.encoding), reading, "reading")
    try:
        names = sheet_names(file, options) or []
    except RefusalError as refusal:
        return [Sheet(file.name, None, problem=str(refusal))]
    hidden = _hidden_sheets(file) if len(names) > 1 else ()
    sheets = [replace(_opened(file, options.changed(sheet=name)), hidden=name in hidden) for name in names]
    return sheets or [_opened(file, options)]


def _hidden_sheets(file: InputFile) -> Collection[str]:
    with suppress(BadZipFile, KeyError), ZipFile(file.path) as archive:  # a compressed workbook shows none
        return read_parts(archive).hidden
    return ()


def _opened(file: InputFile, options: Options) -> Sheet:
    try:
        with open_table(file, options, _header_score) as table:
            return _looked_at(table, file.name, options.given.sheet)
    except RefusalError as refusal:
        return Sheet(file.name, options.given.sheet, problem=str(refusal))


def joined(sheets: Sequence[Sheet]) -> Sheet:
    """Tables with the same headers, as one."""
    fields = []
    for alike in zip(*(sheet.fields for sheet in sheets), strict=True):
        counts = sum((Counter(one.counts) for one in alike), Counter[str]())
        distinct = max(len(counts), *(one.distinct for one in alike))
        fields.append(
            Field(alike[0].header, dict(counts.most_common()), distinct, max(one.filled for one in alike))
        )
    return replace(sheets[0], fields=fields)


def _header_score(row: Row) -> int:
    """A header has two known names or more, and no values."""
    known = 0 if any(map(is_value, row)) else sum(map(is_header, row))
    return known if known > 1 else 0


def _looked_at(table: Table, file: str, name: str | None) -> Sheet:
    headed = [position for position, header in enumerate(table.header) if header]
    if not headed:
        return Sheet(file, name)
    sample = replace(table, scans=lambda: (scan.head(_SAMPLE_ROWS) for scan in table.scans()), rows_guessed=0)
    cells = sample.load(dict.fromkeys(headed, False))
    records = _records(cells, headed, table)
    few = {n: True for n in headed if records[cell_column(n)].n_unique() <= _MOST_CODES}
    # A code may first appear far down a long file.
    whole = _records(table.load(few), list(few), table) if few and cells.height == _SAMPLE_ROWS else records
    fields = [_field(table.header[n], (whole if n in few else records)[cell_column(n)]) for n in headed]
    as_at_columns = [
        cell_column(n)
        for n, one in zip(headed, fields, strict=True)
        if one.distinct == 1 and (one.holds_dates or one.holds_dates_in_digits) and one.words & _STAMPS
    ]
    return Sheet(
        file,
        name,
        fields,
        frozenset(records.drop(as_at_columns[:1]).hash_rows() if records.width > 1 else ()),
    )


def _records(cells: pl.DataFrame, positions: list[int], table: Table) -> pl.DataFrame:
    """Without totals, footnotes and repeats of the header, which the reader skips too."""
    texts = pl.DataFrame([blanked(tidy(cells[cell_column(n)]), NULL_WORDS) for n in positions])
    filled = pl.sum_horizontal(pl.all().is_not_null())
    total = pl.any_horizontal(pl.all().str.contains(TOTAL_LABEL).fill_null(False))
    header = pl.all_horizontal(pl.col(cell_column(n)).eq_missing(table.header[n]) for n in positions)
    return texts.filter(2 * filled > filled.filter(filled > 0).median(), ~total, ~header)


def _field(header: str, cells: pl.Series) -> Field:
    counts = cells.drop_nulls().to_frame("value").group_by("value", maintain_order=True).len()
    some = counts.gather_every(1 + (counts.height - 1) // _MOST_CODES) if counts.height else counts
    commonest = dict(Counter(dict(some.rows())).most_common())
    return Field(header, commonest, counts.height, cells.count() / max(cells.len(), 1))
