"""Lines of basis.toml, one setting to a line, so that any can be pasted in or uncommented alone."""

import json
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from textwrap import wrap

CHOOSE = "# CHOOSE: "
MOST_REMEDIES = 200
"""How many of a column's bad values are each given the line that would settle them."""
_WIDTH = 110

Value = str | int | Sequence[str]


def key(*names: str) -> str:
    return ".".join(name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _written(name) for name in names)


def _written(value: Value) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _on_one_line(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+", " ", text)


def setting(*names: str, to: Value, note: str = "") -> str:
    return f"{key(*names)} = {_written(to)}" + (note and f"  # {_on_one_line(note)}")


def may_be_a_code(text: str) -> bool:
    """Whether a cell is fit to show in a setting. A date or an id that has slipped into its column is not."""
    return len(text) <= 40 and sum(map(str.isdigit, text)) <= 3


def comment(text: str, mark: str = "# ") -> list[str]:
    return wrap(
        _on_one_line(text), _WIDTH, initial_indent=mark, subsequent_indent="# ", break_on_hyphens=False
    )


def commented(lines: Iterable[str]) -> list[str]:
    return [line if line.startswith("#") or not line else f"# {line}" for line in lines]


@dataclass
class Lines:
    """Settings that are sure, and choices that are left to the user."""

    text: list[str] = field(default_factory=list)
    questions: list[str] = field(default_factory=list)

    def set(self, *names: str, to: Value, note: str = "") -> None:
        self.text.append(setting(*names, to=to, note=note))

    def ask(self, question: str, *answers: str) -> None:
        self.questions.append(question)
        self.text += [*comment(question, CHOOSE), *commented(answers)]

    def add(self, other: "Lines") -> None:
        self.text += other.text
        self.questions += other.questions
