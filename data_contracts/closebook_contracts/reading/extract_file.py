"""Reads one file of an extract: typed rows, and a finding for each bad cell."""

from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial

import polars as pl

from closebook_contracts.columns import Kind
from closebook_contracts.contract import Extract
from closebook_contracts.findings import SOURCE_FILE, SOURCE_ROW, Rule, Severity, finding
from closebook_contracts.reading.cells import Parsed, shown, whole_ids
from closebook_contracts.reading.dates import DateColumn, parse_dates
from closebook_contracts.reading.files import (
    OVERFLOW,
    OVERFLOW_MESSAGE,
    UNNAMED,
    InputFile,
    Table,
    cell_column,
)
from closebook_contracts.reading.filters import (
    LEFT_OUT,
    apply_filters,
    position_of,
    row_filters,
)
from closebook_contracts.reading.matching import header_score, match_columns
from closebook_contracts.reading.names import counted, header_positions, quoted
from closebook_contracts.reading.numbers import NumberColumn, parse_numbers
from closebook_contracts.reading.opening import open_table
from closebook_contracts.reading.options import Options
from closebook_contracts.reading.other_rows import DATE_KINDS, NUMERIC_KINDS, TOTAL_LABEL, find_other_rows
from closebook_contracts.reading.statuses import possible_statuses, status_messages
from closebook_contracts.reading.units import INSTALMENTS, conversions, instalments_of
from closebook_contracts.reading.words import parse_words

_FEW_VALUES = (Kind.NAME, Kind.CODE, Kind.FLAG, *DATE_KINDS)
_BLANK_MESSAGE = "The cell is blank, and this column needs a value in every row. Fill it in."
_LIKE_A_DATE = r"[0-9]{1,4}[-/. ](?:[0-9]{1,2}|\p{L}{3,9})[-/. ][0-9]{2,4}"


@dataclass
class FileReading:
    rows: pl.DataFrame
    """The contract's columns, SOURCE_ROW, and a `bad_flag` for each column that has a bad cell."""
    headers: dict[str, str]
    findings: list[pl.DataFrame] = field(default_factory=list)
    notes: list[tuple[str | None, str]] = field(default_factory=list)
    """Each with the header that it is about, if any."""
    left_out: pl.DataFrame = field(default_factory=LEFT_OUT.to_frame().clone)
    """The records that keep_rows and skip_rows leave out."""
    sheet: str | None = None


def bad_flag(column: str) -> str:
    """The working column that is true where a null stands for a bad cell, not for a blank."""
    return f"bad {column}"


def read_file(extract: Extract, file: InputFile, options: Options, valuation_date: date) -> FileReading:
    """Raises `RefusalError` if the file as a whole cannot be read."""
    with open_table(file, options, header_score(extract, options)) as table:
        match = match_columns(extract, table, file.name)
        positions = match.positions
        if not positions:
            return FileReading(pl.DataFrame(), {}, match.findings)
        filters = row_filters(table)
        added = [
            (name, position_of(header, "add_columns", table))
            for name, headers in options.given.add_columns.items()
            for header in dict.fromkeys(headers)
            if name in positions
        ]
        used = {*positions.values(), *(own.position for own in filters), *(p for _, p in added)}
        statuses = possible_statuses(extract, table, used)
        wanted = {p: extract.columns[name].kind in _FEW_VALUES for name, p in positions.items()}
        cells = table.load(wanted | {p: False for _, p in added}, beside=[*used, *statuses])
    parsed = _parse(extract, {n: cells[cell_column(p)] for n, p in positions.items()}, table, valuation_date)
    for name, position in added:
        if position != positions[name]:
            more = _parse(extract, {name: cells[cell_column(position)]}, table, valuation_date)[name]
            parsed[name] = _sum_of(parsed[name], more, table.title_of(position))
    headers = {name: table.title_of(position) for name, position in positions.items()}
    reading = FileReading(
        pl.DataFrame(), headers, match.findings, [(None, note) for note in table.notes], sheet=table.sheet
    )
    reading.notes += [(headers[name], note) for name in positions for note in parsed[name].notes]
    reading.notes += [
        (headers[name], f"The file's unit is {unit}; converted to {extract.columns[name].unit}.")
        for name, unit in options.given.units.items()
        if name in headers
    ]
    values = pl.DataFrame({name: parsed[name].values for name in positions})
    flags = {
        bad_flag(name): pl.repeat(False, cells.height, eager=True).scatter(column.problems["index"], True)
        for name, column in parsed.items()
        if column.problems.height
    }
    rows = values.with_columns(cells[SOURCE_ROW], cells[OVERFLOW], cells[UNNAMED], **flags)
    rows = _without_other_rows(extract, file, rows, cells, positions, table, reading)
    if filters:
        private = [
            p for name, p in positions.items() if extract.columns[name].personal or name == "member_id"
        ]
        filtered = apply_filters(filters, _cells_of(rows, cells), table, private)
        rows = rows.filter(
            ~pl.col(SOURCE_ROW).is_in(filtered.left_out[SOURCE_ROW].implode()) | pl.col(OVERFLOW)
        )
        reading.left_out = filtered.left_out.join(rows, on=SOURCE_ROW, how="anti")
        reading.notes += filtered.notes
        reading.findings += [
            finding("unread_status", message, "warning", extract=extract.name, file=file.name, column=header)
            for header, message in filtered.doubts
        ]
    rows = _with_the_benefit(rows, options, reading)
    unread = (
        status_messages(extract, statuses, _cells_of(rows, cells), table, positions, rows) if statuses else {}
    )
    _judge_the_unread(extract, file, table, used, unread, reading)
    rows = _completed(extract, file, rows, match.refused, table, valuation_date, reading)
    named = rows.with_columns(pl.lit(file.name).alias(SOURCE_FILE))
    _judge_cells(extract, named, parsed, cells, reading, _unmapped_endings(extract, options, valuation_date))
    if rows[UNNAMED].any() and "*" not in options.given.ignore_columns:
        message = (
            "This row has a value under no header, which is not read. Give the column a header, or clear it."
        )
        first = rows[SOURCE_ROW].filter(rows[UNNAMED])[0]
        reading.findings.append(
            finding("unused_column", message, "warning", extract=extract.name, file=file.name, row=first)
        )
    for name in positions:
        if options.given.units.get(name) == INSTALMENTS and (times := instalments_of(extract, name)):
            rows = rows.with_columns((pl.col(name) * pl.col(times)).round(8))
    reading.rows = _with_defaults(extract, rows, reading).drop(OVERFLOW, UNNAMED)
    return reading


def _sum_of(own: Parsed, more: Parsed, header: str) -> Parsed:
    """Blank only where both are blank, and bad where either is."""
    theirs = more.problems.with_columns(why=pl.col("why") + f" The cell is under {quoted(header)}.")
    problems = pl.concat([own.problems, theirs]).unique("index", keep="first").sort("index")
    blank = own.values.is_null() & more.values.is_null()
    total = (own.values.fill_null(0) + more.values.fill_null(0)).round(8).set(blank, None)
    notes = [*own.notes, *more.notes, f"Added {quoted(header)} to this column."]
    return Parsed(total.scatter(problems["index"], None), problems, list(dict.fromkeys(notes)))


def _cells_of(rows: pl.DataFrame, cells: pl.DataFrame) -> pl.DataFrame:
    if rows.height == cells.height:
        return cells
    return cells.filter(pl.col(SOURCE_ROW).is_in(rows[SOURCE_ROW].implode()))


def _with_the_benefit(rows: pl.DataFrame, options: Options, reading: FileReading) -> pl.DataFrame:
    """In a file with a column for each benefit, a blank says that the row has no such benefit."""
    names = [name for name in options.given.by_benefit if name in rows.columns]
    if not names:
        return rows
    bad = [bad_flag(name) for name in names if bad_flag(name) in rows.columns]
    kept = rows.filter(pl.any_horizontal(pl.col(names).is_not_null(), OVERFLOW, *bad))
    if blank := rows.height - kept.height:
        reading.notes.append((reading.headers[names[0]], f"Passed over {counted(blank, 'blank cell')}."))
    return kept


def _judge_the_unread(
    extract: Extract,
    file: InputFile,
    table: Table,
    used: set[int],
    statuses: dict[str, str],
    reading: FileReading,
) -> None:
    """Drops the findings on headers that a setting accounts for, and adds those on statuses and sheets."""
    given, check, column = table.options.given, pl.col("check"), pl.col("column")
    by_benefit = [header for headers in given.by_benefit.values() for header in headers.values()]
    used = used | {n for header in by_benefit for n in header_positions(header, table.header)}
    converted = [reading.headers[name] for name in given.units if name in reading.headers]
    settled = ((check == "unused_column") & column.is_in([*statuses, *(table.header[n] for n in used)])) | (
        (check == "ambiguous_format") & column.is_in(converted)
    )
    found = partial(finding, extract=extract.name, file=file.name)
    reading.findings = [
        *(part.remove(settled) for part in reading.findings),
        *(
            found("unread_status", message, "warning", row=table.header_row, column=header)
            for header, message in statuses.items()
        ),
        *(
            found("unread_sheet", message, severity, key=sheet)
            for sheet, (severity, message) in table.unread_sheets.items()
        ),
    ]


def _parse(
    extract: Extract, cells: dict[str, pl.Series], table: Table, valuation_date: date
) -> dict[str, Parsed]:
    given = table.options.given
    percent_signs = {
        name
        for name in cells
        for n, header in enumerate(table.header)
        if cell_column(n) == cells[name].name and "%" in header
    }
    numbers, dates, parsed = {}, {}, {}
    for name, column in cells.items():
        declared, codes = extract.columns[name], given.codes.get(name)
        if declared.kind in NUMERIC_KINDS:
            in_percent = name in given.percent_columns
            conversion = conversions(declared).get(given.units[name]) if name in given.units else None
            doubt = (
                declared.kind == Kind.RATE and name in percent_signs - given.columns.keys() and not in_percent
            )
            numbers[name] = NumberColumn(column, declared, codes, in_percent, doubt, conversion, name)
        elif declared.kind in DATE_KINDS:
            recent_to = None if "birth" in name else valuation_date.year
            dates[name] = DateColumn(column, declared.kind == Kind.MONTH, recent_to, codes)
        else:
            if declared.kind == Kind.ID and not codes:
                column = whole_ids(column, column.name in table.single_precision)
            parsed[name] = parse_words(name, column, declared, table)
    parsed |= parse_numbers(numbers, table) | parse_dates(dates, table)
    return {name: replace(p, values=p.values.cast(extract.dtypes[name])) for name, p in parsed.items()}


def _required(extract: Extract, names: list[str]) -> list[str]:
    return [name for name in names if not (extract.columns[name].optional or extract.columns[name].blank)]


def _without_other_rows(
    extract: Extract,
    file: InputFile,
    rows: pl.DataFrame,
    cells: pl.DataFrame,
    positions: dict[str, int],
    table: Table,
    reading: FileReading,
) -> pl.DataFrame:
    required = _required(extract, list(positions)) or list(positions)
    signs = [pl.col(name).is_null() for name in required]
    signs += [pl.col(bad_flag(name)) for name in positions if bad_flag(name) in rows.columns]
    words = [name for name in required if extract.columns[name].kind not in NUMERIC_KINDS]
    if len(words) == 1 and rows.schema[words[0]] == pl.String:  # a totals row would pass as a record
        signs.append(pl.col(words[0]).str.contains(TOTAL_LABEL))
    suspects = rows.select(pl.any_horizontal(signs).arg_true()).to_series()
    if suspects.is_empty():
        return rows
    other = find_other_rows(cells, rows, suspects, extract.columns, positions, table)
    reading.notes += [(None, note) for note in other.notes]
    reading.findings += [
        finding(
            "totals_row", message, "warning", extract=extract.name, file=file.name, row=row, column=header
        )
        for row, header, message in other.disagreements
    ]
    kept = rows.height - other.index.len()
    if other.index.is_empty() or other.index.min() == kept:
        return rows.head(kept)
    return rows.filter(pl.repeat(True, rows.height, eager=True).scatter(other.index, False))


def _completed(
    extract: Extract,
    file: InputFile,
    rows: pl.DataFrame,
    refused: list[str],
    table: Table,
    valuation_date: date,
    reading: FileReading,
) -> pl.DataFrame:
    """Adds the columns that the file lacks: constants, or else nulls."""
    added, present = {}, set(rows.columns)
    for name in (name for name in extract.columns if name not in present):
        value, bad = None, name in refused
        if not bad and (text := table.options.given.constants.get(name)) is not None:
            as_typed = replace(table, delimiter=None, plain=False, options=table.options.changed(units={}))
            parsed = _parse(extract, {name: pl.Series([text])}, as_typed, valuation_date)[name]
            value, bad = parsed.values[0], parsed.values[0] is None
            reading.notes.append(
                (name, "The file has no such column; every row has the constant in basis.toml.")
            )
            if bad:
                check, why = (
                    parsed.problems.select("check", "why").row(0)
                    if parsed.problems.height
                    else ("missing_value", "is blank.")
                )
                message = f"constants.{name} under [{table.options.section}] in basis.toml {why}"
                reading.findings.append(
                    finding(check, message, extract=extract.name, file=file.name, column=name)
                )
        added[name] = pl.lit(value, extract.dtypes[name])
        if bad:
            added[bad_flag(name)] = pl.lit(True)
    return rows.with_columns(**added)


def _unmapped_endings(extract: Extract, options: Options, valuation_date: date) -> set[str]:
    """The columns that end a record, and that no setting names. A file's "Status" may mean something else."""
    endings = extract.has_left(valuation_date).meta.root_names() if extract.has_left else ()
    return set(endings) - options.given.columns.keys() - options.given.codes.keys()


def _judge_cells(
    extract: Extract,
    rows: pl.DataFrame,
    parsed: dict[str, Parsed],
    cells: pl.DataFrame,
    reading: FileReading,
    only_warned: set[str],
) -> None:
    def judge(rule: Rule, among: pl.DataFrame) -> None:
        reading.findings.append(rule.findings(among, extract.name, extract.record_key))

    if rows[OVERFLOW].any():
        judge(Rule("unreadable_file", None, pl.col(OVERFLOW), OVERFLOW_MESSAGE), rows)
        rows = rows.filter(~pl.col(OVERFLOW))
    for name in _required(extract, list(reading.headers)):
        if rows[name].has_nulls():
            blank = pl.col(name).is_null()
            if bad_flag(name) in rows.columns:
                blank &= ~pl.col(bad_flag(name))
            judge(Rule("missing_value", reading.headers[name], blank, _BLANK_MESSAGE), rows)
    for name, column in parsed.items():
        if column.problems.is_empty():
            continue
        problem = column.problems.select(
            cells[SOURCE_ROW].gather(column.problems["index"]), problem=pl.struct("text", "check", "why")
        )
        bad = rows.filter(bad_flag(name)).select(*extract.key, SOURCE_FILE, SOURCE_ROW)
        bad = bad.join(problem, on=SOURCE_ROW, maintain_order="left")
        text, check, why = (pl.col("problem").struct[part] for part in ("text", "check", "why"))
        message = pl.concat_str(_as_shown(extract, name, text), why, separator=" ")
        severity: Severity = "error"
        if name in only_warned:
            severity, message = "warning", message + " Until then it does not end the record."
        for kind in bad.select(check.unique().sort()).to_series():
            if kind != "ambiguous_format" and severity == "error":
                judge(Rule(kind, reading.headers[name], check == kind, message), bad)
                continue
            # One setting settles them all, so one finding speaks for the column.
            for _, alike in bad.filter(check == kind).group_by(why, maintain_order=True):
                rest = (
                    f" The same goes for {counted(alike.height - 1, 'more row')}." if alike.height > 1 else ""
                )
                judge(
                    Rule(kind, reading.headers[name], check == kind, message + rest, severity), alike.head(1)
                )


def _as_shown(extract: Extract, name: str, text: pl.Expr) -> pl.Expr:
    """Personal values are left out, also where one has slipped into another column."""
    declared = extract.columns[name]
    if declared.personal:
        return pl.lit("The value")
    if declared.kind in DATE_KINDS or not any(column.personal for column in extract.columns.values()):
        return shown(text)
    return pl.when(text.str.contains(_LIKE_A_DATE)).then(pl.lit("A date")).otherwise(shown(text))


def _with_defaults(extract: Extract, rows: pl.DataFrame, reading: FileReading) -> pl.DataFrame:
    """Blanks take their declared default. Bad cells are null, as is an overflowing row but for its key."""
    if rows[OVERFLOW].any():
        shifted = [name for name in extract.columns if name not in extract.key]
        rows = rows.with_columns(pl.when(~pl.col(OVERFLOW)).then(name).alias(name) for name in shifted)
        rows = rows.with_columns(
            (pl.col(OVERFLOW) | (pl.col(flag) if flag in rows.columns else False)).alias(flag)
            for flag in map(bad_flag, extract.columns)
        )
    filled = {}
    for name, declared in extract.columns.items():
        if declared.default is None:
            continue
        blank, count = pl.col(name).is_null(), rows[name].null_count()
        if bad_flag(name) in rows.columns:
            blank &= ~pl.col(bad_flag(name))
            count = rows.select(blank.sum()).item()
        if count:
            filled[name] = (
                pl.when(blank).then(pl.lit(declared.default).cast(extract.dtypes[name])).otherwise(name)
            )
            note = f"Filled {counted(count, 'blank cell')} with the default, {declared.default}."
            if name not in reading.headers:
                note = f"The column is absent; {counted(count, 'row')} took the default, {declared.default}."
            reading.notes.append((reading.headers.get(name, name), note))
    return rows.with_columns(**filled)
