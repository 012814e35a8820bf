"""Each coverage has the terms, census and assumptions that its future claims need."""

from collections.abc import Iterator

import polars as pl

from closebook.conventions.cover import has_ended
from closebook.errors import InputError
from closebook.future_claims.claim_costs import NO_INCIDENCE, census_incidence, factor_pattern
from closebook.future_claims.coverages import problems, with_methods, without_terms
from closebook.future_claims.methods import BenefitFactor, Incidence
from closebook.future_claims.term import COVERAGE
from closebook_contracts.basis.model import Basis
from closebook_contracts.checks.common import check
from closebook_contracts.close_data import CloseData
from closebook_contracts.extracts.coverage_terms import COVERAGE_TERMS, GROUP_CENSUS, OUTSTANDING_PREMIUMS
from closebook_contracts.extracts.coverages import COVERAGES
from closebook_contracts.findings import ALWAYS, error, report, warning


def _firsts(rows: pl.DataFrame) -> pl.DataFrame:
    """One finding is enough for a coverage."""
    return rows.unique(COVERAGE, keep="first", maintain_order=True)


@check(COVERAGE_TERMS)
def renewal_date_passed(data: CloseData) -> Iterator[pl.DataFrame]:
    """A coverage in force renews after the valuation date. An old date would cut its term short."""
    ended = data.rows_of(COVERAGES).filter(has_ended(data.valuation_date))
    message = (
        f"renewal_date is not after the valuation date, {data.valuation_date}. "
        "Give the next renewal, or a termination_date in coverages."
    )
    rule = error("renewal_date", pl.col("renewal_date") <= data.valuation_date, message)
    yield data.apply(rule, COVERAGE_TERMS, data[COVERAGE_TERMS].join(ended, on=COVERAGE, how="anti"))


@check()
def coverage_terms_unmatched(data: CloseData) -> Iterator[pl.DataFrame]:
    """Terms, bills and methods of future claims belong to a coverage, and each coverage with a method has terms."""
    if not {COVERAGES.name, COVERAGE_TERMS.name} <= set(data.tables):
        return
    message = "coverages has no row for this group and benefit. Add it, or correct this row."
    severities = {COVERAGE_TERMS: error, OUTSTANDING_PREMIUMS: warning}
    for extract in filter(data.has, severities):
        strays = data[extract].drop_nulls(COVERAGE).join(data[COVERAGES], on=COVERAGE, how="anti")
        yield data.apply(severities[extract]("benefit", ALWAYS, message), extract, _firsts(strays))
    message = (
        "This benefit has a [future_claims] section, so the coverage needs a row in coverage_terms. "
        "Add it, or set typical_term_months there."
    )
    for basis, coverages in data.each_basis(COVERAGES):
        if basis.future_claims:
            lacking = without_terms(coverages, data[COVERAGE_TERMS], basis.future_claims, data.valuation_date)
            yield data.apply(error("benefit", ALWAYS, message), COVERAGES, _firsts(lacking))
    named = {benefit for basis in data.bases.resolved.values() for benefit in basis.future_claims}
    for benefit in named - set(data[COVERAGES]["benefit"].unique()):
        message = (
            f"future_claims.{benefit} is not used, because coverages has no such benefit. Check its name."
        )
        yield report(message, "warning", extract=COVERAGES.name, key=benefit)


@check(COVERAGES)
def future_claims_assumption_missing(data: CloseData) -> Iterator[pl.DataFrame]:
    """Each coverage's method has its interest, figures and census, and uses every figure that is given."""
    terms = data.rows_of(COVERAGE_TERMS)
    for basis, coverages in data.each_basis(COVERAGES):
        if terms.is_empty() and not basis.future_claims:
            continue
        rows = with_methods(coverages, terms, basis.future_claims, data.valuation_date, basis.aso_guarantees)
        yield from data.findings_of(problems(rows, basis.future_claims), COVERAGE_TERMS)
        projected = pl.col("method") != "unearned_premium"
        if basis.group_risk is None:
            message = (
                "Only the [group_risk] comparison uses a profit margin. Add that section, or clear the cell."
            )
            unused = warning("profit_margin", pl.col("profit_margin") > 0, message)
            yield data.apply(unused, COVERAGE_TERMS, rows)
        converting = [benefit for benefit, method in basis.future_claims.items() if method.conversion]
        if basis.interest is None and rows.filter(projected | pl.col("benefit").is_in(converting)).height:
            message = "Future claims need rate under [interest] in basis.toml. Add it."
            yield report(message, extract=COVERAGE_TERMS.name, key="interest")
        for benefit in basis.future_claims:
            try:
                yield from _claim_costs(
                    data, basis, rows.filter(projected, benefit=benefit).remove(arrangement="aso")
                )
            except InputError as refusal:
                yield report(f"future_claims.{benefit}: {refusal}", extract=COVERAGE_TERMS.name, key=benefit)


def _claim_costs(data: CloseData, basis: Basis, coverages: pl.DataFrame) -> Iterator[pl.DataFrame]:
    coverages = coverages.filter(pl.col("term_months") > 0)
    if coverages.is_empty() or basis.interest is None:
        return
    method = basis.future_claims[coverages["benefit"][0]]
    if isinstance(method, BenefitFactor):
        factor_pattern(method, basis.ltd, data.valuation_date)
    if not isinstance(method, Incidence):
        return
    census = data.rows_of(GROUP_CENSUS)
    message = (
        "This benefit is valued by explicit incidence, so the coverage needs rows in group_census. Add them."
    )
    uncounted = _firsts(coverages.join(census, on=COVERAGE, how="anti"))
    yield data.apply(error("benefit", ALWAYS, message), COVERAGE_TERMS, uncounted)
    census = census.join(coverages.select(*COVERAGE, "term_months"), on=COVERAGE)
    design = ["elimination_months", "benefit_end_age"]
    for column in design:
        if method.claim == "ltd":
            rule = error(column, pl.col(column).is_null(), f"An LTD census needs {column}. Fill it in.")
        else:
            message = f'{column} is used only with claim = "ltd". Clear it, or correct the method.'
            rule = error(column, pl.col(column).is_not_null(), message)
        yield data.apply(rule, GROUP_CENSUS, census)
    census = census.drop_nulls(["sex", "age", *(design if method.claim == "ltd" else [])])
    census = census.filter(pl.col("age").is_between(15, 120), pl.col("benefit_end_age").fill_null(0) <= 121)
    if census.height:
        rated, *_ = census_incidence(census, method, basis.ltd, data.valuation_date)
        yield data.apply(error("age", pl.col("unrated"), NO_INCIDENCE), GROUP_CENSUS, rated)


@check(GROUP_CENSUS)
def census_not_used(data: CloseData) -> Iterator[pl.DataFrame]:
    """Each row of the census belongs to a coverage that is valued by explicit incidence."""
    methods = (item for basis in data.bases.resolved.values() for item in basis.future_claims.items())
    explicit = sorted({benefit for benefit, method in methods if isinstance(method, Incidence)})
    using = data.rows_of(COVERAGES).filter(pl.col("benefit").is_in(explicit)).remove(arrangement="aso")
    message = (
        "These lives are not valued. They need an insured coverage, "
        'and method = "incidence" under [future_claims.<benefit>].'
    )
    unused = data[GROUP_CENSUS].drop_nulls(COVERAGE).join(using, on=COVERAGE, how="anti")
    yield data.apply(error("benefit", ALWAYS, message), GROUP_CENSUS, _firsts(unused))
