import pytest

from tests.valued_book import Valued

BASIS = """
inflation = 0.02
[interest]
rate = 0.04
[ltd]
termination = 0
[calm]
scenarios.up = { method = "parallel", shift = 0.02 }
scenarios.down = { method = "parallel", shift = -0.01 }
[bases.statement]
calm.enabled = true
"""
HEAD = (
    "claim_id,group_id,member_id,sex,birth_date,disability_date,status,"
    "elimination_months,benefit_end_age,monthly_benefit"
)
# Paid for 24 more months. The anniversary of disability falls just after the valuation date.
CLAIM = "G,M1,F,1963-10-15,2024-10-01,open,6,65,1000"
CASH = "asset_id,kind,statement_value\nA,cash,100000"


def by_scenario(book):
    return dict(Valued(book).table("calm_liabilities").select("scenario", "liability").rows())


def annuity(rate, rise=0.0):
    return sum(1000 * (1 + rise) ** ((t + 11) // 12) / (1 + rate) ** (t / 12) for t in range(1, 25))


def test_the_provision_is_a_line_of_its_own_on_the_statement_basis_alone(book):
    valued = Valued(book.write(basis=BASIS, disability_claims=f"{HEAD}\nD1,{CLAIM}", supporting_assets=CASH))
    assert "interest_rate_risk" not in valued.booked("best_estimate")
    assert valued.booked()["interest_rate_risk"] == pytest.approx(annuity(0.03) - annuity(0.04), abs=0.02)
    assert valued.row("calm_liabilities", adopted=True)["scenario"] == "down"
    assert valued.table("calm_projection").filter(scenario="down")["liability_flows"].to_list() == [
        12000,
        12000,
    ]


def test_cola_follows_the_scenario_up_to_its_cap(book):
    claims = f"{HEAD},cola_cpi_share,cola_cap\nD1,{CLAIM},1,0.03\nD2,{CLAIM.replace('M1', 'M2')},,"
    book.write(basis=BASIS, disability_claims=claims, supporting_assets=CASH)
    terms = {"base": (0.04, 0.02), "up": (0.06, 0.03), "down": (0.03, 0.01)}
    by_hand = {name: annuity(rate, rise) + annuity(rate) for name, (rate, rise) in terms.items()}
    assert by_scenario(book) == pytest.approx(by_hand, abs=0.03)


def test_expenses_follow_the_scenario_and_a_file_gives_its_own_inflation(book):
    product = (
        '[products.term]\nkind = "term"\nmortality = 0\nrenewal_expense = 1200\nexpense_inflation = 0.02\n'
    )
    book.write(
        basis=BASIS + product,
        policies="policy_id,product,sex,issue_age,issue_date,term_years,sum_insured,annual_premium,premiums_per_year\n"
        "P,term,M,40,2025-10-01,6,1000,0,1",
        supporting_assets=CASH,
        interest_scenarios="scenario,year,short_rate,inflation\nown,1,0.05,0.10",
    )
    terms = {"base": (0.04, 0.02), "own": (0.05, 0.10), "up": (0.06, 0.04), "down": (0.03, 0.01)}
    by_hand = {
        name: sum(100 * ((1 + prices) / (1 + rate)) ** (t / 12) for t in range(60))
        for name, (rate, prices) in terms.items()
    }
    assert by_scenario(book) == pytest.approx(by_hand, abs=0.02)


def test_a_guaranteed_deposit_costs_more_when_rates_fall(book):
    book.write(
        basis=BASIS,
        disability_claims=f"{HEAD}\nD1,{CLAIM}",
        supporting_assets=CASH,
        deposits="group_id,balance,credited_rate,interest_guarantee_end_date\nG,50000,0.035,2027-09-30",
    )
    cost = sum(50000 * (1.035 ** (1 / 12) - 1.03 ** (1 / 12)) / 1.03 ** (t / 12) for t in range(1, 13))
    by_hand = {"base": annuity(0.04), "up": annuity(0.06), "down": annuity(0.03) + cost}
    assert by_scenario(book) == pytest.approx(
        {name: 50000 + value for name, value in by_hand.items()}, abs=0.03
    )


def test_bad_assets_and_settings_are_named(book):
    book.write(
        basis=BASIS + 'calm.adopted = "dwn"',
        supporting_assets="""
            asset_id,segment,kind,statement_value,face_value,coupon_rate,maturity_date
            A,,bond,100,100,,2030-01-01
            B,,bond,100,100,0.03,2026-09-30
            C,,cash_flows,100,,,
            D,nowhere,cash,100,,,
        """,
        asset_cash_flows="asset_id,payment_date,amount\nZ,2027-01-01,5",
        interest_scenarios="scenario,year,short_rate\nup,1,0.05",
    )
    found = book.review().findings.filter(check="calm_inputs", severity="error")
    assert set(found.drop_nulls("row").select("row", "column").rows()) == {
        (2, "coupon_rate"),
        (3, "maturity_date"),
        (4, "kind"),
        (5, "segment"),
        (2, "asset_id"),
    }
    messages = " ".join(found["message"])
    assert "Did you mean down?" in messages
    assert "up is under calm.scenarios too" in messages


@pytest.mark.parametrize(
    ("basis", "extracts", "said"),
    [("", {"supporting_assets": CASH}, "CALM is off"), (BASIS, {}, "has no supporting_assets")],
)
def test_neither_assets_nor_settings_lie_idle_in_silence(book, basis, extracts, said):
    found = book.write(basis=basis, **extracts).review().findings.filter(check="calm_inputs")
    assert said in found["message"].item()


def test_a_refund_account_is_credited_its_share_of_a_rise_in_rates(book):
    book.write(
        basis=BASIS.replace(
            "[calm]",
            '[ibnr.ltd]\nmethod = "none"\n[refunds]\nannual_runoff_rate = 0\n[calm]\ncredited_rate_share = 0.25',
        ),
        disability_claims=f"{HEAD}\nD1,{CLAIM}",
        supporting_assets=CASH,
        coverages="group_id,benefit,arrangement,annual_premium\nG,ltd,refund,20000",
        refund_accounts="group_id,accounting_date,opening_balance,opening_liability,opening_cfr,credited_rate\n"
        f"G,2026-09-30,0,{annuity(0.04):.2f},0,0.03",
    )
    extra = annuity(0.04) * (1.035 ** (1 / 12) - 1.03 ** (1 / 12))
    assert by_scenario(book)["up"] == pytest.approx(annuity(0.06) * (1 + extra / 1000), abs=0.05)


def test_an_offset_that_follows_cpi_lowers_a_level_benefit_by_the_scenarios_inflation(book):
    claims = f"{HEAD},second_offset,second_offset_cpi_share\nD1,{CLAIM},500,1"
    book.write(basis=BASIS, disability_claims=claims, supporting_assets=CASH)
    terms = {"base": (0.04, 0.02), "up": (0.06, 0.04), "down": (0.03, 0.01)}
    by_hand = {name: annuity(rate) - annuity(rate, rise) / 2 for name, (rate, rise) in terms.items()}
    assert by_scenario(book) == pytest.approx(by_hand, abs=0.03)
