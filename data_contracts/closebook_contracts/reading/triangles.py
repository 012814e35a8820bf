"""Reads one triangle file, wide or long."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl
from numpy.typing import NDArray
from pydantic import ValidationError

from closebook.errors import InputError, suggest
from closebook.ibnr.layout import DASH, NO_AMOUNT
from closebook_contracts.columns import Kind
from closebook_contracts.reading.files import InputFile, RefusalError, cell_column
from closebook_contracts.reading.grids import Grid, open_grid
from closebook_contracts.reading.headers import filled, is_value
from closebook_contracts.reading.names import letters_of, normalise_name, quoted
from closebook_contracts.reading.options import Options
from closebook_contracts.reading.other_rows import TOTAL_LABEL
from closebook_contracts.reading.periods import grain_of, lag_of, periods_of
from closebook_contracts.reading.settings import BookReading, SourceSettings
from closebook_contracts.reading.triangle_edges import Edge, lag_edge, origin_edge
from closebook_contracts.reading.triangle_sides import (
    AMOUNT,
    DEVELOPMENT,
    ORIGIN,
    header_score,
    role,
    upright,
)

_LAYOUTS = (
    "A wide triangle has a column of origins and headers such as 0, 1, 2 or 12, 24, 36; "
    "a long one has the headers origin, lag and amount."
)


@dataclass(frozen=True)
class TriangleFile:
    origins: list[str]
    """As written; in time order, with any that the file skips, where they are periods."""
    lags: list[str]
    """Evenly spaced from the first, with any that the file skips."""
    amounts: NDArray[np.float64]
    """By origin and lag. NaN is a blank or absent cell; zero is a zero."""
    other_columns: pl.DataFrame
    """One row per origin, in order: the other columns that have one value for each, such as premium."""
    notes: list[str]
    """What was inferred, skipped or ignored."""
    months: tuple[int, int] | None = None
    """The lengths of an origin and of a lag, where the labels show both."""
    whole_from: int | None = None
    """In a close's own table: the first origin whose payments are all on file."""


def read_triangle(
    file: InputFile,
    *,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    where: Mapping[str, str] | None = None,
    amount: str | None = None,
    cumulative: bool | None = None,
) -> TriangleFile:
    """The keywords are the command line's flags. Raises `InputError`.

    `cumulative` only chooses between two columns of amounts, in a long file that has both kinds.
    """
    given = {"decimal": decimal, "date_order": date_order, "encoding": encoding, "sheet": sheet}
    try:
        flags = SourceSettings.model_validate(given)
    except ValidationError as error:
        first = error.errors()[0]
        flag = str(first["loc"][0]).replace("_", "-")
        raise InputError(f"--{flag}: {first['msg'].removeprefix('Value error, ').rstrip('.')}.") from None
    try:
        grid = open_grid(file, Options(flags, BookReading(), section=None), header_score)
        for column, value in (where or {}).items():
            _keep_rows(grid, column, value)
        return _read(upright(grid), amount, cumulative)
    except RefusalError as refusal:
        raise refusal.about(file) from None


def _position_of(grid: Grid, column: str, flag: str) -> int:
    positions = {letters_of(grid.table.header[position]): position for position in grid.positions}
    if letters_of(column) not in positions:
        raise RefusalError(
            f"{flag}: there is no column {quoted(column)}. {suggest(column, filled(grid.table.header))}"
        )
    return positions[letters_of(column)]


def _keep_rows(grid: Grid, column: str, value: str) -> None:
    position = _position_of(grid, column, "--where")
    held = _distinct(grid, position)
    wanted = [text for text in held if normalise_name(text) == normalise_name(value)]
    kept = grid.text(position).is_in(wanted).fill_null(not value)
    if not kept.any():
        raise RefusalError(f"--where: no row has the {column} {quoted(value)}. {suggest(value, held)}")
    grid.notes.append(f"Read the {kept.sum():,} of {len(kept):,} rows whose {column} is {quoted(value)}.")
    grid.cells = grid.cells.filter(kept)


def _read(grid: Grid, amount: str | None, cumulative: bool | None) -> TriangleFile:
    header = grid.table.header
    lags = [position for position in grid.positions if lag_of(header[position]) is not None]
    if not lags and not role(DEVELOPMENT, header):
        periods, problems, _ = periods_of(filled(header), grid.table)
        dated = {*periods, *(label for label, (check, _) in problems.items() if check != "wrong_type")}
        lags = [position for position in grid.positions if header[position] in dated]
    rest = [position for position in grid.positions if position not in lags]
    if not rest or any(is_value(header[position]) for position in rest):
        raise RefusalError(f"No header was found. {_LAYOUTS}", grid.table.header_row)
    if lags:
        if amount is not None:
            raise RefusalError("--amount names a long triangle's column, and this one is wide. Remove it.")
        origin = _origin_column(grid, rest)
        _refuse_lost_lags(grid, origin, lags)
        _skip_totals(grid, [origin])
        origins, edge, amounts = _wide(grid, origin, lags)
        used = [origin, *lags]
    else:
        used = _long_columns(grid, amount, cumulative)
        _skip_totals(grid, used[:2])
        origins, edge, amounts = _long(grid, *used)
    if np.isnan(amounts).all():
        raise RefusalError("The triangle has no amounts. Fill it in, or export it again.")
    measure = "reported" if "reported" in letters_of(header[used[-1]]) else "paid"
    history = [p for p in grid.positions if letters_of(header[p]) == f"{measure}from"][:1]
    whole_from = _whole_from(grid, history[0], origins) if history else None
    others = _other_columns(grid, [p for p in grid.positions if p not in (*used, *history)], origins)
    months = None
    if origins.periods and edge.months and not (length := grain_of(origins.periods)) % edge.months:
        months = length, edge.months
    notes = list(dict.fromkeys(grid.notes))
    return TriangleFile(origins.labels, edge.labels, amounts, others, notes, months, whole_from)


def _whole_from(grid: Grid, position: int, origins: Edge) -> int:
    days = periods_of(_distinct(grid, position), grid.table)[0].values()
    begins = max((day.month for day in days), default=0)
    earlier = (
        place
        for place, period in zip(origins.places, origins.periods or (), strict=False)
        if period.month < begins
    )
    return max(earlier, default=-1) + 1


def _origin_column(grid: Grid, positions: list[int]) -> int:
    named = [position for position in role(ORIGIN, grid.table.header) if position in positions]
    if len(named) > 1:
        raise _rivals(grid, named, "origin")
    dated = (
        p
        for p in positions
        if 2 * len(periods_of(_distinct(grid, p), grid.table)[0]) > len(_distinct(grid, p))
    )
    return named[0] if named else next(dated, positions[0])


def _refuse_lost_lags(grid: Grid, origin: int, lags: list[int]) -> None:
    """A lag whose header was lost or annotated would otherwise be ignored like any other column."""
    known = sorted({lag for position in lags if (lag := lag_of(grid.table.header[position])) is not None})
    step = int(np.diff(known).min()) if len(known) > 1 else 1
    absent = {str(lag + side) for lag in known for side in (-step, step) if lag + side not in known}
    for position in grid.positions:
        beside = position not in (origin, 0, *lags) and min(lags) - 1 <= position <= max(lags) + 1
        lost = re.fullmatch(r"(?i)|#.*|nan|inf(inity)?|n/?a|\W+", grid.table.header[position])
        if beside and lost and any(map(is_value, _distinct(grid, position))):
            message = "This column has amounts, but its header is neither a lag nor a name. Give it one."
            raise RefusalError(message, grid.table.header_row, grid.table.title_of(position))
        numbers = re.findall("[0-9]+", grid.table.header[position])
        if beside and len(numbers) == 1 and numbers[0] in absent:
            message = f"This may be lag {numbers[0]}. Head it so, or give it a name with no number."
            raise RefusalError(message, grid.table.header_row, grid.table.title_of(position))


def _distinct(grid: Grid, position: int) -> list[str]:
    return grid.text(position).drop_nulls().unique(maintain_order=True).to_list()


def _rivals(grid: Grid, positions: list[int], what: str) -> RefusalError:
    titles = " or ".join(quoted(grid.table.title_of(position)) for position in positions)
    return RefusalError(f'The {what} could be {titles}. Head the one to use "{what}".', grid.table.header_row)


def _long_columns(grid: Grid, amount: str | None, cumulative: bool | None) -> list[int]:
    """Origin, development and amount: by their headers or, among just three columns, by their order."""
    roles = {"origin": ORIGIN, "lag": DEVELOPMENT, "amount": AMOUNT}
    found = {what: role(patterns, grid.table.header) for what, patterns in roles.items()}
    if amount is not None:
        found["amount"] = [_position_of(grid, amount, "--amount")]
    of_its_kind = [p for p in found["amount"] if ("cum" in letters_of(grid.table.header[p])) == cumulative]
    found["amount"] = of_its_kind or found["amount"]
    for what, positions in found.items():
        if len(positions) > 1:
            raise _rivals(grid, positions, what)
    spare = [position for position in grid.positions if [position] not in found.values()]
    absent = [what for what, positions in found.items() if not positions]
    if absent and (len(grid.positions) != 3 or (absent == list(roles) and not _repeats(grid))):
        message = f"No column was found for the {' or the '.join(absent)}. {_LAYOUTS}"
        raise RefusalError(message, grid.table.header_row)
    used = [positions[0] if positions else spare.pop(0) for positions in found.values()]
    titles = [quoted(grid.table.title_of(position)) for position in used]
    grid.notes.append(
        f"Read as a long triangle: origin {titles[0]}, development {titles[1]}, amount {titles[2]}."
    )
    return used


def _repeats(grid: Grid) -> bool:
    return all(grid.text(position).is_duplicated().any() for position in grid.positions[:2])


def _skip_totals(grid: Grid, positions: Sequence[int]) -> None:
    for position in positions:
        grid.skip(grid.text(position).str.contains(TOTAL_LABEL), "totals row")
    if grid.cells.is_empty():
        raise RefusalError("The triangle has only totals. Export it again, by origin.")


def _labels(grid: Grid, position: int) -> list[str]:
    text = grid.text(position)
    if text.has_nulls():
        message = "The cell is blank. Fill it in or, if the row is a total or a note, delete the row."
        raise grid.refusal(position, text.is_null().arg_true()[0], message)
    return text.to_list()


def _amounts(grid: Grid, positions: Sequence[int]) -> NDArray[np.float64]:
    """By row and column. The other columns are parsed too, as they may show the decimal mark."""
    texts = pl.col([cell_column(position) for position in positions])
    for pattern, value, meaning in ((NO_AMOUNT, None, "blank"), (DASH, "0", "zero")):
        found = {
            text
            for position in positions
            for text in grid.text(position).filter(grid.text(position).str.contains(pattern))
        }
        if found:
            grid.notes.append(f"Read {', '.join(map(quoted, sorted(found)))} as {meaning}.")
            grid.cells = grid.cells.with_columns(texts.replace(dict.fromkeys(found, value)))
    parsed = grid.numbers(grid.positions, Kind.MONEY)
    grid.refuse_bad_cells({position: parsed[position] for position in positions})
    grid.notes += [note for position in positions for note in parsed[position].notes][:1]
    return np.column_stack([parsed[position].values.to_numpy() for position in positions])


def _first_repeat(keys: Sequence[object]) -> tuple[int, int] | None:
    seen: dict[object, int] = {}
    return next(((seen[key], n) for n, key in enumerate(keys) if seen.setdefault(key, n) != n), None)


def _one_triangle(grid: Grid, rows: tuple[int, int]) -> str:
    """The remedy for two rows in one place: the column of text that tells them apart, if there is one."""
    for position in grid.positions:
        first, second = (grid.text(position)[row] or "" for row in rows)
        if first != second and not is_value(first) and not is_value(second):
            return f"Choose one triangle, as with --where {quoted(f'{grid.table.header[position]}={first}')}."
    return "Keep one triangle in the file, with one amount for each cell."


def _wide(grid: Grid, origin: int, lags: list[int]) -> tuple[Edge, Edge, NDArray[np.float64]]:
    table = grid.table
    origins = origin_edge(_labels(grid, origin), grid, partial(grid.refusal, origin))
    if repeat := _first_repeat(origins.places):
        twin = "Another column" if grid.turned_from else f"Row {grid.row(repeat[0])}"
        message = f"{twin} has the same origin period. {_one_triangle(grid, repeat)}"
        raise grid.refusal(origin, repeat[1], message)
    headers = [table.header[position] for position in lags]
    values = _amounts(grid, lags)
    rows, columns = np.indices(values.shape).reshape(2, -1)
    if lag_of(headers[0]) is None:  # calendar periods, which are blank or zero before each origin
        periods = periods_of(headers, table)[0]
        early = [
            origins.periods is not None
            and headers[c] in periods
            and periods[headers[c]].last_month < origins.periods[r].month
            for r, c in zip(rows, columns, strict=True)
        ]
        keep = ~np.array(early) | (np.nan_to_num(values[rows, columns]) != 0)
        rows, columns = rows[keep], columns[keep]

    def refuse(index: int, message: str) -> RefusalError:
        return grid.refusal(lags[columns[index]], int(rows[index]), message)

    by_cell = Edge(
        origins.labels,
        [origins.places[r] for r in rows],
        origins.periods and [origins.periods[r] for r in rows],
    )
    edge = lag_edge([headers[column] for column in columns], by_cell, grid, refuse)
    if repeat := _first_repeat(list(zip(by_cell.places, edge.places, strict=True))):
        message = f"This is the same lag as {quoted(headers[columns[repeat[0]]])}. Correct or delete one."
        raise RefusalError(message, table.header_row, headers[columns[repeat[1]]])
    return origins, edge, _placed(by_cell, edge, values[rows, columns])


def _long(grid: Grid, origin: int, development: int, amount: int) -> tuple[Edge, Edge, NDArray[np.float64]]:
    origins = origin_edge(_labels(grid, origin), grid, partial(grid.refusal, origin))
    edge = lag_edge(_labels(grid, development), origins, grid, partial(grid.refusal, development))
    if repeat := _first_repeat(list(zip(origins.places, edge.places, strict=True))):
        message = f"Row {grid.row(repeat[0])} has the same origin and lag. {_one_triangle(grid, repeat)}"
        raise grid.refusal(development, repeat[1], message)
    return origins, edge, _placed(origins, edge, _amounts(grid, [amount])[:, 0])


def _placed(origins: Edge, lags: Edge, values: NDArray[np.float64]) -> NDArray[np.float64]:
    amounts = np.full((len(origins.labels), len(lags.labels)), np.nan)
    amounts[origins.places, lags.places] = values
    return amounts


def _other_columns(grid: Grid, positions: Sequence[int], origins: Edge) -> pl.DataFrame:
    """A column with a cell that is no number stays text, for whoever wants it to refuse."""
    parsed = grid.numbers(grid.positions, Kind.NUMBER) if positions else {}
    columns: dict[str, pl.Series] = {}
    for position in positions:
        title = grid.table.title_of(position)
        grid.notes.append(f"The column {quoted(title)} is not a lag, and is ignored.")
        values = grid.text(position) if parsed[position].problems.height else parsed[position].values
        by_origin = (
            pl.DataFrame({"place": origins.places, "value": values}).drop_nulls().unique().sort("place")
        )
        if not by_origin["place"].is_duplicated().any():
            empty = values.clear(len(origins.labels))
            columns.setdefault(normalise_name(title), empty.scatter(by_origin["place"], by_origin["value"]))
    return pl.DataFrame(columns)
