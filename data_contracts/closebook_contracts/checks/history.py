"""The claims history reaches from a sensible first date up to the valuation date."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import date

import polars as pl

from closebook.conventions.dates import month_number, months_after
from closebook.errors import InputError
from closebook.ibnr.history import INCEPTION, cut_histories
from closebook.ibnr.methods import MONTHS_IN, AverageDelay, Factor, IbnrMethod, TriangleMethod
from closebook.ibnr.triangle import some
from closebook.ibnr.valuation import history_date
from closebook_contracts.basis.ibnr import coverage_of
from closebook_contracts.checks.common import check, shared, total
from closebook_contracts.checks.ibnr import ibnr_methods
from closebook_contracts.close_data import CloseData
from closebook_contracts.contract import Extract
from closebook_contracts.extracts.claim_experience import CLAIM_REPORTS
from closebook_contracts.extracts.claim_payments import CLAIM_PAYMENTS
from closebook_contracts.findings import Severity, error, report, warning

_KNOWN_BY = {CLAIM_PAYMENTS: "paid_date", CLAIM_REPORTS: "reported_date"}
_FAR_BACK_YEARS, _NO_REAL_CLAIM_YEARS, _GAP_YEARS = 10, 40, 10
_QUIET_MONTHS, _USUAL_GAPS = 2, 2
_SHARE_THAT_MATTERS = 0.05
_BUSY_MONTH = 10
"""With this many rows in the months either side, a month with none is no chance."""
_PERIODS_FOR_FACTORS = 3
_AGO = pl.col("ago")
_COVERAGE = ["group_id", "benefit"]


@shared
def _months(data: CloseData, extract: Extract) -> pl.DataFrame:
    """`segment, benefit, incurred_date, known_date, rows`: the first days in each pair of months with an amount."""
    return _by_month(data, data[extract].lazy().with_columns(data.segment_of(["group_id"])), extract)


def _by_month(data: CloseData, rows: pl.LazyFrame, extract: Extract) -> pl.DataFrame:
    known = pl.col(_KNOWN_BY[extract])
    return (
        rows.filter(known <= data.valuation_date, pl.col("incurred_date") <= known)
        .group_by(
            "segment",
            "benefit",
            a=month_number(pl.col("incurred_date")),
            b=month_number(known),
        )
        .agg(pl.col("incurred_date").min(), known_date=known.min(), rows=pl.len())
        .drop("a", "b")
        .drop_nulls("benefit")
        .collect(engine="streaming")
    )


def _source(data: CloseData, benefit: str, method: IbnrMethod) -> Extract | None:
    """The extract of claims that the method's estimate rests on."""
    if isinstance(method, TriangleMethod | AverageDelay):
        reports = (
            method.by == "reported" and data.has(CLAIM_REPORTS) and benefit in data[CLAIM_REPORTS]["benefit"]
        )
        return CLAIM_REPORTS if reports else CLAIM_PAYMENTS
    return CLAIM_PAYMENTS if isinstance(method, Factor) and method.of == "paid_claims" else None


def _users(data: CloseData, extract: Extract) -> list[tuple[str | None, str, IbnrMethod]]:
    """(segment, benefit, method) for each method that rests on the extract."""
    return [
        (segment, coverage_of(benefit, method), method)
        for segment, benefit, method in ibnr_methods(data)
        if _source(data, benefit, method) is extract
    ]


@check(acceptable=True)
def incurral_far_back(data: CloseData) -> Iterator[pl.DataFrame]:
    """No claim was incurred ten years before the rest of its benefit's. Forty years back, it stops a triangle."""
    age = data.months_ago("incurred_date")
    for extract in filter(data.has, _KNOWN_BY):
        rows = data[extract]
        if not rows.select(data.months_ago(pl.col("incurred_date").min()) > 12 * _FAR_BACK_YEARS).item():
            continue
        ages = _months(data, extract).select("benefit", ago=age).unique().sort("ago")
        gap = _AGO.diff(1).over("benefit")
        apart = (gap > 12 * _GAP_YEARS).fill_null(False)
        # Disability claims can be few and far between, and are paid for decades.
        developed = [
            benefit for _, benefit, method in _users(data, extract) if isinstance(method, TriangleMethod)
        ]
        long_running = pl.col("benefit").is_in(["ltd", "waiver"]) & ~pl.col("benefit").is_in(developed)
        strays = (
            ages.filter(apart & ~long_running | (_AGO > 12 * 100))
            .group_by("benefit")
            .agg(from_age=_AGO.min())
        )
        far = rows.join(strays, on="benefit", maintain_order="left").filter(age >= pl.col("from_age"))
        stops = pl.col("benefit").is_in(developed) & (age > 12 * _NO_REAL_CLAIM_YEARS)
        message = pl.format(
            "The claim was incurred in {}, more than ten years before the other {} claims. Is the year mistyped, "
            "or a placeholder? Correct it, or exclude the row: a triangle would reach back that far.",
            pl.col("incurred_date").dt.year(),
            "benefit",
        )
        for severity, fails in ((error, stops), (warning, ~stops)):
            rule = severity("incurred_date", fails, message, pl.col("amount"))
            yield data.apply(rule, extract, far)


@check(acceptable=True)
def history_ends_early(data: CloseData) -> Iterator[pl.DataFrame]:
    """Claims run up to the valuation date. An IBNR that rests on a file which stopped earlier is too low."""
    for extract in filter(data.has, _KNOWN_BY):
        known = pl.col(_KNOWN_BY[extract])
        lasts = data[extract].lazy().filter(known <= data.valuation_date).group_by("benefit").agg(known.max())
        if not lasts.select((data.months_ago(known) > 0).any()).collect(engine="streaming").item():
            continue
        used = {benefit for _, benefit, _ in _users(data, extract)}
        months = _months(data, extract).group_by("benefit", ago=data.months_ago("known_date"))
        ends = (
            months.agg(pl.col("known_date").min())
            .sort("ago")
            .group_by("benefit")
            .agg(
                pl.col("known_date").first(), quiet=_AGO.min(), count=pl.len(), gap=_AGO.diff().head(25).max()
            )
            .sort("benefit")
        )
        # The rest of the file shows whether a benefit with few claims is only quiet.
        file_is_quiet = min(ends["quiet"].to_list(), default=0)
        for benefit, last, quiet, count, gap in ends.rows():
            unusual = count > 2 and quiet >= (
                gap if gap == 1 and count >= 12 else max(_USUAL_GAPS * gap, _QUIET_MONTHS)
            )
            stale = file_is_quiet >= 12
            if not (stale or (unusual and (benefit in used or quiet == file_is_quiet >= 3))):
                continue
            message = (
                f"The last {benefit} row in {extract.name} is dated {last:%Y-%m}, and the valuation date is "
                f"{data.valuation_date}. The months between count as having no claims"
                + ", so the IBNR will be too low" * (benefit in used)
                + ". Supply the later rows, or check how the dates are read. If the claims have ended, accept this."
            )
            severity: Severity = "error" if stale and benefit in used else "warning"
            yield report(message, severity, extract=extract.name, key=benefit)


@check(acceptable=True)
def history_has_gap(data: CloseData) -> Iterator[pl.DataFrame]:
    """No month is missing from the middle of the claims that an IBNR rests on."""
    gap, rows = _AGO.diff(), pl.col("rows")
    for extract in filter(data.has, _KNOWN_BY):
        for benefit in sorted({benefit for _, benefit, _ in _users(data, extract)}):
            months = _months(data, extract).filter(benefit=benefit)
            counts = months.group_by(ago=data.months_ago("known_date")).agg(rows.sum()).sort("ago")
            busy = pl.min_horizontal(rows, rows.shift()) >= _BUSY_MONTH
            # A file of quarterly totals has two empty months in every three.
            gaps = counts.select(_AGO, gap=gap).filter(counts.select((gap > gap.median()) & busy).to_series())
            missing = [
                f"{months_after(data.valuation_date, later - ago):%Y-%m}"
                for ago, length in gaps.reverse().rows()
                for later in range(1, length)
            ]
            if missing:
                message = (
                    f"{extract.name} has no {benefit} row dated {some(missing)}, although the months either side "
                    "have many. That counts as no claims, and distorts the IBNR. Supply the rows or, if there "
                    "were none, accept this."
                )
                yield report(message, "warning", extract=extract.name, key=benefit)


@check()
def ibnr_history_short(data: CloseData) -> Iterator[pl.DataFrame]:
    """The history covers the months that an IBNR method adds up, and `history_from` is a date."""
    as_at = data.valuation_date
    for extract in filter(data.has, _KNOWN_BY):
        cuts = None
        for segment, benefit, method in _users(data, extract):
            if isinstance(method, TriangleMethod):
                try:
                    if (
                        method.history_from not in (None, INCEPTION)
                        and history_date(method.history_from) > as_at
                    ):
                        raise InputError("history_from is after the valuation date. Correct it.")
                except InputError as refusal:
                    yield report(f"ibnr.{benefit}: {refusal}", key=benefit)
                continue
            cuts = cut_histories(_months(data, extract), as_at) if cuts is None else cuts
            if cut := cuts.get((segment, benefit)):
                months = (
                    method.delay_months if isinstance(method, AverageDelay) else getattr(method, "months", 0)
                )
                if (begins := cut.whole_from(1, as_at)) > months_after(as_at, 1 + int(-months // 1)):
                    message = (
                        f"The IBNR of {benefit} adds up the claims of the latest {months:g} months, but "
                        f"{extract.name} is complete only from {begins:%Y-%m}, so it is too low. Supply the "
                        "earlier rows, or use fewer months."
                    )
                    yield report(message, "warning", extract=extract.name, key=benefit)


@check(CLAIM_PAYMENTS)
def group_history_cut(data: CloseData) -> Iterator[pl.DataFrame]:
    """The groups of one triangle have payments from the same date. Some may have come from another system."""
    as_at, payments = data.valuation_date, data[CLAIM_PAYMENTS].lazy()
    methods = [(s, b, m) for s, b, m in _users(data, CLAIM_PAYMENTS) if isinstance(m, TriangleMethod)]
    for groups in _late_groups(data, {benefit for _, benefit, _ in methods}):
        rows = payments.join(groups.lazy().select(*_COVERAGE, "segment"), on=_COVERAGE)
        for triangle, cut in cut_histories(_by_month(data, rows, CLAIM_PAYMENTS), as_at).items():
            begins = cut.whole_from(1, as_at)
            unsettled = [m for *its, m in methods if tuple(its) == triangle and not _allows_for(m, begins)]
            if not unsettled:
                continue
            leaves_enough = begins <= months_after(
                as_at, 1 - _PERIODS_FOR_FACTORS * MONTHS_IN[unsettled[0].grain]
            )
            message = (
                f"The {triangle[1]} payments of the group {some(groups['group_id'].to_list())} begin in "
                f"{cut.days[0]:%Y-%m}, later than the others', and lack the first payments on older claims. "
                "In a shared triangle, that overstates the age-to-age factors. Supply the earlier payments, "
                + f"set history_from = {begins} under [ibnr.{triangle[1]}], " * leaves_enough
                + "or give these groups a segment of their own. "
                + f'If nothing is missing, set history_from = "{INCEPTION}".'
            )
            yield report(message, "warning", extract=CLAIM_PAYMENTS.name, key=str(triangle[1]))


def _allows_for(method: TriangleMethod, begins: date) -> bool:
    """Whether `history_from` says that nothing is missing, or leaves out all that was paid before this day."""
    with suppress(InputError):  # which ibnr_history_short reports
        given = method.history_from
        return given is not None and (given == INCEPTION or history_date(given) > months_after(begins, -1))
    return False


def _late_groups(data: CloseData, benefits: set[str]) -> list[pl.DataFrame]:
    """Each set of groups whose payments begin together, after their triangle's and well after their first claim.

    They must have a share that matters of what has been paid since, however long the history is before that.
    """
    if not benefits:
        return []
    payments, triangle = data[CLAIM_PAYMENTS].lazy(), ["segment", "benefit"]
    firsts = payments.group_by(_COVERAGE).agg(pl.col("incurred_date", "paid_date").min(), total("amount"))
    begins, amount, month = pl.col("begins"), pl.col("amount"), month_number(pl.col("paid_date"))
    cohort = [*triangle, "begins"]
    late = (
        data.with_segment(firsts.collect(engine="streaming"))
        .with_columns(begins=month)
        .filter(
            pl.col("benefit").is_in(list(benefits)),
            begins > begins.min().over(triangle) + 1,
            (begins - month_number(pl.col("incurred_date"))).max().over(cohort) > 1,
        )
    )
    if late.is_empty():
        return []
    by_month = payments.group_by(data.segment_of(["group_id"]), "benefit", begins=month).agg(total("amount"))
    paid_since = (
        by_month.collect(engine="streaming")
        .sort("begins", descending=True)
        .select(*cohort, since=amount.cum_sum().over(triangle))
    )
    return (
        late.join(paid_since, on=cohort, nulls_equal=True)
        .filter(amount.sum().over(cohort) > _SHARE_THAT_MATTERS * pl.col("since"))
        .sort("group_id")
        .partition_by(cohort)
    )
