"""The book's sign-offs, reopenings and removals of runs: numbered records, only ever added to, each naming the last."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from closebook.errors import InputError
from closebook_pipelines.store.files import (
    private_folder,
    read_with_own_hash,
    with_own_hash,
    write_atomically,
)

SIGN_OFFS = "sign-offs"
RECORD_FORMAT = 1
_DONE = {"sign": "signed", "reopen": "reopened", "remove": "removed"}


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
        return f"{_DONE[self['action']]} by {self['by']} at {self['at']}"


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

    def removed(self) -> list[tuple[dict[str, str], Record]]:
        """Each run that `clean` removed: its close, run_id, sealed_at and manifest_sha256, with the record of that."""
        return [(run, record) for record in self.records() for run in record["removed"] or ()]

    def refuse_stray_signatures(self) -> None:
        """One may be all that is left of a record that was taken out."""
        claimed = {record.signature for record in self.records() if record["signed_with_key"]}
        if strays := sorted(set(self.folder.glob("[!.]*.sig")) - claimed):
            raise InputError(
                f"No sign-off record goes with the signature {', '.join(map(str, strays))}. Restore its "
                "record from a backup or, if signing was cut short, move the signature out of the book."
            )

    def append(self, fields: Mapping[str, Any], sign: Callable[[bytes], bytes] | None = None) -> Record:
        """Call it with the book locked. The signature is written first, so no record is left without its own."""
        self.refuse_stray_signatures()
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
        try:
            write_atomically(path, content)
        finally:
            if not path.exists():
                _signature_of(path).unlink(missing_ok=True)
        return Record(path, *read_with_own_hash(path, RECORD_FORMAT))

    def _path(self, number: int) -> Path:
        return self.folder / f"{number:06}.json"


def _signature_of(record: Path) -> Path:
    return record.with_suffix(".json.sig")
