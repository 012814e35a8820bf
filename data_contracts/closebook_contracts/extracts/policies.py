"""Individual life policies and annuities."""

from dataclasses import replace
from datetime import date

import polars as pl

from closebook.life.lives import DEAD_LIVES
from closebook.life.statuses import ALIASES, EXIT_CAUSES, IN_FORCE, STATUSES, has_left
from closebook_contracts import columns
from closebook_contracts.columns import (
    Kind,
    column,
    optional_amount,
    optional_date,
    optional_months,
    optional_years,
    share,
)
from closebook_contracts.contract import Extract
from closebook_contracts.date_rules import elimination_in_months, in_order
from closebook_contracts.extract_model import ExtractModel
from closebook_contracts.findings import Rule


class Policies(ExtractModel, key=("policy_id",)):
    """One row per individual policy, or per set of identical policies. Amounts are those of one policy."""

    policy_id: str = column(Kind.ID, "The policy")
    product: str = column(Kind.NAME, "Its product, as named under [products] in basis.toml")
    sex: str = columns.sex()
    issue_age: int = optional_years(
        "Age at issue on the mortality table's age basis; needed unless birth_date is given", low=0, high=119
    )
    issue_date: date = column(Kind.DATE, "The date of issue")
    term_years: int = column(
        Kind.INTEGER, "The term; blank means to age 121", "years", blank=True, low=1, high=121
    )
    sum_insured: float = column(
        Kind.MONEY,
        "The benefit before bonuses in the policy year of the valuation date; for an annuity, a year's payments; "
        "with a fund, the life cover; for disability income, a month's benefit",
        low=0,
    )
    annual_premium: float = column(
        Kind.MONEY,
        "The premium of the policy year of the valuation date, before any policy fee; or the last one due",
        "currency a year",
        low=0,
    )
    premiums_per_year: int = column(Kind.INTEGER, "Instalments a year: 1, 2, 3, 4, 6 or 12", low=1, high=12)
    premium_years: int = optional_years(
        "How long premiums are due; blank means the whole term, and 1 a single premium", low=1, high=121
    )
    birth_date: date = optional_date("The life's date of birth, used where issue_age is blank", personal=True)
    member_id: str = column(Kind.ID, "The insured life, who may hold several policies", optional=True)
    smoker: str = columns.smoker()
    rate_class: str = column(Kind.ID, "The underwriting class, for rates that differ by it", optional=True)
    mortality_rating: float = column(
        Kind.NUMBER,
        "The life's mortality against a standard life's: 1.5 is an extra 50%",
        default=1,
        low=0.1,
        high=10,
    )
    policy_count: float = column(Kind.NUMBER, "How many policies the row represents", default=1, low=0)
    declared_bonus: float = optional_amount("Reversionary bonuses declared so far", default=0)
    asset_share: float = column(
        Kind.MONEY,
        "The asset share from actual experience, in place of the one accumulated on the basis",
        optional=True,
    )
    fund_value: float = optional_amount(
        "Unit-linked, investment account or unitised with-profits: the fund at the valuation date, at the bid price"
    )
    elimination_months: int = optional_months(
        "Disability income: the waiting period, if not the product's", low=0, high=120
    )
    benefit_years: int = optional_years(
        "Disability income: the longest that a claim is paid, if not the product's", low=1, high=100
    )
    benefit_end_age: int = optional_years(
        "Disability income: the age at which payments end, if not the product's", low=18, high=121
    )
    claim_id: str = column(
        Kind.ID,
        "Disability income: the life's claim in disability_claims. Until it closes, the life is not active",
        optional=True,
    )
    second_sex: str = columns.sex("Two lives: the second life's sex", optional=True)
    second_issue_age: int = optional_years(
        "Two lives: the second life's age at issue; needed unless second_birth_date is given", low=0, high=119
    )
    second_birth_date: date = optional_date("Two lives: the second life's date of birth", personal=True)
    second_smoker: str = columns.smoker("Two lives: the second life's smoker status")
    second_mortality_rating: float = column(
        Kind.NUMBER, "Two lives: the second life's rating; blank means 1", optional=True, low=0.1, high=10
    )
    dead_life: str = column(
        Kind.CODE,
        "The life that has died, where the policy goes on for the other or for a guarantee period",
        optional=True,
        codes=DEAD_LIVES,
    )
    deferral_years: int = optional_years(
        "Annuity: from issue until payments start, if not the product's", low=0, high=120
    )
    guarantee_years: int = optional_years(
        "Annuity: how long payments are certain once they start, if not the product's", low=0, high=120
    )
    survivor_share: float = share(
        "Annuity: the second life's share after the first life's death, if not the product's"
    )
    ceded_share: float = share(
        "The share of the policy that is reinsured, in place of what the treaty's terms give"
    )
    ceded_treaty: str = column(
        Kind.ID, "The treaty that takes ceded_share, if several cover the product", optional=True
    )
    status: str = column(
        Kind.CODE,
        "The policy's status; blank means in force. One that has ended is not valued, and counts as an exit",
        optional=True,
        codes=STATUSES,
        aliases=ALIASES,
    )
    exit_date: date = optional_date(
        "When it ended; if that is after the valuation date, it is still valued", personal=True
    )

    _rules = (
        replace(in_order("issue_date", "exit_date"), severity="warning"),
        in_order("birth_date", "issue_date"),
        elimination_in_months(),
        Rule(
            "missing_value",
            "issue_age",
            pl.col("issue_age").is_null() & pl.col("birth_date").is_null(),
            "A policy needs issue_age or birth_date. Fill in one.",
        ),
        Rule(
            "out_of_range",
            "premiums_per_year",
            pl.col("premiums_per_year").is_in([5, 7, 8, 9, 10, 11]),
            "Instalments must fall whole months apart. Write 1, 2, 3, 4, 6 or 12.",
        ),
        Rule(
            "out_of_range",
            "premium_years",
            pl.col("premium_years") > pl.col("term_years"),
            "premium_years is longer than term_years. Correct one of the two.",
        ),
    )


def _in_force_after_exit(valuation_date: date) -> Rule:
    fails = (pl.col("status") == IN_FORCE) & (pl.col("exit_date") <= valuation_date)
    message = (
        "The policy is in force, and is valued, but its exit_date has passed. Clear the date if it was "
        "reinstated, or correct the status."
    )
    return Rule("impossible_date", "exit_date", fails, message, "warning")


def _ended_since(valuation_date: date) -> Rule:
    fails = pl.col("status").is_in(list(EXIT_CAUSES)) & (pl.col("exit_date") > valuation_date)
    message = (
        f"The policy ended after the valuation date, {valuation_date}, so this close values it as in force. "
        "Correct the date if it ended earlier."
    )
    return Rule("after_valuation_date", "exit_date", fails, message, "warning")


POLICIES = Extract("policies", Policies, dated_rules=[_in_force_after_exit, _ended_since], has_left=has_left)
