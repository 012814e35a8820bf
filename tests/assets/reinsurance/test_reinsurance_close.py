import polars as pl
import pytest

from closebook_assets.analysis.revaluation import revalue
from closebook_assets.plan import CALCULATIONS

BASIS = """
[interest]
rate = 0.0
[products.term]
kind = "term"
mortality = 0.01
[ibnr.life]
method = "none"
[reinsurance.reinsurers.re]
default_probability = 0.1
"""
POLICIES = """
    policy_id,product,sex,issue_age,issue_date,term_years,sum_insured,annual_premium,member_id,premiums_per_year
    P1,term,M,40,2020-10-01,10,100000,500,A,1
    P2,term,M,42,2022-10-01,10,200000,900,A,1
    P3,term,F,30,2024-10-01,10,100000,400,B,1
"""
UNPAID = """
    claim_id,group_id,benefit,incurred_date,status,amount
    C1,G1,life,2025-06-01,admitted,1000
    C2,G1,life,2026-06-01,admitted,5000
"""


def treaty(kind, terms, benefits='"term", "Life"', order=1):
    placed = "" if kind == "share_ceded" else "reinsurers.re = 1"
    head = f'[reinsurance.treaties.t{order}]\nkind = "{kind}"\norder = {order}\nbenefits = [{benefits}]'
    return "\n".join([head, placed, *terms.split("; "), ""])


def valued(book, *treaties, **extracts):
    review = book.write(
        basis=BASIS + "".join(treaties), policies=POLICIES, unpaid_claims=UNPAID, **extracts
    ).review()
    assert review.findings.filter(severity="error")["message"].to_list() == []
    valuer = revalue(review.data, [])
    ours = next(calculation for calculation in CALCULATIONS if calculation.name == "reinsurance")
    policies = next(calculation for calculation in CALCULATIONS if calculation.name == "policies")
    gross = valuer.value(policies, "statement", None).records
    return valuer.value(ours, "statement", None), {row["record_id"]: row for row in gross.to_dicts()}


def amounts(valuation, prefix="ceded_"):
    rows = valuation.records.filter(pl.col("component").str.starts_with(prefix))
    return dict(rows.select("record_id", pl.col("amount").cast(pl.Float64)).rows())


@pytest.mark.parametrize("kind", ["coinsurance", "share_ceded", "modified_coinsurance"])
def test_forty_percent_on_original_terms_cedes_forty_percent(book, kind):
    ceded, gross = valued(book, treaty(kind, "share = 0.4"))
    expected = {key: -0.4 * float(row["amount"]) for key, row in gross.items()} | {"C1": -400, "C2": -2000}
    assert amounts(ceded) == pytest.approx(expected, abs=0.006)
    total = sum(expected.values())
    net_effect = {"coinsurance": 0.9 * total, "share_ceded": total, "modified_coinsurance": 0}[kind]
    assert float(ceded.records["amount"].sum()) == pytest.approx(net_effect, abs=0.03)


def test_treaties_go_by_date_of_issue_or_incurral(book):
    terms = "share = 0.4; start_date = 2022-10-01; end_date = 2025-12-31; allowance_rate = 0.2"
    ceded, gross = valued(book, treaty("coinsurance", terms))
    expected = {
        key: -0.4 * (gross[key]["claims_value"] - 0.8 * gross[key]["premiums_value"]) for key in ("P2", "P3")
    }
    assert amounts(ceded) == pytest.approx(expected | {"C1": -400}, abs=0.006)


def test_surplus_has_the_cash_flows_of_the_ceded_part(book):
    terms = "retention = 150000; premium_rate = 0.5; allowance_rate = 0.1"
    ceded, gross = valued(book, treaty("surplus", terms))
    claims, premiums = (0.75 * gross["P2"][name] for name in ("claims_value", "premiums_value"))
    assert amounts(ceded) == pytest.approx({"P2": -claims + 0.5 * 0.9 * premiums}, abs=0.006)
    by_kind = dict(
        ceded.cash_flows.group_by("kind").agg(pl.col("amount").sum()).filter(pl.col("amount") != 0).rows()
    )
    assert by_kind == pytest.approx(
        {"claims": -claims, "premiums": 0.5 * premiums, "commission": -0.05 * premiums}
    )
    assert ceded.cash_flows.filter(kind="claims")["month"].max() == 72


def test_a_stop_loss_is_net_of_earlier_treaties(book):
    period = "start_date = 2026-01-01; end_date = 2026-09-30; claims_volatility = 0.2"
    ceded, _ = valued(
        book,
        treaty("quota_share", "share = 0.4", '"life"'),
        treaty(
            "catastrophe",
            f"{period}; attachment_point = 2500; annual_frequency = 1; event_claims = 9",
            '"life"',
            2,
        ),
        treaty(
            "stop_loss",
            f"{period}; attachment_point = 3000; expected_claims = 1; recovered = 100",
            '"life"',
            3,
        ),
        claim_payments="""
            claim_id,group_id,benefit,incurred_date,paid_date,amount
            C3,G1,life,2026-02-01,2026-03-01,2000
            C4,G1,life,2025-12-01,2026-03-01,9000
        """,
        catastrophes="treaty,event_id,event_date,lives,claims\nt2,E,2026-06-01,1,3000",
    )
    assert amounts(ceded, "catastrophe") == {"t2": -500}
    assert amounts(ceded, "stop_loss") == {"t3": -(0.6 * (5000 + 2000) - 500 - 3000 - 100)}


def test_a_treaty_on_policies_needs_a_premium(book):
    review = book.write(basis=BASIS + treaty("quota_share", "share = 0.4"), policies=POLICIES).review()
    assert review.findings.filter(check="treaty_cannot_be_applied")["key"].to_list() == [
        "reinsurance.treaties.t1"
    ]


def test_a_misspelt_benefit_is_reported(book):
    ceded, _ = valued(book, treaty("coinsurance", "share = 0.4", '"trem"'))
    assert "trem" in ceded.notes["message"].item()


def test_gross_less_ceded_is_net_everywhere_in_the_demo(demo_run):
    table, treaties = demo_run.table("gross_ceded_net"), demo_run.table("reinsurance_treaties")
    assert (table["gross"] - table["ceded"] == table["net"]).all()
    assert treaties["kind"].n_unique() == 8
    for (basis,), rows in table.group_by("basis"):
        own = {
            name: demo_run.table(name).filter(basis=basis)
            for name in ("liabilities", "reinsurer_exposures", "ceded_deficits", "ceded_refunds")
        }
        assert rows["net"].sum() == own["liabilities"]["amount"].sum()
        lost = (
            own["reinsurer_exposures"]["default_allowance"].sum() + own["ceded_deficits"]["reduction"].sum()
        )
        shared = own["ceded_refunds"]["ceded"].sum()
        assert shared > 0
        assert rows["ceded"].sum() == treaties.filter(basis=basis)["ceded"].sum() + shared - lost
    assert demo_run.table("balance_sheet")["statement"].sum() == table.filter(basis="statement")["net"].sum()


def test_ceded_cash_flows_are_worth_what_is_booked(demo_run):
    line, ceded = ["basis", "benefit", "component"], pl.col("component").str.contains("^(ceded|modco)_")
    booked = (
        demo_run.table("liabilities")
        .filter(ceded, pl.col("benefit") != "refunds")
        .group_by(line)
        .agg(pl.col("amount").sum())
    )
    flows = demo_run.table("cash_flows").group_by(line).agg(pl.col("present_value").sum())
    both = booked.join(flows, on=line, how="left")
    assert (both["amount"] - both["present_value"].fill_null(0)).abs().max() < 2


def test_recoveries_reduce_a_deficit_but_not_what_the_account_is_charged(demo_run):
    deficits = demo_run.table("ceded_deficits").filter(basis="statement")
    assert deficits.height
    records = demo_run.table("record_values").filter(basis="statement", group_id=deficits["group_id"][0])
    claims = records.filter(
        pl.col("valued_as").is_in(
            ["ltd", "std", "waiver", "annuities", "unpaid_claims", "ibnr", "claims_within_ibnr"]
        )
    )
    ceded = records.filter(pl.col("component").is_in(("ceded_" + claims["component"]).to_list()))
    share = -float(ceded["amount"].sum() / claims["amount"].sum())
    assert float(deficits["net"][0]) == pytest.approx(float(deficits["gross"][0]) * (1 - share), abs=0.01)
    accounts = demo_run.table("experience_by_benefit").filter(group_id=deficits["group_id"][0], benefit="ltd")
    assert accounts["statement_liability"].item() > 0


def test_deferred_tax_is_on_the_net_reserve(demo_run):
    taxed = demo_run.table("deferred_tax").filter(
        pl.col("component").str.ends_with("disabled_life_reserve"), benefit="ltd"
    )
    net = demo_run.table("gross_ceded_net").filter(
        basis="statement", benefit="ltd", component="disabled_life_reserve"
    )
    assert taxed["statement_value"].sum() == net["net"].sum() < net["gross"].sum()
