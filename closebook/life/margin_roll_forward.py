"""What one product brings to a close: its margin and deferred costs, carried on, respread or newly set."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from closebook.conventions.indexing import indexed_assumptions, years_between
from closebook.engine.kernel import Projection
from closebook.errors import InputError
from closebook.life.cash_flows import BENEFITS
from closebook.life.cells import Cells
from closebook.life.margins import (
    Amounts,
    MarginRates,
    Totals,
    amounts,
    opening_rates,
    rates_at_issue,
    respread,
)
from closebook.life.methods import Measured, carrier_values, projector_for
from closebook.life.policies import is_single_premium
from closebook.life.problems import rate_problems, refuse
from closebook.life.product import Product
from closebook.life.projector import Projector
from closebook.rates.interest import Interest

_REMEMBERED = 40


@dataclass(frozen=True)
class PreviousMargins:
    """What the previous close hands on, for one basis."""

    valuation_date: date
    table: pl.DataFrame
    """Its `profit_margins`."""
    products: Mapping[str, Product]
    """Its best estimate's assumptions, with the basis's settings for margins: see `Product.planned_on`."""

    def aged_to(self, valuation_date: date) -> "PreviousMargins":
        """Its assumptions as they should stand by now, with the carriers that its rates were on."""
        products = indexed_assumptions(
            dict(self.products), years_between(self.valuation_date, valuation_date)
        )
        for row in self.table.iter_rows(named=True):
            if row.get("carrier") and row["product"] in products:
                products[row["product"]] = products[row["product"]].carried_by(row["carrier"])
        return replace(self, products=products)


class BestEstimate(NamedTuple):
    """The assumptions that set margins and deferred costs, on whatever basis they are held."""

    products: Mapping[str, Product]
    interest: Interest


class OpeningMargin(NamedTuple):
    """What one product brings to its group."""

    each: Totals
    now: Totals
    amounts: Amounts
    new_business: float
    respread: float
    existing: NDArray[np.bool_]
    before: Totals | None
    """The `existing` policies on the previous close's assumptions, if it hands on a rate that the product holds."""
    row: Mapping[str, Any]
    without_carrier: int = 0
    """How many policies had their margin set on their claims, for want of a carrier of their own."""


MarginMemo = list[tuple[pl.DataFrame, object, OpeningMargin]]


def carried_rates(row: Mapping[str, Any]) -> MarginRates:
    """From a row of `profit_margins`."""
    return MarginRates(
        (row.get("margin_rate") or 0) - (row.get("loss_rate") or 0), row.get("recovery_rate") or 0
    )


def opening_margin(
    name: str,
    measured: Measured,
    interest: Interest,
    best: BestEstimate,
    previous: PreviousMargins | None,
    memo: MarginMemo,
    on_claims: bool = False,
) -> OpeningMargin:
    """Bases and sensitivities that share a best estimate share this work."""
    cells, own = measured.projector.cells, measured.projector.cells.product
    planned = own.planned_on(best.products[name]) if name in best.products else own
    if on_claims:
        planned = planned.carried_by("claims")
    if planned.kind != own.kind:
        raise InputError(
            f"{name} has one kind on the best estimate and another on a basis. Give it the same kind on both."
        )
    rows = previous.table.filter(product=name).drop("basis", strict=False).to_dicts() if previous else []
    old, since = (previous.products.get(name), previous.valuation_date) if previous else (None, None)
    policies, inputs = cells.policies.drop("cell"), (planned, best.interest, rows, old, since)
    for known, given, opening in memo:
        if given == inputs and known.equals(policies):
            return opening
    projector, projection = measured.projector, measured.projection
    if (planned, best.interest) != (own, interest):
        cells = Cells(policies, planned)
        refuse(rate_problems(cells))
        projector = projector_for(cells, best.interest)
        projection = projector.value(best.interest.discount)
    opening = _opening_margin(projector, projection, best.interest, rows[0] if rows else {}, old, since)
    memo[:] = [*memo[-_REMEMBERED:], (policies, inputs, opening)]
    return opening


def _opening_margin(
    projector: Projector,
    projection: Projection,
    interest: Interest,
    row: Mapping[str, Any],
    old: Product | None,
    since: date | None,
) -> OpeningMargin:
    """A rate comes from the previous close; else from the settings; else, as for new business, from issue."""
    each, claims = carrier_values(projector, projection), projection.of(*BENEFITS)
    cells, product, now = projector.cells, projector.cells.product, each.added()
    carried = (row.get("margin_rate") is not None, row.get("recovery_rate") is not None)
    existing = np.zeros(cells.policies.height, dtype=bool)
    stranded = np.zeros_like(existing)
    single = cells.policies.select(is_single_premium()).to_series().to_numpy()

    def part(rows: NDArray[np.bool_]) -> Totals:
        return Totals.of(each._asdict(), rows).added()

    def from_issue(rows: NDArray[np.bool_]) -> Amounts:
        """A policy with no carrier after its sale brings the margin that its claims would carry."""
        if not rows.any():
            return Amounts(0.0, 0.0)
        issued = projector.holding(cells.holding(cells.policies.filter(rows)).at_issue())
        expected = issued.value(interest.discount)
        then = carrier_values(issued, expected)
        whole = amounts(part(rows), rates_at_issue(then.added()))
        lacks = (each.carrier[rows] == 0) & (claims[rows] > 0) & (single[rows] | (then.carrier == 0))
        if not product.held_margins or not lacks.any():
            return whole
        stranded[rows] |= lacks
        today, margin = Totals.of(each._asdict(), rows), 0.0
        on_claims = (today._replace(carrier=claims[rows]), then._replace(carrier=expected.of(*BENEFITS)))
        for totals, among in (((today, then), ~lacks), (on_claims, lacks)):
            left, at_issue = (Totals.of(own._asdict(), among).added() for own in totals)
            margin += amounts(left, rates_at_issue(at_issue)).margin
        return whole._replace(margin=margin)

    found, new_business, change, before = [0.0, 0.0], 0.0, 0.0, None
    if any(carried):
        existing = (cells.policies["issue_date"] <= since).to_numpy()
        new, same = from_issue(~existing), part(existing)
        before = _on_old_assumptions(cells, existing, old, interest) or same
        kept = respread(carried_rates(row), before, same)
        found = [kept.margin + new.margin, kept.deferred + new.deferred]
        new_business, change = new.margin, before.best_estimate - same.best_estimate
    given, issued = opening_rates(product, now), None
    for number, terms in enumerate((product.held_margins, product.deferred)):
        if terms and not carried[number]:
            if given[number] is None:
                issued = issued or from_issue(np.ones_like(existing))
                found[number] = issued[number]
            else:
                found[number] = amounts(now, MarginRates(given[0] or 0, given[1] or 0))[number]
            if not number:
                new_business, change, before = found[0], 0.0, None
    return OpeningMargin(
        each, now, Amounts(*found), new_business, change, existing, before, row, int(stranded.sum())
    )


def _on_old_assumptions(
    cells: Cells, rows: NDArray[np.bool_], old: Product | None, interest: Interest
) -> Totals | None:
    """These policies on the previous close's non-economic assumptions and today's economic ones, if those differ."""
    new = cells.product
    if old is None or old.kind != new.kind or not old.carries_rates or not rows.any():
        return None
    economic: dict[str, Any] = {"expense_inflation": new.expense_inflation}
    if old.fund or new.fund:
        returns = {key: getattr(new.fund_terms, key) for key in ("growth_rate", "credited_rate")}
        economic["fund"] = old.fund_terms.model_copy(update=returns)
    if (old := old.model_copy(update=economic)) == new:
        return None
    earlier = Cells(cells.policies.filter(rows), old)
    refuse(
        problem._replace(
            message=f"Its profit margin also needs the previous close's assumptions. {problem.message}"
        )
        for problem in rate_problems(earlier)
    )
    projector = projector_for(earlier, interest)
    return carrier_values(projector, projector.value(interest.discount)).added()
