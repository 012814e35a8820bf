"""Lengths of time as companies write them: 119 days, "13 wks", "To 65", "5 Yr", a plan called T20."""

import re

import polars as pl

from closebook_contracts.reading.names import letters_of
from closebook_contracts.reading.toml_lines import Lines, setting
from closebook_contracts.reading.units import conversions
from closebook_contracts.reading.vocabulary import product_kind, words_in, words_of
from closebook_contracts.recognition.layouts import Layout
from closebook_contracts.recognition.sheets import Field

DURATIONS = {"benefit_end_age": "age", "benefit_years": "years", "benefit_months": "months"}
"""The columns that say when a claim's benefits end. A company often has one for all three."""
_UNITS = {"day": "days", "week": "weeks", "month": "months", "year": "years"}
_LETTERS = {"d": "days", "w": "weeks", "m": "months", "y": "years"}
_OF_AGE = words_of("to age t a ta")
_FOR_LIFE = words_of("life lifetime whole wl wol")
_LIFETIME = 121
_SINGLE_PREMIUM = re.compile(r"\b(single (premium|paid)|sp|spwl|spul|spda)\b")
_LIMITED_PAY = re.compile(r"\b(\d+) (?:year )?paid\b(?! up)|\bpaid (\d+)\b")
_USUAL_WAITS = {
    "months": {0, 1, 2, 3, 4, 5, 6, 9, 12, 18, 24},
    "weeks": {0, 1, 2, 4, 8, 13, 15, 16, 17, 26, 28, 39, 41, 52, 104},
}


def _unit_in(one: Field) -> str | None:
    return next((unit for word, unit in _UNITS.items() if word in one.words), None)


def _length(value: str) -> tuple[int, str | None] | None:
    """The number in a cell with its unit, which may be "age". None if the cell says anything more."""
    words = words_in(value.removesuffix(".0").removesuffix(".00"))
    numbers, rest = [w for w in words if w.isdecimal()], {w for w in words if not w.isdecimal()}
    if not numbers and rest and rest <= _FOR_LIFE:
        return _LIFETIME, "age"
    if len(numbers) != 1:
        return None
    if rest and rest <= _OF_AGE:
        return int(numbers[0]), "age"
    units = [(_UNITS | _LETTERS).get(word) for word in rest]
    return (int(numbers[0]), units[0] if units else None) if len(units) <= 1 and None not in units else None


def _converted(size: int, unit: str, name: str, layout: Layout) -> int | None:
    """As the reader's own `units` would; None if that is no whole number."""
    conversion = conversions(layout.extract.columns[name]).get(unit)
    value = pl.select(conversion.of(pl.lit(float(size)))).item() if conversion else None
    return int(value) if value is not None and value == int(value) else None


def _unit_of_wait(sizes: set[float], layout: Layout) -> str | None:
    """Each market has its own few waiting periods: 3 or 6 months, 13 or 26 weeks, 90 or 180 days."""
    if sizes <= _USUAL_WAITS["weeks"] and sizes & {13, 26, 52}:
        return "weeks"
    if sizes <= _USUAL_WAITS["months"] and sizes & {3, 6} and layout.extract.name != "std_claims":
        return "months"
    return "days" if (max(sizes) >= 30 and not sizes <= _USUAL_WAITS["weeks"]) or 7 in sizes else None


def _unit_of_numbers(name: str, one: Field, layout: Layout) -> str | None:
    own, sizes = layout.extract.columns[name].unit, set(one.numbers)
    if "age" in name.split("_") or letters_of(one.header) == letters_of(name):
        return own
    if unit := _unit_in(one):
        return unit
    if sizes <= {0} or own == "days":
        return own
    if name == "elimination_months":
        return _unit_of_wait(sizes, layout)
    in_months = max(sizes) > 50 and all(size % 6 == 0 for size in sizes)
    return "months" if in_months else "years" if own == "years" and max(sizes) <= _LIFETIME else None


def period(name: str, one: Field, layout: Layout) -> Lines:
    declared, lines = layout.extract.columns[name], Lines()
    column, unit = setting("columns", name, to=one.header), _unit_of_numbers(name, one, layout)
    if unit is None:
        others = (setting("units", name, to=u) for u in _UNITS.values() if u != declared.unit)
        lines.ask(
            f"Is {one} in {declared.unit}? Take the first line, and a unit if it is not.", column, *others
        )
        return lines
    long = {size for size in one.numbers if 55 <= size < 99}
    if (
        name == "term_years"
        and unit == "years"
        and not one.texts
        and long
        and all(size % 5 == 0 for size in long)
    ):
        question = (
            f"Is {min(long):g} under {one} a term? If it is the age at expiry, give the years in the file."
        )
        lines.ask(question, column)
        return lines
    lines.text.append(column)
    if not one.texts:
        if unit != declared.unit:
            lines.set("units", name, to=unit, note=f"as in {one.samples()}")
        return lines
    for value in one.codes if unit != declared.unit else one.texts:
        size, said = _length(value) or (0, "")
        if said == "age" and "age" in name.split("_"):
            lines.set("codes", name, value, to=size)
        elif size == _LIFETIME and (declared.blank or declared.optional):
            lines.set("codes", name, value, to="", note="for life")
        elif said != "" and (length := _converted(size, said or unit, name, layout)) is not None:
            lines.set("codes", name, value, to=length)
        else:
            lines.ask(
                f"How many {declared.unit} is {one.shown(value)}?", setting("codes", name, value, to="...")
            )
    return lines


def _end(value: str, name: str, one: Field, layout: Layout) -> tuple[str, int] | None:
    """Which of `DURATIONS` a cell gives, and its value there."""
    if not (length := _length(value)):
        return None
    size, unit = length
    ages = [n for n in one.numbers if 55 <= n <= _LIFETIME and n % 12]
    if unit is None and ("age" in one.words or (size >= 55 and ages and not _unit_in(one))):
        unit = "age" if size >= 18 else None
    elif unit is None:
        unit = _unit_in(one) or ("years" if size <= 10 and (ages or name == "benefit_years") else None)
    if unit in ("days", "weeks"):
        size, unit = _converted(size, unit, "benefit_months", layout) or 0, "months"
    return next(((column, size) for column, own in DURATIONS.items() if own == unit), None)


def benefit_period(name: str, one: Field, layout: Layout) -> Lines:
    """A column that mixes ages and periods feeds each of ours, and is blank in the others."""
    lines = Lines()
    free = [n for n in DURATIONS if n == name or n not in layout.sure]
    ends = {value: _end(value, name, one, layout) for value in one.codes}
    ends = {value: end if end and end[0] in free else None for value, end in ends.items()}
    used = {end[0] for end in ends.values() if end} or {name}
    if "benefit_end_age" in free and not layout.extract.columns["benefit_end_age"].optional:
        used.add("benefit_end_age")
    fed = [column for column in free if column in used]
    unsettled = [value for value, end in ends.items() if not end]
    if any(value not in one.texts for value in unsettled):
        options = (setting("columns", column, to=one.header) for column in free)
        lines.ask(f"Is {one} an age, or a number of years or months? Use codes if it mixes them.", *options)
        return lines
    for column in fed:
        lines.set("columns", column, to=one.header)
        for value, end in ends.items():
            ours: str | int = end[1] if end and end[0] == column else ""
            if end and str(ours) != value:
                lines.set("codes", column, value, to=ours)
    for value in unsettled:
        likely = 67 if re.search("ssnra|spa|nra|pension", value, re.IGNORECASE) else "..."
        answers = (setting("codes", c, value, to=likely if c == "benefit_end_age" else "") for c in fed)
        lines.ask(f"When do benefits end for {one.shown(value)}?", *answers)
    return lines


def term_from_plan(plan: Field) -> Lines:
    """For a file with no column for the term: T20 runs for 20 years, and WL for life."""
    lines = Lines()
    lines.set(
        "columns", "term_years", to=plan.header, note="the file has no term, so the plan's name gives it"
    )
    for value in plan.codes:
        words, kind = words_in(value), product_kind(value)
        numbers = [int(word) for word in words if word.isdecimal()]
        years = numbers[0] if len(numbers) == 1 and 1 <= numbers[0] <= 40 and "paid" not in words else None
        to_an_age = re.search(r"(?<![a-z])(to|at|age)(?![a-z])|@", value.lower())
        if kind in ("term", "endowment", "pure_endowment") and years and not to_an_age:
            lines.set("codes", "term_years", value, to=years)
        elif kind in ("whole_life", "annuity") and numbers in ([], [100]):
            lines.set("codes", "term_years", value, to="")
        else:
            question = f'How many years is the term of {plan.shown(value)}? "" is for life.'
            lines.ask(question, setting("codes", "term_years", value, to=years or ""))
    return lines


def premium_years_from_plan(plan: Field) -> Lines:
    """For a file with no column for them: "20 Pay Life" has 20 years of premiums. Nothing, if no name says so."""
    lines, limited = Lines(), False
    note = "the file has no premium term, so the plan's name gives it"
    lines.set("columns", "premium_years", to=plan.header, note=note)
    for value in plan.codes:
        name = " ".join(words_in(value))
        found = _LIMITED_PAY.search(name)
        years = 1 if _SINGLE_PREMIUM.search(name) else int(found[1] or found[2]) if found else 0
        if 1 <= years <= 40:
            lines.set("codes", "premium_years", value, to=years)
        elif re.search(r"\b(paid|limited|lp)\b", name):
            question = (
                f'For how many years are the premiums of {plan.shown(value)} due? "" is the whole term. '
                "If they stop at an age, add a column premium_years to the file instead."
            )
            lines.ask(question, setting("codes", "premium_years", value, to="..."))
        else:
            lines.set("codes", "premium_years", value, to="")
            continue
        limited = True
    return lines if limited else Lines()
