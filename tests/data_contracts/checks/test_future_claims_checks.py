import pytest

INTEREST = "[interest]\nrate = 0.0\n"
COVERAGES = "group_id,benefit,arrangement,annual_premium\nG,life,pooled,1200"
TERMS = "group_id,benefit,renewal_date\nG,life,2027-03-01"
FACTOR = INTEREST + '[future_claims.life]\nmethod = "benefit_factor"\nbenefit_factor = 0.9\n'
INCIDENCE = (
    INTEREST + '[future_claims.life]\nmethod = "incidence"\nclaim = "lump_sum"\nincidence = { M = 0.01 }\n'
)
CENSUS = "group_id,benefit,sex,age,amount\nG,life,M,40,1000"
PAID_UP = "certificate_id,group_id,member_id,sex,birth_date,face_amount\nA,G,1,M,1950-01-15,1000"
OPTIONAL = (
    "certificate_id,group_id,benefit,member_id,sex,birth_date,issue_date,end_age,amount,annual_premium\n"
    "A,G,life,1,M,1960-01-15,2020-01-15,{},1000,10"
)
OPTIONAL_PLAN = "[optional_cover.life]\nmortality = 0.01\n"
MISSING, NO_PLAN = "future_claims_assumption_missing", "life_by_life_assumption_missing"
OURS = {
    MISSING, NO_PLAN, "renewal_date_passed", "coverage_terms_unmatched",
    "census_not_used", "cover_ended", "future_claims_counted_twice",
}  # fmt: skip

CASES = {
    "clean": (
        INCIDENCE + "[paid_up_life]\nmortality = 0.02",
        {"group_census": CENSUS, "paid_up_lives": PAID_UP},
        [],
    ),
    "old renewal": (
        FACTOR,
        {"coverage_terms": TERMS.replace("2027", "2026")},
        [("renewal_date_passed", "coverage_terms", 2)],
    ),
    "terms of another group": (
        FACTOR,
        {"coverage_terms": TERMS.replace("G,", "H,")},
        [("coverage_terms_unmatched", "coverage_terms", 2), ("coverage_terms_unmatched", "coverages", 2)],
    ),
    "no interest": (FACTOR.removeprefix(INTEREST), {}, [(MISSING, "coverage_terms", None)]),
    "unused factor": (
        INTEREST,
        {"coverage_terms": "group_id,benefit,renewal_date,benefit_factor\nG,life,2027-03-01,1.2"},
        [(MISSING, "coverage_terms", 2)],
    ),
    "no census": (INCIDENCE, {}, [(MISSING, "coverage_terms", 2)]),
    "no incidence": (
        INCIDENCE,
        {"group_census": CENSUS + "\nG,life,F,40,1000"},
        [(MISSING, "group_census", 3)],
    ),
    "unused census": (FACTOR, {"group_census": CENSUS}, [("census_not_used", "group_census", 2)]),
    "no plan": (INTEREST, {"optional_cover": OPTIONAL.format(70)}, [(NO_PLAN, "optional_cover", None)]),
    "no mortality": (
        INTEREST + "[paid_up_life]\nmortality = { M = 0.02 }",
        {"paid_up_lives": PAID_UP + "\nB,G,2,F,1950-01-15,1000"},
        [(NO_PLAN, "paid_up_lives", 3)],
    ),
    "ended": (
        INTEREST + OPTIONAL_PLAN,
        {"optional_cover": OPTIONAL.format(65)},
        [("cover_ended", "optional_cover", 2)],
    ),
    "twice": (
        FACTOR + OPTIONAL_PLAN,
        {"optional_cover": OPTIONAL.format(70)},
        [("future_claims_counted_twice", "coverages", 2)],
    ),
    "bad loans are left to the reader": (
        INTEREST + "[creditor.cars]\nmortality = 0.02",
        {
            "creditor_loans": "loan_id,group_id,benefit,member_id,sex,birth_date,"
            "issue_date,original_amount,loan_rate,term_months\n"
            "A,G,cars,1,M,1980-01-15,2026-01-15,1000,0.05,36\nB,G,,1,M,1980-01-15,2029-01-15,0,5,x",
            "coverages": COVERAGES + "\nH,life,?,x",
        },
        [],
    ),
    "bad cells are left to the reader": (
        INCIDENCE + "[paid_up_life]\nmortality = 0.02",
        {
            "coverage_terms": TERMS.replace("2027-03-01", "soon"),
            "group_census": CENSUS + "\nG,life,?,old,x",
            "paid_up_lives": PAID_UP + "\nB,G,2,?,never,x\nC,G,3,M,2040-01-15,5",
        },
        [],
    ),
}


@pytest.mark.parametrize(("basis", "extracts", "expected"), CASES.values(), ids=CASES)
def test_a_planted_fault_is_named_at_its_row(book, basis, extracts, expected):
    findings = (
        book.write(basis=basis, **{"coverages": COVERAGES, "coverage_terms": TERMS, **extracts})
        .review()
        .findings
    )
    assert [
        found for found in findings.select("check", "extract", "row").rows() if found[0] in OURS
    ] == expected
