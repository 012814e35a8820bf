"""Reserves that meet: under one benefit in CALM, on one life, and on the day of an accounting."""

from datetime import date

import polars as pl
import pytest

from closebook.rates.interest import Interest
from closebook.refunds.account import roll_accounts
from closebook.refunds.liability import RefundAssumptions, refund_liabilities
from closebook.stochastic.profit_sharing import profit_sharing
from closebook.stochastic.settings import RandomClaims, Simulation
from closebook.stochastic.simulation import simulate
from tests.valued_book import Valued

AS_AT = date(2026, 9, 30)
BASIS = """
inflation = 0.02
interest.rate = 0.04
waiver = { death = 0.1, recovery = 0 }
ibnr.life.method = "none"
"""
WAIVERS = (
    "claim_id,group_id,member_id,sex,birth_date,disability_date,status,elimination_months,benefit_end_age,face_amount\n"
    "W1,G,M1,F,1963-10-15,2024-10-01,open,6,65,500000"
)


def test_a_waiver_does_not_follow_the_inflation_of_an_annuity_under_its_benefit(book):
    """Both are paid for 24 more months. The annuity rises just after the valuation date and a year later."""
    book.write(
        basis=BASIS + "annuities.settlement_annuity = {}\n"
        'calm.scenarios.up = { method = "parallel", shift = 0.02 }\nbases.statement.calm.enabled = true',
        waiver_claims=WAIVERS,
        annuity_claims="claim_id,group_id,kind,start_date,payment,end_date,certain_until,cola_cpi_share\n"
        "A1,G,settlement_annuity,2024-10-01,1000,2028-09-30,2028-09-30,1",
        supporting_assets="asset_id,kind,statement_value\nA,cash,200000",
    )

    def by_hand(rate, rise):
        deaths = [500000 * (0.9 ** ((t - 1) / 12) - 0.9 ** (t / 12)) for t in range(25)]
        return sum(
            (deaths[t] + 1000 * (1 + rise) ** ((t + 11) // 12)) / (1 + rate) ** (t / 12) for t in range(1, 25)
        )

    found = Valued(book).table("calm_liabilities")["liability"].to_list()
    assert found == pytest.approx([by_hand(0.04, 0.02), by_hand(0.06, 0.04)], abs=0.03)


def test_an_open_waiver_whose_cover_has_been_paid_is_named(book):
    row = "\nW{0},G,M{0},F,1963-10-15,2024-10-01,{1},6,65,500000"
    book.write(
        basis=BASIS,
        waiver_claims=WAIVERS + "".join(row.format(n, "open") for n in (2, 3, 4)) + row.format(5, "closed"),
        claim_payments="""
            claim_id,group_id,benefit,member_id,incurred_date,paid_date,amount
            C1,G,life,M1,2026-07-01,2026-08-01,500000
            C2,G,life,M2,2026-07-01,2026-08-01,50000
            C3,G,medical,M3,2026-07-01,2026-08-01,500000
            C4,G,life,M4,2026-07-01,2026-10-05,500000
            C5,G,life,M5,2026-07-01,2026-08-01,500000
        """,
    )
    found = book.review().findings.filter(check="claim_counted_twice")
    assert found.select("key", "severity").rows() == [("W1", "warning")]


@pytest.mark.parametrize(("claims", "balance", "cfr"), [(500.0, 0.0, 120.0), (1100.0, -20.0, 0.0)])
@pytest.mark.parametrize("terms", [{}, {"aggregate_pool_rate": 1.0, "surplus_share": 0.5}])
def test_profit_sharing_is_the_same_either_side_of_an_accounting(claims, balance, cfr, terms):
    """Premiums of 1,200 less 10% leave 580, which fills the CFR and is refunded, or a deficit of 20."""
    terms = terms | {"account": 0, "group_id": "G", "annual_premium": 1200.0}
    terms |= {"retention_rate": 0.1, "cfr_target_rate": 0.1}
    terms |= dict.fromkeys(("opening_liability", "policyholder_liability", "statement_liability"), 0.0)
    cover = pl.DataFrame({"account": 0, "benefit": "life", "annual_premium": 1200.0, "pooled_share": 0.0})
    models, refunds = {"life": RandomClaims(loss_ratio=0.8, mean_claim=200)}, RefundAssumptions()

    def cost(*opening):
        names = ("accounting_date", "opening_balance", "opening_cfr", "premiums", "claims")
        account = roll_accounts(pl.DataFrame(terms | dict(zip(names, opening, strict=True))), AS_AT)
        risk = profit_sharing(refund_liabilities(account, refunds), cover, models, refunds, AS_AT)
        return simulate([risk], Simulation(scenarios=250), Interest(rate=0.04)).mean()

    assert cost(date(2025, 9, 30), 0.0, 0.0, 1200.0, claims) == pytest.approx(
        cost(AS_AT, balance, cfr, 0.0, 0.0)
    )
