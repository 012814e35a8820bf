"""Without interest or decrements, every figure can be counted by hand."""

from datetime import date

import polars as pl
import pytest

from closebook.errors import InputError
from closebook.life.margin_roll_forward import BestEstimate, PreviousMargins
from closebook.life.product import Product
from closebook.life.valuation import value_policies
from closebook.rates.interest import Interest
from tests.life_cases import policies

DATES = (date(2026, 9, 30), date(2026, 12, 31), date(2027, 3, 31), date(2027, 6, 30))
# 100 a month comes in and 60 goes out. At the first date 24 months are left of 36.
OLD = policies(term_years=3, months=12, annual_premium=1200, premiums_per_year=12)
PRODUCT = {"kind": "term", "mortality": 0, "renewal_expense": 720, "method": "margin_on_services"}


def closes(*changes, records=OLD, rates=(0, 0, 0, 0), **shared):
    """The margin's row and the records at each close, whose product has these changes."""
    previous, found = None, []
    for as_at, change, rate in zip(DATES, changes, rates, strict=False):
        products = {"p": Product.model_validate(PRODUCT | shared | change)}
        in_force = records.filter(pl.col("issue_date") <= as_at)
        valued = value_policies(in_force, products, Interest(rate=rate), as_at, previous=previous)
        previous = PreviousMargins(as_at, valued.tables["profit_margins"], products)
        lines = valued.records.group_by("component").agg(pl.col("amount").sum()).rows()
        total = valued.records["amount"].sum()
        assert total == valued.tables["policy_liabilities"]["liability"].sum()
        assert valued.cash_flows["present_value"].sum() == pytest.approx(float(total), abs=0.05)
        found.append(
            previous.table.row(0, named=True) | dict(lines) | {"total": total, "notes": valued.notes}
        )
    return found


def column(found, name):
    return pytest.approx([float(row[name]) for row in found], abs=0.011)


def test_the_margin_is_set_at_issue_and_carried():
    found = closes({}, {"initial_expense": 900}, initial_expense=360)
    assert column(found, "margin_rate") == [0.3, 0.3]
    assert column(found, "profit_margin") == [720, 630]
    assert column(found, "total") == [-240, -210]


@pytest.mark.parametrize("margins", [{"opening_rate": 0.1}, {"opening_amount": 240}])
def test_a_given_margin_serves_only_the_first_close(margins):
    found = closes({"margins": margins}, {"margins": {"opening_rate": 0.9}})
    assert column(found, "profit_margin") == [240, 210]


def test_a_change_is_respread_and_a_loss_is_recognised_then_reversed_first():
    found = closes({}, {"renewal_expense": 960}, {"renewal_expense": 1320}, {"renewal_expense": 1140})
    assert column(found, "profit_margin") == [960, 21 * 20, 0, 15 * 5]
    assert column(found, "total") == [0, 0, 18 * 10, 0]
    assert column(found, "respread") == [0, -21 * 20, -18 * 30, 15 * 15]
    assert column(found, "loss_recognised") == [0, 0, 180, -150]
    assert column(found, "loss_carried") == [0, 0, 180, 0]
    assert column(found, "losses_to_date") == [0, 0, 180, 30]
    assert [row["notes"].height for row in found] == [0, 0, 1, 0]


def test_a_change_of_interest_or_inflation_is_not_respread():
    first, second = closes({}, {"expense_inflation": 0.1}, rates=(0, 0.08))
    assert (second["margin_rate"], second["respread"]) == (pytest.approx(first["margin_rate"]), 0)
    assert second["total"] > 50


def test_new_business_joins_its_group_without_a_profit():
    records = policies(
        {"months": 12}, {"months": -1, "annual_premium": 840}, term_years=3, annual_premium=1200
    )
    second = closes({}, {}, records=records.with_columns(premiums_per_year=12))[1]
    assert (float(second["total"]), second["new_business"]) == (pytest.approx(0, abs=0.011), 34 * 10)
    assert second["margin_rate"] == pytest.approx((21 * 40 + 34 * 10) / (21 * 100 + 34 * 70))


def test_a_group_sets_one_products_loss_against_anothers_margin():
    records = policies({}, {"product": "q"}, term_years=3, annual_premium=1200, premiums_per_year=12)

    def margins(**group):
        products = {
            "p": Product(**PRODUCT, **group),
            "q": Product(**PRODUCT | {"renewal_expense": 1440}, **group),
        }
        return value_policies(records, products, Interest(rate=0), DATES[0]).tables["profit_margins"]

    assert margins().select("profit_margin", "loss_recognised").rows() == [(960, 0), (0, 480)]
    assert margins(product_group="risk").select("profit_margin", "loss_recognised").rows() == [(240, 0)] * 2
    unlike = {
        "p": Product(**PRODUCT),
        "q": Product(**PRODUCT, product_group="p", margins={"carrier": "expenses"}),
    }
    with pytest.raises(InputError, match="need the same method"):
        value_policies(records, unlike, Interest(rate=0), DATES[0])


@pytest.mark.parametrize(
    ("deferral", "component", "totals"),
    [
        ("recovery_margin", "acquisition_recovery_margin", [-240, -210]),
        ("dac_asset", "policy_dac_asset", [-240, -210]),
        ("none", None, [0, 0]),
    ],
)
def test_acquisition_costs(deferral, component, totals):
    found = closes({}, {}, initial_commission=0.3, acquisition={"deferral": deferral})
    assert column(found, "total") == totals
    assert column(found, "profit_margin") == [960, 840]
    if component:
        assert column(found, component) == totals


def test_commission_that_is_not_yet_paid_is_not_deferred():
    young = policies(term_years=3, months=3, annual_premium=1200, premiums_per_year=12)
    (found,) = closes({}, records=young, initial_commission=0.3, acquisition={"deferral": "dac_asset"})
    assert found["deferred_costs"] == 3 * 30 - 3 * 10


@pytest.mark.parametrize(("deferral", "last"), [("dac_asset", 18 * 5), ("recovery_margin", 18 * 10)])
def test_only_a_dac_assets_write_down_is_for_good(deferral, last):
    found = closes(
        {}, {"renewal_expense": 1140}, {}, initial_commission=0.3, acquisition={"deferral": deferral}
    )
    assert column(found, "deferred_costs") == [240, 21 * 5, last]
    assert column(found, "loss_recognised") == [0, 105, 90 - last]


def test_a_straight_line_dac_beside_another_method():
    acquisition = {"deferral": "dac_asset", "amortisation_months": 18}
    found = closes(
        {}, {"initial_expense": 5}, {}, method="zeroised", initial_expense=360, acquisition=acquisition
    )
    assert column(found, "total") == [-120, -60, 0]


def test_a_margin_for_adversity_is_held_on_top_of_the_profit_margin():
    best = BestEstimate({"p": Product(**PRODUCT | {"method": "gross_premium"})}, Interest(rate=0))
    memo = []
    for multiplier, provision in ((1.1, 24 * 6), (1.5, 24 * 30)):
        prudent = {"p": Product(**PRODUCT, expense_multiplier=multiplier)}
        valued = value_policies(
            OLD, prudent, Interest(rate=0), DATES[0], best_estimate=best, margin_memo=memo
        )
        assert valued.tables["policy_summary"].select("profit_margin", "liability").row(0) == (960, provision)
    assert len(memo) == 1


def test_a_floor_applies_after_the_margin():
    (found,) = closes({}, initial_expense=360, floor="zero")
    assert (found["profit_margin"], found["policy_floor"], found["total"]) == (720, 240, 0)


def test_expenses_that_rise_as_assumed_are_not_respread_and_those_left_behind_are():
    raised = closes({}, {"renewal_expense": 720 * 1.1**0.25}, expense_inflation=0.1)
    assert raised[1]["respread"] == 0
    assert raised[1]["margin_rate"] == pytest.approx(raised[0]["margin_rate"])
    left = closes({}, {}, expense_inflation=0.1)
    assert column(left, "respread") == [0, sum(60 * (1.1**0.25 - 1) * 1.1 ** (t / 12) for t in range(21))]


def test_the_initial_expense_carries_no_margin():
    # The profit of 36 x 40 - 360 goes with the 36 months' renewal expenses.
    found = closes({}, initial_expense=360, margins={"carrier": "expenses"})
    assert column(found, "profit_margin") == [1080 * 24 / 36]


# 3,600 is paid for 36 payments of 80, of which 24 are to come.
ANNUITY = {"kind": "annuity", "renewal_expense": 0, "annuity": {"timing": "advance"}}
BOUGHT = policies(term_years=3, sum_insured=960, annual_premium=3600)


@pytest.mark.parametrize(("carrier", "warned"), [("premiums", True), ("expenses", True), ("claims", False)])
def test_claims_carry_a_margin_that_has_no_other_carrier(carrier, warned):
    found = closes({}, {}, records=BOUGHT, margins={"carrier": carrier}, **ANNUITY)
    assert column(found, "profit_margin") == [24 * 20, 21 * 20]
    assert [(row["carrier"], "no_carrier" in row["notes"]["check"]) for row in found] == [
        ("claims", warned)
    ] * 2


@pytest.mark.parametrize(("margins", "held"), [({"opening_amount": 240}, 240), ({"opening_rate": 0.1}, 0)])
def test_an_opening_margin_with_no_carrier(margins, held):
    (found,) = closes({}, records=BOUGHT, margins=margins, **ANNUITY)
    assert (found["profit_margin"], found["notes"]["check"].to_list()) == (held, ["no_carrier"])


def test_a_single_premium_brings_its_margin_to_a_group_that_has_premiums():
    records = pl.concat([OLD, BOUGHT.with_columns(product=pl.lit("q"))], how="diagonal_relaxed")
    products = {"p": Product(**PRODUCT), "q": Product(**PRODUCT | ANNUITY, product_group="p")}
    valued = value_policies(records, products, Interest(rate=0), DATES[0])
    assert valued.tables["profit_margins"]["profit_margin"].sum() == 24 * 40 + 24 * 20
    assert valued.notes.select("check", "key").rows() == [("no_carrier", "q")]


def test_costs_with_no_carrier_are_not_written_off_in_silence():
    acquisition = {"deferral": "dac_asset", "carrier": "premiums"}
    terms = {"initial_expense": 90, "margins": {"carrier": "claims"}, "acquisition": acquisition}
    (found,) = closes({}, records=BOUGHT, **terms, **ANNUITY)
    assert (found["deferred_costs"], found["notes"]["check"].to_list()) == (0, ["no_carrier"])


def test_a_reversal_stops_at_the_loss_recognised_though_the_carrier_has_grown():
    # The maturity, which is the carrier, draws nearer at 10%. Then all expenses are saved.
    records = policies(term_years=3, sum_insured=2500, annual_premium=1200, premiums_per_year=12)
    terms = {"kind": "pure_endowment", "margins": {"carrier": "claims"}}
    first, second, third = closes({}, {}, {"renewal_expense": 0}, records=records, rates=[0.1] * 3, **terms)
    loss = first["loss_recognised"]
    assert loss > 0
    assert [(row["loss_recognised"], row["loss_carried"]) for row in (second, third)] == [
        (0, loss),
        (-loss, 0),
    ]
    assert float(third["profit_margin"]) == pytest.approx(float(third["respread"] - loss), abs=0.02)
    assert third["losses_to_date"] == 0


@pytest.mark.parametrize(("net", "cost"), [(False, 360), (True, 360 - 120)])
def test_entry_fees_may_be_set_against_the_cost(net, cost):
    acquisition = {"deferral": "dac_asset", "net_of_entry_fees": net}
    terms = {"kind": "unit_linked", "renewal_expense": 0, "fund": {"entry_fee": 0.1, "fixed_fee": 240}}
    records = OLD.with_columns(fund_value=840.0)
    found = closes({}, records=records, initial_commission=0.3, acquisition=acquisition, **terms)
    assert column(found, "deferred_costs") == [cost * 24 / 36]
