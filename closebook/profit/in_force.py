"""The profit that a close's policies are expected to make, by product and year."""

from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

import numpy as np
import polars as pl

from closebook.conventions.dates import QUARTER_MONTHS
from closebook.life.cells import Cells
from closebook.life.margins import MarginRates, Totals, rates_at_issue
from closebook.life.methods import projector_for
from closebook.life.policies import is_valued, prepare, with_optional
from closebook.life.problems import rate_problems, refuse
from closebook.life.product import Product
from closebook.life.projections import flat
from closebook.profit.flows import Flows, profits, signature
from closebook.profit.measures import MEASURES, measures
from closebook.profit.run_off import booked, claim_reserves, values_over_time
from closebook.rates.interest import Interest

IN_FORCE, NEW_BUSINESS = "in_force", "new_business"


class OnBasis(NamedTuple):
    """A product on one basis, with the rates of its margin and deferred costs at this close."""

    product: Product
    interest: Interest
    rates: MarginRates = MarginRates(0, 0)


def projected_profit(
    policies: pl.DataFrame,
    best_estimate: OnBasis,
    accounting: OnBasis,
    solvency: OnBasis | None,
    risk_discount_rate: float,
    valuation_date: date,
) -> Iterator[tuple[pl.DataFrame, pl.DataFrame]]:
    """One product's signature by year and its measures: for all its policies, then this quarter's from issue."""
    product, bases = best_estimate.product, [accounting, *([solvency] if solvency else [])]
    valued = prepare(with_optional(policies), product, valuation_date).filter(is_valued(product))
    if valued.is_empty():
        return
    cells = Cells(valued, product)
    yield _project(IN_FORCE, cells, best_estimate.interest, bases, risk_discount_rate)
    if (new := cells.policies.filter(pl.col("duration_months").is_between(1, QUARTER_MONTHS))).height:
        issued = cells.holding(new).at_issue()
        yield _project(NEW_BUSINESS, issued, best_estimate.interest, bases, risk_discount_rate)


def _project(
    business: str, cells: Cells, interest: Interest, bases: list[OnBasis], risk_discount_rate: float
) -> tuple[pl.DataFrame, pl.DataFrame]:
    refuse(rate_problems(cells))
    projection = projector_for(cells, interest).value(interest.discount)
    steps = max(len(projection.flows["premiums"]) - 1, 1)
    if any(basis.product.held_margins and basis.product.held_margins.disabled_share for basis in bases):
        steps = max(steps, len(claim_reserves(cells, interest, 1)))
    ends = np.arange(0, steps + 12, 12)
    flows, discount = Flows.of(projection, ends[-1]), interest.discount(np.arange(ends[-1] + 1))
    months, new = np.insert(ends, 1, QUARTER_MONTHS), business == NEW_BUSINESS
    values = values_over_time(
        cells, interest, [basis[:2] for basis in bases], (cells.product, interest), months, as_at_a_close=True
    )
    held = [
        booked(own, rates_at_issue(Totals.of(own, 0)) if new else basis.rates, basis.product)
        for own, basis in zip(values, bases, strict=True)
    ]
    next_quarter = profits(flows, discount, held[0]["liability"][:2], months[:2])["profit"][0]
    liability, *solvency = (np.delete(own["liability"], 1) for own in held)

    during = profits(flows, discount, liability, ends)
    during["signature"] = signature(during.pop("profit"), liability[0] * new, 1 / discount[12])
    if cells.product.has_fund:
        during["non_unit_cash_flow"] = profits(flows, discount, np.delete(held[0]["unit_reserve"], 1), ends)[
            "profit"
        ]
    columns = {name: np.append(0.0, column) for name, column in during.items()}
    for own in solvency:
        # In force, the capital that is already tied up stands in year 0.
        paid_out = signature(profits(flows, discount, own, ends)["profit"], own[0] * new, 1 / discount[12])
        columns["distributable_profit"] = np.append((liability[0] - own[0]) * (not new), paid_out)
        columns["capital"] = own - liability
    risk = flat(risk_discount_rate)(np.arange(ends[-1] + 1))
    premiums = float((flows.premiums * risk[:-1]).sum())
    found = measures(
        ends / 12,
        columns["signature"],
        discount[ends],
        risk[ends],
        premiums,
        columns.get("distributable_profit"),
    )
    years = pl.DataFrame({"year": ends // 12, "liability": liability, **columns}).rename(
        {"signature": "profit"}
    )
    counted = years.select(pl.any_horizontal(pl.exclude("year").abs() >= 0.005)).to_series()
    row = pl.DataFrame([found], schema=MEASURES).with_columns(
        planned_next_quarter=pl.lit(None if new else float(next_quarter), pl.Float64)
    )
    years = years.head(int(np.flatnonzero(counted).max(initial=0)) + 1)
    return years.with_columns(business=pl.lit(business)), row.with_columns(business=pl.lit(business))
