"""The sheet on which the workbook opens: the figures of the report's front."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import polars as pl
from xlsxwriter.utility import xl_range

from closebook_assets.disclosures.front import Front
from closebook_assets.disclosures.layout import without_blank_columns
from closebook_assets.disclosures.words import in_words
from closebook_assets.disclosures.workbook.cells import Styles, start_page, write_rows, write_text
from closebook_contracts.columns import Kind
from closebook_contracts.results.analysis import SENSITIVITIES

_FIRST_LINE = 3


class _Block(NamedTuple):
    rows: pl.DataFrame
    """Labels and then figures, under their headings. The labels' heading is the block's title."""
    total: str = ""
    """The label of a last line that adds up the amounts."""
    note: str = ""


def write_summary(page: Any, front: Front, title: str, subtitle: str, styles: Styles) -> None:
    start_page(page, title, subtitle, styles, [52, *[18] * 6])
    line = _FIRST_LINE
    for block in _blocks(front):
        if block.rows.height:
            line = _write_block(page, block, line, styles) + 1


def _write_block(page: Any, block: _Block, line: int, styles: Styles) -> int:
    rows = without_blank_columns(block.rows)
    for position, values in enumerate(rows):
        write_text(page, line, position, values.name, styles.header_of(values))
    of_figures = [
        styles.whole if kind.is_decimal() else styles.of_kind[Kind.RATE] for kind in rows.dtypes[1:]
    ]
    write_rows(page, line + 1, rows, [None, *of_figures])
    first, line = line + 1, line + 1 + rows.height
    if block.total:
        write_text(page, line, 0, block.total, styles.label)
        for position, values in enumerate(rows.get_columns()[1:], 1):
            formula = f"=SUM({xl_range(first, position, line - 1, position)})"
            page.write_formula(line, position, formula, styles.whole_total, float(values.sum()))
        line += 1
    if block.note:
        write_text(page, line, 0, block.note, styles.about)
    return line + bool(block.note)


def _headed(rows: pl.DataFrame, **headings: str) -> pl.DataFrame:
    """The labels are a title, a segment or a sensitivity, and `sensitivities` declares those that are names."""
    return in_words(rows.select(*headings), SENSITIVITIES.columns).rename(headings)


def _blocks(front: Front) -> Iterator[_Block]:
    sides = {"gross": "Gross", "reinsurance": "Reinsurance", "net": "Net"}
    more = {"provision": "Of which PfAD", "previous": "Previous close", "change": "Change"}
    yield _Block(
        _headed(front.balance_sheet, segment="Liability by line of business", **sides, **more), "Total"
    )

    steps = front.roll_forward.filter(pl.col("step") != "closing")
    yield _Block(_headed(steps, title="Roll-forward", **sides), "Closing liability")

    sources = front.earnings.sort("position").group_by("description", maintain_order=True)
    yield _Block(
        _headed(sources.agg(pl.col("profit").sum()), description="Source of earnings", profit="Profit"),
        "Profit before current tax",
        "Some cash is unknown. The sheet Source of earnings says where." * front.profit_is_incomplete,
    )

    ratios = front.loss_ratios
    amounts = {"earned_premiums": "Earned premiums", "incurred_claims": "Incurred claims"}
    total = ratios.select(pl.col(*amounts).sum(), segment=pl.lit("Total"), loss_ratio=front.loss_ratio)
    ratios = pl.concat([ratios, total], how="diagonal_relaxed") if ratios.height else ratios
    yield _Block(_headed(ratios, segment="Loss ratios", **amounts, loss_ratio="Loss ratio"))

    yield _Block(_headed(front.sensitivities, sensitivity="Sensitivities", change="Rise in the liability"))
