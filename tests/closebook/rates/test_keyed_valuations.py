"""A record valued on a keyed table is worth what it is on its own part of that table, by every method."""

from datetime import date

import polars as pl
import pytest

from closebook import value_ltd, value_policies, value_waiver
from closebook.disability.assumptions import LtdAssumptions
from closebook.disability.waiver import WaiverAssumptions
from closebook.errors import InputError
from closebook.future_claims.new_claims import FutureDisabilities
from closebook.ibnr.options import NewClaims
from closebook.ibnr.run_off import new_claim_flows, worth
from closebook.life.product import Product
from closebook.rates.interest import Interest
from closebook.reinsurance.treaties import Yrt
from closebook.reinsurance.yrt import value_yrt

TODAY, INTEREST = date(2026, 9, 30), Interest(rate=0.04)
POLICIES = pl.DataFrame({"policy_id": ["1", "2"], "sum_insured": [50_000.0, 500_000.0]}).with_columns(
    product=pl.lit("p"),
    sex=pl.lit("F"),
    issue_age=40,
    issue_date=date(2020, 3, 1),
    term_years=20,
    annual_premium=2000.0,
    premiums_per_year=1,
)
CLAIMS = pl.DataFrame({"claim_id": ["1", "2"], "cause": ["back", "heart"]}).with_columns(
    group_id=pl.lit("G"),
    sex=pl.lit("F"),
    status=pl.lit("open"),
    birth_date=date(1980, 1, 1),
    disability_date=date(2026, 1, 1),
    elimination_months=3,
    benefit_end_age=65,
    monthly_benefit=1000.0,
    face_amount=50_000.0,
)
BY_CAUSE = {"by": "cause", "back": 0.3, "heart": {"by": "age_at_disability", "<46": 0.2, "46+": 0.1}}


def total(valued, record):
    return valued.records.filter(record_id=record)["amount"].sum()


@pytest.mark.parametrize("method", ["statutory", "net_premium"])
def test_methods_that_work_per_unit_keep_the_band_of_the_sum_insured(method):
    def valued(rates):
        statutory = (
            {"statutory": {"method": "crvm", "rate": 0.04, "mortality": rates}}
            if method == "statutory"
            else {}
        )
        product = Product(kind="endowment", mortality=rates, method=method, **statutory)
        return value_policies(POLICIES, {"p": product}, INTEREST, TODAY)

    keyed = valued({"by": "sum_insured", "<100000": 0.02, "100000+": 0.005})
    assert (total(keyed, "1"), total(keyed, "2")) == (total(valued(0.02), "1"), total(valued(0.005), "2"))


def test_waiver_claims_take_any_column_but_not_attained_age():
    def valued(recovery):
        return value_waiver(CLAIMS, WaiverAssumptions(death=0.05, recovery=recovery), INTEREST, TODAY)

    assert total(valued(BY_CAUSE), "2") == total(valued(0.1), "2")
    with pytest.raises(InputError, match="cannot be keyed by attained_age"):
        valued({"by": "attained_age", "18-50": 0.1})


def test_unreported_and_future_claims_run_off_on_keyed_rates():
    keyed, plain = (LtdAssumptions(death=0.02, recovery=rates) for rates in (BY_CAUSE, 0.1))
    like, heart = NewClaims.model_validate({"like": "ltd"}), CLAIMS.tail(1)
    assert len({worth(new_claim_flows(heart, like, ltd, INTEREST, TODAY)) for ltd in (keyed, plain)}) == 1
    lives = heart.select("sex", "cause", "elimination_months", "benefit_end_age", age=50)
    first, second = (FutureDisabilities.of(lives, ltd, TODAY).claims for ltd in (keyed, plain))
    assert first == pytest.approx(second)


def test_offsets_that_are_awaited_follow_the_keyed_rates():
    def valued(rates):
        ltd = LtdAssumptions(termination=rates, future_offsets={"approval": rates, "monthly_amount": 400})
        return total(value_ltd(CLAIMS, ltd, INTEREST, TODAY), "2")

    assert valued(BY_CAUSE) == valued(0.1)


def test_a_column_that_the_valuation_would_overwrite_is_refused():
    ltd = LtdAssumptions(termination={"by": "monthly_payment", "back": 0.3, "heart": 0.1})
    with pytest.raises(InputError, match="Rename your column"):
        value_ltd(CLAIMS.rename({"cause": "monthly_payment"}), ltd, INTEREST, TODAY)


def test_a_treatys_own_reserves_and_a_rating_change_the_yrt_premium():
    product, policies = Product(kind="term", mortality=0.003), POLICIES.with_columns(treaty_share=0.5)

    def premiums(rows, **terms):
        return value_yrt(rows, product, Yrt(rates=0.004, **terms), INTEREST, TODAY)[0]["premiums_value"][0]

    # Thirteen premiums remain, the first after five months.
    lasting = [(0.997 / 1.04) ** (5 / 12 + year) for year in range(13)]
    assert premiums(policies) == pytest.approx(200 * sum(lasting))
    assert premiums(policies, reserves=0.25) == pytest.approx(150 * sum(lasting))
    rated = [(0.994 / 1.04) ** (5 / 12 + year) for year in range(13)]
    assert premiums(policies.with_columns(mortality_rating=2.0)) == pytest.approx(400 * sum(rated))


@pytest.mark.parametrize("rates", [{"death": 0.1}, {"termination": 0.1, "death": 0.1, "recovery": 0.1}, {}])
def test_ltd_has_one_table_or_two(rates):
    with pytest.raises(ValueError, match="termination, or else both"):
        LtdAssumptions(**rates)
