"""Hand-worked cases. Each coverage earns 1,000 a month, and its IBNR is 600, or 900 for the policyholder."""

import pytest

BASIS = """
    interest.rate = 0.0
    ibnr.medical = { method = "factor", factor = 0.05 }
    ibnr.dental = { method = "factor", factor = 0.05 }
    bases.policyholder.ibnr.medical.margin = 0.5
    bases.policyholder.ibnr.dental.margin = 0.5
"""
OPENING = {"accounting_date": "2026-06-30", "opening_balance": 0, "opening_cfr": 0, "opening_liability": 900}


def csv(*rows):
    names = list(dict.fromkeys(name for row in rows for name in row))
    return "\n".join([",".join(names), *(",".join(str(row.get(name, "")) for name in names) for row in rows)])


def files(paid, arrangement="refund", accounts=({},), cover=None, basis="", **more):
    """`paid` is the quarter's one claim under each benefit."""
    key = [{"group_id": "G1", "benefit": benefit} for benefit in paid]
    claim = {"incurred_date": "2026-05-01", "paid_date": "2026-07-15"}
    written = {
        "basis": BASIS + basis,
        "coverages": csv(
            *({**k, "arrangement": arrangement, "annual_premium": 12000, **(cover or {})} for k in key)
        ),
        "premiums": csv(
            *({**k, "month": f"2026-0{month}", "amount": 1000} for k in key for month in (6, 7, 8, 9))
        ),
        "claim_payments": csv(
            *({**k, "claim_id": k["benefit"], **claim, "amount": paid[k["benefit"]]} for k in key)
        ),
    }
    if accounts:
        written["refund_accounts"] = csv(*({"group_id": "G1", **OPENING, **terms} for terms in accounts))
    return written | more


def test_a_surplus_earns_interest_fills_the_cfr_and_is_shared(value):
    terms = {
        "opening_cfr": 100,
        "retention_rate": 0.1,
        "pool_threshold": 1000,
        "pool_charge_rate": 0.05,
        "credited_rate": 1.01**4 - 1,
        "cfr_target_rate": 0.05,
        "surplus_share": 0.5,
    }
    valued = value(**files({"medical": 1400}, accounts=[terms]))
    # Cash is 3,000 - 300 - 150 - 1,000 = 1,550, and interest 1% of 900 + 775. The CFR has room for 600 - 101.
    account = valued.row("experience_accounts")
    assert (account["claims"], account["interest"], account["balance"]) == (1000, 16.75, 1566.75)
    assert valued.booked() == {"ibnr": 600, "cfr": 600, "err": 533.88 + 300}


def test_cross_rating_sets_one_coverage_against_another(value):
    paid = {"medical": 4000, "dental": 1000}
    together = value(**files(paid, accounts=[{"opening_liability": 1800}]))
    assert together.booked() == {"ibnr": 1200, "err": 1000 + 600}
    apart = value(**files(paid, accounts=[{}, {"benefit": "dental"}]))
    assert apart.table("experience_accounts").select("benefit", "balance").rows() == [
        (None, -1000),
        ("dental", 2000),
    ]
    assert apart.row("refund_liabilities")["err"] == 2000 + 300


def test_aggregate_pooling_caps_incurred_claims(value):
    terms = {"aggregate_pool_rate": 1.1, "opening_liability": 400}
    account = value(**files({"medical": 4000}, accounts=[terms])).row("experience_accounts")
    assert (account["aggregate_pooled"], account["balance"]) == (4000 + 500 - 3300, -300)


@pytest.mark.parametrize(("limit", "called"), [("", 1000), (0.2, 600)])
def test_a_retrospective_premium_is_receivable_up_to_its_limit(value, limit, called):
    terms = [{"retrospective_limit_rate": limit}]
    valued = value(**files({"medical": 4000}, "retrospective", terms, {"collection_rate": 0.9}))
    assert valued.row("experience_accounts")["balance"] == called - 1000
    assert valued.booked()["retrospective_premium"] == -0.9 * called


def test_no_risk_recovers_the_deficit_by_contract(value):
    terms = [{"opening_cfr": 200, "letter_of_credit": 100}]
    valued = value(**files({"medical": 4000}, "no_risk", terms, basis="refunds.collection_rate = 0.8"))
    parts = dict(valued.table("deficit_recovery").select("security", "deficit").rows())
    assert parts == {
        "cfr": 200,
        "liability_difference": 300,
        "letter_of_credit": 100,
        "contract": 400,
        "unsecured": 0,
    }
    assert valued.booked() == {"ibnr": 600, "cfr": 200, "err": -200, "recoverable_deficit": -(100 + 320)}


@pytest.mark.parametrize(
    ("paid", "claims", "liability", "funded"), [(1000, 0, 0, 600), (1800, 0, 700, 200), (2500, 500, 900, 0)]
)
def test_minimum_premium_insures_only_what_passes_the_fund(value, paid, claims, liability, funded):
    valued = value(**files({"medical": paid}, "minimum_premium", [{"claims_fund": 8000}]))
    account = valued.row("experience_accounts")
    assert (account["claims"], account["policyholder_liability"]) == (claims, liability)
    assert valued.booked().get("minimum_premium_fund", 0) == -funded
    assert valued.row("refund_liabilities")["statement_liability"] == 600 - funded


def test_hold_harmless_keeps_the_full_ibnr_beside_a_receivable(value):
    valued = value(**files({"medical": 1000}, "hold_harmless", [], {"collection_rate": 0.9}))
    assert valued.booked() == {"ibnr": 600, "hold_harmless_receivable": -540}
    assert valued.booked("policyholder") == {"ibnr": 900, "hold_harmless_receivable": -810}


def test_an_account_is_not_charged_ibnr_that_is_held_harmless(value):
    valued = value(
        **files({"medical": 1000}, accounts=[{"opening_liability": 0}], cover={"hold_harmless": "yes"})
    )
    assert valued.booked() == {"ibnr": 600, "hold_harmless_receivable": -600, "err": 2000}


@pytest.mark.parametrize(
    ("arrangement", "booked"), [("aso", {}), ("pooled", {"ibnr": 600}), ("prospective", {"ibnr": 600})]
)
def test_other_arrangements_have_no_account(value, arrangement, booked):
    assert value(**files({"medical": 1000}, arrangement, [])).booked() == booked


@pytest.mark.parametrize(("offset", "err"), [("yes", -505), ("no", 0)])
def test_a_deposit_meets_a_deficit_only_with_a_right_of_offset(value, offset, err):
    deposit = {"group_id": "G1", "balance": 500, "balance_date": "2026-06-30", "credited_rate": 1.01**4 - 1}
    booked = value(**files({"medical": 4000}, deposits=csv({**deposit, "right_of_offset": offset}))).booked()
    assert (booked["amounts_on_deposit"], booked.get("err", 0)) == (505, err)


def test_a_deposit_needs_no_account(value):
    deposit = {
        "group_id": "G9",
        "balance": 1000,
        "credited_rate": 1.01**12 - 1,
        "interest_guarantee_end_date": "2026-12-31",
    }
    assert value(basis=BASIS, deposits=csv(deposit)).booked() == {
        "amounts_on_deposit": 1000,
        "interest_guarantee": 30,
    }


def test_an_interest_guarantee_costs_the_extra_interest(value):
    terms = {"opening_cfr": 1000, "accounting_date": "2026-09-30", "credited_rate": 1.01**12 - 1}
    terms["interest_guarantee_end_date"] = "2026-11-30"
    valued = value(
        **files({"medical": 0}, accounts=[terms], basis=f"refunds.annual_runoff_rate = {1 - 0.9**12}")
    )
    assert valued.booked()["interest_guarantee"] == pytest.approx(9 + 8.1 + 10 + 10)
    flows = valued.valuer.cash_flows("statement").filter(component="interest_guarantee")
    assert float(flows["present_value"].sum()) == pytest.approx(37.1)


def test_a_terminated_group_fills_no_cfr_and_gets_the_run_off_to_its_final_accounting(value):
    basis, ended = (
        "refunds = { annual_runoff_rate = 0.4, deficit_recovery = 1.0 }",
        {"termination_date": "2026-09-30"},
    )
    terms = [
        {
            "cfr_target_rate": 0.5,
            "final_accounting_date": "2027-09-30",
            "policyholder_liability": 900,
            "statement_liability": 600,
        }
    ]
    in_surplus = value(**files({"medical": 1000}, accounts=terms, cover=ended, basis=basis)).row(
        "refund_liabilities"
    )
    assert (in_surplus["cfr"], in_surplus["err"]) == (0, 2000 + 0.4 * 300)
    in_deficit = value(**files({"medical": 9000}, accounts=terms, cover=ended, basis=basis)).row(
        "refund_liabilities"
    )
    assert (in_deficit["balance"], in_deficit["recoverable_deficit"]) == (-6000, 0)


def test_a_groups_own_share_replaces_the_basis(value):
    valued = value(**files({"medical": 1000}, accounts=[{"refund_share_in_surplus": 0.1}]))
    assert valued.booked()["err"] == 2000 + 30


def test_a_given_liability_is_not_booked_beside_valued_claims(value):
    given = [{"policyholder_liability": 50, "statement_liability": 40}]
    for arrangement in ("refund", "pooled"):
        valued = value(**files({"medical": 1000}, arrangement, given))
        assert "given_claims_liability" not in valued.booked()
        assert "holds 600.00" in valued.notes().filter(check="given_liability")["message"].item()


def test_a_foreign_account_is_kept_in_its_currency_and_booked_in_the_books(value):
    segment = """
    [segments.abroad]
    groups = ["G1"]
    currency = "USD"
    exchange_rate = 1.5
    refunds.refund_share_in_surplus = 0.5
    """
    valued = value(**files({"medical": 1000}, basis=segment, deposits="group_id,balance\nG1,10\nG2,7"))
    assert valued.row("refund_liabilities", segment="abroad")["err"] == 2150
    assert valued.booked(segment="abroad") == {"ibnr": 900, "err": 3225, "amounts_on_deposit": 15}
    assert valued.booked(segment="refunds") == {"amounts_on_deposit": 7}


MARGINS = """
    refunds.deficit_recovery = 1.0
    future_margins = { margin_rate = 0.05, persistency = 1.0, years = 2 }
"""
COST = "cost_id,group_id,start_date,amount,amortisation_months,method\nC1,G1,2026-06-01,1200,24,"


@pytest.mark.parametrize(("paid", "deficit", "dac"), [(1000, 0, 1000), (4000, 700, 500), (9000, 1200, 0)])
def test_a_deficit_and_dac_share_one_margin(value, paid, deficit, dac):
    """Two years' margins are 1,200. Four of the cost's 24 months have gone."""
    valued = value(**files({"medical": paid}, basis=MARGINS, acquisition_costs=COST))
    booked, test = valued.booked(), valued.row("margin_test")
    assert (booked.get("recoverable_deficit", 0), booked.get("deferred_acquisition_costs", 0)) == (
        -deficit,
        -dac,
    )
    assert (test["future_margins"], test["unused"]) == (1200, 1200 - deficit - dac)
    assert valued.row("deferred_costs")["write_down"] == 1000 - dac


def test_margins_within_the_term_of_the_liability_do_not_count(value):
    terms = "group_id,benefit,renewal_date\nG1,medical,2027-04-01"
    valued = value(**files({"medical": 1000}, basis=MARGINS, acquisition_costs=COST, coverage_terms=terms))
    assert valued.booked()["deferred_acquisition_costs"] == -18 * 50


def test_dac_on_premium_follows_a_group_that_has_grown(value):
    written = files(
        {"medical": 1000}, cover={"annual_premium": 21600}, basis=MARGINS, acquisition_costs=COST + "premium"
    )
    assert value(**written).row("deferred_costs")["dac"] == 1200 * 36_000 / 40_000


def test_tax_values_of_health_reserves_the_cfr_and_a_given_line(value):
    tax = 'tax = { rate = 0.3, health_benefits = ["Medical"] }'
    terms = [{"opening_cfr": 7000, "opening_liability": 1800}]
    given = "benefit,component,tax_value\ndental,ibnr,700"
    valued = value(**files({"medical": 1000, "dental": 1000}, accounts=terms, basis=tax, tax_values=given))
    lines = valued.table("deferred_tax").select("benefit", "rule", "tax_value").rows()
    assert lines == [
        ("dental", "given", 700),
        ("medical", "health_reserve", 570),
        ("refunds", "cfr_limit", 6000),
    ]
    assert valued.booked()["deferred_tax_asset"] == -0.3 * (-100 + 30 + 1000)


FUTURE = """
    future_claims.medical = {{ method = "benefit_factor", benefit_factor = {}, allow_negative = {} }}
"""
TERM = "group_id,benefit,renewal_date\nG1,medical,2027-01-01"


@pytest.mark.parametrize(("factor", "gain"), [(0.7, 600), (1.2, -900)])
def test_a_projected_account_mirrors_the_liability_for_future_claims(value, factor, gain):
    basis = FUTURE.format(factor, "true") + "refunds.project_to_term = true"
    terms = [{"retention_rate": 0.1}]
    valued = value(**files({"medical": 1000}, accounts=terms, basis=basis, coverage_terms=TERM))
    booked = valued.booked()
    assert valued.row("refund_liabilities")["projected_result"] == gain
    assert booked["err"] + booked["future_claims"] == 1700 + 300 - 300  # only the retention is the insurer's
    assert valued.notes().filter(check="projected_refund").is_empty()


def test_a_projected_profit_that_is_not_booked_is_pointed_out(value):
    basis = FUTURE.format(0.7, "false") + "refunds.project_to_term = true"
    valued = value(**files({"medical": 1000}, basis=basis, coverage_terms=TERM))
    assert valued.notes().filter(check="projected_refund")["key"].to_list() == ["medical"]


@pytest.mark.parametrize(("counts", "liability"), [("no", 900), ("yes", 900 + 600)])
def test_future_claims_are_charged_where_the_agreement_counts_them(value, counts, liability):
    terms = [{"counts_future_claims": counts}]
    valued = value(
        **files({"medical": 1000}, accounts=terms, basis=FUTURE.format(1.2, "false"), coverage_terms=TERM)
    )
    assert valued.row("experience_accounts")["policyholder_liability"] == liability


@pytest.mark.parametrize(
    ("change", "check", "column"),
    [
        ({"arrangement": "minimum_premium"}, "arrangement_terms", "claims_fund"),
        ({"accounts": [{"claims_fund": 1}]}, "arrangement_terms", "claims_fund"),
        ({"accounts": [{"retrospective_limit_rate": 0.1}]}, "arrangement_terms", "retrospective_limit_rate"),
        (
            {"arrangement": "no_risk", "accounts": [{"repayable_deficit": 1}]},
            "arrangement_terms",
            "repayable_deficit",
        ),
        (
            {"accounts": [{"final_accounting_date": "2027-01-31"}]},
            "arrangement_terms",
            "final_accounting_date",
        ),
        (
            {"accounts": [{"interest_guarantee_end_date": "2027-01-31"}]},
            "refund_assumption_missing",
            "interest_guarantee_end_date",
        ),
        ({"accounts": [{"opening_cfr": ""}]}, "refund_data_missing", "opening_cfr"),
        ({"arrangement": "pooled"}, "refund_data_missing", "group_id"),
        ({"pooling_terms": "group_id,benefit,pooled_share\nG1,vision,1"}, "arrangement_terms", "benefit"),
        ({"acquisition_costs": COST}, "margin_test_incomplete", "amount"),
        (
            {"acquisition_costs": COST.replace("-06-", "-01-") + "premium", "basis": MARGINS},
            "margin_test_incomplete",
            "start_date",
        ),
        ({"tax_values": "benefit,component,tax_value\nmedical,ibnr,1"}, "tax_terms", "segment"),
    ],
)
def test_terms_that_cannot_be_valued_are_refused_by_row(book, change, check, column):
    findings = book.write(**files({"medical": 1000}, **change)).review().findings
    assert ("error", 2) in findings.filter(check=check, column=column).select("severity", "row").rows()
