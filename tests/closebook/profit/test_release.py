"""Properties of profit on every kind of product and basis."""

import numpy as np
import polars as pl
import pytest

from closebook.errors import InputError
from closebook.profit.emergence import by_year, profit_test
from closebook.profit.measures import internal_rate_of_return, payback_years, summary
from closebook_contracts.basis.profit_cases import load_profit_cases

KINDS = {
    "term": 'premium_scale = "soa:60065"',
    "endowment": "surrender_values = [0, 0.1, 0.2]\nclaim_expense = 90",
    "unit_linked": "fund = { allocation = [0.5, 1, 1, 1.3, 0.98], ongoing_fee = 0.01, growth_rate = 0.07, "
    'rider = "includes_fund", rider_charge = 0.002, surrender_penalty = [0.2, 0] }',
    "unitised_with_profits": "fund = { entry_fee = 0.05, credited_rate = 0.01, terminal_bonus = 0.05, fixed_fee = 9 }",
    "disability_income": "disability = { incidence = 0.0004, termination = 0.4, elimination_months = 2 }",
}
BASES = """
    [bases.zeroised]
    product.method = "zeroised"
    [bases.margins]
    product.method = "margin_on_services"
    [bases.dac]
    product = { method = "zeroised", acquisition = { deferral = "dac_asset", amortisation_months = 30 } }
    [bases.prudent]
    interest.spread = -0.01
    product.mortality_multiplier = 1.3
    product.method = "margin_on_services"
    product.margins.carrier = "claims"
    product.acquisition = { deferral = "recovery_margin", carrier = "premiums" }
"""


def load(text):
    return load_profit_cases(text.encode(), "case.toml")


def bases(text):
    return {
        name: rows for (name,), rows in profit_test(load(text)).partition_by("basis", as_dict=True).items()
    }


def case(kind, seed, step=None):
    random = np.random.default_rng(seed)
    return f"""
        step = "{step or ["year", "half_year", "month"][seed % 3]}"
        interest.rate = {random.uniform(0.01, 0.06, 4).tolist()}
        [policy]
        issue_age = {random.integers(30, 55)}
        term_years = {random.integers(6, 10)}
        premium_years = {random.integers(4, 7)}
        premiums_per_year = {random.choice([1, 4, 12])}
        sum_insured = 20_000
        annual_premium = {random.uniform(3000, 6000)}
        [product]
        kind = "{kind}"
        mortality = "soa:60065"
        lapse = {random.uniform(0, 0.2, 3).tolist()}
        initial_commission = {random.uniform(0, 0.4)}
        initial_expense = 200
        renewal_expense = 80
        expense_inflation = 0.03
        {KINDS[kind]}
    """


@pytest.fixture(scope="module", params=enumerate([*KINDS, "unit_linked"]), ids=str)
def tables(request):
    seed, kind = request.param
    return bases(case(kind, seed) + BASES)


def test_the_present_value_at_the_earned_rate_is_the_same_on_every_basis(tables):
    best = tables["best_estimate"]
    np.testing.assert_allclose(best["profit"][1:], 0, atol=1e-7)
    for table in tables.values():
        for profit in ("profit", "signature"):
            assert table[profit].dot(table["earned_discount"]) == pytest.approx(best["profit"][0], abs=1e-6)


def test_zeroised_profits_after_the_first_step_are_never_negative(tables):
    table = tables["zeroised"]
    reserve = (
        table["liability"] - table["unit_reserve"] if "unit_reserve" in table else table["liability"]
    ).to_numpy()
    assert table["profit"][2:].min() > -1e-7
    assert reserve.min() > -1e-7 and reserve.max() > 1
    # They are the least that will do: a step that starts with a reserve makes no profit.
    np.testing.assert_allclose(table["profit"].to_numpy()[1:][reserve[:-1] > 1e-6], 0, atol=1e-7)


def test_a_margin_is_released_with_its_carrier(tables):
    table = tables["margins"][1:]
    growth = tables["margins"]["earned_discount"][:-1] / table["earned_discount"]
    np.testing.assert_allclose(table["profit"], table["margin_rate"] * table["premiums"] * growth, atol=1e-7)


@pytest.mark.parametrize("states", ["", ", multi_state.recovery_share = 0.9"])
def test_disabled_lives_hold_their_share_of_the_margin_until_they_are_paid(states):
    """Without interest or terminations before month 12, a claim of 1 a month is paid for one year."""
    found = bases(f"""
        step = "month"
        interest.rate = 0
        policy = {{ issue_age = 40, term_years = 2, sum_insured = 1000, annual_premium = 2000 }}
        [product]
        kind = "disability_income"
        mortality = 0
        disability = {{ incidence = 0.1, termination = 0, elimination_months = 0, benefit_years = 1 {states} }}
        [bases.margins]
        product.method = "margin_on_services"
        product.margins = {{ carrier = "claims", disabled_share = 0.4 }}
    """)["margins"]
    cost = found["claims"].to_numpy()
    paid = np.convolve(cost, np.append(0, np.ones(12)) / 12)[: len(cost)]
    assert found.height == 37
    np.testing.assert_allclose(found["profit"], found["margin_rate"] * (0.6 * cost + 0.4 * paid), atol=1e-8)


def test_recoveries_leave_no_profit_after_issue_on_the_best_estimate():
    text = case("disability_income", 1, "month").replace("0.0004,", "0.05, multi_state.recovery_share = 0.9,")
    with_recoveries, without = (bases(t)["best_estimate"] for t in (text, text.replace("= 0.9,", "= 0,")))
    np.testing.assert_allclose(with_recoveries["profit"][1:], 0, atol=1e-6)
    assert with_recoveries["premiums"].sum() > without["premiums"].sum()


LEVEL = """
    interest.rate = 0
    [cash_flows]
    premiums = [100, 100, 100, 100]
    claims = [60, 60, 60, 60]
    method = "margin_on_services"
"""


@pytest.mark.parametrize(
    ("claims", "profit", "change"), [(80, [0, 40, 40, 20, 20], 0), (110, [0, 40, 20, 0, 0], -20)]
)
def test_a_revision_respreads_the_margin_or_recognises_a_loss(claims, profit, change):
    table = profit_test(load(f"{LEVEL}[revision]\nafter_year = 2\ncash_flows.claims = {[claims] * 4}"))
    assert table["profit"].to_list() == pytest.approx(profit)
    assert table["assumption_change"].to_list() == pytest.approx([0, 0, change, 0, 0])
    assert table["loss_carried"].to_list() == pytest.approx([0, 0, -change, -change / 2, 0])


def test_a_revised_policy_keeps_its_liability_and_then_releases_a_lower_margin():
    text = case("term", 0) + 'method = "margin_on_services"\n'
    before = profit_test(load(text))
    after = profit_test(load(text + "[revision]\nafter_year = 2\nproduct.mortality_multiplier = 3"))
    np.testing.assert_allclose(after["liability"][:3], before["liability"][:3], atol=1e-8)
    assert after["margin_rate"][2] < before["margin_rate"][2]
    growth = after["earned_discount"][2] / after["earned_discount"][3]
    assert after["profit"][3] == pytest.approx(after["margin_rate"][3] * after["premiums"][3] * growth)


def test_experience_profit_is_what_the_plan_did_not_expect():
    text = case("endowment", 2) + 'method = "margin_on_services"\n'
    plan = profit_test(load(text))
    actual = profit_test(load(text + "[experience]\nproduct.renewal_expense = 100"))
    growth = plan["earned_discount"].shift() / plan["earned_discount"]
    np.testing.assert_allclose(actual["planned_profit"], plan["profit"], atol=1e-8)
    overrun = (actual["expenses"] - plan["expenses"]) * growth
    np.testing.assert_allclose(actual["experience_profit"][1:], -overrun[1:], atol=1e-8)
    years = by_year(actual)
    assert years["vector"][2] == pytest.approx(actual["profit"][13:25].sum() / actual["in_force"][13])


def test_the_premium_for_a_margin_is_found_although_a_rider_is_not_linear():
    text = case("unit_linked", 0).replace("annual_premium", "# ") + "[solve]\nmargin = 0.02"
    cases = load(text.replace("1.3", "1"))
    assert summary(profit_test(cases), cases.best)["margin"].item() == pytest.approx(0.02, abs=1e-8)


@pytest.mark.parametrize(
    ("signature", "rate", "payback"),
    [([-100, 110], 0.1, 2), ([-100, 0, 81], -0.1, None), ([5, 5], None, 0), ([-100, 230, -132], None, None)],
)
def test_return_and_payback(signature, rate, payback):
    """The last has two rates, 10% and 20%."""
    years, profits = np.arange(len(signature)) + 1.0, np.array(signature, dtype=float)
    assert internal_rate_of_return(years, profits) == pytest.approx(rate)
    assert payback_years(years, profits) == payback


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            LEVEL + "[revision]\nafter_year = 1\ninterest.rate = 0.1",
            "revision.interest.rate: Only non-economic",
        ),
        (LEVEL + "[revision]\ncash_flows.expense_multiplier = 2", "revision.after_year"),
        (LEVEL + "[revision]\nafter_year = 4", "not before the end"),
        (LEVEL + '[experience]\ncash_flows.method = "none"', "Set this on a basis"),
        ('distributable_basis = "solvency"\n' + LEVEL, "no such basis"),
    ],
)
def test_a_faulty_file_is_explained(text, message):
    with pytest.raises(InputError, match=message):
        profit_test(load(text))


def test_a_prudent_basis_holds_the_best_estimates_margin_on_top():
    prudent = bases(LEVEL + "[bases.prudent]\ncash_flows.claims = [70, 70, 70, 70]")["prudent"]
    assert prudent["profit"].to_list() == pytest.approx([-40, 50, 50, 50, 50])


def test_a_column_is_null_on_a_basis_that_has_no_use_for_it():
    table = by_year(profit_test(load(LEVEL + '[bases.plain]\ncash_flows.method = "none"')))
    assert table.filter(pl.col("profit_margin").is_null())["basis"].unique().to_list() == ["plain"]
