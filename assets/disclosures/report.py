"""report.html. All text passes through the template's escaping."""

from dataclasses import dataclass
from datetime import date
from decimal import ROUND_HALF_UP, Decimal
from importlib.metadata import version
from pathlib import Path
from typing import Any

import polars as pl
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from assets.disclosures.layout import heading, sections, totalled, without_blank_columns
from data_contracts.basis.bases import STATEMENT
from data_contracts.basis.model import Settings
from data_contracts.basis.overrides import leaves
from data_contracts.close_data import CloseData
from data_contracts.columns import Kind
from data_contracts.contract import Result
from data_contracts.results.checking import EXTRACT_COUNTS, FINDINGS
from data_contracts.results.liabilities import BALANCE_SHEET

REPORT_READS = [result for results in sections().values() for result in results]

_MOST_ROWS = 200
_NUMERIC = (Kind.MONEY, Kind.RATE, Kind.NUMBER, Kind.INTEGER)


@dataclass(frozen=True)
class _Table:
    name: str
    title: str
    description: str
    columns: list[dict[str, Any]]
    rows: list[list[str]]
    total: list[str] | None
    all_rows: int


def whole(amount: Decimal | float) -> str:
    """Whole units, with negatives in brackets."""
    units = Decimal(amount).quantize(Decimal(1), ROUND_HALF_UP)
    return f"({-units:,})" if units < 0 else f"{abs(units):,}"


def _cell(value: Any, kind: Kind) -> str:
    if value is None:
        return ""
    if isinstance(value, date):
        return f"{value:%Y-%m}" if kind is Kind.MONTH else value.isoformat()
    match kind:
        case Kind.MONEY:
            return whole(value)
        case Kind.RATE:
            return f"{value:.2%}"
        case Kind.NUMBER:
            return f"{value:,.4f}"
        case Kind.INTEGER:
            return f"{value:,}" if abs(value) > 9999 else str(value)
        case Kind.FLAG:
            return "Yes" if value else "No"
        case Kind.CODE:
            return heading(value)
    return str(value)


def _table(result: Result, rows: pl.DataFrame) -> _Table:
    description = result.description
    if "basis" in rows.columns:
        rows, description = rows.filter(basis=STATEMENT).drop("basis"), f"{description} Statement basis."
    sums = totalled(result, rows)
    rows = without_blank_columns(rows)
    declared = [result.columns[name] for name in rows.columns]
    return _Table(
        result.name,
        result.title,
        description,
        [
            {
                "heading": heading(name),
                "meaning": c.meaning,
                "style": "number" if c.kind in _NUMERIC else c.kind,
            }
            for name, c in zip(rows.columns, declared, strict=True)
        ],
        [
            [_cell(v, c.kind) for v, c in zip(row, declared, strict=True)]
            for row in rows.head(_MOST_ROWS).rows()
        ],
        [whole(rows[name].sum()) if name in sums else "" for name in rows.columns] if sums else None,
        rows.height,
    )


def _assumptions(data: CloseData) -> list[tuple[str, list[str]]]:
    """Each key with its best estimate, and its value on the other bases where that differs."""
    values = [dict(leaves(basis)) for basis in data.bases.describe().values()]
    for basis in values:  # a segment shows only what it changes
        for key in [key for key in basis if key[0] == "segments" and basis.get(key[2:]) == basis[key]]:
            del basis[key]
    keys = sorted({key for basis in values for key in basis if key[0] not in Settings.model_fields})
    best = values[0]
    return [
        (
            ".".join(key),
            [str(b.get(key, "")) if b is best or b.get(key) != best.get(key) else "" for b in values],
        )
        for key in keys
    ]


def render_report(data: CloseData, close: str, run_id: str) -> str:
    templates = FileSystemLoader(Path(__file__).parent / "templates")
    environment = Environment(
        loader=templates, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(whole=whole, heading=heading)
    sheet = data[BALANCE_SHEET]
    shown = {
        name: [
            _table(result, data[result])
            for result in results
            if data.has(result) and result is not BALANCE_SHEET
        ]
        for name, results in sections().items()
    }
    return environment.get_template("report.html.j2").render(
        settings=data.bases.settings,
        close=close,
        valuation_date=data.valuation_date,
        run_id=run_id,
        version=version("closebook"),
        total=sheet.select(pl.selectors.decimal().sum()).row(0, named=True),
        sides={title: sheet.filter(side=side).to_dicts() for side, title in _SIDES.items()},
        warnings=data[FINDINGS].group_by("check").len().sort("check").rows(),
        not_supplied=data[EXTRACT_COUNTS].filter(supplied=False)["extract"].to_list(),
        sections={name: tables for name, tables in shown.items() if tables},
        bases=data.bases.names,
        assumptions=_assumptions(data),
    )


_SIDES = {"liability": "Liabilities", "asset": "Assets"}
