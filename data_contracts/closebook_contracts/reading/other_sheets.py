"""Tells whether a sheet that is not read holds records."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from closebook_contracts.extracts import all_extracts
from closebook_contracts.findings import Severity
from closebook_contracts.reading.headers import HeaderScore, Row, best_score, filled, is_value
from closebook_contracts.reading.names import letters_of, quoted
from closebook_contracts.reading.options import Options

_DATE = re.compile(r"\d{1,4}[-/.]\w{1,9}[-/.]\d{1,4}\b.*")
_ROWS_OF_A_TABLE = 5


@dataclass(frozen=True)
class Shape:
    """What the records below a header look like."""

    header: Row
    records: Sequence[Row]

    def continues_in(self, rows: Sequence[Row]) -> bool:
        """Whether these rows, but for any titles, start with a record like ours and mostly go on so."""
        wide = [row for row in rows if 2 * len(filled(row)) > self._fewest_cells() and len(filled(row)) > 1]
        kinds = [{_kind(row[n]) for row in self.records if row[n]} for n in range(len(self.header))]

        def fits(row: Row) -> bool:
            # One odd cell is allowed in a wide row: ids may be numbers on one sheet and text on the next.
            odd = sum(
                n >= len(kinds) or (_kind(cell) not in kinds[n] if kinds[n] else not self.header[n])
                for n, cell in enumerate(row)
                if cell
            )
            return odd <= (len(filled(row)) > 4) and any(_kind(cell) != "text" for cell in filled(row))

        return bool(wide) and fits(wide[0]) and 2 * sum(map(fits, wide)) >= len(wide)

    def _fewest_cells(self) -> int:
        widths = sorted(len(filled(row)) for row in self.records if any(row))
        return widths[len(widths) // 2] if widths else len(filled(self.header))


def _kind(cell: str) -> str:
    return "date" if _DATE.fullmatch(cell) else "number" if is_value(cell) else "text"


def judge_sheet(
    name: str, rows: Sequence[Row], read: str, shape: Shape, score: HeaderScore, options: Options
) -> tuple[Severity, str] | None:
    """A finding on the sheet `name`, whose first rows are `rows`, beside the sheet that was `read`."""
    both = f"sheets = [{quoted(read)}, {quoted(name)}] under [{options.section}] in basis.toml"
    ignore = f"If it is not to be read, add {quoted(name)} to ignore_sheets under [reading]."
    with_values = [row for row in rows if len(filled(row)) > 1 and any(map(is_value, row))]
    if not with_values:
        return None
    if 2 * best_score(rows, score) > score(shape.header):
        problem = f"The sheet {quoted(name)} has headers like those of {quoted(read)}, and is not read."
        return "warning", f"{problem} To read both, set {both}. {ignore}"
    if shape.continues_in(rows):
        problem = f"The rows of {quoted(read)} seem to go on in {quoted(name)}, which has no header and is not read."
        return "error", f"{problem} To read both, set {both}. {ignore}"
    is_table = sum(len(filled(row)) > 2 for row in with_values) >= _ROWS_OF_A_TABLE
    if is_table or letters_of(name) in map(letters_of, all_extracts()):
        remedy = f"To read it, set files and sheet = {quoted(name)} under its extract in basis.toml."
        return "warning", f"The sheet {quoted(name)} holds a table that no extract reads. {remedy} {ignore}"
    return None
