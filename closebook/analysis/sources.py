"""The sources of earnings in their usual order, the kinds of cash, and what is expected of group premiums."""

from typing import Literal, NamedTuple

from closebook.conventions.assumptions import Assumptions, Ratio, Share


class ExpectedExperience(Assumptions):
    """What one group benefit's earned premium was expected to pay for, on the best estimate."""

    loss_ratio: Ratio | None = None
    """Incurred claims over premium. If not given, the benefit's benefit_factor, or else its IBNR's loss_ratio."""
    expense_ratio: Share | None = None
    """Expenses, commission and premium tax over premium. If not given, its premium_expense_rate."""
    claims: Literal["mortality", "incidence", "health_claims"] | None = None
    """The row of the quarter's claims. If not given, it goes by the benefit's reserves and name."""


class Source(NamedTuple):
    section: str
    description: str
    summed_as: str
    """Its row in `profit_by_source`."""


class Cash(NamedTuple):
    title: str
    sign: int
    """1 if the ledger's figure is income."""
    if_unknown: str


PREMIUMS, CLAIMS, EXPENSES = "premiums_earned", "claims_paid", "expenses"
REFUNDS, REINSURANCE, INVESTMENT = "refunds_paid", "reinsurance_cost", "investment_income"
CASH = {
    PREMIUMS: Cash("Premiums", 1, "Premiums are those expected of the business in force."),
    CLAIMS: Cash("Claims", -1, "Claims paid are taken as expected."),
    EXPENSES: Cash("Expenses", -1, "Expenses are taken as expected."),
    REFUNDS: Cash("Refunds", -1, "Refunds paid are taken from the previous close's accounts."),
    REINSURANCE: Cash("Reinsurance", -1, "Premiums and recoveries are taken as the reinsurers' share."),
    INVESTMENT: Cash("Investment income", 1, "Investment income is taken as expected."),
}
"""By the ledger's item."""

_EXPECTED = "Expected profit"
_EXITS, _ESTIMATES = "Terminations, deaths and lapses", "Experience on IBNR and other estimates"
SOURCES = {
    "expected_profit": Source("expected_profit", "Margins in premiums and reserves", _EXPECTED),
    "pfad_release": Source("expected_profit", "Release of PfAD", _EXPECTED),
    "pfad_on_new_claims": Source("expected_profit", "PfAD set up on new claims and IBNR", _EXPECTED),
    "new_business": Source("new_business", "Gain or strain of new business", "New business"),
    "mortality": Source("experience", "Mortality", _EXITS),
    "incidence": Source("experience", "Disability incidence", "Disability incidence"),
    "terminations": Source("experience", "Claim terminations", _EXITS),
    "claim_decisions": Source("experience", "Claim decisions", "Claim decisions"),
    "lapses": Source("experience", "Lapses and surrenders", _EXITS),
    "health_claims": Source("experience", "Health claims", "Claims"),
    "ibnr_run_off": Source("experience", "IBNR run-off", _ESTIMATES),
    "refunds": Source("experience", "Experience refunds", "Refund accounts' result"),
    "reinsurance": Source("experience", "Cost of reinsurance", "Reinsurance"),
    "expenses": Source("experience", "Expenses", "Expenses"),
    "investment": Source("experience", "Investment income", "Investment income"),
    "assumptions": Source("assumptions", "Changes of assumption", "Changes of assumption"),
    **{
        name: Source("other", words, name.replace("_", " ").capitalize())
        for name, words in {
            "data_changes": "Data changes",
            "transfers": "Changes of arrangement",
            "reclassification": "Change in value on a move between lines",
            "other_provisions": "Change in other provisions",
            "deferred_tax": "Deferred tax",
            "exchange_rates": "Exchange rates",
            "manual_adjustments": "Manual adjustments",
            "release_corrections": "Corrections to closebook",
            "other_cash": "Premiums and claims of no line",
            "unexplained": "Unexplained",
        }.items()
    },
}
