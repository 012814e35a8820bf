"""Names meet whatever their case and spacing."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase
from functools import lru_cache
from pathlib import PurePosixPath


def normalise_name(text: str) -> str:
    """Lower snake case: "Long-Term  Disability" gives long_term_disability."""
    plain = unicodedata.normalize("NFKC", text).lower()
    return re.sub(r"[\s_\-\u2010-\u2015\u200b\ufeff]+", "_", plain).strip("_")


def value_key(text: str | None) -> str:
    """What a company's code is known by: its name or, if it is only punctuation, itself."""
    return normalise_name(text or "") or text or ""


@lru_cache(maxsize=2048)
def letters_of(header: str) -> str:
    """A header's letters and digits, so that "Claim ID", "ClaimId" and "claim_id" meet."""
    return re.sub(r"[\W_]+", "", normalise_name(header))


def matches(name: str, pattern: str) -> bool:
    """Whether a file's name ends in a pattern such as acme_*.csv, whatever the case."""

    def plain(path: str) -> str:
        return unicodedata.normalize("NFC", path).lower().replace("\\", "/")

    name, pattern = plain(name), plain(pattern)
    return f"/{name}".endswith(f"/{pattern}") or PurePosixPath(name).match(pattern)


def sheet_matches(name: str, patterns: Iterable[str]) -> bool:
    """Whether a sheet has one of these names, or fits a pattern such as "Paid *"."""
    return any(fnmatchcase(normalise_name(name), normalise_name(pattern)) for pattern in patterns)


def header_positions(name: str, header: Sequence[str]) -> list[int]:
    """Punctuation is overlooked, unless it is what tells two headers apart."""
    exact = [n for n, cell in enumerate(header) if cell and normalise_name(cell) == normalise_name(name)]
    return exact or [n for n, cell in enumerate(header) if letters_of(cell) == (letters_of(name) or None)]


def quoted(text: str) -> str:
    """A user's text as a message shows it: short, and on one line."""
    plain = re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)
    return f'"{plain[:60]}..."' if len(plain) > 60 else f'"{plain}"'


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def column_letters(position: int) -> str:
    """A spreadsheet's name for a column: 0 gives A and 26 gives AA."""
    rest, last = divmod(position, 26)
    return (column_letters(rest - 1) if rest else "") + chr(ord("A") + last)
