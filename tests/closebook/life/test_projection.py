"""The gross premium projection against a plain loop over policies and months."""

from collections import defaultdict
from datetime import date

import numpy as np
import polars as pl
import pytest

from closebook.errors import InputError
from closebook.life.ageing import aged_policies
from closebook.life.cash_flows import all_cash_flows
from closebook.life.cells import Cells
from closebook.life.policies import prepare, with_optional
from closebook.life.product import Product
from closebook.life.projector import Projector
from closebook.life.valuation import value_policies
from closebook.rates.interest import Interest
from tests.life_cases import AS_AT, SULT, issued, makeham, policies, table, value

CURVE = [0.02, 0.03, 0.035, 0.04]
COSTS = {
    "initial_commission": 0.5,
    "renewal_commission": 0.04,
    "initial_expense": 200,
    "renewal_expense": 60,
    "claim_expense": 150,
    "expense_inflation": 0.03,
    "expense_multiplier": 1.1,
}
LAPSES = {"lapse": [0.2, 0.1, 0.05], "surrender_values": [0, 0.1, 0.25]}
STEPS = [{"age": age, "rate": 1.08**age} for age in range(121)]
PRODUCTS = {
    "level term": {"kind": "term", "lapse": [0.2, 0.1], "lapse_multiplier": 1.2, **COSTS},
    "stepped": {
        "kind": "term",
        "premium_scale": STEPS,
        "premium_indexation": 0.02,
        "policy_fee": 40,
        **COSTS,
    },
    "increasing": {"kind": "endowment", "benefit_indexation": 0.04, "benefit_scale": [1, 1, 2], **LAPSES},
    "mortgage": {"kind": "term", "loan_rate": 0.06, "claim_timing": "start", **LAPSES, **COSTS},
    "straight line": {"kind": "term", "loan_rate": 0, "improvement": {"scale": 0.015, "base_year": 2015}},
    "pure endowment": {"kind": "pure_endowment", "value_future_policies": True, **LAPSES, **COSTS},
    "whole life": {"kind": "whole_life", "mortality_multiplier": 0.9, **LAPSES, **COSTS},
    "compound": {
        "kind": "endowment",
        "bonus": {"reversionary_rate": 0.03, "terminal_rate": [0, 0.2]},
        **LAPSES,
    },
    "simple": {"kind": "endowment", "bonus": {"reversionary_rate": 0.03, "style": "simple"}, **LAPSES},
    "arrears": {"kind": "annuity", "annuity": {"payments_per_year": 4}, "benefit_indexation": 0.02},
    "advance": {"kind": "annuity", "annuity": {"payments_per_year": 2, "timing": "advance"}},
}


def by_year(figures, year):
    return figures[min(year, len(figures)) - 1]


def plain_loop(row, product):
    """Expected flows by (kind, months after the valuation date)."""
    get, kind, x, d = defaultdict(int, product).__getitem__, product["kind"], row["issue_age"], row["months"]
    n = row["term_years"] or 121 - x
    paying = row["premium_years"] or n
    now, bonus = max(1, -(-d // 12)), product.get("bonus", {})

    def cover_scale(year):
        scale = by_year(product.get("benefit_scale", [1]), year) * (1 + get("benefit_indexation")) ** year
        if "loan_rate" in product:
            scale *= sum((1 + product["loan_rate"]) ** -k for k in range(1, n - year + 2))
        return scale

    def cover(year, declarations):
        amount = row["sum_insured"] * cover_scale(year) / cover_scale(now) + row["declared_bonus"]
        for _ in range(declarations):
            amount += bonus.get("reversionary_rate", 0) * (row["sum_insured"] if "style" in bonus else amount)
        return amount

    def cost(name, month):
        return (
            get(name) * product.get("expense_multiplier", 1) * (1 + get("expense_inflation")) ** (month / 12)
        )

    flows, alive = defaultdict(float), row["policy_count"]
    for k in range(max(d, 0), 12 * n + 1):
        t, year = k - d, k // 12 + 1
        if kind == "annuity":
            terms = product["annuity"]
            paid_for = year if "timing" in terms else (k - 1) // 12 + 1
            if k % (12 // terms["payments_per_year"]) == 0 and 1 <= paid_for <= n:
                flows["claims", t] += alive * cover(paid_for, 0) / terms["payments_per_year"]
        terminal = 1 + by_year(bonus.get("terminal_rate", [0]), min(year, n))
        if k == 12 * n:
            if kind not in ("term", "annuity"):
                flows["maturities", t] += alive * cover(n, n - now + 1) * terminal
                flows["expenses", t] += alive * cost("claim_expense", t)
            break
        if year <= paying and k % (12 // row["premiums_per_year"]) == 0:
            growth = (1.08 if "premium_scale" in product else 1) * (1 + get("premium_indexation"))
            premium = alive * row["annual_premium"] * growth ** (year - now) / row["premiums_per_year"]
            flows["premiums", t] -= premium + alive * get("policy_fee") / row["premiums_per_year"]
            flows["commission", t] += premium * get(
                "initial_commission" if year == 1 else "renewal_commission"
            )
        flows["expenses", t] += alive * (
            cost("renewal_expense", t) / 12 + (k == 0) * cost("initial_expense", 0)
        )
        q = makeham(x + year - 1) * row["mortality_rating"] * product.get("mortality_multiplier", 1)
        if "improvement" in product:
            q *= 0.985 ** (issued(d).year + year - 1 - 2015)
        deaths = alive * (1 - (1 - (1 if x + year > 120 else min(q, 1))) ** (1 / 12))
        if kind not in ("pure_endowment", "annuity"):
            paid = t + ("claim_timing" not in product)
            flows["claims", paid] += deaths * cover(year, year - now) * terminal
            flows["expenses", paid] += deaths * cost("claim_expense", paid)
        lapse = by_year(product.get("lapse", [0]), year) * product.get("lapse_multiplier", 1)
        lapses = (alive - deaths) * (1 - (1 - lapse) ** (1 / 12)) * (year <= paying and k < 12 * n - 1)
        flows["surrenders", t + 1] += (
            lapses * cover(year, year - now) * by_year(product.get("surrender_values", [0]), year)
        )
        if t < 3:
            flows["deaths", 0] += deaths
            flows["lapses", 0] += lapses
        alive -= deaths + lapses
    return flows


def random_rows(product, seed):
    random, rows, annuity = np.random.default_rng(seed), [], product["kind"] == "annuity"
    for number in range(14):
        term = int(random.integers(1, 16))
        months = (
            [12 * term, 12 * term - 1, 1, 12][number] if number < 4 else random.integers(1, 12 * term + 1)
        )
        for_life = product["kind"] == "whole_life" or (annuity and number == 13)
        rows.append(
            {
                "issue_age": int(random.integers(75, 95) if for_life else random.integers(20, 70)),
                "term_years": None if for_life else term,
                "premium_years": 1
                if annuity
                else int(random.integers(1, term + 1))
                if number % 3 == 2
                else None,
                "months": 10 - number if "value_future_policies" in product and number > 9 else int(months),
                "sum_insured": random.uniform(1e4, 1e6),
                "annual_premium": random.uniform(100, 2e4),
                "premiums_per_year": 1 if annuity else int(random.choice([1, 2, 3, 4, 6, 12])),
                "declared_bonus": random.uniform(0, 1e4) if "bonus" in product else 0.0,
                "mortality_rating": float(random.choice([1, 2.5])),
                "policy_count": float(random.choice([1, 7])),
            }
        )
    return rows


@pytest.mark.parametrize(("seed", "name"), list(enumerate(PRODUCTS)))
def test_the_kernel_agrees_with_a_plain_loop(seed, name):
    product = PRODUCTS[name]
    rows = random_rows(product, seed)
    valued = value(policies(*rows), CURVE, **product)
    total = defaultdict(float)
    for row, found, record in zip(rows, table(valued).to_dicts(), valued.records.to_dicts(), strict=True):
        flows, pv = plain_loop(row, product), defaultdict(float)
        exits = flows.pop(("deaths", 0), 0), flows.pop(("lapses", 0), 0)
        assert (record["expected_deaths"], record["expected_terminations"]) == pytest.approx(exits)
        for (kind, t), amount in flows.items():
            pv[kind] += amount * (1 + np.interp(t / 12, [1, 2, 3, 4], CURVE)) ** (-t / 12)
            total[kind, t] += amount
        assert found["pv_premiums"] == pytest.approx(-pv["premiums"], abs=0.0051)
        assert found["pv_expenses"] == pytest.approx(pv["expenses"] + pv["commission"], abs=0.0051)
        assert float(record["amount"]) == pytest.approx(sum(pv.values()), abs=0.0051)
    ours = defaultdict(float)
    for kind, t, amount in valued.cash_flows.select("kind", "month", "amount").rows():
        ours[kind, t] += amount
    keys = list({*ours, *total})
    np.testing.assert_allclose([ours[key] for key in keys], [total[key] for key in keys], atol=1e-6)


@pytest.mark.parametrize("name", ["whole life", "pure endowment"])
def test_paid_up_policies_share_a_cell_whatever_their_frequency(name):
    usual = {"term_years": 30, "premium_years": 3, "months": 17, "annual_premium": 5e7}
    records = policies(
        {"premiums_per_year": 12},
        {"premiums_per_year": 2},
        {"premium_years": 30, "premiums_per_year": 12},
        **usual,
    )
    together = value(records, **PRODUCTS[name]).records
    assert together.equals(pl.concat(value(records[row], **PRODUCTS[name]).records for row in range(3)))


@pytest.mark.parametrize("name", ["pure endowment", "mortgage", "compound"])
def test_flows_by_step_add_up_to_the_values(name):
    product, interest = Product(mortality=SULT, **PRODUCTS[name]), Interest(rate=0.04)
    records = prepare(with_optional(policies(*random_rows(PRODUCTS[name], 1)[1:])), product, AS_AT)
    records = records.filter(pl.col("duration_months") < 12 * pl.col("term_years"))
    projector = Projector(Cells(records, product), all_cash_flows(product, 1))
    steps = projector.by_step()
    in_force = np.cumprod(np.c_[np.ones(records.height), steps.survival[:, :-1]], axis=1)
    for name, pv in projector.value(interest.discount).pv.items():
        months = np.arange(in_force.shape[1]) + (projector.cash_flows[name].timing != "start")
        values = (steps.flows[name] * in_force * interest.discount(months)).sum(axis=1)
        np.testing.assert_allclose(values, pv, atol=1e-6)


def test_rates_go_by_sex_smoker_and_class():
    rows = [
        {"sex": "F", "smoker": "S"},
        {"smoker": "S"},
        {"smoker": "NS"},
        {"smoker": "NS", "rate_class": "best"},
    ]
    rates = {"S": {"M": 0.04, "F": 0.03}, "NS": {"best": 0.01, "usual": 0.02}}
    records = policies(*rows, term_years=2, sum_insured=1000, rate_class="usual")
    assert table(value(records, 0, kind="term", mortality=rates))["pv_benefits"].to_list() == [30, 40, 20, 10]


@pytest.mark.parametrize(("basis", "age"), [("last_birthday", 39), ("nearest_birthday", 40)])
def test_a_birth_date_stands_for_an_issue_age(basis, age):
    born = policies(issue_age=None, birth_date=date(1985, 10, 16))  # A day short of 40 at issue.
    assert table(value(born, age_basis=basis)).equals(table(value(policies(issue_age=age))))


def test_expired_and_future_policies_keep_a_row_at_zero():
    valued = value(
        policies({"months": 121}, {"months": 120}, {"months": 0}, term_years=10, sum_insured=500),
        kind="endowment",
    )
    assert table(valued).select("status", "liability").rows() == [
        ("expired", 0),
        ("in_force", 500),
        ("future", 0),
    ]
    assert valued.tables["policy_summary"].select("in_force", "expired", "future").row(0) == (1, 1, 1)
    assert value(policies(months=200, term_years=10)).records.is_empty()


def test_an_earlier_extract_is_rolled_forward():
    product = {
        "p": Product(
            kind="endowment", mortality=SULT, premium_indexation=0.1, bonus={"reversionary_rate": 0.02}
        )
    }
    then = policies(months=38, term_years=10, sum_insured=1000, declared_bonus=50, annual_premium=100)
    now = then.with_columns(declared_bonus=71, annual_premium=110)
    aged = aged_policies(then, product, Interest(rate=0.04), date(2026, 6, 30), AS_AT)
    rolled = value_policies(aged, product, Interest(rate=0.04), AS_AT)
    assert table(rolled).equals(table(value_policies(now, product, Interest(rate=0.04), AS_AT)))


@pytest.mark.parametrize(
    ("row", "product", "message"),
    [
        ({"product": "q"}, {}, "no product q"),
        ({"issue_age": None}, {}, "issue_age is blank"),
        ({"sum_insured": -1}, {}, "not negative"),
        ({"premiums_per_year": 5}, {}, "premiums_per_year must be"),
        ({"term_years": 5, "premium_years": 6}, {}, "premium_years must be"),
        ({"declared_bonus": 5}, {}, "no bonus table"),
        ({"premium_years": 5}, {"kind": "annuity"}, "one premium"),
        ({}, {"mortality": {"S": 0.02, "NS": 0.01}}, r"mortality has no rate for this life \(smoker"),
        ({"issue_age": 10}, {"mortality": SULT[20:]}, "mortality has no rate"),
        ({"term_years": 30}, {"premium_scale": STEPS[:60]}, "premium_scale has no rate"),
        ({}, {"benefit_scale": [0, 1]}, "sum_insured cannot be scaled"),
        (
            {"months": 240},
            {"statutory": {"method": "nlp", "rate": 0.04, "mortality": SULT[50:]}},
            "statutory table",
        ),
    ],
)
def test_what_cannot_be_valued_is_refused_by_name(row, product, message):
    with pytest.raises(InputError, match=f"Policy P000: .*{message}"):
        value(policies(row), **product)


@pytest.mark.parametrize(
    ("product", "message"),
    [
        ({"method": "statutory"}, "needs a statutory table"),
        ({"floor": "surrender_value"}, "needs surrender_values"),
        ({"floor_by": "product"}, "needs a floor"),
        ({"loan_rate": 0.05}, "only for kind"),
        ({"annuity": {"timing": "advance"}}, "only for kind"),
        ({"kind": "annuity", "lapse": 0.1}, "has no lapse"),
        ({"bonus": {}, "benefit_indexation": 0.02}, "level sum insured"),
        ({"net_premium": {"sprague_years": 1, "zillmer_rate": 0.02}}, "Keep one"),
    ],
)
def test_settings_that_contradict_each_other_are_refused(product, message):
    with pytest.raises(ValueError, match=message):
        value(policies(), **product)
