"""IBNR from a frame that is laid out as a triangle is printed."""

import numpy as np
import polars as pl

from closebook.conventions.money import to_cents
from closebook.engine.valuation import Valuation
from closebook.errors import InputError
from closebook.ibnr.booking import booked, notes_on, payment_flows, steps_to_ibnr
from closebook.ibnr.chain_ladder import excluded_ratios
from closebook.ibnr.grids import grid_of
from closebook.ibnr.history import INCEPTION
from closebook.ibnr.layout import lay_out
from closebook.ibnr.methods import TriangleMethod
from closebook.ibnr.projection import project
from closebook.ibnr.triangle import Note, Triangle
from closebook.rates.interest import Interest

_BENEFIT = "claims"


def _triangle(frame: pl.DataFrame, method: TriangleMethod, cumulative: bool) -> tuple[Triangle, list[Note]]:
    read = grid_of(frame, method.measure, cumulative)
    if "paid_from" in frame.columns and not read.grid.whole_from:  # a close found this history whole
        method = method.model_copy(update={"history_from": method.history_from or INCEPTION})
    triangle, notes = lay_out(read.grid, method, cumulative=cumulative, dated=read.dated)
    known, calendar = ~np.isnan(read.grid.cumulative), triangle.calendar
    passed = (calendar >= calendar[known].min()) & (
        calendar <= calendar[~np.isnan(triangle.cumulative)].max()
    )
    for row, column in np.argwhere(read.marked & passed):
        raise InputError(
            f"The cell of origin {triangle.origins[row]} at lag {triangle.lags[column]} is not a number, and "
            "its period has passed. Correct it."
        )
    reached = np.where(known, np.arange(len(triangle.lags)), -1).max(axis=1)
    short = (reached < len(triangle.lags) - 1) & (np.diff(reached, append=-1) >= 0)
    for row in np.flatnonzero(short & (calendar[:, -1] >= calendar[known].min())).tolist():
        raise InputError(
            f"The origin {triangle.origins[row]} stops short of the latest diagonal. List the origins oldest "
            "first, and fill in each cell that has passed."
        )
    return triangle, notes


def value_wide_triangle(
    frame: pl.DataFrame, method: TriangleMethod, interest: Interest | None, *, cumulative: bool
) -> Valuation:
    """A record for each origin. The workings are in the tables `ibnr` and `development_factors`."""
    if method.net_of_reserves:
        raise InputError("net_of_reserves needs the reserves of a close. Remove it.")
    triangle, notes = _triangle(frame, method, cumulative)
    for cell in method.exclude:
        if not excluded_ratios(triangle, cell).any():
            raise InputError(f"exclude names no ratio of the triangle with {cell}. Correct it.")
    projection = project(triangle, method, interest)
    rows = projection.by_origin().with_columns(*steps_to_ibnr(method), latest=to_cents(pl.col("latest")))
    workings = rows.with_columns(ultimate=pl.col("latest") + pl.col("to_come")).select(
        "origin", "latest", "completion", "ultimate", "discount", "expenses", "ibnr", "standard_error"
    )
    tables = {"ibnr": workings, "development_factors": projection.factor_table()}
    tables |= {"ibnr_uncertainty": projection.range_table()} if projection.range else {}
    return Valuation(
        booked(_BENEFIT, rows.with_columns(record_id="origin")),
        payment_flows(_BENEFIT, projection),
        tables,
        notes_on(_BENEFIT, [*notes, *projection.cautions()]),
    )
