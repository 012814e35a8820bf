"""Lays a triangle's origins and lags out evenly, so that a skipped one leaves a gap and does not close up."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from closebook_contracts.reading.files import RefusalError
from closebook_contracts.reading.grids import Grid
from closebook_contracts.reading.names import normalise_name, quoted
from closebook_contracts.reading.periods import (
    MAX_LAG,
    Period,
    grain_of,
    label_of,
    lag_of,
    periods_of,
    step_of,
)

Refuse = Callable[[int, str], RefusalError]
"""Makes the refusal for the label at an index."""

_MAX_ORIGINS = 5000
_UNITS = {"(?i)month|mth": 1, "(?i)quarter|qtr": 3}


@dataclass(frozen=True)
class Edge:
    labels: list[str]
    places: list[int]
    """Where each of the labels that were given lies in `labels`."""
    periods: list[Period] | None = None
    """The period of each of the labels that were given."""
    months: int | None = None
    """For lags: the length of each, where the labels show it."""


def _all_periods(labels: Sequence[str], grid: Grid, refuse: Refuse) -> list[Period] | None:
    """None if the labels are not periods. If most are, all must be, and of one length."""
    periods, problems, notes = periods_of(labels, grid.table)
    datelike = sum(check != "wrong_type" for check, _ in problems.values())
    if 2 * (len(periods) + datelike) < len(set(labels)):
        return None
    grid.notes += notes
    for index, label in enumerate(labels):
        if label not in periods:
            check, why = problems[label]
            if check == "wrong_type":
                why = "is not a period, as the others are. Correct it, or delete it."
            raise refuse(index, f"{quoted(label)} {why}")
        if periods[label].span_months != periods[labels[0]].span_months:
            raise refuse(
                index, f"{quoted(label)} and {quoted(labels[0])} are periods of different lengths. Use one."
            )
    return [periods[label] for label in labels]


def _spaced(
    numbers: Sequence[int],
    labels: Sequence[str],
    steps: range,
    label_for: Callable[[int], str],
    what: str,
    grid: Grid,
) -> tuple[list[str], list[int]]:
    written = dict(zip(reversed(numbers), reversed(labels), strict=True))
    if absent := [label_for(number) for number in steps if number not in written]:
        listed = ", ".join(absent[:8]) + (", ..." if len(absent) > 8 else "")
        grid.notes.append(f"The file skips {what} {listed}; the amounts there are missing, not zero.")
    return [written.get(n) or label_for(n) for n in steps], [steps.index(number) for number in numbers]


def origin_edge(labels: Sequence[str], grid: Grid, refuse: Refuse) -> Edge:
    if periods := _all_periods(labels, grid, refuse):
        months, span = [period.month for period in periods], periods[0].span_months
        steps = range(min(months), max(months) + 1, grain_of(periods))
        return Edge(
            *_spaced(months, labels, steps, lambda m: label_of(Period(m, span)), "origin", grid), periods
        )
    numbered = [found for label in labels if (found := re.fullmatch(r"(\D*)([0-9]{1,3})(\.0+)?", label))]
    if len(numbered) == len(labels) and len({found[1].lower() for found in numbered}) == 1:
        numbers = [int(found[2]) for found in numbered]
        steps = range(min(numbers), max(numbers) + 1)
        return Edge(*_spaced(numbers, labels, steps, lambda n: f"{numbered[0][1]}{n}", "origin", grid))
    keys = [normalise_name(label) for label in labels]
    places = {key: place for place, key in enumerate(dict.fromkeys(keys))}
    if len(places) > _MAX_ORIGINS:
        raise refuse(
            0, f"There are more than {_MAX_ORIGINS:,} origins. Check that this column holds periods."
        )
    grid.notes.append("The origins are not periods that can be dated, so they stay in the file's order.")
    written = dict(zip(reversed(keys), reversed(labels), strict=True))
    return Edge([written[key] for key in places], [places[key] for key in keys])


def lag_edge(labels: Sequence[str], origins: Edge, grid: Grid, refuse: Refuse) -> Edge:
    """From lags as such, or from the period in which each amount was paid; `origins` is label for label."""
    known = {label: lag_of(label) for label in set(labels)}
    lags = [lag for label in labels if (lag := known[label]) is not None]
    if len(lags) == len(labels):
        # 0, 2, 4 has lost its odd lags; 3, 6, 9 and 12, 24, 36 are in months.
        step = next((months for months in (12, 6, 3) if (step_of(lags) or lags[0] or 1) % months == 0), 1)
        first = min(lags)
        if first > step:
            grid.notes.append(f"The first lag is {first}, so it is taken to hold all that was paid by then.")
        months = (
            step if step > 1 else next((n for unit, n in _UNITS.items() if re.search(unit, labels[0])), None)
        )
        labels = [label if re.search("[a-df-zA-DF-Z]|[+]$", label) else str(known[label]) for label in labels]
        return Edge(
            *_spaced(lags, labels, range(first, max(lags) + 1, step), str, "lag", grid), months=months
        )
    paid = _all_periods(labels, grid, refuse) if 2 * len(lags) < len(labels) else None
    if paid is None:
        index = next(n for n, label in enumerate(labels) if known[label] is None)
        raise refuse(
            index, f"{quoted(labels[index])} is neither a lag from 0 to {MAX_LAG} nor a period. Correct it."
        )
    if origins.periods is None:
        raise refuse(0, "Development is given as periods, but the origins are not. Give lags: 0, 1, 2.")
    origin_step = grain_of(origins.periods)
    step = grain_of(paid) if len(set(paid)) > 1 or paid[0].span_months else origin_step
    lags = [(p.last_month - o.month) // step for p, o in zip(paid, origins.periods, strict=True)]
    if min(lags) < 0:
        index = next(n for n, lag in enumerate(lags) if lag < 0)
        raise refuse(index, f"{quoted(labels[index])} is before its origin. Correct one of the two.")
    grid.notes.append("Lags are counted from the origin to the period of development.")
    if origin_step % step and len(origins.labels) > 1:
        message = (
            f"Origins are {origin_step} months apart, but lags {step}, so a lag's cells are not of one age. "
            f"Add the origins up into periods of {step} months."
        )
        raise refuse(0, message)
    steps = range(min(lags), max(lags) + 1)
    return Edge(*_spaced(lags, list(map(str, lags)), steps, str, "lag", grid), months=step)
