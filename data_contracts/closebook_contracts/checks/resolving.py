"""Matches the rows of `resolutions` to the findings that they accept."""

from collections.abc import Collection, Iterable, Sequence

import polars as pl

from closebook.errors import suggest
from closebook_contracts.checks.common import Check
from closebook_contracts.extracts import all_extracts
from closebook_contracts.extracts.resolutions import RESOLUTIONS
from closebook_contracts.findings import ALWAYS, PART_OF_FILE, SOURCE_FILE, SOURCE_ROW, Rule, gather

RESOLUTION = "resolution"
"""A resolution's place among those in force."""
UNUSED_RESOLUTION = "unused_resolution"

_CARRIED = (RESOLUTION, "reason", "resolved_by")
_NAMES_A_FINDING = ["check", "extract", "file", "row", "key"]


def file_name(path: pl.Expr) -> pl.Expr:
    """Without its folder or case, so that a file is known however its path is written."""
    return path.cast(pl.String).str.replace(r"^.*[/\\]", "").str.to_lowercase()


def in_force(resolutions: pl.DataFrame, findings: pl.DataFrame) -> pl.DataFrame:
    """The resolutions, numbered. One with an error of its own resolves nothing."""
    faulty = findings.filter(extract=RESOLUTIONS.name, severity="error")
    sound = resolutions.join(
        faulty.select("file", "row"),
        left_on=[pl.col(SOURCE_FILE).cast(pl.String), SOURCE_ROW],
        right_on=["file", "row"],
        how="anti",
        maintain_order="left",
    )
    return sound.with_columns(pl.int_range(pl.len()).alias(RESOLUTION))


def matches(
    rows: pl.DataFrame, resolutions: pl.DataFrame, columns: Sequence[str], carried: Sequence[str] = _CARRIED
) -> pl.DataFrame:
    """Each row with each resolution that agrees with it in all of `columns` that the resolution fills in."""
    parts = [rows.clear().hstack(resolutions.select(carried).clear())]
    filled = [pl.col(name).is_not_null().alias(f"has_{name}") for name in columns]
    for given, alike in resolutions.group_by(filled):
        names = [name for name, has in zip(columns, given, strict=True) if has]
        on = [file_name(pl.col(name)) if name == "file" else pl.col(name) for name in names]
        joined = rows.join(alike.select(*names, *carried), on=on, maintain_order="left")
        parts.append(joined.select(*rows.columns, *carried))
        if "file" in names:  # a file's name stands for all of its sheets
            of_sheets = rows.filter(pl.col("file").cast(pl.String).str.contains(PART_OF_FILE))
            on[names.index("file")] = file_name(pl.col("file")).str.replace(PART_OF_FILE, "")
            whole = alike.remove(pl.col("file").str.contains(PART_OF_FILE)).select(*names, *carried)
            parts.append(of_sheets.join(whole, on=on, maintain_order="left").select(*rows.columns, *carried))
    return pl.concat(parts).sort(carried[0], maintain_order=True)


def accept(
    findings: pl.DataFrame, resolutions: pl.DataFrame, checks: Iterable[Check]
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The findings left open, and those accepted. Of two resolutions for one finding, the narrower takes it."""
    if "accept" not in resolutions["action"]:
        return findings, findings.clear().hstack(resolutions[list(_CARRIED)].clear())
    harmless = [check.name for check in checks if check.acceptable]
    can_be_accepted = (pl.col("severity") == "warning") | pl.col("check").is_in(harmless)
    numbered = findings.with_row_index("finding")
    wanted = resolutions.filter(action="accept")
    narrowness = wanted.select(
        RESOLUTION, narrowness=pl.col("key").is_not_null() | pl.col("row").is_not_null()
    )
    accepted = (
        matches(numbered.filter(can_be_accepted), wanted, _NAMES_A_FINDING)
        .join(narrowness, on=RESOLUTION)
        .sort("finding", ~pl.col("narrowness"), RESOLUTION)
        .filter(pl.col("finding").is_first_distinct())
    )
    left = numbered.join(accepted, on="finding", how="anti", maintain_order="left")
    return left.drop("finding"), accepted.drop("finding", "narrowness")


def unused(idle: pl.DataFrame, still_open: pl.DataFrame, checks: Collection[str]) -> pl.DataFrame:
    """A finding for each resolution that took no effect, with the likely cause."""
    if idle.is_empty():
        return gather([])
    refused = matches(still_open, idle.filter(action="accept"), _NAMES_A_FINDING)[RESOLUTION].implode()

    def unknown(column: str, known: Collection[str]) -> pl.Expr:
        names = set(idle[column].drop_nulls()) - set(known)
        hints = {
            name: f"There is no {column} called {name}. {suggest(name, known)}".strip() for name in names
        }
        return pl.col(column).replace_strict(hints, default=None, return_dtype=pl.String)

    message = pl.coalesce(
        pl.when(pl.col(RESOLUTION).is_in(refused)).then(
            pl.lit(
                "This error cannot be accepted, as the valuation would fail or be wrong. "
                "Correct it, or exclude the record."
            )
        ),
        unknown("extract", all_extracts()),
        pl.when(action="exclude").then(
            pl.lit(
                "This excludes nothing: no record fits it, or its row number fits several files. "
                "Correct its key, file or row, or remove it."
            )
        ),
        unknown("check", checks),
        pl.lit("This accepts nothing: no open finding fits it. Correct its key or row, or remove it."),
    )
    return Rule(UNUSED_RESOLUTION, None, ALWAYS, message, "warning").findings(
        idle, RESOLUTIONS.name, RESOLUTIONS.record_key
    )
