"""Two closed quarters whose experience can be worked by hand. They are made once; do not change them."""

import atexit
import shutil
import tempfile
from functools import cache
from pathlib import Path

from tests.conftest import ScratchBook
from tests.lean_close import run_lean

BASIS = """
currency = "CAD"
[interest]
rate = 0.06
[ltd]
termination = 0.2
[ibnr.ltd]
method = "factor"
factor = 0.1
[ibnr.medical]
method = "chain_ladder"
grain = "quarter"
[segments.uk]
groups = ["UK"]
currency = "GBP"
exchange_rate = 2
[reinsurance.reinsurers]
re = { default_probability = 0 }
[reinsurance.treaties.quarter]
kind = "coinsurance"
order = 1
share = 0.25
benefits = ["ltd"]
start_date = 2000-01-01
reinsurers = { re = 1 }
[required_capital]
liability_rate = 0.1
[accounts]
default = { income = "5000" }
ibnr = { balance_sheet = "0230", income = "5230" }
"""
_HEADER = "claim_id,group_id,member_id,sex,birth_date,disability_date,status,elimination_months,benefit_end_age,monthly_benefit"  # noqa: E501
# All turn 65 in July 2027, so twelve payments remain on 30 June 2026. B recovers, and N is reported late.
_A = "A,G,MA,F,1962-07-15,2020-07-01,open,6,65,1000"
_B = "B,G,MB,F,1962-07-15,2025-10-01,open,6,65,1000"
_N = "N,G,MN,F,1962-07-15,2026-01-01,open,6,65,700"
_EXTRACTS = {
    "claim_payments": """
        claim_id,group_id,benefit,incurred_date,paid_date,amount
        1,G,medical,2026-01-05,2026-02-01,100
        1,G,medical,2026-01-05,2026-05-01,50
        2,G,medical,2026-04-05,2026-05-01,200
        2,G,medical,2026-04-05,2026-08-01,160
        3,G,medical,2026-07-05,2026-08-01,300
        4,UK,medical,2026-07-05,2026-08-01,40
        5,ASO,medical,2026-07-05,2026-08-01,9000
        A,G,ltd,2020-07-01,2026-09-30,3000
        N,G,ltd,2026-01-01,2026-09-30,2100
    """,
    "coverages": """
        group_id,benefit,arrangement,annual_premium
        G,medical,pooled,4000
        G,ltd,pooled,20000
        UK,medical,pooled,400
        ASO,medical,aso,0
    """,
    "premiums": """
        group_id,benefit,month,amount
        G,medical,2026-06,300
        G,medical,2026-07,400
        G,medical,2026-09,600
        G,ltd,2026-08,5000
        UK,medical,2026-08,100
        ASO,medical,2026-08,700
    """,
}
_ADJUSTMENT = (
    "adjustment_id,benefit,group_id,amount,reason,approved_by\nM1,medical,UK,{},Backlog,Chief actuary"
)
STAYS, V = 0.8 ** (1 / 12), 1.06 ** (-1 / 12)


def annuity(months):
    return sum((STAYS * V) ** t for t in range(1, months + 1))


@cache
def two_quarters():
    book = ScratchBook(Path(tempfile.mkdtemp()) / "book")
    atexit.register(shutil.rmtree, book.root.parent, ignore_errors=True)
    for close, basis, claims, adjustment in (
        ("2026Q2", BASIS, [_A, _B], 25),
        (
            "2026Q3",
            BASIS.replace("factor = 0.1", "factor = 0.11"),
            [_A, _B.replace("open", "closed"), _N],
            40,
        ),
    ):
        extracts = {
            "disability_claims": "\n".join([_HEADER, *claims]),
            "adjustments": _ADJUSTMENT.format(adjustment),
        }
        book.write(close, basis, **_EXTRACTS, **extracts)
    book.first, book.second = run_lean(book, "2026Q2"), book.run("2026Q3")
    return book


def row(table, **where):
    """The one row that matches, with money as floats."""
    (found,) = table.filter(**where).to_dicts()
    return {name: float(value) if hasattr(value, "quantize") else value for name, value in found.items()}


def assert_next_to_nothing_unexplained(run):
    table = run.table("movements")
    unexplained = table.filter(step="unexplained")["amount"].abs().sum()
    assert unexplained < table.filter(step="closing")["amount"].sum() / 1000
