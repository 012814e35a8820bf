"""Tables that read better with a summary first, or with a bar beside each figure."""

from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal

import polars as pl

from closebook.engine.frames import sums_of
from closebook.stochastic.measures import TOTAL
from closebook_assets.disclosures.front import total_loss_ratio
from closebook_assets.disclosures.layout import CURRENCY, Exhibit, counted, exhibit, heading
from closebook_assets.disclosures.report.blocks import Block, Cell, Panel, Row, number
from closebook_assets.disclosures.report.figures import money, percent
from closebook_assets.disclosures.report.tables import detail, left_out, panel, plain
from closebook_assets.disclosures.words import assumptions_in_words
from closebook_contracts.close_data import CloseData
from closebook_contracts.results.disclosures import ASSUMPTIONS

_MOST_ASSUMPTIONS, _MOST_BENEFITS = 1_000, 30
_BY_METHOD = {
    *("net_premium_liability", "loading_surplus", "asset_share", "unit_reserve", "non_unit_value"),
    *("zeroised_liability", "profit_margin", "deferred_costs", "surrender_value", "supportable_bonus_rate"),
}


def added_up(table: Exhibit, by: list[str], in_full: str) -> Iterator[Block]:
    """Totals by a few columns, with the whole table folded beneath."""
    order = [
        pl.col(name).cast(pl.Enum(codes)) if (codes := table.columns[name].codes) else pl.col(name)
        for name in by
    ]
    begins = pl.selectors.by_name("paid_from", require_all=False).max()
    totals = (
        table.rows.group_by(*table.apart, *by)
        .agg(*sums_of(*table.totalled), begins)
        .sort(*table.apart, *order)
    )
    yield panel(table.of(totals))
    yield detail(table, f"{table.title}, {in_full}")


def policies(table: Exhibit) -> Iterator[Block]:
    """Together, the figures of every method would push the liability off the page."""
    rows = table.rows
    by_method = [name for name in rows.columns if name in _BY_METHOD]
    yield panel(table.of(rows.drop(by_method)))
    if by_method:
        labels = pl.selectors.by_name("segment", CURRENCY, "product", "method", require_all=False)
        yield detail(table.of(rows.select(labels, *by_method)), f"{table.title}, each method's figures")


def loss_ratios(table: Exhibit) -> Iterator[Block]:
    """Lines with no ratio stand apart, so that the total's is that of the figures above it."""
    has_ratio = pl.col("loss_ratio").is_not_null() if "loss_ratio" in table.rows.columns else pl.lit(False)
    rated, others = table.rows.filter(has_ratio), table.rows.remove(has_ratio)
    if rated.height:
        listed = plain(table.of(rated), bars="loss_ratio")
        ratio = number(percent(total_loss_ratio(rated), 2), "loss_ratio")
        foot = [Row([*row.cells[:-2], ratio, Cell()]) for row in listed.foot]
        yield replace(panel(table), blocks=[replace(listed, foot=foot)])
    if others.height:
        about = "Their premiums, their payments or their opening liability are not known."
        apart = replace(table.of(others), title="Lines with no loss ratio", about=about)
        yield panel(apart, anchor="" if rated.height else None)


def claims_development(table: Exhibit) -> Iterator[Block]:
    """Benefits are paid at such different speeds that their sum would say nothing."""
    line = [name for name in ("segment", "benefit") if name in table.rows.columns]
    parts = sorted(table.rows.partition_by(line), key=lambda rows: -abs(Decimal(rows["liability"].sum())))
    panels = [
        Panel(
            ": ".join(map(heading, dict.fromkeys(rows[line].row(0)))),
            "",
            [plain(table.of(rows.drop(line)))],
            folded=place > 0,
            aside=f"Liability {money(Decimal(rows['liability'].sum()))}",
        )
        for place, rows in enumerate(parts[:_MOST_BENEFITS])
    ]
    about = f"{table.about} {left_out(len(panels), len(parts), 'benefits', table.name)}"
    yield Panel(table.title, about, panels, anchor=table.name)


def stochastic_costs(table: Exhibit) -> Iterator[Block]:
    """What is booked adds up, with the margin as a row of its own. Percentiles do not, so they stand apart."""
    is_total, booked = pl.col("risk") == TOTAL, pl.col("booked")
    rows = table.rows
    segment = pl.col("segment") if "segment" in rows.columns else pl.lit(0)
    labels = pl.selectors.by_name("segment", CURRENCY, "benefit", require_all=False)
    sums = ["mean", "already_booked", "booked"]
    parts = rows.select(
        labels,
        pl.when(is_total).then(pl.lit("Margin on all risks together")).otherwise("risk").alias("risk"),
        pl.when(~is_total).then(pl.col(sums[:-1])),
        pl.when(is_total).then(2 * booked - booked.sum().over(segment)).otherwise(booked).alias("booked"),
    )
    about = "The mean cost of each one-sided risk, and what is booked for it. Recoveries are negative."
    added = table.of(parts, **{name: replace(table.columns[name], additive=True) for name in sums})
    yield panel(replace(added, about=about))
    spread = rows.drop(sums[1:]).with_columns(pl.col("risk").replace(TOTAL, "All risks together"))
    about = "Percentiles do not add up, as the risks do not all go badly in the same scenarios."
    yield panel(replace(table.of(spread), title="Distribution of each cost", about=about), anchor="")


def assumptions(data: CloseData) -> Iterator[Block]:
    table = assumptions_in_words(exhibit(ASSUMPTIONS, data))
    rows = table.rows
    if "change" in rows.columns:
        changed = table.of(rows.drop_nulls("change"))
        about = "Since the previous close. Contents is a rate table of the same name with other rates."
        yield panel(replace(changed, title="What changed", about=about), anchor="")
    elif data.previous:
        yield Panel("What changed", "No assumption has changed since the previous close.", [])
    listed = plain(table, most=_MOST_ASSUMPTIONS)
    yield Panel("Every assumption", table.about, [listed], True, table.name, counted(rows.height, "row"))
