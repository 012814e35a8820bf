"""A group of contracts or a portfolio under IFRS 17, worked again from the estimates that the run stored."""

from collections.abc import Iterator

import polars as pl

from closebook.conventions.money import to_cents
from closebook.errors import InputError, suggest
from closebook.ifrs17.case import Case, roll_case
from closebook.ifrs17.estimate import LISTS
from closebook.ifrs17.movements import COLUMNS, FIGURES, STEPS
from closebook_assets.ifrs17.export import case_of
from closebook_assets.ifrs17.stored import Previous, values_of
from closebook_contracts.basis.bases import STATEMENT
from closebook_contracts.results.ifrs17 import (
    IFRS17_ACTUALS,
    IFRS17_BALANCES,
    IFRS17_CASH_FLOWS,
    IFRS17_CONTRACTS,
    IFRS17_GROUPS,
    IFRS17_LINES,
    IFRS17_MOVEMENTS,
)
from closebook_pipelines.explain.explanation import IFRS17, Books, Explanation, Section, total

_ROUNDING = 0.25
"""The most that the cents of a group's movements can leave over."""
_SHOWN = 15


def explain_ifrs17(books: Books, name: str) -> Explanation:
    every = books.data[IFRS17_GROUPS]
    if every.is_empty():
        raise InputError(
            f"{books.run.close} has no groups under IFRS 17. Add [ifrs17] to basis.toml, and run it."
        )
    if books.basis != STATEMENT:
        raise InputError("IFRS 17 has its own basis. Leave out --basis.")
    kind = "group" if name in every["group"] else "portfolio"
    if (groups := every.filter(pl.col(kind) == name)).is_empty():
        known = {*every["group"], *every["portfolio"]}
        raise InputError(
            f"{books.run.close} has no group or portfolio {name} under IFRS 17. {suggest(name, known)}"
        )

    def own(table: pl.DataFrame) -> pl.DataFrame:
        return table.join(groups, "group", "semi", maintain_order="left")

    parts = pl.DataFrame(_parts(books, groups), ["group", "part", "value"], orient="row")
    parts = parts.with_columns(to_cents(pl.col("value"))).filter(pl.col("value") != 0)
    booked = total(groups["lrc"] + groups["lic"])
    if 0 < abs(left := booked - total(parts["value"])) <= _ROUNDING * groups.height:
        parts = pl.concat([parts, pl.DataFrame([(name, "rounding", left)], parts.schema, orient="row")])
    explained = total(parts["value"])
    faults = [f"{name} is booked at {booked:,}, but its estimates give {explained:,}."] * (
        booked != explained
    )
    figures = groups.select(pl.col(FIGURES).sum()).unpivot(variable_name="figure", value_name="amount")
    lines = books.data[IFRS17_LINES].join(groups, "portfolio", "semi", maintain_order="left")
    own_currency = "In each group's own currency, with reinsurance held shown from the reinsurer's side."
    sections = [
        Section("parts", "The liability, from its estimates", parts, totals=("value",), shown=3 * _SHOWN),
        Section(
            "figures", "Closing balances and the quarter's result", figures.filter(pl.col("amount") != 0)
        ),
        Section(
            "movements",
            "From opening to closing",
            _movements(own(books.data[IFRS17_MOVEMENTS])),
            "Each amount is the rise in the liability. The loss component is within the other columns.",
        ),
        Section(
            "actuals",
            "Actual cash flows and coverage units",
            _in_cents(own(books.data[IFRS17_ACTUALS]).remove(amount=0)),
            own_currency,
            shown=_SHOWN,
        ),
        Section(
            "estimate",
            "The closing estimate, by year",
            _by_year(own(books.data[IFRS17_CASH_FLOWS]).filter(estimate="closing")),
            own_currency,
            shown=_SHOWN,
        ),
        Section("lines", "The portfolio's lines of the statement liability", lines, shown=_SHOWN),
        Section(
            "contracts",
            "Contracts, by when they were allocated to their group",
            own(books.data[IFRS17_CONTRACTS])
            .group_by("group", "extract", "since")
            .len("records")
            .sort(pl.all()),
            "The table ifrs17_contracts lists them.",
            shown=_SHOWN,
        ),
    ]
    shown = [section for section in sections if section.table.height]
    faults += _rolled_again(books, groups)
    return Explanation(IFRS17 + name, f"IFRS 17 {kind} {name}", booked, explained, shown, parts, faults[:10])


def _parts(books: Books, groups: pl.DataFrame) -> Iterator[tuple[str, str, float]]:
    carried = Previous.of(books.run)
    for name in groups["group"]:
        balances = carried.balances[name]
        now = values_of(
            carried.estimates.get((name, "closing"), {}), carried.curves[balances["segment"], None]
        )
        paa = balances["model"] == "paa"
        coverage = {
            "claims and expenses": now.claims,
            "investment components": now.investment,
            "acquisition cash flows": now.acquisition,
            "premiums": -now.premiums,
            "risk adjustment": now.risk,
            "contractual service margin": balances["csm"],
        }
        allocated = {
            "premiums not yet earned": balances["unearned"],
            "acquisition cash flows not yet amortised": -balances["deferred"],
            "loss component": balances["loss_component"],
        }
        parts = (allocated if paa else coverage) | {
            "incurred claims": now.unpaid,
            "risk adjustment for incurred claims": now.unpaid_risk,
            "non-performance": -balances["default_rate"] * (now.unpaid + (0 if paa else now.outgo)),
        }
        as_booked = balances["exchange_rate"] * (-1 if balances["held"] else 1)
        yield from ((name, part, as_booked * amount) for part, amount in parts.items())


def _rolled_again(books: Books, groups: pl.DataFrame) -> Iterator[str]:
    case, _ = case_of(books.data)
    again = {row["group"]: row for row in roll_case(Case(**case)).to_dicts()}
    rates = books.data[IFRS17_BALANCES].select("group", "exchange_rate")
    for booked in groups.filter(pl.col("group").is_in(list(again))).join(rates, "group").to_dicts():
        name, rate = booked["group"], booked["exchange_rate"]
        for figure in FIGURES:
            if abs((found := rate * again[name][figure]) - float(booked[figure])) > _ROUNDING:
                yield f"The {figure} of {name} is booked at {booked[figure]:,}, but rolls to {found:,.2f}."


def _movements(moved: pl.DataFrame) -> pl.DataFrame:
    columns = {
        name: pl.col("amount").filter(column=name).sum() for name in COLUMNS if name in moved["column"]
    }
    return moved.group_by("step").agg(**columns).sort(pl.col("step").cast(pl.Enum(STEPS)))


def _by_year(estimate: pl.DataFrame) -> pl.DataFrame:
    lists = [name for name in LISTS if "risk" not in name and estimate[name].abs().sum()]
    years = estimate.group_by(year=(pl.col("month") + 11) // 12).agg(pl.col(lists).sum())
    return _in_cents(years.sort("year"))


def _in_cents(table: pl.DataFrame) -> pl.DataFrame:
    return table.with_columns(to_cents(pl.selectors.float()))
