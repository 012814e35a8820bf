"""The grid of amounts in a notebook's frame: wide, long, by calendar period, or with development down the side."""

import re
from dataclasses import dataclass
from math import gcd

import numpy as np
import polars as pl

from closebook.errors import InputError
from closebook.ibnr.layout import DASH, NO_AMOUNT
from closebook.ibnr.triangle import Mask, Triangle

_EXPOSURES = ("premium", "members")
_DEVELOPMENT = re.compile(
    r"(?i)(dev(elopment)?|lag|age|duration|paid|payment|valuation|calendar)"
    r"([ _]?(month|quarter|year|period|date|lag)s?)?"
)
_PERIOD = re.compile(r"((?:19|2[01])[0-9]{2})(?:-([01][0-9])(?:-[0-9]{2})?|[ -]?Q([1-4]))?")
_AMOUNT = pl.col("amount")


@dataclass(frozen=True)
class FrameGrid:
    grid: Triangle
    """The amounts as they were given."""
    marked: Mask
    """[origin, lag]: the cells that hold NA, XXX or the like."""
    dated: bool
    """Whether development was given as periods, which shows the length of a lag."""


def grid_of(frame: pl.DataFrame, exposure: str | None, cumulative: bool) -> FrameGrid:
    cells = _cells(frame, cumulative).cast({"origin": pl.String, "development": pl.String})
    if cells["origin"].has_nulls() or cells["development"].has_nulls():
        raise InputError("A row of the triangle has no origin or no lag. Fill it in, or remove the row.")
    if cells.select("origin", "development").is_duplicated().any():
        raise InputError("A cell appears twice. Filter the frame to one triangle, such as one benefit's.")
    origins = cells["origin"].unique(maintain_order=True).to_list()
    marked = _AMOUNT.str.contains(NO_AMOUNT).fill_null(False)
    number = pl.when(~marked & (_AMOUNT != "")).then(_AMOUNT).str.replace(DASH, "0").cast(pl.Float64)
    try:
        cells = cells.with_columns(_AMOUNT.cast(pl.String).str.strip_chars())
        cells = cells.with_columns(amount=number, marked=marked)
        exposed = None
        if exposure in frame.columns:
            by_origin = dict(
                frame.select(pl.col("origin").cast(pl.String), pl.col(exposure).cast(pl.Float64))
                .drop_nulls()
                .rows()
            )
            exposed = np.array([by_origin.get(origin, np.nan) for origin in origins])
    except (pl.exceptions.InvalidOperationError, pl.exceptions.ColumnNotFoundError):
        raise InputError("A cell of the triangle is not a number. Correct it.") from None

    dated = all(map(_PERIOD.fullmatch, cells["development"].unique()))
    cells, months = (
        _by_lag(cells, origins)
        if dated
        else (cells.with_columns(lag=pl.col("development").cast(pl.Int64)), None)
    )
    lags = cells["lag"].unique().sort()
    if len(set(np.diff(lags))) > 1:
        raise InputError("The lags are not evenly spaced. Add a column for each that is missing.")
    places = cells["origin"].cast(pl.Enum(origins)).to_physical(), lags.search_sorted(cells["lag"])
    amounts, marks = np.full((len(origins), len(lags)), np.nan), np.zeros((len(origins), len(lags)), bool)
    amounts[places], marks[places] = cells["amount"], cells["marked"]
    begins = frame.get_column("paid_from", default=pl.Series([None])).cast(pl.String)[0]
    whole_from = sum(origin < begins for origin in origins) if begins else 0
    return FrameGrid(Triangle(origins, lags.to_list(), amounts, exposed, whole_from, months), marks, dated)


def _cells(frame: pl.DataFrame, cumulative: bool) -> pl.DataFrame:
    """`origin, development, amount`, with the origins in order."""
    others = [name for name in frame.columns if name not in ("origin", *_EXPOSURES)]
    down = [name for name in others if _DEVELOPMENT.fullmatch(name) and name != "paid"]
    amounts = [
        n for n in ("cumulative" if cumulative else "paid", "amount", "value", "values") if n in others
    ]
    if "origin" in frame.columns and down and amounts:
        cells = frame.sort("origin").select("origin", development=down[0], amount=amounts[0])
    elif "origin" in frame.columns:
        cells = (
            frame.select("origin", *others)
            .cast(pl.String)
            .unpivot(others, index="origin", variable_name="development", value_name="amount")
        )
    elif len(down) == 1 and all(re.search("[0-9]", name) for name in frame.columns if name not in down):
        cells = frame.cast(pl.String).unpivot(index=down, variable_name="origin", value_name="amount")
        cells = cells.rename({down[0]: "development"})
    else:
        cells = pl.DataFrame(schema={"development": pl.String})
    labels = cells["development"].cast(pl.String).drop_nulls().unique()
    if labels.is_empty() or not (all(map(str.isdecimal, labels)) or all(map(_PERIOD.fullmatch, labels))):
        raise InputError(
            "A triangle has the column origin, one named by each lag, such as 0, 1, 2, and perhaps premium or "
            "members. Or it has origin, lag and amount; or lag, and a column for each origin. "
            f"This one has {', '.join(frame.columns)}."
        )
    return cells


def _months(label: str) -> tuple[int, int]:
    """A period's first month from year 0, and its length; 1 for a month or a date."""
    if not (found := _PERIOD.fullmatch(label)):
        raise InputError(
            f"The columns are calendar periods, but the origin {label} is not a period. Name the "
            "columns by lag: 0, 1, 2."
        )
    year, month, quarter = (int(part or 0) for part in found.groups())
    return (
        (12 * year + month - 1, 1) if month else (12 * year + 3 * max(quarter - 1, 0), 3 if quarter else 12)
    )


def _by_lag(cells: pl.DataFrame, origins: list[str]) -> tuple[pl.DataFrame, tuple[int, int] | None]:
    """The cells with the lag from origin to period of development, and the two's lengths if they differ."""
    begun = {label: _months(label) for label in origins}
    paid = {label: _months(label) for label in cells["development"].unique()}
    origin_step, step = (
        gcd(*np.diff(sorted(first for first, _ in edge.values()))) or next(iter(edge.values()))[1]
        for edge in (begun, paid)
    )
    if len(origins) > 1 and origin_step % step:
        raise InputError(
            f"Origins are {origin_step} months apart, but lags {step}, so a lag's cells are not of one age. "
            f"Add the origins up into periods of {step} months."
        )
    ends = pl.col("development").replace_strict({label: sum(span) - 1 for label, span in paid.items()})
    starts = pl.col("origin").replace_strict({label: first for label, (first, _) in begun.items()})
    cells = cells.with_columns(lag=(ends - starts) // step)
    for origin, period in (
        cells.filter(pl.col("lag") < 0, _AMOUNT != 0).select("origin", "development").rows()
    ):
        raise InputError(f"The origin {origin} has an amount in {period}, before it begins. Correct it.")
    return cells.filter(pl.col("lag") >= 0), (origin_step, step) if origin_step > step else None
