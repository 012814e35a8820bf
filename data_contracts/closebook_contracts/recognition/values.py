"""The settings by which one of a company's columns becomes one of ours: its codes, its unit, its percentages."""

import re

from closebook.life.statuses import IN_FORCE
from closebook_contracts.columns import Column, Kind
from closebook_contracts.reading.matching import MODAL
from closebook_contracts.reading.names import letters_of, normalise_name, quoted
from closebook_contracts.reading.toml_lines import Lines, setting
from closebook_contracts.reading.units import (
    INSTALMENTS,
    conversions,
    instalments_of,
    size_named,
    unusual_period,
)
from closebook_contracts.reading.vocabulary import Meaning, meaning_of, words_of
from closebook_contracts.recognition.layouts import Layout
from closebook_contracts.recognition.periods import DURATIONS, benefit_period, period
from closebook_contracts.recognition.sheets import Field, number_in

_PAID_EVERY = {
    "week": "weekly",
    "month": "monthly",
    "quarter": "quarterly",
    "annual": "yearly",
    "year": "yearly",
}
_OWN_PAYMENTS = {"currency a month": "monthly", "currency a year": "yearly"}
_ONLY_MONTHLY_BENEFITS = (1_000, 8_000)
"""The typical LTD benefit of a file is too large here to be weekly, and too small to be yearly."""
_NO_RISE = words_of("none nil level no n flat")
_INDEXED = words_of("cpi rpi")
_FLAG_WORDS = words_of("y n yes no t f true false 0 1 oui non vrai faux")


def settings_for(name: str, one: Field, layout: Layout) -> Lines:
    """Where the unit is in doubt the column itself is left commented, so that it is never read wrongly."""
    declared, lines = layout.extract.columns[name], Lines()
    if name in DURATIONS and "disability_date" in layout.extract.columns:
        return benefit_period(name, one, layout)
    if declared.unit in ("days", "months", "years"):
        return period(name, one, layout)
    if declared.kind == Kind.MONEY:
        return _money(name, one, layout)
    if declared.kind == Kind.RATE:
        return _rate(name, one, layout)
    if name.endswith("_per_year"):
        return _frequency(name, one)
    lines.set("columns", name, to=one.header)
    if declared.kind == Kind.CODE and one.is_coded:
        _codes(name, one, declared, lines)
    elif declared.kind == Kind.FLAG and one.is_coded:
        for value in (value for value in one.values if not words_of(value) <= _FLAG_WORDS):
            lines.ask(f"Is {one.shown(value)} a yes or a no?", setting("codes", name, value, to="yes"))
    elif name == "benefit" and one.is_coded:
        _benefits(one, layout, lines)
    return lines


def _codes(name: str, one: Field, declared: Column, lines: Lines) -> None:
    understood = set(map(letters_of, [*declared.codes, *declared.aliases]))
    meanings = {value: meaning_of(value, name, declared.codes) for value in one.codes}
    # Where nothing else says that a policy is in force, L may be for live.
    none_live = IN_FORCE in declared.codes and Meaning(IN_FORCE, True) not in meanings.values()
    for value, meaning in meanings.items():
        if letters_of(value) in understood:
            continue
        if meaning and meaning.sure and not (none_live and letters_of(value) == "l"):
            lines.set("codes", name, value, to=meaning.value)
        else:
            question = f"What is {one.shown(value)}? One of {', '.join(declared.codes)}."
            lines.ask(question, setting("codes", name, value, to=meaning.value if meaning else "..."))


def _benefits(one: Field, layout: Layout, lines: Lines) -> None:
    """One name for a benefit in every file."""
    for value in one.codes:
        meaning = meaning_of(value, "benefit")
        ours = meaning and layout.name_for(meaning.value)
        if not (meaning and ours) or normalise_name(value) in (ours, *layout.own_benefits):
            continue
        line = setting("codes", "benefit", value, to=ours)
        if meaning.sure:
            lines.text.append(line)
        elif ours == "ltd":
            lines.ask(f"Is {one.shown(value)} long-term disability? If not, it keeps its own name.", line)


def _frequency(name: str, one: Field) -> Lines:
    lines, sizes = Lines(), set(one.numbers)
    times_a_year = letters_of(one.header) == letters_of(name) or "year" in one.words or sizes & {2, 4}
    if 3 in sizes and sizes & {2, 4} and max(sizes) <= 5 and letters_of(one.header) != letters_of(name):
        in_order = (setting("codes", name, code, to=times) for code, times in (("3", 4), ("4", 12)))
        question = (
            f"Is {one} the payments in a year (take the first line), or are 3 and 4 codes for quarterly and "
            "monthly (take all)?"
        )
        lines.ask(question, setting("columns", name, to=one.header), *in_order)
        return lines
    if sizes and not times_a_year:
        as_months = {str(months): 12 // months for months in (1, 3, 6, 12)}
        codes = (
            setting("codes", name, v, to=as_months[v.lstrip("0")])
            for v in one.values
            if v.lstrip("0") in as_months
        )
        question = (
            f"Is {one} the payments in a year (take the first line), or the months between them (take all)?"
        )
        lines.ask(question, setting("columns", name, to=one.header), *codes)
        return lines
    lines.set("columns", name, to=one.header)
    for value in one.texts:
        meaning = meaning_of(value, "frequency")
        line = setting("codes", name, value, to=int(meaning.value) if meaning else 12)
        if meaning and meaning.sure:
            lines.text.append(line)
        else:
            single = name == "premiums_per_year" and not words_of(value).isdisjoint({"single", "sp"})
            also = " A single premium also needs a premium_years of 1, or it is due every year." * single
            lines.ask(f"How many payments a year is {one.shown(value)}?{also}", line)
    return lines


def _paid_every(name: str, one: Field, layout: Layout) -> str | None:
    """Whether amounts are weekly, monthly or yearly, where the header or their size settles it."""
    own = _OWN_PAYMENTS[layout.extract.columns[name].unit]
    if said := [unit for word, unit in _PAID_EVERY.items() if word in one.words]:
        return said[0]
    if (
        one.header == name
        or not one.typical
        or not one.words.isdisjoint({"api", "ap", "gmb", "mb", "nmb", "force"})
    ):
        return own
    if name == "monthly_benefit":
        low, high = _ONLY_MONTHLY_BENEFITS
        return own if layout.extract.name == "disability_claims" and low <= one.typical <= high else None
    # Beside a weekly or yearly benefit, an offset may still be monthly, as public pensions are.
    benefit = layout.sure.get("monthly_benefit")
    return own if benefit and _paid_every("monthly_benefit", benefit, layout) == own else None


def _money(name: str, one: Field, layout: Layout) -> Lines:
    declared, lines = layout.extract.columns[name], Lines()
    column, own = setting("columns", name, to=one.header), _OWN_PAYMENTS.get(declared.unit)
    unit = _paid_every(name, one, layout) if own else None
    size = size_named(one.header)
    modal = [INSTALMENTS] * bool(instalments_of(layout.extract, name))
    if "thousand" in one.words and not size:
        lines.ask(
            f"Is {one} the whole amount? A rate per thousand must be multiplied out in the file.", column
        )
    elif own and unusual_period(one.header):
        fortnightly = setting("units", name, to="fortnightly")
        lines.ask(f"Is {one} fortnightly? If not, make it {own} in the file.", column, fortnightly)
    elif modal and MODAL.match(one.header) and not size:
        lines.text += [column, setting("units", name, to=INSTALMENTS, note="times the instalments a year")]
    elif own and (unit is None or (size and unit != own)):
        others = (setting("units", name, to=u) for u in (*modal, "weekly", "monthly", "yearly") if u != own)
        lines.ask(f"Is {one} {own}? Take the first line, and a unit if it is not.", column, *others)
    elif re.search(r"deficit.*surplus", one.header, re.IGNORECASE) and "(deficit" not in one.header.lower():
        lines.ask(f"Is a surplus positive in {one}? If not, change the signs in the file.", column)
    elif name == "sum_insured" and not one.words.isdisjoint({"month", "week", "quarter"}):
        lines.ask(f"Is {one} what each product pays? An annuity's must be a year's payments.", column)
    elif layout.extract.name == "premiums" and not one.words.isdisjoint(
        {"annual", "year", "quarter", "week"}
    ):
        lines.ask(f"Is {one} the premium earned in that one month?", column)
    else:
        lines.text.append(column)
        if name == "monthly_offset" and layout.more_offsets:
            lines.set("add_columns", name, to=[other.header for other in layout.more_offsets])
        if (unit := size or unit) != own and unit in conversions(declared):
            lines.set("units", name, to=str(unit))
    return lines


def in_percent(name: str, one: Field, layout: Layout) -> bool | None:
    """Whether 3 means 3%. Where a column's values leave that open, the table's other percentages may show it."""
    own = _shows_percent(name, one)
    if own is not None or "percent" not in one.words:
        return own
    rates = ((n, other) for n, other in layout.sure.items() if layout.extract.columns[n].kind == Kind.RATE)
    shown = {_shows_percent(n, other) for n, other in rates if "percent" in other.words and other.typical} - {
        None
    }
    return shown.pop() if len(shown) == 1 else None


def _shows_percent(name: str, one: Field) -> bool | None:
    bare = [size for value in one.values if "%" not in value and (size := number_in(value))]
    if not bare or (one.header == name and max(bare) <= 1):
        return False
    if re.search("share|recovery|reduction|collection|factor|aggregate", name):  # these may be 1, or above
        return True if min(bare) > 2 else False if max(bare) <= 2 else None
    if max(bare) > 1:
        return True if min(bare) >= 0.25 else None
    return False if max(bare) < (0.1 if "percent" in one.words else 0.5) else None


def _rate(name: str, one: Field, layout: Layout) -> Lines:
    lines, column = Lines(), setting("columns", name, to=one.header)
    if in_percent(name, one, layout) is None:
        lines.ask(
            f'Take this line for {one}. If 3 would mean 3% there, add "{name}" to percent_columns.', column
        )
        return lines
    lines.text.append(column)
    indexed = [
        value
        for value in one.texts
        if name == "cola_rate" and words_of(value) and words_of(value) <= _INDEXED
    ]
    for value in one.texts:
        if value in indexed or words_of(value) <= _NO_RISE:
            lines.set("codes", name, value, to=0)
        else:
            lines.ask(f"What rate is {one.shown(value)}?", setting("codes", name, value, to="...%"))
    if indexed and "cola_cpi_share" not in layout.sure:
        lines.set(
            "columns", "cola_cpi_share", to=one.header, note=f"{quoted(indexed[0])} follows inflation in full"
        )
        for value in one.codes:
            lines.set("codes", "cola_cpi_share", value, to=int(value in indexed))
    return lines
