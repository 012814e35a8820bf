"""The XTbML reader. It reports what a file holds, and leaves the meaning to the reader of each use."""

from dataclasses import dataclass
from functools import lru_cache
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from closebook.errors import InputError
from closebook.tables.cells import finite
from closebook.tables.soa import recognise

MAX_BYTES = 10_000_000
_MAX_AXIS_VALUE = 9_999
_AXIS_SPELLINGS = {
    "duation": "duration",
    "ages": "age",
    "weeks": "week",
    "months": "month",
    "years": "year",
}


@dataclass(frozen=True, eq=False)
class Part:
    """One block of rates. Its axes are those that the cells are stored by, and blank cells are left out."""

    description: str
    axes: tuple[str, ...]
    cells: dict[tuple[int, ...], float]
    scaling_factor: str = "0"

    def along(self, axis: str) -> list[int]:
        """The values of one axis that have a cell, in order."""
        position = self.axes.index(axis)
        return sorted({key[position] for key in self.cells})

    def has_axes(self, *axes: str) -> bool:
        return sorted(self.axes) == sorted(axes)


@dataclass(frozen=True, eq=False)
class XtbmlTable:
    soa_id: int | None
    """Set for one of the Society of Actuaries' tables, or a copy of one."""
    name: str
    description: str
    content_code: str
    content_type: str
    parts: tuple[Part, ...]


@lru_cache(maxsize=128)
def read_xtbml(content: bytes) -> XtbmlTable:
    """Reads a file's bytes. Equal bytes give the same object, so later steps can be cached by it."""
    root = _parse(content)
    parts = tuple(_part(table, number) for number, table in enumerate(root.findall("{*}Table"), 1))
    if not root.tag.endswith("XTbML") or not parts:
        raise InputError("It is not an XTbML table: there is no <Table> within <XTbML>.")
    about = "{*}ContentClassification/{*}"
    identity = _text(root, about + "TableIdentity")
    name, description = _text(root, about + "TableName"), _text(root, about + "TableDescription")
    content_type = root.find(about + "ContentType")
    return XtbmlTable(
        soa_id=recognise(identity, name, description),
        name=name,
        description=description,
        content_code="" if content_type is None else content_type.get("tc", ""),
        content_type=_text(root, about + "ContentType"),
        parts=parts,
    )


def _parse(content: bytes) -> Element:
    if len(content) > MAX_BYTES:
        raise InputError(f"It is over {MAX_BYTES // 1_000_000} MB, which is too large for a rate table.")
    try:
        return fromstring(content, forbid_dtd=True)
    except DefusedXmlException:
        raise InputError("It has a DTD or entities, which are not read. Remove its <!DOCTYPE>.") from None
    except (ParseError, LookupError, ValueError) as error:
        raise InputError(f"It is not well-formed XML ({error}). Export it again.") from None


def _text(element: Element, path: str) -> str:
    return " ".join((element.findtext(path) or "").split())


def _part(table: Element, number: int) -> Part:
    names = [
        (_text(axis, "{*}AxisName") or axis.get("id", "")).lower()
        for axis in table.findall("{*}MetaData/{*}AxisDef")
    ]
    cells: dict[tuple[int, ...], float] = {}
    for outer in table.findall("{*}Values/{*}Axis"):
        row = () if outer.get("t") is None else (_position(outer, number),)
        if outer.find("{*}Axis[@t]") is not None:
            raise InputError(f"Part {number} has more than two axes. Split it into tables of two.")
        for cell in outer.iterfind(".//{*}Y"):
            if text := (cell.text or "").strip():
                key = (*row, _position(cell, number))
                if key in cells:
                    raise InputError(f"Part {number} has two cells at {_place(key)}. Remove one.")
                cells[key] = _value(text, key, number)
    depths = {len(key) for key in cells}
    if len(depths) != 1 or max(depths) > len(names):
        raise InputError(f"Part {number} has no values, or they do not follow its <AxisDef> elements.")
    # Some files declare a second axis of a single value, and store by the first alone.
    axes = tuple(_AXIS_SPELLINGS.get(name, name) for name in names[: max(depths)])
    scaling_factor = _text(table, "{*}MetaData/{*}ScalingFactor") or "0"
    return Part(_text(table, "{*}MetaData/{*}TableDescription"), axes, cells, scaling_factor)


def _position(element: Element, number: int) -> int:
    text = element.get("t", "").strip()
    if not text.isdecimal() or len(text) > len(str(_MAX_AXIS_VALUE)):
        raise InputError(f'Part {number} has t="{text[:20]}" where 0 to {_MAX_AXIS_VALUE} belongs.')
    return int(text)


def _value(text: str, key: tuple[int, ...], number: int) -> float:
    if (value := finite(text)) is None:
        raise InputError(f'Part {number} has "{text[:20]}" at {_place(key)}, which is not a number.')
    return value


def _place(key: tuple[int, ...]) -> str:
    return ", ".join(map(str, key))
