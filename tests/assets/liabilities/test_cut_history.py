"""Histories that begin after their oldest claims. Payments follow one pattern, so the true IBNR is known."""

from datetime import date

import numpy as np
import polars as pl
import pytest

import closebook
from closebook.conventions.dates import months_after
from closebook_assets.triangles import triangles_incurred_by
from tests.valued_book import Valued

PATTERN = [0.4, 0.25, 0.15, 0.1, 0.06, 0.04]
HEADER = "claim_id,group_id,benefit,incurred_date,paid_date,amount"
CHAIN_LADDER = '[ibnr.medical]\nmethod = "chain_ladder"\n'
START, MONTHS = date(2025, 4, 1), 18
SIZES = {"A": [3000 + 100 * month for month in range(MONTHS)], "B": [1000] * MONTHS}
TRUE = {
    group: sum(size * sum(PATTERN[MONTHS - m :]) for m, size in enumerate(sizes))
    for group, sizes in SIZES.items()
}


def payments(since="2000-01-01", until="2026-09-30", more=()):
    """Each month's amount is paid in halves, on the 5th and the 20th."""
    rows = [
        f"{group}{month}-{lag}-{day},{group},medical,{months_after(START, month)},{paid},{size * share / 2:.2f}"
        for group, sizes in SIZES.items()
        for month, size in enumerate(sizes)
        for lag, share in enumerate(PATTERN)
        for day in (5, 20)
        if since <= str(paid := months_after(START, month + lag).replace(day=day)) <= until
    ]
    return "\n".join([HEADER, *rows, *more])


def ibnr(valued, basis="statement", **where):
    return valued.booked(basis, **where)["ibnr"]


def findings(book, check):
    return book.review().findings.filter(check=check)


@pytest.mark.parametrize(
    ("since", "whole_from"),
    [("2026-02-15", "2026-03"), ("2026-07-01", "2026-07")],
)
def test_every_method_finds_the_true_ibnr_of_each_group(book, since, whole_from):
    methods = {
        "simple": 'method = "chain_ladder", average = "simple", periods = 4',
        "expected": 'method = "bornhuetter_ferguson", loss_ratio = 0.5',
        "cape_cod": 'method = "cape_cod"',
        "immature": 'method = "chain_ladder", immature = { periods = 2, exposure = "premium" }',
        "mack": 'method = "chain_ladder", uncertainty = { model = "mack", percentile = 0.9 }',
        "bootstrap": 'method = "chain_ladder", uncertainty = { model = "bootstrap", runs = 100, percentile = 0.9 }',
    }
    premiums = [
        f"{group},medical,{months_after(START, month)},{2 * size}"
        for group, sizes in SIZES.items()
        for month, size in enumerate(sizes)
    ]
    book.write(
        basis="\n".join(
            [CHAIN_LADDER, "[bases]", *(f"{n}.ibnr.medical = {{ {m} }}" for n, m in methods.items())]
        ),
        claim_payments=payments(since),
        premiums="\n".join(["group_id,benefit,month,amount", *premiums]),
    )
    valued = Valued(book)
    for basis in ("statement", *methods):
        assert {group: ibnr(valued, basis, group_id=group) for group in TRUE} == pytest.approx(
            TRUE, abs=0.05
        ), basis
    assert valued.table("ibnr_uncertainty")["standard_error"].to_list() == [0, 0]
    assert {f"{day:%Y-%m}" for day in valued.table("ibnr")["history_from"].drop_nulls()} == {whole_from}
    assert "ibnr_history_cut" in valued.notes()["check"]


def test_a_quarter_that_is_partly_on_file_is_left_out_of_the_factors(book):
    valued = Valued(
        book.write(basis=CHAIN_LADDER + 'grain = "quarter"', claim_payments=payments("2025-10-15"))
    )
    assert valued.table("ibnr")["history_from"].max() == date(2026, 1, 1)
    whole = [row for row in payments().splitlines()[1:] if row.split(",")[3] >= "2026"]
    assert ibnr(valued) == ibnr(Valued(book.write(claim_payments="\n".join([HEADER, *whole]))))


@pytest.mark.parametrize("grain", ["month", "year"])
def test_the_claims_of_before_the_quarter_keep_the_cut(book, grain):
    book.write(basis=f'{CHAIN_LADDER}grain = "{grain}"', claim_payments=payments("2025-10-01"))
    earlier = triangles_incurred_by(Valued(book).valuer.data, date(2026, 6, 30))["triangles"]
    assert set(earlier["paid_from"]) == {date(2025, 10, 1)}


def test_a_misdated_payment_and_rows_of_zero_do_not_hide_the_cut(book):
    more = ["X,A,medical,2025-04-01,2025-04-20,9", "Y,A,medical,2025-11-01,2025-12-05,0"]
    valued = Valued(book.write(basis=CHAIN_LADDER, claim_payments=payments("2026-01-01", more=more)))
    assert ibnr(valued) == pytest.approx(sum(TRUE.values()), abs=0.05)


def test_one_group_whose_history_is_cut_is_named(book):
    rows = [row for row in payments().splitlines() if row[0] != "B" or row.split(",")[4] >= "2026"]
    found = findings(book.write(basis=CHAIN_LADDER, claim_payments="\n".join(rows)), "group_history_cut")
    assert "group B begin in 2026-01" in found["message"].item()
    assert (remedy := "history_from = 2026-01-01") in found["message"].item()
    assert findings(book.write(basis=CHAIN_LADDER + remedy), "group_history_cut").is_empty()
    assert ibnr(Valued(book)) == pytest.approx(sum(TRUE.values()), abs=0.05)


def test_a_group_that_came_lately_is_named_however_long_the_history(book):
    rows = [row for row in payments().splitlines() if row[0] != "B" or row.split(",")[4] >= "2026-08"]
    found = findings(book.write(basis=CHAIN_LADDER, claim_payments="\n".join(rows)), "group_history_cut")
    assert "begin in 2026-08" in found["message"].item() and "= 2026" not in found["message"].item()


@pytest.mark.parametrize(
    ("absent", "named"),
    [(["2026-08"], "2026-08"), (["2025-12", "2026-01", "2026-06"], "2025-12, 2026-01, 2026-06"), ([], None)],
)
def test_months_that_are_missing_from_the_middle_are_named(book, absent, named):
    rows = [row for row in payments().splitlines() if row.split(",")[4][:7] not in absent]
    found = findings(book.write(basis=CHAIN_LADDER, claim_payments="\n".join(rows)), "history_has_gap")
    assert [text.split("dated ")[1].split(", although")[0] for text in found["message"]] == [named] * bool(
        named
    )


def test_reports_that_are_cut(book):
    reports = payments("2026-01-01").replace("paid_date", "reported_date")
    valued = Valued(book.write(basis=CHAIN_LADDER + 'by = "reported"', claim_reports=reports))
    assert ibnr(valued) == pytest.approx(sum(TRUE.values()), abs=0.05)


def test_a_slow_first_payment_is_no_cut_where_others_are_as_slow(book):
    rows = [
        f"{m}{lag},A,medical,2026-{m:02}-01,2026-{m + lag:02}-09,100"
        for m in range(1, 8)
        for lag in (2, 3)
        if m + lag < 10
    ]
    valued = Valued(book.write(basis=CHAIN_LADDER, claim_payments="\n".join([HEADER, *rows])))
    assert ibnr(valued) == 100 and "ibnr_history_cut" not in valued.notes()["check"]


def test_a_benefit_with_few_claims_is_cut_where_the_file_is(book):
    life = ["L1,A,life,2025-08-01,2025-12-01,5000", "L2,A,life,2026-08-01,2026-08-01,5000"]
    book.write(
        basis=CHAIN_LADDER + CHAIN_LADDER.replace("medical", "life"),
        claim_payments=payments("2025-10-01", more=life),
    )
    assert Valued(book).table("ibnr").filter(benefit="life")["history_from"].max() == date(2025, 10, 1)


def test_history_from(book):
    settings = {"whole": '"inception"', "later": "2026-03-10", "outgrown": '"2025-06"'}
    bases = [f"{name}.ibnr.medical.history_from = {value}" for name, value in settings.items()]
    book.write(basis="\n".join([CHAIN_LADDER, "[bases]", *bases]), claim_payments=payments("2026-01-01"))
    valued, true = Valued(book), sum(TRUE.values())
    begins = dict(valued.table("ibnr").group_by("basis").agg(pl.max("history_from")).rows())
    assert [begins[name] for name in settings] == [None, date(2026, 4, 1), date(2026, 1, 1)]
    assert [ibnr(valued, "later"), ibnr(valued, "outgrown")] == pytest.approx([true, true], abs=0.05)
    assert ibnr(valued, "whole") > 1.25 * true


def test_a_history_from_that_is_no_date_and_a_formula_that_reaches_past_the_history(book):
    book.write(basis=CHAIN_LADDER + 'history_from = "May"', claim_payments=payments("2026-01-01"))
    assert findings(book, "ibnr_history_short")["severity"].to_list() == ["error"]
    for months, found in ((9, []), (10, ["warning"])):
        book.write(
            basis=f'ibnr.medical = {{ method = "factor", factor = 0.1, of = "paid_claims", months = {months} }}'
        )
        assert findings(book, "ibnr_history_short")["severity"].to_list() == found


def test_a_close_shows_what_is_missing_and_its_own_triangle_reads_back(book, request, tmp_path):
    run = book.write(basis=CHAIN_LADDER, claim_payments=payments("2026-02-15")).run()
    years = run.table("claims_development").select("incurral_year", "paid_from", "paid_in_year_1")
    assert years.row(0) == ("2025", date(2026, 3, 1), None)
    assert years.row(1)[2] > 0
    assert "complete only from 2026-03" in (run.folder / "report.html").read_text(encoding="utf-8")
    cells, true = run.table("triangles"), pytest.approx(sum(TRUE.values()), abs=0.05)
    assert cells.filter(origin=date(2025, 12, 1))["lag"].min() == 2

    command = request.getfixturevalue("closebook")
    pl.concat([cells, cells.with_columns(benefit=pl.lit("dental"))]).write_csv(
        file := tmp_path / "triangles.csv"
    )
    assert '--where "benefit=medical"' in command("ibnr", file, "--cumulative").err
    for arguments in (
        (file, "--cumulative", "--where", "benefit=medical"),
        (file, "--incremental", "--where", "benefit=Dental", "--amount", "paid"),
        (run.folder / "disclosures.xlsx", "--incremental", "--sheet", "Triangles"),
    ):
        assert command("ibnr", *arguments, "--format", "csv").table["ibnr"].sum() == true
    for cumulative in (True, False):
        valued = closebook.value_ibnr(cells, closebook.ChainLadder(), cumulative=cumulative)
        assert float(valued.records["amount"].sum()) == true


def test_noisy_histories_keep_their_ibnr_and_range_when_cut():
    random = np.random.default_rng(1)
    calendar = np.add.outer(np.arange(24), np.arange(6))
    for model in ("mack", "bootstrap"):
        paid = np.where(calendar < 24, random.gamma(np.outer(np.full(24, 1000), PATTERN), 10), np.nan)
        whole, *cuts = (
            closebook.value_ibnr(
                pl.DataFrame(np.where(calendar < cut, np.nan, paid), schema=list("012345")).with_row_index(
                    "origin"
                ),
                closebook.ChainLadder(uncertainty={"model": model}),
                cumulative=False,
            )
            .tables["ibnr_uncertainty"]
            .row(0, named=True)
            for cut in (0, 12, 20)
        )
        for cut in cuts:
            assert float(cut["estimate"] / whole["estimate"]) == pytest.approx(1, abs=0.1)
            assert 0.5 < cut["standard_error"] / whole["standard_error"] < 3


@pytest.mark.parametrize(
    ("dates", "severity"),
    [
        ("1901-01-03,2026-01-20", "error"),
        ("2006-01-03,2026-01-20", "warning"),
    ],
)
def test_one_stray_date_is_a_finding_and_leaves_the_estimate_alone(book, dates, severity):
    basis = CHAIN_LADDER + 'uncertainty = { model = "bootstrap", runs = 100 }'
    text = payments(more=[f"X,A,medical,{dates},1"])
    found = findings(book.write(basis=basis, claim_payments=text), "incurral_far_back")
    assert found.select("severity", "row").rows() == [(severity, len(text.splitlines()))]
    if severity == "warning":
        assert ibnr(Valued(book)) == pytest.approx(sum(TRUE.values()), abs=0.05)


@pytest.mark.parametrize(("until", "found"), [("2026-06-30", ["warning"]), ("2025-08-31", ["error"])])
def test_payments_that_stop_before_the_valuation_date(book, until, found):
    book.write(basis=CHAIN_LADDER, claim_payments=payments(until=until))
    assert findings(book, "history_ends_early")["severity"].to_list() == found
