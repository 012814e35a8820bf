"""What must hold of any group book. This one is drawn at random, and mixes every kind of claim and cover."""

import random
from dataclasses import dataclass, replace
from datetime import date, timedelta

import polars as pl
import pytest

from closebook.conventions.indexing import indexed_assumptions
from closebook_assets.analysis.revaluation import revalue, with_tables
from closebook_contracts.basis.changes import with_fields
from closebook_contracts.checks.insured_lives import cover_ended
from closebook_contracts.columns import Kind
from closebook_contracts.extracts import all_extracts
from tests.conftest import ScratchBook
from tests.valued_book import Valued, movements

AS_AT = date(2026, 9, 30)
BASIS = """
    inflation = [0.06, 0.01, 0.03]
    interest.rate = [0.02, 0.03, 0.05]
    [ltd]
    termination = [0.3, 0.1]
    expense_rate = [0.08, 0.03]
    approval.pending = 0.7
    future_offsets = { approval = [0.3, 0.5, 0], monthly_amount = 900, recovery = 0.7 }
    [waiver]
    death = 0.05
    recovery = 0.1
    approval.pending = 0.8
    reductions.steps = [{ age = 55, share = 0.6 }]
    conversion = { cost = 0.2, at_age_limit = 0.3 }
    [annuities]
    survivor_income = { mortality = 0.02, remarriage = 0.05 }
    survivor_health = { mortality = 0.02, trend = 0.07 }
    [ibnr.ltd]
    method = "loss_ratio"
    loss_ratio = 0.8
    lag_months = 7
    net_of_waiting_claims = true
    run_off = { like = "ltd", follows_basis = true, model_claim = { sex = "F", age = 50, elimination_months = 6 } }
    [ibnr.life]
    method = "factor"
    factor = 0.1
    payment_pattern = [0.7, 0.3]
    [future_claims.ltd]
    method = "incidence"
    claim = "ltd"
    incidence = 0.01
    turnover = 0.1
    trend = 0.02
    renewal_notice_months = 2
    [future_claims.life]
    method = "benefit_factor"
    benefit_factor = 1.2
    trend = 0.06
    conversion = { rate = 0.004, cost = 0.1 }
    [creditor.loans]
    mortality = 0.01
    repayment = 0.1
    annual_expense = 60
    expense_inflation = 0.04
    [optional_cover.income]
    cover = "disability"
    mortality = 0.01
    claim_rates = 0.02
    elimination_months = 3
    trend = 0.05
    annual_expense = 60
    expense_inflation = 0.04
    [bases.statement]
    ltd.termination_multiplier = 0.8
"""


def drawn_extracts():
    draw = random.Random(15)

    def ago(low, high):
        return AS_AT - timedelta(days=draw.randrange(low, high))

    def lives(key, count, terms):
        return pl.DataFrame(
            {key: f"{key}{n}", "group_id": draw.choice("AB"), "member_id": f"M{n}", "sex": draw.choice("MF")}
            | {"birth_date": ago(54 * 365, 56 * 365)}
            | terms()
            for n in range(count)
        )

    def disabled():
        status = draw.choice(["open", "open", "pending"])
        return {
            "disability_date": ago(0, 1500),
            "status": status,
            "elimination_months": 6,
            "benefit_end_age": 60,
        }

    def cola():
        tied = draw.choice([0.0, 1.0, 1.0])
        capped = {"cola_cap": 0.04 * tied, "cola_catch_up": draw.random() < tied / 2}
        return {"cola_rate": 0.02 * (1 - tied), "cola_cpi_share": tied, **capped}

    def income():
        return {**disabled(), **cola(), "monthly_benefit": draw.randrange(500, 5000)}

    def waived():
        return {**disabled(), "face_amount": draw.randrange(10**4, 10**5), "reduction_schedule": "steps"}

    def annuity():
        kind = draw.choice(["survivor_income", "survivor_health"])
        terms = {"kind": kind, "start_date": ago(-400, 900), "payment": 800, "benefit_end_age": 60, **cola()}
        reduction = draw.choice([0.0, 0.5, 1.0]) * (kind == "survivor_income")
        certain_until = draw.choice([None, terms["start_date"] + timedelta(days=draw.randrange(1200))])
        return terms | {"remarriage_reduction": reduction, "certain_until": certain_until}

    def loan():
        terms = {"original_amount": 50_000, "loan_rate": 0.06, "term_months": 48, "monthly_premium": 5}
        return {"benefit": "loans", "issue_date": ago(0, 900), **terms}

    def certificate():
        return {
            "benefit": "income",
            "issue_date": ago(0, 900),
            "end_age": 60,
            "amount": 2000,
            "annual_premium": 9,
        }

    covers = pl.DataFrame(
        [(group, benefit) for group in "AB" for benefit in ("ltd", "life", "loans", "income")],
        ["group_id", "benefit"],
        orient="row",
    )
    of_b, projected = pl.when(group_id="B"), covers.filter(pl.col("benefit").is_in(["ltd", "life"]))
    death = {"claim_id": "U", "benefit": "life", "incurred_date": AS_AT, "status": "admitted"}
    waivers = lives("claim_id", 30, waived)
    return {
        "coverages": covers.with_columns(
            arrangement=pl.lit("pooled"),
            annual_premium=2e6,
            face_amount=1e7,
            effective_date=of_b.then(date(2026, 6, 1)),
            termination_date=of_b.then(date(2027, 8, 31)),
        ),
        "coverage_terms": projected.with_columns(
            renewal_date=date(2027, 2, 1), guarantee_end_date=date(2028, 1, 31)
        ),
        "group_census": pl.DataFrame({"group_id": list("AABB"), "age": [25, 58, 40, 61]}).with_columns(
            benefit=pl.lit("ltd"), sex=pl.lit("F"), amount=9e6, elimination_months=6, benefit_end_age=65
        ),
        "disability_claims": lives("claim_id", 40, income),
        "waiver_claims": waivers,
        "unpaid_claims": waivers[0]
        .select("group_id", "member_id", amount="face_amount")
        .hstack(pl.DataFrame(death)),
        "annuity_claims": lives("claim_id", 40, annuity),
        "creditor_loans": lives("loan_id", 10, loan),
        "optional_cover": lives("certificate_id", 10, certificate),
    }


@pytest.fixture(scope="module")
def valuer(tmp_path_factory):
    files = {name: rows.write_csv() for name, rows in drawn_extracts().items()}
    return Valued(ScratchBook(tmp_path_factory.mktemp("group")).write(basis=BASIS, **files)).valuer


def totals(valuer):
    lines = valuer.records("statement").group_by("benefit", "component").agg(pl.sum("amount").cast(float))
    return {(benefit, component): amount for benefit, component, amount in lines.rows()}


def changed(valuer, change, bases=None):
    data = valuer.data
    tables = {
        name: change(extract, data[extract]) for name, extract in all_extracts().items() if data.has(extract)
    }
    return totals(revalue(replace(with_tables(data, tables), bases=bases or data.bases), []))


def money(extract):
    return pl.col([name for name, column in extract.columns.items() if column.kind is Kind.MONEY])


def test_every_line_is_worth_its_cash_flows(valuer):
    flows = (
        valuer.cash_flows("statement")
        .group_by("benefit", "component")
        .agg(pl.sum("present_value").cast(float))
    )
    assert {line[:2]: line[2] for line in flows.rows()} == pytest.approx(totals(valuer), abs=0.5)
    assert len(totals(valuer)) == 12 and all(totals(valuer).values())


def test_the_order_of_rows_and_the_names_of_things_change_nothing(valuer):
    def shuffled(_, rows):
        renamed = pl.col("^.*_id$").str.replace_all("A", "Z").str.reverse()
        return rows.sample(fraction=1, shuffle=True, seed=3).with_columns(renamed)

    assert changed(valuer, shuffled) == pytest.approx(totals(valuer), abs=0.011)


def test_splitting_a_group_changes_no_total(valuer):
    def split(extract, rows):
        apart = pl.col("group_id") + "2"
        if extract.name in ("coverages", "coverage_terms", "group_census"):
            first, second = (rows.with_columns(money(extract) * share) for share in (0.3, 0.7))
            return pl.concat([first, second.with_columns(apart)])
        return rows.with_columns(pl.when(pl.col("member_id") > "M2").then(apart).otherwise("group_id"))

    assert changed(valuer, split) == pytest.approx(totals(valuer), abs=0.05)


def test_scaling_all_money_scales_every_result(valuer):
    def scaled(_, key, value):
        return 10 * value if key in ("annual_expense", "monthly_amount", "model_benefit") else value

    bases = replace(valuer.data.bases, resolved=with_fields(dict(valuer.data.bases.resolved), scaled))
    found = changed(valuer, lambda extract, rows: rows.with_columns(money(extract) * 10), bases)
    assert found == pytest.approx({line: 10 * amount for line, amount in totals(valuer).items()}, abs=1)


def test_cover_that_is_long_over_or_far_off_adds_nothing(valuer):
    def with_others(extract, rows):
        if extract.name.endswith("claims"):
            return rows
        ids = pl.col("^.*_id$")
        past, future = (rows.with_columns(ids + suffix) for suffix in ("past", "future"))
        if extract.name == "coverages":
            past = past.with_columns(effective_date=date(2010, 1, 1), termination_date=date(2019, 12, 31))
            future = future.with_columns(effective_date=date(2040, 1, 1), termination_date=date(2045, 1, 1))
        return pl.concat([rows, past, future])

    assert changed(valuer, with_others) == pytest.approx(totals(valuer), abs=0.011)


@pytest.mark.parametrize(("day", "keys"), [(30, []), (31, ["B/loans", "B/income"])])
def test_lives_left_under_an_ended_coverage_are_named(valuer, day, keys):
    found = pl.concat(cover_ended.find(replace(valuer.data, valuation_date=date(2027, 8, day))))
    assert found.filter(extract="coverages")["key"].to_list() == keys


@dataclass
class Opened:
    """Stands in for a sealed run, of which the movement reads only these."""

    valuer: object
    valuation_date: date = AS_AT

    def scan(self, name):
        read = {"record_values": self.valuer.records, "cash_flows": self.valuer.cash_flows}.get(name)
        return read and read("statement").lazy().with_columns(basis=pl.lit("statement"))


def test_time_alone_leaves_nothing_unexplained(valuer):
    then = valuer.data
    indexed = replace(then.bases, resolved=indexed_assumptions(dict(then.bases.resolved), 0.25))
    now = replace(then, valuation_date=date(2026, 12, 31), bases=indexed, previous=Opened(valuer))
    moved = movements(then, revalue(now, [])).with_columns(pl.col("amount").cast(float))
    unexplained = moved.filter(pl.col("amount").abs() > 1, step="unexplained")
    assert unexplained["segment", "component", "amount"].rows() == []
    trended = moved.filter(segment="life", component="future_claims").filter(pl.col("amount").abs() > 1)
    assert trended["step"].to_list() == ["opening", "interest", "expected_payments", "closing"]


def test_inflation_whose_years_start_afresh_is_no_change_of_data(book):
    """The claim rose by 6% in November. Its last six payments were to rise by 1%, and now rise by 6% again."""
    claim = """
        claim_id,group_id,member_id,sex,birth_date,disability_date,status,elimination_months,benefit_end_age,cola_cpi_share,monthly_benefit
        D,G,M,F,1963-05-15,2024-11-10,open,6,65,1,{}
    """
    basis = 'inflation = [0.06, 0.01]\ninterest.rate = 0\nltd.termination = 0\nibnr.ltd.method = "none"'
    then = Valued(book.write(basis=basis, disability_claims=claim.format(1000))).valuer
    data = book.write(disability_claims=claim.format(1060)).review().data
    now = replace(data, valuation_date=date(2026, 12, 31), previous=Opened(then))
    moved = dict(movements(then.data, revalue(now, [])).select("step", pl.col("amount").cast(float)).rows())
    assert moved["assumption: inflation (years start afresh)"] == pytest.approx(6 * 1060 * 0.05)
    assert "data_changes" not in moved and moved["unexplained"] == 0
