"""Values policies as windows on their cells' curves: one while they may lapse, and one after."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from closebook.engine.frames import as_floats, evaluate, with_defaults, with_series
from closebook.engine.kernel import (
    ByName,
    Curves,
    Floats,
    Integers,
    Projection,
    Windows,
    cell_months,
    kind_of,
    named,
    stacked,
    window_sums,
)
from closebook.life.cash_flows import BENEFITS, COSTS, INCOME, SURRENDER_EXPENSE, CashFlow
from closebook.life.cells import Cells
from closebook.life.projections import Discount, Layout, Steps

GROUP = "_group"
"""Where policies have this column, of numbers from 0, flows are added up for each number apart, as [group, step]."""


class Projector:
    """Builds the curves of some cash flows once, and values the cells' policies on them as often as asked."""

    _STAYS = 1 - pl.col("death_rate")
    """The chance of lasting a step, before lapses."""

    def __init__(self, cells: Cells, cash_flows: Sequence[CashFlow], step_months: int = 1) -> None:
        self.step_months = step_months
        self._running = {flow.name: flow for flow in cash_flows if flow.timing != "maturity"}
        self._maturing = {flow.name: flow for flow in cash_flows if flow.timing == "maturity"}
        self.cash_flows = self._running | self._maturing
        self._timing = {name: flow.timing for name, flow in self.cash_flows.items()}
        assert len(self.cash_flows) == len(cash_flows), "each flow has a name of its own"
        self._per_year = 12 // step_months
        self._take(cells)

    def holding(self, cells: Cells) -> Self:
        """The same curves for other policies of the same cells."""
        other = copy(self)
        other._take(cells)
        return other

    def _take(self, cells: Cells) -> None:
        self.cells, year = cells, cells.policies["policy_year"]
        self.policies = with_series(
            cells.policies,
            pl.Series("benefit_scale_now", cells.benefit_scale(year)),
            pl.Series("premium_scale_now", cells.premium_scale(year)),
        )

    def value(
        self, discount: Discount, until_months: pl.Expr | None = None, **columns: pl.Expr | float
    ) -> Projection:
        """From `now_months` to maturity, or to so many months after issue. `columns` replace the policies' own.

        Values are at `now_months`, for all of a row's policies if in force then. Flows are by time from zero.
        """
        policies = self.policies.with_columns(**columns) if columns else self.policies
        cell, duration, term, premiums_end, lapses_end = self._times(policies)
        now = self._steps(policies, pl.col("now_months"))
        origin, stop = self._start_and_stop(policies, until_months)
        turn = np.clip(lapses_end - duration, origin, stop)

        steps = int(stop.max())
        factors = discount(np.arange(steps + 1) * self.step_months)
        amounts, growth = self._amounts(policies), self._growth(steps + 1)
        weights = {name: flow.in_steps(growth[name] * factors) for name, flow in self._running.items()}

        group = self._groups(policies)
        windows = Windows(cell, duration, turn, origin=origin, group=group)
        sums = window_sums(self._lapsing, windows, amounts, weights)
        survival = sums.survival
        if (premiums_end < lapses_end).any():
            windows = replace(windows, stop=np.clip(premiums_end - duration, origin, turn))
            paying = window_sums(self._lapsing, windows, amounts, weights)
            for name in (name for name, flow in self._running.items() if flow.with_premiums):
                sums.pv[name], sums.flows[name] = paying.pv[name], paying.flows[name]
        if (stop > turn).any():
            windows = Windows(cell, duration, stop, origin=turn, group=group)
            later = self._after_lapses(windows, premiums_end > lapses_end, survival, amounts, weights)
            sums, survival = sums + later, survival * later.survival

        pv = sums.pv
        flows: ByName = {}
        for name, flow in self._running.items():
            flows[name] = np.zeros((*sums.flows[name].shape[:-1], steps + 1))
            flow.in_steps(flows[name])[:] = sums.flows[name]
            if flow.timing == "survival":
                owed = self._owed(flow, policies)
                pv[name] += owed
                flows[name][..., 0] += owed.sum() if group is None else np.bincount(group, owed)
        for name, flow in self._maturing.items():
            paid = np.zeros(len(cell))
            if until_months is None:
                paid = amounts[name] * survival * self._at_term(flow, cell, term)
            pv[name] = paid * (growth[name] * factors)[stop]
            flows[name] = self._added(policies, stop, paid, steps + 1)
        if now.any():
            pv = {name: value / factors[now] for name, value in pv.items()}
        return Projection(pv, {name: flows[name] * growth[name] for name in flows}, survival, self._timing)

    def _groups(self, policies: pl.DataFrame) -> Integers | None:
        return policies[GROUP].cast(pl.Int64).to_numpy(writable=True) if GROUP in policies.columns else None

    def _added(self, policies: pl.DataFrame, time: Integers, paid: Floats, times: int) -> Floats:
        """The flows of one payment for each policy."""
        if (group := self._groups(policies)) is None:
            return np.bincount(time, paid, times).astype(np.float64, copy=False)
        by_both = np.bincount(group * times + time, paid, (group.max() + 1) * times)
        return by_both.astype(np.float64, copy=False).reshape(-1, times)

    def _after_lapses(
        self, windows: Windows, paying: NDArray[np.bool_], survival: Floats, amounts: ByName, weights: ByName
    ) -> Projection:
        """The flows that still run. Policies that pay no more share cells across frequencies."""
        carried = {
            name: amounts[name] * survival * (paying if flow.with_premiums else 1)
            for name, flow in self._running.items()
            if kind_of(name) != "surrenders" and (paying.any() or not flow.with_premiums)
        } or {next(iter(self._running)): survival * 0}
        cell = np.asarray(windows.cell)
        windows = replace(windows, cell=np.where(paying, cell, self.cells.paid_up_cell()[cell]))
        curves = replace(self._staying, flows={name: self._staying.flows[name] for name in carried})
        return window_sums(curves, windows, carried, weights)

    def owed(self) -> Floats:
        """[policy]: annuity payments that fall on the day after the valuation date, and so are not yet made."""
        owed = (
            self._owed(flow, self.policies) for flow in self._running.values() if flow.timing == "survival"
        )
        return sum(owed, np.zeros(self.policies.height))

    def layout(self, policies: pl.DataFrame | None = None, until_months: pl.Expr | None = None) -> Layout:
        policies, running = self.policies if policies is None else policies, self._running
        cell, duration, _, premiums_end, lapses_end = self._times(policies)
        origin, stop = self._start_and_stop(policies, until_months)
        growth, curves = self._growth(int(stop.max()) + 1), (self._lapsing.monthly, self._staying.monthly)
        arrays: tuple[Any, ...] = (
            *(cell, duration, origin, stop, premiums_end, lapses_end),
            stacked(self._amounts(policies), running),
            stacked({name: flow.in_steps(growth[name]) for name, flow in running.items()}, running),
            np.array([flow.timing != "start" for flow in running.values()], dtype=np.int64),
            np.array([flow.with_premiums for flow in running.values()], dtype=np.int64),
            np.stack([each.survival for each in curves]),
            np.stack([stacked(each.flows, running) for each in curves]),
        )
        return Layout(*(np.require(array, requirements=["C", "W"]) for array in arrays))

    def outgo_signs(self) -> Floats:
        """[running flow]: 1 for outgo, -1 for income, and 0 for what is no cash."""
        kinds = map(kind_of, self._running)
        return np.array([float(kind in (*BENEFITS, *COSTS)) - (kind in INCOME) for kind in kinds])

    def at_maturity(self) -> Floats:
        """[policy]: what it is paid if it is in force at the end of its term."""
        cell, duration, term, *_ = self._times(self.policies)
        amounts, total = self._amounts(self.policies), np.zeros(len(cell))
        for name, flow in self._maturing.items():
            growth = (1 + flow.inflation) ** ((term - duration) / self._per_year)
            total += amounts[name] * self._at_term(flow, cell, term) * growth
        return total

    def first_year(self, kind: str) -> Floats:
        """[policy]: a kind of flow over the first policy year, undiscounted, if the policy stays in force."""
        cell, amounts = self.policies["cell"].to_numpy(), self._amounts(self.policies)
        flows = (flow for name, flow in self.cash_flows.items() if kind_of(name) == kind)
        return sum((amounts[flow.name] * self._units(flow)[cell, 0] for flow in flows), np.zeros(len(cell)))

    def by_step(self) -> Steps:
        """What `value` adds up, apart from anything due at once."""
        cell, duration, term, premiums_end, lapses_end = (
            each[:, None] for each in self._times(self.policies)
        )
        steps = int((term - duration).max())
        own = duration + np.arange(steps)
        live, lapsing, place = (own >= 0) & (own < term), own < lapses_end, (cell, np.clip(own, 0, term - 1))
        before, after = self._lapsing.monthly, self._staying.monthly
        survival = np.where(lapsing, before.survival[place], after.survival[place])
        amounts, growth, flows = self._amounts(self.policies), self._growth(steps + 1), {}
        for name, flow in self.cash_flows.items():
            if flow.timing == "maturity":
                unit = (own == term - 1) * survival * self._at_term(flow, cell, term)
            else:
                unit = np.where(lapsing, before.flows[name][place], after.flows[name][place])
                unit *= live & (own < premiums_end) if flow.with_premiums else live
            flows[name] = unit * flow.in_steps(growth[name]) * amounts[name][:, None]
        return Steps(np.where(live, survival, own < 0), flows)

    def exits(self, steps: int) -> tuple[Floats, Floats]:
        """[policy]: the chances of dying, and of lapsing or claiming, within the next steps."""
        from closebook.life.exits import expected_exits  # numba takes a while to load

        cell, duration, term, _, lapses_end = self._times(self.policies, exact=True)
        dying = pl.col("death_rate")
        rates = np.dstack(self._on(self._rates, dying, 1 - dying - self._STAYS, pl.col("lapse_rate")))
        duration = np.array(duration)  # a read-only array would have the loop compiled again
        found: tuple[Floats, Floats] = expected_exits(
            cell, duration, term, lapses_end, rates, self._per_year, steps
        )
        return found

    def _steps(self, policies: pl.DataFrame, months: pl.Expr) -> Integers:
        found = evaluate(policies, months)[0].cast(pl.Int64).to_numpy()
        return found if self.step_months == 1 else found // self.step_months

    def _start_and_stop(
        self, policies: pl.DataFrame, until_months: pl.Expr | None
    ) -> tuple[Integers, Integers]:
        """In steps from time zero: where each policy's projection starts, and where it stops."""
        duration = self._steps(policies, pl.col("duration_months"))
        end = policies["term_years"].to_numpy() * self._per_year
        if until_months is not None:
            end = np.minimum(self._steps(policies, until_months), end)
        origin = np.maximum(self._steps(policies, pl.col("now_months")), -duration)
        return origin, np.maximum(end - duration, origin)

    def _times(self, policies: pl.DataFrame, exact: bool = False) -> tuple[Integers, ...]:
        """The cell; then in steps from issue, time zero and the ends of the term, of premiums and of lapses."""
        term = policies["term_years"].to_numpy() * self._per_year
        premiums_end = np.minimum(policies["premium_years"].to_numpy() * self._per_year, term)
        # A lapse in the final step changes no flow but a surrender or a maturity. Without those, one window will do.
        matters = exact or self._maturing or "surrenders" in map(kind_of, self._running)
        matters = matters or SURRENDER_EXPENSE in self._running
        lapses_end = (
            np.minimum(premiums_end, term - 1) if matters and self.cells.product.lapse else premiums_end
        )
        if self.cells.product.has_fund:
            lapses_end = term - 1
        duration = self._steps(policies, pl.col("duration_months"))
        return policies["cell"].to_numpy().astype(np.int64), duration, term, premiums_end, lapses_end

    def _amounts(self, policies: pl.DataFrame) -> ByName:
        count = policies["policy_count"].to_numpy()
        amounts = as_floats(policies, *(flow.amount for flow in self.cash_flows.values()))
        return {name: amount * count for name, amount in zip(self.cash_flows, amounts, strict=True)}

    def _growth(self, times: int) -> ByName:
        inflation = np.array([flow.inflation for flow in self.cash_flows.values()], dtype=np.float64)
        return named(self.cash_flows, (1 + inflation) ** (np.arange(times)[:, None] / self._per_year))

    def _at_term(self, flow: CashFlow, cell: Integers, term: Integers) -> Floats:
        return self._units(flow)[cell, term // self._per_year - 1]

    def _owed(self, flow: CashFlow, policies: pl.DataFrame) -> Floats:
        cell, duration, *_ = self._times(policies)
        year, step = np.divmod(np.maximum(duration - 1, 0), self._per_year)
        unit = self._units(flow)[cell, year] * self._due[flow.name][cell, step] * (duration > 0)
        unit *= policies["now_months"].to_numpy() == 0
        return np.asarray(unit * policies.select(flow.amount * pl.col("policy_count")).to_series().to_numpy())

    @cached_property
    def _rates(self) -> pl.DataFrame:
        return self._step_rates()

    def _step_rates(self) -> pl.DataFrame:
        """An annual rate q is 1 - (1 - q)^(1/n) in each of a year's n steps. No window reads a missing rate."""
        gaps = [column.name for column in self.cells.years if column.has_nulls() and column.dtype.is_float()]
        years = with_defaults(self.cells.years, dict.fromkeys(gaps, 0.0))
        death, lapse = (
            1 - (1 - pl.col(annual)) ** (1 / self._per_year)
            for annual in ("annual_death_rate", "annual_lapse_rate")
        )
        return years.with_columns(death_rate=death, lapse_rate=lapse)

    def _on(self, grid: pl.DataFrame, *quantities: pl.Expr) -> list[Floats]:
        return [values.reshape(self.cells.cells.height, -1) for values in as_floats(grid, *quantities)]

    def _units(self, flow: CashFlow) -> Floats:
        return self._on(self._rates, flow.unit)[0]

    @cached_property
    def _due(self) -> ByName:
        steps = cell_months(self.cells.cells, self._per_year)
        steps = with_series(steps, steps.drop_in_place("month") * self.step_months)
        return dict(
            zip(self._running, self._on(steps, *(flow.due for flow in self._running.values())), strict=True)
        )

    def _curves(self, rates: pl.DataFrame) -> Curves:
        """Rates hold for a policy year, so each curve is its yearly unit times what is due in each step."""
        alive = 1 - pl.col("death_rate")
        flows = (
            flow.unit * alive if flow.timing == "survival" else flow.unit for flow in self._running.values()
        )
        stays, *units = self._on(rates, self._STAYS * (1 - pl.col("lapse_rate")), *flows)
        return Curves(stays, dict(zip(self._running, units, strict=True)), self._due)

    @cached_property
    def _lapsing(self) -> Curves:
        return self._curves(self._rates)

    @cached_property
    def _staying(self) -> Curves:
        lapses = self.cells.product.lapse
        return self._curves(self._rates.with_columns(lapse_rate=0.0)) if lapses else self._lapsing
