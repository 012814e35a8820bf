"""A book small enough to value by hand. Its statement liability is 3,465."""

from tests.conftest import ScratchBook

BASIS = """
company = "<b>A & B</b>"
currency = "CAD"
[interest]
rate = 0
[ibnr.medical]
method = "chain_ladder"
[ibnr.life]
method = "factor"
factor = 0.1
[ibnr.ltd]
method = "none"
[ltd]
termination = 0
[segments.uk]
groups = ["UK"]
currency = "GBP"
exchange_rate = 2
ibnr.life.factor = 0.2
ibnr.medical.method = "none"
[bases.statement]
ibnr.medical.margin = 0.1
"""
# August doubles from 100 to 200, so September's 150 has 150 to come. The ASO claim is not the insurer's.
PAYMENTS = """
claim_id,group_id,benefit,incurred_date,paid_date,amount
1,=1+1,medical,2026-08-05,2026-08-20,100
1,=1+1,medical,2026-08-05,2026-09-20,100
2,=1+1,medical,2026-09-01,2026-09-30,150
3,ASO,medical,2026-09-01,2026-09-30,9000
"""
COVERAGES = """
group_id,benefit,arrangement,annual_premium
=1+1,medical,pooled,2000
=1+1,life,pooled,1000
=1+1,ltd,pooled,1000
UK,life,pooled,500
ASO,medical,aso,0
"""
# Turns 65 in January, so is paid for October, November and December.
CLAIMS = """
claim_id,group_id,member_id,sex,birth_date,disability_date,status,elimination_months,benefit_end_age,monthly_benefit
D1,=1+1,M1,F,1962-01-15,2024-03-01,open,6,65,1000
"""


def small_book(root, close="2026Q3"):
    extracts = {"claim_payments": PAYMENTS, "coverages": COVERAGES, "disability_claims": CLAIMS}
    return ScratchBook(root).write(close, basis=BASIS, **extracts)


TERM = """
[products.term]
kind = "term"
mortality = 0
[ifrs17]
"""
# Nobody dies, so its twelve premiums of 100 are all margin: a CSM of 1,200, of which each quarter earns 300.
POLICY = """
policy_id,product,sex,issue_age,issue_date,term_years,sum_insured,annual_premium,premiums_per_year
P1,term,F,40,2026-10-01,1,100000,1200,12
"""


def ifrs17_book(root, close):
    """The same under IFRS 17, with a term policy that is sold in 2026Q4."""
    book = small_book(root, close).write(close, basis=BASIS + TERM)
    return book.write(close, policies=POLICY) if close >= "2026Q4" else book
