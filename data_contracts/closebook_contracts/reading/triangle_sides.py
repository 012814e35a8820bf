"""Which side of a triangle is which: its headers' roles, and the turning of one with development down the side."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from closebook_contracts.findings import SOURCE_ROW
from closebook_contracts.reading.files import cell_column
from closebook_contracts.reading.grids import Grid
from closebook_contracts.reading.headers import Row, filled, is_value
from closebook_contracts.reading.names import letters_of, quoted
from closebook_contracts.reading.periods import lag_of, periods_of, step_of

_WHEN = "(?:date|months?|quarters?|qtr|years?|yr|periods?)"
# For each role, the likeliest headers come first.
ORIGIN = (
    rf"origin{_WHEN}?",
    rf"(?:incurred|incurral|accident|acc|occurrence|service|loss|underwriting|policy){_WHEN}|{_WHEN}(?:incurred|of(?:service|loss|origin))",
    rf"ay|uwy|cohort|incurral|{_WHEN}",
)
DEVELOPMENT = (
    rf"(?:dev|development|payment|paid)?(?:lag|delay)(?:in)?{_WHEN}?",
    rf"(?:dev|development|duration|age|maturity)(?:in)?{_WHEN}?",
    rf"(?:paid|payment|calendar|valuation|evaluation|transaction){_WHEN}|{_WHEN}(?:paid|ofpayment)|valuation|calendar",
)
AMOUNT = (
    "amounts?|values?",
    "(?:cum|cumulative|incremental|incr|total)?(?:paid|payments?|claims?|loss|losses|amount)+|cumulative|incremental",
)
_DATED = re.compile(r"(?:19|20)[0-9]{2}|[a-zA-Z]{3}[- ][0-9]{2}$")


def role(patterns: Sequence[str], header: Row) -> list[int]:
    """The columns that fit the likeliest pattern that any fits."""
    names = [letters_of(cell[:100]) for cell in header]
    fits = ([n for n, name in enumerate(names) if re.fullmatch(pattern, name)] for pattern in patterns)
    return next(filter(None, fits), [])


def header_score(row: Row) -> int:
    cells = filled(row)
    if len(cells) < 2:
        return 0
    lags = [lag for cell in cells if (lag := lag_of(cell)) is not None]
    if role(ORIGIN[:2], row) and (lags or len(cells) > 2):
        return 2
    dated = [cell for cell in cells if _DATED.search(cell) and len(cell) < 30]
    if role(DEVELOPMENT, cells[:1]) and len(lags) + len(dated) > 1:
        return 2
    words = not any(is_value(cell) or re.search("[0-9]{4}", cell) for cell in cells if lag_of(cell) is None)
    steps = set(np.diff(sorted(lags)))
    even = (
        len(lags) > 1
        and min(steps) in (1, 3, 6, 12)
        and min(lags) <= max(12, 3 * min(steps))
        and len(steps) <= 2
    )
    by_period = len(dated) > 1 and not any(
        re.search("[0-9]", cell) for cell in (row[0], *set(cells) - set(dated))
    )
    return int(by_period or (words and even and (len(lags) < len(cells) or not row[0])))


def upright(grid: Grid) -> Grid:
    """The grid with its origins down the side."""
    if not _develops_downwards(grid):
        return grid
    table, (side, *rest) = grid.table, grid.positions
    origins = [p for p in rest if not table.header[p] or re.search("[0-9]", table.header[p])]
    notes = [
        *grid.notes,
        "Development runs down the side, and the origins across the top.",
        *(
            f"The column {quoted(table.header[p])} is not an origin period, and is ignored."
            for p in rest
            if p not in origins
        ),
    ]
    rows = [[table.header[p] or None, *grid.text(p)] for p in origins]
    names = [cell_column(position) for position in range(grid.cells.height + 1)]
    cells = pl.DataFrame(rows, dict.fromkeys(names, pl.String), orient="row")
    header = ["origin", *grid.text(side).fill_null("")]
    return Grid(
        replace(table, header=header),
        cells.with_columns(pl.lit(table.header_row or 0).alias(SOURCE_ROW)),
        list(range(len(header))),
        notes,
        turned_from=(grid, origins),
    )


def _develops_downwards(grid: Grid) -> bool:
    header, (side, *rest) = grid.table.header, grid.positions
    across = [header[position] for position in rest if re.search("[0-9]", header[position])]
    down = grid.text(side).drop_nulls().to_list()
    if (
        2 * len(across) < len(rest)
        or not across
        or any(header[p] for p in role(ORIGIN[:2], header) if p != side)
    ):
        return False
    named = side in role(DEVELOPMENT, header)
    lags_across, lags_down = ([n for n in map(lag_of, edge) if n is not None] for edge in (across, down))
    numbered_down = 2 * len(lags_down) > len(down)
    if 2 * len(lags_across) > len(across):
        in_months = step_of(lags_down) in (3, 6, 12) and step_of(lags_across) == 1
        called_lags = re.match("(?i)lag|dev", down[0]) if down else None
        return numbered_down and (
            named or (side not in role(ORIGIN, header) and bool(in_months or called_lags))
        )
    top = periods_of(across, grid.table)[0]
    if numbered_down:
        return named or 2 * len(top) > len(across)
    # With periods on both sides, nothing is paid before it is incurred.
    left, balance = periods_of(down, grid.table)[0], 0
    for position in (p for p in rest if header[p] in top):
        paid = grid.text(side).filter(grid.text(position).str.contains("[1-9]"))
        over = top[header[position]]
        balance += sum(
            (left[label].month > over.last_month) - (left[label].last_month < over.month)
            for label in paid
            if label in left
        )
    return balance > 0 or (balance == 0 and named)
