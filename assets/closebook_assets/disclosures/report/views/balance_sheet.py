"""The balance sheet by component, by segment, and line by line."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from closebook_assets.disclosures.front import by_part
from closebook_assets.disclosures.layout import Exhibit, counted
from closebook_assets.disclosures.report.blocks import RUNNING, SUBTOTAL, Block, Cell, Panel, Row, Table
from closebook_assets.disclosures.report.tables import amounts, detail, heads, largest
from closebook_assets.disclosures.summaries import line_title

_SIDES = {
    "liability": ("Liabilities", "Liabilities, before assets"),
    "asset": ("Assets other than reinsurance", "Total assets"),
    "reinsurance": ("Reinsurance", "Total reinsurance"),
}
_LINE = {"benefit": "segment", "component": "component"}
_MOST_COMPONENTS, _MOST_LINES = 12, 400
_LARGEST_FIRST = -pl.col("statement").abs()


def balance_sheet(sheet: Exhibit) -> Iterator[Block]:
    sheet = replace(sheet, rows=by_part(sheet.rows))
    sums = pl.col(sheet.totalled).sum()

    components = sheet.rows.group_by("side", "component", "description").agg(sums)
    components = components.sort(_LARGEST_FIRST, "component")
    table = _by_side(sheet, components, ["description"], _MOST_COMPONENTS)
    about = "Assets are negative. The provision is for adverse deviations: statement less best estimate."
    yield Panel("By component", about, [table], anchor=sheet.name)
    if len((every := _by_side(sheet, components, ["description"], _MOST_LINES)).rows) > len(table.rows):
        yield Panel("Every component", "", [every], True, aside=counted(components.height, "row"))

    segments = sheet.rows.group_by("segment").agg(sums).sort(_LARGEST_FIRST, "segment")
    about = "Liabilities less assets, for each named segment, and for each benefit or product outside them."
    yield detail(replace(sheet, rows=segments), "By segment", about)

    table = _by_side(sheet, sheet.rows, ["segment", "description"], _MOST_LINES)
    about = f"{sheet.about} Beside each is its ID for closebook explain."
    yield Panel("Every line", about, [table], True, aside=counted(sheet.rows.height, "row"))


def _by_side(sheet: Exhibit, rows: pl.DataFrame, labels: list[str], most: int) -> Table:
    """Beyond `most` rows of a side, the rest are added up in one."""
    names, body = sheet.totalled, []

    def total(title: str, part: pl.DataFrame, style: str = "") -> Row:
        sums = part.select(pl.col(names).sum()).row(0, named=True)
        return Row([Cell(title, span=len(labels)), *amounts(sums, names)], style)

    for side, (title, subtotal) in _SIDES.items():
        if (part := rows.filter(side=side)).is_empty():
            continue
        if side == "reinsurance":
            body.append(total("Gross liability", rows.remove(side=side), RUNNING))
        body.append(Row([Cell(title, span=len(labels) + len(names))], "side"))
        named, rest = largest(part, most)
        for row in named.to_dicts():
            words = [Cell(line_title(row[name]) if name == "segment" else row[name]) for name in labels]
            if "segment" in labels:
                words[-1] = replace(words[-1], hint=f"{row['segment']}/{row['component']}")
            line = {key: row[name] for key, name in _LINE.items() if name in row}
            body.append(Row([*words, *amounts(row, names)], line=line))
        if rest.height:
            body.append(total(f"{rest.height:,} others", rest))
        if "asset" in rows["side"] or side == "reinsurance":  # or else it is the gross liability
            body.append(total(subtotal, part, SUBTOTAL))
    head = heads(replace(sheet, headings={"description": "Component"}), [*labels, *names])
    return Table(sheet.name, head, body, [total("Net liability", rows)])
