"""Assumptions as an actuary would say them: "1987 GLTD basic, 90%" for a table and its multiplier."""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import takewhile
from pathlib import PureWindowsPath
from typing import Any, get_origin

from pydantic import BaseModel

from closebook.errors import InputError
from closebook.tables.soa import soa_name
from closebook_assets.disclosures.layout import counted, heading
from closebook_contracts.basis.model import Basis, Settings

Section = Mapping[str, Any]
"""A part of a resolved basis, as plain data."""

_UNSAID = ("products", "annuities", "treaties", "reinsurers")
"""Parts of a key that the name after them makes plain."""
_CODES = {"M": "male", "F": "female", "NS": "non-smoker", "S": "smoker"}
_SHARE = re.compile(
    r"(^|_)(rate|multipliers?|margin|share|ratio|factor|spread|shift|trend|inflation|indexation|percentile|"
    r"volatility|probability|commission|approval|mortality|termination|death|recovery|incidence|lapse|"
    r"share_in_\w+|loss_given_default|reinsurers)(\.|$)"
)
_BY_NAME = [name for name, field in Basis.model_fields.items() if get_origin(field.annotation) is dict]
_BY_NAME += [r"reinsurance\.(treaties|reinsurers)", r"stochastic\.(claims|products)", r"calm\.scenarios"]
_NAMED = re.compile(rf"^({'|'.join(_BY_NAME)})\.[^.]+\.")
"""The start of a key, to the end of a name that the user chose: a `quota_share` has settings that are no share."""
_NO_SHARE = re.compile(r"exchange_rate|(^|_)(months|years?|age|amount)(\.|$)")
_TABLE = re.compile(r"(?:soa: ?(\d+)|(.+\.(?:xml|xtbml|csv|xlsx)))(?::(part\d+|ultimate))?", re.IGNORECASE)
_RATES = ("termination", "mortality", "death", "recovery", "incidence", "lapse")
_EXPENSES = {"expense_rate": "", "renewal_expense": " a year", "annual_expense": " a year"}
_NOT_KEY = ("interest", "reinsurance", "calm", "stochastic", "profit", *Settings.model_fields)
_MOST_LISTED = 3


def keys_of(name: str) -> tuple[list[str], str]:
    """The keys in the name of a step of the movement, and any remark in brackets after them."""
    keys, bracket, remark = name.partition(" (")
    return keys.split(", "), bracket + remark


def assumption_in_words(key: str) -> str:
    """A key of basis.toml, or those of a step of the movement, where `*` stands for several names."""
    keys, remark = keys_of(key)
    said = []
    for one in keys:
        parts = [part for part in one.split(".") if part != "*"] or [one]
        first, *rest = [part for part in parts[:-1] if part not in _UNSAID] + parts[-1:]
        details = ", ".join(_CODES.get(part) or _in_sentence(part) for part in rest)
        said.append(": ".join(filter(None, [heading(first), details])))
    return (_listed(said) if len(said) < 3 else f"{said[0]} and {len(said) - 1} more") + remark


def _in_sentence(name: str) -> str:
    words = heading(name)
    return words if words[1:] != words[1:].lower() else words.lower()


def value_in_words(key: str, *values: str) -> str:
    """A value of the table `assumptions`, where all but text is JSON; or its values for several kinds of life."""
    return _values(_NAMED.sub("", key), list(map(_parsed, values)))


def _parsed(value: str) -> Any:
    with suppress(ValueError):
        return json.loads(value)
    return value


def rate_table_in_words(*references: str) -> str:
    """Tables that differ only in the end of their names, as by sex, go by what they share."""
    names = list(dict.fromkeys(map(_table_name, references)))
    if len(names) > 1 and not any(name.startswith("Own table") for name in names):
        words = zip(*(name.replace(",", " ,").split() for name in names), strict=False)
        shared = [same[0] for same in takewhile(lambda same: len(set(same)) == 1, words)]
        if re.search("[A-Za-z]", title := " ".join(shared).replace(" ,", ",").rstrip(",")):
            return title + ", ultimate" * all(name.endswith(", ultimate") for name in names)
    return _listed(names)


def _table_name(reference: str) -> str:
    if not (found := _TABLE.fullmatch(reference)):
        return reference
    number, file, part = found.groups()
    name = f"Own table {PureWindowsPath(file).name}" if file else f"SOA table {number}"
    if number:
        with suppress(InputError):
            name = re.sub(r"\s+[-\N{EN DASH}]\s+", ", ", soa_name(int(number)))
    name = name.replace("Basic Table", "basic").replace("Valutation Table", "valuation")
    return f"{name}, {part.lower().replace('part', 'part ')}" if part else name


def _values(key: str, values: list[Any]) -> str:
    tables = [value for value in values if isinstance(value, str) and _TABLE.fullmatch(value)]
    others = list(dict.fromkeys(_value(key, value) for value in values if value not in tables))
    return _listed([rate_table_in_words(*tables)] * bool(tables) + others)


def _value(key: str, value: Any) -> str:
    match value:
        case None:
            return ""
        case bool():
            return "Yes" if value else "No"
        case str():
            return _table_name(value) if _TABLE.fullmatch(value) else _code(value)
        case list():
            return ", ".join(_value(key, part) for part in value)
        case dict():
            return ", ".join(f"{_in_sentence(name)} {_value(name, part)}" for name, part in value.items())
    dotted = key.replace(".", "._")
    if _SHARE.search(dotted) and not _NO_SHARE.search(dotted):
        return f"{value * 100:.10g}%"
    return f"{value:,.10g}" if abs(value) >= 10_000 else f"{value:.10g}"


def _code(text: str) -> str:
    return heading(text) if re.fullmatch("[a-z][a-z_]*", text) else text


def _listed(parts: list[str]) -> str:
    more = len(parts) - _MOST_LISTED
    return "; ".join(parts[:_MOST_LISTED]) + f" and {more} more" * (more > 0)


def _leaves(value: Any) -> list[Any]:
    """The rates of each kind of life."""
    if not isinstance(value, dict) or value.keys() & {"times", "select_years"}:
        return [value]
    return [leaf for name, part in value.items() if name != "by" for leaf in _leaves(part)]


def key_assumptions(resolved: Basis) -> dict[tuple[str, ...], str]:
    """What a reader would ask about first, by its key. Within a section the weightiest comes first."""
    basis, found = resolved.model_dump(mode="json", exclude_none=True), dict[tuple[str, ...], str]()
    if resolved.interest:
        rate, spread = _rates("rate", basis["interest"]["rate"]), resolved.interest.spread
        moved = f", {'plus' if spread > 0 else 'less'} {_value('spread', abs(spread))}" * bool(spread)
        found["discount_rate",] = rate.replace("Own table", "Own curve") + moved
        if "%" not in rate:
            one, ten = (resolved.interest.discount([12 * term])[0] ** (-1 / term) - 1 for term in (1, 10))
            found["discount_rate",] += f": {one:.2%} for 1 year, {ten:.2%} for 10"
    if "inflation" in basis:
        found["inflation",] = _rates("inflation", basis["inflation"])
    for name, section in basis.items():
        if name in _NOT_KEY:
            continue
        if isinstance(getattr(resolved, name), BaseModel):
            found.update(_of_section((name,), section))
        if name == "annuities" or isinstance(getattr(resolved, name), dict):
            for own_name, inner in section.items():
                found.update(_of_section((name, own_name), inner))
    return found


def _of_section(path: tuple[str, ...], section: Any) -> Iterator[tuple[tuple[str, ...], str]]:
    if not isinstance(section, dict):
        return
    method = section.get("method", "gross_premium")
    if method == "statutory" and "statutory" in section:  # it is booked on rates of its own
        terms = section["statutory"]
        parts = (
            _code(terms["method"]),
            _rates("", terms.get("mortality")),
            _rates("rate", terms.get("rate")),
        )
        yield (*path, "statutory_reserve"), ", ".join([*filter(None, parts), *_by_issue(terms)])
        return
    if method != "gross_premium":
        yield (*path, "method") if path[0] == "products" else path, _method(section)
    for name in _RATES:
        if section.get(name):
            yield (*path, name), _decrement(name, section)
    for name, measure in _EXPENSES.items() if path[0] != "ibnr" else ():
        if section.get(name):
            yield (*path, name), _rates(name, section[name]) + measure + _times("expense", section)
    if section.get("margin") and not section.keys() & {"method", "death"}:
        yield (*path, "margin"), _value("margin", section["margin"])
    yield from _of_section((*path, "disability"), section.get("disability"))


def _by_issue(terms: Section) -> list[str]:
    return [f"other terms from {min(terms['issued_from'])}"] if terms.get("issued_from") else []


def _rates(name: str, value: Any) -> str:
    """Any of the forms in which rates are written. A list is by year, and its last rate goes on."""
    match value:
        case {"table": table, "times": factors}:
            return f"{_rates(name, table)}, times {_listed([_rates('multiplier', each) for each in factors])}"
        case {"select": select, "select_years": years, "ultimate": ultimate}:
            return f"{_rates(name, select)} to year {years}, then {_rates(name, ultimate)}"
        case [dict(), *_]:
            return f"Own table of {counted(len(value), 'row')}"
        case [first, *_, last]:
            return f"{_value(name, first)} at first, {_value(name, last)} ultimately"
        case dict() if not all(isinstance(leaf, str) for leaf in _leaves(value)):
            return _listed(list(dict.fromkeys(_rates(name, leaf) for leaf in _leaves(value))))
    return _values(name, _leaves(value))


def _times(name: str, section: Section) -> str:
    multiplier = section.get(f"{name}_multiplier", 1)
    if name in ("death", "recovery"):  # one setting moves both
        margin = section.get("margin", 0) * (1 if name == "death" else -1)
        multiplier *= section.get("termination_multiplier", 1) * (1 + margin)
    return "" if multiplier == 1 else f", {_rates('multiplier', multiplier)}"


def _decrement(name: str, section: Section) -> str:
    notes = {
        "adjusted by duration": name == "termination" and section.get("duration_multipliers"),
        "with improvement": name == "mortality" and section.get("improvement"),
    }
    said = _rates(name, section[name]) + _times(name, section)
    return ", ".join([said, *(note for note, applies in notes.items() if applies)])


def _method(section: Section) -> str:
    shares = {
        "{}": section.get("factor") or section.get("benefit_factor") or section.get("loss_ratio"),
        "margin of {}": section.get("margin") or section.get("incidence_margin"),
        "at the {} level": section.get("uncertainty", {}).get("percentile"),
    }
    said = [form.format(_rates("rate", share)) for form, share in shares.items() if share]
    return ", ".join([heading(section["method"]), *said])
