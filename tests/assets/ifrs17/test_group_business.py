"""Group business and its treaties, through four closes to their end. Each expected figure is worked by hand.

G1 has medical under refund accounting, and LTD; it renews in January and leaves in March. G2 paid a year's dental
premium in April, and its claims are 120% of that. A1 is ASO.
"""

import tomllib

import polars as pl
import pytest
from pytest import approx

from closebook.ifrs17.case import Case, roll_case
from closebook.ifrs17.movements import FIGURES
from closebook_assets.ifrs17.export import groups_as_toml
from tests.lazy_book import LazyBook

CLOSES = ["2026Q3", "2026Q4", "2027Q1", "2027Q2"]
RATES = dict(zip(CLOSES, [0.04, 0.04, 0.06, 0.06], strict=True))
BASIS = """
currency = "CAD"
interest.rate = {rate}
ltd.termination = 0
ibnr.ltd.method = "none"
ibnr.dental.method = "none"
ibnr.medical = {{ method = "factor", factor = {ibnr} }}
future_claims.dental = {{ method = "benefit_factor", benefit_factor = 1.2 }}
future_margins = {{ margin_rate = 0.1, persistency = 0.9, years = 1 }}
bases.statement.ibnr.medical.margin = 0.1
[reinsurance.reinsurers.re]
default_probability = 0.02
[reinsurance.treaties.income]
kind = "quota_share"
order = 1
benefits = ["ltd"]
share = 0.4
premium_rate = 0.9
allowance_rate = 0.1
reinsurers.re = 1
[reinsurance.treaties.teeth]
kind = "coinsurance"
order = 2
benefits = ["dental"]
share = 0.5
start_date = 2026-04-01
end_date = 2026-12-31
reinsurers.re = 1
[ifrs17]
portfolios.disability = {{ benefits = ["ltd"], oci = true }}
"""
COVERAGES = """\
group_id,benefit,arrangement,annual_premium,effective_date,termination_date
G1,medical,refund,12000,2024-01-01,2027-03-31
G1,ltd,pooled,6000,2024-01-01,2027-03-31
G2,dental,pooled,12000,2026-04-01,2027-03-31
A1,medical,aso,1200,2024-01-01,
"""
TERMS = "group_id,benefit,renewal_date,premiums_per_year,paid_to_date\nG2,dental,2027-04-01,1,2027-03-31"
MONTHS = ["2026-07", "2026-08", "2026-09", "2026-10", "2026-11", "2026-12", "2027-01", "2027-02", "2027-03"]
MONTHLY = {"G1,medical": 1000, "G1,ltd": 500, "G2,dental": 1000, "A1,medical": 100}
CLAIMS = (
    "claim_id,group_id,member_id,sex,birth_date,disability_date,status,elimination_months,benefit_end_age,"
    "monthly_benefit\n"
)
D1 = "D1,G1,M1,F,1962-05-15,2024-03-01,open,6,65,1000\n"  # paid until April 2027
D2 = "D2,G1,M2,M,1962-07-15,2026-10-01,open,3,65,500\n"  # paid from January to June 2027
PAYMENTS = [
    *(("D1,G1,ltd,2024-03-01", month, 1000) for month in [*MONTHS, "2027-04"]),
    *(("D2,G1,ltd,2026-10-01", f"2027-0{month}", 500) for month in range(1, 7)),
    *((f"T{month},G2,dental,{month}-01", month, 1200) for month in MONTHS),
    *((f"A{month},A1,medical,{month}-01", month, 5000) for month in MONTHS),
    ("H1,G1,medical,2026-07-01", "2026-08", 900),
    ("H2,G1,medical,2026-09-01", "2026-10", 500),
    ("H3,G1,medical,2026-11-01", "2026-12", 700),
    ("H4,G1,medical,2026-12-01", "2027-01", 650),
    ("H5,G1,medical,2027-02-01", "2027-03", 1100),
    ("H6,G1,medical,2027-03-01", "2027-04", 400),
]
ACCOUNT = (
    "group_id,benefit,accounting_date,opening_balance,opening_cfr,opening_liability,retention_rate,"
    "cfr_target_rate\n"
)
ACCOUNTS = {
    "2026Q3": "G1,medical,2026-06-30,0,0,0,0.1,0.05",
    "2026Q4": "G1,medical,2026-06-30,0,0,0,0.1,0.05",
    "2027Q1": "G1,medical,2026-12-31,,,,0.1,0.05",
}
COSTS = "cost_id,group_id,start_date,amount,amortisation_months\nC1,G1,2026-01-01,1800,12\n"


def write(book, close, basis=BASIS, **changes):
    number = CLOSES.index(close)
    last = ["2026-09", "2026-12", "2027-03", "2027-06"][number]
    premiums = (f"{who},{month},{n}\n" for who, n in MONTHLY.items() for month in MONTHS if month <= last)
    payments = (f"{claim},{month}-28,{amount}\n" for claim, month, amount in PAYMENTS if month <= last)
    extracts = {
        "coverages": COVERAGES.replace(",refund,", ",pooled,") if number == 3 else COVERAGES,
        "coverage_terms": TERMS,
        "premiums": "group_id,benefit,month,amount\n" + "".join(premiums),
        "claim_payments": "claim_id,group_id,benefit,incurred_date,paid_date,amount\n" + "".join(payments),
        "disability_claims": CLAIMS + [D1, D1 + D2, D1 + D2, D1 + D2][number],
        "refund_accounts": ACCOUNT + ACCOUNTS.get(close, ""),
        "deposits": "group_id,balance,balance_date,credited_rate\n"
        + "G1,1000,2026-09-30,0.03" * (number < 2),
        "acquisition_costs": COSTS + "C2,G1,2027-01-01,300,3" * (number > 1),
        "outstanding_premiums": "group_id,benefit,due_date,amount\n"
        + "G1,ltd,2026-12-01,500" * (number == 1),
    }
    return book.write(close, basis.format(rate=RATES[close], ibnr=0.05 * (number < 3)), **extracts | changes)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    book = LazyBook(tmp_path_factory.mktemp("book"))
    runs = {close: write(book, close).run(close).make("ifrs17_footing") for close in CLOSES}
    runs["2027Q1"].proved()  # the quarter with the most in it
    return runs


def figures(run, **where):
    """The groups' totals."""
    rows = run.table("ifrs17_groups").filter(True, **where)
    assert rows.height
    return rows.select(pl.col(FIGURES).sum().cast(pl.Float64)).row(0, named=True)


def annuity(rate, months):
    return sum((1 + rate) ** (-month / 12) for month in range(1, months + 1))


def test_each_contract_year_is_placed_once(runs):
    placed = runs["2027Q2"].table("ifrs17_contracts")
    assert {
        (key, str(first), group) for key, first, group in placed["record_id", "first_month", "group"].rows()
    } == {
        ("G1/ltd", "2026-01-01", "disability/2026/remaining"),
        ("G1/ltd", "2027-01-01", "disability/2027/remaining"),
        ("G1/medical", "2026-01-01", "medical/2026/remaining"),
        ("G1/medical", "2027-01-01", "medical/2027/remaining"),
        ("G2/dental", "2026-04-01", "dental/2026/onerous"),
    }
    assert placed.filter(cohort=2026).equals(runs["2026Q3"].table("ifrs17_contracts"))


def test_remaining_coverage_is_unearned_less_outstanding_and_deferred_with_any_loss(runs):
    dental = figures(runs["2026Q3"], portfolio="dental")
    assert [dental["lrc"], dental["loss_component"]] == approx(
        [1200 * annuity(0.04, 6), 1200 * annuity(0.04, 6) - 6000], abs=0.01
    )
    assert figures(runs["2026Q3"], portfolio="disability")["lrc"] == -1800 / 3 * 3 / 12
    assert figures(runs["2026Q4"], portfolio="disability")["lrc"] == -500


def test_a_new_claim_is_current_service_and_an_old_one_as_expected_only_unwinds(runs):
    new, old = (figures(runs["2026Q4"], group=f"disability/claims {year}") for year in (2026, 2024))
    assert [new["service_expense"], new["past_service"]] == approx([500 * annuity(0.04, 6), 0], abs=0.01)
    unwound = 1000 * (annuity(0.04, 4) + 3 - annuity(0.04, 7))
    assert [old["service_expense"], old["finance_expense"]] == approx([0, unwound], abs=0.02)


def test_ibnr_carries_its_margin_as_risk_and_its_run_off_is_past_service(runs):
    """600 and its margin were held for September, which cost 500. ASO claims are no part of it."""
    medical = figures(runs["2026Q4"], group="medical/claims 2026")
    assert [medical["lic"], medical["past_service"], medical["service_expense"]] == [660, -160, 1200]


def test_oci_goes_by_year_of_incurral_and_reverses(runs):
    for year, benefit, months in ((2024, 1000, 1), (2026, 500, 3)):
        first, second = (figures(runs[close], group=f"disability/claims {year}") for close in CLOSES[2:])
        gap = benefit * (annuity(0.06, months) - annuity(0.04, months))
        assert [first["oci"], second["oci"], first["past_service"]] == approx([gap, -gap, 0], abs=0.01)


def test_a_treaty_year_has_premiums_net_of_allowances_and_recoveries_less_default(runs):
    income = figures(runs["2026Q4"], group="income/2026")
    assert income["revenue"] == approx(-1500 * 0.4 * 0.9 * 0.9)
    assert income["service_expense"] == approx(-0.4 * 500 * annuity(0.04, 6), abs=0.01)
    recoveries = 0.4 * (1000 * annuity(0.06, 1) + 500 * annuity(0.06, 3))
    assert figures(runs["2027Q1"], portfolio="income")["lic"] == approx(-0.98 * recoveries, abs=0.02)


def test_loss_recovery_stops_where_the_treaty_does_and_is_warned_of(runs):
    loss = figures(runs["2026Q3"], portfolio="dental")["loss_component"]
    teeth = figures(runs["2026Q3"], portfolio="teeth")
    assert [teeth["loss_component"], teeth["lrc"]] == approx([-loss / 4, -1500 - loss / 4], abs=0.01)
    warned = runs["2026Q3"].table("findings").filter(pl.col("check").str.starts_with("ifrs17_treaty"))
    assert warned["check", "key"].rows() == [("ifrs17_treaty_ends_early", "teeth/2026")]
    assert figures(runs["2026Q4"], portfolio="teeth")["lrc"] == 0


# Each half year's refund is its premium less 10% and the claims, with any change in the liability of 600.
REFUNDS = (5400 - 2100 - 600) + (2700 - 1750)
OPENING_REFUND = 2700 - 900 - 600


def test_revenue_is_premium_less_the_refunds_accrued(runs):
    revenue = sum(figures(runs[close], held=False)["revenue"] for close in CLOSES)
    assert revenue == approx(6 * 2500 - (REFUNDS - OPENING_REFUND), abs=0.02)


def test_total_profit_is_net_cash_and_the_opening_liability(runs):
    claims = sum(n for who, month, n in PAYMENTS if month > "2026-09" and "A1" not in who)
    issued = 6 * 1500 - claims - 300 - REFUNDS - 1000 * 1.03**0.5
    held = 0.4 * (7000 + 3000 - 6 * 500 * 0.81) + 0.5 * 3600
    for cash, is_held in ((issued, False), (held, True)):
        quarters = [figures(runs[close], held=is_held) for close in CLOSES]
        opening = quarters[0]["lrc"] + quarters[0]["lic"]
        assert sum(each["profit"] for each in quarters) == approx(cash + opening, abs=0.05)
        assert [quarters[-1]["lrc"], quarters[-1]["lic"]] == [0, 0]


def test_the_groups_tie_to_the_valuation_at_every_close(runs):
    for close in CLOSES[:-1]:
        assert runs[close].table("ifrs17_tie_out")["difference"].abs().max() <= 0.02


def test_claims_are_kept_by_year_of_incurral(runs):
    rows = runs["2027Q1"].table("ifrs17_incurred_claims").filter(portfolio="disability")
    assert rows["incurral_year"].to_list() == [2024, 2026]
    assert rows["paid_to_date"].to_list() == [9000, 1500]
    assert rows["undiscounted"].to_list() == approx([1000, 1500], abs=0.01)


@pytest.mark.parametrize("close", CLOSES[1:])
def test_the_command_agrees_with_each_group(runs, close):
    rolled = roll_case(Case(**tomllib.loads(groups_as_toml(runs[close]))))
    assert rolled.height == runs[close].table("ifrs17_groups").height
    for row in rolled.to_dicts():
        assert {name: row[name] for name in FIGURES} == approx(
            figures(runs[close], group=row["group"]), abs=0.03
        )
