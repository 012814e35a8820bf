"""Figures and dates as the report writes them."""

from collections.abc import Callable, Sequence
from datetime import date
from decimal import ROUND_HALF_UP, Decimal
from typing import Any

import polars as pl

from closebook_assets.disclosures.words import label_of
from closebook_contracts.columns import Column, Kind

Amount = Decimal | float
NIL = "\N{EN DASH}"


def whole(amount: Amount) -> str:
    """Whole units, with negatives in brackets."""
    units = int(Decimal(amount).to_integral_value(ROUND_HALF_UP))
    return f"({-units:,})" if units < 0 else f"{units:,}"


def money(amount: Amount | None) -> str:
    return "" if amount is None else whole(amount) if amount else NIL


def percent(share: float | None, decimals: int = 1) -> str:
    if share is None:
        return ""
    text = f"{abs(share):,.{decimals}%}"
    return f"({text})" if round(share, decimals + 2) < 0 else text


def share(part: Amount, of: Amount, decimals: int = 1) -> str:
    return percent(float(part) / abs(float(of)), decimals) if of else ""


def short(amount: float) -> str:
    """For an axis: 2.5m, 300k."""
    size, suffix = next(
        (unit for unit in ((1e9, "bn"), (1e6, "m"), (1e3, "k")) if abs(amount) >= unit[0]), (1, "")
    )
    text = f"{abs(amount) / size:g}{suffix}"
    return f"({text})" if amount < 0 else text


def listed(names: Sequence[str], most: int = 6) -> str:
    """In a sentence: a, b and c."""
    shown = [*names[:most], f"{len(names) - most} more"] if len(names) > most + 1 else names
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def day(when: date) -> str:
    return f"{when.day} {when:%B %Y}"


def formatter(values: pl.Series, column: Column) -> Callable[[Any], str]:
    """One format for all of a column's values, which are not null."""
    match column.kind:
        case Kind.MONEY:
            return money
        case Kind.RATE:
            return lambda value: percent(value, 2)
        case Kind.NUMBER:
            large = column.unit in ("lives", "years", "months") or (values.abs() >= 100).any()
            return f"{{:,.{0 if (values == values.round()).all() else 1 if large else 4}f}}".format
        case Kind.INTEGER:
            return str if values.name == "row" or values.name.endswith("year") else "{:,}".format
        case Kind.FLAG:
            return lambda value: "Yes" if value else "No"
        case Kind.MONTH:
            return "{:%Y-%m}".format
    return label_of(values.name, column) or str
