"""Who left in the quarter and why, against what the previous close expected."""

from collections.abc import Mapping, Sequence

import polars as pl

from closebook.conventions.money import to_cents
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
_BILLIONTHS = 10**9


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
    share = _LEFT / pl.col("lives")
    exits = records.filter(_LEFT > 0).with_columns(
        to_cents(pl.col("amount", "amount_at_risk").cast(pl.Float64) * share), lives=_LEFT
    )
    return {RECORD_EXITS: exits, ACTUAL_EXPECTED: _actual_expected(records, data.has(DEATHS))}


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
    causes = {
        "excluded": pl.col("record_id").is_in(excluded["key"].implode()),
        "death": pl.col("member_id").is_in(known_deaths(data)["member_id"].implode())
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


def _added(values: pl.Expr) -> pl.Expr:
    """In whole billionths, so that the sum is the same in any order."""
    return (values * _BILLIONTHS).round().cast(pl.Int64).sum() / _BILLIONTHS


def _actual_expected(records: pl.DataFrame, has_register: bool) -> pl.DataFrame:
    """Deaths stand apart where a rate expects them and the register or a status can show them."""
    deaths = pl.col("expected_deaths")
    apart = deaths.is_not_null() & ((pl.col("member_id").is_not_null() & has_register) | pl.col("has_status"))
    terminations = pl.col("expected_terminations").fill_null(0) + deaths.fill_null(0) * ~apart
    is_death = _CAUSE == "death"
    return (
        records.remove(pl.col("undecided") | (_CAUSE == "excluded"))
        .group_by(ACTUAL_EXPECTED.key)
        .agg(
            lives=_added(pl.col("lives")),
            expected_deaths=pl.when(apart.any()).then(_added(deaths.filter(apart))),
            actual_deaths=pl.when(apart.any()).then(_added(_LEFT.filter(is_death & apart))),
            expected_terminations=_added(terminations),
            actual_terminations=_added(_LEFT.filter((_CAUSE == "termination") | (is_death & ~apart))),
            other_exits=_added(_LEFT.filter(_CAUSE.is_in(["expiry", "other"]))),
        )
        .with_columns(
            pl.when(pl.col(f"expected_{kind}s") > 0)
            .then(pl.col(f"actual_{kind}s") / pl.col(f"expected_{kind}s"))
            .alias(f"{kind}_ratio")
            for kind in ("death", "termination")
        )
    )
