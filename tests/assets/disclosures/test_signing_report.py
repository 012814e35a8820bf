import re
from dataclasses import replace
from html.parser import HTMLParser

import pytest

from closebook_assets.disclosures.assumption_words import assumption_in_words, key_assumptions, value_in_words
from closebook_assets.disclosures.front import Front
from closebook_assets.disclosures.report.commentary import commentary_html, read_commentary
from closebook_contracts.basis.bases import load_bases
from closebook_contracts.inputs import InputTables
from closebook_contracts.sealed_data import sealed_data
from closebook_pipelines.store.book import Book
from closebook_pipelines.store.inputs import BookInputs
from tests.assets.disclosures.test_report import page_of, words
from tests.report_data import closed_data, crowded_page, data_with
from tests.two_quarters import two_quarters


class Tables(HTMLParser):
    """Each table's rows as (style, in the foot, text by column)."""

    def __init__(self, page):
        super().__init__()
        self.tables, self.cell = [], None
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        if tag == "table":
            self.tables.append([])
        elif tag in ("thead", "tbody", "tfoot"):
            self.part = tag
        elif tag == "tr":
            self.place = 0
            self.tables[-1].append((attributes.get("class", ""), self.part == "tfoot", {}))
        elif tag == "td":
            self.cell, self.place = self.place, self.place + int(attributes.get("colspan", 1))
            self.tables[-1][-1][2][self.cell] = ""

    def handle_endtag(self, tag):
        self.cell = None if tag == "td" else self.cell

    def handle_data(self, text):
        if self.cell is not None:
            self.tables[-1][-1][2][self.cell] += text


def figures_of(cells):
    """Not percentages, which are ratios."""
    found = {
        place: re.fullmatch(r"(\()?([\d,]+(?:\.\d)?)\)?|\N{EN DASH}", text) for place, text in cells.items()
    }
    return {
        place: float((match[2] or "0").replace(",", "")) * (-1 if match[1] else 1)
        for place, match in found.items()
        if match
    }


def assert_foots(page):
    """Returns how many totals it added up. Rounding may cost half a unit for each figure."""
    count = 0
    for table in Tables(page).tables:
        every, part, sums = [], [], []
        for style, in_foot, cells in table:
            figures = figures_of(cells)
            if in_foot or style in ("subtotal", "running"):
                sums += [] if in_foot else [([figures], list(part if style == "subtotal" else every))]
            elif style == "within":
                if not sums or sums[-1][0][0] is not every[-1]:
                    sums.append(([every[-1]], []))
                sums[-1][1].append(figures)
            elif style != "memo":
                assert not any(text == "Total" for text in cells.values()), f"A total among the rows: {cells}"
                every.append(figures)
                part.append(figures)
            part = part if style in ("", "part") else []
        sums.append(
            ([figures_of(cells) for _, in_foot, cells in table if in_foot], every)
        )  # one for each currency
        for totals, rows in sums:
            for place in {place for total in totals for place in total}:
                total, added = (sum(row.get(place, 0) for row in side) for side in (totals, rows))
                assert abs(total - added) <= (len(rows) + len(totals)) / 2, (place, totals, table[1])
                count += 1
    return count


def test_every_total_foots_to_the_rows_that_are_shown():
    assert assert_foots(crowded_page()) > 100
    assert assert_foots(page_of(closed_data())) > 50
    with pytest.raises(AssertionError):
        assert_foots(re.sub(r"<tr[^\n]*other lines</td>[^\n]*", "", crowded_page(), count=1))


def test_the_demo_foots_and_has_one_gross_liability(demo_run):
    page = (demo_run.folder / "report.html").read_text(encoding="utf-8")
    assert assert_foots(page) > 100
    gross = demo_run.table("maturity").filter(business="gross")["liability"].sum()
    rows = [
        cells for table in Tables(page).tables for *_, cells in table if cells.get(0) == "Gross liability"
    ]
    assert len(rows) > 2 and all(f"{gross:,.0f}" in cells.values() for cells in rows)
    assert f"The gross liability is {gross:,.0f}" in words(page, "summary")
    assert "soa:" not in words(page, "summary")


def test_the_stochastic_margin_is_a_row_of_what_is_booked():
    risks = [("death", 10, 40, 10), ("maturity", 20, 70, 20), ("total", 30, 90, 55)]
    rows = [
        {"basis": "statement", "position": n, "risk": risk, "mean": mean, "cte": cte, "booked": booked}
        for n, (risk, mean, cte, booked) in enumerate(risks)
    ]
    page = page_of(data_with(blank=True, stochastic_costs=rows))
    text = words(page).replace("\N{EN DASH} ", "")
    assert "Death 10 10 Maturity 20 20 Margin on all risks together 25 Total 30 55" in text
    assert "All risks together 30 90" in text
    assert assert_foots(page)


def test_there_is_one_gross_liability_and_a_bridge_to_it():
    lines = [
        ("liability", "ltd", "disabled_life_reserve", 1000),
        ("liability", "annuity", "modco_gross_premium_liability", 40),
        ("asset", "refunds", "recoverable_deficit", -100),
        ("asset", "ltd", "ceded_disabled_life_reserve", -300),
    ]
    sheet = [
        {"side": s, "segment": n, "component": c, "description": "Part", "statement": a}
        for s, n, c, a in lines
    ]
    closing = {"gross_liabilities": 1000, "other_assets": -100, "reinsurers_share": -260, "net": 640}
    text = words(page_of(data_with(balance_sheet=sheet, roll_forward=[{"step": "closing", **closing}])))
    text = text.replace("\N{EN DASH} ", "")
    assert re.findall(r"[Gg]ross liability (?:is )?(\d+)", text) == ["900"] * 4
    assert "LTD 1,000 (300) 700 Refund accounts (100) (100) Annuity 40 40 Total 900 (260) 640" in text
    assert "before assets 1,000 Part (100) Gross liability 900 Reinsurance (260) Net liability 640" in text
    assert "At 30 September 2026 900 (260) 640" in text


def test_a_large_book_is_shown_in_thousands():
    line = {"side": "liability", "segment": "ltd", "component": "ibnr", "description": "IBNR"}
    text = words(
        page_of(data_with(blank=True, balance_sheet=[line | {"statement": 2_345_678_901}])), "summary"
    )
    assert "The tables are in thousands" in text
    assert "Net liability 2,345,678,901" in text and "LTD 2,345,679" in text


def test_the_total_loss_ratio_leaves_out_a_line_with_no_ratio():
    lines = [("medical", 300, 270, 0.9), ("life", 100, 50, 0.5), ("dental", 600, None, None)]
    names = ("segment", "earned_premiums", "incurred_claims", "loss_ratio")
    data = data_with(loss_ratios=[dict(zip(names, line, strict=True)) for line in lines])
    text = words(page_of(data)).replace("\N{EN DASH} ", "")
    assert Front(data).loss_ratio == 320 / 400
    assert "Total 400 320 80.0% Left out, as their premiums or claims are not known: Dental." in text
    assert "Total 400 320 80.00% Lines with no loss ratio" in text


def test_claims_development_keeps_a_segments_benefits_apart():
    assert ("uk", "life") in closed_data().tables["claims_development"]["segment", "benefit"].rows()
    year = {"segment": "uk", "position": 10, "incurral_year": "2026"}
    rows = [year | {"benefit": "ltd", "liability": 700}, year | {"benefit": "medical", "liability": 11}]
    text = words(page_of(data_with(blank=True, claims_development=rows)))
    assert "UK: LTD" in text and "UK: Medical" in text and "711" not in text


def test_the_source_of_earnings_is_by_line_and_says_what_is_incomplete():
    sources = [
        ("ltd", 1, "expected_profit", "Release of PfAD", 50, False),
        ("ltd", 2, "experience", "Terminations", -20, False),
        ("medical", 3, "experience", "Expenses", 5, True),
    ]
    names = ("segment", "position", "section", "description", "profit", "incomplete")
    page = page_of(data_with(source_of_earnings=[dict(zip(names, row, strict=True)) for row in sources]))
    text = words(page, "summary").replace("\N{EN DASH}", "0")
    assert "Profit of the quarter 35 Incomplete" in text
    assert (
        "Source LTD Medical All lines Expected profit on business in force 50 0 50 Release of PfAD 50 0 50 "
        "Experience gains and losses (20) 5 (15) Terminations (20) 0 (20) Expenses 0 5 5 "
        "Profit before current tax 30 5 35"
    ) in text
    assert "cash is not known: Expenses, for Medical." in text


def test_the_front_says_which_experience_holds_a_margin_or_a_run_off():
    text = words(page_of(sealed_data(two_quarters().second)), "summary")
    assert re.search("No loss ratio was expected of [^.]*Medical[^.]*, so the margin", text)
    assert "The IBNR of LTD cannot be split" in text


def test_the_appendix_names_accounts_assumptions_and_lines():
    text = words(page_of(closed_data()))
    assert "Balance sheet ibnr Incurred but not reported" in text.split("Journal entries, one by one")[0]
    assert "IBNR: life, factor 10% New ibnr.life.factor" in text and "soa:" not in text
    assert "Profit Source of earnings" in text and "Pfad" not in text
    sheet = [
        {"side": "liability", "segment": "calm", "component": "cfr", "statement": 1, "description": "Part"}
    ]
    assert "CALM" not in words(page_of(data_with(blank=True, balance_sheet=sheet)))


def test_key_assumptions_are_in_words(book):
    (book.write().root / "curve.csv").write_text("term,rate\n1,0.03\n10,0.04\n")
    basis = b"""
        format = 1
        interest.rate = "curve.csv"
        ltd = { termination = { M = "soa:1478", F = "soa:1481" }, expense_rate = [0.08, 0.035] }
        [products.term]
        kind = "term"
        mortality.M = { select = 0.001, select_years = 5, ultimate = "soa:2360:ultimate" }
        mortality.F = { table = [{ age = 40, rate = 0.002 }], times = [0.8] }
        [ibnr]
        medical.method = "chain_ladder"
        death = { method = "factor", factor = 0.07 }
        [bases.statement]
        ltd.termination_multiplier = 0.9
        interest.spread = -0.005
        ibnr.medical.margin = 0.05
    """
    bases = load_bases(basis, "basis.toml", InputTables(BookInputs(Book.open(book.root))))
    assert key_assumptions(bases.resolved["statement", None]) == {
        ("discount_rate",): "Own curve curve.csv, less 0.5%: 2.50% for 1 year, 3.50% for 10",
        ("ltd", "termination"): "1987 GLTD basic, 90%",
        ("ltd", "expense_rate"): "8% at first, 3.5% ultimately",
        (
            "products",
            "term",
            "mortality",
        ): "0.1% to year 5, then AM92, ultimate; Own table of 1 row, times 80%",
        ("ibnr", "death"): "Factor, 7%",
        ("ibnr", "medical"): "Chain ladder, margin of 5%",
    }
    text = words(page_of(replace(closed_data(), bases=bases)), "summary")
    assert "LTD: termination 1987 GLTD basic 1987 GLTD basic, 90%" in text
    assert "soa:" not in text


def test_a_margin_on_both_deaths_and_recoveries_is_shown_on_each():
    basis = b"""
        format = 1
        ltd = { death = 0.02, recovery = 0.2, termination_multiplier = 0.9, recovery_multiplier = 0.5 }
        waiver = { death = 0.05, recovery = 0.1, margin = 0.1 }
    """
    assert key_assumptions(load_bases(basis, "basis.toml").resolved["statement", None]) == {
        ("ltd", "death"): "2%, 90%",
        ("ltd", "recovery"): "20%, 45%",
        ("waiver", "death"): "5%, 110%",
        ("waiver", "recovery"): "10%, 90%",
    }


def test_a_segments_own_assumption_is_listed_beside_the_general_one():
    text = words(page_of(closed_data()), "summary")
    assert "IBNR: life (UK) Factor, 20% The same" in text and "IBNR: life Factor, 10% The same" in text


def test_each_change_of_assumption_has_its_words_and_its_effect():
    changes = [
        ("best_estimate", "ltd.termination.F", "soa:1481", "soa:1491", "changed"),
        ("best_estimate", "ltd.termination.M", "soa:1478", "soa:1482", "changed"),
        ("statement", "ibnr.medical.margin", "0.05", "0.075", "changed"),
        ("best_estimate", "interest.rate", "tables/spot.csv", "tables/spot.csv", "contents"),
    ]
    names = ("basis", "assumption", "previous", "value", "change")
    line = {"segment": "ltd", "component": "ibnr"}
    effects = {"ltd.termination": 900, "ibnr.*.margin": -40}
    data = data_with(
        assumptions=[dict(zip(names, row, strict=True)) for row in changes],
        movements=[
            line | {"position": n, "step": f"assumption: {key}", "assumption": key, "amount": amount}
            for n, (key, amount) in enumerate(effects.items())
        ],
    )
    assert (
        "LTD: termination 1987 GLTD basic 1987 GLTD valuation 900 IBNR: medical, margin statement basis 5% 7.5% (40) "
        "Interest: rate Own table spot.csv The same table, with other rates \N{EN DASH} Changes of assumption 860"
    ) in words(page_of(data), "summary")


@pytest.mark.parametrize(
    ("key", "value", "said"),
    [
        ("products.term.mortality.M", "soa:42", "Term: mortality, male = 1980 CSO, Male, ANB"),
        ("ltd.termination_lag_months", "1", "LTD: termination lag months = 1"),
        ("ltd.termination", "soa: 1482:ultimate", "LTD: termination = 1987 GLTD valuation, Male, ultimate"),
        ("products.accidental_death.policy_fee", "60.0", "Accidental death: policy fee = 60"),
        ("reinsurance.treaties.quota_share.order", "1", "Reinsurance: quota share, order = 1"),
        ("reinsurance.treaties.quota_share.share", "0.2", "Reinsurance: quota share, share = 20%"),
        ("exchange_rate", "1.37", "Exchange rate = 1.37"),
        ("ltd.legal_cost.resisted", "12000.0", "LTD: legal cost, resisted = 12,000"),
        ("calm.enabled", "true", "CALM: enabled = Yes"),
    ],
)
def test_a_key_and_its_value_in_words(key, value, said):
    assert f"{assumption_in_words(key)} = {value_in_words(key, value)}" == said


def test_the_commentary_is_markdown_and_lets_no_html_through():
    typed = "# Opinion\n\n**Fine** <script>x</script> [a](https://b) ![c](d.png) <https://e>\n\n<div>f</div>\n\n[g]: h"
    page = commentary_html(typed)
    assert set(re.findall(r"<(\w+)", page)) == {"h3", "p", "strong"}
    assert all(kept in page for kept in ("&lt;script&gt;", "[a](https://b)", "![c](d.png)", "[g]: h"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_the_commentary_is_read_however_it_was_saved(book, encoding):
    (book.write().root / "2026Q3" / "Commentary.md").write_text("Réserve of £5", encoding=encoding)
    assert read_commentary(BookInputs(Book.open(book.root)), "2026Q3") == "Réserve of £5"
