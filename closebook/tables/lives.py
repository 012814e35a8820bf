"""Whom a published table is for, as its name and description state it."""

import re
from typing import NamedTuple

_SEXES = {"M": r"\b(males?|men)\b", "F": r"\b(females?|women)\b"}
_BLENDED = r"unisex|blend|\d ?% ?(fe)?male"
_SMOKERS = {
    "NS": r"\bnon[- ]?(smok|tobacco)|\bns\b",
    "S": r"(?<!non[- ])\b(smok(ers?|ing)|tobacco|sm)\b(?![- ](distinct|status))",
}
_COMPOSITE = r"unismok|composite|aggregate"
_AGE_BASES = {
    "last_birthday": r"\balb\b|\blast birthday|\bage last\b",
    "nearest_birthday": r"\banb\b|\bnearest birthday|\bage nearest\b",
    "next_birthday": r"\bnext birthday",
}


class StatedLives(NamedTuple):
    """Each is None if the table is silent on it, or serves all alike."""

    sex: str | None = None
    smoker: str | None = None
    age_basis: str | None = None


def stated_lives(name: str, description: str) -> StatedLives:
    """The name counts first, since a description often speaks of the whole study."""

    def stated(patterns: dict[str, str], mixed: str | None = None) -> str | None:
        for text in (name.lower(), description.lower()):
            if mixed and re.search(mixed, text):
                return None
            if found := [value for value, pattern in patterns.items() if re.search(pattern, text)]:
                return found[0] if len(found) == 1 else None
        return None

    return StatedLives(stated(_SEXES, _BLENDED), stated(_SMOKERS, _COMPOSITE), stated(_AGE_BASES))
