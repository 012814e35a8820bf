"""Drafts basis.toml for a company's files: a new one, or additions to one that it already has."""

import re
import tomllib
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

from closebook_contracts.extracts import all_extracts
from closebook_contracts.inputs import BASIS_FILE, reading_settings
from closebook_contracts.reading import InputFile, ReadingSettings, assign_files, read_extract
from closebook_contracts.reading.names import letters_of, matches, normalise_name, quoted, sheet_matches
from closebook_contracts.reading.options import source_options
from closebook_contracts.reading.settings import ExtractSettings, SourceSettings
from closebook_contracts.reading.toml_lines import Lines, comment, commented, setting
from closebook_contracts.recognition.mapping import Files, Source, file_pattern, find_sources
from closebook_contracts.recognition.other_tables import other_table
from closebook_contracts.recognition.sheets import Sheet, number_in
from closebook_contracts.recognition.starter import needs_inflation, starter_sections

NEW_BASIS = """\
# How the company's files are read, and the assumptions for this close. docs/basis-keys.md lists every key.
# A line marked CHOOSE asks what the files leave in doubt: remove the # from the answer that is right.
format = 1
company = ""
currency = ""
"""
_ILLUSTRATIVE = "illustrative = true  # false says that the assumptions are the company's own"
_STARTER = """\
# The assumptions below are illustrations, not advice. Rates are fractions: 0.04 is 4%.
# Each section is the best estimate; [bases.statement] adds the margins that are booked."""
_HOW_TO_USE = {
    "rate table": "To use it, save it as a file in tables/, and name that in the basis",
    "triangle": "A close needs the payments behind it; closebook ibnr values it on its own",
}
_BY_BENEFIT = ("ibnr", "unpaid_claims", "future_claims", "creditor", "optional_cover")
_NO_ASSUMPTIONS = {"format", "company", "currency", "synthetic", "reading", "extracts"}


@dataclass
class Draft:
    text: str
    told: list[str] = field(default_factory=list)
    """What was recognised, and what was not."""
    questions: list[str] = field(default_factory=list)
    rate_tables: list[str] = field(default_factory=list)
    """The files that belong in tables/, and not in the close's folder."""

    @property
    def settings(self) -> ReadingSettings:
        return reading_settings(self.text.encode(), BASIS_FILE)

    def append(self, lines: Lines) -> None:
        """What the basis cannot take as it is written, such as a key that it has inline, is added commented."""
        for text in (lines.text, commented(lines.text)):
            longer = self.text.rstrip("\r\n") + "\n\n" + "\n".join(text) + "\n"
            if _is_toml(longer):
                break
        if "\n".join(lines.text) not in self.text:
            self.text = longer
            self.questions += lines.questions

    def set_under(self, section: str, line: str) -> bool:
        """Adds a line below the last one of its kind in a section, if the section is written so as to take it."""
        kind = re.escape(line.rsplit(" = ", 1)[0].split('"')[0].rsplit(".", 1)[0])
        header = rf"^\[{re.escape(section)}\].*\n"
        found = re.search(rf"{header}(?:(?:(?!\[).*\n)*{kind}\..*\n)?", self.text, re.MULTILINE)
        longer = found and f"{self.text[: found.end()]}{line}\n{self.text[found.end() :]}"
        if longer and _is_toml(longer):
            self.text = longer
        return self.text == longer

    def set_at_top(self, line: str) -> None:
        """Above the first section, where the top level's keys belong."""
        first = re.search(r"(?:^[ \t]*(?:#.*)?\r?\n)*^[ \t]*\[", self.text, re.MULTILINE)
        place = first.start() if first else len(self.text)
        self.text = f"{self.text[:place].rstrip()}\n{line}\n{self.text[place:]}"


def _is_toml(text: str) -> bool:
    try:
        tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return False
    return True


def draft_basis(basis: str, files: Files, paths: Mapping[str, Path], as_at: date) -> Draft:
    """Maps those of `files` that the basis does not. `paths` has them, and the close's other files."""
    draft, written = Draft(basis), tomllib.loads(basis)
    tables = [written.get(section) for section in _BY_BENEFIT]
    benefits = {normalise_name(name) for table in tables if isinstance(table, dict) for name in table}
    unmapped = list(_unmapped(files, draft.settings))
    sources, strangers = find_sources(unmapped, files, as_at, benefits)
    if _follow_renames(draft, sources, list(paths)):
        unmapped = list(_unmapped(files, draft.settings))
        sources, strangers = find_sources(unmapped, files, as_at, benefits)
    mapped = [sheet for sheets in files.values() for sheet in sheets if sheet not in unmapped]
    for source in find_sources(mapped, files, as_at)[0]:
        _add_new_codes(draft, source)
    for extract in dict.fromkeys(source.extract for source in sources):
        _add_extract(draft, extract, [source for source in sources if source.extract == extract])
    _add_strangers(draft, strangers, sources, files)
    _add_starter(draft, paths, as_at)
    return draft


def _unmapped(files: Files, settings: ReadingSettings) -> Iterator[Sheet]:
    for file, sheets in files.items():
        if any(matches(file, pattern) for pattern in settings.reading.ignore):
            continue
        takers = [extract for extract in assign_files([file], settings)[0] if extract in settings.extracts]
        given = [o.given for extract in takers for o in source_options(extract, file, settings).values()]
        if any(not (own.sheet or own.sheets) for own in given):
            continue
        named = [
            *settings.reading.ignore_sheets,
            *(name for own in given for name in own.sheets or [own.sheet or ""]),
        ]
        yield from (
            sheet
            for sheet in sheets
            if not (sheet.name and sheet_matches(sheet.name, named)) and (sheet.name or not given)
        )


def _follow_renames(draft: Draft, sources: Sequence[Source], names: Sequence[str]) -> bool:
    """A pattern that fits no file goes to the one new file that has its section's headers."""
    before = draft.text
    heirs: dict[str, set[str]] = {}
    for extract, own in draft.settings.extracts.items():
        for given in (own, *own.sources.values()):
            for pattern in (p for p in given.files if not any(matches(name, p) for name in names)):
                fitting = (s.pattern for s in sources if s.extract == extract and _has_the_layout(s, given))
                heirs.setdefault(pattern, set()).update(fitting)
    wanted = Counter(new for found in heirs.values() for new in found)
    for old, found in heirs.items():
        if len(found) == 1 and wanted[new := found.pop()] == 1:
            written = re.compile(rf"""(\bfiles\s*=.*?)(["']){re.escape(old)}\2""")
            draft.text = written.sub(
                lambda m: m[1] + setting("files", to=new).removeprefix("files = "), draft.text
            )
            draft.told.append(f"{new} takes the place of {old}")
    return draft.text != before


def _has_the_layout(source: Source, given: SourceSettings) -> bool:
    headers = {letters_of(one.header) for one in source.layout.sheet.fields}
    benefit = given.constants.get("benefit")
    same_benefit = not (benefit and source.benefit) or source.layout.name_for(source.benefit.value) == benefit
    return same_benefit and {letters_of(header) for header in given.columns.values()} <= headers


def _add_new_codes(draft: Draft, source: Source) -> None:
    """Codes that first appear in this quarter, where they are sure, and the reader would refuse them as they are."""
    sheet, drafted = source.sheets[0], tomllib.loads("\n".join(source.lines.text))
    for options in source_options(source.extract, sheet.file, draft.settings).values():
        given = options.given
        if (given.sheet or given.sheets) and not sheet_matches(
            sheet.name or "", given.sheets or [given.sheet or ""]
        ):
            continue
        for column, codes in drafted.get("codes", {}).items():
            headers = {
                letters_of(own.get(column, column)) for own in (given.columns, drafted.get("columns", {}))
            }
            if len(headers) > 1 or column == "benefit" or column in given.units:
                continue
            known = set(map(normalise_name, [*given.codes.get(column, ()), *(given.blanks or ())]))
            for value in (v for v in codes if normalise_name(v) not in known and number_in(v) is None):
                if draft.set_under(
                    str(options.section), line := setting("codes", column, value, to=codes[value])
                ):
                    draft.told.append(f"{source} has a new code: {line}")


def _add_extract(draft: Draft, extract: str, sources: Sequence[Source]) -> None:
    own = draft.settings.extracts.get(extract)
    if own and own.files and not own.sources:
        # Sources inherit their extract's settings, so those of the first file move to a source of its own.
        moved = re.sub(
            rf"^(\s*\[extracts\.{extract})(?=[.\]])", r"\1.sources.first", draft.text, flags=re.MULTILINE
        )
        draft.text = moved if _is_toml(moved) else draft.text
        own = draft.settings.extracts[extract]
    inherits = own is not None and own.model_copy(update={"sources": {}}) != ExtractSettings()
    labels = Counter(own.sources.keys() if own else ())
    for source in sources:
        if "\n".join(commented(source.place)) in draft.text:
            continue
        if inherits and not source.doubt:
            source.doubt = f"Should this be read? It would also take the settings of [extracts.{extract}]."
        draft.told.append(f"{source} {'may be' if source.doubt else 'is'} {extract}")
        label = source.label()
        labels[label] += 1
        by_name = (
            extract in assign_files([source.sheets[0].file], ReadingSettings())[0] and len(source.place) == 1
        )
        if own or len(sources) > 1:
            draft.append(source.section("sources", label + f"_{labels[label]}" * (labels[label] > 1)))
        elif source.lines.text or not by_name:
            draft.append(source.section())


def _add_strangers(draft: Draft, strangers: Sequence[Sheet], sources: Sequence[Source], files: Files) -> None:
    """Tables that are no extract. `check` goes on telling of each until it is mapped or ignored."""
    read = {sheet.file for source in sources for sheet in source.sheets}
    read |= {file for found in assign_files(list(files), draft.settings)[0].values() for file in found}
    lines, ignored = Lines(), dict[str, list[str]]()
    for sheet in strangers:
        if sheet.file in read and (not sheet.name or len(sheet.fields) < 2):
            draft.told += [f"{sheet} cannot be read. {sheet.problem}"] * bool(
                sheet.problem and not sheet.name
            )
            continue
        kind = other_table(sheet)
        if kind == "rate table" and sheet.file not in read and len(files[sheet.file]) == 1:
            draft.rate_tables.append(sheet.file)
            continue
        headers = ", ".join(
            quoted(one.header) for one in sheet.fields[:12] if not any(map(str.isdigit, one.header))
        )
        headed = sheet.is_headed and headers
        if kind:
            draft.told.append(f"{sheet} looks like a {kind}. {_HOW_TO_USE[kind]}")
            lines.text += comment(f"A {kind}, which is not read: {sheet}.")
        else:
            why = (
                f"cannot be read. {sheet.problem}"
                if sheet.problem
                else "is not an extract that closebook knows"
            )
            draft.told.append(f"{sheet} {why}")
            lines.text += comment(f"Not recognised: {sheet}" + (f", with {headers}." if headed else "."))
        name, pattern = (
            ("ignore_sheets", sheet.name or "")
            if sheet.file in read
            else ("ignore", file_pattern(sheet.file, files))
        )
        ignored.setdefault(name, []).append(pattern)
    answers = [setting(name, to=list(dict.fromkeys(patterns))) for name, patterns in ignored.items()]
    if answers and "\n".join(commented(answers)) not in draft.text:
        question = "If these hold no records, ignore them. Otherwise give each a section under [extracts]."
        lines.ask(question, "[reading]", *answers)
        draft.append(lines)


def _add_starter(draft: Draft, paths: Mapping[str, Path], as_at: date) -> None:
    """Beside assumptions that are the company's own, illustrations are only offered."""
    settings, written = draft.settings, tomllib.loads(draft.text)
    read = {
        name: read_extract(
            all_extracts()[name], [InputFile(file, paths[file]) for file in found], settings, as_at
        ).rows
        for name, found in assign_files(sorted(paths), settings)[0].items()
    }
    rows = {name: part for name, part in read.items() if part.height}
    is_new = written.keys() <= _NO_ASSUMPTIONS
    live = is_new or written.get("illustrative") is True
    if is_new:
        draft.set_at_top(_ILLUSTRATIVE)
        draft.append(Lines([_STARTER]))
    if live and needs_inflation(rows) and "inflation" not in written:
        draft.set_at_top("inflation = 0.02  # for benefits that follow prices")
    for starter in starter_sections(rows):
        if starter.is_in(written) or (not live and starter.path == ("interest",)):
            continue
        own = f"The basis has no {'.'.join(starter.path)}. These values are illustrations: put the company's own."
        draft.append((starter if live else replace(starter, doubt=own)).section())
