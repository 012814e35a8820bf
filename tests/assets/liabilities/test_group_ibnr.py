"""A formula's IBNR at 30 September 2026, where it meets cover dates, the basis and claims on file."""

import polars as pl
import pytest

from closebook.ibnr.methods import Factor
from closebook_assets.liabilities.ibnr import UNREPORTED_CLAIMS
from closebook_assets.liabilities.ltd import WAIVER
from tests.conftest import ScratchBook
from tests.valued_book import Valued

COVERAGES = """
    group_id,benefit,arrangement,annual_premium,face_amount,effective_date,termination_date
    OLD,ltd,pooled,1200,1000,2001-01-01,2027-12-31
    LEFT2019,ltd,pooled,1200,1000,,2019-12-31
    LEFTAUG,ltd,pooled,0,1000,,2026-08-15
    UNKNOWN,ltd,pooled,0,0,,2026-08-31
    NEWSEP,ltd,pooled,1200,1000,2026-09-01,
    SPRING,ltd,pooled,1200,1000,2026-02-01,2026-04-30
    NEXTYEAR,ltd,pooled,1200,1000,2027-01-01,
"""
PREMIUMS = """
    group_id,benefit,month,amount
    LEFTAUG,ltd,2026-06,90
    LEFTAUG,ltd,2026-07,110
    LEFTAUG,ltd,2026-07,-10
    LEFTAUG,ltd,2026-08,50
    LEFTAUG,ltd,2026-09,7
"""
HEADER = (
    "claim_id,group_id,member_id,sex,birth_date,disability_date,status,elimination_months,benefit_end_age"
)
# With no interest or terminations, the first two have 400 to come, and the last 300.
CLAIMS = f"""
    {HEADER},benefit_months,monthly_benefit
    WAITING,OLD,M1,F,1980-01-31,2026-06-10,pending,4,65,4,100
    EARLIER,LEFT2019,M2,F,1980-01-31,2019-06-10,open,4,65,88,100
    PAID,OLD,M3,F,1980-01-31,2026-05-10,open,4,65,4,100
"""
RATIO = 'method = "loss_ratio", loss_ratio = 0.8, lag_months = 7'
CASES = {
    "ratio": RATIO,
    "part_month": 'method = "loss_ratio", loss_ratio = 0.8, lag_months = 5.5',
    "stated_lag": 'method = "factor", factor = 0.1, lag_months = 2',
    "implied_lag": 'method = "factor", factor = 0.25',
    "face": 'method = "factor", factor = 0.01, of = "face_amount", lag_months = 4',
    "reserves": 'method = "factor", factor = 0.5, of = "reported_reserves"',
    "long_tail": 'method = "factor", factor = 0.5, of = "reported_reserves", lag_months = 82',
    "net": f"{RATIO}, net_of_waiting_claims = true, margin = 0.1",
    "short_lag": 'method = "loss_ratio", loss_ratio = 0.8, lag_months = 3, net_of_waiting_claims = true',
    "all_known": 'method = "loss_ratio", loss_ratio = 0.01, lag_months = 7, net_of_waiting_claims = true',
}
BY_RATIO = {"OLD": 560, "LEFTAUG": 480, "NEWSEP": 80, "SPRING": 160}


@pytest.fixture(scope="module")
def dated(tmp_path_factory):
    bases = "\n".join(f"bases.{name}.ibnr.ltd = {{ {case} }}" for name, case in CASES.items())
    basis = f'interest.rate = 0\nltd = {{ termination = 0, approval.pending = 0.5 }}\nibnr.ltd.method = "none"\n{bases}'
    book = ScratchBook(tmp_path_factory.mktemp("dated"))
    return Valued(book.write(basis=basis, coverages=COVERAGES, premiums=PREMIUMS, disability_claims=CLAIMS))


def ibnr(valued, basis):
    return valued.valuer.value(UNREPORTED_CLAIMS, basis, None)


@pytest.mark.parametrize(
    ("basis", "expected"),
    [
        ("ratio", BY_RATIO),  # 80 for each month of cover since February
        ("part_month", {"OLD": 440, "LEFTAUG": 360, "NEWSEP": 80, "SPRING": 40}),
        ("stated_lag", {"OLD": 120, "LEFTAUG": 60, "NEWSEP": 60}),
        ("implied_lag", {"OLD": 300, "LEFTAUG": 200, "NEWSEP": 100}),
        ("face", {"OLD": 10, "LEFTAUG": 7.5, "NEWSEP": 2.5}),
        ("reserves", {"OLD": 250}),
        ("long_tail", {"OLD": 250, "LEFT2019": 200}),
        ("net", {group: amount * (1 - 200 / 1280) * 1.1 for group, amount in BY_RATIO.items()}),
        ("short_lag", {"OLD": 240, "LEFTAUG": 160, "NEWSEP": 80}),
        ("all_known", {}),
    ],
)
def test_by_hand(dated, basis, expected):
    records = ibnr(dated, basis).records.filter(pl.col("amount") != 0)
    assert dict(records.select("group_id", pl.col("amount").cast(float)).rows()) == pytest.approx(
        expected, abs=0.0051
    )


def test_what_had_to_be_assumed_is_said(dated):
    def notes(basis):
        return dict(ibnr(dated, basis).notes.select("check", "message").rows())

    assert list(notes("ratio")) == list(notes("stated_lag")) == ["ibnr_ended_cover_missing"]
    assert "cover of UNKNOWN ended" in notes("ratio")["ibnr_ended_cover_missing"]
    assert "taken to be 3." in notes("implied_lag")["ibnr_lag_assumed"]
    assert "ibnr_double_count" in notes("all_known")


FOLLOWING = """
    interest.rate = 0
    ltd = { termination = 0, expense_rate = 0.1 }
    waiver = { death = 0.1, recovery = 0, approval.pending = 1 }
    unpaid_claims.life.approval.pending = 1
    [ibnr.ltd]
    method = "factor"
    factor = 0.1
    run_off.like = "ltd"
    run_off.follows_basis = true
    run_off.duration_months = 2
    run_off.model_claim = { sex = "F", age = 64, elimination_months = 3 }
    [ibnr.waiver]
    method = "factor"
    factor = 0.1
    coverage = "life"
    run_off = { like = "waiver", follows_basis = true }
    [bases.statement]
    ltd.expense_multiplier = 3
    waiver.death_multiplier = 2
    [bases.level]
    extends = "statement"
    ibnr.ltd.run_off.follows_basis = false
    [bases.offsets]
    ltd.future_offsets = { approval = 1, monthly_amount = 600 }
    [bases.larger]
    extends = "offsets"
    ltd.future_offsets.model_benefit = 6000
    [bases.known]
    ibnr.life = { method = "factor", factor = 1 }
    unpaid_claims.life.within_ibnr = true
    [bases.net]
    ibnr.waiver.net_of_waiting_claims = true
    ibnr.waiver.lag_months = 9
"""
# Each has one year of cover to come after its elimination period.
WAIVERS = f"""
    {HEADER},benefit_months,face_amount
    DIED,G,M1,F,1980-01-31,2026-03-10,open,7,65,12,1000
    ADVANCED,G,M2,F,1980-01-31,2026-03-10,open,7,65,12,1000
    ACCIDENT,G,M3,F,1980-01-31,2026-03-10,open,7,65,12,1000
    NAMESAKE,G,M4,F,1980-01-31,2026-03-10,pending,7,65,12,1000
"""
UNPAID = """
    claim_id,group_id,benefit,member_id,incurred_date,status,amount
    U1,G,life,M1,2026-09-01,pending,1000
    U2,G,life,M2,2026-09-01,admitted,400
    U3,G,accident,M3,2026-09-01,admitted,1000
    U4,H,life,M4,2026-09-01,admitted,1000
    U5,G,life,,2026-09-01,admitted,1000
"""


@pytest.fixture(scope="module")
def following(tmp_path_factory):
    coverages = """
        group_id,benefit,arrangement,annual_premium
        G,ltd,pooled,11000
        G,life,pooled,5000
        G,accident,pooled,0
        H,life,pooled,0
    """
    book = ScratchBook(tmp_path_factory.mktemp("following"))
    return book.write(basis=FOLLOWING, coverages=coverages, waiver_claims=WAIVERS, unpaid_claims=UNPAID)


@pytest.fixture(scope="module")
def followed(following):
    return Valued(following)


@pytest.mark.parametrize(
    ("basis", "ltd", "waiver"),
    [
        ("best_estimate", 1100, 500),
        ("statement", 1300, 1000),
        ("level", 1100, 1000),
        ("offsets", 1100 * (1 - 600 / 3000), 500),
        ("larger", 1100 * (1 - 600 / 6000), 500),
        ("net", 1100, 500 - 260),
    ],
)
def test_ibnr_follows_the_value_of_a_new_claim(followed, basis, ltd, waiver):
    valued = ibnr(followed, basis)
    assert dict(valued.tables["ibnr"].select("benefit", pl.col("ibnr").cast(float)).rows()) == pytest.approx(
        {"ltd": ltd, "waiver": waiver}
    )
    assert valued.cash_flows["present_value"].sum() == pytest.approx(ltd + waiver)
    assert valued.cash_flows.filter(benefit="ltd")["month"].unique().sort().to_list() == [2, 3, 4]


def test_a_factor_on_reserves_cannot_follow_the_basis_twice():
    with pytest.raises(ValueError, match="already move with the basis"):
        Factor(factor=0.1, of="reported_reserves", run_off={"like": "ltd", "follows_basis": True})


def test_a_factor_may_be_said_to_include_known_claims(followed):
    assert "claims_within_ibnr" not in followed.booked("best_estimate")
    assert followed.booked("known")["claims_within_ibnr"] == pytest.approx(-3400, abs=0.02)


def test_a_waiver_holds_only_the_cover_that_is_not_already_claimed(following, followed):
    records = followed.valuer.value(WAIVER, "best_estimate", None).records
    assert dict(records["record_id", "amount"].rows()) == {
        "DIED": 0,
        "ADVANCED": 60,
        "ACCIDENT": 100,
        "NAMESAKE": 100,
    }
    found = following.review().findings.filter(check="claim_counted_twice")
    assert found["key", "severity"].rows() == [("DIED", "warning"), ("ADVANCED", "warning")]


def test_average_premium_follows_the_dates_of_cover(book):
    """Each month of cover earns 1,000, so the IBNR is 1,000 for each of the latest three that had any."""
    months = {"WHOLE": range(-2, 10), "JOINED": [8, 9], "LEFT": range(-2, 8), "GONE": range(-2, 4)}
    premiums = [
        f"{group},life,{2026 + (month - 1) // 12}-{(month - 1) % 12 + 1:02},1000"
        for group, paid in months.items()
        for month in paid
    ]
    book.write(
        basis='ibnr.life = { method = "factor", factor = 0.25, of = "average_premium" }',
        coverages="""
            group_id,benefit,arrangement,annual_premium,effective_date,termination_date
            WHOLE,life,pooled,12000,,
            JOINED,life,pooled,12000,2026-08-01,
            LEFT,life,pooled,0,,2026-07-31
            GONE,life,pooled,0,,2026-03-31
        """,
        premiums="\n".join(["group_id,benefit,month,amount", *premiums]),
    )
    valued = Valued(book)
    assert [valued.booked(group_id=group).get("ibnr", 0) for group in months] == [3000, 2000, 1000, 0]
    assert valued.notes()["check"].to_list() == ["ibnr_lag_assumed"]
