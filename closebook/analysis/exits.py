"""The lives that left in the quarter, against those that were expected to."""

import polars as pl

from closebook.conventions.money import to_cents

_CAUSE, _LEFT = pl.col("cause"), pl.col("lives_left")
_BILLIONTHS = 10**9


def exits(records: pl.DataFrame) -> pl.DataFrame:
    """The part of each record that left. `records` are the opening ones, with their `lives_left` and its `cause`."""
    share = _LEFT / pl.col("lives")
    return records.filter(_LEFT > 0).with_columns(
        to_cents(pl.col("amount", "amount_at_risk").cast(pl.Float64) * share), lives=_LEFT
    )


def _added(values: pl.Expr) -> pl.Expr:
    """In whole billionths, so that the sum is the same in any order."""
    return (values * _BILLIONTHS).round().cast(pl.Int64).sum() / _BILLIONTHS


def actual_against_expected(records: pl.DataFrame, has_register: bool) -> pl.DataFrame:
    """Deaths stand apart where a rate expects them and the register or a status can show them.

    `records` are as `exits` takes them, with the flags `undecided` and `has_status`.
    """
    deaths = pl.col("expected_deaths")
    apart = deaths.is_not_null() & ((pl.col("member_id").is_not_null() & has_register) | pl.col("has_status"))
    terminations = pl.col("expected_terminations").fill_null(0) + deaths.fill_null(0) * ~apart
    is_death = _CAUSE == "death"
    return (
        records.remove(pl.col("undecided") | (_CAUSE == "excluded"))
        .group_by("segment", "benefit", "component")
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
