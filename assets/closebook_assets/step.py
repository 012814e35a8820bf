"""A step loads, calls and records. plan.py lists them, and definitions.py makes Dagster assets of them."""

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from inspect import getdoc
from typing import Any

import polars as pl

from closebook.errors import InputError
from closebook_assets.close import Close
from closebook_assets.trace import CheckOutcome, StepTrace, now, taking_notes, watching_assumptions
from closebook_contracts.close_data import CloseData
from closebook_contracts.contract import Contract, Result
from closebook_contracts.findings import summarise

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
    errors: pl.DataFrame = field(default_factory=pl.DataFrame)
    """Findings that stop the close once the rest is recorded."""

    @property
    def refusal(self) -> str:
        return f"The close is stopped.\n{summarise(self.errors)}"

    def stop_on_errors(self) -> None:
        if self.errors.height:
            raise InputError(self.refusal)


def _always(_: Close) -> bool:
    return True


@dataclass(frozen=True)
class Step:
    name: str
    group: str
    writes: Mapping[str, Contract | None]
    """Its assets, each with its contract if it is a table."""
    upstream: Sequence[str]
    checks: Sequence[CheckOn]
    work: Callable[[Close], Output]
    has_business: Callable[[Close], bool] = _always
    """If not, it has only empty tables to record, and is not announced."""

    @property
    def description(self) -> str | None:
        return getdoc(self.work)

    def run(self, close: Close) -> Output:
        """Its output as it was recorded. Raises InputError if its input is refused, or the system fails it."""
        stopped = {name for earlier in close.steps if earlier.failure for name in earlier.writes}
        trace = StepTrace(self.name, self.group, self.writes, self.upstream)
        close.steps.append(trace)
        if missing := [asset for asset in self.upstream if asset not in close.made or asset in stopped]:
            trace.failure = (
                f"This run has not made {', '.join(missing)}. A run never takes tables from another, "
                "whose inputs may differ: launch the whole close."
            )
            raise InputError(trace.failure)
        try:
            if self.has_business(close):
                place = {"steps_begun": len(close.steps)}
                progress.info("%s: %s", self.group, self.name.replace("_", " "), extra=place)
            with taking_notes(trace.notes):
                output = self.work(close)
            output = self._recorded(close, output)
        except BaseException as error:
            trace.failure = _without_details(error)
            if system_error := _system_error(error):
                raise InputError(f"{self.name} could not go on: {system_error}") from None
            raise
        finally:
            trace.ended_at = now()
        _note_findings(trace, output)
        return output

    def _recorded(self, close: Close, output: Output) -> Output:
        tables, metadata = {}, {name: dict(output.metadata.get(name, {})) for name in self.writes}
        for name, contract in self.writes.items():
            if contract:
                table = output.tables[contract]
                if isinstance(contract, Result):
                    table = contract.conform(table)
                    close.tables |= {} if contract.stored_only else {name: table}
                if isinstance(contract, Result) or table.height:
                    metadata[name]["path"] = close.store.write_table(name, table)
                tables[contract] = table
            close.made.add(name)
        for extract in (contract for contract in tables if not isinstance(contract, Result)):
            close.store.table_facts(extract.name)  # waits for its file, as Dagster is told of it at once
        return Output(tables, metadata, output.checks, output.errors)


def step(
    *,
    writes: Sequence[Contract | str],
    after: Iterable[Contract | str] = (),
    checks: Sequence[CheckOn] = (),
    name: str | None = None,
    module: str | None = None,
    has_business: Callable[[Close], bool] = _always,
) -> Callable[[Callable[[Close], Output]], Step]:
    """One asset for each of `writes`: a table's contract, or the name of something that is no table.

    Its group is the folder of the module that declares it.
    """
    upstream = list(dict.fromkeys(map(_name, after)))
    contracts = {_name(written): written if isinstance(written, Contract) else None for written in writes}
    return lambda work: Step(
        name or work.__name__,
        (module or work.__module__).split(".")[1],
        contracts,
        upstream,
        checks,
        work,
        has_business,
    )


def table_step(
    *, reads: Sequence[Contract], writes: Sequence[Result], business: Sequence[Contract] = ()
) -> Callable[[Callable[[CloseData], Mapping[Contract, pl.DataFrame]]], Step]:
    """A step that makes tables from tables, once the checks have passed.

    If it names the tables of its `business`, and none has a row, it is not run, and its own tables are empty.
    """

    def has_business(close: Close) -> bool:
        """A table that is still to be made may have rows."""
        tables = (close.tables.get(contract.name) for contract in business)
        return not business or any(table is None or table.height for table in tables)

    def declare(work: Callable[[CloseData], Mapping[Contract, pl.DataFrame]]) -> Step:
        @step(
            writes=writes,
            after=[GATE, *reads],
            name=work.__name__,
            module=work.__module__,
            has_business=has_business,
        )
        def make(close: Close) -> Output:
            data = watching_assumptions(close.data(reads))
            return Output(work(data) if has_business(close) else {table: pl.DataFrame() for table in writes})

        return make

    return declare


def severity(findings: pl.DataFrame) -> str:
    """Of a check, in Dagster's words."""
    return "warn" if findings.height and "error" not in findings["severity"] else "error"


def _note_findings(trace: StepTrace, output: Output) -> None:
    for check, findings in output.checks.items():
        trace.checks.append(CheckOutcome(check.asset, check.name, findings.height, severity(findings)))
    if output.errors.height:
        counts = output.errors["check"].value_counts().sort("check").rows()
        trace.failure = "Errors in the data: " + ", ".join(f"{name} ({n:,})" for name, n in counts) + "."


def _system_error(error: BaseException) -> OSError | None:
    """A full disk or the like, which a library may have wrapped in an error of its own."""
    return next((cause for cause in (error, *error.args) if isinstance(cause, OSError)), None)


def _without_details(error: BaseException) -> str:
    if system_error := _system_error(error):
        return f"{system_error.strerror or 'A file could not be read or written'}."
    return "An input was refused." if isinstance(error, InputError) else f"{type(error).__name__}."


def _name(asset: Contract | str) -> str:
    return asset if isinstance(asset, str) else asset.name
