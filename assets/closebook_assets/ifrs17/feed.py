"""A feed is a function from the `Quarter` to a `Feed`: one kind of business as groups of contracts."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from datetime import date, timedelta
from functools import cached_property
from typing import Any, Self

import numpy as np
import polars as pl

from closebook.engine.kernel import Floats
from closebook.ifrs17.risk_adjustment import at_confidence_level, cost_of_capital
from closebook_assets.analysis.lines import earlier
from closebook_assets.calculation import ValuationInputs
from closebook_assets.ifrs17.stored import Curves, Previous, Rates, yearly_rates
from closebook_assets.plan import CALCULATIONS
from closebook_assets.trace import Watched
from closebook_assets.valuer import Valuer
from closebook_contracts.basis.bases import Bases
from closebook_contracts.basis.ifrs17 import Ifrs17, Portfolio
from closebook_contracts.basis.ifrs17_bases import ESTIMATE, MARGINS, SHOCK, source_bases, with_ifrs17_bases
from closebook_contracts.close_data import CloseData, sealed_bases
from closebook_contracts.contract import Contract, Extract
from closebook_contracts.exclusions import valued_before
from closebook_contracts.findings import finding
from closebook_contracts.results.ifrs17 import IFRS17_BALANCES

LABELS = ("portfolio", "segment", "cohort", "profitability", "model", "held")
IS_HELD = pl.col("treaty").is_not_null()
_FLOWS = pl.Schema({"group": str, "estimate": str, "basis": str, "month": int})
_BY_DESIGN = pl.Schema({"segment": str, "treaty": str, "by_design": float})
_ACTUALS = pl.Schema({"group": str, "kind": str, "amount": float, "stands_in": bool})


@dataclass(frozen=True)
class Feed:
    """Amounts are in the segment's currency, and positive for income and outgo alike. Reinsurance held is as the
    reinsurer would enter it. Any frame may be left out.
    """

    groups: pl.DataFrame = field(default_factory=pl.DataFrame)
    """`group` and its `LABELS`, and optionally `default_rate`.

    `transition` is true of a group that comes in at its closing estimate, with no result for the quarter. By default
    that is one with no `new` estimate, in the first close under IFRS 17. Only then are `unearned` and `deferred` read.
    """
    covers: pl.DataFrame = field(default_factory=pl.DataFrame)
    """`IFRS17_COVERS`, and optionally whether the treaty `began_late` or `ends_early`."""
    contracts: pl.DataFrame = field(default_factory=pl.DataFrame)
    """`IFRS17_CONTRACTS`, with the feed's own rows of the previous close."""
    flows: pl.DataFrame = field(default_factory=_FLOWS.to_frame)
    """`group, estimate, basis, month` and any of the lists of `IFRS17_CASH_FLOWS` but the two of risk.

    Here claims leave out expenses, which are `expenses` and `expenses_in_advance`. `new` and `closing` are given on
    each of `Quarter.bases`, and `financial` on the first alone. A list that is all null there is not restated.
    A column `in_force`, a measure of the cover left, keeps later months' risk to the same survivors on each basis.
    """
    actuals: pl.DataFrame = field(default_factory=_ACTUALS.to_frame)
    """`group, kind, amount, stands_in`, which is true of an expected amount. A kind that is left out is as expected.

    The kinds are those of `actual_cash_flows`, as paid; `units`; `claims_accrued` and `investment_accrued`, which lead
    from paid to incurred; and `incurred_share`, the share of the closing incurred claims that adds to `claims_accrued`.
    """
    lines: pl.DataFrame = field(default_factory=pl.DataFrame)
    """`IFRS17_LINES`."""
    incurred_claims: pl.DataFrame = field(default_factory=pl.DataFrame)
    """`IFRS17_INCURRED_CLAIMS`."""
    by_design: pl.DataFrame = field(default_factory=_BY_DESIGN.to_frame)
    """What its incurred claims and refunds are meant to hold beyond the valuation's."""

    @classmethod
    def together(cls, *feeds: "Feed") -> "Feed":
        return cls(*(stacked(*(getattr(feed, each.name) for feed in feeds)) for each in fields(cls)))


def stacked(*frames: pl.DataFrame) -> pl.DataFrame:
    return pl.concat(frames, how="diagonal_relaxed")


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
    transition: bool = False

    @classmethod
    def of(cls, row: Mapping[str, Any]) -> Self:
        keys = [*LABELS, "unearned", "deferred", *(["default_rate"] if row.get("held") else [])]
        return cls(row["group"], **{key: row[key] for key in keys if row.get(key) is not None})


def group_name(portfolio: pl.Expr | str, cohort: pl.Expr | str, profitability: pl.Expr | str) -> pl.Expr:
    """From these columns, as in term/2026/remaining. A part that is null is left out."""
    return pl.concat_str(portfolio, cohort, profitability, separator="/", ignore_nulls=True).alias("group")


@dataclass(frozen=True)
class Quarter:
    """All that a feed may read, and where it leaves its warnings."""

    data: CloseData
    """Every extract and valuation table, and the book's own bases."""
    booked: Valuer
    """The close's valuer."""
    exits: pl.DataFrame = field(default_factory=pl.DataFrame)
    """From `dated_exits`."""
    findings: list[pl.DataFrame] = field(default_factory=list)

    def warn(self, check: str, message: str, **where: Any) -> None:
        self.findings.append(finding(check, message, "warning", **where))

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
    def year(self) -> int:
        """The `cohort` of this quarter."""
        return self.end.year + (self.end.month > self.settings.year_end_month)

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
        valued = {c: Watched(places, lambda place, c=c: valuer.value(c, *place)) for c in CALCULATIONS}  # type: ignore[misc]
        return ValuationInputs(valuer.data, basis, segment, valued)

    def opening_scope(self, segment: str | None) -> ValuationInputs:
        """This close's tables at the quarter's start, on the previous close's ESTIMATE where it had one."""
        return ValuationInputs(self._at_start, ESTIMATE, segment)

    @cached_property
    def _at_start(self) -> CloseData:
        bases = self.valuer.data.bases
        if was := self.previous_bases:
            made = with_ifrs17_bases(was, {ESTIMATE: source_bases(was)[ESTIMATE]})
            bases = replace(bases, resolved={**bases.resolved, **made.resolved})
        return replace(self.valuer.data, valuation_date=self.start, bases=bases)

    @property
    def previous_bases(self) -> Bases | None:
        """The previous close's, if it was under IFRS 17."""
        return sealed_bases(self.data.previous) if self.data.previous and not self.is_transition else None

    @cached_property
    def previous(self) -> Previous:
        return Previous.of(self.data.previous)

    @property
    def is_transition(self) -> bool:
        """Whether there is no previous close, or it was not under IFRS 17."""
        return not self.previous.curves

    def was_measured(self, group: str) -> pl.Expr:
        """Whether the previous close had the group that this column names."""
        return pl.col(group).is_in(list(self.previous.balances))

    def before(self, contract: Contract, **equal: str) -> pl.DataFrame:
        """The previous close's table, or the rows of its extract that it valued. Each is read once."""

        def read() -> pl.DataFrame:
            rows = valued_before(self.data, contract) if isinstance(contract, Extract) else None
            return earlier(self.data, contract, **equal) if rows is None else rows

        return self.data.cache.get(self, (contract.name, *equal.items()), [], read)

    def portfolio(self, member: str, segment: str | None) -> str:
        return self.settings.portfolio(member, segment)

    def terms(self, portfolio: str) -> Portfolio:
        return self.settings.terms(portfolio)

    def cohort(self, day: pl.Expr) -> pl.Expr:
        """The year in which the day's financial year ends."""
        return day.dt.year().cast(pl.Int64) + (day.dt.month() > self.settings.year_end_month)

    def exchange_rate(self, segment: str | None) -> float:
        """A segment that has gone keeps its last rate. If that is a foreign one, its groups have run off."""
        if segment in self.segments:
            return self.data.bases.exchange_rate(segment)
        return float(self.before(IFRS17_BALANCES).filter(segment=segment)["exchange_rate"][0])

    @cached_property
    def curves(self) -> Curves:
        """Each segment's at the valuation date."""
        bases = self.valuer.data.bases.resolved
        return {(segment, None): yearly_rates(bases[ESTIMATE, segment].interest) for segment in self.segments}

    def closing_rates(self, segment: str | None) -> Rates:
        """A segment that has gone has the book's. `as_interest` discounts on them."""
        return self.curves.get((segment, None)) or self.curves[None, None]

    def opening_rates(self, segment: str | None) -> Rates:
        """The previous close's; at transition, this one's."""
        return self.previous.curves.get((segment, None)) or self.closing_rates(segment)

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
