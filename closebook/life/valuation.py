"""Values a file of individual policies."""

from collections.abc import Hashable, Iterator, Mapping, MutableMapping
from datetime import date
from typing import NamedTuple

import polars as pl

from closebook.interest import Interest
from closebook.life import outline
from closebook.life.asset_share import supportable_bonus_rate
from closebook.life.carrying import BestEstimate, MarginMemo, PreviousMargins
from closebook.life.cells import Cells
from closebook.life.groups import with_margins
from closebook.life.methods import Measured, measure
from closebook.life.policies import is_valued, prepare, with_defaults
from closebook.life.problems import Problem, rate_problems, record_problems, refuse, unknown_product
from closebook.life.product import Product
from closebook.life.terms import Terms
from closebook.money import MONEY, to_cents
from closebook.statutory.reserves import AMOUNTS, statutory_problems, statutory_reserves
from closebook.valuation import NOTES, Valuation


class _Statutory(NamedTuple):
    unrounded: pl.DataFrame | None
    tables: dict[str, pl.DataFrame]


StatutoryMemo = MutableMapping[Hashable, _Statutory]


def by_product(policies: pl.DataFrame) -> list[tuple[str, pl.DataFrame]]:
    """Each product's name and rows, with the optional columns filled in."""
    parts = with_defaults(policies).partition_by("product", as_dict=True)
    return sorted(((name, rows) for (name,), rows in parts.items()), key=lambda part: str(part[0]))


def policy_problems(policies: pl.DataFrame, product: Product, valuation_date: date) -> Iterator[Problem]:
    """What `value_policies` would refuse in one part from `by_product`."""
    prepared = prepare(policies, product, valuation_date)
    faults = list(record_problems(prepared, product))
    yield from faults
    for fault in faults:
        prepared = prepared.join(fault.rows, on="policy_id", how="anti", nulls_equal=True)
    if (valued := prepared.filter(is_valued(product))).height:
        yield from rate_problems(Cells(valued, product))
        yield from statutory_problems(valued, product) if product.statutory else ()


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
) -> Valuation:
    """Each policy by its product's booking method. `policies` has the columns of the policies extract.

    A disability income policy on claim also has its `disability_date` and, for a margin, its `claim_reserve`.
    Margins and deferred costs are set on `best_estimate`, if this basis is not it, and go on from `previous`.
    Calls on the same policies and dates may share a `statutory_memo`, an empty dict, and a `margin_memo`,
    an empty list, to spare repeated work.
    """
    memo, parts = {} if statutory_memo is None else statutory_memo, []
    pooling: dict[str, tuple[Measured, pl.DataFrame, _Statutory]] = {}
    for name, rows in by_product(policies):
        if name not in products:
            refuse([unknown_product(name, rows, products)])
        product = products[name]
        prepared = prepare(rows, product, valuation_date)
        refuse(record_problems(prepared, product))
        valued, left_out = prepared.filter(is_valued(product)), prepared.filter(~is_valued(product))
        zeros = outline.workings_at_zero(left_out, product)
        if valued.is_empty():
            parts.append(
                Valuation(tables={"policy_liabilities": zeros, "policy_summary": outline.summary(zeros)})
            )
            continue
        cells = Cells(valued, product)
        refuse(rate_problems(cells))
        statutory = _statutory(name, cells, memo)
        measured = measure(cells, interest, statutory.unrounded)
        if product.carries_rates:
            pooling[name] = measured, zeros, statutory
        else:
            parts.append(_value_product(name, measured, zeros, interest, statutory))
    best, remembered = (
        best_estimate or BestEstimate(products, interest),
        [] if margin_memo is None else margin_memo,
    )
    pooled = with_margins(
        {name: part[0] for name, part in pooling.items()}, interest, best, previous, remembered
    )
    for name, (measured, row) in pooled.items():
        _, zeros, statutory = pooling[name]
        parts += [_value_product(name, measured, zeros, interest, statutory), _margin_row(row)]
    return Valuation.combine(parts)


def _margin_row(row: pl.DataFrame) -> Valuation:
    name, found = row["product"].item(), []
    if row["loss_recognised"].item() > 0:
        message = (
            f"The future margins of {name} do not cover its costs, so a loss is recognised at once: see "
            "loss_recognised in profit_margins. Check its assumptions and premiums."
        )
        found.append(("loss_recognised", name, message))
    return Valuation(tables={"profit_margins": row}, notes=pl.DataFrame(found, NOTES, orient="row"))


def _value_product(
    name: str, measured: Measured, zeros: pl.DataFrame, interest: Interest, statutory: _Statutory
) -> Valuation:
    cells, product = measured.projector.cells, measured.projector.cells.product
    workings = outline.workings(measured)
    records = outline.records(measured, workings, statutory.unrounded)
    workings = pl.concat([outline.net_of_dac(workings, product), zeros], how="diagonal_relaxed")
    summary = outline.summary(workings).with_columns(
        floor_effect=pl.lit(records[outline.FLOOR]["amount"].sum(), MONEY),
        liability=pl.lit(sum(rows["amount"].sum() for rows in records.values()), MONEY),
    )
    if product.bonus and product.retrospective:
        rate = supportable_bonus_rate(cells, interest, float(measured.values["asset_share"].to_numpy().sum()))
        summary = summary.with_columns(supportable_bonus_rate=pl.lit(rate, pl.Float64))
    labelled = (
        rows.with_columns(benefit=pl.lit(name), component=pl.lit(part)) for part, rows in records.items()
    )
    return Valuation(
        pl.concat(labelled, how="diagonal_relaxed"),
        outline.cash_flows(name, measured, interest, records),
        {"policy_liabilities": workings, "policy_summary": summary, **statutory.tables},
        outline.notes(name, summary),
    )


def _statutory(name: str, cells: Cells, memo: StatutoryMemo) -> _Statutory:
    """A product's reserves, and their summary by table, rate and method. They depend on no other assumption."""
    product, settings = cells.product, cells.product.statutory
    if not settings:
        return _Statutory(None, {})
    terms = (getattr(product, key) for key in (*Terms.model_fields, "value_future_policies"))
    key = (name, *terms, settings.model_dump_json(), *settings.eras())
    if key not in memo:
        refuse(statutory_problems(cells.policies, product))
        reserves, tables = statutory_reserves(cells.policies, product), {}
        if reserves.height:
            tables["statutory_reserves"] = cents = reserves.drop("row").with_columns(
                to_cents(pl.col(AMOUNTS))
            )
            tables["statutory_summary"] = cents.group_by(
                "product", "table", "rate", "method", "timing", maintain_order=True
            ).agg(
                pl.col(AMOUNTS).sum(),
                first_issue_year=pl.col("issue_year").min(),
                last_issue_year=pl.col("issue_year").max(),
                policies=outline.policy_count(),
            )
        memo[key] = _Statutory(reserves, tables)
    return memo[key]
