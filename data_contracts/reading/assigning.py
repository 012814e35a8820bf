"""Which of a close's files belong to which extract."""

from collections.abc import Sequence
from pathlib import PurePosixPath

import polars as pl

from closebook.errors import suggest
from data_contracts.extracts import all_extracts
from data_contracts.findings import finding, gather
from data_contracts.reading.names import normalise_name
from data_contracts.reading.settings import ReadingSettings


def assign_files(
    names: Sequence[str], settings: ReadingSettings
) -> tuple[dict[str, list[str]], pl.DataFrame]:
    assigned: dict[str, list[str]] = {}
    found = []
    for name in sorted(names):
        base = PurePosixPath(name).name
        stem = normalise_name(base.split(".")[0])
        if stem in all_extracts():
            assigned.setdefault(stem, []).append(name)
        elif base != "basis.toml" and not base.startswith((".", "~$")):
            message = f"This file is no known extract. {suggest(stem, all_extracts())}"
            found.append(finding("unknown_file", message, file=name))
    return assigned, gather(found)
