"""The settings for one table of a company's: each column's, what it lacks, and what is not read."""

import re
import tomllib
from datetime import date

from closebook_contracts.columns import Kind
from closebook_contracts.reading.names import letters_of
from closebook_contracts.reading.toml_lines import Lines, comment, setting
from closebook_contracts.reading.vocabulary import Meaning, benefits_named, is_harmless, words_in
from closebook_contracts.recognition.layouts import MEASURES, Layout, could_hold
from closebook_contracts.recognition.periods import DURATIONS, premium_years_from_plan, term_from_plan
from closebook_contracts.recognition.sheets import PLACEHOLDER, Field
from closebook_contracts.recognition.values import in_percent, settings_for

_USUAL_VALUES: dict[str, str | int] = {
    "group_id": "all",
    "status": "open",
    "arrangement": "pooled",
    "elimination_months": 6,
    "benefit_end_age": 65,
    "premiums_per_year": 12,
    "product": "term",
}
"""Offered as a constant for a column that a file lacks."""
_DAY_AND_MONTH = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](\d\d|\d{4})\b")
_MOST_OFFERED = 4


def benefit_in(*titles: str) -> Meaning | None:
    """The one benefit that a table's names speak of. "Life" and "health" may only be the company's name."""
    for title in titles:
        words = [word for word in words_in(title) if word != "group" and not word.isdecimal()]
        named = {
            benefit: phrase.sure
            and (words[0] in phrase.words or not phrase.words & {"life", "health", "death"})
            for benefit, phrase in benefits_named(title).items()
        }
        if named:
            likeliest = max(named, key=named.__getitem__)
            others = {
                b
                for b in named
                if b != likeliest
                and (named[b] or b not in ("life", "medical") or "&" in title or " and " in title)
            }
            return Meaning(likeliest, named[likeliest] and not others)
    return None


def source_lines(layout: Layout, benefit: Meaning | None, as_at: date) -> Lines:
    lines, measure = Lines(), MEASURES.get(layout.extract.name)
    named = benefit and benefit.sure and "benefit" not in layout.doubtful and layout.name_for(benefit.value)
    for name, declared in layout.extract.columns.items():
        if layout.by_benefit and name in ("benefit", measure):
            lines.add(_by_benefit(name, layout) if name == measure else Lines())
        elif name in layout.sure:
            lines.add(settings_for(name, layout.sure[name], layout))
        elif name == "benefit" and not declared.optional and named:
            lines.set("constants", name, to=named, note="from the name of the file or sheet")
        elif name == "term_years" and name not in layout.doubtful and "product" in layout.sure:
            lines.add(term_from_plan(layout.sure["product"]))
        elif name == "premium_years" and name not in layout.doubtful and "product" in layout.sure:
            lines.add(premium_years_from_plan(layout.sure["product"]))
        elif name in DURATIONS and "disability_date" in layout.sure and DURATIONS.keys() & layout.sure:
            continue
        elif name in layout.doubtful or not declared.optional:
            _ask_for(name, layout, benefit, as_at, lines)
    # A header that is already ours needs no line, unless it feeds another column too.
    mapped = list(tomllib.loads("\n".join(lines.text)).get("columns", {}).values())
    ours = {
        setting("columns", n, to=one.header)
        for n, one in layout.sure.items()
        if _is_ours(n, one, layout) and mapped.count(one.header) < 2
    }
    lines.text = [line for line in lines.text if line not in ours]
    _spellings(layout, as_at, lines)
    _unread(layout, lines)
    return lines


def _is_ours(name: str, one: Field, layout: Layout) -> bool:
    shared = name in DURATIONS or name in ("product", "cola_rate")
    return (
        one.header == name if shared else letters_of(one.header) == letters_of(name) and "%" not in one.header
    )


def _by_benefit(name: str, layout: Layout) -> Lines:
    """A column for each benefit. They must agree on their unit, as one setting serves them all."""
    lines = Lines()
    headers = [
        setting("by_benefit", name, layout.name_for(benefit) or benefit, to=one.header)
        for benefit, one in layout.by_benefit.items()
    ]
    each = [settings_for(name, one, layout) for one in layout.by_benefit.values()]
    units = sorted({line for own in each for line in own.text if re.match(r"(# )?units", line)})
    if any(own.questions for own in each) or len({tuple(own.text[1:]) for own in each}) > 1:
        listed = ", ".join(map(str, layout.by_benefit.values()))
        unit = layout.extract.columns[name].unit
        lines.ask(f"Are {listed} in {unit}? Take their lines, and a unit if they are not.", *headers, *units)
    else:
        lines.text += headers + units
    return lines


def _ask_for(name: str, layout: Layout, benefit: Meaning | None, as_at: date, lines: Lines) -> None:
    declared = layout.extract.columns[name]
    fields = layout.doubtful.get(name) or [
        one
        for one in layout.unread
        if one.values and could_hold(one, name, declared, as_at) and not is_harmless(one.header)
    ]
    if name == "member_id" and not layout.doubtful.get(name):
        fields = [*fields[: _MOST_OFFERED - 1], *filter(None, [layout.sure.get(layout.extract.key[0])])]
    answers = []
    for one in fields[:_MOST_OFFERED]:
        answers.append(setting("columns", name, to=one.header, note=one.samples()))
        if len(fields) == 1:
            answers += [
                line
                for line in settings_for(name, one, layout).text
                if not re.match(rf"(# )?columns.{name} ", line)
            ]
    if name == "benefit" and not declared.optional:
        answers.append(setting("constants", name, to=benefit.value if benefit else "..."))
    elif not declared.optional and name not in layout.doubtful:
        answers.append(
            setting(
                "constants", name, to=_USUAL_VALUES.get(name, "..."), note="if it is the same in every row"
            )
        )
    meaning = declared.meaning[0].lower() + declared.meaning[1:]
    question = f"Which is {name} ({meaning})?" if fields else f"No column was found for {name} ({meaning})."
    if name == "monthly_offset" and len(fields) > 1:
        answers.append(
            setting(
                "add_columns",
                name,
                to=[one.header for one in fields[1:]],
                note="with the first, if all apply",
            )
        )
    lines.ask(question + " It may be left out." * declared.optional, *answers)


def _spellings(layout: Layout, as_at: date, lines: Lines) -> None:
    """Settings for the table as a whole: percentages, placeholders, and dates that do not show their form."""
    columns = layout.extract.columns
    percent = {
        n: in_percent(n, one, layout) for n, one in layout.sure.items() if columns[n].kind == Kind.RATE
    }
    if set(percent.values()) - {False}:
        lines.set("percent_columns", to=[name for name in percent if percent[name]], note="3 means 3%")
    may_be_blank = (one for n, one in layout.sure.items() if columns[n].optional or columns[n].blank)
    if blanks := sorted(
        {value for one in may_be_blank for value in one.counts if PLACEHOLDER.fullmatch(value)}
    ):
        lines.set("blanks", to=blanks)
    dates = {n: one for n, one in layout.sure.items() if columns[n].kind in (Kind.DATE, Kind.MONTH)}
    parts = {n: [m for value in one.values if (m := _DAY_AND_MONTH.match(value))] for n, one in dates.items()}
    days = [
        int(match[n]) for found in parts.values() for match in found if match[1] != match[2] for n in (1, 2)
    ]
    if days and max(days) <= 12:
        orders = (setting("date_order", to=order) for order in ("dmy", "mdy"))
        lines.ask("Does the day or the month come first in its dates?", *orders)
    if "birth_date" in dates and any(
        re.search(r"\D\d\d$", v) and not v[:4].isdigit() for v in dates["birth_date"].values
    ):
        question = "Years of birth have two digits. Which is the earliest year that any date may have?"
        lines.ask(question, setting("two_digit_years_from", to=as_at.year - 90))


def _unread(layout: Layout, lines: Lines) -> None:
    """Only names, addresses and the like are ignored unasked. `check` warns of the rest."""
    offered = {one for fields in layout.doubtful.values() for one in fields}
    unread = [one for one in layout.unread if one not in offered]
    if harmless := [one.header for one in unread if is_harmless(one.header)]:
        lines.set("ignore_columns", to=harmless)
    if others := [str(one) for one in unread if not is_harmless(one.header)]:
        lines.text += comment(f"Not read: {'; '.join(others)}.")
