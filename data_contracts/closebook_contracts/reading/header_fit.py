"""How well a header names one of our columns. `init` and `check` judge alike."""

from collections.abc import Iterable
from typing import NamedTuple

from closebook_contracts.contract import Extract
from closebook_contracts.reading.vocabulary import benefits_named, column_phrases, padding, words_of

_OTHER_INCOME = words_of(
    "cpp qpp cppd wcb wsib cnesst wc ssdi ss other benefit disability family dependent award"
)


class Fit(NamedTuple):
    sure: bool
    words: int
    """How many of the header's words the phrase explains."""
    rank: int
    """The phrase's place among those of the column."""


def header_fit(header: str, extract: Extract, column: str) -> Fit | None:
    """Sure if the header is a known phrase with nothing but padding; doubtful if it only contains one."""
    words = words_of(header)
    spare = padding(extract.columns[column].kind).union(
        *(phrase.words for phrase in benefits_named(header).values() if phrase.sure),
        _OTHER_INCOME if column == "monthly_offset" else (),
    )
    if column == "amount" and not benefits_named(header):  # "Member Paid" is the member's own share
        spare -= {"member", "employee", "claimant", "insured"}
    fits = []
    for rank, phrase in enumerate(column_phrases(extract.name, column)):
        whole = words - phrase.words <= spare
        # Of a phrase that is itself doubtful, a part is no evidence.
        if phrase.words and phrase.words <= words and (whole or phrase.sure):
            fits.append(Fit(phrase.sure and whole, len(phrase.words), rank))
    return max(fits, key=lambda fit: (fit.sure, fit.words, -fit.rank), default=None)


def likeliest_header(headers: Iterable[str], extract: Extract, column: str) -> str | None:
    """The header that surely names a column, if any does."""
    fits = {header: fit for header in headers if (fit := header_fit(header, extract, column)) and fit.sure}
    return min(fits, key=lambda header: fits[header].rank, default=None)
