"""Two lives, deferral and guarantee periods, against a loop over who is alive."""

from collections import defaultdict
from datetime import date

import numpy as np
import pytest
from pydantic import ValidationError

from closebook.errors import InputError
from closebook.life.product import Product
from closebook.profit.case import ProfitCase
from closebook.profit.emergence import profit_test
from tests.life_cases import SULT, commutation, issued, makeham, policies, table, value

V = 1.05 ** (-1 / 12)
TABLES = {"M": SULT, "F": [row | {"rate": 0.6 * row["rate"]} for row in SULT]}


def dying(age, sex, rating=1):
    annual = 1 if age >= 120 else min(makeham(age) * (0.6 if sex == "F" else 1) * rating, 1)
    return 1 - (1 - annual) ** (1 / 12)


def by_hand(row, kind, lives, lapse=0, timing="arrears"):
    """The liability, and the chance of ending by death in three months. A state is (first, second, guaranteed)."""
    start, share = 12 * row.get("deferral_years", 0), row.get("survivor_share", 1)
    end_of_guarantee, last = start + 12 * row.get("guarantee_years", 0), 12 * row["term_years"] - 1

    def goes_on(x, y):
        return {"single": x, "joint": x and y, "last_survivor": x or y, "reversionary": y}[lives]

    def in_force(x, y, vested, month):
        return goes_on(x, y) or (vested and month < end_of_guarantee)

    def payment(x, y, vested, month):
        if month < start:
            return 0
        if vested and month < end_of_guarantee:
            return 1
        return goes_on(x, y) * (lives != "reversionary" if x else share)

    dead, now, each = row.get("dead_life"), row["months"], row["sum_insured"] / 12
    state = (dead not in ("first", "both"), dead not in ("second", "both"), now > start)
    chances, ended = {state: 1.0}, 0
    total = each * payment(*state, now - 1) * (kind == "annuity" and timing == "arrears")
    total += row["sum_insured"] * (kind == "endowment" and now > last)
    for t, month in enumerate(range(now, last + 1)):
        qx = dying(row["issue_age"] + month // 12, "M")
        qy = dying(row["second_issue_age"] + month // 12, "F", 1.5) if lives != "single" else 0
        paying = month < 12 * row["premium_years"]
        lapsing, later = (1 - (1 - lapse) ** (1 / 12)) * (paying and month < last), defaultdict(float)
        for (x, y, was_vested), chance in chances.items():
            vested = was_vested or (month == start and goes_on(x, y))
            if not in_force(x, y, vested, month):
                continue
            due = paying and month % 12 == 0 and (x or lives != "reversionary")
            outgo = 120 / 12 - row["annual_premium"] * due
            outgo += each * payment(x, y, vested, month) * (kind == "annuity" and timing == "advance")
            total += chance * outgo * V**t
            for x2, px in ((x, 1 - qx), (False, qx)):
                for y2, py in ((y, 1 - qy), (False, qy)):
                    p, stays = chance * px * py, in_force(x2, y2, vested, month)
                    ended += p * (not stays) * (t < 3)
                    if kind == "annuity":
                        paid = each * payment(x2, y2, vested, month) * (timing == "arrears")
                    else:
                        paid = row["sum_insured"] * (1 if month == last or not stays else 0.3 * lapsing)
                    total += p * paid * V ** (t + 1)
                    later[x2, y2, vested] += p * stays * (1 - lapsing)
        chances = later
    return total * row["policy_count"], ended * row["policy_count"]


def rows_for(kind, lives, guaranteed):
    random, rows = np.random.default_rng(len(lives)), []
    deaths = {"last_survivor": ["first", "second"], "reversionary": ["first"]}.get(lives, [])
    for months in (1, 23, 24, 25, 47, 59, 60, 61, 96):
        row = {
            "months": months,
            "term_years": 8,
            "premium_years": 5,
            "sum_insured": 1e5,
            "annual_premium": 9e3,
        }
        row |= {"issue_age": int(random.integers(70, 95)), "policy_count": 2.0}
        if lives != "single":
            row |= {"second_issue_age": int(random.integers(70, 95)), "second_sex": "F"}
            row |= {"second_mortality_rating": 1.5}
        if kind == "annuity":
            row |= {"survivor_share": 0.6} if lives in ("last_survivor", "reversionary") else {}
            rows.append(row | {"deferral_years": 0, "premium_years": 1, "guarantee_years": 4 * guaranteed})
            row |= {"deferral_years": 2, "premium_years": 2, "guarantee_years": 3 * guaranteed}
        nobody = ["first" if lives == "single" else "both"] * (guaranteed and 24 < months <= 60)
        rows += [row | {"dead_life": dead} for dead in (None, *deaths, *nobody)]
    return rows


@pytest.mark.parametrize(
    ("kind", "lives", "guaranteed", "timing"),
    [
        ("endowment", "joint", False, None),
        ("endowment", "last_survivor", False, None),
        ("annuity", "single", False, "advance"),
        ("annuity", "single", True, "arrears"),
        ("annuity", "joint", True, "advance"),
        ("annuity", "last_survivor", True, "arrears"),
        ("annuity", "last_survivor", False, "advance"),
        ("annuity", "reversionary", False, "arrears"),
    ],
)
def test_each_policy_agrees_with_a_loop_over_who_is_alive(kind, lives, guaranteed, timing):
    rows, own = rows_for(kind, lives, guaranteed), {"lapse": 0.1, "surrender_values": 0.3}
    if kind == "annuity":
        own = {"annuity": {"timing": timing} | ({"guarantee_years": 0} if guaranteed else {})}
    valued = value(policies(*rows), kind=kind, lives=lives, mortality=TABLES, renewal_expense=120, **own)
    expected = np.array([by_hand(row, kind, lives, own.get("lapse", 0), timing) for row in rows])
    assert table(valued)["liability"].to_numpy() == pytest.approx(expected[:, 0], abs=0.006)
    assert valued.records.sort("record_id")["expected_deaths"].to_numpy() == pytest.approx(
        expected[:, 1], abs=1e-12
    )
    assert valued.cash_flows["present_value"].sum() == pytest.approx(expected[:, 0].sum())


def at_issue(kind, lives, ages, **product):
    policy = {"issue_age": ages[0], "second_issue_age": ages[1], "sum_insured": 1, "annual_premium": 0}
    product = {"kind": kind, "lives": lives, "mortality": SULT} | product
    case = ProfitCase.model_validate({"interest": {"rate": 0.05}, "policy": policy, "product": product})
    return profit_test({"best": case})


@pytest.mark.parametrize(
    ("ages", "annuity_due", "assurance"),
    [((60, 60), 13.2497, 0.36906), ((60, 70), 11.2220, 0.46562), ((65, 65), 11.6831, 0.44366)],
)
def test_joint_values_on_the_standard_ultimate_life_table(ages, annuity_due, assurance):
    yearly = {"payments_per_year": 1, "timing": "advance"}
    assert at_issue("annuity", "joint", ages, annuity=yearly)["liability"][0] == pytest.approx(
        annuity_due, abs=5e-5
    )
    assert at_issue("whole_life", "joint", ages)["liability"][0] == pytest.approx(assurance, abs=5e-6)


def test_a_profit_test_holds_the_reserve_of_whoever_may_be_left():
    single = commutation(0.05)
    steps = at_issue("whole_life", "last_survivor", (70, 60))
    assert steps["liability"][0] == pytest.approx(single.term(60) + single.term(70) - 0.46562, abs=5e-6)
    assert steps["profit"][1:].abs().max() < 1e-12
    terms = {"payments_per_year": 1, "timing": "advance", "deferral_years": 5, "guarantee_years": 10}
    steps = at_issue("annuity", "single", (60, None), annuity=terms)
    certain = (1 - 1.05**-10) / (1 - 1 / 1.05)
    expected = single.pure(60, 5) * certain + single.pure(60, 15) * single.due(75)
    assert steps["liability"][0] == pytest.approx(expected)
    assert steps["profit"][1:].abs().max() < 1e-12
    assert steps["in_force"][[15, 16]].to_list() == pytest.approx(
        [single.pure(60, n) * 1.05**n for n in (5, 15)]
    )


def test_a_birth_date_gives_the_second_age_and_a_widow_needs_no_partner():
    born = date(issued(12).year - 50, 1, 1)
    rows = policies({"second_issue_age": 50}, {"second_birth_date": born}, {"dead_life": "second"})
    first, second, widow = table(value(rows, lives="last_survivor"))["liability"]
    assert first == second < widow
    assert widow == pytest.approx(table(value(policies()))["liability"][0], abs=0.011)


def test_instalments_on_a_deferred_annuity_run_until_it_starts():
    rows = policies({}, {"premium_years": 10}, premiums_per_year=12, annual_premium=1200.0)
    blank, given = table(value(rows, kind="annuity", annuity={"deferral_years": 10}))["pv_premiums"]
    assert blank == given > 8000


def test_a_net_premium_is_set_with_both_alive():
    rows = policies({}, {"dead_life": "first"}, second_issue_age=50, months=60)
    found = table(value(rows, lives="last_survivor", method="net_premium"))
    premium = found["net_premium"][0]
    assert found["net_premium"][1] == premium
    alone = table(value(policies(issue_age=50, months=60, annual_premium=premium)))
    assert found["liability"][1] == pytest.approx(alone["liability"][0], abs=0.2)


@pytest.mark.parametrize(
    ("row", "product", "message"),
    [
        ({}, {"lives": "joint"}, "Fill in second_issue_age"),
        ({"dead_life": "second"}, {"lives": "last_survivor", "method": "net_premium"}, "Fill in second"),
        ({"second_issue_age": 50}, {}, "on one life"),
        ({"second_issue_age": 50}, {"lives": "joint", "mortality": TABLES}, "second_sex"),
        ({"second_issue_age": 50, "dead_life": "first"}, {"lives": "joint"}, "has ended"),
        ({"dead_life": "first"}, {"kind": "annuity"}, "has ended"),
        (
            {"dead_life": "first"},
            {"kind": "annuity", "annuity": {"deferral_years": 2, "guarantee_years": 5}},
            "has ended",
        ),
        ({"guarantee_years": 5}, {"kind": "annuity"}, "0 will do"),
        ({"deferral_years": 5}, {}, "Only an annuity"),
        ({"deferral_years": 5, "premium_years": 6}, {"kind": "annuity"}, "Premiums end"),
        ({"deferral_years": 5, "term_years": 5}, {"kind": "annuity"}, "nothing is paid"),
        ({"survivor_share": 0.5}, {"kind": "annuity"}, "survivor_share is only for"),
    ],
)
def test_details_that_do_not_fit_the_product_are_refused(row, product, message):
    with pytest.raises(InputError, match=message):
        value(policies(row), **product)


@pytest.mark.parametrize(
    ("product", "message"),
    [
        (
            {"lives": "joint", "statutory": {"method": "crvm", "rate": 0.04, "mortality": 0.01}},
            "statutory cannot",
        ),
        ({"lives": "last_survivor", "method": "zeroised"}, "zeroisation cannot"),
        ({"lives": "last_survivor", "retrospective": {"rate": 0.04}}, "retrospective cannot"),
        ({"lives": "joint", "kind": "unit_linked"}, "on one life"),
        ({"lives": "reversionary"}, "only for an annuity"),
    ],
)
def test_a_method_that_cannot_follow_two_lives_says_so(product, message):
    with pytest.raises(ValidationError, match=message):
        Product.model_validate({"kind": "term", "mortality": 0.01} | product)
