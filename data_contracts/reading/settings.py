"""The sections of basis.toml that say how to read the company's files."""

from typing import Literal

from pydantic import Field

from closebook.assumptions import Assumptions


class BookReading(Assumptions):
    """How every file of the book is read."""

    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year in a date such as 03/04/2026."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, which settles a number such as 1.234."""
    encoding: str | None = None
    """The encoding of a text file that is neither Unicode nor Windows-1252."""


class ReadingSettings(Assumptions):
    """The sections of basis.toml that the reader uses."""

    reading: BookReading = Field(default_factory=BookReading)
    """How every file of the book is read."""
