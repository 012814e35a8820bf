"""The parts that a section is made of. templates/blocks.html.j2 has a macro for each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from markupsafe import Markup

SUBTOTAL, RUNNING, SINGLE, OPENING = "subtotal", "running", "single", "opening"
"""Rows in bold: the sum of a part of a table, the sum of all so far, a part with one row, and a starting figure."""
WITHIN = "within"
"""Rows that add up to the bold one above them."""


@dataclass(frozen=True, slots=True)
class Cell:
    text: str = ""
    style: str = ""
    column: str = ""
    """The result's column behind it, for the lineage."""
    span: int = 1
    hint: str = ""
    source: str = ""
    """The result behind it, if not the table's."""


@dataclass(frozen=True, slots=True)
class Row:
    cells: Sequence[Cell]
    style: str = ""
    line: Mapping[str, str] = field(default_factory=dict)
    """The benefit and component behind it, for the lineage."""


@dataclass(frozen=True)
class Table:
    source: str
    """The result table behind it, for the lineage."""
    head: Sequence[Cell]
    rows: Sequence[Row]
    foot: Sequence[Row] = ()
    note: str = ""
    style: str = ""


@dataclass(frozen=True)
class Chart:
    source: str
    svg: Markup
    legend: Sequence[str] = ()


@dataclass(frozen=True)
class Panel:
    title: str
    about: str
    blocks: Sequence["Block"]
    folded: bool = False
    """Closed until it is clicked or printed."""
    anchor: str = ""
    aside: str = ""
    """A few words beside a folded title."""


@dataclass(frozen=True)
class SideBySide:
    blocks: Sequence["Block"]
    style: str = ""


Block = Table | Chart | Panel | SideBySide


def number(text: str, column: str = "", style: str = "", source: str = "") -> Cell:
    return Cell(text, f"number {style}".strip() + " minus" * text.endswith(")"), column, source=source)
