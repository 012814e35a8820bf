"""Columns that many result tables share."""

from typing import Any

from closebook_contracts.columns import Kind, TableModel, column


def money(meaning: str, **options: Any) -> Any:
    return column(Kind.MONEY, meaning, **options)


def untotalled(meaning: str, optional: bool = False) -> Any:
    """Money that makes no sense added down the rows."""
    return money(meaning, optional=optional, additive=False)


def count_of_lives(meaning: str, optional: bool = False) -> Any:
    return column(Kind.NUMBER, meaning, "lives", optional=optional)


def line_segment() -> Any:
    return column(Kind.NAME, "The named segment; for all other business, the benefit or product")


def named_segment() -> Any:
    return column(
        Kind.NAME, "The named segment, whose currency the amounts are in; else blank", optional=True
    )


class ByBasis(TableModel):
    """The start of a benefit's workings. The run fills in both columns."""

    basis: str = column(Kind.NAME, "The basis")
    segment: str = named_segment()


class Line(TableModel):
    """A line of the balance sheet, by benefit."""

    segment: str = line_segment()
    benefit: str = column(Kind.NAME, "The benefit or product")
    component: str = column(Kind.NAME, "The kind of liability or asset")
