import re
import shutil

import pytest
from playwright.sync_api import sync_playwright

from closebook_assets.disclosures.lineage.graph import draw_lineage
from closebook_pipelines.store.certificate import certificate_path
from closebook_pipelines.store.signing import sign_close
from tests.closed_book import closed_book, copy_of_closed_book
from tests.report_data import crowded_page

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed.")


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture
def page(browser):
    """A sealed run's report. Whatever a test does to it raises no error and asks for nothing else."""
    address = (closed_book().result("2026Q3").folder / "report.html").as_uri()
    opened, errors, requests = browser.new_page(offline=True), [], []
    opened.on("pageerror", errors.append)
    opened.on("console", lambda message: errors.append(message.text) if message.type == "error" else None)
    opened.on("request", lambda request: requests.append(request.url))
    opened.goto(address)
    yield opened
    opened.close()
    assert errors == []
    assert requests == [address]


def test_every_link_leads_somewhere_and_folded_detail_opens(page):
    assert page.inner_text("h1") == "<b>A & B</b>"
    targets = page.eval_on_selector_all("a", "links => links.map(link => link.getAttribute('href'))")
    ids = page.eval_on_selector_all("[id]", "parts => parts.map(part => '#' + part.id)")
    assert set(targets) <= set(ids)
    assert len(ids) == len(set(ids))
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")

    folded = page.locator("details:not([open]) td").first
    assert not folded.is_visible()
    page.check("#print-appendix")
    page.emulate_media(media="print")
    assert folded.evaluate("cell => cell.checkVisibility()")
    page.emulate_media(media="screen")
    page.click("#unfold")
    assert page.locator("details:not([open])").count() == 0


def test_a_click_on_a_figure_lights_its_path_back_to_the_files(page):
    page.locator('#balance_sheet [data-component="disabled_life_reserve"] [data-column="statement"]').click()
    lit = page.eval_on_selector_all(".lineage-dock .lineage-node", "boxes => boxes.map(b => b.dataset.node)")
    assert {"balance_sheet", "disability_reserves", "file:2026Q3/disability_claims.csv"} <= set(lit)
    assert "ibnr" not in lit
    assert "disability_claims.csv" in page.inner_text(".lineage-dock")


def test_the_graph_unfolds_and_each_figure_lights_its_own_path(browser):
    lineage = closed_book().result("2026Q3").manifest["lineage"]
    figures = """<table data-table="balance_sheet">
    <tr data-component="disabled_life_reserve"><td id="ltd" data-column="statement">1</td></tr>
    <tr data-benefit="medical"><td id="medical" data-column="statement">2</td></tr></table>"""
    page = browser.new_page(offline=True)
    page.set_content(f"{figures}{draw_lineage(lineage)}")
    assert page.locator("[data-node]:visible, svg path").count() == 0
    page.click('summary:has-text("Valuation")')
    page.click('button[data-node="ibnr"]')
    assert page.locator('.lineage-chosen [data-node="triangles"]').count() == 1
    assert page.locator('.lineage-chosen [data-node="balance_sheet"]').count() == 0

    def lit(figure):
        page.click(figure)
        return set(
            page.eval_on_selector_all(".lineage-dock [data-node]", "all => all.map(e => e.dataset.node)")
        )

    disability = {"file:2026Q3/disability_claims.csv", "file:soa:1482", "assumption:ltd", "liabilities"}
    assert disability <= lit("#ltd")
    assert "triangles" not in lit("#ltd")
    assert {"file:2026Q3/claim_payments.csv", "triangles", "ibnr"} <= lit("#medical")
    assert "liabilities.amount" in page.inner_text(".lineage-dock .lineage-path")


def printed_pages(page, paper):
    return len(re.findall(rb"/Type /Page\b", page.pdf(format=paper)))


def test_the_appendix_is_printed_only_when_asked_for(page):
    front = printed_pages(page, "A4")
    page.check("#print-appendix")
    assert front <= 6 < printed_pages(page, "A4")


def test_the_front_of_a_crowded_book_prints_on_six_pages(browser):
    page = browser.new_page(offline=True)
    page.set_content(crowded_page())
    assert printed_pages(page, "Letter") <= 6  # which is shorter than A4
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 672, "height": 900})  # A4 less its margins
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_a_certificate_is_one_page(browser, tmp_path):
    book = copy_of_closed_book(tmp_path / "book")
    page = browser.new_page(offline=True)
    page.goto(certificate_path(book, sign_close(book, "2026Q3", "Chief Actuary")).as_uri())
    assert printed_pages(page, "Letter") == 1


def test_the_demo_prints_on_six_pages(browser, demo_run):
    page = browser.new_page(offline=True)
    page.goto((demo_run.folder / "report.html").as_uri())
    assert printed_pages(page, "Letter") <= 6
