"""Errors that a user can put right."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Input was refused. The message names the cause and the remedy, and is shown without a traceback."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """The likely fix for a name that is not one of `choices`, as a sentence."""
    known = sorted(choices)
    by_lower_case = {choice.lower(): choice for choice in known}
    if close := get_close_matches(word.lower(), by_lower_case, n=1):
        return f"Did you mean {by_lower_case[close[0]]}?"
    return f"Choose from: {', '.join(known)}." if known else "There are none to choose from."
