"""The process that works ahead of a close, for the command line. It writes no file, and ends with the close."""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

import polars as pl

from closebook.engine.tasks import is_running_elsewhere
from closebook_assets.ahead import Work, working_ahead
from closebook_assets.analysis.movements.opening import begin_restatement
from closebook_assets.trace import Notes, taking_notes
from closebook_pipelines.store.open_run import noted
from closebook_pipelines.store.sealed import SealedRun

_PROGRAM = f"""
from closebook_pipelines.process import prepare_process
prepare_process()
from {__name__} import serve
serve()
"""


class SecondProcess:
    """If it cannot start, or fails, it has no more results. The close then meets any fault of the book itself."""

    def __init__(self) -> None:
        self.done: dict[Hashable, tuple[Any, Notes]] = {}
        self._process: subprocess.Popen[bytes] | None = None
        self._exchanges = ThreadPoolExecutor(1)

    def begin(self, work: Work) -> None:
        with suppress(Exception):
            self._process = self._process or subprocess.Popen(
                [sys.executable, "-P", "-c", _PROGRAM],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "POLARS_MAX_THREADS": "1"},
            )
            self._exchanges.submit(self._exchange, self._process, pickle.dumps(work))

    def _exchange(self, process: subprocess.Popen[bytes], work: bytes) -> None:
        assert process.stdin
        assert process.stdout
        process.stdin.write(work)
        process.stdin.flush()
        while found := pickle.load(process.stdout):
            self.done |= found

    def end(self) -> None:
        if self._process:
            with suppress(OSError), self._process:  # which closes its pipes and waits for it
                self._process.kill()
                self._exchanges.shutdown(cancel_futures=True)


@contextmanager
def with_second_process(previous: Callable[[], SealedRun | None] = lambda: None) -> Iterator[None]:
    """Unless there is a cluster, or Polars has only one core to use. It starts at once on the previous close."""
    if is_running_elsewhere() or pl.thread_pool_size() < 2:
        yield
        return
    second = SecondProcess()
    try:
        with working_ahead(second):
            with suppress(Exception):  # if that run is damaged, the close will say so
                if run := previous():
                    begin_restatement(noted(run))
            yield
    finally:
        second.end()


def serve() -> None:
    """Answers each piece of work with its results one by one, and then with none."""

    def send(found: dict[Hashable, tuple[Any, Notes]]) -> None:
        sys.stdout.buffer.write(pickle.dumps(found))
        sys.stdout.buffer.flush()

    while True:
        work: Work = pickle.load(sys.stdin.buffer)
        with suppress(ValueError), taking_notes(read := Notes()):
            for key, result in work():
                send({key: (result, read)})
        send({})
