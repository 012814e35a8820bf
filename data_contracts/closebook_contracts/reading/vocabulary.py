"""Reads headers, names and codes as the trade's words, which vocabulary.toml lists."""

import re
import tomllib
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from closebook_contracts.columns import Kind

Words = frozenset[str]

_SIGNS = (
    (r"\bad ?& ?d\b", "add"),
    (r"\bp\.([amw])\b\.?", r"p\1"),
    (r"\b([cb])/f(wd)?\b", r"\1f"),
    (r"\bo/s\b", "os"),
    (r"\bd\.o\.([a-z])\b", r"do\1"),
    (r"\bper (?=[a-z])", ""),
    (r"\b[dl]'|'s\b|\(?\b(?:yyyymmdd|[dmy]{2,4}(?:[-/][dmy]{2,4}){2})\b\)?", " "),
    ("#|n°", " id "),
    ("%", " percent "),
)
_UNSAID = frozenset(["of", "the", "at", "in", "on", "for", "and", "de", "du", "des", "la"])
_LONGEST_WORD = 40


@dataclass(frozen=True)
class Phrase:
    words: Words
    sure: bool


@dataclass(frozen=True)
class Meaning:
    value: str
    sure: bool


@cache
def _listed() -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))


@cache
def _spellings() -> dict[str, tuple[str, ...]]:
    own = {word: (word,) for words in _listed()["spellings"] for word in words.split()}
    listed = _listed()["spellings"].items()
    return own | {other: tuple(words.split()) for words, others in listed for other in others.split()}


@cache
def _known_words() -> frozenset[str]:
    texts = [
        text
        for group in ("columns", "codes")
        for table in _listed()[group].values()
        for text in table.values()
    ]
    return frozenset([*_spellings(), *_UNSAID, *re.findall(r"[a-z]+", " ".join(texts))])


def _unglued(word: str) -> list[str]:
    """POLNO gives pol and no: the fewest known words that make it up, or else the word itself."""
    if word in _known_words() or len(word) > _LONGEST_WORD:
        return [word]
    splits: dict[int, list[str]] = {0: []}
    for end in range(2, len(word) + 1):
        ways = [[*splits[n], word[n:end]] for n in splits if n < end - 1 and word[n:end] in _known_words()]
        if ways:
            splits[end] = min(ways, key=len)
    parts = splits.get(len(word), [word])
    return parts if sum(len(part) == 2 for part in parts) <= 1 else [word]


@lru_cache(maxsize=8192)
def words_in(text: str) -> tuple[str, ...]:
    """A text's words in order, each in its one spelling: "Gross Mthly Ben" gives gross, month, benefit."""
    plain = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text[:200]))
    plain = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|_", " ", plain).lower()
    for sign, word in _SIGNS:
        plain = re.sub(sign, word, plain)
    parts = (part for word in re.findall(r"000s|[^\W\d]+|\d+", plain) for part in _unglued(word))
    return tuple(word for part in parts if part not in _UNSAID for word in _spellings().get(part, (part,)))


def words_of(text: str) -> Words:
    return frozenset(words_in(text))


@cache
def _phrases(listed: str) -> tuple[Phrase, ...]:
    texts = (text.strip() for text in listed.split(","))
    return tuple(Phrase(words_of(text), not text.startswith("?")) for text in texts if text)


def _any_within(listed: str, words: Words) -> bool:
    return any(phrase.words <= words for phrase in _phrases(listed))


@cache
def column_phrases(extract: str, column: str) -> tuple[Phrase, ...]:
    """What companies call one of our columns, the likeliest first."""
    tables = _listed()["columns"]
    listed = tables.get(extract, {}).get(column) or tables["any"].get(column, "")
    return _phrases(listed if column in listed.split(", ") else f"{column}, {listed}")


@cache
def padding(kind: Kind) -> Words:
    """The words that add nothing to the header of a column of this kind."""
    groups = ["any", kind.value] if kind == Kind.ID else ["any", "values", kind.value]
    return frozenset(word for group in groups for word in _listed()["padding"][group].split())


def is_harmless(header: str) -> bool:
    """Whether a header is of a name, an address or the like, which no valuation needs."""
    words = words_of(header)
    return _any_within(_listed()["unread"]["harmless"], words) and words.isdisjoint(
        {"status", "type", "state"}
    )


def is_personal(header: str) -> bool:
    words = words_of(header)
    coded = not words.isdisjoint({"status", "type"})
    return not coded and not words.isdisjoint(_listed()["unread"]["personal"].split())


def names_extract(name: Words, extract: str) -> bool:
    """Whether the name of a file or sheet speaks of this extract."""
    return _any_within(f"{extract}, {_listed()['extracts'].get(extract, {}).get('named', '')}", name)


def may_be_extract(texts: Iterable[Words], extract: str) -> bool:
    """Whether a name or a header has a word without which a table is not taken for this extract."""
    listed = _listed()["extracts"].get(extract, {"needs": extract})
    return "needs" not in listed or any(_any_within(f"{extract}, {listed['needs']}", text) for text in texts)


def narrowed_by(extract: str) -> str | None:
    """The more general extract that has much the same columns, as premiums has those of outstanding_premiums."""
    general: str | None = _listed()["extracts"].get(extract, {}).get("narrows")
    return general


def meaning_of(value: str, column: str, among: Iterable[str] | None = None) -> Meaning | None:
    """The code that a company's value stands for. In "Closed - RTW", the words must agree to be sure."""
    table = _listed()["codes"].get(column, {})
    phrases = {
        code: _phrases(f"{code}, {table.get(code, '')}") for code in (table if among is None else among)
    }

    def meanings(words: Words) -> list[Meaning]:
        return [Meaning(code, p.sure) for code, own in phrases.items() for p in own if p.words == words]

    if whole := meanings(words_of(value)):
        return whole[0]
    by_word = [meanings(frozenset([word]))[:1] for word in words_in(value)]
    found = [meaning for some in by_word for meaning in some]
    if not found:
        return None
    agreed = all(by_word) and all(meaning == Meaning(found[0].value, True) for meaning in found)
    return Meaning(found[0].value, agreed)


def _named_within(text: str, column: str) -> list[tuple[str, Phrase]]:
    words = words_of(text)
    table = _listed()["codes"][column]
    return [(code, p) for code, listed in table.items() for p in _phrases(listed) if p.words <= words]


@lru_cache(maxsize=8192)
def benefits_named(text: str) -> dict[str, Phrase]:
    """The benefits that a header or a name speaks of, each with the words that name it."""
    found = sorted(_named_within(text, "benefit"), key=lambda named: len(named[1].words))
    return {code: p for code, p in found if not any(p.words < other.words for _, other in found)}


def product_kind(plan: str) -> str | None:
    """The kind of individual product that a plan's name shows, as "WL" and "T20" do."""
    return next((kind for kind, _ in _named_within(plan, "product")), None)


@cache
def _header_phrases() -> frozenset[Words]:
    tables = _listed()["columns"].values()
    return frozenset(
        phrase.words
        for table in tables
        for name, listed in table.items()
        for phrase in _phrases(f"{name}, {listed}")
    )


@lru_cache(maxsize=8192)
def is_header(cell: str) -> bool:
    """Whether a cell could be the header of one of our columns."""
    words = words_of(cell)
    return 0 < len(words) <= 6 and any(phrase <= words for phrase in _header_phrases())
