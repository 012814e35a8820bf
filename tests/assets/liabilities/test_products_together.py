"""Keyed rates, two lives, riders, treaties and another model's flows, where they meet. Interest is nil."""

from datetime import date

import polars as pl
import pytest

from closebook import Interest, Product, value_policies
from tests.valued_book import Valued

BASIS = """
interest.rate = 0
reinsurance.reinsurers.re.default_probability = 0
[products.pair]
kind = "term"
lives = "last_survivor"
[products.pair.mortality]
table = { by = "rate_class", a = 0.1, b = 0.2 }
times = [{ by = "loading", "(blank)" = 1, heavy = 2 }, { by = "sex", M = 1, F = 0.5 }]
"""
POLICIES = """
policy_id,product,sex,issue_age,issue_date,term_years,sum_insured,annual_premium,premiums_per_year,second_sex,second_issue_age,rate_class,second_rate_class,loading,second_loading
OWN,pair,M,40,2025-10-20,3,1000,0,1,M,30,a,b,heavy,(blank)
SHARED,pair,M,40,2025-10-20,3,1000,0,1,F,30,b,,heavy,
LOADED,pair,F,40,2025-10-20,3,1000,0,1,M,30,a,b,,heavy
"""
FLOWS = """
benefit,kind,date,amount,group_id
care,claims,2027-09-30,1000,G1
care,maturities,2036-09-30,5000,G1
care,expenses,2028-09-30,30,G1
care,claims,2030-09-30,100,G2
care,claims,2031-09-30,700,
"""


def treaty(name, order, terms):
    return (
        f'[reinsurance.treaties.{name}]\norder = {order}\nreinsurers.re = 1\nbenefits = ["care"]\n{terms}\n'
    )


def test_a_second_life_has_its_own_keys_and_a_treaty_has_its_groups_own_flows(book):
    basis = BASIS + treaty("half", 1, 'kind = "coinsurance"\nshare = 0.5\ngroups = ["G1"]')
    valued = Valued(book.write(basis=basis, policies=POLICIES, liability_cash_flows=FLOWS))
    for policy, first, second in (("OWN", 0.2, 0.2), ("SHARED", 0.4, 0.2), ("LOADED", 0.05, 0.4)):
        both_die = (1 - (1 - first) ** 2) * (1 - (1 - second) ** 2)
        assert sum(valued.booked(record_id=policy).values()) == pytest.approx(1000 * both_die, abs=0.01)
    flows = valued.valuer.cash_flows("statement").filter(component="ceded_modelled_liability")
    assert sorted(flows.select("kind", "month", "amount").rows()) == [
        ("claims", 12, -500),
        ("expenses", 24, -15),
        ("maturities", 120, -2500),
    ]


def test_a_treaty_that_needs_records_cannot_take_another_models_flows(book):
    refused = {
        "closed": 'kind = "coinsurance"\nshare = 0.1\nend_date = 2020-12-31',
        "recent": 'kind = "coinsurance"\nshare = 0.1\nstart_date = 2026-01-01',
        "allowed": 'kind = "coinsurance"\nshare = 0.1\nallowance_rate = 0.1',
        "quota": 'kind = "quota_share"\nshare = 0.1\npremium_rate = 0.5',
        "surplus": 'kind = "surplus"\nretention = 100\npremium_rate = 0.5',
    }
    terms = refused | {"elsewhere": refused["closed"] + '\ngroups = ["G9"]'}
    basis = BASIS + "".join(treaty(name, order, terms[name]) for order, name in enumerate(terms, 1))
    findings = book.write(basis=basis, liability_cash_flows=FLOWS).review().findings
    keys = findings.filter(check="treaty_cannot_be_applied", severity="error")["key"]
    assert set(keys) == {f"reinsurance.treaties.{name}" for name in refused}


def test_no_life_dies_by_accident_twice():
    product = Product(kind="accidental_death", mortality=0.001, accidental_death={"incidence": 0.5})
    policy = {"policy_id": "P", "product": "rider", "issue_age": 40, "issue_date": date(2025, 10, 20)}
    policy |= {"term_years": 3, "sum_insured": 1000, "annual_premium": 0, "premiums_per_year": 1}
    valued = value_policies(pl.DataFrame([policy]), {"rider": product}, Interest(rate=0), date(2026, 9, 30))
    assert float(valued.records["amount"].sum()) == pytest.approx(1000 * (1 - 0.5**2), abs=0.01)
