"""Turns a plain function into Dagster assets, so that each asset only loads, calls and records."""

import logging
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from inspect import getdoc
from typing import Any

import dagster as dg
import polars as pl

from assets.close import Close
from assets.lineage.describing import code_version
from assets.lineage.noting import taking_notes
from assets.lineage.trace import CheckOutcome, StepTrace, TracedClose, now, watching_assumptions
from assets.metadata import column_schema, table_metadata
from closebook.errors import InputError
from data_contracts.close_data import CloseData
from data_contracts.contract import Contract, Result
from data_contracts.findings import summarise

warnings.filterwarnings("ignore", category=dg.PreviewWarning)  # asset checks by partition
# A check that lacks its data is skipped, which Dagster would remark on once for every later step.
logging.getLogger("dagster._core.execution.plan.active").addFilter(
    lambda record: "emitted no result" not in str(record.msg)
)

CLOSES_NAME = "closes"
CLOSES = dg.DynamicPartitionsDefinition(name=CLOSES_NAME)
GATE = "data_findings"
"""The asset whose blocking checks stand between the extracts and every valuation."""

progress = logging.getLogger("closebook.progress")


@dataclass(frozen=True)
class CheckOn:
    asset: str
    name: str
    description: str
    blocking: bool = True


@dataclass(frozen=True)
class Output:
    tables: Mapping[Contract, pl.DataFrame] = field(default_factory=dict)
    metadata: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """By asset name."""
    checks: Mapping[CheckOn, pl.DataFrame] = field(default_factory=dict)
    """The findings of each check that ran. One that is left out shows as skipped."""
    errors: pl.DataFrame | None = None
    """Findings that stop the close once the rest is recorded."""


def step(
    group: str,
    *,
    writes: Sequence[Contract | str],
    after: Iterable[Contract | str] = (),
    checks: Sequence[CheckOn] = (),
    name: str | None = None,
) -> Callable[[Callable[[Close], Output]], dg.AssetsDefinition]:
    """One asset for each of `writes`: a table's contract, or the name of something that is no table."""
    upstream = list(dict.fromkeys(map(_name, after)))

    def define(work: Callable[[Close], Output]) -> dg.AssetsDefinition:
        step_name = name or work.__name__

        @dg.multi_asset(
            name=step_name,
            specs=[_asset_spec(written, group, upstream, getdoc(work)) for written in writes],
            check_specs=[
                dg.AssetCheckSpec(
                    c.name,
                    asset=c.asset,
                    description=c.description,
                    blocking=c.blocking,
                    partitions_def=CLOSES,
                )
                for c in checks
            ],
            required_resource_keys={"close"},
            can_subset=bool(checks),  # which is what lets a check be skipped
        )
        def asset(context: dg.AssetExecutionContext) -> Iterator[Any]:
            close: TracedClose = context.resources.close
            contracts = {_name(w): w if isinstance(w, Contract) else None for w in writes}
            trace = StepTrace(step_name, group, contracts, upstream)
            output, results = _run(close, trace, work)
            yield from (result for result in results if result.asset_key in context.selected_asset_keys)
            selected = context.selected_asset_check_keys
            for check, findings in output.checks.items():
                result = _check_result(check, findings)
                severity = result.severity.value.lower()
                trace.checks.append(CheckOutcome(check.asset, check.name, findings.height, severity))
                if dg.AssetCheckKey(dg.AssetKey(check.asset), check.name) in selected:
                    yield result
            if output.errors is not None and output.errors.height:
                counts = output.errors["check"].value_counts().sort("check").rows()
                trace.failure = (
                    "Errors in the data: " + ", ".join(f"{name} ({n:,})" for name, n in counts) + "."
                )
                raise dg.Failure(f"The close is stopped.\n{summarise(output.errors)}", allow_retries=False)

        return asset

    return define


def table_step(
    group: str, *, reads: Sequence[Contract], writes: Sequence[Result]
) -> Callable[[Callable[[CloseData], Mapping[Contract, pl.DataFrame]]], dg.AssetsDefinition]:
    """A step that makes tables from tables, once the checks have passed."""
    return lambda work: step(group, writes=writes, after=[GATE, *reads], name=work.__name__)(
        lambda close: Output(work(watching_assumptions(close.data(reads))))
    )


def _run(
    close: TracedClose, trace: StepTrace, work: Callable[[Close], Output]
) -> tuple[Output, list[dg.MaterializeResult[None]]]:
    stopped = {name for earlier in close.steps if earlier.failure for name in earlier.writes}
    close.steps.append(trace)
    if missing := [asset for asset in trace.upstream if asset not in close.made or asset in stopped]:
        trace.failure = (
            f"This run has not made {', '.join(missing)}. A run never takes tables from another, "
            "whose inputs may differ: launch the whole close."
        )
        raise dg.Failure(trace.failure, allow_retries=False)
    progress.info("%s: %s", trace.group, trace.name.replace("_", " "))
    try:
        with taking_notes(trace.notes):
            output = work(close)
        return output, [_record(close, table or name, output) for name, table in trace.writes.items()]
    except BaseException as error:
        trace.failure = _without_details(error)
        if isinstance(error, InputError):
            raise dg.Failure(str(error), allow_retries=False) from None
        if system_error := _system_error(error):
            raise dg.Failure(f"{trace.name} could not go on: {system_error}", allow_retries=False) from None
        raise
    finally:
        trace.ended_at = now()


def _system_error(error: BaseException) -> OSError | None:
    """A full disk or the like, which a library may have wrapped in an error of its own."""
    return next((cause for cause in (error, *error.args) if isinstance(cause, OSError)), None)


def _without_details(error: BaseException) -> str:
    if system_error := _system_error(error):
        return f"{system_error.strerror or 'A file could not be read or written'}."
    return "An input was refused." if isinstance(error, InputError) else f"{type(error).__name__}."


def _name(asset: Contract | str) -> str:
    return asset if isinstance(asset, str) else asset.name


def _asset_spec(written: Contract | str, group: str, upstream: list[str], about: str | None) -> dg.AssetSpec:
    metadata = {}
    if isinstance(written, Contract):
        about = written.description
        metadata["dagster/column_schema"] = column_schema(written)
    return dg.AssetSpec(
        _name(written),
        deps=upstream,
        description=about,
        group_name=group,
        metadata=metadata,
        code_version=code_version(),
        partitions_def=CLOSES,
    )


def _record(close: TracedClose, written: Contract | str, output: Output) -> dg.MaterializeResult[None]:
    name = _name(written)
    metadata = dict(output.metadata.get(name, {}))
    if isinstance(written, Contract):
        table = output.tables[written]
        if isinstance(written, Result):
            table = close.tables[name] = written.conform(table)
        if isinstance(written, Result) or table.height:
            metadata["path"] = dg.MetadataValue.path(close.store.write_table(name, table))
        metadata |= table_metadata(written, table)
    close.made.add(name)
    sha256 = close.store.table_facts(name).get("sha256")
    version = dg.DataVersion(sha256) if sha256 else None
    return dg.MaterializeResult(asset_key=name, metadata=metadata, data_version=version)


def _check_result(check: CheckOn, findings: pl.DataFrame) -> dg.AssetCheckResult:
    warns_only = findings.height and "error" not in findings["severity"]
    return dg.AssetCheckResult(
        asset_key=check.asset,
        check_name=check.name,
        passed=findings.is_empty(),
        severity=dg.AssetCheckSeverity.WARN if warns_only else dg.AssetCheckSeverity.ERROR,
        description=summarise(findings) if findings.height else None,
        metadata={"findings": findings.height},
    )
