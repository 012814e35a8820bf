"""Every step as Dagster assets and asset checks."""

import logging
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import dagster as dg

from assets.disclosures.privacy import summarise_for_logs
from assets.lineage.describing import code_version
from assets.lineage.trace import TracedClose
from assets.metadata import column_schema, table_metadata
from assets.steps import CheckOn, Output, Step, all_steps, severity
from closebook.errors import InputError
from data_contracts.contract import Contract

warnings.filterwarnings("ignore", category=dg.PreviewWarning)  # asset checks by partition
# A check that lacks its data is skipped, which Dagster would remark on once for every later step.
logging.getLogger("dagster._core.execution.plan.active").addFilter(
    lambda record: "emitted no result" not in str(record.msg)
)

ERRORS_FILE = "errors.txt"
CLOSES_NAME = "closes"
CLOSES = dg.DynamicPartitionsDefinition(name=CLOSES_NAME)


def all_assets() -> list[dg.AssetsDefinition]:
    return [_as_assets(step) for step in all_steps()]


def _as_assets(step: Step) -> dg.AssetsDefinition:
    @dg.multi_asset(
        name=step.name,
        specs=[_asset_spec(step, name) for name in step.writes],
        check_specs=[
            dg.AssetCheckSpec(
                c.name, asset=c.asset, description=c.description, blocking=c.blocking, partitions_def=CLOSES
            )
            for c in step.checks
        ],
        required_resource_keys={"close"},
        can_subset=bool(step.checks),  # which is what lets a check be skipped
    )
    def assets(context: dg.AssetExecutionContext) -> Iterator[Any]:
        close: TracedClose = context.resources.close
        try:
            output = step.run(close)
            for name, contract in step.writes.items():
                if dg.AssetKey(name) in context.selected_asset_keys:
                    yield _materialised(close, name, contract, output)
            selected = context.selected_asset_check_keys
            for check in step.checks:
                if dg.AssetCheckKey(dg.AssetKey(check.asset), check.name) in selected:
                    yield from _check_result(check, output)
            _stop_on_errors(close, output)
        except InputError as error:
            raise dg.Failure(str(error), allow_retries=False) from None

    return assets


def _stop_on_errors(close: TracedClose, output: Output) -> None:
    """Their own messages may quote records, so they go to the run's private folder and not to Dagster's log."""
    if not output.errors.height:
        return
    said = f"The close is stopped.\n{summarise_for_logs(output.errors)}"
    path = close.store.document(ERRORS_FILE)
    try:
        path.touch(mode=0o660)
        path.write_text(output.refusal, encoding="utf-8")
    except OSError:
        path.unlink(missing_ok=True)
    else:
        said += f"\nThe causes and remedies are in {path}"
    raise InputError(said)


def _asset_spec(step: Step, name: str) -> dg.AssetSpec:
    contract = step.writes[name]
    return dg.AssetSpec(
        name,
        deps=step.upstream,
        description=contract.description if contract else step.description,
        group_name=step.group,
        metadata={"dagster/column_schema": column_schema(contract)} if contract else {},
        code_version=code_version(),
        partitions_def=CLOSES,
    )


def _materialised(
    close: TracedClose, name: str, contract: Contract | None, output: Output
) -> dg.MaterializeResult[None]:
    metadata = {
        **output.metadata[name],
        **(table_metadata(contract, output.tables[contract]) if contract else {}),
    }
    sha256 = close.store.table_facts(name).get("sha256")
    version = dg.DataVersion(sha256) if sha256 else None
    return dg.MaterializeResult(asset_key=name, metadata=metadata, data_version=version)


def _check_result(check: CheckOn, output: Output) -> Iterator[dg.AssetCheckResult]:
    """Nothing for a check that did not run, which Dagster shows as skipped. In a step that fails it would show
    it as failed, and so bury the cause.
    """
    result = partial(dg.AssetCheckResult, asset_key=check.asset, check_name=check.name)
    if (findings := output.checks.get(check)) is not None:
        yield result(
            passed=findings.is_empty(),
            severity=dg.AssetCheckSeverity(severity(findings).upper()),
            description=summarise_for_logs(findings) if findings.height else None,
            metadata={"findings": findings.height},
        )
    elif output.errors.height:
        yield result(
            passed=False, severity=dg.AssetCheckSeverity.WARN, description="Not run: it lacks its data."
        )
