"""A table that states whom it is for is read only for them."""

import pytest

from closebook.tables.lives import stated_lives
from tests.data_contracts.checks.planted_book import claim, loan, paid_up, policy, review


@pytest.mark.parametrize(
    ("name", "description", "stated"),
    [
        ("2015 VBT Smoker Distinct Female Non-Smoker ANB", "", ("F", "NS", "nearest_birthday")),
        ("2017 CSO Smoker Distinct Smoker Male ALB", "", ("M", "S", "last_birthday")),
        ("2017 CSO Smoker Distinct Nonsmoker Male", "Age Next Birthday", ("M", "NS", "next_birthday")),
        ("2015 VBT Unismoke Male", "Smoker", ("M", None, None)),
        ("1980 CSO Table SB (80% Male Blend - Smoker)", "Male", (None, "S", None)),
        ("Basic Table, Male and Female Combined", "Smokers and non-smokers", (None, None, None)),
        ("AM92", "Permanent assurances, males", ("M", None, None)),
    ],
)
def test_what_a_table_states(name, description, stated):
    assert stated_lives(name, description) == stated


# The 2015 VBT: 3265 is for male non-smokers by age nearest birthday, 3269 and 3271 for male non-smokers and smokers
# by age last birthday. 1478 is the 1987 GLTD for males, and 834 the 1994 GAM for females, by age nearest birthday.
BASIS = """
interest.rate = 0.04
products.misfit = { kind = "term", mortality = "soa:3265" }
products.nearest = { kind = "term", mortality = "soa:3265", age_basis = "nearest_birthday" }
products.keyed = { kind = "term", mortality = { NS = "soa:3269", S = "soa:3271" } }
ltd.termination = "soa:1478"
paid_up_life.mortality = "soa:834"
creditor.loans.mortality = "soa:834"
[products.given]
kind = "term"
mortality = "soa:3265"
statutory = { method = "nlp", rate = 0.03, mortality = "soa:3265", issued_from.2022.mortality = "soa:3269" }
[bases.statement]
paid_up_life.mortality = "soa:835"
"""


def test_each_misfit_is_named_once_at_its_first_record(tmp_path):
    born = {"issue_age": "", "birth_date": "1975-03-01"}
    extracts = {
        "policies": [
            policy("by_last_birthday", product="misfit", smoker="NS", **born),
            policy("smoker", product="misfit", smoker="S", **born),
            policy("another_smoker", product="misfit", smoker="S"),
            policy("status_unknown", product="nearest", **born),
            policy("own_table", product="keyed", smoker="S", **born),
            policy("female", product="keyed", smoker="NS", sex="F", **born),
            policy("early", product="given"),
            policy("late", product="given", issue_date="2022-03-15"),
        ],
        "disability_claims": [claim("man", sex="M"), claim("woman")],
        "paid_up_lives": [paid_up("retired")],
        "creditor_loans": [loan("borrower", 6000)],
    }
    found = review(tmp_path, extracts, basis=BASIS).findings.filter(check="table_unlike_lives")
    assert set(found["severity"]) == {"warning"}
    assert sorted(found.select("key", "column").rows()) == [
        ("borrower", None),
        ("by_last_birthday", None),
        ("female", "sex"),
        ("late", None),
        ("retired", "sex"),
        ("smoker", "smoker"),
        ("woman", "sex"),
    ]
    said = "products.misfit.mortality names soa:3265, a table for non-smokers, but it is read for smokers."
    assert found.filter(key="smoker")["message"].item().startswith(f"{said} Records like this one: 2.")
