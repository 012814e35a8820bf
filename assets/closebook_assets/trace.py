"""The record of a close's steps. Whatever fetches a file, runs a query or reads an assumption notes it here."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import partial
from typing import Any, TypeVar, cast

from closebook_contracts.basis.model import Basis
from closebook_contracts.close_data import CloseData
from closebook_contracts.contract import Contract

Key = TypeVar("Key")
T = TypeVar("T")
Place = tuple[str, str | None]
"""A basis and a segment."""


@dataclass(frozen=True)
class Query:
    text: str
    sha256: str
    frames: Mapping[str, tuple[str, ...]]
    """The columns of each frame that it was given."""


@dataclass
class Notes:
    files: list[str] = field(default_factory=list)
    """In the order that they were fetched."""
    tables: set[str] = field(default_factory=set)
    previous: set[str] = field(default_factory=set)
    """What was read of the previous close: its tables by name, and "inputs"."""
    queries: dict[str, Query] = field(default_factory=dict)
    assumptions: set[str] | None = None
    """Top-level keys of the basis; None if the step's reading of it was not watched."""


_current: ContextVar[Notes | None] = ContextVar("notes", default=None)


def notes() -> Notes:
    """Outside a step, they are thrown away."""
    return _current.get() or Notes()


@contextmanager
def taking_notes(taken: Notes) -> Iterator[None]:
    token = _current.set(taken)
    try:
        yield
    finally:
        _current.reset(token)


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


class _WatchedBasis:
    """Stands in for a `Basis`. Reading anything but one of its keys counts as reading all of it."""

    def __init__(self, read: Callable[[str | None], Any]) -> None:
        self._read = read

    def __getattr__(self, name: str) -> Any:
        return self._read(name) if name in Basis.model_fields else getattr(self._read(None), name)


class Watched(Mapping[Key, T]):
    """Stands in for a mapping, and tells its owner what is read through it."""

    def __init__(self, keys: list[Key], read: Callable[[Key], T]) -> None:
        self._keys, self._read = keys, read

    def __getitem__(self, key: Key) -> T:
        return self._read(key)

    def __iter__(self) -> Iterator[Key]:
        return iter(self._keys)

    def __len__(self) -> int:
        return len(self._keys)


def with_watched_bases(data: CloseData, read: Callable[[Place, str | None], Any]) -> CloseData:
    """The same data, in which `read` supplies each top-level key of a basis; or for None, the whole basis."""
    bases = Watched(list(data.bases.resolved), lambda place: cast(Basis, _WatchedBasis(partial(read, place))))
    return replace(data, bases=replace(data.bases, resolved=bases))


def watching_assumptions(data: CloseData) -> CloseData:
    """The same data, with each top-level key of the basis noted as it is read."""
    keys, bases = set[str](), data.bases.resolved
    notes().assumptions = keys

    def read(place: Place, key: str | None) -> Any:
        keys.update([key] if key else Basis.model_fields)
        return getattr(bases[place], key) if key else bases[place]

    return with_watched_bases(data, read)
