"""The record of a close's steps: what each declared, and what it was seen to do."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Any, Protocol, cast

from assets.close import Close, RunStore
from assets.lineage.noting import Notes, notes
from data_contracts.basis.model import Basis
from data_contracts.close_data import CloseData
from data_contracts.contract import Contract


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")


@dataclass(frozen=True)
class CheckOutcome:
    asset: str
    name: str
    findings: int
    severity: str


@dataclass
class StepTrace:
    name: str
    group: str
    writes: Mapping[str, Contract | None]
    upstream: Sequence[str]
    notes: Notes = field(default_factory=Notes)
    checks: list[CheckOutcome] = field(default_factory=list)
    started_at: str = field(default_factory=now)
    ended_at: str | None = None
    failure: str | None = None
    """Why it stopped the close, in words that name no record, so that they can leave the machine."""


class HashingStore(RunStore, Protocol):
    def input_facts(self) -> Mapping[str, Mapping[str, Any]]:
        """The sha256 and bytes of each file fetched so far."""

    def table_facts(self, name: str) -> Mapping[str, Any]:
        """The file, sha256 and rows of a table, if it was written."""

    def previous_facts(self) -> Mapping[str, Any] | None:
        """The close, run_id and manifest_sha256 of the previous close."""

    def record_steps(self, steps: Sequence[StepTrace], lineage: Mapping[str, Any]) -> None:
        """Called just before the seal, to write whatever else is kept about the steps."""


@dataclass
class TracedClose(Close):
    store: HashingStore
    steps: list[StepTrace] = field(default_factory=list)

    def data(self, reads: Iterable[Contract]) -> CloseData:
        data = super().data(reads)
        notes().tables.update(data.tables)
        return data


def traced(close: Close) -> TracedClose:
    assert isinstance(close, TracedClose)
    return close


def watching_assumptions(data: CloseData) -> CloseData:
    """The same data, with each top-level key of the basis noted as it is read."""
    read = notes().assumptions = set[str]()
    return replace(data, bases=replace(data.bases, resolved=_NotedBases(data.bases.resolved, read)))


@dataclass(frozen=True, eq=False)
class _NotedBases(Mapping[tuple[str, str | None], Basis]):
    _bases: Mapping[tuple[str, str | None], Basis]
    _read: set[str]

    def __getitem__(self, place: tuple[str, str | None]) -> Basis:
        return cast(Basis, _NotedBasis(self._bases[place], self._read))

    def __iter__(self) -> Iterator[tuple[str, str | None]]:
        return iter(self._bases)

    def __len__(self) -> int:
        return len(self._bases)


@dataclass(frozen=True)
class _NotedBasis:
    """Reading anything but one of its keys counts as reading them all."""

    _basis: Basis
    _read: set[str]

    def __getattr__(self, name: str) -> Any:
        self._read.update([name] if name in Basis.model_fields else Basis.model_fields)
        return getattr(self._basis, name)
