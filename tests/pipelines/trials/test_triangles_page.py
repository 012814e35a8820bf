import json
import shutil
import threading
from contextlib import contextmanager
from decimal import Decimal
from http.client import HTTPConnection

import pytest
from playwright.sync_api import expect, sync_playwright

from closebook import InputError
from closebook_contracts.basis.bases import load_bases
from closebook_contracts.basis.changes import changes
from closebook_pipelines.store.book import Book
from closebook_pipelines.trials.triangles.desk import Desk, Request
from closebook_pipelines.trials.triangles.server import PageServer
from tests.conftest import ScratchBook
from tests.lean_close import run_lean

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
BASIS = """
company = "<b>A & B</b>"
[ibnr.medical]  # reviewed in June
method = "chain_ladder"
periods = 3
[segments.uk]
groups = ["UK"]
[bases.statement]
ibnr.medical.margin = 0.1
"""
# The ratios from lag 0 are 2 and 4, and average 3. Nothing is paid after lag 1.
PAYMENTS = """
claim_id,group_id,benefit,incurred_date,paid_date,amount
1,G,medical,2026-07-05,2026-07-20,100
1,G,medical,2026-07-05,2026-08-20,100
2,G,medical,2026-08-05,2026-08-20,100
2,G,medical,2026-08-05,2026-09-20,300
3,G,medical,2026-09-01,2026-09-30,150
4,UK,medical,2026-08-01,2026-08-30,10
4,UK,medical,2026-08-01,2026-09-30,5
5,UK,medical,2026-09-01,2026-09-30,20
"""
PREMIUMS = "group_id,benefit,month,amount\n" + "\n".join(f"G,medical,2026-0{n},1000" for n in (7, 8, 9))
SAVED = {"method": "chain_ladder", "periods": 3}


def written(root):
    return ScratchBook(root).write(basis=BASIS, claim_payments=PAYMENTS, premiums=PREMIUMS)


def desk_of(book):
    return Desk(Book.open(book.root), "2026Q3")


def asking(segment=None, reason="", **choices):
    return Request(reading=1, benefit="medical", segment=segment, choices=SAVED | choices, reason=reason)


@contextmanager
def serving(desk):
    with PageServer(desk) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    return desk_of(written(tmp_path_factory.mktemp("book")))


@pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed.")
def test_a_click_a_save_and_a_run_give_the_figure_that_the_page_showed(tmp_path):
    book, errors, requests = written(tmp_path), [], []
    reason = '<img src="x"> August had one "large" claim'
    with serving(desk_of(book)) as server, sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=CHROMIUM).new_page()
        page.on("pageerror", errors.append)
        page.on("console", lambda message: errors.append(message.text) if message.type == "error" else None)
        page.on("request", lambda request: requests.append(request.url))
        page.goto(server.address)
        expect.set_options(timeout=60_000)
        expect(page.locator("#ibnr-statement")).to_have_text("330.00")
        assert page.inner_text("#book").startswith("<b>A & B</b>")

        page.click("#ratio-2026-08-0")
        expect(page.locator("#ibnr-statement")).to_have_text("165.00")
        page.fill("#tail", "1.1")
        page.press("#tail", "Enter")
        # 10% of 200 and of 400, and 150 x (2 x 1.1 - 1), with the margin
        expect(page.locator("#ibnr-statement")).to_have_text("264.00")
        page.click("#review")
        page.fill("#reason", reason)
        page.click("#save")
        expect(page.locator("#notes")).to_contain_text(reason)
        shown = page.inner_text("#ibnr-statement")
    assert errors == []
    assert all(url.startswith(f"http://127.0.0.1:{server.server_port}/") for url in requests)

    run = run_lean(book)
    assert run.table("balance_sheet").filter(segment="medical")["statement"].sum() == Decimal(shown) == 264
    assert run.table("assumptions").filter(assumption="ibnr.medical.reason")["value"].to_list() == [reason]
    assert "[ibnr.medical]  # reviewed in June" in (tmp_path / "2026Q3" / "basis.toml").read_text()


def test_the_figures_of_each_method_and_of_every_segment_that_inherits(desk):
    figures = desk.trial(asking(selected_factors={"0": 2.5}))
    assert figures["ratios"][:2] == [[2, 1], [4, None]]
    assert {method["kind"]: method["total"] for method in figures["methods"]} == {
        "chain_ladder": 225,
        "immature": 300 - 150,  # the earlier loss ratio is 600 / 2,000
        "bornhuetter_ferguson": 300 * 0.6,
        "cape_cod": 750 / 2400 * 600,
    }
    statement = {line["segment"]: line for line in figures["booked"] if line["basis"] == "statement"}
    assert [(line["saved"], line["now"]) for line in statement.values()] == [(330, 247.5), (11, 33)]


def test_a_method_takes_with_it_only_the_keys_that_it_can_have(book):
    own = 'method = "cape_cod"\nworking_days = true\ntrend = 0.1'
    basis = BASIS.replace('method = "chain_ladder"', own).replace(
        '["UK"]', '["UK"]\nibnr.medical.method = "none"'
    )
    desk = desk_of(written(book.root).write(basis=basis))
    saved = desk.contents()["triangles"][0]["saved"]
    ladder, *others = desk.trial(asking(**saved))["methods"]
    assert ladder["total"] == 300 and all(method["choices"]["working_days"] for method in others)
    desk.save(asking(reason="Mature enough", **ladder["choices"]))
    assert desk.contents()["triangles"][0]["saved"] == SAVED


def test_one_period_and_a_history_that_is_cut(book):
    months = range(1, 10)
    rows = [
        f"{incurred},G,{benefit},2026-0{incurred}-01,2026-0{paid}-01,100"
        for benefit, first in (("medical", 1), ("dental", 7))
        for incurred in months
        for paid in (incurred, incurred + 1)
        if incurred >= first and 4 <= paid <= 9
    ]
    basis = """
        ibnr.medical = { method = "chain_ladder", periods = 3, history_from = 2026-04-01 }
        ibnr.dental = { method = "chain_ladder", grain = "quarter" }
    """
    desk = desk_of(book.write(basis=basis, claim_payments="\n".join([PAYMENTS.split()[0], *rows])))
    cut = desk.trial(asking())
    assert (cut["origins"][0], cut["cumulative"][0][:2], cut["states"][0][0]) == (
        "2026-03",
        [None, 100],
        "unknown",
    )
    assert [(date["held"], date["since"]) for date in cut["hindsight"]] == [(100, 100)] * 3
    young = desk.trial(Request(reading=1, benefit="dental", choices={"method": "chain_ladder", "tail": 1.2}))
    assert (young["ratios"], young["hindsight"], young["methods"][0]["total"]) == ([[]], [], 100)


def test_each_ratio_says_why_it_is_not_used(desk):
    def first_lag(**choices):
        return [states[0] for states in desk.trial(asking(**choices))["states"]]

    assert first_lag(periods=1) == ["unused", "used", "unknown"]
    assert first_lag(drop_high=1) == ["used", "dropped", "unknown"]
    assert first_lag(exclude=[{"origin": "2026-07-15"}]) == ["excluded", "used", "unknown"]


def test_choices_that_cannot_stand_are_refused(desk):
    for request, said in (
        (asking(tail=102), "For 102%, write 1.02"),
        (asking(method="none"), "Choose the chain ladder"),
        (asking("uk", periods=None), "uk inherits periods"),
    ):
        with pytest.raises(InputError, match=said):
            desk.trial(request)
    with pytest.raises(InputError, match="Give the reason"):
        desk.save(asking(tail=1.1, reason=" "))


def test_a_segment_saves_its_own_choices_and_a_second_page_is_refused(tmp_path):
    desk, file = desk_of(written(tmp_path)), tmp_path / "2026Q3" / "basis.toml"
    file.chmod(0o664)
    before, request = file.read_text(), asking("uk", "Slow payers", tail=1.5)
    assert [line["change"] for line in desk.review(request)["lines"]] == [Decimal("24.75")]
    assert file.read_text() == before
    desk.save(request)
    added = '["UK"]\nibnr.medical.tail = 1.5\nibnr.medical.reason = "Slow payers"\n'
    assert file.read_text() == before.replace('["UK"]\n', added)
    assert [path.name for path in file.parent.glob(".*")] == []
    assert file.stat().st_mode & 0o777 in (0o664, 0o666)  # Windows has the second only
    bases = (load_bases(text.encode(), "basis.toml") for text in (before, file.read_text()))
    assert [change.name for change in changes(*bases)] == ["ibnr.medical.tail"]
    with pytest.raises(InputError, match="Reload the page"):
        desk.save(asking(tail=1.1, reason="From another tab"))


def test_nothing_is_saved_over_a_change_or_to_a_signed_close(tmp_path):
    desk, file = desk_of(written(tmp_path)), tmp_path / "2026Q3" / "basis.toml"
    request = asking(tail=1.1, reason="Late claims")
    file.write_text(edited := f"{file.read_text()}# A colleague's note\n")
    with pytest.raises(InputError, match=r"basis\.toml has changed"):
        desk.save(request)
    request.reading = desk.contents()["reading"]
    (tmp_path / "runs").mkdir()
    Book.open(tmp_path).ledger.append({"action": "sign", "close": "2026Q3", "by": "The actuary"})
    with pytest.raises(InputError, match="signed by The actuary"):
        desk.save(request)
    assert file.read_text() == edited


def test_every_request_needs_the_token_and_a_local_name(desk):
    with serving(desk) as server:

        def status(method, path, body=None, **headers):
            connection = HTTPConnection(*server.server_address)
            connection.request(method, path, body, headers)
            return connection.getresponse().status

        token = f"?token={server.token}"
        assert server.server_address[0] == "127.0.0.1"
        assert status("GET", f"/{token}") == status("POST", f"/open{token}", json.dumps({})) == 200
        for method, path in (("GET", "/"), ("GET", "/page.js"), ("POST", "/open"), ("POST", "/save?token=x")):
            assert status(method, path) == 403
        assert status("GET", f"/{token}", Host="elsewhere.example") == 403
        assert status("GET", f"/desk.py{token}") == 404
        assert status("POST", f"/try{token}", "[") == 400


def test_a_close_with_no_triangle_says_so(book, closebook):
    book.write(basis='[ibnr.medical]\nmethod = "none"', claim_payments=PAYMENTS)
    printed = closebook("triangles", book.root, "2026Q3", "--no-browser")
    assert printed.status == 1 and 'method = "chain_ladder"' in printed.err
