"""Finds the header among a file's first rows."""

import re
from collections.abc import Callable, Sequence

from closebook_contracts.reading.files import RefusalError, keep_to_size
from closebook_contracts.reading.names import counted
from closebook_contracts.reading.options import Options

TOP_ROWS = 250
"""How many rows are searched."""

Row = Sequence[str]
HeaderScore = Callable[[Row], int]
"""How much a row looks like the header that is wanted; 0 for not at all."""

_VALUE = re.compile(r"[-+(\u2212]?[$€£]? ?[.,]?\d[\d.,'/:\s-]*(e[-+]?\d+)?\)? ?[%$€£]?", re.IGNORECASE)
_UNIT = re.compile(
    r"[(\[].*[)\]]|[%$€£#-]|[$€£']?000s?|(in )?(years?|yrs|months?|days?|percent|pct|units?|usd|cad|eur|gbp"
    r"|aud|dollars|thousands|fraction|count|text|date|number|p\.a\.)|[ymd]{1,4}([-/.][ymd]{1,4}){1,2}",
    re.IGNORECASE,
)
UNITS_MESSAGE = (
    "This row looks like units, not values. Delete it, having made sure that amounts are in whole "
    "currency units and that rates are fractions or carry a % sign."
)


def is_value(cell: str) -> bool:
    """Whether a cell looks like a number or a date in figures."""
    return len(cell) < 50 and bool(_VALUE.fullmatch(cell))


def filled(row: Row) -> list[str]:
    return [cell for cell in row if cell]


def best_score(rows: Sequence[Row], score: HeaderScore) -> int:
    return max(map(score, rows), default=0)


def find_header(rows: Sequence[Row], score: HeaderScore, options: Options) -> tuple[int, list[str]]:
    """The header's position among trimmed rows, and a note of the rows above it."""
    if not any(map(any, rows)):
        raise RefusalError("The file is empty: it has not even a header. Export it again, or remove it.")
    if given := options.given.header_row:
        if given > len(rows) or not any(rows[given - 1]):
            raise RefusalError(f"header_row is {given}, but that row is empty. Correct the setting.", given)
        position = given - 1
    else:
        scores = [score(row) for row in rows]
        position = scores.index(max(scores)) if any(scores) else _above_the_values(rows)
        _refuse_records_above(rows, position, options)
    keep_to_size(0, len(rows[position]), options)
    if any(len(cell) > options.limits.max_cell_length for row in rows[: position + 1] for cell in row):
        raise RefusalError(options.past_limit("max_cell_length", "A heading has too many characters"))
    below = filled(rows[position + 1]) if position + 1 < len(rows) else []
    if _are_units(below):
        raise RefusalError(UNITS_MESSAGE, position + 2)
    titles = sum(map(any, rows[:position]))
    note = f"The header is in row {position + 1}; skipped {counted(titles, 'title row')} above it."
    return position, [note] if titles else []


def _are_units(cells: Row) -> bool:
    """Bare currency signs and dashes change no value, and do not count."""
    units = [cell for cell in cells if _UNIT.fullmatch(cell)]
    names_units = 2 * len(units) >= len(cells) and any(unit not in "-$€£" for unit in units)
    return names_units and not any(is_value(cell) and cell.strip("$€£'0s") for cell in cells)


def _above_the_values(rows: Sequence[Row]) -> int:
    """With no names to look for: the fullest row above the first row of values, and the last of equals."""
    widths = sorted(len(filled(row)) for row in rows if any(row))
    usual = widths[len(widths) // 2]

    def holds_values(row: Row) -> bool:
        cells = filled(row)
        wide = len(cells) >= min(usual, 2) and 2 * len(cells) >= usual
        if not wide or not any(map(is_value, cells)):
            return False
        return is_value(cells[0]) or any(
            is_value(cell) and re.search(r"\d[.,]\d+%?$", cell) for cell in cells
        )

    first = next((n for n, row in enumerate(rows) if holds_values(row)), len(rows))
    above = [n for n in range(first) if 2 * len(filled(rows[n])) >= usual and not _are_units(filled(rows[n]))]
    if not above:
        return next(n for n, row in enumerate(rows) if len(filled(row)) >= min(usual, 2))

    def rank(n: int) -> tuple[int, int, int]:
        names = {cell for cell in rows[n] if re.search(r"\w", cell)}
        # Where no row of values was seen, later rows of text are records.
        return len(names), sum(not is_value(name) for name in names), n if first < len(rows) else -n

    return max(above, key=rank)


def _refuse_records_above(rows: Sequence[Row], position: int, options: Options) -> None:
    """A header that was sorted in among the records must not turn those above it into titles."""
    width = len(filled(rows[position]))
    for n, row in enumerate(rows[:position]):
        cells = filled(row)
        if len(cells) < max(2, 0.6 * width) or not any(map(is_value, cells)):
            continue
        if len(cells) > 3 or re.fullmatch(r"[^\s:]*\d[^\s:]*", cells[0]):
            remedy = options.remedy("header_row", position + 1)
            message = f"This row looks like a record, but the header is below it, in row {position + 1}. "
            message += "Move the header to the top." + (f" Is it a title? {remedy}" if remedy else "")
            raise RefusalError(message, n + 1)
