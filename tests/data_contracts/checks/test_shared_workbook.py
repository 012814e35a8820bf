from openpyxl import Workbook

BASIS = """
interest.rate = 0.04
ltd.termination = 0.2
waiver = { death = 0.1, recovery = 0.1 }
extracts.disability_claims = { files = "claims.xlsx", sheet = "LTD", columns.status = "LTD status" }
extracts.waiver_claims = { files = "claims.xlsx", sheet = "Waiver", columns.status = "Waiver status" }
"""
CLAIM = {
    **{"claim_id": "C", "group_id": "G", "member_id": "M", "sex": "F", "birth_date": "1980-01-01"},
    **{"disability_date": "2026-01-01", "elimination_months": 6, "benefit_end_age": 65},
}


def test_a_finding_gives_the_header_of_its_own_sheet(book):
    workbook = Workbook()
    for name, amount in (("LTD", "monthly_benefit"), ("Waiver", "face_amount")):
        sheet, claim = workbook.create_sheet(name), CLAIM | {f"{name} status": "pending", amount: 1000}
        sheet.append(list(claim))
        sheet.append(list(claim.values()))
    workbook.save(book.write(basis=BASIS).root / "2026Q3" / "claims.xlsx")
    found = book.review().findings.filter(severity="error").select("check", "column")
    assert dict(found.rows()) == {
        "ltd_assumption_missing": "LTD status",
        "waiver_assumption_missing": "Waiver status",
    }
