"""A sealed close's groups as a file that `closebook ifrs17` rolls to the same figures."""

import json
from dataclasses import replace
from typing import Any

import polars as pl

from closebook.errors import InputError
from closebook_assets.ifrs17.estimates import from_table
from closebook_assets.ifrs17.feed import Group, curves_in
from closebook_assets.ifrs17.periods import Previous, as_file
from closebook_contracts.close_data import PreviousClose, stored_table
from closebook_contracts.contract import Contract
from closebook_contracts.inputs import read_bases
from closebook_contracts.results.ifrs17 import (
    IFRS17_ACTUALS,
    IFRS17_BALANCES,
    IFRS17_CASH_FLOWS,
    IFRS17_COVERS,
    IFRS17_CURVES,
)


def case_of(run: PreviousClose) -> tuple[dict[str, Any], list[Group]]:
    """The keys of the quarter's `Case`, and every group, whether in it or in transition."""

    def table(contract: Contract) -> pl.DataFrame:
        stored = stored_table(run, contract)
        return contract.dtypes.to_frame() if stored is None else stored

    settings, balances = read_bases(run.inputs, run.close).settings.ifrs17, table(IFRS17_BALANCES)
    if settings is None or balances.is_empty():
        raise InputError(f"{run.close} has no groups under IFRS 17. Add [ifrs17] to basis.toml, and run it.")
    previous = Previous.of(run.previous)
    groups = [
        replace(Group.of(row), transition=bool(row["transition"]) and row["group"] not in previous.balances)
        for row in balances.iter_rows(named=True)
    ]
    case = as_file(
        settings,
        run.valuation_date,
        groups,
        previous,
        from_table(table(IFRS17_CASH_FLOWS)),
        curves_in(table(IFRS17_CURVES)),
        table(IFRS17_ACTUALS),
        table(IFRS17_COVERS),
    )
    return case, groups


def groups_as_toml(run: PreviousClose) -> str:
    case, groups = case_of(run)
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
