from pytest import approx

from closebook_contracts.basis.bases import STATEMENT, load_bases
from closebook_contracts.basis.changes import changes, rewritten
from closebook_contracts.basis.ifrs17_bases import ESTIMATE, MARGINS, source_bases, with_ifrs17_bases
from closebook_contracts.basis.shocks import standard_shocks

BOOK = """
format = 1
inflation = 0.02
interest.rate = 0.04
[products.term]
kind = "term"
mortality = 0.01
renewal_expense = 100
floor = "zero"
floor_by = "product"
[products.account]
kind = "investment_account"
mortality = 0.01
fund.credited_rate = 0.03
[segments.uk]
policy_products = ["term"]
interest.rate = 0.02
[bases.statement]
inflation = 0.03
interest.spread = -0.01
products.term = { method = "net_premium", mortality_multiplier = 1.2 }
products.account.fund.credited_rate = 0.035
[bases.ifrs17]
interest.spread = 0.005
products.term.renewal_expense = 70
"""


def load(section):
    return load_bases((BOOK + section).encode(), "basis.toml")


def test_the_margins_are_the_statements_non_financial_ones_on_top_of_the_ifrs17_basis():
    bases = load("[ifrs17]")
    made = with_ifrs17_bases(bases, source_bases(bases)).resolved
    for name, multiplier in ((ESTIMATE, 1), (MARGINS, 1.2)):
        basis = made[name, "uk"]
        term, account = basis.products["term"], basis.products["account"]
        assert (term.mortality_multiplier, term.renewal_expense) == (multiplier, 70)
        assert (term.method, term.floor) == ("gross_premium", "none")
        assert (basis.interest, basis.inflation) == (bases.resolved["ifrs17", "uk"].interest, (0.02,))
        assert account.fund.credited_rate == 0.03


def test_the_illiquidity_premium_is_on_each_segments_own_curve_and_on_no_booked_basis():
    bases = load("[ifrs17]\nilliquidity_premium = 0.01")
    made = with_ifrs17_bases(bases, source_bases(bases)).resolved
    for name in (ESTIMATE, MARGINS):
        assert 1 / made[name, None].interest.discount(12) == approx(1.055)
        assert 1 / made[name, "uk"].interest.discount(12) == approx(1.035)
    assert 1 / made["ifrs17", None].interest.discount(12) == approx(1.045)


def test_the_section_adds_no_basis_and_no_step_to_a_movement_or_a_sensitivity():
    plain, under = load(""), load('[ifrs17]\noci = true\nportfolios.all.products = ["term", "account"]')
    assert under.names == plain.names
    assert changes(plain, under) == []
    for _, shock in standard_shocks(plain.settings.sensitivities):
        assert changes(rewritten(plain, STATEMENT, shock), rewritten(under, STATEMENT, shock)) == []


def test_a_portfolio_takes_the_sections_policies_unless_it_has_its_own():
    section = load(
        '[ifrs17]\noci = true\nportfolios.life = { products = ["Term"], oci = false }'
    ).settings.ifrs17
    assert (section.portfolio("term", "uk"), section.portfolio("account", None)) == ("uk.life", "account")
    assert (section.terms("uk.life").oci, section.terms("account").oci) == (False, True)
