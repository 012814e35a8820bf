"""A benefit is one function from a `ValuationInputs` to a `Valuation`. The run calls it for each basis and segment."""

from collections.abc import Callable, Collection, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from datetime import date
from enum import IntEnum
from functools import cache
from typing import Literal

import polars as pl

from closebook.conventions.interest import Interest
from closebook.engine.valuation import Valuation
from closebook.errors import InputError
from closebook_contracts.basis.bases import STATEMENT
from closebook_contracts.basis.model import Basis
from closebook_contracts.close_data import CloseData
from closebook_contracts.contract import Contract, Extract, Result, declared_in

Valuations = Mapping[tuple[str, str | None], Valuation]
"""One benefit's results, by basis and segment."""


class Tier(IntEnum):
    """A benefit sees the values of every lower tier."""

    RECORDS = 10
    """Claims and policies, valued one by one."""
    IBNR = 20
    FUTURE_CLAIMS = 30
    REINSURANCE = 40
    REFUNDS = 50
    RECOVERIES = 60
    """Assets that are tested against what the accounts leave."""
    SCENARIOS = 65
    """Provisions found by projecting all of that under many scenarios."""
    CEDED_GUARANTEES = 67
    TAX = 70

    @property
    def group(self) -> str:
        if self >= Tier.SCENARIOS:
            return "analysis"
        if self is Tier.REINSURANCE:
            return "reinsurance"
        return "refunds" if self >= Tier.REFUNDS else "liabilities"


@dataclass(frozen=True)
class Component:
    """A kind of line on the balance sheet."""

    name: str
    title: str
    side: Literal["liability", "asset"] = "liability"
    incurred_claims: bool = False
    """Whether it is part of the incurred claims liability, which refund accounts are charged unless `ceded`."""
    released_by_formula: bool = False
    """Whether it runs off by a formula of time, so that its cash flows do not foretell its next value."""
    ceded: bool = False
    """Whether it is a line of reinsurance ceded, and so in the net liability but not the gross."""
    of: str | None = None
    """The gross component that a ceded one is set against, if there is just one."""

    @property
    def is_gross_claims(self) -> bool:
        return self.incurred_claims and not self.ceded


class ValuationInputs:
    """One segment's records, in its own currency, and its assumptions on one basis."""

    def __init__(
        self, data: CloseData, basis_name: str, segment: str | None, earlier: Sequence[Valuations] = ()
    ) -> None:
        self.data, self.segment, self.earlier = data, segment, earlier
        self._basis_name = basis_name

    @property
    def basis_name(self) -> str:
        return self._basis_name

    @property
    def basis(self) -> Basis:
        return self.data.bases.resolved[self._basis_name, self.segment]

    @property
    def valuation_date(self) -> date:
        return self.data.valuation_date

    @property
    def interest(self) -> Interest:
        if self.basis.interest is None:
            raise InputError("basis.toml needs rate under [interest], to discount with. Add it.")
        return self.basis.interest

    def __getitem__(self, contract: Contract) -> pl.DataFrame:
        return self.data.in_segment(self.data[contract], self.segment)

    def valued(self, basis_name: str | None = None, holding: Collection[str] | None = None) -> Valuation:
        """All that the lower tiers found for this segment, on this basis or another.

        Name the components wanted in `holding`, so that a change to other benefits needs no revaluation here.
        """
        place = (basis_name or self._basis_name, self.segment)
        return Valuation.combine(benefit[place] for benefit in self._holding(holding))

    def valued_by(self, benefit: "Calculation") -> Valuation:
        """What one benefit of a lower tier found."""
        place = [other.name for other in all_calculations()].index(benefit.name)
        return self.earlier[place][self._basis_name, self.segment]

    def with_rows(self, contract: Contract, rows: pl.DataFrame) -> "ValuationInputs":
        """The same scope, with other rows in one table."""
        other = copy(self)
        other.data = replace(self.data, tables={**self.data.tables, contract.name: rows})
        return other

    def incurred_claims(self, basis_name: str | None = None) -> pl.DataFrame:
        """The records of `valued` that are reported claims or IBNR, before reinsurance."""
        counted = [c.name for c in all_components() if c.is_gross_claims]
        return self.valued(basis_name, counted).records.filter(pl.col("component").is_in(counted))

    def _holding(self, components: Collection[str] | None) -> Sequence[Valuations]:
        return self.earlier


@dataclass(frozen=True)
class Calculation:
    """Declared in a package that `all_calculations` lists, it becomes assets and reaches the balance sheet."""

    name: str
    value: Callable[[ValuationInputs], Valuation]
    reads: Sequence[Contract]
    writes: Sequence[Result]
    """Its workings, from `Valuation.tables`; at least one."""
    components: Sequence[Component]
    tier: Tier = Tier.RECORDS
    by_basis: bool = True
    """If not, it is valued once, with the statement basis's assumptions, and is the same on every basis."""

    age: Callable[[ValuationInputs, date], pl.DataFrame] | None = None
    """Its records as they should stand at a later date if they stay in force, where time alone changes them."""
    independent_rows: Callable[[CloseData], pl.Expr] | None = None
    """Which rows of its extract have a value that depends on no other row, of any table."""

    @property
    def records(self) -> Extract | None:
        """The extract that it values row by row, if it does."""
        first = self.reads[0]
        return first if self.tier is Tier.RECORDS and isinstance(first, Extract) and first.unique else None

    @property
    def follows(self) -> list["Calculation"]:
        return [other for other in all_calculations() if other.tier < self.tier]

    def table(self, result: Result, valuations: Valuations) -> pl.DataFrame:
        """One of its workings, over all segments, and over all bases if the table has a basis column."""
        parts = [
            valuation.tables[result.name].with_columns(basis=pl.lit(name), segment=pl.lit(segment, pl.String))
            for (name, segment), valuation in valuations.items()
            if result.name in valuation.tables and ("basis" in result.columns or name == STATEMENT)
        ]
        kept = [
            part.select(pl.selectors.by_name(result.columns, require_all=False))
            for part in parts
            if part.height
        ]
        return pl.concat(kept, how="diagonal_relaxed") if kept else result.dtypes.to_frame()


@cache
def all_calculations() -> list[Calculation]:
    packages = (
        "closebook_assets.liabilities",
        "closebook_assets.refunds",
        "closebook_assets.reinsurance",
        "closebook_assets.scenarios",
    )
    declared = [benefit for package in packages for benefit in declared_in(package, Calculation)]
    return sorted({b.name: b for b in declared}.values(), key=lambda b: b.tier)


def all_components() -> list[Component]:
    return list(
        dict.fromkeys(component for benefit in all_calculations() for component in benefit.components)
    )
