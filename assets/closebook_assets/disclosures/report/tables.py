"""Any result as a table, from what its columns declare."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import polars as pl

from closebook.engine.frames import sums_of
from closebook_assets.disclosures.layout import CURRENCY, Exhibit, counted, exhibit, heading
from closebook_assets.disclosures.report.blocks import Cell, Panel, Row, Table, number
from closebook_assets.disclosures.report.charts import Scale
from closebook_assets.disclosures.report.figures import formatter, money
from closebook_contracts.basis.bases import STATEMENT
from closebook_contracts.close_data import CloseData
from closebook_contracts.columns import Kind
from closebook_contracts.contract import Result

MOST_ROWS = 150
_FOLDED_ABOVE = 16
_WIDTHS = {17: "widest densest", 13: "widest", 9: "wide"}
"""The style of a table with more than so many columns."""
_JUDGED = ("findings", "accepted_findings", "check_outcomes", "attestation_status")
_NUMERIC = (Kind.MONEY, Kind.RATE, Kind.NUMBER, Kind.INTEGER)


def on_statement(result: Result, data: CloseData) -> Exhibit:
    """A table that has every basis is shown on the statement basis alone."""
    table = exhibit(result, data)
    if "basis" not in result.key or STATEMENT not in table.rows["basis"]:
        return table
    table = table.of(table.rows.filter(basis=STATEMENT).drop("basis"))
    return replace(table, about=f"{table.about} Statement basis.")


def panel(table: Exhibit, folded: bool | None = None, anchor: str | None = None) -> Panel:
    folded = table.rows.height > _FOLDED_ABOVE if folded is None else folded
    anchor = table.name if anchor is None else anchor
    return Panel(table.title, table.about, [plain(table)], folded, anchor, counted(table.rows.height, "row"))


def detail(table: Exhibit, title: str, about: str = "") -> Panel:
    """Folded beneath a summary, which has the anchor."""
    return panel(replace(table, title=title, about=about or table.about), folded=True, anchor="")


def plain(table: Exhibit, shown: pl.DataFrame | None = None, most: int = MOST_ROWS, bars: str = "") -> Table:
    """`shown` chooses the rows to list, if not the first. Totals are of them all. `bars` draws a column."""
    rows = (table.rows if shown is None else shown).head(most).drop("position", strict=False)
    # Most business is in no named segment, so the named ones follow it under headings of their own.
    headed = "segment" in rows.columns and table.columns["segment"].optional and "basis" not in rows.columns
    places = [name for name in ("segment", CURRENCY) if headed and name in rows.columns]
    rows = rows.sort("segment", maintain_order=True) if headed else rows
    names = [name for name in rows.columns if name not in places]
    head, columns = heads(table, names), [_cells(table, rows[name]) for name in names]
    if bars in names:
        scale = Scale.around(map(float, rows[bars].drop_nulls()))
        head.append(Cell())
        columns.append([Cell() if value is None else scale.change(float(value)) for value in rows[bars]])
    body, segment = [], None
    for cells, row in zip(zip(*columns, strict=True), rows.to_dicts(), strict=True):
        if headed and row["segment"] != segment:
            segment = row["segment"]
            title = ", in ".join(filter(None, [heading(segment), row.get(CURRENCY)]))
            body.append(Row([Cell(title, span=len(head))], "side"))
        body.append(Row(cells, line={key: row[key] for key in ("benefit", "component") if row.get(key)}))
    foot, names = [], names + [""] * (bars in names)
    if table.totalled and table.rows.height > 1:
        foot = _totals(table, table.rows, names, "Total")
    if foot and (hidden := table.rows.height - rows.height):
        less_shown = pl.concat([table.rows, rows.with_columns(-pl.col(table.totalled))], how="diagonal")
        body += _totals(
            table, less_shown, names, "Other rows" if table.apart else counted(hidden, "other row")
        )
    note = left_out(rows.height, table.rows.height, "rows", table.name)
    style = next((style for most, style in _WIDTHS.items() if len(names) > most), "")
    return Table(table.name, head, body, foot, note, style)


def heads(table: Exhibit, names: Sequence[str]) -> list[Cell]:
    declared = table.columns
    return [
        Cell(table.heading(name), "number" * (declared[name].kind in _NUMERIC), hint=declared[name].meaning)
        for name in names
    ]


def left_out(shown: int, count: int, things: str, name: str) -> str:
    if shown >= count:
        return ""
    pointer = f"For them all: closebook export BOOK CLOSE {name} --output {name}.xlsx"
    return f"{shown:,} of {count:,} {things} are shown. {pointer}"


def largest(rows: pl.DataFrame, most: int) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The first rows and the rest. The rest is never one row, which might as well be named."""
    most += rows.height == most + 1
    return rows.head(most), rows.slice(most)


def with_others(rows: pl.DataFrame, most: int, noun: str) -> pl.DataFrame:
    """The first rows, and the rest added up in one whose `title` counts them, so that a total still foots."""
    named, rest = largest(rows, most)
    others = rest.select(pl.selectors.decimal().sum(), title=pl.lit(counted(rest.height, f"other {noun}")))
    return pl.concat([named, others], how="diagonal_relaxed") if rest.height else named


def amounts(row: Mapping[str, Any], names: Sequence[str]) -> list[Cell]:
    return [number(money(row[name]), "" if name.startswith("_") else name) for name in names]


def _cells(table: Exhibit, values: pl.Series) -> list[Cell]:
    declared = table.columns[values.name]
    write = formatter(values, declared)
    texts = ["" if value is None else write(value) for value in values.to_list()]
    if declared.kind in _NUMERIC:
        return [number(text, "" if values.name.startswith("_") else values.name) for text in texts]
    if values.name in ("status", "severity") and declared.kind is Kind.CODE and table.name in _JUDGED:
        return [Cell(text, f"code mark-{value}") for text, value in zip(texts, values, strict=True)]
    longest = max(map(len, texts), default=0)
    style = "prose" if longest > 45 else "long" if longest > 30 else declared.kind
    return [Cell(text, style) for text in texts]


def total_title(currency: str, title: str = "Total") -> str:
    """Not "Total in CAD", which would be read as everything, converted."""
    return f"{title} of {currency or 'home'} amounts"


def _totals(table: Exhibit, added: pl.DataFrame, names: list[str], name: str) -> list[Row]:
    sums, apart = sums_of(*table.totalled), table.apart
    totals = added.group_by(apart, maintain_order=True).agg(sums) if apart else added.select(sums)
    first = min(map(names.index, table.totalled))
    rows = []
    for total in totals.filter(pl.any_horizontal(pl.col(table.totalled).is_not_null())).to_dicts():
        title = total_title(total[CURRENCY], name) if CURRENCY in apart else name
        words = [heading(total[key]).lower() for key in apart if key != CURRENCY]
        label = [Cell(", ".join([title, *words]), span=first)] if first else []
        rest = [amounts(total, [key])[0] if key in total else Cell() for key in names[first:]]
        rows.append(Row([*label, *rest]))
    return rows
