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
_LIFE_TABLE = "57"
_FACTORS = "factors"

# SOA tables that are filed under the wrong content type.
_TRUE_CONTENT = {
    950: (REMARRIAGE, "remarriage"),
    **dict.fromkeys((2835, 2855, 3139, 3140), (_FACTORS, "factors that adjust another table")),
    **dict.fromkeys((2808, 2809), (_FACTORS, "shares of claims by cause")),
    **dict.fromkeys((2802, 2803, 2804, 2805), (CLAIM_COST, "claim costs")),
}
_MISLEADING = {
    **dict.fromkeys(range(1440, 1444), "It shows an improvement as a negative rate."),
    **dict.fromkeys((2963, 2964), "It holds the trend of an exponential formula, not annual rates."),
    **dict.fromkeys((2530, 2531), "It holds monthly rates per 1,000, not annual rates."),
    **dict.fromkeys((2807, 2810), "It holds the shares of lives still disabled, not termination rates."),
}
# Their ultimate rates stand in the row of the issue age, 15 years below the attained age.
_ULTIMATE_BY_ISSUE_AGE = dict.fromkeys(range(3601, 3605), 15)


def content_of(table: XtbmlTable) -> tuple[str, str]:
    """The code and the name of what the table holds."""
    if table.soa_id and "claim cost" in table.name.lower():
        return CLAIM_COST, "claim costs"
    if table.content_code == _LIFE_TABLE and max(table.parts[0].cells.values()) > 1:
        return _FACTORS, "numbers of lives"
    return _TRUE_CONTENT.get(table.soa_id or 0, (table.content_code, table.content_type))


def parts_for(table: XtbmlTable, use: str, codes: Collection[str]) -> tuple[Part, ...]:
    """The table's parts, if its content suits the use."""
    code, name = content_of(table)
    if code not in (*codes, *_UNSTATED):
        raise InputError(f"Its content is {name or code}, not {use}. Choose another table.")
    if reason := _MISLEADING.get(table.soa_id or 0):
        raise InputError(f"{reason} Write the rates that you need in a CSV file.")
    for part in table.parts:
        if part.scaling_factor not in ("0", "0.0"):
            raise InputError(
                f"It has a scaling factor of {part.scaling_factor}. Store plain rates, with a factor of 0."
            )
    if years := _ULTIMATE_BY_ISSUE_AGE.get(table.soa_id or 0):
        return tuple(_aged(part, years) if part.has_axes("age") else part for part in table.parts)
    return table.parts


def _aged(part: Part, years: int) -> Part:
    return replace(part, cells={(age + years,): rate for (age,), rate in part.cells.items()})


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
