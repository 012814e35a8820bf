"""Each step of the movement, as the difference between two valuations."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import polars as pl

from closebook.analysis.movement import (
    LINE,
    RECORD,
    expected_survivors,
    projected_quarter,
    with_lives_left,
)
from closebook.rates.interest import Interest
from closebook_assets.analysis.lines import earlier
from closebook_assets.analysis.movements.assumptions import assumption_changes
from closebook_assets.analysis.movements.states import lasting_shares, states_between
from closebook_assets.analysis.revaluation import VALUATION_READS, in_turn, revalue, rise
from closebook_assets.close import Close
from closebook_assets.plan import CALCULATIONS, COMPONENTS
from closebook_assets.step import Output, step
from closebook_assets.valuer import Valuer
from closebook_contracts.basis.bases import STATEMENT, Bases
from closebook_contracts.basis.changes import applied
from closebook_contracts.close_data import CloseData
from closebook_contracts.results.analysis import MOVEMENTS
from closebook_contracts.results.liabilities import CASH_FLOWS, LIABILITIES, RECORD_VALUES
from closebook_contracts.sealed_data import sealed_data

Step = tuple[str, pl.DataFrame]
_ASSUMPTION = "assumption: "
_ALWAYS_SHOWN = ["opening", "unexplained", "closing"]


@step(writes=[MOVEMENTS], after=["basis", "previous_close", LIABILITIES, *VALUATION_READS])
def analyse_movements(close: Close) -> Output:
    close.note_revaluation(MOVEMENTS)
    return Output(
        {MOVEMENTS: movements(sealed_data(close.previous) if close.previous else None, close.valuer)}
    )


def movements(opening: CloseData | None, closing: Valuer) -> pl.DataFrame:
    end = _lines(closing.records(STATEMENT))
    steps = [("opening", end.clear()), ("first_close", end)]
    if opening:
        steps = _adjustments_apart(list(_steps(opening, closing)), end)
    steps += [("unexplained", rise(pl.concat(amounts for _, amounts in steps), end)), ("closing", end)]
    table = (
        pl.concat(
            amounts.with_columns(position=n, step=pl.lit(name)) for n, (name, amounts) in enumerate(steps)
        )
        .group_by("segment", "component", "position", "step")
        .agg(pl.col("amount").sum())
    )
    named = pl.DataFrame(
        [(n, name) for n, (name, _) in enumerate(steps)], schema=["position", "step"], orient="row"
    )
    return (
        table.select("segment", "component")
        .unique()
        .join(named.cast({"position": table.schema["position"]}), how="cross")
        .join(table, on=["segment", "component", "position", "step"], how="left")
        .with_columns(
            pl.col("amount").fill_null(0), assumption=pl.col("step").str.extract(f"^{_ASSUMPTION}(.*)")
        )
        .filter((pl.col("amount") != 0) | pl.col("step").is_in(_ALWAYS_SHOWN))
    )


def _lines(records: pl.DataFrame | pl.LazyFrame) -> pl.DataFrame:
    return records.lazy().group_by(LINE).agg(pl.col("amount").sum()).collect()


def _adjustments_apart(steps: list[Step], end: pl.DataFrame) -> list[Step]:
    """Whatever moves a manual adjustment, it is one step of its own."""
    manual = pl.col("component").is_in([component.name for component in COMPONENTS if component.manual])
    opening, *later = steps
    return [
        opening,
        *((name, amounts.remove(manual)) for name, amounts in later),
        ("manual_adjustments", rise(opening[1].filter(manual), end.filter(manual))),
    ]


def _steps(opening: CloseData, closing: Valuer) -> Iterator[Step]:
    records, flows = (earlier(closing.data, table, basis=STATEMENT) for table in (RECORD_VALUES, CASH_FLOWS))
    opened = _lines(records)
    yield "opening", opened

    states = states_between(opening, records, closing)
    if _members(opening) != _members(closing.data):
        bases = applied(states.assumed, states.replaced, opening.bases) if states.replaced else states.assumed
        regrouped = revalue(replace(opening, bases=bases), [])
        opening, records = regrouped.data, regrouped.records(STATEMENT)
        before, opened, flows = opened, _lines(records), regrouped.cash_flows(STATEMENT)
        yield "reclassification", rise(before, opened)

    aged, corrected = states.aged, _lines(states.corrected)
    by_record = pl.col("valued_as").is_in(
        [calculation.name for calculation in CALCULATIONS if calculation.records]
    )
    # An estimate for a period or group that the previous close did not have is new, whatever data it rests on.
    estimates, known = aged.remove(by_record), records.remove(by_record)
    fresh = _lines(estimates.join(known, on=[*RECORD, "group_id"], how="anti", nulls_equal=True))
    expected = rise(fresh, _lines(expected_survivors(records, aged, lasting_shares(opening))))
    projected = projected_quarter(records, flows, partial(_interest, opening.bases))
    interest = projected.select(*LINE, amount="interest")
    payments = projected.select(*LINE, amount=-pl.col("payments"))
    beyond_flows = rise(pl.concat([opened, interest, payments]), expected)
    record_lines = pl.concat(_lines(rows.lazy().filter(by_record)) for rows in (records, aged))
    by_formula = [component.name for component in COMPONENTS if component.released_by_formula]
    released = beyond_flows.join(record_lines, on=LINE, how="semi").join(
        projected.filter("whole", ~pl.col("component").is_in(by_formula)), on=LINE, how="anti"
    )
    # Where cash flows make up a record line, what they and its revaluation disagree by is left unexplained.
    yield "interest", interest
    yield "expected_payments", pl.concat([payments, released])

    current = _lines(states.current.records(STATEMENT))
    yield "new_business", pl.concat([fresh, rise(corrected, current)])
    surviving = _lines(with_lives_left(states.surviving, states.corrected))
    yield "decrements", rise(pl.concat([expected, fresh]), surviving)
    yield "experience", beyond_flows.join(record_lines, on=LINE, how="anti")
    as_indexed = _lines(states.as_indexed)
    if states.replaced:
        rerated = rise(_lines(states.surviving), _lines(states.on_new_rates))
        surviving = pl.concat([surviving, rerated])
    yield "data_changes", rise(surviving, as_indexed)
    if states.replaced:
        yield _ASSUMPTION + states.replaced.name, rerated
    yield _ASSUMPTION + "inflation (years start afresh)", rise(as_indexed, corrected)

    goal = closing.data.bases
    changed = assumption_changes(states.assumed, states.current.data.bases, goal)
    for name, valuer in in_turn(states.current, changed, closing, goal):
        before, current = current, _lines(valuer.records(STATEMENT))
        yield _ASSUMPTION + name, rise(before, current)
    if states.current.data.bases.segments != goal.segments:
        yield "exchange_rates", rise(current, _lines(closing.records(STATEMENT)))


def _interest(bases: Bases, segment: str) -> Interest | None:
    return bases.resolved[STATEMENT, segment if segment in bases.segments else None].interest


def _members(data: CloseData) -> set[tuple[str, str]]:
    segments = data.bases.segments.items()
    return {(name, member) for name, terms in segments for member in (*terms.groups, *terms.policy_products)}
