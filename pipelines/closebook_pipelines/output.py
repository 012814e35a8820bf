"""Results go to standard output, and messages to standard error."""

import json
import math
import sys
from collections.abc import Sequence
from decimal import Decimal
from enum import StrEnum
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import polars as pl


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


def tell(message: str) -> None:
    print(message, file=sys.stderr)


def print_table(table: "pl.DataFrame", output: Format = Format.TABLE, totals: Sequence[str] = ()) -> None:
    """`totals` names the columns to add up, in the table format only. Decimal columns are money."""
    if output is Format.CSV:
        from closebook_assets.disclosures.csv_text import without_formulas

        sys.stdout.write(without_formulas(table).write_csv(float_scientific=False))
    elif output is Format.JSON:
        print("[" + ",\n ".join(map(as_json, table.iter_rows(named=True))) + "]")
    else:
        print("\n".join(_lines(table, totals)))


def as_json(value: Any) -> str:
    return json.dumps(_plain(value), ensure_ascii=False)


def printable(text: str) -> str:
    """Users' text must not steer the terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


def _plain(value: Any) -> Any:
    """Money becomes a number. Dates become text, and so do infinities, for which JSON has no number."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, Decimal | float) and math.isfinite(value):
        return float(value)
    return value if value is None or isinstance(value, int) else str(value)


def _text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, Decimal):
        return f"{value:,}"
    if isinstance(value, float):
        return f"{value:,.6f}"
    return printable(str(value))


def _lines(table: "pl.DataFrame", totals: Sequence[str]) -> list[str]:
    columns = []
    for position, values in enumerate(table.iter_columns()):
        cells = [_text(value) for value in values]
        total = (
            [_text(values.sum()) if values.name in totals else "" if position else "total"] if totals else []
        )
        width = max(map(len, [values.name, *cells, *total]))
        rule = "-" * width
        align = str.rjust if values.dtype.is_numeric() else str.ljust
        columns.append(
            [align(cell, width) for cell in [values.name, rule, *cells, *[rule] * len(total), *total]]
        )
    return ["  ".join(cells).rstrip() for cells in zip(*columns, strict=True)]
