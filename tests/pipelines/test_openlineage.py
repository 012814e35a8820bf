"""Checked against the classes that OpenLineage generates from its specification's JSON schemas."""

import json
import types
import typing
from importlib import import_module
from pkgutil import iter_modules

import attrs
import pytest
from openlineage.client import generated
from openlineage.client.generated import base

from closebook_assets.trace import CheckOutcome, StepTrace, now
from closebook_pipelines.openlineage import run_events
from closebook_pipelines.store.verifying import verify_close
from tests.closed_book import closed_book, copy_of_closed_book

MODULES = [
    import_module(f"{generated.__name__}.{module.name}") for module in iter_modules(generated.__path__)
]
BY_SCHEMA = {
    kind._get_schema(): kind
    for module in MODULES
    for kind in vars(module).values()
    if isinstance(kind, type) and "_get_schema" in vars(kind)
}


def build(kind, value):
    """Fails on a wrong type, an unknown or missing key, a misplaced facet, or a bad UUID, time or URI."""
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin in (types.UnionType, typing.Union):
        return build(arguments[0], value)
    if origin is list:
        return [build(arguments[0], item) for item in build(list, value)]
    if origin is dict:
        return {key: build(arguments[1], item) for key, item in value.items()}
    if kind is base.EventType:
        return kind(value)
    if not attrs.has(kind):
        assert type(value) is kind
        return value
    fields = dict(value)
    if issubclass(kind, base.BaseFacet | base.BaseEvent):
        stated = BY_SCHEMA[fields.pop("_schemaURL", None) or fields.pop("schemaURL")]
        assert issubclass(stated, kind)
        kind = stated
    hints = typing.get_type_hints(kind)
    return kind(**{key.lstrip("_"): build(hints[key], item) for key, item in fields.items()})


@pytest.fixture(scope="module")
def run():
    return closed_book().result("2026Q3")


@pytest.fixture(scope="module")
def events(run):
    lines = run.verified("openlineage.jsonl").read_text().splitlines()
    return [build(base.RunEvent, json.loads(line)) for line in lines]


def test_every_job_starts_and_completes_once(events):
    by_run = {}
    for event in events:
        by_run.setdefault(event.run.runId, []).append(event.eventType.value)
    assert {tuple(kinds) for kinds in by_run.values()} == {("START", "COMPLETE")}
    assert {event.run.facets["parent"].run.runId for event in events[1:-1]} == {events[0].run.runId}


def test_datasets_have_schema_column_lineage_quality_and_version(events, run):
    outputs = {dataset.name: dataset for event in events for dataset in event.outputs}
    sheet = outputs["balance_sheet"].facets
    assert [field.name for field in sheet["schema"].fields] == run.table("balance_sheet").columns
    assert (
        sheet["version"].datasetVersion == run.manifest["outputs"]["tables/balance_sheet.parquet"]["sha256"]
    )
    assert ("liabilities", "amount") in {
        (f.name, f.field) for f in sheet["columnLineage"].fields["provision"].inputFields
    }
    [source] = outputs["claim_payments"].facets["columnLineage"].fields["amount"].inputFields
    file = (run.folder.parents[2] / "2026Q3" / "claim_payments.csv").as_posix()
    assert (source.namespace, source.name, source.field) == ("file", file, "amount")
    read = {(dataset.namespace, dataset.name) for event in events for dataset in event.inputs}
    assert read >= {("file", file), ("closebook://book", "soa:1482"), ("closebook://book", "liabilities")}
    quality = next(dataset for dataset in events[-1].inputs if dataset.name == "claim_payments").inputFacets
    assert quality["dataQualityMetrics"].rowCount == 4
    assert [(a.assertion, a.success) for a in quality["dataQualityAssertions"].assertions] == [
        ("contract", True)
    ]


def test_a_file_in_an_object_store_is_named_under_its_bucket(run):
    step = StepTrace("read_files", "extracts", {}, [], ended_at=now())
    step.notes.files.append("s3://lake/claims/q3.csv")
    lineage = run.manifest["lineage"] | {"files": {"s3://lake/claims/q3.csv": {"sha256": "0"}}}
    [dataset] = run_events("book", "2026Q3", run.manifest["dagster_run_id"], [step], lineage)[2]["inputs"]
    assert (dataset["namespace"], dataset["name"]) == ("s3://lake", "claims/q3.csv")


def test_a_run_is_complete_from_its_seal_and_whole_if_killed_before_its_events(events, run, tmp_path):
    assert events[-1].eventTime == run.manifest["sealed_at"]
    book = copy_of_closed_book(tmp_path / "book")
    folder = book.result("2026Q3").folder
    (folder / "openlineage.jsonl").unlink()
    assert "openlineage.jsonl is missing" in verify_close(book, "2026Q3").problems[0]
    (folder / "sealed").unlink()
    assert (verify_close(book, "2026Q3").problems, book.previous("2026Q4").run_id) == ([], run.run_id)


def test_a_failure_ends_its_step_and_the_close(run):
    step = StepTrace("check_data", "checks", {}, [], ended_at=now(), failure="Errors in the data.")
    step.checks.append(CheckOutcome("claim_payments", "contract", 1, "error"))
    made = run_events("book", "2026Q3", run.manifest["dagster_run_id"], [step], run.manifest["lineage"])
    events = [build(base.RunEvent, event) for event in made]
    assert [event.eventType.value for event in events] == ["START", "START", "FAIL", "FAIL"]
    assert events[-1].run.facets["errorMessage"].message == "check_data: Errors in the data."
