"""An explanation on standard output."""

import textwrap
from typing import Any

import polars as pl

from closebook_pipelines.explain.explanation import IFRS17, MOST_ROWS, Books, Explanation, with_rest
from closebook_pipelines.output import Format, as_json, print_table, printable

_WIDTH = 110


def verdict(explanation: Explanation) -> str:
    figures = f"Booked {explanation.booked:,}; explained {explanation.explained:,}."
    return f"{figures} {'THEY DO NOT AGREE.' if explanation.faults else 'They agree to the cent.'}"


def print_explanation(books: Books, explanation: Explanation, output: Format) -> None:
    if output is Format.CSV:
        print_table(explanation.parts, output)
    elif output is Format.JSON:
        print(as_json(_plain(books, explanation)))
    else:
        _print_sections(books, explanation)


def _say(text: str) -> None:
    print(textwrap.fill(printable(text), _WIDTH, break_long_words=False, break_on_hyphens=False))


def _print_sections(books: Books, explanation: Explanation) -> None:
    for line in (explanation.title, books.heading(explanation.id), verdict(explanation)):
        _say(line)
    for section in explanation.sections:
        if section.shown == 0:
            continue
        print()
        _say(f"== {section.title}")
        if section.note:
            _say(section.note)
        table, shown = section.table, section.shown or section.table.height
        rows = with_rest(table, shown, *section.totals) if section.totals else table.head(shown)
        if section.name == "table_cells":  # with all the digits that the table has
            rows = rows.with_columns(pl.Series("rate", [f"{rate:.12g}" for rate in rows["rate"]]))
        print_table(rows, totals=section.totals)
        if (hidden := table.height - shown) > 0:
            have = "has" if table.height > MOST_ROWS else "and --workbook have"
            print(f"... and {hidden:,} more rows, which --format json {have}.")
    print()
    _say(verdict(explanation))


def _plain(books: Books, explanation: Explanation) -> dict[str, Any]:
    return {
        "id": explanation.id,
        "title": explanation.title,
        "close": books.run.close,
        "run_id": books.run.run_id,
        "basis": "ifrs17" if explanation.id.startswith(IFRS17) else books.basis,
        "currency": books.data.bases.settings.currency,
        "booked": explanation.booked,
        "explained": explanation.explained,
        "agrees": not explanation.faults,
        "faults": explanation.faults,
        "sections": {
            section.name: {"title": section.title, "note": section.note, "rows": section.table.to_dicts()}
            for section in explanation.sections
        },
    }
