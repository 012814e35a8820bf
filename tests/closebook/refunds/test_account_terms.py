"""Hand-worked cases of the terms of an account, with no book."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from closebook.accounting.dac.groups import deferred_costs, premium_carriers
from closebook.rates.interest import Interest
from closebook.refunds.account import projected_result, refunds_brought_forward, roll_accounts, unpaid_refund
from closebook.refunds.experience import pooled_liabilities
from closebook.refunds.liability import RefundAssumptions, refund_liabilities
from closebook.refunds.margins import FutureMargins, future_margins
from closebook.refunds.policyholder_claims import hold_harmless, minimum_premium_fund
from closebook.stochastic.profit_sharing import profit_sharing
from closebook.stochastic.settings import RandomClaims

AS_AT, JUNE = date(2026, 9, 30), date(2026, 6, 30)
KEY = {"group_id": "G", "benefit": "ltd"}
ACCOUNT = {
    **KEY,
    **dict.fromkeys(("opening_balance", "opening_cfr", "opening_liability", "claims"), 0.0),
    **dict.fromkeys(("policyholder_liability", "statement_liability"), 0.0),
    **{"accounting_date": date(2025, 12, 31), "premiums": 900.0, "annual_premium": 1200.0},
}


def rolled(**terms):
    return roll_accounts(pl.DataFrame(ACCOUNT | terms), AS_AT)


def records(**amounts):
    return pl.DataFrame(KEY | {"component": list(amounts), "amount": list(map(float, amounts.values()))})


def test_no_interest_is_paid_on_claims_above_the_aggregate_limit():
    accounts = rolled(claims=[1.08e6, 2.08e6], premiums=9e5, credited_rate=0.04, aggregate_pool_rate=1.2)
    assert accounts["balance"].to_list() == [-182_686.72, -182_686.72]


def test_payments_and_reserves_beyond_the_aggregate_limit_change_no_account():
    random = np.random.default_rng(5)
    opening, more_paid, more_held = random.uniform(0, 500, (3, 50)).round(2)
    terms = {"opening_liability": opening, "credited_rate": 0.06, "aggregate_pool_rate": 1.1}
    at_limit = rolled(claims=opening + 990, **terms)["balance"]
    beyond = rolled(claims=opening + 990 + more_paid, policyholder_liability=more_held, **terms)["balance"]
    assert beyond.to_list() == at_limit.to_list()
    # Payments within the limit bear interest, however large the reserve that is pooled.
    interest = rolled(
        claims=100.0, policyholder_liability=[0.0, 1e6], credited_rate=0.06, aggregate_pool_rate=1.1
    )
    assert interest["interest"].to_list() == [round(400 * (1.06**0.75 - 1), 2)] * 2


@pytest.mark.parametrize(
    ("terms", "result"),
    [
        ({"retention_rate": 0.1, "pool_charge_rate": 0.05}, 300 * 0.85 - 500),
        ({"claims": 900.0, "aggregate_pool_rate": 1.1}, 300 - (1320 - 900)),
        ({"claims": 800.0, "aggregate_pool_rate": 1.1}, 300 - 500),
        ({"claims": 5000.0, "aggregate_pool_rate": 1.1}, 300 - 330),
    ],
)
def test_a_projection_bears_the_charges_and_has_the_aggregate_limit(terms, result):
    accounts = rolled(future_premiums=300.0, future_claims=500.0, **terms)
    assert accounts.select(projected_result()).item() == result


@pytest.mark.parametrize(
    ("terms", "column", "expected"),
    [
        ({"claims": 1000.0, "deficit_recovery": 0.3}, "recoverable_deficit", 30),
        ({"claims": 1000.0, "repayable_deficit": 60.0, "collection_rate": 0.5}, "recoverable_deficit", 30),
        ({"claims": 1000.0, "repayable_deficit": 600.0, "letter_of_credit": 20.0}, "recoverable_deficit", 100),
        ({"claims": 800.0, "policyholder_liability": 150.0, "refund_share_in_deficit": 0.2}, "err", 20),
        ({"claims": 900.0, "statement_liability": 80.0, "opening_cfr": 50.0, "shortfall_recovery": 0.4}, "err", -20),
        ({"claims": 900.0, "statement_liability": 30.0, "opening_cfr": 50.0, "shortfall_recovery": 0.4}, "err", -12),
    ],
)  # fmt: skip
def test_an_accounts_own_terms_replace_the_basis(terms, column, expected):
    assert refund_liabilities(rolled(**terms), RefundAssumptions())[column].item() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("account", "months", "owed"),
    [
        ({}, None, None),
        ({}, 3, None),
        ({}, 4, 500),
        ({"opening_balance": 120.0}, 4, 380),
        ({"unpaid_refund": 70.0}, None, 70),
        ({"accounting_date": date(2026, 3, 31)}, 7, 40),
        ({"accounting_date": date(2026, 3, 31)}, 6, None),
        ({"accounting_date": date(2026, 7, 31)}, 7, None),
    ],
)
def test_a_refund_is_owed_until_it_is_paid(account, months, owed):
    previous = pl.DataFrame(
        KEY | {"accounting_date": date(2026, 3, 31), "accrued_surplus": 500.0, "unpaid_refund": 40.0}
    )
    accounts = pl.DataFrame(
        KEY | {"accounting_date": JUNE, "opening_balance": 0.0, "unpaid_refund": None} | account
    )
    brought = refunds_brought_forward(accounts, previous, JUNE)
    assert brought.select(unpaid_refund(months, AS_AT)).item() == owed


@pytest.mark.parametrize(
    ("terms", "liability"),
    [
        ({}, 400 + 0.4 * 200),
        ({"expected_pooled_share": 0.1}, 400 + 180),
        ({"counts_future_claims": True, "pooled_share": 0.5}, (400 + 0.4 * 250) / 2),
        ({"hold_harmless": True}, 400),
    ],
)
def test_estimates_are_pooled_as_reported_claims_are_unless_a_share_is_given(terms, liability):
    usual = {"arrangement": "refund", "hold_harmless": False, "counts_future_claims": False}
    covered = pl.DataFrame(KEY | usual | {"pooled_share": 0.0, "expected_pooled_share": None} | terms)
    claims = records(disabled_life_reserve=1000, ibnr=230, claims_within_ibnr=-30)
    revalued = records(whole=900, capped=700, later=400).rename({"component": "part"})
    found = pooled_liabilities(covered, claims, records(future_claims=50), revalued)
    assert found["liability"].item() == liability


@pytest.mark.parametrize(
    ("agreed", "own_rate", "borne"), [(500, None, 400), (900, None, 480), (900, 0.5, 300)]
)
def test_hold_harmless_recovers_the_lower_ibnr_as_far_as_it_is_collected(agreed, own_rate, borne):
    terms = {"arrangement": "hold_harmless", "hold_harmless": False, "collection_rate": own_rate}
    held = records(ibnr=600, disabled_life_reserve=9000)
    assert hold_harmless(pl.DataFrame(KEY | terms), held, records(ibnr=agreed), 0.8)["borne"].item() == borne


@pytest.mark.parametrize(("unused", "borne"), [(200.0, 200), (900.0, 450)])
def test_a_claims_fund_meets_only_the_liability_that_is_not_pooled(unused, borne):
    terms = {"account": 0, "arrangement": "minimum_premium", "hold_harmless": False}
    covered = pl.DataFrame(KEY | terms | {"statement_gross": 600.0, "statement_liability": 450.0})
    accounts = pl.DataFrame({"account": 0, "unused_fund": unused})
    assert minimum_premium_fund(covered, accounts, records(ibnr=600))["borne"].item() == borne


COVER = pl.DataFrame(
    KEY
    | {"annual_premium": 1200.0, "effective_date": date(2026, 12, 1), "termination_date": date(2027, 3, 31)}
)


@pytest.mark.parametrize(("term", "months"), [(0, 4), (3, 3), (9, 0)])
def test_margins_count_only_months_of_cover_beyond_the_term(term, months):
    margins = FutureMargins(margin_rate=0.1, persistency=1, years=2)
    found = future_margins(COVER.with_columns(term_months=term), margins, Interest(rate=0), AS_AT)
    assert found["future_margins"].item() == 10 * months


def test_dac_is_carried_by_the_premiums_of_months_of_cover_and_stays_written_down():
    cost = {"cost_id": "C", "group_id": "G", "start_date": date(2026, 9, 1), "amortisation_months": 24}
    costs = pl.DataFrame(cost | {"amount": 1000.0, "method": "premium", "written_down_share": 0.25})
    premiums = pl.DataFrame(KEY | {"month": date(2026, 9, 1), "amount": 100.0})
    carried = premium_carriers(costs, premiums, COVER.with_columns(persistency=0.9**12), AS_AT)
    to_come = 81 + 72.9 + 65.61 + 59.05
    assert carried["to_come"].item() == pytest.approx(to_come)
    dac = deferred_costs(carried.with_columns(margins_left=1e6), AS_AT)["dac"].item()
    assert dac == pytest.approx(750 * to_come / (100 + to_come))


def test_profit_sharing_expects_claims_only_in_months_of_cover():
    accounts = refund_liabilities(rolled(account=0), RefundAssumptions())
    models = {"ltd": RandomClaims.model_construct(loss_ratio=0.8)}
    risk = profit_sharing(
        accounts, COVER.with_columns(account=0, pooled_share=0.0), models, RefundAssumptions(), AS_AT
    )
    assert risk.expected["ltd"].item() == pytest.approx(80)  # December
