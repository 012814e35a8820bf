"""Disability income for active lives: by incidence and annuity, or with lives who recover and claim again."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl
from numba import njit

from closebook.engine.kernel import ByName, Floats, Integers, Projection, assign_cells, cell_months, named
from closebook.life.cash_flows import CashFlow, benefit_unit
from closebook.life.cells import Cells
from closebook.life.income_terms import DisabilityIncome
from closebook.life.projections import Discount, Layout
from closebook.life.projector import Projector
from closebook.rates import rate_keys

_ACTIVE = pl.col("claim_months").is_null()


class _Claims(NamedTuple):
    """Claims of 1 a month. Each curve is by kind of claim and months since disability, for each claim made."""

    kind: Integers
    """[cell, policy year - 1]."""
    disabled: Floats
    recovering: Floats
    reserve: Floats
    """The value of the payments still to come. At month 0 it is the claim annuity."""


def _claims(cells: Cells, terms: DisabilityIncome, discount: Discount) -> _Claims:
    """Payments fall at the end of each month after the wait. Disability starts half-way through a year of age."""
    wait, month = pl.col("elimination_months"), pl.col("month")
    to_end_age = 12 * (pl.col("benefit_end_age") - pl.col("age")) - 6
    years = cells.years.with_columns(
        age_at_disability="age",
        last_month=pl.min_horizontal(to_end_age, wait + 12 * pl.col("benefit_years")).clip(lower_bound=0),
    )
    share = terms.multi_state.recovery_share if terms.multi_state else None
    keys = rate_keys(terms.termination, share)
    years, kinds = assign_cells(
        years.drop("cell"), [*keys, "elimination_months", "age_at_disability", "last_month"]
    )
    months = int(kinds["last_month"].to_numpy().max()) + 1
    grid = cell_months(kinds, months).with_columns(claim_month=month + 1, year=month // 12 + 1)

    def curve(values: pl.Series) -> Floats:
        return values.cast(pl.Float64).fill_null(0).to_numpy().reshape(kinds.height, months)

    running = np.arange(months) < kinds["last_month"].to_numpy()[:, None]
    paid = running & (np.arange(months) >= kinds["elimination_months"].to_numpy()[:, None])
    ending = curve(terms.termination.monthly_rates(grid, terms.termination_multiplier))
    disabled = np.pad(np.cumprod(1 - ending, axis=1), ((0, 0), (1, 0)), constant_values=1)
    recovering = disabled[:, :-1] * ending * running * (curve(share.at(grid)) if share else 0)
    factors = discount(np.arange(months + 1))
    payments = disabled[:, 1:] * paid * (1 + terms.cola_rate) ** (np.arange(months) // 12) * factors[1:]
    reserve = np.pad(np.cumsum(payments[:, ::-1], axis=1)[:, ::-1], ((0, 0), (0, 1))) / factors
    kind = years["cell"].to_numpy().astype(np.int64).reshape(cells.cells.height, -1)
    return _Claims(kind, disabled, np.pad(recovering, ((0, 0), (1, 0))), reserve)


class IncomeProjector(Projector):
    """A claim costs its annuity at the end of the step in which it starts. A life on claim is not active."""

    _STAYS = (1 - pl.col("death_rate")) * (1 - pl.col("incidence_rate"))

    def __init__(
        self, cells: Cells, cash_flows: Sequence[CashFlow], step_months: int, discount: Discount
    ) -> None:
        super().__init__(cells, cash_flows, step_months)
        assert cells.product.disability
        self._terms = cells.product.disability
        self._claims = _claims(cells, self._terms, discount)

    def value(
        self, discount: Discount, until_months: pl.Expr | None = None, **columns: pl.Expr | float
    ) -> Projection:
        """With recoveries, a value at a later time is for each life active then, and covers those on claim too."""
        if self._terms.multi_state:
            return self._through_states(self.policies.with_columns(**columns), discount, until_months)[0]
        return super().value(discount, until_months, **columns)

    def claim_reserves(self, discount: Discount) -> Floats:
        """[steps after time zero]: the expected reserve for payments on all claims made by then, until they end."""
        _, made = self._through_states(self.policies, discount, None, by_kind=True)
        reserve = self._claims.reserve
        total = np.zeros(made.shape[1] + reserve.shape[1] // self.step_months + 1)
        for step, later in enumerate(made.T @ reserve[:, :: self.step_months]):
            total[step : step + len(later)] += later
        kind, since = self._open_claims(self.policies)
        held = self.policies.select(pl.col("claim_reserve").fill_null(0)).to_series().to_numpy()
        for row in np.flatnonzero(held):
            later = reserve[kind[row], since[row] :: self.step_months]
            later = later / later[0] if later[0] else np.ones(1)
            total[: len(later)] += held[row] * later
        return np.asarray(total[: max(np.flatnonzero(total).max(initial=0) + 2, made.shape[1])])

    def exits(self, steps: int) -> tuple[Floats, Floats]:
        active = self.policies.select(_ACTIVE).to_series().to_numpy()
        deaths, others = super().exits(steps)
        return deaths * active, others * active

    def _amounts(self, policies: pl.DataFrame) -> ByName:
        share = 1 if self._terms.multi_state else policies.select(_ACTIVE).to_series().to_numpy()
        return {name: amount * share for name, amount in super()._amounts(policies).items()}

    @cached_property
    def _rates(self) -> pl.DataFrame:
        return self._step_rates().with_columns(
            incidence_rate=1 - (1 - pl.col("annual_incidence_rate")) ** (1 / self._per_year),
            claim_annuity=self._claims.reserve[self._claims.kind.ravel(), 0],
        )

    def _open_claims(self, policies: pl.DataFrame) -> tuple[Integers, Integers]:
        """Each policy's kind of claim, and the months since it began; -1 for an active life."""
        since = policies["claim_months"].fill_null(-1).to_numpy()
        year = np.clip((policies["duration_months"].to_numpy() - since) // 12, 0, self.cells.year_count - 1)
        last = self._claims.reserve.shape[1] - 1
        return self._claims.kind[policies["cell"].to_numpy(), year], np.minimum(since, last)

    def _through_states(
        self, policies: pl.DataFrame, discount: Discount, until_months: pl.Expr | None, by_kind: bool = False
    ) -> tuple[Projection, Floats]:
        layout, claims = self.layout(policies, until_months), self._claims
        steps, kinds = layout.growth.shape
        factors = discount(np.arange(steps + 1) * self.step_months)
        given = self._groups(policies)
        group = np.zeros(policies.height, np.int64) if given is None else given
        values, flows = np.zeros((policies.height, kinds)), np.zeros((group.max() + 1, steps + 1, kinds))
        survival = np.ones(policies.height)
        made = np.zeros((len(claims.reserve) * by_kind, steps + 1))
        claiming, scale = self._on(
            self._rates, (1 - pl.col("death_rate")) * pl.col("incidence_rate"), pl.col("benefit_scale")
        )
        cover = policies.select(benefit_unit() * pl.col("policy_count")).to_series().to_numpy(writable=True)
        _walk(
            layout, self._per_year, np.array(claiming), np.array(scale), cover, group,
            claims.kind, claims.disabled, claims.recovering, *self._open_claims(policies), np.array(factors),
            values, survival, flows, made,
        )  # fmt: skip
        values /= factors[self._steps(policies, pl.col("now_months"))][:, None]
        return Projection(
            named(self._running, values),
            named(self._running, flows[0] if given is None else flows),
            survival,
            self._timing,
        ), made


@njit(cache=True, nogil=True)  # type: ignore[untyped-decorator,unused-ignore]
def _walk(
    layout: Layout, per_year: int, claiming: Floats, scale: Floats, cover: Floats, group: Integers,
    kind: Integers, disabled: Floats, recovering: Floats, open_kind: Integers, open_months: Integers, discount: Floats,
    values: Floats, survival: Floats, by_group: Floats, made: Floats,
) -> None:  # fmt: skip
    """Active(t + 1) = active(t) x staying + the recoveries, in that month, from every earlier claim."""
    cell, duration, origin, stop, premiums_end, lapses_end = layout[:6]
    amounts, growth, late, with_premiums, stay, units = layout[6:]
    months = recovering.shape[1]
    back = np.zeros(len(discount) + months + 1)
    for p in range(len(cell)):
        c, active, start, flows = cell[p], 1.0, max(0, -duration[p]), by_group[group[p]]
        back[:] = 0.0
        if open_months[p] >= 0:
            active, k, gone = 0.0, open_kind[p], open_months[p]
            if disabled[k, gone] > 0:
                back[1 : months - gone] = recovering[k, gone + 1 :] / disabled[k, gone]
        at_origin = 1.0
        for t in range(start, stop[p]):
            step = duration[p] + t
            year, curve = step // per_year, 0 if step < lapses_end[p] else 1
            if t == origin[p] and t > start and active > 0:
                at_origin = active
            for flow in range(len(late)):
                if t >= origin[p] and (step < premiums_end[p] or not with_premiums[flow]):
                    paid = active * amounts[p, flow] * units[curve, c, step, flow] * growth[t, flow]
                    flows[t + late[flow], flow] += paid
                    values[p, flow] += paid * discount[t + late[flow]] / at_origin
            claims = active * claiming[c, year]
            if len(made):
                made[kind[c, year], t + 1] += claims * cover[p] * scale[c, year]
            later, recovered = back[t + 1 :], recovering[kind[c, year]]
            for since in range(min(months, stop[p] - t)):
                later[since] += claims * recovered[since]
            active = active * stay[curve, c, step] + back[t + 1]
        survival[p] = active
