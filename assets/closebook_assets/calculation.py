"""A calculation is one function from `ValuationInputs` to a `Valuation`, called for each basis and segment."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field
from datetime import date
from functools import wraps
from inspect import unwrap
from typing import Any, Literal, TypeVar

import polars as pl

from closebook.analysis.line_earnings import Role
from closebook.engine.preparation import Records
from closebook.engine.valuation import Valuation
from closebook.errors import InputError
from closebook.rates.interest import Interest
from closebook_contracts.basis.bases import STATEMENT
from closebook_contracts.basis.model import Basis
from closebook_contracts.close_data import CloseData
from closebook_contracts.contract import Contract, Extract, Result

T = TypeVar("T")
Valuations = Mapping[tuple[str, str | None], Valuation]
"""One calculation's results, by basis and segment."""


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
    future_claims: bool = False
    """Whether it is a liability for future claims, which a refund account may be charged too."""
    cedable: bool = True
    """Whether a treaty on its benefit takes a share of it."""
    uses_retention: bool = True
    """Whether its records count against their life's retention, under a surplus treaty."""
    manual: bool = False
    """Whether it is set by hand, so that the movement analysis shows any change in it as a step of its own."""
    ceded: bool = False
    """Whether it is a line of reinsurance ceded, and so in the net liability but not the gross."""
    of: str | None = None
    """The gross component that a ceded one is set against, if there is just one."""
    earns_as: Role | None = None
    """Its kind of business in the source of earnings, if that is not its calculation's."""
    data_shows: str = "data_changes"
    """The source of earnings that a change in its records' data belongs to. A policy that outlasts a death, say,
    stays in the file, so that its mortality shows as such a change."""

    @property
    def is_gross_claims(self) -> bool:
        return self.incurred_claims and not self.ceded


@dataclass(frozen=True)
class Schedule:
    """A table whose `amount` must add up to what its calculation books, or else the run is not sealed."""

    table: Result
    amount: pl.Expr
    only: str | None = None
    """The one component that it books, if not all of them."""
    without: str | None = None
    """A component that it leaves out."""
    rounded_by_row: bool = False
    """Whether its rows are rounded apart from the records, so that each may be a cent out."""


@dataclass(frozen=True)
class Pooling:
    """How a refund account's pooling limits the claims of one extract."""

    kind: Literal["income", "waiver", "annuity", "lump_sum"]
    terms: tuple[str, ...]
    """The pooling terms that apply to it."""
    within_threshold: Callable[[pl.DataFrame], pl.DataFrame]


class ValuationInputs:
    """One segment's records, in its own currency, and its assumptions on one basis."""

    def __init__(
        self,
        data: CloseData,
        basis_name: str,
        segment: str | None,
        earlier: Mapping["Calculation", Valuations] | None = None,
        workings: bool = True,
    ) -> None:
        """Without `workings`, nothing will be stored: leave out the notes, and tables that no later one reads."""
        self.data, self.segment, self.earlier, self.workings = data, segment, earlier or {}, workings
        self._basis_name = basis_name

    def on(self, basis_name: str) -> "ValuationInputs":
        other = copy(self)
        other._basis_name = basis_name
        return other

    def part(self, work: Callable[..., T], *given: Any) -> T:
        """`work(self, *given)`, which the valuer reuses by itself if what it is given and what it reads are the same.

        `work` must be a plain function of its module.
        """
        return work(self, *given)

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

    def records(self, extract: Extract) -> Records:
        """Its rows, for the library to prepare once for every basis."""
        return self.part(_records, extract)

    def has(self, *contracts: Contract) -> bool:
        """Whether any of these tables has a row in this segment."""
        return any(self[contract].height for contract in contracts)

    @property
    def has_treaties(self) -> bool:
        return bool(self.basis.reinsurance.in_order(self.segment))

    @property
    def components(self) -> list[Component]:
        """Those of the earlier calculations."""
        return [component for calculation in self.earlier for component in calculation.components]

    @property
    def claim_components(self) -> list[str]:
        """The names of those that hold incurred claims, gross or ceded."""
        return [component.name for component in self.components if component.incurred_claims]

    def valued(self, basis_name: str | None = None, holding: Collection[str] | None = None) -> Valuation:
        """All that the earlier calculations found for this segment, on this basis or another.

        Name the components wanted in `holding`, so that a change to other calculations needs no revaluation here.
        """
        return Valuation.combine(
            results[basis_name or self._basis_name, self.segment]
            for calculation, results in self.earlier.items()
            if holding is None or any(component.name in holding for component in calculation.components)
        )

    def valued_by(self, calculation: "Calculation") -> Valuation:
        return self.earlier[calculation][self._basis_name, self.segment]

    def with_rows(self, contract: Contract, rows: pl.DataFrame) -> "ValuationInputs":
        """The same inputs, with other rows in one table, whose workings are not wanted."""
        other = copy(self)
        other.workings = False
        other.data = self.data.with_tables({contract.name: rows})
        return other

    def incurred_claims(self, basis_name: str | None = None) -> pl.DataFrame:
        """The records of `valued` that are reported claims or IBNR, before reinsurance."""
        counted = [c.name for c in self.components if c.is_gross_claims]
        return self.valued(basis_name, counted).records.filter(pl.col("component").is_in(counted))


def _records(scope: ValuationInputs, extract: Extract) -> Records:
    return Records(scope[extract])


@dataclass(frozen=True, eq=False)
class Calculation:
    """It declares all that later stages need of it. Once plan.py lists it, it reaches the balance sheet."""

    name: str
    value: Callable[[ValuationInputs], Valuation]
    reads: Sequence[Contract]
    writes: Sequence[Result]
    """Its workings, from `Valuation.tables`; at least one."""
    components: Sequence[Component]
    schedules: Sequence[Schedule] = ()
    by_basis: bool = True
    """If not, it is valued once, with the statement basis's assumptions, and is the same on every basis."""
    applies: Callable[[ValuationInputs], bool] | None = field(default=None, kw_only=True)
    """Whether there is such business to value. If it is valued by record, that need not be said."""
    earns_as: Role = field(default="other", kw_only=True)
    """Its kind of business, by which the source of earnings puts each step of its movement to a source."""

    by_record: bool = False
    """Whether it values the first table that it reads row by row. The fields below describe those rows."""
    dated_by: str | None = None
    """The column for the day on which a claim was incurred, or cover began."""
    pooling: Pooling | None = None
    cpi_share: str | None = None
    """The column for the share of CPI by which a claim rises, if any does. CALM values those under each scenario."""
    is_monthly: Callable[[ValuationInputs], pl.Expr] = lambda _: pl.lit(False)
    """Which rows have a monthly benefit as their amount at risk, and so come under a monthly retention."""
    counted_by: str | None = None
    """The column that a treaty's share scales, if that is not each of a row's amounts."""
    for_treaties: Callable[[ValuationInputs, Valuation, pl.DataFrame], pl.DataFrame] | None = None
    """Some of its valuation's records, with whatever else a treaty must know of them."""
    age: Callable[[ValuationInputs, date], pl.DataFrame] | None = None
    """Its records as they should stand at a later date if they stay in force, where time alone changes them."""
    lasting_shares: Callable[[ValuationInputs], Iterable[pl.DataFrame]] | None = None
    """`record_id, share` of the value that should last a quarter, where that is not the record's chance of lasting."""
    independent_rows: Callable[[CloseData], pl.Expr] | None = None
    """Which rows of its extract have a value that depends on no other row, of any table."""

    def __post_init__(self) -> None:
        value = unwrap(self.value)

        @wraps(value)
        def where_it_applies(scope: ValuationInputs) -> Valuation:
            return value(scope) if self.has_business(scope) else Valuation()

        object.__setattr__(self, "value", where_it_applies)

    def has_business(self, scope: ValuationInputs) -> bool:
        return self.applies(scope) if self.applies else not self.records or scope.has(self.records)

    @property
    def records(self) -> Extract | None:
        """The extract that it values row by row, if it does."""
        first = self.reads[0]
        return first if self.by_record and isinstance(first, Extract) else None

    @property
    def start_date(self) -> pl.Expr:
        return pl.col(self.dated_by) if self.dated_by else pl.lit(None, pl.Date)

    def table(self, result: Result, valuations: Valuations) -> pl.DataFrame:
        """One of its workings, over all segments, and over all bases if the table has a basis column."""
        parts = [
            rows.with_columns(basis=pl.lit(name), segment=pl.lit(segment, pl.String))
            for (name, segment), valuation in valuations.items()
            if (rows := valuation.tables.get(result.name)) is not None
            and rows.height
            and ("basis" in result.columns or name == STATEMENT)
        ]
        kept = [part.select(pl.selectors.by_name(result.columns, require_all=False)) for part in parts]
        return pl.concat(kept, how="diagonal_relaxed") if kept else result.dtypes.to_frame()
