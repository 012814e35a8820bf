"""How the IBNR of disability or waiver claims is paid out."""

from collections.abc import Callable
from datetime import date

import polars as pl

from closebook.disability.new_claims import as_new, model_claims, recent_claims
from closebook.ibnr.options import NewClaims
from closebook.valuation import Valuation

_MODEL = {"claim_id": "model_claim", "monthly_benefit": 1000.0, "face_amount": 100_000.0}
"""Only the shape of a model claim's payments matters, so its amounts are arbitrary."""


def stand_ins(claims: pl.DataFrame, like: NewClaims, valuation_date: date) -> pl.DataFrame:
    """The model claim, or else the recent rows of disability_claims or waiver_claims, as open new claims."""
    if like.model_claim:
        sample = model_claims(pl.DataFrame(like.model_claim.model_dump() | _MODEL), valuation_date)
    else:
        sample = recent_claims(claims, like.recent_months, valuation_date)
    return as_new(sample, like.duration_months, valuation_date)


def run_off_shares(
    claims: pl.DataFrame, value: Callable[[pl.DataFrame], Valuation], like: NewClaims, valuation_date: date
) -> pl.DataFrame | None:
    """`kind, month, amount, present_value`: the cash flows of `stand_ins`, per unit of their present value.

    `value` values such rows at the valuation date. None if there is no recent claim, or none with anything to pay.
    """
    sample = stand_ins(claims, like, valuation_date)
    if sample.is_empty():
        return None
    flows = value(sample).cash_flows
    total = flows["present_value"].to_numpy().sum()
    return flows.select("kind", "month", pl.col("amount", "present_value") / total) if total > 0 else None
