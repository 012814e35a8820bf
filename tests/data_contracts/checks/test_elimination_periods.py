"""Claims that are paid before their table's rates begin."""

HEADER = (
    "claim_id,group_id,member_id,sex,birth_date,disability_date,status,elimination_months,benefit_end_age"
)
ROWS = [
    "1,A,M1,M,1980-01-01,2026-01-01,open,9,65,1000",
    "2,A,M2,M,1980-01-01,2026-01-01,open,1,65,1000",
    "3,A,M3,M,1980-01-01,2026-08-01,open,1,65,1000",
    "4,A,M4,M,1980-01-01,2026-08-01,closed,1,65,1000",
    "5,A,M5,M,1980-01-01,2020-01-01,open,1,65,1000",
    "6,A,M6,M,1980-01-01,2026-01-01,open,3,65,1000",
]


def warned(book, basis, extract, amount, check):
    book.write(basis=f"interest.rate = 0\n{basis}", **{extract: "\n".join([f"{HEADER},{amount}", *ROWS])})
    return book.review().findings.filter(check=check)


def test_the_gltd_tables_start_at_three_months(book):
    given = ("disability_claims", "monthly_benefit", "ltd_assumption_missing")
    found = warned(book, 'ltd.termination = "soa:1478"', *given)
    assert found.select("severity", "row", "column").rows() == [("warning", 3, "elimination_months")]
    assert "under 3 months. Claims with one of 1 (2 in all)" in found["message"].item()
    assert warned(book, "ltd.termination = 0.1", *given).is_empty()


def test_the_2005_waiver_tables_start_at_nine_months(book):
    basis = 'waiver = { death = "soa:2034", recovery = 0.1 }'
    found = warned(book, basis, "waiver_claims", "face_amount", "waiver_assumption_missing")
    assert found.select("severity", "row").rows() == [("warning", 3), ("warning", 7)]
