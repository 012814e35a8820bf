"""The record of a close's steps: what each declared, and what it was seen to do."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import partial
from typing import Any, Protocol, cast

from closebook_assets.close import Close, RunStore
from closebook_assets.lineage.noting import Notes, notes
from closebook_assets.watching import Place, Watched, WatchedBasis
from closebook_contracts.basis.model import Basis
from closebook_contracts.close_data import CloseData
from closebook_contracts.contract import Contract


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
    bases = data.bases.resolved

    def look_up(place: Place, key: str | None) -> Any:
        read.update([key] if key else Basis.model_fields)
        return getattr(bases[place], key) if key else bases[place]

    watched = Watched(list(bases), lambda place: cast(Basis, WatchedBasis(partial(look_up, place))))
    return replace(data, bases=replace(data.bases, resolved=watched))
