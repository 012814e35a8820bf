"""Each benefit has an IBNR method, and each method has its data."""

from collections.abc import Iterator

import polars as pl

from closebook.ibnr.methods import ChainLadder, Factor, LossRatio
from data_contracts.checks import check
from data_contracts.close_data import CloseData
from data_contracts.extracts.claim_payments import CLAIM_PAYMENTS
from data_contracts.extracts.coverages import COVERAGES
from data_contracts.findings import Rule, Severity, finding


@check()
def ibnr_method_missing(data: CloseData) -> Iterator[pl.DataFrame]:
    """A benefit with payments has an [ibnr.<benefit>] section. One with coverage only gets a warning."""
    message = pl.format(
        'The benefit {} has no IBNR method. Add [ibnr.{}] to basis.toml, with method = "none" if it needs none.',
        "benefit",
        "benefit",
    )
    severities: dict[str, Severity] = {CLAIM_PAYMENTS.name: "error", COVERAGES.name: "warning"}
    for extract in filter(data.has, (CLAIM_PAYMENTS, COVERAGES)):
        for basis, rows in data.each_basis(extract):
            lacks = ~pl.col("benefit").is_in(list(basis.ibnr))
            rule = Rule("ibnr_method_missing", "benefit", lacks, message, severities[extract.name])
            yield data.apply(rule, extract, rows.filter(lacks).unique("benefit", keep="first"))


@check()
def ibnr_data_missing(data: CloseData) -> Iterator[pl.DataFrame]:
    """Each IBNR method has the payments or coverages that it works from."""
    for extract, methods in ((CLAIM_PAYMENTS, (ChainLadder,)), (COVERAGES, (Factor, LossRatio))):
        if extract.name not in data.tables:
            continue
        benefits = set(data[extract]["benefit"].unique())
        paid = set(data[CLAIM_PAYMENTS]["benefit"].unique()) if data.has(CLAIM_PAYMENTS) else set()
        for basis in data.bases.resolved.values():
            for benefit, method in basis.ibnr.items():
                if isinstance(method, methods) and benefit not in benefits:
                    message = (
                        f"ibnr.{benefit} works from {extract.name}, which has no {benefit} rows, so its IBNR "
                        "would be zero. Supply them, or check the benefit's name."
                    )
                    severity: Severity = "error" if benefit in paid else "warning"
                    yield finding("ibnr_data_missing", message, severity, extract=extract.name, key=benefit)
