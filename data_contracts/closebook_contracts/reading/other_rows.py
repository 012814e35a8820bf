"""Rows that are not records: blanks, ruled lines, repeated headers, totals and footnotes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from closebook_contracts.columns import Column, Kind
from closebook_contracts.findings import SOURCE_ROW
from closebook_contracts.reading.cells import tidy
from closebook_contracts.reading.files import OTHER, OVERFLOW, Table, cell_column
from closebook_contracts.reading.names import counted, quoted

NUMERIC_KINDS = (Kind.MONEY, Kind.RATE, Kind.NUMBER, Kind.INTEGER)
DATE_KINDS = (Kind.DATE, Kind.MONTH)
TOTAL_LABEL = (
    r"(?i)^\W*(?:(?:grand|sub|report|overall|control)[ -]?)?"
    r"(?:totals?|totaux|sum|summe|gesamt)(?: général)?\W*$"
)
_SUBTOTAL_LABEL = r"(?i)^\W*(?:grand |sub-?)?totals?\b|\b(?:sub-?)?totals?\W*$"
_NOTE_LABEL = r"(?i):$|^(?:(?:row|record|line) )?count$|^(?:number of )?(?:rows|records)$"
_RULED = r"^(?:[-=_*~+ ]+|[$€£]|```\w*)$"


@dataclass
class OtherRows:
    index: pl.Series
    notes: list[str] = field(default_factory=list)
    disagreements: list[tuple[int, str, str]] = field(default_factory=list)
    """Row, header and message for each total that is not the sum of its rows."""


def is_filler(texts: Sequence[pl.Expr]) -> pl.Expr:
    """A blank row, a ruled line, or a row of bare currency signs."""
    return pl.all_horizontal(text.str.contains(_RULED).fill_null(True) for text in texts)


def is_footnote(first: pl.Expr, filled: pl.Expr) -> pl.Expr:
    """Words in a row's first cell, alone or as a label. It counts only below the last record."""
    alone = (filled == 1) & first.str.contains(r"\p{L}{2}.*\s|\s.*\p{L}{2}|^(?i:end|eof)$")
    return (alone | ((filled <= 2) & first.str.contains(_NOTE_LABEL))).fill_null(False)


def rows_note(what: str, rows: pl.Series) -> list[str]:
    if rows.is_empty():
        return []
    listed = ", ".join(map(str, rows.head(5))) + (", ..." if rows.len() > 5 else "")
    return [f"Skipped {counted(rows.len(), what)}: row{'s' if rows.len() > 1 else ''} {listed}."]


def find_other_rows(
    cells: pl.DataFrame,
    values: pl.DataFrame,
    suspects: pl.Series,
    columns: Mapping[str, Column],
    positions: Mapping[str, int],
    table: Table,
) -> OtherRows:
    """Looks only at `suspects`, the places of rows that would not pass as records."""
    rows = _described(cells[suspects], values[suspects], columns, positions, table).with_columns(
        index=suspects
    )
    index = pl.col("index")
    # The suspects that run on to the end of the file, with no record among them.
    at_end = index == cells.height - pl.len() + pl.int_range(pl.len())
    aside = pl.col("filler") | pl.col("repeat") | pl.col("footnote")
    maybe_total = pl.col("total") | pl.col("subtotal") | pl.col("bare")
    rows = rows.with_columns(last=at_end & (aside | maybe_total).cum_min(reverse=True))
    money = [n for n in positions if columns[n].kind == Kind.MONEY and columns[n].additive]
    # A note with an amount is held to be a total, so that it warns if it is anything else.
    amount = pl.any_horizontal(False, *(pl.lit(values[n].gather(suspects).is_not_null()) for n in money))
    noted = pl.col("footnote") & pl.col("last") & ~pl.col("counts") & amount
    rows = rows.with_columns(total=pl.col("total") | noted)
    candidates = rows.filter(pl.col("total") | pl.col("subtotal") | (pl.col("bare") & pl.col("last")))
    totals = _compared(candidates, values, money).filter(pl.col("total") | pl.col("agrees").fill_null(False))
    rows = rows.filter(~index.is_in(totals["index"].implode()))
    footnotes = rows.filter(pl.col("footnote") & pl.col("last") & ~pl.col("filler"))
    skipped = {
        "blank row": rows.filter("filler"),
        "repeated header": rows.filter("repeat"),
        "closing note": footnotes,
    }
    other = OtherRows(pl.concat([totals["index"], *(part["index"] for part in skipped.values())]))
    for what, part in skipped.items():
        other.notes += rows_note(what, part[SOURCE_ROW])
    verdicts = {True: "It agrees with the rows above.", False: "It does not agree with the rows above."}
    for (agrees,), part in totals.sort("agrees", maintain_order=True).group_by("agrees", maintain_order=True):
        verdict = verdicts.get(agrees, "It has no amount to compare.")
        each = verdict.replace("It", "Each") if part.height > 1 else verdict
        other.notes.append(f"{rows_note('totals row', part[SOURCE_ROW])[0]} {each}")
    for total in totals.filter(~pl.col("agrees")).head(1000).iter_rows(named=True):
        header = table.title_of(positions[total["column"]])
        message = (
            f"The total of {quoted(header)} is {total['stated']:,.2f}, but the rows above add up to "
            f"{total['added']:,.2f}. Check that no rows were lost or added since the total was calculated."
        )
        other.disagreements.append((total[SOURCE_ROW], header, message))
    return other


def _described(
    cells: pl.DataFrame,
    values: pl.DataFrame,
    columns: Mapping[str, Column],
    positions: Mapping[str, int],
    table: Table,
) -> pl.DataFrame:
    """What each row might be, by its look."""
    names = [*dict.fromkeys(map(cell_column, positions.values())), OTHER]
    texts = [pl.col(name) for name in names]
    text_of = {name: pl.col(cell_column(position)) for name, position in positions.items()}
    words = [name for name in positions if columns[name].kind not in NUMERIC_KINDS]
    dates = [name for name in words if columns[name].kind in DATE_KINDS]
    required = sum(not (columns[name].optional or columns[name].blank) for name in words)

    def valid(among: list[str]) -> pl.Expr:
        """How many of these columns hold a value that is not a label."""
        flags = (
            pl.lit(values[n].is_not_null())
            & ~text_of[n].str.contains(_SUBTOTAL_LABEL)
            & ~text_of[n].str.contains(TOTAL_LABEL)
            for n in among
        )
        return pl.sum_horizontal(pl.lit(0), *flags)

    def labelled(pattern: str) -> pl.Expr:
        return pl.any_horizontal(text.str.contains(pattern) for text in texts).fill_null(False)

    filled = pl.sum_horizontal(text.is_not_null() for text in texts)
    leftmost = next(n for n, title in enumerate(table.header) if title)
    first = pl.col(cell_column(leftmost) if leftmost in positions.values() else OTHER)
    same = (text_of[n].str.to_lowercase().eq_missing(table.header[p].lower()) for n, p in positions.items())
    little_else = (pl.col("words") == 0) | ((2 * pl.col("words") < required) & (valid(dates) == 0))
    whole = ~pl.col(OVERFLOW)
    rows = cells.with_columns(tidy(cells[name]) for name in names).with_columns(words=valid(words))
    return rows.select(
        SOURCE_ROW,
        filler=is_filler(texts) & whole,
        repeat=pl.all_horizontal(same),
        total=labelled(TOTAL_LABEL) & little_else,
        subtotal=labelled(_SUBTOTAL_LABEL) & (pl.col("words") == 0) & whole,
        bare=pl.all_horizontal(whole & (filled > 0), *(text_of[name].is_null() for name in words)),
        counts=labelled(r"(?i)\b(count|rows|records|lines)\b"),
        footnote=is_footnote(first, filled) & (len(positions) > 1),
    )


def _compared(totals: pl.DataFrame, values: pl.DataFrame, money: Sequence[str]) -> pl.DataFrame:
    """Adds whether each total is the sum of all rows above, or of those since the last total."""
    totals = totals.with_columns(
        agrees=pl.lit(None, pl.Boolean), column=pl.lit(""), stated=pl.lit(0.0), added=pl.lit(0.0)
    )
    at = totals["index"].to_numpy()
    for name in money if len(at) else ():
        amounts = values[name].fill_null(0).to_numpy().astype(np.float64)
        amounts[at] = 0
        running = amounts.cumsum()[at]
        since = np.diff(running, prepend=0)
        stated = pl.lit(values[name].gather(at))
        nearer = (stated - pl.Series(since)).abs() < (stated - pl.Series(running)).abs()
        added = pl.when(nearer).then(pl.Series(since)).otherwise(pl.Series(running))
        rounding = pl.when(stated == stated.floor()).then(0.5).otherwise(0.01) + 1e-11 * stated.abs()
        open_so_far = pl.col("agrees").fill_null(True) & stated.is_not_null()
        latest = {
            "agrees": (stated - added).abs() <= rounding,
            "column": pl.lit(name),
            "stated": stated,
            "added": added,
        }
        totals = totals.with_columns(
            pl.when(open_so_far).then(new).otherwise(k).alias(k) for k, new in latest.items()
        )
    return totals
