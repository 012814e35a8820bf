from tests.valued_book import Valued

BASIS = """
    [interest]
    rate = 0.0
    [ibnr.life]
    method = "factor"
    factor = 0.1
    [future_claims.life]
    method = "benefit_factor"
    benefit_factor = 1.0
    conversion = { rate = 0.004, cost = 0.1 }
    [paid_up_life]
    mortality = 0.05
    [creditor.loans]
    mortality = 0.1136151282838708    # 1% a month
    [optional_cover.extra]
    mortality = 0.1136151282838708
    [group_risk]
    book_shortfall = true
    [future_margins]
    margin_rate = 0.1
    persistency = 1.0
    years = 5
    [bases.statement]
    future_claims.life.incidence_margin = 0.05
"""


def test_each_liability_reaches_the_balance_sheet(book):
    book.write(
        basis=BASIS,
        coverages="""
            group_id,benefit,arrangement,annual_premium,face_amount
            G,life,pooled,12000,6000000
            H,medical,aso,0,
        """,
        coverage_terms="""
            group_id,benefit,renewal_date,renewal_committed,paid_to_date,annual_fee,annual_expense
            G,life,2026-12-01,yes,2026-11-30,,
            H,medical,2027-01-01,,,1200,1320
        """,
        acquisition_costs="cost_id,group_id,start_date,amount,amortisation_months\nC,G,2025-10-01,600,24",
        outstanding_premiums="group_id,benefit,due_date,amount\nG,life,2026-09-15,400",
        paid_up_lives="certificate_id,group_id,member_id,sex,birth_date,face_amount\nA,G,1,M,1950-01-15,5000",
        creditor_loans="""
            loan_id,group_id,benefit,member_id,sex,birth_date,issue_date,original_amount,loan_rate,term_months
            L,G,loans,2,F,1980-01-15,2026-09-15,3000,0,3
        """,
        optional_cover="""
            certificate_id,group_id,benefit,member_id,sex,birth_date,issue_date,end_age,amount,annual_premium
            O,G,extra,3,F,1961-12-15,2020-01-15,65,1000,60
        """,
    )
    valued = Valued(book)
    best = valued.booked("best_estimate")
    assert {name: [amount - best[name], amount] for name, amount in valued.booked().items()} == {
        "ibnr": [0, 1200],
        "deferred_acquisition_costs": [0, -300],
        "adequacy_reserve": [0, 300],
        "unearned_premium": [0, 2000],
        "future_claims": [700, 700],
        "conversion_cost": [0, 2800],
        "aso_expense_guarantee": [0, 30],
        "outstanding_premiums": [0, -400],
        "paid_up_life": [0, 5000],
        "creditor": [0, 29.9],
        "optional_cover": [0, 9.95],
    }
    compared = valued.table("group_risk").filter(basis="statement", group_id="G")
    columns = "accumulation_liability", "projection_liability", "shortfall"
    assert compared.select(columns).row(0) == (2900, 3900, 300)
