"""Which of the rates that were looked up make up a life's monthly chance of staying in force.

A table is named as the cause of a decrement only if it gives that chance in every month.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import permutations

import numpy as np
import polars as pl

from closebook.engine.kernel import Floats
from closebook.engine.trace import Lookup
from closebook.rates import ByAge, Mortality, Termination
from closebook.rates.printed import Reading, readings
from closebook_pipelines.explain.streams import Life, Stream, same

_AFTER_DEATHS = ("lapse", "repayment", "remarriage", "approval")


@dataclass(frozen=True, eq=False)
class Read:
    """A lookup, with the key of basis.toml that names its table."""

    key: str
    lookup: Lookup
    later: tuple[Lookup, ...] = ()
    """Those of the tables that served the rest of the same grid, as an ultimate table follows a select one."""

    @cached_property
    def rows(self) -> list[Reading]:
        return [row for lookup in (self.lookup, *self.later) for row in readings(lookup, self.lookup.source)]

    @cached_property
    def months(self) -> list[range] | None:
        """For each row, the months of the cell that it serves."""
        grid = pl.concat(lookup.grid for lookup in (self.lookup, *self.later))
        for name, length, first in (("month", 1, 0), ("policy_year", 12, 1), ("year", 12, 1)):
            if name in grid.columns and grid[name].dtype.is_integer() and not grid[name].has_nulls():
                return [range((n - first) * length, (n - first + 1) * length) for n in grid[name]]
        return None


@dataclass(frozen=True, eq=False)
class Decrement:
    read: Read
    steps: list[Reading]

    @cached_property
    def rates(self) -> Floats:
        monthly = {reading: reading.monthly_rate for reading in set(self.steps)}
        return np.array([monthly[reading] for reading in self.steps])


@dataclass(frozen=True)
class Exits:
    decrements: tuple[Decrement, ...] = ()
    """None if the tables behind the life's rates could not be told."""
    added: bool = False
    """Whether two decrements are shares of the same lives, rather than one following the other."""
    insures_deaths: bool = False
    """Whether the first decrement is mortality, and no other table by age could be what claims arise from."""

    @property
    def period_months(self) -> Floats:
        """[step]: the length of the period over which added decrements are added."""
        lengths = [
            [round(1 / max((period.share for period in step.periods), default=1)) for step in decrement.steps]
            for decrement in self.decrements
        ]
        return np.asarray(np.min(lengths, axis=0), dtype=np.float64)

    @property
    def leaving(self) -> list[Floats]:
        """[decrement][step]: the share of those in force at the step's start who leave by it."""
        rates = [decrement.rates for decrement in self.decrements]
        if not self.added:
            return [*rates[:1], *((1 - rates[0]) * second for second in rates[1:])]
        months = self.period_months
        parts = [1 - (1 - rate) ** months for rate in rates]
        both = parts[0] + parts[1]
        monthly = 1 - (1 - np.minimum(both, 1)) ** (1 / months)
        return [monthly * part / np.where(both == 0, 1, both) for part in parts]


def exits_of(life: Life, reads: Sequence[Read]) -> Exits:
    found = [decrement for read in reads if (decrement := _along(life, read))]
    main = [one for one in found if isinstance(one.read.lookup.rates, Mortality | Termination)]
    after = [one for one in found if any(word in one.read.key.rpartition(".")[2] for word in _AFTER_DEATHS)]

    def choices() -> Iterator[Exits]:
        yield from (Exits((first,)) for first in main)
        yield from (Exits((first, _scaled(second, first, life))) for first in main for second in after)
        claims = [one for one in main if isinstance(one.read.lookup.rates, Termination)]
        yield from (Exits(pair, added=True) for pair in permutations(claims[:4], 2))

    fitting = (exits for exits in choices() if same(1 - np.sum(exits.leaving, axis=0), life.stays))
    if (exits := next(fitting, None)) is None:
        return Exits()
    by_age = any(isinstance(read.lookup.rates, ByAge) and "premium" not in read.key for read in reads)
    return replace(
        exits, insures_deaths=isinstance(exits.decrements[0].read.lookup.rates, Mortality) and not by_age
    )


def paid_on(stream: Stream, exits: Exits) -> tuple[str | int, Floats]:
    """The event that a stream pays on, and what is left of its unit flow once that chance is taken out.

    The event is "start" for being in force, "stays", "survives" the first decrement, or a decrement's number.
    Whichever is taken, its chance times what is left is the kernel's unit flow.
    """
    steps = len(stream.units)
    units = stream.units * (stream.amounts != 0)
    if stream.life is None or stream.delay == 0 or steps > len(stream.life.stays):
        return "start", units
    chances: dict[str | int, Floats] = {"start": np.ones(steps), "stays": stream.life.stays[:steps]}
    chances |= {number: leaving[:steps] for number, leaving in enumerate(exits.leaving)}
    if len(exits.decrements) > 1:
        chances["survives"] = 1 - chances[0]
    left = {
        event: units / np.where(chance == 0, 1, chance)
        for event, chance in chances.items()
        if not units[chance == 0].any()
    }
    kind = stream.flow[1]
    usual: str | int = 1 if kind in ("surrenders", "refunds") else 0 if exits.insures_deaths else "start"
    for test in (_is_round, _is_geometric):
        if fitting := [event for event in left if test(left[event][units != 0])]:
            usual = usual if usual in fitting else fitting[0]
            break
    event = usual if usual in left else "start"
    return event, left[event]


def _is_round(units: Floats) -> bool:
    """Whether they are numbers that someone wrote down, or twelfths of those."""
    return all(abs(float(f"{unit:.6g}") - unit) <= 1e-10 * abs(unit) for unit in np.unique(12 * units))


def _is_geometric(units: Floats) -> bool:
    rises = units[1:] / units[:-1]
    rises = rises[np.abs(rises - 1) > 1e-10]
    return len(rises) > 1 and same(rises, rises[:1])


def _along(life: Life, read: Read) -> Decrement | None:
    if read.months is None or not read.rows or len({month.start for month in read.months}) < len(read.rows):
        return None
    by_month = {month: row for months, row in zip(read.months, read.rows, strict=True) for month in months}
    steps = range(life.origin, len(life.stays))
    if any(life.duration + step not in by_month for step in steps):
        return None
    return Decrement(read, [Reading()] * life.origin + [by_month[life.duration + step] for step in steps])


def _scaled(second: Decrement, first: Decrement, life: Life) -> Decrement:
    """Such rates are scaled after their lookup, by one multiplier, and may stop before the life's end."""
    alive = 1 - first.rates
    annual = 1 - np.divide(life.stays, alive, out=np.ones(len(alive)), where=alive > 0) ** 12
    printed = np.array([step.periods[0].rate if step.periods else 0 for step in second.steps])
    applies = (annual > 1e-12) & (printed > 0)
    multiplier = round(float((annual[applies] / printed[applies]).max()), 9) if applies.any() else 1
    steps = zip(second.steps, applies, strict=True)
    return replace(second, steps=[replace(s, multiplier=multiplier) if on else Reading() for s, on in steps])
