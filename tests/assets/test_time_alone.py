"""A quarter that goes just as assumed releases the planned profit and leaves nothing unexplained."""

from datetime import date

import polars as pl
import pytest

from assets.analysis.movements.steps import movements
from assets.revaluing import revalue
from closebook.life.ageing import aged_policies
from data_contracts.basis.bases import STATEMENT
from data_contracts.extracts.policies import POLICIES
from data_contracts.sealed_data import sealed_data
from tests.conftest import ScratchBook

MARGINS = 'method = "margin_on_services"'
SURRENDER = "lapse = 0.05\nsurrender_values = 0.1\nclaim_expense = CLAIM"
INDEXED = "premium_indexation = 0.03\nbenefit_indexation = 0.05"
INCOME = "disability = { incidence = 0.01, termination = 0.3, elimination_months = 3, cola_rate = 0.02 }"
FUND = "lapse = 0.05\nfund.ongoing_fee = 0.02\nfund.fixed_fee = 60"
PRODUCTS = {
    "gross": ("term", INDEXED, "lapse = 0.05\nclaim_expense = CLAIM"),
    "on_premiums": ("term", MARGINS, INDEXED, "lapse = 0.05\nmargins.opening_rate = 0.1"),
    "on_expenses": ("endowment", MARGINS, SURRENDER, 'margins = { carrier = "expenses", opening_rate = 0.5 }'),
    "with_dac": ("term", MARGINS, INDEXED, 'initial_commission = 0.5\nacquisition.deferral = "dac_asset"'),
    "recovered": ("term", 'method = "zeroised"\ninitial_expense = 99\nacquisition.deferral = "recovery_margin"'),
    "loan": ("term", 'loan_rate = 0.05\nfloor = "zero"'),
    "net": ("whole_life", 'method = "net_premium"', SURRENDER),
    "bonuses": ("endowment", 'method = "retrospective"\nretrospective.rate = 0.04\nbonus.reversionary_rate = 0.02'),
    "statutory": ("endowment", 'method = "statutory"\nstatutory = { method = "crvm", rate = 0.03, mortality = 0.01 }'),
    "pure": ("pure_endowment", 'method = "zeroised"', SURRENDER),
    "annuity": ("annuity", MARGINS, 'benefit_indexation = 0.03\nmargins = { carrier = "claims", opening_rate = 0.1 }'),
    "annuity_on_premiums": ("annuity", MARGINS, "margins.opening_amount = 50000"),
    "income": ("disability_income", MARGINS, INCOME, INDEXED, "margins.opening_rate = 0.1"),
    "linked": ("unit_linked", MARGINS, FUND, 'margins = { carrier = "fees", opening_rate = 0.2 }'),
    "account": ("investment_account", 'method = "account_balance"', FUND, "fund.credited_rate = 0.03"),
    "unitised": ("unitised_with_profits", 'method = "zeroised"', FUND, "fund.credited_rate = 0.02"),
}  # fmt: skip
OTHER_COVER = """
[paid_up_life]
mortality = 0.01
annual_expense = RENEWAL
expense_inflation = 0.04
[optional_cover.opt_life]
mortality = 0.01
trend = 0.05
[optional_cover.opt_health]
cover = "health"
mortality = 0.01
claim_rates = 0.5
claim_multiplier = HEALTH
trend = 0.08
annual_expense = RENEWAL
expense_inflation = 0.04
[annuities.survivor_health]
mortality = 0.01
trend = 0.07
"""
QUARTER = 0.25


def basis(years):
    text = "interest.rate = 0.04\nsensitivities.split_provision = false\n"
    text += "".join(f"sensitivities.{name} = 0\n" for name in ("interest", "mortality", "lapse", "expense"))
    text += "sensitivities.termination = 0\n"
    for name, (kind, *terms) in PRODUCTS.items():
        text += f'[products.{name}]\nkind = "{kind}"\nmortality = 0.002\nexpense_inflation = 0.04\n'
        text += "\n".join(["renewal_expense = RENEWAL", *terms, ""])
    text += OTHER_COVER.replace("HEALTH", str(1.08**years))
    return text.replace("RENEWAL", str(100 * 1.04**years)).replace("CLAIM", str(500 * 1.04**years))


def opening_policies():
    """Of each product, one row whose anniversary falls in the quarter, and one whose does not."""
    return pl.DataFrame(
        {
            "policy_id": f"{name}{month}",
            "product": name,
            "sex": "M",
            "issue_age": 40,
            "issue_date": date(2023, month, 15),
            "term_years": 5,
            "sum_insured": 1000.0 if kind in ("annuity", "disability_income") else 10_000.0,
            "annual_premium": 1500.0,
            "premiums_per_year": 1 if kind == "annuity" else 12,
            "policy_count": 1000.0,
            "declared_bonus": 400.0 * (name == "bonuses"),
            "fund_value": 4000.0 if any("fund" in term for term in terms) else None,
        }
        for name, (kind, *terms) in PRODUCTS.items()
        for month in (2, 8)
    )


def other_cover(years):
    return {
        "paid_up_lives": "certificate_id,group_id,member_id,sex,birth_date,face_amount\nU,G,MU,F,1950-02-01,9000",
        "optional_cover": f"""
            certificate_id,group_id,member_id,benefit,sex,birth_date,issue_date,end_age,amount,annual_premium
            L,G,ML,opt_life,F,1970-02-01,2020-02-01,65,{900_000 * 1.05**years},100
            H,G,MH,opt_health,F,1970-02-01,2020-02-01,65,9000,100
        """,
        "annuity_claims": f"""
            claim_id,group_id,member_id,benefit,kind,sex,birth_date,start_date,payment,benefit_end_age
            S,G,MS,medical,survivor_health,F,1970-02-01,2020-02-01,{900 * 1.07**years},65
        """,
    }


def expected_accounts(first):
    """The opening cash flows of the quarter, with 4% on them and on the opening liability."""
    month, amount = pl.col("month"), pl.col("amount").cast(pl.Float64)
    flows = first.table("cash_flows").filter(month + pl.col("in_advance") <= 3, basis=STATEMENT)
    opening = first.table("policy_summary").filter(basis=STATEMENT).select("product", "liability")
    return opening.join(
        flows.group_by(product="benefit").agg(
            premiums=-amount.filter(kind="premiums").sum(),
            claims=amount.filter(pl.col("kind") != "premiums").sum(),
            lost=(amount * (1.04 ** ((3 - month) / 12) - 1)).sum(),
        ),
        on="product",
    ).select(
        "product", "premiums", "claims", expenses=0,
        investment_income=pl.col("liability").cast(pl.Float64) * (1.04**QUARTER - 1) - pl.col("lost"),
    )  # fmt: skip


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    book, policies = ScratchBook(tmp_path_factory.mktemp("time")), opening_policies()
    first = book.write(
        "2026Q2",
        "profit.risk_discount_rate = 0.08\n" + basis(0),
        policies=policies.write_csv(),
        **other_cover(0),
    ).run("2026Q2")
    data = sealed_data(first)
    assumed = data.bases.resolved[STATEMENT, None]
    aged = aged_policies(
        data[POLICIES], assumed.products, assumed.interest, date(2026, 6, 30), date(2026, 9, 30)
    )
    staying = (
        first.table("record_values")
        .filter(pl.col("lives") > 0, basis=STATEMENT)
        .select(
            policy_id="record_id",
            policy_count=pl.col("lives") - pl.col("expected_deaths") - pl.col("expected_terminations"),
        )
    )
    policies = aged.select(policies.columns).update(staying, on="policy_id")
    extracts = {"policies": policies.write_csv(), "policy_accounts": expected_accounts(first).write_csv()}
    book.second = book.write("2026Q3", basis(QUARTER), **extracts, **other_cover(QUARTER)).run()
    return book


def largest(table, column):
    """By name, what is more than rounding."""
    rows = table.select(pl.nth(0), pl.col(column).cast(pl.Float64)).rows()
    return [(name, amount) for name, amount in rows if not abs(amount) < 1]


def test_every_product_earns_its_planned_profit(book):
    profit = book.second.table("policy_profit").drop("segment")
    assert set(profit["product"]) == set(PRODUCTS)
    assert largest(profit, "experience_profit") == []
    margins = book.second.table("profit_margins").filter(basis=STATEMENT)
    assert largest(margins.select("product", pl.col("respread").fill_null(0)), "respread") == []


def test_nothing_is_unexplained_or_a_change(book):
    moved = book.second.table("movements").with_columns(
        line=pl.concat_str("segment", "component", "step", separator=" ")
    )
    assert largest(moved.filter(step="unexplained").select("line", "amount"), "amount") == []
    surprises = moved.filter(
        pl.col("step").is_in(["data_changes", "new_business"]) | pl.col("assumption").is_not_null()
    )
    assert largest(surprises.select("line", "amount"), "amount") == []


def test_interest_is_counted_once(book):
    moved = book.second.table("movements").filter(step="interest")
    earned = dict(moved.group_by("segment").agg(pl.col("amount").sum().cast(pl.Float64)).rows())
    by_hand = dict(
        pl.read_csv(book.root / "2026Q3" / "policy_accounts.csv")
        .select("product", "investment_income")
        .rows()
    )
    for product in ("gross", "net", "bonuses", "pure"):
        assert earned[product] == pytest.approx(by_hand[product], abs=1)


def test_expenses_that_are_left_as_they_were_are_a_change_of_assumption(book):
    data = book.write("2026Q3", basis(0)).review().data
    moved = movements(sealed_data(data.previous), revalue(data, []))
    assert largest(moved.filter(step="unexplained").select("segment", "amount"), "amount") == []
    (step,) = set(moved["assumption"].drop_nulls())
    assert "products.*.renewal_expense" in step and step.endswith("(not indexed)")
    changed = moved.drop_nulls("assumption").group_by("segment").agg(pl.col("amount").sum().cast(pl.Float64))
    gross = book.second.table("policy_summary").filter(basis=STATEMENT, product="gross")
    fall = float(gross["pv_expenses"].item()) * (1.04**-QUARTER - 1)
    assert dict(changed.rows())["gross"] == pytest.approx(fall, abs=0.1)
    assert dict(changed.rows())["on_premiums"] == pytest.approx(0, abs=0.1)
