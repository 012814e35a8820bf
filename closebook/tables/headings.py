"""Puts a table's headers, codes and units, as publishers write them, into the words that a layout uses."""

import re
from collections.abc import Collection

import polars as pl

from closebook.errors import InputError

_AXES = {
    "age": "age|x|agex|exactage|ageyears",
    "attained_age": "attainedage|attage",
    "issue_age": "issueage|ageat(issue|entry)|entryage|selectage",
    "policy_year": "policyyear|duration|dur",
    "claim_month": "claimmonth",
    "claim_year": "claimyear",
    "age_at_disability": "ageatdisab(ility|lement)|disabilityage",
    "elimination_months": "eliminationmonths",
    "calendar_year": "calendaryear",
    "year": "year",
    "term_years": "(term|maturity|tenor)((in)?(years?|yrs?))?|years",
    "term_months": "(term|maturity|tenor)(in)?months?",
    "sex": "sex|gender",
    "smoker": "smok(er|ing)(status)?",
    "rate_class": "rateclass",
}
_PROBABILITY = "qx?|qxt|(mortality|death|lapse|termination|incidence|improvement)(rate|probability)?(qx)?"
_SPOT = "(spot|zero|zerocoupon|interest|riskfree)(rate|yield)?|yield"
_BY_SEX = {"male": "(qx)?(m|males?|men)(qx|rate)?", "female": "(qx)?(f|females?|women)(qx|rate)?"}
_LIFE_TABLE = "[ldempt]x"
_PERCENT, _PER_1000 = "%|percent|pct", "‰|(per)?1000(?![0-9])|permille|perthousand"
_TERM = re.compile(
    r"([0-9]+(?:[._][0-9]+)?)[ _-]*(?:(w)(?:ks?|eeks?)?|(m)(?:os?|ths?|onths?)?|(y)(?:rs?|ears?)?)?"
)
_CODES = {
    "sex": {"m": "M", "male": "M", "f": "F", "female": "F"},
    "smoker": dict.fromkeys(("s", "sm", "smoker", "y", "yes"), "S")
    | dict.fromkeys(("ns", "nonsmoker", "n", "no"), "NS"),
}
_HIGHEST_INTEREST, _USUAL_INTEREST, _LONGEST_TERM = 0.3, 0.1, 150
_SAY_PERCENT = (
    "If 3 means 3%, list the column in percent_columns under the table's [reading.tables] section in "
    "basis.toml. If the rates are fractions, head one column of them rate."
)


def _letters(name: str) -> str:
    return re.sub(r"[^\w%‰]|_", "", name.lower())


def axis_of(name: str) -> str | None:
    """What a column goes by, if its header names an axis or a kind of life."""
    if re.fullmatch(r"(age)?_?\[x\]", name):
        return "issue_age"
    return next((ours for ours, theirs in _AXES.items() if re.fullmatch(theirs, _letters(name))), None)


def in_our_words(frame: pl.DataFrame, axes: Collection[str]) -> pl.DataFrame:
    """The frame with the headers and codes of a layout that has these axes. What is not known stays as it is."""
    is_curve = "term_years" in axes
    names = {name: our_name(name, axes) for name in frame.columns}
    names = {name: ours if list(names.values()).count(ours) == 1 else name for name, ours in names.items()}
    percents = [name for name, ours in names.items() if ours != name and re.search(_PERCENT, name)]
    frame = _as_fractions(frame, percents, _HIGHEST_INTEREST if is_curve or "calendar_year" in axes else 1)
    if {"rate", "rate_per_1000"} & set(names.values()):
        frame = frame.drop(name for name in names if re.fullmatch(_LIFE_TABLE, _letters(name)))
    unitless = any(
        ours == "term_years" and "y" not in name.replace("maturity", "") for name, ours in names.items()
    )
    frame = frame.rename(names, strict=False)
    for key in _CODES.keys() & set(frame.columns):
        text = pl.col(key).cast(pl.String)
        plain = text.str.to_lowercase().str.replace_all(r"[\W_]", "")
        frame = frame.with_columns(plain.replace_strict(_CODES[key], default=text))
    return _by_term(frame, unitless) if is_curve else frame


def is_code_column(name: str) -> bool:
    """Whether a column can only be a key of the company's own, whose cells are text however they look."""
    could_be_numbers = "rate|rate_per_1000|ultimate|(fe)?male|date|.*_(from|to)|(.*(year|month)_?)?[0-9].*"
    return (
        not axis_of(name)
        and term_years(name) is None
        and not any(re.fullmatch(could_be_numbers, our_name(name, axes)) for axes in ((), ("term_years",)))
    )


def our_name(name: str, axes: Collection[str]) -> str:
    is_curve, axis = "term_years" in axes, axis_of(name)
    if is_curve and axis in ("year", "term_months"):
        return "term_years" if axis == "year" else axis
    if axis == "attained_age" and "age" in axes and "issue_age" not in axes:
        axis = "age"
    if axis and (axis in (*axes, *_CODES, "rate_class", "attained_age") or not is_curve):
        return axis
    plain, thousands = re.subn(_PER_1000, "", re.sub(f"(in)?({_PERCENT})", "", _letters(name)))
    if re.fullmatch(f"rate|value|{_SPOT if is_curve else _PROBABILITY}", plain):
        return "rate_per_1000" if thousands else "rate"
    if re.fullmatch("ult(imate)?", plain) and not thousands:
        return "ultimate"
    return next(
        (sex for sex, theirs in _BY_SEX.items() if re.fullmatch(theirs, plain) and not thousands), name
    )


def _numbers(frame: pl.DataFrame, names: Collection[str]) -> pl.DataFrame:
    return frame.select(
        pl.col(name).cast(pl.String).str.strip_chars().cast(pl.Float64, strict=False) for name in names
    )


def _as_fractions(frame: pl.DataFrame, names: Collection[str], highest: float) -> pl.DataFrame:
    """A header's % sign is believed if some rate is too high to be a fraction: Excel stores 3% as 0.03."""
    if not names:
        return frame
    if not any((column.abs() > highest).any() for column in _numbers(frame, names)):
        raise InputError(f'The column "{min(names)}" could hold percentages or fractions. {_SAY_PERCENT}')
    # Moving the exponent gives the very float that the fraction, written out, would give.
    text = pl.col(list(names)).cast(pl.String).str.strip_chars()
    return frame.with_columns(text.str.replace(r"^(-?[0-9.]+)$", "${1}e-2"))


def term_years(label: str, bare_unit: int = 1) -> float | None:
    """0.25 for "3 Mo" or "3M". A bare number is divided by `bare_unit`."""
    if found := re.fullmatch("zc([0-9]{3,4})yr", label.lower()):  # the Bank of Canada's hundredths of a year
        return int(found[1]) / 100
    if not (found := _TERM.fullmatch(label.strip().lower())):
        return None
    return float(found[1].replace("_", ".")) / (
        52 if found[2] else 12 if found[3] else 1 if found[4] else bare_unit
    )


def _by_term(frame: pl.DataFrame, unitless: bool) -> pl.DataFrame:
    """A curve with a row for each term, in years."""
    across = [name for name in frame.columns if term_years(name) is not None]
    if "date" in frame.columns and frame["date"].drop_nulls().n_unique() == 1:
        frame = frame.drop("date")
    if across and not {"term_years", "term_months"} & set(frame.columns):
        if frame.height > 1:
            raise InputError("It has a curve in each of several rows. Keep the row of the valuation date.")
        if (
            largest := _numbers(frame, across).select(pl.max_horizontal(pl.all().abs())).item() or 0
        ) > _HIGHEST_INTEREST:
            frame = _as_fractions(frame, across, _HIGHEST_INTEREST)
        elif largest > _USUAL_INTEREST:
            raise InputError(f"Its rates could be percentages or fractions. {_SAY_PERCENT}")
        others = [name for name in frame.columns if name not in across]
        frame = frame.cast(dict.fromkeys(across, pl.String))
        frame = frame.unpivot(across, index=others, variable_name="term_years", value_name="rate").drop_nulls(
            "rate"
        )
        unitless = True
    column = "term_years" if "term_years" in frame.columns else "term_months"
    if column not in frame.columns:
        return frame
    bare = _numbers(frame, [column])[column].drop_nulls()
    if unitless and len(bare) > 2 and ((bare > _LONGEST_TERM).any() or (bare % 3 == 0).all()):
        raise InputError(
            "Its terms could be months. Give a column of them, headed term_months or term_years."
        )
    labels = frame[column].cast(pl.String)
    years = [label and term_years(label, 12 if column == "term_months" else 1) for label in labels]
    written = [label if term is None else str(term) for label, term in zip(labels, years, strict=True)]
    return frame.drop(column).with_columns(term_years=pl.Series(written, dtype=pl.String))
