"""The assumptions that weigh most, and those that have changed, in words."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from decimal import Decimal
from math import inf
from typing import Any

import polars as pl

from closebook_assets.disclosures.assumption_words import (
    assumption_in_words,
    key_assumptions,
    keys_of,
    value_in_words,
)
from closebook_assets.disclosures.layout import counted, heading
from closebook_assets.disclosures.report.blocks import Block, Cell, Panel, Row, Table, number
from closebook_assets.disclosures.report.figures import listed
from closebook_assets.disclosures.report.tables import with_others
from closebook_contracts.basis.bases import BEST_ESTIMATE, STATEMENT
from closebook_contracts.close_data import CloseData
from closebook_contracts.results.analysis import MOVEMENTS
from closebook_contracts.results.disclosures import ASSUMPTIONS
from closebook_contracts.results.reinsurance import GROSS_CEDED_NET

_MOST_IN_USE, _MOST_CHANGES = 16, 5
_NEXT_WEIGHS = 0.2
"""Of a section's assumptions, each weighs so much of the one before."""
_OF_LIVES = re.compile(r"(\.[A-Z]+)+$")
_ECONOMIC = ("discount_rate", "inflation")


def in_use(data: CloseData) -> Iterator[Block]:
    lines = data[GROSS_CEDED_NET].filter(basis=STATEMENT)["segment", "benefit", "component", "gross"]
    places = {
        name: [key_assumptions(data.bases.resolved[basis, name]) for basis in (BEST_ESTIMATE, STATEMENT)]
        for name in (None, *data.bases.segments)
    }
    own = {
        (segment, key): (best.get(key, "None"), words)
        for segment, (best, statement) in places.items()
        for key, words in statement.items()
        if not segment or (best.get(key), words) != tuple(general.get(key) for general in places[None])
    }
    found, seen = [], Counter[tuple[str | None, ...]]()
    for (segment, key), words in own.items():
        apart = [name for name in data.bases.segments if (name, key) in own]
        held = lines.filter(pl.col("segment") == segment if segment else ~pl.col("segment").is_in(apart))
        subject = (segment, *(key if key[0] in ("ibnr", "future_claims", *_ECONOMIC) else key[:-1][:2]))
        size = float(held.filter(_valued_by(key))["gross"].abs().sum())
        if size:
            title = assumption_in_words(".".join(key)) + (f" ({heading(segment)})" if segment else "")
            found.append(
                (
                    size * _NEXT_WEIGHS ** seen[subject],
                    inf if key == ("discount_rate",) and not segment else size,
                    title,
                    *words,
                )
            )
        seen[subject] += 1
    chosen = sorted(found, key=lambda row: -row[0])[:_MOST_IN_USE]
    rows = [
        Row([Cell(title), Cell(best), Cell("The same", "quiet") if best == words else Cell(words)])
        for _, _, title, best, words in sorted(chosen, key=lambda row: -row[1])
    ]
    if rows:
        head = [Cell("Assumption"), Cell("Best estimate"), Cell("Statement basis, with margins")]
        about = "Those behind the largest liabilities. The appendix has them all."
        yield Panel("", about, [Table(ASSUMPTIONS.name, head, rows, style="words")])


def _valued_by(key: tuple[str, ...]) -> pl.Expr:
    """The lines of the balance sheet that a section of the basis values."""
    benefit, component = pl.col("benefit"), pl.col("component")
    match key:
        case [name] if name in _ECONOMIC:
            return pl.lit(True)
        case ["ibnr" | "future_claims" as kind, name, *_]:
            return (benefit == name) & (component == kind)
        case ["unpaid_claims", name, *_]:
            return (benefit == name) & component.str.starts_with("claims_")
        case [name, _] | [_, name, *_]:
            return (benefit == name) & (component != "ibnr") | component.str.starts_with(name)
    return pl.lit(False)


def changed(data: CloseData, money: Callable[[Decimal], str]) -> Iterator[Block]:
    """A row for each change of assumption in the movement, and for each change that moved nothing."""
    if not data.previous:
        return
    waiting = data[ASSUMPTIONS].drop_nulls("change").to_dicts()
    effects = data[MOVEMENTS].drop_nulls("assumption").group_by("assumption").agg(pl.col("amount").sum())
    found = []
    for name, amount in effects.sort(-pl.col("amount").abs(), "assumption").rows():
        keys, remark = keys_of(name)
        pattern = "|".join(re.escape(key).replace(r"\*", "[^.]+") for key in keys)
        rows = [row for row in waiting if not remark and re.match(rf"({pattern})(\.|$)", row["assumption"])]
        waiting = [row for row in waiting if row not in rows]
        if amount or rows:
            found.append((*_change(name, rows), amount))
    for key in dict.fromkeys(map(_subject, waiting)):
        found.append((*_change(key, [row for row in waiting if _subject(row) == key]), Decimal(0)))
    title = f"What changed since {data.previous.close}"
    if not found:
        yield Panel(title, "No assumption has changed.", [])
        return
    schema = dict.fromkeys(["title", "where", "was", "now"], pl.String) | {
        "amount": MOVEMENTS.dtypes["amount"]
    }
    changes = pl.DataFrame(found, schema, orient="row")
    body = [
        Row([Cell(name, hint=where or ""), Cell(was or ""), Cell(now or ""), number(money(amount), "amount")])
        for name, where, was, now, amount in with_others(changes, _MOST_CHANGES, "change").rows()
    ]
    head = [Cell("Assumption"), Cell("Was"), Cell("Now"), number("Effect")]
    foot = Row(
        [Cell("Changes of assumption", span=3), number(money(Decimal(changes["amount"].sum())), "amount")]
    )
    yield Panel(
        title,
        "With the effect of each on the net liability.",
        [Table(MOVEMENTS.name, head, body, [foot], style="changes")],
    )


def _subject(row: dict[str, Any]) -> str:
    """A section that is new or gone is one change, and so is a table for each sex."""
    key: str = row["assumption"]
    return ".".join(key.split(".")[:2]) if row["change"] in ("new", "removed") else _OF_LIVES.sub("", key)


def _change(name: str, rows: list[dict[str, Any]]) -> tuple[str, str, str, str]:
    """What it is, where it is set, what it was and what it is now."""
    keys = {row["assumption"] for row in rows}
    title = assumption_in_words(min(keys) if len(keys) == 1 else name)
    if not rows:
        return title, "", "", "Left as it was" * name.endswith("(not indexed)")
    places = dict.fromkeys(
        f"{heading(row['segment'] or '')} {row['basis'] + ' basis' if row['basis'] != BEST_ESTIMATE else ''}".strip()
        for row in rows
    )
    where = "" if "" in places else listed(list(places), 2)
    if len({_OF_LIVES.sub("", row["assumption"]).rpartition(".")[2] for row in rows}) > 1:
        return title, where, "", f"{counted(len(rows), 'setting')}, in the appendix"
    key = rows[0]["assumption"]
    was, now = ([row[side] for row in rows if row[side] is not None] for side in ("previous", "value"))
    words = [value_in_words(key, *values) or "None" for values in (was, now)]
    if all(row["change"] == "contents" for row in rows):
        return title, where, words[1], "The same table, with other rates"
    if words[0] == words[1]:  # tables that share the start of their names
        words = [value_in_words(key, *values[:1]) or "None" for values in (was, now)]
    return title, where, words[0], words[1]
