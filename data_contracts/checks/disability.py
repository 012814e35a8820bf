"""Disability claims have the assumptions that they need."""

from collections.abc import Iterator
from datetime import date

import polars as pl

from closebook.disability.ltd import months_to_end, net_payment
from data_contracts.checks import check
from data_contracts.close_data import CloseData
from data_contracts.extracts.disability_claims import DISABILITY_CLAIMS
from data_contracts.findings import Rule, finding


@check(DISABILITY_CLAIMS)
def ltd_assumption_missing(data: CloseData) -> Iterator[pl.DataFrame]:
    """Disability claims have interest, termination rates and an approval share for their status."""
    name = "ltd_assumption_missing"
    for basis, claims in data.each_basis(DISABILITY_CLAIMS):
        for section, key in (("interest", "rate"), ("ltd", "termination")):
            if getattr(basis, section) is None:
                message = f"Disability claims need {key} under [{section}] in basis.toml. Add it."
                yield finding(name, message, extract=DISABILITY_CLAIMS.name, key=section)
        if basis.ltd:
            lacks = ~pl.col("status").is_in(list(basis.ltd.approval.by_status()))
            remedy = pl.format(
                "Set ltd.approval.{} in basis.toml: the share of such claims that is paid.", "status"
            )
            rule = Rule(name, "status", lacks, remedy)
            yield data.apply(rule, DISABILITY_CLAIMS, claims.unique("status", keep="first"))


def _nothing_to_pay(valuation_date: date) -> Iterator[Rule]:
    live = pl.col("status") != "closed"
    name = "ltd_nothing_to_pay"
    message = "The claimant is past the benefit end age, so no future payment is valued. Close or correct the claim."
    yield Rule(name, "benefit_end_age", live & (months_to_end(valuation_date) < 0), message, "warning")
    message = "Offsets take up the whole benefit, so the claim has no reserve. Check both amounts."
    yield Rule(name, "monthly_offset", live & (net_payment() == 0), message, "warning")


@check(DISABILITY_CLAIMS)
def ltd_nothing_to_pay(data: CloseData) -> Iterator[pl.DataFrame]:
    """A claim that is not closed has a payment to come."""
    return (data.apply(rule, DISABILITY_CLAIMS) for rule in _nothing_to_pay(data.valuation_date))
