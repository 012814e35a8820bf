"""Reported claims other than disability income: waiver of premium, annuities and unpaid lump sums."""

from datetime import date

import polars as pl

from closebook_contracts.columns import (
    Kind,
    column,
    optional_amount,
    optional_date,
    optional_years,
    sex,
    share,
)
from closebook_contracts.contract import Extract
from closebook_contracts.date_rules import in_order, not_after
from closebook_contracts.extract_model import ExtractModel
from closebook_contracts.extracts.disability_claims import DISABLED_LIFE_RULES, ColaTerms, DisabledLives


class WaiverClaims(DisabledLives, key=("claim_id",)):
    """One row per disabled life whose group life cover goes on without premiums."""

    benefit_end_age: int = column(
        Kind.INTEGER, "The age at which cover ends; 121 if it never does", "years", low=18, high=121
    )
    face_amount: float = column(Kind.MONEY, "Today's death benefit", low=0)
    benefit: str = column(Kind.NAME, "The coverage that the claim falls under", default="life")
    reduction_schedule: str = column(
        Kind.NAME, "The entry of waiver.reductions by which cover falls with age", optional=True
    )


class _Annuities(ExtractModel):
    claim_id: str = column(Kind.ID, "The claim; each payee has an id of their own")
    group_id: str = column(Kind.ID, "The group policy")
    kind: str = column(
        Kind.CODE,
        "What is paid, which decides the assumptions",
        codes=("survivor_income", "tpd_instalments", "settlement_annuity", "survivor_health"),
    )
    start_date: date = column(Kind.DATE, "The date of the first payment")
    payment: float = column(
        Kind.MONEY, "Today's amount of each payment; for survivor health, the expected claims", low=0
    )
    payments_per_year: int = column(Kind.INTEGER, "1, 2, 3, 4, 6 or 12", default=12, low=1, high=12)
    benefit: str = column(Kind.NAME, "The coverage that the claim falls under", default="life")
    member_id: str = column(Kind.ID, "The life that is paid, not the member who died", optional=True)
    sex: str = sex("The payee's sex, for rates that differ by it", optional=True)
    birth_date: date = optional_date(
        "The payee's date of birth; needed unless every payment is certain", personal=True
    )
    rate_class: str = column(Kind.ID, "The class, for rates that are keyed by it", optional=True)
    end_date: date = optional_date("The last month of payment; with no end, payments are for life")
    benefit_end_age: int = optional_years("The age at which payments end, if sooner", low=1, high=121)
    certain_until: date = optional_date("The last month that is paid whether or not the payee lives")
    remarriage_reduction: float = share(
        "The share of the payment lost on remarriage; 1 if it ends", default=0
    )


class AnnuityClaims(ColaTerms, _Annuities, key=("claim_id",)):
    """One row per payee of survivor income, TPD instalments, a settlement annuity or survivor health."""

    _rules = (
        in_order("birth_date", "start_date"),
        in_order("start_date", "end_date"),
        in_order("start_date", "certain_until"),
        in_order("certain_until", "end_date"),
    )


class UnpaidClaims(ExtractModel, key=("claim_id",)):
    """One row per lump sum, such as life, AD&D or TPD, that is reported and not yet paid."""

    claim_id: str = column(Kind.ID, "The claim")
    group_id: str = column(Kind.ID, "The group policy")
    benefit: str = column(Kind.NAME, "The coverage that the claim falls under")
    incurred_date: date = column(Kind.DATE, "The date of the death, accident or service")
    status: str = column(
        Kind.CODE,
        "An admitted claim is due and unpaid; the others are not yet admitted",
        codes=("pending", "resisted", "admitted"),
        aliases={"approved": "admitted", "due": "admitted"},
    )
    amount: float = column(Kind.MONEY, "The amount claimed or admitted, less any part that is paid", low=0)
    member_id: str = column(Kind.ID, "The insured life", optional=True)
    case_estimate: float = optional_amount(
        "The expected cost of a claim not yet admitted, in place of the approval share"
    )


WAIVER_CLAIMS = Extract(
    "waiver_claims", WaiverClaims, dated_rules=DISABLED_LIFE_RULES, claims_under=pl.col("benefit")
)
ANNUITY_CLAIMS = Extract(
    "annuity_claims", AnnuityClaims, claims_under=pl.col("benefit"), dated_rules=[not_after("birth_date")]
)
UNPAID_CLAIMS = Extract(
    "unpaid_claims", UnpaidClaims, claims_under=pl.col("benefit"), dated_rules=[not_after("incurred_date")]
)
