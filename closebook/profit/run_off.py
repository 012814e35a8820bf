"""Policies as they are expected to stand at later times, valued as a close would then value them."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import polars as pl

from closebook.engine.kernel import Floats, Integers
from closebook.life.cells import Cells
from closebook.life.funds import FundProjector
from closebook.life.income import IncomeProjector
from closebook.life.margin_terms import Release
from closebook.life.margins import MarginRates, Totals, amounts, hold
from closebook.life.methods import carrier_values, floor_level, measure, policy_floor, projector_for
from closebook.life.policies import months_in_force, policy_year
from closebook.life.problems import rate_problems, refuse
from closebook.life.product import Product
from closebook.life.projector import Projector
from closebook.life.statutory import statutory_problems, statutory_reserves
from closebook.rates.interest import Interest

Values = dict[str, Floats]
"""By time: the fields of `Totals`, the basis's own liabilities, what policy floors add, and the `least` total."""

VALUES = (*Totals._fields, "gross_premium_liability", "liability", "unit_reserve", "floor_effect", "least")
_ROWS_AT_A_TIME = 250_000


def _later(cells: Cells, interest: Interest, months: Integers, step_months: int) -> Iterator[pl.DataFrame]:
    """A row for each policy and `time`, whose `policy_count` is the number still in force."""
    times = pl.DataFrame({"later": months}).with_row_index("time")
    until = pl.col("duration_months") + pl.col("later")
    for policies in cells.policies.iter_slices(max(_ROWS_AT_A_TIME // len(months), 1)):
        rows = policies.join(times, how="cross", maintain_order="left_right")
        rows = rows.filter((until < 12 * pl.col("term_years")) | (pl.col("later") == 0))
        projector, today = projector_for(cells.holding(rows), interest, step_months), pl.col("later") == 0
        survival = pl.Series(projector.value(interest.discount, until).survival)
        if isinstance(projector, FundProjector):
            rows = rows.with_columns(fund_value=projector.balances(interest.discount, until))
        rows = rows.with_columns(
            pl.col("policy_count") * pl.when(today).then(1).otherwise(survival),
            asset_share=pl.when(today).then("asset_share"),
            claim_reserve=0.0,
            now_months="later",
            year_then="policy_year",
        ).with_columns(policy_year=policy_year(months_in_force()))
        if (rows := rows.filter(pl.col("policy_count") > 0)).height:
            yield cells.holding(rows).rolled_forward(rows["year_then"])


def values_over_time(
    cells: Cells,
    interest: Interest,
    bases: Sequence[tuple[Product, Interest]],
    best_estimate: tuple[Product, Interest],
    months: Integers,
    step_months: int = 1,
    *,
    as_at_a_close: bool = False,
) -> list[Values]:
    """Each basis's values at these months from time zero. `cells` and `interest` say what happens until then.

    `as_at_a_close`, an annuity payment that falls due at that very time still carries its margin.
    """
    found = [{name: np.zeros(len(months)) for name in VALUES} for _ in bases]
    for rows in _later(cells, interest, months, step_months):
        for values, (product, rates) in zip(found, bases, strict=True):
            for column in _valued(Cells(rows, product), rates, step_months):
                values[column.name] += np.bincount(rows["time"], column, len(months))
            if product.carries_rates:
                planned, earned = product.planned_on(best_estimate[0]), best_estimate[1]
                projector = projector_for(Cells(rows, planned), earned, step_months)
                totals = carrier_values(projector, projector.value(earned.discount))
                if as_at_a_close and product.kind == "annuity":
                    totals = _with_payment_due(totals, projector)
                for name, each in totals._asdict().items():
                    values[name] += np.bincount(rows["time"], each, len(months))
    for values, (product, _) in zip(found, bases, strict=True):
        if product.held_margins and (share := product.held_margins.disabled_share):
            reserves = claim_reserves(cells, interest, step_months)
            values["carrier"] += (
                share * np.append(reserves, 0)[np.minimum(months // step_months, len(reserves))]
            )
    return found


def _with_payment_due(totals: Totals, projector: Projector) -> Totals:
    cells, product = projector.cells, projector.cells.product
    at_close = cells.policies.with_columns(duration_months=months_in_force(), now_months=pl.lit(0, pl.Int64))
    due = projector.holding(cells.holding(at_close)).owed() - projector.owed()
    margins, deferred = product.held_margins, product.deferred
    recovers = deferred and not deferred.amortisation_months and product.recovery_carrier == "claims"
    return totals._replace(
        carrier=totals.carrier + due * bool(margins and margins.carrier == "claims"),
        recovery_carrier=totals.recovery_carrier + due * bool(recovers),
    )


def claim_reserves(cells: Cells, interest: Interest, step_months: int) -> Floats:
    """By step: the expected reserve for disabled lives, which a margin may outlast the policies to cover."""
    projector = projector_for(cells, interest, step_months)
    assert isinstance(projector, IncomeProjector)
    return projector.claim_reserves(interest.discount)


def _valued(cells: Cells, interest: Interest, step_months: int) -> pl.DataFrame:
    product, statutory = cells.product, None
    refuse(rate_problems(cells))
    if product.method == "statutory":
        refuse(statutory_problems(cells.policies, product))
        statutory = statutory_reserves(cells.policies, product)
    values = measure(cells, interest, statutory, step_months).values
    # A margin comes before a floor, and is known only in total.
    floors = (policy_floor(product) - pl.col("liability")) * (not product.carries_rates)
    least = floor_level(product)
    return values.with_columns(floor_effect=floors, least=least).select(
        pl.selectors.by_name(VALUES, require_all=False)
    )


def booked(values: Mapping[str, Floats], rates: MarginRates, release: Release) -> Values:
    """By time: the `liability` net of any DAC asset, and its parts. A write-down of that asset lasts."""
    totals = Totals.of(values)
    held = hold(totals, rates, release, values["liability"])
    as_asset = bool(release.deferred and release.deferred.deferral == "dac_asset")
    deferred = held.deferred
    if as_asset:
        wanted = amounts(totals, rates).deferred
        kept = np.divide(deferred, wanted, out=np.ones_like(wanted), where=wanted > 1e-9)
        deferred = np.maximum(wanted, 0) * np.minimum.accumulate(kept)
    liability = values["liability"] + values["floor_effect"] + held.margin - deferred * (not as_asset)
    if isinstance(release, Product) and release.floor != "none":
        liability = np.maximum(liability, values["least"])
    return {
        "liability": liability - deferred * as_asset,
        "gross_premium_liability": values["gross_premium_liability"],
        "unit_reserve": values["unit_reserve"],
        "carrier_value": totals.carrier,
        "profit_margin": held.margin,
        "deferred_costs": deferred,
        "loss_carried": held.loss,
    }
