"""Reads one triangle file, wide or long."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray
from pydantic import ValidationError

from closebook.errors import InputError
from data_contracts.columns import Kind
from data_contracts.reading.files import InputFile, RefusalError
from data_contracts.reading.grids import Grid, open_grid
from data_contracts.reading.headers import Row, filled, is_value
from data_contracts.reading.names import letters_of, normalise_name, quoted
from data_contracts.reading.options import command_options
from data_contracts.reading.other_rows import TOTAL_LABEL
from data_contracts.reading.periods import lag_of, periods_of
from data_contracts.reading.settings import ReadingSettings, SourceSettings
from data_contracts.reading.triangle_edges import Edge, Refuse, lag_edge, origin_edge

_WHEN = "(?:date|months?|quarters?|qtr|years?|yr|periods?)"
# For each role, the likeliest headers come first.
_ORIGIN = (
    rf"origin{_WHEN}?",
    rf"(?:incurred|incurral|accident|acc|occurrence|service|loss|underwriting|policy){_WHEN}|{_WHEN}(?:incurred|of(?:service|loss|origin))",
    rf"ay|uwy|cohort|incurral|{_WHEN}",
)
_DEVELOPMENT = (
    rf"(?:dev|development|payment|paid)?(?:lag|delay)(?:in)?{_WHEN}?",
    rf"(?:dev|development|duration|age|maturity)(?:in)?{_WHEN}?",
    rf"(?:paid|payment|calendar|valuation|evaluation|transaction){_WHEN}|{_WHEN}paid|valuation|calendar",
)
_AMOUNT = (
    "amounts?|values?",
    "(?:cum|cumulative|incremental|incr|total)?(?:paid|payments?|claims?|loss|losses|amount)+|cumulative|incremental",
)
_ONE_TRIANGLE = "Keep one triangle in the file, with one amount for each cell."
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


def read_triangle(
    file: InputFile,
    settings: ReadingSettings | None = None,
    *,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> TriangleFile:
    """The keywords are the command line's flags, which override `settings`. Raises `InputError`."""
    given = {"decimal": decimal, "date_order": date_order, "encoding": encoding, "sheet": sheet}
    try:
        flags = SourceSettings.model_validate(given)
    except ValidationError as error:
        first = error.errors()[0]
        flag = str(first["loc"][0]).replace("_", "-")
        raise InputError(f"--{flag}: {first['msg'].removeprefix('Value error, ').rstrip('.')}.") from None
    try:
        return _read(open_grid(file, command_options(file.name, settings, flags), _header_score))
    except RefusalError as refusal:
        raise refusal.about(file) from None


def _role(patterns: Sequence[str], header: Row) -> list[int]:
    """The columns that fit the likeliest pattern that any fits."""
    names = [letters_of(cell[:100]) for cell in header]
    fits = ([n for n, name in enumerate(names) if re.fullmatch(pattern, name)] for pattern in patterns)
    return next(filter(None, fits), [])


def _header_score(row: Row) -> int:
    cells = filled(row)
    if len(cells) < 2:
        return 0
    lags = [lag for cell in cells if (lag := lag_of(cell)) is not None]
    named = bool(_role(_ORIGIN[:2], row))
    if named and (lags or len(cells) > 2):
        return 2
    words = not any(is_value(cell) or re.search("[0-9]{4}", cell) for cell in cells if lag_of(cell) is None)
    steps = set(np.diff(sorted(lags)))
    even = len(lags) > 1 and min(lags) <= 12 and min(steps) in (1, 3, 6, 12) and len(steps) <= 2
    return int(words and even and (len(lags) < len(cells) or not row[0]))


def _read(grid: Grid) -> TriangleFile:
    header = grid.table.header
    lags = [position for position in grid.positions if lag_of(header[position]) is not None]
    if not lags and not _role(_DEVELOPMENT, header):
        periods, problems, _ = periods_of(filled(header), grid.table)
        dated = {*periods, *(label for label, (check, _) in problems.items() if check != "wrong_type")}
        lags = [position for position in grid.positions if header[position] in dated]
    rest = [position for position in grid.positions if position not in lags]
    if not rest or any(is_value(header[position]) for position in rest):
        raise RefusalError(f"No header was found. {_LAYOUTS}", grid.table.header_row)
    if lags:
        origin = _origin_column(grid, rest)
        _refuse_lost_lags(grid, origin, lags)
        _skip_totals(grid, [origin])
        origins, edge, amounts = _wide(grid, origin, lags)
        used = [origin, *lags]
    else:
        used = _long_columns(grid)
        _skip_totals(grid, used[:2])
        origins, edge, amounts = _long(grid, *used)
    if np.isnan(amounts).all():
        raise RefusalError("The triangle has no amounts. Fill it in, or export it again.")
    others = _other_columns(grid, [p for p in grid.positions if p not in used], origins)
    return TriangleFile(origins.labels, edge.labels, amounts, others, list(dict.fromkeys(grid.notes)))


def _origin_column(grid: Grid, positions: list[int]) -> int:
    named = [position for position in _role(_ORIGIN, grid.table.header) if position in positions]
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


def _rivals(grid: Grid, positions: list[int], role: str) -> RefusalError:
    titles = " or ".join(quoted(grid.table.title_of(position)) for position in positions)
    return RefusalError(f'The {role} could be {titles}. Head the one to use "{role}".', grid.table.header_row)


def _long_columns(grid: Grid) -> list[int]:
    """Origin, development and amount: by their headers or, among just three columns, by their order."""
    roles = {"origin": _ORIGIN, "lag": _DEVELOPMENT, "amount": _AMOUNT}
    found = {role: _role(patterns, grid.table.header) for role, patterns in roles.items()}
    for role, positions in found.items():
        if len(positions) > 1:
            raise _rivals(grid, positions, role)
    spare = [position for position in grid.positions if [position] not in found.values()]
    absent = [role for role, positions in found.items() if not positions]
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


def _refuser(grid: Grid, position: int) -> Refuse:
    return lambda index, message: RefusalError(message, grid.row(index), grid.table.title_of(position))


def _labels(grid: Grid, position: int) -> list[str]:
    text = grid.text(position)
    if text.has_nulls():
        message = "The cell is blank. Fill it in or, if the row is a total or a note, delete the row."
        raise _refuser(grid, position)(text.is_null().arg_true()[0], message)
    return text.to_list()


def _amounts(grid: Grid, positions: Sequence[int]) -> NDArray[np.float64]:
    """By row and column. The other columns are parsed too, as they may show the decimal mark."""
    parsed = grid.numbers(grid.positions, Kind.MONEY)
    grid.refuse_bad_cells({position: parsed[position] for position in positions})
    grid.notes += [note for position in positions for note in parsed[position].notes][:1]
    return np.column_stack([parsed[position].values.to_numpy() for position in positions])


def _first_repeat(keys: Sequence[object]) -> tuple[int, int] | None:
    seen: dict[object, int] = {}
    return next(((seen[key], n) for n, key in enumerate(keys) if seen.setdefault(key, n) != n), None)


def _wide(grid: Grid, origin: int, lags: list[int]) -> tuple[Edge, Edge, NDArray[np.float64]]:
    table = grid.table
    origins = origin_edge(_labels(grid, origin), grid, _refuser(grid, origin))
    if repeat := _first_repeat(origins.places):
        message = f"Row {grid.row(repeat[0])} has the same origin period. {_ONE_TRIANGLE}"
        raise _refuser(grid, origin)(repeat[1], message)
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
        return RefusalError(message, grid.row(int(rows[index])), headers[columns[index]])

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
    origins = origin_edge(_labels(grid, origin), grid, _refuser(grid, origin))
    edge = lag_edge(_labels(grid, development), origins, grid, _refuser(grid, development))
    if repeat := _first_repeat(list(zip(origins.places, edge.places, strict=True))):
        message = f"Row {grid.row(repeat[0])} has the same origin and lag. {_ONE_TRIANGLE}"
        raise _refuser(grid, development)(repeat[1], message)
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
