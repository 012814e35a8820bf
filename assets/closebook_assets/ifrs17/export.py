"""A sealed close's groups as a file that `closebook ifrs17` rolls to the same figures."""

import json
from dataclasses import replace
from typing import Any

from closebook.errors import InputError
from closebook_assets.ifrs17.feed import Group
from closebook_assets.ifrs17.periods import as_file
from closebook_assets.ifrs17.stored import Previous, curves_in, estimates_in
from closebook_contracts.close_data import CloseData, PreviousClose
from closebook_contracts.results.ifrs17 import (
    IFRS17_ACTUALS,
    IFRS17_BALANCES,
    IFRS17_CASH_FLOWS,
    IFRS17_COVERS,
    IFRS17_CURVES,
)
from closebook_contracts.sealed_data import sealed_data


def case_of(data: CloseData) -> tuple[dict[str, Any], list[Group]]:
    """The keys of a sealed quarter's `Case`, and every group, whether in it or in transition."""
    settings, previous = data.bases.settings.ifrs17, Previous.of(data.previous)
    assert settings, "it has groups"
    groups = [
        replace(Group.of(row), transition=bool(row["transition"]) and row["group"] not in previous.balances)
        for row in data[IFRS17_BALANCES].iter_rows(named=True)
    ]
    estimates, curves = estimates_in(data[IFRS17_CASH_FLOWS]), curves_in(data[IFRS17_CURVES])
    actuals, covers = data[IFRS17_ACTUALS], data[IFRS17_COVERS]
    return as_file(
        settings, data.valuation_date, groups, previous, estimates, curves, actuals, covers
    ), groups


def groups_as_toml(run: PreviousClose) -> str:
    if not (data := sealed_data(run)).has(IFRS17_BALANCES):
        raise InputError(f"{run.close} has no groups under IFRS 17. Add [ifrs17] to basis.toml, and run it.")
    case, groups = case_of(data)
    if not (written := case.pop("groups")):
        raise InputError(
            f"Every group enters IFRS 17 at the end of {run.close}, so it has no quarter. Export a later close."
        )
    lines = [
        f"# {run.close}, run {run.run_id}. Each group is in its segment's currency.",
        *(
            f"# In transition, and so with no quarter to roll: {_value(g.name)}"
            for g in groups
            if g.transition
        ),
        *_keys(case),
    ]
    for name, terms in written.items():
        [period] = terms.pop("periods")
        lines += ["", f"[groups.{_value(name)}]", *_keys(terms)]
        lines += [f"[[groups.{_value(name)}.periods]]", *_keys(period)]
    return "\n".join(lines) + "\n"


def _keys(table: dict[str, Any], above: str = "") -> list[str]:
    """A line for each value. tomlkit takes minutes over the lists of a large book."""
    lines = []
    for name, value in table.items():
        key = above + (name if name.isascii() and name.isidentifier() else _value(name))
        is_table = isinstance(value, dict) and value
        lines += _keys(value, f"{key}.") if is_table else [f"{key} = {_value(value)}"]
    return lines


def _value(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)
