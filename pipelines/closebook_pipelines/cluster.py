"""Runs a close's tasks on a dask.distributed cluster. Their rows travel as Parquet, in a folder that all can see."""

import hashlib
import io
import logging
import pickle
import shutil
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path
from time import monotonic
from typing import Any
from uuid import uuid4

import polars as pl

import closebook
from closebook.engine.tasks import is_running_elsewhere, running_on
from closebook.errors import InputError
from closebook_pipelines.store.book import Book
from closebook_pipelines.store.cleaning import SHARDS
from closebook_pipelines.store.files import hide_from_others, private_folder
from closebook_pipelines.store.locks import private_runs_folder

_CONNECT_SECONDS, _IDLE_SECONDS, _POLL_SECONDS = 5, 60, 2
_FEW_ROWS = 200
_ON_ONE_MACHINE = "To run on this machine alone, leave out --scheduler and unset CLOSEBOOK_SCHEDULER."


class ClusterError(OSError):
    """A fault of the machinery. An `InputError` could be taken to mean that some assumptions cannot be valued."""


@contextmanager
def on_cluster(address: str | None, book: Book) -> Iterator[None]:
    """Within it, tasks go to the scheduler at this address, if one is given. Their files go in the book."""
    if not address or is_running_elsewhere():
        yield
        return
    with _connect(address) as client, running_on(partial(_run_all, client, address, book)):
        yield


def _connect(address: str) -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError(f"A cluster needs Dask. Install closebook[dask]. {_ON_ONE_MACHINE}") from None
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    connect: Any = distributed.Client
    try:
        return connect(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError):
        raise InputError(
            f"No Dask scheduler answers at {address}. Start it, or correct the address, which is like "
            f"tcp://HOST:8786. {_ON_ONE_MACHINE}"
        ) from None


def _run_all(
    client: Any, address: str, book: Book, function: Callable[..., Any], calls: Sequence[tuple[Any, ...]]
) -> list[Any]:
    """Dask gives a lost worker's tasks to another. A task only adds files, so running it twice does no harm."""
    from distributed import KilledWorker
    from distributed.client import ClosedClientError
    from distributed.comm.core import CommClosedError

    folder = private_folder(private_runs_folder(book) / SHARDS.replace("*", uuid4().hex))
    written: dict[int, tuple[pl.DataFrame, str]] = {}
    try:
        packed = (_pack((function, call), folder, written) for call in calls)
        futures = [client.submit(_run_one, _fingerprint(), str(folder), task, pure=False) for task in packed]
        return [_unpack(_result(client, address, future), folder) for future in futures]
    except KilledWorker:
        raise ClusterError(
            f"The same task has crashed several workers at {address}. Give each more memory."
        ) from None
    except (CancelledError, ClosedClientError, CommClosedError, ConnectionError):
        raise ClusterError(f"The Dask scheduler at {address} was lost. Start it, and run again.") from None
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _result(client: Any, address: str, future: Any) -> Any:
    staffed_at = monotonic()
    while True:
        with suppress(TimeoutError):
            return future.result(timeout=_POLL_SECONDS)
        if client.status != "running":
            raise ConnectionError
        if client.nthreads():
            staffed_at = monotonic()
        elif monotonic() - staffed_at > _IDLE_SECONDS:
            raise ClusterError(
                f"The Dask scheduler at {address} has no workers. Start some. {_ON_ONE_MACHINE}"
            )


def _run_one(fingerprint: str, folder: str, packed: bytes) -> bytes:
    if fingerprint != _fingerprint():
        raise ClusterError(
            f"A worker has {_fingerprint()}, but this machine has {fingerprint}. Install the same on both."
        )
    if not Path(folder).is_dir():
        raise ClusterError(
            f"A worker cannot see {folder}. Keep the book on storage that all have at this path."
        )
    function, call = _unpack(packed, Path(folder))
    return _pack(function(*call), Path(folder), {})


@cache
def _fingerprint() -> str:
    """All that a task's result depends on, besides its arguments."""
    sources = sorted(Path(closebook.__file__).parent.rglob("*.py"), key=Path.as_posix)
    code = hashlib.sha256("".join(path.read_text(encoding="utf-8") for path in sources).encode()).hexdigest()
    return ", ".join(
        [f"closebook {code[:12]}", *(f"{name} {version(name)}" for name in ("polars", "numpy", "numba"))]
    )


def _pack(value: Any, folder: Path, written: dict[int, tuple[pl.DataFrame, str]]) -> bytes:
    """A pickle in which each frame, unless tiny, is the name of a Parquet file. `written` has those by their id."""

    class Packer(pickle.Pickler):
        def persistent_id(self, part: Any) -> str | None:
            if not isinstance(part, pl.DataFrame) or part.height <= _FEW_ROWS:
                return None
            if id(part) not in written:
                path = folder / f"{uuid4().hex}.parquet"
                with path.open("wb") as file:
                    part.write_parquet(file, compression="lz4", statistics=False)
                hide_from_others(path)
                written[id(part)] = part, path.name
            return written[id(part)][1]

    stream = io.BytesIO()
    Packer(stream, pickle.HIGHEST_PROTOCOL).dump(value)
    return stream.getvalue()


def _unpack(packed: bytes, folder: Path) -> Any:
    class Unpacker(pickle.Unpickler):
        def persistent_load(self, name: str) -> pl.DataFrame:
            return pl.read_parquet(folder / name, glob=False, hive_partitioning=False)

    return Unpacker(io.BytesIO(packed)).load()
