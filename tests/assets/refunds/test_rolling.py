"""What a close takes from the one before, and the statements that it gives."""

import re

from polars.testing import assert_frame_equal

from tests.lazy_book import LazyBook
from tests.lean_close import run_lean
from tests.valued_book import Valued

BASIS = """
    company = "Acme <Life>"
    currency = "CAD"
    interest.rate = 0.0
    ibnr.medical = {{ method = "factor", factor = 0.05 }}
    future_margins = {{ margin_rate = {}, persistency = 1.0, years = 2 }}
    bases.statement.ibnr.medical.margin = 0.0185
    bases.policyholder.ibnr.medical.margin = 0.5
"""
OPENING = "accounting_date,opening_balance,opening_cfr,opening_liability"
COLUMNS = f"group_id,{OPENING},pool_threshold,credited_rate,cfr_target_rate"
PAYMENTS = """
    claim_id,group_id,benefit,incurred_date,paid_date,amount
    SECRET1,G1,medical,2026-04-02,2026-05-15,700
    SECRET1,G1,medical,2026-04-02,2026-08-15,700
    SECRET2,../G2,medical,2026-04-02,2026-05-15,4321
"""


def files(opening="2026-03-31,0,100,900", margin=0.5, months=range(4, 10)):
    return {
        "basis": BASIS.format(margin),
        "coverages": "group_id,benefit,arrangement,annual_premium\nG1,medical,refund,12000\n../G2,medical,refund,12000",
        "premiums": "\n".join(
            [
                "group_id,benefit,month,amount",
                *(f"{g},medical,2026-0{m},1000" for g in ("G1", "../G2") for m in months),
            ]
        ),
        "claim_payments": PAYMENTS,
        "refund_accounts": f"{COLUMNS}\nG1,{opening},1000,0.04,0.05\n../G2,{opening},,0,0",
        "acquisition_costs": "cost_id,group_id,start_date,amount,amortisation_months\nC1,G1,2026-04-01,1200,12",
    }


def test_a_close_rolls_on_from_the_one_before(tmp_path):
    book = LazyBook(tmp_path)
    book.write("2026Q2", **files(margin=0.025)).run("2026Q2")

    def value(**written):
        return Valued(book.write(**written))

    stated, rolled = value(**files()), value(**files(opening=",,,"))
    assert_frame_equal(rolled.table("experience_accounts"), stated.table("experience_accounts"))
    assert rolled.booked() == stated.booked()
    assert rolled.row("experience_accounts", group_id="G1")["claims"] == 1000

    # In June 900 was written down to 600. Margins have recovered, but the write-down stays.
    assert rolled.row("deferred_costs")["dac"] == 600 * 600 / 900

    settled = value(**files(opening="2026-06-30,,,"))
    openings = settled.table("experience_accounts").select("group_id", "opening_balance", "opening_liability")
    assert openings.rows() == [("../G2", 3000 - 4321, 900), ("G1", 0, 900)]
    assert settled.row("refund_positions", group_id="G1")["opening_cfr"] == 600
    assert book.review().findings.filter(column="opening_balance")["key"].to_list() == ["G1"]

    # G1's June balance was 2,320.20, of which 499.01 filled its CFR.
    paid_later = files(opening="2026-06-30,,,")
    paid_later["basis"] += "refunds.payment_months = 4"
    owed = value(**paid_later).booked()
    assert owed.pop("unpaid_refund") == 1821.19
    assert owed == settled.booked()

    for written, words in (
        (files(opening="2026-07-31,,,"), "previous close cannot supply"),
        (files(opening=",,,", months=range(7, 10)), "those months now have no rows"),
    ):
        errors = book.write(**written).review().findings.filter(severity="error")
        assert errors.height and errors["message"].str.contains(words).all()


def test_a_statement_foots_and_shows_only_what_its_policyholder_may_see(book, closebook, tmp_path):
    run_lean(book.write(**files()))
    printed = closebook("statement", book.root, "2026Q3", "--output", tmp_path / "out")
    assert printed.status == 0
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == [
        "2026Q3-..%2FG2.html",
        "2026Q3-G1.html",
    ]

    page = (tmp_path / "out" / "2026Q3-G1.html").read_text(encoding="utf-8")
    assert "Acme &lt;Life&gt;" in page and "1 April 2026 to 30 September 2026" in page
    for private in (
        "G2",
        "4,321",
        "SECRET",
        "611.10",
        "288.90",
    ):  # the last two are the statement IBNR and the gap
        assert private not in page
    account = page.split("<caption>Experience account</caption>")[1].split("</table>")[0]
    cells = [
        round(100 * float(re.sub(r"[,)]", "", cell).replace("(", "-")))
        for cell in re.findall(r"<td>(.*?)<", account)
    ]
    *entries, surplus, to_cfr, accrued = cells
    assert sum(entries) == surplus == 500_000 + round(100 * (1.04**0.5 - 1) * (900 + 2500))
    assert surplus + to_cfr == accrued

    one = closebook("statement", book.root, "2026Q3", "G1", "--output", tmp_path / "one")
    assert one.out.split() == [str(tmp_path / "one" / "2026Q3-G1.html")]
    unknown = closebook("statement", book.root, "2026Q3", "G7", "--output", tmp_path / "one")
    assert unknown.status == 1 and "G7 has no refund account" in unknown.err
    assert closebook("statement", book.root, "2026Q3", "--output", book.root / "runs").status == 2
