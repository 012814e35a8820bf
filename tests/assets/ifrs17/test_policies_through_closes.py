"""A year's individual policies, from issue to their end. The second quarter goes as assumed, and later ones do not."""

import tomllib
from datetime import date

import polars as pl
import pytest
from pytest import approx

from closebook.ifrs17.case import Case, roll_case
from closebook.ifrs17.movements import FIGURES
from closebook_assets.ifrs17.export import groups_as_toml
from tests.lazy_book import LazyBook
from tests.lean_close import ANALYSES

BASIS = """
currency = "CAD"
interest.rate = {rate}
[products.term]
kind = "term"
mortality = [{{ group = "standard", rate = 0.02 }}]
initial_commission = 0.1
renewal_expense = 12
[products.savings]
kind = "endowment"
mortality = 0.02
surrender_values = 0.5
[products.linked]
kind = "unit_linked"
mortality = 0.02
fund = {{ ongoing_fee = 0.06, growth_rate = 0.09 }}
[products.account]
kind = "investment_account"
mortality = 0
fund.credited_rate = {credited}
[products.income]
kind = "disability_income"
mortality = 0
disability = {{ incidence = 0.02, termination = 0, elimination_months = 0, benefit_years = 1 }}
[products.secure]
kind = "unit_linked"
mortality = 0
fund.ongoing_fee = 0.06
[stochastic]
scenarios = 100
seed = 1
products.secure.equity_share = 0.5
economy.equity_volatility = 0.1
[products.pension]
kind = "annuity"
mortality = 0
[segments.uk]
policy_products = ["pension"]
currency = "GBP"
exchange_rate = 2
[ltd]
termination = 0
[ibnr.ltd]
method = "none"
[reinsurance]
reinsurers.re.default_probability = 0
reinsurers.other.default_probability = 0.01
[reinsurance.treaties.excess]
kind = "surplus"
order = 1
benefits = ["term"]
retention = 6000
yrt = {{ rates = 0.025, reserves = 0.25 }}
reinsurers.re = 1
[reinsurance.treaties.half]
kind = "coinsurance"
order = 2
benefits = ["secure"]
share = 0.5
reinsurers.other = 1
[bases.statement]
products.term.mortality_multiplier = 1.1
products.savings.mortality_multiplier = 1.1
products.linked.mortality_multiplier = 1.1
[ifrs17]
portfolios.linked.products = ["linked", "units"]
transition.balances."uk.pension".csm = 45
"""
CLOSES = ("2026Q1", "2026Q2", "2026Q3", "2026Q4", "2027Q1")
TERM, ONEROUS, SAVINGS = "term/2026/remaining", "term/2026/onerous", "savings/2026/remaining"
LINKED, ACCOUNT, INCOME = (f"{name}/2026/remaining" for name in ("linked", "account", "income"))
SECURE, COINSURED = "secure/2026/remaining", "half/2026/policies"
HELD, PENSION = "excess/2026/policies", "uk.pension/2025/remaining"
POLICIES = {
    "T1": ("term", 10_000, 300, 12, 100),
    "T2": ("term", 5_000, 60, 12, 100),
    "S1": ("savings", 1_000, 1_000, 1, 100),
    "U1": ("linked", 500, 1_000, 1, 100),
    "A1": ("account", 0, 1_000, 1, 100),
    "D1": ("income", 100, 600, 1, 1),
    "G1": ("secure", 0, 1_000, 1, 100),
    "P1": ("pension", 1_200, 1_300, 1, 1),
    "late": ("term", 10_000, 300, 12, 10),
}
MONTH_OF_GROWTH = 1.04 ** (1 / 12) - 0.06 / 12
CLAIM = (
    "claim_id,group_id,member_id,sex,birth_date,disability_date,status,elimination_months,benefit_end_age,"
    "benefit_months,monthly_benefit\nC1,individual,M1,M,1986-01-01,2026-08-01,open,0,65,6,100"
)


ISSUED = {"P1": date(2025, 12, 1), "late": date(2026, 2, 1)}
PAYMENTS = [
    f"C1,individual,ltd,2026-08-01,{month}-28,100"
    for month in ("2026-08", "2026-09", "2026-10", "2026-11", "2026-12", "2027-01")
]
LEDGER = "product,premiums,investment_income,claims,expenses\nterm,20000,0,7000,2500"


def policies(quarter):
    """Lives die as assumed for half a year. The third quarter has ten deaths, twenty surrenders and a disability."""
    months, rows = 3 * quarter, {}
    for name, (product, insured, premium, instalments, count) in POLICIES.items():
        rows[name] = {
            **{
                "policy_id": name,
                "member_id": name,
                "product": product,
                "sex": "M",
                "issue_age": 40,
                "term_years": 1,
            },
            **{"sum_insured": insured, "annual_premium": premium, "premiums_per_year": instalments},
            "group": "standard",
            "issue_date": ISSUED.get(name, date(2026, 1, 1)),
            "policy_count": count * (0.98 ** (min(months, 6) / 12) if name[0] in "TSU" else 1),
        }
    rows["U1"]["fund_value"] = 1000 * MONTH_OF_GROWTH**months
    rows["G1"]["fund_value"] = rows["U1"]["fund_value"]
    rows["A1"]["fund_value"] = 1000 * 1.01 ** (months / 12)
    if quarter == 1:
        del rows["late"]
    if quarter > 2:
        rows["late"]["status"], rows["D1"]["claim_id"], rows["T2"]["annual_premium"] = "died", "C1", 600
        rows["U1"] |= {"product": "units", "fund_value": rows["U1"]["fund_value"] + 50}
        rows["S1"]["policy_count"] -= 20
        rows["brief"] = rows["late"] | {"policy_id": "brief", "issue_date": date(2026, 7, 1)}
    return pl.DataFrame(list(rows.values()), infer_schema_length=None).write_csv()


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    book = LazyBook(tmp_path_factory.mktemp("book"), without=ANALYSES)
    for quarter, close in enumerate(CLOSES, start=1):
        extracts = {
            "policies": policies(quarter),
            "policy_guarantees": "policy_id,maturity_guarantee\nG1,950",
            "coverages": "group_id,benefit,arrangement,annual_premium\nindividual,ltd,pooled,0",
        }
        if quarter > 2:
            paid = ["claim_id,group_id,benefit,incurred_date,paid_date,amount", *PAYMENTS[: 3 * quarter - 7]]
            extracts |= {"disability_claims": CLAIM, "claim_payments": "\n".join(paid)}
        if quarter == 4:
            extracts["policy_accounts"] = LEDGER
        basis = BASIS.format(rate=0.04 if quarter < 4 else 0.05, credited=0.01 if quarter < 3 else 0.02)
        basis = basis.replace("products.linked", "products.units") if quarter > 2 else basis
        book.write(close, basis, **extracts).run(close).make("ifrs17_footing")
    return book.runs


def table(runs, name, close=None, **where):
    parts = (runs[each].table(name).with_columns(close=pl.lit(each)) for each in ([close] if close else runs))
    return pl.concat(parts).filter(True, **where).with_columns(pl.selectors.decimal().cast(pl.Float64))


def figures(runs, close, group):
    return table(runs, "ifrs17_groups", close=close, group=group).row(0, named=True)


def actual(runs, close, group, kind):
    return (
        table(runs, "ifrs17_actuals", close=close, group=group, kind=kind).select("amount", "source").row(0)
    )


def total(runs, group, *kinds):
    return table(runs, "ifrs17_actuals", group=group).filter(pl.col("kind").is_in(kinds))["amount"].sum()


NEW = [TERM, ONEROUS, SAVINGS, LINKED, ACCOUNT, INCOME, HELD, SECURE, COINSURED]


def test_a_policy_is_placed_once_and_stays_although_its_premium_rises_tenfold(runs):
    placed = table(runs, "ifrs17_contracts", close="2027Q1").filter(pl.col("extract") != "coverages")
    assert dict(placed.select("record_id", "group").rows()) == {
        **{"T1": TERM, "late": TERM, "T2": ONEROUS, "S1": SAVINGS, "U1": LINKED, "A1": ACCOUNT},
        **{"D1": INCOME, "C1": INCOME, "G1": SECURE, "P1": PENSION},
    }
    assert placed.filter(record_id="late")["since"].item() == date(2026, 6, 30)
    assert [figures(runs, "2026Q1", group)["model"] for group in (LINKED, ACCOUNT, HELD)] == [
        "vfa",
        "gmm",
        "gmm",
    ]


def test_the_value_of_the_cash_flows_is_the_best_estimate_liability(runs):
    booked = table(runs, "liabilities", basis="best_estimate", close="2026Q2")
    groups = table(runs, "ifrs17_groups", close="2026Q2")
    for product in ("term", "savings", "account", "income", "pension"):
        gross = booked.filter(~pl.col("component").str.starts_with("ceded"), benefit=product)["amount"].sum()
        assert groups.filter(pl.col("portfolio").str.ends_with(product))["pv"].sum() == approx(gross, abs=0.1)
    ceded = booked.filter(component="ceded_gross_premium_liability", benefit="term")["amount"].sum()
    assert groups.filter(group=HELD)["pv"].item() == approx(ceded, abs=0.1)


def test_a_guarantee_is_held_at_its_cost_and_coinsurance_takes_its_share_less_default(runs):
    booked = table(runs, "liabilities", basis="best_estimate", close="2026Q2", benefit="secure")
    gross = booked.filter(~pl.col("component").str.starts_with("ceded"))["amount"].sum()
    assert booked.filter(component="guarantee_cost")["amount"].sum() > 100
    assert figures(runs, "2026Q2", SECURE)["pv"] == approx(gross, abs=0.05)
    assert figures(runs, "2026Q2", COINSURED)["pv"] == approx(-gross / 2 * 0.99, rel=1e-3)


@pytest.mark.parametrize("group", NEW)
def test_total_profit_is_net_cash(runs, group):
    rows = table(runs, "ifrs17_groups", group=group)
    cash = total(runs, group, "premiums") - total(
        runs, group, "acquisition", "claims", "expenses", "investment"
    )
    assert rows.select("lrc", "lic").row(-1) == (0, 0)
    assert rows["profit"].sum() == approx(-cash if group in (HELD, COINSURED) else cash, abs=0.05)


@pytest.mark.parametrize("group", [TERM, SAVINGS, LINKED, ACCOUNT])
def test_revenue_is_premiums_less_investment_components_adjusted_for_financing(runs, group):
    rows = table(runs, "ifrs17_groups", group=group)
    earned = total(runs, group, "premiums") - total(runs, group, "investment") + rows["finance_expense"].sum()
    assert rows["revenue"].sum() == approx(earned, abs=0.1)


@pytest.mark.parametrize("group", [SAVINGS, LINKED, ACCOUNT, PENSION])
def test_a_quarter_that_goes_as_assumed_earns_the_csm_and_risk_released(runs, group):
    before, now = (figures(runs, close, group) for close in CLOSES[:2])
    result = now["revenue"] - now["service_expense"]
    assert result == approx(now["csm_release"] + before["risk"] - now["risk"], abs=0.03)
    assert now["csm_release"] > 0
    if group != LINKED:  # there, the CSM takes the return on the insurer's share of the funds
        assert now["csm_change"] == approx(0, abs=0.03)


@pytest.mark.parametrize("close", CLOSES)
def test_each_group_agrees_with_the_command_fed_the_same_flows(runs, close):
    rolled = roll_case(Case(**tomllib.loads(groups_as_toml(runs[close]))))
    assert LINKED in rolled["group"]
    for row in rolled.to_dicts():
        booked, rate = figures(runs, close, row["group"]), 2 if row["group"] == PENSION else 1
        assert [rate * row[name] for name in FIGURES] == approx([booked[name] for name in FIGURES], abs=0.05)


def test_new_business_has_the_margin_of_its_cash_flows_from_issue(runs):
    assert figures(runs, "2026Q1", ACCOUNT)["new_csm"] == approx(100_000 * (1 - 1.01 / 1.04), abs=0.01)
    assert figures(runs, "2026Q1", ONEROUS)["losses"] > 0
    late = table(runs, "ifrs17_cash_flows", close="2026Q2", group=TERM, estimate="new", month=1)
    assert late.select("premiums", "acquisition").row(0) == approx((10 * 25 * 3, 75))


def test_policies_in_force_at_transition_enter_with_the_margin_that_is_given(runs):
    first = figures(runs, "2026Q1", PENSION)
    assert (first["csm"], first["profit"]) == (90, 0)
    assert total(runs, PENSION, "claims") == approx(900)


def test_deaths_surrenders_maturities_and_recoveries_come_from_the_records(runs):
    assert actual(runs, "2026Q3", TERM, "claims") == (100_000, "extracts")
    assert actual(runs, "2026Q3", HELD, "claims") == (approx(100_000 * 0.4 * 0.75), "extracts")
    assert actual(runs, "2026Q3", SAVINGS, "investment") == (approx(10_000), "extracts")
    assert actual(runs, "2027Q1", SAVINGS, "investment") == (
        approx(1000 * (100 * 0.98**0.5 - 20)),
        "extracts",
    )
    assert table(runs, "findings", check="ifrs17_never_placed").select("close", "key").rows() == [
        ("2026Q3", "brief")
    ]


def test_claims_stand_in_with_a_finding_while_nothing_tells_deaths_from_lapses(runs):
    assert [actual(runs, "2026Q2", group, "claims")[1] for group in (TERM, HELD)] == ["expected"] * 2
    assert "term" in table(runs, "findings", check="ifrs17_expected_stands_in", close="2026Q2")["key"]


def test_the_ledger_is_shared_among_a_products_groups_by_what_was_expected(runs):
    premiums = [actual(runs, "2026Q4", group, "premiums") for group in (TERM, ONEROUS)]
    assert premiums == [(approx(20_000 / 3), "extracts"), (approx(40_000 / 3), "extracts")]
    for kinds, whole in ((["claims"], 7000), (["acquisition", "expenses"], 2500)):
        shares = (actual(runs, "2026Q4", group, kind)[0] for group in (TERM, ONEROUS) for kind in kinds)
        assert sum(shares) == approx(whole)


def test_the_underlying_return_is_what_the_funds_earned_although_their_product_is_renamed(runs):
    lives, fund = 100 * 0.98**0.5, 1000 * MONTH_OF_GROWTH**6
    expected = sum(lives * 0.98 ** (n / 12) * fund * MONTH_OF_GROWTH**n for n in range(3)) * (
        1.04 ** (1 / 12) - 1
    )
    assert actual(runs, "2026Q3", LINKED, "underlying_return")[0] == approx(expected + 50 * lives, abs=0.01)


def test_a_new_credited_rate_and_the_rate_that_was_credited_are_finance_and_leave_the_csm(runs):
    before, now = (figures(runs, close, ACCOUNT) for close in ("2026Q2", "2026Q3"))
    assert now["pv"] == approx(100_000 * 1.01**0.75 * (1.02 / 1.04) ** 0.25, abs=0.01)
    assert now["csm_change"] == approx(0, abs=0.03)
    assert now["finance_expense"] == approx(now["pv"] - before["pv"] + now["csm_interest"], abs=0.03)


def test_a_disability_is_an_incurred_claim_of_its_policys_group(runs):
    row = figures(runs, "2026Q3", INCOME)
    reserve = sum(100 * 1.04 ** (-month / 12) for month in range(1, 5))
    assert (row["lic"], row["service_expense"]) == approx((reserve, 200 + reserve), abs=0.02)
    assert total(runs, INCOME, "claims") == 600
    assert (
        "disabled_life_reserve"
        in table(runs, "ifrs17_lines", close="2026Q3", portfolio="income")["component"]
    )
    assert table(runs, "findings", check="ifrs17_differs_from_valuation", close="2026Q3").is_empty()


def test_a_treaty_covers_the_share_of_a_groups_claims_that_it_recovers(runs):
    covers = table(runs, "ifrs17_covers", close="2026Q2").select("group", "covered_group", "share")
    assert covers.rows() == [(HELD, TERM, approx(0.4 * 0.75))]
