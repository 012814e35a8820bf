"""The claims on file that bear on a formula's IBNR, as its valuation and its checks both read them."""

import polars as pl

from closebook.disability import ltd, waiver
from closebook.disability.terms import is_waiting
from closebook.ibnr.in_force import lag_months
from closebook.ibnr.methods import Factor, LossRatio
from closebook.ibnr.options import NewClaims
from closebook.ibnr.run_off import kind_of_claim, new_claim_flows
from closebook_contracts.basis.ibnr import coverage_of
from closebook_contracts.basis.model import Basis
from closebook_contracts.close_data import CloseData
from closebook_contracts.extracts.disability_claims import DISABILITY_CLAIMS, STD_CLAIMS
from closebook_contracts.extracts.reported_claims import WAIVER_CLAIMS


def flows_of_new_claims(
    data: CloseData, basis: Basis, segment: str | None, like: NewClaims
) -> pl.DataFrame | None:
    """`new_claim_flows` of a segment's claims. None also if the basis has no assumptions for them."""
    extract, assumed = (
        (WAIVER_CLAIMS, basis.waiver) if like.like == "waiver" else (DISABILITY_CLAIMS, basis.ltd)
    )
    if assumed is None or basis.interest is None:
        return None
    claims = data.in_segment(data[extract], segment)
    inflation = basis.inflation if like.like == "ltd" else None
    return new_claim_flows(claims, like, assumed, basis.interest, data.valuation_date, inflation)


def waiting_claims(
    data: CloseData, reserves: pl.DataFrame, section: str, method: Factor | LossRatio
) -> pl.DataFrame:
    """The valued records that are within an [ibnr] section's lag, and not yet past their elimination period."""
    like, benefit = kind_of_claim(section, method), coverage_of(section, method)
    if like and like.like == "waiver":
        extract, component = WAIVER_CLAIMS, waiver.COMPONENT
    else:
        extract, component = DISABILITY_CLAIMS if benefit == ltd.BENEFIT else STD_CLAIMS, ltd.COMPONENT
    waiting = data[extract].filter(is_waiting(lag_months(method), data.valuation_date))["claim_id"]
    return reserves.filter(pl.col("record_id").is_in(waiting.implode()), benefit=benefit, component=component)
