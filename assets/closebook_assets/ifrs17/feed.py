"""A feed is a function from the `Quarter` to a `Feed`: one kind of business as groups of contracts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from datetime import date, timedelta
from functools import cache, cached_property
from typing import Any, Self

import numpy as np
import polars as pl

from closebook.engine.kernel import Floats
from closebook.ifrs17.estimate import Estimate, Values
from closebook.ifrs17.risk_adjustment import at_confidence_level, cost_of_capital
from closebook.rates.interest import Interest
from closebook.rates.scales import Curve
from closebook_assets.calculation import ValuationInputs
from closebook_assets.plan import CALCULATIONS
from closebook_assets.trace import Watched
from closebook_assets.valuer import Valuer
from closebook_contracts.basis.bases import Bases
from closebook_contracts.basis.ifrs17 import Ifrs17, Portfolio
from closebook_contracts.basis.ifrs17_bases import ESTIMATE, MARGINS, SHOCK, source_bases, with_ifrs17_bases
from closebook_contracts.basis.model import Basis
from closebook_contracts.close_data import CloseData, sealed_bases
from closebook_contracts.contract import Contract
from closebook_contracts.results.ifrs17 import IFRS17_BALANCES, IFRS17_CURVES

Curves = dict[tuple[str | None, str | None], tuple[float, ...]]
"""Yearly spot rates, by segment and group. The current curve has no group."""

_LONGEST_TERM_YEARS = 150


@dataclass(frozen=True)
class Feed:
    """Amounts are in the segment's currency, and positive for income and outgo alike. Reinsurance held is as the
    reinsurer would enter it. Any frame may be left out.
    """

    groups: pl.DataFrame = field(default_factory=pl.DataFrame)
    """`group, portfolio, segment, cohort, profitability, model, held`, and optionally `default_rate`.

    `transition` is true of a group that comes in at its closing estimate, with no result for the quarter. By default
    that is one with no `new` estimate, in the first close under IFRS 17. Only then are `unearned` and `deferred` read.
    """
    covers: pl.DataFrame = field(default_factory=pl.DataFrame)
    """`IFRS17_COVERS`."""
    contracts: pl.DataFrame = field(default_factory=pl.DataFrame)
    """`IFRS17_CONTRACTS`, with the feed's own rows of the previous close."""
    flows: pl.DataFrame = field(default_factory=pl.DataFrame)
    """`group, estimate, basis, month` and any of the lists of `IFRS17_CASH_FLOWS` but the two of risk.

    Here claims leave out expenses, which are `expenses` and `expenses_in_advance`. `new` and `closing` are given on
    each of `Quarter.bases`, and `financial` on the first alone. A list that is all null there is not restated.
    A column `in_force`, a measure of the cover left, keeps later months' risk to the same survivors on each basis.
    """
    actuals: pl.DataFrame = field(default_factory=pl.DataFrame)
    """`group, kind, amount, stands_in`, which is true of an expected amount. A kind that is left out is as expected.

    The kinds are those of `actual_cash_flows`, as paid; `units`; `claims_accrued` and `investment_accrued`, which lead
    from paid to incurred; and `incurred_share`, the share of the closing incurred claims that adds to `claims_accrued`.
    """
    lines: pl.DataFrame = field(default_factory=pl.DataFrame)
    """`IFRS17_LINES`."""
    tables: Mapping[Contract, pl.DataFrame] = field(default_factory=dict)
    """Any of its own, to be stored."""
    findings: Sequence[pl.DataFrame] = ()
    """Warnings."""

    @classmethod
    def together(cls, feeds: Sequence["Feed"]) -> "Feed":
        frames = (each.name for each in fields(cls) if each.name not in ("tables", "findings"))
        contracts = dict.fromkeys(contract for feed in feeds for contract in feed.tables)
        return cls(
            **{name: stacked([getattr(feed, name) for feed in feeds]) for name in frames},
            tables={c: stacked([feed.tables[c] for feed in feeds if c in feed.tables]) for c in contracts},
            findings=[found for feed in feeds for found in feed.findings],
        )


def stacked(frames: Sequence[pl.DataFrame]) -> pl.DataFrame:
    filled = [frame for frame in frames if frame.height]
    return pl.concat(filled, how="diagonal_relaxed") if filled else pl.DataFrame()


@dataclass(frozen=True)
class Group:
    """A row of `Feed.groups`."""

    name: str
    portfolio: str
    model: str
    segment: str | None = None
    cohort: int | None = None
    profitability: str | None = None
    held: bool = False
    default_rate: float | None = None
    unearned: float | None = None
    deferred: float = 0.0
    known: bool = False
    """Whether the previous close had it."""
    transition: bool = False

    @classmethod
    def of(cls, row: Mapping[str, Any]) -> Self:
        keys = ["portfolio", "model", "segment", "cohort", "profitability", "held", "unearned", "deferred"]
        keys += ["default_rate"] if row.get("held") else []
        return cls(row["group"], **{key: row[key] for key in keys if row.get(key) is not None})


def group_name(portfolio: pl.Expr, cohort: pl.Expr, profitability: pl.Expr) -> pl.Expr:
    """As in term/2026/remaining. A part that is null is left out."""
    return pl.concat_str(portfolio, cohort, profitability, separator="/", ignore_nulls=True).alias("group")


def yearly_rates(interest: Interest | None) -> tuple[float, ...]:
    """Spot rates for 1, 2, 3... years, up to the term from which they are flat."""
    if interest is None:
        return (0.0,)
    rates = np.round(interest.rate.at(np.arange(1, _LONGEST_TERM_YEARS + 1)) + interest.spread, 12)
    return tuple(rates[: np.flatnonzero(np.diff(rates, prepend=np.inf))[-1] + 1].tolist())


def curves_in(table: pl.DataFrame) -> Curves:
    curves = table.group_by("segment", "group").agg("rate")
    return {(segment, group): tuple(rates) for segment, group, rates in curves.rows()}


def as_interest(rates: Sequence[float]) -> Interest:
    return _interest(tuple(rates))


@cache
def _interest(rates: tuple[float, ...]) -> Interest:
    return Interest(rate=Curve.of(list(rates)))


def values_of(lists: Mapping[str, Floats], rates: Sequence[float]) -> Values:
    """Of an estimate, by month."""
    return Estimate(lists, 1).valued(as_interest(rates).discount)


@dataclass(frozen=True)
class Quarter:
    """All that a feed may read."""

    data: CloseData
    """Every extract and valuation table, and the book's own bases."""
    booked: Valuer
    """The close's valuer."""
    exits: pl.DataFrame = field(default_factory=pl.DataFrame)
    """From `dated_exits`."""

    @cached_property
    def settings(self) -> Ifrs17:
        return self.data.bases.settings.ifrs17 or Ifrs17()

    @property
    def end(self) -> date:
        return self.data.valuation_date

    @property
    def start(self) -> date:
        """The last day of the quarter before."""
        return self.end.replace(month=self.end.month - 2, day=1) - timedelta(days=1)

    @property
    def segments(self) -> list[str | None]:
        return [None, *self.data.bases.segments]

    @property
    def bases(self) -> list[str]:
        """Those to project on: ESTIMATE, and then MARGINS, SHOCK or both."""
        return list(source_bases(self.data.bases))

    @cached_property
    def valuer(self) -> Valuer:
        """For those bases. It reuses each of the close's valuations whose assumptions are the same."""
        bases = with_ifrs17_bases(self.data.bases, source_bases(self.data.bases))
        return Valuer(replace(self.booked.data, bases=bases), fixed_from=self.booked)

    def scope(self, basis: str, segment: str | None) -> ValuationInputs:
        valuer = self.valuer
        places = list(valuer.data.bases.resolved)
        earlier = {c: Watched(places, lambda place, c=c: valuer.value(c, *place)) for c in CALCULATIONS}  # type: ignore[misc]
        return ValuationInputs(valuer.data, basis, segment, earlier)

    def opening_scope(self, basis: str, segment: str | None) -> ValuationInputs:
        """This close's tables at the quarter's start, on the previous close's assumptions where it had them."""
        now = self.valuer.data.bases
        bases = replace(now, resolved={**now.resolved, **self._previous_made})
        return ValuationInputs(
            replace(self.valuer.data, valuation_date=self.start, bases=bases), basis, segment
        )

    @cached_property
    def _previous_made(self) -> dict[tuple[str, str | None], Basis]:
        was = self.previous_bases
        return dict(with_ifrs17_bases(was, source_bases(was)).resolved) if was else {}

    @cached_property
    def previous_bases(self) -> Bases | None:
        """The previous close's, if it was under IFRS 17."""
        if not (previous := self.data.previous) or self.is_transition:
            return None
        return sealed_bases(previous)

    @cached_property
    def is_transition(self) -> bool:
        """Whether there is no previous close, or it was not under IFRS 17."""
        return not self.rates_before

    def before(self, contract: Contract, **equal: str) -> pl.DataFrame:
        """The previous close's table, with no rows if it had none."""
        table = self.data.before(contract, None, **equal)
        return contract.dtypes.to_frame() if table is None else table

    def portfolio(self, member: str, segment: str | None, default: str | None = None) -> str:
        return self.settings.portfolio(member, segment, default)

    def terms(self, portfolio: str) -> Portfolio:
        return self.settings.terms(portfolio)

    def cohort(self, day: pl.Expr) -> pl.Expr:
        """The year in which the day's financial year ends."""
        return (day.dt.year().cast(pl.Int64) + (day.dt.month() > self.settings.year_end_month)).alias(
            "cohort"
        )

    def exchange_rate(self, segment: str | None) -> float:
        """A segment that has gone keeps its last rate. If that is a foreign one, its groups have run off."""
        if segment in self.segments:
            return self.data.bases.exchange_rate(segment)
        return float(self.before(IFRS17_BALANCES).filter(segment=segment)["exchange_rate"][0])

    def closing_rates(self, segment: str | None) -> tuple[float, ...]:
        """The discount curve at the valuation date. `as_interest` discounts on it."""
        place = ESTIMATE, segment if segment in self.segments else None
        return yearly_rates(self.valuer.data.bases.resolved[place].interest)

    def opening_rates(self, segment: str | None) -> tuple[float, ...]:
        """The previous close's; at transition, this one's."""
        return self.rates_before.get((segment, None)) or self.closing_rates(segment)

    @cached_property
    def rates_before(self) -> Curves:
        return curves_in(self.before(IFRS17_CURVES))

    @property
    def risk_basis(self) -> str:
        """The one whose excess over the estimate gives the risk adjustment."""
        return MARGINS if self.settings.risk_adjustment.method == "margins" else SHOCK

    def risk(self, excess: Floats, discount: Floats) -> Floats:
        """The risk adjustment at the start of each month, from that excess by `value_left`. It is never below zero."""
        terms, excess = self.settings.risk_adjustment, np.maximum(excess, 0)
        if terms.confidence_level and terms.shock_percentile:
            return at_confidence_level(excess, terms.shock_percentile, terms.confidence_level)
        return excess if terms.cost_rate is None else cost_of_capital(excess, terms.cost_rate, discount)
