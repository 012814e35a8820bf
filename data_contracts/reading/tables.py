"""Reads a rate table or a curve."""

import polars as pl

from data_contracts.columns import Kind
from data_contracts.findings import SOURCE_ROW
from data_contracts.reading.cells import Parsed
from data_contracts.reading.files import InputFile, RefusalError
from data_contracts.reading.grids import Grid, open_grid
from data_contracts.reading.headers import filled, is_value
from data_contracts.reading.names import column_letters, normalise_name
from data_contracts.reading.options import table_options
from data_contracts.reading.other_rows import TOTAL_LABEL
from data_contracts.reading.settings import ReadingSettings


def read_table(file: InputFile, settings: ReadingSettings | None = None) -> tuple[pl.DataFrame, list[str]]:
    """The table, and notes of what was inferred or skipped. Raises `InputError`.

    Headers are in lower snake case, numeric columns Float64 and others String, with SOURCE_ROW. Blanks are null.
    """
    try:
        grid = open_grid(file, table_options(file.name, settings), lambda row: 0)
        return _typed(grid), list(dict.fromkeys(grid.notes))
    except RefusalError as refusal:
        raise refusal.about(file) from None


def _mostly_numbers(parsed: Parsed) -> bool:
    unread = parsed.problems.filter(check="wrong_type").height
    return parsed.values.count() + parsed.problems.height - unread >= unread


def _typed(grid: Grid) -> pl.DataFrame:
    names = _names(grid)
    parsed = grid.numbers(grid.positions, Kind.NUMBER)
    numeric = [position for position in grid.positions if _mostly_numbers(parsed[position])]
    # In a column of text, "total" may be a key like any other.
    labels = [grid.text(position).str.contains(TOTAL_LABEL) for position in numeric]
    if any(label.any() for label in labels):
        grid.skip(pl.select(pl.any_horizontal(map(pl.lit, labels))).to_series(), "totals row")
        parsed = grid.numbers(numeric, Kind.NUMBER)
    if numeric:
        grid.refuse_bad_cells({position: parsed[position] for position in numeric})
    grid.notes += [note for position in numeric for note in parsed[position].notes]
    columns = {name: parsed[p].values if p in numeric else grid.text(p) for p, name in names.items()}
    return pl.DataFrame(columns).with_columns(grid.cells[SOURCE_ROW])


def _names(grid: Grid) -> dict[int, str]:
    table = grid.table
    titles = filled(table.header)
    if (
        all(map(is_value, titles))
        and len(titles) == len(grid.positions)
        and not table.options.given.header_row
    ):
        raise RefusalError("No header was found. Put a row on top that names the columns.", table.header_row)
    names: dict[int, str] = {}
    for position in grid.positions:
        name = normalise_name(table.header[position])
        if not name:
            message = f"Column {column_letters(position)} has values but no header. Name it, or clear it."
            raise RefusalError(message, table.header_row)
        if name in (*names.values(), SOURCE_ROW):
            raise RefusalError(
                "This header is already in use. Rename or delete the column.",
                table.header_row,
                table.header[position],
            )
        names[position] = name
    return names
