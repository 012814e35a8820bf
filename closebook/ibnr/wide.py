"""IBNR from a frame that is laid out as a triangle is printed."""

import numpy as np
import polars as pl

from closebook.errors import InputError
from closebook.ibnr.booking import booked, notes_on, payment_flows, steps_to_ibnr
from closebook.ibnr.chain_ladder import excluded_ratios
from closebook.ibnr.methods import TriangleMethod
from closebook.ibnr.projection import project
from closebook.ibnr.triangle import Triangle
from closebook.interest import Interest
from closebook.money import to_cents
from closebook.valuation import Valuation

_BENEFIT = "claims"
_EXPOSURES = ("premium", "members")


def _triangle(frame: pl.DataFrame, exposure: str | None, cumulative: bool) -> Triangle:
    columns = [name for name in frame.columns if name not in ("origin", *_EXPOSURES)]
    if "origin" not in frame.columns or not columns or not all(name.isdecimal() for name in columns):
        raise InputError(
            "A triangle has the column origin, one named by each lag, such as 0, 1, 2, and perhaps premium or "
            f"members. This one has {', '.join(frame.columns)}."
        )
    columns.sort(key=int)
    lags, origins = [int(name) for name in columns], frame["origin"].cast(pl.String).to_list()
    if len(set(np.diff(lags))) > 1:
        raise InputError("The lags are not evenly spaced. Add a column for each that is missing.")
    try:
        amounts = frame.select(columns).cast(pl.Float64).to_numpy()
        exposed = frame[exposure].cast(pl.Float64).to_numpy() if exposure in frame.columns else None
    except pl.exceptions.InvalidOperationError:
        raise InputError("A cell of the triangle is not a number. Correct it.") from None
    reached = np.where(np.isnan(amounts), -1, np.arange(len(lags))).max(axis=1)
    short = (reached < len(lags) - 1) & (np.diff(reached, append=-1) >= 0)
    for row in np.flatnonzero(short):
        raise InputError(
            f"The origin {origins[row]} stops short of the latest diagonal. List the origins oldest first, and "
            "fill in each cell that has passed."
        )
    return (Triangle if cumulative else Triangle.from_incremental)(origins, lags, amounts, exposed)


def value_wide_triangle(
    frame: pl.DataFrame, method: TriangleMethod, interest: Interest | None, *, cumulative: bool
) -> Valuation:
    """A record for each origin. The workings are in the tables `ibnr` and `development_factors`."""
    if method.net_of_reserves:
        raise InputError("net_of_reserves needs the reserves of a close. Remove it.")
    triangle = _triangle(frame, method.measure, cumulative)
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
        notes_on(_BENEFIT, projection.cautions()),
    )
