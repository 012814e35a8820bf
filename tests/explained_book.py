"""A small closed book with a record of each sort that `explain` treats differently."""

import atexit
import shutil
import tempfile
from functools import cache
from pathlib import Path

from closebook_pipelines.explain.explaining import explain_subject
from closebook_pipelines.explain.explanation import Books
from closebook_pipelines.explain.subjects import find
from closebook_pipelines.store.book import Book
from tests.conftest import ScratchBook
from tests.lean_close import run_lean

BASIS = """
currency = "CAD"
[interest]
rate = [0.03, 0.04, 0.05]
[ibnr.medical]
method = "chain_ladder"
[ibnr.ltd]
method = "none"
[ibnr.life]
method = "none"
[ltd]
termination = "terminations.csv"
expense_rate = 0.05
[waiver]
death = 0.1
recovery = [0.3, 0.1]
[products.endowment]
kind = "endowment"
mortality = { M = "soa:42", F = "soa:36" }
lapse = [0.1, 0.05]
lapse_multiplier = 0.8
surrender_values = [0.1, 0.3]
renewal_expense = 50
expense_inflation = 0.02
renewal_commission = 0.05
[products.term]
kind = "term"
mortality = 0.001
floor = "zero"
[products.pooled_term]
kind = "term"
mortality = 0.001
floor = "zero"
floor_by = "product"
[products.with_margin]
kind = "term"
mortality = 0.001
method = "margin_on_services"
margins = { opening_amount = 300 }
[segments.uk]
groups = ["UK"]
currency = "GBP"
exchange_rate = 1.8
[bases.statement]
ltd.termination_multiplier = 0.9
ibnr.medical.margin = 0.1
[bases.dearer]
extends = "statement"
interest.spread = -0.01
ltd.termination_multiplier = 0.5
products.endowment.mortality_multiplier = 2
"""
TERMINATIONS = (
    "age_at_disability,claim_year,rate\n60,1,0.4\n60,2,0.3\n60,3,0.2\n64,1,0.3\n64,2,0.2\n64,3,0.1\n"
)
# Disabled at 62 and 65 in January, so paid for October to December: claim months 32 to 34.
CLAIMS = """
claim_id,group_id,member_id,sex,birth_date,disability_date,status,elimination_months,benefit_end_age,monthly_benefit,monthly_offset,cola_rate
D1,G1,M1,F,1962-01-15,2024-03-01,open,6,65,1200,200,
=2+2,UK,M2,F,1962-01-15,2024-03-01,open,6,65,1000,,
X1,G1,M3,M,1965-05-20,2026-01-10,open,6,65,2000,,0.02
SHUT,G1,M4,M,1965-05-21,2025-01-10,closed,6,65,2000,,
A1,ASO,M5,M,1965-05-22,2025-01-10,open,6,65,2000,,
"""
WAIVERS = """
claim_id,group_id,member_id,sex,birth_date,disability_date,status,elimination_months,benefit_end_age,face_amount
W1,G1,M3,M,1965-05-20,2026-01-10,open,6,65,50000
"""
POLICIES = """
policy_id,product,sex,issue_age,issue_date,term_years,sum_insured,annual_premium,premiums_per_year
E1,endowment,M,50,2023-02-10,6,100000,15000,4
X1,term,F,40,2025-02-10,3,100000,900,12
T2,pooled_term,F,40,2025-02-10,3,100000,900,12
M1,with_margin,F,40,2025-02-10,3,100000,900,12
M2,with_margin,F,40,2025-02-10,3,200000,1800,12
"""
# August doubles from 100 to 200, so September's 150 has 150 to come.
PAYMENTS = """
claim_id,group_id,benefit,incurred_date,paid_date,amount
1,G1,medical,2026-08-05,2026-08-20,100
1,G1,medical,2026-08-05,2026-09-20,100
2,G1,medical,2026-09-01,2026-09-30,90
3,G1,medical,2026-09-02,2026-09-30,60
"""
COVERAGES = """
group_id,benefit,arrangement,annual_premium
G1,medical,pooled,2000
G1,ltd,pooled,1000
G1,life,pooled,1000
UK,ltd,pooled,500
ASO,ltd,aso,0
"""


@cache
def explained_book():
    """Its inputs are deleted once it is closed. Do not change it."""
    root = Path(tempfile.mkdtemp()) / "book"
    atexit.register(shutil.rmtree, root.parent, ignore_errors=True)
    book = ScratchBook(root).write(
        basis=BASIS,
        disability_claims=CLAIMS,
        waiver_claims=WAIVERS,
        policies=POLICIES,
        claim_payments=PAYMENTS,
        coverages=COVERAGES,
    )
    (root / "terminations.csv").write_text(TERMINATIONS, encoding="utf-8")
    run_lean(book)
    shutil.rmtree(root / "2026Q3")
    (root / "terminations.csv").unlink()
    return Book.open(root)


@cache
def books(basis="statement"):
    return Books(explained_book().require_result("2026Q3"), basis)


@cache
def explained(name, basis="statement"):
    return explain_subject(books(basis), find(books(basis), name))
