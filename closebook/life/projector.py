"""Values policies as windows on their cells' curves: one while they may lapse, and one after."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from closebook.engine.kernel import (
    Curves,
    Floats,
    Integers,
    Windows,
    WindowSums,
    YearlyCurves,
    cell_months,
    window_sums,
)
from closebook.life.cash_flows import BENEFITS, COSTS, INCOME, Leg
from closebook.life.cells import Cells
from closebook.life.projections import Discount, Layout, Projection, Steps


class Projector:
    """Builds the curves of some legs once, and values the cells' policies on them as often as asked."""

    _STAYS = 1 - pl.col("death_rate")
    """The chance of lasting a step, before lapses."""

    def __init__(self, cells: Cells, legs: Sequence[Leg], step_months: int = 1) -> None:
        self.step_months = step_months
        self.legs = sorted(legs, key=lambda leg: leg.timing == "maturity")
        self._running = sum(leg.timing != "maturity" for leg in legs)
        self._per_year = 12 // step_months
        self._take(cells)

    def holding(self, cells: Cells) -> Self:
        """The same curves for other policies of the same cells."""
        other = copy(self)
        other._take(cells)
        return other

    def _take(self, cells: Cells) -> None:
        self.cells, year = cells, cells.policies["policy_year"]
        self.policies = cells.policies.with_columns(
            benefit_scale_now=cells.benefit_scale(year), premium_scale_now=cells.premium_scale(year)
        )

    def value(
        self, discount: Discount, until_months: pl.Expr | None = None, **columns: pl.Expr | float
    ) -> Projection:
        """From `now_months` to maturity, or to so many months after issue. `columns` replace the policies' own."""
        policies = self.policies.with_columns(**columns)
        cell, duration, term, premiums_end, lapses_end = self._times(policies)
        now = self._steps(policies, pl.col("now_months"))
        origin, stop = self._span(policies, until_months)
        turn = np.clip(lapses_end - duration, origin, stop)

        steps, running = int(stop.max()), self._running
        factors = discount(np.arange(steps + 1) * self.step_months)
        amounts, growth = self._amounts(policies), self._growth(steps + 1)
        weights = growth * factors[:, None]
        late = np.array([leg.timing != "start" for leg in self.legs[:running]])
        step_weights = np.where(late, weights[1:, :running], weights[:-1, :running])

        windows = Windows(cell, duration, turn, origin=origin)
        sums = window_sums(self._lapsing, windows, amounts[:, :running], step_weights)
        step_values, survival, step_flows = sums.values, sums.survival, sums.flows
        if (premiums_end < lapses_end).any():
            stops = [leg.with_premiums for leg in self.legs[:running]]
            windows = replace(windows, stop=np.clip(premiums_end - duration, origin, turn))
            sums = window_sums(self._lapsing, windows, amounts[:, :running], step_weights)
            step_values[:, stops], step_flows[:, stops] = sums.values[:, stops], sums.flows[:, stops]
        if (stop > turn).any():
            windows, carried = Windows(cell, duration, stop, origin=turn), amounts * survival[:, None]
            kept, sums = self._after_lapses(windows, premiums_end > lapses_end, carried, step_weights)
            step_values[:, kept] += sums.values
            step_flows[:, kept] += sums.flows
            survival = survival * sums.survival

        values, flows = step_values, np.zeros_like(growth)
        if running < len(self.legs):
            values = np.pad(values, ((0, 0), (0, len(self.legs) - running)))
        flows[1:, :running] += step_flows * late
        flows[:-1, :running] += step_flows * ~late
        for number, leg in enumerate(self.legs):
            if leg.timing == "maturity" and until_months is None:
                paid = amounts[:, number] * survival * self._units(leg)[cell, term // self._per_year - 1]
                values[:, number] = paid * weights[stop, number]
                flows[:, number] = np.bincount(stop, paid, steps + 1)
            elif leg.timing == "survival":
                owed = self._owed(leg, policies)
                values[:, number] += owed
                flows[0, number] += owed.sum()
        if now.any():
            values /= factors[now][:, None]
        return Projection(self.legs, values, survival, flows * growth)

    def _after_lapses(
        self, windows: Windows, paying: NDArray[np.bool_], amounts: Floats, weights: Floats
    ) -> tuple[list[int], WindowSums]:
        """The legs that still run, and their sums. Policies that pay no more share cells across frequencies."""
        kept = [
            number
            for number, leg in enumerate(self.legs[: self._running])
            if leg.kind != "surrenders" and (paying.any() or not leg.with_premiums)
        ] or [0]
        stops = np.array([self.legs[number].with_premiums for number in kept])
        cell = np.asarray(windows.cell)
        windows = replace(windows, cell=np.where(paying, cell, self.cells.paid_up_cell()[cell]))
        yearly = self._staying.yearly
        curves = YearlyCurves(
            Curves(yearly.survival, yearly.flows.take(kept, axis=2)), self._dues.take(kept, axis=2)
        )
        return kept, window_sums(
            curves, windows, amounts[:, kept] * (paying[:, None] | ~stops), weights[:, kept]
        )

    def owed(self) -> Floats:
        """[policy]: annuity payments that fall on the day after the valuation date, and so are not yet made."""
        owed = (self._owed(leg, self.policies) for leg in self.legs if leg.timing == "survival")
        return sum(owed, np.zeros(self.policies.height))

    def layout(self, policies: pl.DataFrame | None = None, until_months: pl.Expr | None = None) -> Layout:
        policies, legs = self.policies if policies is None else policies, self.legs[: self._running]
        cell, duration, _, premiums_end, lapses_end = self._times(policies)
        origin, stop = self._span(policies, until_months)
        late = np.array([leg.timing != "start" for leg in legs], dtype=np.int64)
        growth = self._growth(int(stop.max()) + 1)[:, : len(legs)]
        arrays: tuple[Any, ...] = (
            *(cell, duration, origin, stop, premiums_end, lapses_end),
            self._amounts(policies)[:, : len(legs)],
            np.where(late, growth[1:], growth[:-1]),
            late,
            np.array([leg.with_premiums for leg in legs], dtype=np.int64),
            np.stack([self._lapsing.survival, self._staying.survival]),
            np.stack([self._lapsing.flows, self._staying.flows]),
        )
        return Layout(*(np.require(array, requirements=["C", "W"]) for array in arrays))

    def outgo_signs(self) -> Floats:
        """[running leg]: 1 for outgo, -1 for income, and 0 for what is no cash."""
        kinds = [leg.kind for leg in self.legs[: self._running]]
        return np.array([float(kind in (*BENEFITS, *COSTS)) - (kind in INCOME) for kind in kinds])

    def at_maturity(self) -> Floats:
        """[policy]: what the legs pay if it is in force at the end of its term."""
        cell, duration, term, *_ = self._times(self.policies)
        amounts, total = self._amounts(self.policies), np.zeros(len(cell))
        for number, leg in enumerate(self.legs[self._running :], self._running):
            growth = (1 + leg.inflation) ** ((term - duration) / self._per_year)
            total += amounts[:, number] * self._units(leg)[cell, term // self._per_year - 1] * growth
        return total

    def first_year(self, kind: str) -> Floats:
        """[policy]: a kind of flow over the first policy year, undiscounted, if the policy stays in force."""
        cell, amounts = self.policies["cell"].to_numpy(), self._amounts(self.policies)
        parts = (
            amounts[:, n] * self._units(leg)[cell, 0] for n, leg in enumerate(self.legs) if leg.kind == kind
        )
        return sum(parts, np.zeros(len(cell)))

    def by_step(self, rows: slice = slice(None)) -> Steps:
        """What `value` adds up, apart from anything due at once."""
        policies = self.policies[rows]
        cell, duration, term, premiums_end, lapses_end = (times[:, None] for times in self._times(policies))
        steps = int((term - duration).max())
        own = duration + np.arange(steps)
        live, lapsing, place = (own >= 0) & (own < term), own < lapses_end, (cell, np.clip(own, 0, term - 1))
        survival = np.where(lapsing, self._lapsing.survival[place], self._staying.survival[place])
        units = np.where(lapsing[..., None], self._lapsing.flows[place], self._staying.flows[place])
        growth, flows = self._growth(steps + 1), np.zeros((*own.shape, len(self.legs)))
        for number, leg in enumerate(self.legs):
            if leg.timing == "maturity":
                unit = (own == term - 1) * survival * self._units(leg)[cell, term // self._per_year - 1]
            else:
                unit = units[..., number] * (live & (own < premiums_end) if leg.with_premiums else live)
            flows[..., number] = unit * (growth[:-1] if leg.timing == "start" else growth[1:])[:, number]
        return Steps(np.where(live, survival, own < 0), flows * self._amounts(policies)[:, None, :])

    def exits(self, steps: int) -> tuple[Floats, Floats]:
        """[policy]: the chances of dying, and of lapsing or claiming, within the next steps."""
        cell, duration, term, _, lapses_end = self._times(self.policies, exact=True)
        rates = self._rates.select(
            "death_rate", "lapse_rate", claim_rate=1 - pl.col("death_rate") - self._STAYS
        )
        death_rates, lapse_rates, claim_rates = (column.to_numpy() for column in rates)
        deaths, lapses, in_force = np.zeros(len(cell)), np.zeros(len(cell)), np.ones(len(cell))
        first_year, claims = cell * self.cells.year_count, claim_rates.any()
        for own in (duration + step for step in range(steps)):
            place = first_year + np.clip(own, 0, term - 1) // self._per_year
            exposed = in_force * ((own >= 0) & (own < term))
            dying = exposed * death_rates.take(place)
            claiming = exposed * claim_rates.take(place) if claims else 0
            lapsing = claiming + (exposed - dying - claiming) * lapse_rates.take(place) * (own < lapses_end)
            deaths += dying
            lapses += lapsing
            in_force -= dying + lapsing
        return deaths, lapses

    def _steps(self, policies: pl.DataFrame, months: pl.Expr) -> Integers:
        return policies.with_columns(_steps=months.cast(pl.Int64) // self.step_months)["_steps"].to_numpy()

    def _span(self, policies: pl.DataFrame, until_months: pl.Expr | None) -> tuple[Integers, Integers]:
        """In steps from time zero: where each policy's projection starts, and where it stops."""
        duration = policies["duration_months"].to_numpy() // self.step_months
        end = policies["term_years"].to_numpy() * self._per_year
        if until_months is not None:
            end = np.minimum(self._steps(policies, until_months), end)
        origin = np.maximum(policies["now_months"].to_numpy() // self.step_months, -duration)
        return origin, np.maximum(end - duration, origin)

    def _times(self, policies: pl.DataFrame, exact: bool = False) -> tuple[Integers, ...]:
        """The cell; then in steps from issue, time zero and the ends of the term, of premiums and of lapses."""
        term = policies["term_years"].to_numpy() * self._per_year
        premiums_end = np.minimum(policies["premium_years"].to_numpy() * self._per_year, term)
        # A lapse in the final step changes no flow but a surrender or a maturity. Without those, one window will do.
        matters = exact or any(leg.kind == "surrenders" or leg.timing == "maturity" for leg in self.legs)
        lapses_end = (
            np.minimum(premiums_end, term - 1) if matters and self.cells.product.lapse else premiums_end
        )
        if self.cells.product.has_fund:
            lapses_end = term - 1
        duration = self._steps(policies, pl.col("duration_months"))
        return policies["cell"].to_numpy().astype(np.int64), duration, term, premiums_end, lapses_end

    def _amounts(self, policies: pl.DataFrame) -> Floats:
        amounts = ((leg.amount * pl.col("policy_count")).alias(f"_{n}") for n, leg in enumerate(self.legs))
        return policies.select(amounts).to_numpy(order="c")

    def _growth(self, times: int) -> Floats:
        inflation = np.array([leg.inflation for leg in self.legs], dtype=np.float64)
        return (1 + inflation) ** (np.arange(times)[:, None] / self._per_year)

    def _owed(self, leg: Leg, policies: pl.DataFrame) -> Floats:
        cell, duration, *_ = self._times(policies)
        year, step = np.divmod(np.maximum(duration - 1, 0), self._per_year)
        unit = self._units(leg)[cell, year] * self._due(leg)[cell, step] * (duration > 0)
        unit *= policies["now_months"].to_numpy() == 0
        return np.asarray(unit * policies.select(leg.amount * pl.col("policy_count")).to_series().to_numpy())

    @cached_property
    def _rates(self) -> pl.DataFrame:
        return self._step_rates()

    def _step_rates(self) -> pl.DataFrame:
        """An annual rate q is 1 - (1 - q)^(1/n) in each of a year's n steps. No window reads a missing rate."""
        years = self.cells.years.with_columns(pl.selectors.float().fill_null(0))
        death, lapse = (
            1 - (1 - pl.col(annual)) ** (1 / self._per_year)
            for annual in ("annual_death_rate", "annual_lapse_rate")
        )
        return years.with_columns(death_rate=death, lapse_rate=lapse)

    def _on(self, grid: pl.DataFrame, quantity: pl.Expr) -> Floats:
        values = grid.with_columns(_value=quantity.cast(pl.Float64))["_value"]
        return values.to_numpy().reshape(self.cells.cells.height, -1)

    def _units(self, leg: Leg) -> Floats:
        return self._on(self._rates, leg.unit)

    def _due(self, leg: Leg) -> Floats:
        steps = cell_months(self.cells.cells, self._per_year)
        return self._on(steps.with_columns(pl.col("month") * self.step_months), leg.due)

    def _curves(self, rates: pl.DataFrame) -> YearlyCurves:
        """Rates hold for a policy year, so each curve is its yearly unit times what is due in each step."""
        legs, alive = self.legs[: self._running], 1 - pl.col("death_rate")
        units = [self._on(rates, leg.unit * alive if leg.timing == "survival" else leg.unit) for leg in legs]
        survival = self._on(rates, self._STAYS * (1 - pl.col("lapse_rate")))
        return YearlyCurves(Curves(survival, np.stack(units, axis=-1)), self._dues)

    @cached_property
    def _dues(self) -> Floats:
        return np.stack([self._due(leg) for leg in self.legs[: self._running]], axis=-1)

    @cached_property
    def _lapsing(self) -> YearlyCurves:
        return self._curves(self._rates)

    @cached_property
    def _staying(self) -> YearlyCurves:
        return (
            self._curves(self._rates.with_columns(lapse_rate=0.0))
            if self.cells.product.lapse
            else self._lapsing
        )
