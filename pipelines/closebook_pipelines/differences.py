"""What differs between two sealed runs: files, assumptions, lines of the balance sheet, and records."""

from collections.abc import Mapping
from contextlib import suppress

import polars as pl

from closebook.errors import InputError, suggest
from closebook_contracts.basis.listing import listed
from closebook_contracts.close_data import sealed_bases
from closebook_pipelines.store.book import Book
from closebook_pipelines.store.quarters import is_close
from closebook_pipelines.store.sealed import SealedRun, was_sealed

_TEXTS = ["name", "before", "after"]
_IFRS17 = ["lrc", "lic", "csm", "loss_component", "revenue", "profit", "oci"]
_LINE = ["segment", "component"]
_RECORD = ["segment", "benefit", "component", "valued_as", "group_id", "record_id"]


def find_run(book: Book, name: str) -> SealedRun:
    """The run that stands for a close, or the run with this id."""
    if is_close(close := name.upper().rstrip("/\\")):
        return book.require_result(close)
    folders = {f.name: f for c in book.closes() for f in book.run_folders(c) if was_sealed(f)}
    if name not in folders:
        book.refuse_if_removed(name)
        raise InputError(
            f"{name} is neither a close nor a complete run of this book. {suggest(name, folders)}"
        )
    return SealedRun.open(folders[name])


def _changed(before: Mapping[str, str | None], after: Mapping[str, str | None]) -> pl.DataFrame:
    rows = [(name, before.get(name), after.get(name)) for name in sorted(before.keys() | after.keys())]
    table = pl.DataFrame(rows, schema=dict.fromkeys(_TEXTS, pl.String), orient="row")
    return table.filter(pl.col("before").ne_missing(pl.col("after")))


def files(a: SealedRun, b: SealedRun) -> pl.DataFrame:
    """By sha256. A file in a close's own folder meets the file of the same name in the other's."""

    def hashes(run: SealedRun) -> dict[str, str]:
        return {
            name.removeprefix(f"{run.close}/"): facts["sha256"]
            for name, facts in run.manifest["inputs"].items()
        }

    return _changed(hashes(a), hashes(b))


def context(a: SealedRun, b: SealedRun) -> pl.DataFrame:
    """What else can move a figure: the code, and for two runs of one close, the run that each opened from."""

    def facts(run: SealedRun) -> dict[str, str]:
        found = {"code": run.manifest["lineage"]["code_version"]}
        used = run.manifest["previous"] if a.close == b.close else None
        return found | ({"previous close": used["run_id"]} if used else {})

    return _changed(facts(a), facts(b))


def assumptions(a: SealedRun, b: SealedRun) -> pl.DataFrame:
    """Each under its key in basis.toml. A rate table whose contents changed is among the files."""
    then, now = a.manifest["bases"], b.manifest["bases"]
    if a.manifest["lineage"]["code_version"] != b.manifest["lineage"]["code_version"]:
        # Both are read again, or the default of every key that one release lacks would be listed as a change.
        with suppress(InputError):
            then, now = sealed_bases(a).describe(), sealed_bases(b).describe()
    before, after = {}, {}
    for row in listed(now, then, settings=True):
        basis = "" if row.basis == "best_estimate" else f"bases.{row.basis}."
        name = basis + (f"segments.{row.segment}." if row.segment else "") + row.key
        before[name], after[name] = row.previous, row.value
    return _changed(before, after)


def moved(a: SealedRun, b: SealedRun, basis: str, by_record: bool) -> pl.DataFrame:
    """The lines or records whose value differs, largest change first. One that a run lacks is blank there."""
    name, by = ("record_values", _RECORD) if by_record else ("liabilities", _LINE)
    sides = []
    for run, side in ((a, "before"), (b, "after")):
        if basis not in run.manifest["bases"]:
            raise InputError(
                f"Run {run.run_id} of {run.close} has no basis {basis}. {suggest(basis, run.manifest['bases'])}"
            )
        table = run.require_table(name)
        sides.append(table.filter(basis=basis).group_by(by).agg(pl.col("amount").sum().alias(side)))
    both = sides[0].join(sides[1], on=by, how="full", coalesce=True, nulls_equal=True)
    return _changes(both, by).drop("valued_as", strict=False)


def _changes(rows: pl.DataFrame, by: list[str]) -> pl.DataFrame:
    rows = rows.with_columns(change=pl.col("after").fill_null(0) - pl.col("before").fill_null(0))
    return rows.filter(pl.col("change") != 0).sort(-pl.col("change").abs(), *by)


def ifrs17_groups(a: SealedRun, b: SealedRun) -> pl.DataFrame | None:
    """Each group's balances and profit that differ. None if neither run is under IFRS 17."""
    sides = [
        table.unpivot(_IFRS17, index="group", variable_name="component").with_columns(side=pl.lit(side))
        for run, side in ((a, "before"), (b, "after"))
        if (table := run.table("ifrs17_groups")) is not None and table.height
    ]
    if not sides:
        return None
    amounts = {side: pl.col("value").filter(side=side).first() for side in ("before", "after")}
    rows = pl.concat(sides).group_by(pl.col("group").alias("name"), "component").agg(**amounts)
    return _changes(rows, ["name", "component"])


def as_one_table(parts: dict[str, pl.DataFrame]) -> pl.DataFrame:
    """For csv and json. Text goes under `was` and `now`, so that `before` and `after` are always numbers."""
    texts = {"before": "was", "after": "now"}
    stacked = pl.concat(
        (
            (table.rename(texts) if table.columns == _TEXTS else table).with_columns(
                pl.repeat(kind, pl.len(), dtype=pl.String).alias("kind")
            )
            for kind, table in parts.items()
        ),
        how="diagonal",
    )
    return stacked.select(
        "kind",
        "name",
        "was",
        "now",
        "segment",
        "benefit",
        "component",
        "group_id",
        "record_id",
        "before",
        "after",
        "change",
    )
