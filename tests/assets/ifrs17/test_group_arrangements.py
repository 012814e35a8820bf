"""Each arrangement and policy of group business, in the quarter after transition. Interest is zero unless said."""

import polars as pl
import pytest
from pytest import approx

from closebook.errors import InputError
from closebook_assets.analysis.revaluation import revalue
from closebook_assets.ifrs17.feed import Quarter
from closebook_assets.ifrs17.steps import measure
from tests.lazy_book import LazyBook
from tests.lean_close import ANALYSES

BASIS = """
currency = "CAD"
interest.rate = 0
inflation = {inflation}
ltd = {{ termination = 0, expense_rate = 0.05 }}
ibnr.ltd.method = "none"
ibnr.life.method = "none"
ibnr.vision.method = "none"
ibnr.medical.method = "none"
ibnr.dental.method = "none"
ibnr.drugs.method = "none"
future_claims.dental = {{ method = "benefit_factor", benefit_factor = 0.8 }}
future_claims.life = {{ method = "benefit_factor", benefit_factor = 0.5, premium_expense_rate = 0.1 }}
segments.uk = {{ groups = ["UK"], currency = "GBP", exchange_rate = 2 }}
reinsurance.reinsurers.re.default_probability = 0
[reinsurance.treaties.excess]
kind = "surplus"
order = 1
benefits = ["life"]
retention = 1000
unreported_share = 0.25
risk_premium_ratio = 1.2
start_date = 2026-11-01
reinsurers.re = 1
[reinsurance.treaties.cat]
kind = "catastrophe"
order = 2
benefits = ["life"]
start_date = 2026-10-01
end_date = 2027-09-30
attachment_point = 500
claims_volatility = 1
annual_frequency = 0.1
event_claims = 900
premium_due = {premium_due}
recovered = {recovered}
reinsurers.re = 1
[ifrs17]
unlikely_margin = 0.3
portfolios.vision = {{ benefits = ["vision"], refunds = "claims", deposits = "distinct" }}
"""
COVERAGES = """
group_id,benefit,arrangement,annual_premium,effective_date
L,life,pooled,1200,2026-01-01
D,ltd,pooled,2400,2026-01-01
V,vision,refund,1200,2026-01-01
M,medical,minimum_premium,1200,2026-01-01
UK,vision,pooled,1200,2026-01-01
T,dental,pooled,1200,2026-01-01
R,drugs,refund,0,2026-01-01
"""
EXTRACTS = {
    "coverages": COVERAGES,
    "coverage_terms": """
        group_id,benefit,renewal_date,guarantee_end_date,benefit_factor
        L,life,2027-01-01,2027-06-30,
        T,dental,2027-01-01,,
    """,
    "disability_claims": """
        claim_id,group_id,member_id,sex,birth_date,disability_date,status,elimination_months,benefit_end_age,monthly_benefit,cola_cpi_share
        D1,D,M1,F,1962-07-15,2024-03-01,open,6,65,1000,1
    """,
    "refund_accounts": """
        group_id,benefit,accounting_date,opening_balance,opening_cfr,opening_liability,claims_fund,credited_rate,statement_liability
        V,vision,2026-08-31,0,1000,0,,0.1,
        M,medical,2026-08-31,0,0,0,1200,0,
        R,drugs,2026-08-31,0,0,350,,0,250
    """,
    "deposits": "group_id,balance\nV,700",
    "claim_payments": """
        claim_id,group_id,benefit,incurred_date,paid_date,amount
        1,M,medical,2026-09-01,2026-09-10,60
        2,M,medical,2026-10-01,2026-10-10,500
        3,L,life,2026-10-05,2026-10-20,3000
        4,L,life,2026-11-05,2026-11-20,4000
    """,
    "premiums": "group_id,benefit,month,amount\n"
    + "".join(
        f"{who},2026-{month:02},{amount}\n"
        for who, amount in {"L,life": 100, "V,vision": 100, "M,medical": 100}.items()
        for month in range(9, 13)
    ),
}


def measured(book, close="2026Q3", ties=True):
    """The step alone, without a close."""
    review = book.review(close)
    assert review.findings.filter(severity="error")["message"].to_list() == []
    valuer = revalue(review.data, [])
    tables, findings = measure(Quarter(valuer.data, valuer))
    tables = {
        c.name: rows.with_columns(pl.selectors.decimal().cast(pl.Float64)) for c, rows in tables.items()
    }
    assert not ties or (tables["ifrs17_tie_out"]["difference"].abs() < 0.05).all()
    return tables | {"findings": pl.concat(findings)}


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    book = LazyBook(tmp_path_factory.mktemp("book"), without=ANALYSES)
    book.write(basis=BASIS.format(inflation=0, premium_due=400, recovered=0), **EXTRACTS)
    return book, book.run().make("ifrs17_footing")


@pytest.fixture(scope="module")
def tables(opened):
    """N joins in October at a loss, before the surplus treaty begins."""
    changes = {
        "coverages": COVERAGES + "N,life,pooled,1200,2026-10-01",
        "coverage_terms": EXTRACTS["coverage_terms"] + "    N,life,2027-10-01,,1.4",
        "refund_accounts": EXTRACTS["refund_accounts"].replace("drugs,2026-08-31", "drugs,2026-11-30"),
        "refunds_reported": "group_id,accounting_date,refund\nR,2026-11-30,70",
        "catastrophes": "treaty,event_id,event_date,lives,claims\ncat,1,2026-11-05,3,800",
    }
    basis = BASIS.format(inflation=0.1, premium_due=0, recovered=100)
    return measured(opened[0].write("2026Q4", basis, **EXTRACTS | changes), "2026Q4")


def group(tables, name, *columns):
    return list(tables["ifrs17_groups"].filter(group=name)[list(columns)].row(0))


def test_a_rate_guarantee_lengthens_a_contract_and_a_wide_margin_sets_it_apart(opened, tables):
    assert opened[1].table("findings").filter(check="ifrs17_long_contracts")["key"].to_list() == ["life"]
    assert "ifrs17_long_contracts" not in tables["findings"]["check"]
    [row] = tables["ifrs17_contracts"].filter(record_id="L/life").to_dicts()
    assert (row["group"], str(row["last_month"])) == ("life/2026/unlikely", "2027-06-01")


def test_a_contract_that_was_onerous_before_its_treaty_recovers_no_loss(tables):
    assert group(tables, "life/2026/onerous", "losses") == [900 * (1.4 + 0.1 - 1)]
    assert group(tables, "excess/2026", "loss_component") == [0]
    assert tables["findings"].filter(check="ifrs17_treaty_after_loss")["key"].to_list() == ["excess/2026"]


def test_a_surplus_treaty_recovers_each_claim_above_the_retention_from_its_start(tables):
    premiums = 2 * 100 * 0.25 * 1.2 * (0.5 + 1.4)
    assert group(tables, "excess/2026", "service_expense", "revenue") == approx([-3000, -premiums])


def test_a_catastrophe_cover_is_earned_by_time_and_recovers_only_events_so_far(tables):
    assert group(tables, "cat/2026", "revenue", "lrc", "service_expense", "lic") == [-100, -300, -300, -200]


def test_a_new_view_of_cpi_is_finance_and_expected_payments_stand_in(tables):
    """The claim rises by 10% for its last four months, and has no payments on file."""
    assert group(tables, "ltd/claims 2024", "finance_expense", "service_expense") == [4 * 100 * 1.05, 0]
    [message] = tables["findings"].filter(key="ltd")["message"]
    assert "premiums (600.00), claims (3,000.00), expenses (150.00)" in message


def test_a_benefit_with_no_payments_on_file_has_its_expected_claims_or_a_warning(tables):
    assert group(tables, "dental/2026/remaining", "revenue", "service_expense") == [300, 0.8 * 300]
    assert "claims (240.00)" in tables["findings"].filter(key="dental")["message"].item()
    missing = tables["findings"].filter(check="ifrs17_actuals_missing")
    assert missing["key"].sort().to_list() == ["uk.vision", "vision"]


def test_a_liability_given_for_an_account_is_incurred_claims_and_a_reported_refund_is_paid(tables):
    """R's accounting in November reports 70, where its surplus in September was 100."""
    assert tables["ifrs17_groups"].filter(portfolio="drugs", group="drugs/claims 2026")["lic"].item() == 250
    paid = tables["ifrs17_actuals"].filter(group="drugs/refunds", kind="investment")
    assert paid["amount", "source"].rows() == [(70, "extracts")]


def test_claims_within_a_minimum_premium_fund_are_not_the_insurers(tables):
    assert group(tables, "medical/claims 2026", "service_expense") == [60 + 500 - 4 * 100]


def test_refunds_may_be_claims_and_deposits_distinct_and_interest_credited_is_finance(tables):
    revenue, expense, interest = group(
        tables, "vision/refunds", "revenue", "service_expense", "finance_expense"
    )
    on_premiums = 200 * (1.1 ** (4 / 12) - 1) - 50 * (1.1 ** (1 / 12) - 1)
    assert [revenue, expense] == approx([0, 300 + on_premiums], abs=0.02)
    assert interest == approx(1000 * (1.1 ** (4 / 12) - 1.1 ** (1 / 12)), abs=0.01)
    assert "vision/deposits" not in tables["ifrs17_groups"]["group"]
    assert "amounts_on_deposit" not in tables["ifrs17_lines"]["component"]


def test_a_named_segment_has_its_own_groups_in_its_own_currency(tables):
    assert group(tables, "uk.vision/2026/remaining", "revenue") == [2 * 300]


def test_group_business_refuses_another_model(book):
    basis = 'ifrs17.portfolios.life = { benefits = ["life"], model = "gmm" }\nibnr.life.method = "none"'
    book.write(basis=basis, coverages="group_id,benefit,arrangement,annual_premium\nL,life,pooled,1200")
    with pytest.raises(InputError, match="takes the premium allocation approach"):
        measured(book)


def test_at_transition_each_balance_finds_its_group(book):
    """A deficit of 300 is a third secured. The financial year ends in June, and acquisition costs are expensed."""
    basis = """
        interest.rate = 0
        ibnr.medical = { method = "factor", factor = 0.1 }
        ibnr.dental.method = "none"
        future_margins = { margin_rate = 0.5, persistency = 1, years = 5 }
        refunds.deficit_recovery = 1
        reinsurance.reinsurers.re.default_probability = 0
        ifrs17 = { year_end_month = 6, expense_acquisition = true }
        [reinsurance.treaties.half]
        kind = "coinsurance"
        order = 1
        benefits = ["dental"]
        share = 0.5
        shares_refunds = true
        start_date = 2025-10-01
        reinsurers.re = 1
        [reinsurance.treaties.stop]
        kind = "stop_loss"
        order = 2
        benefits = ["medical"]
        start_date = 2026-04-01
        end_date = 2027-03-31
        attachment_point = 100
        expected_claims = 365
        claims_volatility = 0.1
        reinsurers.re = 1
    """
    book.write(
        basis=basis,
        coverages="""
            group_id,benefit,arrangement,annual_premium
            H,medical,hold_harmless,1200
            S,dental,refund,0
            D,dental,refund,0
        """,
        refund_accounts="""
            group_id,accounting_date,opening_balance,opening_cfr,opening_liability,letter_of_credit
            S,2026-09-30,800,0,0,
            D,2026-09-30,-300,0,0,100
        """,
        acquisition_costs="cost_id,group_id,start_date,amount,amortisation_months\n1,H,2026-07-01,120,12",
    )
    assert dict(measured(book)["ifrs17_groups"].select("group", pl.col("lrc") + pl.col("lic")).rows()) == {
        "medical/2027/remaining": 0,
        "medical/claims 2027": 120,
        "medical/refunds": -120,
        "dental/refunds": 800 - 100,
        "half/ceded refunds": -400,
        "stop/2026": approx(-(120 + 182 - 100) * 183 / 365, abs=0.01),  # 182 days are still to come
    }
