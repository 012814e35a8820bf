TREATY = """
[interest]
rate = 0.03
[reinsurance.reinsurers.re]
default_probability = 0
[reinsurance.treaties.quota]
kind = "quota_share"
order = 1
share = 0.5
premium_rate = 0.5
reinsurers = { re = 1 }
"""


def test_a_treaty_on_claims_that_the_policyholder_bears_is_warned_of(book):
    coverages = (
        "group_id,benefit,arrangement,annual_premium\nA,medical,hold_harmless,100\nB,medical,pooled,100"
    )
    for groups, warned in (("", ["A/medical"]), ('groups = ["B"]', [])):
        book.write(basis=f'{TREATY}benefits = ["medical"]\n{groups}', coverages=coverages)
        assert book.review().findings.filter(check="claims_relieved_twice")["key"].to_list() == warned


def test_a_fund_is_not_ceded_on_risk_premiums(book):
    book.write(basis=f'{TREATY}benefits = ["ul"]\n[products.ul]\nkind = "unit_linked"\nmortality = 0.01')
    errors = book.review().findings.filter(check="treaty_cannot_be_applied", severity="error")
    assert "Cede the product by coinsurance" in errors["message"].item()
