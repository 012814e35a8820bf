"""Curves as central banks and supervisors publish them: one for each date, or EIOPA's one for each currency."""

import re
from dataclasses import replace
from datetime import date

import polars as pl

from closebook.tables.headings import axis_of, term_years
from closebook_contracts.reading.dates import DateColumn, parse_dates
from closebook_contracts.reading.files import RefusalError, cell_column
from closebook_contracts.reading.grids import Caution, Grid
from closebook_contracts.reading.headers import Row, filled, is_value
from closebook_contracts.reading.names import letters_of

_DATE = re.compile("(curve|valuation|reference|effective|observation)?date|as(at|of)(date)?")
_NOT_QUOTED = r"(?i)^(?:n/?[ad]|\.|-)$"
_EIOPA_PARAMETERS = ["couponfreq", "llp", "convergence", "ufr", "alpha", "cra", "va"]
_DAYS_CLOSED = 6
"""A valuation date may fall on a weekend or a holiday, when no curve is published."""


def is_curve_header(row: Row) -> bool:
    cells = filled(row)
    by_currency = "Euro" in cells and not any(map(is_value, cells))
    return len(cells) > 1 and (
        by_currency or (bool(_DATE.fullmatch(letters_of(cells[0]))) and term_years(cells[1]) is not None)
    )


def without_parameters(grid: Grid, wanted: date | None) -> None:
    """Skips the names and parameters between the header and the terms, in EIOPA's layout."""
    side = grid.positions[0]
    labels = grid.text(side).fill_null("").str.to_lowercase().str.replace_all("[^a-z0-9]", "")
    if labels.is_in(_EIOPA_PARAMETERS).sum() < 2:
        return
    above = labels.is_in(["", *_EIOPA_PARAMETERS]).cum_min()
    names = " ".join(cell or "" for cell in grid.cells.select(map(cell_column, grid.positions)).row(0))
    if wanted and (named := re.search("_([0-9]{1,2})_([0-9]{1,2})_([0-9]{4})_", names)):
        day, month, year = map(int, named.groups())
        if (year, month) != (wanted.year, wanted.month):
            grid.notes.append(_of_another_date(f"{year}-{month:02}-{day:02}", wanted))
    grid.skip(above, "parameter row")
    if not axis_of(grid.table.header[side]):
        header = [
            "term_years" if position == side else title for position, title in enumerate(grid.table.header)
        ]
        grid.table = replace(grid.table, header=header)


def on_one_date(grid: Grid, names: dict[int, str], wanted: date | None) -> None:
    """Keeps the curve of the date that is wanted, or of the last working day before it, and drops the dates."""
    dated = [position for position, name in names.items() if _DATE.fullmatch(letters_of(name))]
    across = [position for position, name in names.items() if term_years(name) is not None]
    if not dated or not (across or any((axis_of(name) or "").startswith("term") for name in names.values())):
        return
    parsed = parse_dates({"": DateColumn(grid.text(dated[0]))}, grid.table)[""]
    grid.refuse_bad_cells({dated[0]: parsed})
    days = parsed.values.drop_nulls().unique().sort().to_list()
    near = [day for day in days if wanted and 0 <= (wanted - day).days <= _DAYS_CLOSED]
    if not near and len(days) != 1:
        which = f"none for {wanted} or the week before" if wanted else "no date was given"
        remedy = f"curve_date = {days[-1] if days else '2026-09-30'} under [{grid.table.options.section}] in basis.toml"
        raise RefusalError(
            f"It has curves for {len(days):,} dates, but {which}. Add it, or choose one with {remedy}."
        )
    day = (near or days)[-1]
    grid.notes += [*parsed.notes, f"Read the curve of {day}, as annual effective spot rates."]
    grid.notes += [_of_another_date(str(day), wanted)] if wanted and not near else []
    texts = pl.col([cell_column(position) for position in across])
    grid.cells = grid.cells.filter(parsed.values == day).with_columns(
        pl.when(~texts.str.contains(_NOT_QUOTED)).then(texts)
    )
    del names[dated[0]]


def _of_another_date(day: str, wanted: date) -> Caution:
    return Caution(
        f"The curve is that of {day}, not of {wanted}. Supply that date's or, if it is meant, set curve_date."
    )
