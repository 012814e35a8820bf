"""Carries each product group's margin and deferred costs from one close to the next."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from closebook.errors import InputError
from closebook.interest import Interest
from closebook.life.cells import Cells
from closebook.life.margins import (
    Amounts,
    Held,
    MarginRates,
    Totals,
    amounts,
    hold,
    opening_rates,
    rates_at_issue,
    rates_for,
    respread,
)
from closebook.life.methods import Measured, measure
from closebook.life.problems import rate_problems, refuse
from closebook.life.product import Product
from closebook.money import to_cents

_RATES = ("margin_rate", "loss_rate", "recovery_rate")


@dataclass(frozen=True)
class PreviousMargins:
    """What the previous close hands on, for one basis."""

    valuation_date: date
    table: pl.DataFrame
    """Its `profit_margins`."""
    products: Mapping[str, Product]
    """Its assumptions."""


class _Brought(NamedTuple):
    """What one product brings to its group."""

    now: Totals
    amounts: Amounts
    new_business: float
    respread: float
    loss: float
    """Recognised by earlier closes, and not yet run off."""
    row: Mapping[str, Any]


def group_problems(products: Mapping[str, Product]) -> Iterator[str]:
    """Products that pool their margins must hold them in the same way."""
    first: dict[str, tuple[str, object]] = {}
    for name, product in products.items():
        margins, deferred = product.held_margins, product.deferred
        way = (
            margins and (margins.carrier, margins.disabled_share),
            deferred and (deferred.deferral, deferred.amortisation_months or product.recovery_carrier),
        )
        group = product.product_group or name
        if product.carries_rates and first.setdefault(group, (name, way))[1] != way:
            yield (
                f"{first[group][0]} and {name} are in the product group {group}, so they need the same method, "
                "carriers and deferral. Make those agree, or set them apart."
            )


def carried_rates(row: Mapping[str, Any]) -> MarginRates:
    """From a row of `profit_margins`."""
    return MarginRates(
        (row.get("margin_rate") or 0) - (row.get("loss_rate") or 0), row.get("recovery_rate") or 0
    )


def with_margins(
    parts: Mapping[str, Measured], interest: Interest, previous: PreviousMargins | None
) -> dict[str, tuple[Measured, pl.DataFrame]]:
    """For each product that has them: its policies with `profit_margin` and `deferred_costs`, and its row."""
    products = {name: part.projector.cells.product for name, part in parts.items()}
    for problem in group_problems(products):
        raise InputError(problem)
    groups: dict[str, dict[str, _Brought]] = {}
    for name, product in products.items():
        if product.carries_rates:
            members = groups.setdefault(product.product_group or name, {})
            members[name] = _brought(name, parts[name], interest, previous)
    pooled = {}
    for group, members in groups.items():
        release = products[next(iter(members))]
        totals = Totals(*np.sum([member.now for member in members.values()], axis=0))
        rates = rates_for(Amounts(*np.sum([member.amounts for member in members.values()], axis=0)), totals)
        held, wanted = hold(totals, rates, release), amounts(totals, rates)
        kept = rates_for(Amounts(wanted.margin, wanted.deferred - held.written_down), totals)
        for name, member in members.items():
            each = amounts(Totals.of(parts[name].values.to_dict()), rates)
            columns = {}
            if release.held_margins:
                columns["profit_margin"] = pl.Series(each.margin * (held.margin > 0))
            if release.deferred:
                columns["deferred_costs"] = pl.Series(
                    each.deferred * (held.deferred and held.deferred / wanted.deferred)
                )
            measured = replace(parts[name], values=parts[name].values.with_columns(**columns))
            share = _share(member.now, totals, len(members))
            row = _row(member, Held(*(share * amount for amount in held)), kept, release, columns)
            pooled[name] = measured, row.with_columns(product=pl.lit(name), product_group=pl.lit(group))
    return pooled


def _share(own: Totals, group: Totals, members: int) -> float:
    whole = group.carrier or group.recovery_carrier
    return float((own.carrier if group.carrier else own.recovery_carrier) / whole if whole else 1 / members)


def _row(
    member: _Brought, held: Held, rates: MarginRates, release: Product, columns: Mapping[str, pl.Series]
) -> pl.DataFrame:
    recognised = held.loss - member.loss + held.written_down
    row: dict[str, Any] = {"loss_recognised": recognised, "loss_carried": held.loss}
    if margins := release.held_margins:
        row |= {
            "carrier": margins.carrier,
            "carrier_value": member.now.carrier,
            "margin_rate": max(rates.margin, 0.0),
            "loss_rate": max(-rates.margin, 0.0),
            "opening_margin": float(member.row.get("profit_margin") or 0),
            "new_business": member.new_business,
            "respread": member.respread,
        }
    if release.deferred:
        row |= {"recovery_rate": rates.recovery, "written_down": held.written_down}
    totals = pl.DataFrame(columns).select(to_cents(pl.all()).sum())
    earlier = to_cents(pl.lit(float(member.row.get("losses_to_date") or 0)))
    return (
        pl.DataFrame({name: [value if name == "carrier" else float(value)] for name, value in row.items()})
        .with_columns(to_cents(pl.selectors.float().exclude(_RATES)))
        .with_columns(*totals, losses_to_date=earlier + pl.col("loss_recognised"))
    )


def _brought(name: str, measured: Measured, interest: Interest, previous: PreviousMargins | None) -> _Brought:
    """A rate comes from the previous close; else from the settings; else, as for new business, from issue."""
    cells, product = measured.projector.cells, measured.projector.cells.product
    each = Totals.of(measured.values.to_dict())
    now = each.added()
    rows = previous.table.filter(product=name).to_dicts() if previous else []
    row, everything = rows[0] if rows else {}, np.ones(cells.policies.height, dtype=bool)
    carried = (row.get("margin_rate") is not None, row.get("recovery_rate") is not None)

    def part(rows: np.ndarray) -> Totals:
        return Totals.of(each._asdict(), rows).added()

    def from_issue(rows: np.ndarray) -> Amounts:
        if not rows.any():
            return Amounts(0.0, 0.0)
        issued = cells.holding(cells.policies.filter(rows)).at_issue()
        return amounts(part(rows), rates_at_issue(_totals(issued, interest)))

    found, new_business, change, loss = [0.0, 0.0], 0.0, 0.0, 0.0
    if previous and any(carried):
        existing = (cells.policies["issue_date"] <= previous.valuation_date).to_numpy()
        rates, new, same = carried_rates(row), from_issue(~existing), part(existing)
        old = _on_old_assumptions(cells, existing, previous.products.get(name), interest) or same
        found = [kept + added for kept, added in zip(respread(rates, old, same), new, strict=True)]
        new_business, change = new.margin, old.gross_premium_liability - same.gross_premium_liability
        loss = float(hold(old, rates, product).loss) if carried[0] or not product.held_margins else 0.0
    given, issued = opening_rates(product, now), None
    for number, terms in enumerate((product.held_margins, product.deferred)):
        if terms and not carried[number]:
            if given[number] is None:
                issued = issued or from_issue(everything)
                found[number] = issued[number]
            else:
                found[number] = amounts(now, MarginRates(given[0] or 0, given[1] or 0))[number]
            if not number:
                new_business, change = found[0], 0.0
    return _Brought(now, Amounts(*found), new_business, change, loss, row)


def _totals(cells: Cells, interest: Interest) -> Totals:
    """The method's own liability is left out: rates do not depend on it."""
    return Totals.of(measure(cells, interest, None, best_estimate_only=True).values.to_dict()).added()


def _on_old_assumptions(
    cells: Cells, rows: np.ndarray, old: Product | None, interest: Interest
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
        problem._replace(message=f"Its margin needs the previous close's assumptions too. {problem.message}")
        for problem in rate_problems(earlier)
    )
    return _totals(earlier, interest)
