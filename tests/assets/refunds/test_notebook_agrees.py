"""`value_refunds` and `value_statutory` give what a close gives, and take the columns that a close takes."""

import io
from datetime import date

import polars as pl
from polars.testing import assert_frame_equal

import closebook
from closebook_assets.refunds.notebook import TABLES
from tests.assets.refunds.test_arrangements import BASIS, OPENING, csv
from tests.valued_book import Valued

AS_AT = date(2026, 9, 30)
REFUNDS = {"deficit_recovery": 0.8, "annual_runoff_rate": 0.2, "refund_share_in_surplus": 0.7}
MARGINS = {"margin_rate": 0.02, "persistency": 0.9, "persistency_in_deficit": 0.6, "years": 2}
STATUTORY = {"method": "crvm", "rate": 0.04, "mortality": "soa:42"}
TERMS = {
    "surplus": ("refund", 900, {"cfr_target_rate": 0.02, "interest_guarantee_end_date": "2027-06-30"}),
    "deficit": ("refund", 9000, {"opening_cfr": 150, "letter_of_credit": 100, "aggregate_pool_rate": 2}),
    "retro": ("retrospective", 6000, {"retrospective_limit_rate": 0.2, "unpaid_refund": 55}),
    "minimum": ("minimum_premium", 1200, {"claims_fund": 8000}),
    "riskless": ("no_risk", 5000, {"pool_threshold": 4500, "pool_charge_rate": 0.03}),
}
COVERED = [{"group_id": group, "benefit": benefit} for group in TERMS for benefit in ("medical", "dental")]
PAID = {"incurred_date": "2026-05-01", "paid_date": "2026-07-15"}
FILES = {
    "refund_accounts": csv(
        *(
            {"group_id": group, **OPENING, "retention_rate": 0.1, "credited_rate": 0.07, **terms}
            for group, (*_, terms) in TERMS.items()
        )
    ),
    "coverages": csv(
        *({**c, "arrangement": TERMS[c["group_id"]][0], "annual_premium": 12000} for c in COVERED)
    ),
    "premiums": csv(*({**c, "month": f"2026-0{m}", "amount": 1000} for c in COVERED for m in (6, 7, 8, 9))),
    "claim_payments": csv(
        *({**c, "claim_id": n, **PAID, "amount": TERMS[c["group_id"]][1] + n} for n, c in enumerate(COVERED))
    ),
    "pooling_terms": "group_id,benefit,pooled_share\ndeficit,dental,0.25",
    "deposits": "group_id,balance,balance_date,credited_rate,right_of_offset,interest_guarantee_end_date\n"
    "deficit,400,2026-03-31,0.06,yes,2027-03-31",
    "policies": "policy_id,sex,product,issue_age,issue_date,term_years,sum_insured,annual_premium,premiums_per_year\n"
    "P1,M,term,45,2019-03-10,20,250000,1500,12\nP2,M,term,50,2024-11-01,10,80000,900,1",
}


def read(name):
    return pl.read_csv(io.StringIO(FILES[name]))


def keys(section, values):
    return "".join(f"    {section}.{key} = {value!r}\n" for key, value in values.items())


def test_a_notebook_agrees_with_a_close(book):
    basis = BASIS.replace("rate = 0.0", "rate = 0.03") + "    bases.policyholder.interest.rate = 0.02\n"
    basis += keys("refunds", REFUNDS) + keys("future_margins", MARGINS)
    basis += keys("products.term", {"kind": "term", "mortality": 0.004, "method": "statutory"})
    close = Valued(book.write(basis=basis + keys("products.term.statutory", STATUTORY), **FILES))

    refunds = closebook.value_refunds(
        read("refund_accounts"),
        closebook.RefundAssumptions(**REFUNDS),
        closebook.Interest(rate=0.03),
        AS_AT,
        **{name: read(name) for name in FILES if name not in ("refund_accounts", "policies")},
        liabilities=close.table("experience_by_benefit"),
        future_margins=closebook.FutureMargins(**MARGINS),
        policyholder_interest=closebook.Interest(rate=0.02),
    )
    product = closebook.Product(kind="term", mortality=0.004, statutory=STATUTORY)
    reserves = closebook.value_statutory(read("policies"), {"term": product}, AS_AT)

    line = ["component", "record_id", "amount"]
    for valued, benefit, components in ((refunds, "refunds", 7), (reserves, "term", 2)):
        booked = close.valuer.records("statement").filter(benefit=benefit)
        assert sorted(valued.records.select(line).rows()) == sorted(booked.select(line).rows())
        assert booked["component"].n_unique() == components
    for name in (result.name for result in TABLES):
        ours = refunds.tables[name].with_columns(pl.selectors.decimal().cast(pl.Float64))
        theirs = close.table(name).drop("segment", "pooled_liability", strict=False)
        assert_frame_equal(ours, theirs, check_dtypes=False, check_row_order=False, check_column_order=False)
