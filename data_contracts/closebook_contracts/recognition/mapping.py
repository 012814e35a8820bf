"""From a company's files to the [extracts] sections of basis.toml."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import combinations

from closebook.errors import InputError
from closebook_contracts.extracts import all_extracts
from closebook_contracts.reading import ReadingSettings, assign_files
from closebook_contracts.reading.names import matches, normalise_name, sheet_matches
from closebook_contracts.reading.toml_lines import Lines, commented, key, setting
from closebook_contracts.reading.vocabulary import Meaning, meaning_of, words_of
from closebook_contracts.recognition.file_names import is_of_quarter, patterns_for
from closebook_contracts.recognition.layouts import KnownIds, Layout, lay_out, recognise
from closebook_contracts.recognition.sheets import Sheet, joined
from closebook_contracts.recognition.sources import benefit_in, source_lines

Files = Mapping[str, Sequence[Sheet]]
"""Each file's tables, by its name."""
_OUT_OF_DATE = words_of("prior previous prev old copy backup last py pq")
_INCOME_CLAIMS = {"ltd": "disability_claims", "std": "std_claims"}


@dataclass
class Source:
    """Tables of one layout that feed one extract."""

    layout: Layout
    sheets: list[Sheet]
    pattern: str
    benefit: Meaning | None
    place: list[str] = field(default_factory=list)
    """The settings that name its files, sheets and rows."""
    lines: Lines = field(default_factory=Lines)
    doubt: str | None = None
    """Why the whole section is left commented."""

    @property
    def extract(self) -> str:
        return self.layout.extract.name

    def __str__(self) -> str:
        more = len(self.sheets) - 1
        return f"{self.sheets[0]}" + (f" and {more} like it" if more else "")

    def label(self) -> str:
        """A name for it among its extract's sources."""
        if self.benefit and self.benefit.sure:
            return self.benefit.value
        name = patterns_for(self.sheets[0].name or self.sheets[0].file)[0].split(".")[0]
        return normalise_name("".join(c if c.isalnum() else " " for c in name)) or "file"

    def section(self, *names: str) -> Lines:
        body = [f"[{key('extracts', self.extract, *names)}]", *self.place, *self.lines.text]
        if not self.doubt:
            return Lines(body, [f"{self}: {question}" for question in self.lines.questions])
        lines = Lines()
        lines.ask(f"{self}: {self.doubt}", *commented(body))
        return lines


def of_other_quarters(files: Files, as_at: date) -> list[str]:
    """Of files that differ only in date and hold many of the same records, all but this quarter's."""
    others = set()
    for one, other in combinations(files, 2):
        siblings = patterns_for(one)[0].lower() == patterns_for(other)[0].lower()
        if siblings and any(a.repeats(b) for a in files[one] for b in files[other]):
            others |= {one, other}
    current = {name for name in others if is_of_quarter(name, as_at)}
    for name in sorted(others - current):
        if sum(patterns_for(name)[0].lower() == patterns_for(kept)[0].lower() for kept in current) != 1:
            raise InputError(
                f"{name} has many of the same records as another file of much the same name, and the names do not "
                f"show which is at {as_at}. Give --from only the files of this close."
            )
    return sorted(others - current)


def file_pattern(name: str, files: Files) -> str:
    """The loosest pattern that fits no file of another layout."""

    def headers(file: str) -> set[tuple[str, ...]]:
        return {tuple(one.header for one in sheet.fields) for sheet in files[file]}

    def is_like(other: str) -> bool:
        return patterns_for(other)[0].lower() == patterns_for(name)[0].lower() and headers(other) == headers(
            name
        )

    fitting = (p for p in patterns_for(name) if all(is_like(other) for other in files if matches(other, p)))
    return next(fitting, name)


def _titles(sheet: Sheet) -> list[str]:
    return [sheet.name or "", sheet.file.rsplit(".", 1)[0]]


def _recognised(sheet: Sheet, files: Files, as_at: date, known: KnownIds) -> Layout | None:
    """A file's name speaks for its only sheet. One that is named as an extract is that, if nothing else."""
    alone = len(files[sheet.file]) == 1
    layout = recognise(sheet, " ".join(_titles(sheet)) if alone else sheet.name or "", as_at, known)
    named = next(iter(assign_files([sheet.file], ReadingSettings())[0]), None)
    if alone and named and sheet.fields and (layout is None or named in (layout.rival, layout.extract.name)):
        return lay_out(sheet, all_extracts()[named], as_at, known)
    return layout


def find_sources(
    sheets: Sequence[Sheet], files: Files, as_at: date, own_benefits: Collection[str] = ()
) -> tuple[list[Source], list[Sheet]]:
    """The sources among these tables, and the tables that are no extract."""
    layouts = {sheet: _recognised(sheet, files, as_at, {}) for sheet in sheets}
    known: dict[str, set[str]] = defaultdict(set)
    for first_look in filter(None, layouts.values()):
        for name in first_look.sure.keys() & {"group_id", "claim_id"}:
            known[name].update(first_look.sure[name].values)
    for sheet, layout in layouts.items():
        if known and (layout is None or known.keys() & layout.extract.columns.keys() - layout.sure.keys()):
            layouts[sheet] = _recognised(sheet, files, as_at, known)
    doubts = _doubts({sheet: layout for sheet, layout in layouts.items() if layout}, as_at)
    sources: dict[object, Source] = {}
    for sheet, layout in layouts.items():
        if layout:
            source = Source(
                layout,
                [],
                file_pattern(sheet.file, files),
                benefit_in(*_titles(sheet)),
                doubt=doubts.get(sheet),
            )
            kind = (
                source.extract,
                source.pattern,
                source.benefit,
                source.doubt and sheet,
                *(f.header for f in sheet.fields),
            )
            sources.setdefault(kind, source).sheets.append(sheet)
    found, own_benefits = [], {*own_benefits, *_told_apart(filter(None, layouts.values()))}
    for source in sources.values():
        if len(source.sheets) > 1:
            source.layout = lay_out(joined(source.sheets), source.layout.extract, as_at, known)
        source.place = [setting("files", to=source.pattern), *_sheet_setting(source.sheets, files)]
        for part in _by_kind_of_claim(source, as_at, known):
            part.layout.own_benefits = own_benefits
            part.lines = source_lines(part.layout, part.benefit, as_at)
            found.append(part)
    return found, [sheet for sheet, layout in layouts.items() if not layout]


def _told_apart(layouts: Iterable[Layout]) -> Iterator[str]:
    """Benefits that one table lists side by side, although we have one word for them, as for EHC and Medical."""
    for one in (layout.sure["benefit"] for layout in layouts if "benefit" in layout.sure):
        meanings = [meaning_of(value, "benefit") for value in one.codes]
        for value, meaning in zip(one.codes, meanings, strict=True):
            if meaning and meanings.count(meaning) > 1:
                yield normalise_name(value)


def _doubts(layouts: Mapping[Sheet, Layout], as_at: date) -> dict[Sheet, str]:
    """Tables that might be another extract, or a copy of another table."""

    def standing(sheet: Sheet) -> tuple[bool, bool]:
        title = " ".join(_titles(sheet))
        current = not sheet.hidden and words_of(title).isdisjoint(_OUT_OF_DATE)
        return current, is_of_quarter(sheet.name or sheet.file, as_at)

    doubts = {
        sheet: f"Is this {layout.extract.name}? It could as well be {layout.rival}."
        for sheet, layout in layouts.items()
        if layout.rival
    }
    doubts |= {sheet: "Should this be read? The sheet is hidden." for sheet in layouts if sheet.hidden}
    for pair in combinations(layouts, 2):
        benefits = {benefit_in(*_titles(sheet)) for sheet in pair}
        if len(benefits) > 1 and None not in benefits:
            continue
        for one, other in (pair, pair[::-1]):
            if one.repeats(other) and standing(one) <= standing(other):
                doubts[one] = f"Should this be read? Many of its records are also in {other}."
    return doubts


def _sheet_setting(sheets: Sequence[Sheet], files: Files) -> list[str]:
    names = list(dict.fromkeys(sheet.name for sheet in sheets if sheet.name))
    others = {other.name for sheet in sheets for other in files[sheet.file] if other.name} - set(names)
    if not others and all(len(files[sheet.file]) == 1 for sheet in sheets):
        return []
    loosest = (
        next((p for p in patterns_for(name) if not any(sheet_matches(other, [p]) for other in others)), name)
        for name in names
    )
    patterns = list(dict.fromkeys(loosest))
    return [setting("sheet", to=names[0]) if patterns == names[:1] else setting("sheets", to=patterns)]


def _by_kind_of_claim(source: Source, as_at: date, known: KnownIds) -> Iterator[Source]:
    """One list of disability claims may hold both long-term and short-term ones, which are valued apart."""
    layout = source.layout
    for one in layout.sheet.fields if source.extract in _INCOME_CLAIMS.values() else ():
        kinds = {value: meaning_of(value, "benefit") for value in one.codes if one.distinct < 10}
        benefits = {meaning.value if meaning and meaning.sure else None for meaning in kinds.values()}
        if benefits.isdisjoint(_INCOME_CLAIMS):
            continue
        if len(benefits) == 1:
            extract = all_extracts()[_INCOME_CLAIMS[str(*benefits)]]
            yield replace(source, layout=lay_out(layout.sheet, extract, as_at, known))
            return
        rest = replace(layout.sheet, fields=[other for other in layout.sheet.fields if other is not one])
        for benefit, name in _INCOME_CLAIMS.items():
            if values := [value for value, meaning in kinds.items() if meaning == Meaning(benefit, True)]:
                place = [*source.place, setting("keep_rows", one.header, to=values)]
                mixed = f"Which rows are {name}? {one} has other benefits too." * (
                    not benefits <= _INCOME_CLAIMS.keys()
                )
                part = lay_out(rest, all_extracts()[name], as_at, known)
                yield replace(source, layout=part, place=place, doubt=source.doubt or mixed or None)
        return
    yield source
