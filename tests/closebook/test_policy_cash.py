"""What the records say that policies paid and received, and what refund accounts should have gained."""

from datetime import date

import polars as pl
import pytest
from pytest import approx

from closebook.analysis.expected_refunds import expected_refunds
from closebook.analysis.policy_cash import exit_costs, new_policy_cash
from closebook.life.product import Product

JUNE, SEPTEMBER = date(2026, 6, 30), date(2026, 9, 30)
POLICY = {
    **{"policy_id": "P", "product": "p", "sex": "F", "issue_age": 40, "issue_date": date(2024, 9, 1)},
    **{"term_years": 10, "sum_insured": 1000.0, "annual_premium": 120.0, "premiums_per_year": 12},
    "policy_count": 2.0,
}
BONUS = {"kind": "endowment", "bonus": {"reversionary_rate": 0.02, "style": "simple", "terminal_rate": 0.1}}
INDEXED = {"kind": "term", "benefit_indexation": 0.05}
FUND = {"kind": "unit_linked", "method": "zeroised"}
IN_SEPTEMBER = {"exit_date": date(2026, 9, 5)}


def products(terms):
    return {"p": Product.model_validate({"mortality": 0.01} | terms)}


@pytest.mark.parametrize(
    ("terms", "policy", "cause", "kind", "each"),
    [
        (INDEXED, {}, "death", "claims", 1000),
        (INDEXED, IN_SEPTEMBER, "death", "claims", 1050),
        (INDEXED, {}, "termination", "surrenders", 0),
        (INDEXED, {"term_years": 2}, "expiry", "maturities", 0),
        (BONUS, {"declared_bonus": 20.0}, "death", "claims", 1020 * 1.1),
        (BONUS, {"declared_bonus": 20.0, "term_years": 2}, "expiry", "maturities", 1040 * 1.1),
        (BONUS | {"lapse": 0.1, "surrender_values": [0, 0.1, 0.2]}, {}, "termination", "surrenders", 100),
        (
            BONUS | {"lapse": 0.1, "surrender_values": [0, 0.1, 0.2]},
            IN_SEPTEMBER,
            "termination",
            "surrenders",
            204,
        ),
        ({"kind": "pure_endowment"}, {}, "death", "claims", 0),
        (FUND, {"fund_value": 300.0}, "death", "claims", 1300),
        (FUND | {"fund": {"rider": "includes_fund"}}, {"fund_value": 300.0}, "death", "claims", 1000),
        (
            FUND | {"fund": {"surrender_penalty": 0.1}},
            {"fund_value": 300.0},
            "termination",
            "surrenders",
            270,
        ),
    ],
)
def test_what_an_exit_costs(terms, policy, cause, kind, each):
    costs = exit_costs(pl.DataFrame([POLICY | policy | {"cause": cause}]), products(terms), JUNE, SEPTEMBER)
    assert costs.select("kind", "amount").rows() == [(kind, approx(2 * each))]


def cash(terms, **policy):
    rows = pl.DataFrame([POLICY | {"issue_date": date(2026, 7, 20)} | policy])
    return dict(new_policy_cash(rows, products(terms), SEPTEMBER).select("kind", pl.col("amount") / 2).rows())


def test_what_a_new_policy_has_paid_and_cost():
    terms = {
        "kind": "term",
        "policy_fee": 24,
        "initial_commission": 0.5,
        "initial_expense": 70,
        "renewal_expense": 12,
    }
    assert cash(terms) == approx({"premiums": -36, "commission": 15, "expenses": 73})
    assert cash(terms, premiums_per_year=2)["premiums"] == approx(-72)
    assert cash(terms, issue_date=date(2024, 7, 1)) == {}
    annuity = {"kind": "annuity", "annuity": {"payments_per_year": 12, "timing": "arrears"}}
    bought = cash(annuity, annual_premium=9000.0, premiums_per_year=1, premium_years=1)
    assert (bought["premiums"], bought["claims"]) == approx((-9000, 250))


@pytest.mark.parametrize(
    ("account", "accrual", "paid"),
    [
        ({}, 100, None),
        ({"surplus_share": 0.5, "cfr_target_rate": 0.06}, 40 + 60 * 0.5, None),  # the CFR lacks 40 of 240
        ({"balance_then": -500.0, "opening_cfr": 450.0}, 50 * 0.4 + 50, None),
        ({"accounting_date": JUNE}, 100, 200),
        ({"accounting_date": JUNE, "unpaid_refund": 200.0}, 100, 0),
        ({"unpaid_refund_then": 70.0}, 100, 70),
    ],
)
def test_an_account_is_expected_to_gain_what_its_premiums_leave(account, accrual, paid):
    names = {"group_id": "G", "account_benefit": "all"}
    nil = "opening_balance opening_cfr pool_charge_rate cfr_target_rate interest interest_then cfr_interest"
    nil += " cfr_interest_then unpaid_refund unpaid_refund_then retrospective_premium_then"
    usual = dict.fromkeys(nil.split(), 0.0) | dict.fromkeys(
        ("accounting_date", "accounting_date_then"), date(2025, 12, 31)
    )
    usual |= {"balance_then": 200.0, "accrued_surplus_then": 200.0, "retention_rate": 0.1}
    usual |= {"surplus_share": 1.0, "recoverable": 0.4}
    # Claims of 750, and 50 more of PfAD: 70 is set up and 20 released.
    coverage = {
        "benefit": "ltd",
        "annual_premium": 4000.0,
        "premiums": 1000.0,
        "loss_ratio": 0.75,
        "liability": 2000.0,
    }
    coverage |= {"interest": 0.0, "pfad_release": 0.01, "new_pfad": 0.07, "bears_pfad": True}
    found = expected_refunds(pl.DataFrame([names | usual | account]), pl.DataFrame([names | coverage]))
    assert found.select("expected_accrual", "paid_refunds").row(0) == (approx(accrual), paid)
