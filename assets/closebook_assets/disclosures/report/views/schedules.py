"""Tables that read better with a summary first, or with a bar beside each figure."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from closebook_assets.disclosures.layout import CURRENCY, Exhibit, counted
from closebook_assets.disclosures.report.blocks import Block, Panel, Row
from closebook_assets.disclosures.report.tables import panel, plain
from closebook_assets.disclosures.summaries import step_title

_MOST_ASSUMPTIONS = 1_000
_BY_METHOD = {
    *("net_premium_liability", "loading_surplus", "asset_share", "unit_reserve", "non_unit_value"),
    *("zeroised_liability", "profit_margin", "deferred_costs", "surrender_value", "supportable_bonus_rate"),
}


def with_bars(table: Exhibit, column: str) -> Iterator[Block]:
    yield replace(panel(table), blocks=[plain(table, bars=column)])


def added_up(table: Exhibit, by: list[str], detail: str) -> Iterator[Block]:
    """Totals by a few columns, with the whole table folded beneath."""
    order = [
        pl.col(name).cast(pl.Enum(codes)) if (codes := table.columns[name].codes) else pl.col(name)
        for name in by
    ]
    begins = pl.selectors.by_name("paid_from", require_all=False).max()
    totals = table.rows.group_by(*table.apart, *by).agg(*table.sums, begins).sort(*table.apart, *order)
    yield panel(table.of(totals))
    yield panel(replace(table, title=f"{table.title}, {detail}"), folded=True, anchor="")


def policies(table: Exhibit) -> Iterator[Block]:
    """Together, the figures of every method would push the liability off the page."""
    rows = table.rows
    by_method = [name for name in rows.columns if name in _BY_METHOD]
    yield panel(table.of(rows.drop(by_method)))
    if by_method:
        labels = pl.selectors.by_name("segment", CURRENCY, "product", "method", require_all=False)
        figures = replace(
            table.of(rows.select(labels, *by_method)), title=f"{table.title}, each method's figures"
        )
        yield panel(figures, folded=True, anchor="")


def roll_forward(table: Exhibit) -> Iterator[Block]:
    steps = table.rows["step"].to_list()
    listed = plain(table.of(table.rows.with_columns(step=pl.Series(map(step_title, steps)))))
    rows = [
        Row(row.cells, "subtotal" * (step in ("opening", "closing")))
        for row, step in zip(listed.rows, steps, strict=False)
    ]
    yield Panel(table.title, table.about, [replace(listed, rows=rows)], anchor=table.name)


def assumptions(table: Exhibit, has_previous: bool) -> Iterator[Block]:
    rows = table.rows
    if "change" in rows.columns:
        changed = table.of(rows.drop_nulls("change"))
        about = "Since the previous close. Contents is a rate table of the same name with other rates."
        yield panel(replace(changed, title="What changed", about=about), anchor="")
    elif has_previous:
        yield Panel("What changed", "No assumption has changed since the previous close.", [])
    listed = plain(table, most=_MOST_ASSUMPTIONS)
    yield Panel("Every assumption", table.about, [listed], True, table.name, counted(rows.height, "row"))
