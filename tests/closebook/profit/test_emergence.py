import numpy as np
import pytest

from closebook.profit.case import ProfitCase
from closebook.profit.emergence import profit_test, solve_premium
from tests.life_cases import SULT, commutation, policies, table, value

F = commutation(0.05)
CURVE = [0.02, 0.03, 0.045]
POLICY = {"issue_age": 40, "term_years": 10, "sum_insured": 50_000}
PRODUCT = {
    "kind": "endowment",
    "lapse": [0.1, 0.05],
    "surrender_values": [0, 0.1, 0.2],
    "policy_fee": 25,
    "initial_commission": 0.3,
    "initial_expense": 200,
    "renewal_expense": 40,
    "claim_expense": 90,
}


def case(product, policy, rate=0.05, **others):
    return ProfitCase(interest={"rate": rate}, product={"mortality": SULT} | product, policy=policy, **others)


@pytest.mark.parametrize(
    ("product", "policy", "premium"),
    [
        ({"kind": "term"}, {}, F.term(40, 10) / F.due(40, 10)),
        ({"kind": "pure_endowment"}, {"premium_years": 1}, F.pure(40, 10)),
        ({"kind": "whole_life"}, {"term_years": None, "premium_years": 20}, F.term(40) / F.due(40, 20)),
        ({"kind": "annuity", "annuity": {"payments_per_year": 1}}, {"term_years": None}, F.due(40) - 1),
        # Compound bonuses are an assurance at the rate (1 + i)/(1 + b) - 1, a year's bonus in arrears.
        (
            {"kind": "whole_life", "bonus": {"reversionary_rate": 0.02}},
            {"term_years": None},
            commutation(1.05 / 1.02 - 1).term(40) / 1.02 / F.due(40),
        ),
    ],
)
def test_break_even_premiums_agree_with_commutation_formulas(product, policy, premium):
    solved = case(product, POLICY | policy, solve={})
    assert solve_premium(solved) == pytest.approx(50_000 * premium, rel=1e-10)
    assert profit_test({"best_estimate": solved})["profit"].abs().max() < 1e-6


@pytest.mark.parametrize(("step", "months"), [("year", 12), ("half_year", 6), ("month", 1)])
def test_the_recursion_holds_and_every_basis_earns_the_margin(step, months):
    product = PRODUCT | {
        "bonus": {"reversionary_rate": 0.02},
        "expense_inflation": 0.03,
        "premium_indexation": 0.01,
    }
    bases = {
        "best_estimate": {},
        "prudent": {"mortality_multiplier": 1.5, "floor": "zero", "bonus": {"reversionary_rate": 0.03}},
        "net": {"method": "net_premium", "net_premium": {"rate": 0.02}},
        "past": {"method": "retrospective", "retrospective": {"rate": 0.03}},
        "crvm": {"method": "statutory", "statutory": {"method": "crvm", "rate": 0.03, "mortality": SULT}},
    }
    policy = POLICY | {"premiums_per_year": 4, "premium_years": 7}
    cases = {
        name: case(product | changes, policy, CURVE, step=step, solve={"margin": 0.08})
        for name, changes in bases.items()
    }
    found = profit_test(cases).partition_by("basis", maintain_order=True)
    discount = cases["net"].interest.discount(found[0]["step"] * months)
    assert found[0]["profit"][1:].abs().max() < 1e-7
    for steps in found:
        assert steps["profit"].to_numpy() @ discount == pytest.approx(
            0.08 * steps["premiums"][1:].to_numpy() @ discount[:-1]
        )
    assert len({round(steps["liability"][3]) for steps in found}) == len(bases)


def test_a_monthly_profit_test_holds_what_a_close_would():
    policy = POLICY | {"annual_premium": 4500, "premiums_per_year": 12}
    steps = profit_test({"best_estimate": case(PRODUCT, policy, step="month")})
    in_force = steps["premiums"][1:].to_numpy() / (4525 / 12)
    months = [1, 12, 50, 119]
    closed = table(value(policies(*({"months": d} for d in months), **policy), **PRODUCT))
    np.testing.assert_allclose(
        steps["liability"].gather(months) / in_force[months], closed["liability"], atol=0.0051
    )


def test_a_statutory_basis_holds_terminal_reserves_for_the_survivors():
    product = {
        "kind": "whole_life",
        "method": "statutory",
        "statutory": {"method": "nlp", "rate": 0.05, "mortality": SULT},
    }
    steps = profit_test(
        {"best_estimate": case(product, {"issue_age": 40, "sum_insured": 1000, "annual_premium": 20})}
    )
    assert steps["liability"][10] == pytest.approx(77.648745 * F.pure(40, 10) * 1.05**10)


def test_given_premiums_are_scaled_to_break_even():
    flows = {"premiums": [100, 50], "commission": [10, 5], "claims": [0, 326.7]}
    # 326.7 / 1.1^2 = 270 = 0.9 P (1 + 0.5 / 1.1)
    assert solve_premium(ProfitCase(interest={"rate": 0.1}, cash_flows=flows)) == pytest.approx(206.25)


def test_a_single_premium_releases_its_margin_with_its_claims():
    product = {
        "kind": "annuity",
        "mortality": 0,
        "method": "margin_on_services",
        "annuity": {"payments_per_year": 1},
    }
    policy = {"issue_age": 60, "term_years": 3, "sum_insured": 100, "annual_premium": 360}
    steps = profit_test({"best_estimate": case(product, policy, rate=0)})
    assert steps["profit"].to_list() == pytest.approx([0, 20, 20, 20], abs=1e-9)


def test_the_first_steps_expenses_carry_no_margin():
    flows = {"premiums": [100] * 3, "claims": [50] * 3, "expenses": [60, 10, 20]}
    flows |= {"method": "margin_on_services", "margins": {"carrier": "expenses"}}
    steps = profit_test({"best_estimate": ProfitCase(interest={"rate": 0}, cash_flows=flows)})
    assert steps["profit"].to_list() == pytest.approx([0, 0, 20, 40], abs=1e-9)


def test_mortality_improves_from_the_year_of_issue():
    product = {"kind": "term", "mortality": 0.01, "improvement": {"scale": 0.1, "base_year": 2020}}
    policy = {"issue_age": 40, "term_years": 1, "sum_insured": 1000, "issue_year": 2023}
    assert solve_premium(case(product, policy, rate=0, solve={})) == pytest.approx(10 * 0.9**3)
