"""Which of a close's files belong to which extract."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import combinations
from pathlib import PurePosixPath

import polars as pl

from closebook.errors import suggest
from closebook_contracts.extracts import all_extracts
from closebook_contracts.findings import finding, gather
from closebook_contracts.reading.names import counted, letters_of, matches, normalise_name
from closebook_contracts.reading.settings import ReadingSettings, SourceSettings

_DATA_SUFFIXES = frozenset(
    {"csv", "tsv", "psv", "txt", "tab", "dat", "parquet", "pq", "gz", "bz2", "xz", "zip", "json"}
    | {"xlsx", "xlsm", "xlsb", "xls", "ods"}
)
COMMENTARY_FILE = "commentary.md"
_NEVER_DATA = ("basis.toml", COMMENTARY_FILE, "thumbs.db", "desktop.ini")


@dataclass(frozen=True)
class _Claim:
    """A section of basis.toml that names files."""

    extract: str
    section: str
    patterns: tuple[str, ...]
    sheets: frozenset[str]
    filters: str
    """Its keep_rows and skip_rows, as text to compare; empty if it has none."""
    columns: Mapping[str, str]
    source: bool

    @classmethod
    def of(
        cls, extract: str, own: SourceSettings, label: str = "", source: SourceSettings | None = None
    ) -> "_Claim":
        last = source or own
        placed = last if last.sheet or last.sheets else own
        sheets = frozenset(map(normalise_name, [placed.sheet] if placed.sheet else placed.sheets))
        filters = [own.keep_rows | last.keep_rows, own.skip_rows | last.skip_rows]
        section = f"extracts.{extract}" + (label and f".sources.{label}")
        return cls(
            extract, section, last.files, sheets, str(filters) * any(filters), last.columns, bool(source)
        )

    def shares_a_file_with(self, other: "_Claim") -> bool:
        """Each must have sheets or rows of its own or, within one extract, columns of its own."""
        return bool(
            (self.sheets and other.sheets and self.sheets.isdisjoint(other.sheets))
            or (self.filters and other.filters and self.filters != other.filters)
            or (self.extract == other.extract and self.columns != other.columns)
        )


def assign_files(
    names: Sequence[str], settings: ReadingSettings
) -> tuple[dict[str, list[str]], pl.DataFrame]:
    """Each extract's files, in order of name, and findings for files that have no place or more than one."""
    claims = []
    for extract, own in settings.extracts.items():
        claims.append(_Claim.of(extract, own))
        claims += [_Claim.of(extract, own, label, source) for label, source in own.sources.items()]
    present = sorted({name for name in names if not _is_clutter(name)})
    wanted = [name for name in present if not any(_ignores(name, p) for p in settings.reading.ignore)]
    found = _idle_patterns(claims, present, wanted, settings)
    assigned: dict[str, list[str]] = {}
    by_name_alone: dict[str, str] = {}
    in_subfolders = []
    for name in wanted:
        takers = [claim for claim in claims if any(_takes(name, pattern) for pattern in claim.patterns)]
        takers = [
            c for c in takers if c.source or not any(o.source and o.extract == c.extract for o in takers)
        ]
        if not all(one.shares_a_file_with(other) for one, other in combinations(takers, 2)):
            sections = " and ".join(f"[{claim.section}]" for claim in takers)
            message = (
                f"This file matches the patterns of {sections} in basis.toml. Make them narrower or, if they "
                "share the file, give each its own sheet or keep_rows."
            )
            found.append(finding("unknown_file", message, file=name))
        elif takers:
            for extract in dict.fromkeys(claim.extract for claim in takers):
                assigned.setdefault(extract, []).append(name)
        elif "/" in name:
            in_subfolders.append(name)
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
    return dict(sorted(assigned.items())), gather([*found, *_unread_subfolders(in_subfolders)])


def _takes(name: str, pattern: str) -> bool:
    """A file in a subfolder is read only by a pattern that names the folder, as it may be an old copy."""
    return matches(name, pattern) and name.count("/") <= pattern.replace("\\", "/").count("/")


def _ignores(name: str, pattern: str) -> bool:
    """A pattern that fits a folder fits all that is in it."""
    folders = [folder.as_posix() for folder in PurePosixPath(name).parents[:-1]]
    return any(matches(path, pattern) for path in (name, *folders))


def _unread_subfolders(names: Sequence[str]) -> Iterator[pl.DataFrame]:
    folders: dict[str, list[str]] = {}
    for name in names:
        if _stem(name)[1]:
            folders.setdefault(name.split("/")[0], []).append(name)
    for folder, files in folders.items():
        message = (
            f"The folder {folder} has {counted(len(files), 'data file')} that no extract reads: "
            f"{', '.join(files[:5])}{', ...' if files[5:] else ''}. To read one, list it with its folder in files "
            f'under its extract in basis.toml. Otherwise add "{folder}/*" to ignore under [reading].'
        )
        yield finding("unknown_file", message, "warning", file=files[0])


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
    ignore = f'If it is not to be read, move it, or set ignore = ["{name}"] under [reading] in basis.toml.'
    if not is_data or letters_of(stem) in ("readme", "notes"):
        return finding("unknown_file", f"This file is not read. {ignore}", "warning", file=name)
    stem, known = normalise_name(stem), sorted(all_extracts(), key=len, reverse=True)
    close = [e for e in known if letters_of(e) in letters_of(stem)] or get_close_matches(stem, known, n=1)
    hint = f"Did you mean {close[0]}?" if close else suggest(stem, known)
    section = f"[extracts.{close[0] if close else '<extract>'}]"
    message = (
        f'This file is not a known extract. {hint} Rename it, or set files = "{name}" under {section}; '
        f"closebook init BOOK CLOSE --from FILE works out that section. {ignore}"
    )
    return finding("unknown_file", message, file=name)


def _idle_patterns(
    claims: Sequence[_Claim], present: Sequence[str], wanted: Sequence[str], settings: ReadingSettings
) -> list[pl.DataFrame]:
    found = []
    for claim in claims:
        for pattern in claim.patterns:
            if not any(_takes(name, pattern) for name in wanted):
                message = f'No file matches "{pattern}" under [{claim.section}] in basis.toml'
                if any(_takes(name, pattern) for name in present):
                    message += ", other than those in ignore under [reading]"
                message += ". Add the file, or correct or remove the pattern."
                found.append(finding("unknown_file", message, extract=claim.extract))
    for pattern in settings.reading.ignore:
        if not any(_ignores(name, pattern) for name in present):
            message = (
                f'No file matches "{pattern}" in ignore under [reading] in basis.toml. It can be removed.'
            )
            found.append(finding("unknown_file", message, "warning"))
    return found
