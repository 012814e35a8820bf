import html
import re
from datetime import date
from decimal import Decimal

import polars as pl
import pytest
from markupsafe import Markup

from closebook_assets.disclosures.report import charts, figures
from closebook_assets.disclosures.report.page import render_report
from closebook_assets.disclosures.summaries import YEAR
from closebook_contracts.columns import Kind
from closebook_contracts.results import all_results
from tests.report_data import closed_data, data_with

MARKUP = '<img src=x onerror="alert(1)">'
STEPS = {"opening": 1000, "interest": 10, "assumption: ltd.margin": -310, "unexplained": 7, "closing": 707}


def page_of(data):
    return render_report(data, "2026Q3", "the-run", Markup())


def words(page, section=None):
    """What a reader sees, with one space between cells."""
    body = (
        page.split(f'<section id="{section}">')[1].split("</section>")[0]
        if section
        else page.split("</style>")[1]
    )
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", body)).split())


def warning(check="large_amount", **fields):
    return {"check": check, "severity": "warning", "message": "Look at it.", "amount": None, **fields}


def one_row(result):
    """Markup in every column that can hold a user's text."""
    values = {Kind.FLAG: True, Kind.DATE: date(2026, 9, 1), Kind.MONTH: date(2026, 9, 1), Kind.RATE: 0.5}
    row = {
        name: values.get(column.kind, 1)
        if result.dtypes[name] != pl.String
        else next(iter(column.codes), MARKUP)
        for name, column in result.columns.items()
    }
    return [row | ({"basis": "statement"} if "basis" in row else {})]


@pytest.fixture(scope="module")
def moved():
    line = {"segment": "ltd", "component": "disabled_life_reserve"}
    sheet = {
        "side": "liability",
        "description": "Reserve",
        "best_estimate": 700,
        "provision": 7,
        "statement": 707,
    }
    return page_of(
        data_with(
            balance_sheet=[line | sheet],
            movements=[
                line | {"position": n, "step": s, "amount": a} for n, (s, a) in enumerate(STEPS.items())
            ],
            findings=[
                warning(amount=30),
                warning(amount=-12),
                warning("old_age"),
                warning("unexplained_movement"),
            ],
            accepted_findings=[warning(amount=5, reason="Seen", resolved_by="Actuary")],
            scoresheet=[{"row": 2, "action": "accept", "reason": "Seen", "measure": "estimate", "amount": 5}],
        )
    )


def test_it_begins_with_the_total_its_change_and_the_largest_drivers(moved):
    summary = words(moved, "summary")
    assert "Net liability 707 After reinsurance Change since 2026Q2 (293) Down 29.3% from 1,000" in summary
    assert (
        "LTD: margin LTD: (310) (310) Interest LTD: 10 10 Unexplained LTD: 7 7 Change since 2026Q2 (293)"
        in summary
    )
    assert f"2026Q2, run {closed_data().previous.run_id}" in summary


def test_it_says_what_needs_attention(moved):
    summary = words(moved, "summary")
    assert "Large amount 2 warnings, 42 at stake." in summary
    assert "Old age 1 warning, no amount known." in summary
    assert "Accepted findings 1, with 5 at stake." in summary
    assert "Known errors and approximations 5 with no materiality threshold set." in summary
    assert "Rows excluded 1 as not insured, not in force or filtered out." in summary
    assert "Open attestations" in summary
    assert "Checks not run" in summary
    assert re.search(r'mark-warning"><a[^>]*>Unexplained movement</a> 7, or 0.990% of', moved)


def test_extracts_that_only_serve_checks_are_not_missed(moved):
    missing = words(moved, "summary").split("Not supplied")[1]
    assert "Policies" in missing
    assert not re.search("Ledger|Control totals|Resolutions|Claim payments", missing)


def test_each_bar_of_the_waterfall_starts_where_the_last_ended(moved):
    waterfall = moved.split('class="waterfall"')[1].split("</table>")[0]
    bars = re.findall(r'class="(?:level|rise|fall)" x="([\d.]+)%" width="([\d.]+)%"', waterfall)
    opening, interest, assumption, unexplained, closing = [(float(x), float(x) + float(w)) for x, w in bars]
    joins = [opening[1], interest[1], assumption[0], unexplained[1]]
    assert joins == pytest.approx([interest[0], assumption[1], unexplained[0], closing[1]], abs=0.02)
    assert (assumption[1] - assumption[0]) / (interest[1] - interest[0]) == pytest.approx(31, rel=0.01)


def test_a_triangle_has_its_payments_factors_and_completion(moved):
    # August doubles from 100 to 200, so September's 150 has 150 to come, and a margin of 10%.
    assert "2026-08 100 100 200 \N{EN DASH} 2026-09 150 150 165 Factor 2.0000 Completion 50.0%" in words(
        moved
    )


def test_amounts_in_two_currencies_are_never_added(moved):
    # 10% of 1,000 and the 165 above; and 20% of 500 in pounds.
    assert "Total of CAD amounts 265 Total of GBP amounts 100" in words(moved)


def test_every_table_with_a_section_appears_and_its_text_stays_text():
    shown = [result for result in all_results().values() if result.section]
    tables = {result.name: one_row(result) for result in shown}
    page = page_of(
        data_with(
            **tables,
            profit_signatures=[one_row(all_results()["profit_signatures"])[0] | {"business": "in_force"}],
        )
    )
    assert [result.name for result in shown if f'id="{result.name}"' not in page] == []
    assert "Profit signatures of the business in force" in page
    assert "&lt;img" in page
    assert "<img" not in page


def test_the_liability_of_a_product_comes_before_its_methods_figures():
    product = {"basis": "statement", "product": "term", "liability": 77, "asset_share": 55}
    text = words(page_of(data_with(blank=True, policy_summary=[product])))
    assert re.search(r"Liability Term .*77 Policies by product, each method's figures .*Term 55", text)


def test_it_names_no_member():
    death = {"extract": "deaths", "file": "deaths.csv", "row": 7, "key": "M4411"}
    decided = {"reason": "Seen", "resolved_by": "Actuary"}
    subjects = ["deaths M4411", "duplicate_id M4411", "duplicate_id deaths M4411", "M4411", "policies P77"]
    page = page_of(
        data_with(
            findings=[
                warning(**death),
                warning(extract="resolutions", key="accept/duplicate_id/M4411"),
                warning(extract="disability_claims", key="D88", row=3, message='"M4411" has lost its zeros.'),
            ],
            accepted_findings=[warning(**death, **decided)],
            exclusions=[death | decided],
            scoresheet=[{"row": 2, "action": "accept", "measure": "unknown", "subject": s} for s in subjects],
        )
    )
    assert "4411" not in page
    assert all(kept in words(page) for kept in ("deaths.csv 7", "D88", "policies P77", "duplicate_id deaths"))


def test_an_empty_first_close_says_so():
    summary = words(page_of(data_with(blank=True)), "summary")
    assert "Net liability 0 After reinsurance Change First close" in summary
    assert "Nothing was valued." in summary
    assert "Previous close None." in summary


def test_a_close_that_opens_from_nothing_is_a_warning(moved):
    page = page_of(data_with(blank=True))
    assert re.search(r'mark-warning"><a[^>]*>Valued as a first close</a>[^<]* passed over', page)
    assert "first close" not in words(moved, "summary")


def test_each_line_gives_its_id_for_explain(moved):
    assert "LTD Reserve ltd/disabled_life_reserve 700 7 707" in words(moved)


def test_many_findings_are_counted_in_full_and_listed_in_part():
    many = pl.select(row=pl.int_range(100_000)).with_columns(
        check=pl.when(pl.col("row") > 0).then(pl.lit("common")).otherwise(pl.lit("rare")),
        severity=pl.lit("warning"),
        extract=pl.lit("coverages"),
        message=pl.lit("Look at it."),
        amount=pl.when(pl.col("row") == 777).then(5_000).otherwise(1),
    )
    text = words(page_of(data_with(blank=True, findings=many)))
    assert "Common 99,999 warnings, 104,998 at stake." in text
    assert "Common 777 Look at it. 5,000" in text
    assert "Rare 0 Look at it. 1 21 of 100,000 rows are shown. For them all: closebook export" in text


def test_a_long_table_is_totalled_in_full():
    groups = [{"group_id": f"G{number}", "cfr": 3} for number in range(1_000)]
    text = words(page_of(data_with(blank=True, refund_liabilities=groups)))
    assert re.search(r"850 other rows \D*2,550 \D*Total \D*3,000 \D*150 of 1,000 rows are shown", text)


@pytest.mark.parametrize(
    ("amount", "text"), [("1234.50", "1,235"), ("-1234.50", "(1,235)"), ("-0.49", "0"), ("0", "\N{EN DASH}")]
)
def test_money_is_in_whole_units(amount, text):
    assert figures.money(Decimal(amount)) == text


@pytest.mark.parametrize(("low", "high"), [(0, 0), (0, 0.999), (-3, 0), (-1.8e6, 15.7e6), (0, 0.01)])
def test_an_axis_spans_its_values_and_has_a_zero(low, high):
    marks = charts.ticks(low, high)
    assert marks[0] <= low <= high <= marks[-1]
    assert 0 in marks
    assert 2 <= len(marks) <= 7


def test_a_premium_falls_in_the_year_that_it_opens():
    flows = pl.DataFrame({"month": [0, 12, 13, 0, 12], "in_advance": [None, False, None, True, True]})
    assert flows.select(YEAR)["year"].to_list() == [1, 1, 2, 1, 2]


def test_small_components_are_added_up_so_that_the_balance_sheet_foots():
    line = {"side": "liability", "segment": "ltd"}
    lines = [line | {"component": f"c{n}", "description": f"Part {n}", "statement": n} for n in range(1, 16)]
    text = words(page_of(data_with(blank=True, balance_sheet=lines))).replace("\N{EN DASH} ", "")
    assert "Part 4 4 3 others 6 Net liability 120 Every component 15 rows" in text
