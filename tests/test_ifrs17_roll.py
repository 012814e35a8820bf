"""The roll of a group: by hand, against a plain loop on random cases, and by its identities."""

from random import Random

import polars as pl
import pytest

from closebook import ContractGroup, InputError, ReportingPeriod, open_group, roll_group
from closebook.ifrs17.case import Case, roll_case
from closebook.ifrs17.movements import CHANGES, FIGURES, NEW, Movements, as_tables, check_footing, in_cents
from tests.ifrs17_by_hand import NAMES, by_hand

approx = pytest.approx


def one_year(period, **keys):
    group = ContractGroup(**{"model": "gmm", "rate": 0, **keys})
    return roll_group(group, open_group(group, step_months=12), ReportingPeriod(**period), months=12)


def test_a_rise_in_rates_goes_to_oci_and_leaves_the_csm_alone():
    new = pl.DataFrame({"premiums": [1000, None], "claims": [0, 882], "units": [1, 1]})
    figures = one_year({"new": new, "rate": 0.08}, rate=0.05, oci=True).figures
    assert figures["new_csm"] == approx(200)
    assert (figures["csm_change"], figures["csm"]) == approx((0, 105))
    assert figures["finance_expense"] == approx(50)
    assert figures["oci"] == approx(882 / 1.08 - 840)


def test_a_fair_value_below_the_fulfilment_cash_flows_is_a_loss_component():
    opening = {"claims": [1050], "risk": [30], "units": [1]}
    for fair_value, margins in ((1100, (70, 0)), (1000, (0, 30))):
        group = ContractGroup(model="gmm", rate=0.05, opening=opening, fair_value=fair_value)
        opened = open_group(group, step_months=12)
        assert (opened.csm, opened.loss_component) == approx(margins)


def test_a_downgrade_of_the_reinsurer_is_a_loss_at_once():
    period = {"new": {"premiums": [500], "claims": [0, 400], "units": [0, 1]}, "default_rate": 0.05}
    figures = one_year(period, held=True, default_rate=0.01).figures
    assert [figures[name] for name in ("csm", "pv", "non_performance", "profit")] == approx(
        [-104, -380, 16, -16]
    )


def test_a_loss_recovery_component_opens_as_given_or_at_its_share():
    onerous = {"a": open_group(ContractGroup(model="gmm", rate=0, opening={}, opening_csm=-200))}
    treaty = {"model": "paa", "rate": 0, "held": True, "covers": {"a": 0.3}, "opening": {"units": [1]}}
    for keys, expected in (({}, 60), ({"opening_loss_recovery": 25}, 25), ({"opening": {}}, 0)):
        assert open_group(ContractGroup(**treaty | keys), covered=onerous).loss_component == approx(expected)


def test_an_onerous_group_under_the_premium_allocation_approach():
    new = {"premiums": [1000], "acquisition": [100], "claims": [600, 600], "risk": [40, 20], "units": [1, 1]}
    figures = one_year({"new": new}, model="paa").figures
    assert [figures[name] for name in ("revenue", "loss_component", "lrc")] == approx([500, 620 - 450, 620])


def test_flows_in_advance_are_discounted_to_the_start_of_their_step():
    opening = {
        "claims_in_advance": [100, 110],
        "investment_in_advance": [0, 55],
        "unpaid_in_advance": [7, 11],
    }
    roll = one_year({}, rate=0.1, opening=opening)
    assert (roll.movements.at("opening", "pv"), roll.movements.at("opening", "incurred_pv")) == approx(
        (250, 17)
    )
    assert [roll.figures[name] for name in ("pv", "lic", "revenue", "finance_expense")] == approx(
        [165, 11, 100, 16]
    )


def test_a_year_can_be_taken_up_part_way_through():
    def released(period_count, claims, **keys):
        opening = {"claims": [10] * period_count, "units": [1] * period_count}
        periods = [*[{}] * (period_count - 3), {"estimate": {"claims": claims}}]
        group = {"model": "gmm", "rate": 0, "opening": opening, "periods": periods, **keys}
        return roll_case(Case(period_months=3, year_to_date=True, groups={"a": group}))["csm_release"][-1]

    expected = (400 - 80) * 2 / 4 - 100
    assert released(4, [50, 50], opening_csm=400) == approx(expected)
    assert released(3, [50, 50], opening_csm=300, opening_year_release=100, opening_year_units=1) == approx(
        expected
    )


def test_a_change_of_estimate_is_split_between_the_csm_and_the_loss():
    opening = {"claims": [0, 300], "units": [0, 1]}
    moved = one_year(
        {"estimate": {"claims": [420], "risk": [40]}}, opening=opening, opening_csm=100
    ).movements
    assert moved["estimates"] == approx({"pv": 75, "risk": 25, "csm": -100})
    assert moved["losses"] == approx({"pv": 45, "risk": 15, "loss_component": 60})


@pytest.mark.parametrize(("given", "new_risk"), [({}, 10), ({"claims_risk": 12}, 12)])
def test_the_risk_adjustment_of_new_claims_is_apart_from_that_released(given, new_risk):
    period = {
        "actual": {"claims": 210, "paid": 100, **given},
        "estimate": {"unpaid": [300], "unpaid_risk": [15]},
    }
    moved = one_year(period, model="paa", opening={"unpaid": [100, 100], "unpaid_risk": [9, 5]}).movements
    assert moved.at("claims_incurred", "incurred_risk") == approx(new_risk)
    assert moved.at("past_service", "incurred_risk") == approx(6 - new_risk)


def test_movements_that_do_not_foot_are_never_returned():
    with pytest.raises(ArithmeticError, match="csm"):
        check_footing(Movements(opening={"csm": 5.0}, closing={"csm": 5.01}))
    with pytest.raises(ArithmeticError, match="what was booked"):
        in_cents(Movements(opening={"csm": 5.0}, closing={"csm": 5.0}), 0, booked={"csm": 7})


def test_a_period_must_fit_its_group():
    group = ContractGroup(model="vfa", rate=0)
    with pytest.raises(InputError, match="underlying_return"):
        roll_group(group, open_group(group), ReportingPeriod())
    with pytest.raises(InputError, match="whole number"):
        roll_group(group, open_group(group, step_months=2), ReportingPeriod(underlying_return=0))


def random_case(seed):
    """Every key, in any mixture that is allowed. Each group ends by running off."""
    draw = Random(seed)
    months = draw.choice([3, 6, 12])
    step = draw.choice([months, 3])

    def some(**keys):
        return {key: value for key, value in keys.items() if draw.random() < 0.5}

    def amount():
        return draw.uniform(0, 1000)

    def rate():
        return [draw.uniform(-0.01, 0.08) for _ in range(draw.randint(1, 4))]

    def lists(names=NAMES):
        lengths = {name: draw.randint(0, 3 * months // step) for name in names if draw.random() < 0.7}
        return {name: [amount() for _ in range(length)] for name, length in lengths.items()}

    def group(model, covers=None):
        coverage = [name for name in NAMES if "unpaid" not in name]
        keys = {"model": model, "rate": rate(), **some(locked_rate=rate(), accretion_rate=rate())}
        keys |= {} if model == "vfa" else some(oci=True)
        keys |= some(expense_acquisition=True) if model == "paa" else some(premium_experience="current")
        keys |= {"held": True, "covers": covers, **some(default_rate=0.02)} if covers else some(start=2)
        if "start" not in keys and draw.random() < 0.6:
            margin = "opening_unearned" if model == "paa" else draw.choice(["opening_csm", "fair_value"])
            keys |= {"opening": lists(), margin: 3 * amount() - 1000, **some(age_months=17)}
            keys |= {} if "expense_acquisition" in keys else some(opening_deferred=amount())
        periods = [
            some(new=lists(coverage), financial=lists(), estimate=lists(), rate=rate(), locked_rate=rate())
            | {"actual": some(**{name: amount() for name in (*NAMES[:5], "paid")})}
            | (some(default_rate=amount() / 1e4) if covers else {})
            for _ in range(draw.randint(2, 5))
        ] + [{}] * 3
        fee = [{"underlying_return": amount() - 300} if model == "vfa" else {} for _ in periods]
        return keys | {"periods": [period | more for period, more in zip(periods, fee, strict=True)]}

    issued = {model: group(model) for model in ("gmm", "paa", "vfa")}
    held = {
        f"held {model}": group(model, {name: draw.random() for name in issued}) for model in ("gmm", "paa")
    }
    top = {"period_months": months, "step_months": step, "year_to_date": draw.random() < 0.5}
    return top | {"groups": held | issued}


@pytest.mark.parametrize("seed", range(25))
def test_random_cases_agree_with_a_plain_loop_and_earn_their_cash(seed):
    case = random_case(seed)
    table, expected = roll_case(Case(**case)), by_hand(case)
    for name, number, *figures in table.rows():
        assert figures == approx([expected[name, number][each] for each in FIGURES], abs=1e-6), (name, number)
    for name, group in case["groups"].items():
        rows = table.filter(group=name)
        assert rows.select("lrc", "lic", "csm", "loss_component").row(-1) == approx([0] * 4, abs=1e-6)
        if "opening" not in group:
            cash = sum(expected[name, number]["cash"] for number in rows["period"])
            assert (rows["profit"].sum(), rows["oci"].sum()) == approx((cash, 0), abs=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_movements_in_cents_foot_exactly_in_any_currency(seed):
    case = Case(**random_case(seed))
    for group in case.groups.values():
        opening = open_group(group, step_months=case.step_months)
        roll = roll_group(group, opening, group.periods[0], months=case.period_months)
        rounded = in_cents(roll.movements.translated(1.21, 1.37), 1.37 * roll.figures["oci"])
        figures, cents = as_tables({"any": rounded})
        assert list(map(float, figures.row(0)[1:])) == approx(
            [1.37 * x for x in roll.figures.values()], abs=0.15
        )
        signed = (
            pl.when(pl.col("step").is_in(("opening", *CHANGES))).then("amount").otherwise(-pl.col("amount"))
        )
        assert set(cents.group_by("column").agg(signed.sum())["amount"]) <= {0}
        new = cents.filter(pl.col("step").is_in(NEW))
        assert new["amount"].sum() == 2 * new.filter(column="loss_component")["amount"].sum()
