"""A product's new name changes none of the figures that it carries from close to close."""

import pytest
from pytest import approx

from tests.lazy_book import LazyBook

PRODUCT = """
[products.{}]
kind = "term"
mortality = 0.01
initial_expense = 100
method = "margin_on_services"
margins = {{ carrier = "claims", opening_rate = {} }}
acquisition = {{ deferral = "dac_asset", opening_rate = {} }}
"""
POLICIES = """
policy_id,product,sex,issue_age,issue_date,term_years,sum_insured,annual_premium,premiums_per_year
A,{},M,40,2025-10-01,2,100000,1300,1
B,{},M,40,2025-10-01,2,100000,1300,1
"""
ACCOUNTS = "product,premiums,investment_income,claims,expenses\nlevel,0,0,0,0"


def second_close(root, *names):
    """The opening rates of September's basis are not June's, and must be ignored."""
    book, interest = LazyBook(root), "interest.rate = 0"
    book.write(
        "2026Q2", interest + PRODUCT.format("term", 0.2, 0.05), policies=POLICIES.format("term", "term")
    )
    book.run("2026Q2")
    basis = interest + "".join(PRODUCT.format(name, 0.1, 0.01) for name in set(names))
    return book.write("2026Q3", basis, policies=POLICIES.format(*names), policy_accounts=ACCOUNTS).run()


@pytest.mark.parametrize("other", ["level", "term"])
def test_the_rates_follow_the_policies(tmp_path, other):
    run = second_close(tmp_path, "level", other)
    margins = run.table("profit_margins").filter(basis="statement")
    # A year's claims of 1,000 remain on each policy.
    assert float(margins["profit_margin"].sum()) == approx(2000 * 0.2, abs=0.02)
    assert float(margins["deferred_costs"].sum()) == approx(2000 * 0.05, abs=0.02)
    before = run.previous.table("profit_margins").filter(basis="statement")
    assert margins["opening_margin"].sum() == before["profit_margin"].item()
    if other == "level":
        opening = run.previous.table("policy_summary").filter(basis="statement")["liability"].item()
        closing = run.table("policy_summary").filter(basis="statement")["liability"].item()
        assert run.table("policy_profit")["profit"].item() == opening - closing


def test_a_policy_keeps_its_ceded_share(book):
    """B lay wholly above the retention when it was issued, and A has since lapsed."""
    basis = """
        interest.rate = 0
        products.{0} = {{ kind = "term", mortality = 0.01 }}
        reinsurance.reinsurers.re.default_probability = 0
        [reinsurance.treaties.surplus]
        kind = "surplus"
        order = 1
        benefits = ["{0}"]
        retention = 100000
        risk_premium_ratio = 1
        reinsurers.re = 1
    """
    book = LazyBook(book.root)
    for close, name, ids in (("2026Q2", "term", "AB"), ("2026Q3", "level", "B")):
        rows = [f"M,{policy},{name},M,40,2025-10-01,2,100000,1300,1" for policy in ids]
        book.write(close, basis.format(name), policies="\n".join([f"member_id,{POLICIES.split()[0]}", *rows]))
        run = book.run(close)
    assert run.table("cessions").filter(basis="statement").select("record_id", "share").rows() == [("B", 1)]
