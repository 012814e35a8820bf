"""A user's file, the table found in it, and the ways in which it can be refused."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from closebook.errors import InputError
from closebook_contracts.findings import SOURCE_ROW, Severity
from closebook_contracts.reading.names import column_letters, quoted
from closebook_contracts.reading.options import Options
from closebook_contracts.spilling import is_large, spilled

OTHER = "other"
"""The first filled cell among a row's columns that were not asked for."""
UNNAMED = "unnamed"
"""Whether a row has a value under no header."""
OVERFLOW = "overflow"
"""Whether a row has more cells than the header, so that its values may have shifted."""
NEVER = pl.col(SOURCE_ROW).is_null()
"""False, in the same chunks as the cells. A literal would make Polars copy every column to line up."""
LONG_TEXT = 100
"""The bytes from which a text that is stored once, and used in many cells, makes a file swell."""
_SAMPLE_ROWS = 2_000
_LONGEST = "longest"
_SWALLOWS = "swallows"

OVERFLOW_MESSAGE = (
    "The row has more cells than the header, so its values may be under the wrong columns. "
    'Put quotes round any value that holds the delimiter, such as "1,234.50".'
)
OPEN_QUOTE_MESSAGE = (
    'A quote (") opens in this row and is not closed, so the rows below run into one cell. '
    "Close the quote or remove it."
)


@dataclass(frozen=True)
class InputFile:
    name: str
    """What the user sees, such as 2026Q3/claim_payments.csv."""
    path: Path
    """Where the bytes are. It needs no suffix: the content tells the format."""


class RefusalError(Exception):
    """A file cannot be read. It becomes a finding for an extract, and an `InputError` for any other file."""

    def __init__(
        self, message: str, row: int | None = None, column: str | None = None, check: str = "unreadable_file"
    ) -> None:
        super().__init__(message)
        self.row, self.column, self.check = row, column, check

    def about(self, file: InputFile) -> InputError:
        row = f", row {self.row}" if self.row else ""
        column = f", column {quoted(self.column)}" if self.column else ""
        return InputError(f"{file.name}{row}{column}: {self}")


def cell_column(position: int) -> str:
    return f"cell_{position}"


def own_categories() -> pl.Categorical:
    """Codes that count from zero, and are freed with their column."""
    return pl.Categorical(pl.Categories.random())


@dataclass
class Table:
    """An opened file whose header has been found."""

    header: list[str]
    header_row: int | None
    scans: Callable[[], Iterator[pl.LazyFrame]]
    """Ways to get the cells, SOURCE_ROW and OVERFLOW: the quickest first, the most forgiving last."""
    options: Options
    notes: list[str] = field(default_factory=list)
    delimiter: str | None = None
    """None for a workbook or Parquet, whose numbers are stored as numbers."""
    numbers_as_text: Sequence[str] = ()
    """The text cells of a workbook that look like 1.234."""
    plain: bool = False
    """No cell needs trimming or unwrapping."""
    quotes: bool = False
    workbook: bool = False
    days_from_1904: bool = False
    rows_guessed: int = 0
    """Roughly how many rows it has, from the size of its file."""
    single_precision: Sequence[str] = ()
    """The columns of cells whose numbers were stored with only seven digits."""
    percentages: Sequence[str] = ()
    """The columns of cells that a workbook shows as percentages, and so holds as fractions."""
    titles: Sequence[Sequence[str]] = ()
    """The rows above the header."""
    sheet: str | None = None
    unread_sheets: dict[str, tuple[Severity, str]] = field(default_factory=dict)
    """A finding for each other sheet that holds records."""
    sample: Callable[[], pl.DataFrame] | None = None
    """The first rows, where they can be had sooner than by a scan."""

    def first_rows(self) -> pl.DataFrame:
        """Enough rows to show what a column holds; none if they cannot be read."""
        try:
            return self.sample() if self.sample else next(self.scans()).head(_SAMPLE_ROWS).collect()
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
            return pl.DataFrame()

    def title_of(self, position: int) -> str:
        return self.header[position] or f"column {column_letters(position)}"

    def load(self, wanted: Mapping[int, bool], beside: Sequence[int] = ()) -> pl.DataFrame:
        """The columns at these positions. True marks one with few distinct values, to be held as codes.

        Those `beside` them are loaded too, but still count among a row's OTHER cells.
        """
        failure: Exception | None = None
        for scan in self.scans():
            try:
                plan = scan.select(self._selection(scan.collect_schema(), wanted, beside))
                cells = spilled(plan) if is_large(self.rows_guessed) else plan.collect(engine="streaming")
            except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
                failure = Exception(error)
                continue
            self._keep_to_limits(cells)
            return cells.drop(_LONGEST, _SWALLOWS)
        raise RefusalError("The file is damaged or cut short. Export it again.") from failure

    def _selection(
        self, schema: pl.Schema, wanted: Mapping[int, bool], beside: Sequence[int]
    ) -> list[pl.Expr]:
        cells = [pl.col(cell_column(position)) for position in range(len(self.header))]
        texts = [cell for position, cell in enumerate(cells) if schema[cell_column(position)] == pl.String]
        others = [cell.cast(pl.String) for position, cell in enumerate(cells) if position not in wanted]
        unnamed = [
            cell.cast(pl.String).str.strip_chars() != ""
            for cell, header in zip(cells, self.header, strict=True)
            if not header
        ]
        lengths = [text.str.len_bytes() if self.plain else text.str.len_chars() for text in texts]
        swallows = []
        if self.quotes and self.delimiter:
            # A cell that holds a line break and a whole row's delimiters is a run of rows, not prose.
            tight = pl.escape_regex(self.delimiter) + "[^ ]"
            least = max(len(self.header) - 2, 1)
            for text in texts:
                broken = pl.when(text.str.contains("\n", literal=True)).then(text)
                swallows.append(broken.str.count_matches(tight) >= least)
        return [
            *(
                cells[position].cast(own_categories())
                if compact and schema[cell_column(position)] == pl.String
                else cells[position]
                for position, compact in {**dict.fromkeys(beside, True), **wanted}.items()
            ),
            pl.col(SOURCE_ROW).cast(pl.Int64),
            pl.col(OVERFLOW),
            (pl.coalesce(others) if others else pl.lit(None)).alias(OTHER),
            _any(unnamed).alias(UNNAMED),
            _any([length > self.options.limits.max_cell_length for length in lengths]).alias(_LONGEST),
            _any(swallows).alias(_SWALLOWS),
        ]

    def _keep_to_limits(self, cells: pl.DataFrame) -> None:
        too_long = self.options.past_limit("max_cell_length", "A cell has too many characters")
        for flag, message in ((_SWALLOWS, OPEN_QUOTE_MESSAGE), (_LONGEST, too_long)):
            if cells[flag].any():
                raise RefusalError(message, cells[SOURCE_ROW].filter(cells[flag])[0])
        keep_to_size(cells.height, len(self.header), self.options)


def _any(flags: Sequence[pl.Expr]) -> pl.Expr:
    return pl.any_horizontal(flags).fill_null(False) if flags else NEVER


def keep_to_size(rows: int, columns: int, options: Options) -> None:
    if columns > options.limits.max_columns:
        raise RefusalError(options.past_limit("max_columns", f"The file has {columns:,} columns or more"))
    if rows > options.limits.max_rows:
        raise RefusalError(options.past_limit("max_rows", f"The file has {rows:,} rows"))


def keep_to_bytes(unpacked: int, packed: int, options: Options) -> None:
    limits = options.limits
    if unpacked > limits.max_megabytes * 1e6:
        what = f"The file holds {unpacked / 1e6:,.1f} megabytes or more"
        raise RefusalError(options.past_limit("max_megabytes", what))
    if unpacked > max(100e6, packed * limits.max_expansion):
        what = f"The compressed file expands to {unpacked // packed:,} times its size or more"
        raise RefusalError(options.past_limit("max_expansion", what))


def keep_to_text(long_text: int, packed: int, options: Options) -> None:
    """Text is copied about ten times as it is read, so it may swell a tenth as far as bytes may."""
    if long_text > max(500_000, packed // 10) * options.limits.max_expansion:
        remedy = options.raising("max_expansion")
        raise RefusalError(
            f"Long texts are repeated in so many cells that the file would swell to "
            f"{long_text / 1e6:,.0f} megabytes or more. Export it without that column.{remedy}"
        )
