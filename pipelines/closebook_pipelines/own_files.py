"""Brings a company's own files into a close, for `closebook init --from`."""

import filecmp
import shutil
from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path

from closebook.errors import InputError
from closebook_contracts.basis.toml_files import parse_toml
from closebook_contracts.extracts import all_extracts
from closebook_contracts.inputs import BASIS_FILE, reading_settings
from closebook_contracts.reading import InputFile
from closebook_contracts.reading.names import counted
from closebook_contracts.recognition.drafting import NEW_BASIS, draft_basis
from closebook_contracts.recognition.mapping import of_other_quarters
from closebook_contracts.recognition.sheets import sheets_in
from closebook_pipelines.output import tell

_DOCUMENTS = (
    ".pdf",
    ".doc",
    ".docx",
    ".pptx",
    ".md",
    ".html",
    ".png",
    ".jpg",
    ".msg",
    ".eml",
    ".ini",
    ".db",
    ".log",
)


def empty_extract(name: str) -> str:
    return ",".join(all_extracts()[name].columns) + "\n"


def bring_in(origins: Sequence[Path], folder: Path, carried: Path | None, as_at: date) -> None:
    """Copies the files, and writes the close's basis: the one that is `carried`, with what they add to it."""
    content = carried.read_bytes() if carried else NEW_BASIS.encode()
    parse_toml(content, str(carried))
    basis = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    reading = reading_settings(content, str(carried)).reading
    found = _gathered(origins, folder)
    files = {name: sheets_in(InputFile(name, path), reading) for name, path in found.items()}
    for name in of_other_quarters(files, as_at):
        tell(f"Passed over {found.pop(name)}: it is for another quarter.")
        del files[name]
    present = {path.name: path for path in folder.glob("*") if path.is_file()}
    unused = [path for path in present.values() if _is_untouched(path) and path not in found.values()]
    present = {name: path for name, path in present.items() if path not in unused}
    for name in sorted(found.keys() & present.keys()):
        if not filecmp.cmp(found[name], present[name], shallow=False):
            raise InputError(f"{present[name]} is there already, and differs from {found[name]}. Remove one.")

    draft = draft_basis(basis, files, present | found, as_at)
    folder.mkdir(parents=True, exist_ok=True)
    for path in unused:
        path.unlink()
        tell(f"Removed {path}, which had no rows")
    for name in draft.rate_tables:
        _keep_table(found.pop(name), name, folder)
    for name in sorted(found.keys() - present.keys()):
        shutil.copyfile(found[name], folder / name)
        tell(f"Copied {folder / name}")
    target = folder / BASIS_FILE
    if carried != target or draft.text != basis:
        target.write_bytes(content if draft.text == basis else draft.text.encode())
        origin = f", as in {carried.parent.name}" if carried and carried != target else ""
        tell(f"Wrote {target}{origin}" + ", with additions" * bool(carried and draft.text != basis))
    for line in draft.told:
        tell(f"  {line}")
    if draft.questions:
        tell(
            f"{counted(len(draft.questions), 'choice')} to make, at the lines marked CHOOSE in {BASIS_FILE}:"
        )
        for question in draft.questions:
            tell(f"  {question}")
        tell("If an answer brings in a benefit or product, run this command again for its assumptions.")
    if parse_toml(draft.text.encode(), BASIS_FILE).get("illustrative"):
        tell("The assumptions are illustrative. Replace them with your own, then set illustrative = false.")


def _keep_table(origin: Path, name: str, folder: Path) -> None:
    """Copies it to tables/. It never replaces another, on which an earlier close may rest."""
    tables = folder.parent / "tables"
    tables.mkdir(exist_ok=True)
    for target in (tables / name, tables / f"{folder.name} {name}"):
        if not target.exists():
            shutil.copyfile(origin, target)
        if filecmp.cmp(origin, target, shallow=False):
            tell(f'Copied {target}, a rate table. To use it, name "tables/{target.name}" in the basis.')
            return
    tell(f"Passed over {origin}: it looks like a rate table, and {target} is there already and differs.")


def _is_untouched(path: Path) -> bool:
    """Whether a file is still the empty extract that `init` wrote."""
    if path.suffix != ".csv" or path.stem not in all_extracts() or path.stat().st_size > 10_000:
        return False
    return path.read_bytes().strip() == empty_extract(path.stem).strip().encode()


def _gathered(origins: Sequence[Path], folder: Path) -> dict[str, Path]:
    """Each file by its name in the close."""
    found: dict[str, Path] = {}
    for origin in origins:
        if not origin.exists():
            raise InputError(f"There is no file or folder {origin}. Check the path after --from.")
        for name, path in _within(origin, folder) if origin.is_dir() else [(origin.name, origin)]:
            if name.lower() == BASIS_FILE:
                raise InputError(
                    f"{path} is a basis, not data. Copy it to {folder}, and leave it out of --from."
                )
            rival = next((other for known, other in found.items() if known.lower() == name.lower()), None)
            if rival and filecmp.cmp(rival, path, shallow=False):
                continue
            name = f"{path.resolve().parent.name} {name}" if rival else name
            if name in found:
                raise InputError(
                    f"{path} and {found[name]} would have the same name in the close. Rename one."
                )
            found[name] = path
    if not found:
        raise InputError(
            f"There are no data files in {', '.join(map(str, origins))}. Check the path after --from."
        )
    return found


def _within(origin: Path, folder: Path) -> Iterator[tuple[str, Path]]:
    """A subfolder's name goes in front of its files' names, as it may tell their benefit or their quarter."""
    book = folder.parent.resolve()
    from_the_book = origin.resolve().is_relative_to(book) and origin.resolve() != book
    for path in sorted(origin.rglob("*")):
        parts = path.relative_to(origin).parts
        hidden = any(part.startswith((".", "~$", "__MACOSX")) for part in parts)
        ours = len(parts) > 1 and not from_the_book and path.resolve().is_relative_to(book)
        if hidden or ours or not path.is_file() or path.name == BASIS_FILE:
            continue
        if path.suffix.lower() not in _DOCUMENTS:
            yield " ".join(parts), path
        else:
            tell(f"Passed over {path}: it is not a data file.")
