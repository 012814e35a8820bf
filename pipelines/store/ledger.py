"""The book's sign-offs and reopenings: numbered records that are only ever added to, each naming the last."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from closebook.errors import InputError

SIGN_OFFS = "sign-offs"
RECORD_FORMAT = 1
_TEXTS = ("action", "close", "run_id", "manifest_sha256", "by", "at")


@dataclass(frozen=True)
class Record:
    path: Path
    sha256: str
    fields: dict[str, Any]

    @classmethod
    def open(cls, path: Path) -> "Record":
        content = path.read_bytes()
        try:
            fields = json.loads(content)
            newer = fields["format"] > RECORD_FORMAT
            whole = all(isinstance(fields.get(key), str) for key in _TEXTS)
        except (ValueError, KeyError, TypeError):
            newer, whole = False, False
        if newer:
            raise InputError(
                f"{path} has format {fields['format']}, which is newer than this closebook. Upgrade it."
            )
        if not whole:
            raise InputError(f"{path} is damaged. Restore it from a backup.")
        return cls(path, hashlib.sha256(content).hexdigest(), fields)

    def __getitem__(self, key: str) -> Any:
        return self.fields.get(key)


@dataclass(frozen=True)
class Ledger:
    folder: Path

    def paths(self) -> list[Path]:
        return sorted(self.folder.glob("[0-9]*.json"))

    def records(self) -> list[Record]:
        """Oldest first."""
        return [Record.open(path) for path in self.paths()]

    def standing(self, close: str) -> Record | None:
        """The close's sign-off, unless it has been reopened since."""
        records = [record for record in self.records() if record["close"] == close]
        return records[-1] if records and records[-1]["action"] == "sign" else None
