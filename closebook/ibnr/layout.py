"""From a grid of amounts to a triangle: which cells cannot yet exist, and which were never on file."""

from dataclasses import replace

import numpy as np

from closebook.engine.kernel import Floats, Integers
from closebook.errors import InputError, suggest
from closebook.ibnr.history import INCEPTION, too_empty
from closebook.ibnr.methods import TriangleMethod
from closebook.ibnr.triangle import Mask, Note, Triangle, some

NO_AMOUNT = r"(?i)^(?:n\.?/?a\.?|#n/a|<na>|nan|none|null|x{2,}|\.+)$"
"""What stands in a cell that has no amount."""
DASH = "^[$€£]? ?[-\u2010-\u2015\u2212]+$"
"""Zero, as accounts show it."""

_MONTHS_BY_LAGS_IN_ORIGIN = {2: (12, 6), 3: (3, 1), 4: (12, 3), 6: (6, 1), 12: (12, 1)}
_PART_OF_A_DIAGONAL = 0.75


def lay_out(
    grid: Triangle, method: TriangleMethod, *, cumulative: bool, dated: bool = False
) -> tuple[Triangle, list[Note]]:
    """The triangle that a grid stands for, and what was inferred. The grid's amounts are as they were given.

    `dated` says that the grid's own labels gave the lengths of its origins and lags.
    """
    notes: list[Note] = []
    if not dated:
        grid = replace(grid, months=_months_by_shape(grid, cumulative))
    if grid.months:
        message = f"Each origin is {grid.months[0]} months long and each lag {grid.months[1]}."
        notes.append(("ibnr_layout", f"{message} Discounting and trend go by these lengths."))
    if (future := _future_cells(grid, cumulative)).any():
        grid = replace(grid, cumulative=np.where(future, np.nan, grid.cumulative))
        message = (
            f"The triangle has {future.sum():,} cells beyond its latest diagonal that show no payment. They "
            "cannot yet exist, and are read as blank."
        )
        notes.append(("ibnr_layout", message))
    grid, found = _with_history(grid, method.history_from, cumulative)
    notes += found
    if not cumulative:
        added = Triangle.from_incremental(grid.origins, grid.lags, grid.cumulative)
        return replace(grid, cumulative=added.cumulative), notes
    amounts = grid.cumulative
    if fallen := np.flatnonzero(((amounts[:, :-1] > 0) & (amounts[:, 1:] == 0)).any(axis=1)).tolist():
        message = (
            f"The cumulative amount of {some([grid.origins[row] for row in fallen])} falls to zero, which is "
            "taken as a recovery of all of it. If the amount is not known, clear the cell."
        )
        notes.append(("ibnr_layout", message))
    return grid, notes


def _moved(amounts: Floats, cumulative: bool) -> Mask:
    """The cells that show a payment. A cumulative amount that is only carried forward shows none."""
    moved = np.nan_to_num(amounts) != 0
    return np.asarray(moved & (np.diff(amounts, axis=1, prepend=0) != 0) if cumulative else moved)


def _months_by_shape(grid: Triangle, cumulative: bool) -> tuple[int, int] | None:
    """The months in an origin and in a lag, where each row is several lags shorter than the one above."""
    amounts, width = grid.cumulative, len(grid.lags)
    filled = ~np.isnan(amounts)
    padded = filled[-1, -1]
    lengths = np.where(_moved(amounts, cumulative) if padded else filled, np.arange(width) + 1, 0).max(axis=1)
    for count, months in _MONTHS_BY_LAGS_IN_ORIGIN.items():
        expected = np.minimum(lengths[-1] + count * np.arange(len(lengths))[::-1], width)
        steps = (np.diff(expected) == -count).sum()
        # The lags' own step may say it; else a short row, or a last lag with no payment, could be the cause.
        named = grid.lag_step == months[1] > 1
        sloping = expected < width
        fits = (lengths == expected)[sloping | ~padded].all() and (
            np.diff(lengths)[sloping[1:]] < -1
        ).sum() >= steps
        if fits and 0 < lengths[-1] <= count and steps and (steps > 1 or named or lengths[-1] == count > 2):
            return months
    return None


def _future_cells(grid: Triangle, cumulative: bool) -> Mask:
    """Cells filled with zeros, or with the last cumulative amount, past the latest diagonal."""
    amounts, calendar = grid.cumulative, grid.calendar
    filled, moved = ~np.isnan(amounts), _moved(amounts, cumulative)
    to_the_end = np.cumsum(filled[:, ::-1], axis=1)[:, ::-1] == 0
    ends_on_a_diagonal = to_the_end.any() and calendar[to_the_end].min() > calendar[filled].max()
    if ends_on_a_diagonal or not moved.any():
        return np.zeros_like(filled)
    latest, last_origin = calendar[moved].max(), calendar[filled.any(axis=1), 0].max()
    # The last origins may have had no payment yet, or may stand ready for periods still to come.
    doubtful = filled & (calendar > latest) & (calendar <= last_origin)
    emptied = cumulative and (doubtful & (amounts == 0) & moved.any(axis=1, keepdims=True)).any()
    if not (emptied or too_empty(moved, filled & (calendar <= latest), doubtful)):
        latest = max(latest, last_origin)
    return np.asarray(filled & (calendar > latest))


def _with_history(grid: Triangle, given: str | None, cumulative: bool) -> tuple[Triangle, list[Note]]:
    """Marks the first diagonal that is wholly on file, and puts zeros in the blanks before it."""
    amounts, calendar = grid.cumulative, grid.calendar
    moved = _moved(amounts, cumulative)
    if given == INCEPTION or not moved.any():
        return replace(grid, whole_from=0), []
    first = int(calendar[moved].min())
    before = (calendar < max(first, grid.whole_from)) & ~np.isnan(amounts).all(axis=1, keepdims=True)
    on_file = replace(grid, cumulative=np.where(before & np.isnan(amounts), 0, amounts))
    blank = bool(np.isnan(amounts[before]).any())
    if given is not None:
        if given not in grid.origins:
            raise InputError(
                f'history_from is {given}, which is neither an origin nor "{INCEPTION}". '
                + suggest(given, grid.origins)
            )
        return replace(on_file, whole_from=max(first, int(calendar[grid.origins.index(given), 0]))), []
    if grid.whole_from:
        return on_file, []
    if not blank and not too_empty(moved, ~np.isnan(amounts) & (calendar >= first), before):
        return grid, []
    if not blank and before.sum() == 1:
        message = (
            f"{grid.origins[0]} alone has nothing at its first lag, which is taken as no payment. If the "
            f"payments on file begin later, set history_from to {grid.origins[min(1, len(grid.origins) - 1)]}."
        )
        return grid, [("ibnr_history_cut", message)]
    if cumulative and not (all if blank else any)(_counts_from_the_cut(on_file, first)):
        message = (
            "The earliest cells have no amounts, so their ratios are left out. The later cumulative amounts "
            "are taken to include what was paid then. If they do not, set history_from to the first whole origin."
        )
        return replace(grid, cumulative=np.where(before, np.nan, amounts)), [("ibnr_history_cut", message)]
    paid = np.diff(on_file.cumulative, axis=1, prepend=0) if cumulative else on_file.cumulative
    return replace(on_file, whole_from=first + _begins_part_way(paid, calendar, first)), []


def _counts_from_the_cut(grid: Triangle, first: int) -> tuple[bool, bool]:
    """Whether the cut origins' first cumulative amounts are one lag's payments: by their size, and by their growth."""
    amounts, starts = grid.cumulative, (grid.calendar < first).sum(axis=1)
    whole = amounts[starts == 0]
    known = ~np.isnan(whole)
    paid = np.nan_to_num(np.diff(whole, axis=1, prepend=0)).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
    so_far = np.cumsum(paid)
    rows = np.flatnonzero((starts > 0) & (starts < known.any(axis=0).sum() - 1))
    rows = rows[paid[starts[rows]] > 0]
    lags = starts[rows]
    opening, following = (np.nan_to_num(amounts[rows, lags + ahead]) for ahead in (0, 1))
    size, added = opening.sum(), (following - opening).sum()
    with np.errstate(divide="ignore", invalid="ignore"):
        if_cut, if_whole = ((opening * paid[lags + 1] / base[lags]).sum() for base in (paid, so_far))
    return (
        bool(abs(size - paid[lags].sum()) < abs(size - so_far[lags].sum())),
        bool(abs(added - if_cut) <= abs(added - if_whole)),
    )


def _begins_part_way(paid: Floats, calendar: Integers, first: int) -> bool:
    """Whether the first diagonal is far smaller than each of the three after it."""
    totals = np.bincount(calendar.ravel(), np.nan_to_num(paid).ravel())
    following = totals[first + 1 : min(first + 4, calendar[~np.isnan(paid)].max() + 1)]
    return bool(len(following) and totals[first] < _PART_OF_A_DIAGONAL * following.min())
