"""What must hold of any book. This one is drawn at random: group claims, refund accounts, treaties and policies."""

import random
from dataclasses import replace
from datetime import date, timedelta
from unittest.mock import Mock

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from closebook_assets.analysis.revaluation import revalue, with_tables
from closebook_assets.liabilities import ibnr
from closebook_contracts.basis.changes import with_fields
from closebook_contracts.cache import Cache
from closebook_contracts.columns import Kind
from closebook_contracts.extracts import all_extracts
from tests.conftest import ScratchBook
from tests.valued_book import Valued

AS_AT = date(2026, 9, 30)
BASIS = """
    interest.rate = [0.02, 0.03, 0.05]
    ltd = { termination = [0.3, 0.1], expense_rate = 0.05, approval.pending = 0.7 }
    waiver = { death = 0.05, recovery = 0.1, approval.pending = 0.8 }
    ibnr.medical = { method = "chain_ladder", grain = "quarter" }
    ibnr.ltd = { method = "loss_ratio", loss_ratio = 0.8, lag_months = 7, net_of_waiting_claims = true }
    ibnr.life = { method = "factor", factor = 0.1, lag_months = 2, payment_pattern = [0.7, 0.3] }
    future_claims.ltd = { method = "benefit_factor", benefit_factor = 1.1, trend = 0.03, allow_negative = true }
    future_claims.medical = { method = "benefit_factor", benefit_factor = 0.8, allow_negative = true }
    refunds = { project_to_term = true, deficit_recovery = 0.5, shortfall_recovery = 0.5, pool_by = "person" }
    future_margins = { margin_rate = 0.03, persistency = 0.9, years = 5 }
    tax = { rate = 0.3, health_benefits = ["ltd", "medical"] }
    products.term = { kind = "term", mortality = 0.004, lapse = 0.05, policy_fee = 60, floor = "zero" }
    [products.endowment]
    kind = "endowment"
    mortality = 0.01
    renewal_expense = 30
    method = "margin_on_services"
    margins.opening_rate = 0.1
    [reinsurance]
    reinsurers.re.default_probability = 0.02
    [reinsurance.treaties.excess]
    kind = "surplus"
    order = 1
    benefits = ["ltd", "life", "term"]
    start_date = 2020-01-01
    retention = 60000
    monthly_retention = 2500
    premium_rate = 0.9
    reinsurers.re = 1
    [reinsurance.treaties.rest]
    kind = "coinsurance"
    order = 2
    benefits = ["ltd", "life", "medical", "term", "endowment"]
    start_date = 2020-01-01
    share = 0.4
    reinsurers.re = 1
    [bases.statement]
    ltd.termination_multiplier = 0.8
    ibnr.medical.margin = 0.1
    [bases.policyholder]
    ltd.termination_multiplier = 0.7
"""
GROUPS, BENEFITS = ["POOLED", "AHEAD", "BEHIND"], ["ltd", "life", "medical"]
AMOUNTS_IN_BASIS = ("policy_fee", "renewal_expense", "retention", "monthly_retention")


def drawn_extracts():
    draw = random.Random(1)

    def ago(low, high):
        return AS_AT - timedelta(days=draw.randrange(low, high))

    def drawn(key, count, row):
        return pl.DataFrame(
            {key: f"{row.__name__}{n}", "member_id": f"M{draw.randrange(40)}"} | row() for n in range(count)
        )

    def disabled():
        life = {"group_id": draw.choice(GROUPS), "sex": draw.choice("MF"), "birth_date": ago(19000, 21000)}
        terms = {"status": draw.choice(["open", "pending"]), "elimination_months": 6, "benefit_end_age": 60}
        return life | terms | {"disability_date": ago(0, draw.choice([200, 2000]))}

    def income():
        return disabled() | {"monthly_benefit": draw.randrange(500, 5000), "cola_rate": 0.02}

    def waived():
        return disabled() | {"face_amount": draw.randrange(10**4, 10**5)}

    def claim():
        incurred = ago(0, 450)
        paid = min(incurred + timedelta(days=draw.randrange(150)), AS_AT)
        dates = {"incurred_date": incurred, "paid_date": paid, "amount": draw.randrange(100, 9000)}
        return {"group_id": draw.choice(GROUPS), "benefit": "medical", **dates}

    def unpaid():
        return claim() | {"incurred_date": ago(0, 80), "status": "admitted"}

    def policy():
        terms = {"product": draw.choice(["term", "endowment"]), "sex": "F", "issue_age": 40, "term_years": 15}
        size = draw.randrange(20, 200)
        money = {"sum_insured": 1000 * size, "annual_premium": size * draw.randrange(2, 7)}
        return terms | money | {"issue_date": ago(100, 4000), "premiums_per_year": 12}

    covers = pl.DataFrame({"group_id": GROUPS}).join(pl.DataFrame({"benefit": BENEFITS}), how="cross")
    months = pl.select(month=pl.date_range(date(2026, 1, 1), AS_AT, "1mo"))
    accounts = {"group_id": GROUPS[1:], "opening_balance": [900_000, -900_000], "opening_cfr": [0, 5000]}
    return {
        "coverages": covers.with_columns(
            arrangement=pl.when(group_id="POOLED").then(pl.lit("pooled")).otherwise(pl.lit("refund")),
            annual_premium=240_000,
        ),
        "coverage_terms": covers.with_columns(renewal_date=date(2027, 4, 1), paid_to_date=date(2026, 10, 31)),
        "premiums": covers.join(months, how="cross").with_columns(amount=20_000),
        "refund_accounts": pl.DataFrame(accounts).with_columns(
            accounting_date=date(2025, 12, 31),
            opening_liability=100_000,
            pool_threshold=5000,
            retention_rate=0.1,
            pool_charge_rate=0.04,
            credited_rate=0.03,
            cfr_target_rate=0.1,
        ),
        "pooling_terms": pl.DataFrame({"group_id": GROUPS[1:]}).with_columns(
            benefit=pl.lit("ltd"), monthly_threshold=2000, expected_pooled_share=0.3
        ),
        "disability_claims": drawn("claim_id", 20, income).unique("member_id", maintain_order=True),
        "waiver_claims": drawn("claim_id", 12, waived).unique("member_id", maintain_order=True),
        "claim_payments": drawn("claim_id", 200, claim),
        "unpaid_claims": drawn("claim_id", 6, unpaid).drop("paid_date"),
        "policies": drawn("policy_id", 24, policy).drop("member_id"),
    }


@pytest.fixture(scope="module")
def valuer(tmp_path_factory):
    files = {name: rows.write_csv() for name, rows in drawn_extracts().items()}
    return Valued(ScratchBook(tmp_path_factory.mktemp("mixed")).write(basis=BASIS, **files)).valuer


def changed(valuer, rows=lambda _, rows: rows, **settings):
    """The book again, with each extract's rows changed, and each named setting wherever it is set."""
    data = valuer.data
    tables = {name: rows(each, data[each]) for name, each in all_extracts().items() if data.has(each)}
    resolved = with_fields(
        dict(data.bases.resolved),
        lambda _, key, value: settings[key](value) if key in settings and value is not None else value,
    )
    return revalue(replace(with_tables(data, tables), bases=replace(data.bases, resolved=resolved)), [])


def totals(valuer, *wanted):
    lines = valuer.records("statement").filter(True, *wanted).group_by("benefit", "component")
    return {line[:2]: line[2] for line in lines.agg(pl.sum("amount").cast(float)).rows()}


def money(extract):
    return pl.col([name for name, column in extract.columns.items() if column.kind is Kind.MONEY])


def test_the_book_has_every_kind_of_line(valuer):
    assert {component for (_, component), amount in totals(valuer).items() if amount} >= {
        *("claims_within_ibnr", "cfr", "err", "recoverable_deficit", "ceded_recoverable_deficit"),
        *("ceded_ibnr", "ceded_future_claims", "ceded_waiver_reserve", "ceded_policy_floor", "profit_margin"),
    }


def split_in_two(extract, rows):
    """Members and their claims go to one group or the other, and other amounts are divided."""
    if "group_id" not in rows.columns:
        return rows
    pooled, apart = pl.col("group_id") == "POOLED", pl.lit("APART").alias("group_id")
    if "member_id" in rows.columns:
        return rows.with_columns(
            pl.when(pooled, pl.col("member_id") > "M2").then(apart).otherwise("group_id")
        )
    first, second = (rows.filter(pooled).with_columns(money(extract) * share) for share in (0.3, 0.7))
    return pl.concat([rows.remove(pooled), first, second.with_columns(apart)])


def test_results_scale_with_money_and_ignore_order_names_and_a_split_group(valuer):
    def disguised(extract, rows):
        rows = split_in_two(extract, rows).sample(fraction=1, shuffle=True, seed=3)
        return rows.with_columns(pl.col("^.*_id$").str.reverse(), money(extract) * 10)

    found = totals(changed(valuer, disguised, **dict.fromkeys(AMOUNTS_IN_BASIS, lambda amount: 10 * amount)))
    assert found == pytest.approx({line: 10 * amount for line, amount in totals(valuer).items()}, abs=1)


def test_more_of_a_claim_that_is_above_its_pooling_limit_changes_no_account(valuer):
    def larger(extract, rows):
        benefit = pl.col("monthly_benefit")
        if extract.name != "disability_claims":
            return rows
        return rows.with_columns(benefit + 1000 * (benefit > 2000))

    before, after = totals(valuer), totals(changed(valuer, larger))
    assert after["ltd", "disabled_life_reserve"] > before["ltd", "disabled_life_reserve"] + 10_000
    accounts = [line for line in before if line[1] in ("cfr", "err", "recoverable_deficit")]
    assert [after[line] for line in accounts] == pytest.approx([before[line] for line in accounts], abs=0.05)


def test_full_coinsurance_leaves_nothing_within_its_dates_and_takes_nothing_outside_them(valuer):
    whole = changed(valuer, share=lambda _: 1.0, retention=lambda _: 1e9, monthly_retention=lambda _: 1e9)
    records = whole.records("statement").filter(pl.col("benefit").is_in([*BENEFITS, "term", "endowment"]))
    older = (
        drawn_extracts()["policies"].filter(pl.col("issue_date") < date(2020, 1, 1))["policy_id"].to_list()
    )
    is_older, ceded = (
        pl.col("record_id").is_in(older).fill_null(False),
        pl.col("component").str.starts_with("ceded_"),
    )
    assert older and records.filter(is_older, ceded).is_empty()
    net = records.remove(is_older).group_by("benefit", "group_id", "record_id").agg(pl.sum("amount"))
    assert set(net["amount"]) == {0}


def one_fewer(name):
    return lambda extract, rows: rows[1:] if extract.name == name else rows


@pytest.mark.parametrize(
    ("changes", "triangles_developed"),
    [
        ({"termination_multiplier": lambda was: was * 0.9, "rows": one_fewer("policies")}, 0),
        ({"margin": lambda was: was * 2, "rows": one_fewer("disability_claims")}, 1),
    ],
)
def test_what_is_reused_is_what_would_be_found_afresh(valuer, monkeypatch, changes, triangles_developed):
    before, data = totals(valuer), changed(valuer, **changes).data
    afresh = revalue(replace(data, cache=Cache()), [])
    expected = afresh.records("statement")
    develop = Mock(wraps=ibnr.value_by_development)
    monkeypatch.setattr(ibnr, "value_by_development", develop)
    reusing = revalue(data, [valuer])
    assert totals(reusing) != before
    assert_frame_equal(reusing.records("statement"), expected, check_row_order=False, check_exact=True)
    assert develop.call_count == triangles_developed
