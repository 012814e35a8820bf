"""Long-term disability claims."""

from datetime import date

import pandera.polars as pa
import polars as pl

from data_contracts.columns import Kind, column, sex
from data_contracts.contract import Extract
from data_contracts.date_rules import in_order, not_after
from data_contracts.findings import Rule

STATUSES = ("open", "pending", "resisted", "suspended", "appeal", "closed")


class DisabilityClaims(pa.DataFrameModel):
    """One row per long-term disability claim, as it stood at the valuation date."""

    claim_id: str = column(Kind.ID, "The claim")
    group_id: str = column(Kind.ID, "The group policy")
    member_id: str = column(Kind.ID, "The insured life")
    sex: str = sex()
    birth_date: date = column(Kind.DATE, "The claimant's date of birth", personal=True)
    disability_date: date = column(Kind.DATE, "The date on which the disability began")
    status: str = column(Kind.CODE, "Where the claim stands; a closed claim has no reserve", codes=STATUSES)
    elimination_months: int = column(
        Kind.INTEGER, "The wait before benefits start", "months", low=0, high=120
    )
    benefit_end_age: int = column(Kind.INTEGER, "The age at which benefits end", "years", low=18, high=121)
    monthly_benefit: float = column(Kind.MONEY, "Today's benefit before offsets", "currency a month", low=0)
    status_date: date = column(
        Kind.DATE, "When the claim took this status; needed if suspended or on appeal", optional=True
    )
    monthly_offset: float = column(
        Kind.MONEY,
        "Other income deducted from the benefit",
        "currency a month",
        optional=True,
        default=0,
        low=0,
    )
    cola_rate: float = column(
        Kind.RATE, "The rise at each anniversary of disability", optional=True, default=0, low=0, high=0.2
    )


def _rules(valuation_date: date) -> list[Rule]:
    return [
        in_order("birth_date", "disability_date"),
        in_order("disability_date", "status_date"),
        not_after("disability_date", valuation_date),
        Rule(
            "missing_value",
            "status_date",
            pl.col("status").is_in(["suspended", "appeal"]) & pl.col("status_date").is_null(),
            "Back payments on a suspended or appealed claim run from its status_date. Fill it in.",
        ),
    ]


DISABILITY_CLAIMS = Extract(
    "disability_claims", DisabilityClaims, key=("claim_id",), rules=_rules, claims_under=pl.lit("ltd")
)
