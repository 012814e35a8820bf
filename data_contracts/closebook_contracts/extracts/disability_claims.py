"""Long-term disability claims, and short-term ones that are valued like them."""

from datetime import date
from typing import Any, ClassVar

import polars as pl

from closebook.disability.offsets import COLA_DAYS, OFFSETS
from closebook.disability.statuses import CLOSE_REASONS, STATUSES
from closebook_contracts.columns import (
    Kind,
    column,
    optional_amount,
    optional_date,
    optional_months,
    optional_years,
    sex,
    share,
)
from closebook_contracts.contract import Extract
from closebook_contracts.date_rules import elimination_in_months, in_order, not_after
from closebook_contracts.extract_model import ExtractModel
from closebook_contracts.findings import Rule


class DisabledLives(ExtractModel):
    """What disability and waiver claims share."""

    claim_id: str = column(Kind.ID, "The claim")
    group_id: str = column(Kind.ID, "The group policy")
    member_id: str = column(Kind.ID, "The insured life")
    sex: str = sex()
    birth_date: date = column(Kind.DATE, "The claimant's date of birth", personal=True)
    disability_date: date = column(
        Kind.DATE, "When the disability began; for a recurrence, the original date"
    )
    status: str = column(Kind.CODE, "Where the claim stands", codes=STATUSES)
    status_date: date = optional_date(
        "When the claim took this status; back payments on suspension or appeal run from it"
    )
    close_reason: str = column(
        Kind.CODE,
        "Why a closed claim ended. Terminated: by the insurer. Recurred: it goes on as another claim",
        optional=True,
        codes=CLOSE_REASONS,
        aliases={"recovery": "recovered", "death": "died", "expiry": "expired", "denied": "declined"},
    )
    elimination_months: int = column(
        Kind.INTEGER, "The wait before benefits start", "months", low=0, high=120
    )
    benefit_end_age: int = column(
        Kind.INTEGER,
        "The age at which benefits end; may be blank beside a benefit period",
        "years",
        blank=True,
        low=18,
        high=121,
    )
    benefit_years: int = optional_years(
        "The longest that benefits run after the elimination period", low=1, high=100
    )
    benefit_months: int = optional_months(
        "The same in months. The earliest end that is given counts", low=1, high=1200
    )
    insured_after_months: int = optional_months(
        "Time from disability for which the policyholder bears the claim (ASO)", low=0, high=1200, default=0
    )
    rate_class: str = column(
        Kind.ID, "The class, for rates that are keyed by it, such as occupation", optional=True
    )

    _rules: ClassVar[tuple[Rule, ...]] = (
        in_order("birth_date", "disability_date"),
        in_order("disability_date", "status_date"),
        elimination_in_months(),
    )


class ColaTerms(ExtractModel):
    """Cost-of-living adjustments: at a fixed rate, or tied to the consumer price index."""

    cola_rate: float = share("The fixed rise at each anniversary", high=0.2, default=0)
    cola_cpi_share: float = share("Or the share of CPI inflation that is granted; 1 is all", default=0)
    cola_cap: float = share("The most that a CPI rise can be in a year", high=0.2)
    cola_catch_up: bool = column(
        Kind.FLAG, "Whether inflation above the cap is granted in later years", default=False
    )
    cola_carried: float = share("With catch-up: the rise that the cap has held back so far", default=0)


def _own_rate(offset: str) -> Any:
    meaning = (
        f"The fixed rise of {offset}; 0 freezes it. With no indexing of its own, it rises as the benefit does"
    )
    return share(meaning, high=0.2)


def _own_cpi_share(offset: str) -> Any:
    return share(f"Or the share of CPI inflation by which {offset} rises")


def _last_month(offset: str) -> Any:
    return optional_date(f"The last month for which {offset} is deducted; if blank, it lasts")


class DisabilityClaims(ColaTerms, DisabledLives, key=("claim_id",)):
    """One row per long-term disability claim, as it stood at the valuation date."""

    monthly_benefit: float = column(
        Kind.MONEY, "Today's full benefit before offsets", "currency a month", low=0
    )
    monthly_offset: float = optional_amount(
        "Other income deducted from the benefit", "currency a month", default=0
    )
    offset_cola_rate: float = _own_rate("that offset")
    offset_cpi_share: float = _own_cpi_share("that offset")
    offset_end_date: date = _last_month("that offset")
    second_offset: float = optional_amount("Another offset, with terms of its own", "currency a month")
    second_offset_cola_rate: float = _own_rate("the second offset")
    second_offset_cpi_share: float = _own_cpi_share("the second offset")
    second_offset_end_date: date = _last_month("the second offset")
    third_offset: float = optional_amount("And another", "currency a month")
    third_offset_cola_rate: float = _own_rate("the third offset")
    third_offset_cpi_share: float = _own_cpi_share("the third offset")
    third_offset_end_date: date = _last_month("the third offset")
    minimum_benefit: float = optional_amount(
        "The least that is paid after offsets; it is not indexed", "currency a month"
    )
    cola_timing: str = column(
        Kind.CODE,
        "When the benefit and its offsets rise; if blank, on the anniversary of disability",
        optional=True,
        codes=COLA_DAYS,
        aliases={"1 january": "january", "january 1": "january", "jan": "january"},
    )
    expected_offset: float = optional_amount(
        "A further offset that is not yet approved; 0 if none can be", "currency a month"
    )
    temporary_payment: float = optional_amount(
        "What is paid temporarily, after offsets, in place of the full benefit: a partial "
        "or rehabilitation benefit",
        "currency a month",
    )
    temporary_end_date: date = optional_date(
        "The last month of the temporary payment; if blank, it lasts as long as the claim"
    )
    own_occupation_months: int = optional_months(
        "The own-occupation period, after the elimination period", low=0, high=1200
    )
    paid_through_date: date = optional_date(
        "The last day for which benefits have been paid; if blank, the status decides"
    )
    original_claim_id: str = column(Kind.ID, "For a recurrence: the claim that it continues", optional=True)
    recurrence_date: date = optional_date("For a recurrence: when the disability came back")
    case_estimate: float = optional_amount(
        "The expected cost of all unpaid benefits, which replaces their projection"
    )

    _rules = (
        in_order("disability_date", "recurrence_date"),
        in_order("disability_date", "paid_through_date"),
        in_order("disability_date", "temporary_end_date"),
        *(in_order("disability_date", one.end_date) for one in OFFSETS),
        Rule(
            "missing_value",
            "status_date",
            pl.col("status").is_in(["suspended", "appeal"])
            & pl.col("status_date").is_null()
            & pl.col("paid_through_date").is_null(),
            "Back payments on a suspended or appealed claim run from its status_date. Fill it in.",
        ),
    )


class StdClaims(DisabilityClaims):
    """One row per short-term disability claim whose benefit period is long enough to value it like LTD."""

    benefit: str = column(Kind.NAME, "The coverage that the claim falls under", default="std")
    benefit_end_age: int = optional_years("The age at which benefits end", low=18, high=121)


def _status_taken_since(valuation_date: date) -> Rule:
    message = (
        f"The claim took this status after the valuation date, {valuation_date}, and is valued by it all the "
        "same: a closed one has no reserve. Give its status on that date, or accept this."
    )
    return Rule(
        "after_valuation_date", "status_date", pl.col("status_date") > valuation_date, message, "warning"
    )


DISABLED_LIFE_RULES = (not_after("disability_date"), _status_taken_since)
_DATED_RULES = (*DISABLED_LIFE_RULES, not_after("recurrence_date"))
DISABILITY_CLAIMS = Extract(
    "disability_claims", DisabilityClaims, dated_rules=_DATED_RULES, claims_under=pl.lit("ltd")
)
STD_CLAIMS = Extract("std_claims", StdClaims, dated_rules=_DATED_RULES, claims_under=pl.col("benefit"))
