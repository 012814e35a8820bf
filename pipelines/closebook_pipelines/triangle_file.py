"""What `closebook ibnr` makes of a triangle file, and the tables that it prints."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import polars as pl

from closebook.conventions.money import to_cents
from closebook.engine.kernel import Floats
from closebook.errors import InputError, suggest
from closebook.ibnr.booking import steps_to_ibnr
from closebook.ibnr.chain_ladder import excluded_ratios
from closebook.ibnr.history import INCEPTION
from closebook.ibnr.layout import lay_out
from closebook.ibnr.methods import TriangleMethod
from closebook.ibnr.projection import ProjectedTriangle
from closebook.ibnr.triangle import Note, Triangle, some
from closebook_contracts.reading import TriangleFile, normalise_name

Printable = tuple[pl.DataFrame, list[str]]
"""A table, and the columns that may be added up."""


@contextmanager
def naming(file: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{file}: {_by_flag(str(error))}") from None


def _by_flag(message: str) -> str:
    return message.replace("history_from", "--history-from")


def triangle_of(
    read: TriangleFile, method: TriangleMethod, cumulative: bool, exposure: str | None
) -> tuple[Triangle, list[str], list[Note]]:
    """The triangle; the reader's notes, less the one that calls the exposure's column ignored; and cautions."""
    lags = [int(re.findall("[0-9]+", normalise_name(label))[0]) for label in read.lags]
    amounts = None if exposure is None else _exposure(read, exposure)
    ignored = f'column_"{normalise_name(exposure or "")}"'
    notes = [note for note in read.notes if ignored not in normalise_name(note)]
    if read.whole_from == 0:  # a close found this history whole
        method = method.model_copy(update={"history_from": method.history_from or INCEPTION})
    months = read.months if read.months and read.months[0] > read.months[1] else None
    grid = Triangle(read.origins, lags, read.amounts, amounts, read.whole_from or 0, months)
    triangle, cautions = lay_out(grid, method, cumulative=cumulative, dated=read.months is not None)
    return triangle, notes, cautions


def _exposure(read: TriangleFile, given: str) -> Floats:
    name, columns = normalise_name(given), read.other_columns
    if name not in columns.columns:
        if re.fullmatch(r"[0-9]{1,15}(\.[0-9]+)?", given):
            return np.full(len(read.origins), float(given))
        raise InputError(
            f"There is no column {given} with one value for each origin. {suggest(name, columns.columns)}"
        )
    if not columns.schema[name].is_numeric():
        raise InputError(f"The column {given} has a cell that is not a number. Correct it.")
    return columns[name].cast(pl.Float64).to_numpy()


def require_exclusions(triangle: Triangle, method: TriangleMethod) -> None:
    for cell in method.exclude:
        if cell.origin not in triangle.origins:
            raise InputError(
                f"--exclude: there is no origin {cell.origin}. {suggest(cell.origin, triangle.origins)}"
            )
        if not excluded_ratios(triangle, cell).any():
            place = "" if cell.lag is None else f" from lag {cell.lag}"
            raise InputError(
                f"--exclude: {cell.origin} has no ratio{place}. The lags are {some(triangle.lags)}."
            )


def warnings_on(projection: ProjectedTriangle, cautions: list[Note]) -> list[str]:
    """The projection's cautions, after those on the gaps that only a file can have."""
    triangle, latest_lag = projection.triangle, projection.development.latest_lag
    known = ~np.isnan(triangle.cumulative)
    blank = ~known.any(axis=1)
    # The lag that each origin must have reached, going by the origins after it.
    begins = triangle.calendar[:, 0]
    reached = np.maximum.accumulate(np.where(blank, 0, latest_lag + begins)[::-1])[::-1] - begins
    before_history = triangle.calendar[:, -1] < triangle.whole_from
    gaps = {
        "has no amounts, so it has no estimate and the total leaves it out. Write 0 if nothing was paid.": blank
        & ~before_history,
        "stops short of the latest diagonal, and is developed from its last amount. Fill the row in if it is "
        "up to date.": ~blank & (latest_lag < np.minimum(reached, len(triangle.lags) - 1)),
        "has a blank before its last amount. The ratios beside the blank are left out.": ~blank
        & (known.sum(axis=1) <= latest_lag),
    }
    found = [
        f"The origin {some([triangle.origins[row] for row in np.flatnonzero(rows).tolist()])} {problem}"
        for problem, rows in gaps.items()
        if rows.any()
    ]
    return [*found, *(_by_flag(message) for _, message in (*cautions, *projection.cautions()))]


def range_in_words(projection: ProjectedTriangle) -> str | None:
    if not (measured := projection.range):
        return None
    words = f"The chain ladder's total of {measured.estimate:,.2f} "
    words += f"has a standard error of {measured.standard_error:,.2f}."
    if measured.at_percentile is not None:
        words += f" The percentile is {measured.at_percentile:,.2f}, which adds {measured.margin:.2%}."
    return words


def _origins(projection: ProjectedTriangle) -> Printable:
    method = projection.method
    rows = projection.by_origin().with_columns(*steps_to_ibnr(method), latest=to_cents(pl.col("latest")))
    figures = ["latest", "completion", "ultimate", "ibnr"]
    figures += ["discount"] * method.discount + ["standard_error"] * bool(projection.range)
    estimated = pl.Series(~np.isnan(projection.triangle.cumulative).all(axis=1))
    rows = rows.with_columns(ultimate=pl.col("latest") + pl.col("to_come")).select(
        "origin",
        pl.when(estimated).then(pl.col(figures)),
        *(
            [pl.col("method"), to_cents(pl.col("exposure")), pl.col("expected_rate")]
            if method.measure
            else []
        ),
    )
    return rows, ["latest", "ultimate", "ibnr", "discount"]


def _payments(projection: ProjectedTriangle) -> Printable:
    amounts = np.trim_zeros(projection.payments, "b")
    rows = pl.DataFrame(
        {
            "period": np.arange(1, len(amounts) + 1),
            "amount": amounts,
            "present_value": amounts * projection.discount[: len(amounts)],
        }
    )
    return rows.with_columns(to_cents(pl.col("amount", "present_value"))), ["amount", "present_value"]


def _uncertainty(projection: ProjectedTriangle) -> Printable:
    if projection.range is None:
        raise InputError("There is no standard error to print. Supply more origins.")
    return projection.range_table(), []


VIEWS: dict[str, Callable[[ProjectedTriangle], Printable]] = {
    "origins": _origins,
    "factors": lambda projection: (projection.factor_table(), []),
    "payments": _payments,
    "uncertainty": _uncertainty,
}
