"""Each side of a comparison runs in a process of its own, so that its peak memory is its own."""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from importlib import import_module
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory, TemporaryFile
from time import perf_counter
from typing import Any

import numpy as np

ROOT = Path(__file__).resolve().parent.parent
ROUNDS = 5
"""The turns that each side takes, unless --rounds says otherwise."""


@dataclass(frozen=True)
class Timed:
    seconds: float
    results: Mapping[str, Any] = field(default_factory=dict)
    """Figures by name, to be compared with the other side's."""
    gigabytes: float = 0
    """The process's peak resident memory, its inputs included."""


@dataclass(frozen=True)
class Row:
    case: str
    peer: str
    ours: Timed
    theirs: Timed
    faster: float | None = None
    """The target: so many times as fast as the peer."""
    within: float | None = None
    """Or: at most so many times the peer's time."""
    gigabytes: float | None = None
    tolerance: float = 1e-9

    @property
    def difference(self) -> float | None:
        """The worst over the peer's figures, as a share of the largest figure of its kind."""
        gaps = []
        for name, theirs in self.theirs.results.items():
            ours, theirs = np.atleast_1d(self.ours.results[name], theirs)
            gaps.append(np.abs(ours - theirs).max() / np.abs(theirs).max())
        return float(np.max(gaps)) if gaps else None

    @property
    def agrees(self) -> bool:
        return self.difference is None or self.difference <= self.tolerance

    @property
    def met(self) -> bool:
        ratio = self.theirs.seconds / self.ours.seconds
        quick = ratio >= (self.faster or 0) and (not self.within or 1 / ratio <= self.within)
        return quick and (not self.gigabytes or self.ours.gigabytes < self.gigabytes)


def timed(work: Callable[[], Any], results: Callable[[Any], Mapping[str, Any]], runs: int = 5) -> Timed:
    """The median of some runs. If there are several, one more comes first, to compile and to warm caches."""
    if runs > 1:
        work()
    seconds = []
    for _ in range(runs):
        outcome, started = None, perf_counter()
        outcome = work()
        seconds.append(perf_counter() - started)
    return Timed(median(seconds), results(outcome))


def command(
    arguments: Sequence[object],
    watch: Callable[[int], None] | None = None,
    folder: Path = ROOT,
    **environment: str,
) -> Timed:
    """A whole Python process, from start to exit. `watch` is given its id while it runs."""
    with TemporaryFile() as output:
        started = perf_counter()
        process = subprocess.Popen(
            [sys.executable, *map(str, arguments)],
            cwd=folder,
            env=os.environ | environment,
            stdout=output,
            stderr=output,
        )
        if watch:
            watch(process.pid)
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = perf_counter() - started, os.waitstatus_to_exitcode(status)
        if process.returncode:
            output.seek(0)
            sys.exit(f"{arguments} ended with status {process.returncode}.\n{output.read().decode()}")
    return Timed(seconds, gigabytes=usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9)


def apart(side: str, *arguments: object) -> Timed:
    """Calls a function of this package, named as module.function, in a new process."""
    with TemporaryDirectory() as scratch:
        path = Path(scratch) / "exchange"
        path.write_bytes(pickle.dumps((side, arguments)))
        whole = command(["-c", "import sys, benchmarks.measuring as m; m.serve(sys.argv[1])", path])
        return replace(pickle.loads(path.read_bytes()) or whole, gigabytes=whole.gigabytes)


def in_turn(sides: Sequence[str], *arguments: object) -> list[Timed]:
    """The median round of each function of this package, named as module.function."""
    return by_turns(*(partial(apart, side, *arguments) for side in sides))


def by_turns(*sides: Callable[[], Timed]) -> list[Timed]:
    """The median round of each side. They take turns, so that a slow spell of the machine falls on them all."""
    rounds = [[side() for side in sides] for _ in range(ROUNDS)]
    return [middle(runs) for runs in zip(*rounds, strict=True)]


def middle(runs: Sequence[Timed]) -> Timed:
    return sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]


def serve(exchange: str) -> None:
    side, arguments = pickle.loads(Path(exchange).read_bytes())
    module, function = side.split(".")
    outcome = getattr(import_module(f"benchmarks.{module}"), function)(*arguments)
    Path(exchange).write_bytes(pickle.dumps(outcome))
