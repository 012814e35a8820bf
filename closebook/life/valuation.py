"""Values a file of individual policies."""

import weakref
from collections import defaultdict
from collections.abc import Hashable, Mapping, MutableMapping
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import polars as pl

from closebook.conventions.money import MONEY, to_cents
from closebook.engine.preparation import Records
from closebook.engine.shards import joined
from closebook.engine.tasks import run_tasks
from closebook.engine.trace import active_trace
from closebook.engine.valuation import NOTES, Valuation, as_record_values
from closebook.life import results
from closebook.life.asset_share import supportable_bonus_rate
from closebook.life.cash_flows import ACQUISITION
from closebook.life.cells import Cells
from closebook.life.groups import with_margins
from closebook.life.margin_roll_forward import BestEstimate, MarginMemo, PreviousMargins
from closebook.life.methods import Measured, carrier_values, measure
from closebook.life.preparation import by_product, prepared
from closebook.life.problems import rate_problems, refuse, unknown_product
from closebook.life.product import Product
from closebook.life.statutory import AMOUNTS, statutory_problems, statutory_reserves, statutory_summary
from closebook.life.terms import Terms
from closebook.rates.interest import Interest


class _Statutory(NamedTuple):
    unrounded: pl.DataFrame | None
    tables: dict[str, pl.DataFrame]


StatutoryMemo = MutableMapping[Hashable, _Statutory]


class _Block(NamedTuple):
    """One product's rows of a file, and those of their valuations that are still in use."""

    file: weakref.ref[pl.DataFrame]
    policies: Records
    valued: list[tuple[tuple[Product, Interest, date], bool, weakref.ref[Valuation]]]

    def known(self, basis: tuple[Product, Interest, date], workings: bool) -> Valuation | None:
        same = (kept() for on, whole, kept in self.valued if whole >= workings and on == basis)
        return next(filter(None, same), None)


ProductMemo = dict[str, _Block]


def _blocks(policies: pl.DataFrame, memo: ProductMemo) -> ProductMemo:
    """The memo, once it holds this file. A product whose rows are the same keeps what was found for it.

    It holds clones, as the file itself may be what keeps it alive.
    """
    if not memo or any(block.file() is not policies for block in memo.values()):
        earlier, file = dict(memo), weakref.ref(policies)
        memo.clear()
        for name, rows in by_product(policies):
            is_same = name in earlier and earlier[name].policies.rows.equals(rows)
            memo[name] = (
                earlier[name]._replace(file=file) if is_same else _Block(file, Records(rows.clone()), [])
            )
    return memo


def has_step_on_total(product: Product) -> bool:
    """A floor on the whole product, or a supportable bonus rate."""
    floored = product.floor != "none" and product.floor_by == "product"
    return floored or bool(product.bonus and product.retrospective)


def value_policies(
    policies: pl.DataFrame,
    products: Mapping[str, Product],
    interest: Interest,
    valuation_date: date,
    *,
    best_estimate: BestEstimate | None = None,
    previous: PreviousMargins | None = None,
    margin_memo: MarginMemo | None = None,
    statutory_memo: StatutoryMemo | None = None,
    product_memo: ProductMemo | None = None,
    workings: bool = True,
) -> Valuation:
    """Each policy by its product's booking method. `policies` has the columns of the policies extract.

    A disability income policy on claim also has its `disability_date` and, for a margin, its `claim_reserve`.
    Margins and deferred costs are set on `best_estimate`, if this basis is not it, and go on from `previous`.
    Calls on the same policies and dates may share a `statutory_memo` and a `product_memo`, empty dicts, and a
    `margin_memo`, an empty list, to spare repeated work. Without `workings`, there may be no summary, notes or
    methods other than the one that is booked.
    """
    memo = {} if statutory_memo is None else statutory_memo
    blocks = _blocks(policies, {} if product_memo is None or active_trace() else product_memo)
    done: dict[str, Valuation | None] = {}
    alone, pooling = {}, {}
    for name, block in blocks.items():
        if name not in products:
            refuse([unknown_product(name, block.policies.rows, products)])
        if products[name].carries_rates:
            pooling[name] = block.policies
            continue
        done[name] = block.known((products[name], interest, valuation_date), workings)
        if done[name] is None:
            alone[name] = block.policies
    for name, valued in _value_alone(alone, products, interest, valuation_date, memo, workings).items():
        done[name] = valued
        blocks[name].valued.append(
            ((products[name], interest, valuation_date), workings, weakref.ref(valued))
        )
    parts, measured = list(filter(None, done.values())), {}
    for name, rows in pooling.items():
        key = _statutory_key(name, products[name], 0)
        found, left_out, statutory = _measure(rows, products[name], interest, valuation_date, memo.get(key))
        memo[key] = statutory
        if found:
            measured[name] = found, left_out, statutory
        else:
            parts.append(_none_in_force(left_out, products[name]))
    best = best_estimate or BestEstimate(products, interest)
    pooled = with_margins(
        {name: part[0] for name, part in measured.items()},
        interest,
        best,
        previous.aged_to(valuation_date) if previous else None,
        [] if margin_memo is None else margin_memo,
    )
    for name, (found, row) in pooled.items():
        _, left_out, statutory = measured[name]
        parts += [
            _value_product(name, found, left_out, interest, statutory, workings),
            _margin_row(row, found),
        ]
    whole = replace(Valuation.combine(parts))  # not a lone part itself, which `parts` would keep for ever
    weakref.finalize(whole, parts.clear)  # the memo's entries last for as long as this result does
    return whole


def _value_alone(
    policies: Mapping[str, Records],
    products: Mapping[str, Product],
    interest: Interest,
    valuation_date: date,
    memo: StatutoryMemo,
    workings: bool,
) -> dict[str, Valuation]:
    """Products that share no margin with others, as tasks. One with a step on its total is a single task."""
    calls = {}
    for name, rows in policies.items():
        product = products[name] if workings else products[name].booked_only()
        on_total = has_step_on_total(product)
        for number, shard in enumerate([rows] if on_total else rows.shards(), start=0 if on_total else 1):
            key = _statutory_key(name, product, number)
            calls[key] = name, shard, product, interest, valuation_date, memo.get(key), workings
    parts = defaultdict(list)
    for (key, (name, *_)), (valued, statutory) in zip(
        calls.items(), run_tasks(_value_shard, calls.values()), strict=True
    ):
        memo[key] = statutory
        parts[name].append(valued)
    return {
        name: _one_product(name, valued) if workings else joined(valued) for name, valued in parts.items()
    }


def _one_product(name: str, parts: list[Valuation]) -> Valuation:
    if len(parts) == 1:
        return parts[0]
    whole = joined(parts)
    tables = dict(whole.tables)
    tables["policy_summary"] = summary = results.summaries_added(tables["policy_summary"])
    if "statutory_reserves" in tables:
        tables["statutory_summary"] = statutory_summary(tables["statutory_reserves"])
    return replace(whole, tables=tables, notes=results.notes(name, summary))


def _value_shard(
    name: str,
    rows: Records,
    product: Product,
    interest: Interest,
    valuation_date: date,
    known: _Statutory | None,
    workings: bool,
) -> tuple[Valuation, _Statutory]:
    measured, left_out, statutory = _measure(rows, product, interest, valuation_date, known)
    if measured is None:
        return _none_in_force(left_out, product), statutory
    return _value_product(name, measured, left_out, interest, statutory, workings), statutory


def _measure(
    rows: Records, product: Product, interest: Interest, valuation_date: date, known: _Statutory | None
) -> tuple[Measured | None, pl.DataFrame, _Statutory]:
    """The policies that are valued, if any; the rest; and the statutory reserves, unless `known`."""
    found = prepared(rows, product, valuation_date)
    refuse(found.faults)
    if found.left_out.height < rows.height:
        refuse(found.unkeyed)
    if found.cells is None:
        return None, found.left_out, _Statutory(None, {})
    cells = found.cells.on(product)
    refuse(rate_problems(cells))
    statutory = known or _statutory(cells)
    return measure(cells, interest, statutory.unrounded), found.left_out, statutory


def _none_in_force(policies: pl.DataFrame, product: Product) -> Valuation:
    zeros = results.workings_at_zero(policies, product)
    return Valuation(tables={"policy_liabilities": zeros, "policy_summary": results.summary(zeros)})


def _margin_row(row: pl.DataFrame, measured: Measured) -> Valuation:
    totals, cells = row.row(0, named=True), measured.projector.cells
    name, product, found = totals["product"], cells.product, []
    margins, deferred = product.held_margins, product.deferred
    at_stake = totals["loss_carried"] or totals.get("new_business") or totals.get("profit_margin")
    if margins and totals["without_carrier"] and (at_stake or margins.opening_rate):
        message = (
            f"{totals['without_carrier']:,} of the policies of {name} have no {margins.carrier} to come that could "
            "carry their margin, so their claims are used as the profit carrier. "
            + ("The opening_rate gives them no margin. " if margins.opening_rate else "")
            + 'Set margins.carrier = "claims", in a product of their own if others still have a carrier.'
        )
        found.append(("no_carrier", name, message))
    if deferred and not totals["recovery_rate"] and _has_no_recovery_carrier(measured):
        message = (
            f"{name} has no {product.recovery_carrier} to come that could recover its acquisition costs, so none "
            "are deferred. Set acquisition.carrier or acquisition.amortisation_months."
        )
        found.append(("no_carrier", name, message))
    if totals["loss_recognised"] > 0:
        message = (
            f"The future margins of {name} do not cover its costs, so a loss is recognised at once: see "
            "loss_recognised in profit_margins. Check its assumptions and premiums."
        )
        found.append(("loss_recognised", name, message))
    notes = pl.DataFrame(found, NOTES, orient="row")
    return Valuation(tables={"profit_margins": row.drop("without_carrier")}, notes=notes)


def _has_no_recovery_carrier(measured: Measured) -> bool:
    """It had acquisition costs, and has benefits to pay, but nothing to recover the costs from."""
    projector = measured.projector
    assert projector.cells.product.deferred
    if projector.cells.product.deferred.amortisation_months or not projector.first_year(ACQUISITION).any():
        return False
    carrier = carrier_values(projector, measured.projection).recovery_carrier
    return not carrier.any() and bool(measured.values["pv_benefits"].sum())


def _value_product(
    name: str,
    measured: Measured,
    left_out: pl.DataFrame,
    interest: Interest,
    statutory: _Statutory,
    workings: bool,
) -> Valuation:
    cells, product = measured.projector.cells, measured.projector.cells.product
    cents = results.workings(measured)
    records = results.records(measured, cents, statutory.unrounded)
    cents = results.net_of_dac(cents, product)
    if left_out.height:
        cents = pl.concat([cents, results.workings_at_zero(left_out, product)], how="diagonal_relaxed")
    booked = Valuation.combine(
        Valuation(as_record_values(rows, benefit=pl.lit(name), component=pl.lit(part)))
        for part, rows in records.items()
        if rows.height
    ).records
    flows, tables = results.cash_flows(name, measured, interest, records), {"policy_liabilities": cents}
    if not workings:
        return Valuation(booked, flows, tables)
    summary = results.summary(cents).with_columns(
        floor_effect=pl.lit(records[results.FLOOR]["amount"].sum(), MONEY),
        liability=pl.lit(booked["amount"].sum(), MONEY),
    )
    if product.bonus and product.retrospective:
        rate = supportable_bonus_rate(cells, interest, float(measured.values["asset_share"].to_numpy().sum()))
        summary = summary.with_columns(supportable_bonus_rate=pl.lit(rate, pl.Float64))
    tables |= {"policy_summary": summary, **statutory.tables}
    return Valuation(booked, flows, tables, results.notes(name, summary))


def _statutory_key(name: str, product: Product, shard: int) -> Hashable:
    """Statutory reserves depend on no other assumption than these. Shard 0 is the whole product."""
    if not (settings := product.statutory):
        return name, shard
    terms = (getattr(product, key) for key in (*Terms.model_fields, "value_future_policies"))
    return name, shard, *terms, settings.model_dump_json(), *settings.eras()


def _statutory(cells: Cells) -> _Statutory:
    if not cells.product.statutory:
        return _Statutory(None, {})
    refuse(statutory_problems(cells.policies, cells.product))
    reserves = statutory_reserves(cells.policies, cells.product)
    if reserves.is_empty():
        return _Statutory(reserves, {})
    cents = reserves.drop("row").with_columns(to_cents(pl.col(AMOUNTS)))
    return _Statutory(reserves, {"statutory_reserves": cents, "statutory_summary": statutory_summary(cents)})
