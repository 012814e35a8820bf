"""Settings that would have no effect, or would stop the valuation."""

import pytest


def test_a_misspelt_limit_and_an_idle_override_are_named(book):
    basis = "checks.large_payment_by_benefit.%s = 5\nbases.%s.refunds.deficit_recovery = 0.5"
    book.write(coverages="group_id,benefit,arrangement,annual_premium\nA,medical,pooled,1")

    def named(*words):
        return set(book.write(basis=basis % words).review().findings.filter(check="unused_setting")["key"])

    assert named("medcal", "policyholder") == {
        "checks.large_payment_by_benefit.medcal",
        "bases.policyholder.refunds",
    }
    assert named("medical", "statement") == set()


def test_an_asset_share_needs_survivors_to_share_it(book):
    book.write(
        basis="""
            interest.rate = 0
            products.a = { kind = "term", mortality = 0.01, lapse = [0, 0, 1, 0], retrospective.rate = 0 }
            products.b = { kind = "term", mortality = [0, 0, 1, 0], retrospective.rate = 0 }
        """,
        policies="""
            policy_id,product,sex,issue_age,issue_date,term_years,sum_insured,annual_premium,premiums_per_year,premium_years,asset_share
            second_year,a,M,40,2024-10-01,10,1000,10,1,,
            third_year,a,M,40,2024-09-01,10,1000,10,1,,
            paid_up_before,a,M,40,2020-09-01,10,1000,10,1,2,
            given,a,M,40,2020-09-01,10,1000,10,1,,50
            dead,b,M,40,2020-09-01,10,1000,10,1,,
        """,
    )
    found = book.review().findings.filter(severity="error")
    assert found.select("key", "column").rows() == [("third_year", "asset_share"), ("dead", "asset_share")]


@pytest.mark.parametrize(
    ("method", "august", "september", "said"),
    [
        ('method = "cape_cod"', 100, 100, None),
        ('method = "cape_cod"', 0, 100, None),
        ('method = "cape_cod"', 100, 0, "2026-09 needs both its premium"),
        ('method = "bornhuetter_ferguson", loss_ratio = 0.8', 100, -1, "2026-09 needs both its premium"),
        ('method = "chain_ladder", immature = { periods = 1, exposure = "premium" }', 100, 100, None),
        (
            'method = "chain_ladder", immature = { periods = 1, exposure = "premium" }',
            0,
            100,
            "No period has the premium or members",
        ),
    ],
)
def test_exposure_that_gives_no_rate_is_named_before_the_valuation(book, method, august, september, said):
    book.write(
        basis=f"ibnr.medical = {{ {method} }}",
        premiums=f"group_id,benefit,month,amount\nA,medical,2026-08,{august}\nA,medical,2026-09,{september}",
        claim_payments="""
            claim_id,group_id,benefit,incurred_date,paid_date,amount
            1,A,medical,2026-08-05,2026-09-20,50
            2,A,medical,2026-09-05,2026-09-20,30
        """,
    )
    messages = book.review().findings["message"]
    assert said in messages.item() if said else messages.is_empty()
