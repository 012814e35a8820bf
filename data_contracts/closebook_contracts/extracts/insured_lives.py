"""Group cover that is valued life by life."""

from datetime import date
from typing import Any

import polars as pl

from closebook_contracts.columns import (
    Kind,
    column,
    optional_amount,
    optional_date,
    optional_months,
    optional_years,
    sex,
    smoker,
)
from closebook_contracts.contract import Extract
from closebook_contracts.date_rules import in_order, not_after
from closebook_contracts.extract_model import ExtractModel
from closebook_contracts.findings import Rule


def _rate_class() -> Any:
    return column(Kind.ID, "The class, for rates that differ by it", optional=True)


class PaidUpLives(ExtractModel, key=("certificate_id",)):
    """One row per paid-up life certificate in force."""

    certificate_id: str = column(Kind.ID, "The certificate")
    group_id: str = column(Kind.ID, "The group policy")
    member_id: str = column(Kind.ID, "The insured life")
    sex: str = sex()
    birth_date: date = column(Kind.DATE, "The insured's date of birth", personal=True)
    face_amount: float = column(Kind.MONEY, "The sum insured, before any reduction below", low=0)
    end_age: int = optional_years("The age at which cover ends", low=18, high=121, default=121)
    reduction_age: int = optional_years("The age from which the reduced amount applies", low=18, high=121)
    reduced_amount: float = optional_amount("The sum insured from that age")
    smoker: str = smoker()
    rate_class: str = _rate_class()

    _rules = (
        Rule(
            "missing_value",
            "reduced_amount",
            pl.col("reduction_age").is_null() != pl.col("reduced_amount").is_null(),
            "A reduction needs reduction_age and reduced_amount. Fill in both, or neither.",
        ),
    )


class CreditorLoans(ExtractModel, key=("loan_id",)):
    """One row per insured loan in force. A loan is repaid by level payments at the end of each month."""

    loan_id: str = column(Kind.ID, "The loan")
    group_id: str = column(Kind.ID, "The lender's group policy")
    benefit: str = column(Kind.NAME, "The plan, whose assumptions are under [creditor.<benefit>]")
    member_id: str = column(Kind.ID, "The borrower")
    sex: str = sex()
    birth_date: date = column(Kind.DATE, "The borrower's date of birth", personal=True)
    issue_date: date = column(Kind.DATE, "When the loan was made and insured")
    original_amount: float = column(Kind.MONEY, "The amount lent", low=0)
    loan_rate: float = column(
        Kind.RATE, "Yearly interest, a twelfth of which is charged monthly", low=0, high=0.6
    )
    term_months: int = column(Kind.INTEGER, "The length of the cover", "months", low=1, high=600)
    amortisation_months: int = optional_months("The time to repay, if longer than the cover", low=1, high=600)
    balance: float = optional_amount("The balance that the lender reports; if blank, the scheduled one")
    balance_date: date = optional_date("The date of that balance, if not the valuation date")
    cover: str = column(Kind.CODE, "What is insured", codes=("life", "disability", "both"), default="life")
    single_premium: float = optional_amount("The premium paid at issue", default=0)
    monthly_premium: float = optional_amount("The level premium", "currency a month", default=0)
    smoker: str = smoker()
    rate_class: str = _rate_class()

    _rules = (
        in_order("birth_date", "issue_date"),
        in_order("issue_date", "balance_date"),
        Rule(
            "out_of_range",
            "amortisation_months",
            pl.col("amortisation_months") < pl.col("term_months"),
            "The loan is repaid before its cover ends. Shorten term_months, or correct this.",
        ),
        Rule(
            "out_of_range",
            "original_amount",
            pl.col("original_amount") == 0,
            "The loan's original amount is zero, so it has no repayment schedule. Give the amount lent.",
        ),
    )


class OptionalCover(ExtractModel, key=("certificate_id",)):
    """One row per certificate of optional or association cover in force."""

    certificate_id: str = column(Kind.ID, "The certificate")
    group_id: str = column(Kind.ID, "The employer's or association's group policy")
    benefit: str = column(Kind.NAME, "The plan, whose assumptions are under [optional_cover.<benefit>]")
    member_id: str = column(Kind.ID, "The insured life")
    sex: str = sex()
    birth_date: date = column(Kind.DATE, "The insured's date of birth", personal=True)
    issue_date: date = column(Kind.DATE, "When the life was accepted")
    end_age: int = column(Kind.INTEGER, "The age at which cover ends", "years", low=18, high=121)
    amount: float = column(Kind.MONEY, "The sum insured, monthly benefit or units of health cover", low=0)
    annual_premium: float = column(Kind.MONEY, "Today's premium, paid monthly", "currency a year", low=0)
    smoker: str = smoker()
    rate_class: str = _rate_class()

    _rules = (in_order("birth_date", "issue_date"),)


PAID_UP_LIVES = Extract("paid_up_lives", PaidUpLives, dated_rules=[not_after("birth_date")])
CREDITOR_LOANS = Extract(
    "creditor_loans", CreditorLoans, dated_rules=[not_after("issue_date"), not_after("balance_date")]
)
OPTIONAL_COVER = Extract("optional_cover", OptionalCover, dated_rules=[not_after("issue_date")])
