"""What each standard shock reaches, valued by hand."""

from datetime import date

import polars as pl
import pytest

from closebook.future_claims.creditor import value_creditor
from closebook.future_claims.optional_cover import value_optional
from closebook_contracts.basis.analysis import Sensitivities
from closebook_contracts.basis.model import Basis
from closebook_contracts.basis.shocks import standard_shocks

SHOCKS = dict(standard_shocks(Sensitivities(lapse=0.5, expense=0.5)))
PLAN = {"mortality": 0.0, "premium_expense_rate": 0.2, "allow_negative": True}
DISABILITY = {"incidence": 0.01, "termination": 0.5, "elimination_months": 1, "claim_expense_rate": 0.04}
LIFE = {"group_id": "G", "member_id": "M", "benefit": "plan", "sex": "F", "birth_date": date(1980, 3, 5)}
LOAN = {
    "loan_id": "L",
    "original_amount": 3000.0,
    "loan_rate": 0.0,
    "term_months": 3,
    "monthly_premium": 100.0,
}
CERTIFICATE = {"certificate_id": "C", "end_age": 47, "amount": 1000.0, "annual_premium": 1200.0}


def shocked(name, annual_lapse):
    sections = {
        "format": 1,
        "interest": {"rate": 0.0},
        "creditor": {"plan": PLAN | {"repayment": annual_lapse}},
        "optional_cover": {"plan": PLAN | {"lapse": annual_lapse}},
        "products": {"income": {"kind": "disability_income", "mortality": 0.01, "disability": DISABILITY}},
    }
    return SHOCKS[name](Basis.model_validate(sections))


@pytest.mark.parametrize(
    ("shock", "annual_lapse", "expense_rate", "staying"),
    [("expense +50%", 0.4, 0.3, 0.6), ("lapse +50%", 0.4, 0.2, 0.4), ("lapse +50%", 0.8, 0.2, 0)],
)
def test_shocks_reach_creditor_and_optional_cover(shock, annual_lapse, expense_rate, staying):
    """Each has two premiums of 100 left, and no claims."""
    basis, life = shocked(shock, annual_lapse), LIFE | {"issue_date": date(2026, 12, 9)}
    for value, terms, plans in (
        (value_creditor, LOAN, basis.creditor),
        (value_optional, CERTIFICATE, basis.optional_cover),
    ):
        valued = value(pl.DataFrame(life | terms), plans, basis.interest, date(2026, 12, 31))
        by_hand = -100 * (1 + staying ** (1 / 12)) * (1 - expense_rate)
        assert float(valued.records["amount"].item()) == pytest.approx(by_hand, abs=0.005)


def test_a_products_claim_expenses_are_shocked_once():
    product = shocked("expense +50%", 0.1).products["income"]
    assert (product.expense_multiplier, product.disability.claim_expense_rate) == (1.5, 0.04)
