"""Whole closes and commands, each timed as a process from start to exit."""

import os
import shutil
import signal
import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp
from time import sleep

from benchmarks.measuring import ROOT, Row, Timed, apart, by_turns, command, middle

_CLOSEBOOK = ["-m", "closebook_pipelines"]
_BEFORE, _CLOSE = "2026Q2", "2026Q3"
_CAP_GIGABYTES = 8
_FIRST_RELEASE = "a606407"
"""The commit of 0.1.0."""


def write_book(root: Path, scale: float, payments: int | None = None, closes: int = 2) -> None:
    from closebook_pipelines.demo.large import write_large_book

    write_large_book(root, scale, payments, closes)


def leave_out_sensitivities(root: Path) -> None:
    from closebook_pipelines.demo.world import NO_SENSITIVITIES

    _add_to_basis(root, NO_SENSITIVITIES)


def turn_on_ifrs17(root: Path) -> None:
    from closebook_pipelines.demo.large import IFRS17

    _add_to_basis(root, IFRS17)


def _add_to_basis(root: Path, sections: str) -> None:
    for path in root.glob("*/basis.toml"):
        path.write_text(path.read_text(encoding="utf-8") + sections, encoding="utf-8")


def read_and_write(folder: Path, target: Path) -> None:
    """The floor: a typed read of each file, and a Parquet write."""
    import polars as pl

    for path in folder.glob("*.csv"):
        types = pl.read_csv(path, n_rows=1000, infer_schema_length=1000, try_parse_dates=True).schema
        pl.read_csv(path, schema=types).write_parquet(target / f"{path.stem}.parquet")


def paid_in(root: Path, pattern: str, column: str) -> Timed:
    """The total of a column, in cents, outside LTD."""
    import polars as pl

    (path,) = root.glob(pattern)
    rows = pl.scan_csv(path) if path.suffix == ".csv" else pl.scan_parquet(path)
    cents = (pl.col(column).cast(pl.Float64) * 100).round().cast(pl.Int64)
    total = rows.filter(pl.col("benefit") != "ltd").select(cents.sum()).collect(engine="streaming").item()
    return Timed(0, {"paid": total})


def _with_totals(root: Path, ours: Timed, theirs: Timed) -> tuple[Timed, Timed]:
    """Every payment in the file must have reached the sealed triangles."""
    sealed = apart("closes.paid_in", root, f"runs/{_CLOSE}/*/tables/triangles.parquet", "paid")
    supplied = apart("closes.paid_in", root, f"{_CLOSE}/claim_payments.csv", "amount")
    return replace(ours, results=sealed.results), replace(theirs, results=supplied.results)


def _close(scale: float, sensitivities: bool = False, ifrs17: bool = False) -> tuple[Timed, Timed]:
    """The second of two quarters, so that it has movements; and the floor."""
    with TemporaryDirectory() as scratch:
        root = Path(scratch) / "book"
        apart("closes.write_book", root, scale)
        if not sensitivities:
            apart("closes.leave_out_sensitivities", root)
        if ifrs17:
            apart("closes.turn_on_ifrs17", root)
        command([*_CLOSEBOOK, "run", root, _BEFORE])
        floor = partial(apart, "closes.read_and_write", root / _CLOSE, Path(scratch))
        before, ours = [floor(), floor()], command([*_CLOSEBOOK, "run", root, _CLOSE])
        return _with_totals(root, ours, middle([*before, floor()]))


def whole_close(scale: float) -> Iterator[Row]:
    yield Row("Whole close", "typed read and write", *_close(scale), within=8, gigabytes=6, tolerance=0)


def with_sensitivities(scale: float) -> Iterator[Row]:
    yield Row("Whole close, with sensitivities", "typed read and write", *_close(scale, True), tolerance=0)


def under_ifrs17(scale: float, sensitivities: bool) -> Iterator[Row]:
    under, plain = (_close(scale, sensitivities, ifrs17)[0] for ifrs17 in (True, False))
    name = f"Whole close{', with sensitivities,' * sensitivities} under IFRS 17"
    yield Row(name, "the same without it", under, plain, within=1.25, tolerance=0)


def growth(scale: float) -> Iterator[Row]:
    full, tenth = _close(scale)[0], replace(_close(scale / 10)[0], results={})
    yield Row("Whole close", "a tenth of the size", full, tenth, within=10, gigabytes=10 * tenth.gigabytes)


def last_quarter(book: Path | None) -> Iterator[Row]:
    """Of the demo book that 0.1.0 writes and closes, unless that is given. Each run has a copy of its own."""
    with TemporaryDirectory() as scratch:
        release, archive = Path(scratch) / "release", Path(scratch) / "release.zip"
        subprocess.run(["git", "archive", "--output", archive, _FIRST_RELEASE], cwd=ROOT, check=True)
        shutil.unpack_archive(archive, release)
        demo = book or Path(scratch) / "demo"

        def ours(*arguments: object) -> Timed:
            return command([*_CLOSEBOOK, *arguments])

        def theirs(*arguments: object) -> Timed:
            return command(["-m", "pipelines", *arguments], None, release, PYTHONPATH=str(release))

        def run(side: Callable[..., Timed], which: Callable[[list[str]], str]) -> Timed:
            root = shutil.copytree(demo, Path(mkdtemp(dir=scratch)) / "book")
            return side("run", root, which(_closes(root)))

        # Neither is timed until it has compiled its loops.
        if book:
            run(theirs, min)
        else:
            theirs("demo", demo)
        run(ours, min)
        timed = by_turns(partial(run, ours, max), partial(run, theirs, max))
        yield Row("The last quarter of 0.1.0's demo", "0.1.0", timed[0], timed[1], faster=3)


def _closes(root: Path) -> list[str]:
    return [folder.name for folder in root.glob("????Q?")]


@contextmanager
def _small_book(book: Path | None) -> Iterator[tuple[Path, str]]:
    """A copy of the given book, or else a generated one, and its latest quarter, which has been closed once."""
    with TemporaryDirectory() as scratch:
        root = Path(scratch) / "book"
        if book:
            shutil.copytree(book, root, ignore=shutil.ignore_patterns("runs"))
        else:
            apart("closes.write_book", root, 0.002, None, 1)
        command([*_CLOSEBOOK, "run", root, close := max(_closes(root))])
        yield root, close


def _beside_dagster(name: str, ours: Callable[[], Timed], within: float) -> Row:
    timed = by_turns(ours, partial(command, ["-c", "import dagster"]))
    return Row(name, "import dagster", timed[0], timed[1], within=within)


def _closebook(*arguments: object) -> Callable[[], Timed]:
    return partial(command, [*_CLOSEBOOK, *arguments])


def small_close(book: Path | None) -> Iterator[Row]:
    with _small_book(book) as (root, close):
        yield _beside_dagster("Small close", _closebook("run", root, close), 6)


def what_if(book: Path | None) -> Iterator[Row]:
    with _small_book(book) as (root, close):
        tried = _closebook("what-if", root, close, "--set", "interest.rate=0.035")
        yield _beside_dagster("closebook what-if", tried, 4)


def other_commands(book: Path | None) -> Iterator[Row]:
    with _small_book(book) as (root, close):

        def first_ever() -> Timed:
            shutil.rmtree(root / "runs")
            return command([*_CLOSEBOOK, "run", root, close], NUMBA_CACHE_DIR=mkdtemp(dir=root.parent))

        yield _beside_dagster("Small close, first ever, compiling", first_ever, 12)
        yield _beside_dagster("closebook --help", _closebook("--help"), 1)
        yield _beside_dagster("closebook show", _closebook("show", root, close), 1)


def beyond_memory(scale: float) -> Iterator[Row]:
    """A close that is killed if the memory that the system cannot take back passes the cap. Linux only."""
    peak = 0.0

    def cap(process: int) -> None:
        nonlocal peak
        with suppress(KeyError):  # a process that has ended has no such line
            while True:
                lines = Path(f"/proc/{process}/status").read_text(encoding="utf-8").splitlines()
                status = dict(line.split(":", 1) for line in lines)
                peak = max(peak, sum(int(status[n].split()[0]) for n in ("RssAnon", "RssShmem")) * 1024 / 1e9)
                if peak > _CAP_GIGABYTES:
                    os.kill(process, signal.SIGKILL)
                sleep(0.01)

    with TemporaryDirectory() as scratch:
        root, payments = Path(scratch) / "book", round(100_000_000 * scale)
        apart("closes.write_book", root, scale / 10, payments, 1)
        ours = replace(command([*_CLOSEBOOK, "run", root, _CLOSE], cap), gigabytes=peak)
        scan = apart("closes.scan", root / _CLOSE / "claim_payments.csv", Path(scratch) / "copy.parquet")
        ours, scan = _with_totals(root, ours, scan)
        yield Row(
            f"{payments:,} payments", "streamed to Parquet", ours, scan, gigabytes=_CAP_GIGABYTES, tolerance=0
        )


def scan(path: Path, target: Path) -> None:
    import polars as pl

    pl.scan_csv(path, try_parse_dates=True).sink_parquet(target)
