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
from closebook.errors import InputError
from data_contracts.close_data import CloseData
from data_contracts.contract import Contract, Result
from data_contracts.findings import summarise

warnings.filterwarnings("ignore", category=dg.PreviewWarning)  # asset checks by partition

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
            close: Close = context.resources.close
            if missing := [asset for asset in upstream if asset not in close.made]:
                raise dg.Failure(
                    f"This run has not made {', '.join(missing)}. A run never takes tables from another, "
                    "whose inputs may differ: launch the whole close."
                )
            progress.info("%s: %s", group, step_name.replace("_", " "))
            try:
                output = work(close)
                results = [_record(close, written, output) for written in writes]
            except (InputError, OSError) as error:
                raise dg.Failure(str(error), allow_retries=False) from None
            yield from (result for result in results if result.asset_key in context.selected_asset_keys)
            for check, findings in output.checks.items():
                if (
                    dg.AssetCheckKey(dg.AssetKey(check.asset), check.name)
                    in context.selected_asset_check_keys
                ):
                    yield _check_result(check, findings)
            if output.errors is not None and output.errors.height:
                raise dg.Failure(f"The close is stopped.\n{summarise(output.errors)}", allow_retries=False)

        return asset

    return define


def table_step(
    group: str, *, reads: Sequence[Contract], writes: Sequence[Result]
) -> Callable[[Callable[[CloseData], Mapping[Contract, pl.DataFrame]]], dg.AssetsDefinition]:
    """A step that makes tables from tables, once the checks have passed."""
    return lambda work: step(group, writes=writes, after=[GATE, *reads], name=work.__name__)(
        lambda close: Output(work(close.data(reads)))
    )


def _name(asset: Contract | str) -> str:
    return asset if isinstance(asset, str) else asset.name


def _asset_spec(written: Contract | str, group: str, upstream: list[str], about: str | None) -> dg.AssetSpec:
    metadata = {}
    if isinstance(written, Contract):
        about = written.description
        metadata["dagster/column_schema"] = dg.TableSchema(
            [
                dg.TableColumn(name, column.kind.value, column.meaning)
                for name, column in written.columns.items()
            ]
        )
    return dg.AssetSpec(
        _name(written),
        deps=upstream,
        description=about,
        group_name=group,
        metadata=metadata,
        partitions_def=CLOSES,
    )


def _record(close: Close, written: Contract | str, output: Output) -> dg.MaterializeResult[None]:
    name = _name(written)
    metadata = dict(output.metadata.get(name, {}))
    if isinstance(written, Contract):
        table = output.tables[written]
        if isinstance(written, Result):
            table = close.tables[name] = written.conform(table)
        if isinstance(written, Result) or table.height:
            metadata["path"] = dg.MetadataValue.path(close.store.write_table(name, table))
        metadata["dagster/partition_row_count"] = table.height
    close.made.add(name)
    return dg.MaterializeResult(asset_key=name, metadata=metadata)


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
