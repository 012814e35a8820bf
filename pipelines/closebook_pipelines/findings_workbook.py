"""A workbook of findings to send to an administrator. Text is written as text, never as a formula."""

import re
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

import polars as pl
from xlsxwriter import Workbook
from xlsxwriter.exceptions import FileCreateError

from closebook.errors import InputError
from closebook_assets.disclosures.workbook.cells import write_text
from closebook_contracts.review import Review

_MOST_PER_CHECK = 10_000
_HEADER_ROW = 3
_WIDTHS = {"message": 80, "description": 70, "reason": 40, "response": 40, "note": 40}
_WIDEST = 34
_OF_A_FILE = ["severity", "row", "column", "key", "message", "amount", "check", "extract"]


def write_findings(path: Path, review: Review, title: str) -> None:
    """A summary, then a sheet for each file, so that an administrator need get only its own."""
    findings = review.findings
    try:
        with Workbook(path) as book:
            styles = _styles(book)
            counts = (
                findings.group_by("severity", "file", "check", maintain_order=True)
                .agg(findings=pl.len())
                .join(review.outcomes.select("check", "description"), on="check", maintain_order="left")
            )
            errors = findings.filter(severity="error").height
            about = f"Errors: {errors:,}. Warnings: {findings.height - errors:,}. Only errors stop the close."
            _write_sheet(book.add_worksheet("Summary"), f"Findings: {title}", about, counts, styles)
            taken = {"summary", "checks", "accepted", "history"}
            for (file,), rows in findings.group_by("file", maintain_order=True):
                kept = rows.filter(pl.int_range(pl.len()).over("check") < _MOST_PER_CHECK).head(1_000_000)
                about = "Row numbers are those of the file. Amounts are what is at stake, where it is known."
                if kept.height < rows.height:
                    about += f" {kept.height:,} of {rows.height:,} are here; --format csv prints them all."
                sheet = book.add_worksheet(_sheet_name(file or "General", taken))
                table = kept.select(*_OF_A_FILE, response=pl.lit(None, pl.String))
                _write_sheet(sheet, file or "Findings on the close as a whole", about, table, styles)
            if review.accepted.height:
                columns = ["check", "file", "row", "key", "message", "amount", "reason", "resolved_by"]
                accepted = review.accepted.select(columns).head(_MOST_PER_CHECK)
                about = f"Accepted: {review.accepted.height:,}. Listed: {accepted.height:,}."
                _write_sheet(book.add_worksheet("Accepted"), "Accepted findings", about, accepted, styles)
            about = "A check that lacks its data is not run, and has not passed."
            _write_sheet(book.add_worksheet("Checks"), "Checks", about, review.outcomes, styles)
    except FileCreateError:
        raise InputError(f"{path} cannot be written. Close it if it is open, and check its folder.") from None


def _sheet_name(file: str, taken: set[str]) -> str:
    stem = re.sub(r"[\[\]:*?/\\']", " ", PurePosixPath(file).stem)[:26].strip() or "File"
    name, number = stem, 1
    while name.lower() in taken:
        number += 1
        name = f"{stem} {number}"
    taken.add(name.lower())
    return name


def _styles(book: Any) -> dict[str, Any]:
    text = {"valign": "top", "text_wrap": True, "num_format": "@"}
    return {
        "title": book.add_format({"bold": True, "font_size": 14}),
        "about": book.add_format({"font_color": "#5B6B7B"}),
        "header": book.add_format({"bold": True, "bg_color": "#17557D", "font_color": "white"}),
        "text": book.add_format(text),
        "error": book.add_format({**text, "bold": True, "font_color": "#B3261E"}),
        "count": book.add_format({"valign": "top", "num_format": "0_)"}),
        "money": book.add_format({"valign": "top", "num_format": "#,##0.00_);(#,##0.00)"}),
    }


def _write_sheet(sheet: Any, title: str, about: str, rows: pl.DataFrame, styles: dict[str, Any]) -> None:
    write_text(sheet, 0, 0, title, styles["title"])
    write_text(sheet, 1, 0, about, styles["about"])
    for position, values in enumerate(rows.iter_columns()):
        longest = values.cast(pl.String).str.len_chars().fill_null(0).to_numpy().max(initial=len(values.name))
        sheet.set_column(position, position, _WIDTHS.get(values.name, min(int(longest) + 5, _WIDEST)))
        write_text(sheet, _HEADER_ROW, position, values.name.replace("_", " ").capitalize(), styles["header"])
        kind = "text" if values.dtype == pl.String else "money" if values.dtype.is_decimal() else "count"
        write = partial(write_text, sheet) if kind == "text" else sheet.write_number
        for line, value in enumerate(values if kind == "text" else values.cast(pl.Float64), _HEADER_ROW + 1):
            if value is not None:
                stops = values.name in ("severity", "status") and value in ("error", "failed")
                write(line, position, value, styles["error" if stops else kind])
    # LibreOffice does not fit rows to wrapped text by itself.
    wrapped = [
        pl.col(name).str.len_chars() // _WIDTHS.get(name, _WIDEST - 4)
        for name in rows.select(pl.col(pl.String)).columns
    ]
    for line, breaks in enumerate(rows.select(pl.max_horizontal(wrapped)).to_series(), _HEADER_ROW + 1):
        if breaks:
            sheet.set_row(line, min(15 * (breaks + 1), 400))
    sheet.freeze_panes(_HEADER_ROW + 1, 0)
    sheet.autofilter(_HEADER_ROW, 0, _HEADER_ROW + rows.height, rows.width - 1)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    sheet.repeat_rows(_HEADER_ROW)
