"""Tables of a company's that hold no records: rate tables, curves and triangles."""

import re
from typing import Literal

from closebook.tables.headings import axis_of
from closebook_contracts.reading.curves import is_curve_header
from closebook_contracts.reading.headers import is_value
from closebook_contracts.reading.triangle_sides import DEVELOPMENT, ORIGIN, role
from closebook_contracts.recognition.sheets import Sheet

OtherTable = Literal["rate table", "triangle"]
_RATES = re.compile(r"\b(rates?|yield|spot|\d*qx?|(fe)?males?|ultimate)\b|^\d+$", re.IGNORECASE)


def other_table(sheet: Sheet) -> OtherTable | None:
    """What a table that is no extract looks like, by its headers."""
    headers = [one.header for one in sheet.fields]
    if len(headers) < 2:
        return None
    first, *rest = headers
    axes = {axis_of(header) for header in headers} - {None, "year", "sex", "smoker"}
    figures = all(one.holds_numbers or axis_of(one.header) or not one.values for one in sheet.fields[1:])
    rates = any(_RATES.search(header.replace("_", " ")) for header in rest)
    if is_curve_header(headers) or first == "Row\\Column" or (axes and figures and rates):
        return "rate table"
    origin, development = role(ORIGIN, headers), role(DEVELOPMENT, headers)
    by_period = sheet.fields[0].holds_dates or 0 in (*origin, *development)
    wide = figures and by_period and sum(map(is_value, rest)) > 1
    return "triangle" if wide or (len(headers) == 3 and origin and development) else None
