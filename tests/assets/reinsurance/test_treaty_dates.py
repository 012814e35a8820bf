"""A treaty takes the months of an estimate that are within its dates."""

import pytest

from tests.conftest import ScratchBook
from tests.valued_book import Valued

BASIS = """
interest.rate = 0.0
reinsurance.reinsurers.re.default_probability = 0
ibnr.ltd = { method = "loss_ratio", loss_ratio = 1, lag_months = 7 }
ibnr.dental = { method = "chain_ladder", grain = "quarter" }
future_claims.ltd = { method = "benefit_factor", benefit_factor = 1.5 }
"""
TREATIES = {
    "old": 'kind = "coinsurance"; share = 0.5; benefits = ["ltd"]; end_date = 2026-06-30',
    "new": 'kind = "coinsurance"; share = 0.2; benefits = ["ltd"]; start_date = 2026-07-01; end_date = 2026-11-30',
    "next": 'kind = "coinsurance"; share = 0.1; benefits = ["ltd"]; start_date = 2026-12-01',
    "dental": 'kind = "coinsurance"; share = 1; benefits = ["dental"]; start_date = 2026-09-01',
    "layer": 'kind = "stop_loss"; benefits = ["ltd"]; groups = ["G"]; start_date = 2026-06-01; '
    "end_date = 2026-09-30; attachment_point = 1000; limit = 1e6; expected_claims = 4000; claims_volatility = 0.1",
}


@pytest.fixture(scope="module")
def valued(tmp_path_factory):
    """Each month's premium is 1,000, and so is each month's IBNR. G has paid for three months of six to come."""
    treaties = "".join(
        f"[reinsurance.treaties.{name}]\norder = {order}\nreinsurers.re = 1\n"
        + terms.replace("; ", "\n")
        + "\n"
        for order, (name, terms) in enumerate(TREATIES.items())
    )
    book = ScratchBook(tmp_path_factory.mktemp("dates")).write(
        basis=BASIS + treaties,
        coverages="""
            group_id,benefit,arrangement,annual_premium,effective_date,termination_date
            G,ltd,pooled,12000,,
            BRIEF,ltd,pooled,12000,2026-06-10,2026-08-31
            LATER,ltd,pooled,12000,2026-11-01,2027-01-20
            G,dental,pooled,12000,,
        """,
        coverage_terms="""
            group_id,benefit,renewal_date,paid_to_date
            G,ltd,2027-04-01,2026-12-31
            LATER,ltd,2027-11-01,
        """,
        claim_payments="""
            claim_id,group_id,benefit,incurred_date,paid_date,amount
            1,G,dental,2026-05-05,2026-05-20,100
            1,G,dental,2026-05-05,2026-08-20,100
            2,G,dental,2026-08-05,2026-08-20,900
        """,
    )
    return Valued(book)


@pytest.mark.parametrize(
    ("group", "benefit", "component", "gross", "ceded"),
    [
        ("G", "ltd", "ibnr", 7000, 0.5 * 4000 + 0.2 * 3000),
        ("BRIEF", "ltd", "ibnr", 3000, 0.5 * 1000 + 0.2 * 2000),
        ("G", "dental", "ibnr", 900, 300),
        ("G", "ltd", "unearned_premium", 3000, 0.2 * 2000 + 0.1 * 1000),
        ("G", "ltd", "future_claims", 6 * 500, 0.2 * 2 * 500 + 0.1 * 4 * 500),
        ("LATER", "ltd", "future_claims", 3 * 500, 0.2 * 500 + 0.1 * 2 * 500),
    ],
)
def test_treaties_that_follow_one_another_share_an_estimate(valued, group, benefit, component, gross, ceded):
    booked = valued.booked(group_id=group, benefit=benefit)
    assert (booked[component], booked[f"ceded_{component}"]) == pytest.approx((gross, -ceded), abs=0.011)


def test_a_stop_loss_counts_what_is_kept_of_its_own_months(valued):
    row = valued.row("reinsurance_treaties", basis="statement", treaty="layer")
    assert (row["incurred_claims"], row["ceded"]) == (500 + 3 * 800, 1900)
