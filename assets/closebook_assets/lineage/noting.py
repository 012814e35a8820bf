"""Whatever fetches a file, runs a query or reads an assumption notes it here, for the step that is running."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import polars as pl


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

    def query(self, name: str, text: str, sha256: str, frames: Mapping[str, "pl.DataFrame"]) -> None:
        self.queries[name] = Query(
            text, sha256, {name: tuple(frame.columns) for name, frame in frames.items()}
        )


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
