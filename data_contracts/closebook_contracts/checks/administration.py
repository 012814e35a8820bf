"""Premiums are collected, claims are processed at their usual pace, and administrators' totals agree."""

from collections.abc import Iterator

import polars as pl

from closebook.errors import suggest
from closebook_contracts.checks.chance import poisson_tail
from closebook_contracts.checks.common import NotRunError, check, shown, total
from closebook_contracts.checks.resolving import file_name, matches
from closebook_contracts.close_data import CloseData
from closebook_contracts.columns import Kind
from closebook_contracts.contract import Extract
from closebook_contracts.extracts import all_extracts
from closebook_contracts.extracts.claim_payments import CLAIM_PAYMENTS
from closebook_contracts.extracts.controls import CONTROL_TOTALS
from closebook_contracts.extracts.coverage_terms import OUTSTANDING_PREMIUMS
from closebook_contracts.extracts.coverages import COVERAGES, PREMIUMS
from closebook_contracts.findings import ALWAYS, SOURCE_FILE, error, report, warning

_COVERAGE = ["group_id", "benefit"]
_DATED_BY = {CLAIM_PAYMENTS: "paid_date", PREMIUMS: "month", OUTSTANDING_PREMIUMS: "due_date"}


@check(OUTSTANDING_PREMIUMS)
def premium_overdue(data: CloseData) -> Iterator[pl.DataFrame]:
    """No premium has been outstanding for long."""
    days = (data.valuation_date - pl.col("due_date")).dt.total_days()
    overdue = (days > data.limits.overdue_days) & (pl.col("amount") > 0)
    message = pl.format("The premium is {} days overdue. Ask whether it will be collected.", days)
    rule = warning("due_date", overdue, message, pl.col("amount"))
    yield data.apply(rule, OUTSTANDING_PREMIUMS)


@check(OUTSTANDING_PREMIUMS, CLAIM_PAYMENTS)
def paid_past_grace(data: CloseData) -> Iterator[pl.DataFrame]:
    """Claims for a period whose premium is unpaid are not paid once its grace period is over."""
    bills = data[OUTSTANDING_PREMIUMS].filter(pl.col("amount") > 0).sort("due_date", maintain_order=True)
    coverages = data.rows_of(COVERAGES)
    oldest = (
        bills.unique(_COVERAGE, keep="first")
        .join(coverages.select(*_COVERAGE, "grace_days"), on=_COVERAGE, how="left")
        .with_columns(
            grace_ends=pl.col("due_date")
            + pl.duration(days=pl.col("grace_days").fill_null(data.limits.grace_days))
        )
    )
    paid = (
        data[CLAIM_PAYMENTS]
        .lazy()
        .join(oldest.lazy().select(*_COVERAGE, "due_date", "grace_ends"), on=_COVERAGE)
        .filter(
            pl.col("incurred_date") >= pl.col("due_date"),
            pl.col("paid_date").is_between("grace_ends", data.valuation_date, closed="right"),
        )
        .group_by(_COVERAGE)
        .agg(paid=total("amount"), claims=pl.col("claim_id").n_unique(), example=pl.col("claim_id").min())
        .collect()
    )
    message = pl.format(
        "The grace period ended on {}, and claims have been paid since ({} in all, such as {}). "
        "Ask whether the cover is still in force.",
        "grace_ends",
        "claims",
        "example",
    )
    rule = warning("due_date", pl.col("paid") > 0, message, pl.col("paid"))
    yield data.apply(rule, OUTSTANDING_PREMIUMS, oldest.join(paid, on=_COVERAGE))


def _median_days(among: pl.Expr) -> pl.Expr:
    """Of sorted `days`, each of which `n` payments took."""
    days, n = (pl.col(name).filter(among & pl.col("days").is_not_null()) for name in ("days", "n"))
    twice_so_far = 2 * n.cum_sum()
    return (days.filter(twice_so_far >= n.sum()).first() + days.filter(twice_so_far > n.sum()).first()) / 2


@check(CLAIM_PAYMENTS)
def backlog_changed(data: CloseData) -> Iterator[pl.DataFrame]:
    """Claims were paid as fast, and in the last month as often, as over the year before."""
    most, paid, n = data.limits, pl.col("paid_date"), pl.col("n")
    days = (paid - pl.coalesce("reported_date", "incurred_date")).dt.total_days()
    span = pl.sum_horizontal(data.in_last_months("paid_date", months) for months in (1, 3, 7))
    counts = (
        data[CLAIM_PAYMENTS]
        .lazy()
        .filter(data.in_last_months("paid_date", 15), pl.col("benefit") != "ltd")
        .group_by("benefit", days=days, span=span)
        .agg(paid.min(), n=pl.len())
        .collect(engine="streaming")
    )
    ago, months = data.months_ago(paid), data.months_ago(paid.min())
    pace = (
        counts.sort("days")
        .group_by("benefit")
        .agg(
            now=_median_days(ago < 3),
            usual=_median_days(ago >= 3),
            last_month=n.filter(ago == 0).sum(),
            monthly=n.filter(ago.is_between(1, 6)).sum() / months.clip(1, 6),
            earlier=n.filter(ago >= 3).sum(),
            months=months,
        )
        .filter(
            pl.col("months") >= 5, pl.col("earlier") * 3 / (pl.col("months") - 2) >= most.backlog_payments
        )
    )
    if pace.is_empty():
        raise NotRunError(f"No benefit has {most.backlog_payments} payments a quarter for six months.")
    for benefit, now, usual, count, monthly in pace.drop("earlier", "months").iter_rows():
        changes = []
        if None not in (now, usual) and abs(now - usual) > max(
            most.backlog_change * usual, most.backlog_days
        ):
            changes.append(f"took {now:g} days to pay this quarter, against {usual:g} before")
        if (
            abs(count - monthly) > most.backlog_change * monthly
            and poisson_tail(count, monthly) < most.significance
        ):
            changes.append(f"had {count:,} payments in the last month, against {monthly:,.0f} a month before")
        if changes:
            message = (
                f"{benefit} claims {', and '.join(changes)}. If the backlog has changed, past completion "
                "factors misstate the IBNR: ask for the count of claims in process."
            )
            yield report(message, "warning", extract=CLAIM_PAYMENTS.name, key=benefit)


@check(COVERAGES)
def arrangement_undocumented(data: CloseData) -> Iterator[pl.DataFrame]:
    """An arrangement that shares experience with the policyholder has a signed agreement on file."""
    shared = data[COVERAGES].filter(
        ~pl.col("arrangement").is_in(["pooled", "prospective"]) | pl.col("hold_harmless")
    )
    if shared.height and data[COVERAGES]["documented"].is_null().all():
        raise NotRunError("No documented column in coverages.")
    message = pl.format(
        "No signed agreement is recorded for this {} coverage. Confirm its terms before relying on a refund "
        "or a deficit recovery.",
        "arrangement",
    )
    rule = warning("documented", ~pl.col("documented").fill_null(False), message)
    yield data.apply(rule, COVERAGES, shared)


@check(COVERAGES)
def control_total_missing(data: CloseData) -> Iterator[pl.DataFrame]:
    """A group that administers itself, or has a third party do so, has a control total."""
    outside = data[COVERAGES].filter(pl.col("self_administered") | pl.col("administrator").is_not_null())
    if outside.is_empty():
        raise NotRunError("No coverage is marked self_administered or has an administrator.")
    controls = data.rows_of(CONTROL_TOTALS)
    controlled = set(controls["group_id"])
    for (name,), files in (
        controls.filter(pl.col("group_id").is_null()).drop_nulls("file").group_by("extract")
    ):
        rows = data.as_read(all_extracts()[name]) if name in all_extracts() else None
        if rows is not None and "group_id" in rows.columns:
            names = files.select(file_name(pl.col("file"))).to_series().implode()
            groups = rows.select(SOURCE_FILE, "group_id").unique()
            controlled |= set(groups.filter(file_name(pl.col(SOURCE_FILE)).is_in(names))["group_id"])
    lacks = ~pl.col("group_id").is_in(list(controlled - {None}))
    message = (
        "This group is self-administered or has a third-party administrator, and control_totals has no row "
        "for it or its file. Ask for one."
    )
    rule = warning("group_id", lacks, message)
    yield data.apply(rule, COVERAGES, outside.unique("group_id", keep="first"))


@check(CONTROL_TOTALS, acceptable=True)
def control_total_differs(data: CloseData) -> Iterator[pl.DataFrame]:
    """The rows read, excluded ones included, agree with each control total."""
    stated = data[CONTROL_TOTALS].drop_nulls("extract").with_row_index("control")
    for (target, column), controls in stated.group_by("extract", "total_of"):
        extract = all_extracts().get(target)
        if extract is None:
            message = f"There is no extract called {target}. {suggest(target, all_extracts())}".strip()
            yield data.apply(error("extract", ALWAYS, message), CONTROL_TOTALS, controls)
            continue
        money = [n for n, declared in extract.columns.items() if declared.kind is Kind.MONEY]
        column = column or next(iter(money), None)
        usable = {
            "total": column in money,
            "group_id": "group_id" in extract.columns,
            "benefit": _benefit(extract) is not None,
            **dict.fromkeys(["from_date", "to_date"], extract in _DATED_BY),
        }
        for given in (given for given, is_usable in usable.items() if not is_usable):
            lacking = (
                f"money column {column or 'at all'}" if given == "total" else f"column for {given} to go by"
            )
            message = f"{target} has no {lacking}. Correct this control total."
            yield data.apply(error(given, pl.col(given).is_not_null(), message), CONTROL_TOTALS, controls)
            controls = controls.filter(pl.col(given).is_null())
        if (rows := data.as_read(extract)) is None:
            continue
        compared = _compared(rows, extract, controls, column if column in money else None)
        remedy = "Get the missing rows or a corrected total, or accept the difference."
        gap = pl.col("total") - pl.col("read_total")
        count = pl.format(f"{{}} rows were read, against {{}} stated. {remedy}", "read_rows", "rows")
        added = pl.format(
            f"The rows read add up to {{}}, against {{}} stated. {remedy}",
            shown("read_total"),
            shown("total"),
        )
        for rule in (
            error("rows", pl.col("rows") != pl.col("read_rows"), count),
            error("total", gap.abs().round(2) > data.limits.control_tolerance_amount, added, gap),
        ):
            yield data.apply(rule, CONTROL_TOTALS, compared)


def _benefit(extract: Extract) -> pl.Expr | None:
    return next(
        (pl.col(name) for name in ("benefit", "product") if name in extract.columns), extract.claims_under
    )


def _compared(
    rows: pl.DataFrame, extract: Extract, controls: pl.DataFrame, column: str | None
) -> pl.DataFrame:
    """The controls, each with the `read_rows` and `read_total` that it speaks of."""
    parts = {"file": pl.col(SOURCE_FILE), "group_id": pl.col("group_id"), "benefit": _benefit(extract)}
    by = {name: part for name, part in parts.items() if controls[name].is_not_null().any()}
    dated = controls["from_date"].is_not_null().any() or controls["to_date"].is_not_null().any()
    day = pl.col(_DATED_BY[extract]) if dated else pl.lit(None, pl.Date)
    cells = (
        rows.with_columns(**by, day=day, extract=pl.lit(extract.name), added=column or pl.lit(0.0))
        .group_by("extract", *by, "day")
        .agg(count=pl.len(), added=total("added"))
    )
    found = (
        matches(cells, controls, ["extract", *by], carried=["control", "from_date", "to_date"])
        .remove((pl.col("day") < pl.col("from_date")) | (pl.col("day") > pl.col("to_date")))
        .group_by("control")
        .agg(read_rows=pl.col("count").sum(), read_total=total("added"))
    )
    return controls.join(found, on="control", how="left").with_columns(
        pl.col("read_rows", "read_total").fill_null(0)
    )
