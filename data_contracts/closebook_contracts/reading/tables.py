"""Reads a rate table or a curve."""

import re
from datetime import date

import polars as pl

from closebook.errors import suggest
from closebook.ibnr.triangle import some
from closebook.tables.headings import axis_of, is_code_column
from closebook.tables.keys import MEASURES, is_band
from closebook_contracts.columns import Kind
from closebook_contracts.findings import SOURCE_ROW
from closebook_contracts.reading.cells import Parsed
from closebook_contracts.reading.curves import is_curve_header, on_one_date, without_parameters
from closebook_contracts.reading.files import InputFile, RefusalError, cell_column
from closebook_contracts.reading.grids import Caution, Grid, open_grid
from closebook_contracts.reading.headers import Row, filled, is_value
from closebook_contracts.reading.names import (
    column_letters,
    letters_of,
    matches,
    normalise_name,
    quoted,
    value_key,
)
from closebook_contracts.reading.options import table_options
from closebook_contracts.reading.other_rows import TOTAL_LABEL
from closebook_contracts.reading.settings import ReadingSettings

_PERCENT_SIGN = r"_?[(\[]?(?:in_)?(?:%|percent|pct)[)\]]?"
_SCALE = r"\bper (?:\$?10{0,2}[, ]?000|thousand|mille|cent)\b|‰|\(%\)|\bin (?:%|percent)"


def read_table(
    file: InputFile, settings: ReadingSettings | None = None, valuation_date: date | None = None
) -> tuple[pl.DataFrame, list[str]]:
    """The table, and notes of what was inferred or skipped. Raises `InputError`.

    Headers are in lower snake case, numeric columns Float64 and others String, with SOURCE_ROW. Blanks are null.
    Of a file with a curve for each date, that of the valuation date is read.
    """
    options = table_options(file.name, settings)
    mapped = set(map(_key, options.given.columns.values()))
    for pattern, own in settings.reading.tables.items() if settings else ():
        if matches(file.name, pattern) and own.curve_date:
            valuation_date = own.curve_date

    def score(row: Row) -> int:
        return int(
            is_curve_header(row)
            or (len(filled(row)) > 1 and any(_key(cell) in mapped for cell in filled(row)))
        )

    try:
        grid = open_grid(file, options, score)
        without_parameters(grid, valuation_date)
        names = _names(grid)
        on_one_date(grid, names, valuation_date)
        _decode(grid, names)
        table = _typed(grid, names)
        return table, list(
            dict.fromkeys([*grid.notes, *_doubts_of_age(table), *_doubts_of_scale(grid, table)])
        )
    except RefusalError as refusal:
        raise refusal.about(file) from None


def _key(header: str) -> str:
    return letters_of(header[:200]) or header


def _mostly_numbers(parsed: Parsed) -> bool:
    unread = parsed.problems.filter(check="wrong_type").height
    return parsed.values.count() + parsed.problems.height - unread >= unread


def _is_text(grid: Grid, position: int, name: str) -> bool:
    """A company's own codes keep their leading zeros, and a band may stand among single numbers."""
    if (axis_of(name) or name) in MEASURES:
        return any(map(is_band, grid.text(position).drop_nulls().unique()))
    return is_code_column(name)


def _typed(grid: Grid, names: dict[int, str]) -> pl.DataFrame:
    percents = _percents(grid, names)
    parsed = grid.numbers(list(names), Kind.NUMBER, percents)
    numeric = [
        position
        for position in names
        if _mostly_numbers(parsed[position])
        and (position in percents or not _is_text(grid, position, names[position]))
    ]
    # In a column of text, "total" may be a key like any other.
    labels = [grid.text(position).str.contains(TOTAL_LABEL) for position in numeric]
    if any(label.any() for label in labels):
        grid.skip(pl.select(pl.any_horizontal(map(pl.lit, labels))).to_series(), "totals row")
        parsed = grid.numbers(numeric, Kind.NUMBER, percents)
    if numeric:
        grid.refuse_bad_cells({position: parsed[position] for position in numeric})
    grid.notes += [note for position in numeric for note in parsed[position].notes]
    for position in numeric:  # a header's % sign has no more to say once the rates are fractions
        signed = grid.text(position).str.contains("%")
        if position in percents or signed.all() or cell_column(position) in grid.table.percentages:
            plain = re.sub(_PERCENT_SIGN, "", names[position]).strip("_") or "rate"
            names[position] = names[position] if plain in names.values() else plain
        elif signed.any() and re.search(_PERCENT_SIGN, names[position]):
            message = "The header and other cells have a % sign, and this one has none. Add it."
            raise grid.refusal(position, (~signed).arg_true()[0], message)
    columns = {name: parsed[p].values if p in numeric else grid.text(p) for p, name in names.items()}
    return pl.DataFrame(columns).with_columns(grid.cells[SOURCE_ROW])


def _names(grid: Grid) -> dict[int, str]:
    """The name of each column that is read."""
    table, given = grid.table, grid.table.options.given
    titles = filled(table.header)
    if all(map(is_value, titles)) and len(titles) == len(grid.positions) and not given.header_row:
        raise RefusalError("No header was found. Put a row on top that names the columns.", table.header_row)
    ours = {_key(theirs): name for name, theirs in given.columns.items()}
    for theirs in given.columns.values():
        if _key(theirs) not in map(_key, titles):
            message = f"columns names {quoted(theirs)}, which is not a header. {suggest(theirs, titles)}"
            raise RefusalError(message, table.header_row)
    # Once the rates are named, other columns of them, such as other currencies', are of no use.
    only_named = (
        "*" in given.ignore_columns or {"rate", "rate_per_1000", "male", "female"} & given.columns.keys()
    )
    names: dict[int, str] = {}
    ignored = []
    for position in grid.positions:
        title = table.header[position]
        name = ours.get(_key(title)) or normalise_name(title)
        has_a_use = axis_of(name) or re.fullmatch("date|ultimate|[a-z_]*[0-9]+|rate|(fe)?male", name)
        unwanted = (
            _key(title) in map(_key, given.ignore_columns)
            or name in given.columns
            or (only_named and not has_a_use)
        )
        if unwanted and _key(title) not in ours:
            ignored.append(quoted(table.title_of(position)))
        elif not name:
            message = f"Column {column_letters(position)} has values but no header. Name it, or clear it."
            raise RefusalError(message, table.header_row)
        elif name in (*names.values(), SOURCE_ROW):
            raise RefusalError(
                "This header is already in use. Rename or delete the column.", table.header_row, title
            )
        else:
            names[position] = name
    grid.notes += [f"Did not read the column {some(ignored)}."] if ignored else []
    return names


def _positions(grid: Grid, names: dict[int, str], column: str, setting: str) -> list[int]:
    """The column that a setting names, by our name or the file's header."""
    found = [
        p
        for p, name in names.items()
        if _key(column) in (_key(name), _key(grid.table.header[p]), _key(axis_of(name) or name))
    ]
    if not found:
        raise RefusalError(
            f"{setting} names {quoted(column)}, which is not a column. {suggest(column, names.values())}"
        )
    return found


def _decode(grid: Grid, names: dict[int, str]) -> None:
    for column, codes in grid.table.options.given.codes.items():
        meanings = {value_key(theirs): ours or None for theirs, ours in codes.items()}
        for position in _positions(grid, names, column, "codes"):
            texts = [text and meanings.get(value_key(text), text) for text in grid.text(position)]
            grid.cells = grid.cells.with_columns(pl.Series(cell_column(position), texts, pl.String))


def _is_key(name: str) -> bool:
    return bool(axis_of(name)) or name.endswith(("_from", "_to")) or is_code_column(name)


def _percents(grid: Grid, names: dict[int, str]) -> list[int]:
    """The columns in which 3 means 3%. In a table with several columns of rates, "rate" stands for them all."""
    rates = [position for position, name in names.items() if not _is_key(name)]
    return [
        position
        for column in grid.table.options.given.percent_columns
        for position in (rates if column == "rate" else _positions(grid, names, column, "percent_columns"))
    ]


def _doubts_of_scale(grid: Grid, table: pl.DataFrame) -> list[Caution]:
    """A title that gives the rates a scale, where no header, cell or setting does."""
    said = re.search(_SCALE, " ".join(cell for row in grid.table.titles for cell in row), re.IGNORECASE)
    scaled = (
        grid.table.options.given.percent_columns
        or grid.table.percentages
        or any(re.search("%|‰|percent|pct|000|mille|thousand", name) for name in table.columns)
        or any(grid.text(position).str.contains("%").any() for position in grid.positions)
    )
    if not said or scaled:
        return []
    message = (
        f"The title says {quoted(said[0])}, but a title does not scale the rates. If they are not fractions, head "
        "them rate_per_1000, or set percent_columns under the table's [reading.tables] section in basis.toml."
    )
    return [Caution(message)]


def _doubts_of_age(table: pl.DataFrame) -> list[Caution]:
    """A full rectangle of select rates that starts above the youngest ages may go by either age."""
    axes = {axis_of(name): name for name in table.columns}
    if (
        "age" not in axes
        or {"issue_age", "attained_age"} & axes.keys()
        or not table[axes["age"]].dtype.is_numeric()
    ):
        return []
    across = [pl.col(name).count() > 0 for name in table.columns if re.fullmatch("[a-z_]*[0-9]{1,2}", name)]
    years = (
        pl.col(axes["policy_year"]).drop_nulls().n_unique()
        if "policy_year" in axes
        else pl.sum_horizontal(0, *across)
    )
    select = (
        table.group_by(age=axes["age"]).agg(years=years).filter(pl.col("years") > 0).drop_nulls().sort("age")
    )
    if (
        len(select) < 2
        or select["years"].n_unique() > 1
        or not 2 <= select["years"][0] <= select["age"][0] + 1
    ):
        return []
    message = (
        'The select rates are headed "age", and their cells do not show which age that is. '
        "It is taken as the attained age. Head the column issue_age or attained_age to settle it."
    )
    return [Caution(message)]
