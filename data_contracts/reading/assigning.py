"""Which of a close's files belong to which extract."""

from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import PurePosixPath

import polars as pl

from closebook.errors import suggest
from data_contracts.extracts import all_extracts
from data_contracts.findings import finding, gather
from data_contracts.reading.names import letters_of, matches, normalise_name
from data_contracts.reading.settings import ReadingSettings

_DATA_SUFFIXES = frozenset(
    {"csv", "tsv", "psv", "txt", "tab", "dat", "parquet", "pq", "gz", "bz2", "xz", "zip", "json"}
    | {"xlsx", "xlsm", "xlsb", "xls", "ods"}
)
_NEVER_DATA = ("basis.toml", "thumbs.db", "desktop.ini")


@dataclass(frozen=True)
class _Claim:
    """A section of basis.toml that names files."""

    extract: str
    section: str
    patterns: tuple[str, ...]
    sheet: str | None
    source: bool = False


def assign_files(
    names: Sequence[str], settings: ReadingSettings
) -> tuple[dict[str, list[str]], pl.DataFrame]:
    """Each extract's files, in order of name, and findings for files that have no place or more than one."""
    claims = []
    for extract, own in settings.extracts.items():
        claims.append(_Claim(extract, f"extracts.{extract}", own.files, own.sheet))
        for label, source in own.sources.items():
            claims.append(
                _Claim(
                    extract,
                    f"extracts.{extract}.sources.{label}",
                    source.files,
                    source.sheet or own.sheet,
                    True,
                )
            )
    present = sorted({name for name in names if not _is_clutter(name)})
    wanted = [name for name in present if not any(matches(name, p) for p in settings.reading.ignore)]
    found = _idle_patterns(claims, present, wanted, settings)
    assigned: dict[str, list[str]] = {}
    by_name_alone: dict[str, str] = {}
    for name in wanted:
        takers = [claim for claim in claims if any(matches(name, pattern) for pattern in claim.patterns)]
        takers = [
            c for c in takers if c.source or not any(o.source and o.extract == c.extract for o in takers)
        ]
        # One workbook may hold several extracts, each on a sheet that is named.
        sheets = {normalise_name(claim.sheet) for claim in takers if claim.sheet}
        if len(takers) > 1 and not len(takers) == len(sheets) == len({claim.extract for claim in takers}):
            sections = " and ".join(f"[{claim.section}]" for claim in takers)
            message = f"This file matches the patterns of {sections} in basis.toml. Make them narrower."
            found.append(finding("unknown_file", message, file=name))
        elif takers:
            for claim in takers:
                assigned.setdefault(claim.extract, []).append(name)
        elif (named := _extract_named(name)) is None:
            found.append(_stranger(name))
        elif named in settings.extracts and settings.extracts[named].files:
            message = (
                f"This file has the extract's name, but is not among the files under [extracts.{named}] in "
                "basis.toml. Add it there, or remove it."
            )
            found.append(finding("unknown_file", message, extract=named, file=name))
        elif named in by_name_alone:
            message = (
                f"This file and {by_name_alone[named]} both have the extract's name, so one may be a copy. "
                f"Remove one or, to read both, list them in files under [extracts.{named}] in basis.toml."
            )
            found.append(finding("unknown_file", message, extract=named, file=name))
        else:
            by_name_alone[named] = name
            assigned.setdefault(named, []).append(name)
    return dict(sorted(assigned.items())), gather(found)


def _is_clutter(name: str) -> bool:
    path = PurePosixPath(name.replace("\\", "/"))
    hidden = any(part.startswith((".", "~$", "__MACOSX")) and part != ".." for part in path.parts)
    return hidden or path.name.lower() in _NEVER_DATA


def _stem(name: str) -> tuple[str, bool]:
    """A file's name without its folder and data suffixes, and whether it had any."""
    parts = PurePosixPath(name.replace("\\", "/")).name.split(".")
    count = len(parts)
    while len(parts) > 1 and parts[-1].lower() in _DATA_SUFFIXES:
        parts.pop()
    return ".".join(parts), len(parts) < count


def _extract_named(name: str) -> str | None:
    return {letters_of(extract): extract for extract in all_extracts()}.get(letters_of(_stem(name)[0]))


def _stranger(name: str) -> pl.DataFrame:
    stem, is_data = _stem(name)
    ignore = "If it is not to be read, move it, or list it in ignore under [reading] in basis.toml."
    if not is_data or letters_of(stem) in ("readme", "notes"):
        return finding("unknown_file", f"This file is not read. {ignore}", "warning", file=name)
    stem, known = normalise_name(stem), sorted(all_extracts(), key=len, reverse=True)
    close = [e for e in known if letters_of(e) in letters_of(stem)] or get_close_matches(stem, known, n=1)
    hint = f"Did you mean {close[0]}?" if close else suggest(stem, known)
    section = f"[extracts.{close[0] if close else '<extract>'}]"
    message = (
        f"This file is no known extract. {hint} Rename it, or list it in files under {section}. {ignore}"
    )
    return finding("unknown_file", message, file=name)


def _idle_patterns(
    claims: Sequence[_Claim], present: Sequence[str], wanted: Sequence[str], settings: ReadingSettings
) -> list[pl.DataFrame]:
    found = []
    for claim in claims:
        for pattern in claim.patterns:
            if not any(matches(name, pattern) for name in wanted):
                message = f'No file matches "{pattern}" under [{claim.section}] in basis.toml'
                if any(matches(name, pattern) for name in present):
                    message += ", other than those in ignore under [reading]"
                message += ". Add the file, or correct or remove the pattern."
                found.append(finding("unknown_file", message, extract=claim.extract))
    for pattern in settings.reading.ignore:
        if not any(matches(name, pattern) for name in present):
            message = (
                f'No file matches "{pattern}" in ignore under [reading] in basis.toml. It can be removed.'
            )
            found.append(finding("unknown_file", message, "warning"))
    return found
