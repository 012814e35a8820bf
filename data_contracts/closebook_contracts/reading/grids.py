"""A small file with no contract, as tidy text: what rate tables and triangles start from."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import polars as pl

from closebook_contracts.columns import Column, Kind
from closebook_contracts.findings import SOURCE_ROW
from closebook_contracts.reading.cells import NULL_WORDS, Parsed, shown, tidy
from closebook_contracts.reading.files import (
    OVERFLOW,
    OVERFLOW_MESSAGE,
    InputFile,
    RefusalError,
    Table,
    cell_column,
)
from closebook_contracts.reading.headers import HeaderScore
from closebook_contracts.reading.numbers import NumberColumn, parse_numbers
from closebook_contracts.reading.opening import open_table
from closebook_contracts.reading.options import Options
from closebook_contracts.reading.other_rows import is_filler, is_footnote, rows_note


class Caution(str):
    """A note that is also a warning."""


@dataclass
class Grid:
    table: Table
    cells: pl.DataFrame
    positions: list[int]
    """The columns that have a header or a value."""
    notes: list[str]
    turned_from: "tuple[Grid, list[int]] | None" = None
    """If rows and columns have changed places: the grid as it is in the file, and its column for each row."""

    def text(self, position: int) -> pl.Series:
        return self.cells[cell_column(position)]

    def row(self, index: int) -> int:
        return int(self.cells[SOURCE_ROW][index])

    def skip(self, rows: pl.Series, what: str) -> None:
        rows = rows.fill_null(False)
        self.notes += rows_note(what, self.cells[SOURCE_ROW].filter(rows))
        self.cells = self.cells.filter(~rows)

    def numbers(
        self, positions: Sequence[int], kind: Kind, percents: Collection[int] = ()
    ) -> dict[int, Parsed]:
        declared = Column(kind, "", optional=True)
        parsed = parse_numbers(
            {str(p): NumberColumn(self.text(p), declared, in_percent=p in percents) for p in positions},
            self.table,
        )
        return {position: parsed[str(position)] for position in positions}

    def refuse_bad_cells(self, parsed: dict[int, Parsed]) -> None:
        """Names the first bad cell, and counts the rest."""
        problems = pl.concat(column.problems.with_columns(position=p) for p, column in parsed.items())
        if problems.height:
            first = problems.sort("index", "position").with_columns(shown(pl.col("text"))).row(0, named=True)
            rest = (
                f" The same or a similar problem is in {problems.height - 1:,} more."
                if problems.height > 1
                else ""
            )
            raise self.refusal(first["position"], first["index"], f"{first['text']} {first['why']}{rest}")

    def refusal(self, position: int, index: int, message: str) -> RefusalError:
        """About one cell, at its place in the user's file."""
        if self.turned_from is None:
            return RefusalError(message, self.row(index), self.table.title_of(position))
        grid, columns = self.turned_from
        row = grid.row(position - 1) if position else grid.table.header_row
        return RefusalError(message, row, grid.table.title_of(columns[index]))


def open_grid(file: InputFile, options: Options, score: HeaderScore) -> Grid:
    with open_table(file, options, score) as table:
        cells = table.load(dict.fromkeys(range(len(table.header)), False))
    names = [cell_column(position) for position in range(len(table.header))]
    blanks = [word.strip().lower() for word in (*NULL_WORDS, *(options.given.blanks or ()))]
    cells = cells.with_columns(tidy(cells[name]) for name in names).with_columns(
        pl.when(~pl.col(name).str.to_lowercase().is_in(blanks)).then(name).alias(name) for name in names
    )
    positions = [n for n, name in enumerate(names) if table.header[n] or cells[name].count()]
    texts = [pl.col(cell_column(position)) for position in positions]
    cells = cells.filter(~is_filler(texts) | pl.col(OVERFLOW))
    grid = Grid(table, cells, positions, list(table.notes))
    footnote = is_footnote(texts[0], pl.sum_horizontal(text.is_not_null() for text in texts))
    # An origin with no payments yet, such as Jan 2026, stands alone in its row too.
    footnote &= ~texts[0].str.contains(r"^\w{1,9}\.? \w{1,4}$").fill_null(False) | ~texts[0].str.contains(
        r"[0-9]"
    )
    if len(texts) > 1:
        grid.skip(cells.select(footnote.cum_min(reverse=True)).to_series(), "closing note")
    if grid.cells[OVERFLOW].any():
        raise RefusalError(OVERFLOW_MESSAGE, grid.row(grid.cells[OVERFLOW].arg_true()[0]))
    if grid.cells.is_empty():
        raise RefusalError("The file has a header but no rows. Fill it in, or export it again.")
    return grid
