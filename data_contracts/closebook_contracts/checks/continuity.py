"""This close's data against the previous close's."""

from collections.abc import Iterator

import polars as pl

from closebook.analysis.events import renamed_products
from closebook.refunds.arrangements import ACCOUNTED
from closebook_contracts.basis.bases import STATEMENT
from closebook_contracts.checks.common import (
    NotRunError,
    check,
    previous_date,
    previous_table,
    shared,
    shown,
    total,
)
from closebook_contracts.checks.lives import known_deaths
from closebook_contracts.checks.record_files import CLAIM_FILES, RECORD_FILES, RecordFile
from closebook_contracts.close_data import EXCHANGE_RATE, CloseData
from closebook_contracts.exclusions import valued_before
from closebook_contracts.extracts.claim_payments import CLAIM_PAYMENTS
from closebook_contracts.extracts.coverages import COVERAGES
from closebook_contracts.extracts.policies import POLICIES
from closebook_contracts.findings import ALWAYS, SOURCE_FILE, SOURCE_ROW, report, warning
from closebook_contracts.results.liabilities import RECORD_VALUES

_OF_ACCOUNTS = ["cfr", "err", "unpaid_refund", "recoverable_deficit", "retrospective_premium"]


@shared
def _then_and_now(data: CloseData) -> list[tuple[RecordFile, pl.DataFrame, pl.DataFrame]]:
    """Each file with the rows valued at the previous close, and all that were read at this one."""
    previous_date(data)
    files = [
        (file, valued_before(data, file.extract, file.columns), data.as_read(file.extract))
        for file in RECORD_FILES.values()
    ]
    found = [
        (file, then, now) for file, then, now in files if then is not None and then.height and now is not None
    ]
    if not found:
        raise NotRunError("The previous close has no claims, certificates or policies.")
    return found


@check()
def record_vanished(data: CloseData) -> Iterator[pl.DataFrame]:
    """A record that was valued at the previous close is still on file, unless it has died or expired."""
    for file, then, now in _then_and_now(data):
        extract, live = file.extract, then.filter(file.live)
        gone = (
            live.join(now, on=extract.key, how="anti")
            .remove(file.has_run_out(data))
            .join(known_deaths(data), on="member_id", how="anti")
            .drop(SOURCE_FILE, SOURCE_ROW)
        )
        if gone.is_empty():
            continue
        gone = _with_value(data, gone.with_columns(record_id=extract.record_key))
        if extract in CLAIM_FILES and now.height:
            message = "The claim was valued at the previous close and is gone. Restore it, as closed if it has ended."
            yield data.apply(warning(None, ALWAYS, message, pl.col("value")), extract, gone)
        elif gone.height > data.limits.vanished_share * live.height:
            message = (
                f"{gone.height:,} of the {live.height:,} records valued at the previous close are gone, "
                f"without having died or expired, such as {', '.join(gone['record_id'].sort().head(3))}. "
                "Check that the extract is complete."
            )
            rule = warning(None, ALWAYS, message, pl.col("value"))
            yield rule.findings(gone.select(value=total("value")), extract.name, pl.lit(None))


def _with_value(data: CloseData, records: pl.DataFrame) -> pl.DataFrame:
    on = [name for name in ("group_id", "record_id") if name in records.columns]
    values = data.before(RECORD_VALUES, [*on, "amount"], basis=STATEMENT)
    values = RECORD_VALUES.dtypes.to_frame() if values is None else values
    values = values.join(records, on=on, how="semi").group_by(on).agg(value=total("amount"))
    return records.join(values, on=on, how="left")


@check()
def record_changed(data: CloseData) -> Iterator[pl.DataFrame]:
    """What should never change about a record is as it was at the previous close, and its size is similar."""
    jump = data.limits.size_jump
    for file, then, _ in _then_and_now(data):
        extract, columns = file.extract, [*file.fixed, file.size]
        was = then.select(*extract.key, pl.col(columns).name.prefix("was_"))
        now = data[extract].select(*extract.key, *columns, SOURCE_FILE, SOURCE_ROW, live=file.live)
        same = now.select(*extract.key, *columns).hash_rows().is_in(was.hash_rows().implode())
        both = was.join(now.filter(~same, "live"), on=extract.key)  # most records are as they were
        if extract is POLICIES and (renamed := renamed_products(then, now)).height:
            yield _product_renamed(data, renamed, both)
            both = both.join(
                renamed, left_on=["was_product", "product"], right_on=["was", "product"], how="left"
            )
            both = both.with_columns(was_product=pl.when(pl.col("policies").is_null()).then("was_product"))
        for column in file.fixed:
            old, new = pl.col(f"was_{column}"), pl.col(column)
            values = (
                pl.lit("") if extract.columns[column].personal else pl.format(", from {} to {}", old, new)
            )
            message = pl.format(
                "This has changed since the previous close{}. Confirm that it is a correction.", values
            )
            yield data.apply(warning(column, old != new, message), extract, both)
        old, new = pl.col(f"was_{file.size}"), pl.col(file.size)
        jumped = (old > 0) & (new > 0) & ((new >= jump * old) | (old >= jump * new))
        message = pl.format(
            "This was {} at the previous close and is now {}. Check it.", shown(old), shown(new)
        )
        yield data.apply(warning(file.size, jumped, message), extract, both)


def _product_renamed(data: CloseData, renamed: pl.DataFrame, changed: pl.DataFrame) -> pl.DataFrame:
    """One finding for all the policies, with what the previous close held for them."""
    values = _held_before(data, ["benefit", "record_id"]).join(
        changed.select("product", benefit="was_product", record_id="policy_id"), on=["benefit", "record_id"]
    )
    values = values.group_by("product", was="benefit").agg(value=total("value"))
    message = pl.format(
        "All of {} has gone since the previous close, and {} of its policies are now {}. "
        "Confirm that this is a change of name.",
        "was",
        "policies",
        "product",
    )
    rule = warning("product", ALWAYS, message, pl.col("value"))
    rows = renamed.join(values, on=["was", "product"], how="left", maintain_order="left")
    return rule.findings(rows, POLICIES.name, pl.format("{}/{}", "was", "product"))


def _held_before(data: CloseData, by: list[str], only: pl.Expr = ALWAYS) -> pl.DataFrame:
    """The previous close's statement liability before reinsurance, as `value`, in the book's currency."""
    values = data.before(RECORD_VALUES, basis=STATEMENT)
    values = RECORD_VALUES.dtypes.to_frame() if values is None else values
    return values.filter(only, pl.col("valued_as") != "reinsurance").group_by(by).agg(value=total("amount"))


@check()
def coverage_changed(data: CloseData) -> Iterator[pl.DataFrame]:
    """A coverage that was in force at the previous close is still listed, under the same arrangement."""
    then, now = previous_table(data, COVERAGES), data.as_read(COVERAGES)
    if now is None:
        raise NotRunError("coverages could not be read.")
    if now.is_empty():
        message = "The previous close had coverages, and this one has none. Supply them."
        yield report(message, "warning", extract=COVERAGES.name)
        return
    gone = then.join(now, on=COVERAGES.key, how="anti").drop(SOURCE_FILE, SOURCE_ROW)
    in_force = (pl.col("termination_date") > data.valuation_date).fill_null(True)
    message = "The coverage is gone since the previous close. Keep it, with its termination_date, while claims run off."
    yield data.apply(warning(None, in_force, message), COVERAGES, gone)
    both = data[COVERAGES].join(then.select(*COVERAGES.key, was="arrangement"), on=COVERAGES.key)
    if (moved := both.filter(pl.col("was") != pl.col("arrangement"))).height:
        yield _arrangement_changed(data, moved)


def _arrangement_changed(data: CloseData, moved: pl.DataFrame) -> pl.DataFrame:
    """With what the previous close held and this one does not. A group's account counts once."""
    is_aso = pl.col("arrangement") == "aso"
    has_no_account = pl.col("was").is_in(ACCOUNTED) & ~pl.col("arrangement").is_in(ACCOUNTED)
    claims = _held_before(data, list(COVERAGES.key)).rename({"value": "claims"})
    accounts = _held_before(data, ["record_id"], pl.col("component").is_in(_OF_ACCOUNTS))
    own = pl.format("{}/{}", "group_id", "benefit")
    account = pl.when(own.is_in(accounts["record_id"].implode())).then(own).otherwise("group_id")
    rows = (
        moved.with_columns(record_id=pl.when(has_no_account).then(account))
        .join(claims, on=COVERAGES.key, how="left", maintain_order="left")
        .join(accounts, on="record_id", how="left", maintain_order="left")
        .with_columns(
            claims=pl.when(is_aso).then("claims"),
            balance=pl.when(pl.col("record_id").is_first_distinct()).then("value"),
        )
    )
    message = pl.concat_str(
        pl.format("The arrangement was {} at the previous close. Confirm the new terms.", "was"),
        pl.format(
            "Under ASO none of the {} then held for it is valued. Do the claims incurred while it was insured "
            "really leave? If not, keep them under an insured coverage that has ended.",
            shown("claims"),
        ),
        pl.format(
            "Its refund account then held {}. Was that paid out or settled? If not, keep the account.",
            shown("balance"),
        ),
        separator=" ",
        ignore_nulls=True,
    )
    at_stake = pl.coalesce(pl.col("claims") + pl.col("balance"), "claims", "balance")
    # The amount of a finding on a row is in that row's currency.
    rule = warning("arrangement", ALWAYS, message, at_stake / pl.col(EXCHANGE_RATE))
    return data.apply(rule, COVERAGES, data.with_exchange_rate(rows))


@check()
def history_changed(data: CloseData) -> Iterator[pl.DataFrame]:
    """The payments that the previous close saw in the year before it are still there, and no others."""
    until, now = previous_date(data), data.as_read(CLAIM_PAYMENTS)
    then = data.previous.scan(CLAIM_PAYMENTS.name) if data.previous else None
    if then is None or then.select("amount").head(1).collect().is_empty():
        raise NotRunError("The previous close has no claim_payments.")
    if now is None:
        raise NotRunError("claim_payments could not be read.")
    # Only a year is compared, so that an extract may drop its oldest months.
    within = pl.col("paid_date").is_between(until.replace(year=until.year - 1), until, closed="right")
    old, new = (
        rows.lazy()
        .filter(within)
        .group_by("benefit")
        .agg(total("amount").alias(name))
        .collect(engine="streaming")
        for rows, name in ((then, "was"), (now, "now"))
    )
    both = old.join(new, on="benefit", how="left").with_columns(pl.col("now").fill_null(0))
    gap = pl.col("now") - pl.col("was")
    message = pl.format(
        f"{{}} payments in the year to {until} were {{}} at the previous close and are now {{}}. "
        "Ask why the history was restated, or whether part is missing.",
        "benefit",
        shown("was"),
        shown("now"),
    )
    rule = warning(None, gap.abs() > data.limits.small_difference, message, gap)
    yield rule.findings(both, CLAIM_PAYMENTS.name, pl.col("benefit"))
