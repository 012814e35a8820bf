"""Who left in the quarter and why, against what the previous close expected."""

from collections.abc import Mapping, Sequence

import polars as pl

from closebook.analysis.exits import actual_against_expected, exits
from closebook.conventions.dates import month_number
from closebook_contracts.basis.bases import BEST_ESTIMATE
from closebook_contracts.checks.lives import known_deaths
from closebook_contracts.checks.record_files import CLAIM_FILES, RECORD_FILES
from closebook_contracts.close_data import CloseData
from closebook_contracts.contract import Contract, Extract
from closebook_contracts.exclusions import ended_records, shows_deaths, valued_before
from closebook_contracts.extracts.deaths import DEATHS
from closebook_contracts.results.actual_expected import ACTUAL_EXPECTED, RECORD_EXITS
from closebook_contracts.results.checking import EXCLUSIONS
from closebook_contracts.results.liabilities import RECORD_VALUES

UNDECIDED = pl.col("status").is_in(["pending", "resisted", "appeal"])
_CAUSE, _LEFT = pl.col("cause"), pl.col("lives_left")


def exits_against_expected(
    data: CloseData, sources: Mapping[Extract, Sequence[str]]
) -> dict[Contract, pl.DataFrame]:
    """`record_exits` and `actual_expected`. `sources` names the benefits that value each extract."""
    in_force = (pl.col("basis") == BEST_ESTIMATE) & (pl.col("lives") > 0)
    before, parts = data.before(RECORD_VALUES, basis=BEST_ESTIMATE), []
    for extract, benefits in sources.items():
        columns = RECORD_FILES[extract].columns
        if before is None or (then := valued_before(data, extract, columns)) is None or then.is_empty():
            continue
        own = in_force & pl.col("valued_as").is_in(benefits)
        now = (
            data[RECORD_VALUES].lazy().filter(own).group_by("record_id").agg(lives_now=pl.col("lives").max())
        )
        opened = before.lazy().filter(own).join(now, on="record_id", how="left")
        left = (pl.col("lives") - pl.col("lives_now").fill_null(0)).clip(lower_bound=0)
        parts.append(_with_cause(data, opened.with_columns(lives_left=left).collect(), then, extract))
    if not parts:
        return {result: result.dtypes.to_frame() for result in (RECORD_EXITS, ACTUAL_EXPECTED)}
    records = pl.concat(parts)
    return {RECORD_EXITS: exits(records), ACTUAL_EXPECTED: actual_against_expected(records, data.has(DEATHS))}


def _with_cause(data: CloseData, records: pl.DataFrame, then: pl.DataFrame, extract: Extract) -> pl.DataFrame:
    def among(rows: pl.DataFrame | None, holds: pl.Expr) -> pl.Expr:
        if rows is None:
            return pl.lit(False)
        return pl.col("record_id").is_in(rows.select(extract.record_key.filter(holds)).to_series().implode())

    file = RECORD_FILES[extract]
    claims, claims_then = (data[extract], then) if extract in CLAIM_FILES else (None, None)
    reason = pl.col("close_reason")
    ended = ended_records(data[EXCLUSIONS], extract)
    excluded = data[EXCLUSIONS].filter(extract=extract.name).join(ended, on="key", how="anti")
    dead = then.join(data.rows_of(DEATHS).select("member_id", "death_date"), on="member_id")
    # Its last month is a whole one from its start, and so may reach into the next calendar month.
    outlived = among(dead, month_number(pl.col("death_date")) > file.last_month + 1)
    causes = {
        "excluded": pl.col("record_id").is_in(excluded["key"].implode()),
        "death": (pl.col("member_id").is_in(known_deaths(data)["member_id"].implode()) & ~outlived)
        | among(claims, reason == "died"),
        "expiry": among(then, file.has_run_out(data)) | among(claims, reason == "expired"),
        "other": among(claims, reason.is_in(["declined", "settled", "recurred"]))
        | among(claims_then, UNDECIDED),
        "termination": pl.lit(True),
    }
    cause = pl.coalesce(pl.when(holds).then(pl.lit(name)) for name, holds in causes.items())
    by_status = ended.unique("key", keep="first").select(record_id="key", cause="cause")
    left = records.filter(_LEFT > 0).join(by_status, on="record_id", how="left", maintain_order="left")
    left = left.with_columns(cause=pl.coalesce(_CAUSE, cause))
    stayed = records.filter(_LEFT == 0)
    return pl.concat([left, stayed], how="diagonal").with_columns(
        undecided=among(claims_then, UNDECIDED), has_status=shows_deaths(data[EXCLUSIONS], extract)
    )
