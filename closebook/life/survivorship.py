"""Policies that may outlast a death, as sums of parts that each end at one.

With x and y for the two lives, and xy for both together, a last survivor policy is x + y - xy, and a reversionary
annuity is y - xy. A guarantee period adds payments certain, and takes off what the lives would be paid meanwhile.
"""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from closebook.engine.kernel import ByName, Floats, Projection, kind_of
from closebook.life.cash_flows import BENEFITS, COVER, REPAID, CashFlow
from closebook.life.cells import Cells
from closebook.life.lives import FIRST_LIVES, GUARANTEE_ENDS, SECOND_LIVES
from closebook.life.policies import months_in_force
from closebook.life.product import Product
from closebook.life.projections import Discount
from closebook.life.projector import Projector

CERTAIN = f"{REPAID}.certain"
"""A flow of this name counts only within a guarantee period that began at issue."""
_NONE, _ALL = pl.lit(0.0), pl.lit(1.0)


@dataclass(frozen=True)
class _Part:
    """It ends at `annual_death_rate`. Each weight, from a policy's columns, is how often it counts in the sum."""

    annual_death_rate: pl.Expr
    in_force: pl.Expr
    """The weight for being in force, and so for expenses."""
    benefits: pl.Expr
    premiums: pl.Expr
    ends_with_guarantee: bool = False
    repaid: pl.Expr | None = None
    """The weight for payments that were certain from issue, if it has any."""

    def weight(self, flow: CashFlow) -> pl.Expr:
        if flow.with_premiums:
            return self.premiums
        if flow.name == CERTAIN:
            return _NONE if self.repaid is None else self.repaid
        return self.benefits if kind_of(flow.name) in (*BENEFITS, COVER, REPAID) else self.in_force

    def term_years(self) -> pl.Expr:
        term = pl.col("term_years")
        return pl.min_horizontal(term, GUARANTEE_ENDS).clip(1) if self.ends_with_guarantee else term


def _parts(product: Product) -> Iterator[_Part]:
    lives = _lives(product)
    yield from lives
    if not product.has_guarantee:
        return
    # At a close, the payment for the guarantee's last month is still to come.
    last_month = 12 * GUARANTEE_ENDS - (pl.col("now_months") > 0)
    running = ((pl.col("guarantee_years") > 0) & (months_in_force() <= last_month)).cast(pl.Float64)
    started = (pl.col("duration_months") > 12 * pl.col("deferral_years")) | (pl.col("deferral_years") == 0)
    for life in lives:
        taken_off = (-running * weight for weight in (life.in_force, life.benefits, life.premiums))
        in_force, benefits, premiums = taken_off
        yield _Part(life.annual_death_rate, in_force, benefits, premiums, ends_with_guarantee=True)
        # Once payments have started, one part stands for the payments certain, whoever is alive.
        certain = running * pl.when(started).then(float(life is lives[0])).otherwise(life.in_force)
        until_payments_start = life.annual_death_rate * (pl.col("policy_year") <= pl.col("deferral_years"))
        repaid = certain * (pl.col("deferral_years") == 0)
        yield _Part(until_payments_start, certain, certain, certain, ends_with_guarantee=True, repaid=repaid)


def _lives(product: Product) -> list[_Part]:
    x, y = FIRST_LIVES.cast(pl.Float64), SECOND_LIVES.cast(pl.Float64)
    if product.lives in ("single", "joint"):
        alive = x if product.lives == "single" else x * y
        return [_Part(pl.col("annual_death_rate"), alive, alive, alive)]
    first, second = pl.col("first_death_rate"), pl.col("second_death_rate")
    either = 1 - (1 - first) * (1 - second)
    share = pl.col("survivor_share") if product.kind == "annuity" else _ALL
    if product.lives == "reversionary":
        return [_Part(second, y, share * y, _NONE), _Part(either, _NONE, -share * x * y, x * y)]
    return [
        _Part(first, x, x, x),
        _Part(second, y, share * y, y),
        _Part(either, -x * y, -share * x * y, -x * y),
    ]


class SurvivorshipProjector(Projector):
    """The lives are independent, and a lapse ends every part."""

    def __init__(self, cells: Cells, cash_flows: Sequence[CashFlow], step_months: int = 1) -> None:
        super().__init__(cells, cash_flows, step_months)
        self._parts = []
        for part in _parts(cells.product):
            own = copy(cells)
            own.years = cells.years.with_columns(annual_death_rate=part.annual_death_rate)
            flows = [replace(flow, amount=flow.amount * part.weight(flow)) for flow in cash_flows]
            self._parts.append((part, Projector(own, flows, step_months)))

    def _each(self, policies: pl.DataFrame) -> Iterator[tuple[_Part, Floats, Projector]]:
        """The parts that count for some policy, each with its weights for being in force."""
        for number, (part, projector) in enumerate(self._parts):
            weights = policies.with_columns(
                _in_force=part.in_force, _benefits=part.benefits, _paid=part.premiums
            )
            if not number or weights.select("_in_force", "_benefits", "_paid").to_numpy().any():
                rows = policies.with_columns(term_years=part.term_years())
                yield part, weights["_in_force"].to_numpy(), projector.holding(projector.cells.holding(rows))

    def value(
        self, discount: Discount, until_months: pl.Expr | None = None, **columns: pl.Expr | float
    ) -> Projection:
        """After time zero, a policy in force is a mix of the deaths that may have happened since."""
        policies = self.policies.with_columns(**columns)
        parts = list(self._each(policies))
        pv: ByName = {}
        flows: ByName = {}
        steps = int(self._start_and_stop(policies, until_months)[1].max())
        survival = np.zeros(policies.height)
        until = 12 * pl.col("term_years") if until_months is None else until_months
        still_guaranteed = until < 12 * GUARANTEE_ENDS
        for (part, weight, projector), chance in zip(
            parts, self._chances(policies, parts, discount), strict=True
        ):
            count = pl.col("policy_count") * pl.Series(chance)
            found = projector.value(discount, until_months, policy_count=count)
            for name, amounts in found.flows.items():
                pv[name] = pv.get(name, 0) + found.pv[name]
                flows.setdefault(name, np.zeros((*amounts.shape[:-1], steps + 1)))
                flows[name][..., : amounts.shape[-1]] += amounts
            lasts = (
                policies.select(still_guaranteed).to_series().to_numpy() if part.ends_with_guarantee else 1
            )
            survival += weight * chance * found.survival * lasts
        return Projection(pv, flows, survival.clip(0, 1), self._timing)

    def _chances(
        self, policies: pl.DataFrame, parts: list[tuple[_Part, Floats, Projector]], discount: Discount
    ) -> list[Floats]:
        """[part][policy]: its chance of lasting from time zero until now, over that of the policy."""
        if not policies["now_months"].to_numpy().any():
            return [np.ones(policies.height)] * len(parts)
        now = pl.lit(policies.select(months_in_force()).to_series())
        lasted = [projector.value(discount, now, now_months=0).survival for *_, projector in parts]
        whole = np.sum(
            [weight * chance for (_, weight, _), chance in zip(parts, lasted, strict=True)], axis=0
        )
        return [np.divide(chance, whole, out=np.zeros(len(whole)), where=whole > 0) for chance in lasted]

    def owed(self) -> Floats:
        return np.asarray(np.sum([projector.owed() for *_, projector in self._each(self.policies)], axis=0))

    def exits(self, steps: int) -> tuple[Floats, Floats]:
        """A death counts if it ends the policy."""
        each = [
            weight * np.array(projector.exits(steps)) for _, weight, projector in self._each(self.policies)
        ]
        deaths, lapses = np.sum(each, axis=0).clip(0, 1)
        return deaths, lapses


def life_projector(cells: Cells, cash_flows: Sequence[CashFlow], step_months: int) -> Projector:
    """For a product with no fund and no disability income."""
    kind = SurvivorshipProjector if cells.product.outlasts_a_death else Projector
    return kind(cells, cash_flows, step_months)
