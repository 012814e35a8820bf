"""A policy's fund, step by step. Riders and an empty fund are not linear, so each policy is projected alone."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numba import njit

from closebook.conventions.dates import month_number
from closebook.engine.kernel import Floats, Integers, Projection, named
from closebook.life.cash_flows import (
    COVER,
    FUND_FEES,
    FUND_GROWTH,
    REPAID,
    UNIT_RETURN,
    benefit_unit,
    premium_unit,
)
from closebook.life.fund_terms import Fund
from closebook.life.projections import Discount
from closebook.life.projector import GROUP, Projector

_TIMING = {
    "claims": "end",
    "surrenders": "end",
    "maturities": "maturity",
    FUND_FEES: "end",
    UNIT_RETURN: "end",
}
_BY_GROUP = {REPAID: "end", FUND_GROWTH: "end", COVER: "start"}
"""Further flows, with no values, that are projected only for policies in groups."""
_YEARLY = (
    *("death_rate", "lapse_rate", "premium_scale", "benefit_scale", "invested_share"),
    *("ongoing_fee", "surrender_penalty", "terminal_rate", "corridor", "surrender_charge"),
)
_DEATH, _LAPSE, _PREMIUM, _COVER, _INVESTED, _FEE, _PENALTY, _TERMINAL = range(8)
_CORRIDOR, _SURRENDER_CHARGE, _RIDER_CHARGE = range(8, 11)
_CLAIMS, _SURRENDERS, _MATURITIES, _FEES, _RETURN, _REPAID, _GROWTH, _IN_FORCE = range(8)
_POLICIES_AT_A_TIME = 512


class _Policies(NamedTuple):
    cell: Integers
    duration: Integers
    origin: Integers
    stop: Integers
    premiums_end: Integers
    lapses_end: Integers
    issue_month: Integers
    instalments: Integers
    fund: Floats
    premium: Floats
    sum_insured: Floats
    policy_count: Floats
    group: Integers


class FundPaths(NamedTuple):
    """Amounts are for all of a row's policies."""

    values: Floats
    """[policy, flow]: present values at time zero."""
    flows: Floats
    """[group, steps after time zero, flow]."""
    closing: Floats
    """[policy]: one policy's fund at the end."""
    outgo: Floats
    """[policy, step, start or end]: what the fund and its benefits take from the insurer's own account."""
    ran_out: Integers
    """[policy]: the steps after time zero at which it ends because its fund is empty; 0 if it does not."""


class FundProjector(Projector):
    """Premiums and expenses are windows on the cells. The benefits come from each policy's own fund."""

    def value(
        self, discount: Discount, until_months: pl.Expr | None = None, **columns: pl.Expr | float
    ) -> Projection:
        shared = super().value(discount, until_months, **columns)
        policies = self.policies.with_columns(**columns)
        own = self._policies(policies, until_months)
        factors = discount(np.arange(own.stop.max() + 1) * self.step_months)
        grouped = GROUP in policies.columns
        paths = self._paths(own, factors, factors, matures=until_months is None, grouped=grouped)
        now = self._steps(policies, pl.col("now_months"))
        times, lasts = shared.flows["premiums"].shape[-1], paths.ran_out == 0
        for name in () if lasts.all() else self._maturing:
            shared.pv[name] *= lasts
            paid = shared.pv[name] * factors[now] / factors[own.stop]
            shared.flows[name] = self._added(policies, own.stop, paid, len(factors))[..., :times]
        timing, flows = (_TIMING | _BY_GROUP, paths.flows) if grouped else (_TIMING, paths.flows[0])
        return Projection(
            shared.pv | named(_TIMING, paths.values / factors[now][:, None]),
            shared.flows | named(timing, flows[..., :times, :]),
            shared.survival * lasts,
            self._timing | timing,
        )

    def at_maturity(self) -> Floats:
        return np.asarray(super().at_maturity() * (self._ran_out(self.policies, None) == 0))

    def _start_and_stop(
        self, policies: pl.DataFrame, until_months: pl.Expr | None
    ) -> tuple[Integers, Integers]:
        origin, stop = super()._start_and_stop(policies, until_months)
        ran_out = self._ran_out(policies, until_months)
        return origin, np.where(ran_out > 0, ran_out, stop)

    @property
    def _ends_when_empty(self) -> bool:
        product = self.cells.product
        return product.kind == "universal_life" and not product.fund_terms.no_lapse_guarantee

    def _ran_out(self, policies: pl.DataFrame, until_months: pl.Expr | None) -> Integers:
        """`FundPaths.ran_out`. The fund grows at its credited rate, so discount plays no part."""
        if not self._ends_when_empty:
            return np.zeros(policies.height, dtype=np.int64)
        own = self._policies(policies, until_months)
        ones = np.ones(own.stop.max() + 1)
        return self._paths(own, ones, ones, matures=False).ran_out

    def balances(self, discount: Discount, until_months: pl.Expr, **columns: pl.Expr | float) -> Floats:
        """[policy]: one policy's fund so many months after issue, if it stays in force."""
        own = self._policies(self.policies.with_columns(**columns), until_months)
        factors = discount(np.arange(own.stop.max() + 1) * self.step_months)
        return self._paths(own, factors, factors, matures=False).closing

    def non_unit_outgo(self, factors: Floats, reserving: Floats) -> Iterator[tuple[slice, Floats, Floats]]:
        """For a few policies at a time: their rows, `FundPaths.outgo`, and the terminal bonus at maturity."""
        every = self._policies(self.policies, None)
        for first in range(0, self.policies.height, _POLICIES_AT_A_TIME):
            rows = slice(first, first + _POLICIES_AT_A_TIME)
            columns: list[Any] = [column[rows] for column in every]
            own = _Policies(*columns)
            paths = self._paths(own, factors, reserving, matures=True, by_step=True)
            bonus = self._yearly[own.cell, (own.duration + own.stop) // self._per_year - 1, _TERMINAL]
            yield rows, paths.outgo, paths.closing * own.policy_count * bonus

    def _policies(self, policies: pl.DataFrame, until_months: pl.Expr | None) -> _Policies:
        cell, duration, _, premiums_end, lapses_end = self._times(policies)
        whole = policies.select(month_number(pl.col("issue_date")), "premiums_per_year").cast(pl.Int64)
        amounts = policies.select("fund_value", premium_unit(), benefit_unit(), "policy_count").cast(
            pl.Float64
        )
        times = (cell, duration, *super()._start_and_stop(policies, until_months), premiums_end, lapses_end)
        group = self._groups(policies)
        columns = (*times, *whole, *amounts, np.zeros_like(cell) if group is None else group)
        return _Policies._make(np.array(column) for column in columns)

    @cached_property
    def _yearly(self) -> Floats:
        charge = 1 - (1 - pl.col("rider_charge")) ** (1 / self._per_year)
        quantities = [*map(pl.col, _YEARLY), charge]
        return np.dstack(self._on(self._rates, *quantities))

    def _paths(
        self,
        own: _Policies,
        factors: Floats,
        reserving: Floats,
        *,
        matures: bool,
        by_step: bool = False,
        grouped: bool = False,
    ) -> FundPaths:
        """Unit-linked assets earn what the units do. Others earn the `reserving` rate, whatever is credited."""
        product, count, steps = self.cells.product, len(own.cell), len(factors) - 1
        fund, linked = product.fund_terms, product.kind == "unit_linked"
        rate = fund.growth_rate if linked else fund.credited_rate
        assert linked or rate is not None
        forward = factors[:-1] / factors[1:]
        growth = forward if rate is None else np.full(steps, (1 + rate) ** (1 / self._per_year))
        earned = growth if linked else reserving[:-1] / reserving[1:]
        paths = FundPaths(
            np.zeros((count, len(_TIMING))),
            np.zeros((own.group.max(initial=0) + 1, steps + 1, len(_TIMING) + grouped * len(_BY_GROUP))),
            np.zeros(count),
            np.zeros((count * by_step, steps, 2)),
            np.zeros(count, dtype=np.int64),
        )
        terms = (
            *(self.step_months, float(fund.fixed_fee), fund.rider == "includes_fund", matures),
            *(fund.ongoing_fee_on == "grown_fund", self._ends_when_empty),
            (1.0 + (fund.at_risk_discount_rate or 0)) ** (-1 / self._per_year),
        )
        _project(*own, self._yearly, _changes(fund), growth, earned, np.array(factors), *terms, *paths)
        return paths


def _changes(fund: Fund) -> Floats:
    """[change]: its month, and the ongoing and fixed fees from then on; -1 where the product's own still holds."""
    rows, ongoing, fixed = [], -1.0, fund.fixed_fee
    for change in fund.fee_changes:
        ongoing = ongoing if change.ongoing_fee is None else change.ongoing_fee
        fixed = fixed if change.fixed_fee is None else change.fixed_fee
        rows.append((pl.select(month_number(pl.lit(change.date))).item(), ongoing, fixed))
    return np.array(rows, dtype=np.float64).reshape(-1, 3)


@njit(cache=True, nogil=True)  # type: ignore[untyped-decorator,unused-ignore]
def _project(
    cell: Integers, duration: Integers, origin: Integers, stop: Integers, premiums_end: Integers,
    lapses_end: Integers, issue_month: Integers, instalments: Integers,
    opening: Floats, premium: Floats, sum_insured: Floats, count: Floats, group: Integers,
    yearly: Floats, changes: Floats, growth: Floats, earned: Floats, discount: Floats,
    step_months: int, fixed_fee: float, includes_fund: bool, matures: bool,
    fee_on_grown: bool, ends_when_empty: bool, at_risk_discount: float,
    values: Floats, by_group: Floats, closing: Floats, outgo: Floats, ran_out: Integers,
) -> None:  # fmt: skip
    """Allocation, the fixed fee and the rider's charge; then growth less the ongoing fee; then deaths and lapses."""
    paid, length = np.zeros(5), step_months / 12
    for p in range(len(cell)):
        c, fund, in_force, flows = cell[p], opening[p], count[p], by_group[group[p]]
        for t in range(origin[p], stop[p]):
            step = duration[p] + t
            year, month = divmod(step * step_months, 12)
            fee_rate, fixed = yearly[c, year, _FEE], fixed_fee
            for change in range(len(changes)):
                if issue_month[p] + step * step_months >= changes[change, 0]:
                    fee_rate = fee_rate if changes[change, 1] < 0 else changes[change, 1]
                    fixed = changes[change, 2]
            invested, cover = fund, sum_insured[p] * yearly[c, year, _COVER]
            if step < premiums_end[p]:
                n = instalments[p]
                due = ((month + step_months) * n + 11) // 12 - (month * n + 11) // 12
                invested += premium[p] * yearly[c, year, _PREMIUM] * yearly[c, year, _INVESTED] * due / n
            short = fixed * length > invested
            fixed = min(fixed * length, invested)
            invested -= fixed
            at_risk = max(cover - invested, 0.0) if includes_fund else cover
            at_risk = max(at_risk, (yearly[c, year, _CORRIDOR] - 1) * invested)
            at_risk = max(at_risk * at_risk_discount - invested * (1 - at_risk_discount), 0.0)
            charge = at_risk * yearly[c, year, _RIDER_CHARGE]
            short = short or charge > invested
            invested = max(invested - charge, 0.0)
            fee = invested * min(fee_rate * length * (growth[t] if fee_on_grown else 1.0), growth[t])
            grown = invested * growth[t] - fee

            dying = yearly[c, year, _DEATH]
            lapsing = (1 - dying) * yearly[c, year, _LAPSE] if step < lapses_end[p] else 0.0
            on_death = grown * (1 + yearly[c, year, _TERMINAL])
            on_death = max(on_death, cover) if includes_fund else on_death + cover
            on_death = max(on_death, yearly[c, year, _CORRIDOR] * grown)
            paid[_CLAIMS] = dying * on_death
            kept_back = lapsing * cover * yearly[c, year, _SURRENDER_CHARGE]
            paid[_SURRENDERS] = max(lapsing * grown * (1 - yearly[c, year, _PENALTY]) - kept_back, 0.0)
            paid[_FEES] = fee + fixed * discount[t] / discount[t + 1]
            paid[_RETURN] = invested * (earned[t] - discount[t] / discount[t + 1])
            for flow in range(5):
                flows[t + 1, flow] += in_force * paid[flow]
                values[p, flow] += in_force * paid[flow] * discount[t + 1]
            if flows.shape[1] > _REPAID:
                cash_value = (
                    grown * (1 - yearly[c, year, _PENALTY]) - cover * yearly[c, year, _SURRENDER_CHARGE]
                )
                flows[t + 1, _REPAID] += in_force * dying * max(cash_value, 0.0)
                flows[t + 1, _GROWTH] += in_force * invested * (growth[t] - 1)
                flows[t, _IN_FORCE] += in_force * on_death
            if len(outgo):
                kept = (1 - dying - lapsing) * grown
                outgo[p, t, 0] = count[p] * (invested - fund)
                outgo[p, t, 1] = count[p] * (paid[_CLAIMS] + paid[_SURRENDERS] + kept - invested * earned[t])
            fund, in_force = grown, in_force * (1 - dying - lapsing)
            if short and ends_when_empty:  # the step in which it falls short is the period of grace
                ran_out[p] = t + 1
                break
        closing[p] = fund
        if matures and not ran_out[p]:
            last_year = (duration[p] + stop[p]) * step_months // 12 - 1
            matured = in_force * fund * (1 + yearly[c, last_year, _TERMINAL])
            flows[stop[p], _MATURITIES] += matured
            values[p, _MATURITIES] = matured * discount[stop[p]]
