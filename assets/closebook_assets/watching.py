"""Stand-ins that tell their owner what is read through them."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

from closebook_contracts.basis.model import Basis

T = TypeVar("T")
Place = tuple[str, str | None]
"""A basis and a segment."""


class WatchedBasis:
    """Stands in for a `Basis`. Reading anything but one of its keys counts as reading all of it."""

    def __init__(self, read: Callable[[str | None], Any]) -> None:
        self._read = read

    def __getattr__(self, name: str) -> Any:
        return self._read(name) if name in Basis.model_fields else getattr(self._read(None), name)


class Watched(Mapping[Place, T]):
    def __init__(self, places: list[Place], read: Callable[[Place], T]) -> None:
        self._places, self._read = places, read

    def __getitem__(self, place: Place) -> T:
        return self._read(place)

    def __iter__(self) -> Iterator[Place]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)
