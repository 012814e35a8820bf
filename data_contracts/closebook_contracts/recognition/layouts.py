"""Which extract a table is, and which of its headers is which of our columns."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import date
from itertools import permutations

from closebook_contracts.columns import Column, Kind
from closebook_contracts.contract import Extract
from closebook_contracts.extracts import all_extracts
from closebook_contracts.reading.header_fit import Fit, header_fit
from closebook_contracts.reading.vocabulary import (
    Meaning,
    benefits_named,
    is_harmless,
    may_be_extract,
    meaning_of,
    names_extract,
    narrowed_by,
    padding,
    words_of,
)
from closebook_contracts.recognition.sheets import Field, Sheet

MEASURES = {
    "premiums": "amount",
    "outstanding_premiums": "amount",
    "claim_payments": "amount",
    "coverages": "annual_premium",
    "member_counts": "members",
}
"""The column of which a table may have one for each benefit."""
_CLEAR_LEAD = 0.75
_OLDEST_AGE = 130
_LAST = 99

KnownIds = Mapping[str, set[str]]
"""The ids that the company's other tables hold, by our column."""


@dataclass
class Layout:
    """A table, seen as one extract."""

    sheet: Sheet
    extract: Extract
    sure: dict[str, Field] = field(default_factory=dict)
    doubtful: dict[str, list[Field]] = field(default_factory=dict)
    by_benefit: dict[str, Field] = field(default_factory=dict)
    """The column of `MEASURES` for each benefit that a header names."""
    more_offsets: list[Field] = field(default_factory=list)
    """Those from other sources, which are added to the first."""
    own_benefits: Collection[str] = ()
    """Benefits that keep their names: those in the basis, and any two that would otherwise become one."""
    rival: str | None = None
    """Another extract that fits as well."""

    @property
    def unread(self) -> list[Field]:
        read = {*self.sure.values(), *self.by_benefit.values(), *self.more_offsets}
        return [one for one in self.sheet.fields if one not in read]

    def name_for(self, benefit: str) -> str | None:
        """The company's own name for a benefit, such as health for medical, or else ours. None if it has two."""
        alike = [own for own in self.own_benefits if meaning_of(own, "benefit") == Meaning(benefit, True)]
        return None if len(alike) > 1 else alike[0] if alike else benefit


def could_hold(one: Field, name: str, declared: Column, as_at: date) -> bool:
    """Whether the values are of the kind that one of our columns needs."""
    if not one.values:
        return True
    if declared.kind in (Kind.DATE, Kind.MONTH):
        day_numbers = one.holds_numbers and not one.words.isdisjoint({"date", "birth"})
        grown_up = (one.typical_year or 0) < as_at.year - 10 or declared.optional
        return (one.holds_dates or one.holds_dates_in_digits or day_numbers) and (
            name != "birth_date" or grown_up
        )
    if one.holds_dates:
        return False
    if declared.kind in (Kind.MONEY, Kind.NUMBER):
        an_age = name == "monthly_benefit" and 0 < one.typical < _OLDEST_AGE
        return one.holds_numbers and not an_age and not (one.holds_dates_in_digits and one.distinct > 3)
    if declared.kind == Kind.RATE:
        return one.typical <= 100 if one.holds_numbers else one.is_coded
    if declared.kind == Kind.INTEGER:
        return one.typical <= 800 if one.holds_numbers else one.is_coded
    if declared.kind in (Kind.NAME, Kind.CODE, Kind.FLAG):
        return not one.holds_numbers or (one.is_coded and all(map(str.isdigit, one.values)))
    return True


def _fit(one: Field, extract: Extract, name: str, as_at: date, known: KnownIds) -> Fit | None:
    declared = extract.columns[name]
    if not could_hold(one, name, declared, as_at):
        return None
    fit = header_fit(one.header, extract, name)
    if not (fit and fit.sure) and _values_show(one, extract, name, known):
        return Fit(True, 0, _LAST)
    if fit and not fit.sure and declared.optional and declared.codes:
        fit = fit if any(meaning_of(value, name, declared.codes) for value in one.values) else None
    gaps = (
        one.filled < 0.5
        and one.distinct
        and not (declared.optional or declared.blank or name in MEASURES.values())
    )
    people = name == "member_id" and any(
        " " in value and not any(map(str.isdigit, value)) for value in one.values
    )
    return fit._replace(sure=False) if fit and (gaps or people) else fit


def _values_show(one: Field, extract: Extract, name: str, known: KnownIds) -> bool:
    """Whether the values settle a column that its header leaves open."""
    if not one.values:
        return False
    if name in known and name in ("group_id", "claim_id"):
        telling = min(map(len, one.values)) > 2 or header_fit(one.header, extract, name) is not None
        return telling and sum(value in known[name] for value in one.values) >= 0.8 * len(one.values)
    if name in ("sex", "benefit", "arrangement", "status") and one.is_coded:
        meanings = [meaning_of(value, name, extract.columns[name].codes or None) for value in one.values]
        spouse = name == "sex" and not one.words.isdisjoint(
            {"spouse", "dependent", "dependant", "second", "2"}
        )
        several = len(set(meanings)) > 1 or header_fit(one.header, extract, name) is not None
        telling = name != "status" or one.words == {"state"}
        return telling and several and not spouse and all(meaning and meaning.sure for meaning in meanings)
    if MEASURES.get(extract.name) == name and (benefits := benefits_named(one.header)):
        said = padding(extract.columns[name].kind).union(*(phrase.words for phrase in benefits.values()))
        return one.words <= said
    return False


def lay_out(sheet: Sheet, extract: Extract, as_at: date, known: KnownIds) -> Layout:
    fits = {
        name: {one: fit for one in sheet.fields if (fit := _fit(one, extract, name, as_at, known))}
        for name in extract.columns
    }
    layout = Layout(sheet, extract, _paired(fits, extract))
    if (measure := MEASURES.get(extract.name)) and "benefit" not in layout.sure:
        named = [
            (benefit, one)
            for one, fit in fits[measure].items()
            for benefit, phrase in benefits_named(one.header).items()
            if fit.sure and phrase.sure and one.values
        ]
        if len(dict(named)) == len(named) == len({one for _, one in named}):
            layout.by_benefit = dict(named)
    if layout.by_benefit:
        layout.sure[MEASURES[extract.name]] = next(iter(layout.by_benefit.values()))
    spare = set(layout.unread)
    for name, candidates in fits.items():
        others = sorted(spare & candidates.keys(), key=lambda one: (candidates[one].rank, one.header))
        if name not in layout.sure:
            layout.doubtful |= {name: others} if others else {}
        elif not (layout.by_benefit and name == measure):
            best = layout.sure[name]
            equals = [one for one in others if candidates[one].sure and _as_good(name, one, best, candidates)]
            if equals and name == "monthly_offset" and _are_by_source([best, *equals]):
                layout.more_offsets = equals
            elif equals and (name != "monthly_offset" or "total" not in best.words):
                layout.doubtful[name] = [layout.sure.pop(name), *equals]
    return layout


def _are_by_source(offsets: list[Field]) -> bool:
    """Whether each names another source, such as CPP and WCB, in the same unit. One that does not may be a total."""
    sources = [one.words - padding(Kind.MONEY) - {"offset", "benefit", "income"} for one in offsets]
    units = {one.words & {"week", "month", "annual", "year", "total"} for one in offsets}
    return all(sources) and len(units) == 1 and not any(a <= b for a, b in permutations(sources, 2))


def _as_good(name: str, other: Field, best: Field, fits: Mapping[Field, Fit]) -> bool:
    """Offsets come by source, so that one of several is never the whole."""
    return name == "monthly_offset" or (
        fits[other].rank == fits[best].rank and len(other.words) <= len(best.words) + 1
    )


def _paired(fits: Mapping[str, Mapping[Field, Fit]], extract: Extract) -> dict[str, Field]:
    """Each column asks for its headers in order, and a header stays with the column that it names best."""
    wishes = {
        name: sorted(
            (one for one, fit in own.items() if fit.sure),
            key=lambda one: (
                "total" not in one.words or name != "monthly_offset",
                own[one].rank,
                len(one.words),
            ),
        )
        for name, own in fits.items()
    }
    holders: dict[Field, str] = {}
    waiting = list(fits)
    while waiting:
        name = waiting.pop(0)
        if not wishes[name]:
            continue
        one = wishes[name].pop(0)
        askers = [holders[one], name] if one in holders else [name]
        askers.sort(key=lambda n: (-fits[n][one].words, extract.columns[n].optional, fits[n][one].rank))
        holders[one] = askers[0]
        waiting += askers[1:]
    chosen = {name: one for one, name in holders.items()}
    return {name: chosen[name] for name in fits if name in chosen}


def _score(layout: Layout, named: bool) -> float | None:
    """None if too few of the columns that the extract needs are there. The benefit may come from a name."""
    columns = layout.extract.columns
    needed = [name for name, declared in columns.items() if not declared.optional and name != "benefit"]
    found = sum(1 if name in layout.sure else 0.5 * (name in layout.doubtful) for name in needed)
    lacking = sum(name not in layout.sure | layout.doubtful and not columns[name].blank for name in needed)
    unexplained = sum(not is_harmless(one.header) for one in layout.unread)
    if found < (0.5 if named else 0.7) * len(needed) or len(layout.sure) < 2:
        return None
    if not named and (len(layout.sure) < 3 or unexplained > 4 * len(layout.sure)):
        return None
    return found - lacking + 0.5 * len(layout.sure.keys() - needed) + 1.5 * named


def recognise(sheet: Sheet, title: str, as_at: date, known: KnownIds) -> Layout | None:
    """The extract that a table fits best, if it fits any."""
    name = words_of(title)
    texts = [name, *(one.words for one in sheet.fields)]
    scored: dict[str, tuple[float, Layout]] = {}
    for extract in all_extracts().values():
        if may_be_extract(texts, extract.name):
            layout = lay_out(sheet, extract, as_at, known)
            if (score := _score(layout, names_extract(name, extract.name))) is not None:
                scored[extract.name] = score, layout
    for special in list(scored):
        if special in scored and (general := narrowed_by(special)) in scored:
            if names_extract(name, special) and "ltd" not in name:
                del scored[general]
            elif scored[special][0] <= scored[general][0] + 0.5:
                del scored[special]
    ranked = sorted(scored.values(), key=lambda pair: -pair[0])
    if len(ranked) > 1 and ranked[0][0] - ranked[1][0] < _CLEAR_LEAD:
        ranked[0][1].rival = ranked[1][1].extract.name
    return ranked[0][1] if ranked else None
