"""Groups of contracts and all their periods, as the file of `closebook ifrs17` holds them."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Annotated

import polars as pl
from pydantic import Field, StrictBool, StrictInt

from closebook.conventions.assumptions import Assumptions
from closebook.errors import suggest
from closebook.ifrs17.balances import Balances, open_group
from closebook.ifrs17.movements import FIGURES
from closebook.ifrs17.roll import Roll, roll_group
from closebook.ifrs17.terms import ContractGroup, ReportingPeriod

Count = Annotated[StrictInt, Field(ge=1, le=100_000)]


class GroupHistory(ContractGroup):
    """A group and its periods."""

    start: Count = 1
    """The number of its first period."""
    periods: list[ReportingPeriod] = Field(default_factory=list)
    """Its periods, in order."""


class Case(Assumptions):
    """The top level of the file."""

    period_months: Count
    """The length of a reporting period, which divides 12."""
    step_months: Count | None = None
    """The time between the entries of an estimate, which divides `period_months`. By default, the same."""
    year_to_date: StrictBool = False
    """Reopen the CSM that the year's earlier periods released (B137). Years start with period 1."""
    groups: dict[str, GroupHistory]
    """The groups of contracts, by name."""

    def problems(self) -> Iterator[tuple[tuple[str, ...], str]]:
        """Each key that does not fit with another, and why."""
        if 12 % self.period_months:
            yield ("period_months",), "It must divide a year. Write 1, 2, 3, 4, 6 or 12."
        if self.period_months % (self.step_months or 1):
            yield ("step_months",), f"It must divide period_months, which is {self.period_months}."
        if not self.groups:
            yield ("groups",), "There are none. Add [groups.NAME] with its model, rate and periods."
        issued = {name: group for name, group in self.groups.items() if not group.held}
        for name, group in self.groups.items():
            if group.opening is not None and group.start != 1:
                yield (
                    ("groups", name, "opening"),
                    "It is for start = 1. Enter later contracts as a period's new.",
                )
            for number, period in enumerate(group.periods, start=1):
                if misfit := group.misfit(period):
                    yield ("groups", name, "periods", str(number), misfit[0]), misfit[1]
            for other in group.covers:
                key = ("groups", name, "covers", other)
                if other not in issued:
                    yield key, f"No group of contracts issued has this name. {suggest(other, issued)}"
                elif issued[other].start < group.start:
                    yield (
                        key,
                        "It starts before the treaty, which recovers no earlier loss (B119C). Remove it.",
                    )


def rolls_of(case: Case) -> dict[int, dict[str, Roll]]:
    """By period and group. Contracts issued come first, as reinsurance held follows their losses."""
    openings: dict[str, Balances] = {}
    rolls: dict[int, dict[str, Roll]] = defaultdict(dict)
    for name, group in sorted(case.groups.items(), key=lambda item: item[1].held):
        step_months = case.step_months or case.period_months
        balances = openings[name] = open_group(group, step_months=step_months, covered=openings)
        for number, period in enumerate(group.periods, start=group.start):
            starts_year = number > 1 and (number - 1) * case.period_months % 12 == 0
            roll = rolls[number][name] = roll_group(
                group,
                balances,
                period,
                months=case.period_months,
                year_to_date=case.year_to_date and not starts_year,
                covered=rolls[number],
            )
            balances = roll.closing
    return rolls


def roll_case(case: Case) -> pl.DataFrame:
    """`group, period` and the `FIGURES`, unrounded, in the order of the case."""
    rolls = rolls_of(case)
    rows = [
        {"group": name, "period": number, **rolls[number][name].figures}
        for name, group in case.groups.items()
        for number in range(group.start, group.start + len(group.periods))
    ]
    return pl.DataFrame(rows, {"group": pl.String, "period": pl.Int32, **dict.fromkeys(FIGURES, pl.Float64)})
