"""Signatures made and checked by OpenSSH's ssh-keygen, so that an auditor can check them without closebook."""

import re
import shutil
import subprocess
from datetime import UTC, datetime
from pathlib import Path

from closebook.errors import InputError
from closebook_pipelines.store.ledger import Record

NAMESPACE = "closebook"


def sign_with(key: Path, content: bytes) -> bytes:
    """ssh-keygen asks for the key's passphrase itself, or uses the agent or hardware that holds the key."""
    if not key.is_file():
        raise InputError(f"There is no key at {key}. Make one with: ssh-keygen -t ed25519")
    done = _ssh_keygen(content, "sign", "-f", str(key.resolve()))
    if done.returncode or not done.stdout:
        raise InputError(f"{key} could not sign. {done.stderr.decode(errors='replace').strip()}")
    return done.stdout


def check_signature(record: Record, allowed_signers: Path | None) -> str:
    """The key's fingerprint. Without `allowed_signers` any key passes, whoever holds it."""
    if not record.signature.is_file():
        raise InputError(f"{record.signature} is missing.")
    content, signature = record.path.read_bytes(), ("-s", str(record.signature))
    done = _ssh_keygen(content, "check-novalidate", *signature)
    if done.returncode:
        raise InputError(f"{record.signature} is not a signature of {record.path.name}: one has changed.")
    found = re.search(r"SHA256:\S+", done.stdout.decode(errors="replace"))
    fingerprint = found[0] if found else "unknown"
    if allowed_signers and not is_allowed(record, allowed_signers):
        raise InputError(
            f"{record.path} was signed with the key {fingerprint}, "
            f"which {allowed_signers} does not list for {record['by']} at {record['at']}."
        )
    return fingerprint


def is_allowed(record: Record, allowed_signers: Path) -> bool:
    """As at the time of the record, so that a key that has since been retired still vouches for it."""
    content = record.path.read_bytes()
    options = ("-s", str(record.signature), "-f", str(allowed_signers), "-I", record["by"])
    at = datetime.fromisoformat(record["at"]).astimezone(UTC)
    done = _ssh_keygen(content, "verify", *options, f"-Overify-time={at:%Y%m%d%H%M%S}Z")
    if done.stderr.startswith(b'Invalid "verify-time"'):  # OpenSSH before 9.1 takes only local time
        done = _ssh_keygen(content, "verify", *options, f"-Overify-time={at.astimezone():%Y%m%d%H%M%S}")
    return done.returncode == 0


def _ssh_keygen(content: bytes, action: str, *options: str) -> subprocess.CompletedProcess[bytes]:
    if not (program := shutil.which("ssh-keygen")):
        raise InputError("Signatures need ssh-keygen. Install OpenSSH 8.1 or later.")
    command = [program, "-Y", action, "-n", NAMESPACE, *options]
    return subprocess.run(command, input=content, capture_output=True, check=False)
