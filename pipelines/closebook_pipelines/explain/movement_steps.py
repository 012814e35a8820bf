"""A step of the movement: the records behind it, largest first."""

import polars as pl

from closebook.errors import InputError, suggest
from closebook_assets.analysis.movements.steps import records_behind
from closebook_assets.disclosures.summaries import step_title
from closebook_contracts.basis.bases import STATEMENT
from closebook_contracts.results.analysis import MOVEMENTS
from closebook_contracts.sealed_data import sealed_data
from closebook_pipelines.explain.explanation import Books, Explanation, Section, component_title, total
from closebook_pipelines.explain.subjects import exact_id

PREFIX = "step:"
_LINE = ["segment", "component"]
_SHOWN = 20
_AMOUNT = pl.col("amount")
_NOTES = {
    "interest": "A line's interest is shared among its records by their opening values.",
    "expected_payments": "A record's amount is the fall in its expected value, apart from its share of interest.",
}


def explain_step(books: Books, name: str) -> Explanation:
    moved, previous = books.data[MOVEMENTS], books.run.previous
    if books.basis != STATEMENT:
        raise InputError("Movements are on the statement basis alone. Leave out --basis.")
    if name not in (steps := moved.sort("position")["step"].unique(maintain_order=True).to_list()):
        raise InputError(f"The movement of {books.run.close} has no step {name}. {suggest(name, steps)}")
    rows = records_behind(name, sealed_data(previous) if previous else None, books.valuer)
    booked, found = (part.group_by(_LINE).agg(_AMOUNT.sum()) for part in (moved.filter(step=name), rows))
    lines = booked.join(found, on=_LINE, how="full", coalesce=True, suffix="_found").fill_null(0).sort(_LINE)
    faults = [
        f"{segment}/{component} is booked at {amount:,}, but its records add up to {again:,}."
        for segment, component, amount, again in lines.filter(pl.col("amount_found") != _AMOUNT).rows()
    ]
    ranked = (
        rows.group_by(exact_id(), "group_id", *_LINE)
        .agg(_AMOUNT.sum())
        .filter(_AMOUNT != 0)
        .sort(-_AMOUNT.abs(), "id", "group_id", *_LINE)
    )
    sections = [
        Section("lines", "Lines", lines.select(*_LINE, component_title(), "amount"), totals=("amount",)),
        Section(
            "records",
            "Records, largest first",
            ranked,
            _NOTES.get(name, "Each amount is the rise in the liability."),
            ("amount",),
            _SHOWN,
        ),
    ]
    title = f"Step of the movement: {step_title(name)}"
    parts = ranked.rename({"amount": "value"})
    return Explanation(
        PREFIX + name, title, total(booked["amount"]), total(rows["amount"]), sections, parts, faults[:10]
    )
