"""What all parts of the demo share. Each simulates its whole history, and shows it as at a valuation date."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from zlib import crc32

import numpy as np
import polars as pl

CLOSES = ("2026Q1", "2026Q2", "2026Q3")
OPENING_CLOSE = "2025Q4"
"""Not part of the book: it is valued only to give the refund accounts their opening liabilities."""
HISTORY_START = date(2023, 10, 1)
HISTORY_END = date(2026, 9, 30)

_LIVES = (2400, 1800, 1300, 950, 800, 620, 450, 380, 240, 160, 90, 60)
_ARRANGEMENTS = ("refund",) * 6 + ("prospective",) * 3 + ("pooled",) * 3
_EXPERIENCE = (0.9, 1.2, 0.85, 1.25, 0.9, 1.0, 1.05, 0.95, 1.0, 1.1, 0.9, 1.0)
NO_SENSITIVITIES = """
[sensitivities]
interest = 0
mortality = 0
termination = 0
lapse = 0
expense = 0
split_provision = false
"""
Extracts = Mapping[str, pl.DataFrame]


@dataclass(eq=False)
class World:
    seed: int = 2026
    opening_liabilities: Mapping[str, float] = field(default_factory=dict)
    """Each refund group's policyholder liability at the opening close."""
    opening_by_benefit: Mapping[str, float] = field(default_factory=dict)
    """Each benefit's net statement liability then."""
    further_groups: int = 0
    """Beyond the twelve that the parts know by name. They have only life and LTD cover, and no refund accounts."""
    disability_incidence: float = 0.006

    def random(self, purpose: str) -> np.random.Generator:
        """A stream of its own for each purpose, so that one part's draws never move another's."""
        return np.random.default_rng([self.seed, crc32(purpose.encode())])

    @cached_property
    def groups(self) -> pl.DataFrame:
        """`group_id, lives, arrangement`, and `experience`: the group's claims against what was priced."""
        further = self.random("further groups").lognormal(6.3, 0.7, self.further_groups).astype(int).tolist()
        return pl.DataFrame(
            {
                "group_id": [f"G{number:03}" for number in range(1, len(_LIVES) + len(further) + 1)],
                "lives": [*_LIVES, *further],
                "arrangement": [*_ARRANGEMENTS, *("prospective" if n > 300 else "pooled" for n in further)],
                "experience": [*_EXPERIENCE, *[1.0] * len(further)],
            }
        )

    def groups_with(self, benefit: str) -> pl.DataFrame:
        return self.groups.head(len(_LIVES)) if benefit in ("medical", "dental") else self.groups

    def events(self, purpose: str, per_life_year: float, start: date = HISTORY_START) -> pl.DataFrame:
        """Poisson events in each group, in order of their `day`, numbered from 1."""
        random, days, covered = (
            self.random(purpose),
            (HISTORY_END - start).days + 1,
            self.groups_with(purpose),
        )
        expected = covered["lives"] * covered["experience"] * per_life_year * days / 365.25
        groups = covered["group_id"].gather(np.repeat(np.arange(covered.height), random.poisson(expected)))
        events = pl.DataFrame(
            {"group_id": groups, "day": np.datetime64(start) + random.integers(0, days, len(groups))}
        )
        return events.sort("day", "group_id").with_row_index("number", offset=1)


def numbered(prefix: str, width: int = 6) -> pl.Expr:
    return prefix + pl.col("number").cast(pl.String).str.zfill(width)


@dataclass(frozen=True)
class Part:
    extracts: Callable[[World, date], Extracts] = lambda world, as_at: {}
    """Its rows of each extract as at a valuation date. Parts' rows for one extract are stacked."""
    basis: str = ""
    """Its sections of basis.toml."""
    top_level: str = ""
    """Its keys that stand before any section."""
    statement: str = ""
    """Its lines under [bases.statement]."""
    policyholder: str = ""
    """Its lines under [bases.policyholder], which extends the statement basis."""
    revision: tuple[str, str] | None = None
    """A line of its basis, and the line that replaces it in the last quarter."""
    tables: Callable[[], Mapping[str, pl.DataFrame]] = dict
    """Its CSV files in tables/, by file name."""
    own_columns: tuple[str, ...] = ()
    """The company's own columns in its extracts."""
    accounts: Callable[[World, date, Extracts], Extracts] = lambda world, as_at, extracts: {}
    """Its rows that are added up from all parts' extracts, as the ledger is."""
    commentary: Mapping[str, str] = field(default_factory=dict)
    """Its paragraphs of the actuary's commentary, by close."""


def stacked(shares: Iterable[Extracts]) -> dict[str, pl.DataFrame]:
    stacks = defaultdict(list)
    for share in shares:
        for name, rows in share.items():
            stacks[name].append(rows)
    return {name: pl.concat(stack, how="diagonal_relaxed") for name, stack in stacks.items()}


def in_quarter(day: str, as_at: date) -> pl.Expr:
    return pl.col(day).is_between(as_at.replace(month=as_at.month - 2, day=1), as_at)
