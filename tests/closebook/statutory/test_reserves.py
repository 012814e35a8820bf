"""Statutory reserves against published values, commutation formulas and identities. Policies are of 1e9."""

from math import log

import numpy as np
import polars as pl
import pytest

from tests.life_cases import SULT, commutation, makeham, policies, statutory, value

F = commutation(0.05)
S = 1e9
DELTA = log(1.05)
AM92_ULTIMATE = "soa:2513"  # from age 17, whereas the ultimate rates of 2360 start at 19


def durations(years, **shared):
    return policies(*({"months": 12 * t} for t in years), **shared)


def close(found, expected):
    np.testing.assert_allclose(np.asarray(found) / S, expected, atol=1e-10, rtol=0)


@pytest.mark.parametrize(("method", "per_1000"), [("nlp", 77.648745), ("fpt", 71.742440)])
def test_whole_life_at_40_after_ten_years(method, per_1000):
    """Standard Ultimate Life Table at 5%, as actuarialmath 1.1.0 computes it."""
    assert statutory(durations([10]), method)["terminal_end"][0] / 1e6 == pytest.approx(per_1000, abs=1e-6)


def test_full_preliminary_term_on_a_30_year_endowment():
    """Standard Ultimate Life Table at 5%: 180 per 1,000 at duration 10, to the nearest 10."""
    found = statutory(durations([10], term_years=30), "fpt", product={"kind": "endowment"})
    assert round(found["terminal_end"][0] / 1e6, -1) == 180


@pytest.mark.parametrize(
    ("mortality", "rate", "published"),
    [
        (
            AM92_ULTIMATE,
            0.04,
            {(17, None): 0.10127, (36, None): 0.19933, (71, None): 0.61548, (90, None): 0.84196},
        ),
        ("soa:2360", 0.04, {(17, None): 0.10108, (36, None): 0.19921, (71, None): 0.61093}),
        (
            AM92_ULTIMATE,
            0.04,
            {(17, 43): 0.19475, (29, 31): 0.30525, (43, 17): 0.52073, (59, 1): 0.96154},
        ),
        ("soa:2360", 0.04, {(17, 43): 0.19459, (29, 31): 0.30515, (43, 17): 0.52061, (59, 1): 0.96154}),
        (
            SULT,
            0.05,
            {
                (20, None): 0.04922,
                (27, None): 0.06725,
                (63, None): 0.32785,
                (84, None): 0.6599,
                (100, None): 0.87068,
            },
        ),
    ],
)
def test_single_premiums_of_am92_and_the_standard_ultimate_life_table(mortality, rate, published):
    """The tables' whole life assurances, and AM92's endowments to age 60, by (age, term)."""
    records = policies(*({"issue_age": x, "term_years": n} for x, n in published), premium_years=1)
    found = statutory(records, "crvm", rate, {"kind": "endowment"}, mortality=mortality)
    np.testing.assert_allclose(found["net_premium"] / S, list(published.values()), atol=1e-5, rtol=0)
    assert found["expense_allowance"].sum() == 0


@pytest.mark.parametrize(
    ("mortality", "age", "published"), [("soa:2360:ultimate", 30, 21.834), ("soa:2360", 50, 17.454)]
)
def test_annuities_due_of_am92(mortality, age, published):
    records = policies({"premium_years": 1}, {}, issue_age=age)
    single, yearly = statutory(records, "nlp", 0.04, mortality=mortality)["net_premium"]
    assert single / yearly == pytest.approx(published, abs=0.001)


def test_a_benefit_that_doubles_after_20_years():
    """Standard Ultimate Life Table at 5%: 50,000 then 100,000 from 40, 20 net premiums of 875; 11,150 at 10."""
    records = durations([10], sum_insured=50_000, premium_years=20)
    found = statutory(records, "nlp", product={"benefit_scale": [1] * 20 + [2]}).row(0, named=True)
    # The published premium is rounded, so the reserve is restated on it.
    assert found["net_premium"] == pytest.approx(875, abs=0.5)
    assert round((found["terminal_end"] + (found["net_premium"] - 875) * F.due(50, 10)) / 50) * 50 == 11_150


def test_a_semi_continuous_endowment_with_monthly_premiums():
    """Standard Ultimate Life Table at 5%: 100,000 for 20 years from 45, 253 a month, even deaths; 38,100 at 10."""
    records = durations([10], issue_age=45, term_years=20, sum_insured=100_000)
    found = statutory(records, "nlp", product={"kind": "endowment"}, timing="semi_continuous").row(
        0, named=True
    )
    i12, d12 = 12 * (1.05 ** (1 / 12) - 1), 12 * (1 - 1.05 ** (-1 / 12))
    monthly_annuity = (0.05**2 / 1.05 * F.due(55, 10) - (0.05 - i12) * (1 - F.pure(55, 10))) / (i12 * d12)
    benefits = found["terminal_end"] + found["net_premium"] * F.due(55, 10)
    assert round(benefits - 12 * 253 * monthly_annuity, -2) == 38_100


@pytest.mark.parametrize("method", ["nlp", "modified", "fpt", "crvm"])
def test_commutation_formulas_agree(method):
    random, rows, expected = np.random.default_rng(11), [], []
    for _ in range(40):
        x, n = int(random.integers(20, 65)), int(random.integers(3, 40))
        m, t = int(random.integers(2, n + 1)), int(random.integers(1, n + 1))
        renewal, cost = F.endowment(x + 1, n - 1) / F.due(x + 1, m - 1), F.term(x, 1)
        capped = max(min(renewal, F.term(x + 1) / F.due(x + 1, 19)) - cost, 0)
        allowance = {"nlp": 0, "modified": 0.025, "fpt": renewal - cost, "crvm": capped}[method]
        premium = (F.endowment(x, n) + allowance) / F.due(x, m)
        reserve = max(F.endowment(x + t, n - t) - premium * F.due(x + t, m - t), 0)
        expected.append([allowance, premium * (t <= m) - allowance * (t == 1), reserve])
        rows.append({"issue_age": x, "term_years": n, "premium_years": m, "months": 12 * t})
    settings = {"allowance_rate": 0.025} if method == "modified" else {}
    found = statutory(policies(*rows), method, product={"kind": "endowment"}, **settings)
    close(found.select("expense_allowance", "net_premium", "terminal_end"), expected)


@pytest.mark.parametrize(
    "settings",
    [{"method": "nlp"}, {"method": "fpt"}, {"method": "crvm"}, {"method": "crvm_graded", "grade_years": 8}],
)
def test_the_recursion_holds_for_benefits_and_premiums_that_are_not_level(settings):
    """(V + NP)(1 + i) = q B + p V', and net premiums move with the gross."""
    rows = [{"months": 12 * t, "sum_insured": S * 1.03 ** (t - 1)} for t in range(1, 21)]
    product = {"kind": "endowment", "benefit_indexation": 0.03, "premium_indexation": 0.02}
    found = statutory(policies(*rows, term_years=20, premium_years=15), product=product, **settings)
    start, premium, end, benefit = (
        found.select("terminal_start", "net_premium", "terminal_end", "sum_insured").to_numpy().T
    )
    q = np.array([makeham(age) for age in range(40, 60)])
    close((start + premium) * 1.05, (q * benefit + (1 - q) * end) / S)
    close(start[1:], end[:-1] / S)
    np.testing.assert_allclose(premium[9:15] / premium[8:14], 1.02)
    assert end[-1] == benefit[-1]


@pytest.mark.parametrize("kind", ["whole_life", "endowment"])
def test_crvm_lies_between_full_preliminary_term_and_net_level(kind):
    random, rows = np.random.default_rng(5), []
    for _ in range(150):
        n = int(random.integers(5, 40))
        row = {"issue_age": int(random.integers(30, 70)), "months": int(random.integers(1, 12 * n + 1))}
        rows.append(
            row
            | {
                "term_years": n if kind == "endowment" else None,
                "premium_years": int(random.integers(1, n + 1)),
            }
        )
    fpt, crvm, nlp = (
        statutory(policies(*rows), method, 0.035, {"kind": kind}, mortality="soa:3287")["terminal_end"]
        for method in ("fpt", "crvm", "nlp")
    )
    assert (fpt <= crvm + 0.01).all() and (crvm <= nlp + 0.01).all()
    assert (fpt < crvm - 1).any() and (crvm < nlp - 1).any()


def test_grading_starts_at_crvm_and_reaches_net_level():
    records = durations(range(1, 26), premium_years=30)
    crvm, nlp = (statutory(records, method)["terminal_end"].to_numpy() for method in ("crvm", "nlp"))
    graded = statutory(records, "crvm_graded", grade_years=20)["terminal_end"].to_numpy()
    close(graded[0], crvm[0] / S)
    close(graded[19:], nlp[19:] / S)
    assert (crvm[1:19] < graded[1:19]).all() and (graded[1:19] < nlp[1:19]).all()


def test_the_cap_uses_the_average_benefit_of_years_2_to_10():
    """Study notes on Statutory Valuation of Individual Life and Annuity Contracts, chapter 11: 127,778."""
    records = policies(sum_insured=100_000, premium_years=5, policy_count=1e4)
    allowance = (
        statutory(records, "crvm", product={"benefit_scale": [1] * 5 + [1.5]})["expense_allowance"][0] / 1e4
    )
    assert (allowance + 100_000 * F.term(40, 1)) / (F.term(41) / F.due(41, 19)) == pytest.approx(
        127_778, abs=1
    )


def test_steeply_rising_premiums_give_no_allowance():
    records, product = policies(term_years=20), {"kind": "term", "premium_indexation": 0.25}
    assert statutory(records, "fpt", product=product)["expense_allowance"][0] < 0
    assert statutory(records, "crvm", product=product)["expense_allowance"][0] == 0


def test_deferred_and_unearned_premiums():
    """The same notes: 1,200 a year, paid quarterly, three to five months after the anniversary."""
    rows = ({"months": months} for months in (27, 28, 29))
    records = policies(*rows, premiums_per_year=4, sum_insured=1200 * F.due(40) / F.term(40))
    found = statutory(records, "nlp").select("deferred_premium", "unearned_premium")
    assert found.rows() == [(900, 0), (600, 200), (600, 100)]
    mid_year = statutory(records, "nlp", mid_year=True).row(0, named=True)
    assert mid_year["unearned_premium"] == 150
    assert mid_year["mean_reserve"] == pytest.approx(
        (mid_year["terminal_start"] + 1200 + mid_year["terminal_end"]) / 2, abs=0.01
    )


@pytest.mark.parametrize("settings", [{}, {"mid_year": True}, {"timing": "discounted_continuous"}])
def test_mean_less_deferred_is_mid_terminal_plus_unearned(settings):
    rows = [
        {"months": months, "premiums_per_year": m} for months in range(1, 40) for m in (1, 2, 3, 4, 6, 12)
    ]
    records = policies(*rows, premium_years=3, annual_premium=S)
    mean, mid = (
        statutory(records, "crvm", approach=approach, **settings) for approach in ("mean", "mid_terminal")
    )
    net = mean["mean_reserve"] - mean["deferred_premium"]
    close(mean["mid_terminal_reserve"] + mean["unearned_premium"], net / S)
    close(
        mean.select("reserve", "deferred_premium_asset"), mean.select("mean_reserve", "deferred_premium") / S
    )
    close(mid["reserve"], net / S)
    assert mid["deferred_premium_asset"].sum() == 0


def continuous(x):
    return 0.05 / DELTA * F.term(x)


def continuous_annuity(x):
    return (1 - continuous(x)) / DELTA


@pytest.mark.parametrize(
    ("timing", "annuity", "collected"),
    [
        ("semi_continuous", F.due, 1),
        ("fully_continuous", continuous_annuity, 1),
        ("discounted_continuous", continuous_annuity, (1 - 1 / 1.05) / DELTA),
    ],
)
@pytest.mark.parametrize(("method", "priced_at"), [("nlp", 40), ("fpt", 41), ("crvm", 41)])
def test_continuous_reserves(timing, annuity, collected, method, priced_at):
    premium = continuous(priced_at) / annuity(priced_at)
    found = statutory(durations([10]), method, timing=timing).select("net_premium", "terminal_end")
    close(found, [[premium * collected, continuous(50) - premium * annuity(50)]])


@pytest.mark.parametrize(("option", "share"), [("without_interest", 1 / 3), ("with_interest", 1 / 2)])
def test_immediate_payment_of_claims_leaves_maturities_out(option, share):
    records = policies(months=123, term_years=30)
    found = statutory(records, "crvm", product={"kind": "endowment"}, immediate_payment=option)
    close(
        found["immediate_payment_reserve"], [0.05 * share * (0.75 * F.term(50, 20) + 0.25 * F.term(51, 19))]
    )


def test_deficiency_reserves_value_the_shortfall_of_gross_premiums():
    net = F.term(40) / F.due(40)
    rows = [
        {"months": 120},
        {"months": 123, "premiums_per_year": 2},
        {"months": 120, "annual_premium": S * net},
    ]
    found = statutory(
        policies(*rows, annual_premium=S * (net - 0.002)), "nlp", product={"policy_fee": S * 0.001}
    )
    mid_year = 0.75 * (F.due(50) - 1) + 0.25 * F.due(51) + 0.5
    close(found["deficiency_reserve"], [0.001 * F.due(50), 0.001 * mid_year, 0])
    close(found["reserve"], (found["mean_reserve"] + found["deficiency_reserve"]) / S)


def test_the_cash_value_floor():
    found = statutory(durations([1, 10], annual_premium=S), "fpt", product={"surrender_values": 0.03})
    close(found.select("cash_value_excess", "reserve")[0], [[0.03, 0.03]])
    assert found["cash_value_excess"][1] == 0


def test_declared_bonuses_are_paid_up_benefits():
    plain, bonused = statutory(
        policies({}, {"declared_bonus": 0.2 * S}, months=120), "nlp", product={"bonus": {}}
    )["terminal_end"]
    close(bonused - plain, 0.2 * F.term(50))


def test_rate_and_table_go_by_issue_year():
    later = {"2020": {"rate": 0.04}, "2024": {"mortality": 0.01}}
    settings = {"method": "nlp", "rate": 0.05, "mortality": SULT, "issued_from": later}
    # Issued in December 2019, January 2020, October 2021 and October 2025.
    valued = value(
        policies(*({"months": months} for months in (82, 81, 60, 12)), term_years=20),
        kind="term",
        statutory=settings,
    )
    premiums = valued.tables["statutory_reserves"].sort("policy_id")["net_premium"].cast(pl.Float64)
    level = [commutation(i).term(40, 20) / commutation(i).due(40, 20) for i in (0.05, 0.04, 0.04)]
    close(premiums, [*level, 0.01 / 1.04])
    assert valued.tables["statutory_summary"].select(
        "table", "rate", "first_issue_year", "last_issue_year", "policies"
    ).rows() == [
        ("rows given", 0.05, 2019, 2019, 1),
        ("rows given", 0.04, 2020, 2021, 2),
        ("0.01", 0.04, 2025, 2025, 1),
    ]


@pytest.mark.parametrize(
    "settings",
    [
        {"method": "modified"},
        {"method": "crvm", "grade_years": 20},
        {"method": "nlp", "timing": "semi_continuous", "immediate_payment": "with_interest"},
    ],
)
def test_settings_that_would_be_ignored_are_refused(settings):
    with pytest.raises(ValueError, match=r"go together|Remove immediate_payment"):
        statutory(policies(), **settings)
