"""Rows that are read but not valued. Each is listed with its reason."""

from collections.abc import Collection

import polars as pl

from closebook.life.statuses import EXIT_CAUSES
from closebook_contracts.checks.record_files import RECORD_FILES
from closebook_contracts.checks.resolving import RESOLUTION, matches
from closebook_contracts.close_data import EXCHANGE_RATE, CloseData
from closebook_contracts.contract import Extract
from closebook_contracts.extracts import all_extracts
from closebook_contracts.extracts.coverages import COVERAGES
from closebook_contracts.extracts.resolutions import RESOLUTIONS
from closebook_contracts.findings import SOURCE_FILE, SOURCE_ROW
from closebook_contracts.results.checking import EXCLUSIONS
from closebook_contracts.spilling import filtered

_ASO = "Administrative services only: the policyholder bears the claim"
IS_ASO = pl.col("reason") == _ASO
_NOT_IN_FORCE = "Not in force: "
_PLACE = ["extract", "file", "row"]
_ABOUT_THE_FILE = ["ambiguous_format", "missing_column", "totals_row", "unused_column"]
"""These may point at one row as an example, and do not go away with it."""
_CHOSEN = pl.Schema({**EXCLUSIONS.dtypes, RESOLUTION: pl.Int64(), "amount": pl.Float64()})


def _placed(rows: pl.DataFrame, extract: Extract) -> pl.DataFrame:
    return rows.with_columns(
        extract=pl.lit(extract.name),
        file=pl.col(SOURCE_FILE).cast(pl.String),
        row=SOURCE_ROW,
        key=extract.record_key.replace("", None),
    )


def chosen(data: CloseData, resolutions: pl.DataFrame) -> pl.DataFrame:
    """The rows that users exclude: `exclusions`, with the resolution and the row's own amount, if it has one."""
    parts = [_CHOSEN.to_frame()]
    for (name,), wanted in resolutions.filter(action="exclude").group_by("extract", maintain_order=True):
        extract = all_extracts().get(name)
        if extract is None or extract is RESOLUTIONS or not data.has(extract):
            continue
        is_money_moved = "amount" in extract.columns and extract not in RECORD_FILES
        amount = pl.col("amount") * pl.col(EXCHANGE_RATE) if is_money_moved else None
        rows = _placed(data.with_exchange_rate(data[extract]), extract).select(*_PLACE, "key", amount=amount)
        found = matches(rows, wanted, [*_PLACE, "key"])
        # A bare row number that fits several files says nothing about which was meant.
        bare = wanted.filter(pl.col("key").is_null())[RESOLUTION].implode()
        found = found.remove(pl.col(RESOLUTION).is_in(bare) & pl.col(RESOLUTION).is_duplicated())
        parts.append(found.select(pl.col(name).cast(dtype) for name, dtype in _CHOSEN.items()))
    return pl.concat(parts)


def set_aside(data: CloseData) -> pl.DataFrame:
    """The rows of `exclusions` that are not in force, or that a group's arrangement leaves uninsured."""
    parts = [EXCLUSIONS.dtypes.to_frame()]
    aso = data[COVERAGES].filter(arrangement="aso") if data.has(COVERAGES) else None
    for extract in all_extracts().values():
        if extract.has_left and data.has(extract):
            ended = _placed(data[extract].filter(extract.has_left(data.valuation_date)), extract)
            reason = _NOT_IN_FORCE + pl.col("status").fill_null("its exit_date has passed")
            parts.append(EXCLUSIONS.conform(ended.with_columns(reason=reason)))
        if aso is not None and aso.height and extract.claims_under is not None and data.has(extract):
            rows = data[extract].with_columns(benefit=extract.claims_under)
            uninsured = _placed(rows.join(aso, on=["group_id", "benefit"], how="semi"), extract)
            parts.append(EXCLUSIONS.conform(uninsured.with_columns(reason=pl.lit(_ASO))))
    return pl.concat(parts)


def ended_records(exclusions: pl.DataFrame, extract: Extract) -> pl.DataFrame:
    """The `key` of each record that its file shows as ended, with the `cause` of exit if it has a status."""
    reason = pl.col("reason")
    ended = exclusions.filter(
        pl.col("resolved_by").is_null(), reason.str.starts_with(_NOT_IN_FORCE), extract=extract.name
    )
    status = reason.str.strip_prefix(_NOT_IN_FORCE)
    return ended.select("key", cause=status.replace_strict(EXIT_CAUSES, default=None, return_dtype=pl.String))


def shows_deaths(exclusions: pl.DataFrame, extract: Extract) -> bool:
    """Whether the extract keeps its ended records with their status, which tells deaths from lapses."""
    return ended_records(exclusions, extract)["cause"].count() > 0


def without(rows: pl.DataFrame, extract: str, exclusions: pl.DataFrame) -> pl.DataFrame:
    """An extract's rows less those set aside."""
    if rows.is_empty() or exclusions.is_empty():
        return rows
    for (file,), excluded in exclusions.filter(extract=extract).group_by("file"):
        listed = (pl.col(SOURCE_FILE) == file) & pl.col(SOURCE_ROW).is_in(excluded["row"].implode())
        rows = filtered(rows, ~listed.fill_null(False))
    return rows


def valued_before(data: CloseData, extract: Extract, columns: Collection[str] = ()) -> pl.DataFrame | None:
    """The previous close's rows of an extract, less those that it excluded. `columns` may narrow them."""
    wanted = sorted({*columns, SOURCE_FILE, SOURCE_ROW}) if columns else None
    rows, exclusions = data.before(extract, wanted), data.before(EXCLUSIONS)
    return rows if rows is None or exclusions is None else without(rows, extract.name, exclusions)


def still_standing(findings: pl.DataFrame, excluded: pl.DataFrame, kept: CloseData) -> pl.DataFrame:
    """The reader's findings, less those on excluded rows and on rows that no longer have a twin above them."""
    if excluded.is_empty() or findings.is_empty():
        return findings
    on_rows = ~pl.col("check").is_in(_ABOUT_THE_FILE)
    gone = excluded.select(*_PLACE, gone=True).unique()
    findings = findings.join(gone, on=_PLACE, how="left", maintain_order="left").remove(
        on_rows & pl.col("gone")
    )
    for name in set(findings.filter(check="duplicate_id")["extract"]) & set(excluded["extract"]):
        extract = all_extracts()[name]
        firsts = _placed(kept[extract].unique(extract.key, keep="first"), extract)
        findings = findings.join(
            firsts.select(*_PLACE, check=pl.lit("duplicate_id")),
            on=[*_PLACE, "check"],
            how="anti",
            maintain_order="left",
        )
    return findings.drop("gone")
