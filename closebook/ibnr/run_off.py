"""The new disability or waiver claims that an IBNR stands for: what they are worth, and how they are paid."""

from collections.abc import Sequence
from datetime import date
from math import nan

import polars as pl

from closebook.claims.cola import Inflation
from closebook.claims.payment_periods import total
from closebook.disability.ltd import LtdAssumptions, value_ltd
from closebook.disability.new_claims import as_new, model_claims, recent_claims
from closebook.disability.waiver import WaiverAssumptions, value_waiver
from closebook.ibnr.methods import FormulaMethod, IbnrMethod
from closebook.ibnr.options import NewClaims
from closebook.rates import rate_keys
from closebook.rates.interest import Interest
from closebook.tables.keys import AMOUNTS


def kind_of_claim(section: str, method: IbnrMethod) -> NewClaims | None:
    """A formula's `run_off`, or else the recent claims on file if its section is named ltd or waiver."""
    if not isinstance(method, FormulaMethod):
        return None
    return method.run_off or (
        NewClaims.model_validate({"like": section}) if section in ("ltd", "waiver") else None
    )


def stand_ins(
    claims: pl.DataFrame, like: NewClaims, valuation_date: date, keys: Sequence[str] = ()
) -> pl.DataFrame:
    """The model claim, or else the recent rows of disability_claims or waiver_claims, as open new claims."""
    if like.model_claim:
        unit = {"claim_id": "model_claim", "monthly_benefit": 1.0, "face_amount": 1.0}
        unit |= {f"{key} as rated": nan for key in AMOUNTS if key in keys}  # a unit is in no band
        sample = model_claims(pl.DataFrame(like.model_claim.model_dump() | unit), valuation_date)
    else:
        sample = recent_claims(claims, like.recent_months, valuation_date)
    return as_new(sample, like.duration_months, valuation_date, keys)


def new_claim_flows(
    claims: pl.DataFrame,
    like: NewClaims,
    assumed: LtdAssumptions | WaiverAssumptions,
    interest: Interest,
    valuation_date: date,
    inflation: Inflation = None,
) -> pl.DataFrame | None:
    """`kind, month, amount, present_value`: the cash flows of `stand_ins`. None if they are paid nothing."""
    sample = stand_ins(claims, like, valuation_date, rate_keys(*assumed.rates().values()))
    if sample.is_empty():
        return None
    if isinstance(assumed, WaiverAssumptions):
        valued = value_waiver(sample, assumed, interest, valuation_date)
    else:
        if like.model_claim:
            sample = sample.with_columns(
                expected_offset=assumed.offset_share(), claim_count=assumed.claims_per_unit()
            )
        valued = value_ltd(sample, assumed, interest, valuation_date, inflation, workings=False)
    flows = valued.cash_flows.select("kind", "month", "amount", "present_value")
    return flows if worth(flows) > 0 else None


def worth(flows: pl.DataFrame) -> float:
    return total(flows["present_value"])


def run_off_shares(flows: pl.DataFrame) -> pl.DataFrame:
    """The flows per unit of their present value."""
    return flows.with_columns(pl.col("amount", "present_value") / worth(flows))
