"""Whole closes and commands, each timed as a process from start to exit."""

import os
import shutil
import signal
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from time import sleep

from benchmarks.measuring import ROUNDS, Row, Timed, apart, command, middle

_CLOSEBOOK = ["-m", "closebook_pipelines"]
_BEFORE, _CLOSE = "2026Q2", "2026Q3"
_CAP_GIGABYTES = 8


def write_book(root: Path, scale: float, payments: int | None = None, closes: int = 2) -> None:
    from closebook_pipelines.demo.large import write_large_book

    write_large_book(root, scale, payments, closes)


def leave_out_sensitivities(root: Path) -> None:
    from closebook_pipelines.demo.world import NO_SENSITIVITIES

    for path in root.glob("*/basis.toml"):
        path.write_text(path.read_text(encoding="utf-8") + NO_SENSITIVITIES, encoding="utf-8")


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


def _close(scale: float) -> tuple[Timed, Timed, Timed]:
    """The second of two quarters, so that it has movements; the same with its sensitivities; and the floor."""
    with TemporaryDirectory() as scratch:
        root = Path(scratch) / "book"
        apart("closes.write_book", root, scale)
        basis = (root / _CLOSE / "basis.toml").read_text(encoding="utf-8")
        apart("closes.leave_out_sensitivities", root)
        command([*_CLOSEBOOK, "run", root, _BEFORE])
        floors = [apart("closes.read_and_write", root / _CLOSE, Path(scratch)) for _ in range(3)]
        ours = command([*_CLOSEBOOK, "run", root, _CLOSE])
        floors += [apart("closes.read_and_write", root / _CLOSE, Path(scratch)) for _ in range(2)]
        ours, floor = _with_totals(root, ours, middle(floors))
        (root / _CLOSE / "basis.toml").write_text(basis, encoding="utf-8")
        return ours, command([*_CLOSEBOOK, "run", root, _CLOSE]), floor


def whole_close(scale: float) -> Iterator[Row]:
    (full, analysed, floor), (tenth, *_) = _close(scale), _close(scale / 10)
    yield Row("Whole close", "typed read and write", full, floor, within=8, gigabytes=6, tolerance=0)
    tenth = replace(tenth, results={})
    yield Row("Whole close", "a tenth of the size", full, tenth, within=10, gigabytes=10 * tenth.gigabytes)
    yield Row("The same, with sensitivities", "typed read and write", analysed, replace(floor, results={}))


def small_close(book: Path | None) -> Iterator[Row]:
    """On a copy of the given book's latest close, or else on a generated book."""
    with TemporaryDirectory() as scratch:
        root = Path(scratch) / "book"
        if book:
            shutil.copytree(book, root, ignore=shutil.ignore_patterns("runs"))
        else:
            apart("closes.write_book", root, 0.002, None, 1)
        close = max(folder.name for folder in root.glob("????Q?"))
        run, caches = ["run", root, close], (Path(scratch) / f"compiled-{n}" for n in count())
        for name, arguments, within, fresh in (
            ("Small close, first ever, compiling", run, 12, True),
            ("Small close", run, 12, False),
            ("closebook --help", ["--help"], 1, False),
            ("closebook show", ["show", root, close], 1, False),
        ):
            rounds = []
            for _ in range(ROUNDS):
                if fresh:
                    cache = str(next(caches))
                    shutil.rmtree(root / "runs", ignore_errors=True)
                ours = command([*_CLOSEBOOK, *arguments], NUMBA_CACHE_DIR=cache)
                rounds.append((ours, command(["-c", "import dagster"])))
            yield Row(name, "import dagster", *map(middle, zip(*rounds, strict=True)), within=within)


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
