"""Cover that is valued life by life has its assumptions, is still in force, and is valued once."""

from collections.abc import Iterator
from datetime import date

import polars as pl

from closebook.conventions.cover import has_ended
from closebook.conventions.dates import duration_months
from closebook.errors import InputError
from closebook.future_claims.creditor import project_creditor
from closebook.future_claims.lives import NO_RATE, CoveredLives
from closebook.future_claims.optional_cover import project_optional
from closebook.future_claims.paid_up import project_paid_up
from closebook.future_claims.term import COVERAGE
from closebook_contracts.basis.model import Basis
from closebook_contracts.checks.common import check
from closebook_contracts.close_data import CloseData
from closebook_contracts.contract import Extract
from closebook_contracts.extracts.coverage_terms import COVERAGE_TERMS
from closebook_contracts.extracts.coverages import COVERAGES
from closebook_contracts.extracts.insured_lives import CREDITOR_LOANS, OPTIONAL_COVER, PAID_UP_LIVES
from closebook_contracts.findings import error, report, warning

_EXTRACTS = (PAID_UP_LIVES, CREDITOR_LOANS, OPTIONAL_COVER)


def _sound(rows: pl.DataFrame, extract: Extract, valuation_date: date) -> pl.DataFrame:
    """The rows that reading did not fault, which alone can be projected."""
    faults = [rule.fails for rule in extract.rules(valuation_date)]
    for name, declared in extract.columns.items():
        faults += [] if declared.optional else [pl.col(name).is_null()]
        faults += [] if declared.low is None else [pl.col(name) < declared.low]
        faults += [] if declared.high is None else [pl.col(name) > declared.high]
    return rows.remove(pl.any_horizontal(faults))


def _project(extract: Extract, rows: pl.DataFrame, basis: Basis, valuation_date: date) -> CoveredLives:
    if basis.interest is None:
        raise InputError("This cover needs rate under [interest] in basis.toml. Add it.")
    if extract is PAID_UP_LIVES:
        if basis.paid_up_life is None:
            raise InputError("This cover needs mortality under [paid_up_life] in basis.toml. Add it.")
        return project_paid_up(rows, basis.paid_up_life, valuation_date)
    benefit = rows["benefit"][0]
    if extract is CREDITOR_LOANS and benefit in basis.creditor:
        return project_creditor(rows, basis.creditor[benefit], valuation_date)
    if extract is OPTIONAL_COVER and benefit in basis.optional_cover:
        return project_optional(
            rows, basis.optional_cover[benefit], basis.interest, valuation_date, basis.ltd
        )
    section = "creditor" if extract is CREDITOR_LOANS else "optional_cover"
    raise InputError(f"This plan needs [{section}.{benefit}] in basis.toml. Add it, or correct the benefit.")


@check()
def life_by_life_assumption_missing(data: CloseData) -> Iterator[pl.DataFrame]:
    """Paid-up, creditor and optional cover has its plan's assumptions, with rates for each life to its end."""
    for extract in filter(data.has, _EXTRACTS):
        seen = []
        for basis, rows in data.each_basis(extract):
            used = (basis.paid_up_life, basis.creditor, basis.optional_cover)[_EXTRACTS.index(extract)]
            same = (
                used,
                rows[extract.key[0]][0],
                basis.interest is None,
                basis.ltd and basis.ltd.rates(),
            )
            if same in seen:
                continue
            seen.append(same)
            rows = _sound(rows, extract, data.valuation_date)
            for plan in rows.partition_by("benefit") if "benefit" in rows.columns else [rows]:
                if plan.height:
                    yield _unrated(data, extract, plan, basis)


def _unrated(data: CloseData, extract: Extract, rows: pl.DataFrame, basis: Basis) -> pl.DataFrame:
    try:
        unrated = _project(extract, rows, basis, data.valuation_date).unrated()
    except InputError as refusal:
        key = rows["benefit"][0] if "benefit" in rows.columns else None
        return report(str(refusal), extract=extract.name, key=key)
    return data.apply(error(None, pl.lit(True), NO_RATE), extract, unrated)


@check()
def cover_ended(data: CloseData) -> Iterator[pl.DataFrame]:
    """Certificates and loans on file had cover in the valuation month, and their group's coverage goes on."""
    message = "The cover has ended, so nothing is held for it. Remove the record, or correct its term."
    for extract in filter(data.has, _EXTRACTS):
        column, start, months = (
            ("term_months", "issue_date", 1) if extract is CREDITOR_LOANS else ("end_age", "birth_date", 12)
        )
        ended = duration_months(pl.col(start), data.valuation_date) > months * pl.col(column)
        yield data.apply(warning(column, ended, message), extract)
    if data.has(COVERAGES):
        message = (
            "The coverage has ended, so nothing is held for its certificates or loans, except those with a single "
            "premium. Remove them, or clear termination_date if their cover goes on."
        )
        rule = warning("termination_date", has_ended(data.valuation_date), message)
        for extract in filter(data.has, (CREDITOR_LOANS, OPTIONAL_COVER)):
            yield data.apply(rule, COVERAGES, data[COVERAGES].join(data[extract], on=COVERAGE, how="semi"))


@check(COVERAGES)
def future_claims_counted_twice(data: CloseData) -> Iterator[pl.DataFrame]:
    """A coverage that is valued life by life has no unearned premium or projection in aggregate as well."""
    why = "This coverage is valued life by life, which already provides for all its future claims."
    for extract in filter(data.has, (CREDITOR_LOANS, OPTIONAL_COVER)):
        for basis, coverages in data.each_basis(COVERAGES):
            projected = pl.col("benefit").is_in(list(basis.future_claims))
            rule = error("benefit", projected, f"{why} Remove the benefit's [future_claims] section.")
            yield data.apply(rule, COVERAGES, coverages.join(data[extract], on=COVERAGE, how="semi"))
        if data.has(COVERAGE_TERMS):
            unearned = (pl.col("paid_to_date") > data.valuation_date) | (pl.col("unearned_premium") > 0)
            rule = error("benefit", unearned, f"{why} Clear its paid_to_date and unearned_premium.")
            yield data.apply(
                rule, COVERAGE_TERMS, data[COVERAGE_TERMS].join(data[extract], on=COVERAGE, how="semi")
            )
