"""Reported claims have what their valuation needs, and none is counted twice."""

from collections.abc import Iterator

import polars as pl

from closebook.claims.annuities import annuity_problems
from closebook.claims.unpaid import unpaid_problems
from closebook.conventions.dates import age_at_disability, duration_months
from closebook.conventions.money import to_cents
from closebook.disability.offsets import full_payment
from closebook.disability.payments import income_columns, income_problems, months_settled, reopening_share
from closebook.disability.terms import with_calendar
from closebook.disability.waiver import waiver_problems, with_lump_sums_claimed
from closebook.engine.columns import Columns, Flags
from closebook.engine.problems import Problem
from closebook.errors import suggest
from closebook.rates import Termination
from closebook_contracts.basis.model import Basis
from closebook_contracts.checks.common import check, supplied
from closebook_contracts.close_data import CloseData
from closebook_contracts.contract import Extract
from closebook_contracts.extracts.claim_payments import CLAIM_PAYMENTS
from closebook_contracts.extracts.coverages import COVERAGES
from closebook_contracts.extracts.disability_claims import DISABILITY_CLAIMS, STD_CLAIMS
from closebook_contracts.extracts.reported_claims import ANNUITY_CLAIMS, UNPAID_CLAIMS, WAIVER_CLAIMS
from closebook_contracts.findings import error, report, warning

_CLOSED = pl.col("status") == "closed"
_SELECT_MONTHS = 24
"""How long a claim's rates depend on its elimination period."""
_NEEDED_KEYS = {
    "interest": "rate",
    "ltd": "termination",
    "std": "termination",
    "waiver": "death and recovery",
}


def _sections_missing(extract: Extract, basis: Basis, *sections: str) -> Iterator[pl.DataFrame]:
    for section in sections:
        if getattr(basis, section) is None:
            message = f"{extract.name} needs {_NEEDED_KEYS[section]} under [{section}] in basis.toml. Add it."
            yield report(message, extract=extract.name, key=section)


def _paid_before_table(
    data: CloseData, claims: pl.DataFrame, key: str, rates: Termination
) -> Iterator[Problem]:
    """The first of the young claims of each elimination period that is shorter than their table's."""
    if "age_at_disability" in rates.keys:
        claims = claims.with_columns(age_at_disability())
    if not set(rates.keys) <= set(claims.columns):
        return
    shortest = pl.col("shortest_elimination_months")
    young = duration_months(pl.col("disability_date"), data.valuation_date) < shortest.clip(_SELECT_MONTHS)
    early = claims.with_columns(rates.shortest_elimination_months(claims)).filter(
        ~_CLOSED, young, pl.col("elimination_months") < shortest
    )
    message = pl.format(
        f"{key} has no rates for an elimination period under {{}} months. Claims with one of {{}} ({{}} in all) take "
        "those for the longer period, whose first rate is also used for the earlier months. Name a table that covers "
        "them, or accept this.",
        shortest,
        "elimination_months",
        "alike",
    )
    kind = ["elimination_months", "shortest_elimination_months"]
    firsts = early.with_columns(alike=pl.len().over(kind)).unique(kind, keep="first", maintain_order=True)
    yield Problem(firsts, "elimination_months", message, stops=False)


def _income_findings(data: CloseData, extract: Extract, section: str) -> Iterator[pl.DataFrame]:
    for basis, claims in data.each_basis(extract):
        yield from _sections_missing(extract, basis, "interest", section)
        if terms := getattr(basis, section):
            problems = income_problems(claims, section, terms, data.valuation_date, basis.inflation)
            yield from data.findings_of(problems, extract)
            for cause, rates in terms.decrements().items():
                early = _paid_before_table(data, claims, f"{section}.{cause}", rates)
                yield from data.findings_of(early, extract)


@check(DISABILITY_CLAIMS)
def ltd_assumption_missing(data: CloseData) -> Iterator[pl.DataFrame]:
    """Long-term disability claims have the assumptions, rates and terms that their valuation needs."""
    return _income_findings(data, DISABILITY_CLAIMS, "ltd")


@check(STD_CLAIMS)
def std_assumption_missing(data: CloseData) -> Iterator[pl.DataFrame]:
    """Short-term disability claims have the assumptions, rates and terms that their valuation needs."""
    return _income_findings(data, STD_CLAIMS, "std")


@check(WAIVER_CLAIMS)
def waiver_assumption_missing(data: CloseData) -> Iterator[pl.DataFrame]:
    """Waiver claims have interest, death and recovery rates, an approval share and their reduction schedule."""
    for basis, claims in data.each_basis(WAIVER_CLAIMS):
        yield from _sections_missing(WAIVER_CLAIMS, basis, "interest", "waiver")
        if basis.waiver:
            yield from data.findings_of(waiver_problems(claims, basis.waiver), WAIVER_CLAIMS)
            for cause in ("death", "recovery"):
                early = _paid_before_table(data, claims, f"waiver.{cause}", getattr(basis.waiver, cause))
                yield from data.findings_of(early, WAIVER_CLAIMS)


@check(ANNUITY_CLAIMS)
def annuity_assumption_missing(data: CloseData) -> Iterator[pl.DataFrame]:
    """Annuity claims have interest and their kind's assumptions, and those paid on a life have its rates."""
    for basis, claims in data.each_basis(ANNUITY_CLAIMS):
        yield from _sections_missing(ANNUITY_CLAIMS, basis, "interest")
        problems = annuity_problems(claims, basis.annuities, data.valuation_date, basis.inflation)
        yield from data.findings_of(problems, ANNUITY_CLAIMS)


@check(UNPAID_CLAIMS)
def approval_missing(data: CloseData) -> Iterator[pl.DataFrame]:
    """A lump sum that is not admitted has a case estimate or an approval share, under its benefit's name."""
    known = data.values_in("benefit", (UNPAID_CLAIMS, COVERAGES))
    for benefit in {name for basis in data.bases.resolved.values() for name in basis.unpaid_claims} - known:
        message = (
            f"unpaid_claims.{benefit} is for a benefit with no coverage or claim. {suggest(benefit, known)}"
        )
        yield report(message, "warning", extract=UNPAID_CLAIMS.name, key=benefit)
    for basis, claims in data.each_basis(UNPAID_CLAIMS):
        yield from data.findings_of(unpaid_problems(claims, basis.unpaid_claims), UNPAID_CLAIMS)


@check()
def ltd_nothing_to_pay(data: CloseData) -> Iterator[pl.DataFrame]:
    """A disability or waiver claim that is not closed has a benefit to come."""
    ended = "The claim is past the end of its benefit, so no future payment is valued. Close or correct it."
    offset = "Offsets take up the whole benefit, so the claim has no reserve. Check both amounts."
    for extract in supplied(data, (DISABILITY_CLAIMS, STD_CLAIMS, WAIVER_CLAIMS)):
        claims = _with_calendar(data, extract)
        is_past = _live(claims["last_month"] < claims["duration_months"])
        yield data.apply(warning("benefit_end_age", is_past, ended), extract)
        if extract is not WAIVER_CLAIMS:
            is_nil = _live(full_payment(claims, claims["last_month"]) == 0)
            yield data.apply(warning("monthly_offset", is_nil, offset), extract)


def _with_calendar(data: CloseData, extract: Extract) -> Columns:
    return with_calendar(income_columns(data[extract]), data.valuation_date)


def _live(chosen: Flags) -> pl.Expr:
    return ~_CLOSED & pl.lit(pl.Series(chosen))


@check()
def claim_counted_twice(data: CloseData) -> Iterator[pl.DataFrame]:
    """No unpaid claim is also paid, owed as back payments or a waiver, and no recurrence is also provided for."""
    supplied(data, (DISABILITY_CLAIMS, STD_CLAIMS, WAIVER_CLAIMS, UNPAID_CLAIMS))
    for extract, section in ((DISABILITY_CLAIMS, "ltd"), (STD_CLAIMS, "std")):
        if data.has(extract):
            yield from _recurred_already(data, extract, section)
            if data.has(UNPAID_CLAIMS):
                yield _owed_already(data, extract)
    if data.has(UNPAID_CLAIMS) and data.has(CLAIM_PAYMENTS):
        yield _paid_already(data)
    if data.has(UNPAID_CLAIMS) and data.has(WAIVER_CLAIMS):
        message = (
            "unpaid_claims has a claim on this life, so only the cover beyond that claim is reserved here. If the "
            "member has died, close this waiver. If the claim is on another life or cover, correct its member_id "
            "or benefit."
        )
        rule = warning("member_id", pl.col("claimed") > 0, message)
        yield data.apply(
            rule, WAIVER_CLAIMS, with_lump_sums_claimed(data[WAIVER_CLAIMS], data[UNPAID_CLAIMS])
        )
    if data.has(CLAIM_PAYMENTS) and data.has(WAIVER_CLAIMS):
        yield _cover_paid_already(data)


def _cover_paid_already(data: CloseData) -> pl.DataFrame:
    """A smaller payment may be an advance, or a waived premium."""
    waivers = data[WAIVER_CLAIMS]
    paid = data[CLAIM_PAYMENTS].filter(
        pl.col("benefit").is_in(waivers["benefit"].unique().implode()),
        pl.col("paid_date") <= data.valuation_date,
    )
    message = (
        "claim_payments shows all of this cover as paid on this life, but it is still reserved. If the member "
        "has died, close this waiver. If the claim is on another life or cover, correct its member_id or benefit."
    )
    rule = warning("member_id", pl.col("claimed") >= pl.col("face_amount"), message)
    return data.apply(rule, WAIVER_CLAIMS, with_lump_sums_claimed(waivers, paid))


def _recurred_already(data: CloseData, extract: Extract, section: str) -> Iterator[pl.DataFrame]:
    has_recurred = pl.col("claim_id").is_in(data[extract]["original_claim_id"].drop_nulls().implode())
    message = (
        "Another claim continues this one, but this one still has a reserve in case it recurs. Set "
        "close_reason to recurred."
    )
    for basis, claims in data.each_basis(extract):
        if terms := getattr(basis, section):
            held = pl.Series(reopening_share(income_columns(claims), terms, data.valuation_date) > 0)
            yield data.apply(warning("close_reason", has_recurred & held, message), extract, claims)


def _owed_already(data: CloseData, extract: Extract) -> pl.DataFrame:
    assert extract.claims_under is not None
    claims = _with_calendar(data, extract)
    is_owed = _live(months_settled(claims) < claims["duration_months"])
    owing = data[extract].filter(is_owed).with_columns(benefit=extract.claims_under)
    twice = data[UNPAID_CLAIMS].join(owing, on=["claim_id", "benefit"], how="semi", maintain_order="left")
    message = (
        f"{extract.name} values this claim's back payments. Remove the row, or advance paid_through_date."
    )
    return data.apply(error("claim_id", pl.lit(True), message, pl.col("amount")), UNPAID_CLAIMS, twice)


def _paid_already(data: CloseData) -> pl.DataFrame:
    """Income claims are left out: their earlier payments say nothing about the one that is due."""
    keys, unpaid = ["claim_id", "group_id", "benefit"], data[UNPAID_CLAIMS]
    payments = (
        data[CLAIM_PAYMENTS]
        .filter(pl.col("paid_date") <= data.valuation_date)
        .join(unpaid, on=keys, how="semi")
    )
    for extract in filter(data.has, (DISABILITY_CLAIMS, STD_CLAIMS, ANNUITY_CLAIMS)):
        payments = payments.join(data[extract], on="claim_id", how="anti")
    paid = payments.group_by(keys).agg(paid=to_cents(pl.col("amount")).sum())
    message = (
        "claim_payments shows this much or more as paid on the claim. Remove the row if nothing more is owed."
    )
    rule = warning("amount", pl.col("paid") >= to_cents(pl.col("amount")), message, pl.col("amount"))
    return data.apply(rule, UNPAID_CLAIMS, unpaid.join(paid, on=keys, maintain_order="left"))
