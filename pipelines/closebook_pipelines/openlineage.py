"""A run as OpenLineage events: one job for the close, and one under it for each step."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal
from uuid import UUID, uuid5

from closebook_assets.trace import StepTrace, now
from closebook_contracts.contract import Contract
from closebook_pipelines.store.quarters import quarter_before, valuation_date

_SPEC = "https://openlineage.io/spec"
_FACETS = {
    "columnLineage": ("ColumnLineageDatasetFacet", "1-2-0"),
    "dataQualityAssertions": ("DataQualityAssertionsDatasetFacet", "1-1-0"),
    "dataQualityMetrics": ("DataQualityMetricsInputDatasetFacet", "1-0-3"),
    "documentation": ("DocumentationDatasetFacet", "1-1-0"),
    "errorMessage": ("ErrorMessageRunFacet", "1-0-1"),
    "nominalTime": ("NominalTimeRunFacet", "1-0-1"),
    "outputStatistics": ("OutputStatisticsOutputDatasetFacet", "1-0-2"),
    "parent": ("ParentRunFacet", "1-2-0"),
    "processing_engine": ("ProcessingEngineRunFacet", "1-1-1"),
    "schema": ("SchemaDatasetFacet", "1-2-0"),
    "sql": ("SQLJobFacet", "1-1-0"),
    "version": ("DatasetVersionDatasetFacet", "1-0-1"),
}
_PRODUCER = f"urn:closebook:{version('closebook')}"
_JOB = "close"

Json = dict[str, Any]


@dataclass(frozen=True)
class Ending:
    """How a run ended without its manifest."""

    kind: Literal["FAIL", "ABORT"]
    step: str | None
    cause: str


def run_events(
    namespace: str,
    close: str,
    dagster_run_id: str,
    steps: Sequence[StepTrace],
    lineage: Mapping[str, Any],
    book: Path | None = None,
    ending: Ending | None = None,
) -> list[Json]:
    """They hold names, hashes and counts, and no record's data."""
    ending = ending or next((Ending("FAIL", step.name, step.failure) for step in steps if step.failure), None)
    run = _Run(namespace, close, UUID(dagster_run_id), steps, lineage, book or Path(), ending)
    checked = dict.fromkeys(check.asset for step in steps for check in step.checks)
    events = [run.event("START", steps[0].started_at if steps else now())]
    for step in steps:
        if step.ended_at:
            events += [run.event("START", step.started_at, step), run.end_of(step)]
    failure = ": ".join(filter(None, (ending.step, ending.cause))) if ending else None
    last = run.event(ending.kind if ending else "COMPLETE", now(), failure=failure)
    return [*events, last | {"inputs": [run.input(name, with_checks=True) for name in checked]}]


def _facets(**bodies: Json | None) -> Json:
    facets = {}
    for key, body in bodies.items():
        name, release = _FACETS[key]
        if body:
            url = f"{_SPEC}/facets/{release}/{name}.json#/$defs/{name}"
            facets[key] = {"_producer": _PRODUCER, "_schemaURL": url, **body}
    return facets


@dataclass(frozen=True)
class _Run:
    namespace: str
    close: str
    run_id: UUID
    steps: Sequence[StepTrace]
    lineage: Mapping[str, Any]
    book: Path
    ending: Ending | None

    def event(self, kind: str, time: str, step: StepTrace | None = None, failure: str | None = None) -> Json:
        parent = {"run": {"runId": str(self.run_id)}, "job": self._named(_JOB)}
        queries = [query.text for query in step.notes.queries.values()] if step else []
        facets = _facets(
            parent=parent if step else None,
            nominalTime={
                "nominalStartTime": f"{valuation_date(quarter_before(self.close))}T23:59:59+00:00",
                "nominalEndTime": f"{valuation_date(self.close)}T23:59:59+00:00",
            },
            processing_engine={"name": "closebook", "version": self.lineage["code_version"]},
            errorMessage={"message": failure, "programmingLanguage": "python"} if failure else None,
        )
        return {
            "eventType": kind,
            "eventTime": time,
            "producer": _PRODUCER,
            "schemaURL": f"{_SPEC}/2-0-2/OpenLineage.json#/$defs/RunEvent",
            "run": {"runId": str(uuid5(self.run_id, step.name) if step else self.run_id), "facets": facets},
            "job": {
                **self._named(f"{_JOB}.{step.name}" if step else _JOB),
                "facets": _facets(
                    sql={"query": ";\n".join(queries), "dialect": "duckdb"} if queries else None
                ),
            },
        }

    def end_of(self, step: StepTrace) -> Json:
        made = {name: entry for name in step.writes if (entry := self._entry(name))}
        tables = dict.fromkeys(table for entry in made.values() for table in entry["tables"])
        files = {file: self.lineage["files"].get(file) for file in step.notes.files}
        kind, failure = "FAIL" if step.failure else "COMPLETE", step.failure
        if self.ending and self.ending.step == step.name:
            kind, failure = self.ending.kind, self.ending.cause
        return self.event(kind, step.ended_at or now(), step, failure) | {
            "inputs": [
                *(_dataset(self._file(file), facts["sha256"]) for file, facts in files.items() if facts),
                *(self.input(table) for table in tables if self._entry(table)),
            ],
            # The tables of a run that is not sealed are no new version of anything.
            "outputs": [] if self.ending else [self._output(name, step.writes[name]) for name in made],
        }

    def input(self, name: str, with_checks: bool = False) -> Json:
        entry = self.lineage["assets"].get(name, {})
        assertions = [
            {"assertion": check.name, "success": not check.findings, "severity": check.severity}
            for step in (self.steps if with_checks else ())
            for check in step.checks
            if check.asset == name
        ]
        return _dataset(self._named(name), entry.get("sha256")) | {
            "inputFacets": _facets(
                dataQualityMetrics={"rowCount": entry["rows"], "columnMetrics": {}}
                if "rows" in entry
                else None,
                dataQualityAssertions={"assertions": assertions} if assertions else None,
            )
        }

    def _entry(self, name: str) -> Json | None:
        """None for an extract that was not supplied, or an asset that was not made."""
        entry: Json | None = self.lineage["assets"].get(name)
        return None if entry is None or entry.get("headers") == {} else entry

    def _output(self, name: str, contract: Contract | None) -> Json:
        entry = self.lineage["assets"][name]
        dataset = _dataset(self._named(name), entry.get("sha256"))
        if contract:
            fields = [
                {"name": column, "type": about.kind.value, "description": about.meaning}
                for column, about in contract.columns.items()
            ]
            columns = {
                column: {"inputFields": found} for column, found in self._column_sources(entry).items()
            }
            dataset["facets"] |= _facets(
                documentation={"description": contract.description},
                schema={"fields": fields},
                columnLineage={"fields": columns} if columns else None,
            )
            dataset["outputFacets"] = _facets(outputStatistics={"rowCount": entry.get("rows", 0)})
        return dataset

    def _column_sources(self, entry: Json) -> dict[str, list[Json]]:
        """By column: the dataset and field of each source. An extract's are the headers of the user's files."""
        sources: dict[str, list[Json]] = {}
        for column, about in entry.get("columns", {}).items():
            for table, field in (source.split(".", 1) for source in about["sources"]):
                sources.setdefault(column, []).append(self._named(table) | {"field": field})
        for file, headers in entry.get("headers", {}).items():
            for column, header in headers.items():
                sources.setdefault(column, []).append(self._file(file) | {"field": header})
        return sources

    def _file(self, reference: str) -> Json:
        """As the specification names it, so that it meets the job that wrote it."""
        if remote := re.fullmatch(r"(\w+://[^/]+)/(.+)", reference):
            return {"namespace": remote[1], "name": remote[2]}
        if re.match(r"\w{2,}:", reference):  # such as soa:1482, which is no file of the company's
            return self._named(reference)
        path = os.path.normpath(self.book.absolute() / reference.replace("\\", "/"))
        return {"namespace": "file", "name": Path(path).as_posix()}

    def _named(self, name: str) -> Json:
        return {"namespace": self.namespace, "name": name}


def _dataset(named: Json, sha256: str | None) -> Json:
    return named | {"facets": _facets(version={"datasetVersion": sha256} if sha256 else None)}
