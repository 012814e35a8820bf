"""What an XTbML table says that it holds, and where the published files mislead."""

from collections.abc import Collection
from dataclasses import replace

from closebook.errors import InputError
from closebook.tables.cells import Cell
from closebook.tables.xtbml import Part, XtbmlTable

# XTbML's content type codes.
DISABLED_MORTALITY = "2"
LIFE_MORTALITY = frozenset({"1", DISABLED_MORTALITY, "3", "4", "57", "78", "83", "84", "85"})
ACCIDENTAL_DEATH = "77"
CLAIM_COST = "50"
CLAIM_INCIDENCE = "80"
CLAIM_TERMINATION = "82"
IMPROVEMENT = "22"
LAPSE = "5"
RECOVERY = "8"
REMARRIAGE = "14"
_UNSTATED = ("", "0")

_MISLEADING: dict[int, str] = {}


def parts_for(table: XtbmlTable, use: str, codes: Collection[str]) -> tuple[Part, ...]:
    """The table's parts, if its content suits the use."""
    if table.content_code not in (*codes, *_UNSTATED):
        raise InputError(f"Its content is {table.content_type or table.content_code}, not {use}.")
    if reason := _MISLEADING.get(table.soa_id or 0):
        raise InputError(reason)
    for part in table.parts:
        if part.scaling_factor not in ("0", "0.0"):
            raise InputError(
                f"It has a scaling factor of {part.scaling_factor}. Store plain rates, with a factor of 0."
            )
    return table.parts


def only_part(parts: tuple[Part, ...]) -> Part:
    if len(parts) > 1:
        raise InputError(
            f'It has {len(parts)} parts. Choose one by adding ":part1" or the like to its name; '
            "`closebook tables ID` describes them."
        )
    return parts[0]


def with_one_part(table: XtbmlTable, number: int) -> XtbmlTable:
    if not 1 <= number <= len(table.parts):
        raise InputError(f"It has no part {number}. Choose from 1 to {len(table.parts)}.")
    return replace(table, parts=(table.parts[number - 1],))


def cells_of(part: Part, **names: str) -> list[Cell]:
    """A part's cells, under our names for its axes: `cells_of(part, duration="year")`."""
    if not part.has_axes(*names):
        raise InputError(f"Its rates go by {' and '.join(part.axes)}, not by {' and '.join(names)}.")
    axes = [names[axis] for axis in part.axes]
    return [Cell(dict(zip(axes, key, strict=True)), value) for key, value in part.cells.items()]
