"""Another model's cash flows, through three closes to their end. Each expected figure is worked by hand."""

import tomllib
from statistics import NormalDist

import polars as pl
import pytest
from pytest import approx

from closebook.errors import InputError
from closebook.ifrs17.case import Case, roll_case
from closebook.ifrs17.movements import FIGURES
from closebook_assets.analysis.revaluation import revalue
from closebook_assets.ifrs17.export import groups_as_toml
from closebook_assets.ifrs17.feed import Quarter
from closebook_assets.ifrs17.steps import measure
from closebook_contracts.results import all_results
from closebook_contracts.results.reinsurance import CESSIONS
from tests.lazy_book import LazyBook, LazyRun

BOOK = """
currency = "CAD"
interest.rate = {rate}
[segments.uk]
groups = ["UK"]
currency = "GBP"
exchange_rate = {pound}
[bases.statement]
interest.spread = -0.01
[bases.shock]
"""
SECTION = """
[ifrs17]
year_to_date = true
year_end_month = 6
portfolios.savings = { benefits = ["bond"], oci = true }
risk_adjustment = { shock = "shock", shock_percentile = 0.995 }
transition.balances.savings = { csm = 90, locked_rate = 0.02, age_months = 24 }
transition.balances."uk.care".fair_value = 130
"""
MONTHS = ["2026-07-31", "2026-08-31", "2026-09-30", "2026-10-31", "2026-11-30", "2026-12-31"]
MONTHS += ["2027-01-31", "2027-02-28", "2027-03-31"]
HEADER = "benefit,group_id,cohort,kind,date,amount,basis,new_business\n"
CARE = "care/2027"


def care(first, last, premium, new):
    """A single premium, and claims of 100 a month: 110 on the statement basis, and 150 under the shock."""
    rows = ""
    for basis, claim in (("", 100), ("statement", 110), ("shock", 150)):
        rows += f"care,,2027,premiums,{MONTHS[first]},{premium},{basis},{new}\n" * bool(premium)
        rows += "".join(f"care,,2027,claims,{day},{claim},{basis},{new}\n" for day in MONTHS[first:last])
    return rows


IN_FORCE = """\
bond,,2020,maturities,2027-03-31,1000,,
bond,,2021,maturities,2027-03-31,2000,,
care,UK,,claims,2027-03-31,100,,
"""
FLOWS = {
    "2026Q3": IN_FORCE + care(0, 9, 1200, "yes"),
    "2026Q4": IN_FORCE + care(6, 9, 0, "") + care(3, 9, 800, "yes"),
    "2027Q1": "",
}
ACTUALS = (
    "portfolio,cohort,kind,amount\nSavings,,investment,3000\ncare,2027,claims,400\ncare,2027,claims,150\n"
)


def v(rate, months):
    return (1 + rate) ** (-months / 12)


def annuity(rate, months):
    return sum(v(rate, month) for month in range(1, months + 1))


def write(book, close, section=SECTION, **extracts):
    rate, pound = (0.04, 2) if close == "2026Q3" else (0.05, 2) if close == "2026Q4" else (0.06, 2.5)
    flows = HEADER + FLOWS[close] + "other,,,claims,2030-01-31,0,,\nother,UK,,claims,2030-01-31,0,,"
    return book.write(
        close, BOOK.format(rate=rate, pound=pound) + section, liability_cash_flows=flows, **extracts
    )


@pytest.fixture(scope="module")
def closed(tmp_path_factory):
    book = LazyBook(tmp_path_factory.mktemp("book"))
    extracts = {"2027Q1": {"actual_cash_flows": ACTUALS}}
    return book, {c: write(book, c, **extracts.get(c, {})).run(c).make("ifrs17_footing") for c in FLOWS}


def floats(table):
    return table.with_columns(pl.selectors.decimal().cast(pl.Float64))


def group(closed, close, name):
    return floats(closed[1][close].table("ifrs17_groups")).row(
        by_predicate=pl.col("group") == name, named=True
    )


def measured(book, close="2026Q3"):
    """The step alone, without a close."""
    valuer = revalue(book.review(close).data, [])
    data = valuer.data.with_tables({CESSIONS.name: CESSIONS.dtypes.to_frame()})
    tables, findings = measure(Quarter(data, valuer))
    return {c.name: floats(table) for c, table in tables.items()}, pl.concat(findings)


def test_contracts_issued_in_a_first_close_are_new_business(closed):
    row = group(closed, "2026Q3", CARE)
    csm = 1200 - 110 * annuity(0.04, 9)  # the statement's lower interest is no part of the risk adjustment
    assert row["new_csm"] == approx(csm, abs=0.01)
    assert row["csm_release"] == approx(csm / v(0.04, 3) / 3, abs=0.01)
    assert (row["pv"], row["risk"]) == approx((100 * annuity(0.04, 6), 10 * annuity(0.04, 6)), abs=0.01)


def test_contracts_in_force_enter_at_the_valuation_date_with_no_result(closed):
    rows = [group(closed, "2026Q3", name) for name in ("savings/2020", "savings/2021", "uk.care")]
    assert [row["csm"] for row in rows] == approx([30, 60, 2 * (130 - 100 * v(0.04, 6))], abs=0.01)
    assert [row["profit"] for row in rows] == [0, 0, 0]


def test_a_given_curve_is_locked_in_at_its_age_and_the_rest_goes_to_oci(closed):
    row = group(closed, "2026Q4", "savings/2020")
    assert row["csm_interest"] == approx(30 / v(0.02, 3) - 30, abs=0.01)
    assert row["oci"] == approx(1000 * (v(0.05, 3) - v(0.02, 3) - v(0.04, 6) + v(0.02, 6)), abs=0.01)


def test_the_locked_in_curve_averages_the_opening_curves_by_new_outgo(closed):
    book = closed[0]
    more = HEADER + care(6, 9, 400, "yes")
    original = (book.root / "2027Q1" / "liability_cash_flows.csv").read_text()
    try:
        tables, _ = measured(book.write("2027Q1", liability_cash_flows=more), "2027Q1")
    finally:
        book.write("2027Q1", liability_cash_flows=original)
    before, added = annuity(0.04, 9) + annuity(0.04, 6), annuity(0.05, 3)
    [rate] = tables["ifrs17_curves"].filter(group=CARE)["rate"]
    assert rate == approx((0.04 * before + 0.05 * added) / (before + added))


def test_total_profit_is_the_net_cash_and_the_liability_at_transition(closed):
    def total(name, column):
        return sum(group(closed, close, name)[column] for close in FLOWS)

    assert total(CARE, "profit") == approx(1200 + 800 - 300 - 600 - 550, abs=0.001)
    assert total("savings/2021", "profit") == approx(60 + 2000 * v(0.02, 6) - 2000, abs=0.02)
    last = floats(closed[1]["2027Q1"].table("ifrs17_groups"))
    assert set(last["lrc"]) == set(last["lic"]) == {0}


def test_each_quarter_opens_where_the_last_closed_and_a_new_exchange_rate_is_a_step(closed):
    before, after = (floats(closed[1][close].table("ifrs17_movements")) for close in ("2026Q4", "2027Q1"))
    assert before.filter(step="closing").drop("step").equals(after.filter(step="opening").drop("step"))
    exchange = after.filter(step="exchange")
    assert set(exchange["group"]) == {"uk.care"}
    assert exchange["amount"].sum() == approx(group(closed, "2026Q4", "uk.care")["lrc"] / 4, abs=0.02)


def test_the_ledger_replaces_the_expected_amounts_and_any_that_stand_in_are_findings(closed):
    run = closed[1]["2027Q1"]
    paid = run.table("ifrs17_actuals").filter(source="actual_cash_flows")
    assert dict(paid["group", "amount"].rows()) == approx(
        {CARE: 550, "savings/2020": 1000, "savings/2021": 2000}
    )
    found = floats(run.table("findings")).filter(check="ifrs17_expected_stands_in")
    assert found["key", "amount"].rows() == [("uk.care", 250)]


@pytest.mark.parametrize("close", FLOWS)
def test_the_command_reproduces_an_exported_close(closed, close):
    rolled = roll_case(Case(**tomllib.loads(groups_as_toml(closed[1][close]))))
    assert CARE in rolled["group"]
    for row in rolled.to_dicts():
        booked = group(closed, close, row["group"])
        pound = 1 if not booked["segment"] else 2.5 if close == "2027Q1" else 2
        assert [pound * row[name] for name in FIGURES] == approx([booked[name] for name in FIGURES], abs=0.03)


def test_year_to_date_runs_from_the_financial_year_end(closed):
    first, second = (group(closed, close, CARE) for close in ("2026Q3", "2026Q4"))
    reopened = second["csm"] + second["csm_release"] + first["csm_release"]
    assert first["csm_release"] + second["csm_release"] == approx(reopened * 900 / 1500, abs=0.02)


def test_the_section_changes_no_other_table(closed, book):
    plain, under = LazyRun(write(book, "2026Q3", section="")), closed[1]["2026Q3"]
    changed = [name for name in all_results() if not plain.table(name).equals(under.table(name))]
    lists_it = {"assumptions", "findings", "check_outcomes", "footing"}
    assert {name for name in changed if not name.startswith("ifrs17")} <= lists_it
    assert all(plain.table(name).is_empty() for name in all_results() if name.startswith("ifrs17"))

    tables, findings = measured(write(book, "2026Q4", section="[ifrs17]\nyear_end_month = 6"), "2026Q4")
    assert tables["ifrs17_groups"].filter(group="bond/2020")["lrc", "csm"].row(0) == approx(
        (1000 * v(0.05, 3), 0), abs=0.01
    )
    assert "bond" in findings.filter(check="ifrs17_opening_balance_missing")["key"]
    on_risk = dict(findings.filter(check="ifrs17_risk_adjustment")["key", "message"].rows())
    assert "left blank" in on_risk["confidence_level"]
    assert "no risk adjustment for uk.care," in on_risk["margins"]


Z = NormalDist().inv_cdf
SHOCK = 50 * annuity(0.04, 6)
CAPITAL = sum(0.005 * 50 * annuity(0.04, 6 - s) * v(0.04, s + 1) for s in range(6))


@pytest.mark.parametrize(
    ("method", "risk"),
    [
        ("", SHOCK / 5),
        ('method = "confidence_level", confidence_level = 0.8,', SHOCK * Z(0.8) / Z(0.995)),
        ('method = "cost_of_capital", cost_rate = 0.06,', CAPITAL),
    ],
)
def test_each_method_of_risk_adjustment_and_its_confidence_level(book, method, risk):
    tables, _ = measured(write(book, "2026Q3", SECTION.replace("{ shock", f"{{ {method} shock")))
    [row] = tables["ifrs17_risk"].to_dicts()
    assert row["risk"] == tables["ifrs17_groups"]["risk"].sum() == approx(risk, abs=0.005)
    assert row["confidence_level"] == approx(NormalDist().cdf(Z(0.995) * risk / SHOCK))


def test_a_basis_and_a_premium_give_the_curve_and_a_margin_gives_fair_value(book):
    section = "[bases.ifrs17]\ninterest.spread = 0.002\n"
    section += "[ifrs17]\nilliquidity_premium = 0.003\nyear_end_month = 6\n"
    section += "transition.fair_value_margin = 0.03"
    tables, findings = measured(write(book, "2026Q3", section))
    row = tables["ifrs17_groups"].filter(group="bond/2020")
    assert row["pv", "csm"].row(0) == approx((1000 * v(0.045, 6), 30 * v(0.045, 6)), abs=0.01)
    assert "ifrs17_opening_balance_missing" not in findings["check"]


@pytest.mark.parametrize(
    ("section", "actuals", "said"),
    [
        (
            "transition.balances.bnd.csm = 1",
            "",
            "No contracts in force take these balances. Did you mean bond",
        ),
        ("", "caer,,claims,1", "actual_cash_flows.csv, row 2, column portfolio: No group .* mean care"),
        ("", "care,,underlying_return,1", "only the variable fee approach"),
        ('basis = "ifrs"', "", "ifrs17.basis: No such basis"),
        ('risk_adjustment.method = "cost_of_capital"', "", "needs cost_rate"),
        (
            'portfolios = { a.benefits = ["care"], b.benefits = ["Care"] }',
            "",
            "care is listed more than once",
        ),
        ('portfolios.re = { treaties = ["half"], model = "vfa" }', "", "cannot take the VFA"),
        ("", "", "row 5, column cohort .*the cohort is another year's"),
    ],
)
def test_what_cannot_be_placed_is_refused(book, section, actuals, said):
    year = "year_end_month = 6" if section or actuals else ""
    extracts = {"actual_cash_flows": f"portfolio,cohort,kind,amount\n{actuals}"} if actuals else {}
    with pytest.raises(InputError, match=said):
        measured(write(book, "2026Q3", f"[ifrs17]\n{year}\n{section}", **extracts))


@pytest.mark.parametrize(
    ("section", "check", "key"),
    [
        ('portfolios.savings.benefits = ["bonds"]', "ifrs17_portfolio_misnamed", "bonds"),
        ('portfolios.bond.model = "paa"', "ifrs17_opening_balance_missing", "bond"),
    ],
)
def test_settings_that_would_miss_their_mark_are_warned_of(book, section, check, key):
    section = f"[ifrs17]\nyear_end_month = 6\ntransition.fair_value_margin = 0.03\n{section}"
    assert measured(write(book, "2026Q3", section))[1].filter(check=check)["key"].to_list() == [key]


def test_new_business_that_the_previous_close_had_is_refused(book):
    write(book, "2026Q4").write("2026Q4", liability_cash_flows=HEADER + FLOWS["2026Q3"])
    with pytest.raises(InputError, match=r"column new_business .*dated before it"):
        measured(book, "2026Q4")


@pytest.mark.parametrize(
    ("old", "new", "found"),
    [
        ('["bond"]', '["bond", "care"]', {("error", "care/portfolio")}),
        ("oci = true", 'oci = true, model = "vfa"', {("error", "savings/model")}),
        ("oci = true", 'model = "gmm"', {("warning", "savings/oci")}),
        (SECTION, "", {("warning", None)}),
    ],
)
def test_a_change_of_policy_is_refused_or_warned(closed, old, new, found):
    book = closed[0]
    try:
        findings = write(book, "2027Q1", SECTION.replace(old, new)).review("2027Q1").findings
    finally:
        write(book, "2027Q1")
    assert set(findings.filter(check="ifrs17_policy_changed")["severity", "key"].rows()) == found
