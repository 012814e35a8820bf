"""The Society of Actuaries' tables, which are installed with the pymort package."""

import html
import re
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import polars as pl

from closebook.errors import InputError

_HEADER_BYTES = 8_192
_HEADER_FIELDS = {"name": "TableName", "content": "ContentType", "description": "TableDescription"}


@cache
def _folder() -> Path:
    # Importing pymort would load pandas.
    spec = find_spec("pymort")
    if spec is None or spec.origin is None:
        raise InputError("The SOA tables are not installed. Install the package pymort.")
    return Path(spec.origin).parent / "table_xml"


def soa_path(id: int) -> Path:
    """The XTbML file of an SOA table."""
    if not 0 <= id < 10**9 or not (path := _folder() / f"t{id}.xml").is_file():
        raise InputError(f"There is no SOA table {id}. Find its id with `closebook tables WORDS`.")
    return path


def soa_name(id: int) -> str:
    return _header(soa_path(id))[0]


def recognise(identity: str, name: str, description: str) -> int | None:
    """The id of the SOA table that a file is, or was copied from. Its own number may be anybody's."""
    if not re.fullmatch("[0-9]{1,9}", identity) or not (path := _folder() / f"t{identity}.xml").is_file():
        return None
    soa_name, _, soa_description = _header(path)
    return int(identity) if name == soa_name or (description and description == soa_description) else None


def search_soa(text: str = "") -> pl.DataFrame:
    """`id, name, content, description` of the tables that have every word of the text, by id.

    A word matches at the start of a word, so that "male" does not find "female".
    """
    found = _catalogue()
    described = pl.concat_str(*_HEADER_FIELDS, separator=" ")
    for word in text.split():
        found = found.filter(described.str.contains(rf"(?i)(^|[^\pL\d]){pl.escape_regex(word)}"))
    return found


@cache
def _catalogue() -> pl.DataFrame:
    rows = [(int(path.stem[1:]), *_header(path)) for path in _folder().glob("t*.xml")]
    return pl.DataFrame(rows, schema=["id", *_HEADER_FIELDS], orient="row").sort("id")


def _header(path: Path) -> list[str]:
    """Read from the top of the file alone: parsing all of them would take many seconds."""
    with path.open("rb") as file:
        top = file.read(_HEADER_BYTES).decode("utf-8", errors="ignore")
    found = (re.search(f"<{tag}[^>]*>([^<]*)", top) for tag in _HEADER_FIELDS.values())
    return [" ".join(html.unescape(match[1]).split()) if match else "" for match in found]
