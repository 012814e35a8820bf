"""Individual policies as blocks to project: each product's rows, with their groups and their ceded shares."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import polars as pl

from closebook.analysis.events import renamed_products
from closebook.conventions.indexing import indexed_assumptions, years_between
from closebook.engine.choosing import split_by
from closebook.errors import InputError
from closebook.ifrs17.policy_flows import FLOWS, IN_GROUP, Block, flows_by_group, share_column
from closebook_assets.calculation import ValuationInputs
from closebook_assets.ifrs17.feed import Quarter
from closebook_assets.ifrs17.policy_groups import IS_NEW, placements, treaties_on
from closebook_assets.ifrs17.stored import Rates, as_interest
from closebook_assets.liabilities.policies import with_open_claims
from closebook_contracts.basis.bases import STATEMENT
from closebook_contracts.basis.ifrs17_bases import ESTIMATE
from closebook_contracts.exclusions import valued_before
from closebook_contracts.extracts.disability_claims import DISABILITY_CLAIMS
from closebook_contracts.extracts.policies import POLICIES
from closebook_contracts.results.reinsurance import CESSIONS


class Place(NamedTuple):
    product: str
    segment: str | None
    estimate: str
    """`opening`, `new` or `closing`."""


Blocks = dict[Place, Block]


def closing_blocks(quarter: Quarter) -> Blocks:
    """Those in force at the valuation date and, of those, the ones that are new."""
    rows = quarter.data[POLICIES].with_columns(*placements(quarter).policies)
    cessions, blocks = quarter.data[CESSIONS].filter(basis=STATEMENT), {}
    for segment in quarter.segments:
        scope = ValuationInputs(quarter.valuer.data, ESTIMATE, segment).with_rows(POLICIES, rows)
        for name, block in _by_product(scope, cessions, quarter.closing_rates(segment)):
            _refuse_another_currency(quarter, name, segment, block)
            blocks[Place(name, segment, "closing")] = block
            if (new := block.policies.filter(IS_NEW)).height:
                interest = as_interest(quarter.opening_rates(segment))
                blocks[Place(name, segment, "new")] = replace(
                    block, policies=new, interest=interest, is_new=True
                )
    return on_basis(quarter, blocks, ESTIMATE)


def _refuse_another_currency(quarter: Quarter, product: str, segment: str | None, block: Block) -> None:
    """A group keeps the segment in which it began, and its balances are in that one's currency."""
    rate, groups = quarter.exchange_rate(segment), placements(quarter).groups["group", "segment"].rows()
    foreign = [name for name, own in groups if quarter.exchange_rate(own) != rate]
    if foreign and (moved := block.policies.filter(pl.col(IN_GROUP).is_in(foreign))).height:
        raise InputError(
            f"Policies of {product} have moved to a segment whose exchange rate is not that of their group under "
            f"IFRS 17, {moved[IN_GROUP][0]}. Move them back, or make the change in every close since transition."
        )


def on_basis(quarter: Quarter, blocks: Blocks, basis: str) -> Blocks:
    """New policies have this close's assumptions, with expenses in the money of the quarter's start."""
    back = years_between(quarter.end, quarter.start)
    return {
        place: replace(block, product=indexed_assumptions(product, back) if block.is_new else product)
        for place, block in blocks.items()
        for product in [quarter.scope(basis, place.segment).basis.products[place.product]]
    }


def opening_blocks(quarter: Quarter) -> Blocks:
    """The previous close's policies, on its assumptions. A product that has been renamed goes by its new name."""
    if quarter.is_transition or (policies := valued_before(quarter.data, POLICIES)) is None:
        return {}
    placed = placements(quarter).contracts.filter(pl.col("since") <= quarter.start, extract=POLICIES.name)
    rows = policies.join(
        placed.select(pl.col("group").alias(IN_GROUP), policy_id="record_id"),
        on="policy_id",
        maintain_order="left",
    )
    claims = valued_before(quarter.data, DISABILITY_CLAIMS)
    cessions, blocks = quarter.before(CESSIONS, basis=STATEMENT), {}
    for segment in quarter.segments:
        scope = quarter.opening_scope(segment).with_rows(POLICIES, rows)
        scope = scope if claims is None else scope.with_rows(DISABILITY_CLAIMS, claims)
        for name, block in _by_product(scope, cessions, quarter.opening_rates(segment)):
            blocks[Place(name, segment, "opening")] = block
    for old, new, _ in renamed_products(rows, quarter.data[POLICIES]).rows():
        for place in [place for place in blocks if place.product == old]:
            if (renamed := place._replace(product=new)) not in blocks:
                blocks[renamed] = blocks.pop(place)
    return blocks


def _by_product(scope: ValuationInputs, cessions: pl.DataFrame, rates: Rates) -> Iterator[tuple[str, Block]]:
    for name, rows in split_by(with_open_claims(scope).drop_nulls(IN_GROUP), "product"):
        treaties = treaties_on(scope, name)
        for treaty in treaties:
            shares = cessions.filter(treaty=treaty, benefit=name).unique("record_id")
            shares = shares.select(pl.col("share").alias(share_column(treaty)), policy_id="record_id")
            rows = rows.join(shares, on="policy_id", how="left", maintain_order="left")
        product = scope.basis.products[name]
        yield name, Block(rows, product, as_interest(rates), scope.valuation_date, treaties)


def projected(blocks: Mapping[Place, Block], months: int | None = None) -> pl.DataFrame:
    """`FLOWS`, with the fields of each block's place."""
    parts = [
        flows.with_columns(pl.lit(value, pl.String).alias(key) for key, value in place._asdict().items())
        for place, flows in zip(blocks, flows_by_group(list(blocks.values()), months), strict=True)
    ]
    return pl.concat([pl.DataFrame(schema=FLOWS | dict.fromkeys(Place._fields, pl.String())), *parts])
