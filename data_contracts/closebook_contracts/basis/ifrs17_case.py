"""Reads the file of `closebook ifrs17`, and the estimates that it keeps in files beside it."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from closebook.errors import InputError, suggest
from closebook.ifrs17.case import Case
from closebook.ifrs17.estimate import LISTS
from closebook.tables.loading import FileLoader
from closebook_contracts.basis.bases import Resolver
from closebook_contracts.basis.messages import Key, explain, key_of
from closebook_contracts.basis.overrides import Table
from closebook_contracts.basis.toml_files import parse_toml
from closebook_contracts.columns import Kind
from closebook_contracts.findings import SOURCE_ROW
from closebook_contracts.reading import files
from closebook_contracts.reading.files import InputFile, RefusalError
from closebook_contracts.reading.grids import open_grid
from closebook_contracts.reading.headers import Row
from closebook_contracts.reading.names import normalise_name
from closebook_contracts.reading.opening import open_table
from closebook_contracts.reading.options import table_options


def load_case(path: Path) -> tuple[Case, list[str]]:
    """The case, and what was inferred from its estimates' files. Raises one InputError with every problem."""
    resolver, written = Resolver(str(path), FileLoader(path.parent)), parse_toml(path.read_bytes(), str(path))
    notes: list[str] = []
    for (*place, key), table in _named_estimates(written):
        try:
            table[key] = _read_estimate(
                InputFile(table[key], path.parent / table[key].replace("\\", "/")), notes
            )
        except InputError as refusal:
            resolver.refuse((*place, key), str(refusal))
            table[key] = {}
    for key in [key for key in written if key not in Case.model_fields]:
        resolver.refuse((key,), f"There is no such key here. {suggest(key, Case.model_fields)}")
        del written[key]
    try:
        case = Case.model_validate(written, context=resolver.context)
        problems = list(case.problems())
    except ValidationError as failure:
        problems = [(key_of(error, written), explain(error, Case)) for error in failure.errors()]
    for problem in problems:
        resolver.refuse(*problem)
    resolver.finish()
    return case, notes


def _named_estimates(written: Table) -> Iterator[tuple[Key, Table]]:
    """The key of each estimate that is a file's name, and the table that holds it."""
    groups = written.get("groups")
    for name, group in groups.items() if isinstance(groups, dict) else ():
        periods: Any = group.get("periods") if isinstance(group, dict) else None
        places: list[tuple[Key, Any]] = [(("opening",), group)]
        for number, period in enumerate(periods if isinstance(periods, list) else (), start=1):
            places += [(("periods", str(number), key), period) for key in ("new", "financial", "estimate")]
        for key, table in places:
            if isinstance(table, dict) and isinstance(table.get(key[-1]), str):
                yield ("groups", name, *key), table


def _read_estimate(file: InputFile, notes: list[str]) -> dict[str, list[float]]:
    """Each row under the header is a step, even a blank one, and each blank cell is zero."""
    if not file.path.is_file():
        raise InputError(f"There is no file {file.path}. Put it beside this one, or correct its name.")
    options = table_options(file.name, None)
    try:
        with open_table(file, options, _lists_named) as table:
            if table.load(dict.fromkeys(range(len(table.header)), False)).is_empty():  # the cover has run out
                return {name: [] for name in _names(table, range(len(table.header))).values()}
        grid = open_grid(file, options, _lists_named)
        names = _names(grid.table, grid.positions)
        parsed = grid.numbers(list(names), Kind.NUMBER)
        grid.refuse_bad_cells(parsed)
    except RefusalError as refusal:  # there is no basis.toml here to settle a doubt in
        message = re.sub(r"Set [a-z_]+ = .* in basis.toml", "Write plain numbers", str(refusal.about(file)))
        raise InputError(message) from None
    steps = grid.cells[SOURCE_ROW].to_numpy() - (grid.table.header_row or 0) - 1
    lists = np.zeros((len(names), steps.max() + 1))
    lists[:, steps] = [parsed[position].values.fill_null(0).to_numpy() for position in names]
    blank = int(steps.max() + 1 - len(steps))
    inferred = [*grid.notes, *(note for column in parsed.values() for note in column.notes)]
    inferred += [f"Each blank row is a step in which all is zero ({blank:,} in all)."] if blank else []
    notes += [f"{file.name}: {note}" for note in dict.fromkeys(inferred) if "is a point" not in note]
    return dict(zip(names.values(), lists.tolist(), strict=True))


def _lists_named(row: Row) -> int:
    return sum(normalise_name(cell or "") in LISTS for cell in row)


def _names(table: files.Table, positions: Iterable[int]) -> dict[int, str]:
    names: dict[int, str] = {}
    for position in positions:
        name = normalise_name(table.header[position])
        if name not in LISTS or name in names.values():
            why = (
                "It appears twice. Remove one." if name in LISTS else f"No such list. {suggest(name, LISTS)}"
            )
            raise RefusalError(why, table.header_row, table.title_of(position))
        names[position] = name
    return names
