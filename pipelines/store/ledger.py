"""The book's sign-offs and reopenings: numbered records that are only ever added to, each naming the last."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from closebook.errors import InputError
from pipelines.store.files import private_folder, read_with_own_hash, with_own_hash, write_atomically

SIGN_OFFS = "sign-offs"
RECORD_FORMAT = 1


@dataclass(frozen=True)
class Record:
    path: Path
    fields: dict[str, Any]
    sha256: str

    def __getitem__(self, key: str) -> Any:
        return self.fields.get(key)

    @property
    def signature(self) -> Path:
        return _signature_of(self.path)

    def describe(self) -> str:
        done = "signed" if self["action"] == "sign" else "reopened"
        return f"{done} by {self['by']} at {self['at']}"


@dataclass(frozen=True)
class Ledger:
    folder: Path

    def records(self) -> list[Record]:
        """Oldest first. Raises InputError if one was changed, or taken out from before another."""
        records: list[Record] = []
        for number, path in enumerate(sorted(self.folder.glob("[0-9]" * 6 + ".json")), start=1):
            if path != self._path(number):
                raise InputError(f"{self._path(number)} is missing. Restore it from a backup.")
            record = Record(path, *read_with_own_hash(path, RECORD_FORMAT))
            if record["previous_record_sha256"] != (records[-1].sha256 if records else None):
                raise InputError(
                    f"{path} does not follow from the record before it, so one of them has changed. "
                    "Restore them from a backup."
                )
            records.append(record)
        return records

    def signed(self) -> dict[str, Record]:
        """By close: the sign-offs that have not been reopened since."""
        last = {record["close"]: record for record in self.records()}
        return {close: record for close, record in last.items() if record["action"] == "sign"}

    def standing(self, close: str) -> Record | None:
        return self.signed().get(close)

    def append(self, fields: Mapping[str, Any], sign: Callable[[bytes], bytes] | None = None) -> Record:
        """Call it with the book locked. The signature is written first, so no record is left without its own."""
        records = self.records()
        content = with_own_hash(
            {
                "format": RECORD_FORMAT,
                **fields,
                "at": datetime.now(UTC).isoformat(timespec="seconds"),
                "signed_with_key": sign is not None,
                "previous_record_sha256": records[-1].sha256 if records else None,
            }
        )
        signature = sign(content) if sign else None
        private_folder(self.folder)
        path = self._path(len(records) + 1)
        if signature:
            write_atomically(_signature_of(path), signature)
        write_atomically(path, content)
        return Record(path, *read_with_own_hash(path, RECORD_FORMAT))

    def _path(self, number: int) -> Path:
        return self.folder / f"{number:06}.json"


def _signature_of(record: Path) -> Path:
    return record.with_suffix(".json.sig")
