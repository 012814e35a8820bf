"""Each benefit has an IBNR method, and each method has its data."""

from collections.abc import Iterable, Iterator

import numpy as np
import polars as pl

from closebook.conventions.dates import months_after
from closebook.disability.payments import income_problems
from closebook.disability.waiver import waiver_problems
from closebook.engine.problems import Problem
from closebook.errors import InputError
from closebook.ibnr.chain_ladder import develop
from closebook.ibnr.expected import expected_rates
from closebook.ibnr.methods import (
    MONTHS_IN,
    AverageDelay,
    ChainLadder,
    Factor,
    FormulaMethod,
    IbnrMethod,
    LossRatio,
    NoIbnr,
    TriangleMethod,
)
from closebook.ibnr.options import NewClaims
from closebook.ibnr.run_off import stand_ins
from closebook.ibnr.triangle import Triangle, some
from closebook.ibnr.valuation import excluded_month
from closebook.rates import rate_keys
from closebook_contracts.basis.ibnr import coverage_of
from closebook_contracts.basis.model import Basis
from closebook_contracts.checks.common import check, first_of_each_coverage, shared, shown, total
from closebook_contracts.close_data import CloseData
from closebook_contracts.contract import Extract
from closebook_contracts.extracts.claim_experience import CLAIM_REPORTS, MEMBER_COUNTS, reported_costs
from closebook_contracts.extracts.claim_payments import CLAIM_PAYMENTS
from closebook_contracts.extracts.coverages import COVERAGES, PREMIUMS
from closebook_contracts.extracts.disability_claims import DISABILITY_CLAIMS
from closebook_contracts.extracts.reported_claims import WAIVER_CLAIMS
from closebook_contracts.findings import Severity, error, report, warning
from closebook_contracts.results.ibnr import IBNR

_AGO = pl.col("ago")
_SOURCE_OF = {
    "premium": COVERAGES,
    "face_amount": COVERAGES,
    "average_premium": PREMIUMS,
    "paid_claims": CLAIM_PAYMENTS,
}


def ibnr_methods(data: CloseData) -> Iterator[tuple[str | None, str, IbnrMethod]]:
    """(segment, benefit, method) on every basis."""
    for (_, segment), basis in data.bases.resolved.items():
        yield from ((segment, benefit, method) for benefit, method in basis.ibnr.items())


def _benefits(data: CloseData, extract: Extract) -> set[str]:
    return set(first_of_each_coverage(data, extract)["benefit"].drop_nulls()) if data.has(extract) else set()


def _by_report(method: IbnrMethod) -> bool:
    return isinstance(method, TriangleMethod | AverageDelay) and method.by == "reported"


@check()
def ibnr_method_missing(data: CloseData) -> Iterator[pl.DataFrame]:
    """A benefit with payments has an [ibnr.<benefit>] section. One with coverage only gets a warning."""
    message = pl.format(
        'The benefit {} has no IBNR method. Add [ibnr.{}] to basis.toml, with method = "none" if it needs none.',
        "benefit",
        "benefit",
    )
    severities = {CLAIM_PAYMENTS: error, CLAIM_REPORTS: error, COVERAGES: warning}
    for extract in filter(data.has, severities):
        rows = data.with_segment(first_of_each_coverage(data, extract))
        firsts = rows.unique(["segment", "benefit"], keep="first", maintain_order=True)
        for (_, segment), basis in data.bases.resolved.items():
            lacks = ~pl.col("benefit").is_in(list(basis.ibnr))
            rule = severities[extract]("benefit", lacks, message)
            yield data.apply(rule, extract, data.in_segment(firsts, segment))


@check()
def ibnr_data_missing(data: CloseData) -> Iterator[pl.DataFrame]:
    """Each IBNR method has the claims, coverages, premiums or members that it works from."""
    found = {e: _benefits(data, e) for e in (CLAIM_PAYMENTS, CLAIM_REPORTS, COVERAGES, PREMIUMS)}
    by_report, by_face = set(), set()
    for segment, benefit, method in ibnr_methods(data):
        coverage = coverage_of(benefit, method)
        source = _SOURCE_OF.get(method.of) if isinstance(method, Factor | LossRatio) else CLAIM_PAYMENTS
        if (
            isinstance(method, NoIbnr)
            or not source
            or (_by_report(method) and benefit in found[CLAIM_REPORTS])
        ):
            continue
        by_report |= {(segment, benefit)} if _by_report(method) else set()
        by_face |= (
            {(segment, coverage)} if isinstance(method, Factor) and method.of == "face_amount" else set()
        )
        if source.name in data.tables and coverage not in found[source]:
            message = (
                f"ibnr.{benefit} works from {source.name}, which has no {coverage} rows, so its IBNR "
                "would be zero. Supply them, or check the benefit's name."
            )
            has_claims = benefit in found[CLAIM_PAYMENTS] | found[CLAIM_REPORTS]
            severity: Severity = "error" if has_claims or coverage != benefit else "warning"
            yield report(message, severity, extract=source.name, key=benefit)

    as_at = data.valuation_date
    undated = (pl.col("paid_date") <= as_at) & (pl.col("reported_date") > as_at).fill_null(True)
    no_face = pl.col("face_amount").is_null() & (pl.col("arrangement") != "aso")
    needs_date = (
        "This benefit's IBNR goes by reported_date, so a claim that is paid needs one that is not after the "
        "valuation date. Fill it in, or supply claim_reports."
    )
    needs_face = "This benefit's IBNR is a factor of face_amount. Fill it in."
    for extract, wanted, rule in (
        (CLAIM_PAYMENTS, by_report, error("reported_date", undated, needs_date)),
        (COVERAGES, by_face, error("face_amount", no_face, needs_face)),
    ):
        for segment, benefit in wanted if data.has(extract) else ():
            yield data.apply(rule, extract, data.in_segment(data[extract].filter(benefit=benefit), segment))


def _months_needed(method: IbnrMethod) -> tuple[Extract, int] | None:
    """The extract by month that a method reads, and how many of the latest months it cannot do without."""
    if isinstance(method, Factor | LossRatio) and method.of == "average_premium":
        return PREMIUMS, method.months
    if not (isinstance(method, TriangleMethod) and method.measure):
        return None
    immature = method.immature if isinstance(method, ChainLadder) else None
    periods = immature.periods + (immature.rate is None) if immature else 1
    return PREMIUMS if method.measure == "premium" else MEMBER_COUNTS, periods * MONTHS_IN[method.grain]


@check()
def ibnr_months_missing(data: CloseData) -> Iterator[pl.DataFrame]:
    """Premiums and member counts have every recent month that an IBNR method needs. A missing row is not zero."""
    for segment, benefit, method in ibnr_methods(data):
        need = _months_needed(method)
        if need is None or need[0].name not in data.tables:
            continue
        (extract, months), coverage = need, coverage_of(benefit, method)
        exposure = _insured(data, extract, coverage, segment)
        given = set(exposure.select(data.months_ago("month")).to_series().unique())
        where = f" in {segment}" if segment else ""
        if absent := [_month(data, ago) for ago in reversed(range(months)) if ago not in given]:
            signs_of_business = [CLAIM_PAYMENTS, CLAIM_REPORTS]
            signs_of_business += [] if isinstance(method, TriangleMethod) else [extract, COVERAGES]
            if any(_insured(data, e, coverage, segment).height for e in filter(data.has, signs_of_business)):
                message = (
                    f"ibnr.{benefit} needs {extract.name} of {coverage}{where} for {some(absent)}. "
                    "Supply them, with 0 for a month with none."
                )
                yield report(message, extract=extract.name, key=benefit)
        elif isinstance(method, TriangleMethod):
            try:
                _try_expected_rates(data, segment, benefit, method, exposure)
            except InputError as refusal:
                message = f"ibnr.{benefit}{where}: {refusal}"
                yield report(message, extract=extract.name, key=benefit)


def _month(data: CloseData, ago: int) -> str:
    return f"{months_after(data.valuation_date, -ago):%Y-%m}"


@shared
def _insured(data: CloseData, extract: Extract, benefit: str, segment: str | None) -> pl.DataFrame:
    """A benefit's rows without ASO business. Of claims and coverages, only each group's first."""
    rows = data[extract] if "month" in extract.columns else first_of_each_coverage(data, extract)
    rows = data.in_segment(rows.filter(benefit=benefit), segment)
    if not data.has(COVERAGES):
        return rows
    return rows.join(data[COVERAGES].filter(benefit=benefit, arrangement="aso"), on="group_id", how="anti")


@shared
def _claims_by_month(data: CloseData, benefit: str, segment: str | None, by: str) -> pl.DataFrame:
    """`ago, claims`: what is known so far of the claims incurred in each month."""
    payments = (
        data[CLAIM_PAYMENTS]
        .select(pl.exclude("claim_id"))
        .filter(pl.col("paid_date") <= data.valuation_date, benefit=benefit)
    )
    known = [payments]
    if by == "reported":
        costs = reported_costs(data[CLAIM_REPORTS], payments, [benefit], data.valuation_date)
        known = [
            payments.with_columns(amount=0.0),
            costs.filter(pl.col("reported_date") <= data.valuation_date),
        ]
    rows = pl.concat(data.in_segment(part, segment).select("incurred_date", "amount") for part in known)
    return rows.group_by(ago=data.months_ago("incurred_date")).agg(claims=total("amount")).filter(_AGO >= 0)


def _try_expected_rates(
    data: CloseData, segment: str | None, benefit: str, method: TriangleMethod, exposure: pl.DataFrame
) -> None:
    """Raises what the valuation would. Whether exposure will do rests only on each period's claims so far."""
    if not {CLAIM_PAYMENTS.name, CLAIM_REPORTS.name} <= data.tables.keys():
        return
    claims, months = _claims_by_month(data, benefit, segment, method.by), MONTHS_IN[method.grain]
    if claims.is_empty():
        return
    period = _AGO // months
    exposed = (
        exposure.with_columns(ago=data.months_ago("month"))
        .group_by(period)
        .agg(units=total("members" if method.measure == "members" else "amount"), months=_AGO.n_unique())
        .filter(months=months)
    )
    periods = (
        claims.select(ago=pl.int_range(period.max(), -1, -1))
        .join(claims.group_by(period).agg(total("claims")), on="ago", how="left", maintain_order="left")
        .join(exposed, on="ago", how="left", maintain_order="left")
    )
    origins = [_month(data, (ago + 1) * months - 1) for ago in periods["ago"]]
    so_far = periods["claims"].fill_null(0).to_numpy()[:, np.newaxis]
    triangle = Triangle(origins, [0], so_far, periods["units"].to_numpy())
    expected_rates(triangle, develop(triangle, ChainLadder()), method)


@check()
def ibnr_assumption_missing(data: CloseData) -> Iterator[pl.DataFrame]:
    """An IBNR that is discounted has interest, and one that runs off like new claims has their assumptions."""
    for (_, segment), basis in data.bases.resolved.items():
        for benefit, method in basis.ibnr.items():
            run_off = method.run_off if isinstance(method, FormulaMethod) else None
            needs = {"run_off": ["interest", run_off.like]} if run_off else {}
            needs |= {"discount": ["interest"]} if not isinstance(method, NoIbnr) and method.discount else {}
            problems = [
                f"ibnr.{benefit}.{key} needs [{section}] in basis.toml. Add it."
                for key, sections in needs.items()
                for section in sections
                if getattr(basis, section, None) is None
            ]
            problems += [
                f'ibnr.{benefit}.exclude: {cell.origin} is not a month. Write one in the period, such as "2025-03".'
                for cell in (method.exclude if isinstance(method, TriangleMethod) else ())
                if excluded_month(cell) is None
            ]
            yield from (report(message, key=benefit) for message in problems)
            if run_off:
                yield from _unvalued_stand_ins(data, basis, segment, benefit, run_off)


def _unvalued_stand_ins(
    data: CloseData, basis: Basis, segment: str | None, benefit: str, like: NewClaims
) -> Iterator[pl.DataFrame]:
    """The model claim, and closed claims, which are valued for this alone. Live claims have checks of their own."""
    as_at = data.valuation_date
    extract = WAIVER_CLAIMS if like.like == "waiver" else DISABILITY_CLAIMS
    if extract.name not in data.tables:
        return
    closed = data.in_segment(data[extract], segment).filter(status="closed")
    assumed = basis.waiver if like.like == "waiver" else basis.ltd
    claims = stand_ins(closed, like, as_at, rate_keys(*assumed.rates().values()) if assumed else ())
    problems: Iterable[Problem] = ()
    if claims.height and like.like == "waiver" and basis.waiver:
        problems = waiver_problems(claims, basis.waiver)
    elif claims.height and like.like == "ltd" and basis.ltd:
        problems = income_problems(claims, "ltd", basis.ltd, as_at, basis.inflation)
    for problem in problems:
        if not (problem.stops and problem.rows.height):
            continue
        cause = pl.lit(problem.message) if isinstance(problem.message, str) else problem.message
        failing = problem.rows.select("claim_id", cause.alias("cause"))
        if like.model_claim:
            yield report(f"ibnr.{benefit}.run_off.model_claim: {failing['cause'][0]}", key=benefit)
        else:
            message = f"ibnr.{benefit}.run_off values this closed claim as a new one. " + pl.col("cause")
            rule = error(problem.column, pl.lit(True), message)
            yield data.apply(rule, extract, closed.join(failing, on="claim_id"))


@check()
def ibnr_data_unused(data: CloseData) -> Iterator[pl.DataFrame]:
    """Claim reports and member counts are of a benefit whose IBNR method reads them."""
    methods = [(benefit, method) for _, benefit, method in ibnr_methods(data)]
    by_members = [b for b, m in methods if isinstance(m, TriangleMethod) and m.measure == "members"]
    for extract, read, remedy in (
        (CLAIM_REPORTS, [benefit for benefit, method in methods if _by_report(method)], 'by = "reported"'),
        (MEMBER_COUNTS, by_members, "a cost per member"),
    ):
        if data.has(extract):
            message = pl.format(
                f"No IBNR method reads the {{}} rows. Use {remedy}, or leave them out.", "benefit"
            )
            rule = warning("benefit", ~pl.col("benefit").is_in(read), message)
            yield data.apply(rule, extract, data[extract].unique("benefit", keep="first"))


@check(IBNR)
def ibnr_total_negative(data: CloseData) -> Iterator[pl.DataFrame]:
    """No benefit's IBNR is below zero in total, on any basis."""
    totals = data[IBNR].group_by("basis", "segment", "benefit").agg(total("ibnr"))
    lowest = totals.sort("ibnr", "basis").unique(["segment", "benefit"], keep="first")
    message = pl.format(
        "The IBNR of {} is {} on the basis {}, and is booked as it is. Look for recoveries or reversals in the "
        "claims, and for age-to-age factors below 1.",
        "benefit",
        shown("ibnr"),
        "basis",
    )
    rule = warning(None, pl.col("ibnr") < 0, message)
    yield rule.findings(lowest, None, pl.concat_str("segment", "benefit", separator="/", ignore_nulls=True))
