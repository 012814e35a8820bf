"""What Dagster and a deployment's other systems are told."""

import json
import os
import re
import socket
import sys
import time
from dataclasses import replace
from pathlib import Path

import dagster as dg
import polars as pl
import pytest
from dagster._core.execution.backfill import BulkActionStatus, PartitionBackfill

from closebook.errors import InputError
from closebook_assets.definitions import all_assets
from closebook_assets.disclosures.tables import footing
from closebook_assets.liabilities.ibnr import UNREPORTED_CLAIMS
from closebook_pipelines import backfills, notifying
from closebook_pipelines.definitions import close_definitions, defs
from closebook_pipelines.launch import book_instance, run_close
from closebook_pipelines.resource import CloseResource, close_resource
from closebook_pipelines.sensor import settled_close
from closebook_pipelines.store.book import Book
from closebook_pipelines.store.signing import sign_close
from tests.closed_book import copy_of_closed_book, later_run, listening
from tests.small_book import CLAIMS, small_book


@pytest.fixture(scope="module")
def told(tmp_path_factory):
    """A good close on the book's own instance, then a refused one of the next quarter."""
    scratch = small_book(tmp_path_factory.mktemp("told"))
    small_book(scratch.root, "2026Q4").write("2026Q4", disability_claims=CLAIMS.replace("2024-03", "1950-03"))
    book = Book.open(scratch.root)
    with listening() as (address, posts), pytest.MonkeyPatch.context() as patch:
        patch.delenv("DAGSTER_HOME", raising=False)
        patch.setenv("OPENLINEAGE_URL", address)
        patch.setenv("OPENLINEAGE_API_KEY", "key")
        patch.setenv("CLOSEBOOK_FAILURE_WEBHOOK", f"{address}/hook")
        with book_instance(book) as instance:
            run = run_close(book, "2026Q3", instance)
            with pytest.raises(InputError):
                run_close(book, "2026Q4", instance)
    # Read back as the UI reads it, through Dagster's own storage.
    with dg.DagsterInstance.from_config(str(book.runs_folder / "dagster")) as instance:
        yield run, instance, posts


@dg.asset(deps=["balance_sheet"])
def board_pack():
    raise AssertionError


@dg.asset_check(asset="balance_sheet")
def within_plan():
    raise AssertionError


@pytest.fixture(scope="module")
def merged(told):
    """A deployment with its own assets and settings, and its run of 2026Q3 whose tables do not agree."""
    run, instance, _ = told
    with listening() as (address, posts), pytest.MonkeyPatch.context() as patch:
        patch.setenv("CLOSEBOOK_BOOK", "elsewhere")
        patch.setenv("ALERTS", f"{address}/hook-secret")
        patch.setenv("OPENLINEAGE_API_KEY", "key-secret")
        settings = CloseResource(
            book=str(run.folder.parents[2]),
            failure_webhook=dg.EnvVar("ALERTS"),
            openlineage_url=address,
            openlineage_namespace="finance",
            settle_seconds=0,
        )
        own = dg.Definitions(assets=[board_pack], asset_checks=[within_plan])
        both = dg.Definitions.merge(close_definitions(settings), own)
        doubled = replace(UNREPORTED_CLAIMS.schedules[0], amount=pl.col("ibnr") * 2)
        patch.setattr(footing, "_SCHEDULES", [(UNREPORTED_CLAIMS, doubled)])
        with book_instance(Book(run.folder.parents[2])) as quick:
            result = both.resolve_job_def("close").execute_in_process(
                instance=quick, partition_key="2026Q3", raise_on_error=False
            )
        with dg.build_sensor_context(instance, definitions=both) as context:
            tick = both.resolve_sensor_def("settled_close").evaluate_tick(context)
    return both, result, posts, tick


def test_a_run_that_fails_late_puts_no_figure_in_the_catalog_and_its_checks_say_why(told, merged):
    (run, instance, _), result = told, merged[1]
    assert result.is_node_success("valuation.build_balance_sheet") and not result.success
    figures = [s.key for s in defs.resolve_all_asset_specs() if s.group_name not in ("extracts", "checks")]
    latest = instance.get_latest_materialization_events(figures)
    assert {latest[key].run_id for key in figures} == {run.manifest["dagster_run_id"]}
    key = dg.AssetCheckKey(dg.AssetKey("footing"), "tables_agree")
    failed, *_, passed = instance.event_log_storage.get_asset_check_execution_history(key, limit=9)
    assert [(c.partition, c.status.value) for c in (failed, passed)] == [
        ("2026Q3", "FAILED"),
        ("2026Q3", "SUCCEEDED"),
    ]
    assert "ibnr" in failed.evaluation.description
    assert passed.evaluation.target_materialization_data.run_id == run.manifest["dagster_run_id"]


def test_the_job_holds_all_of_a_close_and_nothing_of_a_deployments_own(merged):
    ours, job = defs.resolve_asset_graph(), merged[0].resolve_job_def("close")
    assert job.asset_layer.executable_asset_keys == ours.executable_asset_keys
    assert job.asset_layer.asset_graph.asset_check_keys == ours.asset_check_keys
    assert job.run_tags["dagster/retry_strategy"] == "ALL_STEPS"


def test_typed_settings_come_before_the_variables_and_no_secret_is_stored(told, merged):
    both, result, ((path, _, failure), *events), tick = merged
    assert (path, failure["step"]) == ("/hook-secret", "prove_tables")
    assert {(headers["Authorization"], body["job"]["namespace"]) for _, headers, body in events} == {
        ("Bearer key-secret", "finance")
    }
    assert both.resolve_sensor_def("settled_close").default_status is dg.DefaultSensorStatus.RUNNING
    assert list(json.loads(tick.cursor)) == ["2026Q3", "2026Q4"]
    run = told[1].get_run_by_id(result.run_id)
    stored = [run, told[1].get_job_snapshot(run.job_snapshot_id), *told[1].all_logs(run.run_id)]
    assert not any("-secret" in dg.serialize_value(each) for each in stored)


def test_each_asset_shows_its_schema_rows_totals_preview_and_versions(told):
    run, instance, _ = told
    specs = defs.resolve_all_asset_specs()
    latest = instance.get_latest_materialization_events([spec.key for spec in specs])
    sheet = latest[dg.AssetKey("balance_sheet")].asset_materialization
    assert sheet.metadata["dagster/partition_row_count"].value == 4
    assert sheet.metadata["total statement"].value == 3465
    assert len(sheet.metadata["preview"].records) == 4
    assert (
        sheet.tags["dagster/data_version"]
        == run.manifest["outputs"]["tables/balance_sheet.parquet"]["sha256"]
    )
    assert sheet.tags["dagster/code_version"] == run.manifest["lineage"]["code_version"]
    read = run.manifest["outputs"]["tables/liabilities.parquet"]["sha256"]
    assert sheet.tags["dagster/input_data_version/liabilities"] == read
    totals = latest[dg.AssetKey("liabilities")].asset_materialization.metadata
    assert totals["total amount, statement basis"].value == 3465
    for spec in specs:
        assert latest[spec.key], spec.key
        if spec.key.to_user_string() in run.table_names:
            assert spec.metadata["dagster/column_schema"].columns


def test_checks_are_kept_by_quarter(told):
    key = dg.AssetCheckKey(dg.AssetKey("disability_claims"), "contract")
    history = told[1].event_log_storage.get_asset_check_execution_history(key, limit=9)
    assert {(check.partition, check.status.value) for check in history} == {
        ("2026Q3", "SUCCEEDED"),
        ("2026Q4", "FAILED"),
    }


def test_logs_and_posts_hold_no_personal_details(told):
    _, instance, posts = told
    logs = "".join(entry.to_json() for run in instance.get_runs() for entry in instance.all_logs(run.run_id))
    assert "disability_claims.csv, row 2" in logs
    assert "1962-01" not in logs
    assert '"M1"' not in logs
    assert not any(word in json.dumps([body for *_, body in posts]) for word in ("1962-01", "D1", "M1"))


def test_the_webhook_hears_of_the_failure_only(told):
    [message] = [body for path, _, body in told[2] if path == "/hook"]
    assert (message["close"], message["step"]) == ("2026Q4", "check_data")
    assert "impossible_date (1)" in message["text"]


def test_the_endpoint_gets_the_events_that_the_run_keeps_and_those_of_a_failure(told):
    run, _, posts = told
    sent = [body for path, headers, body in posts if path == "/api/v1/lineage"]
    kept = [json.loads(line) for line in run.verified("openlineage.jsonl").read_text().splitlines()]
    assert sent[: len(kept)] == kept
    assert posts[0][1]["Authorization"] == "Bearer key"
    assert (kept[-1]["eventType"], sent[-1]["eventType"]) == ("COMPLETE", "FAIL")
    checked = {dataset["name"]: dataset["inputFacets"] for dataset in sent[-1]["inputs"]}
    assert not checked["disability_claims"]["dataQualityAssertions"]["assertions"][0]["success"]


def test_a_new_book_closes_although_an_endpoint_is_down_which_gets_its_events_later(
    book, closebook, monkeypatch, tmp_path
):
    closebook("init", book.root, "2026Q3")
    (tmp_path / "home").mkdir()
    monkeypatch.setenv("DAGSTER_HOME", str(tmp_path / "home"))
    monkeypatch.setitem(notifying._RETRY, "backoff_factor", 0)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("OPENLINEAGE_URL", f"http://127.0.0.1:{closed.getsockname()[1]}/secret")
        ran = closebook("run", book.root, "2026Q3")
        assert closebook("resend", book.root).status == 1
    assert ran.status == 0
    assert set(ran.out.splitlines()[-1].split()) == {"total", "0.00"}
    assert "checks: check data" in ran.err
    assert "OPENLINEAGE_URL did not take the events" in ran.err
    assert "secret" not in ran.err
    assert (tmp_path / "home" / "history" / "runs.db").exists()
    assert not (book.root / "runs" / "dagster").exists()

    assert f"closebook resend {book.root}" in ran.err
    with listening() as (address, posts):
        monkeypatch.setenv("OPENLINEAGE_URL", address)
        assert [closebook("resend", book.root).status for _ in range(2)] == [0, 0]
    kept = Book(book.root).result("2026Q3").verified("openlineage.jsonl")
    assert [body for *_, body in posts] == notifying.read_events(kept)


def test_a_run_goes_on_without_the_quicker_storage_and_is_retried_whole_however_launched(
    tmp_path, monkeypatch
):
    book = Book(small_book(tmp_path).root)
    with book_instance(book) as instance:
        assert type(instance.event_log_storage).__name__ == "KeptOpenEventLog"
    with monkeypatch.context() as moved:
        moved.setitem(sys.modules, "dagster._core.storage.noop_compute_log_manager", None)
        moved.setattr(dg.DagsterInstance, "optimize_for_webserver", None)
        with book_instance(book) as instance:
            assert type(instance.compute_log_manager).__name__ == "LocalComputeLogManager"
    monkeypatch.delitem(sys.modules, "closebook_pipelines.event_log")
    monkeypatch.delattr("dagster._core.storage.event_log.AssetRecord")
    with book_instance(book) as instance:
        assert type(instance.event_log_storage).__name__ == "SqliteEventLogStorage"
        basis = [assets for assets in all_assets() if dg.AssetKey("basis") in assets.keys]
        resources = {"close": close_resource.configured({"book": str(book.root)})}
        assert dg.materialize(basis, None, instance, resources, "2026Q3").success
        assert instance.get_runs()[0].tags["dagster/retry_strategy"] == "ALL_STEPS"


def test_only_the_quicker_storage_imports_dagsters_private_modules():
    root = Path(__file__).parents[2]
    sources = [*root.glob("assets/**/*.py"), *root.glob("pipelines/**/*.py")]
    private = re.compile(r"^\s*(from|import) (dagster\w*\._|pipelines\.event_log)", re.M)
    assert [path.name for path in sources if private.search(path.read_text("utf-8"))] == ["event_log.py"]


@pytest.mark.skipif(
    "CLOSEBOOK_TEST_POSTGRES" not in os.environ, reason="Needs the PostgreSQL that .ci/run starts."
)
def test_a_dagster_home_on_postgresql_is_respected(book, closebook, monkeypatch, tmp_path):
    settings = "storage:\n  postgres:\n    postgres_url:\n      env: CLOSEBOOK_TEST_POSTGRES\n"
    (tmp_path / "dagster.yaml").write_text(settings)
    monkeypatch.setenv("DAGSTER_HOME", str(tmp_path))
    assert closebook("run", book.write().root, "2026Q3").status == 0
    with dg.DagsterInstance.from_config(str(tmp_path)) as instance:
        assert "Postgres" in type(instance.event_log_storage).__name__
        run = instance.get_run_by_id(Book.open(book.root).result("2026Q3").manifest["dagster_run_id"])
        assert run.is_success
        assert instance.all_logs(run.run_id, dg.DagsterEventType.ASSET_CHECK_EVALUATION)
    assert (list(tmp_path.rglob("*.db")), (tmp_path / "dagster.yaml").read_text()) == ([], settings)


def test_the_sensor_starts_a_changed_close_once_it_has_settled(tmp_path, monkeypatch):
    book = copy_of_closed_book(tmp_path / "book")
    sign_close(book, "2026Q2", "Actuary")
    monkeypatch.setenv("CLOSEBOOK_BOOK", str(book.root))
    monkeypatch.setenv("CLOSEBOOK_SETTLE_SECONDS", "60")
    clock, cursor = [time.time()], [None]
    monkeypatch.setattr(time, "time", lambda: clock[0])

    def after(seconds):
        clock[0] += seconds
        context = dg.build_sensor_context(
            instance, cursor[0], instance_ref=instance.get_ref(), definitions=defs
        )
        tick = settled_close.evaluate_tick(context)
        cursor[0] = tick.cursor
        return [request.partition_key for request in tick.run_requests]

    with book_instance(book) as instance:
        assert after(0) == after(61) == []  # closed already
        for close in ("2026Q2", "2026Q3"):
            (book.root / close / "deaths.csv").write_text("member_id")
        assert after(1) == after(50) == []
        (book.root / "2026Q3" / "deaths.csv").write_text("member_id,death_date")
        assert after(50) == after(50) == []
        (book.root / "2026Q3" / "late").mkdir()
        (book.root / "2026Q3" / "late" / "deaths.csv").write_text("member_id")
        assert after(11) == after(50) == []
        assert after(11) == ["2026Q3"]
        assert after(61) == []
        for close in ("2026Q4", "2027Q1"):
            small_book(book.root, close)
        assert (after(1), after(61)) == ([], ["2026Q4"])
        assert after(61) == []  # 2026Q4 has left no run for 2027Q1 to open from


def test_the_sensor_closes_a_quarter_again_when_its_opening_figures_change(tmp_path, monkeypatch):
    def tick():
        cursor = said[-1].cursor if said else None
        context = dg.build_sensor_context(instance, cursor, instance_ref=instance.get_ref(), definitions=defs)
        said.append(settled_close.evaluate_tick(context))
        return [request.partition_key for request in said[-1].run_requests]

    book, said = copy_of_closed_book(tmp_path / "book"), []
    monkeypatch.setenv("CLOSEBOOK_BOOK", str(book.root))
    monkeypatch.setenv("CLOSEBOOK_SETTLE_SECONDS", "0")
    with book_instance(book) as instance:
        assert tick() == tick() == []
        rerun = later_run(book.result("2026Q2"))
        assert (tick(), tick()) == (["2026Q3"], [])  # once, even if that run fails
        manifest = (rerun / "manifest.json").read_bytes()
        (rerun / "manifest.json").write_bytes(b"{")
        assert tick() == [] and "is damaged" in said[-1].skip_message
        (rerun / "manifest.json").write_bytes(manifest)
        said.clear()  # a sensor that is first turned on now
        assert (tick(), tick()) == ([], ["2026Q3"])


@pytest.mark.parametrize(("ending", "of_assets"), [("SUCCESS", False), ("FAILURE", False), ("FAILURE", True)])
def test_a_quarter_of_a_backfill_waits_for_the_one_before(tmp_path, monkeypatch, ending, of_assets):
    def add(close, status):
        tags = {"dagster/backfill": "b", "dagster/partition": close}
        return instance.add_run(dg.DagsterRun("close", tags=tags, status=dg.DagsterRunStatus(status)))

    with dg.DagsterInstance.ephemeral() as instance:
        quarters = ["2026Q2", "2026Q3"]
        backfill = PartitionBackfill(
            "b", BulkActionStatus.REQUESTED, False, {}, 0.0, partition_names=quarters
        )
        if of_assets:
            instance.add_dynamic_partitions("closes", quarters)
            graph, assets = defs.resolve_asset_graph(), [dg.AssetKey("manifest")]
            backfill = PartitionBackfill.from_asset_partitions(
                "b", graph, quarters, assets, 0.0, {}, instance, False, None, None, None
            )
        instance.add_backfill(backfill)
        monkeypatch.setattr(backfills.time, "sleep", lambda _: add("2026Q2", ending))
        if ending == "FAILURE":
            with pytest.raises(InputError, match="2026Q2 failed in this backfill"):
                backfills.wait_for_quarter_before(instance, add("2026Q3", "STARTED"))
        else:
            backfills.wait_for_quarter_before(instance, add("2026Q3", "STARTED"))
        assert len(instance.get_runs()) == 2


def test_telemetry_is_off(told):
    assert not told[1].telemetry_enabled
    for home in (Path(__file__).parents[2], told[0].folder.parents[1] / "dagster"):
        assert "enabled: false" in (home / "dagster.yaml").read_text()
