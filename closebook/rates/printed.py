"""From a traced lookup back to the cells of its table, as they are printed."""

from dataclasses import dataclass, replace

import numpy as np

from closebook.engine.kernel import Floats
from closebook.engine.trace import Lookup
from closebook.rates.scales import ByAge, Curve
from closebook.tables.cells import pick
from closebook.tables.mortality import MortalityTable
from closebook.tables.termination import TerminationTable
from closebook.tables.vectors import SpotCurve


@dataclass(frozen=True)
class Printed:
    place: str
    rate: float


@dataclass(frozen=True)
class Period:
    """A table's rate for one period: its cells, each with its weight in the interpolation by age."""

    cells: tuple[tuple[Printed, float], ...]
    share: float = 1 / 12
    """The part of the period that falls in one month."""

    @property
    def rate(self) -> float:
        return sum(cell.rate * weight for cell, weight in self.cells)


@dataclass(frozen=True)
class Reading:
    """What one row of a lookup read. It has no period within an elimination period or outside the table."""

    periods: tuple[Period, ...] = ()
    multiplier: float = 1

    @property
    def monthly_rate(self) -> float:
        """1 - the product over its periods of (1 - min(multiplier x rate, 1)) ^ share."""
        stays = [(1 - min(self.multiplier * period.rate, 1)) ** period.share for period in self.periods]
        return 1 - float(np.prod(stays))


def readings(lookup: Lookup, under: str | None = None) -> list[Reading]:
    """One for each row, or none at all if the lookup was not of rates. `under` is the source they are listed under."""
    rows = list(zip(*(array.tolist() for array in lookup.inputs), strict=True))
    match lookup.quantity:
        case "annual_mortality_rate":
            found = {row: _mortality(lookup.table, *row) for row in set(rows)}
        case "monthly_termination_rate":
            found = {row: _termination(lookup.table, *row) for row in set(rows)}
        case "rate":
            axis = "age" if isinstance(lookup.rates, ByAge) else "year"
            found = {row: _on_one_axis(lookup.table.values, axis, *row) for row in set(rows)}
        case "improvement_factor":
            found = {
                (age, year): _one_cell(f"factor from the base year to {year:g}, at age {age:g}", factor)
                for (age, year), factor in zip(rows, lookup.results.tolist(), strict=True)
            }
        case _:
            return []
    if whose := ", ".join(filter(None, [lookup.source * (under not in (None, lookup.source)), lookup.keys])):
        found = {row: _placed_in(whose, reading) for row, reading in found.items()}
    return [found[row] for row in rows]


def _placed_in(table: str, reading: Reading) -> Reading:
    def placed(period: Period) -> Period:
        cells = ((replace(cell, place=f"{table}: {cell.place}"), weight) for cell, weight in period.cells)
        return replace(period, cells=tuple(cells))

    return replace(reading, periods=tuple(map(placed, reading.periods)))


def spot_curve(curve: Curve) -> SpotCurve:
    return curve._branches[0].table


def _one_cell(place: str, rate: float, multiplier: float = 1) -> Reading:
    return Reading() if np.isnan(rate) else Reading((Period(((Printed(place, rate), 1.0),)),), multiplier)


def _at(values: Floats, *indexes: float) -> float:
    return float(pick(values, *(np.array([index]) for index in indexes))[0])


def _mortality(table: MortalityTable, issue_age: float, year: float, multiplier: float) -> Reading:
    age = int(issue_age) + int(year) - 1
    if age > table.last_age:
        return _one_cell(f"past age {table.last_age}, where the table ends", 1.0)
    if np.isnan(select := _at(table.select, issue_age, year)):
        return _one_cell(f"age {age}", _at(table.ultimate, age), multiplier)
    return _one_cell(f"issue_age {int(issue_age)}, policy_year {year:g}", select, multiplier)


def _on_one_axis(values: Floats, axis: str, index: float) -> Reading:
    last = len(values) - 1
    if index < last:
        return _one_cell(f"{axis} {int(index)}", _at(values, index))
    place = f"every {axis}" if last == (axis == "year") else f"{axis} {last}, the last"
    return _one_cell(place, float(values[last]))


def _neighbours(ages: Floats, age: float) -> list[tuple[int, float]]:
    """The columns on either side of an age, with their weights."""
    position = float(np.interp(age, ages, np.arange(len(ages))))
    lower = int(position)
    return (
        [(lower, 1.0)]
        if position == lower
        else [(lower, lower + 1 - position), (lower + 1, position - lower)]
    )


def _termination(
    table: TerminationTable, elimination_months: float, age: float, month: float, multiplier: float
) -> Reading:
    if month <= elimination_months:
        return Reading()
    if table.ultimate is not None and month > table._select_months:
        ages, rates = table.ultimate
        ultimate = tuple(
            (Printed(f"ultimate, age {ages[column]:g}", float(rates[column])), weight)
            for column, weight in _neighbours(ages, age + (month - 1) // 12)
        )
        return Reading((Period(ultimate),), multiplier)
    [(schedule, _)] = table._rows_by_schedule(np.array([elimination_months]))
    index = schedule.month_index(np.array([month]))[0]

    def printed(period: int, column: int) -> Printed:
        place = [
            f"elimination_months {schedule.elimination_months}" * (len(table.schedules) > 1),
            f"age_at_disability {schedule.ages[column]:g}" * (len(schedule.ages) > 1),
            schedule.period_names[min(period, schedule.periods_given[column] - 1)],
        ]
        return Printed(", ".join(filter(None, place)), float(schedule.rates[period, column]))

    columns = _neighbours(schedule.ages, age)
    periods = tuple(
        Period(tuple((printed(period, column), weight) for column, weight in columns), float(share))
        for period, share in zip(schedule.periods[index], schedule.shares[index], strict=True)
        if share
    )
    return Reading(periods, multiplier)
