"""A small book from extracts to seal."""

import hashlib
import json
import shutil
from decimal import Decimal

import dagster as dg
import openpyxl
import polars as pl
import pytest

from closebook.errors import InputError
from closebook_pipelines.definitions import defs
from closebook_pipelines.launch import book_instance, run_close
from closebook_pipelines.store.book import Book
from tests.small_book import CLAIMS, COVERAGES, PAYMENTS, small_book


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    book = small_book(tmp_path_factory.mktemp("small"))
    return book.run(), book.run()


@pytest.fixture(scope="module")
def root(runs):
    return runs[0].folder.parents[2]


def test_the_balance_sheet_by_hand(runs):
    sheet = (
        runs[0]
        .table("balance_sheet")
        .select("segment", "component", "best_estimate", "provision", "statement")
    )
    assert sheet.rows() == [
        ("life", "ibnr", 100, 0, 100),
        ("ltd", "disabled_life_reserve", 3000, 0, 3000),
        ("medical", "ibnr", 150, 15, 165),
        ("uk", "ibnr", 200, 0, 200),  # 0.2 x 500 pounds, at 2 dollars each
    ]


def test_cash_flows_by_month(runs):
    flows = runs[0].table("cash_flows").filter(basis="statement", segment="ltd")
    assert flows.select("month", "amount").rows() == [(1, 1000), (2, 1000), (3, 1000)]


def test_two_runs_give_the_same_bytes(runs):
    first, second = ({path.name: path.read_bytes() for path in run.folder.glob("tables/*")} for run in runs)
    assert runs[0].folder != runs[1].folder
    assert "liabilities.parquet" in first
    assert first == second


def test_the_manifest_holds_every_hash_the_bases_and_the_versions(runs, root):
    run = runs[0]
    manifest = json.loads((run.folder / "manifest.json").read_text(encoding="utf-8"))
    on_disk = {path.relative_to(run.folder).as_posix() for path in run.folder.rglob("*.*")} - {
        "manifest.json"
    }
    assert set(manifest["outputs"]) == on_disk >= {"report.html", "disclosures.xlsx"}
    for name, output in manifest["outputs"].items():
        assert hashlib.sha256((run.folder / name).read_bytes()).hexdigest() == output["sha256"]
    assert set(manifest["inputs"]) == {f"2026Q3/{path.name}" for path in (root / "2026Q3").iterdir()}
    for name, read in manifest["inputs"].items():
        original = (root / name).read_bytes()
        assert hashlib.sha256(original).hexdigest() == read["sha256"]
        assert (root / "runs" / "inputs" / read["sha256"]).read_bytes() == original
    assert manifest["bases"]["statement"]["ibnr"]["medical"]["margin"] == 0.1
    assert manifest["versions"]["polars"] == pl.__version__
    assert {"closebook", "dagster", "duckdb", "pandera", "python"} <= set(manifest["versions"])


def test_the_report_has_the_total_says_what_is_missing_and_escapes_text(runs):
    page = (runs[0].folder / "report.html").read_text(encoding="utf-8")
    assert "3,465" in page
    assert "&lt;b&gt;A &amp; B" in page
    assert "<b>A" not in page
    assert "Refund accounts" in page.split("Not supplied")[1].split("</p>")[0]
    assert "1962-01" not in page


def test_the_workbook_has_numbers_and_formulas_but_none_of_the_users(runs):
    path = runs[0].folder / "disclosures.xlsx"
    formulas, values = openpyxl.load_workbook(path), openpyxl.load_workbook(path, data_only=True)
    assert formulas.sheetnames[0] == "Summary"
    totals = [cell for row in formulas["Balance sheet"] for cell in row if cell.data_type == "f"]
    assert 3465 in [values["Balance sheet"][cell.coordinate].value for cell in totals]
    assert {cell.data_type for row in formulas["Liabilities"] for cell in row if cell.value == "=1+1"} == {
        "s"
    }


def test_show_in_each_format(runs, root, closebook):
    assert "3,465.00" in closebook("show", root, "2026Q3").out.splitlines()[-1]
    assert closebook("show", root, "2026q3", "--format", "csv").table["statement"].sum() == 3465
    rows = json.loads(closebook("show", root, "2026Q3", "disability_reserves", "--format", "json").out)
    assert [row["reserve"] for row in rows] == [3000] * 3
    misspelt = closebook("show", root, "2026Q3", "liabilties")
    assert (misspelt.status, misspelt.out) == (1, "")
    assert "Did you mean liabilities?" in misspelt.err


def test_sql_sees_the_latest_run_of_each_close(runs, root, closebook):
    query = "select close, run_id, sum(amount) as net from liabilities where basis = 'statement' group by all"
    assert closebook("sql", root, query, "--format", "csv").table.rows() == [("2026Q3", runs[1].run_id, 3465)]
    refused = closebook("sql", root, "select nonesuch from liabilities")
    assert refused.status == 1
    assert "nonesuch" in refused.err


def test_a_changed_table_is_never_shown_nor_carried_into_the_next_close(root, book, closebook):
    run = Book.open(shutil.copytree(root, book.root)).result("2026Q3")
    table = run.folder / "tables" / "balance_sheet.parquet"
    pl.read_parquet(table.read_bytes()).with_columns(statement=Decimal(1)).write_parquet(table)
    shown = closebook("show", book.root, "2026Q3")
    assert (shown.status, shown.out) == (1, "")
    with pytest.raises(InputError, match=r"balance_sheet\.parquet is missing or has changed"):
        book.write("2026Q4").run("2026Q4")


def test_bad_extracts_stop_the_close_and_fail_their_asset_checks(book, closebook):
    small_book(book.root).write(
        claim_payments=PAYMENTS.replace("150", "lots").replace("2026-08-20", "2026-07-20"),
        coverages=COVERAGES.replace("annual_premium", "premium"),
        disability_claims=CLAIMS + CLAIMS.splitlines()[-1],
    )
    with book_instance(Book.open(book.root)) as instance:
        with pytest.raises(InputError) as stopped:
            run_close(Book.open(book.root), "2026Q3", instance)
        events = instance.all_logs(instance.get_runs()[0].run_id, dg.DagsterEventType.ASSET_CHECK_EVALUATION)
    checks = [entry.dagster_event.event_specific_data for entry in events]
    failed = {(check.asset_key.to_user_string(), check.check_name) for check in checks if not check.passed}
    assert {check.partition for check in checks} == {"2026Q3"}
    assert failed >= {
        *((extract, "contract") for extract in ("claim_payments", "coverages", "disability_claims")),
        *(
            ("data_findings", name)
            for name in ("wrong_type", "missing_column", "duplicate_id", "impossible_date")
        ),
    }
    assert ("refund_accounts", "contract") not in {
        (c.asset_key.to_user_string(), c.check_name) for c in checks
    }
    for place in ("claim_payments.csv, row 4, column amount", "claim_payments.csv, row 2, column paid_date"):
        assert place in str(stopped.value)
    assert Book.open(book.root).runs("2026Q3") == []
    assert closebook("show", book.root, "2026Q3").status == 1


def test_a_selection_of_assets_never_borrows_from_another_run(runs, root):
    with dg.DagsterInstance.ephemeral() as instance:
        instance.add_dynamic_partitions("closes", ["2026Q3"])
        result = defs.resolve_job_def("close").execute_in_process(
            {"resources": {"close": {"config": {"book": str(root)}}}},
            instance,
            partition_key="2026Q3",
            asset_selection=[dg.AssetKey("balance_sheet")],
            raise_on_error=False,
        )
    assert "launch the whole close" in result.get_step_failure_events()[0].step_failure_data.error.message
    assert len(Book.open(root).runs("2026Q3")) == 2


def test_assets_flow_one_way_through_their_groups():
    groups = "extracts checks triangles liabilities reinsurance refunds scenarios accounting analysis"
    order = [*groups.split(), "ifrs17", "disclosures", "seal"]
    gathered = {"findings", "accepted_findings", "check_outcomes", "scoresheet", "attestation_status"}
    specs = {spec.key: spec for spec in defs.resolve_all_asset_specs()}
    for spec in specs.values():
        assert spec.description, spec.key
        latest = "ifrs17" if spec.key.path[-1] in gathered else spec.group_name
        for dependency in spec.deps:
            assert order.index(specs[dependency.asset_key].group_name) <= order.index(latest)
