"""Profit signatures as one self-contained SVG: a panel of bars for each basis, all on one scale."""

from collections.abc import Iterator
from html import escape
from pathlib import Path

import polars as pl

from closebook.errors import InputError
from closebook_assets.disclosures.report import charts

_WIDTH, _LEFT, _RIGHT, _HEAD, _PANEL, _PLOT = 760, 80, 20, 64, 200, 140
_STYLE = (
    "text{font:12px system-ui,sans-serif;fill:#444}.title{font-size:17px;font-weight:600;fill:#111}"
    ".basis{font-size:13px;font-weight:600;fill:#111}line{stroke:#e2e2e2}.zero{stroke:#555}"
    ".profit{fill:#23618f}.loss{fill:#c4552d}"
)


def write_signature_chart(years: pl.DataFrame, name: str, file: Path) -> None:
    """`years` has `basis`, `year` and `signature`."""
    text = _svg(years.filter(pl.col("year") > 0), name)
    if file.suffix.lower() == ".html":
        text = (
            f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{escape(name)}</title>{text}</html>'
        )
    try:
        file.write_text(text + "\n", encoding="utf-8", newline="\n")
    except OSError as error:
        raise InputError(
            f"The chart cannot be written to {file}: {error.strerror}. Check the folder."
        ) from None


def _svg(years: pl.DataFrame, name: str) -> str:
    years = years.with_columns(pl.col("signature").round(2) + 0.0)
    low, high = min(0.0, *years["signature"]), max(0.0, *years["signature"])
    panels = years.partition_by("basis", maintain_order=True)
    ticks = charts.ticks(low, max(high, low + 0.04), 4)
    height = _HEAD + _PANEL * len(panels)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" role="img" width="{_WIDTH}" viewBox="0 0 {_WIDTH} {height}">',
        f"<title>Profit signatures of {escape(name)}</title><style>{_STYLE}</style>",
        '<rect width="100%" height="100%" fill="#fff"/>',
        f'<text class="title" x="16" y="26">Profit signatures of {escape(name)}</text>',
        '<text x="16" y="45">Per policy issued, by policy year. Year 1 includes any profit or loss at issue.</text>',
        *(part for n, rows in enumerate(panels) for part in _panel(rows, ticks, _HEAD + _PANEL * n + 24)),
    ]
    return "\n".join([*parts, "</svg>"])


def _panel(rows: pl.DataFrame, ticks: list[float], top: int) -> Iterator[str]:
    def y(value: float) -> float:
        return top + _PLOT * (ticks[-1] - value) / (ticks[-1] - ticks[0])

    slot, decimals = (_WIDTH - _LEFT - _RIGHT) / rows.height, 2 * (ticks[1] - ticks[0] < 1)
    yield f'<text class="basis" x="16" y="{top - 12}">{escape(rows["basis"][0])}</text>'
    for tick in ticks:
        ends = f'x1="{_LEFT}" x2="{_WIDTH - _RIGHT}" y1="{y(tick):.1f}" y2="{y(tick):.1f}"'
        yield f'<line class="{"grid" if tick else "zero"}" {ends}/>'
        yield f'<text x="{_LEFT - 8}" y="{y(tick) + 4:.1f}" text-anchor="end">{tick:,.{decimals}f}</text>'
    for year, profit in rows.select("year", "signature").rows():
        middle = _LEFT + slot * (year - 0.5)
        yield (
            f'<rect class="{"loss" if profit < 0 else "profit"}" x="{middle - 0.35 * slot:.1f}" '
            f'y="{y(max(profit, 0)):.1f}" width="{0.7 * slot:.1f}" height="{abs(y(profit) - y(0)):.1f}">'
            f"<title>Year {year}: {profit:,.2f}</title></rect>"
        )
        if rows.height <= 25 or year == 1 or year % 5 == 0:
            yield f'<text x="{middle:.1f}" y="{top + _PLOT + 16}" text-anchor="middle">{year}</text>'
