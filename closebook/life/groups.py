"""Pools the margins and deferred costs of each product group, and shares them out among its policies."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from closebook.conventions.money import to_cents
from closebook.engine.kernel import Floats
from closebook.errors import InputError
from closebook.life.margin_roll_forward import (
    BestEstimate,
    MarginMemo,
    OpeningMargin,
    PreviousMargins,
    carried_rates,
    opening_margin,
)
from closebook.life.margins import (
    Amounts,
    Held,
    MarginRates,
    Totals,
    amounts,
    hold,
    rates_for,
)
from closebook.life.methods import Measured
from closebook.life.product import Product
from closebook.rates.interest import Interest

_RATES = ("margin_rate", "loss_rate", "recovery_rate")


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
                "carriers and deferral. Make those agree, or give them different product groups."
            )


def with_margins(
    parts: Mapping[str, Measured],
    interest: Interest,
    best: BestEstimate,
    previous: PreviousMargins | None,
    memo: MarginMemo,
) -> dict[str, tuple[Measured, pl.DataFrame]]:
    """For each product that has them: its policies with `profit_margin` and `deferred_costs`, and its row.

    A group with benefits still to pay, but none of its carrier to come, holds its margin on those benefits.
    The row's `without_carrier` counts the policies whose claims have so stood in.
    """
    products = {name: part.projector.cells.product for name, part in parts.items()}
    for problem in group_problems(products):
        raise InputError(problem)
    groups: dict[str, dict[str, OpeningMargin]] = {}
    for name, product in products.items():
        if product.carries_rates:
            members = groups.setdefault(product.product_group or name, {})
            members[name] = opening_margin(name, parts[name], interest, best, previous, memo)
    pooled = {}
    for group, members in groups.items():
        release = products[next(iter(members))]
        if (
            release.held_margins
            and not any(member.now.carrier for member in members.values())
            and any(parts[name].values["pv_benefits"].sum() for name in members)
        ):
            release = release.carried_by("claims")
            for name in members:
                member = opening_margin(name, parts[name], interest, best, previous, memo, on_claims=True)
                members[name] = member._replace(without_carrier=parts[name].values.height)
        liabilities = {name: parts[name].values["liability"].to_numpy() for name in members}
        losses = {}
        for name, member in members.items():
            members[name], losses[name] = _with_opening_loss(member, release, liabilities[name])
        totals = Totals(*np.sum([member.now for member in members.values()], axis=0))
        rates = rates_for(Amounts(*np.sum([member.amounts for member in members.values()], axis=0)), totals)
        held = hold(totals, rates, release, sum(own.sum() for own in liabilities.values()))
        wanted = amounts(totals, rates)
        kept = rates_for(Amounts(wanted.margin, wanted.deferred - held.written_down), totals)
        for name, member in members.items():
            each = amounts(member.each, rates)
            columns = {}
            if release.held_margins:
                columns["profit_margin"] = pl.Series(each.margin * (held.margin > 0))
            if release.deferred:
                columns["deferred_costs"] = pl.Series(
                    each.deferred * (held.deferred and held.deferred / wanted.deferred)
                )
            measured = replace(parts[name], values=parts[name].values.with_columns(**columns))
            share = _share(member.now, totals, len(members))
            row = _row(
                member, Held(*(share * amount for amount in held)), losses[name], kept, release, columns
            )
            pooled[name] = (
                measured,
                row.with_columns(
                    product=pl.lit(name), product_group=pl.lit(group), without_carrier=member.without_carrier
                ),
            )
    return pooled


def _reversible(row: Mapping[str, Any]) -> float:
    """The most of the previous close's loss that a gain may reverse."""
    return max(min(float(row.get("loss_carried") or 0), float(row.get("losses_to_date") or 0)), 0.0)


def _with_opening_loss(
    member: OpeningMargin, release: Product, liability: Floats
) -> tuple[OpeningMargin, float]:
    """The loss that earlier closes recognised, and that has not yet run off.

    It falls with its carrier but does not grow with it, so a gain beyond what was recognised goes to the margin.
    """
    if member.before is None:
        return member, 0.0
    lost = float(
        hold(member.before, carried_rates(member.row), release, liability[member.existing].sum()).loss
    )
    grown = max(lost - _reversible(member.row), 0.0) if release.held_margins else 0.0
    return member._replace(
        amounts=member.amounts._replace(margin=member.amounts.margin + grown)
    ), lost - grown


def _share(own: Totals, group: Totals, members: int) -> float:
    whole = group.carrier or group.recovery_carrier
    return float((own.carrier if group.carrier else own.recovery_carrier) / whole if whole else 1 / members)


def _row(
    member: OpeningMargin,
    held: Held,
    lost: float,
    rates: MarginRates,
    release: Product,
    columns: Mapping[str, pl.Series],
) -> pl.DataFrame:
    recognised = max(held.loss - lost, -_reversible(member.row)) + held.written_down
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
