"""A year's individual policies, from issue to their end. The first two quarters go as assumed, and the rest do not."""

import tomllib
from datetime import date

import polars as pl
import pytest
from pytest import approx

from closebook.ifrs17.case import Case, roll_case
from closebook.ifrs17.movements import FIGURES
from closebook_assets.ifrs17.export import groups_as_toml
from tests.conftest import ScratchBook
from tests.lean_close import run_lean

BASIS = """
currency = "CAD"
interest.rate = {rate}
[products.term]
kind = "term"
mortality = 0.02
initial_commission = 0.1
renewal_expense = 12
[products.savings]
kind = "endowment"
mortality = 0.02
lapse = 0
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
[ltd]
termination = 0
[ibnr.ltd]
method = "none"
[reinsurance]
reinsurers.re.default_probability = 0.01
[reinsurance.treaties.excess]
kind = "surplus"
order = 1
benefits = ["term"]
retention = 6000
premium_rate = 0.9
reinsurers.re = 1
[bases.statement]
products.term.mortality_multiplier = 1.1
products.savings.mortality_multiplier = 1.1
products.linked.mortality_multiplier = 1.1
[ifrs17]
"""
CLOSES = ("2026Q1", "2026Q2", "2026Q3", "2026Q4", "2027Q1")
TERM, ONEROUS, SAVINGS = "term/2026/remaining", "term/2026/onerous", "savings/2026/remaining"
LINKED, ACCOUNT, INCOME = (f"{name}/2026/remaining" for name in ("linked", "account", "income"))
HELD = "excess/2026/policies"
POLICIES = {
    "T1": ("term", 10_000, 300, 12, 100),
    "T2": ("term", 5_000, 60, 12, 100),
    "S1": ("savings", 1_000, 1_000, 1, 100),
    "U1": ("linked", 500, 1_000, 1, 100),
    "A1": ("account", 0, 1_000, 1, 100),
    "D1": ("income", 100, 600, 1, 1),
}
MONTH_OF_GROWTH = 1.04 ** (1 / 12) - 0.06 / 12
CLAIM = (
    "claim_id,group_id,member_id,sex,birth_date,disability_date,status,elimination_months,benefit_end_age,"
    "benefit_months,monthly_benefit\nC1,individual,M1,M,1986-01-01,2026-08-01,open,0,65,6,100"
)


def policies(quarter):
    """Lives die as assumed for half a year. Then none do, but for ten deaths and twenty surrenders in the third quarter."""
    months, rows = 3 * quarter, []
    funds = {"U1": 1000 * MONTH_OF_GROWTH**months + 50 * (quarter > 2), "A1": 1000 * 1.01 ** (months / 12)}
    for name, (product, insured, premium, instalments, count) in POLICIES.items():
        count *= 0.98 ** (min(months, 6) / 12) if name[0] in "TSU" else 1
        row = {"policy_id": name, "product": product, "sex": "M", "issue_age": 40, "issue_date": date(2026, 1, 1)}
        row |= {"term_years": 1, "sum_insured": insured, "annual_premium": premium, "premiums_per_year": instalments}
        row |= {"policy_count": count, "fund_value": funds.get(name), "member_id": name, "status": None, "claim_id": None}
        rows.append(row | {"claim_id": "C1"} if name == "D1" and quarter > 2 else row)
    ended = {"policy_count": 1, "status": None}
    rows += [rows[0] | ended | {"policy_id": "T3", "member_id": "T3"}] * 0
    if quarter > 1:  # issued in February, and reported late
        rows.append(rows[0] | {"policy_id": "late", "member_id": "late", "issue_date": date(2026, 2, 1), "policy_count": 10})
    if quarter > 2:
        rows[-1] |= {"status": "died"}
        rows[2]["policy_count"] -= 20
        rows[1]["annual_premium"] = 600
    return pl.DataFrame(rows, infer_schema_length=None).write_csv()


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    book, runs = ScratchBook(tmp_path_factory.mktemp("book")), {}
    for quarter, close in enumerate(CLOSES, start=1):
        extracts = {"policies": policies(quarter), "coverages": "group_id,benefit,arrangement,annual_premium\nindividual,ltd,pooled,0"}
        paid = [f"C1,individual,ltd,2026-08-01,{day},100" for day in pl.date_range(date(2026, 8, 28), date(2027, 1, 28), "1mo", eager=True)]
        if quarter > 2:
            extracts["disability_claims"] = CLAIM
            extracts["claim_payments"] = "\n".join(["claim_id,group_id,benefit,incurred_date,paid_date,amount", *paid[: 3 * quarter - 7]])
        if quarter == 4:
            extracts["policy_accounts"] = "product,premiums,investment_income,claims,expenses\nterm,20000,0,7000,2500"
        basis = BASIS.format(rate=0.04 if quarter < 4 else 0.05, credited=0.01 if quarter < 3 else 0.02)
        runs[close] = run_lean(book.write(close, basis, **extracts), close)
    return runs


def table(runs, name):
    parts = (run.table(name).with_columns(close=pl.lit(close)) for close, run in runs.items())
    return pl.concat(parts).with_columns(pl.selectors.decimal().cast(pl.Float64))


def test_show(runs):
    with pl.Config(tbl_rows=200, tbl_cols=40, tbl_width_chars=300, fmt_str_lengths=200, tbl_hide_column_data_types=True, tbl_formatting="NOTHING"):
        print(table(runs, "ifrs17_groups").drop("portfolio", "segment", "cohort", "profitability", "model", "held", "oci").sort("group", "close"))
        print(table(runs, "ifrs17_actuals").with_columns(x=pl.format("{} {}", "amount", pl.col("source").str.slice(0,3))).pivot("kind", index=["group", "close"], values="x").sort("group", "close"))
        print(table(runs, "ifrs17_covers"), table(runs, "ifrs17_lines").filter(close="2026Q3"))
        print(table(runs, "findings").select("close", "check", "key"))
