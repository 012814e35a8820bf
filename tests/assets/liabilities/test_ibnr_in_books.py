"""Small books at 30 September 2026, each of which can be checked by hand."""

from dataclasses import replace
from datetime import date
from inspect import cleandoc

import polars as pl
import pytest

from closebook_assets.liabilities.ibnr import UNREPORTED_CLAIMS
from closebook_assets.triangles import triangle_tables
from closebook_assets.valuer import Valuer

PAYMENT_HEADER = "claim_id,group_id,benefit,incurred_date,reported_date,paid_date,amount"
# By date paid, the factors are 450 / 300 = 1.5 and 165 / 150 = 1.1.
PAYMENTS = f"""
    {PAYMENT_HEADER}
    1,A,medical,2026-07-03,2026-07-04,2026-07-31,100
    2,A,medical,2026-07-31,2026-07-31,2026-08-01,50
    3,B,medical,2026-07-10,2026-08-20,2026-09-02,15
    4,A,medical,2026-08-03,2026-08-04,2026-08-20,200
    5,B,medical,2026-08-09,2026-09-04,2026-09-20,100
    6,A,medical,2026-09-01,2026-09-04,2026-09-30,340
    7,B,medical,2026-09-01,2026-09-04,2026-09-30,-40
    8,A,medical,2026-09-01,2026-09-04,2026-10-01,999
"""
COVERAGES = """
    group_id,benefit,arrangement,annual_premium,face_amount,effective_date
    A,medical,pooled,6000,1000,
    B,medical,refund,1200,3000,
    C,medical,aso,900,,
    D,medical,pooled,500,500,2026-10-01
"""
PREMIUMS = "group_id,benefit,month,amount\n" + "\n".join(
    f"{group},medical,2026-{month:02}-01,{amount}"
    for month in (7, 8, 9)
    for group, amount in (("A", 550), ("B", 110), ("C", 75))
)
MEDICAL = {"claim_payments": PAYMENTS, "coverages": COVERAGES, "premiums": PREMIUMS}
CHAIN_LADDER = '[ibnr.medical]\nmethod = "chain_ladder"\n'


def errors(book):
    return book.review().findings.filter(severity="error")


def valuer(book):
    review = book.review()
    assert review.findings.filter(severity="error")["message"].to_list() == []
    built = {table.name: table.conform(rows) for table, rows in triangle_tables(review.data).items()}
    return Valuer(replace(review.data, tables={**review.data.tables, **built}))


def ibnr(book, basis="best_estimate", segment=None):
    return checked(valuer(book), basis, segment)


def checked(valuing, basis, segment=None):
    """The valuation, once its table and any cash flows are seen to add up to its records."""
    benefit = UNREPORTED_CLAIMS
    valued = valuing.value(benefit, basis, segment)
    total = valued.records["amount"].sum()
    for table in benefit.writes:
        benefit.table(table, {(basis, segment): valued}).pipe(table.conform)
    assert valued.tables["ibnr"]["ibnr"].sum() == total
    if valued.cash_flows.height:
        assert valued.cash_flows["present_value"].sum() == pytest.approx(float(total), abs=0.03)
    return valued


def by_group(valued):
    return dict(valued.records.group_by("group_id").agg(pl.col("amount").sum().cast(pl.Float64)).rows())


def test_a_triangle_has_zeros_up_to_the_valuation_date_and_nothing_after(book):
    rows = "1,A,medical,2026-06-30,,2026-08-01,10\n1,A,medical,2026-06-30,,2026-10-01,5"
    cells = valuer(book.write(basis=CHAIN_LADDER, claim_payments=f"{PAYMENT_HEADER}\n{rows}")).data.tables
    assert cells["triangles"].select(pl.col("origin").dt.month(), "lag", "paid", "cumulative").rows() == [
        *[(6, 0, 0, 0), (6, 1, 0, 0), (6, 2, 10, 10), (6, 3, 0, 10)],
        *[(month, lag, 0, 0) for month in (7, 8, 9) for lag in range(10 - month)],
    ]


def test_years_are_counted_back_from_the_valuation_date(book):
    rows = "1,A,medical,2025-09-30,,2025-10-01,10\n2,A,medical,2025-10-01,,2026-09-30,20"
    book.write(basis=CHAIN_LADDER + 'grain = "year"', claim_payments=f"{PAYMENT_HEADER}\n{rows}")
    assert valuer(book).data.tables["triangles"].select("origin", "lag", "paid").rows() == [
        (date(2024, 10, 1), 0, 0),
        (date(2024, 10, 1), 1, 10),
        (date(2025, 10, 1), 0, 20),
    ]


BY_HAND = [
    ('method = "chain_ladder"', 20 + 340 * 0.65, 10 - 40 * 0.65),
    ('method = "chain_ladder", margin = 0.1, expense_rate = 0.05', 241 * 1.155, -16 * 1.155),
    ('method = "chain_ladder", exclude = [{ origin = 2026-07-15, lag = 1 }]', 170, -20),
    ('method = "chain_ladder", selected_factors = { 0 = 2 }', 20 + 340 * 1.2, 10 - 40 * 1.2),
    ('method = "chain_ladder", by = "reported"', 340 * (465 / 350 - 1), -40 * (465 / 350 - 1)),
    ('method = "chain_ladder", immature = { periods = 1, loss_ratio = 1 }', 20 + 300, 10 + 60),
    (  # August alone has a loss ratio of 330 / 660
        'method = "chain_ladder", immature = { periods = 1, exposure = "premium", experience_periods = 1 }',
        20 + (330 - 300) * 550 / 660,
        10 + (330 - 300) * 110 / 660,
    ),
    ('method = "bornhuetter_ferguson", loss_ratio = 0.6', 330 * 0.8 / 1.65, 66 * 0.8 / 1.65),
    ('method = "cape_cod"', 765 / 1660 * 550 * 0.8 / 1.65, 765 / 1660 * 110 * 0.8 / 1.65),
    ('method = "factor", factor = 0.1', 600, 120),
    ('method = "factor", factor = 0.1, of = "average_premium", months = 3', 660, 132),
    ('method = "factor", factor = 0.1, of = "paid_claims", months = 2', 59, 7.5),
    ('method = "factor", factor = 0.002, of = "face_amount"', 2, 6),
    ('method = "loss_ratio", loss_ratio = 0.8, lag_months = 4.5', 1800, 360),
    ('method = "average_delay", delay_months = 1.5', 340 + 200 / 2, 60 + 15 / 2),
    ('method = "average_delay", delay_months = 2, by = "paid"', 590, 75),
]


def test_each_method_by_group(book):
    bases = [f"case{n}.ibnr.medical = {{ {case[0]} }}" for n, case in enumerate(BY_HAND)]
    valuing = valuer(book.write(basis="\n".join([CHAIN_LADDER, "[bases]", *bases]), **MEDICAL))
    for n, (settings, a, b) in enumerate(BY_HAND):
        assert by_group(checked(valuing, f"case{n}")) == pytest.approx({"A": a, "B": b}, abs=0.011), settings


def test_a_cost_per_member_from_experience(book):
    counts = [
        f"{g},medical,2026-{m:02}-01,{n}" for m in (7, 8, 9) for g, n in (("A", m), ("B", 1), ("C", 50))
    ]
    book.write(
        basis=CHAIN_LADDER + 'immature = { periods = 1, exposure = "members" }',
        member_counts="\n".join(["group_id,benefit,month,members", *counts]),
        **MEDICAL,
    )
    latest = ibnr(book).tables["ibnr"].row(-1, named=True)
    assert (latest["method"], latest["exposure"]) == ("cost_per_member", 10)
    assert float(latest["ultimate"]) == pytest.approx(10 * (165 + 330) / (8 + 9), abs=0.01)


def test_discounting_is_from_the_middle_of_each_month_and_the_table_foots(book):
    basis = f"interest.rate = 0.2\n{CHAIN_LADDER}discount = true\nexpense_rate = 0.1"
    table = ibnr(book.write(basis=basis, **MEDICAL)).tables["ibnr"]
    assert float(table["ibnr"].sum()) == pytest.approx(
        1.1 * (180 / 1.2 ** (1 / 24) + 45 / 1.2 ** (3 / 24)), abs=0.02
    )
    assert (table["ultimate"] - table["paid"] - table["discount"] + table["expenses"] == table["ibnr"]).all()


def test_a_payment_pattern_gives_cash_flows_and_can_be_discounted(book):
    settings = 'method = "factor", factor = 0.1, payment_pattern = [0.75, 0.25], discount = true'
    flows = ibnr(
        book.write(basis=f"interest.rate = 0.2\nibnr.medical = {{ {settings} }}", **MEDICAL)
    ).cash_flows
    assert flows["amount"].to_list() == pytest.approx([540, 180])
    assert flows["present_value"].to_list() == pytest.approx([540 / 1.2 ** (1 / 24), 180 / 1.2 ** (3 / 24)])


def test_the_statement_basis_takes_the_ibnr_to_its_percentile(book):
    uneven = cleandoc(PAYMENTS) + "\n9,A,medical,2026-08-09,2026-09-04,2026-09-20,60"
    basis = f'{CHAIN_LADDER}uncertainty.model = "mack"\n[bases.statement]\nibnr.medical.uncertainty.percentile = 0.9'
    valuing = valuer(book.write(basis=basis, claim_payments=uneven))
    best, statement = checked(valuing, "best_estimate"), checked(valuing, "statement")
    measured = statement.tables["ibnr_uncertainty"].row(0, named=True)
    assert best.records["amount"].sum() == measured["estimate"] == 36 + 300 * 87 // 100
    assert float(statement.records["amount"].sum()) == pytest.approx(
        float(measured["at_percentile"]), abs=0.02
    )
    assert measured["margin"] > 0.1


def test_a_segment_has_a_triangle_of_its_own(book):
    book.write(basis=CHAIN_LADDER + '[segments.acquired]\ngroups = ["A"]', **MEDICAL)
    assert by_group(ibnr(book, segment="acquired")) == pytest.approx({"A": 340 * (350 / 300 - 1)}, abs=0.01)


def test_a_segment_with_cover_and_no_claims_is_warned(book):
    basis = CHAIN_LADDER + '[segments.new]\ngroups = ["D"]\n[segments.administered]\ngroups = ["C"]'
    valuing = valuer(book.write(basis=basis, **MEDICAL))
    warned = [
        valuing.value(UNREPORTED_CLAIMS, "statement", segment).notes for segment in ("new", "administered")
    ]
    assert [notes["check"].to_list() for notes in warned] == [["ibnr_nothing_to_go_on"], []]


# Nobody terminates and there is no interest. The claim has had one payment of its four.
LTD = "interest.rate = 0\nltd.termination = 0\n"
CLAIM_HEADER = (
    "claim_id,group_id,member_id,sex,birth_date,disability_date,status,elimination_months,benefit_end_age"
)
DISABILITY = {
    "disability_claims": f"""
        {CLAIM_HEADER},benefit_months,monthly_benefit
        D1,A,M1,F,1980-01-31,2026-05-31,open,4,65,4,100
    """,
    "coverages": "group_id,benefit,arrangement,annual_premium\nA,ltd,pooled,12000\nA,life,pooled,1000",
}


def test_a_factor_on_reported_reserves(book):
    basis = LTD + 'ibnr.ltd = { method = "factor", factor = 0.2, of = "reported_reserves" }'
    assert by_group(ibnr(book.write(basis=basis, **DISABILITY))) == {"A": 60}


def test_ltd_ibnr_runs_off_like_a_recent_claim_valued_as_new(book):
    basis = LTD + 'ibnr.ltd = { method = "factor", factor = 0.1, run_off.like = "ltd" }'
    flows = ibnr(book.write(basis=basis, **DISABILITY)).cash_flows
    assert flows.select("month", "amount").rows() == [(4, 300), (5, 300), (6, 300), (7, 300)]

    valued = ibnr(book.write(basis=basis.replace(" }", ", run_off.recent_months = 4 }")))
    assert valued.cash_flows.is_empty() and "ibnr_no_run_off" in valued.notes["check"]


def test_waiver_ibnr_runs_off_like_a_model_claim_and_is_booked_under_life(book):
    book.write(
        basis="""
            interest.rate = 0.05
            waiver = { death = 0.1, recovery = 0 }
            ibnr.life = { method = "factor", factor = 0.07 }
            [ibnr.waiver]
            method = "factor"
            factor = 0.2
            coverage = "Life"
            run_off.like = "waiver"
            run_off.model_claim = { sex = "M", age = 50, elimination_months = 6 }
        """,
        coverages=DISABILITY["coverages"],
    )
    valued = ibnr(book)
    assert valued.records.select("benefit", "record_id", "amount").rows() == [
        ("life", None, 70),
        ("life", "waiver", 200),
    ]
    deaths = valued.cash_flows.filter(pl.col("month") > 0)
    assert (deaths["month"].min(), deaths["month"].max()) == (6, 12 * 15 - 6 - 1)
    assert deaths["amount"][12] / deaths["amount"][0] == pytest.approx(0.9)
    assert deaths["present_value"].to_list() == pytest.approx(
        deaths["amount"] / 1.05 ** (deaths["month"] / 12)
    )


@pytest.mark.parametrize(
    ("setting", "total", "warned"),
    [("", 900, True), ("net_of_reserves = false", 900, False), ("net_of_reserves = true", 600, False)],
)
def test_a_paid_triangle_beside_reserves(book, setting, total, warned):
    basis = f'{LTD}[ibnr.ltd]\nmethod = "chain_ladder"\ntail = 10\n{setting}'
    payments = f"{PAYMENT_HEADER}\nD1,A,ltd,2026-05-31,,2026-09-30,100"
    valued = ibnr(book.write(basis=basis, claim_payments=payments, **DISABILITY))
    assert (by_group(valued), "ibnr_double_count" in valued.notes["check"]) == ({"A": total}, warned)


def test_unpaid_lump_sums_are_not_taken_off_twice_and_expose_a_triangle_without_them(book):
    unpaid = "claim_id,group_id,benefit,incurred_date,status,amount\nU1,A,medical,2026-09-01,admitted,50"
    book.write(basis=CHAIN_LADDER + "net_of_reserves = true", unpaid_claims=unpaid, **MEDICAL)
    assert ibnr(book).records["amount"].sum() == 225
    book.write(basis=CHAIN_LADDER + 'by = "reported"')
    assert "ibnr_reports_incomplete" in ibnr(book).notes["check"]


@pytest.mark.parametrize(
    ("settings", "premiums", "check"),
    [
        ('method = "chain_ladder", exclude = [{ origin = "2020-01" }]', PREMIUMS, "ibnr_idle_exclusion"),
        ('method = "cape_cod"', PREMIUMS.replace("B,", "A,"), "ibnr_exposure_missing"),
    ],
)
def test_warnings_from_the_valuation(book, settings, premiums, check):
    book.write(basis=f"ibnr.medical = {{ {settings} }}", **MEDICAL | {"premiums": premiums})
    assert ibnr(book).notes["check"].to_list() == [check]


@pytest.mark.parametrize(
    ("settings", "changed", "check", "row", "words"),
    [
        (None, {}, "ibnr_method_missing", 2, "[ibnr.medical]"),
        ('method = "factor", factor = 0.1, coverage = "lfie"', {}, "ibnr_data_missing", None, "no lfie rows"),
        (
            'method = "factor", factor = 0.1, of = "face_amount"',
            {"coverages": COVERAGES.replace("3000", "")},
            "ibnr_data_missing",
            3,
            "face_amount",
        ),
        (
            'method = "average_delay", delay_months = 1',
            {"claim_payments": PAYMENTS.replace("2026-08-04", "")},
            "ibnr_data_missing",
            5,
            "reported_date",
        ),
        (
            'method = "factor", factor = 0.1, of = "average_premium", months = 5',
            {},
            "ibnr_months_missing",
            None,
            "2026-05, 2026-06.",
        ),
        ('method = "cape_cod", exposure = "members"', {}, "ibnr_months_missing", None, "member_counts"),
        ('method = "chain_ladder", discount = true', {}, "ibnr_assumption_missing", None, "[interest]"),
        (
            'method = "chain_ladder", exclude = [{ origin = "July" }]',
            {},
            "ibnr_assumption_missing",
            None,
            "July",
        ),
    ],
)
def test_what_a_method_lacks_is_named_before_the_valuation(book, settings, changed, check, row, words):
    book.write(basis=f"ibnr.medical = {{ {settings} }}" if settings else "", **MEDICAL | changed)
    found = errors(book)
    assert found.select("check", "row").rows() == [(check, row)] and words in found["message"][0]


def test_member_counts_that_no_method_reads_are_named(book):
    book.write(
        basis=CHAIN_LADDER, member_counts="group_id,benefit,month,members\nA,medical,2026-09-01,5", **MEDICAL
    )
    assert book.review().findings.filter(check="ibnr_data_unused")["row"].to_list() == [2]
