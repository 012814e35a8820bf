"""Every step as Dagster assets and asset checks."""

import logging
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

import dagster as dg

from closebook.errors import InputError
from closebook_assets.close import Close
from closebook_assets.disclosures.lineage.description import code_version
from closebook_assets.disclosures.privacy import summarise_for_logs
from closebook_assets.metadata import column_schema, table_metadata
from closebook_assets.runner import all_steps
from closebook_assets.step import GATE, CheckOn, Output, Step, severity
from closebook_contracts.contract import Contract

warnings.filterwarnings("ignore", category=dg.PreviewWarning)  # asset checks by partition
# A check that lacks its data is skipped, which Dagster would remark on once for every later step.
logging.getLogger("dagster._core.execution.plan.active").addFilter(
    lambda record: "emitted no result" not in str(record.msg)
)

ERRORS_FILE = "errors.txt"
CLOSES_NAME = "closes"
CLOSES = dg.DynamicPartitionsDefinition(name=CLOSES_NAME)

_AS_RECEIVED = ("extracts", "checks")
"""The groups that Dagster is told of at once: what a run was given, and what is wrong with it."""

_NEVER = "never"
"""An output that no op gives."""

Result = dg.MaterializeResult[None] | dg.AssetCheckResult


@dataclass
class DagsterClose(Close):
    withheld: list[Result] = field(default_factory=list)
    """What Dagster will be told once the run is sealed."""
    idle: list[Step] = field(default_factory=list)
    """The steps with no business, and so no op, whose empty tables are still to be stored."""


def all_assets() -> list[dg.AssetsDefinition]:
    received = [_as_assets(step) for step in all_steps() if step.group in _AS_RECEIVED]
    return [*received, _as_sealed_assets([step for step in all_steps() if step.group not in _AS_RECEIVED])]


def is_interruption(error: BaseException | None) -> bool:
    """Whether a signal lies behind it."""
    return error is not None and (
        isinstance(error, KeyboardInterrupt | dg.DagsterExecutionInterruptedError)
        or (
            type(error) is RuntimeError and str(error) == "Query interrupted"
        )  # all that DuckDB leaves of one
        or is_interruption(error.__context__)
    )


def _as_assets(step: Step) -> dg.AssetsDefinition:
    @dg.multi_asset(
        name=step.name,
        specs=[_asset_spec(step, name) for name in step.writes],
        check_specs=_check_specs(step),
        required_resource_keys={"close"},
        can_subset=bool(step.checks),  # which is what lets a check be skipped
    )
    def assets(context: dg.AssetExecutionContext) -> Iterator[Any]:
        yield from (result for result in _run(step, context.resources.close) if _is_selected(result, context))

    return assets


def _as_sealed_assets(steps: Sequence[Step]) -> dg.AssetsDefinition:
    """A graph with an op for each step. Its assets all come from a last op, after the seal, so that a run that
    fails, or is killed, puts no figure in the catalog.
    """
    specs = {name: _asset_spec(step, name) for step in steps for name in step.writes}
    checks = {spec.get_python_identifier(): spec for step in steps for spec in _check_specs(step)}
    maker = {name: step.name for step in steps for name in step.writes}
    received = list(dict.fromkeys(name for step in steps for name in step.upstream if name not in maker))

    optional = {step.name: step for step in steps if step.has_business is not Step.has_business}
    start, publish = _starting_op(received, optional), _publishing_op([*specs, *checks])
    after = {
        step.name: {start.name, *(maker[name] for name in step.upstream if name in maker)} for step in steps
    }
    after[publish.name] = {maker["manifest"]}
    dependencies: dict[str, dict[str, Any]] = {
        op: {
            "after": dg.MultiDependencyDefinition([dg.DependencyDefinition(name) for name in sorted(earlier)])
        }
        for op, earlier in after.items()
    }
    for op in optional:
        # Dagster skips an op when all of these are missing from ops that ended well. So one that follows a failure
        # is abandoned instead. If it were skipped then, Dagster's executor would wait for it for ever.
        earlier = (dg.DependencyDefinition(name, _NEVER) for name in sorted(after[op] - {start.name}))
        business = dg.DependencyDefinition(start.name, op)
        dependencies[op]["business"] = dg.MultiDependencyDefinition([business, *earlier])
    graph = dg.GraphDefinition(
        "valuation",
        node_defs=[start, *(_as_op(step, step.name in optional) for step in steps), publish],
        dependencies=dependencies,
        input_mappings=[start.input_dict[name].mapping_to(start.name, name) for name in received],
        output_mappings=[output.mapping_from(publish.name, output.name) for output in publish.output_defs],
    )
    return dg.AssetsDefinition(
        node_def=graph,
        specs=list(specs.values()),
        keys_by_input_name={name: dg.AssetKey(name) for name in received},
        keys_by_output_name={name: spec.key for name, spec in specs.items()},
        check_specs_by_output_name=checks,
        can_subset=True,
    )


def _starting_op(received: Sequence[str], optional: Mapping[str, Step]) -> dg.OpDefinition:
    @dg.op(
        ins={name: dg.In(dg.Nothing) for name in received},
        out={name: dg.Out(dg.Nothing, is_required=False) for name in ("result", *optional)},
        required_resource_keys={"close"},
    )
    def start_valuation(context: dg.OpExecutionContext) -> Iterator[Any]:
        """Waits for the extracts and their checks. Dagster skips the ops for business that the book does not have."""
        close: DagsterClose = context.resources.close
        for name, step in optional.items():
            if GATE in close.made and not step.has_business(close):
                close.idle.append(step)  # and so is a later step whose business is one of its tables
                close.tables |= {
                    table.name: table.dtypes.to_frame() for table in step.writes.values() if table
                }
            else:
                yield dg.Output(None, name)
        _store_idle(close)
        yield dg.Output(None)

    return start_valuation


def _store_idle(close: DagsterClose) -> None:
    """Each as soon as all that it follows has been made, which is when Dagster skips its op."""
    stopped = {name for earlier in close.steps if earlier.failure for name in earlier.writes}
    for step in list(close.idle):
        if close.made.issuperset(step.upstream) and stopped.isdisjoint(step.upstream):
            close.idle.remove(step)
            close.withheld += _run(step, close)


def _as_op(step: Step, is_optional: bool) -> dg.OpDefinition:
    @dg.op(
        name=step.name,
        description=step.description,
        ins={name: dg.In(dg.Nothing) for name in ("after", *["business"] * is_optional)},
        out={"result": dg.Out(dg.Nothing), _NEVER: dg.Out(dg.Nothing, is_required=False)},
        required_resource_keys={"close"},
    )
    def work(context: dg.OpExecutionContext) -> Iterator[Any]:
        close: DagsterClose = context.resources.close
        try:
            for result in _run(step, close):
                close.withheld.append(result)
            _store_idle(close)
        except dg.Failure:
            for result in close.withheld:  # nothing will be published, but the checks say why
                if isinstance(result, dg.AssetCheckResult):
                    yield _evaluation(result, close.store.close)
            close.withheld.clear()
            raise
        yield dg.Output(None)

    return work


def _publishing_op(outputs: Sequence[str]) -> dg.OpDefinition:
    @dg.op(
        ins={"after": dg.In(dg.Nothing)},
        out={name: dg.Out(dg.Nothing, is_required=False) for name in outputs},
        required_resource_keys={"close"},
    )
    def publish(context: dg.OpExecutionContext) -> Iterator[Any]:
        """Puts the sealed run's tables in the catalog."""
        close: DagsterClose = context.resources.close
        if "manifest" not in close.made:
            raise dg.Failure("This run has sealed nothing: launch the whole close.", allow_retries=False)
        for result in close.withheld:
            if _is_selected(result, context):
                yield _versioned(close, result)
            elif isinstance(result, dg.MaterializeResult):  # it was made and sealed all the same
                assert result.asset_key
                yield dg.AssetMaterialization(result.asset_key, None, result.metadata, close.store.close)

    return publish


def _run(step: Step, close: Close) -> Iterator[Result]:
    try:
        output = step.run(close)
        for name, contract in step.writes.items():
            result = _materialised(name, contract, output)
            yield _versioned(close, result) if step.group in _AS_RECEIVED else result
        for check in step.checks:
            yield from _check_result(check, output)
        _stop_on_errors(close, output)
    except Exception as error:
        if is_interruption(error):
            raise dg.DagsterExecutionInterruptedError from None
        if isinstance(error, InputError):
            raise dg.Failure(str(error), allow_retries=False) from None
        raise


def _stop_on_errors(close: Close, output: Output) -> None:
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


def _is_selected(result: Result, context: dg.AssetExecutionContext | dg.OpExecutionContext) -> bool:
    if isinstance(result, dg.MaterializeResult):
        return result.asset_key in context.selected_asset_keys
    assert result.asset_key and result.check_name
    return dg.AssetCheckKey(result.asset_key, result.check_name) in context.selected_asset_check_keys


def _evaluation(result: dg.AssetCheckResult, quarter: str) -> dg.AssetCheckEvaluation:
    """A check's result as an event, which an op may yield although the check is another op's output."""
    assert result.asset_key and result.check_name
    return dg.AssetCheckEvaluation(
        result.asset_key,
        result.check_name,
        result.passed,
        result.metadata,
        severity=result.severity,
        description=result.description,
        partition=quarter,
    )


def _check_specs(step: Step) -> list[dg.AssetCheckSpec]:
    return [
        dg.AssetCheckSpec(
            c.name, asset=c.asset, description=c.description, blocking=c.blocking, partitions_def=CLOSES
        )
        for c in step.checks
    ]


def _asset_spec(step: Step, name: str) -> dg.AssetSpec:
    contract = step.writes[name]
    return dg.AssetSpec(
        name,
        deps=[_dependency(asset) for asset in step.upstream],
        description=contract.description if contract else step.description,
        group_name=step.group,
        metadata={"dagster/column_schema": column_schema(contract)} if contract else {},
        code_version=code_version(),
        partitions_def=CLOSES,
    )


@cache
def _dependency(name: str) -> dg.AssetDep:
    return dg.AssetDep(name)


def _materialised(name: str, contract: Contract | None, output: Output) -> dg.MaterializeResult[None]:
    metadata = {
        **output.metadata[name],
        **(table_metadata(contract, output.tables[contract]) if contract else {}),
    }
    return dg.MaterializeResult(asset_key=name, metadata=metadata)


def _versioned(close: Close, result: Result) -> Result:
    """With its table's hash, which is not known until the table has been written."""
    if isinstance(result, dg.MaterializeResult) and result.asset_key:
        sha256 = close.store.table_facts(result.asset_key.path[-1]).get("sha256")
        version = dg.DataVersion(sha256) if sha256 else None
        return dg.MaterializeResult(
            asset_key=result.asset_key, metadata=result.metadata, data_version=version
        )
    return result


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
