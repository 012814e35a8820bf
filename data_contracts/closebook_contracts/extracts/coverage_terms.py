"""How long each coverage's rates are fixed, what has been billed, and who is covered."""

from datetime import date

import polars as pl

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
from closebook_contracts.date_rules import elimination_in_months, not_after, within_years
from closebook_contracts.extract_model import OfCoverage
from closebook_contracts.findings import Rule


def _together(first: str, second: str) -> list[Rule]:
    return [
        Rule(
            "missing_value",
            lacking,
            pl.col(given).is_not_null() & pl.col(lacking).is_null(),
            f"{given} is used only with {lacking}. Fill in both, or neither.",
        )
        for given, lacking in ((first, second), (second, first))
    ]


class CoverageTerms(OfCoverage, key=("group_id", "benefit")):
    """Renewal, guarantees and billing: one row per row of coverages that has a liability for future claims."""

    renewal_date: date = column(Kind.DATE, "The first day of the next policy year")
    renewal_committed: bool = column(
        Kind.FLAG, "Whether that year's rates were already promised", default=False
    )
    guarantee_end_date: date = optional_date("The last day of a rate or fee guarantee")
    renewal_rate_change: float = column(
        Kind.RATE, "The agreed rise in rates at the renewal date", default=0, low=-0.9, high=3
    )
    later_rate_change: float = column(
        Kind.RATE, "The agreed rise at each later renewal within the guarantee", default=0, low=-0.9, high=3
    )
    premiums_per_year: int = column(Kind.INTEGER, "Bills a year, in advance: 1, 2, 3, 4, 6 or 12", default=12)
    paid_to_date: date = optional_date("The last day covered by premiums already due, received or not")
    unearned_premium: float = optional_amount("The billing system's own figure, in place of paid_to_date")
    benefit_factor: float = share("Claims per unit of premium, in place of the benefit's", high=5)
    profit_margin: float = share("The projection method's profit per unit of claims, as set at issue", high=5)
    annual_fee: float = optional_amount("ASO: the guaranteed expense charges", "currency a year")
    annual_expense: float = optional_amount("ASO: today's cost of the service", "currency a year")
    expected_claims: float = optional_amount(
        "Aggregate stop loss: the plan's expected claims", "currency a year"
    )
    attachment_point: float = optional_amount(
        "Aggregate stop loss: the year's claims above which it pays", additive=False
    )
    stop_loss_limit: float = optional_amount(
        "Aggregate stop loss: the most it pays for a year", additive=False
    )

    _rules = (
        *_together("annual_fee", "annual_expense"),
        *_together("expected_claims", "attachment_point"),
        Rule(
            "missing_value",
            "attachment_point",
            pl.col("stop_loss_limit").is_not_null() & pl.col("attachment_point").is_null(),
            "stop_loss_limit is used only with attachment_point and expected_claims. Fill them in.",
        ),
        Rule(
            "missing_value",
            "paid_to_date",
            (pl.col("premiums_per_year") < 12)
            & pl.col("paid_to_date").is_null()
            & pl.col("unearned_premium").is_null(),
            "Premiums billed less often than monthly leave some unearned. Give paid_to_date or unearned_premium.",
        ),
        Rule(
            "out_of_range",
            "premiums_per_year",
            ~pl.col("premiums_per_year").is_in([1, 2, 3, 4, 6, 12]),
            "Bills must be a whole number of months apart. Write 1, 2, 3, 4, 6 or 12.",
        ),
    )


class OutstandingPremiums(OfCoverage, key=("group_id", "benefit", "due_date"), unique=False):
    """Premiums that were due and not received at the valuation date. One row per bill."""

    due_date: date = column(Kind.DATE, "When the bill fell due")
    amount: float = column(Kind.MONEY, "The part not received", low=0)


class GroupCensus(OfCoverage, key=("group_id", "benefit"), unique=False):
    """Active lives of the coverages valued by explicit incidence. A row is one life, or several alike."""

    sex: str = sex()
    age: int = column(Kind.INTEGER, "Age last birthday at the valuation date", "years", low=15, high=120)
    amount: float = column(
        Kind.MONEY, "The row's total sum insured, or monthly benefit net of offsets", low=0
    )
    elimination_months: int = optional_months("Disability: the wait before benefits start", low=1, high=120)
    benefit_end_age: int = optional_years("Disability: the age at which benefits end", low=18, high=121)
    cola_rate: float = share("Disability: the rise at each anniversary", high=0.2, default=0)

    _rules = (elimination_in_months(),)


COVERAGE_TERMS = Extract(
    "coverage_terms",
    CoverageTerms,
    dated_rules=[
        within_years(50, name, "Correct it, or value such cover life by life.")
        for name in ("renewal_date", "guarantee_end_date", "paid_to_date")
    ],
)
OUTSTANDING_PREMIUMS = Extract(
    "outstanding_premiums", OutstandingPremiums, dated_rules=[not_after("due_date")]
)
GROUP_CENSUS = Extract("group_census", GroupCensus)
